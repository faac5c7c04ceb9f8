"""The exact long-run values of the tallies, from which those of the summary's figures follow."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.graph import structure
from ..model.model import Model
from ..words import and_more
from .closed import closed_moments
from .erlang import BirthDeath, Moments, lossy_moments, patient_moments
from .long_run import Mask, beyond_theory, downstream, pinned_flows, saturated_flows
from .traffic import closed_components

_MOST_CLOSED_STATIONS = 100_000
_MEANS = ("count", "queue", "busy", "arrivals", "waited", "served", "abandoned", "lost")
_TOO_LARGE = "the exact answer has too many likely states to work out"


class LongRun(NamedTuple):
    """Means for one unit of time by station, NaN without an exact answer, and the reasons for that.

    The means are named as the tallies are, with "busy" for the servers at work.
    """

    means: dict[str, Floats]
    notes: list[str]


def long_run(model: Model, wait_limit: float | None = None) -> LongRun:
    """The means include "late" only if there is a wait limit."""
    if rules := _rules(model):
        names = [*_MEANS, *["late"] * (wait_limit is not None)]
        unknown = {name: np.full(model.stations, np.nan) for name in names}
        return LongRun(unknown, [f"no exact answer is known for a network with {rules}"])
    solver = _Solver(model, wait_limit)
    if model.stationary:
        solver.solve()
    else:
        varying = (model.profile >= 0) | (model.roster >= 0)
        solver.note(varying, "arrivals or servers change with time, so there is no steady state")
        for name, laws in model.laws.items():
            solver.note(laws.varying, f"{name} changes with time, so there is no steady state")
    return LongRun(solver.means(), solver.notes)


def _rules(model: Model) -> str:
    """What puts the whole network beyond these formulas, if anything does."""
    if not model.has_rules:
        return ""
    found = ["classes"] * (model.classes is not None)
    for name, buffers in (
        ("balk_probability", model.balk_probability > 0),
        ("blocking", model.blocking),
        ("unserved_routing", model.unserved is not None and np.diff(model.unserved.indptr) > 0),
    ):
        if np.any(buffers):
            station = int(np.argmax(buffers)) // model.class_count
            found.append(f"{name} at {model.station_label(station)}")
    return ", and ".join(found)


class _Solver:
    """Fills in the moments of one kind of station after another. The rest stay NaN."""

    def __init__(self, model: Model, wait_limit: float | None) -> None:
        self.model = model
        self.has_limit, self.limit = wait_limit is not None, wait_limit or 0.0
        self.notes: list[str] = []
        self.moments = np.full((len(Moments._fields), model.size), np.nan)
        self.offered = np.zeros(model.size)  # from elsewhere, where a station can be full
        self.overloaded = np.zeros(model.size, bool)

    def note(self, stations: Mask, text: str) -> None:
        if stations.any():
            first = self.model.label(stations.argmax())
            self.notes.append(f"{first}{and_more(int(stations.sum()) - 1)}: {text}")

    def solve(self) -> None:
        model = self.model
        impatient = (model.abandon_rate > 0) & np.isfinite(model.servers)
        lossy = impatient | np.isfinite(model.capacity)
        flow, overloaded, unsettled = saturated_flows(model, ignored=lossy)
        fed = flow > 0
        spoilt = self._after_losses(lossy & fed)
        self.note(spoilt, "no exact answer exists after a station that loses customers")
        self.note(
            unsettled & ~spoilt, "no exact answer was found after so many overloaded stations"
        )
        trapping = closed_components(model) | (model.servers == 0)
        unknown, lone = beyond_theory(model, fed, trapping)
        self.note(
            unknown & ~(spoilt | unsettled),
            "no exact answer is known at or after a station with such times or batches",
        )
        known = ~(spoilt | unsettled | unknown)

        # Those who never leave pile up even at infinite servers, unless a finite station in their
        # loop holds them back or they are lost.
        self.overloaded = known & (overloaded | (np.isinf(flow) & ~lossy))
        self.note(self.overloaded, "overloaded, so the count grows without bound")
        plain = known & ~self.overloaded & ~(lossy & fed)
        rate = model.service_rate[plain]
        self.moments[:, plain] = patient_moments(
            model.servers[plain], flow[plain] / rate, self.limit * rate
        )
        if (lone := lone & plain & fed).any():
            self._solve_lone(lone)
        if (single := known & lossy & fed).any():
            self._solve_lossy(single, flow, overloaded)
        if model.initial.any() and (trapped := plain & trapping & ~fed).any():
            self._solve_trapped(trapped)

    def _solve_lone(self, stations: Mask) -> None:
        """Pollaczek and Khinchine's queue. The other moments serve `means` as they are."""
        variability = np.asarray(self.model.of_laws("service_time", "variability", 1.0))
        moments = Moments(*self.moments)
        moments.queue[stations] *= (1 + variability[stations]) / 2
        if self.limit:
            moments.overdue[stations] = np.nan
            self.note(stations, "no exact service level is known for such service times")

    def _after_losses(self, lossy: Mask) -> Mask:
        """What leaves a lossy station is not Poisson. A loop of its own does it no harm."""
        if not lossy.any():
            return lossy
        entries = self.model.routing.tocoo()
        following = np.zeros(self.model.size, bool)
        following[entries.col[lossy[entries.row] & (entries.row != entries.col)]] = True
        return following | downstream(self.model, following)

    def _solve_lossy(self, stations: Mask, flow: Floats, overloaded: Mask) -> None:
        model = self.model
        output = np.where(overloaded, model.servers * model.service_rate, flow)
        offered = model.arrival_scale + np.where(stations, 0, output) @ model.routing
        self.offered[stations] = offered[stations]
        leaving_rate = model.service_rate * (1 - model.routing.diagonal())
        rates = (offered, leaving_rate, model.servers, model.abandon_rate, model.capacity)
        chains = BirthDeath(*(rate[stations] for rate in rates))
        self.moments[:, stations] = lossy_moments(chains, model.service_rate[stations], self.limit)
        self.note(stations & np.isnan(self.moments[0]), _TOO_LARGE)

    def _solve_trapped(self, trapped: Mask) -> None:
        """Closed parts and stations without servers, which only initial customers ever reach."""
        model = self.model
        closed = closed_components(model)
        # A station without servers outside a closed part is a group of its own.
        group = np.where(closed, structure(model).component, model.size + np.arange(model.size))
        population = np.bincount(group, model.initial)[group]

        def whole_groups(stations: Mask) -> Mask:
            return trapped & np.isin(group, group[stations])

        uncertain = downstream(model, (model.initial > 0) & ~closed & (model.servers > 0))
        uncertain = whole_groups(uncertain | (closed & (model.servers == 0) & (population > 0)))
        losing = (model.abandon_rate > 0) & (model.servers < population)
        losing = whole_groups(closed & (losing | (model.capacity < population))) & ~uncertain
        self.note(uncertain, "no exact answer is known for how many customers end up here")
        self.note(losing, "no exact answer is known for a closed network that loses customers")
        self.moments[:, uncertain | losing] = np.nan

        occupied = trapped & (population > 0) & ~(uncertain | losing)
        stuck = occupied & ~closed & (model.abandon_rate == 0)
        self.moments[1, stuck] = model.initial[stuck]
        circulating = occupied & closed
        self.moments[:, circulating] = np.nan
        if 0 < circulating.sum() <= _MOST_CLOSED_STATIONS:
            self._solve_closed(np.flatnonzero(circulating), group[circulating], population)
        self.note(circulating & np.isnan(self.moments[0]), _TOO_LARGE)

    def _solve_closed(
        self, stations: np.ndarray, group: np.ndarray, population: np.ndarray
    ) -> None:
        model = self.model
        order = np.argsort(group, kind="stable")
        parts = np.split(stations[order], np.flatnonzero(np.diff(group[order])) + 1)
        first = np.zeros(model.size, bool)
        first[[part[0] for part in parts]] = True
        # Visits between two departures from each part's first station.
        visits = pinned_flows(model, np.zeros(model.size), first, np.ones(model.size))
        for part in parts:
            if np.isfinite(visits[part]).all() and abs(visits[part[0]] - 1) < 1e-6:
                rates, servers = model.service_rate[part], model.servers[part]
                customers = int(population[part[0]])
                found = closed_moments(visits[part], rates, servers, customers, self.limit)
                self.moments[:, part] = np.nan if found is None else found

    def means(self) -> dict[str, Floats]:
        model, over = self.model, self.overloaded
        busy, queue, queueing, full, overdue = Moments(*self.moments)
        limited = np.isfinite(model.servers)
        servers = np.where(limited, model.servers, 0)
        busy, queue = (
            np.where(over, servers, busy),
            np.where(over, np.where(limited, np.inf, 0), queue),
        )

        served, abandoned = busy * model.service_rate, np.where(over, 0, queue) * model.abandon_rate
        lost = np.where(over, 0, self.offered * full)
        # As many arrive to join a queue as depart from a state with a queue. For a closed network
        # this is the arrival theorem.
        waited = queueing * servers * model.service_rate + abandoned
        # So too for each place in the queue, and whoever abandons is late.
        late = overdue * servers * model.service_rate + abandoned
        # An overloaded station's figures for each arrival do not depend on how many come.
        means = {
            "count": np.where(over, np.inf, busy + queue),
            "queue": queue,
            "busy": busy,
            "arrivals": np.where(over, 1, served + abandoned + lost),
            "waited": np.where(over, limited, waited),
            "served": np.where(over & ~limited, np.inf, served),
            "abandoned": abandoned,
            "lost": lost,
        }
        return means | ({"late": np.where(over, limited, late)} if self.has_limit else {})
