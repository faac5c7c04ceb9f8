"""Rough sizes of a run's traffic, from which its step, its cost and its warnings follow."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from ..model.graph import structure
from ..model.model import Model
from ..model.routing import sources
from .traffic import flows, mean_external, peak_external

_MIXING = 40  # moves, after which the visits to a closed loop's stations are about in proportion


class Loads(NamedTuple):
    """A *load* is the number of servers that would be busy if there were no end of them."""

    mean: np.ndarray
    peak: np.ndarray
    flow: np.ndarray  # a generous, finite guess at the highest rate of services
    arrivals: np.ndarray  # a fair guess at the mean rate of arrivals
    services: np.ndarray  # and at that of services
    fewest_servers: np.ndarray
    population: float  # about the most customers who could be in the network
    most_servers: np.ndarray  # for inf in a roster, about as many as would find work
    at_start: np.ndarray | float  # the part of `arrivals` that stands for those present at time 0

    @property
    def later_arrivals(self) -> np.ndarray:
        return np.maximum(self.arrivals - self.at_start, 0)

    def can_queue(self, extra: np.ndarray | float, deviations: float = 3.5) -> np.ndarray:
        """Where the count, with so many more customers, comes within reach of the servers."""
        return self.peak + extra + deviations * np.sqrt(self.peak) > self.fewest_servers

    def often_queues(self, initial: np.ndarray) -> np.ndarray:
        """Where over about 1% of the customers may wait."""
        return self.can_queue(initial, 2.3)


def estimate_loads(model: Model, horizon: float) -> Loads:
    external = peak_external(model)
    mean = peak = flows(model, external) / model.service_rate
    if model.profiles:
        mean = flows(model, mean_external(model, horizon)) / model.service_rate
    population = float(model.initial.sum(dtype=float) + external.sum() * horizon)
    busy = peak
    if model.initial.any():
        component = structure(model).component
        busy = peak + np.bincount(component, model.initial)[component]
    flow = np.minimum(np.minimum(busy, model.servers), population) * model.service_rate
    fewest = model.by_roster([roster.least for roster in model.rosters])
    most = model.mean_servers(horizon) * model.service_rate
    arrivals = mean * model.service_rate
    if model.initial.any() or not (arrivals < most).all():
        arrivals = _mean_arrivals(model, horizon, most)
    services = np.minimum(arrivals, most)
    most_servers = _most_servers(model, horizon, peak, fewest, population)
    at_start = model.initial / horizon if model.initial.any() else 0.0
    return Loads(mean, peak, flow, arrivals, services, fewest, population, most_servers, at_start)


def _most_servers(
    model: Model, horizon: float, load: np.ndarray, fewest: np.ndarray, population: float
) -> np.ndarray:
    """Infinite servers who come on duty take on the whole queue that has built up before them."""
    if not any(roster.peak == np.inf for roster in model.rosters):
        return model.servers
    servers = model.finite_servers.copy()
    at = np.flatnonzero(np.isinf(model.servers) & np.isfinite(servers))
    periods = [min(roster.period or horizon, horizon) for roster in model.rosters]
    services = model.service_rate[at] * model.by_roster(periods)[at]  # of one server, meanwhile
    backlog = np.maximum(load[at] - fewest[at], 0) * services + model.initial.sum(dtype=float)
    present = np.minimum(load[at] + 3.5 * np.sqrt(load[at]) + backlog, model.capacity[at])
    servers[at] = np.maximum(servers[at], np.minimum(present, population))
    return servers


def _mean_arrivals(model: Model, horizon: float, most: np.ndarray) -> np.ndarray:
    """With those present at the start, and with stations that cannot keep up."""
    external = mean_external(model, horizon)
    entering = external + model.initial / horizon
    arrivals, graph = flows(model, entering, most), structure(model)
    if model.initial.any() and model.limited.any():
        most = _most_with_losses(model, horizon, most, flows(model, external, most), arrivals)
        arrivals = flows(model, entering, most)
    if graph.acyclic:
        return arrivals
    # A loop goes no faster than its slowest station, nor than its customers if none ever waits.
    inside, loop = graph.in_loop, graph.component
    source = sources(model.routing)
    within = model.routing.copy()
    within.data[loop[source] != loop[within.indices]] = 0
    outside = np.where(inside, 0, np.minimum(arrivals, most)) @ model.routing
    customers = np.bincount(loop, model.initial + (external + outside) * horizon / 2)[loop]
    visits = inside * 1.0
    for _ in range(_MIXING):
        visits = (visits + visits @ within) / 2 + 1e-12
    visits = np.where(np.isfinite(arrivals), arrivals, visits)
    limit = np.full(model.size, np.inf)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.fmin.at(limit, loop[inside], (most / visits)[inside])
        limit = np.fmin(
            limit[loop], customers / np.bincount(loop, visits / model.service_rate)[loop]
        )
        circling = np.nan_to_num(visits * limit) + outside + external
    return np.where(inside, np.minimum(arrivals, circling), arrivals)


def _most_with_losses(
    model: Model, horizon: float, most: np.ndarray, steady: np.ndarray, arrivals: np.ndarray
) -> np.ndarray:
    """A station that loses customers serves a backlog only while that lasts, not all the run."""
    theta = model.abandon_rate
    with np.errstate(all="ignore"):
        backlog = np.minimum((arrivals - steady) * horizon, model.capacity)
        lasts = backlog / np.maximum(most - steady, 0)
        lasts = np.where(theta > 0, np.fmin(lasts, np.log1p(backlog * theta / most) / theta), lasts)
        longest = np.max(lasts + 3 / model.service_rate, where=model.initial > 0, initial=0)
        bound = np.fmin(most, steady + most * longest / horizon)
    return np.where(model.limited & ~structure(model).in_loop, bound, most)


def share_reached(model: Model, horizon: float) -> np.ndarray | float:
    """About the share of the run for which each station has traffic, in a deep, empty network."""
    stay = 1 / model.service_rate
    entered = np.flatnonzero((model.arrival_scale > 0) | (model.initial > 0))
    if int(structure(model).level.max()) * stay.mean() < horizon / 2 or not len(entered):
        return 1.0
    delays = model.routing.copy()
    delays.data = np.repeat(stay, np.diff(delays.indptr))
    first = csgraph.dijkstra(delays, indices=entered, min_only=True)
    return np.clip(1.2 - first / horizon, 0, 1)
