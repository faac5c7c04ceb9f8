"""One cell as a day, a time of day or both, perhaps with an end and a zone."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from ...model.time.clock import DAY
from .dates import date_readings, weekdays
from .zones import ZONE_NAMES

_SECONDS = r"(?::[0-5]\d(?:[.,]\d+)?)?"
_CLOCK = (
    rf"noon|midnight|\d{{3,4}}|\d\d?(?::[0-5]\d{_SECONDS}|[.h][0-5]\d|h)?(?: ?[ap]\.?(?:m\.?)?)?"
)
_PARTS = re.compile(r"(\d\d?)[:.h]?(\d\d)?(?::([\d.,]+))? ?([ap])?[.m]*")
_DASH = r"[-\u2013\u2014~]|\bto\b|\buntil\b|\bbis\b"
_OFFSET = r"(?P<sign>[-+\u2013]) ?(?P<hours>\d\d?):?(?P<minutes>\d\d)?"
_TAIL = rf"(?: ?(?:hrs?|uhr))? ?\(?(?P<zone>{'|'.join(ZONE_NAMES)})?(?:{_OFFSET})?\)?"
_RANGE = re.compile(rf"(?P<start>{_CLOCK}) ?(?:{_DASH}) ?(?P<end>{_CLOCK}){_TAIL}")
_MOMENT = re.compile(rf"(?P<start>{_CLOCK}){_TAIL}")
_BREAK = re.compile(r"[ ,]+(?:at )?|(?<=\d)[t_](?=\d)|(?<=[日일])")
_NAMED_SHIFT = re.compile(r"([^\d()]+?) ?\(([^()]+)\)")  # such as Early (07:00-15:00)
_SURELY_A_CLOCK = re.compile(r":|\d ?[ap]\.?m|noon|midnight")


class Stamp(NamedTuple):
    """What is not given is NaN, 0 or empty. "08:00-09:00" has both an end and an offset."""

    date: str = ""
    weekdays: int = 0  # a bit for each, from Monday up
    seconds: float = math.nan  # since midnight
    end: float = math.nan
    offset: float = math.nan  # seconds ahead of UTC
    zone: str = ""


def split_stamp(cell: str, loose: bool = False) -> Stamp | None:
    """None if the cell is no day and no time. If `loose`, 0700 and 6-14 are times by themselves."""
    text = cell[:100] if cell.isascii() else unicodedata.normalize("NFKC", cell[:100])
    text = " ".join(text.lower().split())
    for gap in _BREAK.finditer(text):
        day = _day(text[: gap.start()])
        if day and (clock := _clock(text[gap.end() :])):
            # "Sat 14" is a day of the month, more likely than a time.
            return Stamp(day.date, day.weekdays, *clock[2:]) if clock.weekdays == 0 else None
    if day := _day(text):
        return day
    if (clock := _clock(text)) and (loose or _SURELY_A_CLOCK.search(text)):
        return clock._replace(weekdays=0)
    if named := _NAMED_SHIFT.fullmatch(text):
        span = split_stamp(named[2])
        return span._replace(weekdays=weekdays(named[1])) if span and span.end >= 0 else None
    return _dated_range(text)


@lru_cache(maxsize=16384)
def _day(text: str) -> Stamp | None:
    if bits := weekdays(text):
        return Stamp(weekdays=bits)
    return Stamp(text) if ":" not in text and date_readings(text) else None


@lru_cache(maxsize=4096)
def _clock(text: str) -> Stamp | None:
    """Its `weekdays` is 1 for a bare number of hours, which is no time within a longer cell."""
    moment, span, found = _MOMENT.fullmatch(text), _RANGE.fullmatch(text), Stamp()
    if moment and moment["sign"] in ("-", "\u2013"):
        # An offset follows a time with a colon, at once, and is at most 12 hours.
        spaced = text[moment.end("sign")] == " "
        if span and (spaced or ":" not in moment["start"] or int(moment["hours"]) > 12):
            moment = None
        elif len(text) - moment.end("sign") == 4 and ":" not in text[-4:]:
            span = None
    if not (match := moment or span) or re.fullmatch(r"\d{4}-\d\d?", text):  # which is a month
        return None
    if match["sign"]:
        ahead = 3600 * int(match["hours"]) + 60 * int(match["minutes"] or 0)
        found = found._replace(offset=ahead if match["sign"] == "+" else -ahead)
    start, end = _seconds(match["start"]), _seconds(span["end"]) if span else math.nan
    if span and _half(span["end"]) and not _half(span["start"]) and 3600 <= start < 13 * 3600:
        start = min(
            start % (DAY / 2), start % (DAY / 2) + DAY / 2, key=lambda t: (end - t - 1) % DAY
        )
    if math.isnan(start) or (span and math.isnan(end)):
        return None
    is_bare = text.isdecimal() and len(text) < 3
    return found._replace(weekdays=int(is_bare), seconds=start, end=end, zone=match["zone"] or "")


def _half(text: str) -> bool:
    return text[-1] in "apm.nt"


def _seconds(text: str) -> float:
    if text in ("noon", "midnight"):
        return DAY / 2 * (text == "noon")
    match = _PARTS.fullmatch(text.zfill(4) if text.isdecimal() and len(text) == 3 else text)
    assert match is not None
    hour, minute, half = int(match[1]), int(match[2] or 0), match[4]
    if hour > (12 if half else 36 if ":" in text else 24) or minute > 59:
        return math.nan
    hour = hour % 12 + 12 * (half == "p") if half else hour
    return 3600 * hour + 60 * minute + float((match[3] or "0").replace(",", "."))


def _dated_range(text: str) -> Stamp | None:
    """Such as "2024-03-14 22:00 - 2024-03-15 06:00", if it lasts at most a day."""
    halves = re.split(rf" (?:{_DASH}) ", text)
    if len(halves) != 2:
        return None
    first, last = map(split_stamp, halves)
    if not (first and last and first.date and last.date and first.seconds + last.seconds >= 0):
        return None
    days, later = date_readings(first.date), date_readings(last.date)
    fits = any(later.get(key) == day + (last.seconds <= first.seconds) for key, day in days.items())
    return first._replace(end=last.seconds) if fits else None
