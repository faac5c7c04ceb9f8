"""Improve the rosters by simulation: roughly with few replications, and then with more.

Each round moves every cell by its score over its slope, the score that one server is worth. The
slopes start from the square-root law, and are corrected by what the last move did. A cell passes
only with a margin for the sampling error of the search, and for that of the check to come.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...results.estimates.targets import Scorecard, Target
from ...results.result import Result, records_of
from .gauge import HIGHEST_SCORE, Gauge, Reading
from .problem import Problem
from .trials import Trials

_FIRST_REPLICATIONS, _USUAL_LEAST = 16, 100
_ROUGH_ROUNDS, _FINER_ROUNDS, _SETTLING_ROUNDS = 40, 3, 14
_MOST_CHECKS = 3
_AS_GOOD_AS_INFINITE = 1e9  # A station that blocks must be able to fill.
# The margins should cost this share of the servers, but in a cell something between these two.
_SPARE_SHARE, _SPARE_IN_A_CELL = 0.008, (0.07, 0.3)
_MOST_FOR_STEPS = 0.3  # of a server, which is kept to spare against the error of stepping
_ROUGHNESS = 5  # tolerances: the error in the waits of distributions or classes that go in bulk
_WORTH_A_TRY = 0.75  # of a server, to spare
_ONCE_PASSED = 0.5  # of the margin, which a cell then needs; or noise would only ever add servers


class Roster(NamedTuple):
    servers: np.ndarray  # [piece, station]
    people: np.ndarray | None  # [shift, station]


class Search:
    def __init__(self, problem: Problem, trials: Trials) -> None:
        self._problem, self._trials, self._gauge = problem, trials, Gauge(problem)
        self._cover = problem.cover
        shape = self._cover.cycle.size, len(problem.stations)
        # About one check in five should then find a miss, however many cells there are.
        self._margin = max(2.5, -math.sqrt(2) * ndtri(min(0.7 / math.prod(shape), 0.5)))
        self._grain = 1 / (self._gauge.ahead + 1)  # Slots that work together share a server.
        self._need, self._gain = np.zeros(shape), np.ones(shape)
        self._last: tuple[np.ndarray, Reading] | None = None
        self._people = np.zeros((len(self._cover.costs), shape[1]))
        self._covered = np.zeros(shape)  # the need that those people were chosen for

    def find(self, replications: int | None) -> tuple[Roster, Result, set[Target]]:
        """The roster, the run of so many `replications` that checked it, and the targets that even
        infinite servers miss."""
        load = self._calibrate(_FIRST_REPLICATIONS)
        self._need = np.ceil(load + np.sqrt(load))
        self._need[0] = np.maximum(self._need[0], self._problem.first_servers)
        most = self._trials.affordable(self._roster(in_shifts=False).servers)
        most, least = max(most, replications or 0), max(_USUAL_LEAST, most // 40, replications or 0)
        size = min(max(most // 50, 4), _FIRST_REPLICATIONS)
        self._trials.expected = 7 * most
        final = most
        for rounds in (_ROUGH_ROUNDS, *[_FINER_ROUNDS] * 20):
            reading = self._descend(size, self._margin * math.sqrt(size / final), rounds)
            final = min(max(self._enough(reading, size), least, size), most)
            self._trials.expected = min(self._trials.expected, 7 * final + 200)
            if 5 * size >= final:
                break
            size = min(4 * size, final // 4)
            self._recalibrate(size)
        if self._cover.offers:
            self._settle(size, self._margin * math.sqrt(size / final), trying=6)
        self._recalibrate(final)
        roster = self._settle(final, self._margin, trying=2)
        return *self._checked(roster, replications or final, final), self._gauge.out_of_reach

    def _calibrate(self, size: int) -> np.ndarray:
        """Run with infinite servers. This gives the offered load by cell."""
        model, most = self._problem.model, self._problem.most_servers
        blocks = model.blocking[self._problem.stations * model.class_count]
        endless = np.where(blocks, np.minimum(most, _AS_GOOD_AS_INFINITE), np.inf)
        card = self._trials.run(self._cover.as_needed(endless * np.ones(self._need.shape)), size)
        self._gauge.calibrate(card, self._margin)
        busy = card.figure("mean_count") - card.figure("mean_queue")
        return self._gauge.highest(card, busy) * self._cover.open_slots[:, None]

    def _recalibrate(self, size: int) -> None:
        if self._gauge.has_relaxed:
            self._calibrate(size)

    def _roster(self, in_shifts: bool = True) -> Roster:
        most = self._problem.most_servers
        self._need = np.minimum(self._need, most)
        totals = np.ceil(self._need.cumsum(axis=0) - 1e-6)
        need = self._trials.ranks.broadcast(np.diff(totals, axis=0, prepend=0) + 0.0)
        if not (in_shifts and self._cover.offers):
            return Roster(self._cover.as_needed(need), None)
        people, ranks = self._people.copy(), self._trials.ranks
        with ranks.together():
            changed = np.flatnonzero((need != self._covered).any(axis=0))
            own = changed[ranks.rank :: ranks.size].tolist()
            solved = {k: self._cover.cheapest(need[:, k], people[:, k], most[k]) for k in own}
        for part in ranks.gather(solved):
            for station, found in part.items():
                people[:, station] = found
        self._people, self._covered = people, need
        return Roster(self._cover.rosters(people), people)

    def _on_duty(self, roster: Roster) -> np.ndarray:
        """By cell. Without shifts it is the need, which may be in parts of a server."""
        return self._need if roster.people is None else self._cover.by_slot(roster.servers)

    def _measure(self, roster: Roster, size: int, margin: float) -> Reading:
        card = self._trials.run(roster.servers, size, counts=self._gauge.follows_waits)
        reading = self._gauge.read(card, self._cover.by_slot(roster.servers), margin)
        reading = reading._replace(score=reading.score - self._step_error(roster))
        if self._last is not None:
            self._learn(*self._last, self._on_duty(roster), reading)
        self._last = self._on_duty(roster), reading
        return reading

    def _step_error(self, roster: Roster) -> np.ndarray | float:
        """The score to keep in hand, because stepping may flatter a figure."""
        options = self._problem.options
        if self._trials.is_rough:
            return min(_ROUGHNESS * options.tolerance, HIGHEST_SCORE / 10)
        most = self._slope(self._on_duty(roster)) * _MOST_FOR_STEPS * self._grain
        return 0.0 if options.abilities.by_events else most.clip(max=options.tolerance)

    def _slope(self, servers: np.ndarray) -> np.ndarray:
        return self._gain * 1.5 / np.sqrt(np.maximum(servers, 1))

    def _learn(self, before: np.ndarray, old: Reading, after: np.ndarray, new: Reading) -> None:
        expected = self._slope((before + after) / 2) * (after - before)
        seen, noise = new.score - old.score, old.noise + new.noise
        signal = np.maximum(expected**2, seen**2) * (expected != 0)
        ratio = np.divide(seen, expected, out=np.ones_like(seen), where=expected != 0)
        # A score at the end of its scale shows only that the slope is at least so steep.
        is_cut = np.maximum(np.abs(old.score), np.abs(new.score)) > 0.9 * HIGHEST_SCORE
        ratio = np.where(is_cut & (np.abs(seen) > 0.1), np.maximum(ratio, 1), ratio)
        weight = 0.6 * signal / (signal + 4 * noise**2 + 0.01)
        self._gain = (self._gain * ratio.clip(1 / 3, 3) ** weight).clip(0.02, 1e4)

    def _moves(self, spare: np.ndarray) -> np.ndarray:
        """From the servers to spare to a change that leaves none lacking."""
        return -np.floor(spare / self._grain) * self._grain

    def _descend(self, size: int, margin: float, rounds: int) -> Reading:
        """Move freely, with no regard to shifts. A cell that turns back takes shorter steps."""
        reach = np.sqrt(self._need) + 1
        last, has_turned = np.zeros_like(reach), np.zeros(reach.shape, bool)
        for _ in range(rounds):
            reading = self._measure(self._roster(in_shifts=False), size, margin)
            slope = self._slope(self._need)
            spare = (reading.score - margin * reading.noise) / slope
            turns = spare * last > 0
            has_turned |= turns
            reach = np.where(turns, np.abs(last) / 2, np.abs(last) * np.where(has_turned, 1.3, 2))
            reach = np.where(last == 0, np.sqrt(self._need) + 1, reach).clip(min=self._grain)
            moves = self._moves(spare.clip(-reach, reach))
            moves[(moves > 0) & ~reading.can_gain] = 0
            need = np.maximum(self._need + moves, reading.least)
            last, self._need = need - self._need, need
            is_near = np.abs(spare) <= 1.5 * self._grain + 2 * reading.noise / slope
            if (is_near | (last == 0) | has_turned & (np.abs(last) <= self._grain)).mean() > 0.97:
                break
        return reading

    def _enough(self, reading: Reading, size: int) -> int:
        """The replications at which the margins would cost little."""
        spare = self._margin * reading.noise / self._slope(self._need)
        cells = max(int((self._need > 0).sum()), 1)
        allowed = np.clip(_SPARE_SHARE * self._need.sum() / cells, *_SPARE_IN_A_CELL) * cells
        excess = spare.sum() / allowed
        if len(spare) == 1:  # One number a station is asked for to the server, or nearly.
            excess = max(excess, (spare / np.maximum(_SPARE_SHARE * self._need, 1)).max())
        return math.ceil(size * excess**2)

    def _settle(self, size: int, margin: float, trying: int) -> Roster:
        """Try fewer servers for some rounds, and then only add. A cell never goes back to a number
        at which it failed, so this ends. The result is the cheapest roster that passed."""
        lowest, passed_at = np.zeros_like(self._need), np.full_like(self._need, np.inf)
        failures, passed = np.zeros_like(lowest), []
        for turn in range(trying + _SETTLING_ROUNDS):
            roster = self._roster()
            reading, on_duty = self._measure(roster, size, margin), self._on_duty(roster)
            safe = reading.score - margin * reading.noise
            passed_at = np.where(safe >= 0, np.minimum(passed_at, on_duty), passed_at)
            excuse = np.where(on_duty >= passed_at, (1 - _ONCE_PASSED) * margin * reading.noise, 0)
            failing = (safe + excuse < 0) & reading.can_gain | (on_duty < reading.least)
            failures = np.where(failing, failures + 1, 0)
            lowest = np.maximum(np.where(failing, on_duty + self._grain, lowest), reading.least)
            spare = safe / self._slope(on_duty)
            if self._gauge.ahead:  # Slots that work together have a steep slope only at the brink.
                spare *= np.where(safe > 0.9 * HIGHEST_SCORE, self._gain.clip(min=1), 1)
            # What fails again and again gets more than its slope says.
            lacking = np.minimum(spare, -self._grain * 2 ** (failures - 3))
            lacking = lacking.clip(min=-np.sqrt(on_duty + 1) * failures)
            need = np.where(failing, on_duty + self._moves(lacking), self._need)
            if turn < trying:
                fewer = on_duty + self._moves(spare + (1 - _WORTH_A_TRY) * self._grain)
                fewer = np.maximum(fewer, lowest)
                need = np.where(~failing & (spare > 0), np.minimum(need, fewer), need)
            if not failing.any():
                passed.append((self._cost(roster), turn, roster, self._need))
            if (need == self._need).all() or (turn >= trying + 2 and passed):
                break
            self._need = need
        if not passed:
            return self._roster()
        *_, roster, self._need = min(passed)
        return roster

    def _cost(self, roster: Roster) -> float:
        if roster.people is None:
            return float((np.diff(self._cover.edges) @ roster.servers).sum())
        return float((self._cover.costs @ roster.people).sum())

    def _checked(self, roster: Roster, size: int, searched: int) -> tuple[Roster, Result]:
        """A miss that more servers would mend is mended, and checked on yet other numbers."""
        for turn in range(_MOST_CHECKS):
            result = self._trials.check(roster.servers, size)
            card = Scorecard(records_of(result), self._problem.stations)
            reading = self._gauge.read(
                card, self._cover.by_slot(roster.servers), 2.0, is_check=True
            )
            # A check that is smaller than the search overrules it only beyond doubt.
            doubt = self._margin * reading.noise * (size < searched)
            failing = (reading.score + doubt < 0) & reading.can_gain
            if turn + 1 == _MOST_CHECKS or not failing.any():
                break
            on_duty = self._on_duty(roster)
            lacking = ((reading.score - reading.noise) / self._slope(on_duty)).clip(
                -np.sqrt(on_duty + 1), -self._grain
            )
            self._need = np.where(failing, on_duty + self._moves(lacking), self._need)
            roster = self._roster()
        return roster, result
