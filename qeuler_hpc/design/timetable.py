"""Lay the grid and the windows over the run."""

import math
from typing import Any

import numpy as np

from ..errors import InputError
from ..model.model import Model
from ..record.grid import MAX_STEPS, SAME_TIME, Grid, Timetable, multiples
from ..record.options import Options
from ..record.shapes import holds_windows

DEFAULT_RECORDS = 200
HUGE_NETWORK = 200_000  # stations, from which the tallies would outweigh the rest of a run
BLOCK_SECONDS = 0.25  # between chances to answer a signal

_BATCHES, _FEW_BATCHES = 10, 4


def record_spacing(options: Options, step: float | None) -> float:
    """By default a whole number of a known step, so that recording does not shorten that."""
    if options.record_every is not None:
        return options.record_every
    spacing = options.horizon / DEFAULT_RECORDS
    if step is None or spacing > step * MAX_STEPS:
        return spacing
    return step * max(round(spacing / step), 1)


def lay_timetable(
    model: Model, options: Options, step: float, marks: Any, longest_slice: float
) -> Timetable:
    """With no step longer than `step`, and these further `marks` on the grid."""
    horizon, known = options.horizon, step if options.abilities.by_lumps else options.step
    spacing = record_spacing(options, known)
    records = multiples(spacing, horizon, "record_every")
    windows = np.append(multiples(options.interval or horizon, horizon, "interval"), options.warmup)
    fixed = np.concatenate([records, windows, options.marks, marks, *input_changes(model, options)])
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
    slices = max(math.ceil(step / longest_slice - 1e-9), 1)
    batch_times, held = grid.times_at(np.unique(batches)), holds_windows(model, options)
    return Timetable(grid, step, records, window_times, batch_times, slices, held)


def input_changes(model: Model, options: Options) -> list[np.ndarray]:
    """The times at which the inputs jump or bend, as far as the scheme needs them on the grid."""
    horizon = options.horizon
    changes = [model.staffing_changes(horizon)]
    for demand in model.profiles:
        if not options.abilities.by_lumps:
            changes.append(demand.rate.breaks(horizon))
        if demand.has_amounts:
            changes.append(demand.edges(horizon)[:-1])
    if not options.abilities.by_events and (services := model.laws.get("service_time")):
        changes += [law.curve.breaks(horizon) for law in services.laws if law.curve]
    return changes
