"""Read a table as people save it. Stations, routes and arrival counts all come through here."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...checks import Place, shown
from ...errors import InputError
from .cells import Chunk, first_rows, split_cells
from .number_reader import NumberReader
from .shelf import Shelf, Text

MAX_COLUMNS = 1_000
HEADER_WITHIN = 50  # lines
_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|(%)|\b([hm]+(?::[ms]+)+))", re.DOTALL)
_TOTAL = re.compile(r"\s*((grand )?totals?|sum|summe|gesamt|итого|合计|合計):?\s*", re.IGNORECASE)

HeaderFinder = Callable[[list[list[str]]], tuple[int, int] | None]


def heading(text: str) -> tuple[str, str]:
    """The key and the unit in a heading: "Service time (min)" gives ("service_time", "min")."""
    text = " ".join(unicodedata.normalize("NFKC", text[:200]).casefold().split())
    match = _UNIT.fullmatch(re.sub(r"\bper ?cent\b|\bpct\b", "%", text))
    name, unit = (match[1], match[2] or match[3] or match[4] or "") if match else (text, "")
    return re.sub(r"[\W_]+", "_", name).strip("_"), unit.strip()


def is_total(cell: str) -> bool:
    """Whether a cell labels a row of totals."""
    return bool(_TOTAL.fullmatch(cell))


class Table:
    """A table's header, and its rows in chunks, which can be gone through once.

    `find_header` gets the first rows under each possible separator. It returns how well they fit
    and the index of the first row of data, or None. The best fit decides the separator.
    """

    def __init__(self, text: Text, shelf: Shelf, find_header: HeaderFinder, expected: str) -> None:
        self.name, self._text, self.warn, head = text.name, text, shelf.warn, text.pieces[0]
        separators = "\t" if text.is_sheet else _SEPARATORS
        heads = {key: first_rows(head, key, HEADER_WITHIN) for key in separators}
        if any(len(row) > MAX_COLUMNS for rows, _ in heads.values() for row in rows):
            raise InputError(f"{self.name}: has more than the limit of {MAX_COLUMNS:,} columns")
        fits = {key: fit for key, (rows, _) in heads.items() if (fit := find_header(rows))}
        if not fits:
            first = head[:200].strip().partition("\n")[0].strip()
            raise InputError(
                f"{self.name}: must have {expected} within its first {HEADER_WITHIN} lines; "
                f"it starts with {shown(first)}"
            )
        self._separator = max(fits, key=lambda separator: fits[separator][0])
        start = fits[self._separator][1]
        rows, lines = heads[self._separator]
        self.above, self.sample, self._skip = rows[:start], rows[start:], lines[start]

    def chunks(self, width: int, limit: int, may_be_empty: bool = False) -> Iterator[Chunk]:
        """The rows that are not empty, at most `limit` of them, each `width` cells wide."""
        pieces = self._text.pieces
        lines = max(sum(piece.count(end) for piece in pieces) for end in "\n\r")
        if lines > limit + HEADER_WITHIN:
            raise InputError(f"{self.name}: has {lines:,} lines, and may have {limit:,} rows")
        found = may_be_empty
        for chunk in split_cells(pieces, self._separator, width, self._skip, self.name):
            if not all(map(str.strip, chunk.columns[0])):
                rows = enumerate(zip(*chunk.columns, strict=True))
                chunk = chunk.take([k for k, row in rows if any(map(str.strip, row))])
            if chunk.lines:
                found = True
                yield chunk
        if not found:
            raise InputError(f"{self.name}: has no rows below its header")

    def place(self, line: int) -> str:
        return f"{self.name}, line {line}"

    def places(self, lines: Sequence[int] | NDArray[np.int32], key: str) -> Place:
        return lambda row: f"{self.place(lines[row])}: {key}"

    def number_reader(self) -> NumberReader:
        text = self._text
        return NumberReader(self.place, self.warn, self._separator, text.decimal, text.is_sheet)
