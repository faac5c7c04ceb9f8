"""What counts and schedules begin with: the table, its columns' roles, and its rows' times."""

from ...model.time.clock import Clock
from ..tables.shelf import Shelf
from ..tables.table import is_total
from .extras import without_extras
from .frame import Column
from .roles import Roles, find_roles
from .times import RowTimes, read_times
from .unpivot import unpivoted
from .use import MAX_SERIES_ROWS, Request, Use, open_frame


def open_series(request: Request, shelf: Shelf, clock: Clock) -> tuple[Use, Roles, RowTimes]:
    frame = open_frame(request, shelf, "a time column and a column of numbers", MAX_SERIES_ROWS)
    if not isinstance(request.value, str):
        frame = unpivoted(frame, MAX_SERIES_ROWS)
    use = Use(frame, request, shelf, clock)
    if frame.across:
        sums = (it for it in frame.columns if is_total(it.heading.title))
        use.roles |= dict.fromkeys(sums, "totals, left out")
    rows, value = use.chosen_rows(), given_value(use)
    roles = find_roles(use, value)
    if value is None and len(numeric := free_numbers(use)) == 1 and request.key != "servers":
        value = numeric[0]
    if roles.is_numeric:
        columns = filter(None, [roles.clock, value])
        use.reader.learn(it.text(0).split("\0") for it in columns if not it.may_have_clocks)
    return (
        use,
        roles,
        read_times(use, roles, without_extras(use, roles, rows, value or _staff(use))),
    )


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


def _staff(use: Use) -> Column | None:
    return next(iter(staff_columns(use)), None) if use.request.key == "servers" else None
