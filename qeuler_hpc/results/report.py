"""The summary for people: what was run, the totals, the bottlenecks, and what to beware of."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..errors import InputError
from ..model.display import headline
from ..theory.steady_state import exact_figures
from .page import Page
from .settling import batch_caution, warmup_caution
from .statistics import measured_edges, ratio, replication_count
from .tables import interval_times
from .text import counted, duration, time_labels

if TYPE_CHECKING:
    from ..engine.options import Options
    from ..model.clock import Clock
    from ..model.model import Model
    from .result import Result

FIGURES = ["mean_count", "mean_queue", "mean_wait", "wait_probability", "utilization", "throughput"]
MOST_STATIONS = 12  # listed in full; a larger network shows its bottlenecks
BOTTLENECKS = 10
MOST_INTERVALS = 100  # listed in full; of more, only the worst are shown
WORST_INTERVALS = 12


def result_page(result: Result, station: int | None = None) -> Page:
    """The report on a whole run, or on one of its stations."""
    model, page = result._model, Page()
    page.add(_heading(result))
    if not _has_figures(result):
        page.add("Nothing past the warm-up has been stored yet.")
        return page
    exact = exact_figures(model).columns
    if station is not None or model.size == 1:
        station = station or 0
        known = {name: float(values[station]) for name, values in exact.items()}
        page.add(*_figures(result, _title(model, station), result.summary().iloc[station], known))
    else:
        totals = result.network_summary().iloc[0]
        page.add(*_figures(result, "Whole network", totals, _exact_totals(model, exact)))
        paragraph, table, station = _stations(result, exact)
        page.add(paragraph, table)
    if result._records[0].options.interval is not None:
        page.add(*_intervals(result, station))
    if result.error_bounds is not None:
        page.add(str(result.error_bounds))
    return page


def cautions(result: Result) -> list[str]:
    """Why some of the figures need care."""
    records = result._records
    found: list[str | None] = []
    if not result.complete:
        found.append("the run is unfinished, and these figures are from the part that is stored")
    if _has_figures(result):
        replications = replication_count(records)
        found.append(warmup_caution(records, replications))
        if replications == 1:
            start, end = records[0].window_times[measured_edges(records)]
            found.append(batch_caution(records[0], end - start))
    return [caution for caution in found if caution]


def _has_figures(result: Result) -> bool:
    try:
        measured_edges(result._records)
    except InputError:
        return False
    return True


def _heading(result: Result) -> str:
    options, clock = result._records[0].options, result._model.clock
    run = run_lines(options, result.scheme, result.step, clock)
    lines = [headline(result._model), f"{run}; seed {result.seed}"]
    done = replication_count(result._records)
    if done < options.replications or not result.complete:
        reached = duration(result.times[-1] if len(result.times) else 0, clock)
        lines.append(f"Stored so far: {counted(done, 'replication')}, up to {reached}")
    return "\n".join(lines)


def run_lines(options: Options, scheme: str, step: float, clock: Clock) -> str:
    """One line on the length of a run, and one on its scheme."""
    run = f"{counted(options.replications, 'replication')} of {duration(options.horizon, clock)}"
    if options.warmup:
        run += f", measured after a warm-up of {duration(options.warmup, clock)}"
    method = "event by event" if scheme == "exact" else f"step {duration(step, clock)}"
    if scheme != "exact" and options.step is None:
        method += f" for a tolerance of {options.tolerance:g}"
    return f"Run: {run}\nScheme: {scheme}, {method}"


def _extra_figures(result: Result) -> list[str]:
    """The further columns that this model and run give a meaning."""
    wanted = {
        "abandon_probability": result._model.abandon_rate.any(),
        "loss_probability": np.isfinite(result._model.capacity).any(),
        "service_level": result._records[0].options.wait_limit is not None,
    }
    return [name for name in wanted if wanted[name]]


def _brief(shares: pd.Series) -> list[str]:
    return ["-" if np.isnan(share) else f"{share:.3f}" for share in shares]


def _figures(
    result: Result, title: str, row: pd.Series, exact: dict[str, float]
) -> tuple[str, pd.DataFrame]:
    """One row of a summary, turned on its side and explained."""
    model, names = result._model, FIGURES + _extra_figures(result)
    unit = model.clock.time_unit
    limit = duration(result._records[0].options.wait_limit or 0, model.clock)
    meanings = {
        "mean_count": "customers present",
        "mean_queue": "customers waiting",
        "mean_wait": f"{unit}s a visit" if unit else "time a visit",
        "wait_probability": "arrivals who wait",
        "utilization": "servers' time busy",
        "throughput": f"services per {unit}" if unit else "rate of services",
        "abandon_probability": "arrivals who give up",
        "loss_probability": "arrivals turned away",
        "service_level": f"served within {limit}",
    }
    table = pd.DataFrame(
        {"estimate": row[names].values, "estimate_ci": [row[f"{name}_ci"] for name in names]},
        index=pd.MultiIndex.from_arrays(
            [names, [meanings[name] for name in names]], names=["figure", "meaning"]
        ),
    )
    legend = []
    if table["estimate_ci"].notna().any():
        batches = replication_count(result._records) == 1
        legend.append("± 95% confidence" + (", by batch means" if batches else ""))
    if any(np.isfinite(value) for value in exact.values()):
        table["estimate_exact"] = [exact.get(name, np.nan) for name in names]
        legend.append("exact in the steady state")
    return title + (f" ({'; '.join(legend)})" if legend else ""), table


def _exact_totals(model: Model, exact: dict[str, np.ndarray]) -> dict[str, float]:
    """The stations' exact values, pooled as `network_summary` pools the estimates."""
    totals = {name: exact[name].sum() for name in ("mean_count", "mean_queue", "throughput")}
    if not np.isfinite(totals["mean_count"]):
        return {}
    lost, abandoned = (np.nan_to_num(exact[f"{x}_probability"]) for x in ("loss", "abandon"))
    arrivals = ratio(exact["throughput"], 1 - lost - abandoned)
    weights = {
        "mean_wait": arrivals * (1 - lost),
        "utilization": np.where(np.isfinite(model.servers), model.servers, 0),
        **dict.fromkeys(["wait_probability", "abandon_probability", "loss_probability"], arrivals),
    }
    for name, weight in weights.items():
        totals[name] = ratio(np.nan_to_num(exact[name]) @ weight, weight.sum())
    return {name: float(value) for name, value in totals.items()}


def _stations(
    result: Result,
    exact: dict[str, np.ndarray],
) -> tuple[str, pd.DataFrame, int]:
    """The table of stations, and the worst of them."""
    model, extras, summary = result._model, _extra_figures(result), result.summary()
    names = FIGURES + extras
    # Ranked by their estimates, the worst of many like stations would be the unluckiest.
    known = not np.isnan(exact["mean_count"]).any()
    order = _worst_first(exact if known else summary)
    if model.size <= MOST_STATIONS:
        title, rows = "Stations", np.arange(model.size)
    else:
        by = "exact wait" if known else "wait"
        if {"abandon_probability", "loss_probability"} & set(names):
            by = f"customers lost, then {by}"
        title = f"The {BOTTLENECKS} worst bottlenecks of {model.size:,} stations, by {by}"
        rows, names = order[:BOTTLENECKS], ["mean_wait", "wait_probability", *extras]
    shown = summary.iloc[rows]
    table = pd.DataFrame(index=shown.index)
    if "utilization" not in names:
        table["utilization"] = _brief(shown["utilization"])
    for name in names:
        table[name], table[f"{name}_ci"] = shown[name], shown[f"{name}_ci"]
        if name in exact and not np.isnan(exact[name][rows]).all():
            table[f"{name}_exact"] = exact[name][rows]
    return title, table, int(order[0])


def _worst_first(figures: pd.DataFrame | dict[str, np.ndarray]) -> np.ndarray:
    wait, busy, lost, abandoned = (
        np.nan_to_num(np.asarray(figures[name]), posinf=np.inf)
        for name in ("mean_wait", "utilization", "loss_probability", "abandon_probability")
    )
    return np.lexsort((-busy, -wait, -(lost + abandoned).round(3)))


def _intervals(result: Result, station: int) -> tuple[str, pd.DataFrame]:
    model, interval = result._model, result._records[0].options.interval
    full = result.interval_summary(station).reset_index(drop=True)
    short = {"abandon_probability": "abandoned", "loss_probability": "lost"}
    extras = [name for name in _extra_figures(result) if name not in short or full[name].any()]
    table = full[["servers"]].assign(utilization=_brief(full["utilization"]))
    for name in ["mean_queue"] * (len(extras) < 2) + ["mean_wait", *extras]:
        table[short.get(name, name)] = full[name]
        table[f"{short.get(name, name)}_ci"] = full[f"{name}_ci"]
    title = f"{_title(model, station)}, every {duration(interval or 0, model.clock)}"
    starts, day = time_labels(interval_times(result._records)[:-1].tolist(), model.clock)
    table.index = pd.Index(starts, name="start")
    title += f" from {day}" if day else ""
    if "service_level" in full:
        order = np.argsort(full["service_level"].to_numpy(), kind="stable")
    else:
        order = _worst_first(full)
    active = ((full["arrival_rate"] > 0) | (full["mean_count"] > 0)).to_numpy()
    if active.sum() > MOST_INTERVALS:
        title += f": the worst {WORST_INTERVALS} of {len(table):,}"
        return title, table.iloc[np.sort(order[:WORST_INTERVALS])]
    if not active.all():
        title += f" ({counted((~active).sum(), 'interval')} with no customers left out)"
    return title, table[active]


def _title(model: Model, station: int) -> str:
    return "S" + model.label(station)[1:]
