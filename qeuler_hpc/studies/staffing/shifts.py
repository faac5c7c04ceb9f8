"""The shifts that are allowed, and the cheapest set of them that covers a need."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from ...checks import as_float, is_number, shown, within
from ...errors import InputError, RunError
from ...model.time.clock import Clock
from ...model.time.shifts import next_end, recurrence
from .slots import SAME_MOMENT, Cycle

MAX_SHIFTS = 20_000  # once each has been offered on all its days
_MOST_NODES = 2_000  # of the solver's search. A limit on its time would make the answer vary.
# Of the least cost, on each person added. So among equal sets the one nearest to the last is taken.
# It differs a little by shift, or the choice among those would be left to the solver's version.
_STAYING = 5e-4
_LACKING = 10  # times the highest cost


class Offer(NamedTuple):
    start: float
    end: float  # may lie past the period, and then wraps round
    cost: float


class Cover:
    """From the servers that each slot needs to those on duty in each piece."""

    def __init__(self, cycle: Cycle, offers: list[Offer] | None) -> None:
        self.cycle, self.offers = cycle, offers
        spans = [
            (number, *span)
            for number, offer in enumerate(offers or ())
            for span in _spans(offer, cycle)
        ]
        cuts = np.array([span[1:] for span in spans]).ravel()
        slack = SAME_MOMENT * cycle.width
        cuts = np.sort(cuts[cycle.edges[cycle.edges.searchsorted(cuts - slack)] > cuts + slack])
        self.edges = np.union1d(cycle.edges, cuts[np.diff(cuts, prepend=-1.0) > slack])
        self.slot = cycle.edges.searchsorted(self.edges[:-1], "right") - 1  # by piece
        on_duty = sparse.lil_array((len(offers or ()), len(self.slot)))
        for number, start, end in spans:
            first, last = self.edges.searchsorted([start - slack, end - slack])
            on_duty[number, first:last] = 1
        self._on_duty = sparse.csr_array(on_duty.T)
        self.covered = (np.diff(self._on_duty.indptr) > 0) | (offers is None)  # by piece
        self.open_slots = np.bincount(self.slot, self.covered) > 0
        self.costs = np.array([offer.cost for offer in offers or ()])
        self._unevenness = 0.1 + np.random.default_rng(0).random(len(self.costs))

    def as_needed(self, need: np.ndarray) -> np.ndarray:
        """The rosters, [piece, station], if people could come and go in any covered piece."""
        return np.where(self.covered[:, None], need[self.slot], 0)

    def rosters(self, people: np.ndarray) -> np.ndarray:
        """From [shift, station]."""
        return np.asarray(self._on_duty @ people)

    def by_slot(self, rosters: np.ndarray) -> np.ndarray:
        """The fewest on duty in each slot's covered pieces."""
        fewest = np.full((self.cycle.size, rosters.shape[1]), np.inf)
        np.minimum.at(fewest, self.slot[self.covered], rosters[self.covered])
        return np.where(self.open_slots[:, None], fewest, 0)

    def cheapest(self, need: np.ndarray, last: np.ndarray, most: float = math.inf) -> np.ndarray:
        """The people on each shift at one station, with at `most` so many on duty.

        The unknowns are those added to the `last` answer, those taken from it and, if the limit
        leaves no other way, those lacking in each piece.
        """
        matrix, count = self._on_duty[self.covered], len(last)
        costs, pieces, on_duty = self.costs / self.costs.min(), matrix.shape[0], matrix @ last
        changes, identity = sparse.hstack([matrix, -matrix]), sparse.eye_array(pieces)
        enough = need[self.slot[self.covered]] - on_duty
        constraints = [
            LinearConstraint(sparse.hstack([changes, identity]), lb=enough),
            LinearConstraint(sparse.hstack([changes, 0 * identity]), ub=most - on_duty),
        ]
        lacking = np.full(pieces, 0 if most == math.inf else np.inf)
        found = milp(
            np.r_[
                costs + _STAYING * self._unevenness, -costs, np.full(pieces, _LACKING * costs.max())
            ],
            constraints=constraints[: 1 + (most < math.inf)],
            integrality=np.ones(2 * count + pieces),
            bounds=Bounds(0, np.r_[np.full(count, np.inf), last, lacking]),
            options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9},
        )
        if found.x is None:
            raise RunError(f"no set of shifts was found: {found.message}")
        return np.asarray(last + found.x[:count].round() - found.x[count : 2 * count].round())


def _spans(offer: Offer, cycle: Cycle) -> list[tuple[float, float]]:
    spans = [(offer.start, min(offer.end, cycle.length))]
    if cycle.period and offer.end > cycle.period:
        spans.append((0.0, offer.end - cycle.period))
    return spans


def offered_shifts(given: Any, cycle: Cycle, clock: Clock) -> list[Offer]:
    """Each that lies in the cycle, once, at its lowest cost."""
    if hasattr(given, "itertuples"):
        given = list(given.itertuples(index=False))
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(given, str | dict) or not np.iterable(given):
        raise InputError(
            f"shifts is {shown(given)}, and must be a list of (start, end) or (start, end, cost)"
        )
    costs: dict[tuple[float, float], float] = {}
    for number, shift in enumerate(given):
        with within(f"the shift {shown(shift)}"):
            for start, end, cost in _offers(shift, cycle, clock):
                costs[start, end] = min(cost, costs.get((start, end), math.inf))
        if max(len(costs), number + 1) > MAX_SHIFTS:
            raise InputError(
                f"there are over {MAX_SHIFTS:,} shifts to choose from, which is the limit. "
                "A period would make them fewer"
            )
    if not costs:
        raise InputError("shifts has no shift that begins before the horizon")
    return sorted(Offer(*span, cost) for span, cost in costs.items())


def _offers(shift: Any, cycle: Cycle, clock: Clock) -> list[Offer]:
    if not isinstance(shift, tuple | list) or len(shift) not in (2, 3):
        raise InputError("must be (start, end) or (start, end, cost)")
    start, end = clock.moment(shift[0], "its start"), clock.moment(shift[1], "its end")
    if not (0 <= start < math.inf and 0 <= end < math.inf):
        raise InputError("its times must be finite, and 0 or more")
    end, every = next_end(start, end, shift, clock), recurrence(shift[0], clock)
    if end < start and cycle.period:
        end += cycle.period
    if end <= start:
        raise InputError("must end after it starts. To run past a period's end, it needs a period")
    cost = shift[2] if len(shift) == 3 else end - start
    if not (is_number(cost) and 1e-9 < as_float(cost) < 1e15):
        raise InputError(f"its cost is {shown(cost)}, and must be a number above 0 and below 1e15")
    starts, slack = np.array([start]), SAME_MOMENT * cycle.width
    if every:
        if cycle.period and not math.isclose(cycle.period, round(cycle.period / every) * every):
            raise InputError(
                f"comes round every {clock.format_duration(every)}, so the period "
                f"({clock.format_duration(cycle.period)}) must be a multiple of that"
            )
        # Without a period, the night before the run reaches into it.
        rounds = min(cycle.length / every, MAX_SHIFTS)
        starts = start % every + every * np.arange(0 if cycle.period else -1, rounds + 1)
    elif cycle.period and start > cycle.period - slack:
        raise InputError(f"must start within the period ({clock.format_duration(cycle.period)})")
    if cycle.period and end - start > cycle.period + slack:
        raise InputError(f"may last at most the period ({clock.format_duration(cycle.period)})")
    return [
        Offer(max(first, 0.0), first + (end - start), as_float(cost))
        for first in starts.tolist()
        if first < cycle.length - slack and first + (end - start) > slack
    ]
