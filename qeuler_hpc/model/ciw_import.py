"""Reading a Ciw network. Whatever has no exact counterpart here is refused by name."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ..checks import shown
from ..errors import InputError, QeulerWarning
from .time.distribution import Distribution, any_distribution
from .time.schedule import Schedule


def _by_moments(kind: str) -> Callable[[Any], Distribution]:
    return lambda given: Distribution(kind, mean=given.mean, sd=given.sd)


def _phases(given: Any) -> Distribution:
    """Ciw lists the absorbing state too, last."""
    rates = np.array(given.absorbing_matrix, float)[:-1, :-1]
    return Distribution("phase_type", initial=given.initial_state[:-1], rates=rates)


_DISTRIBUTIONS: dict[str, Callable[[Any], Distribution]] = {
    "Deterministic": lambda d: Distribution("fixed", value=d.value),
    "Uniform": lambda d: Distribution("uniform", low=d.lower, high=d.upper),
    "Triangular": lambda d: Distribution("triangular", low=d.lower, mode=d.mode, high=d.upper),
    # Its public mean and sd are those after the redraws.
    "Normal": lambda d: Distribution("normal", mean=vars(d)["_mean"], sd=vars(d)["_sd"]),
    **{name: _by_moments(name.lower()) for name in ("Gamma", "Lognormal", "Weibull")},
    **dict.fromkeys(["PhaseType", "Erlang", "HyperExponential", "HyperErlang", "Coxian"], _phases),
    "Empirical": lambda d: Distribution("empirical", values=d.observations),
    "Pmf": lambda d: any_distribution("discrete", {"values": d.values, "chances": d.probs}),
}


def ciw_arguments(network: Any) -> dict[str, Any]:
    """The keyword arguments of the equivalent `Network`."""
    if _kind(network) != "Network":
        raise InputError(
            f"from_ciw was given {shown(network)}, and needs the result of ciw.create_network"
        )
    if network.number_of_classes != 1:
        names = shown(network.customer_class_names)
        _refuse("Ciw network", f"more than one customer class ({names})", "there is only one")
    if getattr(network, "system_capacity", math.inf) != math.inf:
        _refuse("Ciw network", "a system_capacity", "only single stations have a capacity")
    (customers,) = network.customer_classes.values()
    routing = _routing(customers.routing, network.number_of_nodes)
    entered = routing.sum(axis=0) > 0
    stations = [
        _station(centre, customers, k, entered[k])
        for k, centre in enumerate(network.service_centres)
    ]
    for k, station in enumerate(stations):
        roster = station["servers"]
        if (
            (station["abandon_rate"] or station["patience"])
            and isinstance(roster, Schedule)
            and np.ptp(roster.values)
        ):
            warnings.warn(
                f"Ciw node {k + 1}: a customer whose service a shift change interrupts may abandon "
                "here while waiting again, but never reneges in Ciw",
                QeulerWarning,
                stacklevel=3,
            )
    arguments = {key: [station[key] for station in stations] for key in stations[0]}
    return {**arguments, "routing": routing}


def _station(centre: Any, customers: Any, k: int, entered: bool) -> dict[str, Any]:
    place = f"Ciw node {k + 1}"
    arrivals, batches = customers.arrival_distributions[k], customers.batching_distributions[k]
    patience = customers.reneging_time_distributions[k]
    if customers.baulking_functions[k] is not None:
        _refuse(place, "baulking", "a full station (queue_capacities) is the only reason to leave")
    discipline = getattr(centre.service_discipline, "__name__", centre.service_discipline)
    if discipline != "FIFO" or not centre.service_discipline.__module__.startswith("ciw."):
        _refuse(place, f"the service discipline {shown(discipline)}", "service is FIFO")
    if centre.ps_threshold != 1:
        _refuse(place, "processor sharing (ps_thresholds)", "service is FIFO")

    servers = _servers(centre.number_of_servers, place)
    capacity = math.inf
    if centre.queueing_capacity != math.inf and servers != math.inf:
        if entered:
            reason = "here a customer who finds a station full is lost, and blocks nobody"
            _refuse(place, "blocking (a queue capacity at a node that others route to)", reason)
        if isinstance(servers, Schedule):
            reason = "a capacity here includes those in service, and is constant"
            _refuse(place, "a queue capacity together with a server schedule", reason)
        capacity = servers + centre.queueing_capacity
    service = _times(customers.service_distributions[k], place, "service")
    if service[1] and getattr(centre.number_of_servers, "preemption", None) == "resample":
        reason = "an interrupted service resumes here, as with preemption='resume'"
        _refuse(place, "preemption='resample' with times that are not exponential", reason)
    pairs = {
        ("arrival_rate", "interarrival_time"): _arrivals(arrivals, place),
        ("service_rate", "service_time"): service,
        ("abandon_rate", "patience"): _times(patience, place, "reneging"),
    }
    return {
        **{
            key: value
            for keys, pair in pairs.items()
            for key, value in zip(keys, pair, strict=True)
        },
        "batch_size": 1 if arrivals is None else _batch(batches, place),
        "servers": servers,
        "capacity": capacity,
    }


def _times(given: Any, place: str, role: str) -> tuple[Any, Distribution | None]:
    """A rate, or else a distribution."""
    if given is None or _kind(given) == "Exponential":
        return (0.0 if given is None else given.rate), None
    if (convert := _DISTRIBUTIONS.get(_kind(given) or "")) is None:
        known = ", ".join(
            ["Exponential", *_DISTRIBUTIONS, *["PoissonIntervals"] * (role == "arrival")]
        )
        _refuse(
            place, f"the {role} distribution {type(given).__name__}", f"it must be one of {known}"
        )
    try:
        return None, convert(given)
    except InputError as error:
        raise InputError(f"{place}: the {role} distribution: {error}") from None


def _batch(given: Any, place: str) -> Any:
    if _kind(given) == "Deterministic":
        return given.value
    if _kind(given) != "Pmf":
        _refuse(place, f"batch arrivals ({shown(given)})", "they must be Deterministic or a Pmf")
    sizes: dict[Any, float] = {}
    for size, chance in zip(given.values, given.probs, strict=True):
        sizes[size] = sizes.get(size, 0) + chance
    return sizes


def _arrivals(distribution: Any, place: str) -> tuple[Any, Distribution | None]:
    if _kind(distribution) != "PoissonIntervals":
        return _times(distribution, place, "arrival")
    # The rates repeat only up to max_sample_date, so the schedule is written out to there.
    starts, ends = np.array(distribution.intervals, np.float64).T
    rates = np.resize(distribution.rates, len(starts))
    return Schedule(np.append(starts, ends[-1]), np.append(rates, 0)), None


def _servers(servers: Any, place: str) -> Any:
    if not hasattr(servers, "schedule_type"):
        return servers
    if _kind(servers) != "Schedule":
        _refuse(place, f"a {type(servers).__name__} schedule", "use a ciw.Schedule")
    if servers.preemption not in ("resample", "resume"):
        reason = "a shift change here interrupts service, as preemption='resample' does"
        _refuse(place, f"a schedule with preemption={servers.preemption!r}", reason)
    if servers.offset:
        _refuse(place, "a schedule with an offset", "make it a first shift with 0 servers")
    *changes, period = servers.shift_end_dates
    return Schedule([0, *changes], servers.numbers_of_servers, period)


def _routing(routing: Any, size: int) -> sparse.csr_array:
    if _kind(routing) not in ("TransitionMatrix", "NetworkRouting"):
        _refuse("Ciw network", f"{type(routing).__name__} routing", "routes are probabilities")
    if len(routing.routers) != size:
        raise InputError(f"Ciw network: routing is for {len(routing.routers)} of its {size} nodes")
    sources, targets, chances = [], [], []
    for k, router in enumerate(routing.routers):
        place, kind = f"Ciw node {k + 1}", _kind(router)
        if kind == "Probabilistic":
            routes = list(zip(router.destinations, router.probs, strict=False))
        elif kind in ("Direct", "Leave"):
            routes = [(getattr(router, "to", -1), 1.0)]
        else:
            _refuse(place, f"{type(router).__name__} routing", "routes are probabilities")
        for node, chance in routes:
            if node != -1 and not 1 <= node <= size:
                raise InputError(f"{place}: it routes to node {node}, which does not exist")
            if node != -1 and chance:
                sources.append(k)
                targets.append(node - 1)
                chances.append(chance)
    return sparse.csr_array((chances, (sources, targets)), shape=(size, size))


def _kind(thing: object) -> str | None:
    """The name of one of Ciw's own classes. A user's subclass may behave in any way."""
    kind = type(thing)
    return kind.__name__ if kind.__module__.startswith("ciw.") else None


def _refuse(place: str, feature: str, reason: str) -> NoReturn:
    raise InputError(f"{place}: {feature} cannot be expressed: {reason}")
