"""What ranks say to each other during a run. Nothing here makes a team wait for another.

Three things travel:

- The flows across a cut, between the partitions of a team.
- An order before each block, passed down the team from its first partition, so that they all
  save or stop at the same grid point although the pipeline has them at different ones.
- A status, summed over all ranks in one nonblocking reduction after another. It carries progress,
  signals and failures. Every wait polls it, so no rank waits for a peer that has failed.
"""

from collections.abc import Callable
from enum import IntEnum
from functools import partial
from typing import Any

import numpy as np

from .ranks import wait
from .share import Share
from .signals import Stop

_FLOWS, _ORDERS = 1, 2  # message tags
_QUICK_LOOKS = 30  # for a message, before the rank attends to anything else
_MANY_SENDS = 64  # A cut unit sends far more than this in a block.
# A team's partitions may together be so many more blocks ahead, if that takes little memory. It
# evens out cores that are slow by turns, and it is work that a stop must wait for.
_LEAD, _LEAD_BYTES = 16, 2**25


class Order(IntEnum):
    GO = 0
    SAVE = 1
    STOP = 2  # after saving


class PeerFailed(Exception):
    """Another rank has an error to report."""


class Channel:
    """The channel of a process that runs alone."""

    def __init__(self, stop: Stop, report: Callable[[float], None]) -> None:
        self.stop = stop
        self.done = 0.0  # this rank's work so far, in steps of whole replications
        self._report = report

    def stopping(self) -> bool:
        """Report progress, and say whether any rank has had a signal."""
        self._report(self.done)
        return self.stop.signal is not None

    def take_order(self, own: Order) -> Order:
        return own

    def pass_order(self, order: Order) -> None:
        """Hand the order on, once this partition has obeyed it."""

    def pace(self) -> None:
        """Wait until this partition is not too far ahead of its team."""

    def close(self, failed: bool) -> None:
        """Wait until every rank has finished, stopped or failed."""
        if not failed:
            self._report(self.done)


class MpiChannel(Channel):
    def __init__(
        self, stop: Stop, report: Callable[[float], None], comm: Any, share: Share
    ) -> None:
        super().__init__(stop, report)
        self._comm = comm.Dup()  # so that no message of the caller's own is taken for one of ours
        self._partition, self._partitions = share.partition, share.partitions
        self._leader = share.team * share.partitions
        self._sends: list[tuple[int, Any, np.ndarray]] = []  # due tick, request, its buffer
        self._tick = 0
        self._failed, self._closing, self._busy = False, False, True
        self._round: Any = None
        self._sums = np.zeros(4)
        self._any_signal = self._all_idle = False

    def send(self, partition: int, array: np.ndarray, tag: int = _FLOWS) -> None:
        # Synchronous, so that completion means "received" and `pace` can bound what is in flight.
        array = np.ascontiguousarray(array)
        request = self._comm.Issend(array, self._leader + partition, tag)
        # Each partition may trail the one before by two blocks. An order goes out a tick early.
        slack = 2 * max(partition - self._partition, 1) + (tag == _ORDERS)
        self._sends.append((self._tick + slack, request, array))

    def receive(self, partition: int, array: np.ndarray, tag: int = _FLOWS) -> None:
        source = self._leader + partition
        has_come = partial(self._comm.Iprobe, source, tag)
        if not any(has_come() for _ in range(_QUICK_LOOKS)):
            wait(has_come, self._poll)
        self._comm.Recv(array, source, tag)
        if len(self._sends) > _MANY_SENDS:
            self._unreceived()

    def stopping(self) -> bool:
        self._poll()
        return self._any_signal or self.stop.signal is not None

    def take_order(self, own: Order) -> Order:
        if self._partition == 0:
            return own
        order = np.empty(1)
        self.receive(self._partition - 1, order, _ORDERS)
        return Order(int(order[0]))

    def pass_order(self, order: Order) -> None:
        if self._partition < self._partitions - 1:
            self.send(self._partition + 1, np.array([float(order)]), _ORDERS)

    def pace(self) -> None:
        self._tick += 1

        def may_go() -> bool:
            dues = self._unreceived()
            is_light = sum(send[2].nbytes for send in self._sends) <= _LEAD_BYTES
            lead = _LEAD // max(self._partitions - 1, 1) * is_light
            return all(due + lead > self._tick for due in dues)

        wait(may_go, self._poll)

    def close(self, failed: bool) -> None:
        self._failed, self._closing = failed, True

        def everyone_is_idle() -> bool:
            self._discard_messages()
            self._busy = bool(self._unreceived())
            return self._all_idle

        wait(everyone_is_idle, self._poll)
        self._comm.Free()

    def _unreceived(self) -> list[int]:
        """The ticks at which the sends still in flight are due."""
        self._sends = [send for send in self._sends if not send[1].Test()]
        return [send[0] for send in self._sends]

    def _discard_messages(self) -> None:
        """After a failure, peers have sends that would otherwise never complete."""
        from mpi4py import MPI

        status = MPI.Status()
        while self._comm.Iprobe(status=status):
            self._comm.Recv(np.empty(status.Get_count(MPI.DOUBLE)), status.source, status.tag)

    def _poll(self) -> None:
        """Take the sums of the last round if they are in, and begin the next."""
        if self._round is not None:
            if not self._round.Test():
                return
            signals, failures, busy, done = self._sums.tolist()
            self._any_signal, self._all_idle, self._round = signals > 0, busy == 0, None
            if failures and not self._closing:
                raise PeerFailed
            if not failures:
                self._report(done)
        if not self._all_idle:  # every rank sees the same sums, so all end on the same round
            status = self.stop.signal is not None, self._failed, self._busy, self.done
            self._status = np.array(status, dtype=float)
            self._round = self._comm.Iallreduce(self._status, self._sums)
