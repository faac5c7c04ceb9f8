"""What the words of a heading suggest. Where they leave a doubt, the reader asks or warns."""

import re
from typing import NamedTuple

from ...model.time.clock import WEEKDAYS, is_time_unit
from ..tables.number_reader import is_colon_unit
from ..tables.table import heading


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TIME_WORDS = _words("time timestamp datetime date t start hour minute day")
HOUR_WORDS = _words("hour hr hh he stunde heure hora uur")
CLOCK_WORDS = _words("time zeit uhrzeit interval slot period shift hhmm")
START_WORDS = _words(
    "start starts starting starttime begin beginning from in von beginn début inicio desde "
    "arrived arrival created offered entered received opened"
)
END_WORDS = _words("he end ends ending ended endtime until till finish stop bis ende fin hasta")
LENGTH_WORDS = _words("duration length dauer durée duración stay los wait waiting")
HANDLING_WORDS = _words("aht att acw asa talk handle handling wrap hold ring")
BREAK_WORDS = _words("break breaks lunch meal pause")
COUNT_WORDS = _words(
    "count counts calls arrivals offered volume patients customers visits visitors requests "
    "contacts chats emails tickets orders jobs admissions attendances demand forecast n value rate"
)
STAFF_WORDS = _words(
    "agents staff servers people persons heads headcount count fte nurses doctors employees "
    "workers operators required scheduled n value number qty"
)
GROUP_WORDS = _words(
    "queue skill split team line department dept site channel campaign class type category group "
    "station location unit ward service direction scenario"
)
PERSON_WORDS = _words("name agent employee person worker nurse operator badge")
NOTE_WORDS = _words("note notes comment comments remark remarks")
DATE_WORDS = _words("date day datum tag jour fecha día")
# Numbers that describe a customer or a state, and count no arrivals.
MEASURE_WORDS = _words(
    "age acuity priority triage severity score rating level room bed occupancy census queued "
    "backlog"
)
FREQUENCY_WORDS = _words("count frequency freq weight n")
_IDENTITY = _words("id uuid ref mrn index row caller phone ani ticket call customer patient shift")
_MONEY = _words("cost pay wage price")
_FILLING = _words("of the day local")
_OF_A_DAY = _words(
    "date days week weekday name work working worked call visit report business calendar rota "
    "roster schedule service commencing ending w c"
)
_PER = re.compile(r"(?:\b(?:per|each|every|an|a(?= \w{3}))\b|/)\s*([^()\[\]/]+?)\s*[)\]]?$")
_HOURLY = re.compile(r"\b((?:half |quarter )?hour)ly\b")
_SPANS = {"half hour": "30 min", "quarter hour": "15 min"}
_WEEKDAYS = frozenset(day[:size] for day in WEEKDAYS for size in (3, 9))


class Heading(NamedTuple):
    title: str  # as written; empty if there is none
    key: str
    unit: str
    words: tuple[str, ...]

    @classmethod
    def of(cls, title: str) -> "Heading":
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title[:200])
        return cls(title, *heading(title), tuple(filter(None, heading(spaced)[0].split("_"))))

    def has(self, words: frozenset[str]) -> bool:
        return not words.isdisjoint(self.words)

    @property
    def is_end(self) -> bool:
        short = set(self.words) - CLOCK_WORDS - _WEEKDAYS - {"clock", "valid", "date"}
        return (self.has(END_WORDS) or short in ({"to"}, {"out"})) and not self.has(
            START_WORDS - {"arrival"}
        )

    @property
    def is_time_of_day(self) -> bool:
        """Whether it speaks of that and of nothing else, as "peak hour" does."""
        words = set(self.words) - _FILLING
        return bool(words) and words <= HOUR_WORDS | CLOCK_WORDS | START_WORDS | END_WORDS | {
            "to",
            "out",
            "number",
        }

    @property
    def time_unit(self) -> str:
        """As in "start (s)", "arrival_hour" and "talk_seconds"."""
        if self.unit:
            return self.unit if is_time_unit(self.unit) or is_colon_unit(self.unit) else ""
        units = [word for word in self.words if len(word) > 1 and is_time_unit(word)]
        if self.words[-1:] in (("s",), ("h",)) and len(self.words) > 1:
            return self.words[-1]
        return "hour" if not units and self.has(HOUR_WORDS) else next(iter(units), "")

    @property
    def is_utc(self) -> bool:
        return self.has(_words("utc gmt")) or self.unit in ("utc", "gmt", "z")

    @property
    def is_length(self) -> bool:
        plural = self.words[-1:] and self.words[-1] in (
            "hours",
            "hrs",
            "minutes",
            "mins",
            "seconds",
        )
        timed = self.has(LENGTH_WORDS | HANDLING_WORDS) or {"service", "time"} <= set(self.words)
        return bool(
            timed or (plural and not self.has(COUNT_WORDS | START_WORDS | END_WORDS | TIME_WORDS))
        )

    @property
    def is_identity(self) -> bool:
        numbered = len(self.words) > 1 and self.words[-1] in ("no", "nr", "num", "number")
        named = self.has(_IDENTITY | PERSON_WORDS) and not self.has(
            COUNT_WORDS | STAFF_WORDS - {"number"}
        )
        return "id" in self.words or numbered or named

    @property
    def is_days_off(self) -> bool:
        return self.has(_words("off rest rdo except"))

    @property
    def says_more_than_day(self) -> bool:
        """As "hire date" does."""
        own = set(self.words) - _FILLING - _OF_A_DAY - START_WORDS - CLOCK_WORDS
        return len(self.words) > 1 and bool(own) and not self.is_days_off

    @property
    def dates_a_week(self) -> bool:
        """Whether it can say which week a row of weekdays is for."""
        return self.key in ("date", "wc", "w_c") or "week" in self.words

    @property
    def is_birth(self) -> bool:
        return self.has(_words("birth born dob"))

    @property
    def is_money(self) -> bool:
        return self.has(_MONEY)


def rate_span(text: str) -> str:
    """The "hour" of "calls per hour", "calls/hour" or "hourly calls". Empty if there is none."""
    text = " ".join(re.sub(r"[_-]", " ", text[:200]).casefold().split())
    span = match[1] if (match := _PER.search(text) or _HOURLY.search(text)) else ""
    if not span and (short := re.search(r"\b[cqrtp]p([smh])\b", text)):  # as in qps and CPH
        span = short[1]
    span = _SPANS.get(span, span)
    return span if is_time_unit(re.sub(r"^[\d. ]+", "", span)) else ""
