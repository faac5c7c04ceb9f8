"""A table over time, read once and kept by column, so that many stations can draw on it."""

import math
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ...checks import Place, shown, suggestion
from ...errors import InputError
from ..tables.table import Table, heading
from .header import choose_header, is_number
from .headings import Heading
from .stamps import Stamp, split_stamp
from .zones import zone_offset

Indices = NDArray[np.intp]

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"}
READ, BLANK, UNREAD = range(3)
# As `Stamp`, with the date as its place in a list, or -1.
STAMP = np.dtype(
    [
        *[("seconds", "f8"), ("end", "f4"), ("offset", "f4")],
        *[("date", "i4"), ("weekdays", "u1"), ("state", "u1")],
    ]
)
_BATCH_ROWS, _UNPACKED_ROWS = 50_000, 1_000_000
_MOST_LABELS = 100_000
_SERIAL = re.compile(r"[3-6]\d{4}([.,]0+)?")
_SECONDS = re.compile(r"(?<=\d:\d\d):([0-5]\d(?:\.\d+)?)(?= ?[A-Za-z]{0,4}(?:[-+][\d:]{2,5})?\0)")


@dataclass(eq=False)
class Column:
    """Its heading, its cells, and what most of its first cells are."""

    heading: Heading
    label: str  # in messages
    # Cells with NULs between them. Those of a long table are packed, but for its first rows.
    batches: list[Any] = field(default_factory=list)
    has_numbers: bool = False  # 20240304 is a date too
    has_dates: bool = False
    has_serials: bool = False  # whole days, as a spreadsheet numbers them
    has_weekdays: bool = False
    has_clocks: bool = False  # in some cells at least
    may_have_clocks: bool = False  # as 0700 and 6-14 may be

    def text(self, batch: int) -> str:
        kept = self.batches[batch]
        return kept if isinstance(kept, str) else zlib.decompress(kept).decode()

    def texts(self) -> Iterator[str]:
        return map(self.text, range(len(self.batches)))

    def describe(self, sample: Iterable[str]) -> None:
        cells = [cell.strip() for cell in sample if cell.strip().lower() not in MISSING]
        self.has_numbers = _mostly(map(is_number, cells))
        self.has_serials = _mostly(map(_SERIAL.fullmatch, cells))
        # Totals and days off may outnumber the times.
        cells = [cell for cell in cells if any(map(str.isdigit, cell)) or split_stamp(cell)]
        stamps = [split_stamp(cell) for cell in cells if "total" not in cell.lower()]
        self.has_dates = _mostly(it and it.date for it in stamps)
        self.has_weekdays = _mostly(it and it.weekdays for it in stamps)
        self.has_clocks = _mostly(stamps) and any(it and it.seconds >= 0 for it in stamps)
        self.may_have_clocks = not _mostly(stamps) and _mostly(split_stamp(c, True) for c in cells)


class Labels(NamedTuple):
    codes: NDArray[np.int32]  # by row
    texts: list[str]


class Stamps(NamedTuple):
    rows: NDArray[np.void]  # as STAMP
    dates: list[str]


@dataclass(eq=False)
class Frame:
    table: Table
    columns: list[Column]
    lines: NDArray[np.int32]  # by row
    edges: list[int]  # of the batches, in rows
    above: list[list[str]]  # the rows above the data that are not its header
    across: tuple[Column, Column] | None = None  # see `unpivot.py`
    kept: dict[Any, Any] = field(default_factory=dict)

    def named(self, name: str) -> Column:
        """The column with this very heading; else in another case or spacing; else in any unit."""
        key, unit = heading(name)
        found = (
            [it for it in self.columns if it.heading.title == name]
            or [it for it in self.columns if it.heading[1:3] == (key, unit)]
            or [it for it in self.columns if it.heading.key == key]
        )
        if len(found) != 1:
            titles = [it.heading.title for it in self.columns]
            hint = suggestion(name, titles) or f"; its header is {shown(titles)}"
            hint = "; give each a heading of its own" if found else hint
            raise InputError(
                f"{self.table.name}: has {len(found) or 'no'} columns named {shown(name)}{hint}"
            )
        return found[0]

    def having(self, words: frozenset[str]) -> list[Column]:
        return [it for it in self.columns if it.heading.has(words)]

    def places(self, rows: Indices, key: str) -> Place:
        return lambda k: f"{self.table.place(self.lines[rows[k]])}: {key}"

    def batches(self, column: Column, rows: Indices) -> Iterator[tuple[list[str], Indices]]:
        """The cells in some ascending rows, a batch at a time, each with its rows."""
        # Stations that each pick a few rows would otherwise each split the whole column.
        asked = self.kept[column, "asked"] = self.kept.get((column, "asked"), 0) + 1
        if asked > 4 and 4 * len(rows) < len(self.lines) and (labels := self.labels(column)):
            yield list(map(labels.texts.__getitem__, labels.codes[rows].tolist())), rows
            return
        cuts = rows.searchsorted(self.edges)
        for k in range(len(column.batches)):
            if len(own := rows[cuts[k] : cuts[k + 1]]):
                cells = column.text(k).split("\0")
                yield list(map(cells.__getitem__, (own - self.edges[k]).tolist())), own

    def cells(self, column: Column, rows: Any) -> list[str]:
        batches = self.batches(column, np.asarray(rows, np.intp))
        return list(map(str.strip, chain.from_iterable(cells for cells, _ in batches)))

    def labels(self, column: Column, most: int = _MOST_LABELS) -> Labels | None:
        """The column's distinct cells, or None if there are over so many."""
        if (labels := self.kept.get((column, "labels"))) is not None:
            return labels if len(labels.texts) <= most else None
        if most <= self.kept.get((column, "exceeds"), -1):
            return None
        codes: dict[str, int] = {}
        parts = []
        for batch in column.texts():
            cells = batch.split("\0")
            for cell in dict.fromkeys(cells):
                codes.setdefault(cell, len(codes))
            if len(codes) > most:
                self.kept[column, "exceeds"] = most
                return None
            parts.append(np.fromiter(map(codes.__getitem__, cells), np.int32, len(cells)))
        found = self.kept[column, "labels"] = Labels(np.concatenate(parts), list(codes))
        return found

    def rows_with(self, column: Column, codes: Sequence[int]) -> Indices:
        """The rows that have some of its `labels`, at a cost that goes with their number."""
        if (column, "sorted") not in self.kept:
            own = self.kept[column, "labels"].codes
            order = np.argsort(own, kind="stable").astype(np.int32)
            self.kept[column, "sorted"] = order, np.append(0, np.bincount(own).cumsum())
        order, starts = self.kept[column, "sorted"]
        found = [order[:0], *(order[starts[k] : starts[k + 1]] for k in codes)]
        return np.sort(np.concatenate(found), kind="stable").astype(np.intp)

    def stamps(self, column: Column, zone: ZoneInfo | None) -> Stamps:
        if (column, zone) not in self.kept:
            rows, dates = np.empty(len(self.lines), STAMP), {"": -1}
            for start, stop, batch in zip(self.edges, self.edges[1:], column.texts(), strict=False):
                _read_stamps(batch, zone, dates, rows[start:stop])
            self.kept[column, zone] = Stamps(rows, list(dates)[1:])
        return Stamps(*self.kept[column, zone])


def read_frame(table: Table, named: Sequence[str], limit: int) -> Frame:
    sample = [row for row in table.sample if any(row)]
    titles, above, between = choose_header(table.above, named)
    if between:
        table.warn(f"{table.name}: the row below the header, {shown(between)}, is left out")
    width = max(map(len, sample), default=1)
    if len(titles) < min(width, 2):  # A single cell is a title.
        titles, above = [""] * width, [*above, *filter(None, [titles])]
    columns = [
        Column(Heading.of(title), shown(title) if title else f"column {k + 1}")
        for k, title in enumerate(titles)
    ]
    for k, column in enumerate(columns):
        column.describe(row[k] for row in sample if k < len(row))
    lines, edges, count, open_parts = [], [0], 0, 0

    def close_batch() -> None:
        for column in columns:
            text = "\0".join(column.batches[-open_parts:])
            packs = edges[-1] > _UNPACKED_ROWS
            column.batches[-open_parts:] = [zlib.compress(text.encode(), 1) if packs else text]
        edges.append(count)

    for chunk in table.chunks(len(columns), limit):
        for column, cells in zip(columns, chunk.columns, strict=True):
            column.batches.append("\0".join(cells))
        lines.append(np.array(chunk.lines, np.int32))
        count, open_parts = count + len(chunk.lines), open_parts + 1
        if count - edges[-1] >= _BATCH_ROWS:
            close_batch()
            open_parts = 0
    if open_parts:
        close_batch()
    return Frame(table, columns, np.concatenate(lines), edges, above)


def _read_stamps(batch: str, zone: ZoneInfo | None, dates: dict[str, int], rows: Any) -> None:
    # A log's cells nearly all differ, but few do without their seconds.
    parts, seconds = _SECONDS.split(f"{batch}\0"), np.zeros(1)
    if len(parts) == 2 * len(rows) + 1 and batch.count(":") < 4 * len(rows):
        batch, seconds = "".join(parts[::2])[:-1], np.array(parts[1::2], float)
    cells = batch.split("\0")
    codes = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}

    def record(cell: str) -> tuple[Any, ...]:
        stamp, state = split_stamp(cell, loose=True), READ
        offset = stamp.offset if stamp else math.nan
        if stamp and stamp.zone:
            offset = zone_offset(stamp.zone, zone) + (0 if math.isnan(offset) else offset)
        if stamp is None or (stamp.zone and math.isnan(offset)):
            stamp, state = Stamp(), UNREAD if cell.strip() else BLANK
        date = dates.setdefault(stamp.date, len(dates) - 1)
        return stamp.seconds, stamp.end, offset, date, stamp.weekdays, state

    distinct = np.array(list(map(record, codes)), STAMP)
    rows[:] = distinct[np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells))]
    rows["seconds"] += seconds


def _mostly(tests: Iterable[object]) -> bool:
    """More than half: a few cells may be missing values, or faults to be reported by line."""
    passed = list(map(bool, tests))
    return 2 * sum(passed) > len(passed)
