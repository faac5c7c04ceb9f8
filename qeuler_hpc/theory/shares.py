"""About what share of each buffer's arrivals is served, and which queues with rules only grow.

Each station is taken to have Poisson arrivals at their mean rate. No figure comes from this.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..model.model import Model
from ..model.routing import with_small_indices
from .traffic import flows, mean_external

_MOST_ROUNDS, _SETTLED = 30, 1e-3
_SAFE_PLACES = 12  # times the places in which a queue thins by e
_TINY = 1e-100


def rerouted(model: Model, routes: sparse.csr_array) -> Model:
    routing = with_small_indices(sparse.csr_array(routes))
    routing.sum_duplicates()
    routing.eliminate_zeros()
    leaving = 1 - routing.sum(axis=1)
    exits = np.where(leaving > 1e-9, leaving, 0)
    return replace(model, routing=routing, exit_probability=exits, unserved=None)


def waiting_places(model: Model, safety: float = _SAFE_PLACES) -> Floats:
    """Balking thins the queue by its chance with every place, so it is much like a limit."""
    with np.errstate(divide="ignore"):
        thinning = np.abs(np.log1p(-model.balk_probability))
        return np.minimum(model.queue_capacity, np.ceil(safety / thinning))


def _served_first(model: Model, work: Floats) -> tuple[Floats, Floats]:
    """Of the work by buffer: its station's of higher priorities, and that of the same one."""
    priority, by_station = model.priority[: model.class_count], work.reshape(model.stations, -1)
    higher, same = (
        np.einsum("sc,cd->sd", by_station, 1.0 * chosen).ravel()
        for chosen in (priority[:, None] < priority, priority[:, None] == priority)
    )
    return higher, same


class Shares:
    """`servers` are by buffer, on average. A buffer `stays` if nobody leaves its queue for good."""

    def __init__(self, model: Model, servers: Floats, horizon: float) -> None:
        self._model, self._servers = model, servers
        external = mean_external(model, horizon)
        unserved = (
            sparse.csr_array(model.routing.shape) if model.unserved is None else model.unserved
        )
        returns = unserved.multiply(model.routing.T).sum(axis=1) + unserved.diagonal() > 1 - 1e-9
        self._is_cut = np.isfinite(np.minimum(model.capacity, model.queue_capacity))
        self._is_cut &= ~returns & ~(model.blocking & (external == 0))
        self._theta, self._joining = (
            model.abandon_rate * ~returns,
            1 - model.balk_probability * ~returns,
        )
        self.stays = ~self._is_cut & (self._theta == 0)
        self.served = np.ones(model.size)
        for _ in range(_MOST_ROUNDS):
            leaving = np.where(
                self.stays, np.minimum(1 - self.served, 1 - self._joining), 1 - self.served
            )
            routes = sparse.diags_array(self.served) @ model.routing
            routes += sparse.diags_array(leaving) @ unserved
            self.arrivals = np.minimum(flows(rerouted(model, routes), external), 1 / _TINY)
            served = self._served_shares()
            if np.allclose(served, self.served, atol=_SETTLED, rtol=0):
                break
            self.served = served if (served <= self.served).all() else (served + self.served) / 2

    def _served_shares(self) -> Floats:
        """The less of what a fluid would have, and of what Erlang's formulae give the station."""
        model, work = self._model, self.arrivals / self._model.service_rate
        higher, same = _served_first(model, work * self.served)[0], _served_first(model, work)[1]
        served = ((self._servers - higher) / (same + _TINY)).clip(0, 1)
        if (loses := ~self.stays | (self._joining < 1)).any():
            arrivals, work = (
                np.repeat(model.added_up(a), model.class_count) for a in (self.arrivals, work)
            )
            places = np.where(self._is_cut | (self._joining < 1), waiting_places(model, 1), np.inf)
            capacity = np.minimum(
                np.where(self._is_cut, model.capacity, np.inf), self._servers + places
            )
            last = loses & (higher + same > 0.5 * work) & (arrivals > 0)
            kept = _throughput(
                arrivals, arrivals / (work + _TINY), self._servers, self._theta, capacity, last
            )
            served[last] = np.minimum(served[last], kept / arrivals[last])
        return np.asarray(served)

    def stubborn_loads(self) -> Floats:
        """By buffer that `stays`: the work of its priority that does so, and what goes before it.

        That is as it would be if the station were always busy.
        """
        model, rate = self._model, self._model.service_rate
        joining = self.arrivals * self._joining
        work, leaves = joining / rate, ~self.stays & (joining > 0) & np.isfinite(self._servers)
        if leaves.any() and model.priority.any():
            # Without pre-emption, its queue has the whole station for one quick server.
            freeing, places = (
                self._servers * rate,
                np.where(self._is_cut, model.queue_capacity, np.inf),
            )
            servers = np.where(model.preemptive, self._servers, np.minimum(places, 1))
            quick = np.where(model.preemptive, rate, freeing + self._theta + _TINY)
            capacity = np.where(model.preemptive, self._servers + places, places)
            share = np.divide(freeing, quick, np.ones(model.size), where=leaves & ~model.preemptive)
            kept = _throughput(joining, quick, servers, self._theta, capacity, leaves)
            work[leaves] = kept * (share / rate)[leaves]
        higher, same = _served_first(model, work)[0], _served_first(model, work * self.stays)[1]
        return np.where(self.stays & (joining > 0), higher + same, 0)


def _throughput(*arrays: np.ndarray) -> Floats:
    """The arrays of `BirthDeath`, and then the stations that are asked for."""
    from .congestion import congestion  # SciPy's special functions are slow to load.
    from .erlang import BirthDeath

    return congestion(BirthDeath(*(each[arrays[-1]] for each in arrays[:-1]))).throughput


def unblocked_servers(plain: Model, blocking: np.ndarray, servers: Floats) -> Floats:
    """At most the servers' worth that each station of a pooled model gets through a blocking one.

    If it always had customers, that one would be a queue with a further place for each of them.
    """
    routes, found = plain.routing.tocoo(), servers.copy()
    source, target, chance = routes.row, routes.col, routes.data
    held = (
        blocking[target]
        & (source != target)
        & np.isfinite(servers[source] + plain.capacity[target])
    )
    if held.any():
        sending = chance * plain.service_rate[source]
        passed = _throughput(
            sending * servers[source], plain.service_rate[target], servers[target],
            plain.abandon_rate[target], plain.capacity[target] + servers[source], held,
        )  # fmt: skip
        np.minimum.at(found, source[held], passed / sending[held])
    return found
