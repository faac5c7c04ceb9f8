"""A record's flows, a few steps at a time: read if it kept them, and otherwise replayed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...engine.replay import Replay
from ...engine.sizing import bundle_size
from ...kernels.tallies import FLOW_NAMES
from ...record.record import Record

_BLOCK_ITEMS = 2**22
_FIRST_STEPS = 16  # then twice as many each time, so that little is read past the last to leave


class FlowBlock(NamedTuple):
    rows: range
    first: int  # step
    edges: np.ndarray
    flows: np.ndarray  # [row, step, field, station]
    transfers: np.ndarray  # [row, step, link]


def stored_end(record: Record) -> float:
    """The horizon, or as far as an unfinished run got."""
    return float(record.times[record.totals.shape[1] - 1])


class StoredFlows:
    """`blocks` gives a `bundle` of rows for the steps from `start` until `until`, or a few more."""

    def __init__(self, record: Record) -> None:
        assert record.flows is not None
        self._flows = flows = record.flows
        self._steps = _steps_until(flows.edges, stored_end(record))
        self._step_items = len(flows.names) * record.model.size + len(flows.source)
        self.source, self.target = flows.source, flows.target
        self.bundle = max(_BLOCK_ITEMS // (4 * _FIRST_STEPS * self._step_items), 1)

    def blocks(self, rows: range, start: float, until: float = math.inf) -> Iterator[FlowBlock]:
        flows, most = self._flows, max(_BLOCK_ITEMS // (len(rows) * self._step_items), 1)
        first, size = int(flows.edges.searchsorted(start, "right")) - 1, min(_FIRST_STEPS, most)
        while first < self._steps and flows.edges[first] < until:
            last = min(first + size, self._steps)
            box = slice(rows.start, rows.stop), slice(first, last)
            edges = flows.edges[first : last + 1]
            yield FlowBlock(rows, first, edges, flows.values[box], flows.transfers[box])
            first, size = last, min(2 * size, most)


class ReplayedFlows:
    """The same from the seed. Rows with a gap in their numbers come one part after the other."""

    def __init__(self, record: Record, threads: int) -> None:
        self._record, self.replay = record, Replay(record, threads)
        self._design = self.replay.design
        self.source, self.target = self._design.nodes.source, self._design.nodes.target
        self.bundle = bundle_size(self._design, len(record.totals), threads)

    def blocks(self, rows: range, start: float, until: float = math.inf) -> Iterator[FlowBlock]:
        design, end = self._design, stored_end(self._record)
        for block in self.replay.blocks(rows, min(end, until)):
            edges = design.timetable.slice_edges(block.first, block.last)
            steps = _steps_until(edges, end)
            if steps and edges[steps] > start:
                assert block.flows is not None and block.transfers is not None
                flows, transfers = block.flows[:, :steps], block.transfers[:, :steps]
                yield FlowBlock(
                    block.replications,
                    block.first * design.timetable.slices,
                    edges[: steps + 1],
                    flows,
                    transfers,
                )


FlowSource = StoredFlows | ReplayedFlows


def bundles(rows: int, size: int) -> Iterator[range]:
    return (range(first, min(first + size, rows)) for first in range(0, rows, size))


def external_arrivals(block: FlowBlock, source: FlowSource, station: int) -> np.ndarray:
    """Those that came by no link: [row, step]."""
    routed = block.transfers[:, :, source.target == station].sum(axis=2)
    return np.maximum(block.flows[:, :, FLOW_NAMES.index("arrivals"), station] - routed, 0)


def _steps_until(edges: np.ndarray, end: float) -> int:
    return int(np.searchsorted((edges[:-1] + edges[1:]) / 2, end))
