"""A model with rules, as a plain one with a single class that has about the same traffic.

It serves for rough sizes: the step, the methods, warnings and drawings. No figure comes from it.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..model.model import STATION_ARRAYS, Model, remembered
from ..model.time.laws import Laws
from .loads import Loads, estimate_loads
from .shares import Shares, rerouted, waiting_places
from .traffic import mean_external

_LEAST_UNSERVED, _MOST_UNSERVED = 0.02, 0.9  # of a buffer's arrivals, if it can lose any


class Pooled:
    """`model` is by station. `by_buffer` has the unserved routes mixed into the others."""

    def __init__(self, model: Model, horizon: float) -> None:
        self.by_buffer, self._horizon = _with_unserved(model, horizon), horizon
        with np.errstate(over="ignore", invalid="ignore"):
            self._own = estimate_loads(self.by_buffer, horizon)
        arrivals = np.nan_to_num(self._own.arrivals, posinf=1e100).reshape(model.stations, -1)
        self.model = _by_station(self.by_buffer, arrivals, horizon)

    @cached_property
    def loads(self) -> Loads:
        """By station."""
        return (
            self._own
            if self.by_buffer.classes is None
            else estimate_loads(self.model, self._horizon)
        )

    @cached_property
    def shared_loads(self) -> Loads:
        """Each buffer's own flows, with its whole station's load."""
        model, own, count = self.by_buffer, self._own, self.by_buffer.class_count
        mean, peak = (np.repeat(model.added_up(each), count) for each in (own.mean, own.peak))
        return own._replace(mean=mean, peak=peak)

    @cached_property
    def own_loads(self) -> Loads:
        """Each buffer's own load, with about the servers that the other classes leave to it."""
        own, peak = self._own, self.shared_loads.peak
        with np.errstate(invalid="ignore"):
            others = peak - own.peak + 3.5 * (np.sqrt(peak) - np.sqrt(own.peak))
            share = np.nan_to_num(own.peak / peak, nan=1.0).clip(1e-9)
            fewest = np.nan_to_num(own.fewest_servers - others, nan=0, posinf=np.inf).clip(0)
        fewest[np.isinf(own.fewest_servers)] = np.inf
        most = np.repeat(self.loads.most_servers, self.by_buffer.class_count)
        return own._replace(fewest_servers=fewest, most_servers=most * share)

    @cached_property
    def view(self) -> Model:
        """By buffer, each with its whole station's capacity and initial customers."""
        count = self.by_buffer.class_count
        capacity, initial = self.model.capacity.repeat(count), self.model.initial.repeat(count)
        return replace(self.by_buffer, capacity=capacity, initial=initial)


@remembered
def pooled(model: Model, horizon: float) -> Pooled:
    return Pooled(model, horizon)


def station_model(model: Model, horizon: float) -> Model:
    """The model itself, unless it has rules."""
    return pooled(model, horizon).model if model.has_rules else model


def _with_unserved(model: Model, horizon: float) -> Model:
    """Peaks may send on more than the mean does, so a few are always taken to go unserved."""
    if model.unserved is None:
        return replace(model)
    leaves = model.limited & (np.diff(model.unserved.indptr) > 0)
    servers = model.mean_servers(horizon)
    share = leaves * (1 - Shares(model, servers, horizon).served).clip(
        _LEAST_UNSERVED, _MOST_UNSERVED
    )
    routing = sparse.diags_array(1 - share) @ model.routing
    return rerouted(model, routing + sparse.diags_array(share) @ model.unserved)


def _by_station(model: Model, arrivals: Floats, horizon: float) -> Model:
    stations, count = arrivals.shape
    weights = arrivals + 1e-9 * arrivals.max(axis=1, keepdims=True) + 1e-100
    weights /= weights.sum(axis=1, keepdims=True)

    def mean(values: np.ndarray) -> Floats:
        return np.asarray((weights * values.reshape(stations, count)).sum(axis=1))

    def largest(values: np.ndarray) -> np.ndarray:
        return np.asarray(np.arange(stations) * count + values.reshape(stations, -1).argmax(axis=1))

    external = mean_external(model, horizon)
    entering, working = largest(external), largest(arrivals.ravel() / model.service_rate)
    arrays = {name: getattr(model, name)[entering] for name in STATION_ARRAYS}
    arrays["arrival_scale"] = arrays["arrival_scale"] * np.divide(
        model.added_up(external),
        external[entering],
        np.ones(stations),
        where=external[entering] > 0,
    )
    places = waiting_places(model).reshape(stations, count)
    places = places.max(axis=1, where=(arrivals > 0) | ~arrivals.any(1, keepdims=True), initial=0)
    arrays |= {
        "service_rate": 1 / mean(1 / model.service_rate),
        "abandon_rate": mean(model.abandon_rate),
        "initial": model.added_up(model.initial),
        "capacity": np.minimum(arrays["capacity"], model.finite_servers[entering] + places),
        "queue_capacity": np.full(stations, np.inf),
        "balk_probability": np.zeros(stations),
        "blocking": np.zeros(stations, bool),
    }
    laws = {}
    for name, (scale, which, listed) in model.laws.items():
        chosen = working if name in ("service_time", "patience") else entering
        laws[name] = Laws(scale[chosen], which[chosen], listed)
    routes = model.routing.tocoo()
    entries = routes.data * weights.ravel()[routes.row], (routes.row // count, routes.col // count)
    routing = sparse.csr_array(entries, shape=(stations, stations))
    return rerouted(replace(model, classes=None, laws=laws, **arrays), routing)
