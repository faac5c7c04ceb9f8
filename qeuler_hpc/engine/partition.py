"""Cut one replication's nodes into partitions of equal work, along the order of flow."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..design.nodes import build_nodes
from ..design.refusals import check_scheme
from ..errors import InputError
from ..kernels.records import LOCKSTEP
from ..model.graph import analyse, structure
from ..model.model import Model
from ..record.schemes import SCHEMES
from .lineup import line_up
from .sizing import node_seconds

_WORTH_CUTTING_A_LOOP = 1.25  # imbalance; under backward a cut loop needs a message every step
_WAITING = 1.1  # the time of a cut unit over that of its largest piece
_TURN_SECONDS = 1e-4  # for a cut unit to leave the kernel and exchange its flows


class Split(NamedTuple):
    """A *leg* is the nodes between two cuts or, if a unit in lockstep is cut, all of that unit.

    Unless backward has cut a loop, no route leads to an earlier leg. The partitions that share a
    leg exchange customers after each colour's turn.
    """

    owner: np.ndarray  # by node: its partition
    leg: np.ndarray  # by node
    shared: dict[int, int]  # by leg that several partitions have: its colours
    partitions: int
    runs_back: bool  # some route does lead to an earlier leg


def split_nodes(design: Design, partitions: int) -> Split | None:
    """None if there is one partition. Units that cannot be cut may leave fewer than were asked."""
    if partitions == 1:
        return None
    scheme = design.options.abilities
    if scheme.by_events:
        raise InputError(
            f"partitions is {partitions}, and must be 1 for the {scheme.name} scheme, whose "
            "stations share one clock. Spread replications over the ranks instead"
        )
    line = _Line(design)
    if not (possible := line.plans(partitions)):
        most = next(filter(line.plans, range(min(partitions, line.size), 0, -1)))
        raise InputError(
            f"partitions is {partitions}, and may be at most {most} for this network: "
            f"{_why_no_more(design.model, most)}. Spread replications over the other ranks"
        )
    cuts = min(possible, key=line.seconds) if scheme.by_leaps else possible[0]
    return line.split(cuts) if len(cuts) > 2 else None


def _why_no_more(model: Model, most: int) -> str:
    reasons = []
    if most < model.stations and model.blocking.any():
        reasons.append("a station that blocks stays with those that feed it")
    if most < model.stations and not analyse(model.all_routes).acyclic:
        lumps = ", or under the backward scheme"
        try:
            check_scheme(model, SCHEMES["backward"])
        except InputError:
            lumps = ""
        reasons.append(
            f"a loop can be cut only where it goes in bulk{lumps}. One goes event by event if its "
            "stations are small, or for a reason that qeuler check gives"
        )
    return ", and ".join(reasons) or "each needs a station"


class _Line:
    """The nodes in the order of flow. A cut is a place in it, and a plan has both its ends too."""

    def __init__(self, design: Design) -> None:
        self._design, graph, self.size = design, design.nodes.graph, design.nodes.size
        self._work, self._order = node_seconds(design), graph.order
        self._done = np.concatenate([[0], np.cumsum(self._work[graph.order])])
        self.borders = np.flatnonzero(np.diff(graph.component[graph.order], prepend=-1, append=-1))

    @cached_property
    def _most_units(self) -> int:
        """Those that the model itself makes. The design may have tied more stations together."""
        model = self._design.model
        if model.has_rules:
            return int(build_nodes(model, self._design.options.abilities).graph.component.max()) + 1
        return int(structure(model).component.max()) + 1 + self.size - model.size

    def plans(self, partitions: int) -> list[np.ndarray]:
        scheme = self._design.options.abilities
        units = 1 if self._design.methods.one_clock else len(self.borders) - 1
        fewer = scheme.by_leaps and units < partitions <= self._most_units
        cuts = self.even_cuts(self.borders, units if fewer else partitions)
        if scheme.lands_last and (cuts is None or self.imbalance(cuts) > _WORTH_CUTTING_A_LOOP):
            cuts = self.even_cuts(np.arange(self.size + 1), partitions)
        plans = [cuts]
        if scheme.by_leaps:
            plans += [self.cutting_units(partitions, whole) for whole in (round, math.ceil)]
        return [each for each in plans if each is not None]

    def even_cuts(self, allowed: np.ndarray, partitions: int) -> np.ndarray | None:
        """The allowed cuts nearest to equal shares of the work left, with no partition empty."""
        pieces, before = len(allowed) - 1, self._done[allowed]
        if pieces < partitions:
            return None
        chosen = [0]
        for left in range(partitions, 1, -1):
            goal = before[chosen[-1]] + (before[-1] - before[chosen[-1]]) / left
            above = min(int(np.searchsorted(before, goal)), pieces)
            nearest = above - int(goal - before[above - 1] < before[above] - goal)
            chosen.append(min(max(nearest, chosen[-1] + 1), pieces - left + 1))
        return allowed[[*chosen, pieces]]

    def imbalance(self, cuts: np.ndarray) -> float:
        return float(np.diff(self._done[cuts]).max() * (len(cuts) - 1) / self._done[-1])

    def cutting_units(self, partitions: int, whole: Callable[[float], int]) -> np.ndarray | None:
        """A plan in which each unit in lockstep with over a share of the work is in equal pieces.

        The places within a unit only say how large its pieces are: see `split`.
        """
        shares = np.diff(self._done[self.borders]) * partitions / self._done[-1]
        can_cut = np.isin(self._design.methods.kind[self._order[self.borders[:-1]]], LOCKSTEP)
        allowed = [self.borders]
        for unit in np.flatnonzero(can_cut & (shares > 1)):
            start, stop = self.borders[unit : unit + 2]
            stations = int(np.count_nonzero(np.bincount(self._stations(start, stop))))
            pieces = min(whole(float(shares[unit])), stations)
            allowed.append(start + (stop - start) * np.arange(1, pieces) // pieces)
        if len(allowed) == 1:
            return None
        return self.even_cuts(np.unique(np.concatenate(allowed)), partitions)

    def _stations(self, start: int, stop: int) -> np.ndarray:
        nodes, buffer = self._order[start:stop], self._design.nodes.buffer
        return nodes if buffer is None else buffer[nodes] // self._design.model.class_count

    def _cut_units(self, cuts: np.ndarray) -> list[tuple[int, int, np.ndarray]]:
        """The start and the stop of each, and its pieces' edges."""
        inner = cuts[~np.isin(cuts, self.borders)]
        unit = self.borders.searchsorted(inner) - 1
        ends = {k: self.borders[k : k + 2].tolist() for k in np.unique(unit).tolist()}
        return [(a, b, np.r_[a, inner[unit == k], b]) for k, (a, b) in ends.items()]

    def seconds(self, cuts: np.ndarray) -> float:
        """Of the slowest partition. The pieces of a cut unit wait for each other."""
        design, seconds = self._design, np.diff(self._done[cuts])
        for start, stop, edges in self._cut_units(cuts):
            nodes, first = self._order[start:stop], cuts.searchsorted(start, "right") - 1
            rounds = design.options.horizon / float(design.methods.inner_step[nodes[0]])
            turns = max(rounds, design.grid.steps) * (design.methods.passes + 1)
            turns *= int(design.methods.colour[nodes].max()) + 1
            pieces = np.diff(self._done[edges])
            together = _WAITING * (pieces.mean() + turns * _TURN_SECONDS)
            seconds[first : first + len(pieces)] += together - pieces
        return float(seconds.max())

    def split(self, cuts: np.ndarray) -> Split:
        design, partitions = self._design, len(cuts) - 1
        owner, leg = np.empty((2, self.size), np.int32)
        owner[self._order] = np.repeat(np.arange(partitions), np.diff(cuts))
        units = self._cut_units(cuts) if design.options.abilities.by_leaps else []
        edges = cuts[np.isin(cuts, self.borders)] if units else cuts
        edges = np.union1d(edges, [end for unit in units for end in unit[:2]]).astype(int)
        leg[self._order] = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        shared = {}
        for start, stop, own_edges in units:
            nodes, stations = self._order[start:stop], self._stations(start, stop)
            pieces = line_up(design, nodes, stations, self._work[nodes], own_edges - start)
            owner[nodes] = owner[nodes[0]] + pieces
            shared[int(leg[nodes[0]])] = int(design.methods.colour[nodes].max()) + 1
        runs_back = not units and not np.isin(cuts, self.borders).all()
        return Split(owner, leg, shared, partitions, bool(runs_back))
