"""Timestamps as people write them. A column has few distinct dates, so each is read once."""

import re
import unicodedata
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Place, require, shown
from ..errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")
# Times that are plain numbers: the seconds in one, the seconds from 1970 to their zero, and
# the range that they have in this century.
SERIALS = {
    "excel": (86_400.0, -2_209_161_600, (2.5e4, 8e4)),
    "unix": (1.0, 0, (5e8, 5e9)),
    "unix_ms": (1e-3, 0, (5e11, 5e12)),
}

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_STAMP = re.compile(
    r"(.*?)[\s,t]*(?<![\d:+])(\d{1,2}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?(?:([-+\u2013]) ?(\d\d?):?(\d\d)?)?"
)
_DATE = re.compile(r"(\d{1,4})[-/.年년] ?(\d{1,2})[-/.月월] ?(\d{1,4})[.日일]?|(\d{4})(\d\d)(\d\d)")
_EPOCH = date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    date: str  # empty for a time of day alone
    seconds: float  # since midnight
    offset: float  # seconds ahead of UTC; NaN if not given


def split_stamp(cell: str) -> Stamp | None:
    """The parts of a date, a time of day or both. None if the cell is none of these."""
    text = unicodedata.normalize("NFKC", cell[:100]).strip().lower()
    match = _STAMP.fullmatch(text)
    if not match:
        return Stamp(text, 0.0, np.nan) if _days(text) else None
    day, hours, minutes, seconds, half, utc, sign, ahead, ahead_minutes = match.groups()
    if int(hours) > (12 if half else 24) or (day and not _days(day)):
        return None
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    offset = 0.0 if utc else np.nan
    if sign:
        offset = (1 if sign == "+" else -1) * (3600 * int(ahead) + 60 * int(ahead_minutes or 0))
    since = 3600 * hour + 60 * int(minutes) + float((seconds or "0").replace(",", "."))
    return Stamp(day, since, offset)


def day_numbers(dates: Sequence[str], order: str | None, place: Place) -> Floats:
    """Days since 1970. Without an `order`, it is the only one that fits all the dates."""
    distinct = list(dict.fromkeys(dates))
    readings = {
        key: np.array([_days(text).get(key, np.nan) for text in distinct])
        for key in ([order] if order else DATE_ORDERS)
    }
    fits = {key: days for key, days in readings.items() if not np.isnan(days).any()}
    if not fits:
        key = min(readings, key=lambda key: np.isnan(readings[key]).sum())
        text = distinct[int(np.isnan(readings[key]).argmax())]
        raise InputError(
            f"{place(dates.index(text))} has the date {shown(text)}, "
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
                f"{place(dates.index(distinct[k]))} has the date {shown(distinct[k])}, which is "
                f'ambiguous: set time_format = "{key}" for {_iso(days[k])}, '
                f'or time_format = "{other}" for {_iso(other_days[k])}'
            )
    lookup = dict(zip(distinct, days.tolist(), strict=True))
    return np.fromiter(map(lookup.__getitem__, dates), np.float64, len(dates))


def as_timestamps(seconds: Floats, place: Place) -> NDArray[np.datetime64]:
    """From seconds since 1970."""
    require((seconds > -1e10) & (seconds < 2.5e11), seconds, place, "in the years 1700 to 9000")
    return np.rint(seconds * 1e3).astype(np.int64).astype("datetime64[ms]")


def _iso(day: float) -> str:
    return date.fromordinal(int(day) + _EPOCH).isoformat()


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, int]:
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
