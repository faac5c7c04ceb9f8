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


def both(value):
    return {"B": value, "A": value}


TWO = {key: both(BASE[key]) for key in BASE if key != "number_of_servers"}
RANKS = {"A": 1, "B": 0}


@pytest.mark.filterwarnings("ignore:.*patience runs")
def test_classes_with_their_own_times_routes_priorities_and_changes():
    keep = {"A": {"A": 1.0, "B": 0.0}, "B": {"A": 0.0, "B": 1.0}}
    network = convert(
        arrival_distributions={"B": [Deterministic(2), None], "A": [Exponential(3), None]},
        service_distributions={
            "B": [Exponential(4), Deterministic(0)],  # It never comes to the second node.
            "A": [Exponential(2), ciw.dists.Uniform(1, 2)],
        },
        reneging_time_distributions={"B": [None, None], "A": [Exponential(0.1), None]},
        routing={"B": [[0.5, 0.0], [0.0, 0.0]], "A": [[0.0, 1.0], [0.0, 0.0]]},
        class_change_matrices=[keep | {"A": {"A": 0.75, "B": 0.25}}, keep],
        priority_classes=(RANKS, ["resume", False]),
    )
    first, second = network.classes.values()
    assert (list(network.classes), first.priority, second.priority) == (["A", "B"], 1, 0)
    assert (first.becomes["B"].tolist(), second.becomes) == ([0.25, 0], None)
    assert network.preemptive.tolist() == [True, False]
    assert network.arrival_rate["B"].tolist() == [0.5, 0]
    assert network.service_rate == {"A": (2, 1 / 1.5), "B": (4, None)}
    assert network.abandon_rate["A"].tolist() == [0.1, 0]
    assert network.routing["B"].toarray().tolist() == [[0.5, 0], [0, 0]]


def test_a_full_node_blocks_those_that_route_to_it():
    network = convert(
        number_of_servers=[2, 1], queue_capacities=[1, 0], routing=[[0.0, 1.0], [0.0, 0.0]]
    )
    assert (network.capacity.tolist(), network.blocking.tolist()) == ([3, 1], [False, True])


def test_empty_batches_thin_the_arrivals():
    network = convert(batching_distributions=[ciw.dists.Binomial(2, 0.5), Deterministic(1)])
    assert network.arrival_rate[0] == pytest.approx(3 * 0.75)
    assert network.batch_size[0] == pytest.approx({1: 2 / 3, 2: 1 / 3})


@pytest.mark.parametrize(
    ("given", "mean"),
    [
        (ciw.dists.Poisson(2.5), 2.5),
        (ciw.dists.Geometric(0.2), 5),
        (ciw.dists.Binomial(9, 0.5), 4.5),
    ],
)
def test_counts_serve_as_times(given, mean):
    network = convert(service_distributions=[given, Exponential(1)])
    assert network.service_rate[0] == pytest.approx(1 / mean)


def test_the_default_schedule_finishes_and_says_how_it_differs():
    with pytest.warns(QeulerWarning, match="Ciw node 1: .* the whole new shift starts"):
        network = convert(number_of_servers=[shifts(preemption=False), 1])
    assert network.shift_end == ("finish", "interrupt")


def test_with_a_schedule_the_capacity_is_the_one_that_ciw_keeps():
    changes = {"number_of_servers": [shifts(), 1], "queue_capacities": [7, math.inf]}
    with pytest.warns(QeulerWarning, match="Ciw node 1: with a schedule, Ciw holds at most"):
        network = convert(**changes)
    assert (
        network.capacity[0]
        == ciw.Simulation(ciw.create_network(**BASE | changes)).nodes[1].node_capacity
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"number_of_servers": [1, 2], "queue_capacities": [math.inf, 2]}, "node 2: .* returns"),
        (
            TWO | {"priority_classes": RANKS, "number_of_servers": [shifts(), shifts()]},
            "nodes 1, 2: .* ahead of higher priorities",
        ),
        (
            {
                "number_of_servers": [shifts(), 2],
                "queue_capacities": [math.inf, 2],
                "routing": [[0.0, 1.0], [0.0, 0.0]],
            },
            "node 1: .* interrupts a blocked customer",
        ),
        (
            TWO
            | {
                "priority_classes": (RANKS, ["resume", False]),
                "reneging_time_distributions": both([Exponential(1), None]),
            },
            "node 1: .* patience",
        ),
        (
            {
                "arrival_distributions": [Deterministic(1), None],
                "service_distributions": [Deterministic(2), Exponential(1)],
                "queue_capacities": [0, math.inf],
            },
            "node 1: .* in a random order",
        ),
    ],
)
def test_other_rules_are_warned_of(changes, message):
    with pytest.warns(QeulerWarning, match=message) as caught:
        convert(**changes)
    assert [each.filename for each in caught] == [__file__]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"service_distributions": [Exponential(1), ciw.dists.Sequential([1])]},
            "node 2: .*Sequential",
        ),
        ({"service_distributions": [Tiring(1), Exponential(1)]}, "service distribution Tiring"),
        ({"arrival_distributions": [Exponential(1) + Exponential(1), None]}, "arrival .* Combined"),
        (
            {"reneging_time_distributions": [Deterministic(0), None]},
            "node 1: the reneging .* mean is 0",
        ),
        ({"batching_distributions": [ciw.dists.Sequential([2]), Deterministic(1)]}, "batch arr"),
        (
            {
                "arrival_distributions": [Deterministic(1), None],
                "batching_distributions": [ciw.dists.Poisson(2), Deterministic(1)],
            },
            "node 1: batch arrivals that may be empty",
        ),
        ({"baulking_functions": [lambda n, **_: 0.5, None]}, "baulking"),
        ({"service_disciplines": [ciw.disciplines.LIFO, ciw.disciplines.FIFO]}, "'LIFO'"),
        ({"ps_thresholds": [2, 1]}, "processor sharing"),
        ({"system_capacity": 5}, "system_capacity"),
        ({"number_of_servers": [shifts(), 1], "queue_capacities": [2, math.inf]}, "together with"),
        ({"number_of_servers": [shifts(preemption="restart"), 1]}, "preemption='restart'"),
        ({"number_of_servers": [shifts(offset=1.0), 1]}, "offset"),
        ({"number_of_servers": [ciw.Slotted([1, 2], [3, 4]), 1]}, "Slotted"),
        ({"routing": ciw.routing.ProcessBased(lambda *_: [2])}, "ProcessBased"),
        (
            {"routing": ciw.routing.NetworkRouting([ciw.routing.JoinShortestQueue([1, 2])] * 2)},
            "JoinShortestQueue",
        ),
        (TWO | {"priority_classes": (RANKS, ["restart", False])}, "node 1: .*'restart'"),
        (TWO | {"priority_classes": (RANKS, ["reroute", False])}, "node 1: .*'reroute'"),
        (
            TWO
            | {
                "priority_classes": (RANKS, ["resample", False]),
                "service_distributions": both([Deterministic(1)] * 2),
            },
            "node 1: .*'resample' with times that are not exponential",
        ),
        (
            TWO | {"class_change_time_distributions": {"B": {"A": Exponential(1)}}},
            "class 'B': a change of class while waiting",
        ),
        (
            TWO | {"baulking_functions": {"A": [None, None], "B": [None, lambda n, **_: 0.5]}},
            "node 2, class 'B': a baulking function",
        ),
        (
            TWO | {"service_distributions": both([Exponential(1), Deterministic(0)])},
            "node 2, class 'A': the service .* mean is 0",
        ),
    ],
)
def test_the_inexpressible_is_refused_by_name(changes, message):
    with pytest.raises(InputError, match=message):
        convert(**changes)


def test_a_simulation_is_not_a_network():
    with pytest.raises(InputError, match="create_network"):
        Network.from_ciw(ciw.Simulation(ciw.create_network(**BASE)))
