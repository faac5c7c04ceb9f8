"""Dates and weekdays as people write them. A column has few distinct ones, so each is read once."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, Place, require, shown
from ...errors import InputError
from ...model.time.clock import DAY, WEEKDAYS

WEEK = 7 * DAY
DATE_ORDERS = ("dmy", "mdy", "ymd")
# Times that are plain numbers: the seconds in one, the seconds from 1970 to their zero, and
# the range that they have in this century.
SERIALS = {
    "excel": (86_400.0, -2_209_161_600, (2.5e4, 8e4)),
    "unix": (1.0, 0, (5e8, 5e9)),
    "unix_ms": (1e-3, 0, (5e11, 5e12)),
}

_DAY_NUMBERS = {
    name: day
    for day, whole in enumerate(WEEKDAYS)
    for name in (*(whole[:size] for size in range(2, 10)), f"{whole}s")
}
_DAY_SETS = {
    **dict.fromkeys(["weekday", "weekdays", "m-f"], 0b0011111),
    **dict.fromkeys(["weekend", "weekends"], 0b1100000),
    **dict.fromkeys(["daily", "every day", "everyday", "all days"], 0b1111111),
}
_LETTERS = re.compile(r"(mo?)?(tu?(?!h))?(we?)?(th|r)?(fr?)?(sa)?(su)?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_DATE = re.compile(r"(\d{1,4})[-/.年년] ?(\d{1,2})[-/.月월] ?(\d{1,4})[.日일]?|(\d{4})(\d\d)(\d\d)")
_EPOCH = date(1970, 1, 1).toordinal()


@lru_cache(maxsize=4096)
def weekdays(text: str) -> int:
    """A bit for each day that text in lower case names, from Monday up; 0 for any other text."""
    if text.strip(" .,") in _DAY_SETS:
        return _DAY_SETS[text.strip(" .,")]
    if letters := _LETTERS.fullmatch(text):  # as in MWF
        given = [day for day, letter in enumerate(letters.groups()) if letter]
        if len(given) > 1 and text not in _DAY_NUMBERS:
            return sum(1 << day for day in given)
    bits = 0
    for item in filter(None, map(str.strip, re.split(r"[,;/&+]|\band\b", text))):
        names = re.split(r"\s*(?:[-\u2013\u2014]|\bto\b|\bthrough\b)\s*", item)
        days = [_DAY_NUMBERS.get(name.rstrip("."), -1) for name in names]
        if -1 in days or len(days) > 2:
            return 0
        for day in range(days[0], days[0] + (days[-1] - days[0]) % 7 + 1):
            bits |= 1 << day % 7
    return bits


def day_numbers(distinct: Sequence[str], order: str | None, place: Place) -> Floats:
    """Days since 1970. Without an `order`, it is the only one that fits all the dates."""
    readings = {
        key: np.array([date_readings(text).get(key, np.nan) for text in distinct])
        for key in ([order] if order else DATE_ORDERS)
    }
    fits = {key: days for key, days in readings.items() if not np.isnan(days).any()}
    if not fits:
        key = min(readings, key=lambda key: np.isnan(readings[key]).sum())
        text = distinct[int(np.isnan(readings[key]).argmax())]
        raise InputError(
            f"{place(distinct.index(text))} has the date {shown(text)}, "
            f"which does not fit the column's order ({key})"
        )
    if not order and "mdy" in fits and "dmy" in fits and all("." in text for text in distinct):
        del fits["mdy"]  # nobody writes the month first with dots
    # 31/01/24 could be in 2031, but then the dates would be spread more widely.
    if "ymd" in fits and np.ptp(fits["ymd"]) > min(map(np.ptp, fits.values())):
        del fits["ymd"]
    (key, days), *others = fits.items()
    for other, other_days in others:
        if (days != other_days).any():
            k = int((days != other_days).argmax())
            raise InputError(
                f"{place(k)} has the date {shown(distinct[k])}, which is "
                f'ambiguous: set time_format = "{key}" for {_iso(days[k])}, '
                f'or time_format = "{other}" for {_iso(other_days[k])}'
            )
    return days


def as_timestamps(seconds: Floats, place: Place) -> NDArray[np.datetime64]:
    """From seconds since 1970."""
    require((seconds > -1e10) & (seconds < 2.5e11), seconds, place, "in the years 1700 to 9000")
    return np.rint(seconds * 1e3).astype(np.int64).astype("datetime64[ms]")


def _iso(day: float) -> str:
    return date.fromordinal(int(day) + _EPOCH).isoformat()


@lru_cache(maxsize=16384)
def date_readings(text: str) -> dict[str, int]:
    """The days since 1970, under each order in which the text is a date."""
    text = _WEEKDAY.sub("", text).strip(" ,.")
    if match := _DATE.fullmatch(text):
        a, b, c = filter(None, match.groups())
        if len(a) == 4:
            triples = dict.fromkeys(DATE_ORDERS, (a, b, c))
        else:
            triples = {"dmy": (c, b, a), "mdy": (c, a, b), "ymd": (a, b, c)}
    else:
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        numbers = re.findall(r"\d+", text)
        if len(words) != 1 or words[0][:3] not in _MONTHS or len(numbers) != 2:
            return {}
        day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
        triples = dict.fromkeys(DATE_ORDERS, (year, str(_MONTHS.index(words[0][:3]) + 1), day))
    days = {key: _day_number(*triple) for key, triple in triples.items()}
    return {key: day for key, day in days.items() if day is not None}


def _day_number(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None
