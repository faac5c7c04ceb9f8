"""A schedule in model time, as a function that can be read off and integrated."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import MAX_CHANGES, Floats
from ...errors import InputError
from .schedule import Schedule, steps

# A change at cycle * period + time is rounded, so a moment this close counts as being on it.
_ROUNDING = 16 * np.finfo(np.float64).eps
# The share of a span, and of the time at its end, that it may overlap a piece by rounding alone.
_SLIVER_OF_SPAN, _SLIVER_OF_TIME = 1e-9, 1e-12


class _Pieces(NamedTuple):
    """Straight pieces from time 0 to the end of the first period, or with an endless last one."""

    start: Floats
    value: Floats
    slope: Floats
    area: Floats  # up to each start, and then to that end; inf counts as 0


class Curve:
    """Made from a schedule that is unscaled, and whose times are numbers. Steps may be inf."""

    def __init__(self, schedule: Schedule) -> None:
        self.schedule = schedule
        self.times: Floats = schedule.times
        self.values: Floats = schedule.values
        self.repeats_every: float | None = schedule.period
        self.repeats_from = schedule._repeats_from  # The steps before it happen once.
        # Only a curve that repeats from time 0 has a period, so any time may be taken modulo it.
        self.period = None if self.repeats_from else self.repeats_every
        self.linear = schedule.interpolate == "linear"

    @cached_property
    def _pieces(self) -> _Pieces:
        start, value, period = self.times, self.values, self.repeats_every
        if period is not None and start[-1] == self.repeats_from + period:
            start, value, ends = start[:-1], value[:-1], value[1:]
        else:
            ends = np.append(value[1:], value[-1 if period is None else 0])
        slope = np.zeros(len(start))
        if self.linear:
            slope = (ends - value) / np.diff(start, append=start[0] + (period or math.inf))
        if start[0] > 0:  # the last piece wraps round
            value = np.append(value[-1] + slope[-1] * (period - start[-1]), value)
            start, slope = np.append(0.0, start), np.append(slope[-1], slope)
        width = np.diff(start, append=self.repeats_from + period if period else start[-1])
        area = np.append(0.0, np.cumsum(width * (_finite(value) + slope * width / 2)))
        return _Pieces(start, value, slope, area)

    @property
    def lines(self) -> Floats:
        """The starts, the values and the slopes of its straight pieces: [3, piece]."""
        return np.array(self._pieces[:3])

    @property
    def _first_repeated(self) -> int:
        """The piece with which each period begins."""
        return int(np.searchsorted(self.times, self.repeats_from))

    @cached_property
    def _endless(self) -> Curve | None:
        """1 while the value is inf, and otherwise 0; None if it never is."""
        if self.peak < math.inf:
            return None
        return Curve(
            steps(self.times, np.isinf(self.values) * 1.0, self.repeats_every, self.repeats_from)
        )

    def _locate(self, times: ArrayLike) -> tuple[Floats, NDArray[np.intp], Floats]:
        """The cycle, the piece and the time into it, just after each time."""
        moments = np.asarray(times, np.float64)
        nudged, cycle = moments * (1 + _ROUNDING), np.zeros_like(moments)
        if self.repeats_every is not None:
            once = np.minimum(nudged, self.repeats_from)
            cycle, within = np.divmod(nudged - once, self.repeats_every)
            nudged = once + within
            moments = moments - cycle * self.repeats_every
        start = self._pieces.start
        piece = np.searchsorted(start, nudged, "right") - 1
        return cycle, piece, np.maximum(moments - start[piece], 0)

    def at(self, times: ArrayLike) -> Floats:
        """The value from each time on."""
        _, piece, offset = self._locate(times)
        return np.maximum(self._pieces.value[piece] + self._pieces.slope[piece] * offset, 0)

    def integrals(self, edges: ArrayLike) -> Floats:
        """The integral between each edge and the next, which depends on those two alone."""
        _, value, slope, area = self._pieces
        cycle, piece, offset = self._locate(edges)
        partial = offset * (_finite(value[piece]) + slope[piece] * offset / 2)
        cycles = np.diff(cycle) * (area[-1] - area[self._first_repeated])
        total = np.maximum(cycles + np.diff(area[piece]) + np.diff(partial), 0)
        if self._endless is not None:
            ends = np.asarray(edges, np.float64)
            sliver = _SLIVER_OF_SPAN * np.diff(ends) + _SLIVER_OF_TIME * ends[1:]
            total[self._endless.integrals(ends) > sliver] = math.inf
        return total

    def breaks(self, horizon: float) -> Floats:
        """The sorted times in (0, horizon) at which the value or the slope changes."""
        first = self._first_repeated
        once = self.times[1 : first + 1][self.values[1 : first + 1] != self.values[:first]]
        start, value, slope, _ = (row[first:] for row in self._pieces)
        changes = (value != np.roll(value, 1)) | (slope != np.roll(slope, 1)) | (slope != 0)
        breaks = start[changes]
        if (period := self.repeats_every) is not None and len(breaks):
            cycles = np.ceil((horizon - self.repeats_from) / period)
            if (cycles - 1) * len(breaks) > MAX_CHANGES:
                raise InputError(
                    f"a schedule with period {period:g} changes {cycles * len(breaks):.3g} "
                    f"times up to the horizon {horizon:g}, and may change at most {MAX_CHANGES:,}"
                )
            breaks = (np.arange(cycles)[:, None] * period + breaks).ravel()
        breaks = np.append(once, breaks[breaks > self.repeats_from])
        return breaks[breaks < horizon * (1 - _ROUNDING)]

    def mean(self, horizon: float) -> float:
        return float(self.integrals([0.0, horizon])[0]) / horizon

    @property
    def peak(self) -> float:
        return float(self.values.max())

    @property
    def finite_peak(self) -> float:
        """The highest value but for inf, unless there is no other."""
        return float(self.values.max(where=np.isfinite(self.values), initial=self.least))

    @property
    def least(self) -> float:
        return float(self.values.min())

    @property
    def largest_jump(self) -> float:
        """From one step to the next; 0 for straight lines."""
        values = self.values
        if self.repeats_every is not None:
            values = np.append(values, values[self._first_repeated])
        changes = values[1:] != values[:-1]  # From inf to inf is none.
        jumps = np.abs(values[1:][changes] - values[:-1][changes])
        return 0.0 if self.linear else float(jumps.max(initial=0))

    @property
    def peak_width(self) -> float:
        """About how long a swing above the mean lasts; inf if the value never turns."""
        if self._endless is not None:  # Beside inf, no other swing counts.
            return self._endless.peak_width
        times, values = self.times[self._first_repeated :], self.values[self._first_repeated :]
        if self.repeats_every is not None:
            times, values = (
                np.append(times, times[0] + self.repeats_every),
                np.append(values, values[0]),
            )
        moves, widths = np.diff(values), np.diff(times)
        if (moves >= 0).all() or (moves <= 0).all():
            return math.inf
        above = np.maximum(values[:-1] - np.average(values[:-1], weights=widths), 0)
        return max(4 * float(above @ widths / np.abs(moves).sum()), float(widths.min()))

    @property
    def steepest(self) -> float:
        return float(np.abs(self._pieces.slope).max())


def _finite(values: Floats) -> Floats:
    return np.where(values == math.inf, 0, values)
