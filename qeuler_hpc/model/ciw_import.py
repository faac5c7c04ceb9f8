"""Reading a Ciw network. Whatever has no exact counterpart here is refused by name."""

from __future__ import annotations

import math
import warnings
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from ..checks import shown
from ..errors import InputError, QeulerWarning
from .time.schedule import Schedule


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
        if station["abandon_rate"] and isinstance(roster, Schedule) and np.ptp(roster.values):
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
    if arrivals is not None and not (_kind(batches) == "Deterministic" and batches.value == 1):
        _refuse(place, f"batch arrivals ({shown(batches)})", "customers arrive one by one")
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
    return {
        "arrival_rate": _arrival_rate(arrivals, place),
        "service_rate": _rate(customers.service_distributions[k], place, "service"),
        "servers": servers,
        "abandon_rate": 0.0 if patience is None else _rate(patience, place, "reneging"),
        "capacity": capacity,
    }


def _rate(distribution: Any, place: str, role: str) -> float:
    if _kind(distribution) != "Exponential":
        also = " or PoissonIntervals" if role == "arrival" else ""
        name = type(distribution).__name__
        _refuse(place, f"the {role} distribution {name}", f"it must be Exponential{also}")
    return distribution.rate


def _arrival_rate(distribution: Any, place: str) -> float | Schedule:
    if distribution is None:
        return 0.0
    if _kind(distribution) != "PoissonIntervals":
        return _rate(distribution, place, "arrival")
    # The rates repeat only up to max_sample_date, so the schedule is written out to there.
    starts, ends = np.array(distribution.intervals, np.float64).T
    rates = np.resize(distribution.rates, len(starts))
    return Schedule(np.append(starts, ends[-1]), np.append(rates, 0))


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
