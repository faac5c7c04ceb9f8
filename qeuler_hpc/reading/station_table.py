"""Stations from a table, in linear time and memory."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, shown, within
from ..errors import InputError
from ..model.parameters import DRAWN_TIMES
from ..words import counted
from .class_keys import split_rows
from .keyed_columns import class_numbers_in, keyed_columns, keyed_header, names_in
from .series.headings import rate_span
from .series.use import OuterUnit
from .station_keys import (
    NUMBER_KEYS,
    STATION_KEYS,
    WHOLE_KEYS,
    ListedStations,
    ModelFile,
)
from .tables.number_reader import spelled_out
from .tables.shelf import Account, TableFile
from .tables.table import Table, is_total
from .toml_file import inline_table

MAX_STATION_ROWS = 10_000_000
_AMOUNTS = ("values", "value", "mean", "sd", "low", "mode", "high", "rate")


def read_stations(
    file: TableFile, source: ModelFile, classes: list[str]
) -> tuple[ListedStations, list[ListedStations]]:
    """The stations and each class's own keys, from a column `name` and one for any key.

    Only in a model with `classes` is the column `class` more than a note.
    """
    known = ("name", *STATION_KEYS, *("class", "becomes") * bool(classes))
    expected = "a header with the columns name, servers, service_time"
    table = Table(source.shelf.text(file, "stations"), source.shelf, keyed_header(known), expected)
    source.shelf.accounts.append(account := Account(table.name, "stations"))
    columns, reader = keyed_columns(table, source, known, ("name",), account), table.number_reader()
    names_at, class_at = columns.pop("name")[0], columns.pop("class", None)
    stations = ListedStations()
    parts: dict[str, list[Floats]] = {key: [] for key in columns if key in NUMBER_KEYS}
    lines, class_numbers = [], []
    parse = cache(inline_table)
    for chunk in table.chunks(len(table.above[-1]), MAX_STATION_ROWS):
        reader.learn(chunk.columns[columns[key][0]] for key in parts)
        first = len(stations.names)
        stations.names += names_in(table, chunk, names_at, "name")
        lines.append(np.array(chunk.lines, np.int32))
        if classes:
            class_numbers.append(class_numbers_in(table, chunk, class_at, classes))
        for key, (column, unit) in columns.items():
            cells = chunk.columns[column]
            if key not in parts or "{" in "".join(cells):
                cells = list(cells)
                for k, cell in enumerate(map(str.strip, cells)):
                    if cell.startswith("{") or (cell and key not in parts):
                        with within(table.place(chunk.lines[k])):
                            value = parse(cell, key) if cell.startswith("{") else cell
                            if unit and (
                                source.converter(key) or (key == "arrivals" and rate_span(unit))
                            ):
                                value = _in_unit(value, key, unit)
                        stations.tables.setdefault(key, {})[first + k] = value
                        cells[k] = ""
            if key in parts:
                whole, convert = key in WHOLE_KEYS, source.converter(key)
                parts[key].append(
                    reader.numbers(cells, chunk.lines, key, unit=unit, whole=whole, convert=convert)
                )
    stations.numbers = {key: np.concatenate(chunks) for key, chunks in parts.items()}
    _drop_totals(stations)
    line_of = np.concatenate(lines)
    account.facts.append(counted(len(stations.names), "row" if classes else "station"))
    if len(line_of) > len(stations.names):
        account.facts.append(f"left out: the row of totals (line {line_of[-1]})")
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
    if isinstance(given, str) and key == "arrivals":
        given = {"file": given}
    if not isinstance(given, dict):
        is_bare = isinstance(given, int | float | str) and str(given)[-1:].isdigit()
        if is_bare and not set(str(given)) & set(":/"):
            return f"{given} {unit}"
        return spelled_out(str(given), unit) or given
    if key in DRAWN_TIMES and "rates" in given:
        raise InputError(
            f"{key} has the unit {shown(unit)} in its heading, which cannot apply to a phase "
            "type's rates. Move the unit into the other cells"
        )
    if "file" in given:
        return {"unit": OuterUnit(unit)} | given
    own = "arrival_rate" if key == "arrivals" else key
    return {k: _in_unit(v, own, unit) if k in _AMOUNTS else v for k, v in given.items()}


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
