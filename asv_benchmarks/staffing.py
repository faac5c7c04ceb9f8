"""`staff`: how near its answers are to the least, and how long it takes on all the cores."""

from __future__ import annotations

import time
import warnings
from typing import Any, ClassVar

import numpy as np
from scipy.stats import poisson

import qeuler_hpc as qe

from .harness import Benchmark, figure, layered, repeats, run


def staffed(network: qe.Network, horizon: Any, **options: Any) -> tuple[qe.Staffing, float]:
    """With the seconds that it took."""
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=qe.QeulerWarning):
        found = qe.staff(network, horizon, **{"seed": 1, "progress": False} | options)
    return found, time.perf_counter() - start


def sinusoid(mean: float, horizon: int = 24) -> tuple[qe.Network, np.ndarray]:
    """A station whose count is Poisson whatever its servers, and the least servers by half unit of
    time for at most 20% to wait."""
    times = np.linspace(0, horizon, 200 * horizon + 1)
    rate = mean * (1 + 0.4 * np.sin(times / 2))
    # The solution of load' = rate - load from 0.
    wave = 0.8 * np.sin(times / 2) - 0.4 * np.cos(times / 2) + 0.4 * np.exp(-times)
    load = mean * (1 - np.exp(-times) + 0.4 * wave)
    middles = [((each[1:] + each[:-1]) / 2).reshape(-1, 100) for each in (rate, load)]
    servers = np.arange(1, 2 * mean + 20)[:, None]
    least = [
        1 + np.argmax(poisson.sf(servers - 1, loads) @ rates <= 0.2 * rates.sum())
        for rates, loads in zip(*middles, strict=True)
    ]
    demand = qe.Schedule(times[::25], rate[::25], interpolate="linear")
    return qe.Network(arrival_rate=demand, service_rate=1, patience=1, servers=1), np.array(least)


class SteadyStaffing(Benchmark):
    param_names: ClassVar = ["load", "abandonment"]
    params: ClassVar = [[3, 100, 2000], [0, 0.5]]

    @figure("servers over the Erlang minimum", "0 or 1")
    def track_excess(self, load: float, abandonment: float) -> float:
        station = {"arrival_rate": load, "service_rate": 1, "abandon_rate": abandonment}
        counts = np.arange(1 if abandonment else load + 1, 1.1 * load + 10)[-400:]
        exact = qe.steady_state(qe.Network(**station, servers=counts), wait_limit=0.02)
        found = staffed(
            qe.Network(**station, servers=1), 400, target="service_level>=0.8", wait_limit=0.02,
            warmup=100,
        )[0]  # fmt: skip
        return float(found.table["servers"][0] - counts[exact["service_level"] >= 0.8][0])


class SinusoidStaffing(Benchmark):
    param_names: ClassVar = ["load"]
    params: ClassVar = [[20, 100, 5000]]

    @figure("percent over the least server time", "at most 2")
    def track_excess(self, load: float) -> float:
        network, least = sinusoid(load)
        found = staffed(network, 24, target="wait_probability<=0.2", interval=0.5)[0]
        return float(100 * (found.server_time / (least.sum() / 2) - 1))


class CallCentreStaffing(Benchmark):
    def setup_cache(self) -> tuple[float, float]:
        network = qe.load_network("callcenter")
        options = {"interval": "30 min", "wait_limit": "20 s"}
        run(network, "adaptive", 60, **options)
        found, seconds = staffed(
            network, "5 days", target="service_level>=0.8", stations=["agents"], period="1 day",
            **options,
        )  # fmt: skip
        return found.server_time / 300, seconds

    @figure("agent-hours a day", "at most 980")
    def track_hours(self, found: tuple[float, float]) -> float:
        return found[0]

    @figure("seconds", "under 60")
    def track_seconds(self, found: tuple[float, float]) -> float:
        return found[1]


class ShiftStaffing(Benchmark):
    """An illustrative day of 35,000 lognormal calls, and shifts of 4 and 8 hours."""

    def setup_cache(self) -> tuple[float, float]:
        hours = np.arange(7, 21, 1 / 12)
        calls = 60 + 270 * np.exp(-(((hours - 11.5) / np.where(hours < 11.5, 2.5, 5.5)) ** 2))
        network = qe.Network(
            arrival_rate=qe.Arrivals(calls, 60 * hours), servers=1, time_unit="minute",
            service_time=qe.Distribution("lognormal", mean=4, sd=4),
        )  # fmt: skip
        shifts = [(at, at + span) for span in (240, 480) for at in range(420, 1261 - span, 30)]
        options = {"interval": 30, "wait_limit": "20 s"}
        run(network, "adaptive", 600, **options)
        found, seconds = staffed(
            network, 1260, target="service_level>=0.8", shifts=shifts, **options
        )
        exact = run(found.network, "exact", 1260, replications=400 * len(repeats(5)), **options)
        return float(exact.interval_summary()["service_level"].min()), seconds

    @figure("is the lowest service level under exact", "at least 0.8")
    def track_level(self, found: tuple[float, float]) -> float:
        return found[0]

    @figure("seconds", "under 120")
    def track_seconds(self, found: tuple[float, float]) -> float:
        return found[1]


class NetworkStaffing(Benchmark):
    @figure("seconds for one number at each of 1,000 stations", "under 120")
    def track_seconds(self) -> float:
        run(layered(), "adaptive", 1)
        return staffed(layered(), 100, target="wait_probability<=0.2", warmup=30)[1]
