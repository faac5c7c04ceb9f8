"""The cost of a draw on networks unlike the yardstick's."""

from __future__ import annotations

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from scipy import sparse

import qeuler_hpc as qe

from .harness import HORIZON, Benchmark, figure, layered, race, run


def _at_load(arrival_rate: np.ndarray, routing: sparse.csr_array) -> qe.Network:
    """Stations of 200 servers at load 0.8."""
    flow = arrival_rate
    for _ in range(200):
        flow = arrival_rate + flow @ routing
    return qe.Network(
        arrival_rate=arrival_rate, service_rate=flow / 160, servers=200, routing=routing
    )


def fully_connected(width: int) -> qe.Network:
    row = np.random.default_rng(0).dirichlet(np.full(width, 50))
    routing = sparse.kron(sparse.eye_array(4, k=1), np.tile(row, (width, 1)), "csr")
    return _at_load(np.repeat([211.0, 0, 0, 0], width), routing)


def chain(size: int = 10_000) -> qe.Network:
    arrival_rate = np.zeros(size)
    arrival_rate[0] = 211
    routing = sparse.eye_array(size, k=1)
    return qe.Network(
        arrival_rate=arrival_rate, service_rate=1.32, servers=200, routing=routing, initial=160
    )


def random_loops(size: int = 1000) -> qe.Network:
    rng = np.random.default_rng(0)
    source = np.tile(np.arange(size), 3)
    target = np.concatenate([rng.permutation(size) for _ in range(3)])
    routing = sparse.csr_array((rng.uniform(0.2, 0.3, 3 * size), (source, target)))
    return _at_load(np.full(size, 53.0), routing)


SHAPES: dict[str, Callable[[], qe.Network]] = {
    "yardstick": layered,
    "fan-out 1": lambda: layered(fan_out=1),
    "fan-out 32": lambda: layered(fan_out=32),
    "fully connected, width 250": lambda: fully_connected(250),
    "fully connected, width 1,000": lambda: fully_connected(1000),
    "chain of 10,000": chain,
    "random loops": random_loops,
    "every station critical": lambda: layered(utilization=0.97),
    "hospital, 10,000 replications": lambda: qe.load_network("hospital"),
}


class Shapes(Benchmark):
    param_names: ClassVar = ["shape", "scheme"]
    params: ClassVar = [list(SHAPES), ["backward", "adaptive"]]

    @figure("ns a station-step")
    def track_cost(self, shape: str, scheme: str) -> float:
        network, replications = SHAPES[shape](), 10_000 if "hospital" in shape else 1

        def job() -> qe.Result:
            return run(network, scheme, replications=replications, record="totals")

        station_steps = len(network) * replications * HORIZON / job().step
        return race(job, rounds=1 if replications > 1 else 3)[0] / station_steps * 1e9
