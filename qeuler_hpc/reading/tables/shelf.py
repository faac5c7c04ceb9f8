"""The tables of one model: where they are, how they are decoded, and how each was read."""

from __future__ import annotations

import warnings
from collections import deque
from collections.abc import Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ...checks import shown
from ...errors import InputError, QeulerWarning
from .text import decode_pieces, read_pieces

if TYPE_CHECKING:
    from .workbook import Workbook

MAX_TABLE_BYTES = 1_000_000_000
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class TableFile(NamedTuple):
    path: Path
    sheet: str | None = None


class Text(NamedTuple):
    """A table as CSV."""

    name: str  # in messages
    pieces: deque[str]
    decimal: str | None  # the mark, if it is known
    is_sheet: bool


@dataclass
class Account:
    """How one table was read, for `qeuler check`."""

    name: str
    use: str
    roles: list[tuple[str, str]] = field(default_factory=list)  # a heading as shown, and its role
    facts: list[str] = field(default_factory=list)


@dataclass
class Shelf:
    """`encoding` and `decimal` are what the model file settles for all its tables."""

    encoding: str | None = None
    decimal: str | None = None
    accounts: list[Account] = field(default_factory=list)
    # What has been read, so that many stations can name one file.
    kept: dict[Hashable, Any] = field(default_factory=dict)
    _books: dict[Path, Workbook] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    def text(self, file: TableFile, usual_sheet: str = "") -> Text:
        """Of a workbook, the sheet that is named; else its only one; else the `usual_sheet`."""
        path = file.path
        if path not in self._books:
            pieces = read_pieces(path, MAX_TABLE_BYTES)
            if not pieces[0].startswith(_WORKBOOK_MARKS):
                if file.sheet is not None:
                    raise InputError(
                        f"{path}: is not a workbook, so it has no sheet {shown(file.sheet)}"
                    )
                pieces_of_text = decode_pieces(pieces, path, self.encoding)
                return Text(str(path), pieces_of_text, self.decimal, False)
            from .workbook import Workbook

            self._books[path] = Workbook(b"".join(pieces), path)
        book = self._books[path]
        sheet = book.choose(file.sheet, usual_sheet, self.warn)
        name = f"{path}, sheet {shown(sheet)}"
        text = book.as_csv(sheet, name, self.decimal or ".", self.warn)
        return Text(name, deque([text]), self.decimal, True)

    def warn(self, message: str) -> None:
        """Once, however many stations use the table."""
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(message, QeulerWarning, stacklevel=2)
