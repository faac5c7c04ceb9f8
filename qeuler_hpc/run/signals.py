"""Signals turned into a flag, so that a run stops between two blocks and not within one."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import wraps
from typing import ParamSpec, TypeVar

_STOPPING = ("SIGINT", "SIGTERM", "SIGUSR1")  # Windows lacks the last

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")


@dataclass
class Stop:
    signal: str | None = None  # the name of the last one received
    at_once: bool = False  # raise KeyboardInterrupt too, for work that is long and worth nothing
    defers: bool = False  # see `deferred_interrupt`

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
        elif signal.getsignal(signal.SIGINT) is signal.default_int_handler or _deferring():
            numbers = [signal.SIGINT]
    waiting = _deferring()
    stop = Stop(waiting.signal if waiting else None)
    previous = {number: signal.signal(number, stop.receive) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
            outer = getattr(handler, "__self__", None)
            if isinstance(outer, Stop):  # the signal may have come too late for the body to act
                outer.signal = stop.signal or outer.signal


@contextmanager
def deferred_interrupt(comm: object) -> Iterator[None]:
    """Under MPI, keep Ctrl-C for `heed_interrupt`, which the ranks call where they can all learn
    of it. A rank that it reached in the middle of an exchange would leave the others waiting."""
    is_usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    with catch_signals(resumable=False) if comm and is_usual else nullcontext(Stop()) as stop:
        stop.defers = True
        yield
    if stop.signal == "SIGINT":
        raise KeyboardInterrupt


def collective(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """For a function that every rank of its keyword `comm` calls: see `deferred_interrupt`."""

    @wraps(function)
    def deferring(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Returned:
        with deferred_interrupt(keywords.get("comm")):
            return function(*arguments, **keywords)

    return deferring


def heed_interrupt() -> None:
    if (stop := _deferring()) and stop.signal == "SIGINT":
        raise KeyboardInterrupt


def restore_stop_signal() -> None:
    """MPICH takes SIGUSR1 for itself as it starts, and would swallow one that comes early."""
    if hasattr(signal, "SIGUSR1") and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGUSR1, signal.SIG_DFL)


def _deferring() -> Stop | None:
    stop = getattr(signal.getsignal(signal.SIGINT), "__self__", None)
    is_ours = threading.current_thread() is threading.main_thread()
    return stop if isinstance(stop, Stop) and stop.defers and is_ours else None
