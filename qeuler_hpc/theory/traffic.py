"""The traffic equations: flow = external + flow @ routing."""

import itertools
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from ..kernels.graph import circulate, hops, push_flows
from ..kernels.jit import read_only
from ..model.graph import structure
from ..model.model import Model
from ..model.time.curve import Curve

# Factorising a random graph fills it in, so large loops are solved by iteration.
_LARGEST_DIRECT = 500
_MOST_SWEEPS, _NEGLIGIBLE = 150, 1e-14  # of the inflow, still to be passed on
_LARGEST_UNTHREADED = 64  # unknowns, for which no BLAS starts threads
_blas_turn = threading.Lock()  # its limit is the whole process's, and must be restored in order


def mean_external(model: Model, horizon: float) -> np.ndarray:
    """Each station's external arrival rate, averaged over the horizon."""
    return _external(model, lambda rate: rate.mean(horizon))


def peak_external(model: Model) -> np.ndarray:
    """Each station's highest expected external arrival rate."""
    return _external(model, lambda rate: rate.peak)


def _external(model: Model, measure: Callable[[Curve], float]) -> np.ndarray:
    if not model.profiles:
        return model.arrival_scale
    measures = [measure(demand.rate) for demand in model.profiles]
    return model.arrival_scale * np.array([*measures, 1])[model.profile]


def closed_components(model: Model) -> np.ndarray:
    """Which stations lie in a loop that no route leaves."""
    graph = structure(model)
    if graph.acyclic:
        return np.zeros(model.size, bool)
    source = np.repeat(graph.component, np.diff(model.routing.indptr))
    leaks = np.zeros(model.size, bool)
    leaks[source[source != graph.component[model.routing.indices]]] = True
    leaks[graph.component[model.exit_probability > 0]] = True
    return ~leaks[graph.component]


def flows(
    model: Model,
    external: np.ndarray,
    most: np.ndarray | None = None,
    share: np.ndarray | None = None,
) -> np.ndarray:
    """The rate of visits to each station if every customer is served, or each passes on its `most`.

    `most` holds only on routes that leave a loop or lie in none. With a `share`, each station
    passes on only so much of its flow, on all its routes. A closed loop that loses nothing gets
    infinity if customers enter it, and 0 if none do.
    """
    graph, routing = structure(model), model.routing
    flow = np.array(external, float)
    closed = closed_components(model)
    if share is not None:
        chances = routing.data * np.repeat(share, np.diff(routing.indptr))
        routing = sparse.csr_array((chances, routing.indices, routing.indptr), routing.shape)
        closed &= np.bincount(graph.component, share < 1)[graph.component] == 0
    limits = np.full(model.size, np.inf) if most is None else np.array(most)

    def push(stations: np.ndarray) -> None:
        given = routing.indptr, routing.indices, routing.data, graph.component, stations, limits
        push_flows(*map(read_only, given), flow)

    # Loops on one level do not feed each other, so they are solved together.
    loop_levels = np.unique(graph.level[graph.in_loop & ~closed])
    level = graph.level[graph.order]
    starts = [0, *np.searchsorted(level, loop_levels), model.size]
    push(graph.order[: starts[1]])
    for start, stop in itertools.pairwise(starts[1:]):
        stations = graph.order[start:stop]
        loops = stations[(level[start:stop] == level[start]) & graph.in_loop[stations]]
        loops = loops[~closed[loops]]
        flow[loops] = _solve_loops(_within(routing, loops), flow[loops])
        push(stations)
    if closed.any():
        fed = np.bincount(graph.component, flow)[graph.component] > 0
        flow[closed & fed] = np.inf
    return flow


def _within(routing: sparse.csr_array, stations: np.ndarray) -> sparse.csr_array:
    """The routes among `stations`, at a cost that does not depend on the rest of the network."""
    if len(stations) > routing.shape[0] // 8:  # This way costs a little for every station.
        return routing[stations][:, stations].sorted_indices()
    rows = routing[stations].tocoo()
    order = np.argsort(stations)
    column = order[np.searchsorted(stations, rows.col, sorter=order) % len(stations)]
    inside = stations[column] == rows.col
    entries = rows.data[inside], (rows.row[inside], column[inside])
    return sparse.csr_array(entries, shape=(len(stations),) * 2)


def _solve_loops(routing: sparse.csr_array, inflow: np.ndarray) -> np.ndarray:
    if len(inflow) <= _LARGEST_DIRECT:
        with _one_blas_thread() if len(inflow) > _LARGEST_UNTHREADED else nullcontext():
            return np.linalg.solve(np.eye(len(inflow)) - routing.T.toarray(), inflow).clip(0)
    if (flow := _by_sweeps(routing, inflow)) is not None:
        return flow
    system = sparse.eye_array(len(inflow), format="csc") - routing.T
    with _one_blas_thread():
        flow, failed = linalg.gmres(system, inflow, rtol=1e-12, restart=30, maxiter=10)
        # Iteration is slow on long rings, which are the graphs that factorise well.
        return (linalg.spsolve(system, inflow) if failed else flow).clip(0)


def _by_sweeps(routing: sparse.csr_array, inflow: np.ndarray) -> np.ndarray | None:
    """Follow the customers round, which is quickest unless they go round very often."""
    links = routing.indptr, routing.indices
    order = np.argsort(hops(*links, np.zeros(len(inflow), np.int32), inflow > 0), kind="stable")
    pending, flow = inflow.copy(), np.zeros(len(inflow))
    for _ in range(_MOST_SWEEPS):
        circulate(*links, routing.data, order, pending, flow)
        if pending.sum() <= _NEGLIGIBLE * inflow.sum():
            return flow
    return None


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """BLAS would take every core, whatever `threads` is, and round by how many it found."""
    from threadpoolctl import threadpool_limits

    with _blas_turn, threadpool_limits(1, "blas"):
        yield
