"""A table with days, or times, across the top, as one with a row for each of its cells."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from .frame import Column, Frame
from .header import as_days, is_hours_across
from .headings import Heading
from .stamps import Stamp, split_stamp

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_WEEKDAY, _OF_MONTH = (
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ",
    rf"(\d\d?[ -]{_MONTH}|{_MONTH}[ -]\d\d?)",
)
_YEARLESS = re.compile(rf"({_WEEKDAY})?{_OF_MONTH}|{_WEEKDAY}\d\d?/\d\d?", re.IGNORECASE)


def unpivoted(frame: Frame, limit: int) -> Frame:
    """The frame itself if it is not such a table. Otherwise `across` has its two new columns."""
    if "unpivoted" in frame.kept:
        return frame.kept["unpivoted"]
    titles = {column: column.heading.title for column in frame.columns}
    if is_hours_across(list(titles.values())):
        titles = {it: f"{title}:00" if title.isdecimal() else title for it, title in titles.items()}
    titles = dict(zip(titles, as_days(list(titles.values())), strict=True))
    if len(yearless := [it for it, title in titles.items() if _YEARLESS.fullmatch(title)]) > 1:
        raise InputError(
            f"{frame.table.name}: the heading {yearless[0].label} has no year. Write the days as "
            "2024-03-04 or, for a week that repeats, as Mon"
        )
    tops = [column for column, title in titles.items() if split_stamp(title)]
    tops = [it for it in tops if not it.has_weekdays]  # The heading "weekday" may name no days.
    if len(tops) < 2 and not any((split_stamp(titles[it]) or Stamp()).date for it in tops):
        return frame
    rows = len(frame.lines)
    if rows * len(tops) > limit:
        raise InputError(
            f"{frame.table.name}: has {rows * len(tops):,} cells of data, and may have {limit:,}"
        )
    sizes = [stop - start for start, stop in pairwise(frame.edges)]
    top = Column(Heading.of("date"), f"the headings {tops[0].label} to {tops[-1].label}")
    top.batches = ["\0".join([titles[it]] * size) for it in tops for size in sizes]
    top.describe(titles[it] for it in tops)
    cells = Column(Heading.of(""), "the cells below them")
    cells.batches = [batch for it in tops for batch in it.batches]
    cells.describe(cell for it in tops[:50] for cell in it.text(0).split("\0", 20)[:20])
    others = [replace(it, batches=it.batches * len(tops)) for it in frame.columns if it not in tops]
    edges = np.cumsum([0, *sizes * len(tops)]).tolist()
    lines = np.tile(frame.lines, len(tops))
    found = Frame(frame.table, [*others, top, cells], lines, edges, frame.above, (top, cells))
    frame.kept["unpivoted"] = found
    return found
