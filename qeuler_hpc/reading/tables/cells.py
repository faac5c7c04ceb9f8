"""Split a table's text into cells, a chunk at a time, which keeps them out of the peak memory."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from ...errors import InputError

MAX_LINE = 1_000_000  # characters
_BLOCK = 1 << 17  # characters
_CHUNK_ROWS = 500
_LINE_END = re.compile(r"\r\n?|\n")


class Chunk(NamedTuple):
    """Some rows of a table, as text by column, with the line on which each row ends."""

    columns: list[Sequence[str]]
    lines: Sequence[int]

    def take(self, rows: Sequence[int]) -> "Chunk":
        columns: list[Sequence[str]] = [[cells[k] for k in rows] for cells in self.columns]
        return Chunk(columns, [self.lines[k] for k in rows])

    def without_last(self) -> "Chunk":
        return self.take(range(len(self.lines) - 1))


def first_rows(text: str, separator: str, count: int) -> tuple[list[list[str]], list[int]]:
    """Up to `count` rows, and the number of lines before each one and after the last."""
    head = io.StringIO(text[:MAX_LINE], newline="")
    reader = csv.reader(head, delimiter=separator, skipinitialspace=True)
    rows, lines = [], [0]
    try:
        for row in islice(reader, count):
            rows.append([cell.strip() for cell in row])
            lines.append(reader.line_num)
    except csv.Error:
        pass  # the wrong separator, or a fault that `split_cells` will report with its line
    return rows, lines


def split_cells(
    pieces: deque[str], separator: str, width: int, skip: int, path: str
) -> Iterator[Chunk]:
    """The rows after the first `skip` lines, each filled up to `width` cells.

    It uses up the pieces of the text.
    """
    ends = [end.end() for end in islice(_LINE_END.finditer(pieces[0]), skip)]
    blocks = _blocks(pieces, max(ends, default=0) if len(ends) == skip else len(pieces[0]), path)
    for block in blocks:
        columns = _split_regular(block, separator, width)
        if columns is None:
            yield from _split_any(chain([block], blocks), separator, width, skip, path)
            return
        yield Chunk(columns, range(skip + 1, (skip := skip + len(columns[0])) + 1))


def _blocks(pieces: deque[str], start: int, path: str) -> Iterator[str]:
    """Whole lines, a block at a time."""
    text = pieces.popleft()
    while start < len(text) or pieces:
        if pieces and len(text) - start < 2 * (_BLOCK + MAX_LINE):
            text, start = text[start:] + pieces.popleft(), 0
            continue
        cut = _LINE_END.search(text, start + _BLOCK)
        end = cut.end() if cut else len(text)
        if end - start > _BLOCK + MAX_LINE:
            raise InputError(f"{path}: has a line of over {MAX_LINE:,} characters")
        yield text[start:end]
        start = end


def _split_regular(block: str, separator: str, width: int) -> list[Sequence[str]] | None:
    """The columns, if every row is full and quotes only wrap whole cells that need none.

    Large tables are like that, and one `split` is several times faster than a list for each row.
    """
    block = block.replace("\r\n", "\n").removesuffix("\n") + "\n"
    rows = block.count("\n")
    # Each line end becomes a cell, so a row of another length shifts the later ones.
    flat = separator + block.replace("\n", f"{separator}\n{separator}")
    if '"' in flat:
        parts = flat.split('"')
        wrapped = '"'.join(parts[::2]).count(f'{separator}"') * 2 == len(parts) - 1
        closed = all(part.startswith(separator) for part in parts[::2])
        if not (wrapped and closed) or separator in "".join(parts[1::2]):
            return None
        flat = "".join(parts)
    cells = flat.split(separator)[1:-1]
    if "\r" in block or len(cells) != rows * (width + 1):
        return None
    if cells[width :: width + 1] != ["\n"] * rows:
        return None
    return [cells[k :: width + 1] for k in range(width)]


def _split_any(
    blocks: Iterator[str], separator: str, width: int, skip: int, path: str
) -> Iterator[Chunk]:
    lines = chain.from_iterable(io.StringIO(block, newline="") for block in blocks)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = skip
    while True:
        rows, numbers = [], []
        try:
            for row in islice(reader, _CHUNK_ROWS):
                line = skip + reader.line_num
                if len(row) != width:
                    if any(map(str.strip, row[width:])):
                        raise InputError(
                            f"{path}, line {line}: has {len(row)} cells for {width} columns; "
                            f"put quotes round a cell that holds {separator!r}"
                        )
                    row = row[:width] + [""] * (width - len(row))
                rows.append(row)
                numbers.append(line)
        except csv.Error as error:
            raise InputError(
                f"{path}, line {line + 1}: a cell is too long, or its quotes do not close "
                f"right before a separator ({error})"
            ) from None
        if not rows:
            return
        yield Chunk(list(zip(*rows, strict=True)), numbers)
