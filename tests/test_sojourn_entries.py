"""Sojourn times are those of the real customers, however they enter and the shifts end.

The promise is 2%. Sampling error is allowed on top, at a false-alarm rate of 1e-4 for each figure.
"""

import functools
import math

import numpy as np
import pytest
from scipy import stats
from sojourn_reference import reference_stays

import qeuler_hpc as qe
from qeuler_hpc.results.sojourn.customers import follow_customers

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
CRITICAL, PROMISE, REPLICATIONS = stats.norm.isf(1e-4 / 2), 0.02, 6000


def spread(rng, counts):
    return 10 * (np.repeat(np.arange(len(counts)), counts) + rng.random(sum(counts)))


def poisson(rate, end, variance=0):
    """Like the next two: the station's arrivals, and how the reference draws them."""

    def draw(rng):
        level = rng.gamma(1 / variance, variance) if variance else 1
        return end * rng.random(rng.poisson(rate * end * level))

    rates = qe.Schedule([0, end], [rate, 0])
    return qe.Arrivals.from_rate(rates, level_variance=variance) if variance else rates, draw


def replay(counts):
    return qe.Arrivals(counts, interval=10, mode="replay"), lambda rng: spread(rng, counts)


def resample(*days):
    padded = np.pad(days, [(0, 0), (0, 27)])
    arrivals = qe.Arrivals(padded.ravel(), interval=10, mode="resample", period=300)
    return arrivals, lambda rng: spread(rng, days[rng.integers(len(days))])


ONE = {"servers": [1], "service_rate": 0.2}
LINE = {"servers": [3, 2], "service_rate": [0.2, 0.3], "routing": [[0, 0.9], [0.1, 0]]}
FINISH = {"service_rate": 0.25, "shift_end": "finish"}
LOSSY = {"abandon_rate": 0.05, "capacity": 6}
# The model, its entries, the window and the horizon. The parameters are illustrative.
CASES = {
    "level": (LINE, poisson(0.5, 30, 0.3), (0, 30), 500),
    "replay": (ONE, replay([2, 3, 1]), (0, 30), 300),
    "replay, within an interval": (ONE, replay([2, 3, 1]), (12, 17), 300),
    "replay, far horizon": (LINE, replay([6, 12, 3]), (0, 30), 60_000),
    "resample": (LINE, resample([3, 4, 1], [8, 12, 5]), (0, 30), 300),
    "closing": (FINISH | {"servers": [{0: 9, 30: 0, 60: 9}]}, poisson(1.5, 30), (20, 30), 200),
    "falling": (FINISH | LOSSY | {"servers": [{0: 3, 20: 1}]}, poisson(0.7, 40), (15, 30), 300),
    "overtime takes the places": (
        FINISH | {"servers": [{0: 60, 12: 20}], "capacity": 62},
        poisson(13, 18),
        (12, 18),
        90,
    ),
    "infinite": (ONE | {"servers": [{0: 4, 20: math.inf, 30: 5}]}, poisson(1, 50), (10, 40), 300),
}


@functools.cache
def reference(name):
    model, (_, draw), window, horizon = CASES[name]
    stays = reference_stays(model, draw, window, horizon, 3 * REPLICATIONS)
    return np.concatenate(stays), np.repeat(np.arange(len(stays)), [len(each) for each in stays])


def mean_and_error(values, rows):
    return values.mean(), np.linalg.norm(np.bincount(rows, values - values.mean())) / len(values)


def misses(name, stays, rows):
    theirs, their_rows = reference(name)

    def excess(ours, known):
        """Of one mean over the other, in standard errors."""
        first, second = mean_and_error(ours, rows), mean_and_error(known, their_rows)
        return (first[0] - second[0]) / math.hypot(first[1], second[1])

    found = []
    for side in (-1, 1):
        scale = 1 + side * PROMISE
        found += ["mean"] * bool(side * excess(stays, theirs * scale) > CRITICAL)
        for level in (0.5, 0.95):
            edge = np.quantile(theirs, level)
            found += [level] * bool(side * excess(stays > edge * scale, theirs > edge) > CRITICAL)
    return found


def followed(name, arrivals=None, **options):
    model, entries, window, horizon = CASES[name]
    servers = [
        qe.Schedule(list(each), list(each.values())) if isinstance(each, dict) else each
        for each in model["servers"]
    ]
    rates = [arrivals or entries[0], 0][: len(servers)]
    network = qe.Network(**model | {"servers": servers}, arrival_rate=rates, time_unit="minute")
    result = qe.simulate(
        network, horizon, replications=REPLICATIONS, seed=1, record="totals", **options
    )
    customers = follow_customers(result._records, 0, window, 10, 2).ravel()
    return customers["stay"], customers["row"]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_they_are_those_of_customers_followed_one_by_one(name):
    assert misses(name, *followed(name)) == []
    if CASES[name][3] < 1000:
        assert misses(name, *followed(name, step=1.5)) == []


def test_as_many_customers_from_each_day_would_be_noticed():
    stays, rows = followed("level")
    firsts = np.unique(rows, return_index=True)[1]
    assert "mean" in misses("level", stays[firsts], rows[firsts])


def test_one_customer_too_many_would_be_noticed():
    assert "mean" in misses("replay", *followed("replay", replay([3, 3, 1])[0]))
