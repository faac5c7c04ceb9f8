"""One use of a table: what the model file asks of it, and the account of how it is read."""

import unicodedata
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from ...checks import Floats, Place, require, shown, suggestion
from ...errors import InputError
from ...model.time.clock import Clock
from ...words import and_more, counted
from ..tables.number_reader import Convert
from ..tables.shelf import Account, Shelf, TableFile
from ..tables.table import HeaderFinder, Table, heading, is_total
from ..tables.text import NAME_THE_ENCODING, UNREADABLE, clean_name
from .frame import MISSING, Column, Frame, Indices, read_frame
from .header import find_data

MAX_SERIES_ROWS = 5_000_000
ANY = "*"


class OuterUnit(str):
    """A unit from the heading in a table of stations. A file's own heading goes before it."""


class Request(NamedTuple):
    file: TableFile
    key: str  # of a station, such as "arrivals"
    value_key: str  # the model file's key that names the column of values
    value: str | int | None  # a heading, or 1 if each row counts as one
    time: tuple[str, ...] = ()
    where: tuple[tuple[str, tuple[str, ...]], ...] = ()
    time_format: str | None = None
    timezone: ZoneInfo | None = None
    unit: str = ""
    period: float | None = None  # in model time
    interval: float | None = None

    @property
    def named(self) -> list[str]:
        value = [self.value] if isinstance(self.value, str) else []
        return [*self.time, *value, *(name for name, _ in self.where)]


def open_frame(
    request: Request, shelf: Shelf, expected: str, limit: int, finder: HeaderFinder | None = None
) -> Frame:
    """The one that is on the shelf, unless its header lacks a heading that is now named."""
    frame, named = shelf.kept.get((request.file, finder)), request.named
    keys = {it.heading.key for it in frame.columns} if frame else set()
    if frame is None or not keys >= {heading(name)[0] for name in named}:
        table = Table(
            shelf.text(request.file), shelf, finder or partial(find_data, named), expected
        )
        frame = shelf.kept[request.file, finder] = read_frame(table, named, limit)
    return frame


class Use:
    def __init__(self, frame: Frame, request: Request, shelf: Shelf, clock: Clock) -> None:
        self.frame, self.request, self.clock, self.name = frame, request, clock, frame.table.name
        self.reader, self._shelf = frame.table.number_reader(), shelf
        self.roles: dict[Column, str] = {}
        self.picked = {frame.named(name): wanted for name, wanted in request.where}
        self._facts: list[str] = []
        # The titles above the data, and the notes below it.
        self.remarks = [" ".join(filter(None, row))[:500] for row in frame.above]

    def warn(self, message: str) -> None:
        self._shelf.warn(message)

    def note(self, fact: str) -> None:
        """For `qeuler check`."""
        self._facts.append(fact)

    def error(self, message: str) -> InputError:
        return InputError(f"{self.name}: {message}")

    def lines(self, rows: Indices) -> str:
        """As in "line 4 and 2 more"."""
        lines = np.unique(self.frame.lines[rows])
        return f"line {lines[0]}{and_more(len(lines) - 1)}"

    def unit_of(self, own: str) -> str:
        """The unit that holds, given that of the column's heading."""
        given = self.request.unit
        return (own or given) if isinstance(given, OuterUnit) else (given or own)

    def chosen_rows(self) -> Indices:
        """Those that `where` picks."""
        rows = None
        for column, wanted in self.picked.items():
            rows = self._matching(column, wanted, rows)
        return np.arange(len(self.frame.lines)) if rows is None else rows

    def _matching(self, column: Column, wanted: Sequence[str], rows: Indices | None) -> Indices:
        """Among some rows, or among all."""
        if (labels := self.frame.labels(column)) is None:
            raise self.error(f"where picks by {column.label}, which has too many different values")
        texts = [clean_name(text) for text in labels.texts]
        present = range(len(texts)) if rows is None else np.unique(labels.codes[rows]).tolist()

        def having(marked: np.ndarray) -> Indices:
            if rows is None:
                return self.frame.rows_with(column, np.flatnonzero(marked).tolist())
            return rows[marked[labels.codes[rows]]]

        chosen = np.zeros(len(texts), bool)
        for value in map(clean_name, wanted):
            found = [k for k in present if folded(texts[k]) == folded(value)]
            if value == ANY and not found:
                found = [k for k in present if not _is_all(texts[k])] or list(present)
            if not found:
                known = sorted({texts[k] for k in present})
                hint = suggestion(value, known) or f"; it has {shown(known)}"
                hint = f"; {NAME_THE_ENCODING}" if UNREADABLE in "".join(known) else hint
                raise self.error(f"no row has {shown(value)} under {column.label}{hint}")
            chosen[found] = True
        left = ~chosen & np.array([not text for text in texts])
        if len(unlabelled := self._without_totals(having(left))):
            self.warn(
                f"{self.name}, {self.lines(unlabelled)}: {column.label} is empty, so where leaves "
                "the row out. If it continues the row above, fill it in"
            )
        self.roles[column] = f"picks the rows with {' or '.join(map(shown, wanted[:6]))}"
        return having(chosen)

    def _without_totals(self, rows: Indices) -> Indices:
        for column in self.frame.columns:
            if len(rows) and not column.has_numbers and (labels := self.frame.labels(column)):
                codes, place = np.unique(labels.codes[rows], return_inverse=True)
                rows = rows[~np.array([is_total(labels.texts[k].strip()) for k in codes])[place]]
        return rows

    def numbers(
        self,
        column: Column,
        rows: Indices,
        key: str,
        unit: str,
        convert: Convert | None,
        convert_all: Callable[[Floats], Floats] | None = None,
    ) -> Floats:
        """NaN for a cell that is missing. Without `convert` they are counts.

        `convert_all` gives the unit to plain numbers, many at once.
        """
        parts = []
        for cells, own in self.frame.batches(column, rows):
            if missing := {cell for cell in set(cells) if cell.strip().lower() in MISSING}:
                cells = ["" if cell in missing else cell for cell in cells]
            self.reader.learn([cells])
            lines, whole = self.frame.lines[own], not convert
            if convert_all and (plain := self.reader.plain_numbers(cells, whole)) is not None:
                parts.append(convert_all(plain))
                continue
            parts.append(
                self.reader.numbers(cells, lines, key, unit=unit, whole=whole, convert=convert)
            )
        return np.concatenate(parts)

    def require(self, good: Any, column: Column, rows: Indices, key: str, rule: str) -> None:
        """Refuse the first row that is not good, by its cell."""
        require(good, self.cells(column, rows), self.frame.places(rows, key), rule)

    def cells(self, column: Column, rows: Indices) -> Any:
        """They are fetched only if a message needs one."""
        return _Lazy(lambda k: self.frame.cells(column, [rows[k]])[0])

    def close(self) -> None:
        """Put the account on the shelf."""
        frame = self.frame
        filled = [it for it in frame.columns if it.heading.title or it in self.roles]
        filled += [it for it in frame.columns if it not in filled and it.text(0).strip("\0 ")]
        roles = [(it.label, self.roles.get(it, "")) for it in frame.columns if it in filled]
        if frame.above:
            above = shown(self.remarks[: len(frame.above)])
            self.note(f"{counted(len(frame.above), 'line')} above the data left out: {above}")
        self._shelf.accounts.append(Account(self.name, self.request.key, roles, self._facts))


def folded(label: str) -> str:
    return unicodedata.normalize("NFKC", label).casefold()


def _is_all(label: str) -> bool:
    return not label or is_total(label) or label.casefold() in ("all", "subtotal")


class _Lazy:
    def __init__(self, fetch: Place) -> None:
        self._fetch = fetch

    def __getitem__(self, k: int) -> str:
        return self._fetch(k)
