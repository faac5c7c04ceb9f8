"""Which columns give a row's time.

A column that the model file names is taken at its word. For the others, the rules here go by what
the first rows hold, and then by the headings. Where they leave two candidates, the user is asked.
"""

import re
from itertools import pairwise
from typing import NamedTuple

from ...checks import shown
from ...errors import InputError
from ..tables.numbers import parse_number
from .dates import DATE_ORDERS
from .frame import Column
from .header import is_number
from .headings import BREAK_WORDS, DATE_WORDS, HOUR_WORDS, LENGTH_WORDS, START_WORDS, TIME_WORDS
from .use import Use

_DAY_NUMBERS = ("day", "day_number", "day_no", "day_of_month", "day_of_year")
_NAMES = ("name", "shift_name", "label", "code")
_WEEKDAY_NUMBERS = ("weekday", "dow", "day_of_week", "dayofweek")


class Roles(NamedTuple):
    """`clock` is a row's time, or the time of day on its `day`. It may hold plain numbers."""

    clock: Column
    day: Column | None = None
    minute: Column | None = None
    end: Column | None = None
    end_day: Column | None = None
    length: Column | None = None
    half: Column | None = None  # am or pm
    is_numeric: bool = False
    gives_ends: bool = False  # the times are the ends of the intervals


def find_roles(use: Use, value: Column | None) -> Roles:
    request, frame = use.request, use.frame
    free = [it for it in frame.columns if it is not value and it not in use.roles]
    free += [it for it in use.picked if it is not value]
    named = [frame.named(name) for name in request.time]
    if value in named:
        raise use.error(f"time and {request.value_key} are one column, and must be two")
    if named and frame.across:
        timed = [it for it in frame.across if it.has_clocks or it.may_have_clocks]
        named += [
            it for it in dict.fromkeys([frame.across[0], *timed]) if it not in (value, *named)
        ]
    pool = named or free
    has_hours = any(it.has_clocks or it.heading.is_time_of_day for it in pool if not it.has_serials)
    if request.time_format == "excel" and has_hours and _serial_days(use, pool):
        use.request = request = request._replace(time_format=None)  # It is not that of the hours.
    if request.time_format not in (None, "hhmm", *DATE_ORDERS):
        numeric = [it for it in free if it.has_numbers]
        given = named or numeric * (len(numeric) == 1) or [_numeric(use, free, value).clock]
        roles = Roles(given[0], is_numeric=True)
    else:
        roles = _written(use, pool, bool(named)) or _numeric(use, pool, value)
    if unused := [it for it in named if it not in roles]:
        raise use.error(
            f"time names {unused[0].label}, which is not a day, a time of day or an end to go "
            f"with {roles.clock.label}"
        )
    roles = _with_end(use, roles, [it for it in free if it not in roles])
    if not (roles.end or roles.is_numeric):
        roles = roles._replace(half=next(filter(_has_halves, free), None))
    if roles.day and not named and roles.day.heading.says_more_than_day:
        use.warn(
            f"{use.name}: {roles.day.label} is taken for each row's day. To confirm that or to "
            "leave it out, name the columns of the time, as in time = ['DAY', 'START']"
        )
    parts = {
        "half": "am or pm",
        "day": "the days off" if roles.day and roles.day.heading.is_days_off else "the day",
        "clock": "the end of each interval" if roles.gives_ends else "the time",
        "minute": "the minute",
        "end": "the end",
        "end_day": "the day of the end",
        "length": "the length",
    }
    if frame.across and frame.across[0].has_weekdays and frame.across[0] not in roles:
        parts["day"], use.roles[frame.across[0]] = "the week", "the day"
    use.roles |= {it: role for name, role in parts.items() if (it := getattr(roles, name))}
    return roles


def only(use: Use, candidates: list[Column], key: str) -> Column:
    """The one that is headed by the key itself, or the only one with a heading, or the only one.

    Beside columns with headings, one without is a row number.
    """
    found = (
        [it for it in candidates if it.heading.key == key]
        or [it for it in candidates if it.heading.key]
        or candidates
    )
    if not found:
        kind = "times, such as 2024-03-04 08:00 or 08:00" if key == "time" else "numbers"
        raise use.error(f'no column holds {kind}: mend it, or set {key} = "HEADING"')
    if len(found) > 1:
        among = shown([it.heading.title or it.label for it in found])
        raise use.error(f'the {key} column is unclear among {among}: set {key} = "HEADING"')
    return found[0]


def _written(use: Use, pool: list[Column], named: bool) -> Roles | None:
    """If the times are more than plain numbers."""
    timed = [it for it in pool if it.has_clocks]
    days = [it for it in pool if it.has_dates and not it.has_clocks]
    days = [it for it in days if named or not (it.heading.is_birth or it.heading.is_days_off)]
    if use.frame.across and use.frame.across[0].has_weekdays and not named:
        days = [it for it in days if it.heading.dates_a_week]
    if any(not it.has_dates for it in timed):  # A spreadsheet may give its dates as midnights.
        days += [it for it in timed if it.has_dates and _all_midnight(use, it)]
    weekdays = [it for it in pool if it.has_weekdays and not it.has_clocks]
    # A shift may be called "day" or "weekend".
    days = days or [it for it in weekdays if named or not timed or it.heading.key not in _NAMES]
    timed = [it for it in timed if it not in days]
    if not named:
        likely = [it for it in timed if not (it.heading.is_length or it.heading.has(BREAK_WORDS))]
        timed = likely if likely or days or _titled(pool) else timed
    ranges = [it for it in pool if it.may_have_clocks and not it.has_numbers]
    is_sure = named or not days or use.frame.across
    timed = timed or [it for it in ranges if is_sure or it.heading.is_time_of_day]
    if timed and not (timed[0] in ranges and {*_titled(pool)} - {*_serial_days(use, pool)}):
        starts = [it for it in timed if not it.heading.is_end] or timed
        if use.request.key == "servers" and not named and 1 < len(starts) <= len(timed) / 2:
            raise use.error(
                f"has several starts and ends in a row, as under {starts[1].label}: give each "
                "shift, and each part of a split one, a row of its own"
            )
        if len(starts) == 2 and (named or use.request.key == "servers") and _alike(*starts):
            clock, end = starts
        else:
            clock, end = _start(use, starts), None
        end = end or next((it for it in timed if named and it is not clock), None)
        day = None if clock.has_dates or clock.has_weekdays else _day(use, days, pool)
        return Roles(clock, day, end=end)
    numbers = [it for it in pool if it.has_numbers and not it.has_dates]
    if days and not (days[0].has_dates or named) and _only_label(use, days[0], numbers):
        return None
    hours = [it for it in numbers if (named and days) or it.heading.is_time_of_day]
    if use.frame.across and not hours:
        top, cells = use.frame.across
        if not cells.has_numbers and use.request.key == "servers":
            return Roles(cells, top)  # whose first code or word will be refused
        hours = [it for it in numbers if not it.heading.key or it.heading.key == "row_labels"]
    hours = [it for it in hours if it.heading.key != "minute"]
    hours = [it for it in hours if named or _within_a_day(use, it)]
    hours = [it for it in hours if not it.heading.is_end] or hours
    if hours and (day := _day(use, days, [it for it in pool if it not in hours])):
        minute = next((it for it in numbers if it.heading.key in ("minute", "min")), None)
        end = hours[1] if named and len(hours) > 1 else None
        return Roles(hours[0] if named else _start(use, hours), day, minute, end, is_numeric=True)
    if days and (days[0].has_dates or not _titled(pool)):
        return Roles(_start(use, [it for it in days if not it.heading.is_end] or days))
    if named and not numbers:
        return Roles(pool[0])  # whose first cell will be refused
    return None


def _numeric(use: Use, pool: list[Column], value: Column | None) -> Roles:
    """The times are plain numbers. Their heading says so or, of two columns, they are the first."""
    numeric = [it for it in pool if it.has_numbers and it not in use.picked]
    free = [it for it in numeric if it.heading.key != use.request.value_key]
    titled = _titled(free) or [it for it in free if it.heading.is_time_of_day]
    titled = [it for it in titled if not it.heading.is_length] or titled
    titled = [it for it in titled if not it.heading.is_end] or titled
    if len(titled) == 2 and titled[0].heading.has(HOUR_WORDS) and titled[1].heading.key == "minute":
        return Roles(titled[0], minute=titled[1], is_numeric=True)
    if use.request.time:
        return Roles(pool[0], end=next(iter(pool[1:]), None), is_numeric=True)
    # A column headed "time" that cannot be read is refused, and no other stands in for it.
    for column in () if titled else pool:
        if (
            column.heading.key in TIME_WORDS
            and not column.has_numbers
            and len(numeric) != 2 - bool(value)
        ):
            return Roles(column)
    is_first = len(numeric) + (value is not None) == 2
    if not titled and len(numeric) + (value is not None) < 2 and len(use.frame.columns) > 1:
        return Roles(only(use, [it for it in pool if it not in numeric][:1], "time"))
    return Roles(_start(use, titled or (free[:1] if is_first else free)), is_numeric=True)


def _with_end(use: Use, roles: Roles, rest: list[Column]) -> Roles:
    rest = [it for it in rest if not it.heading.has(BREAK_WORDS) and it not in use.picked]
    ends = [it for it in rest if it.heading.is_end]
    days = [it for it in ends if it.has_dates and not it.has_clocks]
    if roles.is_numeric:
        clocks = [it for it in ends if it.has_numbers and not it.has_dates]
    else:
        clocks = [it for it in ends if it.has_clocks or it.may_have_clocks]
    if roles.clock.has_dates and not roles.clock.has_clocks:
        clocks, days = clocks or days, days if clocks else []
    if roles.end is None and len(clocks) == 1:
        roles = roles._replace(end=clocks[0])
    if roles.end is not None:
        return roles._replace(end_day=days[0] if len(days) == 1 else None)
    if roles.clock.heading.is_end:
        return roles._replace(gives_ends=True)
    lengths = [
        it
        for it in rest
        if it.heading.has(LENGTH_WORDS - {"wait", "waiting"}) or it.heading.key in ("hours", "hrs")
        if it.has_numbers or it.has_clocks
    ]
    is_shift = (
        use.request.key == "servers" and roles.clock.heading.has(START_WORDS) and len(lengths) == 1
    )
    return roles._replace(length=lengths[0]) if is_shift else roles


def _start(use: Use, candidates: list[Column]) -> Column:
    dated = [it for it in candidates if it.has_dates]
    starts = [it for it in candidates if it.heading.has(START_WORDS)]
    plain = [it for it in candidates if it.heading.key in ("time", "timestamp", "date")]
    likely = next((each for each in (plain, starts, dated) if len(each) == 1), candidates)
    return only(use, likely, "time")


def _day(use: Use, days: list[Column], pool: list[Column]) -> Column | None:
    if days:
        return _start(use, [it for it in days if not it.heading.is_end] or days)
    if serials := _serial_days(use, pool):
        return _start(use, serials)
    for column in pool:
        if column.has_numbers and column not in use.picked:
            if column.heading.key in _DAY_NUMBERS:
                return column
            if column.heading.key in _WEEKDAY_NUMBERS and not use.frame.labels(column, 1):
                raise InputError(
                    f"{use.name}: {column.label} numbers the days, and a week may begin on Sunday "
                    "or on Monday: write their names, such as Mon"
                )
    return None


def _serial_days(use: Use, pool: list[Column]) -> list[Column]:
    """Badges have five digits too, so the heading or the model file must say that they are days."""
    dated = [it for it in pool if it.heading.has(DATE_WORDS) and not it.heading.is_birth]
    return [it for it in (pool if use.request.time else dated) if it.has_serials]


def _only_label(use: Use, weekdays: Column, numbers: list[Column]) -> bool:
    """Whether weekdays stand beside a time that rises without them, as the hours of a week do."""
    frame = use.frame
    times = [it for it in numbers if it.heading.has(TIME_WORDS)] or numbers[: len(numbers) - 1]
    times = times or numbers * isinstance(use.request.value, str)
    days = frame.labels(weekdays)
    if frame.across or not times or any(it.heading.is_end for it in numbers):
        return False
    if days and len(days.texts) == len(frame.lines) and not times[0].heading.has(TIME_WORDS):
        return False
    cells = [cell.strip() for cell in times[0].text(0).split("\0", 500)[:500]]
    if times[0].heading.has(HOUR_WORDS) and days and len(days.texts) > 1:
        return False
    if any(re.fullmatch(r"0\d\d\d|0\d\.\d\d", cell) for cell in cells):
        return False
    values = [parse_number(cell, ".")[0] for cell in cells if is_number(cell)]
    return all(one < other for one, other in pairwise(values))


def _titled(pool: list[Column]) -> list[Column]:
    return [it for it in pool if it.has_numbers and not it.has_dates and it.heading.has(TIME_WORDS)]


def _has_halves(column: Column) -> bool:
    cells = {cell.strip().lower().replace(".", "") for cell in column.text(0).split("\0", 50)[:50]}
    return bool(cells - {""}) and cells <= {"am", "pm", ""}


def _alike(first: Column, second: Column) -> bool:
    return first.has_dates or not second.has_dates


def _all_midnight(use: Use, column: Column) -> bool:
    return not (use.frame.stamps(column, use.request.timezone).rows["seconds"] > 0).any()


def _within_a_day(use: Use, column: Column) -> bool:
    """Unlike the hours of a week, or since a start."""
    cells = column.text(0).split("\0")
    whole = [int(text) for text in cells if text.strip().isdecimal() and len(text) < 9]
    if max(whole, default=0) > 2400:
        return all(it < 240_000 and it % 100 < 60 and it % 10_000 < 6000 for it in whole)
    return all(it <= 24 for it in whole) or (
        max(whole) >= 100 and all(it % 100 < 60 for it in whole)
    )
