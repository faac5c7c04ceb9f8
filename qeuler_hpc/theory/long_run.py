"""Which stations have an exact stationary law, and the flow through each."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..checks import Floats
from ..model.model import Model
from ..model.parameters import BATCHES, GAPS
from .traffic import flows

Mask = NDArray[np.bool_]

_ROUNDING = 1e-12  # a load this close to 1 is 1
_MOST_ROUNDS = 50


def downstream(model: Model, sources: Mask) -> Mask:
    """The stations that a customer can reach from one of `sources`, by at least one route."""
    size, routing = model.size, model.routing
    reached = np.zeros(size + 1, bool)
    if sources.any() and routing.nnz:
        from scipy.sparse.csgraph import breadth_first_order

        # One search from an extra station that has the routes of all the sources.
        first = routing.indices[np.repeat(sources, np.diff(routing.indptr))]
        targets = np.append(routing.indices, first)
        starts = np.append(routing.indptr, np.int32(len(targets)))
        graph = sparse.csr_array((np.ones(len(targets)), targets, starts), (size + 1, size + 1))
        reached[breadth_first_order(graph, size, return_predecessors=False)] = True
    return reached[:size]


def beyond_theory(model: Model, fed: Mask, trapping: Mask) -> tuple[Mask, Mask]:
    """The stations that laws leave without an exact answer; and those that are M/G/1.

    Infinite servers and pure loss depend only on the mean service time, and the former keep the
    product form (Baskett, Chandy, Muntz and Palacios, 1975). Their own count needs only the flow.
    """
    if not model.laws:
        return np.zeros(model.size, bool), np.zeros(model.size, bool)
    ample = np.isinf(model.servers) & np.isinf(model.capacity)
    queues, used = model.capacity > model.servers, fed | model.initial.any()
    slow = model.draws("service_time") & queues & used
    odd = (model.draws(GAPS, BATCHES) & (model.arrival_scale > 0)) | (
        model.draws("patience") & queues & used
    )
    # Pure loss is insensitive only to Poisson arrivals, which a closed network does not have.
    odd |= model.draws("service_time") & ~ample & trapping & used
    lone = slow & (model.servers == 1) & ~model.limited
    unknown = odd | (slow & ~lone) | downstream(model, odd | slow)
    return unknown & ~(ample & ~trapping), lone


def pinned_flows(model: Model, external: Floats, pinned: Mask, output: Floats) -> Floats:
    """The flow into each station when the `pinned` ones pass on `output`, whatever they get."""
    if not pinned.any():
        return flows(model, external)
    sent = np.where(pinned, output, 0) @ model.routing
    return flows(model, external + sent, share=1.0 * ~pinned)


def saturated_flows(model: Model, ignored: Mask) -> tuple[Floats, Mask, Mask]:
    """The flow into each station, the overloaded ones, and those whose flow is left unknown.

    An overloaded station passes on only what it can serve, and the others then settle as in a
    Jackson network (Goodman and Massey, 1984). Each round overestimates the flows, so stations
    only ever drop out of the overloaded set. The `ignored` stations never count as overloaded.
    """
    most = model.servers * model.service_rate
    candidates = np.isfinite(most) & ~ignored
    pinned = nobody = np.zeros(model.size, bool)
    for _ in range(_MOST_ROUNDS):
        flow = pinned_flows(model, model.arrival_scale, pinned, most)
        overloaded = candidates & (flow > 0) & (flow >= most * (1 - _ROUNDING))
        if (overloaded == pinned).all():
            return flow, overloaded, nobody
        pinned = candidates = overloaded
    unknown = downstream(model, overloaded)
    return flow, overloaded & ~unknown, unknown
