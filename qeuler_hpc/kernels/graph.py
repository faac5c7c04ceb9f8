"""Linear-time walks over a CSR graph, which SciPy does not offer."""

import numpy as np

from .jit import entry


@entry
def component_levels(
    indptr: np.ndarray, target: np.ndarray, component: np.ndarray, members: np.ndarray
) -> np.ndarray:
    """The longest path to each strong component from one that nothing enters (Kahn's order).

    `members` lists the nodes by component.
    """
    components = component[members[-1]] + 1
    first = np.zeros(components + 1, np.int32)
    entering = np.zeros(components, np.int32)
    for node in range(len(members)):
        first[component[members[node]] + 1] = node + 1
        for edge in range(indptr[node], indptr[node + 1]):
            entering[component[target[edge]]] += component[target[edge]] != component[node]

    level = np.zeros(components, np.int32)
    ready = np.zeros(components, np.int32)
    found = 0
    for current in range(components):
        if entering[current] == 0:
            ready[found] = current
            found += 1
    for turn in range(components):
        current = ready[turn]
        for node in members[first[current] : first[current + 1]]:
            for edge in range(indptr[node], indptr[node + 1]):
                following = component[target[edge]]
                if following != current:
                    level[following] = max(level[following], level[current] + 1)
                    entering[following] -= 1
                    if entering[following] == 0:
                        ready[found] = following
                        found += 1
    return level


@entry
def push_flows(
    indptr: np.ndarray,
    target: np.ndarray,
    chance: np.ndarray,
    component: np.ndarray,
    nodes: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Pass the flow of each of `nodes`, in order, along the edges that leave its component."""
    for node in nodes:
        for edge in range(indptr[node], indptr[node + 1]):
            if component[target[edge]] != component[node]:
                flow[target[edge]] += flow[node] * chance[edge]


@entry
def greedy_colours(indptr: np.ndarray, neighbour: np.ndarray) -> np.ndarray:
    """Colour an undirected graph so that no two neighbours match."""
    nodes = len(indptr) - 1
    colour = np.zeros(nodes, np.int32)
    barred_for = np.zeros(nodes + 1, np.int64) - 1
    for node in range(nodes):
        for edge in range(indptr[node], indptr[node + 1]):
            if neighbour[edge] < node:
                barred_for[colour[neighbour[edge]]] = node
        while barred_for[colour[node]] == node:
            colour[node] += 1
    return colour


@entry
def push_paces(
    indptr: np.ndarray,
    target: np.ndarray,
    nodes: np.ndarray,
    own: np.ndarray,
    rate: np.ndarray,
    incoming: np.ndarray,
) -> None:
    """Raise `incoming` to the quickest pace of any sender, taking `nodes` in order.

    A node sends at its `own` pace, or at its incoming one, held to its `rate`.
    """
    for node in nodes:
        pace = max(own[node], min(incoming[node], rate[node]))
        for edge in range(indptr[node], indptr[node + 1]):
            incoming[target[edge]] = max(incoming[target[edge]], pace)
