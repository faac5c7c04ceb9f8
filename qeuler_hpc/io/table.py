"""Read a CSV table as people save it. Stations, routes and arrival counts all come through here."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..model.checks import Floats, Place, shown
from .numbers import AmbiguousNumber, decimal_marks, parse_number
from .text import NAME_THE_ENCODING, UNREADABLE, decode, read_bytes

MAX_TABLE_BYTES = 1_000_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # lines
# Rows are held as Python objects one chunk at a time, which keeps them out of the peak memory.
_CHUNK_ROWS = 5_000
_BLOCK = 1 << 20
_SEPARATORS = ",;\t|"
_LINE_END = re.compile(r"\r\n?|\n")
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(%))", re.DOTALL)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|итого|合计|合計):?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """What a model file may settle about all of its tables."""

    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table, as text by column, with the line of each row."""

    columns: list[Sequence[str]]
    lines: Sequence[int]


def heading(text: str) -> tuple[str, str]:
    """The key and the unit in a heading: "Service time (min)" gives ("service_time", "min")."""
    text = " ".join(unicodedata.normalize("NFKC", text[:200]).casefold().split())
    match = _UNIT.fullmatch(text)
    name, unit = (match[1], match[2] or match[3] or "") if match else (text, "")
    return re.sub(r"[\W_]+", "_", name).strip("_"), unit.strip()


def is_total(cell: str) -> bool:
    """Whether a cell labels a row of totals."""
    return bool(_TOTAL.fullmatch(cell))


class Table:
    """A table's header, and its rows in chunks.

    `find_header` gets the first rows under each possible separator. It returns how well they fit
    and the index of the first row of data, or None. The best fit decides the separator.
    """

    def __init__(
        self,
        path: Path,
        dialect: Dialect,
        find_header: Callable[[list[list[str]]], tuple[int, int] | None],
        expected: str,
    ) -> None:
        self.path = path
        self._text = decode(read_bytes(path, MAX_TABLE_BYTES), path, dialect.encoding)
        self._decimal = dialect.decimal
        self._marks: set[str] = set()
        heads = {separator: self._head(separator) for separator in _SEPARATORS}
        fits = {key: fit for key, rows in heads.items() if (fit := find_header(rows))}
        if not fits:
            first = self._text[:200].strip().partition("\n")[0].strip()
            raise InputError(
                f"{path}: must have {expected} within its first {HEADER_WITHIN} lines; "
                f"it starts with {shown(first)}"
            )
        self._separator = max(fits, key=lambda separator: fits[separator][0])
        self._start = fits[self._separator][1]
        rows = heads[self._separator]
        self.above, self.sample = rows[: self._start], rows[self._start :]

    def chunks(
        self, width: int, numeric: Sequence[int], limit: int, may_be_empty: bool = False
    ) -> Iterator[Chunk]:
        """The rows that are not empty, at most `limit` of them, each `width` cells wide.

        The `numeric` columns show which decimal mark the table has.
        """
        lines = max(self._text.count("\n"), self._text.count("\r"))
        if lines > limit + HEADER_WITHIN:
            raise InputError(f"{self.path}: has {lines:,} lines, and may have {limit:,} rows")
        found = may_be_empty
        for rows, numbers in self._rows():
            if set(map(len, rows)) != {width}:
                rows = [self._fit(row, width, n) for row, n in zip(rows, numbers, strict=True)]
            chunk = Chunk(list(zip(*rows, strict=True)), numbers)
            if not all(map(str.strip, chunk.columns[0])):
                kept = [k for k, row in enumerate(rows) if any(map(str.strip, row))]
                columns: list[Sequence[str]] = [[cells[k] for k in kept] for cells in chunk.columns]
                chunk = Chunk(columns, [numbers[k] for k in kept])
            if not self._marks:
                self._marks = decimal_marks({cell for k in numeric for cell in chunk.columns[k]})
            if chunk.lines:
                found = True
                yield chunk
        if not found:
            raise InputError(f"{self.path}: has no rows below its header")

    def place(self, line: int) -> str:
        return f"{self.path}, line {line}"

    def places(self, lines: Sequence[int] | NDArray[np.int32], key: str) -> Place:
        path = self.path  # and not the table, whose text may then be freed
        return lambda row: f"{path}, line {lines[row]}: {key}"

    def numbers(
        self,
        cells: Sequence[str],
        lines: Sequence[int],
        key: str,
        *,
        unit: str = "",
        whole: bool = False,
        convert: Callable[[str, str], float] | None = None,
    ) -> Floats:
        """A column's numbers, with NaN for an empty cell.

        `unit` is the heading's. `convert(text, place)` reads what has a unit, such as "3 min".
        `whole` says that the column holds counts, which settles what 1,234 means.
        """
        if not unit and (plain := self._plain_numbers(cells)) is not None:
            return plain
        values = dict.fromkeys(cells, np.nan)
        for cell in filter(str.strip, values):
            try:
                values[cell] = self._number(cell, key, unit, whole, convert)
            except InputError as error:
                hint = f"; {NAME_THE_ENCODING}" if UNREADABLE in cell else ""
                raise InputError(f"{self.place(lines[cells.index(cell)])}: {error}{hint}") from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _number(
        self, cell: str, key: str, unit: str, whole: bool, convert: Callable[..., float] | None
    ) -> float:
        if convert and ":" in cell:
            return convert(cell, key)
        if unit == "%" and "%" not in cell:
            cell += "%"
        try:
            value, own_unit = parse_number(cell, self._mark(cell, whole))
        except AmbiguousNumber:
            raise InputError(
                f"{key} is {shown(cell)}, which may have thousands or decimals: "
                'set decimal = "." or decimal = "," at the top of the model file'
            ) from None
        except ValueError:
            pass
        else:
            if convert and (own_unit or unit) and np.isfinite(value):
                return convert(f"{value!r} {own_unit or unit}", key)
            if not own_unit:
                return value
        raise InputError(f"{key} is {shown(cell)}, and must be a number")

    def _mark(self, cell: str, whole: bool = False) -> str | None:
        """The decimal mark: as set, else as other cells show it, else as the separator implies."""
        if self._decimal or self._marks:
            return self._decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        if self._separator == "," and ("," not in cell or whole):
            return "."
        return "," if self._separator == ";" and "." not in cell and not whole else None

    def _plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """The quick way, if no cell has more than digits and the table's decimal mark."""
        joined = "\0".join(cells).replace("inf", "1e999")
        mark = self._mark("")
        if re.search(rf"[^-+0-9eE\0 {mark or ''}]", joined):
            return None
        try:
            texts = joined.replace(",", ".").split("\0")
            return np.array([float(text or "nan") for text in texts])
        except ValueError:
            return None

    def _head(self, separator: str) -> list[list[str]]:
        head = io.StringIO(self._text[:_BLOCK], newline="")
        rows: list[list[str]] = []
        try:
            for row in csv.reader(head, delimiter=separator, skipinitialspace=True):
                if len(row) > MAX_COLUMNS:
                    raise InputError(f"{self.path}: has more than {MAX_COLUMNS:,} columns")
                rows.append([cell.strip() for cell in row])
                if len(rows) == HEADER_WITHIN:
                    break
        except csv.Error:
            pass  # the wrong separator, or a fault that `_rows` will report with its line
        return rows

    def _rows(self) -> Iterator[tuple[list[list[str]], Sequence[int]]]:
        lines = chain.from_iterable(io.StringIO(block, newline="") for block in self._blocks())
        reader = csv.reader(lines, delimiter=self._separator, skipinitialspace=True, strict=True)
        skip, ends = self._start, [0]
        try:
            while True:
                rows, ends = [], [reader.line_num]
                for row in islice(reader, _CHUNK_ROWS):
                    rows.append(row)
                    ends.append(reader.line_num)
                if len(rows) <= skip:
                    return
                yield rows[skip:], ends[skip + 1 :]
                skip = 0
        except csv.Error as error:
            raise InputError(
                f"{self.place(ends[-1] + 1)}: a cell is too long, or its quotes do not close "
                f"right before a separator ({error})"
            ) from None

    def _blocks(self) -> Iterator[str]:
        """Whole lines, about a megabyte at a time: StringIO takes four bytes a character."""
        start = 0
        while start < len(self._text):
            cut = _LINE_END.search(self._text, start + _BLOCK)
            end = cut.end() if cut else len(self._text)
            if end - start > 2 * _BLOCK:
                raise InputError(f"{self.path}: has a line of over a million characters")
            yield self._text[start:end]
            start = end

    def _fit(self, row: list[str], width: int, line: int) -> list[str]:
        if any(map(str.strip, row[width:])):
            raise InputError(
                f"{self.place(line)}: has {len(row)} cells for {width} columns; "
                f"put quotes round a cell that holds {self._separator!r}"
            )
        return row[:width] + [""] * (width - len(row))
