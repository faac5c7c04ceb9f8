"""The adaptive and exact schemes against Ciw, on models converted by `from_ciw`.

Every comparison is a z-test with the same false-alarm rate. Adaptive may also be off by its
default tolerance.
"""

import functools
import math

import ciw
import numpy as np
import pytest
from ciw.dists import Exponential, PoissonIntervals
from scipy import stats

from qeuler_hpc import Network, simulate
from qeuler_hpc.model.network import with_changes

HORIZON = 12
CIW_TRIALS = 200
CRITICAL = stats.norm.isf(1e-4 / 2)
ALLOWANCE = {"exact": 0, "adaptive": 0.01}


def loop():
    return ciw.create_network(
        arrival_distributions=[Exponential(4), None, Exponential(1)],
        service_distributions=[Exponential(2), Exponential(1), Exponential(3)],
        number_of_servers=[3, 4, math.inf],
        routing=[[0.0, 0.7, 0.2], [0.1, 0.2, 0.3], [0.4, 0.0, 0.0]],
    )


def shifts():
    return ciw.create_network(
        arrival_distributions=[PoissonIntervals([4, 16, 0], [2, 4, 5], max_sample_date=9), None],
        service_distributions=[Exponential(2), Exponential(1.5)],
        number_of_servers=[ciw.Schedule([6, 0, 3], [3, 4, 7], preemption="resample"), 4],
        routing=[[0.0, 0.9], [0.0, 0.0]],
    )


def losses():
    return ciw.create_network(
        arrival_distributions=[Exponential(12), None],
        service_distributions=[Exponential(1.5), Exponential(2)],
        number_of_servers=[5, 2],
        queue_capacities=[4, math.inf],
        reneging_time_distributions=[Exponential(1), Exponential(0.5)],
        routing=[[0.0, 0.8], [0.0, 0.0]],
    )


def ciw_trial(build, seed):
    """By node: customer time, and the numbers served, reneged, rejected and still present."""
    ciw.seed(seed)
    simulation = ciw.Simulation(build())  # built anew, because PoissonIntervals draws at once
    simulation.simulate_until_max_time(HORIZON)
    kinds = ["service", "renege", "rejection"]
    sums = np.zeros((5, len(simulation.transitive_nodes)))
    for record in simulation.get_all_records(only=kinds):
        sums[0, record.node - 1] += record.exit_date - record.arrival_date
        sums[1 + kinds.index(record.record_type), record.node - 1] += 1
    for k, node in enumerate(simulation.transitive_nodes):
        sums[0, k] += sum(HORIZON - customer.arrival_date for customer in node.all_individuals)
        sums[4, k] = len(node.all_individuals)
    return sums


@functools.cache
def ciw_figures(build):
    """Each summary column's estimate and standard error, by node."""
    trials = np.array([ciw_trial(build, seed) for seed in range(CIW_TRIALS)])
    stay, served, reneged, rejected, present = trials.transpose(1, 0, 2)
    arrivals, time = served + reneged + rejected + present, np.full_like(stay, HORIZON)

    def ratio(top, bottom):
        estimate = top.mean(axis=0) / bottom.mean(axis=0)
        return estimate, stats.sem(top - estimate * bottom) / bottom.mean(axis=0)

    return {
        "mean_count": ratio(stay, time),
        "throughput": ratio(served, time),
        "abandon_probability": ratio(reneged, arrivals),
        "loss_probability": ratio(rejected, arrivals),
    }


def disagreements(network, build, scheme):
    summary = simulate(network, HORIZON, scheme=scheme, replications=1000, seed=1).summary()
    return [
        column
        for column, (theirs, error) in ciw_figures(build).items()
        if not np.all(
            np.abs(summary[column] - theirs)
            <= CRITICAL * np.hypot(error, summary[f"{column}_ci"] / 1.96)
            + ALLOWANCE[scheme] * theirs
        )
    ]


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
@pytest.mark.parametrize("build", [loop, shifts, losses])
def test_the_schemes_agree_with_ciw(build, scheme):
    assert disagreements(Network.from_ciw(build()), build, scheme) == []


def test_a_capacity_that_is_off_by_one_would_be_noticed():
    network = Network.from_ciw(losses())
    wrong = with_changes(network, capacity=network.capacity - 1)
    assert "loss_probability" in disagreements(wrong, losses, "exact")
