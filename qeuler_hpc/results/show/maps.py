"""Pictures of where the load is: a heat map, and a drawing of a small network."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from ...errors import InputError
from ...model.model import Model
from ...record.record import Record
from ..estimates.paths import counts_of, mean_counts, recorded_times, servers_at
from ..estimates.statistics import station_figures
from ..estimates.tables import on_clock
from .pictures import new_axes, plain
from .plots import label_time_axis

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_ROWS = 120
MOST_ROW_LABELS = 24
MOST_DRAWN = 60
_COLOUR_MAP = "RdYlBu_r"
# Servers who are busy for 85% of the time are well used. Only the last tenth is a warning.
_BY_UTILIZATION = [(0, "#f2f7fc"), (0.85, "#6a9ccd"), (0.92, "#f6d27a"), (1, "#b3261e")]
OVERLOAD = 1.5  # the top of the heat map's scale, in customers per server


def plot_load(records: Sequence[Record], ax: Axes | None) -> Axes:
    record, times = records[0], recorded_times(records)
    model = record.model
    counts_of(record)
    if model.stations <= MOST_ROWS:
        shown, parts = np.arange(model.stations), [slice(0, model.stations)]
        title = "Load"
    else:
        shown = _busiest_of_each_group(records)
        parts = [slice(station, station + 1) for station in shown.tolist()]
        title = (
            f"Load: each row is the busiest of about {round(model.stations / MOST_ROWS):,} stations"
        )
    counts = np.hstack([mean_counts(records, part) for part in parts])
    servers = np.hstack([servers_at(record, part, times) for part in parts])
    with np.errstate(divide="ignore", invalid="ignore"):
        load = np.minimum(counts / servers, 2 * OVERLOAD)  # NaN, so blank, if closed and empty
    ax = new_axes(ax)
    from matplotlib.colors import TwoSlopeNorm

    edges = on_clock(model, np.r_[times[0], (times[:-1] + times[1:]) / 2, times[-1]])
    rows = np.arange(len(shown) + 1) - 0.5
    scale = TwoSlopeNorm(1, vmin=0, vmax=OVERLOAD)
    mesh = ax.pcolormesh(edges, rows, load.T, cmap=_COLOUR_MAP, norm=scale, rasterized=True)
    label = "customers per server (above 1, some wait)"
    ax.figure.colorbar(mesh, ax=ax, label=label, extend="max", ticks=[0, 0.5, 1, 1.25, OVERLOAD])
    ticks = np.arange(0, len(shown), -(-len(shown) // MOST_ROW_LABELS))
    ax.set_yticks(ticks, [_label(model, shown[row], 24) for row in ticks], fontsize="small")
    ax.set(ylabel="station", ylim=(rows[-1], rows[0]))
    ax.set_title(title, loc="left")
    label_time_axis(ax, model)
    return ax


def _busiest_of_each_group(records: Sequence[Record]) -> np.ndarray:
    """A group's mean would hide a bottleneck, and its maximum at each time would be all noise."""
    load = np.nan_to_num(station_figures(records)["utilization"][0], nan=-1)
    groups = np.array_split(np.arange(len(load)), MOST_ROWS)
    return np.array([group[load[group].argmax()] for group in groups])


def plot_network(records: Sequence[Record], ax: Axes | None) -> Axes:
    model = records[0].model
    if model.stations > MOST_DRAWN:
        raise InputError(
            f"the network has {model.stations:,} stations, and a drawing holds at most "
            f"{MOST_DRAWN}; use the heat map: plot_load() or --kind load"
        )
    figures = {name: row[0] for name, row in station_figures(records, by_class=True).items()}
    load = model.added_up(figures["utilization"])
    kinds = [(model.routing, figures["throughput"], "-")]
    if model.unserved is not None:
        unserved = np.nan_to_num(figures["abandon_probability"] + figures["loss_probability"])
        kinds.append((model.unserved, unserved * figures["arrival_rate"], "--"))
    flows = [_by_station(model, routes, flow) for routes, flow, _ in kinds]
    ones, most = np.ones(model.size), np.max(flows) or 1
    routing = _by_station(model, model.all_routes, ones)
    places = _layout(routing, model.added_up(model.arrival_scale))
    ax = new_axes(ax)
    crowd = max(np.unique(places[:, 0], return_counts=True)[1].max(), len(set(places[:, 0])) / 2)
    radius = min(13.0, 55 / crowd)  # in points
    from matplotlib.colors import LinearSegmentedColormap
    from matplotlib.ticker import PercentFormatter

    colours = LinearSegmentedColormap.from_list("utilization", _BY_UTILIZATION)
    dots = ax.scatter(
        places[:, 0], places[:, 1], c=np.nan_to_num(load), s=(2 * radius) ** 2, cmap=colours,
        vmin=0, vmax=1, edgecolors="0.2", zorder=3,
    )  # fmt: skip
    for (routes, _, dashes), flow in zip(kinds, flows, strict=True):
        for source, target in zip(*_by_station(model, routes, ones).nonzero(), strict=True):
            if source == target:
                continue
            arrow = {
                "arrowstyle": "-|>",
                "color": "0.55",
                "linewidth": (0.4 if dashes == "-" else 0.8) + 2.5 * flow[source, target] / most,
                "linestyle": dashes,
                "connectionstyle": f"arc3,rad={0.12 if dashes == '-' else 0.3}",
                "shrinkA": radius + 1,
                "shrinkB": radius + 1,
            }
            ax.annotate("", places[target], places[source], arrowprops=arrow, zorder=1)
    for station, place in enumerate(places):
        name = _label(model, station, 28) + (" ↺" if routing[station, station] else "")
        ax.annotate(
            textwrap.fill(name.replace("_", "_ "), 14).replace("_ ", "_"),
            place, (0, -radius - 2), textcoords="offset points", ha="center", va="top", zorder=4,
            fontsize=9 if crowd < 5 else 7, bbox={"color": "white", "alpha": 0.7, "pad": 0},
        )  # fmt: skip
    ax.figure.colorbar(dots, ax=ax, label="utilization", shrink=0.8, format=PercentFormatter(1))
    ax.set(xlim=(-0.5, places[:, 0].max() + 0.5), ylim=(1.03, 0))
    dashed = "" if model.unserved is None else "\nDashed routes are those of the unserved"
    ax.set_title(f"Stations and routes; thicker routes carry more{dashed}", loc="left")
    ax.set_axis_off()
    return ax


def _by_station(model: Model, routes: csr_array, flow: np.ndarray) -> np.ndarray:
    """What goes from station to station, if each buffer sends its `flow` by these routes."""
    return model.added_up(model.added_up(flow[:, None] * routes.toarray()).T).T


def _layout(routing: np.ndarray, arrivals: np.ndarray) -> np.ndarray:
    """(x, y) of each station: in columns that the flow crosses from left to right."""
    seen: set[int] = set()
    finished: list[int] = []

    def visit(station: int) -> None:
        if station not in seen:
            seen.add(station)
            for target in sorted(
                np.flatnonzero(routing[station]), key=lambda k: routing[station, k]
            ):
                visit(int(target))
            finished.append(station)

    for station in np.argsort(-arrivals, kind="stable").tolist():
        visit(station)
    # In reverse order of finishing, only the routes that close a loop point backwards.
    order = finished[::-1]
    places = np.zeros((len(routing), 2))
    for position, station in enumerate(order):
        before = [source for source in order[:position] if routing[source, station]]
        places[station, 0] = max(places[before, 0], default=-1) + 1
    for column in np.unique(places[:, 0]):
        members = np.flatnonzero(places[:, 0] == column)
        feeds = (routing[:, members] > 0) & (places[:, :1] < column)
        height = places[:, 1] @ feeds / np.maximum(feeds.sum(axis=0), 1)
        ranks = np.argsort(np.argsort(height, kind="stable"))
        places[members, 1] = (ranks + 0.5) / len(members)
    return places


def _label(model: Model, station: int, width: int) -> str:
    return str(station) if model.names is None else plain(model.names[station], width)
