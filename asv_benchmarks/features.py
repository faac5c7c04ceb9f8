"""What loops, abandonment and capacities cost under the default scheme."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import qeuler_hpc as qe

from . import yardstick
from .harness import Benchmark, figure, race, run

LOADS = {200: 0.95, 1000: 0.98, 100_000: 0.998}  # by servers
FEATURES = [
    "abandonment",
    "capacity",
    "loop",
    "loop, abandonment",
    "loop, capacity",
    "loop, abandonment, capacity",
]


def featured(features: str, servers: int, **shape: Any) -> qe.Network:
    """The yardstick near its critical load. The capacity is 1.05 times the servers, or less."""
    work = yardstick.layered(servers=servers, utilization=LOADS[servers], **shape)
    places = min(0.05 * servers, 1.6 * math.sqrt(servers)) if "capacity" in features else math.inf
    return qe.Network(
        **(yardstick.looped(work) if "loop" in features else work)._asdict(),
        abandon_rate=0.7 if "abandonment" in features else 0,
        capacity=servers + places // 1 if places < math.inf else places,
    )


class Features(Benchmark):
    param_names: ClassVar = ["features", "servers"]
    params: ClassVar = [FEATURES, list(LOADS)]

    @figure("times the plain network's time", "2; with a loop 5; with a loop and more 6")
    def track_time(self, features: str, servers: int) -> float:
        plain, other = featured("", servers), featured(features, servers)
        base, seconds = race(lambda: run(plain, "adaptive"), lambda: run(other, "adaptive"))
        return seconds / base


class OneLoop(Benchmark):
    @figure("times faster on two threads, one replication of 100,000 stations", "1.7")
    def track_threads(self) -> float:
        network = featured("loop", 200, width=10_000)
        one, two = race(
            lambda: run(network, "adaptive", 50, record="totals", threads=1),
            lambda: run(network, "adaptive", 50, record="totals", threads=2),
            rounds=2,
        )
        return one / two

    @figure("times faster than the compiled exact simulator, at 200 servers", "6; aim 10")
    def track_against_exact(self) -> float:
        work = yardstick.looped(yardstick.layered())
        network = qe.Network(**work._asdict())
        ours, theirs = race(
            lambda: run(network, "adaptive"), lambda: yardstick.compiled_exact(work, 100), rounds=3
        )
        return theirs / ours
