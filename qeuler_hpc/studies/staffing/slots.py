"""The times at which the staffing may change.

A *slot* is an interval of the roster: with a period, many of a run's intervals share one. Shifts
that begin or end inside a slot cut it into *pieces*. Without shifts the pieces are the slots.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...checks import shown
from ...errors import InputError
from ...model.time.clock import Clock
from ...model.time.series import positive_duration, slot_times
from ...record.options import Options

SAME_MOMENT = 1e-9  # as a share of an interval
MAX_CELLS = 2_000_000  # intervals times stations


@dataclass(frozen=True)
class Cycle:
    """The stretch of time that a roster is made for: a period, or else the horizon."""

    edges: np.ndarray  # of the slots
    period: float | None

    @property
    def size(self) -> int:
        return len(self.edges) - 1

    @property
    def width(self) -> float:
        return float(self.edges[1])

    @property
    def length(self) -> float:
        return float(self.edges[-1])

    def interval_at(self, times: np.ndarray) -> np.ndarray:
        """Counted from time 0. Modulo `size`, it is the slot."""
        return np.floor(times / self.width + SAME_MOMENT).astype(int)

    def slots_between(self, edges: np.ndarray) -> np.ndarray:
        """The slot of each of a run's intervals."""
        return self.interval_at(edges[:-1]) % self.size

    def earlier(self, by_slot: np.ndarray, start: float) -> np.ndarray:
        """Each slot's predecessor's value, which is `start` for one that has none."""
        moved = np.roll(by_slot, 1, axis=0)
        if self.period is None:
            moved[0] = start
        return moved


def lay_cycle(options: Options, period: Any, clock: Clock, stations: int) -> Cycle:
    horizon, width = options.horizon, min(options.interval or math.inf, options.horizon)
    if (cells := horizon / width * stations) > MAX_CELLS:
        raise InputError(
            f"the stations and intervals to staff make {cells:,.0f} pairs, and may make at most "
            f"{MAX_CELLS:,}: take a longer interval, a shorter horizon or fewer stations"
        )
    if period is None:
        count = math.ceil(horizon / width - SAME_MOMENT)
        return Cycle(np.append(slot_times(0.0, width, np.arange(count)), horizon), None)
    if options.interval is None:
        raise InputError(
            'period needs an interval, such as --interval "30 min" (interval="30 min")'
        )
    length = positive_duration(period, "period", clock, "")
    if length > horizon * (1 + SAME_MOMENT):
        raise InputError(
            f"period is {shown(period)}, and must be at most the horizon, "
            f"{clock.format_duration(horizon)}, so that all of it is simulated"
        )
    count = round(length / width)
    if not math.isclose(count * width, length, rel_tol=1e-6):
        raise InputError(
            f"period is {shown(period)}, and must be a whole number of intervals "
            f"({clock.format_duration(width)})"
        )
    return Cycle(np.append(slot_times(0.0, width, np.arange(count)), length), length)
