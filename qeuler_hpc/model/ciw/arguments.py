"""Reading a Ciw network. Whatever has no counterpart here is refused by name."""

import copy
import math
import warnings
from functools import partial
from typing import Any

import numpy as np

from ...checks import shown
from ...errors import InputError, QeulerWarning
from ..time.schedule import Schedule
from .differences import differences
from .distributions import arrivals, times
from .objects import kind_of, refuse
from .routes import class_changes, routing_matrix, visited


def ciw_arguments(network: Any) -> dict[str, Any]:
    """The equivalent `Network`'s keyword arguments. With several classes, `classes` has theirs."""
    if kind_of(network) != "Network":
        raise InputError(
            f"from_ciw was given {shown(network)}, and needs the result of ciw.create_network"
        )
    if getattr(network, "system_capacity", math.inf) != math.inf:
        refuse("Ciw network", "a system_capacity", "only single stations have a capacity")
    names, size = network.customer_class_names, network.number_of_nodes
    routings = [
        routing_matrix(
            network.customer_classes[name].routing,
            size,
            _place(network, name),
            partial(_place, network, name),
        )
        for name in names
    ]
    changes, routes = class_changes(network), sum(routings[1:], routings[0])
    come = visited(network, routings, changes) | (len(names) == 1)
    own = [
        _class_arguments(network, name, here) | {"routing": routing}
        for name, here, routing in zip(names, come, routings, strict=True)
    ]
    entered = (routes > 0).sum(axis=0) > (routes.diagonal() > 0)
    drawn = come & [[law is not None for law in each["service_time"]] for each in own]
    stations = [_station(network, k, entered[k], drawn[:, k].any()) for k in range(size)]
    for text in differences(network, stations, routes):
        warnings.warn(text, QeulerWarning, stacklevel=3)
    if len(names) == 1:
        return _by_key(stations) | own[0]
    classes = {
        str(name): {
            "priority": network.customer_classes[name].priority_class,
            "becomes": {str(other): changes[:, c, d] for d, other in enumerate(names) if d != c},
            **own[c],
        }
        for c, name in enumerate(names)
    }
    return _by_key(stations) | {"classes": classes}


def _place(network: Any, name: Any, node: int | None = None) -> str:
    place = "Ciw network" if node is None else f"Ciw node {node + 1}"
    return place if network.number_of_classes == 1 else f"{place}, class {shown(name)}"


def _by_key(stations: list[dict[str, Any]]) -> dict[str, Any]:
    return {key: [station[key] for station in stations] for key in stations[0]}


def _class_arguments(network: Any, name: Any, come: np.ndarray) -> dict[str, Any]:
    given, stations = network.customer_classes[name], []
    if any(each and to != name for to, each in given.class_change_time_distributions.items()):
        feature = "a change of class while waiting (class_change_time_distributions)"
        refuse(_place(network, name), feature, "a class changes only after a service")
    for k, comes in enumerate(come):
        place = _place(network, name, k)
        if given.baulking_functions[k] is not None:
            reason = "build the Network with balk_probability, or with a queue_capacity by class"
            refuse(place, "a baulking function", reason)
        own = arrivals(given.arrival_distributions[k], given.batching_distributions[k], place)
        rate, own["service_time"] = _times(given.service_distributions[k], place, "service", comes)
        own["service_rate"] = rate or None
        patience = given.reneging_time_distributions[k]
        own["abandon_rate"], own["patience"] = _times(patience, place, "reneging", comes)
        stations.append(own)
    return _by_key(stations)


def _times(given: Any, place: str, role: str, comes: bool) -> tuple[Any, Any]:
    """Where a class never comes, Ciw still wants a distribution: often Deterministic(0)."""
    try:
        return times(given, place, role)
    except InputError:
        if comes:
            raise
        return 0.0, None


def _station(network: Any, k: int, entered: bool, has_memory: bool) -> dict[str, Any]:
    """What the classes share. With `has_memory`, some service time here is not exponential."""
    centre, place = network.service_centres[k], f"Ciw node {k + 1}"
    discipline = getattr(centre.service_discipline, "__name__", centre.service_discipline)
    if discipline != "FIFO" or not centre.service_discipline.__module__.startswith("ciw."):
        refuse(place, f"the service discipline {shown(discipline)}", "service is FIFO")
    if centre.ps_threshold != 1:
        refuse(place, "processor sharing (ps_thresholds)", "service is FIFO")
    servers, at_shifts = _servers(centre.number_of_servers, place), None
    if isinstance(servers, Schedule) and (at_shifts := centre.number_of_servers.preemption):
        _check_resumes(at_shifts, has_memory, place, "a schedule with preemption=")
    ranked = network.number_of_priority_classes > 1
    preemptive = bool(centre.priority_preempt) and ranked and servers != math.inf
    if preemptive:
        _check_resumes(centre.priority_preempt, has_memory, place, "priority pre-emption by ")
    capacity = _capacity(centre, servers, place)
    return {
        "servers": servers,
        "capacity": capacity,
        "blocking": bool(entered and capacity < math.inf),
        "preemptive": preemptive,
        "shift_end": "finish" if isinstance(servers, Schedule) and not at_shifts else "interrupt",
    }


def _check_resumes(option: Any, has_memory: bool, place: str, what: str) -> None:
    """To draw an exponential time again is to resume it."""
    reason = "an interrupted service resumes here, as with 'resume'"
    if option == "resample" and has_memory:
        refuse(place, f"{what}'resample' with times that are not exponential", reason)
    if option not in ("resume", "resample"):
        refuse(place, f"{what}{option!r}", reason)


def _servers(servers: Any, place: str) -> Any:
    if not hasattr(servers, "schedule_type"):
        return servers
    if kind_of(servers) != "Schedule":
        refuse(place, f"a {type(servers).__name__} schedule", "use a ciw.Schedule")
    if servers.offset:
        refuse(place, "a schedule with an offset", "make it a first shift with 0 servers")
    *changes, period = servers.shift_end_dates
    return Schedule([0, *changes], servers.numbers_of_servers, period)


def _capacity(centre: Any, servers: Any, place: str) -> float:
    places = float(centre.queueing_capacity)
    if not isinstance(servers, Schedule):
        return float(servers + places)
    if places < math.inf:
        # Ciw adds the servers once, before the first shift starts, when there are none.
        schedule = copy.copy(centre.number_of_servers)
        schedule.initialise()
        places += schedule.c
    if places < max(servers.values):
        reason = (
            f"Ciw then holds at most {shown(places)} customers, which is fewer than the servers. "
            "For waiting places, build the Network with queue_capacity"
        )
        refuse(place, "this queue capacity together with a server schedule", reason)
    return places
