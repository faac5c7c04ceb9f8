"""The exact stationary values of the summary's figures."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..errors import InputError, QeulerWarning
from ..model.checks import Floats, shown
from ..model.graph import structure
from ..model.model import Model
from ..model.network import Network
from .closed import closed_moments
from .erlang import Moments, Stations, lossy_moments, patient_moments
from .long_run import Mask, downstream, pinned_flows, saturated_flows
from .traffic import closed_components

if TYPE_CHECKING:
    import pandas as pd

_MOST_CLOSED_STATIONS = 100_000
_TOO_LARGE = "the exact answer has too many likely states to work out"


class Exact(NamedTuple):
    """The summary's columns, NaN where there is no exact answer, and the reasons for that."""

    columns: dict[str, Floats]
    notes: list[str]


def steady_state(network: Network) -> pd.DataFrame:
    """The exact long-run values of the summary's columns, one row a station.

    Covers open networks (Jackson, with Erlang C), closed ones (Gordon and Newell), and a station
    with abandonment or a capacity whose arrivals are Poisson (Erlang A and B, M/M/m/K). An
    overloaded station has an infinite count, queue and wait. The row of a station without an
    exact answer, such as one after a station that loses customers, is NaN. Both give a warning.

    Raises:
        InputError: No station has an exact answer, or arrivals or servers change with time.
    """
    import pandas as pd

    if not isinstance(network, Network):
        raise InputError(f"network is {shown(network)}, and must be a Network")
    columns, notes = exact_figures(network._model)
    if np.isnan(columns["mean_count"]).all():
        raise InputError(f"{'; '.join(notes)}; use simulate instead")
    for note in notes:
        warnings.warn(note, QeulerWarning, stacklevel=2)
    index = pd.Index(network.names or range(len(network)), name="station")
    return pd.DataFrame(columns, index)


def exact_figures(model: Model) -> Exact:
    """As `steady_state`, but it never raises or warns."""
    solver = _Solver(model)
    if model.stationary:
        solver.solve()
    else:
        varying = (model.profile >= 0) | (model.roster >= 0)
        solver.note(varying, "arrivals or servers change with time, so there is no steady state")
    return Exact(solver.columns(), solver.notes)


class _Solver:
    """Fills in the moments of one kind of station after another. The rest stay NaN."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.notes: list[str] = []
        self.moments = np.full((4, model.size), np.nan)
        self.offered = np.zeros(model.size)  # from elsewhere, where a station can be full
        self.overloaded = np.zeros(model.size, bool)

    def note(self, stations: Mask, text: str) -> None:
        if others := int(stations.sum()):
            more = f" and {others - 1:,} more" if others > 1 else ""
            self.notes.append(f"{self.model.label(stations.argmax())}{more}: {text}")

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
        known = ~(spoilt | unsettled)

        trapping = closed_components(model) | (model.servers == 0)
        # Those who never leave pile up even at infinite servers, unless a finite station in their
        # loop holds them back or they are lost.
        self.overloaded = known & (overloaded | (np.isinf(flow) & ~lossy))
        self.note(self.overloaded, "overloaded, so the count grows without bound")
        plain = known & ~self.overloaded & ~(lossy & fed)
        load = flow[plain] / model.service_rate[plain]
        self.moments[:, plain] = patient_moments(model.servers[plain], load)
        if (single := known & lossy & fed).any():
            self._solve_lossy(single, flow, overloaded)
        if model.initial.any() and (trapped := plain & trapping & ~fed).any():
            self._solve_trapped(trapped)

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
        self.moments[:, stations] = lossy_moments(Stations(*(rate[stations] for rate in rates)))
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
                found = closed_moments(visits[part], rates, servers, int(population[part[0]]))
                self.moments[:, part] = np.nan if found is None else found

    def columns(self) -> dict[str, Floats]:
        model, over = self.model, self.overloaded
        busy, queue, queueing, full = Moments(*self.moments)
        limited = np.isfinite(model.servers)
        servers = np.where(limited, model.servers, 0)
        busy, queue = (
            np.where(over, servers, busy),
            np.where(over, np.where(limited, np.inf, 0), queue),
        )

        served, abandoned = busy * model.service_rate, np.where(over, 0, queue) * model.abandon_rate
        lost = np.where(over, 0, self.offered * full)
        arrivals = served + abandoned + lost
        # As many arrive to join a queue as depart from a state with a queue. For a closed network
        # this is the arrival theorem.
        waited = queueing * servers * model.service_rate + abandoned
        with np.errstate(divide="ignore", invalid="ignore"):

            def share(part: Floats, whole: Floats) -> Floats:
                return np.where(part == 0, 0, part / whole)

            return {
                "mean_count": np.where(over, np.inf, busy + queue),
                "mean_queue": queue,
                "mean_wait": share(queue, served + abandoned),
                "wait_probability": np.where(over, limited, share(waited, arrivals)),
                "utilization": busy / model.servers,
                "throughput": np.where(over & ~limited, np.inf, served),
                "abandon_probability": share(abandoned, arrivals),
                "loss_probability": share(lost, arrivals),
            }
