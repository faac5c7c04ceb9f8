"""The checks that involve several arguments: room, blocking, and where each class can go."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..checks import Place, require
from ..errors import InputError
from .model import Model


def checked_model(model: Model) -> Model:
    """Where waiting places are just a capacity, the model gets that too."""
    count, servers = model.class_count, model.finite_servers

    def place(key: str) -> Place:
        return lambda k: f"{model.station_label(k // count)}: {key}"

    rule = "at least the number of servers, because it includes the customers in service"
    require(
        (model.capacity >= servers) | np.isinf(servers), model.capacity, place("capacity"), rule
    )
    if model.classes is None and (limits := np.isfinite(model.queue_capacity)).any():
        check_one_limit(model.capacity, model.queue_capacity, model.station_label)
        room = np.where(limits & (model.roster < 0), servers + model.queue_capacity, model.capacity)
        model = replace(model, capacity=room)
    initial = model.initial if count == 1 else np.repeat(model.added_up(model.initial), count)
    what = "initial" if count == 1 else "initial, over all the classes,"
    require(initial <= model.capacity, initial, place(what), "at most the station's capacity")
    if model.blocking.any():
        _check_blocking(model)
    unset = model.classes is not None and model.classes.unset
    if np.any(unset) and (lacking := unset & visited_buffers(model)).any():
        raise InputError(
            f"{model.label(lacking.argmax())}: service_rate or service_time is missing, and "
            "customers of this class can come here"
        )
    return model


def check_one_limit(capacity: np.ndarray, queue_capacity: np.ndarray, label: Place) -> None:
    if (both := np.isfinite(capacity) & np.isfinite(queue_capacity)).any():
        raise InputError(
            f"{label(int(both.argmax()))}: has both capacity and queue_capacity, and may have "
            "only one"
        )


def _check_blocking(model: Model) -> None:
    fills = np.isfinite(np.minimum(model.capacity, model.finite_servers + model.queue_capacity))
    never = model.blocking[:: model.class_count] & (model.added_up(fills) == 0)
    if never.any():
        raise InputError(
            f"{model.station_label(never.argmax())}: blocking is true, and the station is never "
            f"full{' for any class' * (model.classes is not None)}. Give it a capacity, or finite "
            "servers and a queue_capacity"
        )


def visited_buffers(model: Model) -> np.ndarray:
    from scipy.sparse.csgraph import dijkstra

    entered = np.flatnonzero((model.arrival_scale > 0) | (model.initial > 0))
    routes: sparse.csr_array = model.all_routes
    if not len(entered):
        return np.zeros(model.size, bool)
    return np.asarray(np.isfinite(dijkstra(routes, indices=entered, min_only=True)))
