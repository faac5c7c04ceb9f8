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

_Search = tuple[f32, f32, np.uint32, np.int32]
_MINUS_INVERSE_FACTORIALS = np.array([-1 / math.factorial(k) for k in range(15)], f32)
_SEARCH_ROUNDING = f32(2.0**-17)
_NORMAL_ROUNDING = f32(2.0**-18)
_FARTHEST_NORMAL = f32(5)

# Giles, "Approximating the erfinv function" (2010), single precision.
_ERFINV_CENTRE = (
    2.81022636e-08, 3.43273939e-07, -3.5233877e-06, -4.39150654e-06, 0.00021858087,
    -0.00125372503, -0.00417768164, 0.246640727, 1.50140941,
)  # fmt: skip
_ERFINV_TAIL = (
    -0.000200214257, 0.000100950558, 0.00134934322, -0.00367342844, 0.00573950773,
    -0.0076224613, 0.00943887047, 1.00167406, 2.83297682,
)  # fmt: skip


@inline
def search(mean: f32, p: f32, u: f32) -> f32:
    """The quantile for a small mean: count the partial sums of the first terms that lie below u.

    It looks up u plus the rounding error, and is sure if u minus that error is no lower a place.
    """
    scale = f32(1) / (f32(2) - p)
    term = exp32(f32(-2) * mean * scale * atanh_ratio32(p * scale))  # (1 - p)^n
    odds = f32(1) / (f32(1) - p)
    ratio, decrement = mean * odds, p * odds
    # Written out, because LLVM vectorises only innermost loops and will not unroll one of fifteen.
    state = term, u + _SEARCH_ROUNDING, np.uint32(reinterpret(f32(1))), np.int32(15)
    state = _five_terms(state, ratio, decrement, 0)
    state = _five_terms(state, ratio, decrement, 5)
    _, left, least, count = _five_terms(state, ratio, decrement, 10)
    sure = (reinterpret(np.int32(least)) > f32(2) * _SEARCH_ROUNDING) & (left < 0)
    return f32(count) if sure & (mean < SEARCH_BELOW) else UNSURE


@inline
def _five_terms(state: _Search, ratio: f32, decrement: f32, first: int) -> _Search:
    """Subtract five terms, each times k!, from what is left of u.

    A float's bits do two jobs at one instruction each. Read as unsigned, the least is the least
    positive remainder. Their sign, spread over the word, is -1 for a sum that has passed u.
    """
    term, left, least, count = state
    for j in range(5):
        left = multiply_add(term, _MINUS_INVERSE_FACTORIALS[first + j], left)
        least = min(np.uint32(reinterpret(left)), least)
        count = np.int32(count + (reinterpret(left) >> 31))
        term *= multiply_add(f32(-first - j), decrement, ratio)
    return term, left, least, count


@inline
def normal32(centred: f32, spread: f32) -> f32:
    """The normal quantile of u, from 2u - 1 and 4u(1 - u), which keeps its digits in the tails."""
    depth = -log32(spread)
    centre = polynomial(depth - f32(2.5), _ERFINV_CENTRE)
    tail = polynomial(np.sqrt(abs(depth)) - f32(3), _ERFINV_TAIL)
    return f32(math.sqrt(2)) * centred * (centre if depth < f32(5) else tail)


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
