"""Service times as stations in bands read them: tables of E[max(S - x, 0)], for a mean of 1."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from ..checks import Floats
from ..kernels.bands.records import CELL_BITS, PIECE, YOUNGEST_CELL
from ..kernels.customers import forms
from ..model.model import Model, remembered
from ..model.time.distribution import Distribution
from ..model.time.kinds import Numbers, tail_chances
from ..model.time.laws import Law

_OCTAVES = 54  # of ages, which no run outlasts
_NEGLIGIBLE = 1e-13  # of the mean; where a table ends
_PEAK_WIDTH = 0.1  # in means
_MODE_WIDTH, _MODE_SHARE = 1.35, 0.25  # a lognormal has so much in such a ratio up to an sd of 0.5
_CELLS = 2**CELL_BITS
_AGES = np.append(
    0, YOUNGEST_CELL * np.outer(2.0 ** np.arange(_OCTAVES), 1 + np.arange(_CELLS) / _CELLS)
)


class Excess(NamedTuple):
    ages: Floats
    values: Floats
    variability: float  # the variance

    @property
    def pieces(self) -> np.ndarray:
        """Within a cell, the chance of lasting falls as gently as it does on either side."""
        low, high, pieces = self.ages[:-1], self.ages[1:], np.zeros(len(self.ages), PIECE)
        lasting = -np.diff(self.values) / (high - low)
        density = np.pad(-2 * np.diff(lasting) / np.diff(low + high), 1).clip(0)
        curve = np.minimum(density[:-1], density[1:]) / 2
        pieces["curve"][:-1], pieces["slope"][:-1] = curve, -lasting - curve * (low + high)
        pieces["level"] = self.values - (pieces["slope"] + pieces["curve"] * self.ages) * self.ages
        return pieces

    def at(self, ages: Floats | float) -> Floats:
        return np.asarray(np.interp(ages, self.ages, self.values))

    def quick_share(self, span: Floats | float) -> Floats:
        """Of the services that start within a span, those that also end in it."""
        return np.asarray(1 - (1 - self.at(span)) / span)

    @property
    def sharpness(self) -> float:
        """The highest density, over a tenth of the mean: about 1 if exponential, 10 if fixed."""
        return float(self._share_before(self.ages + _PEAK_WIDTH).max() / _PEAK_WIDTH)

    @property
    def peakedness(self) -> float:
        """The same for the work, by the logarithm of the time: 0.5 if exponential, 10 if fixed."""
        work = self.ages * self._share_before(self.ages * (1 + _PEAK_WIDTH))
        return float(work.max() / _PEAK_WIDTH)

    @property
    def first_peak(self) -> float:
        """The least age near which a large share of the times end; inf if there is none."""
        peaks = self._share_before(self.ages * _MODE_WIDTH) > _MODE_SHARE
        return float(self.ages[1:][peaks[1:]].min(initial=np.inf))

    def _share_before(self, ends: Floats) -> Floats:
        """Of the times, from each of the ages to its end."""
        lasting = np.append(1, -np.diff(self.values) / np.diff(self.ages))
        return np.asarray(lasting - np.interp(ends, self.ages, lasting, right=0))

    def age_holding(self, share: float) -> float:
        """The age beyond which lies only this share of the customers in service."""
        return float(self.ages[min((self.values > share).sum(), len(self.ages) - 1)])


class ServiceShapes(NamedTuple):
    """The distinct shapes of a model's service times."""

    tables: list[Excess]
    which: np.ndarray  # by station

    def by_station(self, values: list[float]) -> Floats:
        return np.array(values)[self.which]


@remembered
def service_shapes(model: Model) -> ServiceShapes:
    given = model.laws.get("service_time")
    laws = [*(given.laws if given else ()), Law(Distribution("exponential", mean=1))]
    numbers: dict[object, int] = {}
    tables: list[Excess] = []
    which = []
    for law in laws:
        by_spread = law.numbers.kind in (forms.LOGNORMAL, forms.GAMMA, forms.WEIBULL)
        alike = by_spread or law.numbers.kind in (forms.EXPONENTIAL, forms.FIXED)
        key = (law.numbers.kind, f"{law.variability:.12g}") if alike else id(law)
        which.append(numbers.setdefault(key, len(tables)))
        if which[-1] == len(tables):
            tables.append(_tabulate(law))
    stations = given.which if given else np.full(model.size, -1)
    return ServiceShapes(tables, np.array(which)[stations])


def _tabulate(law: Law) -> Excess:
    mean, values = law.numbers.mean, [np.ones(1)]
    for start in range(1, len(_AGES), 14 * _CELLS):
        values.append(_excess(law, mean * _AGES[start : start + 14 * _CELLS]) / mean)
        if values[-1][-1] < _NEGLIGIBLE:
            break
    table = np.minimum.accumulate(np.concatenate(values)).clip(0)
    table = table[: (table >= _NEGLIGIBLE).sum() + 1]
    return Excess(_AGES[: len(table)], table, law.variability)


def _excess(law: Law, x: Floats) -> Floats:
    """At rising ages above 0. See `kernels/customers/draws.py` for each kind's numbers."""
    mean, _, kind, a, b, c, _ = law.numbers
    with np.errstate(over="ignore"):
        if kind == forms.EXPONENTIAL:
            found = a * np.exp(-x / a)
        elif kind == forms.LOGNORMAL:
            z = (a - np.log(x)) / b
            found = mean * special.ndtr(z + b) - x * special.ndtr(z)
        elif kind == forms.GAMMA:
            found = mean * special.gammaincc(b + 1, x / a) - x * special.gammaincc(b, x / a)
        elif kind == forms.WEIBULL:
            power = (x / a) ** (1 / b)
            found = mean * special.gammaincc(b + 1, power) - x * np.exp(-power)
        elif kind == forms.NORMAL:
            z = (a - x) / b
            found = b * (np.exp(-z * z / 2) / math.sqrt(2 * math.pi) + z * special.ndtr(z)) / c
        elif kind == forms.HYPEREXPONENTIAL:
            found = c * a * np.exp(-x / a) + (1 - c) * b * np.exp(-x / b)
        elif kind == forms.TRIANGULAR:
            found = (b - a) * _triangular((x - a) / (b - a), c)
        elif kind == forms.PHASE_TYPE:
            found = _phase_type(law.parameters["initial"], law.parameters["rates"], x)
        else:
            found = _of_pieces(*_pieces(law.numbers), x)
    return np.asarray(found)


def _triangular(x: Floats, mode: float) -> Floats:
    """From 0 to 1."""
    falling = (1 - x).clip(0) ** 3 / (3 * max(1 - mode, 1e-300))
    rising = (1 + mode) / 3 - x + x.clip(0) ** 3 / (3 * max(mode, 1e-300))
    return np.where(x > mode, falling, rising)


def _phase_type(initial: Floats, rates: Floats, x: Floats) -> Floats:
    """The ages are evenly spaced within each octave."""
    remaining, found = np.linalg.solve(-rates, np.ones(len(rates))), []
    for octave in x.reshape(-1, _CELLS):
        chances = initial @ linalg.expm(rates * octave[0])
        move = linalg.expm(rates * (octave[1] - octave[0]))
        for _ in octave:
            found.append(chances @ remaining)
            chances = chances @ move
    return np.array(found)


def _pieces(numbers: Numbers) -> tuple[Floats, Floats, Floats]:
    """The lows, the highs and the chances of uniform pieces, in order. They may be points."""
    _, _, kind, a, b, _, table = numbers
    if kind in (forms.FIXED, forms.UNIFORM):
        return np.array([a]), np.array([max(a, b)]), np.ones(1)
    if kind == forms.EMPIRICAL:
        return (values := np.sort(table)), values, np.full(len(table), 1 / len(table))
    if kind == forms.DISCRETE:
        below, values = table.reshape(2, -1)
        order = np.argsort(values)
        return values[order], values[order], np.diff(below, prepend=0)[order]
    (lower, upper), widths = table.reshape(2, -1), np.diff(tail_chances())
    edges = np.append(lower, upper[-2::-1])
    return edges[:-1], edges[1:], np.append(widths, widths[::-1])


def _of_pieces(low: Floats, high: Floats, chances: Floats, x: Floats) -> Floats:
    def from_the_top(values: Floats) -> Floats:
        return np.append(values[::-1].cumsum()[::-1], 0)

    above = low.searchsorted(x, "right")
    whole = from_the_top(chances * (low + high) / 2)[above] - x * from_the_top(chances)[above]
    cut = np.maximum(above - 1, 0)
    part = (high[cut] - x).clip(0) ** 2 / (2 * np.maximum(high[cut] - low[cut], 1e-300))
    return np.asarray(whole + np.where(above > 0, chances[cut] * part, 0))
