"""Signals turned into a flag, so that a run stops between two blocks and not within one."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

_STOPPING = ("SIGINT", "SIGTERM", "SIGUSR1")  # Windows lacks the last


@dataclass
class Stop:
    signal: str | None = None  # the name of the last one received
    at_once: bool = False  # raise KeyboardInterrupt too, for work that is long and worth nothing

    def receive(self, number: int, _frame: object) -> None:
        self.signal = signal.Signals(number).name
        if self.at_once:
            self.at_once = False
            raise KeyboardInterrupt


@contextmanager
def catch_signals(resumable: bool = True) -> Iterator[Stop]:
    """Note SIGINT, SIGTERM and SIGUSR1 while the body runs.

    Work that is not resumable has nothing to save. It notes only Ctrl-C, and only if the program
    has no handler of its own.
    """
    numbers = []
    if threading.current_thread() is threading.main_thread():
        if resumable:
            numbers = [each for each in signal.Signals if each.name in _STOPPING]
        elif signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            numbers = [signal.SIGINT]
    stop = Stop()
    previous = {number: signal.signal(number, stop.receive) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            outer = getattr(handler, "__self__", None)
            if isinstance(outer, Stop):  # the signal may have come too late for the body to act
                outer.signal = stop.signal or outer.signal
