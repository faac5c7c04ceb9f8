"""Plots over time, and the distribution of the sojourn time."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ...checks import check_choice
from ...errors import InputError
from ...model.model import Model
from ...model.time.clock import DAY
from ...record.record import Record
from ...words import counted, number
from ..estimates.buffers import class_names
from ..estimates.figures import FIGURES, main_figure
from ..estimates.paths import path_statistics, recorded_times, servers_at
from ..estimates.statistics import replication_count
from ..estimates.tables import (
    interval_times,
    network_interval_table,
    on_clock,
    station_interval_table,
)
from ..estimates.terms import slices
from .amounts import display_unit
from .pictures import legend_label, new_axes, plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


SERVERS_STYLE: dict[str, Any] = {"color": "0.2", "linewidth": 1.1, "drawstyle": "steps-post"}
_MANY_INTERVALS = 100
_MOST_BANDS = 5  # more would hide one another
_LEGEND_WIDTH, _KEY_WIDTH = 92, 7  # in letters; a key is the line beside a label


def plot_path(records: Sequence[Record], station: int | None, ax: Axes | None, queue: bool) -> Axes:
    model, replications = records[0].model, replication_count(records)
    if model.stations == 1 and records[0].counts is not None:
        station = 0
    mean, bands = path_statistics(records, [0.05, 0.25, 0.75, 0.95], station, queue)
    ax = new_axes(ax)
    times = on_clock(model, recorded_times(records))
    label = f"mean of {replications:,} replications" if replications > 1 else "one replication"
    colour = ax.plot(times, mean, label=label)[0].get_color()
    if replications > 1:
        for low, high, alpha, share in ((1, 2, 0.25, 50), (0, 3, 0.15, 90)):
            style: dict[str, Any] = {"color": colour, "alpha": alpha, "linewidth": 0}
            ax.fill_between(times, bands[low], bands[high], label=f"middle {share}%", **style)
    return _finish_path(ax, records, station, queue)


def plot_class_counts(records: Sequence[Record], station: int | None, ax: Axes | None) -> Axes:
    model, replications = records[0].model, replication_count(records)
    names = class_names(model)
    paths = [path_statistics(records, [0.25, 0.75], station, False, k) for k in range(len(names))]
    ax = new_axes(ax)
    times = on_clock(model, recorded_times(records))
    banded = replications > 1 and len(names) <= _MOST_BANDS
    for style, (mean, (low, high)) in zip(_class_styles(model), paths, strict=True):
        colour = ax.plot(times, mean, **style)[0].get_color()
        if banded:
            ax.fill_between(times, low, high, color=colour, alpha=0.2, linewidth=0)
    if banded:
        _explain_bands(ax, "middle 50%")
    return _finish_path(ax, records, 0 if model.stations == 1 else station, queue=False)


def _class_styles(model: Model) -> list[dict[str, Any]]:
    """Matplotlib has ten colours, so further classes get dashes."""
    return [
        {
            "label": legend_label(name, 22),
            "linestyle": ("-", "--", ":", "-.")[k // 10],
            "color": f"C{k}",
        }
        for k, name in enumerate(class_names(model))
    ]


def _explain_bands(ax: Axes, label: str) -> None:
    ax.plot([], [], color="0.4", alpha=0.25, linewidth=7, solid_capstyle="butt", label=label)


def _finish_path(ax: Axes, records: Sequence[Record], station: int | None, queue: bool) -> Axes:
    model = records[0].model
    moments, servers = _staffing(records, station)
    if np.isfinite(servers).any() and not queue:
        ax.plot(on_clock(model, moments), servers, label="servers", **SERVERS_STYLE)
    elif servers.min() < servers.max():
        _servers_on_right(ax, on_clock(model, moments), servers)
    ax.set_ylim(bottom=0)
    return finish_plot(ax, model, station, "customers waiting" if queue else "customers present")


def plot_bounds(records: Sequence[Record], station: int | None, ax: Axes | None) -> Axes:
    if len(records) == 1:
        raise InputError(
            f'the bounds are the two runs of the scheme "average", and this run is '
            f'"{records[0].scheme}"; run it again with scheme="average" (--scheme average)'
        )
    model, times = records[0].model, recorded_times(records)
    upper, lower = (path_statistics([each], [], station)[0][: len(times)] for each in records)
    ax = new_axes(ax)
    times = on_clock(model, times)
    ax.fill_between(times, lower, upper, color="0.9", linewidth=0)
    ax.plot(times, upper, color="C3", linewidth=1, label="backward (upper)")
    ax.plot(times, (upper + lower) / 2, color="0.2", label="average")
    ax.plot(times, lower, color="C0", linewidth=1, label="forward (lower)")
    return finish_plot(ax, model, station, "mean customers present")


def plot_intervals(
    records: Sequence[Record],
    station: int | None,
    column: str | None,
    by_class: bool,
    ax: Axes | None,
) -> Axes:
    model = records[0].model
    column, values, halves, servers = interval_figures(records, station, column, by_class)
    ax = new_interval_axes(ax, values.shape[1])
    edges = on_clock(model, interval_times(records))
    styles = _class_styles(model) if by_class else [{"label": "estimate"}]
    banded = np.isfinite(halves).any() and len(styles) <= _MOST_BANDS
    for style, value, half in zip(styles, values, halves, strict=True):
        style["linewidth"] = 1.1 if len(value) > _MANY_INTERVALS else 1.5
        band = None if by_class else "95% interval"
        draw_steps(ax, edges, value, half if banded else None, column, style, band)
    if banded and by_class:
        _explain_bands(ax, "95% interval")
    if servers.min() < servers.max():
        _servers_on_right(ax, edges, np.append(servers[0], servers[0, -1]))
    return finish_plot(ax, model, station, interval_label(ax, records[0], column))


def interval_figures(
    records: Sequence[Record], station: int | None, column: str | None, by_class: bool
) -> tuple[str, np.ndarray, np.ndarray, np.ndarray]:
    """The column's name; and its values, their half-widths and the servers, [class, interval]."""
    if station is None:
        table = network_interval_table(records, by_class)
    else:
        table = station_interval_table(records, station, by_class)
    column = main_figure(table) if column is None else column
    check_choice(column, "column", [name for name in table if f"{name}_ci" in table])
    lines = records[0].model.class_count if by_class else 1
    values, halves, servers = (
        table[name].to_numpy().reshape(lines, -1) for name in (column, f"{column}_ci", "servers")
    )
    return column, values, halves, servers


def new_interval_axes(ax: Axes | None, intervals: int) -> Axes:
    return new_axes(ax, width=13 if intervals > _MANY_INTERVALS else 8)


def draw_steps(
    ax: Axes,
    edges: np.ndarray,
    values: np.ndarray,
    halves: np.ndarray | None,
    column: str,
    style: dict[str, Any],
    band: str | None,
) -> None:
    # Each interval has both its edges, so that it still shows beside one with no value.
    x, y = np.repeat(edges, 2)[1:-1], np.repeat(values, 2)
    colour = ax.plot(x, y, **style)[0].get_color()
    if halves is not None:
        spread, top = np.repeat(halves, 2), 1 if FIGURES[column].unit == "share" else None
        low, high = np.clip([y - spread, y + spread], 0, top)
        ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label=band)


def interval_label(ax: Axes, record: Record, column: str) -> str:
    """Also puts a share's scale in percent, and a wait's in its handiest unit."""
    if FIGURES[column].unit == "time" and record.model.clock.time_unit:
        from matplotlib.ticker import MaxNLocator, MultipleLocator

        top = ax.get_ylim()[1]
        factor, sign = display_unit(top / 2, "time", record.model.clock)
        ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, top * factor)
        ax.yaxis.set_major_locator(MultipleLocator((ticks[1] - ticks[0]) / factor))
        ax.yaxis.set_major_formatter(lambda value, _: number(round(value * factor, 9)))
        return f"{column.replace('_', ' ')} ({sign.strip()})"
    if FIGURES[column].unit == "share":
        from matplotlib.ticker import PercentFormatter

        ax.yaxis.set_major_formatter(PercentFormatter(1))
    return FIGURES[column].axis_label(record.model.clock, record.options.wait_limit)


def plot_sojourn(
    model: Model,
    stays: np.ndarray,
    station: int,
    time: Any,
    customer_class: str | None,
    ax: Axes | None,
) -> Axes:
    done = stays[np.isfinite(stays)]
    if not len(done):
        raise InputError(
            "every one of these customers is still inside at the horizon; "
            "choose an earlier time, or run for longer"
        )
    ax = new_axes(ax)
    # Scaled by all the customers, so that those still inside leave a visible lack of area.
    heights, edges = np.histogram(done, bins=60, range=(0, np.quantile(done, 0.999)))
    density = heights / (len(stays) * np.diff(edges))
    ax.stairs(density, edges, fill=True, alpha=0.6, label=counted(len(stays), "customer"))
    for level, name, dashes in ((0.5, "median", "-"), (0.95, "95th percentile", "--")):
        value = float(np.quantile(stays, level, method="inverted_cdf"))
        if np.isfinite(value):
            ax.axvline(value, color="0.2", linestyle=dashes, label=f"{name} {number(value)}")
    if inside := len(stays) - len(done):
        ax.plot([], [], " ", label=f"{inside:,} still inside at the horizon")
    window = time if isinstance(time, tuple | list | np.ndarray) else [time]
    when = " to ".join(model.clock.format(model.clock.moment(each, "time")) for each in window)
    who = "" if customer_class is None else f" as {plain(customer_class, 20)}"
    ax.set_title(f"Entering {station_name(model, station, 30)}{who}: {when}", loc="left")
    ax.set(xlabel=_with_unit("time in the network", model), ylabel="probability density")
    ax.set_xlim(left=0)
    ax.legend(frameon=False)
    return ax


def _staffing(records: Sequence[Record], station: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Times, and the servers from each on: at a station's own changes, or the total's times."""
    record, times = records[0], recorded_times(records)
    model = record.model
    if station is None:
        parts = slices(model.stations, len(times))
        return times, np.sum([servers_at(record, part, times).sum(axis=1) for part in parts], 0)
    if (roster := model.roster[station * model.class_count]) >= 0:
        times = np.r_[0, model.rosters[roster].breaks(times[-1]), times[-1]]
    servers = servers_at(
        record, slice(station, station + 1), times[:-1] if len(times) > 1 else times
    )
    return times, np.append(servers, servers[-1])[: len(times)]


def _servers_on_right(ax: Axes, times: np.ndarray, servers: np.ndarray) -> None:
    """A pale area behind the figure. It has a gap while the servers are infinite."""
    right = ax.twinx()
    right.fill_between(times, servers, step="post", color="0.91", linewidth=0)
    right.plot(times, servers, drawstyle="steps-post", color="0.78", linewidth=0.6)
    right.set(ylabel="servers", ylim=(0, None), zorder=ax.get_zorder() - 1)
    right.margins(x=0)
    right.spines["top"].set_visible(False)
    ax.patch.set_visible(False)
    ax.plot([], [], label="servers (right)", color="0.88", linewidth=7, solid_capstyle="butt")


def place_legend(ax: Axes, title: str) -> None:
    """Between the title and the plot: it would cover a full plot anywhere inside."""
    widths = [len(label) + _KEY_WIDTH for label in ax.get_legend_handles_labels()[1]]
    columns = len(widths) if sum(widths) <= _LEGEND_WIDTH else max(_LEGEND_WIDTH // max(widths), 1)
    ax.set_title(title, loc="left", pad=10 + 14 * -(-len(widths) // columns))
    ax.legend(
        loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, frameon=False,
        borderaxespad=0, borderpad=0.2, columnspacing=1.2, fontsize="small",
    )  # fmt: skip


def finish_plot(ax: Axes, model: Model, station: int | None, ylabel: str) -> Axes:
    whole = station is None and model.stations > 1
    title = f"All {model.stations:,} stations" if whole else station_name(model, station or 0)
    place_legend(ax, title)
    ax.set_ylabel(ylabel)
    ax.margins(x=0)
    # Or Matplotlib puts a power of ten where the legend is.
    if ax.get_ylim()[1] >= 10_000 and "wait (" not in ylabel:
        ax.yaxis.set_major_formatter("{x:,.0f}")
    label_time_axis(ax, model)
    return ax


def label_time_axis(ax: Axes, model: Model) -> None:
    if model.clock.origin is None:
        ax.set_xlabel(_with_unit("time", model))
        if model.clock.time_unit in ("minute", "hour"):
            _mark_days(ax, DAY / model.clock.unit_seconds)
        return
    from matplotlib.dates import ConciseDateFormatter

    formatter = ConciseDateFormatter(ax.xaxis.get_major_locator())
    # Ticks that are days, and the midnights among ticks that are hours, name the weekday.
    formatter.formats[2] = formatter.zero_formats[3] = "%a %d"
    formatter.offset_formats[2:4] = "%B %Y", "%B %Y"
    ax.xaxis.set_major_formatter(formatter)
    ax.set_xlabel("time")


def _mark_days(ax: Axes, day: float) -> None:
    """Ticks at the midnights, where the plot spans some days."""
    days = np.ptp(ax.get_xlim()) / day
    if 2.5 < days < 100:
        from matplotlib.ticker import MultipleLocator

        ax.xaxis.set_major_locator(MultipleLocator(day * (1 if days < 15 else 7)))


def station_name(model: Model, station: int, width: int = 50) -> str:
    return f"station {station}" if model.names is None else plain(model.names[station], width)


def _with_unit(words: str, model: Model) -> str:
    return f"{words} ({model.clock.time_unit}s)" if model.clock.time_unit else words
