"""Arrivals from counts by interval, and arrivals with a random level."""

from __future__ import annotations

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats, as_float, check_choice, is_number, shown
from ...errors import InputError
from .clock import Clock
from .gaps import GAP_RULES, filled, whole_periods
from .profile import Profile
from .schedule import Schedule, check_finite
from .series import Series, checked_series, positive_duration, slot_times, slots_in, to_slots

MODES = ("rate", "replay", "resample")
_MOST_VARIANCE = 100.0


class ArrivalData(NamedTuple):
    """Arrivals in model time: all that a run needs, and all that a result file stores."""

    mode: str
    expected: Schedule
    # The intervals with a count or a level of their own start at start + k * width.
    start: float
    width: float  # inf if there are none
    table: Floats  # exact counts by (period, interval); one row to replay, none for a rate
    level_variance: float
    end: float  # after which nobody arrives; inf for data that repeats
    notes: tuple[str, ...]


class Arrivals(Profile):
    """External arrivals from counts by interval. Give it to `Network` as an `arrival_rate`.

    Timestamps need the network's `time_unit`. Time 0 is then the midnight before the first one,
    and output shows the data's own clock. Without a `period`, nobody arrives before the data
    starts or after it ends. Stations that are given the same object share its random draws.

    Args:
        counts: The arrivals in each interval, NaN where unknown. A pandas Series brings its
            times in its index.
        times: The start of each interval, as numbers or timestamps. By default the intervals
            follow each other from time 0.
        interval: The length of every interval; by default the commonest spacing of the times.
        mode: "rate" is Poisson with the observed rate. "replay" gives exactly these counts, at
            random moments within their intervals. "resample" replays, for each period of a run,
            one whole observed period drawn at random.
        period: Such as "1 day". "resample" needs it. With "rate", the mean period repeats.
        gaps: What intervals without a count get: "zero" (no arrivals), "interpolate" or "error".
            The default is "zero" with a warning. A gap always keeps its length.
        level_variance: In the mode "rate", multiplies the rate by a gamma-distributed level of
            mean 1 and this variance, drawn anew for each `level_period`.
        level_period: By default the `period`, or else one day.
    """

    _data: ArrivalData  # once resolved
    _rows: Series | Schedule | None = None  # until then

    def __init__(
        self,
        counts: Any,
        times: Any = None,
        *,
        interval: Any = None,
        mode: str = "rate",
        period: Any = None,
        gaps: str | None = None,
        level_variance: float = 0.0,
        level_period: Any = None,
    ) -> None:
        mode = check_choice(mode, "arrivals: mode", MODES)
        if gaps is not None:
            check_choice(gaps, "arrivals: gaps", GAP_RULES)
        if mode == "resample" and period is None:
            raise InputError("arrivals: the mode 'resample' needs a period, such as '1 day'")
        if mode == "replay" and period is not None:
            raise InputError("arrivals: the mode 'replay' plays the data once, and takes no period")
        self._set_level(level_variance, period if level_period is None else level_period)
        if mode != "rate" and self._level_variance:
            raise InputError(
                f"arrivals: level_variance is for the mode 'rate': {mode!r} gives exact counts"
            )
        self._rows = rows = checked_series(counts, times, whole=mode != "rate")
        if rows.times is None and interval is None:
            raise InputError("arrivals: the counts need their times, or the length of an interval")
        self._first_day = rows.first_day
        self._mode, self._interval, self._period, self._gaps = mode, interval, period, gaps

    @classmethod
    def from_rate(
        cls, rate: float | Schedule, *, level_variance: float, level_period: Any = None
    ) -> Arrivals:
        """Doubly stochastic arrivals: Poisson at `rate` times a random level of mean 1.

        The level is drawn anew for each `level_period`: by default the schedule's period, or else
        one day. A period's count of mean n then has variance n + level_variance * n**2.
        """
        if not isinstance(rate, Schedule):
            if not (is_number(rate) and 0 <= as_float(rate) < math.inf):
                raise InputError(
                    f"arrivals: rate is {shown(rate)}, and must be a Schedule or a finite number "
                    "that is 0 or more"
                )
            rate = Schedule([0], [rate])
        check_finite(rate, "arrivals: rate")
        arrivals = cls.__new__(cls)
        arrivals._set_level(level_variance, rate.period if level_period is None else level_period)
        arrivals._rows, arrivals._first_day, arrivals._mode = rate, rate._first_day, "rate"
        return arrivals if rate._base is None else arrivals * rate._scale

    @classmethod
    def _from_data(cls, data: ArrivalData, clock: Clock) -> Arrivals:
        arrivals = cls.__new__(cls)
        data.table.flags.writeable = False
        arrivals._data, arrivals._first_day = data, clock.origin
        arrivals._mode, arrivals._level_variance = data.mode, data.level_variance
        return arrivals

    def __repr__(self) -> str:
        rows = f"{len(self._rows.counts):,} counts, " if isinstance(self._rows, Series) else ""
        return f"<Arrivals: {rows}{self._kind}>{self._scale_text()}"

    @property
    def _kind(self) -> str:
        variance = self._level_variance
        return self._mode + (f", level variance {variance:g}" if variance else "")

    def _set_level(self, variance: Any, period: Any) -> None:
        if not (is_number(variance) and 0 <= as_float(variance) <= _MOST_VARIANCE):
            raise InputError(
                f"arrivals: level_variance is {shown(variance)}, and must be from 0 to "
                f"{_MOST_VARIANCE:g}: it is that of a factor with mean 1, so 0.01 means about 10%"
            )
        # A level that a float cannot tell from 1 is none.
        self._level_variance = float(variance) if variance > 1e-40 else 0.0
        self._level_period = "1 day" if period is None else period

    def _resolved(self, clock: Clock) -> Arrivals:
        if self._rows is None:
            if self._first_day not in (None, clock.origin):
                raise InputError("these arrivals come from a network that starts on another day")
            return self._unscaled
        if isinstance(self._rows, Schedule):
            data = rate_data(self._rows._resolved(clock))
        else:
            data = self._from_rows(self._rows, clock)
        if self._level_variance:
            width = positive_duration(self._level_period, "level_period", clock)
            data = data._replace(width=width, level_variance=self._level_variance)
        return self._from_data(data, clock)

    def _from_rows(self, rows: Series, clock: Clock) -> ArrivalData:
        slots = to_slots(rows, self._interval, clock)
        counts, notes = filled(slots, self._gaps, clock)
        if self._mode != "rate":
            counts = np.rint(counts)
        notes, start, width = slots.notes + notes, slots.start, slots.width
        if self._period is None:
            table, end = counts[None], float(slots.time(len(counts)))
            times, rates = slots.time(np.arange(len(counts) + 1)), np.append(counts / width, 0)
            if start > 0:
                times, rates = np.append(0, times), np.append(0, rates)
            expected = Schedule(times, rates)
        else:
            period, end = positive_duration(self._period, "period", clock), math.inf
            length = slots_in(period, width, clock)
            start, table, left_out = whole_periods(slots, counts, length, clock)
            notes, width = notes + left_out, period / length
            times = slot_times(start, width, np.arange(length))
            expected = Schedule(times, table.mean(axis=0) / width, period)
        if self._mode == "rate":
            return rate_data(expected, end, notes)
        return ArrivalData(self._mode, expected, start, width, table, 0.0, end, tuple(notes))

    @property
    def _key(self) -> Hashable:
        return self  # equal data at two stations must still draw independently


def is_random(arrivals: Arrivals) -> bool:
    """Whether replications differ in their counts or their level, and not only by chance."""
    return arrivals._mode == "resample" or arrivals._level_variance > 0


def rate_data(expected: Schedule, end: float = math.inf, notes: Sequence[str] = ()) -> ArrivalData:
    return ArrivalData("rate", expected, 0.0, math.inf, np.empty((0, 0)), 0.0, end, tuple(notes))
