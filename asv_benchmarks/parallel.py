"""Two threads or ranks against one, and the cost of a message."""

from __future__ import annotations

from typing import ClassVar

from .harness import Benchmark, figure, in_process, layered, race, run

# The width of the ten layers, and the replications.
CASES = {"8 replications": (100, 8), "100,000 stations": (10_000, 1)}

_TIMED_RANKS = """
from mpi4py.MPI import COMM_WORLD as comm
from asv_benchmarks.harness import *
network = layered(width={width})
partitions = comm.size if {replications} == 1 else 1
options = dict(replications={replications}, comm=comm, partitions=partitions)
run(layered(), {scheme!r}, 1)
seconds = race(lambda: run(network, {scheme!r}, record="totals", **options), rounds={rounds})[0]
if comm.rank == 0:
    print(seconds)
"""

_PING_PONG = """
import numpy as np
from mpi4py.MPI import COMM_WORLD as comm
from asv_benchmarks.harness import race
data, peer = np.zeros({size} // 8), 1 - comm.rank
def there_and_back():
    for _ in range(100):
        for move in (comm.Send, comm.Recv)[:: 1 - 2 * comm.rank]:
            move(data, peer)
seconds = race(there_and_back)[0] / 200
if comm.rank == 0:
    print(seconds)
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

    @figure("times faster on two ranks", "1.8 over replications, 1.6 in partitions; aim 1.95")
    def track_ranks(self, case: str, scheme: str) -> float:
        width, replications = CASES[case]
        rounds = 10 if replications > 1 else 1
        program = _TIMED_RANKS.format(
            width=width, replications=replications, scheme=scheme, rounds=rounds
        )
        times = [float(in_process(program, ranks)[0]) for ranks in (1, 2) * 3]
        return min(times[::2]) / min(times[1::2])


class Messages(Benchmark):
    param_names: ClassVar = ["bytes"]
    params: ClassVar = [[8, 1_000_000]]

    @figure("microseconds a message, within one node")
    def track_message(self, size: int) -> float:
        return float(in_process(_PING_PONG.format(size=size), 2)[0]) * 1e6
