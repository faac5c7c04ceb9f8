"""A column of lengths of time: a mean for each interval, or a log's handle times."""

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from ...model.time.clock import Clock, is_time_unit
from ..tables.number_reader import has_two_parts, is_colon_unit, spelled_out
from .frame import Column, Indices
from .headings import HANDLING_WORDS
from .use import Use

_UNIT_WORDS = {"billsec": "s", "nights": "day", "sekunden": "s", "minuten": "min", "stunden": "h"}


def read_lengths(use: Use, column: Column, rows: Indices, key: str, role: str) -> Floats:
    """In model time, with NaN where one is missing."""
    heading = column.heading
    in_words = heading.time_unit if heading.time_unit in heading.words[-1:] else ""
    in_words = in_words or _UNIT_WORDS.get(heading.words[-1] if heading.words else "", "")
    unit = use.unit_of(heading.unit.rstrip(".") or in_words * bool(use.clock.time_unit))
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
    if not unit and heading.has(HANDLING_WORDS) and use.clock.time_unit:
        _doubt_handling(use, column, cells, np.nanmax(values, initial=0) and np.nanmedian(values))
    own_unit = use.clock.time_unit
    shown_unit = unit or (f"{own_unit}s" if column.has_numbers and own_unit else "")
    use.roles[column] = role + f", in {shown_unit}" * bool(shown_unit)
    return values


def _doubt_handling(use: Use, column: Column, cells: list[str], usual: float) -> None:
    """Handle times without a unit, which come out at hours or at under a second."""
    own_unit, seconds = use.clock.time_unit, usual * use.clock.unit_seconds
    if column.has_numbers and own_unit != "second" and (seconds >= 1800 or 0 < seconds < 1):
        other, unit = ("seconds", "s") if seconds > 1 else ("a spreadsheet's parts of a day", "day")
        use.warn(
            f"{use.name}: {column.label} has no unit, so a usual {usual:g} is read as {own_unit}s. "
            f'If they are {other}, set unit = "{unit}"; if not, unit = "{own_unit}"'
        )
    # A spreadsheet takes a typed 4:30 for 04:30:00.
    if seconds >= 3600 and all(it.count(":") == 2 and it[-3:] == ":00" for it in cells if it):
        use.warn(
            f"{use.name}: a usual time under {column.label} is read as "
            f"{use.clock.format_duration(usual)}. If they were typed as minutes and seconds, set "
            'unit = "mm:ss"; if not, unit = "hh:mm:ss"'
        )
