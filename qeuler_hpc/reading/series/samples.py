"""Observed times, as a log's handle times are, for an empirical distribution."""

import re

import numpy as np

from ...checks import Floats, shown
from ...model.time.clock import Clock
from ...words import counted
from ..tables.shelf import Shelf
from .frame import Column, Indices
from .headings import COUNT_WORDS, FREQUENCY_WORDS
from .lengths import read_lengths
from .unused import name_unused
from .use import MAX_SERIES_ROWS, Request, Use, open_frame

MAX_SAMPLE_ROWS = 2 * MAX_SERIES_ROWS

_AVERAGES = ("average", "avg", "mean", "median")
_SUMS = (*_AVERAGES, "total", "sum", "gesamt", "итого", "合计", "合計")
_SUM = re.compile(rf"(.* )?(sub-?)?totals?:?|totals? (for|of) .*|({'|'.join(_SUMS)}|summe):?")
_EXTREME = re.compile(r"(max|min)(imum)?:?|std?\.? ?(dev)?|count")


def read_sample(request: Request, shelf: Shelf, clock: Clock) -> Floats:
    """The values of an empirical distribution."""
    if isinstance(request.value, str):
        frame = open_frame(request, shelf, f"a column {shown(request.value)}", MAX_SAMPLE_ROWS)
        column = frame.named(request.value)
    else:
        expected = 'one column of times, with a heading (or name just one with column = "...")'
        frame = open_frame(request, shelf, expected, MAX_SAMPLE_ROWS, _lone_column)
        column = next(it for it in frame.columns if it.heading.title)
    use = Use(frame, request, shelf, clock)
    rows = _without_sums(use, column, use.chosen_rows())
    values = read_lengths(use, column, rows, column.heading.key, "the times")
    if (missing := np.isnan(values)).all():
        raise use.error(f"has no times under {column.label}")
    if missing.any():
        use.warn(
            f"{use.name}, {use.lines(rows[missing])}: {column.label} is empty, and is left out"
        )
    if (zeros := values == 0).mean() > 0.01:
        use.warn(
            f"{use.name}, {use.lines(rows[zeros])}: {column.label} is 0, and counts as a time. If "
            "those were never served, pick the others with where"
        )
    values = values[~missing]
    for other in frame.columns:
        is_count = other.heading.has(FREQUENCY_WORDS) or other.heading.key in COUNT_WORDS
        if other.has_numbers and is_count and other not in use.roles:
            use.warn(
                f"{use.name}: {other.label} is not used, so each row counts once. An empirical "
                "distribution needs a row for each customer"
            )
    name_unused(use, rows, has_days=True, adds=True, is_log=True)
    mean, most = map(clock.format_duration, (values.mean(), values.max()))
    use.note(f"{counted(len(values), 'time')}, with a mean of {mean}; the longest is {most}")
    use.close()
    return values


def _without_sums(use: Use, column: Column, rows: Indices) -> Indices:
    frame, found = use.frame, [np.zeros(0, np.intp)]
    labelled = [it for it in frame.columns if it not in use.picked and it is not column]
    labelled = [it for k, it in enumerate(labelled) if k == 0 or not it.has_numbers]
    for label in labelled or [column]:
        if not any(word in text for text in map(str.lower, label.texts()) for word in _SUMS):
            continue
        for cells, own in frame.batches(label, rows):
            sums = {cell for cell in set(cells) if _SUM.fullmatch(cell.strip().lower())}
            found.append(own[[cell in sums for cell in cells]])
        # Max is a name too, but not among the closing figures.
        last = rows[-6:]
        cells = [cell.lower() for cell in frame.cells(label, last)]
        closing = [bool(_EXTREME.fullmatch(cell) or _SUM.fullmatch(cell)) for cell in cells]
        closing = np.logical_and.accumulate(closing[::-1])[::-1].tolist()
        if any(cell in _AVERAGES for cell, at_end in zip(cells, closing, strict=True) if at_end):
            found.append(last[closing])
    ends = [frame.cells(it, rows[-2:]) for it in frame.columns if it is not column]
    if len(rows) > 2 and any(it[0] for it in ends) and not any(it[1] for it in ends):
        found.append(rows[-1:])
    if len(sums_at := np.unique(np.hstack(found))) in (0, len(rows)):
        return rows
    use.note(f"left out: the rows of totals ({use.lines(sums_at)})")
    return np.setdiff1d(rows, sums_at, assume_unique=True)


def _lone_column(rows: list[list[str]]) -> tuple[int, int] | None:
    """In a table of one column, a comma is a decimal mark."""
    titles = list(filter(None, rows[0])) if rows else []
    if len(titles) != 1 or not titles[0][0].isalpha() or set(titles[0]) & set(",;\t|"):
        return None
    return -max(map(len, rows)), 1
