"""What counts and schedules begin with: the table, its columns' roles, and its rows' times."""

import numpy as np

from ...model.time.clock import Clock
from ..tables.shelf import Shelf
from ..tables.table import is_total
from .extras import without_extras
from .frame import Column, Indices
from .header import mark
from .headings import PERSON_WORDS
from .remarks import doubt_remarks
from .roles import Roles, find_roles
from .stamps import split_stamp
from .times import RowTimes, read_times
from .unpivot import unpivoted
from .use import MAX_SERIES_ROWS, Request, Use, open_frame


def open_series(request: Request, shelf: Shelf, clock: Clock) -> tuple[Use, Roles, RowTimes]:
    frame = open_frame(
        request,
        shelf,
        "a time column, with times such as 2024-03-04 08:00 or 08:00-16:00,",
        MAX_SERIES_ROWS,
    )
    # A named column of values leaves the days across the top alone, unless they hold shifts.
    named = frame.named(request.value) if isinstance(request.value, str) else None
    if named is None or (request.key == "servers" and not split_stamp(named.heading.title)):
        longer = unpivoted(frame, MAX_SERIES_ROWS)
        frame = frame if named and longer.across and longer.across[1].has_numbers else longer
    use = Use(frame, request, shelf, clock)
    if frame.across:
        sums = (it for it in frame.columns if is_total(it.heading.title))
        use.roles |= dict.fromkeys(sums, "totals, left out")
    _refuse_charts(use)
    rows, value = use.chosen_rows(), given_value(use)
    roles = find_roles(use, value)
    if value is None and len(numeric := free_numbers(use)) == 1 and request.key != "servers":
        value = numeric[0]
    if roles.is_numeric:
        columns = filter(None, [roles.clock, value])
        use.reader.learn(it.text(0).split("\0") for it in columns if not it.may_have_clocks)
    rows = _marked(use, roles, rows)
    rows = without_extras(use, roles, rows, value or _staff(use, roles))
    times = read_times(use, roles, rows)
    doubt_remarks(use, roles, times)
    return use, roles, times


def _refuse_charts(use: Use) -> None:
    """Without ends, the times across the top do not say how long the last of them is worked."""
    across, people = use.frame.across, use.frame.having(PERSON_WORDS)
    if use.request.key != "servers" or not across or not people or people[0] in use.picked:
        return
    first = split_stamp(across[0].text(0).partition("\0")[0])
    if first and first.seconds >= 0 and np.isnan(first.end):
        raise use.error(
            "has a row for each person and a column for each time: head the columns with spans, "
            "such as 08:00-09:00"
        )


def _marked(use: Use, roles: Roles, rows: Indices) -> Indices:
    """With days or spans across the top, cells without numbers or times mark those worked."""
    if not use.frame.across or (column := use.frame.across[1]).has_numbers or column in roles:
        return rows
    if use.request.key != "servers":
        return rows
    marks = [mark(cell) for cell in use.frame.cells(column, rows)]
    known = np.array([it is not None for it in marks])
    rule = "x or yes if it is worked, or else empty. For several people, give numbers in every cell"
    use.require(known, column, rows, "the mark", rule)
    if not any(marks):
        raise use.error("marks nothing as worked")
    use.roles[column] = "mark what is worked"
    return rows[np.array(marks, bool)]


def given_value(use: Use) -> Column | None:
    """The column of values, if the model file or the table's shape leaves no choice."""
    if isinstance(use.request.value, str):
        return use.frame.named(use.request.value)
    across = use.frame.across
    return across[1] if across and across[1].has_numbers else None


def free_numbers(use: Use) -> list[Column]:
    return [it for it in use.frame.columns if it.has_numbers and it not in use.roles]


def staff_columns(use: Use) -> list[Column]:
    """Those that may hold a number of servers. Beside headings, one without is a row number."""
    has_header = any(it.heading.title for it in use.frame.columns)
    return [
        it
        for it in free_numbers(use)
        if not (it.heading.is_identity or it.heading.is_length or it.heading.is_money)
        if it.heading.title or not has_header
    ]


def _staff(use: Use, roles: Roles) -> Column | None:
    """If it has a number in a row without a time, that row is no day off."""
    is_grid = use.frame.across and roles.clock is use.frame.across[1]
    is_roster = use.request.key == "servers" and use.request.value is None
    return next(iter(staff_columns(use)), None) if is_roster and not is_grid else None
