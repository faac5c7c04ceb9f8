"""Cut one replication's nodes into partitions of equal work, along the order of flow."""

from __future__ import annotations

import numpy as np

from ..design.design import Design
from ..errors import InputError
from ..model.graph import structure
from .sizing import node_seconds

_WORTH_CUTTING_A_LOOP = 1.25  # imbalance; a cut loop needs a message every step


def partition_nodes(design: Design, partitions: int) -> np.ndarray:
    """The partition that owns each node. Unless a loop is cut, no route leads to an earlier one."""
    graph, work, scheme = design.nodes.graph, node_seconds(design), design.options.abilities
    size = len(work)
    if partitions == 1:
        return np.zeros(size, np.int32)
    if scheme.by_events:
        raise InputError(
            f"partitions is {partitions}, and must be 1 for the {scheme.name} scheme, whose "
            "stations share one clock. Spread replications over the ranks instead"
        )
    own_pieces = int(structure(design.model).component.max()) + 1 + size - design.model.size
    if scheme.by_leaps:
        # Stations that share a clock or inner steps stay together, and may leave partitions over.
        units = 1 if design.methods.one_clock else int(graph.component.max()) + 1
        if units < partitions <= own_pieces:
            return partition_nodes(design, units)
    done = np.concatenate([[0], np.cumsum(work[graph.order])])
    borders = np.flatnonzero(np.diff(graph.component[graph.order], prepend=-1, append=size))
    cuts = _even_cuts(done, borders, partitions)
    if scheme.lands_last and (
        cuts is None or np.diff(done[cuts]).max() * partitions > _WORTH_CUTTING_A_LOOP * done[-1]
    ):
        cuts = _even_cuts(done, np.arange(size + 1), partitions)
    if cuts is None:
        pieces = size if scheme.lands_last else own_pieces
        reason = "each needs a station"
        if pieces < size:
            reason = f"the {scheme.name} scheme keeps each loop on one rank (backward can cut one)"
        raise InputError(
            f"partitions is {partitions}, and may be at most {pieces} for this network: {reason}"
        )
    owner = np.empty(size, np.int32)
    owner[graph.order] = np.repeat(np.arange(partitions), np.diff(cuts))
    return owner


def _even_cuts(done: np.ndarray, allowed: np.ndarray, partitions: int) -> np.ndarray | None:
    """The allowed cuts nearest to equal shares of the work left, with no partition empty."""
    pieces, before = len(allowed) - 1, done[allowed]
    if pieces < partitions:
        return None
    chosen = [0]
    for left in range(partitions, 1, -1):
        goal = before[chosen[-1]] + (done[-1] - before[chosen[-1]]) / left
        above = min(int(np.searchsorted(before, goal)), pieces)
        nearest = above - int(goal - before[above - 1] < before[above] - goal)
        chosen.append(min(max(nearest, chosen[-1] + 1), pieces - left + 1))
    return allowed[[*chosen, pieces]]
