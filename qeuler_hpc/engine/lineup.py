"""Where to cut a unit in lockstep.

Its colours take turns, so every piece needs an equal share of each. The stations are put in a line
on which neighbours lie close together, and each colour is cut along it. Several lines are tried.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ..design.design import Design

_SMOOTHINGS = 30
_FEW_CROSSING = 0.01  # of the routes; no further line is then tried


def line_up(
    design: Design, nodes: np.ndarray, stations: np.ndarray, work: np.ndarray, edges: np.ndarray
) -> np.ndarray:
    """The piece of each of a unit's `nodes`. The pieces' sizes go as the gaps between `edges`.

    The nodes of one of the `stations` stay together, and no piece is empty.
    """
    _, first, station = np.unique(stations, return_index=True, return_inverse=True)
    routes = design.nodes.routing[nodes][:, nodes].tocoo()
    source, target, size = station[routes.row], station[routes.col], len(first)
    colour, weight = design.methods.colour[nodes[first]], np.bincount(station, work) + 1e-300

    def pieces(line: np.ndarray) -> np.ndarray:
        order, inner = np.argsort(_shares(line, colour, weight), kind="stable"), edges[1:-1]
        spare = np.arange(1, len(edges) - 1)  # stations that the pieces before a cut must have
        cuts = np.cumsum(weight[order]).searchsorted(weight.sum() * inner / edges[-1], "right")
        cuts = np.maximum.accumulate((cuts - spare).clip(0, size - len(spare) - 1)) + spare
        return np.asarray(cuts.searchsorted(np.argsort(order), "right"))

    def lines() -> Iterator[np.ndarray]:
        yield (listed := _shares(np.arange(size), colour, weight))
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        ends = np.r_[source, target].astype(np.int32), np.r_[target, source].astype(np.int32)
        links = sparse.csr_array((np.ones(2 * len(source)), ends), shape=(size, size))
        by_search = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
        yield (searched := _shares(by_search, colour, weight))
        yield from (_smoothed(line, links, colour) for line in (listed, searched))

    best, fewest = station, np.inf
    for piece in map(pieces, lines()):
        if (crossing := (piece[source] != piece[target]).sum()) < fewest:
            best, fewest = piece, crossing
        if fewest <= _FEW_CROSSING * len(source):
            break
    return np.asarray(best[station])


def _shares(line: np.ndarray, colour: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """For each station, the share of its colour's work that lies before it on the line."""
    order, totals = np.lexsort((line, colour)), np.bincount(colour, weight)
    before = np.empty(len(line))
    before[order] = np.cumsum(weight[order]) - weight[order] / 2
    return np.asarray((before - (np.cumsum(totals) - totals)[colour]) / totals[colour])


def _smoothed(line: np.ndarray, links: sparse.csr_array, colour: np.ndarray) -> np.ndarray:
    """Move each station towards the middle of its neighbours, and keep the colours abreast."""
    degree, sizes = np.maximum(links.sum(axis=1), 1), np.maximum(np.bincount(colour), 1)
    for _ in range(_SMOOTHINGS):
        line = line + links @ line / degree
        line -= (np.bincount(colour, line) / sizes)[colour]
    return line
