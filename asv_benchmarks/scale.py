"""A million stations, and results streamed to a file."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import ClassVar

from .harness import HORIZON, Benchmark, figure, layered, peak_megabytes, race, run


class MillionStations(Benchmark):
    """With a billion servers, recording totals."""

    param_names: ClassVar = ["scheme"]
    params: ClassVar = [["backward", "adaptive"]]

    def setup(self, scheme: str) -> None:
        run(layered(), scheme, 1)

    @figure("times the cost of a station-step at 10,000 stations", "at most 1.5")
    def track_cost(self, scheme: str) -> float:
        def cost(width: int, rounds: int) -> float:
            network, steps = layered(width=width, servers=1000), []

            def job() -> None:
                steps.append(HORIZON / run(network, scheme, record="totals").step)

            return race(job, rounds=rounds)[0] / (width * steps[0])

        return cost(100_000, 1) / cost(1000, 3)

    @figure("MB at the peak, whole process", "under 1,000")
    def track_memory(self, scheme: str) -> float:
        network = "layered(width=100_000, servers=1000)"
        return peak_megabytes(f"run({network}, {scheme!r}, record='totals', threads=2).summary()")


class Streaming(Benchmark):
    """Adaptive on 10,000 stations, with 4 replications."""

    def setup(self) -> None:
        self.folder = tempfile.TemporaryDirectory()
        self.options = {"replications": 4, "output": str(Path(self.folder.name, "result.h5"))}
        self.network = layered(width=1000)
        run(self.network, "adaptive", 1)

    def teardown(self) -> None:
        self.folder.cleanup()

    def peakmem_streamed(self) -> None:
        run(self.network, "adaptive", overwrite=True, **self.options)

    @figure("times the time of recording totals in memory", "at most 1.15")
    def track_time(self) -> float:
        streamed, totals = race(
            lambda: run(self.network, "adaptive", overwrite=True, **self.options),
            lambda: run(self.network, "adaptive", replications=4, record="totals"),
        )
        return streamed / totals

    @figure("times the memory, at ten times the horizon and the recorded times", "at most 1.1")
    def track_memory(self) -> float:
        options = {**self.options, "overwrite": True, "record_every": 0.5}
        long, short = (
            peak_megabytes(f"run(layered(width=1000), 'adaptive', {horizon}, **{options})")
            for horizon in (10 * HORIZON, HORIZON)
        )
        return long / short
