"""Choose the step, and lay the grid and the windows over the run."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..model.model import Model
from ..record.grid import MAX_STEPS, SAME_TIME, Grid, Timetable, multiples
from ..record.options import Options
from ..theory.loads import Loads
from ..theory.step import adaptive_step, paper_step
from .methods import Methods

DEFAULT_RECORDS = 200
HUGE_NETWORK = 200_000  # stations, from which the tallies would outweigh the rest of a run
BLOCK_SECONDS = 0.25  # between chances to answer a signal

_BATCHES, _FEW_BATCHES = 10, 4


def choose_timetable(model: Model, options: Options, loads: Loads, methods: Methods) -> Timetable:
    scheme, step = options.abilities, options.step
    if step is None and scheme.by_lumps:
        step = paper_step(model, options.tolerance)
    spacing = _record_spacing(options, step)
    if step is None:
        step = adaptive_step(model, loads, options.tolerance, min(spacing, options.horizon))
        if scheme.by_events:
            step *= 2  # Its grid matters only to the flows that sojourn times are drawn from.
    if seconds := float(methods.time_seconds.sum()):
        step = min(step, BLOCK_SECONDS / seconds)  # Signals are answered only between steps.
    return _lay_out(model, options, step, spacing)


def _record_spacing(options: Options, step: float | None) -> float:
    """By default a whole number of a known step, so that recording does not shorten that."""
    if options.record_every is not None:
        return options.record_every
    spacing = options.horizon / DEFAULT_RECORDS
    if step is None or spacing > step * MAX_STEPS:
        return spacing
    return step * max(round(spacing / step), 1)


def _lay_out(model: Model, options: Options, step: float, spacing: float) -> Timetable:
    horizon = options.horizon
    records = multiples(spacing, horizon, "record_every")
    windows = np.append(multiples(options.interval or horizon, horizon, "interval"), options.warmup)
    fixed = np.concatenate([records, windows, options.marks, *_changes(model, options)])
    if options.warmup >= horizon - SAME_TIME * horizon:
        raise InputError(f"warmup is {options.warmup!r}, and must be less than the horizon")
    grid = Grid.holding(fixed[fixed <= horizon], step, horizon)

    window_points, batches = grid.points_at(windows), np.zeros(0, np.int64)
    if options.replications == 1:  # on points that the grid has anyway, so no draw changes
        count = _BATCHES if model.size < HUGE_NETWORK else _FEW_BATCHES
        batches = np.linspace(window_points[-1], grid.steps, count + 1).round().astype(np.int64)
    if not math.isclose(grid.longest_step, step, rel_tol=1e-9):
        step = float(f"{grid.longest_step:.12g}")
    window_times = grid.times_at(np.union1d(window_points, batches))
    return Timetable(grid, step, records, window_times, grid.times_at(np.unique(batches)))


def _changes(model: Model, options: Options) -> list[np.ndarray]:
    """The times at which the inputs jump or bend, as far as the scheme needs them on the grid."""
    horizon = options.horizon
    changes = [model.staffing_changes(horizon)]
    for demand in model.profiles:
        if not options.abilities.by_lumps:
            changes.append(demand.rate.breaks(horizon))
        if demand.has_amounts:
            changes.append(demand.edges(horizon)[:-1])
    return changes
