"""All that one partition needs of a design, so that its rank need not hold the whole network."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..design.design import Design, Origin
from ..design.methods import Methods
from ..design.nodes import Nodes
from ..model.graph import Structure
from ..model.model import STATION_ARRAYS, Model
from .partition import Split

_OF_THE_WHOLE = [name for name, each in vars(Design).items() if isinstance(each, cached_property)]
_BY_NODE = ("kind", "inner_step", "colour", "spread", "finest", "own_passes")
_ONLY_TO_PLAN = ("step_seconds", "time_seconds", "reasons")
_NO_ROUTES = sparse.csr_array((0, 0))


class Excerpts:
    """An excerpt has the partition's nodes, and those at the far ends of its cut routes, in their
    old order. Of the latter's routes it has only those that lead in. A station of which it has
    any node comes with all its buffers.
    """

    def __init__(self, design: Design, split: Split) -> None:
        self._design, self._split, nodes = design, split, design.nodes
        cut = np.flatnonzero(np.repeat(split.owner, nodes.degree) != split.owner[nodes.target])
        self._cut, self._receiver = cut, split.owner[nodes.target[cut]]

    def of(self, partition: int) -> tuple[Design, Split]:
        design, split, whole = self._design, self._split, self._design.nodes
        links, source = self._links(partition)
        held = split.owner == partition
        held[source] = held[whole.target[links]] = True
        if whole.buffer is not None:
            count = design.model.class_count
            touched = np.bincount(whole.buffer[held] // count, minlength=design.model.stations)
            held[: design.model.size] = np.repeat(touched > 0, count)
        kept = np.flatnonzero(held).astype(np.int32)
        buffers, place = kept[kept < design.model.size], np.cumsum(held, dtype=np.int32) - 1

        indptr = np.append(0, np.bincount(source, minlength=whole.size)[kept].cumsum())
        routes = whole.routing.data[links], place[whole.target[links]], indptr.astype(np.int32)
        component, level, in_loop = (each[kept] for each in whole.graph[:3])
        nodes = Nodes(
            sparse.csr_array(routes, shape=(len(kept),) * 2),
            whole.exit_chance[kept],
            Structure(component, level, in_loop, np.zeros(0, int)),
            None if whole.returning is None else whole.returning[buffers],
            None if whole.buffer is None else place[whole.buffer[kept]],
        )
        excerpt = replace(
            design,
            model=_model_at(design.model, buffers),
            nodes=nodes,
            methods=_methods_at(design.methods, kept),
            routed_singly=design.routed_singly[kept],
            origin=Origin(kept, links if design.options.record == "flows" else links[:0].copy()),
        )
        vars(excerpt).update({name: getattr(design, name) for name in _OF_THE_WHOLE})
        return excerpt, split._replace(owner=split.owner[kept], leg=split.leg[kept])

    def _links(self, partition: int) -> tuple[np.ndarray, np.ndarray]:
        """Those that start or end in the partition, in order, and the node that each starts at."""
        indptr = self._design.nodes.routing.indptr
        own = np.flatnonzero(self._split.owner == partition)
        firsts, degree = indptr[own], indptr[own + 1] - indptr[own]
        links = np.repeat(firsts - (np.cumsum(degree) - degree), degree) + np.arange(degree.sum())
        entering = self._cut[self._receiver == partition]
        places, senders = links.searchsorted(entering), indptr.searchsorted(entering, "right") - 1
        return np.insert(links, places, entering), np.insert(own.repeat(degree), places, senders)


def _model_at(model: Model, buffers: np.ndarray) -> Model:
    """Without routes, which the nodes have. It has rules if the whole has, and keeps every roster,
    profile and law. Stations without names are named by their numbers in the whole."""
    changes: dict[str, Any] = {name: _at(getattr(model, name), buffers) for name in STATION_ARRAYS}
    stations = buffers[:: model.class_count] // model.class_count
    changes["names"] = stations if model.names is None else [model.names[k] for k in stations]
    if classes := model.classes:
        unset = classes.unset[buffers]
        changes["classes"] = classes._replace(becomes=_NO_ROUTES, routing=_NO_ROUTES, unset=unset)
    laws = {
        name: each._replace(scale=each.scale[buffers], which=each.which[buffers])
        for name, each in model.laws.items()
    }
    unserved = _NO_ROUTES if model.has_rules else None
    return replace(model, routing=_NO_ROUTES, unserved=unserved, laws=laws, **changes)


def _methods_at(methods: Methods, nodes: np.ndarray) -> Methods:
    changes: dict[str, Any] = dict.fromkeys(_ONLY_TO_PLAN, np.zeros(0))
    for name in _BY_NODE:
        if len(values := getattr(methods, name)):
            changes[name] = values[nodes]
    return methods._replace(**changes)


def _at(values: np.ndarray, buffers: np.ndarray) -> np.ndarray:
    """In the memory of one entry, if all are the same."""
    own = values[buffers]
    return np.broadcast_to(own[:1].copy(), own.shape) if (own == own[:1]).all() else own
