"""The tables of staffing and demand that a block of steps reads."""

from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..kernels.random.observed import spread_counts
from ..kernels.records import (
    ARRIVE,
    DEPART,
    INITIAL,
    LEFT_OVER,
    NOBODY,
    NOWHERE,
    Outlook,
    Steps,
)
from ..record.grid import SAME_TIME
from ..theory.step import longest_leap
from .outlook import shift_numbers

_AHEAD = 2**12  # entries of the tables that are filled at once, so that short blocks share the cost
_WAVE_FROM = 0.7  # the staff before a rise over that after it
_JOLT = 0.95  # the smaller of two values over the larger, under which a change is sudden


class _Tables(NamedTuple):
    """Fields of `Steps`, each with the steps on its last axis."""

    time: np.ndarray
    duration: np.ndarray
    staffing: np.ndarray
    shift: np.ndarray
    demand: np.ndarray
    tilt: np.ndarray
    cuts: np.ndarray
    jolts: np.ndarray


class Inputs:
    """Gives a bundle of replications its blocks in turn, from the grid point `first` on."""

    def __init__(self, design: Design, outlook: Outlook, replications: range, first: int) -> None:
        self._design, self._outlook, self._replications = design, outlook, replications
        model, options = design.model, design.options
        self._seed = np.uint64(options.seed)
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

        self._filled = range(first, first)
        # In a steady state, chance alone should seldom look like a surge.
        self._surge = 3.5 if model.stationary else 2.0
        self._has_capacities = not model.stationary and design.has_capacities

    def block(self, first: int, last: int, ends_window: bool) -> tuple[Steps, slice]:
        """The steps between two grid points, and the recorded times that they reach."""
        design = self._design
        if last > self._filled.stop:
            self._fill(first, last)
        own = slice(first - self._filled.start, last - self._filled.start)
        time, duration, staffing, shift, demand, tilt, cuts, jolts = (
            np.ascontiguousarray(table[..., own]) for table in self._tables
        )
        recorded = design.timetable.record_points
        start, stop = recorded.searchsorted([first + 1, last + 1]).tolist()
        rows = slice(start if first else 0, stop)
        row = np.full(last - first, NOWHERE)
        row[recorded[start:stop] - first - 1] = np.arange(start, stop) - rows.start
        steps = Steps(
            self._seed, first, self._replications.start, time, duration, row, staffing, shift,
            demand, self._given, tilt, cuts, jolts, ends_window and design.is_crediting,
            self._opening(first), longest_leap(design.options.tolerance), self._surge,
            DEPART | ARRIVE, 0, last - first, *self._outlook,
        )  # fmt: skip
        return steps, rows

    def _fill(self, first: int, last: int) -> None:
        """Each step is worked out once, as spreading the observed counts uses them up."""
        model, filled = self._design.model, self._filled
        each = 1 + len(model.rosters) + len(model.profiles) * len(self._replications)
        stop = min(max(last, first + _AHEAD // each), self._design.grid.steps)
        tables = self._tables_between(filled.stop, stop)
        if first < filled.stop:
            kept = (table[..., first - filled.start :] for table in self._tables)
            pairs = zip(kept, tables, strict=True)
            tables = _Tables(*(np.concatenate(pair, axis=-1) for pair in pairs))
        self._filled = range(first, stop)
        self._tables: _Tables = tables

    def _tables_between(self, first: int, last: int) -> _Tables:
        model, options = self._design.model, self._design.options
        edges, count = self._design.grid.edges(first, last), last - first
        middles = (edges[:-1] + edges[1:]) / 2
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

        shift = shift_numbers(self._outlook, middles)
        cuts, jolts = self._sudden_changes(first, middles, staffing)
        return _Tables(edges[:-1], np.diff(edges), staffing, shift, demand, tilt, cuts, jolts)

    def _sudden_changes(
        self, first: int, middles: np.ndarray, staffing: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        design = self._design
        staff = np.hstack([design.staffing_before(first), staffing])
        finishing = staff[design.finishing_in_rounds]
        cuts = ((finishing[:, 1:] < finishing[:, :-1]) & (finishing[:, 1:] > 0)).any(axis=0)
        if len(design.methods.spread):  # or a wave starts, of which many may finish at once
            cuts |= (staff[:, :-1] < _WAVE_FROM * staff[:, 1:]).any(axis=0)
        if not self._has_capacities:
            return np.asarray(cuts), np.zeros(0, bool)
        times = np.append(design.middle_before(first), middles)
        rates = [each.rate.at(times) for each in design.model.profiles if not each.rate.linear]
        levels = np.vstack([staff, *rates])
        before, after = levels[:, :-1], levels[:, 1:]
        jolts = (np.minimum(before, after) < _JOLT * np.maximum(before, after)).any(axis=0)
        return np.asarray(cuts), np.asarray(jolts)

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
