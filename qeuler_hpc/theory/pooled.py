"""A model with rules, as a plain one with a single class that has about the same traffic.

It serves for rough sizes: the step, the methods, warnings and drawings. No figure comes from it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..model.model import STATION_ARRAYS, Model
from ..model.time.laws import Laws
from .loads import Loads, estimate_loads
from .traffic import flows, mean_external

_ROUNDS = 8
_LEAST_UNSERVED, _MOST_UNSERVED = 0.02, 0.9  # of a buffer's arrivals, if it can lose any
_SAFE_PLACES = 12  # times the places in which a queue thins by e


class Pooled(NamedTuple):
    model: Model  # by station
    by_buffer: Model  # with the unserved routes mixed into the others
    arrivals: Floats  # [station, class]: a fair guess at their mean rate

    @property
    def work(self) -> Floats:
        return np.asarray(self.arrivals / self.by_buffer.service_rate.reshape(self.arrivals.shape))


_known: WeakKeyDictionary[Model, dict[float, Pooled]] = WeakKeyDictionary()


def pooled(model: Model, horizon: float) -> Pooled:
    known = _known.setdefault(model, {})
    if horizon not in known:
        mixed = _with_unserved(model, horizon)
        with np.errstate(over="ignore", invalid="ignore"):
            arrivals = np.nan_to_num(estimate_loads(mixed, horizon).arrivals, posinf=1e100)
        arrivals = arrivals.reshape(model.stations, -1)
        known[horizon] = Pooled(_by_station(mixed, arrivals, horizon), mixed, arrivals)
    return known[horizon]


def station_model(model: Model, horizon: float) -> Model:
    """The model itself, unless it has rules."""
    return pooled(model, horizon).model if model.has_rules else model


def buffer_loads(model: Model, horizon: float) -> Loads:
    """Each buffer's own flows, with its whole station's load."""
    both = pooled(model, horizon)
    own, shared = estimate_loads(both.by_buffer, horizon), estimate_loads(both.model, horizon)
    mean, peak = (np.repeat(model.added_up(each), model.class_count) for each in own[:2])
    return own._replace(
        mean=mean, peak=peak, most_servers=np.repeat(shared.most_servers, model.class_count)
    )


def own_loads(model: Model, horizon: float) -> Loads:
    """Each buffer's own load, with about the servers that the other classes leave to it."""
    own, shared = (
        estimate_loads(pooled(model, horizon).by_buffer, horizon),
        buffer_loads(model, horizon),
    )
    with np.errstate(invalid="ignore"):
        others = shared.peak - own.peak + 3.5 * (np.sqrt(shared.peak) - np.sqrt(own.peak))
        share = np.nan_to_num(own.peak / shared.peak, nan=1.0).clip(1e-9)
        fewest = np.nan_to_num(own.fewest_servers - others, nan=0, posinf=np.inf).clip(0)
    fewest[np.isinf(own.fewest_servers)] = np.inf
    return own._replace(fewest_servers=fewest, most_servers=shared.most_servers * share)


def buffer_view(model: Model, horizon: float) -> Model:
    """By buffer, each with its whole station's capacity and initial customers."""
    both, count = pooled(model, horizon), model.class_count
    shared = {name: np.repeat(getattr(both.model, name), count) for name in ("capacity", "initial")}
    return replace(both.by_buffer, **shared)


def served_first(model: Model, work: Floats) -> tuple[Floats, Floats]:
    """Of the work by [station, class]: that of higher priorities, and that of the same one."""
    priority = np.array(model.classes.priority if model.classes else [0])
    higher, same = priority[:, None] < priority, priority[:, None] == priority
    return np.einsum("sc,cd->sd", work, higher), np.einsum("sc,cd->sd", work, same)


def _only_blocks(model: Model, horizon: float) -> np.ndarray:
    """The buffers that hold customers back upstream, where nothing in the network loses any."""
    blocks = model.blocking & (mean_external(model, horizon) == 0)
    ends = np.isfinite(np.minimum(model.capacity, model.queue_capacity)) & ~blocks
    ends |= (model.abandon_rate > 0) | (model.balk_probability > 0)
    return np.asarray(blocks & ~(flows(pooled(model, horizon).by_buffer, 1.0 * ends) > 0))


def patient_model(model: Model, horizon: float) -> Model:
    """The pooled model, with no capacity where a full station only moves its queue upstream."""
    plain = pooled(model, horizon).model
    holds = model.added_up(~_only_blocks(model, horizon)) == 0
    return replace(plain, capacity=np.where(holds, np.inf, plain.capacity))


def staying_share(model: Model, horizon: float) -> Floats:
    """Of each station's work, what would keep the servers from a queue that only grows.

    That is the work of the lowest priority that never leaves, and of all that go before it.
    """
    work, shape = pooled(model, horizon).work, (model.stations, -1)
    limited = np.isfinite(np.minimum(model.capacity, model.queue_capacity))
    limited &= ~_only_blocks(model, horizon)
    joining = work * ((1 - model.balk_probability) * ~limited).reshape(shape)
    stays = joining * (model.abandon_rate == 0).reshape(shape)
    higher, same = served_first(model, joining)[0], served_first(model, stays)[1]
    most = np.max(higher + same, axis=1, where=stays > 0, initial=0)
    return np.asarray((most / (work.sum(axis=1) + 1e-300)).round(12))


def _with_unserved(model: Model, horizon: float) -> Model:
    """Those go unserved for whom a fluid would leave no servers."""
    mixed = replace(model, unserved=None)
    if model.unserved is None:
        return mixed
    leaves = model.limited & (np.diff(model.unserved.indptr) > 0)
    servers = model.by_roster([roster.mean(horizon) for roster in model.rosters])
    external, share = mean_external(model, horizon), _LEAST_UNSERVED * leaves
    for _ in range(_ROUNDS):
        routing = sparse.diags_array(1 - share) @ model.routing
        mixed = _rerouted(mixed, routing + sparse.diags_array(share) @ model.unserved)
        work = np.nan_to_num(flows(mixed, external) / model.service_rate, posinf=0)
        higher, same = (
            each.ravel() for each in served_first(model, work.reshape(model.stations, -1))
        )
        missed = (1 - (servers - higher) / (same + 1e-100)).clip(_LEAST_UNSERVED, _MOST_UNSERVED)
        if np.allclose(missed * leaves, share, atol=0.01):
            break
        share = missed * leaves
    return mixed


def _rerouted(model: Model, routes: sparse.csr_array) -> Model:
    routing = sparse.csr_array(routes)
    routing.sum_duplicates()
    routing.eliminate_zeros()
    routing.indices, routing.indptr = (
        routing.indices.astype(np.int32),
        routing.indptr.astype(np.int32),
    )
    leaving = 1 - routing.sum(axis=1)
    return replace(model, routing=routing, exit_probability=np.where(leaving > 1e-9, leaving, 0))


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
    places = _places(model).reshape(stations, count)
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
    return _rerouted(replace(model, classes=None, laws=laws, **arrays), routing)


def _places(model: Model) -> Floats:
    """Balking thins the queue by its chance with every place, so it is much like a limit."""
    with np.errstate(divide="ignore"):
        thinning = -np.log1p(-model.balk_probability)
        return np.minimum(model.queue_capacity, np.ceil(_SAFE_PLACES / thinning))
