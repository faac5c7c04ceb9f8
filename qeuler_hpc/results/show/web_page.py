"""One HTML page on some runs: the answer first, and how the runs were made last."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...model.display import headline
from ...record.record import Record
from ...words import counted, number, shorten
from ..estimates.figures import FIGURES, main_figure
from ..estimates.paths import scheme_name
from ..estimates.statistics import replication_count
from ..estimates.targets import Scorecard, Target, judged_any, judged_stations, missed_any
from .amounts import amount, server_time_words, target_words, with_units
from .misses import outcome_words, why_not_judged, worst_table, worst_words
from .page import html_table
from .report import cautions, run_lines
from .web_charts import chart_height, day_map, demand_chart, escaped, offered_work

MOST_PICTURED, _MOST_LISTED, _WORST_LISTED = 6, 20, 8
_NOTHING_FETCHED = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


class Exhibit:
    """One run on the page. Without targets, its main figure is shown, and nothing is a miss."""

    def __init__(
        self, name: str, records: Sequence[Record], targets: list[Target], stations: Sequence[int]
    ) -> None:
        self.name, self.records, self.targets = name, records, targets
        self.model, self.options = records[0].model, records[0].options
        self.card = Scorecard(records, judged_stations(self.model, stations))
        figure = main_figure(["service_level"] * (self.options.wait_limit is not None))
        stand_in = Target(figure, figure == "service_level", 0.0, None, figure, "")
        self.verdicts = [self.card.verdict(target) for target in targets or [stand_in]]
        self.missed = missed_any(self.verdicts) & bool(targets)
        self.judged = int(judged_any(self.verdicts).sum()) * bool(targets)
        self.server_times = self.card.server_times.sum(axis=0)
        self.columns = {label: column for column, label in enumerate(self.card.names)}

    def words(self, target: Target) -> str:
        clock, limit = self.model.clock, self.options.wait_limit
        words = FIGURES[target.figure].axis_label(clock, limit).partition(" (")[0]
        words = target_words(target, clock, limit) if self.targets else words
        return words[0].upper() + words[1:]

    def size(self, server_time: float) -> str:
        return server_time_words(server_time, np.ptp(self.card.edges), self.model.clock)

    def worst_first(self) -> list[Any]:
        """The stations' labels."""
        worst = self.verdicts[0].shortfall.max(axis=0)
        order = np.lexsort((-worst, -self.missed.sum(axis=0)))
        return list(map(list(self.columns).__getitem__, order))


def web_page(exhibits: Sequence[Exhibit], title: str | None) -> str:
    heading = _conclusion(exhibits)
    if not all(record.complete for each in exhibits for record in each.records):
        heading = f"Unfinished. So far: {heading[0].lower()}{heading[1:]}"
    body = [f'<p class="small">{escaped(title)}</p>' * bool(title), f"<h1>{escaped(heading)}</h1>"]
    for exhibit in exhibits:
        body += _answer(exhibit, is_named=len(exhibits) > 1)
    if len(exhibits) > 1:
        body += ["<h2>Side by side</h2>", _table(_comparison(exhibits))]
    body += _pictures(exhibits)
    for heading_, part in (("Server time, by station", _by_station), ("The worst", _worst)):
        has_intervals = heading_ == "The worst" and exhibits[0].card.has_intervals
        body.append(f"<h2>{heading_}{' intervals' * has_intervals}</h2>")
        for exhibit in exhibits:
            body += [f"<h3>{escaped(exhibit.name)}</h3>" * (len(exhibits) > 1), *part(exhibit)]
    body.append(f"<h2>How the run{' was' if len(exhibits) == 1 else 's were'} made</h2>")
    for exhibit in exhibits:
        body += _provenance(exhibit)
    body.append(
        '<p class="small">These are simulated figures. Each ± is a 95% confidence interval: it '
        "measures the simulation's sampling error, and not that of the model or of its forecast. "
        "A customer counts in the interval of arrival.</p>"
    )
    style = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_NOTHING_FETCHED}">\n'
        f'<link rel="icon" href="data:,">\n<title>{escaped(title or heading)}</title>\n'
        f"<style>\n{style}</style>\n</head>\n<body>\n"
        + "\n".join(filter(None, body))
        + "\n</body>\n</html>\n"
    )


def _conclusion(exhibits: Sequence[Exhibit]) -> str:
    first = exhibits[0]
    if not first.targets:
        return f"{len(exhibits)} runs compared" if len(exhibits) > 1 else f"The run “{first.name}”"
    noun = "targets" if len(first.targets) > 1 else "target"
    subject = f"The {noun} {'are' if len(first.targets) > 1 else 'is'}"
    if not any(each.judged for each in exhibits):
        reason = why_not_judged([verdict for each in exhibits for verdict in each.verdicts])
        return f"{subject} not judged, as {reason}"
    if len(exhibits) > 1:
        met = [f"“{each.name}”" for each in exhibits if each.judged and not each.missed.any()]
        if len(met) in (0, len(exhibits)):
            return f"{'Every' if met else 'No'} run meets the {noun}"
        return f"{' and '.join(met)} meet{'s' * (len(met) == 1)} the {noun}"
    count, judged = first.missed.sum(), first.judged
    if not first.card.has_intervals:
        where = f" at {count:,} of {counted(judged, 'station')}" * bool(count and judged > 1)
        return f"{subject} {'missed' if count else 'met'}{where}"
    where = f"{count:,} of {counted(judged, 'interval')}" if count else "every interval"
    if any(verdict.cut_short.any() for verdict in first.verdicts):
        where += " that can be judged"
    return f"{subject} {'missed' if count else 'met'} in {where}"


def _answer(exhibit: Exhibit, is_named: bool) -> Iterator[str]:
    card, model = exhibit.card, exhibit.model
    state = "" if not exhibit.judged else " missed" if exhibit.missed.any() else " met"
    yield f'<div class="answer{state}">'
    yield f"<p><b>{escaped(exhibit.name)}</b></p>" * is_named
    for verdict in exhibit.verdicts:
        facts = [f"{outcome_words(card, verdict)}."] if exhibit.targets else []
        if judged := verdict.judged.sum():
            start = "The worst is " if facts else "at worst "
            facts.append(f"{start * bool(judged > 1)}{worst_words(card, verdict)}.")
        yield f"<p>{escaped(exhibit.words(verdict.target))}: {escaped(' '.join(facts))}</p>"
    where = counted(len(card.stations), "station")
    where = model.station_label(card.stations[0]) if len(card.stations) == 1 else where
    where += ", after the warm-up" * bool(exhibit.options.warmup)
    yield f"<p>Staff at {escaped(where)}: {exhibit.size(exhibit.server_times.sum())}.</p>"
    if not all(record.complete for record in exhibit.records):
        yield "<p><b>This run is unfinished.</b></p>"
    yield "</div>"


def _overall(exhibit: Exhibit, by_station: bool) -> pd.DataFrame:
    """Over the whole run, for each station or for all that are judged."""
    card, columns = exhibit.card, {}
    names = [verdict.target for verdict in exhibit.verdicts]
    names += [
        Target(name, False, 0, None, name, "")
        for name in ("mean_wait", "abandon_probability", "loss_probability", "utilization")
        if FIGURES[name].applies(exhibit.records[0])
    ]
    for target in names:
        values, halves = card.overall(target.figure, target.customer_class, by_station)
        columns[target.column] = values
        if by_station:  # Side by side, they would not fit a phone.
            columns[f"{target.column}_ci"] = halves
    return with_units(pd.DataFrame(columns), exhibit.model.clock)


def _hours(exhibit: Exhibit, server_time: np.ndarray) -> dict[str, list[str]]:
    clock = exhibit.model.clock
    if clock.time_unit is None:
        return {"server time": list(map(number, server_time))}
    return {"server-hours": list(map(number, server_time * clock.unit_seconds / 3600))}


def _comparison(exhibits: Sequence[Exhibit]) -> pd.DataFrame:
    columns = []
    for exhibit in exhibits:
        rows = _hours(exhibit, exhibit.server_times.sum(keepdims=True))
        if exhibit.targets:
            rows["misses"] = [f"{exhibit.missed.sum():,}"]
        for verdict in exhibit.verdicts:
            value = verdict.values.flat[verdict.shortfall.argmax()]
            unit = FIGURES[verdict.target.figure].unit
            rows[f"worst {verdict.target.column}"] = [amount(value, unit, exhibit.model.clock)]
        both = pd.DataFrame(rows).join(_overall(exhibit, by_station=False))
        columns.append(both.iloc[0].rename(_heading).rename(shorten(exhibit.name, 40)))
    table = pd.concat(columns, axis=1).fillna("-")
    return table.rename_axis(" ")


def _pictures(exhibits: Sequence[Exhibit]) -> Iterator[str]:
    timed = [each for each in exhibits if each.card.has_intervals]
    if len(timed) < len(exhibits):
        yield (
            '<p class="small">A run without intervals has no pictures over time. For those, run it '
            "again with an interval, such as --interval &quot;30 min&quot;.</p>"
        )
    labels = list(dict.fromkeys(label for each in timed for label in each.columns))
    if len(labels) > MOST_PICTURED:
        yield (
            f'<p class="small">The pictures are of the worst {MOST_PICTURED} of {len(labels):,} '
            "stations. --station picks others.</p>"
        )
        ranked = [each.worst_first() for each in timed]
        in_turn = (own[k] for k in range(MOST_PICTURED) for own in ranked if k < len(own))
        labels = list(dict.fromkeys(in_turn))[:MOST_PICTURED]
    works = [offered_work(each.card) for each in timed]
    for label in labels:
        yield f"<h2>{escaped(label if isinstance(label, str) else f'Station {label}')}</h2>"
        having = [
            (each, work, each.columns[label])
            for each, work in zip(timed, works, strict=True)
            if label in each.columns
        ]
        highest = max(
            chart_height(each.card, column, work[:, column]) for each, work, column in having
        )
        for exhibit, work, column in having:
            card, size = exhibit.card, exhibit.size(exhibit.server_times[column])
            yield f"<h3>{escaped(exhibit.name)}: {size}</h3>" * (len(exhibits) > 1)
            yield demand_chart(card, column, work[:, column], exhibit.missed[:, column], highest)
            for verdict in exhibit.verdicts:
                words = exhibit.words(verdict.target)
                yield day_map(card, column, verdict, words, bool(exhibit.targets))


def _by_station(exhibit: Exhibit) -> Iterator[str]:
    columns = {"station": list(exhibit.columns), **_hours(exhibit, exhibit.server_times)}
    if exhibit.targets:
        columns["misses"] = exhibit.missed.sum(axis=0).tolist()
    table = pd.DataFrame(columns).join(_overall(exhibit, by_station=True))
    if len(table) > _MOST_LISTED:
        yield f'<p class="small">The worst {_MOST_LISTED} of {len(table):,} stations.</p>'
        table = table.iloc[[exhibit.columns[k] for k in exhibit.worst_first()[:_MOST_LISTED]]]
    yield _table(table.rename(columns=_heading))


def _worst(exhibit: Exhibit) -> Iterator[str]:
    for verdict in exhibit.verdicts:
        yield f"<p>{escaped(exhibit.words(verdict.target))}</p>" * (len(exhibit.verdicts) > 1)
        table = worst_table(exhibit.card, verdict, _WORST_LISTED)
        yield _table(table.rename(columns=_heading))


def _provenance(exhibit: Exhibit) -> Iterator[str]:
    record, model, options = exhibit.records[0], exhibit.model, exhibit.options
    lines = [headline(model)]
    lines += run_lines(options, scheme_name(exhibit.records), record.step, model).split("\n")
    if (done := replication_count(exhibit.records)) < options.replications:
        lines.append(f"Stored: {counted(done, 'replication')}")
    if model.clock.origin is not None:
        lines.append("From " + " to ".join(map(model.clock.format, exhibit.card.edges[[0, -1]])))
    version = record.versions.get("qeuler_hpc", "")
    lines.append(f"Seed {options.seed}; model {model.digest()}; qeuler_hpc {version}")
    lines += [f"Warning: {each}" for each in (*record.warnings, *cautions(exhibit.records))]
    yield f"<h3>{escaped(exhibit.name)}</h3>"
    yield f'<ul class="small">{"".join(f"<li>{escaped(line)}</li>" for line in lines)}</ul>'


def _heading(column: str) -> str:
    name, colon, figure = column.rpartition(":")
    short = FIGURES[figure].short if figure in FIGURES else None
    return name + ": " * bool(colon) + (short or figure.replace("_", " "))


def _table(table: pd.DataFrame) -> str:
    return f'<div class="table">{html_table(table)}</div>'
