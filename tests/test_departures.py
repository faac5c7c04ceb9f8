"""`sample_departures`, against the pure-death chain."""

import math

import numpy as np
import pytest
from judging import FALSE_ALARM, fit
from scipy import linalg, stats

import qeuler_hpc as qe


def death_chain(count, servers, exposure):
    rates = np.minimum(count - np.arange(count + 1), servers)
    chances = linalg.expm((np.diag(rates[:-1], 1) - np.diag(rates)) * exposure)[0].clip(0)
    return stats.rv_discrete(values=(np.arange(count + 1), chances / chances.sum()))


@pytest.mark.parametrize(
    ("count", "servers", "exposure"),
    [
        (5, 9, 0.4),
        (9, 9, 2),
        (10, 9, 0.2),
        (6, 1, 3),
        (30, 10, 2),
        (230, 200, 0.15),
        (200, 20, 0.5),
    ],
)
def test_departures_match_the_matrix_exponential(count, servers, exposure):
    drawn = qe.sample_departures(count, servers, 2, exposure / 2, size=200_000, seed=1)
    assert fit(drawn, death_chain(count, servers, exposure)) > FALSE_ALARM


def test_the_papers_approximations_have_their_own_distributions():
    def sample(count, method):
        return qe.sample_departures(count, 10, 1, 0.5, size=100_000, seed=2, method=method)

    def capped_poisson(mean, cap):
        chances = np.append(
            stats.poisson.pmf(np.arange(cap), mean), stats.poisson.sf(cap - 1, mean)
        )
        return stats.rv_discrete(values=(np.arange(cap + 1), chances))

    assert fit(sample(6, "naive"), capped_poisson(3, 6)) > FALSE_ALARM
    assert fit(sample(6, "refined"), stats.binom(6, 1 - math.exp(-0.5))) > FALSE_ALARM
    assert fit(sample(12, "refined"), capped_poisson(5, 12)) > FALSE_ALARM
    assert fit(sample(12, "refined"), death_chain(12, 10, 0.5)) < FALSE_ALARM


def test_a_huge_queue_is_served_at_the_full_rate():
    drawn = qe.sample_departures(10**12, 10**6, 1, 0.25, size=100_000, seed=3)
    assert fit(drawn, stats.poisson(250_000)) > FALSE_ALARM


def test_arguments_broadcast_and_edges_hold():
    drawn = qe.sample_departures([[0], [7]], [0, 3, math.inf], 1, 1e6, seed=4)
    assert drawn.tolist() == [[0, 0, 0], [0, 7, 7]]
    assert qe.sample_departures(7, 3, 1, 0) == 0
    assert np.ndim(qe.sample_departures(7, 3, 1, 1)) == 0


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([3, -1], 2, 1, 1), {}, r"count\[1\] is -1"),
        ((3, 2.5, 1, 1), {}, "servers is 2.5"),
        ((3, 2, math.nan, 1), {}, "service_rate is nan"),
        ((3, 2, 1, "soon"), {}, "duration is 'soon'"),
        (([3, 4], 2, 1, 1), {"size": 3}, "must broadcast to size 3"),
        ((3, 2, 1, 1), {"method": "niave"}, "did you mean 'naive'"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        qe.sample_departures(*arguments, **options)
