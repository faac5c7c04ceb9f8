"""What `Schedule` and `Arrivals` have in common: one shape in time that stations can share."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ...checks import Floats, check_rates, floats, freeze, is_sequence
from ...errors import InputError
from .clock import Clock


class Profile(ABC):
    """A function of time, times a scale: one number, or one for each station."""

    __array_ufunc__ = None  # makes `array * profile` call __rmul__ once, not once an entry
    __pandas_priority__ = 5000  # and likewise `series * profile`

    _scale: float | Floats = 1.0
    _base: Self | None = None  # the profile that this one is a multiple of
    _first_day: datetime | None = None  # the midnight before its first timestamp

    @abstractmethod
    def _resolved(self, clock: Clock) -> Self:
        """The unscaled profile with all its times in the clock's model time."""

    @property
    @abstractmethod
    def _key(self) -> Hashable:
        """Equal for resolved profiles that stations can share."""

    def __mul__(self, scale: ArrayLike) -> Self:
        """Scale by a number, or by an array with one factor for each station, sharing the data."""
        many = is_sequence(scale, "the scale")

        def place(k: int) -> str:
            return f"station {k}: the scale" if many else "the scale"

        factors = floats(scale if many else [np.asarray(scale)[()]], place)
        check_rates(factors, place)
        if many and np.ndim(self._scale) and len(factors) != np.size(self._scale):
            raise InputError(
                f"the scale has {len(factors)} values, for {np.size(self._scale)} stations"
            )
        scaled = copy.copy(self)
        scaled._base = self._unscaled
        scaled._scale = self._scale * (factors if many else float(factors[0]))
        return scaled

    __rmul__ = __mul__

    @property
    def _unscaled(self) -> Self:
        return self if self._base is None else self._base

    def _scale_text(self) -> str:
        if np.ndim(self._scale):
            return f" * <{np.size(self._scale):,} scales>"
        return "" if self._scale == 1 else f" * {self._scale:g}"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        freeze(self)
