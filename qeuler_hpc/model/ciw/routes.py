"""Ciw's routers and changes of class, and where they can take each class."""

from typing import Any

import numpy as np
from scipy import sparse

from ...checks import Floats, Place
from ...errors import InputError
from .objects import kind_of, refuse


def routing_matrix(routing: Any, size: int, whole: str, node: Place) -> sparse.csr_array:
    """One class's. `whole` and `node` are the places for messages."""
    if kind_of(routing) not in ("TransitionMatrix", "NetworkRouting"):
        refuse(whole, f"{type(routing).__name__} routing", "routes are probabilities")
    if len(routing.routers) != size:
        raise InputError(f"{whole}: routing is for {len(routing.routers)} of its {size} nodes")
    sources, targets, chances = [], [], []
    for k, router in enumerate(routing.routers):
        if (kind := kind_of(router)) == "Probabilistic":
            routes = list(zip(router.destinations, router.probs, strict=False))
        elif kind in ("Direct", "Leave"):
            routes = [(getattr(router, "to", -1), 1.0)]
        else:
            refuse(node(k), f"{type(router).__name__} routing", "routes are probabilities")
        for target, chance in routes:
            if target != -1 and not 1 <= target <= size:
                raise InputError(f"{node(k)}: it routes to node {target}, which does not exist")
            if target != -1 and chance:
                sources.append(k)
                targets.append(target - 1)
                chances.append(chance)
    return sparse.csr_array((chances, (sources, targets)), shape=(size, size))


def class_changes(network: Any) -> Floats:
    """The chances after a service: [node, class before, class after]."""
    names = network.customer_class_names
    chances = np.tile(np.eye(len(names)), (network.number_of_nodes, 1, 1))
    for k, centre in enumerate(network.service_centres):
        for before, row in (centre.class_change_matrix or {}).items():
            chances[k, names.index(before)] = [row.get(after, 0) for after in names]
    return chances


def visited(network: Any, routings: list[sparse.csr_array], changes: Floats) -> np.ndarray:
    """Whether customers can come: [class, node]."""
    classes = map(network.customer_classes.get, network.customer_class_names)
    found = np.array([[d is not None for d in each.arrival_distributions] for each in classes])
    while True:
        leaving = np.einsum("ck,kcd->dk", found, changes)
        more = found | [row @ matrix > 0 for row, matrix in zip(leaving, routings, strict=True)]
        if (more == found).all():
            return found
        found = more
