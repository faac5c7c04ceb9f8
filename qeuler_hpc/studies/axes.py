"""The *axes* of a sweep: what it can vary, such as "agents.servers", and the values allowed."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any, NamedTuple

from ..checks import as_float, check_choice, is_number, shown, suggestion
from ..errors import InputError
from ..model.parameters import FACTORS, MEAN_TIMES, PARAMETERS, WORDS
from ..model.time.clock import DAY

if TYPE_CHECKING:
    from ..model.model import Model
    from ..model.time.clock import Clock

SETTINGS = {parameter.name: parameter.name for parameter in PARAMETERS}
KEYS = (*SETTINGS, *MEAN_TIMES, *FACTORS, "extra_servers")

_POSITIVE_FACTORS = [each.factor for each in PARAMETERS if each.factor and each.positive]
_CLOCK_TIME = re.compile(r"\s*([a-z]{3,9}\s+)?(\d+:\d\d.*)", re.IGNORECASE)


class Shift(NamedTuple):
    start: float
    length: float
    period: float | None  # None for once


class Axis(NamedTuple):
    name: str
    key: str  # one of KEYS, or "routes"
    station: int | None  # None for all
    target: int | None = None  # of a route
    shift: Shift | None = None

    def read(self, value: Any, clock: Clock) -> float | str:
        """A user's value as a number or a word. `Network` checks the rest, once it is in place."""
        if self.key in WORDS:
            return check_choice(value, self.name, WORDS[self.key])
        if self.key in MEAN_TIMES:
            number = clock.duration(value, self.name)
        elif is_number(value):
            number = as_float(value)
        else:
            raise InputError(f"{self.name} is {shown(value)}, and must be a number")
        if self.key in (*MEAN_TIMES, *_POSITIVE_FACTORS):
            good, rule = number > 0, "above 0"
        elif self.key == "routes":
            good, rule = 0 <= number <= 1, "a probability, from 0 to 1"
        elif self.key == "extra_servers":
            good, rule = number.is_integer(), "a whole number"
        else:
            good, rule = number >= 0, "0 or more"
        if not good:
            raise InputError(f"{self.name} is {shown(value)}, and must be {rule}")
        return number


def value_text(value: float | str) -> str:
    """A value of an axis, as labels give it."""
    return value if isinstance(value, str) else shown(float(value))


def read_axis(model: Model, name: Any) -> Axis:
    """Read KEY, STATION.KEY, STATION.routes.TARGET or [STATION.]extra_servers@START-END."""
    if not isinstance(name, str):
        raise InputError(f"vary has the key {shown(name)}, which must be text such as 'demand'")
    try:
        source, routes, target = name.partition(".routes.")
        if routes:
            return Axis(name, "routes", model.index(source), model.index(target))
        head, at, hours = name.partition("extra_servers@")
        place, dot, key = (head + at.removesuffix("@")).rpartition(".")
        if key not in KEYS:
            hint = suggestion(key, KEYS) or f". The keys are {', '.join(KEYS)} and routes.TARGET"
            raise InputError(f"{shown(key)} is not a key that a sweep can vary{hint}")
        station = model.index(place) if dot else None
        return Axis(name, key, station, shift=_shift(model, station, hours) if at else None)
    except InputError as error:
        raise InputError(f"vary {shown(name)}: {error}") from None


def _shift(model: Model, station: int | None, hours: str) -> Shift:
    """Clock times recur daily, weekdays weekly, and plain numbers with the station's roster."""
    ends = hours.split(".." if ".." in hours else "-")
    if len(ends) != 2:
        raise InputError("a shift must be START-END or START..END, such as 09:00-13:00")
    start, end = (model.clock.moment(text, "the shift's time") for text in ends)
    period = None
    if clock_time := _CLOCK_TIME.fullmatch(ends[0]):
        day = DAY / model.clock.unit_seconds
        period = 7 * day if clock_time[1] else day
        if (last := _CLOCK_TIME.fullmatch(ends[1])) and not last[1]:  # as in "Sat 22:00-06:00"
            end = start + ((end - start) % day or day)
    elif ends[0].count("-") < 2:  # not a date
        rosters = (
            model.rosters
            if station is None
            else [model.rosters[k] for k in model.roster[[station]] if k >= 0]
        )
        periods = {roster.period for roster in rosters}
        if len(periods) > 1:
            raise InputError("the rosters differ in their periods, so the shift needs a station")
        period = periods.pop() if periods else None
    if period is not None and end < start:
        end += period
    if not 0 <= start < end < math.inf or end - start > (period or math.inf) * (1 + 1e-9):
        raise InputError("a shift must end after it starts, and before it comes round again")
    return Shift(start, end - start, period)
