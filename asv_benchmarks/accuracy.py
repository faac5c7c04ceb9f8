"""The adaptive scheme's errors with default options, on runs long enough to resolve them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import ClassVar

import numpy as np

import qeuler_hpc as qe

from .harness import Benchmark, figure, run


def tandem(servers: int, load: float, speed: float = 1) -> qe.Network:
    flow = servers * load
    return qe.Network(
        arrival_rate=[flow, 0],
        service_rate=[1, speed],
        servers=[servers, round(servers / speed)],
        routing=[[0, 1], [0, 0]],
        initial=[int(flow), int(flow / speed)],
    )


def loop(servers: int, load: float, leak: float) -> qe.Network:
    return qe.Network(
        arrival_rate=[servers * load * leak, 0, 0],
        service_rate=1,
        servers=servers,
        routing=[[0, 1, 0], [0, 0, 1], [1 - leak, 0, 0]],
        initial=int(servers * load),
    )


def limited(load: float, **limits: float) -> qe.Network:
    size = 10_000
    return qe.Network(
        arrival_rate=size * load, service_rate=1, servers=size, initial=size, **limits
    )


# Each case's network and horizon.
CASES: dict[str, tuple[Callable[[], qe.Network], float]] = {
    "tandem, 1 server, load 0.6": (lambda: tandem(1, 0.6), 100_000),
    "tandem, 40 servers, load 0.75": (lambda: tandem(40, 0.75), 40_000),
    "tandem, 1,000 servers, load 0.97": (lambda: tandem(1000, 0.97), 40_000),
    "tandem, 100,000 servers, load 0.997": (lambda: tandem(100_000, 0.997), 40_000),
    "tandem, rates 1,000 times apart": (lambda: tandem(100_000, 0.9, 1000), 30),
    "loop, 200 servers, load 0.93": (lambda: loop(200, 0.93, 0.5), 4000),
    "closed loop, 1,000 servers": (lambda: loop(1000, 0.97, 0), 1000),
    "abandonment, 10,000 servers": (lambda: limited(1.01, abandon_rate=1), 2000),
    "loss, 10,000 servers": (lambda: limited(1.005, capacity=10_000), 2000),
}
_CHANCES = ("wait_probability", "abandon_probability", "loss_probability")


class SteadyState(Benchmark):
    param_names: ClassVar = ["case"]
    params: ClassVar = [list(CASES)]

    def setup(self, case: str) -> None:
        build, horizon = CASES[case]
        network, options = build(), {"warmup": horizon / 20, "record": "totals", "threads": 2}
        self.summary = run(network, "adaptive", horizon, replications=256, **options).summary()
        self.exact = qe.steady_state(network)

    def _worst(self, columns: tuple[str, ...], suffix: str = "") -> float:
        """The largest relative error or half-width, among figures that are not tiny."""
        errors = [0.0]
        for column in columns:
            exact = self.exact[column]
            error = self.summary[column + suffix] - (0 if suffix else exact)
            errors += list((abs(error) / exact)[exact > 0.01])
        return 100 * max(errors)

    @figure("% error in the count", "0.5")
    def track_count(self, case: str) -> float:
        return self._worst(("mean_count",))

    @figure("% error in the queue, the wait and the chances", "3")
    def track_waiting(self, case: str) -> float:
        return self._worst(("mean_queue", "mean_wait", *_CHANCES))

    @figure("% sampling error in those (95%)")
    def track_waiting_noise(self, case: str) -> float:
        return self._worst(("mean_queue", "mean_wait", *_CHANCES), "_ci")


class DailyDemand(Benchmark):
    """From empty, through overload and shift changes, against the exact scheme."""

    param_names: ClassVar = ["service rates"]
    params: ClassVar = [[(1, 1.3, 0.8, 1.1), (1, 1000, 0.7, 30)]]

    def setup(self, rates: tuple[float, ...]) -> None:
        hours = np.arange(24)
        demand = qe.Schedule(hours, 2000 + 1200 * np.sin(hours * math.pi / 12), 24, "linear")
        shifts = np.array([2700, 3400, 1800])
        network = qe.Network(
            arrival_rate=[demand, 0, 0, 0],
            service_rate=rates,
            servers=[qe.Schedule([0, 7, 15], np.ceil(shifts / rate), 24) for rate in rates],
            routing=np.eye(4, k=1),
        )
        self.runs = [
            run(network, scheme, 30, replications=1000, threads=2)
            for scheme in ("adaptive", "exact")
        ]

    @figure("% of the peak, worst error in the total", "1")
    def track_total(self, rates: tuple[float, ...]) -> float:
        ours, exact = (result.mean_counts.sum(axis=1) for result in self.runs)
        return 100 * abs(ours - exact).max() / exact.max()

    @figure("% of its peak, worst error at a station, beyond four standard errors", "2")
    def track_station(self, rates: tuple[float, ...]) -> float:
        ours, exact = (result.mean_counts for result in self.runs)
        noise = np.sqrt(sum(r.counts.var(axis=0) / len(r.counts) for r in self.runs))
        return 100 * ((abs(ours - exact) - 4 * noise).clip(0) / exact.max(axis=0)).max()

    @figure("% error in the mean 10% to 90% spread of the total", "10")
    def track_spread(self, rates: tuple[float, ...]) -> float:
        ours, exact = (np.diff(r.total_quantiles([0.1, 0.9]), axis=0).mean() for r in self.runs)
        return 100 * abs(ours / exact - 1)
