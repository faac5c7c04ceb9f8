"""Every way to a binomial or Poisson quantile, on a dense grid that reaches both far tails.

A random test cannot see a fault of one draw in a million. Here the uniforms are laid out evenly on
the normal scale, and on both sides of every jump of SciPy's distribution function.
"""

import numba
import numpy as np
import pytest
from scipy import special, stats

from qeuler_hpc.kernels.random import quantiles, requests, shortcuts

# The least is a power of two, since SciPy rounds 1 - p.
CHANCES = [0, 2.0**-30, 1e-4, 0.01, 0.03, 0.08, 0.15, 0.2, 0.25, 0.3, 0.36, 0.42, 0.47, 0.5]
MEANS = np.r_[np.geomspace(1e-7, 1, 15), np.arange(1.05, 16, 0.125), np.geomspace(16, 3e4, 70)]
WAYS = ("search", "expand", "careful", "scalar", "vector")
GRAIN = 2.0**-52  # the uniforms are the odd multiples of half this
# Summing from 0 in double precision cannot tell apart uniforms that are closer than this to 1.
ROUNDING = 3e-14


@numba.njit
def answers(mean, p, u):
    """[way, uniform], with NaN where a shortcut is unsure."""
    out, f32, whole = np.zeros((4, len(u))), np.float32, np.floor(mean)
    for k in range(len(u)):
        bits = shortcuts.leading_bits(u[k])
        searched = shortcuts.search(f32(mean), f32(p), bits)
        w = shortcuts.normal32(bits, shortcuts.depth_of(bits))
        expanded = shortcuts.expand(f32(mean), f32(mean - whole), f32(p), w)
        out[0, k] = np.nan if searched == shortcuts.UNSURE else searched
        out[1, k] = np.nan if expanded == shortcuts.UNSURE else whole + expanded
        out[2, k] = quantiles.careful_quantile(mean, p, u[k])
        out[3, k] = quantiles.quantile(mean, p, u[k])
    return out


@numba.njit
def vector_answers(structs, trials, chance, streams):
    out, work = np.zeros(len(streams)), structs[0]
    for start in range(0, len(streams), 128):
        size = min(128, len(streams) - start)
        for i in range(size):
            requests.request(work, i, trials, chance, streams[start + i])
        requests.draw(work, size)
        for i in range(size):
            out[start + i] = work.drawn[i]
    return out


def streams_of(u):
    """The states at which SplitMix64 gives these uniforms: its steps, undone from the last."""
    z = (u / GRAIN).astype(np.uint64) << np.uint64(12)
    for shift, factor in ((31, 0x94D049BB133111EB), (27, 0xBF58476D1CE4E5B9), (30, 1)):
        z = (z ^ z >> np.uint64(shift) ^ z >> np.uint64(2 * shift)) * np.uint64(
            pow(factor, -1, 2**64)
        )
    return z


def laws(p):
    """(mean, trials or the Poisson mean, SciPy's distribution)"""
    if p == 0:
        return [(mean, mean, stats.poisson(mean)) for mean in MEANS]
    return [(n * p, n, stats.binom(n, p)) for n in np.unique(np.ceil(MEANS / p))]


def wrong_answers(mean, trials, p, exact):
    """Which ways give another than the least count whose distribution function reaches u."""
    reach = 10 * exact.std() + 30
    counts = np.arange(max(int(mean - reach), 0), mean + reach)
    below, above = exact.cdf(counts), exact.sf(counts)
    jumps = below[:: 1 + len(below) // 150]
    beside = np.minimum(jumps, 1 - jumps) * np.array([[1e-8], [1e-5], [1e-3], [3e-2]])
    u = np.r_[
        special.ndtr(np.linspace(-8.3, 8.3, 1500)), (jumps + np.array([beside, -beside])).ravel()
    ]
    u = (np.floor(u / GRAIN).clip(0, 2**52 - 1) + 0.5) * GRAIN

    def quantile(slack):
        low = below.searchsorted(u * (1 + slack * 1e-9))
        high = (-above).searchsorted(-((1 - u) * (1 - slack * 1e-9) - slack * ROUNDING))
        return counts[0] + np.where(u < 0.5, low, high)

    least, most = quantile(-1), np.minimum(quantile(1), trials if p else np.inf)
    vector = vector_answers(
        np.zeros(1, requests.REQUESTS), trials, p or requests.POISSON, streams_of(u)
    )
    found = np.vstack([answers(mean, p, u), vector])
    assert not np.isnan(found[2:]).any()
    wrong = (found < least) | (found > most)
    return [(WAYS[w], mean, u[k], found[w, k], least[k]) for w, k in np.argwhere(wrong)[:2]], found


@pytest.mark.parametrize("p", CHANCES)
def test_every_way_gives_the_exact_quantile(p):
    sure = np.zeros(2)
    for mean, trials, exact in laws(p):
        wrong, found = wrong_answers(mean, trials, float(p), exact)
        assert not wrong
        sure += np.isfinite(found[:2]).sum(axis=1)
    assert (sure > 1000).all(), "a shortcut that is never sure has not been tested"


def test_the_grid_tells_a_mean_from_one_a_millionth_larger():
    assert wrong_answers(8.0, 8.0, 0.0, stats.poisson(8.000008))[0]
