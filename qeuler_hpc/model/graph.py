"""The order of a network's stations: its loops, and the layers that they fall into."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..kernels.graph import component_levels
from .model import Model, remembered


class Structure(NamedTuple):
    """Strong components, numbered so that every route leads to the same or a later one."""

    component: np.ndarray
    level: np.ndarray  # the most components that a customer can have left before this station
    in_loop: np.ndarray
    order: np.ndarray  # the stations by component

    @property
    def acyclic(self) -> bool:
        return not self.in_loop.any()

    @property
    def circling(self) -> np.ndarray:
        """In a loop with others, and not just by a route to itself."""
        return np.bincount(self.component)[self.component] > 1


@remembered
def structure(model: Model) -> Structure:
    return analyse(model.routing)


def analyse(routing: sparse.csr_array) -> Structure:
    label = _strong_components(routing)
    members = np.argsort(label, kind="stable")
    level = component_levels(routing.indptr, routing.indices, label, members)[label]
    # Components are ordered by their first station, so the order does not depend on SciPy's.
    first_station = members[np.flatnonzero(np.diff(label[members], prepend=-1))]
    order = np.lexsort((first_station[label], level))
    component = np.empty_like(label)
    component[order] = np.cumsum(np.diff(label[order], prepend=-1) != 0) - 1
    in_loop = (np.bincount(component)[component] > 1) | (routing.diagonal() > 0)
    return Structure(component, level, in_loop, order)


def _strong_components(routing: sparse.csr_array) -> np.ndarray:
    senders = np.flatnonzero(np.diff(routing.indptr))
    if (routing.indices[routing.indptr[senders]] >= senders).all():
        # Listed in the order of flow, as most networks are: spare a slow import.
        return np.arange(routing.shape[0], dtype=np.int32)
    from scipy.sparse.csgraph import connected_components

    return connected_components(routing, connection="strong")[1]


def find_cycle(model: Model) -> list[int]:
    """The stations of one cycle, in the order visited. The network must have a loop."""
    graph, routing = structure(model), model.routing
    station = int(np.argmax(graph.in_loop))
    visited: dict[int, int] = {}
    while station not in visited:
        visited[station] = len(visited)
        targets = routing.indices[routing.indptr[station] : routing.indptr[station + 1]]
        station = int(targets[graph.component[targets] == graph.component[station]][0])
    return list(visited)[visited[station] :]
