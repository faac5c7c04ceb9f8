"""Routes as a square table: a row for each station that sends, a column for each that receives."""

import re
from collections.abc import Iterable, Iterator, Sequence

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
_SIDES = {
    **dict.fromkeys(["from", "origin", "source", "src", "sending", "sender", "previous"], "from"),
    **dict.fromkeys(["to", "destination", "dest", "target", "receiving", "receiver", "next"], "to"),
}
_SIDE = rf"({'|'.join(_SIDES)})(_[^\W_]+)?"  # as in "to ward"
_PAIR = re.compile(f"{_SIDE}_{_SIDE}")
_LINES = re.compile(r"\b(row|column)s?\b", re.IGNORECASE)
_ROUNDING = 0.011


def find_matrix(index: dict[str, int], rows: list[list[str]]) -> tuple[int, int] | None:
    """How many stations the header names, and the first row below it."""
    for k, row in enumerate(rows):
        named = sum(clean_name(cell) in index for cell in row)
        # A row of a list, which names two stations and a chance, is no header.
        has_chance = any(is_number(cell) and cell not in index for cell in row)
        if named and 2 * named >= len(list(filter(None, row))) - 1 and not has_chance:
            return named, k + 1
    return None


def label_column(table: Table, index: dict[str, int]) -> int | None:
    """The one that names each row's station. Without one, the rows go as the columns do."""
    header = list(map(clean_name, table.above[-1]))
    for k, name in enumerate(header):
        if name not in index or name in header[k + 1 :]:
            cells = [row[k] for row in table.sample if any(row[k : k + 1])]
            is_first = not any(header[:k]) and bool(cells) and not _is_side_label(name, cells)
            if is_first or any(clean_name(it) in index and not is_number(it) for it in cells):
                return k
    return None


def _is_side_label(name: str, cells: list[str]) -> bool:
    return not name and len(set(cells)) == 1 and bool(re.fullmatch(_SIDE, heading(cells[0])[0]))


def matrix_rows(
    table: Table, index: dict[str, int], limit: int, account: Account
) -> Iterator[Chunk]:
    """Its cells that are not empty, as rows of from, to and probability."""
    header, labels = list(map(clean_name, table.above[-1])), label_column(table, index)
    unit = "" if labels is None else heading(header[labels])[1]
    is_turned = _is_turned(table, labels)
    targets, exits = _columns(table, index, labels, is_turned)
    sides = ["from", "to"][:: -1 if is_turned else 1]
    account.facts.append(f"a matrix: its rows are {sides[0]}, and its columns {sides[1]}")
    account.facts += (f"{shown(header[k])} is only checked against its row" for k in exits)
    reader, names = table.number_reader(), iter(header[k] for k in targets)
    for chunk in table.chunks(len(header), limit):
        reader.learn(chunk.columns[k] for k in targets)
        for line, *cells in zip(chunk.lines, *chunk.columns, strict=True):
            name = next(names, "") if labels is None else clean_name(cells[labels])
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
    if labels is None and next(names, None) is not None:
        raise InputError(
            f"{table.name}: has fewer rows than columns, so each must begin with its station's name"
        )


def _sides(cells: Iterable[str]) -> list[str]:
    """In the order in which these cells have words for them."""
    words = (word for cell in cells for word in heading(cell)[0].split("_"))
    return list(dict.fromkeys(_SIDES[word] for word in words if word in _SIDES))


def _is_turned(table: Table, labels: int | None) -> bool:
    """Whether the rows receive, by the corner or by a word above the columns or beside the rows."""
    start = 0 if labels is None else labels + 1
    corner = table.above[-1][:start]
    sides = _sides(corner)
    if len(sides) == 2 and _PAIR.fullmatch(heading(" ".join(corner))[0]):
        return sides[0] == "to"
    above = [cell for row in table.above[-2:-1] for cell in row[max(start, 1) :] if cell]
    beside = [cell for row in table.sample for cell in row[: labels or 0] if cell]
    for cells, turning in ((above, "from"), (beside, "to")):
        if _is_side_label("", cells):
            return _sides(cells) == [turning]
    titles = [" ".join(filter(None, row)) for row in table.above[:-1]]
    doubts = [it for it in titles if _LINES.search(it)] + corner[-1:] * (sides[:1] == ["to"])
    if doubts:
        table.warn(
            f"{table.name}: each row is read as a station that sends, whatever {shown(doubts[0])} "
            "means. Write 'from / to' in the corner if that is right, or else 'to / from'"
        )
    return False


def _columns(
    table: Table, index: dict[str, int], labels: int | None, is_turned: bool
) -> tuple[list[int], list[int]]:
    """Those of stations, and those of leaving."""
    targets, exits = [], []
    for k, name in enumerate(map(clean_name, table.above[-1])):
        cells = [row[k] for row in table.sample if any(row[k : k + 1])]
        if k == labels or not (name or cells) or _is_side_label(name, cells):
            continue
        if name in index:
            targets.append(k)
        elif heading(name)[0] in _EXITS and not is_turned:
            exits.append(k)
        elif not is_total(name):
            if any(is_number(cell) for cell in cells):
                raise InputError(f"{table.name}: a column is headed {unknown_station(name, index)}")
            table.warn(f"{table.name}: unknown columns are left out: {shown(name)}")
    return targets, exits


def _check_sum(place: str, name: str, chances: np.ndarray) -> None:
    if abs(np.nansum(chances) - 1) > _ROUNDING and np.nanmax(chances) <= 1:
        raise InputError(
            f"{place}: the chances from {shown(name)}, with that of leaving, add up to "
            f"{np.nansum(chances):.6g}, and must add up to 1"
        )
