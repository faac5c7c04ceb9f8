"""Find the header, the time column and the value column of a table over time.

A column that the model file names is taken at its word. For the others, the rules here go by what
the first rows hold, and then by the headings. Where they leave two candidates, the user is asked.
"""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ..checks import shown, suggestion
from ..errors import InputError
from ..model.time.clock import SECONDS
from .dates import split_stamp
from .numbers import parse_number
from .table import Dialect, Table, heading
from .toml_file import within

_TIME_WORDS = {"time", "timestamp", "datetime", "date", "t", "start", "hour", "minute", "day"}
_PANDAS_SERIES = ["", "0"]  # how pandas heads a Series without a name


class Layout(NamedTuple):
    table: Table
    width: int
    time: list[int]  # one column, or a date's and a time of day's
    value: int
    value_unit: str
    numeric_time: bool
    time_unit: str


class _Column(NamedTuple):
    """A column's heading, and what most of its first cells are."""

    position: int
    title: str  # as written; empty if there is none
    key: str
    unit: str
    has_numbers: bool
    has_stamps: bool  # dates, times of day, or both; 20240304 is a number too
    has_clock_times: bool  # times of day without a date


def open_series(
    path: Path, dialect: Dialect, time: Sequence[str], value: str | None, value_key: str
) -> Layout:
    """`time` and `value` name columns; `value_key` is the model file's key for the latter."""
    named = [*time, *filter(None, [value])]
    expected = "a time column and a column of numbers"
    table = Table(path, dialect, partial(_find_data, named), expected)
    columns = _describe_columns(table, named)
    with within(path):
        values = _named(columns, value) if value else None
        times = [_named(columns, name) for name in time] or _guess_time(columns, values, value_key)
        values = values or _only(
            [c for c in columns if c.has_numbers and c not in times], value_key
        )
        if values in times:
            raise InputError(f"time and {value_key} are one column, and must be two")

    first = times[0]
    numeric = len(times) == 1 and first.has_numbers and not first.has_stamps
    # The heading "minutes" says as much as "time (minutes)".
    unit = first.unit or (first.key if first.key.removesuffix("s") in SECONDS else "")
    positions = [column.position for column in times]
    return Layout(table, len(columns), positions, values.position, values.unit, numeric, unit)


def _find_data(named: list[str], rows: list[list[str]]) -> tuple[int, int] | None:
    """How well these rows read as a table over time, and the first that is data.

    The data starts after the last row of words above the first row with a time and a number. So
    titles and units may stand above it, and a faulty first row is not taken for a title.
    """
    # A header may have numbers in it, if it has a heading that the user named.
    header = next((k for k, row in enumerate(rows) if _named_in(row, named)), None)
    if rows[:1] == [_PANDAS_SERIES]:
        header = 0
    readable = [sum(bool(_is_number(cell) or split_stamp(cell)) for cell in row) for row in rows]
    data = [
        k
        for k, row in enumerate(rows)
        if readable[k] > 1 and any(map(_is_number, row)) and k != header
    ]
    if not data:
        return None
    words = [k for k in range(data[0]) if any(rows[k]) and (not readable[k] or k == header)]
    # Decimal commas split "1,5;2,5" into numbers too, but leave the true separator in a cell.
    unsplit = sum(";" in cell or "\t" in cell for row in rows for cell in row)
    return len(data) - unsplit, max(words, default=-1) + 1


def _describe_columns(table: Table, named: list[str]) -> list[_Column]:
    sample = [row for row in table.sample if any(row)]
    titles = _header(table, named) or [""] * max(map(len, sample))
    columns = []
    for position, title in enumerate(titles):
        cells = [row[position] for row in sample if position < len(row) and row[position]]
        stamps = list(map(split_stamp, cells))
        columns.append(
            _Column(
                position,
                title,
                *heading(title),
                has_numbers=_mostly(map(_is_number, cells)),
                has_stamps=_mostly(stamps),
                has_clock_times=_mostly(stamp and not stamp.date for stamp in stamps),
            )
        )
    return columns


def _header(table: Table, named: list[str]) -> list[str]:
    """One of the last two rows above the data, since the other may hold units or groups.

    It is the one with more of the headings that the user named; then the one with more headings;
    then the one that speaks of time; and otherwise the lower. A single cell is a title.
    """

    def fit(row: list[str]) -> tuple[int, int, int]:
        return _named_in(row, named), len(_keys(row)), len(_keys(row) & _TIME_WORDS)

    candidates = [row for row in table.above if any(row)][-2:]
    header = max(reversed(candidates), key=fit, default=[])
    return header if len(header) > 1 else []


def _named(columns: list[_Column], name: str) -> _Column:
    """The column with this very heading; else in another case or spacing; else with any unit."""
    key, unit = heading(name)
    found = (
        [column for column in columns if column.title == name]
        or [column for column in columns if (column.key, column.unit) == (key, unit)]
        or [column for column in columns if column.key == key]
    )
    if len(found) != 1:
        titles = [column.title for column in columns]
        hint = suggestion(name, titles) or f"; its header is {shown(titles)}"
        raise InputError(f"has {len(found) or 'no'} columns named {shown(name)}{hint}")
    return found[0]


def _guess_time(columns: list[_Column], values: _Column | None, value_key: str) -> list[_Column]:
    stamped = [column for column in columns if column.has_stamps]
    clocks = [column for column in stamped if column.has_clock_times]
    if len(stamped) == 2 and len(clocks) == 1:  # a date, and the time of day on it
        return [column for column in stamped if column not in clocks] + clocks
    if stamped:
        return [_only(stamped, "time")]

    # The times are plain numbers. Their heading says so or, of two columns, they are the first.
    numeric = [column for column in columns if column.has_numbers]
    free = [column for column in numeric if column != values and column.key != value_key]
    titled = [column for column in free if _TIME_WORDS & set(column.key.split("_"))]
    return [_only(titled or (free[:1] if len(numeric) == 2 else free), "time")]


def _only(candidates: list[_Column], key: str) -> _Column:
    """The one that is headed by the key itself, or the only one with a heading, or the only one.

    Beside columns with headings, one without is a row number.
    """
    found = (
        [column for column in candidates if column.key == key]
        or [column for column in candidates if column.key]
        or candidates
    )
    if len(found) != 1:
        among = f" among {shown([column.title for column in found])}" if found else ""
        raise InputError(f'the {key} column is unclear{among}: set {key} = "HEADING"')
    return found[0]


def _keys(row: Iterable[str]) -> set[str]:
    return {heading(cell)[0] for cell in row} - {""}


def _named_in(row: list[str], named: list[str]) -> int:
    return len(_keys(row) & _keys(named)) if named else 0


def _mostly(tests: Iterable[object]) -> bool:
    """More than half: a few cells may be missing values, or faults to be reported by line."""
    passed = list(map(bool, tests))
    return 2 * sum(passed) > len(passed)


def _is_number(cell: str) -> bool:
    try:
        return not parse_number(cell, ".")[1]
    except ValueError:
        return False
