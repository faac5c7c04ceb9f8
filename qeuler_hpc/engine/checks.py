"""What a scheme refuses to run, and what it warns of."""

from __future__ import annotations

import numpy as np

from ..errors import InputError
from ..model.graph import find_cycle, structure
from ..model.model import Model
from ..theory.loads import Loads, by_roster
from .options import Options

PAPER_SCHEMES = ("backward", "forward", "average")
MAX_COUNT = 2.0**52  # half of what the kernels' float64 counters hold exactly

_LONGEST_CYCLE_SHOWN = 8
_UNSOUND = 0.05  # relative error in the queue


def check_scheme(model: Model, scheme: str) -> None:
    if scheme not in PAPER_SCHEMES:
        return
    for feature, key, used in (
        ("abandonment", "abandon_rate", model.abandon_rate > 0),
        ("finite capacity", "capacity", model.capacity < np.inf),
    ):
        if used.any():
            station = np.argmax(used)
            raise InputError(
                f"{model.label(station)}: {key} is {getattr(model, key)[station]:g}, and the "
                f"{scheme} scheme has no {feature}. Use the adaptive or the exact scheme"
            )
    if scheme != "backward" and not structure(model).acyclic:
        cycle = find_cycle(model)
        names = [
            model.label(station).removeprefix("station ")
            for station in cycle[:_LONGEST_CYCLE_SHOWN]
        ]
        path = [*names, *["..."] * (len(cycle) > len(names)), names[0]]
        raise InputError(
            f"the {scheme} scheme needs a network without loops, and this one has the cycle "
            f"{' -> '.join(path)}. Use the adaptive, the exact or the backward scheme"
        )


def check_counters(model: Model, loads: Loads, horizon: float) -> None:
    services = loads.flow * horizon
    busiest = np.argmax(services)
    for who, count in (
        ("the network would take in", loads.population),
        (f"{model.label(busiest)} would serve", services[busiest]),
    ):
        if not count <= MAX_COUNT:
            raise InputError(
                f"{who} about {count:.3g} customers, and the counters would overflow beyond "
                f"{MAX_COUNT:.3g}. Shorten the horizon, or count customers in larger units"
            )


def find_warnings(model: Model, options: Options, loads: Loads, step: float) -> list[str]:
    found = [*model.data_warnings(options.horizon), *_overload(model, loads, options.horizon)]
    if options.scheme in PAPER_SCHEMES:
        found += _unsound_waiting(model, options.scheme, loads, step)
    return found


def _others(chosen: np.ndarray) -> str:
    more = int(chosen.sum()) - 1
    return f" (and {more:,} more)" if more else ""


def _overload(model: Model, loads: Loads, horizon: float) -> list[str]:
    servers = by_roster(model, [roster._mean(horizon) for roster in model.rosters])
    unbounded = ~model.limited & (servers < np.inf)
    overloaded = unbounded & (loads.mean > 0) & (loads.mean >= servers * (1 - 1e-12))
    if not overloaded.any():
        return []
    station = np.argmax(overloaded)
    cause = (
        f"it is offered work for {loads.mean[station]:.6g} servers and has {servers[station]:.6g}"
    )
    if loads.mean[station] == np.inf:
        cause = "customers enter its loop and never leave"
    return [
        f"{model.label(station)}{_others(overloaded)} is overloaded: {cause}. Its queue grows with "
        "time, so its averages depend on the horizon"
    ]


def _unsound_waiting(model: Model, scheme: str, loads: Loads, step: float) -> list[str]:
    """A lump shifts the count by half its size, and the queue's tail falls off by spare / load."""
    exposure = model.service_rate * step
    lump = loads.flow * step
    at_risk = loads.can_queue(lump + model.initial.sum(dtype=float)) & (model.servers < np.inf)
    servers = np.where(at_risk, model.servers, 0)
    spare = servers - loads.peak
    if not model.stationary or model.initial.any():
        spare = np.sqrt(servers)
    error = exposure * np.maximum(spare, 0) / 2
    unsound = (0.7 * error**2 if scheme == "average" else error) > _UNSOUND
    if not unsound.any():
        return []
    station = np.argmax(error)
    return [
        f"at step {step:.3g} the {scheme} scheme's queue and waiting figures are unsound for "
        f"{model.label(station)}{_others(unsound)}: arrivals land in lumps of about "
        f"{lump[station]:.3g}. Use the adaptive or the exact scheme for waiting, or a shorter step"
    ]
