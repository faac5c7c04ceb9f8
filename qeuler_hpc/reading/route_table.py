"""Routes from a table, in linear time and memory."""

from collections.abc import Iterator
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..checks import require, shown
from ..errors import InputError
from ..words import counted
from .keyed_columns import class_numbers_in, keyed_columns, keyed_header, names_in
from .route_matrix import find_matrix, label_column, matrix_rows
from .station_keys import (
    ModelFile,
    unknown_station,
)
from .tables.cells import Chunk
from .tables.shelf import Account, TableFile
from .tables.table import Table, heading, is_total

MAX_ROUTE_ROWS = 50_000_000
_ROUTE_COLUMNS = ("from", "to", "probability")


class Routes(NamedTuple):
    """The stations' routes, or a class's own."""

    matrix: sparse.csr_array
    sources: NDArray[np.bool_]  # the stations from which they are given, even if all then leave


def read_routes(
    file: TableFile, key: str, source: ModelFile, index: dict[str, int], classes: list[str]
) -> list[Routes]:
    """The stations' and then each class's, from the columns `from`, `to` and `probability`.

    A matrix is taken as such rows too.
    """
    table, columns, chunks, account = _open(file, key, source, index, bool(classes))
    (column, unit), reader = columns["probability"], table.number_reader()
    parts: list[list[NDArray[Any]]] = [[np.empty(0, kind)] for kind in "iidi"]
    for chunk in chunks:
        reader.learn([chunk.columns[column]])
        ends = [chunk.columns[columns[end][0]][-1].strip() for end in ("from", "to")]
        if is_total("".join(ends)) and not all(ends):
            chunk = chunk.without_last()
        cells, lines = chunk.columns[column], chunk.lines
        chance = reader.numbers(cells, lines, "probability", unit=unit)
        rule = "from 0 to 1, or a percentage such as 80%"
        require((chance >= 0) & (chance <= 1), cells, table.places(lines, "probability"), rule)
        found: list[NDArray[Any]] = [
            _lookup(table, chunk, columns[end][0], end, index) for end in ("from", "to")
        ]
        if classes:  # The matrices stand one below another.
            owners = class_numbers_in(table, chunk, columns.get("class"), classes) + 1
            found[0] = found[0] + owners.astype(np.int64) * len(index)
        for part, values in zip(parts, [*found, chance, np.array(lines, np.int32)], strict=True):
            part.append(values)
    sources, targets, chances, line_of = (np.concatenate(parts.pop(0)) for _ in range(4))
    size, count = len(index), len(classes) + 1
    routing = sparse.csr_array((chances, (sources, targets)), shape=(count * size, size))
    if not len(chances) and key == "routes":
        source.shelf.warn(f"{table.name}: has no rows, so every customer leaves after one station")
    account.facts.append(counted(int(np.count_nonzero(chances)), "route"))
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
    file: TableFile, key: str, source: ModelFile, index: dict[str, int], has_classes: bool
) -> tuple[Table, dict[str, tuple[int, str]], Iterator[Chunk], Account]:
    known = (*_ROUTE_COLUMNS, *["class"] * has_classes)

    def find_header(rows: list[list[str]]) -> tuple[int, int] | None:
        listed, square = keyed_header(known)(rows), find_matrix(index, rows)
        return listed if not square or (listed and listed[0] > 1) else square

    expected = (
        "a header with the columns from, to, probability, or with the stations' names in their "
        "own letter case,"
    )
    table = Table(source.shelf.text(file, key), source.shelf, find_header, expected)
    source.shelf.accounts.append(account := Account(table.name, key))
    header = table.above[-1]
    if (keyed_header(known)([header]) or (0,))[0] < 3 and find_matrix(index, [header]):
        labels = label_column(table, index)
        unit = "" if labels is None else heading(header[labels])[1]
        columns = {"from": (0, ""), "to": (1, ""), "probability": (2, unit)}
        return table, columns, matrix_rows(table, index, MAX_ROUTE_ROWS, account), account
    columns = keyed_columns(table, source, known, _ROUTE_COLUMNS, account)
    return table, columns, table.chunks(len(header), MAX_ROUTE_ROWS, may_be_empty=True), account


def _lookup(
    table: Table, chunk: Chunk, column: int, key: str, index: dict[str, int]
) -> NDArray[np.int32]:
    names = names_in(table, chunk, column, key)
    found = np.fromiter(map(index.get, names, repeat(-1)), np.int32, len(names))
    if (found < 0).any():
        k = int(found.argmin())
        raise InputError(
            f"{table.place(chunk.lines[k])}: {key} is {unknown_station(names[k], index)}"
        )
    return found
