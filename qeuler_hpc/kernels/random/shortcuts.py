"""Two branch-free guesses at a binomial or Poisson quantile, in single precision.

A draw is the quantile of its uniform u. Each shortcut gives that quantile, or `UNSURE` when u
lies within the shortcut's error of a jump of the distribution function. So they decide how fast
a draw is, never what it is.

A distribution is given by its mean and its chance p <= 1/2. Poisson is the limit p = 0.
"""

import math
from typing import Any

import numpy as np

from ..arithmetic import atanh_ratio32, exp32, f32, log32, multiply_add, polynomial, reinterpret
from ..jit import inline

UNSURE = f32(2.0**100)
SEARCH_BELOW, EXPAND_FROM = f32(8), f32(4)  # the means at which each shortcut works
TERMS = 15  # of a search

_Search = tuple[f32, f32, np.uint32, np.int32]
_MINUS_INVERSE_FACTORIALS = np.array([-1 / math.factorial(k) for k in range(TERMS)], f32)
_SEARCH_ROUNDING = f32(2.0**-17)
_NORMAL_ROUNDING = f32(2.0**-18)
_FARTHEST_NORMAL = f32(3.9)

# Our minimax fit of w / (2u - 1) in -log(4u(1 - u)), to 5e-7 for |w| up to 4. The variable is that
# of Giles, "Approximating the erfinv function" (2010).
_NORMAL_TOP = (0.00160910059, 0.0192000681, 0.138183716, 0.618677038, 1.25331458)
_NORMAL_BOTTOM = (9.40358941e-05, 0.00544024556, 0.0364880213, 0.231842656, 1.0)


@inline
def leading_bits(u: float) -> np.int32:
    """The first 32 of a uniform, which are all that the shortcuts look at."""
    return np.int32(np.int64(u * 2.0**32))


@inline
def nearer_tail(bits: np.int32) -> f32:
    """Twice the lesser of u and 1 - u, from the leading bits. It keeps its digits in both tails."""
    return multiply_add(f32(np.int32(bits ^ (bits >> 31))), f32(2.0**-31), f32(2.0**-32))


@inline
def search(mean: f32, p: f32, bits: np.int32) -> f32:
    """The quantile for a small mean: count the partial sums of the first terms that lie below u.

    It looks up u plus the rounding error, and is sure if u minus that error is no lower a place.
    """
    log_term, ratio, decrement = series(mean, p)
    state = first_state(log_term, bits)
    for first in range(0, TERMS, 5):
        state = five_terms(state, ratio, decrement, first)
    return found_by(state, mean)


@inline
def series(mean: f32, p: f32) -> tuple[f32, f32, f32]:
    """The logarithm of the first term, (1 - p)^n, and two numbers a and b.

    Term k + 1 is term k times (a - k b) / (k + 1).
    """
    inverse = f32(1) / ((f32(2) - p) * (f32(1) - p))
    scale, odds = inverse * (f32(1) - p), inverse * (f32(2) - p)
    return f32(-2) * mean * scale * atanh_ratio32(p * scale), mean * odds, p * odds


@inline
def first_state(log_term: f32, bits: np.int32) -> _Search:
    """The next term, what is left of u, the least that was ever left, and the sums below u."""
    u = multiply_add(f32(np.int32(np.uint32(bits) >> 1)), f32(2.0**-31), _SEARCH_ROUNDING)
    return exp32(log_term), u, np.uint32(reinterpret(f32(1))), np.int32(0)


@inline
def five_terms(state: _Search, ratio: f32, decrement: f32, first: int) -> _Search:
    """Subtract five terms, which are held times k!, from what is left of u.

    A float's bits do two jobs at one instruction each. Read as unsigned, the least is the least
    positive remainder. Their sign, spread over the word, is -1 for a sum that has passed u.
    """
    term, left, least, count = state
    for j in range(5):
        left = multiply_add(term, _MINUS_INVERSE_FACTORIALS[np.uint64(first + j)], left)
        least = min(np.uint32(reinterpret(left)), least)
        count = np.int32(count + (reinterpret(left) >> 31))
        term *= multiply_add(f32(-first - j), decrement, ratio)
    return term, left, least, np.int32(count + 5)


@inline
def found_by(state: _Search, mean: f32) -> f32:
    _, left, least, count = state
    sure = (reinterpret(np.int32(least)) > f32(2) * _SEARCH_ROUNDING) & (left < f32(0))
    return f32(count) if sure & (mean < SEARCH_BELOW) else UNSURE


@inline
def depth_of(bits: np.int32) -> f32:
    """-log(4u(1 - u))."""
    tail = nearer_tail(bits)
    return -log32(tail * (f32(2) - tail))


@inline
def normal32(bits: np.int32, depth: f32) -> f32:
    """The normal quantile of u."""
    ratio = polynomial(depth, _NORMAL_TOP) / polynomial(depth, _NORMAL_BOTTOM)
    centred = f32(1) - nearer_tail(bits)
    return ratio * (centred if bits < 0 else -centred)


@inline
def expansion(mean: Any, p: Any, w: Any) -> tuple[Any, Any, Any]:
    """The normal expansion of the quantile at Phi(w): mean + sigma w + correction, rounded down.

    Gives sigma, the correction, and a bound on the error, which the tests establish.
    It works in the precision of its arguments.
    """
    q = f32(1) - p
    pq, skew, w2 = p * q, q - p, w * w
    sigma = np.sqrt(mean * q)
    inverse = f32(1) / sigma
    first = multiply_add(skew, w2, f32(2) + p + p) * type(w)(1 / 6)
    second = w * (f32(14) * pq - f32(2) - (f32(1) + pq + pq) * w2) * type(w)(1 / 72)
    third = skew * (f32(2) + pq) * polynomial(w2, (3 / 1620, 7 / 1620, -16 / 1620))
    correction = multiply_add(multiply_add(third, inverse, second), inverse, first)
    error = multiply_add(w2 * w2, abs(w) * f32(0.004), f32(0.03)) * inverse * inverse * inverse
    return sigma, correction, error


@inline
def expand(mean: f32, fraction: f32, p: f32, w: f32) -> f32:
    """The quantile for a large mean, less the mean's whole part. `fraction` is the rest of it."""
    sigma, correction, error = expansion(mean, p, w)
    offset = multiply_add(sigma, w, fraction + correction)
    whole = np.floor(offset)
    guard = multiply_add(sigma, _NORMAL_ROUNDING, error)
    sure = (abs(offset - whole - f32(0.5)) < f32(0.5) - guard) & (abs(w) < _FARTHEST_NORMAL)
    # The bound holds between jumps. Below the lowest one the expansion falls on, past 0.
    possible = whole + (mean - fraction) > f32(-0.5)
    return whole if sure & possible & (mean >= EXPAND_FROM) else UNSURE
