"""Times that are plain numbers: model time, hours, 0700, 07.30, or a spreadsheet's days."""

import re
from collections.abc import Sequence

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from ...model.time.clock import DAY, Clock
from .dates import SERIALS
from .frame import Column, Indices
from .headings import END_WORDS, HOUR_WORDS, START_WORDS
from .roles import Roles
from .use import Use

_SHORT = re.compile(r"\d{1,4}(?:[.,]\d\d?)?")
_SECONDS = Clock("second")


def numeric_times(use: Use, roles: Roles, rows: Indices) -> tuple[list[Floats], bool]:
    """The times, and the ends if there are any; and whether they are seconds since midnight."""
    columns, form = [it for it in (roles.clock, roles.end) if it], use.request.time_format
    own_unit = "" if form in (*SERIALS, "number") else roles.clock.heading.time_unit
    heading = roles.clock.heading
    if not (own_unit or form or heading.is_utc or "hhmm" in heading.unit):
        own_unit = heading.unit  # which will be refused
    of_day = roles.day is not None or roles.minute is not None

    def read(unit: str, clock: Clock) -> list[Floats]:
        found = [use.numbers(it, rows, "the time", unit, clock.duration) for it in columns]
        for column, times in zip(columns, found, strict=True):
            # Beside a day, an empty time is that day's own row.
            good = ~np.isnan(times) | (roles.day is not None and column is roles.clock)
            use.require(good, column, rows, "the time", "a number")
        return found

    written = read("", use.clock) if roles.day and not own_unit else []
    if written and np.nanmax(written[0], initial=0) > 24:
        pairs = zip(columns, written, strict=True)
        return [_from_digits(use, column, rows, times) for column, times in pairs], True
    cells = _distinct(use, columns, rows)
    is_short = bool(cells) and all(map(_SHORT.fullmatch, cells))
    if form == "hhmm" or (is_short and form not in (*SERIALS, "number")):
        written = read("", use.clock)
        are_hours = any(not it.isdecimal() for it in cells) or (
            form == "hhmm" and max(map(len, cells), default=3) < 3 and max(map(int, cells)) <= 24
        )
        seconds = [_as_clock(times, are_hours) for times in written]
        if form == "hhmm" or _are_clock_times(use, roles, rows, cells, written, seconds, own_unit):
            for column, times, given in zip(columns, seconds, written, strict=True):
                good = ~np.isnan(times) | np.isnan(given)
                use.require(good, column, rows, "the time", "a time of day, such as 0730 or 07.30")
            use.note(f"{shown(cells[-1])} and the like are hours and minutes")
            return seconds, True
    if of_day:
        hours = read(own_unit or "hour", _SECONDS)
        _check_hours(use, roles, rows, hours[0])
        return hours, True
    plain = read(own_unit if use.clock.time_unit else "", use.clock)
    if own_unit and use.clock.time_unit:
        use.note(f"the times are in the unit {shown(own_unit)}, by their heading")
    if not form:
        _refuse_serials(use, rows, plain[0])
    return plain, False


def _from_digits(use: Use, column: Column, rows: Indices, times: Floats) -> Floats:
    """Beside a day, 803 is 08:03, and 80302 is 08:03:02."""
    use.require(~np.isinf(times), column, rows, "the time", "finite")
    digits, seconds = np.divmod(times, 100) if np.nanmax(times) > 2400 else (times, 0 * times)
    found = _as_clock(digits, False) + seconds
    good = np.isnan(times) | ((found >= 0) & (seconds < 60) & (times % 1 == 0))
    rule = "a time of day, such as 08:30 or 0830, since plain numbers may count the intervals"
    use.require(good & (np.nanmax(times) >= 100), column, rows, "the time", rule)
    use.note(f"the numbers under {column.label} are times of day, as 0830 is 08:30")
    return np.asarray(found)


def _distinct(use: Use, columns: Sequence[Column], rows: Indices) -> list[str]:
    """None if there are more than a day has minutes."""
    found: set[str] = set()
    for column in columns:
        if (labels := use.frame.labels(column, 1500)) is None:
            return []
        found.update(labels.texts[k].strip() for k in np.unique(labels.codes[rows]))
    return sorted(found - {""})


def _as_clock(times: Floats, dotted: bool) -> Floats:
    """NaN where that cannot be."""
    hours, minutes = np.divmod(np.rint(times * 100) if dotted else times, 100)
    seconds = 3600 * hours + 60 * minutes
    return np.where((minutes < 60) & (seconds <= DAY), seconds, np.nan)


def _are_clock_times(
    use: Use,
    roles: Roles,
    rows: Indices,
    cells: list[str],
    written: list[Floats],
    seconds: list[Floats],
    unit: str,
) -> bool:
    """Numbers that can be model time too are that, with a warning if it seems unlikely."""
    numbers, clocks = (np.concatenate(each) for each in (written, seconds))
    numbers, clocks = numbers[~np.isnan(numbers)], clocks[~np.isnan(numbers)]
    heading, dotted = roles.clock.heading, any(not cell.isdecimal() for cell in cells)
    if "hhmm" in (heading.unit, *heading.words):
        return True
    if not use.clock.time_unit or (unit and not (heading.has(HOUR_WORDS) or ":" in unit)):
        return False
    if not dotted and numbers.max() <= 24 and max(map(len, cells)) < 3:
        _doubt_hours(use, roles, rows, numbers, unit)
        return False
    minutes = set((clocks % 3600 // 60).tolist())
    are_quarters = dotted and minutes <= {0, 25, 50} and minutes != {0}  # of an hour, as decimals
    if are_quarters or np.isnan(clocks).any() or any(it % 5 not in (0, 4) for it in minutes):
        if numbers.max() <= 24 and not (numbers % 0.25).any():
            _doubt_hours(use, roles, rows, numbers, unit)
        return False
    padded = any(re.fullmatch(r"0\d\d\d|0\d[.,]\d\d", cell) for cell in cells)
    if padded or roles.day or (_are_slots(clocks) and not _is_even(numbers)):
        return True
    if dotted and minutes == {0}:
        _doubt_hours(use, roles, rows, numbers, unit)
        return False
    period, scale = use.request.period, use.clock.unit_seconds
    if period is not None and period * scale == DAY and numbers.max() > period:
        return True
    if scale >= 60 and clocks.max() >= 6 * 3600 and minutes <= {0, 15, 30, 45}:
        _doubt(use, roles, rows, float(clocks.max()), numbers.max(), 'time_format = "hhmm"', unit)
    return False


def _doubt_hours(use: Use, roles: Roles, rows: Indices, numbers: Floats, unit: str) -> None:
    scale, period = use.clock.unit_seconds, use.request.period
    is_daily = numbers.min() >= 5 or (period is not None and period * scale >= DAY)
    if not (unit or roles.day or roles.minute) and scale < 3600 and is_daily and numbers.max() >= 5:
        _doubt(use, roles, rows, 3600 * numbers.max(), numbers.max(), "(hour) in its heading", "")


def _doubt(
    use: Use, roles: Roles, rows: Indices, seconds: float, number: float, advice: str, unit: str
) -> None:
    use.warn(
        f"{use.name}: under {roles.clock.label}, {number:g} is read as {number:g} "
        f"{(unit or str(use.clock.time_unit)).removesuffix('s')}s from the start. If it is the "
        f"time of day {int(seconds // 3600):02}:{int(seconds % 3600 // 60):02}, put {advice}; "
        'if not, set time_format = "number"'
    )


def _is_even(times: Floats) -> bool:
    spacings = np.diff(np.unique(times))
    return len(spacings) > 1 and bool(np.ptp(spacings) < 1e-9 * spacings[0])


def _are_slots(clocks: Floats) -> bool:
    """Three model times, such as 0, 730 and 1500, may be even on the clock by chance."""
    distinct = np.unique(clocks)
    is_short = bool(distinct[0] > 0 and np.ptp(distinct) <= 7200)
    return _is_even(clocks) and (len(distinct) > 3 or is_short)


def _check_hours(use: Use, roles: Roles, rows: Indices, seconds: Floats) -> None:
    heading = roles.clock.heading
    is_said = (
        heading.time_unit or heading.has(HOUR_WORDS | START_WORDS | END_WORDS) or use.request.time
    )
    if not heading.time_unit and 0 < np.nanmax(seconds, initial=0) < 3600:
        raise use.error(
            f"{roles.clock.label} has only numbers below 1, which may be parts of a day or of an "
            "hour: write them as times, such as 08:00"
        )
    if not is_said and heading.key != "time":
        raise use.error(
            f"{roles.clock.label} has plain numbers, which may be hours or may count the "
            "intervals: write them as times, such as 08:00, or put (hour) in the heading"
        )
    use.require(~((seconds < 0) | (seconds > DAY)), roles.clock, rows, "the time", "within a day")


def _refuse_serials(use: Use, rows: Indices, times: Floats) -> None:
    for name, (_, _, (least, most)) in SERIALS.items():
        if least < times.min() and times.max() < most:
            raise InputError(
                f"{use.frame.places(rows, 'the time')(0)} is {shown(times[0])}, which may be a "
                f'date: set time_format = "{name}" if it is, or time_format = "number" if it is '
                "model time"
            )
