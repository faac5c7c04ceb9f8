"""Print text and tables, for people or for programs. Users' text always stays text."""

from __future__ import annotations

import csv
import io
import json
import math
import os
import shutil
import sys
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..model.time.clock import Clock
from ..results.show.amounts import with_units
from ..results.show.text import flatten, table_lines, wrap
from ..words import printable

if TYPE_CHECKING:
    import pandas as pd


# A spreadsheet takes a cell that starts with one of these for a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def terminal_width() -> int:
    """The columns to fill: the terminal's, or 80 in a pipe."""
    return max(40, shutil.get_terminal_size((80, 24)).columns)


def say(text: str = "") -> None:
    """Print a paragraph to standard output, wrapped to the terminal."""
    print(wrap(text, terminal_width()))


def note(text: str) -> None:
    """Print a message to standard error, unwrapped so that a log can be searched."""
    print("\n".join(map(printable, text.split("\n"))), file=sys.stderr, flush=True)


def print_table(
    frame: pd.DataFrame, format: str, title: str | None = None, clock: Clock | None = None
) -> None:
    """Print a table as "table", "csv" or "json". A named index becomes the leading columns.

    With a `clock`, people get the figures in their units.
    """
    if format == "table":
        frame = frame if clock is None else with_units(frame, clock)
        if title:
            say(title)
        print("\n".join(table_lines(frame, terminal_width())))
        return
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    frame = flatten(frame)
    if format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_csv_cell, frame.columns))
        writer.writerows(map(_csv_cell, row) for row in _rows(frame))
        return
    columns = [str(column) for column in frame.columns]
    print("[", end="")
    for position, row in enumerate(_rows(frame)):
        entry = json.dumps(dict(zip(columns, map(_json_cell, row), strict=True)))
        print(",\n" if position else "\n", entry, end="")
    print("\n]")


def write_files(texts: dict[Path, str]) -> None:
    """None is replaced until all are written."""
    drafts = {path: path.with_name(f".{os.getpid()}-{k}.draft") for k, path in enumerate(texts)}
    try:
        for path, draft in drafts.items():
            draft.write_text(texts[path], encoding="utf-8", errors="backslashreplace")
        for path, draft in drafts.items():
            draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _rows(frame: pd.DataFrame, chunk: int = 10_000) -> Iterator[list[Any]]:
    """Rows of plain Python values, with None for what is missing."""
    for first in range(0, len(frame), chunk):
        yield from frame.iloc[first : first + chunk].to_numpy(object, na_value=None).tolist()


def _csv_cell(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if value.startswith(FORMULA_STARTS):
        value = "'" + value
    return printable(value) if sys.stdout.isatty() else value


def _json_cell(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value.isoformat() if isinstance(value, datetime) else value
