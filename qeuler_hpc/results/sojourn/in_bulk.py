"""Sojourn times where every station on the way is in bands, and too large to notice one more.

The run is replayed a step at a time. A customer finds the recorded count, waits while the recorded
services clear the line ahead, and then has a service of its own.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ...design.design import Design
from ...engine.law_tables import ServiceTimes
from ...engine.replay import Replay
from ...engine.stepper import Stepper
from ...kernels.records import ROUNDS
from ...kernels.sojourn.records import CUSTOMER, FINISHED, GAVE_UP, INSIDE, TURNED_AWAY
from ...record.record import Record
from ...theory.excess import service_shapes
from .entries import Entries, Window, draw_entries, evenly_spaced
from .flows import ReplayedFlows, StoredFlows, stored_end

_COMING, _WAITING, _SERVED, _GONE = range(4)
_READ = ("count", "overtime", "servers", "capacity", "arrivals", "served", "lost")


def is_all_in_bulk(design: Design, station: int) -> bool:
    """Of the stations that can be reached from this one."""
    reached = csgraph.breadth_first_order(design.model.routing, station, return_predecessors=False)
    return bool((design.methods.kind[reached] == ROUNDS).all())


def follow_in_bulk(
    record: Record,
    replay: Replay,
    station: int,
    window: Window,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """CUSTOMER[replications, samples]."""
    source = StoredFlows(record) if record.flows else ReplayedFlows(record, replay.threads)
    entries = draw_entries(record, source, station, window, shape, rng)
    if entries.spans:
        chosen = evenly_spaced(len(entries.rows), math.prod(shape), rng).astype(np.intp)
        entries = Entries(entries.rows[chosen], rng.uniform(*entries.spans)[chosen])
    customers = np.zeros(len(entries.rows), CUSTOMER)
    customers["entry"], customers["station"], customers["row"] = (
        entries.times,
        station,
        entries.rows,
    )
    grid, horizon = replay.design.grid, stored_end(record)
    end = int(grid.points_at(np.array([horizon]))[0])
    # A party shares one generator, so its numbers depend on who is in it.
    for stepper, rows in replay.started(range(len(record.totals)), alike=True):
        own = customers[slice(*entries.rows.searchsorted([rows.start, rows.stop]))]
        party = _Party(replay.design, own, rng)
        for stop in stepper.block_ends():
            while stepper.point < min(stop, end) and party.is_under_way:
                edges = grid.edges(stepper.point, min(stop, end))
                # The steps before anybody has something to do need no looking at.
                if quiet := int(edges[1:].searchsorted(party.next_time(), "right")):
                    replay.advance(stepper, rows, stepper.point + quiet)
                else:
                    party.take_step(_advance(replay, stepper, rows, edges[0], edges[1]))
            if stepper.point >= end or not party.is_under_way:
                break
        party.cut_short(horizon)
    return customers.reshape(shape)


class _Step(NamedTuple):
    """Each of the dictionaries has arrays [row, station], by the names in _READ."""

    start: float
    end: float
    first_row: int
    before: dict[str, np.ndarray]
    after: dict[str, np.ndarray]


def _advance(replay: Replay, stepper: Stepper, rows: range, start: float, end: float) -> _Step:
    before = stepper.readings(_READ)
    block = replay.advance(stepper, rows, stepper.point + 1)
    after = stepper.readings(_READ)
    for name in ("arrivals", "served", "lost"):
        if block.tallies is not None and name in replay.design.tally_names:  # They start afresh.
            after[name] = block.tallies[:, 0, replay.design.tally_names.index(name)]
        after[name] = np.maximum(after[name] - before[name], 0)
    stay_on = np.maximum(np.minimum(before["count"], before["servers"]) - after["servers"], 0)
    after["stay_on"] = stay_on = stay_on * replay.design.model.finishing
    before["count"] -= stay_on
    before["capacity"] -= stay_on
    after["served"] -= np.minimum(before["overtime"] + stay_on - after["overtime"], after["served"])
    return _Step(start, end, rows.start, before, after)


class _Party:
    """The customers who are followed through one bundle. They do not meet each other."""

    def __init__(self, design: Design, customers: np.ndarray, rng: np.random.Generator) -> None:
        self._model, self._customers, self._rng = design.model, customers, rng
        self._services, self._shapes = ServiceTimes(design.model), service_shapes(design.model)
        self._routes = np.append(0, design.model.routing.data.cumsum())
        self._phase, self._time = np.full(len(customers), _COMING), customers["entry"].copy()
        # Those ahead of one in service are counted as of its `time`, and its work is from then on.
        self._ahead, self._work, self._patience = np.zeros((3, len(customers)))
        self._interrupts = design.model.interrupting

    @property
    def is_under_way(self) -> bool:
        return bool((self._phase != _GONE).any())

    def next_time(self) -> float:
        safe = (self._phase == _SERVED) & ~self._interrupts[self._customers["station"]]
        return float(
            (self._time + np.where(safe, self._work, 0)).min(
                where=self._phase != _GONE, initial=np.inf
            )
        )

    def take_step(self, step: _Step) -> None:
        self._meet_staff(step)
        while True:
            due = self._time + np.where(self._phase == _SERVED, self._work, 0) < step.end
            if not (due := due & (self._phase != _GONE)).any():
                return
            groups = [np.flatnonzero(due & (self._phase == phase)) for phase in range(_GONE)]
            for move, group in zip((self._arrive, self._wait, self._finish), groups, strict=True):
                if len(group):
                    move(step, group)

    def cut_short(self, horizon: float) -> None:
        inside = self._phase != _GONE
        self._customers["fate"][inside] = INSIDE
        self._customers["stay"][inside] = horizon - self._customers["entry"][inside]

    def _at(self, step: _Step, who: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._customers["row"][who] - step.first_row, self._customers["station"][who]

    def _leave(self, who: np.ndarray, fate: int) -> None:
        self._phase[who], self._customers["fate"][who] = _GONE, fate
        self._customers["stay"][who] = self._time[who] - self._customers["entry"][who]

    def _meet_staff(self, step: _Step) -> None:
        """Of those ahead of one in service, as many are left as would be in a steady state."""
        waiting = np.flatnonzero(self._phase == _WAITING)
        self._ahead[waiting] -= step.after["stay_on"][self._at(step, waiting)]
        who = np.flatnonzero(
            (self._phase == _SERVED) & self._interrupts[self._customers["station"]]
        )
        at = self._at(step, who)
        falls = step.after["servers"][at] < np.minimum(
            step.before["servers"][at], self._ahead[who] + 1
        )
        who, servers = who[falls], step.after["servers"][at][falls]
        station, served = self._customers["station"][who], step.start - self._time[who]
        ages, left = served * self._model.service_rate[station], np.zeros(len(who))
        for shape in np.unique(self._shapes.which[station]):
            alike = self._shapes.which[station] == shape
            left[alike] = self._shapes.tables[shape].at(ages[alike])
        ahead = self._rng.binomial(self._ahead[who].astype(np.int64), left.clip(0, 1))
        stops = ahead >= servers
        self._work[who[stops]] -= served[stops]
        who = who[stops]
        self._phase[who], self._time[who], self._ahead[who] = _WAITING, step.start, ahead[stops]

    def _arrive(self, step: _Step, who: np.ndarray) -> None:
        """It finds one of the step's two ends, unless the count moves in a straight line."""
        at, rng = self._at(step, who), self._rng
        first, last = step.before["count"][at], step.after["count"][at]
        arrivals, servers = step.after["arrivals"][at], step.after["servers"][at]
        place = (self._time[who] - step.start) / (step.end - step.start)
        moves = arrivals + step.after["served"][at]
        straight, later = (last - first) ** 2 > 9 * moves + 18, rng.random(len(who)) < place
        seen = np.where(
            straight, np.floor(first + (last - first) * place), np.where(later, last, first)
        )
        room = np.where(later | straight, step.after["capacity"][at], step.before["capacity"][at])
        with np.errstate(invalid="ignore"):
            by_share = straight | ((room - servers) ** 2 > 4 * moves)
        lost = np.where(
            by_share, rng.random(len(who)) * arrivals < step.after["lost"][at], seen >= room
        )
        self._phase[who], self._ahead[who] = _WAITING, np.minimum(seen, room - 1)
        self._work[who] = np.nan
        with np.errstate(divide="ignore"):
            self._patience[who] = rng.exponential(size=len(who)) / self._model.abandon_rate[at[1]]
        self._leave(who[lost], TURNED_AWAY)

    def _wait(self, step: _Step, who: np.ndarray) -> None:
        """Up to its start, the end of its patience, or the step's end."""
        at, rng = self._at(step, who), self._rng
        servers, duration = step.after["servers"][at], step.end - step.start
        needed = np.maximum(self._ahead[who] - servers + 1, 0)
        left, theta = step.end - self._time[who], self._model.abandon_rate[at[1]]
        served = rng.binomial(
            step.after["served"][at].astype(np.int64), (left / duration).clip(0, 1)
        )
        others = np.maximum(needed - 1 - np.minimum(served, needed) / 2, 0).round().astype(np.int64)
        gone = served + rng.binomial(others, -np.expm1(-theta * left))
        starts = gone >= needed
        # The time of one of so many departures, which are spread at random.
        share = rng.beta(np.maximum(needed, 1), np.maximum(gone - needed + 1, 1)) * (needed > 0)
        wait = np.where(starts, share * left, left)
        gives_up = self._patience[who] < wait
        wait = np.minimum(wait, self._patience[who])
        self._customers["wait"][who] += wait
        self._patience[who] -= wait
        self._time[who] = np.where(starts | gives_up, self._time[who] + wait, step.end)
        self._ahead[who] -= np.minimum(gone, needed)
        self._phase[who[starts]] = _SERVED
        fresh = who[starts & np.isnan(self._work[who])]
        self._work[fresh] = self._services.draw(
            self._customers["station"][fresh], self._time[fresh], rng
        )
        self._leave(who[gives_up], GAVE_UP)

    def _finish(self, step: _Step, who: np.ndarray) -> None:
        routing, station = self._model.routing, self._customers["station"][who]
        self._time[who] += self._work[who]
        first, stop = routing.indptr[station], routing.indptr[station + 1]
        u = self._rng.random(len(who))
        goes_on = (u < 1 - self._model.exit_probability[station]) & (stop > first)
        route = self._routes.searchsorted(self._routes[first] + u, "right") - 1
        self._customers["station"][who[goes_on]] = routing.indices[
            route.clip(first, stop - 1)[goes_on]
        ]
        self._phase[who] = _COMING
        self._leave(who[~goes_on], FINISHED)
