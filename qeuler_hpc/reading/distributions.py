"""The values of a model file that are distributions, and the sizes of batches."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from ..checks import Floats, check_choice, require, sequence, shown, suggestion
from ..errors import InputError
from ..model.time.clock import Clock, is_time_unit
from ..model.time.distribution import Distribution
from ..model.time.kinds import PUBLIC_KINDS
from ..model.time.schedule import Schedule
from .station_keys import ModelFile
from .table import Table, heading, is_total
from .toml_file import as_number, check_table, file_path, keyword, within

MAX_SAMPLE_ROWS = 10_000_000
_TWO_PARTS = re.compile(r"\s*(\d{1,6}):([0-5]\d(?:\.\d+)?)\s*")


def read_distribution(
    given: dict[str, Any], key: str, source: ModelFile, schedule: Callable[[Any], Schedule]
) -> Distribution:
    """`schedule` reads a table of means."""
    decimal = source.dialect.decimal

    def time(value: Any, name: str) -> float:
        return as_number(value, name, source.clock.duration, decimal)

    def parameter(name: str, value: Any) -> Any:
        if name == "mean" and isinstance(value, dict):
            return schedule(value)
        if name == "values":
            return [time(each, f"values[{k}]") for k, each in enumerate(sequence(value, name))]
        return value if name in ("initial", "rates") else time(value, name)

    with within(key):
        kind = check_choice(keyword(given["distribution"]), "distribution", PUBLIC_KINDS)
        names = PUBLIC_KINDS[kind].parameters
        if kind == "empirical" and "values" not in given:
            check_table(given, "", ("distribution", "file", "column", "values"), ("file",))
            return Distribution(kind, values=_sample(given, source))
        check_table(given, "", ("distribution", *names), names)
        return Distribution(kind, **{name: parameter(name, given[name]) for name in names})


def read_batch(given: dict[str, Any], source: ModelFile) -> dict[float, float]:
    sizes = {
        as_number(size, "batch_size: a size"): as_number(
            chance, f"batch_size: the chance of {shown(size)}", decimal=source.dialect.decimal
        )
        for size, chance in given.items()
    }
    if len(sizes) < len(given):
        raise InputError("batch_size has a size twice, and may have each once")
    return sizes


def _observed_time(clock: Clock, unit: str, text: str, place: str) -> float:
    """Call logs write 3:20 for minutes and seconds, and ward logs for hours and minutes."""
    if not (match := _TWO_PARTS.fullmatch(text)):
        return clock.duration(text, place)
    if unit in ("mm:ss", "m:ss", "min:s", "min:sec"):
        return clock.duration(f"{match[1]} min {match[2]} s", place)
    if unit in ("hh:mm", "h:mm", "h:min"):
        return clock.duration(f"{match[1]} h {match[2]} min", place)
    raise InputError(
        f"{place} is {shown(text)}, which may be minutes or hours: "
        "end the column's heading with (mm:ss) or (hh:mm)"
    )


def _sample(given: dict[str, Any], source: ModelFile) -> Floats:
    path, column = file_path(given["file"], "file", source.path.parent), given.get("column")
    if not isinstance(column, str | None):
        raise InputError(f"column is {shown(column)}, and must be a heading in quotes")
    if (key := ("sample", path, column)) in source.series:
        return np.asarray(source.series[key])
    headings: list[str] = []

    def places(row: list[str]) -> list[int]:
        if column is None:
            named = [k for k, cell in enumerate(row) if cell.strip()]
            return named if len(named) == 1 and row[named[0]].strip()[0].isalpha() else []
        whole = [k for k, cell in enumerate(row) if heading(cell) == heading(column)]
        return whole or [k for k, cell in enumerate(row) if heading(cell)[0] == heading(column)[0]]

    def find_header(rows: list[list[str]]) -> tuple[int, int] | None:
        headings.extend(cell for row in rows[:1] for cell in row)
        if column is None:  # Of one column, in which a comma is a decimal mark.
            return (-max(map(len, rows)), 1) if rows and places(rows[0]) else None
        return next(((len(row), k + 1) for k, row in enumerate(rows) if places(row)), None)

    expected = f"a column {shown(column)}" if column else "one column of times, with a heading"
    try:
        table = Table(path, source.dialect, find_header, expected)
    except InputError as error:
        raise InputError(f"{error}{suggestion(column, headings) if column else ''}") from None
    header = table.above[-1]
    several = any(mark in "".join(header) for mark in ",;\t|") and column is None
    if several or len(places(header)) > 1:
        raise InputError(
            f'{path}: has the columns {shown(header)}; name just one with column = "..."'
        )
    at, parts = places(header)[0], []
    name, unit = heading(header[at])
    if not unit and is_time_unit(last := name.split("_")[-1]) and len(last) > 1:
        unit = last
    convert = functools.partial(_observed_time, source.clock, unit)
    for chunk in table.chunks(len(header), [at], MAX_SAMPLE_ROWS):
        if is_total(chunk.columns[0][-1]):
            chunk = chunk.without_last()
        cells, lines = chunk.columns[at], chunk.lines
        times = table.numbers(cells, lines, name, unit=unit, convert=convert)
        good = (times >= 0) & (times < np.inf)
        require(good, cells, table.places(lines, name), "a finite time that is 0 or more")
        parts.append(times)
    source.series[key] = values = np.concatenate(parts)
    return values
