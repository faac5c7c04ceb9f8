"""The time of each row, from the columns that have a part in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, require, shown
from ...errors import InputError
from ...model.time.clock import DAY, WEEKDAYS, Clock
from .dates import DATE_ORDERS, SERIALS, WEEK, as_timestamps, day_numbers
from .ends import are_ranges, as_ends, given_lengths, lengths_to_ends
from .extras import states
from .frame import BLANK, READ, STAMP, Column, Indices
from .numeric_times import numeric_times
from .roles import Roles
from .stamps import split_stamp
from .use import Use
from .zones import AMBIGUOUS_ZONES, wall_clock

# The times are seconds since 1970, since a Monday or since a midnight; or they are model time.
DATED, WEEKLY, DAILY, PLAIN = "dated", "weekly", "daily", "plain"
_WEEKDAY_OF_1970 = 3  # It began on a Thursday.


@dataclass(frozen=True)
class RowTimes:
    """Arrays with an entry for each row, or for each weekday that it names."""

    kind: str
    clock: Clock
    rows: Indices
    start: Floats  # on the wall clock
    instant: Floats  # the same, but that it does not repeat when the clocks go back
    length: Floats | None  # if the rows have ends
    is_bare: NDArray[np.bool_]  # it has a day, and no time of day
    has_zones: bool = False

    @property
    def unit(self) -> float:
        """One unit of model time, in these times."""
        return 1.0 if self.kind == PLAIN else self.clock.unit_seconds

    @property
    def day(self) -> float:
        """NaN if the model has no unit."""
        return DAY / self.clock.unit_seconds * self.unit

    def take(self, chosen: NDArray[Any]) -> RowTimes:
        arrays = {key: it[chosen] for key, it in vars(self).items() if isinstance(it, np.ndarray)}
        return replace(self, **arrays)

    def for_model(self, times: Floats) -> Any:
        """As `Schedule` and `Arrivals` take them. Weekdays wait for the model's first date."""
        if self.kind == DATED:
            return np.rint(times * 1e3).astype(np.int64).astype("datetime64[ms]")
        if self.kind == WEEKLY:
            return [self.text(time, "06.3f") for time in times.tolist()]
        return times / self.unit

    def text(self, time: float, seconds_form: str = "02.0f") -> str:
        if self.kind == PLAIN:
            return f"{time:.10g}"
        if self.kind == DATED:
            text = str(np.datetime64(round(time), "s")).replace("T", " ")
            return text.removesuffix(":00")
        day = min(int(time // DAY), 6) if self.kind == WEEKLY else 0
        minutes, seconds = divmod(time - day * DAY, 60)
        text = f"{int(minutes // 60):02}:{int(minutes % 60):02}:{seconds:{seconds_form}}"
        return f"{WEEKDAYS[day][:3].title()} " * (self.kind == WEEKLY) + text.removesuffix(":00")

    def length_text(self, length: float) -> str:
        clock = self.clock if self.kind == PLAIN else Clock("day" if length >= DAY else "hour")
        return clock.format_duration(length if self.kind == PLAIN else length / clock.unit_seconds)


def read_times(use: Use, roles: Roles, rows: Indices) -> RowTimes:
    form, place = use.request.time_format, use.frame.places(rows, "the time")
    if roles.is_numeric:
        numbers, of_day = numeric_times(use, roles, rows)
        if not of_day and form not in SERIALS:
            return _plain(use, roles, rows, numbers)
        start, *ends = (_from_numbers(each, form) for each in numbers)
        days, end = np.zeros(len(rows)) if form in SERIALS else None, next(iter(ends), None)
    else:
        start, days = _stamps(use, roles.clock, rows, roles.day is not None)
        end, end_days = _stamps(use, roles.end, rows, False) if roles.end else (None, None)
    if use.clock.time_unit is None:
        raise use.error('has dates or times of day, so the model needs a time_unit, such as "hour"')
    seconds, weekdays, is_bare = start["seconds"], start["weekdays"], np.isnan(start["seconds"])
    seconds = np.nan_to_num(seconds)
    if roles.minute:
        minutes = use.numbers(roles.minute, rows, "the minute", "", None)
        use.require((minutes >= 0) & (minutes < 60), roles.minute, rows, "the minute", "0 to 59")
        seconds += 60 * minutes
    if roles.half:
        halves = np.array([cell[:1].lower() for cell in use.frame.cells(roles.half, rows)])
        use.require(np.isin(halves, ("a", "p")) | is_bare, roles.half, rows, "the half", "am or pm")
        seconds = np.where(
            seconds < 13 * 3600, seconds % (DAY / 2) + DAY / 2 * (halves == "p"), seconds
        )
    if not roles.is_numeric:
        use.require(
            seconds < 25 * 3600, roles.clock, rows, "the time", "a time of day, up to 24:00"
        )
    kind = DATED if days is not None else WEEKLY if weekdays.any() else DAILY
    if roles.day:
        kind, days, weekdays = _days(use, roles.day, rows)
    elif kind == WEEKLY:
        use.require(weekdays > 0, roles.clock, rows, "the time", "on a weekday, as in other rows")
    _refuse_twelve_hours(use, roles, rows, seconds, days)

    offsets, length = start["offset"], None
    if roles.clock.heading.is_utc and use.request.timezone:
        if kind != DATED:
            raise use.error(f"{roles.clock.label} needs dates to be converted to the timezone")
        offsets = np.nan_to_num(offsets)
    if end is not None:
        if roles.is_numeric or end_days is None:
            end_days = _days(use, roles.end_day, rows)[1] if roles.end_day else None
        length = lengths_to_ends(use, roles, rows, seconds, days, end, end_days)
    elif are_ranges(use, roles.clock, start, kind == DATED):
        is_both = ~np.isnan(start["end"]) & (offsets == -start["end"])
        offsets = np.where(is_both, np.nan, offsets)
        closes = start.copy()
        closes["seconds"] = np.where(is_bare, DAY, start["end"])
        length = lengths_to_ends(use, roles, rows, seconds, None, closes, None)
    elif roles.length:
        length = given_lengths(use, roles.length, rows) * use.clock.unit_seconds
    if roles.gives_ends and length is None:
        seconds = as_ends(seconds, days, weekdays, is_bare, roles.day is not None or kind != DATED)
    instant = seconds = seconds if days is None else seconds + DAY * days
    if kind == DATED:
        as_timestamps(np.array([seconds.min(), seconds.max()]), lambda _: place(0))
        cells, zone = use.cells(roles.clock, rows), use.request.timezone
        if is_bare.any() and not is_bare.all():  # A day's own row has no offset.
            offsets = np.where(is_bare, offsets[is_bare.argmin()], offsets)
        seconds, instant = wall_clock(seconds, offsets, zone, cells, place)
    has_zones = not np.isnan(offsets[0])
    times = RowTimes(kind, use.clock, rows, seconds, instant, length, is_bare, has_zones)
    return _by_weekday(use, roles, times, weekdays) if kind == WEEKLY else times


def _plain(use: Use, roles: Roles, rows: Indices, numbers: list[Floats]) -> RowTimes:
    start, place, length = numbers[0], use.frame.places(rows, "the time"), None
    require((start >= 0) & np.isfinite(start), start, place, "finite and 0 or more")
    if roles.end:
        length, wrap = numbers[1] - start, use.request.period
        if wrap is None and max(map(np.max, numbers)) * use.clock.unit_seconds <= DAY:
            wrap = DAY / use.clock.unit_seconds
        length = np.where(length < 0, length + (wrap or 0), length)
        use.require((length > 0) & (length < np.inf), roles.end, rows, "the end", "after the start")
    elif roles.length:
        length = given_lengths(use, roles.length, rows)
    return RowTimes(PLAIN, use.clock, rows, start, start, length, np.zeros(len(rows), bool))


def _from_numbers(numbers: Floats, form: str | None) -> NDArray[np.void]:
    stamps = np.zeros(len(numbers), STAMP)
    stamps["seconds"], stamps["end"], stamps["offset"] = numbers, np.nan, np.nan
    if form in SERIALS:
        unit, zero, _ = SERIALS[form]
        stamps["seconds"] = numbers * unit + zero
        if form == "excel":  # A spreadsheet writes too few digits for more.
            stamps["seconds"] = np.rint(stamps["seconds"])
        else:
            stamps["offset"] = 0
    return stamps


def _stamps(
    use: Use, column: Column, rows: Indices, may_be_blank: bool, key: str = "the time"
) -> tuple[NDArray[np.void], Floats | None]:
    """With the days since 1970, if they have dates."""
    frame, request = use.frame, use.request
    every, dates = frame.stamps(column, request.timezone)
    stamps = every if len(rows) == len(every) and (np.diff(rows) == 1).all() else every[rows]
    good = (stamps["state"] == READ) | (may_be_blank & (stamps["state"] == BLANK))
    if not good.all():
        raise _unreadable(use, column, rows[good.argmin()], key)
    if (stamps["date"] < 0).all():
        return stamps, None
    use.require(stamps["date"] >= 0, column, rows, key, "a date, as in the other rows")
    order = request.time_format if request.time_format in DATE_ORDERS else None
    if (column, "days", order) not in frame.kept:

        def place(k: int) -> str:
            return frame.places(np.flatnonzero(every["date"] == k), key)(0)

        frame.kept[column, "days", order] = day_numbers(dates, order, place)
    return stamps, frame.kept[column, "days", order][stamps["date"]]


def _unreadable(use: Use, column: Column, row: int, key: str) -> InputError:
    cell = use.frame.cells(column, [row])[0]
    said = f"{use.frame.places(np.array([row]), key)(0)} is {shown(cell)}"
    if (stamp := split_stamp(cell, loose=True)) and stamp.zone in AMBIGUOUS_ZONES:
        return InputError(
            f"{said}, and {stamp.zone.upper()} stands for several zones: name yours, as in "
            f'timezone = "{AMBIGUOUS_ZONES[stamp.zone]}"'
        )
    if not cell:
        return InputError(
            f"{said} under {column.label}. Fill it in or, if the row is a sum of others, write "
            "Total there"
        )
    if column.has_weekdays and not (column.has_dates or column.has_clocks):
        return InputError(f"{said}, and must be weekdays such as Mon or Mon-Fri")
    form = (
        "08:00 or 08:00-16:00" if column.has_clocks and not column.has_dates else "2024-03-04 08:00"
    )
    if use.frame.across and column is use.frame.across[1]:
        form = "08:00-16:00, or else off. A second shift on that day needs a row of its own"
    return InputError(f"{said}, and must be a time such as {form}")


def _days(use: Use, column: Column, rows: Indices) -> tuple[str, Floats | None, NDArray[Any]]:
    """From a column of their own: the kind of the times, the days' numbers and their weekdays."""
    if column.heading.is_days_off and column.has_weekdays:
        return WEEKLY, None, 127 & ~_stamps(use, column, rows, True, "the day")[0]["weekdays"]
    if (is_blank := states(use, column, rows) == BLANK).any():
        every = np.arange(len(use.frame.lines))
        above = np.maximum.accumulate(np.where(states(use, column, every) == BLANK, 0, every))
        where = use.lines(rows[is_blank])
        use.warn(f"{use.name}, {where}: {column.label} is empty, and is taken from the row above")
        rows = above[rows]
    if column.has_numbers and not column.has_dates:
        days = use.numbers(column, rows, "the day", "", None)
        use.require(
            (days >= 0) & (days < 1e6) & (days == np.floor(days)), column, rows, "the day", "whole"
        )
        if column.has_serials:
            use.note(f"the numbers under {column.label} are a spreadsheet's dates")
            return DATED, days + SERIALS["excel"][1] / DAY, np.zeros(len(rows), np.uint8)
        use.note(f"day {days.min():g} is the first of the run")
        return DAILY, days - days.min(), np.zeros(len(rows), np.uint8)
    stamps, dates = _stamps(use, column, rows, False, "the day")
    if dates is None:
        use.require(stamps["weekdays"] > 0, column, rows, "the day", "a date or a weekday")
    elif use.frame.across and use.frame.across[0].has_weekdays:
        dates = _in_that_week(use, column, use.frame.across[0], rows, dates)
    return WEEKLY if dates is None else DATED, dates, stamps["weekdays"]


def _in_that_week(use: Use, week: Column, top: Column, rows: Indices, dates: Floats) -> Floats:
    """The dates of the weekdays across the top, in the weeks that begin or end on these."""
    weekday = np.log2(_stamps(use, top, rows, False)[0]["weekdays"], dtype=float)
    use.require(weekday % 1 == 0, top, rows, "the heading", f"one weekday, beside {week.label}")
    ahead = weekday - (dates + _WEEKDAY_OF_1970)
    return dates - (-ahead % 7) if week.heading.is_end else dates + ahead % 7


def _refuse_twelve_hours(
    use: Use, roles: Roles, rows: Indices, seconds: Floats, days: Floats | None
) -> None:
    if seconds.max() < 13 * 3600:
        falls = (seconds[:-1] >= 12 * 3600) & (seconds[1:] >= 3600) & (seconds[1:] < 2 * 3600)
        falls &= True if days is None else days[1:] == days[:-1]
        if (np.diff(seconds) > 0).mean() > 0.5 if len(seconds) > 1 else False:
            rule = "on the 24-hour clock, or have am or pm, since it follows 12 o'clock"
            use.require(np.append(True, ~falls), roles.clock, rows, "the time", rule)


def _by_weekday(use: Use, roles: Roles, times: RowTimes, weekdays: NDArray[np.uint8]) -> RowTimes:
    period = (use.request.period or 0) * times.unit
    is_label = (
        roles.day
        and not (use.frame.across or roles.day.heading.is_days_off)
        and (weekdays == weekdays[0]).all()
    )
    is_shifts = times.length is not None and use.request.key == "servers" and not period
    if roles.day and is_label and period < WEEK and not is_shifts:
        if weekdays[0] not in (1, 127) and roles.day not in use.picked:
            use.warn(
                f"{use.name}: every row has {shown(use.cells(roles.day, times.rows)[0])} under "
                f"{roles.day.label}, and is read as a time on "
                f"{'every day' if period else 'the first day of the run'}. "
                'To keep it to that part of the week, set period = "1 week"'
            )
        return replace(times, kind=DAILY)
    if period and round(period) != WEEK and use.request.key != "arrivals":
        raise use.error(
            'has several weekdays, so its period must be "1 week". For a longer cycle, give dates'
        )
    index, day = np.nonzero(np.unpackbits(weekdays[:, None], axis=1, bitorder="little"))
    times = times.take(index)
    return replace(times, start=times.start + DAY * day, instant=times.start + DAY * day)
