"""Exact exponential and Erlang draws, at a cost that does not depend on the shape.

Erlang is Marsaglia and Tsang's rejection method (2000): d (1 + t)^3, with d = shape - 1/3 and t a
normal over 3 sqrt(d), kept with chance exp(3 d (log(1 + t) - t + t^2 / 2 - t^3 / 3)).
"""

import math

import numpy as np

from ..arithmetic import lesser, log64, polynomial
from ..jit import inline, kernel
from ..lanes import Struct, padded
from .streams import next_uniform, u64

_MOST_PROPOSALS = 64  # each is kept with chance 0.95 or more
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))


@inline
def exponential(stream: u64) -> tuple[float, u64]:
    u, stream = next_uniform(stream)
    return -math.log(u), stream


@inline
def _propose(d: float, stream: u64) -> tuple[float, float, u64]:
    """t, by Box and Muller's transform, and the uniform that decides whether to keep it."""
    radius, stream = next_uniform(stream)
    turn, stream = next_uniform(stream)
    u, stream = next_uniform(stream)
    angle = math.pi * (turn - 0.5)
    sine = angle * polynomial(angle * angle, _SINE_SERIES)
    return np.sqrt(log64(radius) / (-4.5 * d)) * sine, u, stream


@inline
def _surely_kept(d: float, t: float, u: float) -> bool:
    """A squeeze: log u <= u - 1, and the series' remainder is under t^4 / 4 min(1, 1 + t)."""
    return (1 - u) * lesser(1 + t, 1.0) > 0.75 * d * (t * t) * (t * t)


@inline
def _variate(d: float, t: float) -> float:
    return d + d * t * (3 + t * (3 + t))  # in this form it keeps its digits for a huge shape


@kernel
def erlang(shape: float, stream: u64) -> float:
    """The sum of `shape` unit exponentials, for a shape of at least 1."""
    d = shape - 1 / 3
    for _ in range(_MOST_PROPOSALS):
        t, u, stream = _propose(d, stream)
        if _surely_kept(d, t, u) or (
            t > -1 and math.log(u) < 3 * d * (math.log1p(t) - t + t * t * (1 / 2 - t / 3))
        ):
            return _variate(d, t)
    return np.nan


@kernel
def draw_erlangs(requests: Struct, size: int) -> None:
    """`erlang` of each of `requests.trials`. Vector code takes sure first proposals."""
    for i in range(size, padded(size)):
        requests.trials[i] = 1.0
    for i in range(padded(size)):
        d = requests.trials[i] - 1 / 3
        t, u, _ = _propose(d, requests.stream[i])
        requests.drawn[i] = _variate(d, t) if _surely_kept(d, t, u) else 0.0
    for i in range(size):
        if requests.drawn[i] == 0:
            requests.drawn[i] = erlang(requests.trials[i], requests.stream[i])
