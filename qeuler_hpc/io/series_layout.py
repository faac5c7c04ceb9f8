"""Find the header, the time column and the value column of a table over time."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..model.checks import shown, suggestion
from ..model.clock import SECONDS
from .dates import split_stamp
from .numbers import parse_number
from .table import Dialect, Table, heading

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "t", "start", "hour", "minute", "day"}


class Layout(NamedTuple):
    table: Table
    width: int
    time: list[int]  # one column, or a date's and a time of day's
    value: int
    value_unit: str
    numeric_time: bool
    time_unit: str


def open_series(
    path: Path, dialect: Dialect, time: Sequence[str], value: str | None, value_key: str
) -> Layout:
    """`time` and `value` name columns; `value_key` is the model file's key for the latter."""
    named = [*time, *filter(None, [value])]
    expected = "a time column and a column of numbers"
    table = Table(path, dialect, partial(_find_header, named), expected)
    sample = [row for row in table.sample if any(row)]
    above = [row for row in table.above if any(row)]
    # A row of units may stand below the header, and a row of groups above it.
    header = max(above[:-3:-1], key=lambda row: _header_fit(row, named), default=[])
    width = len(header) if len(header) > 1 else max(map(len, sample))
    header = (header if len(header) > 1 else []) + [""] * width
    keys = [heading(cell)[0] for cell in header[:width]]

    def columns_of(kind: Callable[[str], object]) -> list[int]:
        cells = [[row[k] for row in sample if k < len(row) and row[k]] for k in range(width)]
        return [k for k in range(width) if 2 * sum(map(bool, map(kind, cells[k]))) > len(cells[k])]

    def position(name: str) -> int:
        found = [k for k in range(width) if header[k] == name]
        found = found or [k for k in range(width) if heading(header[k]) == heading(name)]
        found = found or [k for k in range(width) if keys[k] == heading(name)[0]]
        if len(found) != 1:
            hint = suggestion(name, header) or f"; its header is {shown(header[:width])}"
            raise InputError(f"{path}: has {len(found) or 'no'} columns named {shown(name)}{hint}")
        return found[0]

    def choose(found: list[int], key: str) -> int:
        # A column without a heading is a row number, if there is any other.
        found = [k for k in found if keys[k] == key] or [k for k in found if keys[k]] or found
        if len(found) != 1:
            among = f" among {shown([header[k] for k in found])}" if found else ""
            raise InputError(f'{path}: the {key} column is unclear{among}: set {key} = "HEADING"')
        return found[0]

    stamps, numbers = columns_of(split_stamp), columns_of(_is_number)
    value_at = position(value) if value else None
    if time:
        time_at = [position(name) for name in time]
    elif stamps:
        clocks = columns_of(lambda cell: (stamp := split_stamp(cell)) and not stamp.date)
        if len(stamps) == 2 and len(clocks) == 1:
            time_at = sorted(stamps, key=clocks.__contains__)
        else:
            time_at = [choose(stamps, "time")]
    else:
        free = [k for k in numbers if k != value_at and keys[k] != value_key]
        likely = [k for k in free if _TIME_WORDS & set(keys[k].split("_"))]
        time_at = [choose(likely or (free[:1] if len(numbers) == 2 else free), "time")]
    if value_at is None:
        value_at = choose([k for k in numbers if k not in time_at], value_key)
    if value_at in time_at:
        raise InputError(f"{path}: time and {value_key} are one column, and must be two")
    numeric = len(time_at) == 1 and time_at[0] in numbers and time_at[0] not in stamps
    value_unit, time_unit = (heading(header[k])[1] for k in (value_at, time_at[0]))
    if keys[time_at[0]].removesuffix("s") in SECONDS:
        time_unit = time_unit or keys[time_at[0]]
    return Layout(table, width, time_at, value_at, value_unit, numeric, time_unit)


def _find_header(named: list[str], rows: list[list[str]]) -> tuple[int, int] | None:
    """The data starts after the last row of words before the first row with a time and a number."""
    data = [sum(bool(_is_number(cell) or split_stamp(cell)) for cell in row) for row in rows]
    headers = [k for k, row in enumerate(rows) if named and _header_fit(row, named)[0]]
    if rows[:1] == [["", "0"]]:  # how pandas heads a Series without a name
        headers = [0]
    good = [k for k, row in enumerate(rows) if data[k] > 1 and any(map(_is_number, row))]
    good = [k for k in good if k not in headers[:1]]
    if not good:
        return None
    words = [k for k in range(good[0]) if any(rows[k]) and (not data[k] or k in headers[:1])]
    unsplit = sum(";" in cell or "\t" in cell for row in rows for cell in row)
    return len(good) - unsplit, max(words, default=-1) + 1


def _header_fit(row: list[str], named: list[str]) -> tuple[int, int, int]:
    keys = {heading(cell)[0] for cell in row} - {""}
    wanted = {heading(name)[0] for name in named}
    return len(keys & wanted), len(keys), len(keys & _TIME_WORDS)


def _is_number(cell: str) -> bool:
    try:
        return not parse_number(cell, ".")[1]
    except ValueError:
        return False
