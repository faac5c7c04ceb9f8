"""The 95% intervals of real runs cover the true value about 95% of the time.

Unconnected like stations make one run many independent trials.
"""

import math

import numpy as np
import pytest

import qeuler_hpc as qe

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
