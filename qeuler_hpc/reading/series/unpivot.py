"""A table with days, or times, across the top, as one with a row for each of its cells."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...errors import InputError
from ...model.time.clock import WEEKDAYS
from .frame import Column, Frame
from .header import is_hours_across
from .headings import Heading
from .stamps import Stamp, split_stamp


def unpivoted(frame: Frame, limit: int) -> Frame:
    """The frame itself if it is not such a table. Otherwise `across` has its two new columns."""
    if "unpivoted" in frame.kept:
        return frame.kept["unpivoted"]
    titles = {column: column.heading.title for column in frame.columns}
    if is_hours_across(list(titles.values())):
        titles = {it: f"{title}:00" if title.isdecimal() else title for it, title in titles.items()}
    for k in range(len(titles) - 6):  # A week of initials, some of which are alike.
        week = frame.columns[k : k + 7]
        initials = "".join(titles[it][:1].lower() for it in week if len(titles[it]) < 3)
        if initials in ("mtwtfss", "smtwtfs"):
            days = WEEKDAYS if initials[0] == "m" else (WEEKDAYS[-1], *WEEKDAYS[:-1])
            titles |= dict(zip(week, days, strict=True))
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
