"""Take customers through a record's flows, block by block."""

import numpy as np

from ...errors import RunError
from ...kernels.jit import read_only
from ...kernels.random.requests import REQUESTS
from ...kernels.records import BENCH, CREW, ROSTER, SHIFT, WORK
from ...kernels.sojourn.follow import follow
from ...kernels.sojourn.records import (
    INSIDE,
    MOST_MOVES,
    SHADOW,
    STUCK,
    VISIT,
    WALK,
    Atlas,
    Episode,
    Kit,
)
from ...kernels.sojourn.shadows import cast_shadows
from ...kernels.threads import using_threads
from ...model.graph import structure
from ...model.model import Model
from ...record.grid import SAME_TIME
from ...record.record import Record
from ...record.schemes import SCHEMES
from ...theory.step import longest_leap
from .flows import FlowBlock, FlowSource, bundles, stored_end


def follow_record(
    record: Record, source: FlowSource, customers: np.ndarray, seed: int, threads: int
) -> None:
    """Until they leave or the record ends. `customers` are in the order of their rows."""
    model, horizon, by_lumps = record.model, stored_end(record), record.options.abilities.by_lumps
    finishing = np.flatnonzero(model.finishing)
    atlas = _atlas(model, source.source, source.target, by_lumps)
    backward = SCHEMES[record.scheme].lands_last if by_lumps else None
    kinds = WALK, CREW, BENCH, REQUESTS, WORK, ROSTER, SHIFT
    scratch = None if by_lumps else Kit(*(np.zeros((threads, 2), kind) for kind in kinds))
    visits, leap = np.zeros(threads, VISIT), longest_leap(record.options.tolerance)
    rows = np.ascontiguousarray(customers["row"])

    def within(bundle: range) -> np.ndarray:
        first, stop = rows.searchsorted(np.array([bundle.start, bundle.stop], rows.dtype))
        return customers[first:stop]

    def advance(
        block: FlowBlock, staffing: np.ndarray, states: np.ndarray, held_still: bool = False
    ) -> None:
        flows = np.require(block.flows, np.int64, ["C", "W"])
        transfers = np.require(block.transfers, np.int64, ["C", "W"])
        shadows = np.zeros((*flows.shape[:2], len(finishing)), SHADOW)
        episode = Episode(
            np.uint64(seed), block.rows.start, block.first, np.array(block.edges),
            staffing, flows, transfers, shadows, leap, held_still,
        )  # fmt: skip
        if len(finishing):
            cast_shadows(scratch, visits, states, finishing, atlas, episode)
        followed = within(block.rows)
        with using_threads(threads):
            follow(backward, scratch, visits, followed, atlas, episode)
        if (followed["fate"] == STUCK).any():
            raise RunError(
                f"a customer made over {MOST_MOVES:,} moves in one step of the run, and can be "
                "followed no further. Repeat the run with a shorter step"
            )

    for bundle in bundles(int(rows[-1]) + 1, source.bundle):
        if not len(followed := within(bundle)):
            continue
        states = np.zeros((len(bundle), len(finishing)), SHADOW)
        # Overtime may be left from any earlier shift.
        for block in source.blocks(bundle, 0.0 if len(finishing) else followed["entry"].min()):
            own = states[block.rows.start - bundle.start : block.rows.stop - bundle.start]
            staffing = model.staffing((block.edges[:-1] + block.edges[1:]) / 2)
            advance(block, staffing, own)
            if not by_lumps and block.edges[-1] >= horizon * (1 - SAME_TIME):
                advance(_held_still(block), staffing[:, -1:].copy(), own, held_still=True)
            if (followed["fate"] > INSIDE).all():
                break

    limit = horizon - customers["entry"]
    inside = (customers["fate"] <= INSIDE) | (customers["stay"] > limit)
    customers["fate"][inside] = INSIDE
    np.copyto(customers["stay"], limit, where=inside)
    np.minimum(customers["wait"], customers["stay"], out=customers["wait"])


def _held_still(block: FlowBlock) -> FlowBlock:
    """The state at the block's end as one more step, for customers whose clocks are behind."""
    flows = block.flows[:, -1:, :3].copy()
    flows[:, :, 1:] = 0
    first, edges = block.first + len(block.edges) - 1, block.edges[[-1, -1]]
    return FlowBlock(block.rows, first, edges, flows, np.zeros_like(block.transfers[:, -1:]))


def _atlas(model: Model, source: np.ndarray, target: np.ndarray, by_lumps: bool) -> Atlas:
    routing, size = model.routing, model.size
    nodes = np.arange(max(size, int(target.max(initial=0)) + 1) + 1)
    feeds = np.flatnonzero(target >= size)
    feeds = feeds[np.argsort(target[feeds], kind="stable")]
    atlas = Atlas(
        model.service_rate, model.abandon_rate, model.capacity, model.servers, model.roster,
        structure(model).component, np.zeros(size) if by_lumps else routing.diagonal(),
        np.where(model.finishing, np.cumsum(model.finishing) - 1, -1),
        routing.indptr, routing.indices, routing.data,
        source.searchsorted(nodes), target.astype(np.int32, copy=False),
        target[feeds].searchsorted(nodes[size:]), feeds,
    )  # fmt: skip
    return Atlas._make(map(read_only, atlas))
