"""What classes, priorities and blocking cost."""

import math
from collections.abc import Callable
from typing import Any, ClassVar

import qeuler_hpc as qe

from . import yardstick
from .harness import Benchmark, figure, layered, race, run

SHARES = {"urgent": 0.2, "soon": 0.3, "routine": 0.5}  # of the arrivals, by priority


def layers_with_classes(**shape: Any) -> qe.Network:
    arguments = yardstick.layered(**shape)._asdict()
    rates = arguments.pop("arrival_rate")
    classes = {
        name: qe.CustomerClass(priority=priority, arrival_rate=share * rates)
        for priority, (name, share) in enumerate(SHARES.items())
    }
    return qe.Network(classes=classes, **arguments)


class ThreeClasses(Benchmark):
    param_names: ClassVar = ["servers"]
    params: ClassVar = [[200, 1000]]

    @figure("times the time of one class", "at most 6")
    def track_time(self, servers: int) -> float:
        return _over_one_class(servers=servers)

    @figure("the same at a load at which a third wait")
    def track_busy(self, servers: int) -> float:
        return _over_one_class(servers=servers, utilization=1 - 0.7 / math.sqrt(servers))


def _over_one_class(**shape: Any) -> float:
    twin, network = layered(**shape), layers_with_classes(**shape)
    one, three = race(lambda: run(twin, "adaptive"), lambda: run(network, "adaptive"))
    return three / one


class BusyCallCentre(Benchmark):
    """Two priorities, patience, balking and redials, with as much work as there are agents."""

    param_names: ClassVar = ["agents"]
    params: ClassVar = [[1000, 10_000]]

    @figure("times faster than exact")
    def track_speed(self, agents: int) -> float:
        classes = {
            name: qe.CustomerClass(priority=priority, arrival_rate=[share * agents, 0])
            for priority, (name, share) in enumerate({"members": 0.3, "others": 0.7}.items())
        }
        network = qe.Network(
            servers=[agents, math.inf], service_time=[1, 2], patience=[1.5, math.inf],
            balk_probability=[0.05, 0], routing=[[0, 0], [1, 0]],
            unserved_routing=[[0, 0.4], [0, 0]], classes=classes,
        )  # fmt: skip
        ours, exact = race(
            *(lambda name=name: run(network, name, 300) for name in ("adaptive", "exact")), rounds=3
        )
        return exact / ours


def blocking_line(ciw: Any) -> Any:
    """The stools of Ciw's tutorial on restricted networks, in seconds."""
    return ciw.create_network(
        arrival_distributions=[ciw.dists.Deterministic(value=4.0), None, None],
        service_distributions=[ciw.dists.Uniform(lower=3, upper=5) for _ in range(3)],
        routing=[[0.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]],
        number_of_servers=[1, 1, 1],
        queue_capacities=[3, 3, 3],
    )


def priority_clinic(ciw: Any) -> Any:
    """The babies and children of Ciw's tutorial on classes, in hours, with the babies first."""
    rate, unused = ciw.dists.Exponential, ciw.dists.Deterministic(value=0.0)
    nowhere = [[0.0] * 3] * 2
    return ciw.create_network(
        arrival_distributions={"Baby": [rate(1.0), None, None], "Child": [rate(2.0), None, None]},
        service_distributions={
            "Baby": [rate(4.0), rate(1.0), unused],
            "Child": [rate(6.0), unused, rate(1.0)],
        },
        routing={"Baby": [[0.0, 1.0, 0.0], *nowhere], "Child": [[0.0, 0.0, 1.0], *nowhere]},
        number_of_servers=[1, 2, 3],
        priority_classes={"Baby": 0, "Child": 1},
    )


TUTORIALS: dict[str, tuple[Callable[[Any], Any], float]] = {
    "blocking line": (blocking_line, 100_000),
    "priority clinic": (priority_clinic, 12_000),
}
REPLICATIONS = 20  # that we run for Ciw's one, so that our setting up does not outweigh them


class CiwTutorials(Benchmark):
    param_names: ClassVar = ["model"]
    params: ClassVar = [list(TUTORIALS)]

    @figure("times faster than Ciw, for each replication", "at least 200")
    def track_speed(self, model: str) -> float:
        import ciw

        build, horizon = TUTORIALS[model]
        network = qe.Network.from_ciw(build(ciw))
        theirs, ours = race(
            lambda: ciw.Simulation(build(ciw)).simulate_until_max_time(horizon),
            lambda: run(network, "adaptive", horizon, replications=REPLICATIONS),
            rounds=3,
        )
        return theirs * REPLICATIONS / ours
