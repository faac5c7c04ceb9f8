"""What cannot be run: a model that the scheme has no method for, or too many customers."""

import numpy as np

from ..errors import InputError
from ..model.graph import analyse, find_cycle, structure
from ..model.model import Model
from ..model.parameters import CONSTANTS
from ..record.schemes import Scheme, schemes_that
from ..theory.loads import Loads

MAX_CUSTOMERS = 2.0**52  # half of what the kernels' float64 counters hold exactly

_LONGEST_CYCLE_SHOWN = 8
_FINEST_TIME = 1e-10


def check_scheme(model: Model, scheme: Scheme) -> None:
    for name, laws in model.laws.items() if scheme.by_lumps else ():
        raise InputError(
            f"{model.label(np.argmax(laws.which >= 0))}: the {scheme.name} scheme needs single "
            f"Poisson arrivals and exponential times with constant means, and its {name} is "
            f"otherwise. Use {schemes_that(lambda other: not other.by_lumps)}"
        )
    # The rules first, since waiting places and blocking bring a capacity with them.
    for parameter in sorted(CONSTANTS, key=lambda each: each.name == "capacity"):
        lacking = parameter.feature and parameter.feature not in scheme.features
        if lacking and (used := model.feels(parameter)).any():
            station = np.argmax(used)
            able = schemes_that(lambda other: parameter.feature in other.features)  # noqa: B023
            value = parameter.text(getattr(model, parameter.name)[station])
            raise InputError(
                f"{model.label(station)}: {parameter.name} is "
                f"{repr(value) if parameter.words else value}, and the {scheme.name} scheme has no "
                f"{parameter.feature}. Use {able}"
            )
    if scheme.by_lumps and model.has_rules:
        raise InputError(
            f"the network has {'classes' if model.classes else 'unserved_routing'}, which the "
            f"{scheme.name} scheme cannot run. Use {schemes_that(lambda other: not other.by_lumps)}"
        )
    if not (scheme.loops or structure(model).acyclic):
        cycle = find_cycle(model)
        names = [
            model.label(station).removeprefix("station ")
            for station in cycle[:_LONGEST_CYCLE_SHOWN]
        ]
        path = [*names, *["..."] * (len(cycle) > len(names)), names[0]]
        raise InputError(
            f"the {scheme.name} scheme needs a network without loops, and this one has the cycle "
            f"{' -> '.join(path)}. Use {schemes_that(lambda other: other.loops)}"
        )


def check_delays(model: Model, horizon: float) -> None:
    """The unserved could otherwise go round for ever, with no time passing."""
    if model.unserved is None:
        return
    rates = np.maximum(model.service_rate, model.abandon_rate) * analyse(model.all_routes).in_loop
    if rates.max() * horizon * _FINEST_TIME > 1:
        raise InputError(
            f"{model.label(rates.argmax())}: a mean time of {1 / rates.max():.3g} is too short to "
            f"tell from 0. In a loop of a network with unserved routes it must be at least "
            f"{_FINEST_TIME:g} of the horizon"
        )


def check_counters(model: Model, loads: Loads, horizon: float) -> None:
    services = loads.flow * horizon
    busiest = np.argmax(services)
    for who, count in (
        ("the network would take in", loads.population),
        (f"{model.label(busiest)} would serve", services[busiest]),
    ):
        if not count <= MAX_CUSTOMERS:
            raise InputError(
                f"{who} about {count:.3g} customers, and the counters would overflow beyond "
                f"{MAX_CUSTOMERS:.3g}. Shorten the horizon, or count customers in larger units"
            )
