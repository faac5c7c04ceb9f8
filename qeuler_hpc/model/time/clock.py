"""Durations, clock times and timestamps, to and from model time."""

import math
import re
import warnings
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...checks import as_float, is_number, shown, suggestion
from ...errors import InputError, QeulerWarning
from ...words import counted, number

DAY = 86_400
SECONDS = {
    "microsecond": 1e-6,
    "millisecond": 1e-3,
    "second": 1,
    "minute": 60,
    "hour": 3600,
    "day": DAY,
    "week": 7 * DAY,
}
_ABBREVIATIONS = {
    "microsecond": "us µs μs",
    "millisecond": "ms msec",
    "second": "s sec secs",
    "minute": "m min mins",
    "hour": "h hr hrs",
    "day": "d",
    "week": "w wk",
}
_UNITS = {
    spelling: unit
    for unit, short in _ABBREVIATIONS.items()
    for spelling in (unit, f"{unit}s", *short.split())
}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_TERM = re.compile(r"((?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*([a-zµμ]+)\s*")
_CLOCK_TIME = re.compile(
    r"(?:([a-z]{3,9})\s+)?(\d{1,3}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([ap]m)?"
)
_NUMBERED_DAY = re.compile(r"day ([1-9]\d{0,6}) (\d.*)")
_LONGEST_TEXT = 100


@dataclass(frozen=True)
class Clock:
    """The unit of model time, and the timestamp of time 0, which is always a midnight.

    Without an origin, time 0 is 00:00 on a Monday. Timestamps are read as the wall clock shows
    them, whatever their time zone, so that every day has 24 hours and "08:00" never drifts.
    """

    time_unit: str | None = None
    origin: datetime | None = None

    def __post_init__(self) -> None:
        if self.time_unit is None:
            return
        unit = _UNITS.get(str(self.time_unit).strip().lower())
        if unit is None:
            raise InputError(
                f"time_unit is {shown(self.time_unit)}, and must be one of {', '.join(SECONDS)}"
                + suggestion(self.time_unit, SECONDS)
            )
        object.__setattr__(self, "time_unit", unit)

    def duration(self, value: Any, place: str) -> float:
        """A number, a timedelta, or text such as "20 s", "1 h 30 min" or "01:30", in model time.

        The range of a plain number is the caller's to check.
        """
        if (plain := _number(value)) is not None:
            return plain
        seconds = _seconds(value)
        if seconds is None:
            raise InputError(
                f"{place} is {shown(value)}, and must be a number or a duration such as '20 s', "
                "'3 min', '1.5 h' or '2 days'"
            )
        if self.time_unit and (readings := both_readings(value)):
            message = f"{place} is {shown(value)}, {readings}. Write it with its units to say which"
            warnings.warn(message, QeulerWarning, stacklevel=2)
        return self._from_seconds(seconds, value, place)

    def moment(self, value: Any, place: str, *, past: bool = False) -> float:
        """A duration since time 0, "08:00" (on the first day), "day 2 08:00", "Tue 08:00" or an
        ISO timestamp.

        A weekday means its first occurrence. With `past` it means the one in time 0's week
        (Monday to Sunday), and the result may be negative, as that of an early timestamp may.
        """
        if (plain := _number(value)) is not None:
            return plain
        numbered = (
            _NUMBERED_DAY.fullmatch(value.strip().lower()) if isinstance(value, str) else None
        )
        if numbered and (of_day := _clock_time(numbered[2])):
            return self._from_seconds(DAY * (int(numbered[1]) - 1) + of_day[1], value, place)
        weekday, seconds = _clock_time(value) or (None, _seconds(value))
        if seconds is None:
            seconds = self._since_origin(value, place)
            if seconds < 0 and not past:
                raise InputError(f"{place} is {shown(value)}, before time 0 ({self.format(0)})")
        elif weekday is not None:
            days = weekday - (self.origin.weekday() if self.origin else 0)
            seconds += DAY * (days if past else days % 7)
        return self._from_seconds(seconds, value, place)

    def format(self, moment: float) -> str:
        """A model time as "2024-03-04 08:30" given an origin, and otherwise as a number."""
        if self.origin is None or not abs(moment) * self.unit_seconds < 1e11:
            return f"{moment:.10g}"
        text = str(self.timestamps(moment)).replace("T", " ")
        return text.removesuffix("000").removesuffix(".000").removesuffix(":00")

    def format_duration(self, length: float) -> str:
        """A length of model time with its unit; a short one in a smaller unit, such as "20 s"."""
        if self.time_unit is None:
            return number(length)
        seconds = length * self.unit_seconds
        if length > 200 and self.unit_seconds < DAY and seconds % DAY == 0:
            return counted(seconds / DAY, "day")
        if 0 < length < 1:
            for unit, size in (("h", 3600), ("min", 60), ("s", 1)):
                if seconds >= size * (1 - 1e-9):
                    return f"{number(seconds / size)} {unit}"
        return counted(length, self.time_unit)

    def timestamps(self, moments: ArrayLike) -> NDArray[np.datetime64]:
        """Model times as timestamps. There must be an origin."""
        assert self.origin is not None
        elapsed = np.rint(np.asarray(moments) * self.unit_seconds * 1e6).astype("timedelta64[us]")
        return np.datetime64(self.origin, "us") + elapsed

    @property
    def unit_seconds(self) -> float:
        """The seconds in one unit of model time; NaN without a unit."""
        return SECONDS[self.time_unit] if self.time_unit else math.nan

    def _from_seconds(self, seconds: float, value: object, place: str) -> float:
        if self.time_unit is None:
            raise InputError(
                f"{place} is {shown(value)}, which needs the model's time_unit: "
                'set it, for instance time_unit = "hour", or give a plain number'
            )
        return seconds / self.unit_seconds

    def _since_origin(self, value: object, place: str) -> float:
        stamp, origin = timestamp(value), self.origin
        if stamp is None:
            raise InputError(
                f"{place} is {shown(value)}, and must be a number, a duration ('90 min'), "
                "a clock time ('08:00', 'Tue 08:00') or a timestamp ('2024-03-04 08:00')"
            )
        if origin is None:
            raise InputError(
                f"{place} is {shown(value)}, but the model has no dates: "
                "give a clock time ('08:00') or the time since the start"
            )
        return (stamp - origin).total_seconds()


def both_readings(length: object) -> str | None:
    """What to say of a length such as "4:30". None for any other, and for "24:00" and "0:00"."""
    match = re.fullmatch(r"\s*(\d{1,3}):([0-5]\d)\s*", length) if isinstance(length, str) else None
    if not match or (parts := (int(match[1]), int(match[2]))) in ((0, 0), (24, 0)):
        return None
    taken, other = (
        " ".join(f"{part} {unit}" for part, unit in zip(parts, units, strict=True) if part)
        for units in (("h", "min"), ("min", "s"))
    )
    return f"which is read as {taken}, and not as {other}"


def timestamp(value: Any) -> datetime | None:
    """A date, a datetime or ISO text as a plain datetime; None for anything else."""
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[us]").item()
    try:
        if isinstance(value, datetime):
            return datetime.combine(value.date(), value.time())
        if isinstance(value, date):
            return datetime.combine(value, time())
        if isinstance(value, str) and value.count("-") >= 2:
            return datetime.fromisoformat(value.strip()).replace(tzinfo=None)
    except ValueError:
        pass
    return None


def midnight(stamp: datetime) -> datetime:
    return datetime.combine(stamp.date(), time())


def _number(value: Any) -> float | None:
    try:
        return as_float(value) if is_number(value) or isinstance(value, str) else None
    except ValueError:
        return None


def is_time_unit(word: str) -> bool:
    return word in _UNITS


def _seconds(value: object) -> float | None:
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    weekday, seconds = _clock_time(value) or (None, None)
    if seconds is not None:
        return seconds if weekday is None else None
    if not isinstance(value, str) or len(value) > _LONGEST_TEXT:
        return None
    text = value.strip().lower()
    terms = _TERM.findall(text) or [("1", text)]  # "day" alone is one day
    if (text not in _UNITS and _TERM.sub("", text)) or any(u not in _UNITS for _, u in terms):
        return None
    return sum(float(amount) * SECONDS[_UNITS[unit]] for amount, unit in terms)


def _clock_time(value: object) -> tuple[int | None, float] | None:
    """The weekday (Monday is 0), if there is one, and the seconds since midnight."""
    if isinstance(value, time):
        value = value.isoformat()
    match = _CLOCK_TIME.fullmatch(value.strip().lower()) if isinstance(value, str) else None
    if match is None:
        return None
    day, hours, minutes, seconds, half = match.groups()
    weekday = next((k for k, name in enumerate(WEEKDAYS) if day and name.startswith(day)), None)
    if (day and weekday is None) or (half and not 1 <= int(hours) <= 12):
        return None
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    return weekday, 3600 * hour + 60 * int(minutes) + float(seconds or 0)
