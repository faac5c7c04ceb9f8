"""The order in which a partition takes its tiles: leg by leg, and a shared leg turn by turn."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple, Protocol

import numpy as np

from ..design.design import Design
from ..kernels.records import LOCKSTEP, NOBODY, ROUNDS, Steps
from ..kernels.schemes.lockstep import count_substeps
from .borders import Border
from .packing import Packing
from .partition import Split
from .tiling import Tiling

_FEWEST_SHARED_CREWS = 32  # in a tile in lockstep that threads work on together
_NO_TILES = np.zeros((0, 2), int), np.zeros(1, int)


class Binder(Protocol):
    def __call__(
        self, steps: Steps, stages: np.ndarray, strands: np.ndarray, often: bool = False
    ) -> Callable[[], None]:
        """The kernel with its arguments. It is worth more preparation if it is run `often`."""


class _Leg(NamedTuple):
    """A partition's part of one. See `Split`."""

    number: int
    tiles: range
    # If it is shared, it is one tile. By colour: its first crew, first inland crew and last + 1.
    colours: list[tuple[int, int, int]]


class Itinerary:
    def __init__(
        self,
        design: Design,
        tiling: Tiling,
        packing: Packing,
        split: Split | None,
        border: Border | None,
        threads: int,
    ) -> None:
        self._packing, self._border, self._threads = packing, border, threads
        self._is_plain, self._has_spills = not design.model.needs_halls, design.model.has_rules
        self._legs = [_Leg(0, range(len(tiling.tiles)), [])]
        if split and border:
            self._legs = _list_legs(design, tiling, split, border.inland)

    def take(
        self,
        bind: Binder,
        steps: Steps,
        mail: np.ndarray,
        replications: int,
        receive: bool = True,
        send: bool = True,
    ) -> None:
        """Take some steps in every leg. `mail` is by group."""
        packing, border, groups = self._packing, self._border, len(mail)
        if border is None:
            bind(steps, *self._schedule(self._legs[0], groups))()
            return
        rows = range(packing.depth + steps.start, packing.depth + steps.stop)
        mail = mail.reshape(groups, -1, max(packing.wiring.slots, 1))
        # Without halls, each call would give the credits that are due at the block's two ends.
        in_parts = (len(self._legs) > 1 or self._legs[0].colours) and self._is_plain
        inner = steps._replace(opening=NOBODY, closes=False) if in_parts else steps
        if in_parts:
            bind(steps._replace(closes=False), *_NO_TILES)()
        for leg in self._legs:
            if receive:
                border.receive(leg.number, mail, rows, replications)
            run = bind(inner, *self._schedule(leg, groups), often=bool(leg.colours))
            if leg.colours:
                self._take_turns(leg, border, run, inner, mail, rows)
            else:
                run()
            if send:
                border.send(leg.number, mail, rows, replications)
        if in_parts:
            bind(steps._replace(opening=NOBODY), *_NO_TILES)()

    def _schedule(self, leg: _Leg, groups: int) -> tuple[np.ndarray, np.ndarray]:
        """The stages and the strands of `advance`."""
        packing, tiles, threads = self._packing, leg.tiles, self._threads
        by_groups = np.array([[0, 1]]), np.array([tiles.start, tiles.stop])  # one for each thread
        if groups % threads == 0:
            return by_groups
        own, shared = packing.tiles[tiles.start : tiles.stop], np.zeros(0, int)
        if groups == 1:
            large = np.diff(own["crews"]).ravel() >= _FEWEST_SHARED_CREWS
            shared = tiles.start + np.flatnonzero(large & np.isin(own["kind"], LOCKSTEP))
        edges = np.unique(packing.stages.clip(tiles.start, tiles.stop))
        if len(edges) > len(tiles) and not len(shared):
            return by_groups
        edges = np.union1d(edges, [*shared, *shared + 1]).astype(int)
        starts, stops = edges[:-1], edges[1:]
        stops = np.where(np.isin(starts, shared), starts, stops)
        return np.column_stack([starts, stops]), np.arange(len(packing.tiles) + 1)

    def _take_turns(
        self,
        leg: _Leg,
        border: Border,
        run: Callable[[], None],
        steps: Steps,
        mail: np.ndarray,
        rows: range,
    ) -> None:
        """`run` takes the part of a block that the tile names, and finds the scratch space as it
        left it. A colour's messages travel while its inland crews work."""
        tile = self._packing.tiles[leg.tiles.start]
        in_rounds, own_crews, passes = tile["kind"] == ROUNDS, tile["own_crews"], tile["passes"]

        def take(start: int, stop: int) -> None:
            if start < stop:
                own_crews[:] = start, stop
                run()

        for step, row in enumerate(rows):
            tile["steps"] = step, step + 1
            length = steps.duration[step] / tile["inner_step"]
            surges = steps.cuts[step] and in_rounds
            substeps = int(count_substeps.py_func(length, surges, self._is_plain))  # type: ignore[attr-defined]
            for number, turn in enumerate([*range(passes + in_rounds)] * substeps):
                tile["turns"] = number, number + 1
                if turn == passes and not self._has_spills:  # Nobody is sent as a round closes.
                    take(0, leg.colours[-1][-1])
                    continue
                for colour, (start, inland, stop) in enumerate(leg.colours):
                    take(start, inland)
                    border.send_turn((leg.number, colour), mail, row)
                    take(inland, stop)
                    border.receive_turn((leg.number, colour), mail, row)


def _list_legs(design: Design, tiling: Tiling, split: Split, inland: np.ndarray) -> list[_Leg]:
    node = tiling.node[np.cumsum(tiling.crew_sizes) - tiling.crew_sizes]  # each crew's first
    spans, legs = tiling.tiles["crews"], []
    numbers, starts = np.unique(split.leg[node[spans[:, 0]]], return_index=True)
    for number, start, stop in zip(numbers, starts, [*starts[1:], len(spans)], strict=True):
        colours = []
        if number in split.shared:
            own = node[slice(*spans[start])]
            place = 2 * design.methods.colour[own] + inland[own]
            edges = place.searchsorted(np.arange(2 * split.shared[number] + 1)).tolist()
            colours = [(a, edges[2 * k + 1], b) for k, (a, b) in enumerate(pairwise(edges[::2]))]
        legs.append(_Leg(int(number), range(start, stop), colours))
    return legs
