"""The tables of staffing and demand that a block of steps reads."""

from __future__ import annotations

import numpy as np

from ..design.design import Design
from ..kernels.random.observed import spread_counts
from ..kernels.records import ARRIVE, DEPART, INITIAL, LEFT_OVER, NOBODY, NOWHERE, Outlook, Steps
from ..model.graph import structure
from ..record.grid import SAME_TIME
from ..theory.step import longest_leap
from .outlook import shift_numbers


class Inputs:
    """Gives a bundle of replications its blocks in turn, from the grid point `first` on."""

    def __init__(self, design: Design, outlook: Outlook, replications: range, first: int) -> None:
        self._design, self._outlook, self._replications = design, outlook, replications
        model, options = design.model, design.options
        self._seed = np.uint64(options.seed)
        self._finishing = np.unique(model.roster[model.finishing & structure(model).circling])
        self._given = np.array([each.given for each in model.profiles], bool)
        # By profile: the edges of its intervals, and each replication's counts or levels in them.
        self._drawn = {
            k: (
                each.edges(options.horizon),
                each.amounts(options.seed, replications, k, options.horizon),
            )
            for k, each in enumerate(model.profiles)
            if each.has_amounts
        }
        for k in np.flatnonzero(self._given).tolist():  # Use up what came before `first`.
            points = design.grid.points_at(self._drawn[k][0])
            opened = int(points[points <= first][-1])
            self._spread(k, opened, design.grid.edges(opened, first))

    def block(self, first: int, last: int) -> tuple[Steps, slice]:
        """The steps between two grid points, and the recorded times that they reach."""
        model, options, grid = self._design.model, self._design.options, self._design.grid
        edges, count = grid.edges(first, last), last - first
        middles = (edges[:-1] + edges[1:]) / 2
        recorded = self._design.timetable.record_points
        start, stop = recorded.searchsorted([first + 1, last + 1]).tolist()
        rows = slice(start if first else 0, stop)
        row = np.full(count, NOWHERE)
        row[recorded[start:stop] - first - 1] = np.arange(start, stop) - rows.start

        staffing = model.staffing(middles)
        demand = np.empty((len(self._replications) if self._drawn else 1, len(self._given), count))
        tilt = np.zeros(demand.shape[1:])
        for k, rate in enumerate(each.rate for each in model.profiles):
            demand[:, k] = (
                self._spread(k, first, edges) if self._given[k] else rate.integrals(edges)
            )
            if k in self._drawn and not self._given[k]:
                intervals, levels = self._drawn[k]
                demand[:, k] *= levels[:, intervals.searchsorted(middles) - 1]
            if not options.abilities.by_lumps and rate.steepest:
                before, after = rate.at((edges[:-1] + middles) / 2), rate.at(middles)
                np.divide(2 * (after - before), after, out=tilt[k], where=after > 0)

        opening, shift = self._opening(first), np.zeros(staffing.shape, np.int64)
        ends = self._design.timetable.window_points
        closes = self._design.is_crediting and bool(ends[ends.searchsorted(last)] == last)
        if opening != NOBODY or self._design.is_crediting:
            shift = shift_numbers(self._outlook, middles)
        # In a steady state, chance alone should seldom look like a surge.
        surge = 3.5 if model.stationary else 2.0
        steps = Steps(
            self._seed, first, self._replications.start, edges[:-1], np.diff(edges), row, staffing,
            shift, demand, self._given, tilt, self._cuts(first, last, staffing), closes, opening,
            longest_leap(options.tolerance), surge, DEPART | ARRIVE, 0, count, *self._outlook,
        )  # fmt: skip
        return steps, rows

    def _cuts(self, first: int, last: int, staffing: np.ndarray) -> np.ndarray:
        if not len(self._finishing):
            return np.zeros(last - first, bool)
        staff = np.hstack([self._design.staffing_before(first), staffing])[self._finishing]
        return np.asarray(((staff[:, 1:] < staff[:, :-1]) & (staff[:, 1:] > 0)).any(axis=0))

    def _opening(self, first: int) -> int:
        design = self._design
        if first == 0:
            return INITIAL if "present" in design.tally_names else NOBODY
        settles = "wait" in design.tally_names and not design.credits_waits
        return LEFT_OVER if settles and first == design.warmup_point else NOBODY

    def _spread(self, profile: int, first: int, edges: np.ndarray) -> np.ndarray:
        """Observed counts fall uniformly over their interval, whose last step takes the rest."""
        intervals, left = self._drawn[profile]
        interval = intervals.searchsorted((edges[:-1] + edges[1:]) / 2) - 1
        ends = intervals[interval + 1]
        is_last = ends - edges[1:] <= 2 * SAME_TIME * self._design.options.horizon
        share = np.where(is_last, 1.0, np.diff(edges) / (ends - edges[:-1]))
        start = self._replications.start
        return spread_counts(self._seed, start, profile, first, interval, share, left)
