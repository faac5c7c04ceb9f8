"""Stations and routes from CSV tables, in linear time and memory."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..checks import Floats, nearest_word, require, shown
from ..errors import InputError, QeulerWarning
from ..model.parameters import DRAWN_TIMES, WORDS
from .cells import Chunk
from .class_keys import split_rows, unknown_class
from .station_keys import (
    NUMBER_KEYS,
    STATION_KEYS,
    WHOLE_KEYS,
    ListedStations,
    ModelFile,
    unknown_station,
)
from .table import Table, heading, is_total
from .text import NAME_THE_ENCODING, UNREADABLE, clean_name
from .toml_file import inline_table, keyword, within

MAX_STATION_ROWS = 10_000_000
MAX_ROUTE_ROWS = 50_000_000
_ROUTE_COLUMNS = ("from", "to", "probability")
_AMOUNTS = ("values", "value", "mean", "sd", "low", "mode", "high")
# Tables from before these keys may have notes under a like heading, such as "bed capacity".
_LATER_KEYS = ("balk_probability", "queue_capacity", "blocking", "preemptive", "unserved_routes")


class Routes(NamedTuple):
    """The stations' routes, or a class's own."""

    matrix: sparse.csr_array
    sources: NDArray[np.bool_]  # the stations from which they are given, even if all then leave


def read_stations(
    path: Path, source: ModelFile, classes: list[str]
) -> tuple[ListedStations, list[ListedStations]]:
    """The stations and each class's own keys, from a column `name` and one for any key.

    Only in a model with `classes` is the column `class` more than a note.
    """
    known = ("name", *STATION_KEYS, *("class", "becomes") * bool(classes))
    table, columns, width = _open(path, source, known, ("name",))
    names_at, class_at = columns.pop("name")[0], columns.pop("class", None)
    stations = ListedStations()
    parts: dict[str, list[Floats]] = {key: [] for key in columns if key in NUMBER_KEYS}
    lines, class_numbers = [], []
    parse = cache(inline_table)
    for chunk in table.chunks(width, [columns[key][0] for key in parts], MAX_STATION_ROWS):
        first = len(stations.names)
        stations.names += _names(table, chunk, names_at, "name")
        lines.append(np.array(chunk.lines, np.int32))
        if classes:
            class_numbers.append(_classes(table, chunk, class_at, classes))
        for key, (column, unit) in columns.items():
            cells = chunk.columns[column]
            if key not in parts or "{" in "".join(cells):
                cells = list(cells)
                for k, cell in enumerate(map(str.strip, cells)):
                    if cell.startswith("{") or (cell and key not in parts):
                        with within(table.place(chunk.lines[k])):
                            value = parse(cell, key) if cell.startswith("{") else cell
                            if unit and source.converter(key):
                                value = _in_unit(value, key, unit)
                        stations.tables.setdefault(key, {})[first + k] = value
                        cells[k] = ""
            if key in parts:
                whole, convert = key in WHOLE_KEYS, source.converter(key)
                parts[key].append(
                    table.numbers(cells, chunk.lines, key, unit=unit, whole=whole, convert=convert)
                )
    stations.numbers = {key: np.concatenate(chunks) for key, chunks in parts.items()}
    _drop_totals(stations)
    line_of = np.concatenate(lines)
    if not classes:
        _check_distinct(table, stations.names, line_of, lambda name: f"station {shown(name)}")
        return stations, []
    numbers = np.concatenate(class_numbers)[: len(stations.names)]

    def label(row: tuple[str, int]) -> str:
        return f"class {shown(classes[row[1]])} at " * (row[1] >= 0) + f"station {shown(row[0])}"

    _check_distinct(table, list(zip(stations.names, numbers.tolist(), strict=True)), line_of, label)
    return split_rows(stations, numbers, classes, lambda row: table.place(line_of[row]))


def _check_distinct(
    table: Table, rows: list[Any], lines: NDArray[np.int32], label: Callable[[Any], str]
) -> None:
    if len(set(rows)) < len(rows):
        seen: dict[Any, int] = {}
        for row, line in zip(rows, lines.tolist(), strict=False):
            if seen.setdefault(row, line) != line:
                raise InputError(
                    f"{table.place(line)}: {label(row)} is also on line {seen[row]}, "
                    "and names must differ"
                )


def _in_unit(given: Any, key: str, unit: str) -> Any:
    """Give a heading's unit to the bare amounts of a schedule or a distribution in its column."""
    if isinstance(given, list):
        return [_in_unit(each, key, unit) for each in given]
    if not isinstance(given, dict):
        is_bare = isinstance(given, int | float | str) and str(given)[-1:].isdigit()
        return f"{given} {unit}" if is_bare and not set(str(given)) & set(":/") else given
    if key in DRAWN_TIMES and {"file", "rates"} & set(given):
        raise InputError(
            f"{key} has the unit {shown(unit)} in its heading, which cannot apply to a file or to "
            "a phase type's rates. Move the unit into the other cells"
        )
    amounts = () if "file" in given else _AMOUNTS
    return {k: _in_unit(v, key, unit) if k in amounts else v for k, v in given.items()}


def read_routes(
    path: Path, key: str, source: ModelFile, index: dict[str, int], classes: list[str]
) -> list[Routes]:
    """The stations' and then each class's, from the columns `from`, `to` and `probability`."""
    known = (*_ROUTE_COLUMNS, *["class"] * bool(classes))
    table, columns, width = _open(path, source, known, _ROUTE_COLUMNS)
    column, unit = columns["probability"]
    parts: list[list[NDArray[Any]]] = [[np.empty(0, kind)] for kind in "iidi"]
    for chunk in table.chunks(width, [column], MAX_ROUTE_ROWS, may_be_empty=True):
        ends = [chunk.columns[columns[end][0]][-1].strip() for end in ("from", "to")]
        if is_total("".join(ends)) and not all(ends):
            chunk = chunk.without_last()
        cells, lines = chunk.columns[column], chunk.lines
        chance = table.numbers(cells, lines, "probability", unit=unit)
        rule = "from 0 to 1, or a percentage such as 80%"
        require((chance >= 0) & (chance <= 1), cells, table.places(lines, "probability"), rule)
        found: list[NDArray[Any]] = [
            _lookup(table, chunk, columns[end][0], end, index) for end in ("from", "to")
        ]
        if classes:  # The matrices stand one below another.
            owners = _classes(table, chunk, columns.get("class"), classes) + 1
            found[0] = found[0] + owners.astype(np.int64) * len(index)
        for part, values in zip(parts, [*found, chance, np.array(lines, np.int32)], strict=True):
            part.append(values)
    sources, targets, chances, line_of = (np.concatenate(parts.pop(0)) for _ in range(4))
    size, count = len(index), len(classes) + 1
    routing = sparse.csr_array((chances, (sources, targets)), shape=(count * size, size))
    if not len(chances) and key == "routes":
        message = f"{path}: has no rows, so every customer leaves after one station"
        warnings.warn(message, QeulerWarning, stacklevel=2)
    if routing.nnz < len(chances):
        pairs = sources.astype(np.int64) * len(index) + targets
        order = np.argsort(pairs, kind="stable")
        at = int(np.argmin(np.diff(pairs[order])))
        first, again = order[at : at + 2]
        names, (owner, start) = list(index), divmod(sources[again], size)
        whose = f" of class {shown(classes[owner - 1])}" if owner else ""
        raise InputError(
            f"{table.place(line_of[again])}: the route{whose} from {shown(names[start])} to "
            f"{shown(names[targets[again]])} is also on line {line_of[first]}, and may appear once"
        )
    given = np.diff(routing.indptr).reshape(count, size) > 0
    if not classes:
        return [Routes(routing, given[0])]
    return [Routes(routing[k * size : (k + 1) * size], given[k]) for k in range(count)]


def _open(
    path: Path, source: ModelFile, known: Sequence[str], required: Sequence[str]
) -> tuple[Table, dict[str, tuple[int, str]], int]:
    """The table, the position and unit of each known column, and the number of columns."""

    def find_header(rows: list[list[str]]) -> tuple[int, int] | None:
        fits = [len({heading(cell)[0] for cell in row} & set(known)) for row in rows]
        return (max(fits), fits.index(max(fits)) + 1) if any(fits) else None

    usual = required if len(required) > 1 else (*required, "servers", "service_time")
    expected = f"a header with the columns {', '.join(usual)}"
    table = Table(path, source.dialect, find_header, expected)
    header = table.above[-1]
    columns: dict[str, tuple[int, str]] = {}
    others = []
    for position, cell in enumerate(header):
        key, unit = heading(cell)
        if "class" in known and key == "customer_class":
            key = "class"
        if "class" in known and key == "priority":
            raise InputError(f"{path}: has a column for priority, which goes under [classes.NAME]")
        if key in columns:
            raise InputError(f"{path}: has two columns for {key}, and may have one")
        if key in known:
            columns[key] = position, unit
        elif key:
            others.append(cell)
    absent = [key for key in known if key not in columns]
    # A key whose values are words is not meant by "shift lead", if no cell holds one of them.
    sampled = {keyword(cell) for row in table.sample for cell in row}
    absent = [key for key in absent if key not in WORDS or sampled & set(WORDS[key])]
    later = [key for key in absent if key in _LATER_KEYS and "class" not in known]
    absent = [key for key in absent if key not in later]
    for cell in others:
        # Near enough to be a slip of the pen: "notes" is not a misspelt "routes".
        if near := nearest_word(heading(cell)[0], absent, likeness=0.75):
            raise InputError(f"{path}: unknown column {shown(cell)}; did you mean {near!r}?")
    for key in required:
        if key not in columns:
            raise InputError(f"{path}: has no column {key!r}; its header is {shown(header)}")
    below = next((row for row in table.sample if any(row)), ["0"])
    if not re.search(r"\d|inf", "".join(below)):
        raise InputError(
            f"{path}: the row below the header, {shown(below)}, has no numbers; "
            'a unit belongs in its heading, as in "service_time (min)" or "probability (%)"'
        )
    if others:
        message = f"{path}: unknown columns are left out: {', '.join(map(shown, others))}"
        for key, _ in map(heading, others):
            if key == "class":
                message += "; a column of classes needs [classes.NAME] tables in the model file"
            elif near := nearest_word(key, later, likeness=0.75):
                message += f"; did you mean {near!r}?"
        warnings.warn(message, QeulerWarning, stacklevel=2)
    return table, columns, len(header)


def _names(table: Table, chunk: Chunk, column: int, key: str) -> list[str]:
    cells = chunk.columns[column]
    joined = "".join(cells)
    names = list(map(str.strip if joined.isascii() else clean_name, cells))
    if not all(names):
        raise InputError(f"{table.place(chunk.lines[names.index('')])}: {key} is empty")
    if UNREADABLE in joined:
        line = next(n for n, name in zip(chunk.lines, names, strict=True) if UNREADABLE in name)
        raise InputError(f"{table.place(line)}: {NAME_THE_ENCODING}")
    return names


def _lookup(
    table: Table, chunk: Chunk, column: int, key: str, index: dict[str, int]
) -> NDArray[np.int32]:
    names = _names(table, chunk, column, key)
    found = np.fromiter(map(index.get, names, repeat(-1)), np.int32, len(names))
    if (found < 0).any():
        k = int(found.argmin())
        raise InputError(
            f"{table.place(chunk.lines[k])}: {key} is {unknown_station(names[k], index)}"
        )
    return found


def _classes(
    table: Table, chunk: Chunk, column: tuple[int, str] | None, classes: list[str]
) -> NDArray[np.int32]:
    """The number of each row's class, or -1 if it has none."""
    if column is None:
        return np.full(len(chunk.lines), -1, np.int32)
    cells, index = chunk.columns[column[0]], {name: k for k, name in enumerate(["", *classes], -1)}
    numbers = {cell: index.get(clean_name(cell)) for cell in dict.fromkeys(cells)}
    for cell, number in numbers.items():
        if number is None:
            place = table.place(chunk.lines[cells.index(cell)])
            if UNREADABLE in cell:
                raise InputError(f"{place}: {NAME_THE_ENCODING}")
            raise InputError(f"{place}: class is {unknown_class(cell.strip(), classes)}")
    return np.fromiter(map(numbers.__getitem__, cells), np.int32, len(cells))


def _drop_totals(stations: ListedStations) -> None:
    """Leave out a last row called "Total" whose servers are blank or the sum of those above."""
    last = len(stations.names) - 1
    if not is_total(stations.names[last]) or any(last in t for t in stations.tables.values()):
        return
    servers = stations.column("servers", np.nan)
    if last > 0 and (
        np.isnan(servers[last]) or (last > 1 and servers[last] == np.nansum(servers[:last]))
    ):
        stations.names.pop()
        stations.numbers = {key: values[:last] for key, values in stations.numbers.items()}
