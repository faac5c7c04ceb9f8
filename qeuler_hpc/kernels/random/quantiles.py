"""Exact binomial and Poisson draws, one at a time, by inversion.

Inversion makes a draw a rising function of its uniform, so runs that share a seed stay close
when a parameter changes. Counts are float64, whole and exact below 2^53.
"""

import math

import numpy as np

from ..arithmetic import f32
from ..jit import inline, kernel
from .shortcuts import (
    SEARCH_BELOW,
    UNSURE,
    depth_of,
    expand,
    expansion,
    leading_bits,
    normal32,
    search,
)
from .streams import next_uniform, u64

_LONGEST_SUM = 64.0  # the largest mean for which summing from 0 is the quickest exact way
_NEGLIGIBLE = 2.0**-60
_WIDEST_SUM = 2.0**14  # the sigma from which a sum would round by more than the expansion errs
_MOST_TERMS = 2**18  # of a sum; so many sigmas from the mean, the terms are long negligible
_NEWTON_STEPS = 20  # five are enough in the farthest tail


@kernel
def binomial(trials: float, chance: float, stream: u64) -> tuple[float, u64]:
    u, stream = next_uniform(stream)
    if chance > 0.5:
        return trials - quantile(trials * (1 - chance), 1 - chance, 1 - u), stream
    return quantile(trials * chance, chance, u), stream


@inline
def poisson(mean: float, stream: u64) -> tuple[float, u64]:
    u, stream = next_uniform(stream)
    return quantile(mean, 0.0, u), stream


@kernel
def quantile(mean: float, p: float, u: float) -> float:
    """The least k whose distribution function reaches u, for chance p <= 1/2 (0 for Poisson)."""
    bits = leading_bits(u)
    if mean >= SEARCH_BELOW:
        whole = np.floor(mean)
        w = normal32(bits, depth_of(bits))
        offset = expand(f32(mean), f32(mean - whole), f32(p), w)
    elif mean > 0:
        whole, offset = 0.0, search(f32(mean), f32(p), bits)
    else:
        return 0.0
    return whole + offset if offset != UNSURE else careful_quantile(mean, p, u)


@kernel
def careful_quantile(mean: float, p: float, u: float) -> float:
    """The same in double precision, for the draws that the shortcuts leave unsure."""
    if mean <= _LONGEST_SUM:
        term = math.exp(mean * math.log1p(-p) / p if p > 0 else -mean)
        return _climb(mean, p, 0.0, term, u - term)

    # The sum at the end costs about 20 sigma terms, but is needed about once in sigma^3 draws,
    # so the mean cost does not grow with the counts.
    w = _normal(u)
    sigma, correction, error = expansion(mean, p, w)
    whole = np.floor(mean)
    offset = mean - whole + sigma * w + correction
    guess = whole + np.floor(offset)
    if not sigma < _WIDEST_SUM or (abs(offset - np.rint(offset)) > error and abs(w) < sigma):
        return guess
    return _sum_around(mean, p, u, guess)


@inline
def _normal(u: float) -> float:
    """The normal quantile, by Newton's method on the logarithm of the nearer tail."""
    tail = min(u, 1 - u)
    bits = leading_bits(tail)
    w = -np.float64(normal32(bits, depth_of(bits)))
    for _ in range(_NEWTON_STEPS):
        beyond = 0.5 * math.erfc(w * math.sqrt(0.5))
        change = math.log(beyond / tail) * beyond * math.sqrt(2 * math.pi) * math.exp(w * w / 2)
        w += change
        if abs(change) < 1e-8:
            break
    return w if u > 0.5 else -w


@inline
def _rise(mean: float, p: float, k: float) -> float:
    """P(k + 1) / P(k). Rounding must not leave a chance of more successes than trials."""
    room = mean - k * p
    return room / ((1 - p) * (k + 1)) if room > 0.5 * p else 0.0


@inline
def _climb(mean: float, p: float, k: float, term: float, left: float) -> float:
    """Go up from k, whose weight is `term`, until the weights have used up `left`."""
    for _ in range(_MOST_TERMS):
        if not left > 0:
            break
        term *= _rise(mean, p, k)
        if term < _NEGLIGIBLE and k >= mean:  # What is left is rounding.
            break
        left -= term
        k += 1
    return k


@inline
def _sum_around(mean: float, p: float, u: float, guess: float) -> float:
    """Sum the weights on both sides of a guess. Their total normalises them, with no factorials."""
    k = max(guess, 0.0)
    if p > 0:
        k = min(k, np.rint(mean / p))
    below, term = 0.0, 1.0
    for j in range(1, _MOST_TERMS):
        if not (j <= k and term > below * _NEGLIGIBLE):
            break
        term /= _rise(mean, p, k - j)
        below += term
    above, term = 0.0, 1.0
    for j in range(_MOST_TERMS):
        if not term > above * _NEGLIGIBLE:
            break
        term *= _rise(mean, p, k + j)
        above += term

    left, term = u * above - (1 - u) * (below + 1), 1.0  # u - F(k), in units of P(k)
    for _ in range(_MOST_TERMS):
        if not (k > 0 and left + term <= 0):
            break
        left += term
        k -= 1
        term /= _rise(mean, p, k)
    return _climb(mean, p, k, term, left)
