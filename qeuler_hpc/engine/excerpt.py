"""All that one partition needs of a design, so that its rank need not hold the whole network."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..design.design import Design, Origin
from ..design.nodes import Nodes
from ..model.graph import Structure
from ..model.model import STATION_ARRAYS
from .partition import Split

_OF_THE_WHOLE = [name for name, each in vars(Design).items() if isinstance(each, cached_property)]


class Excerpts:
    """For a model that keeps no customers.

    An excerpt has the partition's nodes, and those at the far ends of its cut routes, in their old
    order. Of the latter's routes it has only those that lead in.
    """

    def __init__(self, design: Design, split: Split) -> None:
        self._design, self._split, nodes = design, split, design.nodes
        cut = np.flatnonzero(np.repeat(split.owner, nodes.degree) != split.owner[nodes.target])
        self._cut, self._receiver = cut, split.owner[nodes.target[cut]]

    def of(self, partition: int) -> tuple[Design, Split]:
        design, split, whole = self._design, self._split, self._design.nodes
        own = np.flatnonzero(split.owner == partition)
        firsts = whole.routing.indptr[own]
        degree = whole.routing.indptr[own + 1] - firsts
        links = np.repeat(firsts - (np.cumsum(degree) - degree), degree) + np.arange(degree.sum())
        entering = self._cut[self._receiver == partition]
        senders = whole.routing.indptr.searchsorted(entering, "right") - 1
        places = links.searchsorted(entering)
        source = np.insert(own.repeat(degree), places, senders)
        links = np.insert(links, places, entering)
        target = whole.target[links]
        held = split.owner == partition
        held[source] = held[target] = True
        kept = np.flatnonzero(held).astype(np.int32)
        stations, size = kept[kept < design.model.size], len(kept)

        degree = np.bincount(source, minlength=whole.size)[kept]
        indptr = np.append(0, degree.cumsum()).astype(np.int32)
        indices = np.cumsum(held, dtype=np.int32)[target] - 1
        graph = [each[kept] for each in whole.graph[:3]]
        nodes = Nodes(
            sparse.csr_array((whole.routing.data[links], indices, indptr), shape=(size, size)),
            whole.exit_chance[kept],
            Structure(graph[0], graph[1], graph[2], np.zeros(0, int)),
            None if whole.returning is None else whole.returning[stations],
        )
        arrays: dict[str, Any] = {
            name: _at(getattr(design.model, name), stations) for name in STATION_ARRAYS
        }
        # The costs serve only to share the work out.
        methods: dict[str, Any] = dict.fromkeys(["step_seconds", "time_seconds"], np.zeros(0))
        for name in ("kind", "inner_step", "colour"):
            methods[name] = getattr(design.methods, name)[kept]
        excerpt = replace(
            design,
            model=replace(design.model, names=None, routing=sparse.csr_array((0, 0)), **arrays),
            nodes=nodes,
            methods=design.methods._replace(**methods),
            routed_singly=design.routed_singly[kept],
            origin=Origin(kept, links if design.options.record == "flows" else links[:0].copy()),
        )
        vars(excerpt).update({name: getattr(design, name) for name in _OF_THE_WHOLE})
        return excerpt, split._replace(owner=split.owner[kept], leg=split.leg[kept])


def _at(values: np.ndarray, stations: np.ndarray) -> np.ndarray:
    """In the memory of one entry, if all are the same."""
    own = values[stations]
    return np.broadcast_to(own[:1].copy(), own.shape) if (own == own[:1]).all() else own
