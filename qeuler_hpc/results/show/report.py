"""The summary for people: what was run, the totals, the bottlenecks, and what to beware of."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import InputError
from ...model.display import headline
from ...model.model import Model
from ...record.options import Options
from ...record.record import Record
from ...record.shapes import holds_windows, kept_tallies
from ...words import counted
from ..estimates.cut_short import horizon_caution
from ..estimates.exact import bounds_of, exact_figures
from ..estimates.figures import FIGURES, SUMMARY_FIGURES
from ..estimates.paths import recorded_times, scheme_name
from ..estimates.settling import batch_caution, warmup_caution
from ..estimates.statistics import measured_edges, replication_count
from ..estimates.tables import interval_times, network_table, station_interval_table, station_table
from .amounts import amount, with_units
from .page import Page
from .text import time_labels

_MOST_STATIONS = 12  # listed in full; a larger network shows its bottlenecks
BOTTLENECKS = 10
MOST_INTERVALS = 100  # listed in full; of more, only the worst are shown
WORST_INTERVALS = 12
_HELD = "No replication has ended yet, and this model's figures are stored only when one does."


def result_page(
    records: Sequence[Record],
    station: int | None = None,
    by_class: bool = False,
    with_intervals: bool = True,
) -> Page:
    """The report on a whole run, or on one of its stations."""
    model, page = records[0].model, Page()
    page.add(_heading(records))
    if not _has_figures(records):
        held = holds_windows(model, records[0].options)
        page.add(_HELD if held else "Nothing past the warm-up has been stored yet.")
        return page
    exact, exact_totals, _ = exact_figures(model, records[0].options.wait_limit)
    if station is not None or model.stations == 1:
        station = station or 0
        known = {name: float(values[station]) for name, values in exact.items()}
        page.add(
            *_figures(records, _title(model, station), station_table(records).iloc[station], known)
        )
        listed = [station]
    else:
        totals = network_table(records).iloc[0]
        page.add(*_figures(records, "Whole network", totals, exact_totals))
        if by_class:
            whole = network_table(records, by_class=True).droplevel("station")
            page.add("Whole network, by class", _class_rows(records, whole))
        paragraph, table, listed, station = _stations(records, exact)
        page.add(paragraph, table)
    if by_class:
        rows = _class_rows(records, pd.concat([station_table(records, True, k) for k in listed]))
        if len(listed) == 1:
            page.add(f"{_title(model, station)}, by class", rows.droplevel("station"))
        else:
            page.add("These stations, by class", rows)
    if with_intervals and records[0].options.interval is not None:
        page.add(*_intervals(records, station))
    if (bounds := bounds_of(records)) is not None:
        page.add(str(bounds))
    return page


def cautions(records: Sequence[Record]) -> list[str]:
    """Why some of the figures need care."""
    found: list[str | None] = []
    if not records[0].complete:
        found.append("the run is unfinished, and these figures are from the part that is stored")
    if _has_figures(records):
        replications = replication_count(records)
        found.append(warmup_caution(records, replications))
        if replications == 1:
            start, end = records[0].window_times[measured_edges(records)]
            found.append(batch_caution(records[0], end - start))
        if all(record.complete for record in records):
            found.append(horizon_caution(records[0], replications))
        found.append(_older_meanings(records[0]))
    return [caution for caution in found if caution]


def _older_meanings(record: Record) -> str | None:
    """Release 1.0.0 credited nothing to visits. Say so where that moves a figure by much."""
    model, options = record.model, record.options
    lacking = set(kept_tallies(model, options)) - set(record.tally_names)
    stale_limit = options.wait_limit and model.rosters and 1 in record.draws
    if not (stale_limit or "present" in lacking or (lacking and options.interval)):
        return None
    return (
        "this run was begun by release 1.0.0, which counted waiting when it happened, took the "
        "staffing at arrival for the whole wait, and left the initial customers out of the visits. "
        "Run it again for figures by visit"
    )


def _has_figures(records: Sequence[Record]) -> bool:
    try:
        measured_edges(records)
    except InputError:
        return False
    return True


def _heading(records: Sequence[Record]) -> str:
    record, times = records[0], recorded_times(records)
    options, clock = record.options, record.model.clock
    run = run_lines(options, scheme_name(records), record.step, record.model)
    lines = [headline(record.model), f"{run}; seed {options.seed}"]
    done = replication_count(records)
    if done < options.replications or not record.complete:
        reached = clock.format_duration(times[-1] if len(times) else 0)
        lines.append(f"Stored so far: {counted(done, 'replication')}, up to {reached}")
    return "\n".join(lines)


def run_lines(options: Options, scheme: str, step: float, model: Model) -> str:
    """One line on the length of a run, and one on its scheme."""
    clock = model.clock
    length = clock.format_duration(options.horizon)
    run = f"{counted(options.replications, 'replication')} of {length}"
    if options.warmup:
        run += f", measured after a warm-up of {clock.format_duration(options.warmup)}"
    method = f"step {clock.format_duration(step)}"
    if options.abilities.by_events:
        method = "customer by customer" if model.needs_halls else "event by event"
    elif options.step is None:
        method += f" for a tolerance of {options.tolerance:g}"
    return f"Run: {run}\nScheme: {scheme}, {method}"


def _reported(records: Sequence[Record]) -> list[str]:
    """The columns that this model and run give a meaning."""
    return [name for name in SUMMARY_FIGURES if FIGURES[name].applies(records[0])]


def _extra_figures(records: Sequence[Record]) -> list[str]:
    return [name for name in _reported(records) if FIGURES[name].is_optional]


def _brief(shares: pd.Series) -> list[str]:
    return ["-" if np.isnan(share) else f"{share:.1%}" for share in shares]


def _figures(
    records: Sequence[Record], title: str, row: pd.Series, exact: dict[str, float]
) -> tuple[str, pd.DataFrame]:
    """One row of a summary, turned on its side and explained."""
    record, names = records[0], _reported(records)
    meanings = [
        FIGURES[name].explained(record.model.clock, record.options.wait_limit) for name in names
    ]
    clock, units = record.model.clock, {name: FIGURES[name].unit for name in names}
    table = pd.DataFrame(
        {"estimate": [amount(row[name], units[name], clock, row[f"{name}_ci"]) for name in names]},
        index=pd.MultiIndex.from_arrays([names, meanings], names=["figure", "meaning"]),
    )
    legend = []
    if any(np.isfinite(row[f"{name}_ci"]) for name in names):
        batches = replication_count(records) == 1
        legend.append("± 95% confidence" + (", by batch means" if batches else ""))
    if any(np.isfinite(value) for value in exact.values()):
        table["exact"] = [amount(exact.get(name, np.nan), units[name], clock) for name in names]
        legend.append("exact in the steady state")
    return title + (f" ({'; '.join(legend)})" if legend else ""), table


def _stations(
    records: Sequence[Record],
    exact: dict[str, np.ndarray],
) -> tuple[str, pd.DataFrame, list[int], int]:
    """The table of stations, those that it lists, and the worst of them."""
    model, extras, summary = records[0].model, _extra_figures(records), station_table(records)
    names = _reported(records)
    # Ranked by their estimates, the worst of many like stations would be the unluckiest.
    known = not np.isnan(exact["mean_count"]).any()
    order = _worst_first(exact if known else summary)
    if model.stations <= _MOST_STATIONS:
        title, rows = "Stations", np.arange(model.stations)
    else:
        by = "exact wait" if known else "wait"
        if model.limited.any():
            by = f"customers lost, then {by}"
        title = f"The {BOTTLENECKS} worst bottlenecks of {model.stations:,} stations, by {by}"
        rows, names = order[:BOTTLENECKS], ["mean_wait", "wait_probability", *extras]
    shown = summary.iloc[rows]
    table = pd.DataFrame(index=shown.index)
    if "utilization" not in names:
        table["utilization"] = _brief(shown["utilization"])
    for name in names:
        table[name], table[f"{name}_ci"] = shown[name], shown[f"{name}_ci"]
        if name in exact and not np.isnan(exact[name][rows]).all():
            table[f"{name}_exact"] = exact[name][rows]
    return title, with_units(table, model.clock), rows.tolist(), int(order[0])


def _class_rows(records: Sequence[Record], summary: pd.DataFrame) -> pd.DataFrame:
    """The reported figures, without the rows of classes that never came."""
    came = (summary["mean_count"] > 0) | summary["wait_probability"].notna()
    columns = [name + end for name in _reported(records) for end in ("", "_ci")]
    return with_units(summary.loc[came if came.any() else ~came, columns], records[0].model.clock)


def _worst_first(figures: pd.DataFrame | dict[str, np.ndarray]) -> np.ndarray:
    wait, busy, lost, abandoned = (
        np.nan_to_num(np.asarray(figures[name]), posinf=np.inf)
        for name in ("mean_wait", "utilization", "loss_probability", "abandon_probability")
    )
    return np.lexsort((-busy, -wait, -(lost + abandoned).round(3)))


def _intervals(records: Sequence[Record], station: int) -> tuple[str, pd.DataFrame]:
    model, interval = records[0].model, records[0].options.interval
    full = station_interval_table(records, station).reset_index(drop=True)
    short = {name: figure.short for name, figure in FIGURES.items() if figure.short}
    extras = [name for name in _extra_figures(records) if name not in short or full[name].any()]
    table = full[["servers"]].assign(utilization=_brief(full["utilization"]))
    for name in ["mean_queue"] * (len(extras) < 2) + ["mean_wait", *extras]:
        table[name], table[f"{name}_ci"] = full[name], full[f"{name}_ci"]
    title = f"{_title(model, station)}, every {model.clock.format_duration(interval or 0)}"
    starts, day = time_labels(interval_times(records)[:-1].tolist(), model.clock)
    table.index = pd.Index(starts, name="start")
    title += f" from {day}" if day else ""
    if "service_level" in full:
        order = np.argsort(full["service_level"].to_numpy(), kind="stable")
    else:
        order = _worst_first(full)
    active = ((full["arrival_rate"] > 0) | (full["mean_count"] > 0)).to_numpy()
    if active.sum() > MOST_INTERVALS:
        title += f": the worst {WORST_INTERVALS} of {len(table):,}"
        table = table.iloc[np.sort(order[:WORST_INTERVALS])]
    elif not active.all():
        title += f" ({counted((~active).sum(), 'interval')} with no customers left out)"
        table = table[active]
    return title, with_units(table, model.clock).rename(columns=short)


def _title(model: Model, station: int) -> str:
    return "S" + model.station_label(station)[1:]
