"""Each kind of distribution: its parameters, their rules, and the numbers to draw it by.

The parameters come as finite numbers that are 0 or more, but for a phase type's rates.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from ...kernels.customers import forms

_MOST_SPREAD = 1000  # sd over mean; up to here, 53 random bits reach all of the tail that matters
_LEAST_SPREAD = 1e-6  # under which a time is taken as fixed
_MOST_JUMPS = 10_000  # that a phase type may make, on average
_ROUNDING = 1e-9


class Numbers(NamedTuple):
    mean: float
    variance: float
    kind: int  # the rest is as `kernels/customers/draws.py` reads it
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    table: Floats = np.zeros(0)


class Kind(NamedTuple):
    parameters: tuple[str, ...]
    numbers: Callable[..., Numbers]


def _refuse(name: str, value: float, rule: str) -> InputError:
    return InputError(f"{name} is {shown(value)}, and must be {rule}")


def _exponential(mean: float) -> Numbers:
    return Numbers(mean, mean**2, forms.EXPONENTIAL, mean)


def _fixed(value: float) -> Numbers:
    return Numbers(value, 0.0, forms.FIXED, value)


def _by_spread(numbers: Callable[[float, float], Numbers]) -> Kind:
    def checked(mean: float, sd: float) -> Numbers:
        if mean == 0:
            raise _refuse("mean", mean, "above 0")
        if sd > _MOST_SPREAD * mean:
            raise _refuse("sd", sd, f"at most {_MOST_SPREAD:,} times the mean")
        steady = sd < _LEAST_SPREAD * mean and numbers is not _hyperexponential
        return _fixed(mean) if steady else numbers(mean, sd)

    return Kind(("mean", "sd"), checked)


def _lognormal(mean: float, sd: float) -> Numbers:
    spread = math.log1p((sd / mean) ** 2)
    return Numbers(mean, sd**2, forms.LOGNORMAL, math.log(mean) - spread / 2, math.sqrt(spread))


def _gamma(mean: float, sd: float) -> Numbers:
    if sd == mean:
        return _exponential(mean)
    return Numbers(mean, sd**2, forms.GAMMA, sd * (sd / mean), (mean / sd) ** 2)


def _weibull(mean: float, sd: float) -> Numbers:
    """Bisect for b, one over the shape: 1 + (sd / mean)^2 = (2b)! / b!^2."""
    if sd == mean:
        return _exponential(mean)
    wanted, low, high = math.log1p((sd / mean) ** 2), 1e-7, 16.0
    for _ in range(60):
        b = math.sqrt(low * high)
        too_wide = math.lgamma(1 + 2 * b) - 2 * math.lgamma(1 + b) > wanted
        low, high = (low, b) if too_wide else (b, high)
    return Numbers(mean, sd**2, forms.WEIBULL, mean / math.gamma(1 + b), b)


def _normal(mean: float, sd: float) -> Numbers:
    z = mean / sd
    kept = math.erfc(-z / math.sqrt(2)) / 2
    lift = math.exp(-z * z / 2) / math.sqrt(2 * math.pi) / kept
    variance = sd**2 * (1 - lift * (z + lift))
    return Numbers(mean + sd * lift, variance, forms.NORMAL, mean, sd, kept)


def _hyperexponential(mean: float, sd: float) -> Numbers:
    """Two phases with balanced means: each brings half of the work."""
    if sd < mean:
        raise _refuse("sd", sd, f"at least the mean, {shown(mean)}; for less, use a gamma")
    if sd == mean:
        return _exponential(mean)
    rare = (1 - math.sqrt(1 - 2 / (1 + (sd / mean) ** 2))) / 2
    means = mean / (2 * rare), mean / (2 - 2 * rare)
    return Numbers(mean, sd**2, forms.HYPEREXPONENTIAL, *means, rare)


def _uniform(low: float, high: float) -> Numbers:
    if high < low:
        raise _refuse("high", high, f"at least low, {shown(low)}")
    if high == low:
        return _fixed(low)
    return Numbers((low + high) / 2, (high - low) ** 2 / 12, forms.UNIFORM, low, high)


def _triangular(low: float, mode: float, high: float) -> Numbers:
    if not low <= mode <= high:
        raise _refuse("mode", mode, f"from low, {shown(low)}, to high, {shown(high)}")
    if high == low:
        return _fixed(low)
    width, share = high - low, (mode - low) / (high - low)
    variance = width**2 * (1 - share + share**2) / 18
    return Numbers((low + mode + high) / 3, variance, forms.TRIANGULAR, low, high, share)


def _phase_type(initial: Floats, rates: Floats) -> Numbers:
    if len(initial) != len(rates):
        raise InputError(
            f"initial has {len(initial)} phases and rates {len(rates)}: they must agree"
        )
    if abs(initial.sum() - 1) > _ROUNDING:
        raise _refuse("the sum of initial", initial.sum(), "1")
    leaving = -rates.diagonal()
    moving = rates + np.diag(leaving) if np.isfinite(rates).all() else np.full_like(rates, -1)
    sound = (leaving > 0) & (moving >= 0).all(axis=1)
    if not (sound := sound & (moving.sum(axis=1) <= leaving * (1 + _ROUNDING))).all():
        raise InputError(
            f"rates[{sound.argmin()}] is {shown(rates[sound.argmin()].tolist())}, and must be "
            "finite, below 0 on the diagonal, 0 or more elsewhere, and sum to at most 0"
        )
    chances, stay = moving / leaving[:, None], 1 / leaving
    # A slight chance of ending makes the system solvable where the chain can circle for ever.
    visits = np.linalg.inv(np.eye(len(stay)) - chances * (1 - 1e-14))
    if not 0 < (initial @ visits).sum() <= _MOST_JUMPS:
        raise InputError(
            f"rates must end a time within {_MOST_JUMPS:,} changes of phase on average"
        )
    remaining = visits @ stay
    mean, square = float(initial @ remaining), float(2 * initial @ visits @ (stay * remaining))
    table = np.column_stack([np.append(0, stay), np.vstack([initial, chances]).cumsum(axis=1)])
    table[0, -1] = 1
    return Numbers(mean, square - mean**2, forms.PHASE_TYPE, len(stay), table=table.ravel())


def _empirical(values: Floats) -> Numbers:
    return Numbers(values.mean(), values.var(), forms.EMPIRICAL, table=values)


def _discrete(values: Floats, chances: Floats) -> Numbers:
    mean, table = float(values @ chances), np.append(chances.cumsum(), values)
    return Numbers(mean, float((values - mean) ** 2 @ chances), forms.DISCRETE, table=table)


def tail_chances() -> Floats:
    """Those of a table's quantiles, from the end of a tail to the median."""
    octave, piece = np.divmod(np.arange((forms.OCTAVES << forms.OCTAVE_BITS) + 1), _PIECES)
    return 0.5 ** (forms.OCTAVES + 1 - octave) * (1 + piece / _PIECES)


def _tabulated(quantiles: Floats) -> Numbers:
    """The lower tail's quantiles and then the upper's, joined by straight lines."""
    halves, widths = quantiles.reshape(2, len(tail_chances())), np.diff(tail_chances())
    mean = ((halves[:, :-1] + halves[:, 1:]) @ widths).sum() / 2
    near, far = halves[:, :-1] - mean, halves[:, 1:] - mean
    variance = ((near * near + near * far + far * far) @ widths).sum() / 3
    return Numbers(mean, variance, forms.TABULATED, table=quantiles)


_PIECES = 2**forms.OCTAVE_BITS
PUBLIC_KINDS = {
    "exponential": Kind(("mean",), _exponential),
    "fixed": Kind(("value",), _fixed),
    "lognormal": _by_spread(_lognormal),
    "gamma": _by_spread(_gamma),
    "weibull": _by_spread(_weibull),
    "normal": _by_spread(_normal),
    "hyperexponential": _by_spread(_hyperexponential),
    "uniform": Kind(("low", "high"), _uniform),
    "triangular": Kind(("low", "mode", "high"), _triangular),
    "phase_type": Kind(("initial", "rates"), _phase_type),
    "empirical": Kind(("values",), _empirical),
}
ALL_KINDS = PUBLIC_KINDS | {
    "discrete": Kind(("values", "chances"), _discrete),
    "tabulated": Kind(("quantiles",), _tabulated),
}
