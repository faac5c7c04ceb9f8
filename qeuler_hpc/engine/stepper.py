"""Advance one part of a batch of replications, a block of steps at a time."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import RunError
from ..kernels import layout
from ..kernels.batch import BATCH, LANES
from ..kernels.driver import advance
from ..kernels.layout import ARRIVE, DEPART, EVENTS, SWEEPS, Output, Scratch, Steps
from ..kernels.threads import usable_threads, using_threads
from .borders import Border, Exchange
from .design import Design
from .inputs import Inputs
from .plan import Plan, build_plan
from .tallies import Tallies
from .tiling import tile_lanes

_LARGEST_LOOP_TILE = 8192  # stations; backward takes a larger loop in lockstep, on all threads
_MOST_LAG = 63


class State(NamedTuple):
    """All that a checkpoint needs, since random numbers follow from the step."""

    point: int
    counts: np.ndarray  # [replication, column]
    tallies: np.ndarray  # [replication, field, column], of the open window


class Block(NamedTuple):
    """What happened between two grid points. Its arrays are valid until the next block."""

    replications: range
    first: int
    last: int
    rows: slice  # of the recorded times
    counts: np.ndarray  # [replication, row, column]
    window: int | None  # the window that ends here
    tallies: np.ndarray | None  # [replication, field, column]
    flows: np.ndarray | None  # [replication, step, field, column]
    transfers: np.ndarray | None  # [replication, step, link]


class Stepper:
    """Holds the state and the routes of the nodes whose `owner` is `part`."""

    def __init__(
        self,
        design: Design,
        scheme: str,
        batch: int,
        *,
        threads: int,
        owner: np.ndarray | None = None,
        part: int = 0,
        exchange: Exchange | None = None,
    ) -> None:
        self._design, self._exchange, nodes = design, exchange, design.links
        own = np.ones(nodes.size, bool) if owner is None else owner == part
        self.stations = np.flatnonzero(own[: design.model.size])
        self.links = np.zeros(0, int)
        if design.options.record == "flows":
            self.links = np.flatnonzero(np.repeat(own, nodes.degree))

        self._threads = usable_threads(threads)
        share = math.ceil(batch / self._threads)
        self._copies = math.ceil(share / math.ceil(share / design.filling_copies))
        self._border = None
        if exchange is not None and owner is not None:
            self._border = Border(nodes, owner, part, self._copies)
        self._lockstep = (
            scheme == "backward"
            and not nodes.graph.acyclic
            and (
                np.bincount(nodes.graph.component).max() > _LARGEST_LOOP_TILE
                or (self._border is not None and self._border.cuts_a_loop)
            )
        )
        block_steps = design.block_steps(batch, 1 if owner is None else int(owner.max()) + 1)
        most_lag = min(block_steps // 3, _MOST_LAG)
        tiling = tile_lanes(
            design, scheme, np.flatnonzero(own), self._copies, most_lag, self._lockstep
        )
        imports = self._border.import_places() if self._border else np.zeros(0, int)
        plan = build_plan(design, tiling, self.stations, own, imports)
        if self._border:
            self._border.find_exports(plan.slot_places)

        groups = math.ceil(batch / self._copies)
        self._crews = plan.crews[None] if groups == 1 else _repeat(plan.crews, groups)
        self._mail = np.zeros((groups, (block_steps + 2 * plan.depth) * plan.wiring.slots))
        self._plan, self._scratch = plan, _scratch(plan, self._threads)
        self._methods = _methods(scheme, plan.tiles["kind"])
        self._tallies = Tallies(design, self._crews, plan.station_lanes, self.stations)
        self._buffers: dict[str, np.ndarray] = {}

    def start(self, replications: range, state: State | None = None) -> None:
        self._replications = replications
        self._point = state.point if state else 0
        self._inputs = Inputs(self._design, replications, self._point)
        if state:
            self._tallies.restore(state.counts, state.tallies)
        else:
            self._tallies.restore(self._design.model.initial[None, self.stations], None)

    def state(self) -> State:
        size = len(self._replications)
        tallies = self._tallies.read(size, self._design.tally_names)
        return State(self._point, self._tallies.counts(size), tallies)

    def advance(self, last: int) -> Block:
        """Run on to the grid point `last`, one of `Design.block_ends`."""
        design, first, size = self._design, self._point, len(self._replications)
        steps, rows = self._inputs.block(first, last)
        groups, columns = math.ceil(size / self._copies), len(self.stations)
        padded, kept = (
            groups * self._copies,
            last - first if design.options.record == "flows" else 0,
        )
        output = Output(
            self._replications.start,
            self._buffer("counts", padded, rows.stop - rows.start, columns),
            self._buffer("flows", padded, kept, len(design.flow_names), columns),
            np.zeros((padded, kept, len(self.links))),
        )
        if first == 0:
            output.counts[:, 0] = design.model.initial[self.stations]
        before = self._tallies.read(size, design.flow_names[1:]) if kept else None

        if self._lockstep:
            for step in range(last - first):
                half = steps._replace(start=step, stop=step + 1)
                self._run(groups, half._replace(phases=DEPART), output, receive=False)
                self._run(groups, half._replace(phases=ARRIVE), output, send=False)
        else:
            self._run(groups, steps, output)
        self._point = last
        self._check_counts(groups)

        flows = transfers = window = tallies = None
        if before is not None:
            flows, transfers = output.flows[:size], output.transfers[:size].astype(np.int64)
            flows[:, :, 1:] = np.diff(flows[:, :, 1:], axis=1, prepend=before[:, None])
        ends = design.grid.window_points
        if ends[index := int(ends.searchsorted(last))] == last:
            window, tallies = index - 1, self._tallies.close_window(size)
        counts = output.counts[:size]
        return Block(
            self._replications, first, last, rows, counts, window, tallies, flows, transfers
        )

    def _check_counts(self, groups: int) -> None:
        """A kernel cannot raise. One that is given what it cannot run leaves NaN for a count."""
        crews = self._crews[:groups]
        if not crews["count"].min() >= 0:
            node = int(crews["node"][~(crews["count"] >= 0)][0])
            model, time = self._design.model, self._design.grid.times_at(np.array(self._point))
            raise RunError(
                f"the count of {model.label(node)} was no longer a number of customers by time "
                f"{model.clock.format(float(time))}. This is a fault of qeuler_hpc; please report "
                "it with the model, the options and the seed"
            )

    def _buffer(self, name: str, *shape: int) -> np.ndarray:
        """Reused memory, since fresh pages cost more than filling them."""
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size, np.int64)
        return self._buffers[name][:size].reshape(shape)

    def _run(
        self, groups: int, steps: Steps, output: Output, receive: bool = True, send: bool = True
    ) -> None:
        plan, size, tiles = self._plan, len(self._replications), len(self._plan.tiles)
        if groups % self._threads == 0 or len(plan.stages) > tiles:
            stages, jobs = np.array([0, 1]), np.array([0, tiles])  # Threads take whole groups.
        else:
            stages, jobs = plan.stages, np.arange(tiles + 1)
        crews, mail = self._crews[:groups], self._mail[:groups]
        if self._border and self._exchange:
            rows = slice(plan.depth + steps.start, plan.depth + steps.stop)
            crossing = mail.reshape(groups, -1, max(plan.wiring.slots, 1))[:, rows]
            if receive:
                self._border.receive(self._exchange, crossing, size)
        with using_threads(self._threads):
            advance(
                *self._methods, stages, np.zeros_like(stages), jobs, plan.tiles, crews, mail,
                plan.wiring, steps, output, self._scratch,
            )  # fmt: skip
        if self._border and self._exchange and send:
            self._border.send(self._exchange, crossing, size)


def _repeat(crews: np.ndarray, groups: int) -> np.ndarray:
    """Copy as bytes: NumPy copies records field by field, which is slow."""
    return np.tile(crews.view(np.uint8), (groups, 1)).view(crews.dtype)


def _methods(scheme: str, kinds: np.ndarray) -> tuple[bool | None, ...]:
    """The first arguments of `advance`. Each mix of None and bool is compiled separately."""
    if scheme == "exact":
        return None, None, None, True
    if scheme == "adaptive":
        loops = True if (kinds >= SWEEPS).any() else None
        return None, True, loops, loops
    return scheme == "backward", None, None, None


def _scratch(plan: Plan, workers: int) -> Scratch:
    crews, kind = np.diff(plan.tiles["crews"]).ravel(), plan.tiles["kind"]
    sites = LANES * crews.max(where=kind == EVENTS, initial=0)
    return Scratch(
        bench=np.zeros((workers, 1), layout.BENCH),
        batch=np.zeros((workers, 1), BATCH),
        cells=np.zeros((workers, plan.most_cells + 16)),  # spare, so workers share no cache line
        loops=np.zeros((workers, crews.max(where=kind == SWEEPS, initial=0)), layout.LOOP),
        sites=np.zeros((workers, sites), layout.SITE),
        ladders=np.zeros((workers, 2), layout.LADDER),
        rungs=np.zeros((workers, 2 * sites), layout.RUNG),
        ticks=np.zeros((workers, 1), layout.TICKS),
    )
