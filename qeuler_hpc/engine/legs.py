"""The order in which a partition takes its tiles: leg by leg, and a shared leg turn by turn."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..kernels.records import LOCKSTEP, ROUNDS, Steps
from ..kernels.schemes.lockstep import count_substeps
from .borders import Key
from .packing import Packing
from .partition import Split
from .tiling import Tiling

_FEWEST_SHARED_CREWS = 32  # in a tile in lockstep that threads work on together


class Leg(NamedTuple):
    """A partition's part of one. See `Split`."""

    number: int
    tiles: range
    colours: list[tuple[int, int]]  # if it is shared: each one's crews in its lone tile, if any


def list_legs(design: Design, tiling: Tiling, split: Split | None) -> list[Leg]:
    if split is None:
        return [Leg(0, range(len(tiling.tiles)), [])]
    node = tiling.node[np.cumsum(tiling.crew_sizes) - tiling.crew_sizes]  # each crew's first
    spans, legs = tiling.tiles["crews"], []
    numbers, starts = np.unique(split.leg[node[spans[:, 0]]], return_index=True)
    for number, start, stop in zip(numbers, starts, [*starts[1:], len(spans)], strict=True):
        colours = []
        if number in split.shared:
            colour = design.methods.colour[node[slice(*spans[start])]]
            edges = colour.searchsorted(np.arange(split.shared[number] + 1)).tolist()
            colours = list(pairwise(edges))
        legs.append(Leg(int(number), range(start, stop), colours))
    return legs


def schedule(
    packing: Packing, tiles: range, groups: int, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """The stages and the strands of `advance`, for some of the tiles."""
    own, shared = packing.tiles[tiles.start : tiles.stop], np.zeros(0, int)
    if groups == 1 and threads > 1:
        large = np.diff(own["crews"]).ravel() >= _FEWEST_SHARED_CREWS
        shared = tiles.start + np.flatnonzero(large & np.isin(own["kind"], LOCKSTEP))
    edges = np.unique(packing.stages.clip(tiles.start, tiles.stop))
    if groups % threads == 0 or (len(edges) > len(tiles) and not len(shared)):
        return np.array([[0, 1]]), np.array([tiles.start, tiles.stop])  # Threads take whole groups.
    edges = np.union1d(edges, [*shared, *shared + 1]).astype(int)
    starts, stops = edges[:-1], edges[1:]
    stops = np.where(np.isin(starts, shared), starts, stops)
    return np.column_stack([starts, stops]), np.arange(len(packing.tiles) + 1)


def take_turns(
    leg: Leg,
    tile: np.void,
    steps: Steps,
    is_plain: bool,
    run: Callable[[], None],
    swap: Callable[[Key, int], None],
    rows: range,
) -> None:
    """Take a block in a shared leg. `run` takes the part of it that the tile names, and finds the
    scratch space as it left it. `rows` are the steps' in the mail."""
    in_rounds, own_crews = tile["kind"] == ROUNDS, tile["own_crews"]
    for step, row in enumerate(rows):
        tile["steps"] = step, step + 1
        length, surges = steps.duration[step] / tile["inner_step"], steps.cuts[step] and in_rounds
        substeps = int(count_substeps.py_func(length, surges, is_plain))  # type: ignore[attr-defined]
        for turn in range(substeps * (tile["passes"] + in_rounds)):
            tile["turns"] = turn, turn + 1
            for colour, (start, stop) in enumerate(leg.colours):
                if start < stop:
                    own_crews[:] = start, stop
                    run()
                swap((leg.number, colour), row)
