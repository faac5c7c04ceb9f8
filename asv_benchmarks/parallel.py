"""Two threads or ranks against one."""

from __future__ import annotations

from typing import ClassVar

from .harness import Benchmark, figure, in_process, layered, race, run

# The width of the ten layers, and the replications.
CASES = {"8 replications": (100, 8), "100,000 stations": (10_000, 1)}
# The same, whether the last layer sends customers back to the first, and the horizon.
RANK_CASES = {
    "replications": (100, 256, False, 100),
    "partitions": (10_000, 1, False, 300),
    "partitions, one loop": (30_000, 1, True, 100),
    "the loop, a short run": (30_000, 1, True, 25),
}

_TIMED_RANKS = """
from mpi4py.MPI import COMM_WORLD as comm
from asv_benchmarks.harness import *
def build(width):
    layers = yardstick.layered(width=width)
    return qe.Network(**(yardstick.looped(layers) if {loops} else layers)._asdict())
network, options = build({width}), dict(replications={replications}, record="totals")
shared = dict(options, comm=comm, partitions=2 if {replications} == 1 else 1)
def by(ranks, keywords):
    if comm.rank < ranks:
        run(network, "adaptive", {horizon}, **keywords)
    done = comm.Ibarrier()
    while not done.Test():
        time.sleep(0.001)
run(build(100), "adaptive", 25, **shared)
jobs = lambda: by(1, options), lambda: by(2, shared), lambda: by(2, options)
seconds = [race(*jobs, rounds=1) for _ in repeats({rounds})]
if comm.rank == 0:
    print(*map(sum, zip(*seconds)))
"""


class TwoCores(Benchmark):
    param_names: ClassVar = ["case", "scheme"]
    params: ClassVar = [list(CASES), ["backward", "adaptive"]]

    @figure("times faster on two threads", "1.8; aim 1.95")
    def track_threads(self, case: str, scheme: str) -> float:
        width, replications = CASES[case]
        network = layered(width=width)
        one, two = race(
            lambda: run(network, scheme, replications=replications, threads=1),
            lambda: run(network, scheme, replications=replications, threads=2),
            rounds=20 if replications > 1 else 3,
        )
        return one / two


class TwoRanks(Benchmark):
    """The control is two lone runs side by side, which shows what the host gives two processes."""

    param_names: ClassVar = ["case"]
    params: ClassVar = [list(RANK_CASES)]
    timeout = 2400

    def setup_cache(self) -> dict[str, list[float]]:
        return {case: _total_seconds(*RANK_CASES[case]) for case in self.params[0]}

    @figure("times faster on two ranks", "1.85; 1.75 in partitions; 1.5 with a loop")
    def track_ranks(self, seconds: dict[str, list[float]], case: str) -> float:
        one, two, _ = seconds[case]
        return one / two

    @figure("times the work in the control")
    def track_control(self, seconds: dict[str, list[float]], case: str) -> float:
        one, _, side_by_side = seconds[case]
        return 2 * one / side_by_side


def _total_seconds(width: int, replications: int, loops: bool, horizon: float) -> list[float]:
    """Of one rank, of two, and of the control. They take turns in one job.

    Best times would favour one rank, which needs only one core to have a quiet spell.
    """
    rounds = 4 if loops and horizon > 25 else 10
    return list(map(float, in_process(_TIMED_RANKS.format(**locals()), 2)[0].split()))
