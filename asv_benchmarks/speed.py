"""One thread against the yardstick's baselines, and against Ciw."""

from __future__ import annotations

import time
from typing import ClassVar

import qeuler_hpc as qe

from . import yardstick
from .harness import HORIZON, PAPER_STEP, Benchmark, figure, layered, lognormal_layers, race, run


class PaperSchemes(Benchmark):
    param_names: ClassVar = ["scheme", "servers"]
    params: ClassVar = [["backward", "forward"], [20, 200, 1000]]

    def setup(self, scheme: str, servers: int) -> None:
        self.network = layered(servers=servers)
        run(self.network, scheme)

    def time_simulate(self, scheme: str, servers: int) -> None:
        run(self.network, scheme)

    @figure("times faster than NumPy", "13 at 200 servers; aim 20")
    def track_speedup(self, scheme: str, servers: int) -> float:
        work = yardstick.layered(servers=servers)
        baseline, ours = race(
            lambda: yardstick.numpy_backward(work, HORIZON, PAPER_STEP),
            lambda: run(self.network, scheme),
            rounds=8,
        )
        return baseline / ours


class Adaptive(Benchmark):
    param_names: ClassVar = ["servers"]
    params: ClassVar = [[20, 200, 1000, 10_000]]

    def setup(self, servers: int) -> None:
        self.network = layered(servers=servers)
        run(self.network, "adaptive")

    def time_simulate(self, servers: int) -> None:
        run(self.network, "adaptive")

    @figure("times faster than compiled exact", "2, 28, 150, 500; aim 3, 40, 200, 1,500")
    def track_speedup(self, servers: int) -> float:
        """At 10,000 servers the baseline is scaled up from 1,000, as the yardstick advises."""
        work = yardstick.layered(servers=min(servers, 1000))
        baseline, *ours = race(
            lambda: yardstick.compiled_exact(work, HORIZON),
            *[lambda: run(self.network, "adaptive")] * 3,
            rounds=3,
        )
        return baseline * max(servers / 1000, 1) / min(ours)


class Exact(Benchmark):
    param_names: ClassVar = ["servers"]
    params: ClassVar = [[20, 200]]

    @figure("times as fast as compiled exact", "0.7; aim 1")
    def track_speedup(self, servers: int) -> float:
        work, network = yardstick.layered(servers=servers), layered(servers=servers)
        baseline, ours = race(
            lambda: yardstick.compiled_exact(work, HORIZON), lambda: run(network, "exact")
        )
        return baseline / ours


class AgainstOurExact(Benchmark):
    """For models that the yardstick's baseline cannot all run."""

    param_names: ClassVar = ["model", "servers"]
    params: ClassVar = [["lognormal", "abandonment", "loop", "plain"], [1000, 200, 20]]

    @figure("times faster than the exact scheme")
    def track_speedup(self, model: str, servers: int) -> float:
        work = yardstick.layered(servers=servers)
        work = yardstick.looped(work) if model == "loop" else work
        network = qe.Network(**work._asdict(), abandon_rate=0.7 * (model == "abandonment"))
        network = lognormal_layers(servers=servers) if model == "lognormal" else network
        exact, *ours = race(
            lambda: run(network, "exact"), *[lambda: run(network, "adaptive")] * 3, rounds=2
        )
        return exact / min(ours)


class Ciw(Benchmark):
    """On 100 stations of 20 servers, which Ciw can finish."""

    param_names: ClassVar = ["scheme"]
    params: ClassVar = [["adaptive", "exact"]]

    @figure("times faster than Ciw")
    def track_speedup(self, scheme: str) -> float:
        import ciw

        work, horizon = yardstick.layered(width=10, servers=20), 20
        exponential = ciw.dists.Exponential
        model = ciw.create_network(
            arrival_distributions=[exponential(x) if x else None for x in work.arrival_rate],
            service_distributions=[exponential(rate) for rate in work.service_rate],
            number_of_servers=work.servers.tolist(),
            # Ciw refuses a row that passes 1 by rounding.
            routing=(work.routing.toarray() * (1 - 1e-12)).tolist(),
        )
        start = time.perf_counter()
        ciw.Simulation(model).simulate_until_max_time(horizon)
        seconds = time.perf_counter() - start
        network = layered(width=10, servers=20)
        return seconds / race(lambda: run(network, scheme, horizon))[0]
