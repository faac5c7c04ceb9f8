"""From a model back to the arguments of `Network`, and to a copy with some of them changed."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from .build import assemble
from .classes import CLASS_ARGUMENTS, MATRICES, CustomerClass
from .model import Model
from .parameters import BATCHES, DRAWN_TIMES, GAPS, PARAMETERS, SHIFT_END
from .time.profile import Profile


def argument_of(model: Model, name: str) -> Any:
    """With an entry for each buffer, or one that stands for all."""
    if name in DRAWN_TIMES:
        return _times(model, name)
    if name in MATRICES:
        routing = model.routing if model.classes is None else model.classes.routing
        matrix = routing if name == "routing" else model.unserved
        return sparse.csr_array(routing.shape) if matrix is None else matrix.copy()
    if name == "capacity" and model.classes is None and np.isfinite(model.queue_capacity).any():
        return np.where(np.isfinite(model.queue_capacity), np.inf, model.capacity)
    if name == SHIFT_END.name:
        return tuple(map(SHIFT_END.words.__getitem__, model.shift_end.tolist()))
    special = {"arrival_rate": _arrival_rate, "servers": _servers, BATCHES: _batch_size}
    return special[name](model) if name in special else getattr(model, name)


def per_class(model: Model, name: str) -> Any:
    """An argument that classes may have: by class if there are any."""
    value, count = argument_of(model, name), model.class_count
    if model.classes is None:
        return value

    def own(number: int) -> Any:
        if isinstance(value, Profile):
            return model.profiles[0].profile * model.batch_scale[number::count]
        if name in MATRICES:
            return value[number::count, number::count]
        return value[number::count] if isinstance(value, tuple | np.ndarray) else value

    if name.startswith("service") and (unset := model.classes.unset).any():
        value = tuple(None if lacks else each for each, lacks in zip(value, unset, strict=True))
    return {each: own(number) for number, each in enumerate(model.classes.names)}


def classes_of(model: Model) -> dict[str, CustomerClass] | None:
    if (classes := model.classes) is None:
        return None
    names = [name for name in CLASS_ARGUMENTS if name not in ("service_rate", "abandon_rate")]
    values = {name: per_class(model, name) for name in (*names, *MATRICES)}
    count, found = model.class_count, {}
    for number, name in enumerate(classes.names):
        own = {key: by_class[name] for key, by_class in values.items()}
        if own[GAPS]:
            rates = own["arrival_rate"]
            own["arrival_rate"] = [None if gaps else rates[k] for k, gaps in enumerate(own[GAPS])]
        changes = classes.becomes[number::count]
        becomes = {
            other: changes[:, k::count].diagonal()
            for k, other in enumerate(classes.names)
            if changes[:, k::count].nnz
        }
        found[name] = CustomerClass(
            priority=classes.priority[number], becomes=becomes or None, **own
        )
    return found


def changed_model(model: Model, **changes: Any) -> Model:
    """A checked copy with some arguments changed. They are by buffer.

    Where a station has a distribution, a new rate scales that, and keeps its shape.
    """
    matrices = {name: changes.pop(name, argument_of(model, name)) for name in MATRICES}
    kept = {each.name: argument_of(model, each.name) for each in PARAMETERS}
    arguments: dict[str, Any] = kept | changes | dict.fromkeys(DRAWN_TIMES)
    arguments[BATCHES] = _batch_size(model)
    for name in model.laws.keys() & DRAWN_TIMES:
        rate, laws = DRAWN_TIMES[name], model.laws[name]
        old, new = kept[rate], list(arguments[rate])
        arguments[rate], arguments[name] = new, [None] * model.size
        for k in np.flatnonzero(laws.which >= 0).tolist():
            if 0 < new[k] < math.inf:
                arguments[name][k], new[k] = laws.entry(k, old[k] / new[k]), None
    return assemble(arguments, matrices, model.size, model.names, model.clock, model.classes)


def with_servers(model: Model, by_station: Mapping[int, Any]) -> Model:
    """A checked copy in which some stations have other servers: numbers or schedules."""
    servers, count = list(argument_of(model, "servers")), model.class_count
    for station, own in by_station.items():
        servers[station * count : (station + 1) * count] = [own] * count
    return changed_model(model, servers=servers)


def _arrival_rate(model: Model) -> Any:
    scales = model.batch_scale
    if not model.profiles:
        return scales
    profiles = [demand.profile for demand in model.profiles]
    if model.stations > 1 and not model.profile.any():
        return profiles[0] * scales
    return tuple(
        scale if k < 0 else profiles[k] if scale == 1 else profiles[k] * scale
        for k, scale in zip(model.profile.tolist(), scales.tolist(), strict=True)
    )


def _servers(model: Model) -> Any:
    if not model.rosters:
        return model.servers
    return tuple(
        servers if k < 0 else model.rosters[k].schedule
        for k, servers in zip(model.roster.tolist(), model.servers.tolist(), strict=True)
    )


def _batch_size(model: Model) -> Any:
    if (batches := model.laws.get(BATCHES)) is None:
        return 1
    sizes = [
        dict(zip(map(int, each["values"]), each["chances"].tolist(), strict=True))
        for each in (law.parameters for law in batches.laws)
    ]
    return tuple(dict(sizes[n]) if n >= 0 else {1: 1.0} for n in batches.which)


def _times(model: Model, name: str) -> Any:
    laws, means = model.laws.get(name), None
    if name != GAPS:
        with np.errstate(divide="ignore"):
            means = 1 / getattr(model, DRAWN_TIMES[name])
    if laws is None:
        return means
    plain = [None] * model.size if means is None else means.tolist()
    return tuple(laws.entry(k) if n >= 0 else plain[k] for k, n in enumerate(laws.which))
