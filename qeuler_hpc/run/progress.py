"""Progress on standard error: a bar in a terminal, and plain lines in a log."""

import sys
import time
from typing import Any

_QUIET_SECONDS = 1.0  # by default, a run that ends sooner shows nothing and does not import Rich


class Progress:
    """`wanted` is True, False, or None for a bar only where the run is slow and someone looks."""

    def __init__(self, wanted: bool | None, job: str = "Simulating") -> None:
        self._job = job
        self._silent = wanted is False or sys.stderr is None
        self._terminal = not self._silent and sys.stderr.isatty()
        self._shown = self._terminal or (bool(wanted) and not self._silent)
        self._began = time.monotonic()
        self._from = self._began + (0 if wanted else _QUIET_SECONDS)
        self._bar: Any = None
        self._tenths = 0

    def compiling(self) -> None:
        if not self._silent:
            print("Compiling the kernels. Later runs reuse them.", file=sys.stderr, flush=True)

    def update(self, fraction: float) -> None:
        if not self._shown or time.monotonic() < self._from:
            return
        if self._terminal:
            self._bar = self._bar or _new_bar(self._job)
            self._bar.update(self._bar.task_ids[0], completed=fraction)
        elif (tenths := int(10 * fraction + 1e-9)) > self._tenths:
            self._tenths = tenths
            seconds = time.monotonic() - self._began
            print(f"{self._job}: {fraction:.0%} after {seconds:.1f} s", file=sys.stderr, flush=True)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()


def _new_bar(job: str) -> Any:
    from rich.console import Console
    from rich.progress import Progress as Bar

    bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(job, total=1)
    bar.start()
    return bar
