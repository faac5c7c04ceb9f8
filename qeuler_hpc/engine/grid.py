"""The time grid: fixed times that it must hold, with equal steps between them."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..model.arrivals import Arrivals
from ..model.model import Model
from ..theory.traffic import expected_rates
from .options import Options

DEFAULT_RECORDS = 200
MAX_STEPS = 10**9
MAX_FIXED_TIMES = 10**7  # of each kind
SAME_TIME = 1e-13  # of the horizon: times that differ by less differ by rounding

HUGE_NETWORK = 200_000  # stations, from which the tallies would outweigh the rest of a run

_BATCHES, _FEW_BATCHES = 10, 4


class Grid:
    """Grid *points* are numbered from 0 to `steps`. Their times are computed when asked for."""

    def __init__(self, model: Model, options: Options, step: float, spacing: float) -> None:
        horizon = options.horizon
        self.record_times = _multiples(spacing, horizon, "record_every")
        window_times = np.append(
            _multiples(options.interval or horizon, horizon, "interval"), options.warmup
        )
        fixed = np.unique(
            np.concatenate([self.record_times, window_times, *_changes(model, options)])
        )
        self._slack = SAME_TIME * horizon
        self._times = fixed[np.diff(fixed, prepend=-np.inf) > self._slack]
        self._times[-1] = horizon
        if options.warmup >= horizon - self._slack:
            raise InputError(f"warmup is {options.warmup!r}, and must be less than the horizon")

        lengths = np.diff(self._times)
        steps = np.maximum(np.ceil((lengths - self._slack) / step - 1e-9), 1)
        if steps.sum() > MAX_STEPS:
            raise InputError(
                f"a horizon of {horizon:g} at a step of {step:.3g} takes {steps.sum():.3g} steps, "
                f"and a run may take at most {MAX_STEPS:,}. Shorten the horizon, or use a longer "
                "step with the adaptive scheme"
            )
        self._points = np.concatenate([[0], np.cumsum(steps.astype(np.int64))])
        self._durations = np.append(lengths / steps, 0.0)
        self.steps = int(self._points[-1])
        longest = float(self._durations.max())
        self.step = step if math.isclose(longest, step, rel_tol=1e-9) else float(f"{longest:.12g}")

        self.record_points = self.points_at(self.record_times)
        batches = np.zeros(0, np.int64)
        if options.replications == 1:  # on points that the grid has anyway, so no draw changes
            count = _BATCHES if model.size < HUGE_NETWORK else _FEW_BATCHES
            start = self.points_at(window_times[-1:])[0]
            batches = np.unique(np.linspace(start, self.steps, count + 1).round().astype(np.int64))
        self.batch_times = self.times_at(batches)
        self.window_points = np.union1d(self.points_at(window_times), batches)
        self.window_times = self.times_at(self.window_points)

    def points_at(self, times: np.ndarray) -> np.ndarray:
        """The points of fixed times."""
        return self._points[np.searchsorted(self._times, times + self._slack / 2, "right") - 1]

    def times_at(self, points: np.ndarray) -> np.ndarray:
        stretch = np.searchsorted(self._points, points, "right") - 1
        return self._times[stretch] + (points - self._points[stretch]) * self._durations[stretch]

    def edges(self, first: int, last: int) -> np.ndarray:
        """The times of points `first` to `last`, both included."""
        return self.times_at(np.arange(first, last + 1))


def record_spacing(options: Options, step: float | None) -> float:
    """By default a whole number of a known step, so that recording does not shorten that."""
    if options.record_every is not None:
        return options.record_every
    spacing = options.horizon / DEFAULT_RECORDS
    if step is None or spacing > step * MAX_STEPS:
        return spacing
    return step * max(round(spacing / step), 1)


def _multiples(spacing: float, horizon: float, name: str) -> np.ndarray:
    """0, the multiples of a spacing, and the horizon."""
    count = horizon / spacing
    if count > MAX_FIXED_TIMES:
        raise InputError(
            f"{name} is {spacing:g}, which gives {count:.3g} times up to the horizon, and may give "
            f"at most {MAX_FIXED_TIMES:,}"
        )
    return np.append(np.arange(max(math.ceil(count * (1 - 10 * SAME_TIME)), 1)) * spacing, horizon)


def _changes(model: Model, options: Options) -> list[np.ndarray]:
    """The times at which the inputs jump or bend, as far as the scheme needs them on the grid."""
    horizon = options.horizon
    changes = [roster._breaks(horizon) for roster in model.rosters]
    if options.scheme in ("adaptive", "exact"):
        changes += [rate._breaks(horizon) for rate in expected_rates(model)]
    for profile in model.profiles:
        if isinstance(profile, Arrivals) and (profile._given or profile._random):
            changes.append(profile._edges(horizon)[:-1])
    return changes
