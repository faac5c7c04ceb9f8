"""The columns of a table whose headings are keys, as those of stations and of routes are."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ..checks import nearest_word, shown
from ..errors import InputError
from ..model.parameters import WORDS
from .class_keys import unknown_class
from .series.header import is_unit
from .station_keys import (
    ModelFile,
)
from .tables.cells import Chunk
from .tables.shelf import Account
from .tables.table import HeaderFinder, Table, heading
from .tables.text import NAME_THE_ENCODING, UNREADABLE, clean_name
from .toml_file import keyword

# Tables from before these keys may have notes under a like heading, such as "bed capacity".
_LATER_KEYS = ("balk_probability", "queue_capacity", "blocking", "preemptive", "unserved_routes")


def keyed_header(known: Sequence[str]) -> HeaderFinder:
    def find_header(rows: list[list[str]]) -> tuple[int, int] | None:
        fits = [len({heading(cell)[0] for cell in row} & set(known)) for row in rows]
        return (max(fits), fits.index(max(fits)) + 1) if any(fits) else None

    return find_header


def keyed_columns(
    table: Table, source: ModelFile, known: Sequence[str], required: Sequence[str], account: Account
) -> dict[str, tuple[int, str]]:
    """The position and the unit of each known column."""
    path = table.name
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
    named = below[columns[required[0]][0] :][:1]
    is_units = not any(named) or any(map(is_unit, filter(None, below)))
    if is_units and not re.search(r"\d|inf", "".join(below)):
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
        source.shelf.warn(message)
    if unheaded := [k for k, cell in enumerate(header) if k and not cell]:
        held = [k for k in unheaded if any(any(row[k : k + 1]) for row in table.sample)]
        if held:
            source.shelf.warn(f"{path}: column {held[0] + 1} has no heading, and is left out")
    roles = {at: key + f", in {unit}" * bool(unit) for key, (at, unit) in columns.items()}
    account.roles += [(shown(cell), roles.get(k, "")) for k, cell in enumerate(header) if cell]
    return columns


def names_in(table: Table, chunk: Chunk, column: int, key: str) -> list[str]:
    cells = chunk.columns[column]
    joined = "".join(cells)
    names = list(map(str.strip if joined.isascii() else clean_name, cells))
    if not all(names):
        raise InputError(f"{table.place(chunk.lines[names.index('')])}: {key} is empty")
    if UNREADABLE in joined:
        line = next(n for n, name in zip(chunk.lines, names, strict=True) if UNREADABLE in name)
        raise InputError(f"{table.place(line)}: {NAME_THE_ENCODING}")
    return names


def class_numbers_in(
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
