"""A rate or a number of servers that changes with time."""

from __future__ import annotations

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...checks import (
    Floats,
    check_choice,
    check_rates,
    floats,
    freeze,
    is_number,
    require,
    sequence,
    shown,
)
from ...errors import InputError
from .clock import Clock, midnight, timestamp
from .profile import Profile


class Schedule(Profile):
    """An arrival rate or a number of servers that changes with time.

    `values[k]` holds from `times[k]` on. Without a `period`, the times start at 0 and the last
    value holds for ever. With one, the pattern repeats, and the last value holds until the first
    time comes round again. `interpolate="linear"` joins the points by straight lines, and is for
    arrival rates. A number of servers may be `math.inf`.

    In a network with a `time_unit`, times may be clock times ("08:00", "Sat 08:00"), durations
    ("90 min") or timestamps, and the period may be a duration ("1 day").

    `schedule * 2.5` scales the values. `schedule * array` gives each station its own multiple
    of one shared profile.
    """

    def __init__(
        self, times: Any, values: ArrayLike, period: Any = None, interpolate: str = "step"
    ) -> None:
        self._interpolate = check_choice(interpolate, "schedule: interpolate", ("step", "linear"))
        self._values = floats(sequence(values, "schedule: values"), _value_place)
        # Steps may be a roster. `check_finite` refuses inf once they are taken for a rate.
        endless = (self._values == math.inf) & (interpolate == "step")
        check_rates(np.where(endless, 0, self._values), _value_place)
        if len(sequence(times, "schedule: times")) != len(self._values):
            raise InputError(
                f"schedule: there are {len(times)} times and {len(self._values)} values, "
                "and each time must have one value"
            )
        numeric = np.asarray(times).dtype.kind in "fiu" if hasattr(times, "dtype") else False
        numeric = numeric or all(map(is_number, times))
        self._times: Any = floats(times, _time_place) if numeric else tuple(times)
        self._period: Any = period
        self._in_model_time = numeric and (period is None or is_number(period))
        if self._in_model_time:
            self._period = None if period is None else Clock().duration(period, "schedule: period")
            moments = np.asarray(self._times)
            require(moments >= 0, moments, _time_place, "0 or more")
            self._check(moments, self._period, 0.0)
        else:
            self._first_day = (first := timestamp(self._times[0])) and midnight(first)
        freeze(self)

    @property
    def times(self) -> Any:
        """The times of the changes: a read-only array, or a tuple if they were given as text."""
        return self._times

    @property
    def values(self) -> Floats:
        """The value from each time on; (station, time) if scaled by an array."""
        return self._values if self._base is None else scaled_values(self._values, self._scale)

    @property
    def period(self) -> Any:
        """The time after which the pattern repeats, or None."""
        return self._period

    @property
    def interpolate(self) -> str:
        """Either "step" or "linear"."""
        return self._interpolate

    def __repr__(self) -> str:
        times = self._times[:7]
        parts = [
            f"times={shown(times.tolist() if isinstance(times, np.ndarray) else list(times))}",
            f"values={shown(self._values[:7].tolist())}",
        ]
        if self._period is not None:
            parts.append(f"period={shown(self._period)}")
        if self._interpolate != "step":
            parts.append(f"interpolate={self._interpolate!r}")
        return f"Schedule({', '.join(parts)}){self._scale_text()}"

    def _check(self, times: Floats, period: float | None, cycle_start: float) -> None:
        given = self._times
        require(np.isfinite(times), given, _time_place, "finite")
        rising = np.diff(times, prepend=-math.inf) > 0
        require(rising, given, _time_place, "later than the time before it: times must increase")
        if period is None:
            rule = "the start of the run (time 0) or, for a pattern that repeats, have a period"
            require(times[:1] <= 0, given, _time_place, rule)
            return
        if not 0 < period < math.inf:
            raise InputError(
                f"schedule: period is {shown(self._period)}, and must be above 0 and finite"
            )
        end = cycle_start + period
        inside = times < end
        # A line may be drawn right up to the end of the period.
        inside |= (times == end) & (self._interpolate == "linear" and times[0] == cycle_start)
        require(inside, given, _time_place, f"within the period ({shown(self._period)})")

    def _resolved(self, clock: Clock) -> Schedule:
        if self._in_model_time:
            return self._unscaled
        times = np.array(
            [clock.moment(t, _time_place(k), past=True) for k, t in enumerate(self._times)]
        )
        period = None if self._period is None else clock.duration(self._period, "schedule: period")
        self._check(times, period, times[0])
        values = self._values
        if period is not None and (times[0] < 0 or times[-1] >= period) and times[0] != 0:
            times, first = np.unique(times % period, return_index=True)
            values = values[first]
        elif times[0] < 0:
            later = times > 0
            linear = self._interpolate == "linear"
            at_zero = np.interp(0, times, values) if linear else values[~later][-1]
            times, values = np.append(0, times[later]), np.append(at_zero, values[later])
        return Schedule(times, values, period, self._interpolate)

    @property
    def _key(self) -> Hashable:
        return self._times.tobytes(), self._values.tobytes(), self._period, self._interpolate


def scaled_values(values: Floats, scale: float | Floats) -> Floats:
    """By (scale, time). A scale of 0 leaves no servers, even of infinitely many."""
    with np.errstate(invalid="ignore"):
        products = np.multiply.outer(scale, values)
    products[np.isnan(products)] = 0
    return products


def check_finite(schedule: Schedule, what: str) -> None:
    """Refuse a schedule with inf as an arrival rate."""
    values = schedule._values
    rule = "finite: only servers may be inf"
    require(np.isfinite(values), values, lambda k: f"{what}: {_value_place(k)}", rule)


def _time_place(k: int) -> str:
    return f"schedule: times[{k}]"


def _value_place(k: int) -> str:
    return f"schedule: values[{k}]"
