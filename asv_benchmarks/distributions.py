"""What times that are not exponential cost."""

import importlib.util
import math
from collections.abc import Callable
from typing import Any, ClassVar

import qeuler_hpc as qe

from .harness import (
    LOGNORMAL,
    Benchmark,
    figure,
    in_process,
    layered,
    lognormal_layers,
    peak_megabytes,
    race,
    run,
)

LOAD, CUSTOMERS = 0.9, 2_000_000


def cimba_station(servers: int, horizon: float) -> Callable[[], object]:
    """Its README's queue, with a process for each server. It tallies only the mean queue."""
    import cimba

    spread, draws = math.log(2), cimba.inputs.dist

    class Station(cimba.Model):
        gap: cimba.Input[float] = draws.exponential(mean=1 / (LOAD * servers))
        service: cimba.Input[float] = draws.lognormal(mean=-spread / 2, sigma=math.sqrt(spread))
        queue: cimba.Container
        mean_queue: cimba.Output[float]

        @cimba.process
        def arrivals(self):
            while True:
                cimba.hold(self.gap.next())
                self.queue.put(1)

        @cimba.process(copies=servers)
        def server(self):
            while True:
                self.queue.get(1)
                cimba.hold(self.service.next())

        @cimba.on_end
        def measure(self):
            self.mean_queue = self.queue.mean_level()

    experiment = cimba.Experiment(Station(), window=cimba.Window(duration=horizon), seed=1)
    return lambda: experiment.run(workers=1, on_failure="raise")


def race_cimba(servers: int) -> float:
    network = qe.Network(arrival_rate=LOAD * servers, service_time=LOGNORMAL, servers=servers)
    horizon = CUSTOMERS / (LOAD * servers)
    theirs, ours = race(cimba_station(servers, horizon), lambda: run(network, "exact", horizon))
    return theirs / ours


class AgainstCimba(Benchmark):
    param_names: ClassVar = ["servers"]
    params: ClassVar = [[1, 20, 200]]

    def setup(self, servers: int) -> None:
        if importlib.util.find_spec("cimba") is None:
            raise NotImplementedError("it needs Cimba, which make bench installs")

    @figure("times faster, on one lognormal station", "at least 4")
    def track_speed(self, servers: int) -> float:
        """In a new process, as Cimba cannot compile a model once Numba has compiled other code."""
        program = f"from asv_benchmarks.distributions import *\nprint(race_cimba({servers}))"
        return float(in_process(program)[0].split()[-1])


class LognormalLayers(Benchmark):
    param_names: ClassVar = ["servers"]
    params: ClassVar = [[200, 1000, 10_000]]

    @figure("times the time of the exponential twin", "at most 4")
    def track_time(self, servers: int) -> float:
        return _over_twin(servers=servers)

    @figure("the same at a load at which a third wait")
    def track_busy(self, servers: int) -> float:
        return _over_twin(servers=servers, utilization=1 - 0.7 / math.sqrt(servers))


def _over_twin(**shape: Any) -> float:
    twin, network = layered(**shape), lognormal_layers(**shape)
    plain, general = race(lambda: run(twin, "adaptive"), lambda: run(network, "adaptive"))
    return general / plain


class LognormalMemory(Benchmark):
    """100,000 stations, recording totals."""

    param_names: ClassVar = ["horizon"]
    params: ClassVar = [[50, 500]]

    def setup(self, horizon: int) -> None:
        run(lognormal_layers(), "adaptive", 1)

    @figure("MB at the peak, whole process", "under 1,000")
    def track_memory(self, horizon: int) -> float:
        network = "lognormal_layers(width=10_000, servers=1000)"
        return peak_megabytes(f"run({network}, 'adaptive', {horizon}, record='totals', threads=2)")
