"""What figures by interval, with a service level, cost."""

from __future__ import annotations

from typing import Any, ClassVar

import numpy as np

import qeuler_hpc as qe

from .features import featured
from .harness import Benchmark, figure, layered, peak_megabytes, race, run


def centres(servers: int, count: int, **more: Any) -> qe.Network:
    """Illustrative call centres, in mean service times. They close, and are short at the peak."""
    times = np.arange(0, 100, 5)
    shape = np.sin(np.pi * np.minimum(times / 80, 1)) ** 2
    return qe.Network(
        arrival_rate=qe.Schedule(times, servers * shape.round(3)) * np.ones(count),
        servers=qe.Schedule(times, np.ceil(servers * np.minimum(1.1 * shape, 0.99) - 1e-9)),
        service_rate=1,
        **more,
    )


MODELS = {
    "the yardstick": lambda: (layered(), "adaptive"),
    "the yardstick, 20 servers": lambda: (layered(servers=20), "adaptive"),
    "the same, exact": lambda: (layered(servers=20), "exact"),
    "critical": lambda: (featured("", 1000), "adaptive"),
    "critical, abandonment": lambda: (featured("abandonment", 200), "adaptive"),
    "critical, loop": lambda: (featured("loop", 200), "adaptive"),
    "rosters of 20": lambda: (centres(20, 1000, abandon_rate=0.5), "adaptive"),
    "rosters of 20, exact": lambda: (centres(20, 1000, abandon_rate=0.5), "exact"),
    "rosters of 500": lambda: (centres(500, 1000), "adaptive"),
    "rosters of 500, finish": lambda: (centres(500, 1000, shift_end="finish"), "adaptive"),
}


class Intervals(Benchmark):
    param_names: ClassVar = ["model"]
    params: ClassVar = [list(MODELS)]

    @figure("times the time without interval and wait_limit", "at most 2")
    def track_time(self, model: str) -> float:
        network, scheme = MODELS[model]()
        without, with_them = race(
            lambda: run(network, scheme), lambda: run(network, scheme, interval=5, wait_limit=0.1)
        )
        return with_them / without


class LongWaits(Benchmark):
    """One station with an hourly roster, whose waits cross many changes of staff."""

    param_names: ClassVar = ["load"]
    params: ClassVar = [[0.95, 1.15]]

    @figure("times the time without interval and wait_limit", "at most 2")
    def track_time(self, load: float) -> float:
        hours = np.arange(24)
        roster = qe.Schedule(hours, (25 + 7 * np.sin(hours * np.pi / 12)).round(), period=24)
        network = qe.Network(arrival_rate=100 * load, service_rate=4, servers=roster)
        without, with_them = race(
            lambda: run(network, "adaptive", 2400, replications=40),
            lambda: run(network, "adaptive", 2400, replications=40, interval=24, wait_limit=8),
        )
        return with_them / without


class MillionServiceLevels(Benchmark):
    @figure("MB at the peak, with a warm-up, a wait limit and the report", "under 1,000")
    def track_memory(self) -> float:
        options = "record='totals', threads=2, warmup=10, wait_limit=0.1"
        return peak_megabytes(
            f"repr(run(layered(width=100_000, servers=1000), 'adaptive', {options}))"
        )
