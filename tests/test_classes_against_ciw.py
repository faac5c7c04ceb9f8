"""Classes, priorities and blocking against Ciw, on models converted by `from_ciw`.

Every comparison is a z-test with a false-alarm rate of 1 in 100,000. There are about 85.
"""

import dataclasses
import functools
import math

import ciw
import numpy as np
import pytest
from ciw.dists import Deterministic, Exponential, Gamma, Pmf, Uniform
from judging import FALSE_ALARM
from scipy import stats

from qeuler_hpc import Network, simulate
from qeuler_hpc.model.network import with_changes

HORIZON = 20
CIW_TRIALS = 200
CRITICAL = stats.norm.isf(FALSE_ALARM / 2)

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def priorities():
    """Each class has its own route, and a placeholder for the node that it never visits."""
    return ciw.create_network(
        arrival_distributions={
            "a": [Exponential(1.5), None, None],
            "b": [Exponential(2), None, None],
        },
        service_distributions={
            "a": [Exponential(2), Gamma(2, 0.5), Deterministic(0)],
            "b": [Uniform(0.2, 0.8), Deterministic(0), Exponential(3)],
        },
        reneging_time_distributions={"a": [None] * 3, "b": [Uniform(0.5, 4), None, Exponential(1)]},
        routing={
            "a": [[0.0, 1.0, 0.0], [0.0] * 3, [0.0] * 3],
            "b": [[0.0, 0.0, 0.9], [0.0] * 3, [0.2, 0.0, 0.0]],
        },
        number_of_servers=[2, 2, 1],
        priority_classes={"a": 0, "b": 1},
    )


def preemption():
    return ciw.create_network(
        arrival_distributions={name: [Exponential(1)] for name in "abc"},
        service_distributions={
            "a": [Uniform(0.1, 1)],
            "b": [Deterministic(1)],
            "c": [Gamma(3, 0.3)],
        },
        number_of_servers=[3],
        queue_capacities=[4],
        priority_classes=({"a": 1, "b": 2, "c": 0}, ["resume"]),
    )


def class_changes():
    return ciw.create_network(
        arrival_distributions={"a": [Exponential(1), None], "b": [None, Exponential(0.5)]},
        batching_distributions={
            "a": [Pmf([0, 1, 3], [0.25, 0.25, 0.5]), None],
            "b": [None, Deterministic(1)],
        },
        service_distributions={
            "a": [Exponential(2), Exponential(3)],
            "b": [Exponential(1), Exponential(2)],
        },
        routing={"a": [[0.0, 0.3], [0.2, 0.0]], "b": [[0.1, 0.8], [0.0, 0.0]]},
        class_change_matrices=[
            {"a": {"a": 0.5, "b": 0.5}, "b": {"a": 0.0, "b": 1.0}},
            {"a": {"a": 1.0, "b": 0.0}, "b": {"a": 0.75, "b": 0.25}},
        ],
        number_of_servers=[2, 1],
        priority_classes={"a": 1, "b": 0},
    )


def blocking():
    """Two nodes wait for the third, which loses its own arrivals and frees places by reneging."""
    return ciw.create_network(
        arrival_distributions={
            "a": [Exponential(2), None, Exponential(0.5)],
            "b": [Exponential(0.5), Exponential(1.5), None],
        },
        service_distributions={
            "a": [Exponential(2), Exponential(3), Uniform(0.2, 1.2)],
            "b": [Exponential(3), Exponential(2), Exponential(1.5)],
        },
        reneging_time_distributions={"a": [None] * 3, "b": [None, None, Exponential(1)]},
        routing={name: [[0.0, 0.2, 0.7], [0.0, 0.0, 0.9], [0.0] * 3] for name in "ab"},
        number_of_servers=[3, 2, 2],
        queue_capacities=[math.inf, 2, 1],
        priority_classes={"a": 0, "b": 1},
    )


def shifts():
    """Ciw's default schedule, which agrees where every change is to or from no servers."""
    return ciw.create_network(
        arrival_distributions={"a": [Exponential(1)], "b": [Exponential(1.5)]},
        service_distributions={"a": [Uniform(0.5, 1.5)], "b": [Exponential(1)]},
        number_of_servers=[ciw.Schedule([4, 0], [3, 4.5])],
        queue_capacities=[8],
        priority_classes={"a": 0, "b": 1},
    )


def ciw_trial(build, seed):
    """By node and class: time present and blocked; the served, reneged, rejected and present."""
    ciw.seed(seed)
    simulation = ciw.Simulation(build())
    simulation.simulate_until_max_time(HORIZON)
    kinds, names = ["service", "renege", "rejection"], simulation.network.customer_class_names
    sums = np.zeros((len(simulation.transitive_nodes), len(names), 6))
    for record in simulation.get_all_records(only=kinds):
        own = sums[record.node - 1, names.index(record.original_customer_class)]
        own[0] += record.exit_date - record.arrival_date
        own[1] += record.time_blocked if record.record_type == "service" else 0
        own[2 + kinds.index(record.record_type)] += 1
    for k, node in enumerate(simulation.transitive_nodes):
        for customer in node.all_individuals:
            own = sums[k, names.index(customer.original_class)]
            own[0] += HORIZON - customer.arrival_date
            own[1] += HORIZON - customer.service_end_date if customer.is_blocked else 0
            own[5] += 1
    return sums.reshape(-1, 6)


@functools.cache
def ciw_figures(build):
    """The pairs of node and class that are visited; their estimates and standard errors."""
    trials = np.array([ciw_trial(build, seed) for seed in range(CIW_TRIALS)])
    visited = trials.any(axis=(0, 2))
    stay, blocked, served, reneged, rejected, present = trials[:, visited].transpose(2, 0, 1)
    arrivals, time = served + reneged + rejected + present, np.full_like(stay, HORIZON)

    def ratio(top, bottom):
        estimate = top.mean(axis=0) / bottom.mean(axis=0)
        return estimate, stats.sem(top - estimate * bottom) / bottom.mean(axis=0)

    return visited, {
        "mean_count": ratio(stay, time),
        "throughput": ratio(served, time),
        "abandon_probability": ratio(reneged, arrivals),
        "loss_probability": ratio(rejected, arrivals),
        **({"mean_blocked": ratio(blocked, time)} if blocked.any() else {}),
    }


def disagreements(network, build):
    visited, figures = ciw_figures(build)
    result = simulate(network, HORIZON, scheme="exact", replications=2000, seed=1, threads=1)
    summary = result.summary(by_class=True)[visited]
    return [
        column
        for column, (theirs, error) in figures.items()
        if not np.all(
            np.abs(summary.get(column, 0) - theirs)
            <= CRITICAL * np.hypot(error, summary.get(f"{column}_ci", 0) / 1.96)
        )
    ]


@pytest.mark.parametrize("build", [priorities, preemption, class_changes, blocking, shifts])
def test_exact_agrees_with_ciw(build):
    assert disagreements(Network.from_ciw(build()), build) == []


def test_a_lack_of_preemption_would_be_noticed():
    wrong = with_changes(Network.from_ciw(preemption()), preemptive=False)
    assert "mean_count" in disagreements(wrong, preemption)


def test_one_more_place_downstream_would_be_noticed():
    wrong = with_changes(Network.from_ciw(blocking()), capacity=np.repeat([math.inf, 4, 4], 2))
    assert "mean_blocked" in disagreements(wrong, blocking)


def test_equal_priorities_would_be_noticed():
    network = Network.from_ciw(priorities())
    classes = {name: dataclasses.replace(c, priority=0) for name, c in network.classes.items()}
    wrong = Network(servers=network.servers, classes=classes)
    assert "mean_count" in disagreements(wrong, priorities)
