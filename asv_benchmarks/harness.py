"""What the benchmarks share: timing, and running a program in a process of its own."""

from __future__ import annotations

import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, ClassVar

import qeuler_hpc as qe

from . import yardstick

HORIZON, PAPER_STEP = 100, 0.1
LOGNORMAL = qe.Distribution("lognormal", mean=1, sd=1)
# `make bench-check` shows only that the benchmarks run, so it times one case of each, once.
_IS_CHECK = bool(os.environ.get("QEULER_BENCH_ONCE"))


class Benchmark:
    """A `track_` method gives one figure. Its `target` is for the report, and is not enforced."""

    timeout = 900
    params: ClassVar[list[list[Any]]]

    def __init_subclass__(cls) -> None:
        if _IS_CHECK and hasattr(cls, "params"):
            cls.params = [values[-1:] for values in cls.params]


def figure(unit: str, target: str = "") -> Callable[[Any], Any]:
    def mark(method: Any) -> Any:
        method.unit, method.target = unit, target
        return method

    return mark


def layered(**shape: Any) -> qe.Network:
    return qe.Network(**yardstick.layered(**shape)._asdict())


def lognormal_layers(**shape: Any) -> qe.Network:
    arguments = yardstick.layered(**shape)._asdict()
    return qe.Network(service_time=LOGNORMAL * (1 / arguments.pop("service_rate")), **arguments)


def run(network: qe.Network, scheme: str, horizon: float = HORIZON, **options: Any) -> qe.Result:
    """`simulate` on one thread, with the paper's schemes at step 0.1 and the others' defaults."""
    step = PAPER_STEP if scheme in ("backward", "forward") else None
    options = {"step": step, "seed": 1, "threads": 1, "progress": False, **options}
    with warnings.catch_warnings(action="ignore", category=qe.QeulerWarning):
        return qe.simulate(network, horizon, scheme=scheme, **options)


def repeats(wanted: int) -> range:
    return range(1 if _IS_CHECK else wanted)


def race(*jobs: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each job's best time. They take turns, so that a slow spell hits them alike."""
    times = [[yardstick.best_seconds(job, 1) for job in jobs] for _ in repeats(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def in_process(
    program: str, ranks: int | None = None, apart: bool = False, **options: Any
) -> tuple[str, float]:
    """The output and the wall time of a Python program. Two ranks may be `apart`, as if on two
    hosts, which needs root."""
    launcher = ["mpiexec", "-n", str(ranks)] if ranks else []
    if apart:
        launcher = ["unshare", "--net", "--mount", "bash", "asv_benchmarks/two_hosts.sh"]
    command = [*launcher, sys.executable, "-c", program]
    start = time.perf_counter()
    output = subprocess.check_output(command, cwd=Path(__file__).parents[1], text=True, **options)
    return output, time.perf_counter() - start


def peak_megabytes(statement: str) -> float:
    """The peak resident memory of a whole process that runs one statement, once compiled."""
    # VmHWM, because getrusage counts the memory of the parent that forked this process.
    program = (
        f"from asv_benchmarks.harness import *\n{statement}\n"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return int(in_process(program)[0]) * 1024 / 1e6
