"""What a picture can be given beyond its kind: several runs, a target line and a time window."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...checks import shown, within
from ...errors import InputError
from ...model.time.clock import Clock
from ...record.record import Record
from ..estimates.figures import FIGURES
from ..estimates.paths import path_statistics, recorded_times
from ..estimates.tables import interval_times, on_clock
from ..estimates.targets import Target, check_same_limit
from .amounts import amount
from .pictures import legend_label, new_axes
from .plots import (
    draw_steps,
    finish_plot,
    interval_figures,
    interval_label,
    new_interval_axes,
    place_legend,
)
from .text import time_labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes


Runs = Mapping[str, Sequence["Record"]]  # by name
_TICK_MINUTES = (1, 2, 5, 15, 30, 60, 120, 240, 360, 720, 1440, 2880)


def check_comparable(runs: Runs) -> None:
    """They are to share their axes."""
    (first, clock), *others = ((name, records[0].model.clock) for name, records in runs.items())
    for name, other in others:
        if other.time_unit != clock.time_unit or (other.origin is None) != (clock.origin is None):
            raise InputError(
                f"{shown(first)} and {shown(name)} differ in their time_unit or in having dates, "
                "so they cannot share a picture; draw each by itself, or compare with qeuler report"
            )


def overlay(runs: Runs, kind: str, station: str | None, column: str | None) -> Axes:
    """A line for each run, of the kind "counts", "queue" or "intervals"."""
    first, ax = next(iter(runs.values())), None
    for number, (name, records) in enumerate(runs.items()):
        model = records[0].model
        style: dict[str, Any] = {
            "label": legend_label(name, 30),
            "color": f"C{number}",
            "linewidth": 1.2,
        }
        with within(name):
            index = None if station is None else model.index(station)
            if kind == "intervals":
                column, values, halves, _ = interval_figures(records, index, column, False)
                ax = ax or new_interval_axes(None, values.shape[1])
                edges = on_clock(model, interval_times(records))
                draw_steps(ax, edges, values[0], halves[0], column, style, None)
            else:
                ax, mean = new_axes(ax), path_statistics(records, [], index, kind == "queue")[0]
                ax.plot(on_clock(model, recorded_times(records)), mean, **style)
    assert ax is not None
    if column == "service_level":
        check_same_limit(runs)
    label = f"mean customers {'waiting' if kind == 'queue' else 'present'}"
    if column is not None:
        label = interval_label(ax, first[0], column)
    model = first[0].model
    return finish_plot(ax, model, None if station is None else model.index(station), label)


def draw_target(ax: Axes, target: Target, record: Record) -> None:
    limit = amount(target.limit, FIGURES[target.figure].unit, record.model.clock)
    name = target.column.rpartition(":")[0]
    label = legend_label(f"target {limit}{f' for {name}' * bool(name)}", 40)
    ax.axhline(target.limit, color="#b3261e", linestyle="--", linewidth=1.1, label=label)
    place_legend(ax, ax.get_title("left"))


def show_window(figure: Any, record: Record, window: Sequence[Any], begins: float) -> None:
    """Keep to the time from a start to an end, and fit each scale to what is left.

    The picture has nothing before it `begins`.
    """
    model, horizon = record.model, record.options.horizon
    start, end = (model.clock.moment(time, "--time") for time in window)
    if not 0 <= start < min(end, horizon):
        first, last = (model.clock.format(time) for time in (0, horizon))
        raise InputError(
            f"--time is {shown(window[0])} to {shown(window[1])}, and must be a start within the "
            f"run ({first} to {last}) and a later end"
        )
    if end <= begins:
        raise InputError(
            f"--time ends at {shown(window[1])}, and must end after the warm-up "
            f"({time_labels([begins], model.clock)[0][0]}), which has no intervals"
        )
    for ax in figure.axes:
        if ax.get_label() == "<colorbar>":
            continue
        low, high = ax.set_xlim(*on_clock(model, np.array([start, min(end, horizon)])))
        if model.clock.origin is None and model.clock.time_unit in ("minute", "hour"):
            _mark_hours(ax, model.clock, high - low)
        paths = [line.get_xydata() for line in ax.lines if line.get_transform() is ax.transData]
        levels = [line.get_ydata()[0] for line in ax.lines if line.get_label().startswith("target")]
        if not any(map(len, paths)):
            continue
        paths += [path.vertices for each in ax.collections for path in each.get_paths()]
        points = np.vstack(paths)
        seen = np.r_[points[(low <= points[:, 0]) & (points[:, 0] <= high), 1], levels]
        if len(seen := seen[np.isfinite(seen)]) and np.ptp(seen):
            room = 0.05 * np.ptp(seen)
            ax.set_ylim(seen.min() - room if ax.get_ylim()[0] else 0, seen.max() + room)


def _mark_hours(ax: Axes, clock: Clock, span: float) -> None:
    """As the tables name them. The ticks of the whole run may all lie outside a window."""
    from matplotlib.ticker import AutoLocator, MultipleLocator

    minute = 60 / clock.unit_seconds
    spacing = next((each for each in _TICK_MINUTES if 3 <= span / minute / each <= 9), None)
    ax.xaxis.set_major_locator(MultipleLocator(spacing * minute) if spacing else AutoLocator())
    if spacing:
        ax.xaxis.set_major_formatter(lambda time, _: time_labels([time], clock)[0][0])
        ax.set_xlabel("time" * bool(ax.get_xlabel()))
