"""The customers who cross between the partitions of a partitioned network.

Between legs, a message holds a block's numbers by (step, replication, receiving node). Within a
shared leg it holds those whom one colour has sent in one turn, by receiving node.
"""

from typing import NamedTuple, Protocol

import numpy as np

from ..design.design import Design
from ..kernels.routing.exports import take_exports
from .partition import Split

BETWEEN_LEGS = -1  # in place of a colour


class Exchange(Protocol):
    def send(self, partition: int, array: np.ndarray) -> None:
        """Start sending, without waiting."""

    def receive(self, partition: int, array: np.ndarray) -> None:
        """Fill the array with that partition's next message."""


class _Import(NamedTuple):
    peer: int
    targets: int
    slots: slice


class _Export(NamedTuple):
    peer: int
    targets: int
    slots: np.ndarray
    entries: np.ndarray  # by slot: its place in the message


Key = tuple[int, int]  # a leg, and a colour


class Border:
    """One partition's cut routes. `mail` is [group, row, slot], with a row for each step."""

    def __init__(
        self, design: Design, split: Split, partition: int, copies: int, exchange: Exchange
    ) -> None:
        nodes, owner, leg = design.nodes, split.owner, split.leg
        self._nodes, self._copies, self._exchange = nodes.size, copies, exchange
        legs: list[int] = np.flatnonzero(np.bincount(leg[owner == partition])).tolist()
        cut = np.flatnonzero(np.repeat(owner, nodes.degree) != owner[nodes.target])
        source, target = nodes.routing.indptr.searchsorted(cut, "right") - 1, nodes.target[cut]
        colour = np.where(leg[source] == leg[target], design.methods.colour[source], BETWEEN_LEGS)
        self.inland = _inland(design, split, np.r_[source, target])

        def messages(ours: np.ndarray, theirs: np.ndarray) -> dict[tuple, np.ndarray]:
            chosen = owner[ours] == partition
            keys = colour >= 0, leg[source], colour, owner[theirs]
            return _targets_by([key[chosen] for key in keys], target[chosen])

        self._outgoing = messages(source, target)
        self._exports: dict[Key, list[_Export]] = {}
        self._imports: dict[Key, list[_Import]] = {}
        places, start, self.first_return = [np.zeros(0, int)], 0, 0
        for (within, sender, own, peer), targets in messages(target, source).items():
            # It is due before the first later leg. Only backward has routes to earlier ones.
            later = next((each for each in legs if each > sender), legs[-1])
            places.append(self._places(targets))
            slots, start = slice(start, start + len(places[-1])), start + len(places[-1])
            key = sender if within else later, own
            self._imports.setdefault(key, []).append(_Import(peer, len(targets), slots))
            self.first_return = self.first_return if within else start
        # Of the first slots of the mail. Those from `first_return` on come from within a leg.
        self.import_places = np.concatenate(places)

    def _places(self, targets: np.ndarray) -> np.ndarray:
        return (np.arange(self._copies)[:, None] * self._nodes + targets).ravel()

    def find_exports(self, slot_places: np.ndarray) -> None:
        """Note the slots for other partitions' nodes. Those of another leg or colour that have the
        same places are empty when a message goes."""
        wanted = [np.zeros(0, int), *map(self._places, self._outgoing.values())]
        foreign = np.flatnonzero(np.isin(slot_places, np.concatenate(wanted)))
        for (_, leg, colour, peer), places in zip(self._outgoing, wanted[1:], strict=True):
            slots = foreign[np.isin(slot_places[foreign], places)]
            entries, targets = places.searchsorted(slot_places[slots]), len(places) // self._copies
            export = _Export(peer, targets, slots, entries)
            self._exports.setdefault((leg, colour), []).append(export)

    def receive(self, leg: int, mail: np.ndarray, rows: range, replications: int) -> None:
        groups, steps = len(mail), len(rows)
        for peer, targets, slots in self._imports.get((leg, BETWEEN_LEGS), ()):
            message = np.empty((steps, replications, targets))
            self._exchange.receive(peer, message)
            spare = groups * self._copies - replications
            message = np.pad(message, [(0, 0), (0, spare), (0, 0)]) if spare else message
            by_group = message.reshape(steps, groups, -1).swapaxes(0, 1)
            mail[:, rows.start : rows.stop, slots] = by_group

    def send(self, leg: int, mail: np.ndarray, rows: range, replications: int) -> None:
        for peer, targets, slots, entries in self._exports.get((leg, BETWEEN_LEGS), ()):
            message = np.zeros((len(rows), len(mail), self._copies * targets))
            take_exports(mail, rows.start, slots, entries, message)
            message = message.reshape(len(rows), -1, targets)
            self._exchange.send(peer, np.ascontiguousarray(message[:, :replications]))

    def send_turn(self, key: Key, mail: np.ndarray, row: int) -> None:
        """After a colour's turn in a shared leg, for a lone replication."""
        for peer, targets, slots, entries in self._exports.get(key, ()):
            message = np.zeros((1, 1, targets))
            take_exports(mail, row, slots, entries, message)
            self._exchange.send(peer, message)

    def receive_turn(self, key: Key, mail: np.ndarray, row: int) -> None:
        """Every station has collected its slots since that colour's last turn."""
        for peer, _, own in self._imports.get(key, ()):
            self._exchange.receive(peer, mail[0, row, own])


def _inland(design: Design, split: Split, ends: np.ndarray) -> np.ndarray:
    """The nodes in shared legs whose stations have none of these ends of cut routes.

    They may take their turn after the rest of their colour, unless a colour can feed itself.
    """
    nodes = design.nodes
    if not split.shared or design.colours_feed_themselves:
        return np.zeros(nodes.size, bool)
    station = np.arange(nodes.size)
    if nodes.buffer is not None:
        station = nodes.buffer // design.model.class_count
    touched = np.zeros(nodes.size, bool)
    touched[station[ends]] = True
    return np.asarray(~touched[station] & np.isin(split.leg, list(split.shared)))


def _targets_by(keys: list[np.ndarray], targets: np.ndarray) -> dict[tuple, np.ndarray]:
    """The distinct targets for each mix of keys, both in ascending order."""
    order = np.lexsort((targets, *reversed(keys)))
    table = np.array(keys, int)[:, order]
    starts = np.flatnonzero(np.diff(table, prepend=-2).any(axis=0))
    runs = np.split(targets[order], starts[1:])
    return {tuple(table[:, k].tolist()): np.unique(runs[n]) for n, k in enumerate(starts)}
