"""A distribution in model time, as the rest of the package reads it."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats
from ...kernels.customers.forms import DISCRETE, EMPIRICAL, EXPONENTIAL, FIXED
from .curve import Curve
from .distribution import Distribution
from .schedule import Schedule


class Law:
    """Made from a distribution that is resolved and unscaled."""

    def __init__(self, distribution: Distribution) -> None:
        assert distribution._numbers is not None
        self.distribution, self.numbers = distribution, distribution._numbers
        self.kind: str = distribution._kind
        self.parameters: dict[str, Any] = distribution._parameters
        mean = self.parameters.get("mean")
        self.curve = Curve(mean) if isinstance(mean, Schedule) else None

    @cached_property
    def mean(self) -> float:
        """Where it varies: over a period, or else over the schedule's values."""
        if (curve := self.curve) is None:
            return float(self.numbers.mean)
        usual = curve.mean(curve.period) if curve.period else curve.values.mean()
        return float(self.numbers.mean * usual / curve.values[0])

    @property
    def least_mean(self) -> float:
        curve = self.curve
        return float(self.numbers.mean * (curve.least / curve.values[0] if curve else 1))

    @property
    def most_mean(self) -> float:
        curve = self.curve
        return float(self.numbers.mean * (curve.peak / curve.values[0] if curve else 1))

    @property
    def variability(self) -> float:
        """The variance over the square of the mean."""
        return float(self.numbers.variance / self.numbers.mean**2)

    @property
    def is_markovian(self) -> bool:
        return self.numbers.kind == EXPONENTIAL and self.curve is None

    @property
    def has_atoms(self) -> bool:
        return self.numbers.kind in (FIXED, EMPIRICAL, DISCRETE)


class Laws(NamedTuple):
    """One argument's: each station's scale times its law."""

    scale: Floats
    which: NDArray[np.int32]  # into `laws`; -1 where the station has a plain rate, or none
    laws: tuple[Law, ...]

    def by_station(self, name: str, otherwise: float) -> Floats:
        """A property of each station's unscaled law."""
        return np.array([*(getattr(law, name) for law in self.laws), otherwise], float)[self.which]

    @property
    def varying(self) -> NDArray[np.bool_]:
        return np.array([*(law.curve is not None for law in self.laws), False])[self.which]

    def entry(self, station: int, factor: float = 1.0) -> Distribution:
        distribution, scale = self.laws[self.which[station]].distribution, self.scale[station]
        return distribution if scale * factor == 1 else distribution * (scale * factor)
