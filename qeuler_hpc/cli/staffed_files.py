"""What `qeuler staff --output` writes: a model file on the old one's base, and its roster."""

from __future__ import annotations

import csv
import io
import os
import re
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import InputError
from ..model.time.clock import DAY, Clock
from ..reading.based_model import bases_of
from ..reading.series.use import ANY, folded
from ..reading.tables.table import is_total
from ..record.options import Options
from ..results.show.text import recurring_labels
from ..words import printable
from .output import FORMULA_STARTS

if TYPE_CHECKING:
    from ..studies.staffing.answer import Answer

_KEPT_OPTIONS = (
    *("horizon", "warmup", "interval", "wait_limit"),
    *("replications", "seed", "scheme", "step", "tolerance"),
)


def roster_path(path: Path) -> Path:
    return path.with_name(f"{path.stem}_roster.csv")


def check_not_base(source: str, path: Path, shifts: str | None) -> None:
    for base in bases_of(source):
        if path.resolve() == base.resolve():
            raise InputError(
                f"--output is {path}, on which the new model will build; choose another name"
            )
    if shifts is not None and Path(shifts).resolve() == roster_path(path).resolve():
        raise InputError(f"--output {path} would put its roster over {shifts}; choose another name")


def staffed_files(answer: Answer, source: str, path: Path) -> dict[Path, str]:
    """The text of each. The model's [run] repeats the check."""
    problem, clock = answer.problem, answer.problem.model.clock
    base = source
    if os.path.isfile(source):
        base = Path(os.path.relpath(Path(source).absolute(), path.parent.resolve())).as_posix()
    lines = [f"# Staffed for {printable(', '.join(each.text for each in problem.targets))}", ""]
    lines += [f"base = {_quoted(base)}", "", "[run]"]
    for name in _KEPT_OPTIONS:
        value = getattr(answer.card.records[0].options, name)
        if value != getattr(Options, name):
            is_time = name not in ("replications", "seed", "scheme", "tolerance")
            lines.append(f"{name} = {_length(value, clock) if is_time else _quoted(value)}")
    lines += ["", "[servers]"]
    rows, in_numbers = _rows(answer)
    labels, period = _labels(list(map(str, answer.names))), answer.cycle.period
    for name, label, roster in zip(answer.names, labels, answer.roster.servers.T, strict=True):
        keys = f"file = {_quoted(roster_path(path).name)}, where.station = {_quoted(label)}"
        keys += f", period = {_length(period, clock)}" if period else ""
        keys += ', time_format = "number"' * in_numbers
        key = name if re.fullmatch(r"[A-Za-z0-9_-]+", str(name)) else _quoted(name)
        is_one = not roster.any() if answer.roster.people is not None else len(roster) == 1
        lines.append(f"{key} = {int(roster[0]) if is_one else f'{{ {keys} }}'}")
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    has_ends = answer.roster.people is not None
    unit = f" ({clock.time_unit}s)" * bool(in_numbers and clock.time_unit)
    writer.writerow(["station", f"start{unit}", *[f"end{unit}"] * has_ends, "servers"])
    writer.writerows([labels[station], *rest] for station, *rest in rows)
    return {path: "\n".join(lines) + "\n", roster_path(path): table.getvalue()}


def _rows(answer: Answer) -> tuple[list[Any], bool]:
    """Shifts, which add up, or else steps; and whether their times are plain numbers."""
    servers, people = answer.roster
    cover, clock = answer.problem.cover, answer.problem.model.clock
    if people is None:
        stations, at = np.divmod(np.arange(servers.size), len(servers))
        times, counts = cover.edges[at, None], servers[at, stations]
    else:
        stations, at = np.nonzero(people.T)
        times, counts = np.array(cover.offers)[at, :2], people[at, stations]
    texts = _times(times.ravel(), answer.cycle.period, clock)
    cells = np.reshape(texts or [f"{time:.15g}" for time in times.flat], times.shape).tolist()
    rows = zip(stations.tolist(), cells, counts.astype(np.int64).tolist(), strict=True)
    return [(station, *own, count) for station, own, count in rows], not texts


def _times(times: np.ndarray, period: float | None, clock: Clock) -> list[str] | None:
    if period:
        return recurring_labels(times, period, clock)
    if clock.origin is not None:
        return list(map(clock.format, times))
    day = DAY / clock.unit_seconds
    return recurring_labels(times, day, clock) if times.max(initial=0) <= day else None


def _labels(names: list[str]) -> list[str]:
    """As `where` can tell them apart, and as no spreadsheet takes for a formula."""
    keys = [folded(" ".join(name.split())) for name in names]
    counts = Counter(keys)
    return [
        f"#{number} {printable(name)}".strip()
        if counts[key] > 1
        or name.lstrip().startswith((*FORMULA_STARTS, "#"))
        or key in (ANY, "", "all", "subtotal")
        or is_total(name)
        or not name.isprintable()
        else name
        for number, (name, key) in enumerate(zip(names, keys, strict=True))
    ]


def _length(time: float, clock: Clock) -> str:
    """With its unit, where that reads back as the very same number."""
    for unit, size in (("day", DAY), ("h", 3600), ("min", 60), ("s", 1)):
        count = round(time * clock.unit_seconds / size) if clock.time_unit else 0
        if count and count * size / clock.unit_seconds == time:
            return f'"{count} {unit}{"s" * (unit == "day" and count > 1)}"'
    return repr(time)


def _quoted(value: Any) -> str:
    """As TOML."""
    if not isinstance(value, str):
        return repr(value)
    plain = (c if c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in value)
    return f'"{"".join(plain)}"'
