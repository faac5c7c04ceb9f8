"""Draw a time from a law. `model/time/kinds.py` works out each kind's numbers."""

import math

import numpy as np

from ..arithmetic import exp64, greater, lesser, log64, polynomial, reinterpret
from ..jit import entry, inline, kernel
from ..lanes import Struct
from ..random.erlang import erlang
from ..random.streams import bits_at, next_uniform, skip, u64, uniform_at
from . import forms
from .buffers import law_at, number_at
from .forms import OCTAVE_BITS, OCTAVES
from .records import TIE

# Acklam's approximation of the normal quantile, whose relative error is under 1.2e-9.
_CENTRE_TOP = (
    -3.969683028665376e01, 2.209460984245205e02, -2.759285104469687e02, 1.383577518672690e02,
    -3.066479806614716e01, 2.506628277459239e00,
)  # fmt: skip
_CENTRE_BOTTOM = (
    -5.447609879822406e01, 1.615858368580409e02, -1.556989798598866e02, 6.680131188771972e01,
    -1.328068155288572e01, 1.0,
)  # fmt: skip
_TAIL_TOP = (
    -7.784894002430293e-03, -3.223964580411365e-01, -2.400758277161838e00, -2.549732539343734e00,
    4.374664141464968e00, 2.938163982698783e00,
)  # fmt: skip
_TAIL_BOTTOM = (
    7.784695709041462e-03, 3.224671290700398e-01, 2.445134137142996e00, 3.754408661907416e00, 1.0,
)  # fmt: skip
_TAIL_CHANCE = 0.02425
_MOST_JUMPS = 2**30  # of a phase-type chain, which is checked to need far fewer


@inline
def draw_time(address: int, stream: u64) -> float:
    """It takes one place of the stream, and leaves out the law's curve."""
    law, u = law_at(address), uniform_at(stream)
    if law.kind == forms.EXPONENTIAL:
        return -law.a * log64(u)
    if law.kind == forms.LOGNORMAL:
        return math.exp(law.a + law.b * _normal_quantile(u))
    return law.a if law.kind == forms.FIXED else _draw_other(law, u, bits_at(stream))


@inline
def lognormal_time(law: Struct, u: float) -> float:
    """It has no branches or calls, so that many can be drawn at once."""
    q, root = u - 0.5, np.sqrt(-2 * log64(lesser(u, 1 - u)))
    central, tail = abs(q) < 0.5 - _TAIL_CHANCE, polynomial(root, _TAIL_TOP)
    top = q * polynomial(q * q, _CENTRE_TOP) if central else (tail if q < 0 else -tail)
    bottom = polynomial(q * q, _CENTRE_BOTTOM) if central else polynomial(root, _TAIL_BOTTOM)
    return exp64(law.a + law.b * top / bottom)


@entry
def draw_times(laws: np.ndarray, starts: np.ndarray, streams: np.ndarray) -> np.ndarray:
    """From the laws at these addresses, with the means of these times."""
    times = np.empty(len(laws))
    for k in range(len(laws)):
        times[k] = draw_time(laws[k], streams[k]) * factor_at(laws[k], starts[k])
    return times


@inline
def factor_at(address: int, time: float) -> float:
    law = law_at(address)
    return _curve_at(law, time) if law.curve.size else 1.0


@kernel
def _curve_at(law: Struct, time: float) -> float:
    time, pieces = time * (1 + TIE), law.curve.size // 3
    time = time % law.period if law.period < np.inf else time
    piece = max(_count_up_to(law.curve, 0, pieces, time) - 1, 0)
    slope = number_at(law.curve, 2 * pieces + piece)
    return number_at(law.curve, pieces + piece) + slope * (time - number_at(law.curve, piece))


@kernel
def _draw_other(law: Struct, u: float, stream: u64) -> float:
    kind, a, b, c, table = law.kind, law.a, law.b, law.c, law.table
    if kind == forms.GAMMA:  # of scale a and shape b
        boost = math.exp(log64(u) / b) if b < 1 else 1.0
        return a * erlang(b + (b < 1), stream) * boost
    if kind == forms.WEIBULL:  # of scale a and shape 1 / b
        return a * math.exp(b * log64(-log64(u)))
    if kind == forms.NORMAL:  # which is above 0 with chance c
        return greater(a - b * _normal_quantile(u * c), 0.0)
    if kind == forms.HYPEREXPONENTIAL:  # of mean a with chance c, and otherwise b
        return -log64(uniform_at(stream)) * (a if u < c else b)
    if kind == forms.UNIFORM:
        return a + (b - a) * u
    if kind == forms.TRIANGULAR:  # from a to b, with its mode at the share c
        return a + (b - a) * (np.sqrt(u * c) if u < c else 1 - np.sqrt((1 - u) * (1 - c)))
    if kind == forms.EMPIRICAL:
        return number_at(table, min(int(u * table.size), table.size - 1))
    if kind == forms.DISCRETE:  # the cumulative chances, and then the values
        size = table.size // 2
        return number_at(table, size + _count_up_to(table, 0, size - 1, u))
    return _from_quantiles(table, u) if kind == forms.TABULATED else _absorb(law, u, stream)


@inline
def _normal_quantile(u: float) -> float:
    q = u - 0.5
    if abs(q) < 0.5 - _TAIL_CHANCE:
        return q * polynomial(q * q, _CENTRE_TOP) / polynomial(q * q, _CENTRE_BOTTOM)
    root = np.sqrt(-2 * log64(min(u, 1 - u)))
    return math.copysign(polynomial(root, _TAIL_TOP) / polynomial(root, _TAIL_BOTTOM), q)


@inline
def _count_up_to(table: Struct, first: int, size: int, value: float) -> int:
    """Of so many sorted entries from `first` on."""
    low, high = 0, size
    while low < high:
        middle = (low + high) >> 1
        above = number_at(table, first + middle) > value
        low, high = low if above else middle + 1, middle if above else high
    return low


@inline
def _from_quantiles(table: Struct, u: float) -> float:
    """Each half runs from the end of a tail to the median, in steps of a float's leading bits."""
    least = 0.5 ** (OCTAVES + 1)
    bits = reinterpret(greater(min(u, 1 - u), least)) - reinterpret(least)
    place = (bits >> (52 - OCTAVE_BITS)) + (table.size // 2 if u > 0.5 else 0)
    share = (bits & (2 ** (52 - OCTAVE_BITS) - 1)) * 0.5 ** (52 - OCTAVE_BITS)
    near = number_at(table, place)
    return near + share * (number_at(table, place + 1) - near)


@inline
def _absorb(law: Struct, u: float, stream: u64) -> float:
    """The table has a row for the start and each of `a` phases: a mean stay, cumulative chances."""
    phases, row, time = int(law.a), 0, 0.0
    for _ in range(_MOST_JUMPS):
        phase = _count_up_to(law.table, row + 1, phases, u)
        if phase == phases:
            break
        row = (phase + 1) * (phases + 1)
        time -= number_at(law.table, row) * log64(uniform_at(stream))
        u, stream = next_uniform(skip(stream, 1))
    return time
