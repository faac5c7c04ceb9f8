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
    most: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Pass on the flow of each of `nodes` in order, up to its `most`, out of its component."""
    for node in nodes:
        for edge in range(indptr[node], indptr[node + 1]):
            if component[target[edge]] != component[node]:
                flow[target[edge]] += min(flow[node], most[node]) * chance[edge]


@entry
def circulate(
    indptr: np.ndarray,
    target: np.ndarray,
    chance: np.ndarray,
    nodes: np.ndarray,
    pending: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Add what is `pending` at each of `nodes` to its flow and pass it on: a Gauss-Seidel sweep."""
    for node in nodes:
        amount, pending[node] = pending[node], 0.0
        flow[node] += amount
        for edge in range(indptr[node], indptr[node + 1]):
            pending[target[edge]] += amount * chance[edge]


@entry
def hops(
    indptr: np.ndarray, target: np.ndarray, unit: np.ndarray, entered: np.ndarray
) -> np.ndarray:
    """The fewest routes within its unit that lead to each node from one that is `entered`.

    A node that none leads to counts as entered itself.
    """
    depth, line = np.full(len(unit), -1, np.int32), np.zeros(len(unit), np.int32)
    found = done = 0
    for node in range(len(unit)):
        if entered[node]:
            depth[node], line[found] = 0, node
            found += 1
    for start in range(len(unit) + 1):
        while done < found:
            node = line[done]
            done += 1
            for following in target[indptr[node] : indptr[node + 1]]:
                if depth[following] < 0 and unit[following] == unit[node]:
                    depth[following], line[found] = depth[node] + 1, following
                    found += 1
        if start < len(unit) and depth[start] < 0:
            depth[start], line[found] = 0, start
            found += 1
    return depth


@entry
def push_unevenness(
    indptr: np.ndarray,
    target: np.ndarray,
    chance: np.ndarray,
    nodes: np.ndarray,
    rate: np.ndarray,
    most: np.ndarray,
    inflow: np.ndarray,
    outflow: np.ndarray,
) -> None:
    """Pass the rows of `theory.timing.Unevenness` on, taking `nodes` in order.

    `outflow` comes with what each station causes itself. A station follows its inflow at its
    service `rate`, and sends no more than its `most`.
    """
    for node in nodes:
        jump = min(max(outflow[0, node], inflow[0, node]), most[node])
        slope = max(
            min(outflow[0, node], jump) * rate[node], min(inflow[1, node], jump * rate[node])
        )
        smoothness = max(outflow[2, node], inflow[2, node])
        speed = max(outflow[3, node], min(inflow[3, node], rate[node]))
        outflow[0, node], outflow[1, node] = jump, slope
        outflow[2, node], outflow[3, node] = smoothness, speed
        for edge in range(indptr[node], indptr[node + 1]):
            following, share = target[edge], chance[edge]
            if following != node:
                inflow[0, following] += share * jump
                inflow[1, following] += share * slope
                inflow[2, following] += share * share * smoothness
                inflow[3, following] = max(inflow[3, following], speed)
