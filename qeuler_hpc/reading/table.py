"""Read a CSV table as people save it. Stations, routes and arrival counts all come through here."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Place, shown
from ..errors import InputError
from .cells import Chunk, first_rows, split_cells
from .numbers import AmbiguousNumber, decimal_marks, parse_number
from .text import NAME_THE_ENCODING, UNREADABLE, decode, read_bytes

MAX_TABLE_BYTES = 1_000_000_000
MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # lines
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(%))", re.DOTALL)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|итого|合计|合計):?\s*", re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """What a model file may settle about all of its tables."""

    encoding: str | None = None
    decimal: str | None = None


def heading(text: str) -> tuple[str, str]:
    """The key and the unit in a heading: "Service time (min)" gives ("service_time", "min")."""
    text = " ".join(unicodedata.normalize("NFKC", text[:200]).casefold().split())
    match = _UNIT.fullmatch(re.sub(r"\bper ?cent\b|\bpct\b", "%", text))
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
        heads = {key: first_rows(self._text, key, HEADER_WITHIN) for key in _SEPARATORS}
        if any(len(row) > MAX_COLUMNS for rows, _ in heads.values() for row in rows):
            raise InputError(f"{path}: has more than the limit of {MAX_COLUMNS:,} columns")
        fits = {key: fit for key, (rows, _) in heads.items() if (fit := find_header(rows))}
        if not fits:
            first = self._text[:200].strip().partition("\n")[0].strip()
            raise InputError(
                f"{path}: must have {expected} within its first {HEADER_WITHIN} lines; "
                f"it starts with {shown(first)}"
            )
        self._separator = max(fits, key=lambda separator: fits[separator][0])
        start = fits[self._separator][1]
        rows, lines = heads[self._separator]
        self.above, self.sample, self._skip = rows[:start], rows[start:], lines[start]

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
        for chunk in split_cells(self._text, self._separator, width, self._skip, self.path):
            if not all(map(str.strip, chunk.columns[0])):
                rows = enumerate(zip(*chunk.columns, strict=True))
                chunk = chunk.take([k for k, row in rows if any(map(str.strip, row))])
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
        if not unit and (plain := self._plain_numbers(cells, whole)) is not None:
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

    def _mark(self, cell: str, whole: bool) -> str | None:
        """The decimal mark: as set, else as other cells show it, else as the separator implies."""
        if self._decimal or self._marks:
            return self._decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        if self._separator == "," and ("," not in cell or whole):
            return "."
        return "," if self._separator == ";" and "." not in cell and not whole else None

    def _plain_numbers(self, cells: Sequence[str], whole: bool) -> Floats | None:
        """The quick way, if no cell has more than digits and the table's decimal mark."""
        joined = "\0".join(cells).replace("inf", "9e999")
        mark = self._mark("", whole)
        if joined.encode().translate(None, f"-+0123456789eE\0 {mark or ''}".encode()):
            return None
        if "," in joined:
            cells = joined.replace(",", ".").split("\0")
        texts = cells if all(cells) else [cell or "nan" for cell in cells]
        try:
            return np.fromiter(map(float, texts), np.float64, len(cells))
        except ValueError:
            return None
