"""The customers who cross between the partitions of a partitioned network.

A message holds their numbers by (step, replication, receiving node).
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from scipy import sparse

from ..design.nodes import Nodes


class Exchange(Protocol):
    def send(self, partition: int, array: np.ndarray) -> None:
        """Start sending, without waiting."""

    def receive(self, partition: int, array: np.ndarray) -> None:
        """Fill the array with that partition's next message."""


class Border:
    """One partition's cut routes. `mail` is [group, step, slot], for the steps to exchange."""

    def __init__(self, nodes: Nodes, owner: np.ndarray, partition: int, copies: int) -> None:
        self._nodes, self._copies = nodes.size, copies
        sender, receiver = np.repeat(owner, nodes.degree), owner[nodes.target]
        cut = sender != receiver
        sender, receiver, target = sender[cut], receiver[cut], nodes.target[cut]
        self.cuts_a_loop = bool((sender > receiver).any())
        self._incoming = _targets_by_peer(
            sender[receiver == partition], target[receiver == partition]
        )
        self._outgoing = _targets_by_peer(
            receiver[sender == partition], target[sender == partition]
        )
        self._exports: dict[int, tuple[np.ndarray, sparse.csr_array]] = {}

    def _places(self, targets: np.ndarray) -> np.ndarray:
        return (np.arange(self._copies)[:, None] * self._nodes + targets).ravel()

    def import_places(self) -> np.ndarray:
        """The places of the first slots of the mail, which other partitions fill."""
        return np.concatenate([np.zeros(0, int), *map(self._places, self._incoming.values())])

    def find_exports(self, slot_places: np.ndarray) -> None:
        """Note the slots for other partitions' nodes, and the matrix that adds them up by place."""
        for peer, targets in self._outgoing.items():
            places = self._places(targets)
            slots = np.flatnonzero(np.isin(slot_places, places))
            entries = places.searchsorted(slot_places[slots]), np.arange(len(slots))
            self._exports[peer] = slots, sparse.csr_array((np.ones(len(slots)), entries))

    def receive(self, exchange: Exchange, mail: np.ndarray, replications: int) -> None:
        groups, steps, start = len(mail), mail.shape[1], 0
        for peer, targets in self._incoming.items():
            message = np.empty((steps, replications, len(targets)))
            exchange.receive(peer, message)
            spare = groups * self._copies - replications
            message = np.pad(message, [(0, 0), (0, spare), (0, 0)]) if spare else message
            stop = start + self._copies * len(targets)
            mail[:, :, start:stop] = message.reshape(steps, groups, -1).swapaxes(0, 1)
            start = stop

    def send(self, exchange: Exchange, mail: np.ndarray, replications: int) -> None:
        for peer, (slots, adding) in self._exports.items():
            moved = adding @ mail[:, :, slots].T.reshape(len(slots), -1)  # [place, step and group]
            mail[:, :, slots] = 0
            message = moved.T.reshape(mail.shape[1], -1, len(self._outgoing[peer]))
            exchange.send(peer, np.ascontiguousarray(message[:, :replications]))


def _targets_by_peer(peers: np.ndarray, targets: np.ndarray) -> dict[int, np.ndarray]:
    return {peer: np.unique(targets[peers == peer]) for peer in np.unique(peers).tolist()}
