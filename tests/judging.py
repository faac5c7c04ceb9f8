"""Statistical checks. Each raises a false alarm about once in 100,000 uses."""

import math

import numpy as np
from scipy import stats

import qeuler_hpc as qe

FALSE_ALARM = 1e-5
HALF_WIDTHS = 2.4  # of a 95% interval from 32 or more replications: 4.8 standard errors
MOST_ALLOWANCE = 0.03  # of the true value: the scheme's target for queues and waits
PILOT = 64  # replications


def fit(draws, distribution, bins=60):
    """The chi-square p-value of whole-number draws against an object with `cdf` and `ppf`."""
    edges = np.unique(distribution.ppf(np.linspace(0, 1, bins + 1)[1:-1]))
    chances = np.diff(distribution.cdf(edges), prepend=0, append=1)
    seen = np.bincount(np.searchsorted(edges, draws), minlength=len(chances))
    possible = chances > 1e-12
    if seen[~possible].any():
        return 0.0
    if possible.sum() == 1:
        return 1.0
    expected = chances[possible] / chances[possible].sum() * len(draws)
    return stats.chisquare(seen[possible], expected).pvalue


def half_width(samples):
    """The 95% t half-width for a mean, with Edgeworth's allowance for skewness."""
    widening = 1 + 1.08 * stats.skew(samples) ** 2 / len(samples)
    return stats.t.ppf(0.975, len(samples) - 1) * stats.sem(samples) * widening


def _noise(summary, truth, tolerances):
    """The largest allowance for sampling error, as a multiple of the most that it may be."""
    return max(
        np.max(
            HALF_WIDTHS
            * summary[f"{column}_ci"].to_numpy()
            / (max(tolerance, MOST_ALLOWANCE) * np.asarray(truth[column], float) + 1e-9)
        )
        for column, tolerance in tolerances.items()
    )


def assert_figures(summary, truth, tolerances):
    """Each column is within its relative tolerance of the truth, beyond sampling error.

    The allowance for sampling error may itself be no larger than the tolerance, or than
    MOST_ALLOWANCE where the tolerance is tighter. So a run that is too short fails too.
    """
    for column, tolerance in tolerances.items():
        exact = np.asarray(truth[column], float)
        error = np.abs(summary[column].to_numpy() - exact)
        allowance = HALF_WIDTHS * summary[f"{column}_ci"].to_numpy()
        assert (error <= tolerance * exact + allowance + 1e-9).all(), (column, error / exact)
    assert (noise := _noise(summary, truth, tolerances)) <= 1, ("too noisy", noise)


def assert_settles(network, horizon, truth, tolerances, **options):
    """`assert_figures` of a run with enough replications.

    A run is repeated with more only for its noise: its errors are not looked at until then.
    """
    options = {"warmup": horizon / 10, "record": "totals", "threads": 1} | options

    replications = PILOT
    for seed in range(1, 5):
        result = qe.simulate(network, horizon, replications=replications, seed=seed, **options)
        summary = result.summary()
        if (noise := _noise(summary, truth, tolerances)) <= 1:
            break
        assert noise < 10, "no run of a test's length could judge this"
        replications = math.ceil(1.35 * replications * noise**2)
    assert_figures(summary, truth, tolerances)
