"""Deal a partition's lanes into crews and tiles.

The lanes are lined up in the order of flow, and the line is cut into tiles from the front. So a
tile is fed only by itself and by those before it. Three things decide where it ends:

- Its lanes are advanced in one way: they have one kind, one inner step and one way of banding.
- A *unit* is never cut. That is the nodes of one replication that share a clock or an inner step.
- A crew should be nearly full, since a draw for few lanes costs almost as much as one for all.

A *tier* is the lanes of one level that are advanced in one way. Its units do not feed each other.
"""

import math
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..kernels.lanes import LANES, VECTOR
from ..kernels.records import LOCKSTEP, POOLS, ROUNDS, STATIONS, TILE
from ..record.schemes import Scheme

_WIDE = LANES // 2  # a tier of so many lanes gets crews of its own
_ALL = 0, 2**62


class Tiling(NamedTuple):
    node: np.ndarray  # by lane, in the order of the crews
    copy: np.ndarray
    lag: np.ndarray
    unit: np.ndarray
    crew_sizes: np.ndarray
    colour_stops: np.ndarray  # by crew: the first of its tile with a later colour
    tiles: np.ndarray
    stages: np.ndarray  # tiles stages[s] to stages[s + 1] do not feed each other


class _Runs:
    """The runs of neighbours in the line that agree in some keys."""

    def __init__(self, *keys: np.ndarray) -> None:
        changes = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
        self._starts = np.flatnonzero(np.concatenate([[True], changes, [True]]))

    def start(self, lane: int) -> int:
        """Of the run that holds this lane. The end of the line starts a run too."""
        return int(self._starts[self._starts.searchsorted(lane, "right") - 1])

    def stop(self, lane: int) -> int:
        return int(self._starts[self._starts.searchsorted(lane, "right")])


class _Line:
    """Arrays by lane, sorted by level, then by the way of advancing, unit, copy and node.

    With rules, a station's buffers are together, the highest priority first, and then its spills.
    """

    def __init__(
        self, design: Design, own: np.ndarray, legs: np.ndarray | None, copies: int, lockstep: bool
    ) -> None:
        graph, methods = design.nodes.graph, design.methods
        level, unit = graph.level[own], graph.component[own]
        if methods.one_clock:
            level = unit = np.zeros(len(own), np.int32)
        elif lockstep:  # All tiles take the same half step, so any lanes can share a crew.
            level, unit = np.zeros(len(own), np.int32), np.arange(len(own), dtype=np.int32)
        ways = [
            *([] if legs is None else [legs]),
            methods.kind,
            methods.inner_step,
            *[methods.spread, methods.finest] * bool(methods.bands),
            *[methods.own_passes] * bool(len(methods.own_passes)),
        ]
        within = _order_within_units(design, own)
        order = np.lexsort((*within, unit, *(way[own] for way in reversed(ways)), level))
        index, self.copy = _repeat_runs(unit[order], copies)
        order = order[index]
        self.node, self.level, self.unit = own[order], level[order], unit[order]
        self.kind, self.inner_step = methods.kind[self.node], methods.inner_step[self.node]
        self.colour = methods.colour[self.node]
        self.units = _Runs(self.unit, self.copy)
        ways = [way[self.node] for way in ways]
        self.tiers, self.alike = _Runs(self.level, *ways), _Runs(*ways)


def _order_within_units(design: Design, own: np.ndarray) -> tuple[np.ndarray, ...]:
    model, buffer = design.model, design.nodes.buffer
    if buffer is None:
        return ()
    return model.priority[buffer[own]], own >= model.size, buffer[own] // model.class_count


def tile_lanes(
    design: Design,
    scheme: Scheme,
    own: np.ndarray,
    legs: np.ndarray | None,
    inland: np.ndarray | None,
    copies: int,
    most_lag: int,
    lockstep: bool,
) -> Tiling:
    """Tile `copies` of the nodes `own`. No lane lags by more than `most_lag` steps.

    `legs` is by node, and no tile has two. The `inland` nodes of a colour get its last crews.
    """
    line = _Line(design, own, legs, copies, lockstep)
    lag = np.zeros(len(line.node), np.int32)
    tiles: list[tuple] = []
    crew_sizes: list[int] = []
    colour_stops: list[int] = []
    stages = []
    start, previous_level, phases = 0, -1, 1 + design.colours_feed_themselves
    while start < len(line.node):
        kind, level = line.kind[start], line.level[start]
        # In one crew, a lane works a step behind those that feed it, so that a chain runs as a
        # wavefront. That is needless where units take turns, or where arrivals land last.
        lags = kind == POOLS or (kind == STATIONS and not scheme.lands_last)
        stop = _tile_stop(line, start, most_lag if lags else None)
        tile = slice(start, stop)
        if lags:
            lag[tile] = line.level[tile] - level

        first_crew = len(crew_sizes)
        done = start
        for size in _sort_by_colour(line, tile, inland) if kind in LOCKSTEP else [stop - start]:
            crew_sizes += _crew_sizes(design, line.node[done : done + size], kind in LOCKSTEP)
            done += size
            colour_stops += [len(crew_sizes) - first_crew] * (len(crew_sizes) - len(colour_stops))
        # Tiles that lie within one level cannot feed each other, so threads may share them.
        if not previous_level == level == line.level[stop - 1]:
            stages.append(len(tiles))
        passes = design.methods.passes if kind == ROUNDS else 1
        if len(design.methods.own_passes):
            passes = design.methods.own_passes[line.node[start]]
        crews, inner = (first_crew, len(crew_sizes)), line.inner_step[start]
        tiles.append((kind, crews, inner, passes, phases, _ALL, _ALL, _ALL))
        start, previous_level = stop, level
    sizes, stage_ends = np.array(crew_sizes), np.array([*stages, len(tiles)])
    return Tiling(
        line.node,
        line.copy,
        lag,
        line.unit,
        sizes,
        np.array(colour_stops),
        np.array(tiles, TILE),
        stage_ends,
    )


def _crew_sizes(design: Design, nodes: np.ndarray, in_lockstep: bool) -> list[int]:
    """Full crews, but that a station with rules in lockstep is never cut."""
    buffer, size = design.nodes.buffer, len(nodes)
    if buffer is None or not in_lockstep:
        return [min(LANES, size - done) for done in range(0, size, LANES)]
    model, cuts = design.model, [0]
    lead = int(np.argmin(model.priority[: model.class_count]))
    starts = np.flatnonzero((nodes < model.size) & (nodes % model.class_count == lead))
    while size - cuts[-1] > LANES:
        cuts.append(int(starts[starts.searchsorted(cuts[-1] + LANES, "right") - 1]))
    return [each for each in np.diff([*cuts, size]).tolist() if each]


def _tile_stop(line: _Line, start: int, most_lag: int | None) -> int:
    """Where the tile that begins at this lane ends."""
    tier_stop = line.tiers.stop(start)
    if line.kind[start] in LOCKSTEP:
        # Each colour has its own crew.
        colours = int(line.colour[start : line.units.stop(start)].max()) + 1
        stop = min(start + colours * LANES, tier_stop)
    elif tier_stop - line.tiers.start(start) >= _WIDE:
        # Equal crews of whole vectors, so that the tier's last crew is not nearly empty.
        left = tier_stop - start
        vectors = math.ceil(left / math.ceil(left / LANES) / VECTOR)
        stop = min(start + vectors * VECTOR, tier_stop)
    else:
        # A narrow tier takes as many whole tiers after it as fit in its crew.
        stop = min(start + LANES, line.alike.stop(start))
        if most_lag is not None:
            stop = min(stop, int(line.level.searchsorted(line.level[start] + most_lag, "right")))
        stop = max(line.tiers.start(stop), tier_stop)
    # Back to the start of the unit that this would cut, but with one unit at least.
    return max(line.units.start(stop), line.units.stop(start))


def _repeat_runs(key: np.ndarray, copies: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices that give each run of equal keys so many times in a row, and each one's copy."""
    index = np.arange(len(key), dtype=np.int32)
    if copies == 1:
        return index, np.zeros_like(index)
    run = np.cumsum(np.diff(key, prepend=key[0]) != 0)
    copy, index = np.divmod(np.argsort(np.tile(run, copies), kind="stable"), len(key))
    return index, copy.astype(np.int32)


def _sort_by_colour(line: _Line, tile: slice, inland: np.ndarray | None) -> list[int]:
    """Put a tile's lanes in the order of their colours, and give how many have each."""
    colour = line.colour[tile]
    if inland is not None:
        colour = 2 * colour + inland[line.node[tile]]
    order = np.argsort(colour, kind="stable")
    line.node[tile], line.copy[tile] = line.node[tile][order], line.copy[tile][order]
    return np.bincount(colour).tolist()
