"""Statistical checks. Each raises a false alarm about once in 100,000 uses."""

import numpy as np
from scipy import stats

FALSE_ALARM = 1e-5
HALF_WIDTHS = 2.4  # of a 95% interval from 32 or more replications: 4.8 standard errors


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


def assert_figures(summary, truth, tolerances):
    """Each column is within its relative tolerance of the truth, beyond sampling error.

    The sampling error must itself be small, or the check would pass anything.
    """
    for column, tolerance in tolerances.items():
        exact = np.asarray(truth[column], float)
        error, noise = (
            np.abs(summary[column].to_numpy() - exact),
            summary[f"{column}_ci"].to_numpy(),
        )
        assert (error <= tolerance * exact + HALF_WIDTHS * noise + 1e-9).all(), (
            column,
            error / exact,
        )
        assert (noise <= 0.05 * exact + 1e-4).all(), (column, "too noisy", noise / exact)
