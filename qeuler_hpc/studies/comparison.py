"""`Sweep`: the scenarios' figures side by side, as a table and as a plot."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..checks import check_choice, check_switch, check_whole
from ..errors import InputError
from ..model.model import Model
from ..model.parameters import MEAN_TIMES
from ..model.time.clock import Clock
from ..results.estimates.buffers import class_names
from ..results.estimates.figures import FIGURES, main_figure
from ..results.show.amounts import with_units
from ..results.show.page import Page
from ..results.show.pictures import legend_label, new_axes, plain, pyplot
from ..results.show.text import table_lines
from ..words import counted
from .axes import value_text
from .outcomes import Outcome, difference, row_labels, with_same_figures

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .plan import Plan

_MOST_LINES_NAMED = 12
_MISS_COLUMNS = ("intervals_missed", "intervals_judged")


class Sweep:
    """What `sweep` gives. Scenarios are numbered from 0, and the last parameter changes fastest."""

    def __init__(
        self,
        model: Model,
        plan: Plan,
        rows: list[int | None],
        outcomes: list[Outcome],
        by_class: list[Outcome],
    ) -> None:
        self._model, self._rows = model, rows
        self._outcomes, self._by_class = with_same_figures(outcomes), with_same_figures(by_class)
        self._options, self._scenarios = plan.options, plan.scenarios
        self._names = [axis.name for axis in plan.scenarios.axes]
        self._figures = list(self._outcomes[0].influences)
        self._main_figure = main_figure(self._figures)

    @property
    def seed(self) -> int:
        """The seed of every scenario, whether it was given or drawn."""
        return self._options.seed

    @property
    def step(self) -> float:
        """The longest time step of every scenario."""
        return float(self._options.step or 0)

    def summary(self, baseline: int = 0, *, by_class: bool = False) -> pd.DataFrame:
        """One row for each scenario and station, with the station "all" for the whole network.

        The columns are scenario, the parameters, station and, for each figure X of
        `Result.summary`: X and X_ci; X_diff, which is X less its value in the scenario `baseline`;
        and X_diff_ci, the 95% half-width of that difference from paired replications.
        With `by_class` there is a row for each class, and the column class follows station.

        Given a target, the last columns are the station's intervals_missed and intervals_judged.
        For the whole network they are summed over the stations.
        """
        by_class = check_switch(by_class, "by_class")
        classes = class_names(self._model) if by_class else ["all"]
        outcomes = self._by_class if by_class else self._outcomes
        rows = len(self._rows) * len(classes)
        base = outcomes[check_whole(baseline, "baseline", 0, len(outcomes) - 1)]
        columns = {"scenario": np.repeat(np.arange(len(outcomes)), rows)}
        for axis, name in enumerate(self._names):
            columns[name] = np.repeat(
                _column([each[axis] for each in self._scenarios.values]), rows
            )
        stations = np.array(row_labels(self._model, self._rows) * len(outcomes), object)
        columns["station"] = np.repeat(stations, len(classes))
        if by_class:
            columns["class"] = np.array(classes * len(stations), object)
        for name in self._figures:
            for key in (name, f"{name}_ci"):
                columns[key] = np.concatenate([each.figures[key] for each in outcomes])
            pairs = np.hstack([difference(each, base, name) for each in outcomes])
            columns[f"{name}_diff"], columns[f"{name}_diff_ci"] = pairs
        if misses := [each.misses for each in self._outcomes if each.misses is not None]:
            counts = np.repeat(np.vstack(misses), len(classes), axis=0)
            columns |= dict(zip(_MISS_COLUMNS, counts.T, strict=True))
        return pd.DataFrame(columns).infer_objects()

    def plot(
        self,
        column: str | None = None,
        station: str | int | None = None,
        *,
        baseline: int | None = None,
        by_class: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """A figure against the first axis, with a line for each combination of the others.

        `column` is by default the service level, or else the mean wait, and `station` the whole
        network. With a `baseline` the plot shows differences from that scenario, and their paired
        intervals. `by_class` gives each class its own lines. It draws on `ax`, or on a new figure,
        and returns the axes.
        """
        figure = check_choice(column or self._main_figure, "column", self._figures)
        row = len(self._rows) - 1 if station is None else self._row(station)
        table = self.summary(0 if baseline is None else baseline, by_class=by_class)
        table = table[table["station"] == row_labels(self._model, self._rows)[row]]
        column = figure if baseline is None else f"{figure}_diff"
        varied = [name for name in self._names if table[name].nunique() > 1]
        across, *others = varied or self._names[:1]
        others += ["class"] * bool(by_class)
        lines = table.groupby(others, sort=False) if others else [((), table)]
        ax = new_axes(ax)
        many = len(lines) > _MOST_LINES_NAMED
        # A word, or an infinite value such as no capacity limit, has no place on a scale.
        ticks = np.unique(table[across])
        spaced = ticks.dtype.kind not in "if" or not np.isfinite(ticks).all()
        for number, (values, line) in enumerate(lines):
            line = line.sort_values(across)
            ax.errorbar(
                np.arange(len(ticks)) if spaced else line[across].to_numpy(),
                line[column].to_numpy(),
                line[f"{column}_ci"].to_numpy(),
                marker="o",
                markersize=4,
                capsize=3,
                color=pyplot().colormaps["viridis"](number / len(lines)) if many else None,
                label=legend_label(", ".join(map(value_text, values)), 60),
            )
        if spaced:
            ax.set_xticks(np.arange(len(ticks)), list(map(value_text, ticks)))
        elif ticks.dtype.kind == "i" and len(ticks) <= _MOST_LINES_NAMED:
            ax.set_xticks(ticks)
        if others:
            named = ax.containers[-len(lines) :][:: -(-len(lines) // _MOST_LINES_NAMED)]
            ax.legend(handles=named, title=plain(", ".join(others)), frameon=False)
        self._label(ax, across, figure, row, baseline)
        return ax

    def __repr__(self) -> str:
        table = _for_people(self._brief([self._main_figure], 0), self._model.clock)
        return "\n".join(table_lines(table, 100))

    def _brief(self, figures: Sequence[str], baseline: int, by_class: bool = False) -> pd.DataFrame:
        """Some of the figures, indexed by what tells the rows apart."""
        table = self.summary(baseline, by_class=by_class)
        table = table.set_index(["scenario", *self._names, "station", *["class"] * by_class])
        names = [name + end for name in figures for end in ("", "_ci", "_diff", "_diff_ci")]
        return table[[*names, *filter(table.__contains__, _MISS_COLUMNS)]]

    def _row(self, station: str | int) -> int:
        labels = row_labels(self._model, self._rows)
        if self._rows[-1] is None and station == labels[-1]:
            return len(labels) - 1
        index = self._model.index(station)
        if index not in self._rows:
            raise InputError(
                f"{self._model.station_label(index)} is not among the sweep's stations"
            )
        return self._rows.index(index)

    def _label(self, ax: Axes, across: str, figure: str, row: int, baseline: int | None) -> None:
        from matplotlib.ticker import PercentFormatter

        unit = self._model.clock.time_unit
        timed = unit and self._scenarios.axes[self._names.index(across)].key in MEAN_TIMES
        ax.set_xlabel(plain(across) + (f" ({unit}s)" if timed else ""))
        words = FIGURES[figure].axis_label(self._model.clock, self._options.wait_limit)
        ax.set_ylabel(words if baseline is None else f"{words}, less scenario {baseline}'s")
        if FIGURES[figure].unit == "share":
            ax.yaxis.set_major_formatter(PercentFormatter(1))
        station = self._rows[row]
        where = "whole network" if station is None else plain(self._model.station_label(station))
        ax.set_title(f"{where}, with 95% intervals", loc="left")
        ax.grid(alpha=0.25)


def _column(given: list[float | str]) -> np.ndarray:
    """An axis's values: words, switches, whole numbers if all are, or else floats."""
    if isinstance(given[0], bool):
        return np.array(given)
    if isinstance(given[0], str):
        return np.array(given, object)
    values = np.array(given)
    whole = (np.abs(values) < 1e15).all() and (values == values.round()).all()
    return values.astype(int) if whole else values


def _for_people(table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    table = with_units(table, clock)
    if _MISS_COLUMNS[0] in table:
        pairs = zip(*map(table.pop, _MISS_COLUMNS), strict=True)
        table["missed"] = [f"{missed:,} of {judged:,}" for missed, judged in pairs]
    return table


def sweep_table(
    sweep: Sweep, figures: Sequence[str] | None, baseline: int, whole: bool, by_class: bool
) -> pd.DataFrame:
    """These figures or all, with the rows of the `whole` network or without."""
    table = sweep._brief(figures or sweep._figures, baseline, by_class)
    stations = table.index.get_level_values("station")
    return table if whole or sweep._rows[-1] is not None else table[stations != stations[-1]]


def sweep_page(
    sweep: Sweep, figures: Sequence[str] | None, baseline: int, whole: bool, by_class: bool
) -> Page:
    """For people: these figures or the main one, in a table for each station."""
    model, options, page = sweep._model, sweep._options, Page()
    page.add(
        f"{counted(len(sweep._scenarios), 'scenario')} of "
        f"{counted(options.replications, 'replication')}; {options.scheme} scheme; step "
        f"{model.clock.format_duration(sweep.step)}; seed {sweep.seed}\n"
        f"Changes are from scenario #{baseline}, with paired 95% intervals."
        + f"\nMissed are the {'intervals' if options.interval else 'stations'} that miss a target."
        * (sweep._outcomes[0].misses is not None)
    )
    figures = figures or [sweep._main_figure]
    table = sweep_table(sweep, figures, baseline, whole, by_class)
    table = _for_people(table, model.clock).rename_axis(index={"scenario": "#"})
    if len(figures) == 1:
        table = table.rename(columns={f"{figures[0]}_diff": "change"})
    for row, station in zip(sweep._rows, table.index.unique("station"), strict=False):
        title = "Whole network" if row is None else f"At {model.station_label(row)}"
        page.add(title, table.xs(station, level="station"))
    return page
