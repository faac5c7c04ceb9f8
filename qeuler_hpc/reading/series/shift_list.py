"""The shifts that are allowed, from a table with a start, an end and perhaps a cost."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ...model.time.clock import DAY, Clock
from ..tables.shelf import Shelf, TableFile
from .headings import NOTE_WORDS
from .opening import free_numbers, open_series
from .roles import only
from .times import DAILY, DATED, PLAIN, WEEKLY, RowTimes
from .use import Request, Use

_CURRENCIES = "$€£¥₹ \u00a0"
_HOURLY = re.compile(r"\b(hour(ly)?|hr?|min(ute)?|rate)\b")


def read_shift_list(path: Path, clock: Clock) -> list[tuple[Any, ...]]:
    """As `staff` takes them."""
    use, roles, times = open_series(Request(TableFile(path), "servers", "value", 1), Shelf(), clock)
    if times.length is None:
        raise use.error(
            "has no ends. A shift needs a start and an end, or a range like 08:00-16:00"
        )
    use.require(
        times.length > 0, roles.end or roles.clock, times.rows, "the end", "after the start"
    )
    columns = [[_moment(times, time) for time in times.start.tolist()]]
    columns.append([_moment(times, time) for time in (times.start + times.length).tolist()])
    if priced := [it for it in use.frame.columns if it.heading.is_money and it not in use.roles]:
        column = only(use, priced, "the cost")
        use.roles[column] = "the cost"
        rows, places = np.unique(times.rows, return_inverse=True)
        cells = [cell.strip(_CURRENCIES) for cell in use.frame.cells(column, rows)]
        use.reader.learn([cells])
        costs = use.reader.numbers(cells, use.frame.lines[rows], "the cost", convert=_no_units)
        use.require((costs > 0) & (costs < 1e15), column, rows, "the cost", "a number above 0")
        if _HOURLY.search(column.heading.title.lower().replace("_", " ")):
            raise use.error(f"{column.label} is a rate, and must be the cost of a whole shift")
        columns.append(costs[places].tolist())
    _name_unused(use)
    return list(zip(*columns, strict=True))


def _no_units(value: Any, key: str) -> float:
    return np.nan


def _moment(times: RowTimes, time: float) -> Any:
    if times.kind == PLAIN:
        return time
    cycle = {DAILY: DAY, WEEKLY: 7 * DAY, DATED: np.inf}[times.kind]
    return times.text(time % cycle)


def _name_unused(use: Use) -> None:
    for column in use.frame.columns:
        heading = column.heading
        is_label = column not in free_numbers(use) and (
            heading.has(NOTE_WORDS) or {"shift", "name", "label", "code"} & set(heading.words)
        )
        if column not in use.roles and column.has_weekdays:
            use.warn(f"{use.name}: {column.label} limits no shift to its days. A column days does")
        elif column not in use.roles and heading.title and not (is_label or heading.is_identity):
            use.warn(
                f"{use.name}: {column.label} is not used. Every shift is open to every station, "
                "for any number of people, who work all of it"
            )
