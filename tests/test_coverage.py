"""The 95% intervals of real runs cover the true value about 95% of the time.

Unconnected like stations make one run many independent trials.
"""

import math
import re

import numpy as np
import pytest
from scipy import sparse

import qeuler_hpc as qe
from qeuler_hpc.results.show.report import cautions

TRIALS = 1000
# M/M/2 with arrival rate 1 and service rate 1, from any textbook.
TRUTH = {
    "mean_count": 4 / 3,
    "mean_queue": 1 / 3,
    "mean_wait": 1 / 3,
    "wait_probability": 1 / 3,
    "utilization": 1 / 2,
    "throughput": 1,
    "service_level": 1 - math.exp(-0.5) / 3,  # P(wait > t) = exp(-(2 - 1) t) / 3
}
# 4.2 standard errors either side: about 1 false alarm in 2,000 for this file, were the
# samples normal. Skewed ones, such as queues, cover up to a point less.
MARGIN = 4.2 * math.sqrt(0.95 * 0.05 / TRIALS)


def assert_honest(table, column, truth):
    errors = abs(table[column] - truth) / table[f"{column}_ci"]
    assert abs((errors <= 1).mean() - 0.95) < MARGIN, column
    assert (errors <= 0.7).mean() < 0.95 - MARGIN, "intervals 30% too narrow must fail"


@pytest.mark.parametrize(("replications", "horizon"), [(16, 430), (1, 6430)])
def test_across_replications_and_by_batch_means(replications, horizon):
    network = qe.Network(arrival_rate=np.ones(TRIALS), service_rate=1, servers=2)
    options = {"warmup": 30, "wait_limit": 0.5, "record": "totals", "seed": 1}
    summary = qe.simulate(
        network, horizon, scheme="exact", replications=replications, **options
    ).summary()
    for column, truth in TRUTH.items():
        assert_honest(summary, column, truth)


def test_by_interval_from_empty():
    """With infinite servers the mean count is 50 (1 - exp(-t))."""
    network = qe.Network(arrival_rate=np.full(TRIALS, 50), service_rate=1, servers=math.inf)
    result = qe.simulate(network, 2, scheme="exact", replications=8, interval=1, seed=2)
    for start, table in result.interval_summary().groupby("start"):
        assert_honest(table, "mean_count", 50 * (1 - math.exp(-start) + math.exp(-start - 1)))


def test_for_the_average_of_two_runs_that_share_a_seed():
    """With infinite servers and step h, backward's mean count is 50 h / (1 - exp(-h)), and
    forward's is 50 h less."""
    network = qe.Network(arrival_rate=np.full(TRIALS, 50), service_rate=1, servers=math.inf)
    result = qe.simulate(
        network, 25, scheme="average", step=0.125, record_every=1, replications=6, warmup=15, seed=3
    )
    assert_honest(result.summary(), "mean_count", 6.25 / -math.expm1(-0.125) - 6.25 / 2)


def station(arrival_rate, servers, **more):
    return {"arrival_rate": arrival_rate, "servers": servers, "service_rate": 1} | more


# Each with a measured time at which its intervals cover far too seldom.
SLOW = {
    "a distant capacity": (station(4.8, 5, capacity=200), 1000),
    "much patience": (station(10, 10, abandon_rate=0.05), 100),
    "returns": (station(0.1, 3, routing=[[0.95]]), 300),
    "a loop": (station([0.5, 0], math.inf, routing=[[0, 1], [0.95, 0]]), 150),
    "closed": (station(0, 1, routing=[[0, 1], [1, 0]], initial=6), 200),
}


def lone_run(model, measured, copies):
    """The worst coverage of any figure but the rare chances, and the cautions."""
    one = qe.Network(**model)
    many = {name: np.tile(getattr(one, name), copies) for name in model if name != "routing"}
    network = qe.Network(routing=sparse.kron(sparse.eye(copies), one.routing), **many)
    result = qe.simulate(network, 3000 + measured, warmup=3000, record="totals", seed=1)
    summary, truth = result.summary(), qe.steady_state(one)
    covered = [
        (abs(summary[name] - np.tile(truth[name], copies)) <= summary[f"{name}_ci"]).mean()
        for name in truth
        if truth[name].min() > 0.01
    ]
    return min(covered), " ".join(cautions(result._records))


@pytest.mark.parametrize("name", SLOW)
@pytest.mark.slow
def test_a_lone_replication_is_cautioned_until_its_intervals_cover(name):
    model, short = SLOW[name]
    coverage, caution = lone_run(model, short, 200)
    assert coverage < 0.9 and "too short for batch means" in caution
    advised = float(re.search(r"about ([\d.,e+]+) past", caution)[1].replace(",", ""))
    coverage, caution = lone_run(model, advised, 300)
    assert coverage >= 0.9 and not caution


@pytest.mark.parametrize(
    ("model", "limit", "trials"),
    [(station(25, 20, abandon_rate=0.1), 0.5, 300), (station(25, 20, capacity=60), 0.7, 1000)],
)
@pytest.mark.slow
def test_a_service_level_near_zero_is_cautioned_until_its_interval_covers(model, limit, trials):
    """They cover about 95% and 92.5%, which is three standard errors or more above the bar."""
    truth = qe.steady_state(qe.Network(**model), wait_limit=limit)["service_level"].item()
    network = qe.Network(**model | {"arrival_rate": np.full(trials, 25)})

    def run(measured):
        result = qe.simulate(
            network, 200 + measured, warmup=200, wait_limit=limit, record="totals", seed=1
        )
        summary = result.summary()
        covered = abs(summary["service_level"] - truth) <= summary["service_level_ci"]
        return covered.mean(), " ".join(cautions(result._records))

    coverage, caution = run(1500)
    assert truth < 0.01 and "starts in time" in caution
    advised = float(re.search(r"about ([\d.,e+]+) past", caution)[1].replace(",", ""))
    coverage, caution = run(advised)
    assert coverage >= 0.9 and not caution


def test_a_capacity_elsewhere_does_not_hide_a_slow_station():
    network = qe.Network(**station([0.5, 4.8], [1, 5], capacity=[2, math.inf]))
    result = qe.simulate(network, 4000, warmup=3000, seed=1)
    assert "batch means at station 1" in " ".join(cautions(result._records))
