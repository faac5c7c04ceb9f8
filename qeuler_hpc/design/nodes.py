"""The graph that the kernels walk: the model's stations, then pools, with self-loops folded.

A model with rules has its buffers, and then a *spill* for each buffer that has unserved routes.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..model.graph import Structure, analyse, structure
from ..model.model import Model
from ..model.routing import ROUNDING, sources, with_small_indices
from ..record.schemes import Scheme

_NARROWEST_POOL = 8  # routes in a row; sharing fewer saves less than a pool costs


@dataclass(frozen=True, eq=False)
class Nodes:
    """Routes between nodes, which are the *links* whose transfers a run can record."""

    routing: sparse.csr_array
    exit_chance: np.ndarray
    graph: Structure  # whose loops are the *units*: tight routes count as leading both ways
    returning: np.ndarray | None  # by station: the chance of a self-loop that is folded away
    buffer: np.ndarray | None = None  # with rules: the one that each node is, or is the spill of

    @property
    def size(self) -> int:
        return len(self.exit_chance)

    @property
    def degree(self) -> np.ndarray:
        return np.diff(self.routing.indptr)

    @property
    def width(self) -> np.ndarray:
        """The ways on from each node, the way out included."""
        return self.degree + (self.exit_chance > 0)

    @property
    def source(self) -> np.ndarray:
        return sources(self.routing)

    @property
    def target(self) -> np.ndarray:
        return self.routing.indices

    @property
    def inside(self) -> np.ndarray:
        """By link: both its ends are in one unit."""
        return self.graph.component[self.source] == self.graph.component[self.target]


def build_nodes(model: Model, scheme: Scheme, tight: np.ndarray | None = None) -> Nodes:
    """`tight` marks the model's routes whose two ends must be in one unit.

    For a model with rules it marks its `station_routes`.
    """
    if model.has_rules:
        return _with_rules(model, tight)
    nodes = Nodes(model.routing, model.exit_probability, structure(model), None)
    back = None
    if tight is not None and tight.any():
        ends = nodes.target[tight], nodes.source[tight]
        back = sparse.csr_array((np.ones(len(ends[0])), ends), shape=model.routing.shape)
    folds = scheme.by_leaps and not model.laws
    if folds and not nodes.graph.acyclic and model.routing.diagonal().any():
        nodes = _fold_self_loops(nodes)
    nodes = _tied(nodes, back)
    # Backward may take a loop half a step at a time, which leaves no moment for a pool to pass on.
    if scheme.by_leaps or (scheme.by_lumps and nodes.graph.acyclic):
        pooled = _pool_shared_rows(nodes)
        nodes = nodes if pooled is nodes else _tied(pooled, back)
    return nodes


def station_routes(model: Model, between: sparse.csr_array | None = None) -> sparse.csr_array:
    """From routes `between` buffers. By default it has an entry wherever any customer can go."""
    between, count = model.all_routes if between is None else between, model.class_count
    if count == 1:
        return between
    routes = between.tocoo()
    ends = (routes.row // count).astype(np.int32), (routes.col // count).astype(np.int32)
    return sparse.csr_array((routes.data, ends), shape=(model.stations,) * 2)


def _with_rules(model: Model, tight: np.ndarray | None) -> Nodes:
    """A unit holds whole stations, and all that a station in it can block."""
    routing, exit_chance, buffer = model.routing, model.exit_probability, np.arange(model.size)
    if model.unserved is not None:
        spilling = np.flatnonzero(np.diff(model.unserved.indptr))
        rows, buffer = model.unserved[spilling], np.append(buffer, spilling)
        leaving = 1 - rows.sum(axis=1)
        exit_chance = np.append(exit_chance, np.where(leaving > ROUNDING, leaving, 0))
        routing = sparse.vstack([routing, rows], format="csr")
        routing.resize(len(buffer), len(buffer))
        routing = with_small_indices(routing)
    routes = station_routes(model)
    ties = routes.copy()
    ties.data = 1.0 * (
        model.blocking[routes.indices * model.class_count] | (tight is not None and tight)
    )
    ties.eliminate_zeros()
    graph, station = analyse(sparse.csr_array(routes + ties.T)), buffer // model.class_count
    component, level, in_loop = (each[station] for each in graph[:3])
    graph = Structure(component, level, in_loop, np.argsort(component, kind="stable"))
    return Nodes(routing, exit_chance, graph, None, buffer)


def _tied(nodes: Nodes, back: sparse.csr_array | None) -> Nodes:
    if back is None:
        return nodes
    back = back.copy()
    back.resize(nodes.routing.shape)
    return replace(nodes, graph=analyse(with_small_indices(nodes.routing + back)))


def _fold_self_loops(nodes: Nodes) -> Nodes:
    """A return to the same station leaves its count as it is, so it only slows the leaving."""
    routing, returning = nodes.routing.copy(), nodes.routing.diagonal()
    routing.data[nodes.source == nodes.target] = 0
    routing.eliminate_zeros()
    leaving = routing.sum(axis=1) + nodes.exit_chance
    routing.data /= np.repeat(leaving, np.diff(routing.indptr))
    exit_chance = np.divide(nodes.exit_chance, leaving, out=np.ones(nodes.size), where=leaving > 0)
    return Nodes(routing, exit_chance, analyse(routing), np.where(leaving > 0, returning, 1))


def _pool_shared_rows(nodes: Nodes) -> Nodes:
    """Send stations with the same wide row through one pool, which alone has that row."""
    routing, size = nodes.routing, nodes.size
    wide = np.flatnonzero((nodes.degree >= _NARROWEST_POOL) & ~nodes.graph.in_loop)
    sharers: dict[bytes, list[int]] = {}
    for station in wide[_may_repeat(routing, wide)].tolist():
        row = slice(routing.indptr[station], routing.indptr[station + 1])
        key = routing.indices[row].tobytes() + routing.data[row].tobytes()
        sharers.setdefault(key, []).append(station)
    pools = [stations for stations in sharers.values() if len(stations) > 1]
    if not pools:
        return nodes

    # Append a row for each pool's members that leads to it; then pick every node's row.
    to_pools = sparse.eye_array(len(pools), size + len(pools), k=size, format="csr")
    widened = sparse.csr_array(
        (routing.data, routing.indices, routing.indptr), shape=(size, size + len(pools))
    )
    row_of = np.concatenate([np.arange(size), [stations[0] for stations in pools]])
    for number, stations in enumerate(pools):
        row_of[stations] = size + number
    pooled = with_small_indices(sparse.vstack([widened, to_pools], format="csr")[row_of])
    exit_chance = np.append(nodes.exit_chance, np.zeros(len(pools)))[row_of]
    return Nodes(pooled, exit_chance, analyse(pooled), nodes.returning)


def _may_repeat(routing: sparse.csr_array, stations: np.ndarray) -> np.ndarray:
    """Which of these stations' rows have the same checksum as another's."""
    if len(stations) < 2:
        return np.zeros(len(stations), bool)
    checksums = (routing @ np.sqrt(np.arange(2, routing.shape[1] + 2)))[stations]
    _, which, counts = np.unique(checksums, return_inverse=True, return_counts=True)
    return counts[which] > 1
