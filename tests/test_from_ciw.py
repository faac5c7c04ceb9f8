"""What `Network.from_ciw` carries over, and what it refuses."""

import math

import ciw
import pytest
from ciw.dists import Deterministic, Exponential, PoissonIntervals

from qeuler_hpc import InputError, Network, QeulerWarning
from qeuler_hpc.model.time.curve import Curve

BASE = {
    "arrival_distributions": [Exponential(3), None],
    "service_distributions": [Exponential(2), Exponential(0.5)],
    "number_of_servers": [2, math.inf],
    "routing": [[0.0, 0.75], [0.0, 0.25]],
}


def convert(**changes):
    return Network.from_ciw(ciw.create_network(**{**BASE, **changes}))


def shifts(**options):
    return ciw.Schedule([2, 0, 5], [4, 6, 10], **{"preemption": "resample", **options})


def test_rates_routes_reneging_and_capacity():
    network = convert(
        reneging_time_distributions=[Exponential(0.1), None], queue_capacities=[3, math.inf]
    )
    assert network.arrival_rate.tolist() == [3, 0]
    assert network.service_rate.tolist() == [2, 0.5]
    assert network.servers.tolist() == [2, math.inf]
    assert network.routing.toarray().tolist() == BASE["routing"]
    assert network.abandon_rate.tolist() == [0.1, 0]
    assert network.capacity.tolist() == [5, math.inf]


def test_routing_objects():
    for first, row in [(ciw.routing.Direct(2), [0, 1]), (ciw.routing.Leave(), [0, 0])]:
        routers = [first, ciw.routing.Probabilistic([2, 1], [0.25, 0.5])]
        network = convert(routing=ciw.routing.NetworkRouting(routers))
        assert network.routing.toarray().tolist() == [row, [0.5, 0.25]]


def test_shifts_repeat_and_poisson_intervals_stop():
    demand = PoissonIntervals([1.0, 4.0], [2, 5], max_sample_date=8)
    network = convert(arrival_distributions=[demand, None], number_of_servers=[shifts(), 1])
    assert Curve(network.arrival_rate[0]).at(range(11)).tolist() == [
        1,
        1,
        4,
        4,
        4,
        1,
        1,
        4,
        0,
        0,
        0,
    ]
    assert Curve(network.servers[0]).at([0, 4, 6, 10, 14]).tolist() == [2, 0, 5, 2, 0]


def test_reneging_after_an_interruption_differs_and_says_so():
    with pytest.warns(QeulerWarning, match="Ciw node 1: .* never reneges in Ciw"):
        convert(number_of_servers=[shifts(), 1], reneging_time_distributions=[Exponential(1), None])


class Tiring(Exponential):
    def sample(self, t=None, ind=None):
        return t


def two_classes(key):
    return {"A": BASE[key], "B": BASE[key]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"service_distributions": [Exponential(1), ciw.dists.Sequential([1])]},
            "node 2: .*Sequential",
        ),
        ({"service_distributions": [Tiring(1), Exponential(1)]}, "service distribution Tiring"),
        ({"arrival_distributions": [ciw.dists.Poisson(2), None]}, "arrival .* Poisson"),
        (
            {"reneging_time_distributions": [Deterministic(0), None]},
            "node 1: the reneging .* mean is 0",
        ),
        ({"batching_distributions": [ciw.dists.Poisson(2), Deterministic(1)]}, "batch arrivals"),
        ({"baulking_functions": [lambda n, **_: 0.5, None]}, "baulking"),
        ({"service_disciplines": [ciw.disciplines.LIFO, ciw.disciplines.FIFO]}, "'LIFO'"),
        ({"ps_thresholds": [2, 1]}, "processor sharing"),
        ({"system_capacity": 5}, "system_capacity"),
        ({"number_of_servers": [1, 1], "queue_capacities": [math.inf, 2]}, "node 2: blocking"),
        ({"number_of_servers": [shifts(), 1], "queue_capacities": [2, math.inf]}, "together with"),
        ({"number_of_servers": [shifts(preemption=False), 1]}, "preemption=False"),
        ({"number_of_servers": [shifts(preemption="restart"), 1]}, "preemption='restart'"),
        ({"number_of_servers": [shifts(offset=1.0), 1]}, "offset"),
        ({"number_of_servers": [ciw.Slotted([1, 2], [3, 4]), 1]}, "Slotted"),
        ({"routing": ciw.routing.ProcessBased(lambda *_: [2])}, "ProcessBased"),
        (
            {"routing": ciw.routing.NetworkRouting([ciw.routing.JoinShortestQueue([1, 2])] * 2)},
            "JoinShortestQueue",
        ),
        ({key: two_classes(key) for key in BASE if key != "number_of_servers"}, "customer class"),
    ],
)
def test_the_inexpressible_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        convert(**changes)


def test_a_simulation_is_not_a_network():
    with pytest.raises(InputError, match="create_network"):
        Network.from_ciw(ciw.Simulation(ciw.create_network(**BASE)))
