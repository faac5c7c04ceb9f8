"""Deal a part's lanes into crews and tiles. No choice here changes a random number."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..kernels.batch import LANES
from ..kernels.graph import greedy_colours
from ..kernels.layout import EVENTS, STATIONS, SWEEPS, TILE
from .design import Design
from .nodes import Nodes

_WIDE = LANES // 2  # a level of so many lanes gets crews of its own


class Tiling(NamedTuple):
    node: np.ndarray  # by lane, in the order of the crews
    copy: np.ndarray
    lag: np.ndarray
    unit: np.ndarray
    crew_sizes: np.ndarray
    tiles: np.ndarray
    stages: np.ndarray  # tiles stages[s] to stages[s + 1] do not feed each other


def tile_lanes(
    design: Design, scheme: str, own: np.ndarray, copies: int, most_lag: int, lockstep: bool
) -> Tiling:
    """Tile `copies` of the nodes `own`, in the order of flow.

    Narrow levels share a crew. A lane then lags one step behind those that feed it, so that a
    chain runs as a wavefront on vector code. Backward needs no lag, as its arrivals come last.
    In `lockstep` all tiles take the same half step, so any lanes can share a crew.
    """
    graph, methods = design.links.graph, design.methods
    level, unit = graph.level[own], graph.component[own]
    if scheme == "exact":
        level = unit = np.zeros(len(own), np.int32)
    elif lockstep:
        level, unit = np.zeros(len(own), np.int32), np.arange(len(own), dtype=np.int32)
    order = np.lexsort((unit, methods.inner_step[own], methods.kind[own], level))
    own, level, unit = own[order], level[order], unit[order]

    # A unit's lanes stay together: by unit, then copy, then node.
    index, copy = np.tile(np.arange(len(own), dtype=np.int32), copies), np.zeros_like(unit)
    if copies > 1:
        order = np.argsort(np.cumsum(_changes(unit))[index], kind="stable")
        index, copy = index[order], (order // len(own)).astype(np.int32)
    node, level, unit = own[index], level[index], unit[index]
    kind, inner_step = methods.kind[node], methods.inner_step[node]
    colour = _colours(design.links) if (kind == SWEEPS).any() else None

    unit_starts = _starts(unit, copy)
    run_starts, kind_starts = _starts(level, kind, inner_step), _starts(kind, inner_step)
    lag = np.zeros(len(node), np.int32)
    tiles: list[tuple] = []
    crew_sizes: list[int] = []
    stages = []
    start, previous_level = 0, -1
    while start < len(node):
        run = run_starts.searchsorted(start, "right")
        run_stop, lagging = int(run_starts[run]), False
        if kind[start] == SWEEPS:
            stop = min(run_stop, start + 2 * LANES)  # a loop has at least two colours
        elif run_stop - run_starts[run - 1] >= _WIDE:
            pieces = math.ceil((run_stop - start) / LANES)
            stop = min(run_stop, start + 8 * math.ceil((run_stop - start) / pieces / 8))
        else:
            lagging = kind[start] != EVENTS and (scheme != "backward" or kind[start] != STATIONS)
            stop = min(start + LANES, kind_starts[kind_starts.searchsorted(start, "right")])
            if lagging:
                stop = min(stop, level.searchsorted(level[start] + most_lag, "right"))
            stop = max(run_starts[run_starts.searchsorted(stop, "right") - 1], run_stop)
        nearest = unit_starts.searchsorted(stop, "right") - 1
        stop = int(unit_starts[nearest + (unit_starts[nearest] == start)])

        lanes, classes = slice(start, stop), [stop - start]
        if lagging:
            lag[lanes] = level[lanes] - level[start]
        if colour is not None and kind[start] == SWEEPS:
            order = np.argsort(colour[node[lanes]], kind="stable")
            node[lanes], copy[lanes] = node[lanes][order], copy[lanes][order]
            classes = np.bincount(colour[node[lanes]]).tolist()
        first_crew = len(crew_sizes)
        for size in classes:
            crew_sizes += [min(LANES, size - done) for done in range(0, size, LANES)]
        if not previous_level == level[start] == level[stop - 1]:
            stages.append(len(tiles))
        tiles.append((kind[start], (first_crew, len(crew_sizes)), inner_step[start]))
        start, previous_level = stop, level[start]
    sizes, ends = np.array(crew_sizes), np.array([*stages, len(tiles)])
    return Tiling(node, copy, lag, unit, sizes, np.array(tiles, TILE), ends)


def _changes(values: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], values[1:] != values[:-1]])


def _starts(*keys: np.ndarray) -> np.ndarray:
    """Where each run of equal keys starts, and where the last one stops."""
    return np.flatnonzero(np.append(np.logical_or.reduce([_changes(key) for key in keys]), True))


def _colours(nodes: Nodes) -> np.ndarray:
    """Stations of one loop and one colour have no route between them, so they can move at once."""
    within = nodes.routing.copy()
    within.data[nodes.graph.component[nodes.source] != nodes.graph.component[nodes.target]] = 0
    within.eliminate_zeros()
    neighbours = (within + within.T).tocsr()
    return greedy_colours(neighbours.indptr.astype(np.int64), neighbours.indices.astype(np.int64))
