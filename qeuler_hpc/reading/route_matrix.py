"""Routes as a square table: a row for each station that sends, a column for each that receives."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..checks import shown
from ..errors import InputError
from .series.header import is_number
from .station_keys import unknown_station
from .tables.cells import Chunk
from .tables.shelf import Account
from .tables.table import Table, heading, is_total
from .tables.text import clean_name

_EXITS = ("exit", "leave", "leaves", "out", "home", "discharge", "discharged", "end")
_ROUNDING = 0.011


def find_matrix(index: dict[str, int], rows: list[list[str]]) -> tuple[int, int] | None:
    """How many stations the header names, and the first row below it."""
    for k, row in enumerate(rows):
        named = sum(clean_name(cell) in index for cell in row[1:])
        # A row of a list, which names two stations and a chance, is no header.
        has_chance = any(is_number(cell) and cell not in index for cell in row)
        if named and 2 * named >= len(list(filter(None, row[1:]))) and not has_chance:
            return named, k + 1
    return None


def matrix_rows(
    table: Table, index: dict[str, int], limit: int, account: Account
) -> Iterator[Chunk]:
    """Its cells that are not empty, as rows of from, to and probability."""
    header = list(map(clean_name, table.above[-1]))
    corner, unit = heading(header[0])
    has_labels = header[0] not in index or header[0] in header[1:]
    # "To" alone in the corner heads the columns as often as the rows.
    is_turned = has_labels and corner in ("to_from", "destination_origin", "destination_source")
    targets, exits = [], []
    for k, name in list(enumerate(header))[has_labels:]:
        if name in index:
            targets.append(k)
        elif heading(name)[0] in _EXITS and not is_turned:
            exits.append(k)
        elif name and not is_total(name):
            raise InputError(f"{table.name}: a column is headed {unknown_station(name, index)}")
    sides = ["from", "to"][:: -1 if is_turned else 1]
    account.facts.append(f"a matrix: its rows are {sides[0]}, and its columns {sides[1]}")
    if others := [name for k, name in enumerate(header) if name and k and k not in targets]:
        account.facts.append(f"those who are not routed leave; {shown(others)} is only checked")
    reader, names = table.number_reader(), iter(header[k] for k in targets)
    for chunk in table.chunks(len(header), limit):
        reader.learn(chunk.columns[k] for k in targets)
        for line, *cells in zip(chunk.lines, *chunk.columns, strict=True):
            name = clean_name(cells[0]) if has_labels else next(names, "")
            if name not in index and (is_total(name) or heading(name)[0] in _EXITS):
                continue
            texts = ["" if cell.strip() in ("-", "\u2013", "\u2014") else cell for cell in cells]
            own = [texts[k] for k in (*targets, *exits)]
            chances = reader.numbers(own, [line] * len(own), "probability", unit=unit)
            if exits and not np.isnan(chances[-1]):
                _check_sum(table.place(line), name, chances)
            given = [k for k in range(len(targets)) if own[k].strip()]
            ends: list[Sequence[str]] = [[name] * len(given), [header[targets[k]] for k in given]]
            if given:
                pair = ends[::-1] if is_turned else ends
                yield Chunk([*pair, [own[k] for k in given]], [line] * len(given))


def _check_sum(place: str, name: str, chances: np.ndarray) -> None:
    if abs(np.nansum(chances) - 1) > _ROUNDING and np.nanmax(chances) <= 1:
        raise InputError(
            f"{place}: the chances from {shown(name)}, with that of leaving, add up to "
            f"{np.nansum(chances):.6g}, and must add up to 1"
        )
