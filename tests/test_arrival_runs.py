"""The arrival modes and the random level, through `simulate`.

Nobody is served in these networks, so a count is the number of arrivals so far.
"""

import math

import numpy as np
import pytest
from scipy import stats

from qeuler_hpc import Arrivals, Network, QeulerWarning, Schedule, simulate

FALSE_ALARM = 1e-4  # of each test statistic
COUNTS = np.array([30, 0, 7, 500, 12, 1])

pytestmark = [
    pytest.mark.parametrize("scheme", ["adaptive", "exact", "backward", "forward"]),
    pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning"),
]


def arrived(demand, horizon, scheme, *, every=1.0, replications=1000, **options):
    """The arrivals by (replication, recorded interval, station)."""
    network = Network(arrival_rate=demand, service_rate=1, servers=0, time_unit="hour")
    step = None if scheme in ("adaptive", "exact") else 0.3
    options |= {"record_every": every, "replications": replications, "step": step, "seed": 5}
    return np.diff(simulate(network, horizon, scheme=scheme, **options).counts[:], axis=1)


def fit(samples, law):
    """The p-value of a chi-square test with about ten equally likely cells."""
    cuts = np.unique(law.ppf(np.linspace(0.1, 0.9, 9)))
    observed = np.bincount(np.searchsorted(cuts, samples.ravel()), minlength=len(cuts) + 1)
    expected = samples.size * np.diff(law.cdf(cuts), prepend=0, append=1)
    return stats.chisquare(observed, expected).pvalue


def test_the_rate_mode_is_poisson(scheme):
    counts = arrived(Arrivals(COUNTS, interval="1 h") * 2, 6, scheme)[..., 0]
    assert not counts[:, 1].any()
    for k in np.flatnonzero(COUNTS):
        assert fit(counts[:, k], stats.poisson(2 * COUNTS[k])) > FALSE_ALARM
    assert fit(counts[:, 3], stats.poisson(1010)) < FALSE_ALARM


def test_replay_gives_the_very_counts_and_keeps_the_gaps(scheme):
    hours = [2, 3, 4, 7, 8, 9]
    stamps = np.datetime64("2024-03-04") + np.array(hours, "timedelta64[h]")
    with pytest.warns(QeulerWarning, match="the arrival data ends at 2024-03-04 10:00"):
        counts = arrived(Arrivals(COUNTS, stamps, mode="replay"), 12, scheme, replications=3)
    assert (counts[..., 0] == np.bincount(hours, COUNTS, 12)).all()


def test_replayed_customers_come_at_random_moments_of_their_interval(scheme):
    demand = Arrivals([40, 90], interval=1, mode="replay")
    counts = arrived(demand, 1.75, scheme, every=0.25)[..., 0]
    assert (counts[:, :4].sum(axis=1) == 40).all()
    assert fit(counts[:, 2], stats.binom(40, 0.25)) > FALSE_ALARM
    assert fit(counts[:, 4:].sum(axis=1), stats.binom(90, 0.75)) > FALSE_ALARM


def test_resampling_replays_whole_periods(scheme):
    demand = Arrivals(COUNTS, interval=1, mode="resample", period=2)
    counts = arrived([demand, demand], 8, scheme, replications=150)
    assert (counts[..., 0] == counts[..., 1]).all()
    periods, times = np.unique(counts[..., 0].reshape(-1, 2), axis=0, return_counts=True)
    assert periods.tolist() == sorted(COUNTS.reshape(3, 2).tolist())
    assert stats.chisquare(times).pvalue > FALSE_ALARM


def test_a_gamma_level_makes_the_daily_count_negative_binomial(scheme):
    shape = Schedule([0, 12], [0, 10], "1 day", "linear")
    demand = Arrivals.from_rate(shape, level_variance=0.02)
    days = arrived(demand, 48, scheme, every=24, replications=600)[..., 0]
    assert fit(days, stats.nbinom(50, 50 / (50 + 120))) > FALSE_ALARM
    assert fit(days, stats.poisson(120)) < FALSE_ALARM
    assert stats.pearsonr(*days.T).pvalue > FALSE_ALARM


def test_a_replication_does_not_depend_on_the_others_or_on_threads(scheme):
    demand = [
        Arrivals(COUNTS, interval=1, mode="resample", period=3),
        Arrivals.from_rate(9, level_variance=0.3, level_period=math.e),
    ]
    few = arrived(demand, 9, scheme, replications=3, threads=1)
    assert (few == arrived(demand, 9, scheme, replications=40, threads=2)[:3]).all()
