"""The time grid: *fixed times* that it must hold, with equal steps between them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from .shapes import DIMENSIONS

MAX_STEPS = 10**9
MAX_FIXED_TIMES = 10**7  # of each kind
SAME_TIME = 1e-13  # of the horizon: times that differ by less differ by rounding


class Grid:
    """Grid *points* are numbered from 0 to `steps`. Their times are computed when asked for."""

    def __init__(self, fixed_times: np.ndarray, fixed_points: np.ndarray) -> None:
        self.fixed_times, self.fixed_points = fixed_times, fixed_points
        self.steps = int(fixed_points[-1])
        self._durations = np.append(np.diff(fixed_times) / np.diff(fixed_points), 0.0)
        self.longest_step = float(self._durations.max())

    @classmethod
    def holding(cls, times: np.ndarray, step: float, horizon: float) -> Grid:
        """The grid with the fewest steps that holds these times, 0 and the horizon among them."""
        times, slack = np.unique(times), SAME_TIME * horizon
        times = times[np.diff(times, prepend=-np.inf) > slack]
        times[-1] = horizon
        steps = np.maximum(np.ceil((np.diff(times) - slack) / step - 1e-9), 1)
        if steps.sum() > MAX_STEPS:
            raise InputError(
                f"a horizon of {horizon:g} at a step of {step:.3g} takes {steps.sum():.3g} steps, "
                f"and a run may take at most {MAX_STEPS:,}. Shorten the horizon, or use a longer "
                "step with the adaptive scheme"
            )
        return cls(times, np.concatenate([[0], np.cumsum(steps.astype(np.int64))]))

    def points_at(self, times: np.ndarray) -> np.ndarray:
        """The points of times that are on the grid, up to rounding."""
        slack = SAME_TIME * self.fixed_times[-1]
        fixed = np.searchsorted(self.fixed_times, times + slack / 2, "right") - 1
        since, durations = times - self.fixed_times[fixed], self._durations[fixed]
        between = (durations > 0) & (since > slack)
        further = np.divide(since, durations, out=np.zeros(len(since)), where=between)
        return self.fixed_points[fixed] + np.rint(further).astype(np.int64)

    def times_at(self, points: np.ndarray) -> np.ndarray:
        fixed = np.searchsorted(self.fixed_points, points, "right") - 1
        further = points - self.fixed_points[fixed]
        return self.fixed_times[fixed] + further * self._durations[fixed]

    def edges(self, first: int, last: int) -> np.ndarray:
        """The times of points `first` to `last`, both included."""
        return self.times_at(np.arange(first, last + 1))


@dataclass(frozen=True, eq=False)
class Timetable:
    """When a run steps and records. Tallies are added up over *windows*, and then start afresh."""

    grid: Grid
    step: float  # the longest, as it is reported
    record_times: np.ndarray
    window_times: np.ndarray
    batch_times: np.ndarray  # the edges of the batches for batch means, among the window times
    slices: int = 1  # equal pieces of each step, for which flows are kept
    holds_windows: bool = False  # their tallies are written only at the horizon

    @cached_property
    def record_points(self) -> np.ndarray:
        return self.grid.points_at(self.record_times)

    @cached_property
    def window_points(self) -> np.ndarray:
        return self.grid.points_at(self.window_times)

    def slice_edges(self, first: int, last: int) -> np.ndarray:
        """The times of the slices from point `first` to `last`."""
        edges = self.grid.edges(first, last)
        within = edges[:-1, None] + np.diff(edges)[:, None] * np.arange(self.slices) / self.slices
        return np.append(within, edges[-1])

    def extent(self, name: str, point: int) -> int:
        """How much of an array's time axis is written once the run has reached a grid point."""
        if point == 0 or DIMENSIONS[name][1] == "step":
            return point * self.slices
        if self.holds_windows and DIMENSIONS[name][1] == "window" and point < self.grid.steps:
            return 0
        ends = self.window_points[1:] if DIMENSIONS[name][1] == "window" else self.record_points
        return int(np.searchsorted(ends, point, side="right"))


def multiples(spacing: float, horizon: float, name: str) -> np.ndarray:
    """0, the multiples of a spacing, and the horizon."""
    count = horizon / spacing
    if count > MAX_FIXED_TIMES:
        raise InputError(
            f"{name} is {spacing:g}, which gives {count:.3g} times up to the horizon, and may give "
            f"at most {MAX_FIXED_TIMES:,}"
        )
    return np.append(np.arange(max(math.ceil(count * (1 - 10 * SAME_TIME)), 1)) * spacing, horizon)
