"""The *axes* of a sweep: what it can vary, such as "agents.servers", and the values allowed."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from ..checks import as_float, check_choice, check_switch, is_number, shown, suggestion
from ..errors import InputError
from ..model.classes import CLASS_ARGUMENTS, ENTRY_ARGUMENTS, MAX_PRIORITY
from ..model.model import Model
from ..model.parameters import FACTORS, MEAN_TIMES, PARAMETERS, ROUTE_KEYS, SWITCH, WORDS
from ..model.time.clock import Clock
from ..model.time.shifts import Shift, comes_once, next_end, recurrence

SETTINGS = {parameter.name: parameter.name for parameter in PARAMETERS}
KEYS = (*SETTINGS, *MEAN_TIMES, *FACTORS, "extra_servers")
SWITCHES = [parameter.name for parameter in PARAMETERS if parameter.is_switch]

_OF_A_CLASS = [*(key for key in KEYS if key in (*CLASS_ARGUMENTS, *FACTORS)), "priority"]
_POSITIVE_FACTORS = [each.factor for each in PARAMETERS if each.factor and each.positive]


class Axis(NamedTuple):
    name: str
    key: str  # one of KEYS or ROUTE_KEYS, or "priority"
    station: int | None  # None for all
    target: int | None = None  # of a route
    shift: Shift | None = None
    customer_class: int | None = None  # None for all

    def buffers(self, model: Model) -> np.ndarray:
        count = model.class_count
        stations = np.arange(model.stations) if self.station is None else np.array([self.station])
        classes = np.arange(count) if self.customer_class is None else self.customer_class
        return np.ravel(count * stations[:, None] + classes)

    def read(self, value: Any, clock: Clock) -> float | str:
        """A user's value as a number, a word or a switch. `Network` checks the rest later."""
        if self.key in SWITCHES:
            if isinstance(value, str) and value.lower() in SWITCH:
                return value.lower() == "true"
            whole = int(value) if is_number(value) and value in (0, 1) else value
            return check_switch(whole, self.name, "true or false")
        if self.key in WORDS:
            return check_choice(value, self.name, WORDS[self.key])
        if self.key in MEAN_TIMES:
            number = clock.duration(value, self.name)
        elif is_number(value):
            number = as_float(value)
        else:
            raise InputError(f"{self.name} is {shown(value)}, and must be a number")
        if self.key in FACTORS and number == math.inf:
            good, rule = False, "finite"
        elif self.key in (*MEAN_TIMES, *_POSITIVE_FACTORS):
            good, rule = number > 0, "above 0"
        elif self.key == "priority":
            good = number.is_integer() and abs(number) <= MAX_PRIORITY
            rule = f"a whole number from {-MAX_PRIORITY} to {MAX_PRIORITY}"
        elif self.key in (*ROUTE_KEYS, "balk_probability"):
            good, rule = 0 <= number <= 1, "a probability, from 0 to 1"
        elif self.key == "extra_servers":
            good, rule = number.is_integer() or number == math.inf, "a whole number, or inf"
        else:
            good, rule = number >= 0, "0 or more"
        if not good:
            raise InputError(f"{self.name} is {shown(value)}, and must be {rule}")
        return number


def value_text(value: float | str) -> str:
    """A value of an axis, as labels give it."""
    if isinstance(value, bool | np.bool_):
        return SWITCH[bool(value)]
    return value if isinstance(value, str) else shown(float(value))


def read_axis(model: Model, name: Any) -> Axis:
    """Read KEY, STATION.KEY, STATION.routes.TARGET or [STATION.]extra_servers@START-END.

    CLASS: may go before any of them.
    """
    if not isinstance(name, str):
        raise InputError(f"vary has the key {shown(name)}, which must be text such as 'demand'")
    try:
        axis = _with_class(model, name)._replace(name=name)
        _check_class(model, axis)
    except InputError as error:
        raise InputError(f"vary {shown(name)}: {error}") from None
    return axis


def _with_class(model: Model, name: str) -> Axis:
    """Names and shifts may hold colons too, so a prefix is looked for only if all else fails."""
    try:
        return _without_class(model, name)
    except InputError as error:
        failure = error
    names = model.classes.names if model.classes else ()
    colons = [found.start() for found in re.finditer(":", name.partition("extra_servers@")[0])]
    for colon in reversed(colons):
        prefix = name[:colon]
        try:
            axis = _without_class(model, name[colon + 1 :])
        except InputError as error:
            failure = error if prefix in names else failure
            continue
        try:
            return axis._replace(customer_class=model.class_index(prefix))
        except InputError as error:
            failure = error
    raise failure


def _without_class(model: Model, name: str) -> Axis:
    for key in ROUTE_KEYS:
        source, routes, target = name.partition(f".{key}.")
        if routes:
            return Axis(name, key, model.index(source), model.index(target))
    head, at, hours = name.partition("extra_servers@")
    place, dot, key = (head + at.removesuffix("@")).rpartition(".")
    keys = [*KEYS, *["priority"] * bool(model.classes)]
    if key not in keys:
        listed = f". The keys are {', '.join(keys)}, unserved_routes.TARGET and routes.TARGET"
        hint = suggestion(key, keys) or listed
        raise InputError(f"{shown(key)} is not a key that a sweep can vary{hint}")
    station = model.index(place) if dot else None
    return Axis(name, key, station, shift=_shift(model, station, hours) if at else None)


def _check_class(model: Model, axis: Axis) -> None:
    if model.classes is None:
        return
    if axis.key == "priority" and axis.station is not None:
        raise InputError("a class has one priority for all stations, so name no station")
    if axis.customer_class is not None:
        if axis.key not in (*_OF_A_CLASS, *ROUTE_KEYS):
            raise InputError(
                f"the classes share a station's {axis.key}, so name no class. A class has its own "
                f"{', '.join(_OF_A_CLASS)}, routes and unserved_routes"
            )
    elif axis.key == "priority" or (axis.key in ENTRY_ARGUMENTS and model.class_count > 1):
        example = shown(f"{model.classes.names[0]}:{axis.name}")
        scaled = ", or scale them all with demand" * (axis.key == "arrival_rate")
        raise InputError(f"each class has its own {axis.key}: name one, as in {example}{scaled}")


def _shift(model: Model, station: int | None, hours: str) -> Shift:
    """Clock times recur daily, weekdays weekly, and plain numbers with the station's roster."""
    ends = hours.split(".." if ".." in hours else "-")
    if len(ends) != 2:
        raise InputError("a shift must be START-END or START..END, such as 09:00-13:00")
    start, end = (model.clock.moment(text, "the shift's time") for text in ends)
    end, period = next_end(start, end, ends, model.clock), recurrence(ends[0], model.clock)
    if not (period or comes_once(ends[0])):
        rosters = (
            model.rosters
            if station is None
            else [model.rosters[k] for k in model.roster[[station * model.class_count]] if k >= 0]
        )
        periods = {roster.repeats_every for roster in rosters}
        if len(periods) > 1:
            raise InputError("the rosters differ in their periods, so the shift needs a station")
        period = periods.pop() if periods else None
    if period is not None and end < start:
        end += period
    if not 0 <= start < end < math.inf or end - start > (period or math.inf) * (1 + 1e-9):
        raise InputError("a shift must end after it starts, and before it comes round again")
    return Shift(start, end - start, period)
