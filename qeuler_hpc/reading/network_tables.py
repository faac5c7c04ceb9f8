"""Stations and routes from CSV tables, in linear time and memory."""

import re
import warnings
from collections.abc import Collection, Sequence
from functools import cache
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..checks import Floats, nearest_word, require, shown, suggestion
from ..errors import InputError, QeulerWarning
from ..model.parameters import DRAWN_TIMES, WORDS
from .cells import Chunk
from .station_keys import NUMBER_KEYS, STATION_KEYS, WHOLE_KEYS, ListedStations, ModelFile
from .table import Table, heading, is_total
from .text import NAME_THE_ENCODING, UNREADABLE, clean_name
from .toml_file import inline_table, keyword, within

MAX_STATION_ROWS = 10_000_000
MAX_ROUTE_ROWS = 50_000_000
_ROUTE_COLUMNS = ("from", "to", "probability")


_AMOUNTS = ("values", "value", "mean", "sd", "low", "mode", "high")


def read_stations(path: Path, source: ModelFile) -> ListedStations:
    """A table with a `name` column, and a column for any key of a station."""
    table, columns, width = _open(path, source, ("name", *STATION_KEYS), ("name",))
    names_at = columns.pop("name")[0]
    stations = ListedStations()
    parts: dict[str, list[Floats]] = {key: [] for key in columns if key in NUMBER_KEYS}
    lines = []
    parse = cache(inline_table)
    for chunk in table.chunks(width, [columns[key][0] for key in parts], MAX_STATION_ROWS):
        first = len(stations.names)
        stations.names += _names(table, chunk, names_at, "name")
        lines.append(np.array(chunk.lines, np.int32))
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
    if len(set(stations.names)) < len(stations.names):
        seen: dict[str, int] = {}
        for name, line in zip(stations.names, np.concatenate(lines).tolist(), strict=False):
            if seen.setdefault(name, line) != line:
                raise InputError(
                    f"{table.place(line)}: station {shown(name)} is also on line {seen[name]}, "
                    "and names must differ"
                )
    return stations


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


def read_routes(path: Path, source: ModelFile, index: dict[str, int]) -> sparse.csr_array:
    """A table with the columns `from`, `to` and `probability`, given each station's number."""
    table, columns, width = _open(path, source, _ROUTE_COLUMNS, _ROUTE_COLUMNS)
    column, unit = columns["probability"]
    parts: list[list[NDArray[Any]]] = [[np.empty(0, kind)] for kind in "iidi"]
    for chunk in table.chunks(width, [column], MAX_ROUTE_ROWS, may_be_empty=True):
        ends = [chunk.columns[columns[key][0]][-1].strip() for key in ("from", "to")]
        if is_total("".join(ends)) and not all(ends):
            chunk = chunk.without_last()
        cells, lines = chunk.columns[column], chunk.lines
        chance = table.numbers(cells, lines, "probability", unit=unit)
        rule = "from 0 to 1, or a percentage such as 80%"
        require((chance >= 0) & (chance <= 1), cells, table.places(lines, "probability"), rule)
        found: list[NDArray[Any]] = [
            _lookup(table, chunk, columns[key][0], key, index) for key in ("from", "to")
        ]
        for part, values in zip(parts, [*found, chance, np.array(lines, np.int32)], strict=True):
            part.append(values)
    sources, targets, chances, line_of = (np.concatenate(parts.pop(0)) for _ in range(4))
    routing = sparse.csr_array((chances, (sources, targets)), shape=(len(index), len(index)))
    if not len(chances):
        message = f"{path}: has no rows, so every customer leaves after one station"
        warnings.warn(message, QeulerWarning, stacklevel=2)
    if routing.nnz < len(chances):
        pairs = sources.astype(np.int64) * len(index) + targets
        order = np.argsort(pairs, kind="stable")
        at = int(np.argmin(np.diff(pairs[order])))
        first, again = order[at : at + 2]
        names = list(index)
        raise InputError(
            f"{table.place(line_of[again])}: the route from {shown(names[sources[again]])} to "
            f"{shown(names[targets[again]])} is also on line {line_of[first]}, and may appear once"
        )
    return routing


def unknown_station(name: str, index: Collection[str]) -> str:
    """The end of a message about a name that no station has."""
    return f"{shown(name)}, which is not a station{suggestion(name, index)}"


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


def _drop_totals(stations: ListedStations) -> None:
    """Leave out a last row called "Total" whose servers are blank or the sum of those above."""
    last = len(stations.names) - 1
    if not is_total(stations.names[last]) or any(last in t for t in stations.tables.values()):
        return
    servers = stations.column("servers", np.nan)
    if last > 0 and (
        np.isnan(servers[last]) or (last > 1 and servers[last] == servers[:last].sum())
    ):
        stations.names.pop()
        stations.numbers = {key: values[:last] for key, values in stations.numbers.items()}
