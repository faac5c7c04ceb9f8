"""From one run's figures to how much room each *cell*, a station in a slot, has to spare.

Every target is turned into a *badness* that must stay below an aim, such as the share who are
late. A *score* is the distance below the aim on a scale on which, by the square-root law, a server
is worth about the same everywhere: 1.5 over the root of the servers. A cell has the lowest score of
all that it answers for.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from ...results.estimates.paths import station_counts
from ...results.estimates.targets import RARE_VISITS, Scorecard, Target, is_by_visit
from .problem import Problem

HIGHEST_SCORE = 2.5  # beyond it a figure says little of how far off the aim is
_WHOLE_WAITS = ("mean_wait", "abandon_probability")  # They count waits however long they last.
_NEAR_BEST = 0.05  # how much worse than its best a figure may be where its target is out of reach
_HELD_UP = 0.1  # times the root of its servers: about where one more frees one upstream
_NOTHING = 1e-9


class Reading(NamedTuple):
    """Each is [slot, station]."""

    score: np.ndarray
    noise: np.ndarray  # its standard error
    least: np.ndarray  # the servers that the cell keeps whatever its score
    can_gain: np.ndarray  # from more servers


class _Duty(NamedTuple):
    """A figure to keep below an aim. The arrays are [interval, station]."""

    figure: str
    badness: np.ndarray  # NaN where it is not judged
    error: np.ndarray
    aim: np.ndarray
    ahead: int = 0  # the later slots that answer for it too


class Gauge:
    def __init__(self, problem: Problem) -> None:
        self._problem, self._cycle = problem, problem.cover.cycle
        self._aims: dict[Target, np.ndarray] = {}  # of those out of reach, from time 0 on
        self.out_of_reach: set[Target] = set()
        self.ahead = max(map(self._slots_ahead, problem.targets))
        self.follows_waits = self._cycle.size > 1 and any(
            each.figure in _WHOLE_WAITS for each in problem.targets
        )

    @property
    def has_relaxed(self) -> bool:
        return bool(self._aims)

    def calibrate(self, unlimited: Scorecard, margin: float) -> None:
        """Where even infinite servers miss a target, aim for nearly what they achieve."""
        numbers, self._aims = self._cycle.interval_at(unlimited.edges[:-1]), {}
        self.out_of_reach = set()
        present, waiting, served = (
            unlimited.overall(name, None, True)[0]
            for name in ("mean_count", "mean_queue", "throughput")
        )
        self._service_times = (present - waiting) / np.maximum(served, _NOTHING)
        is_open = self._problem.cover.open_slots[numbers % self._cycle.size]
        for target in self._problem.targets:
            duty = self._duty(unlimited, target)
            if (duty.badness > duty.aim)[is_open].any():
                self.out_of_reach.add(target)
            near = duty.badness + 2 * margin * duty.error
            near *= np.where(duty.badness > duty.aim, 1 + _NEAR_BEST, 1)
            if (near > duty.aim).any():
                self._aims[target] = np.full((numbers[-1] + 1, near.shape[1]), duty.aim.max())
                self._aims[target][numbers] = np.fmax(near, duty.aim)

    def highest(self, card: Scorecard, values: np.ndarray) -> np.ndarray:
        """From [interval, station] to [slot, station], for values that are 0 or more."""
        found = np.zeros((self._cycle.size, values.shape[1]))
        np.fmax.at(found, self._cycle.slots_between(card.edges), values)
        return found

    def read(
        self, card: Scorecard, servers: np.ndarray, margin: float, is_check: bool = False
    ) -> Reading:
        """`servers` are by cell. Of what a cell answers for, the worst is the one with the lowest
        score once `margin` standard errors are taken off."""
        visits, slots = card.visits(), self._cycle.slots_between(card.edges)
        is_busy = (visits > 0) & (visits >= RARE_VISITS / 3 * np.minimum(visits.max(axis=0), 1))
        least = self.highest(card, is_busy * float(self.ahead == 0))
        duties = [self._duty(card, target) for target in self._problem.targets]
        if card.model.blocking[card.stations * card.model.class_count].any():
            duties.append(_holding_up(card, servers[slots]))
        if self.ahead and self._cycle.period:
            duties.append(self._keeping_up(card, servers))
        least[0] = np.maximum(least[0], self._problem.first_servers)
        if self.follows_waits and not (is_check or is_busy.all()):
            for duty in self._after_closing(card, is_busy, servers):
                least = np.maximum(least, self.highest(card, np.isfinite(duty.badness) * 1.0))
                duties.append(duty)

        turned_away = card.figure("loss_probability") + card.figure("abandon_probability")
        can_gain = self.highest(card, card.figure("mean_queue")) > _NOTHING
        can_gain |= self.highest(card, turned_away) > _NOTHING
        worst = np.full((2, *servers.shape), HIGHEST_SCORE)  # with the margin, and without
        for duty in duties:
            scores = np.stack([_score(duty, servers[slots], each) for each in (margin, 0)])
            own = self._lowest(scores, slots)
            if duty.figure in ("utilization", "mean_blocked"):
                can_gain |= own[0] < 0
            for step in range(duty.ahead + 1):
                worst = np.minimum(worst, own)
                # A wait that no server of its own slot would shorten runs on into the next.
                if step == duty.ahead and duty.figure in _WHOLE_WAITS:
                    own = np.where(~can_gain & (own[0] < 0), own, HIGHEST_SCORE)
                own = np.stack([self._cycle.earlier(each, HIGHEST_SCORE) for each in own])
            if duty.figure in _WHOLE_WAITS:
                worst = np.minimum(worst, own)
        is_open = self._problem.cover.open_slots[:, None]
        noise = (worst[1] - worst[0]) / margin
        most = np.where(is_open, self._problem.most_servers, 0)
        return Reading(worst[1], noise, np.minimum(least, most), can_gain & (servers < most))

    def _lowest(self, scores: np.ndarray, slots: np.ndarray) -> np.ndarray:
        found = np.full((len(scores), self._cycle.size, scores.shape[2]), HIGHEST_SCORE)
        np.fmin.at(found.swapaxes(0, 1), slots, scores.swapaxes(0, 1))
        return found

    def _slots_ahead(self, target: Target) -> int:
        """Where waits may be as long as an interval, later servers decide the figure too."""
        waits = {"service_level": self._problem.options.wait_limit, "mean_wait": target.limit}
        slots = (waits.get(target.figure) or 0) / self._cycle.width
        return int(min(slots + 0.5, self._cycle.size - 1))

    def _duty(self, card: Scorecard, target: Target) -> _Duty:
        # More is judged than in the check, so that an interval on the line is provided for.
        verdict = card.verdict(target, RARE_VISITS / 3)
        badness, limit = np.where(verdict.judged, verdict.values, np.nan), target.limit
        if target.at_least:
            badness, limit = 1 - badness, 1 - limit
        aim = np.full(badness.shape, limit)
        if target in self._aims:
            aim = self._aims[target][self._cycle.interval_at(card.edges[:-1])]
        error = np.nan_to_num(verdict.half_widths) / 2
        return _Duty(target.figure, badness, error, aim, self._slots_ahead(target))

    def _keeping_up(self, card: Scorecard, servers: np.ndarray) -> _Duty:
        """A roster that repeats must do a period's work, or a long wait limit only puts off its
        failure. Half a standard deviation more keeps the backlog near one."""
        model, cycle = card.model, self._cycle
        slots, visits = cycle.slots_between(card.edges), card.visits()
        rounds = np.bincount(slots, np.diff(card.edges))[slots] / cycle.width
        customers = (visits / rounds[:, None]).sum(axis=0)
        work = self._service_times * (customers + np.sqrt(customers / 2))
        may_leave = (model.abandon_rate > 0) | (model.balk_probability > 0)
        may_leave |= np.isfinite(np.minimum(model.capacity, model.queue_capacity))
        load = work / np.maximum(cycle.width * servers.sum(axis=0), _NOTHING)
        load[model.added_up(may_leave)[card.stations] > 0] = np.nan
        ones = np.ones(visits.shape)
        return _Duty("utilization", load * ones, 0 * ones, ones)

    def _left_over(self, card: Scorecard, servers: np.ndarray) -> np.ndarray:
        """The mean number of customers that each interval takes over from one that had servers."""
        numbers, model = self._cycle.interval_at(card.edges[:-1]), card.model
        before = self._cycle.earlier(servers, 0)[numbers % self._cycle.size]
        finishing = np.where(model.shift_end[card.stations * model.class_count], before, 0)
        counts = station_counts(card.records[0])[:, numbers][..., card.stations]
        return np.asarray((counts - finishing).clip(min=0).mean(axis=0) * (before > 0))

    def _after_closing(
        self, card: Scorecard, is_busy: np.ndarray, servers: np.ndarray
    ) -> Iterator[_Duty]:
        """The waiting after the last arrivals is theirs, and may take a part of their allowance.

        Servers stay on until leaving the rest stranded would take less than a tenth of it.
        """
        model, width, left = card.model, self._cycle.width, self._left_over(card, servers)
        last = np.maximum.accumulate(np.arange(len(is_busy))[:, None] * is_busy)
        visits = np.take_along_axis(card.visits(), last, axis=0)
        queue, error = (card.figure(name) for name in ("mean_queue", "mean_queue_ci"))
        by_station = (-1, model.class_count)
        slowest = model.service_rate.reshape(by_station).min(axis=1)[card.stations]
        keenest = model.abandon_rate.reshape(by_station).max(axis=1)[card.stations] + _NOTHING
        for target in self._problem.targets:
            if target.figure in _WHOLE_WAITS:
                allowance = visits * target.limit / (1 if target.figure == "mean_wait" else keenest)
                stranded = left * np.minimum(self._cycle.length, 1 / keenest)
                closing = ~is_busy & (allowance > 0) & (stranded > allowance / 10)
                aim = allowance / (4 * np.maximum(width, 2 / slowest))
                badness = np.where(closing, queue, np.nan)
                yield _Duty("mean_queue", badness, np.nan_to_num(error) / 2, aim)


def _holding_up(card: Scorecard, servers: np.ndarray) -> _Duty:
    """A station that blocks has its queue upstream, where its own figures do not show it."""
    model = card.model
    routes = (model.routing @ sparse.diags_array(model.blocking * 1.0)).tocoo()
    ends = routes.row // model.class_count, routes.col // model.class_count
    chances = sparse.csr_array((routes.data, ends), shape=(model.stations, model.stations))
    shares = sparse.diags_array(1 / np.maximum(chances.sum(axis=1), _NOTHING)) @ chances
    everywhere = Scorecard(card.records, np.arange(model.stations), card.until)
    held, half_width = (
        (np.nan_to_num(everywhere.figure(name)) @ shares)[:, card.stations]
        for name in ("mean_blocked", "mean_blocked_ci")
    )
    return _Duty("mean_blocked", held, half_width / 2, _HELD_UP * np.sqrt(servers + 1))


def _score(duty: _Duty, servers: np.ndarray, margin: float) -> np.ndarray:
    badness = duty.badness + margin * duty.error
    with np.errstate(divide="ignore", invalid="ignore"):
        if duty.figure in ("service_level", "wait_probability"):
            score = ndtri(duty.aim.clip(max=1)) - ndtri(badness.clip(max=1))
            score[duty.aim >= 1] = HIGHEST_SCORE
        elif is_by_visit(duty.figure) or duty.figure in ("mean_queue", "mean_blocked"):
            score = 0.7 * np.log(duty.aim / badness)
        else:
            score = 1.5 * np.log(duty.aim / badness) * np.sqrt(servers + 1)
    return np.asarray(score.clip(-HIGHEST_SCORE, HIGHEST_SCORE))
