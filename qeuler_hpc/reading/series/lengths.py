"""A column of lengths of time: a mean for each interval, or a log's handle times."""

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from ...model.time.clock import Clock, is_time_unit
from ...words import counted
from ..tables.number_reader import has_two_parts, is_colon_unit, spelled_out
from ..tables.shelf import Shelf
from ..tables.table import is_total
from .frame import Column, Indices
from .headings import HANDLING_WORDS
from .unused import name_unused
from .use import MAX_SERIES_ROWS, Request, Use, open_frame

MAX_SAMPLE_ROWS = 2 * MAX_SERIES_ROWS


def read_lengths(use: Use, column: Column, rows: Indices, key: str, role: str) -> Floats:
    """In model time, with NaN where one is missing."""
    heading = column.heading
    in_words = heading.time_unit if heading.time_unit in heading.words[-1:] else ""
    unit = use.unit_of(heading.unit or in_words * bool(use.clock.time_unit))
    if unit and not (is_time_unit(unit) or is_colon_unit(unit)):
        raise use.error(
            f'{column.label} has the unit {shown(unit)}: set one such as unit = "s" or "mm:ss"'
        )
    cells, own = next(use.frame.batches(column, rows))
    short = next((k for k, cell in enumerate(cells) if has_two_parts(cell)), None)
    if short is not None and not is_colon_unit(unit) and not spelled_out(cells[short], unit):
        cell = cells[short].strip()
        said = f"{use.frame.places(own, key)(short)} is {shown(cell)}"
        if not heading.has(HANDLING_WORDS):
            raise InputError(
                f'{said}, which may be minutes or hours: set unit = "mm:ss" or "hh:mm"'
            )
        unit = "mm:ss"
        use.warn(
            f"{said}, which is read as {spelled_out(cell, unit)}, and not as "
            f'{spelled_out(cell, "hh:mm")}. Set unit = "mm:ss" or "hh:mm" to say which'
        )

    def in_model_time(plain: Floats) -> Floats:
        return plain * Clock(unit).unit_seconds / use.clock.unit_seconds

    at_once = in_model_time if use.clock.time_unit and is_time_unit(unit) else None
    values = use.numbers(column, rows, key, unit, use.clock.duration, at_once)
    good = np.isnan(values) | ((values >= 0) & (values < np.inf))
    use.require(good, column, rows, key, "a finite time that is 0 or more")
    usual, own_unit = np.nanmax(values, initial=0) and np.nanmedian(values), use.clock.time_unit
    is_plain = not unit and column.has_numbers and own_unit not in (None, "second")
    if is_plain and heading.has(HANDLING_WORDS) and usual * use.clock.unit_seconds >= 1800:
        use.warn(
            f"{use.name}: {column.label} has no unit, so a usual {usual:g} is read as {own_unit}s. "
            f'If they are seconds, set unit = "s"; if not, unit = "{own_unit}"'
        )
    shown_unit = unit or (f"{own_unit}s" if column.has_numbers and own_unit else "")
    use.roles[column] = role + f", in {shown_unit}" * bool(shown_unit)
    return values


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
    rows = use.chosen_rows()
    if is_total(frame.cells(frame.columns[0], rows[-1:])[0]) and len(rows) > 1:
        use.note(f"left out: the row of totals ({use.lines(rows[-1:])})")
        rows = rows[:-1]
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
    name_unused(use, rows, has_days=True, adds=True, is_log=True)
    mean, most = map(clock.format_duration, (values.mean(), values.max()))
    use.note(f"{counted(len(values), 'time')}, with a mean of {mean}; the longest is {most}")
    use.close()
    return values


def _lone_column(rows: list[list[str]]) -> tuple[int, int] | None:
    """In a table of one column, a comma is a decimal mark."""
    titles = list(filter(None, rows[0])) if rows else []
    if len(titles) != 1 or not titles[0][0].isalpha() or set(titles[0]) & set(",;\t|"):
        return None
    return -max(map(len, rows)), 1
