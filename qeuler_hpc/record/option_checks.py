"""From the keywords that a user gives to checked options."""

import math
import re
from typing import Any

from ..checks import (
    as_float,
    check_choice,
    check_path,
    check_seed,
    check_switch,
    check_whole,
    is_number,
    shown,
)
from ..errors import InputError
from ..model.model import Model
from ..model.time.clock import Clock
from .options import (
    HANDLING_OPTIONS,
    MAX_REPLICATIONS,
    NUMBER_OPTIONS,
    OPTIONS,
    Handling,
    Option,
    Options,
)


def check_options(model: Model, horizon: Any, **given: Any) -> Options:
    """Read durations such as "30 min", and draw a missing seed. Other keywords are passed over."""
    given["horizon"] = horizon
    values = {
        name: check_option(name, given[name], model.clock)
        for name in NUMBER_OPTIONS
        if name in given
    }
    if horizon is None:
        raise InputError("horizon is None, and must be the time for which to simulate")
    values["seed"] = check_seed(values.get("seed"))
    options = Options(**values, marks=tuple(given.get("marks", ())))
    if options.warmup >= options.horizon:
        raise InputError(
            f"warmup is {given['warmup']!r}, and must be less than the horizon, {horizon!r}"
        )
    return options


def check_handling(**given: Any) -> Handling:
    """Other keywords are passed over."""
    known = [name for name in HANDLING_OPTIONS if name in given]
    return Handling(**{name: check_option(name, given[name]) for name in known})


def check_option(name: str, value: Any, clock: Clock | None = None) -> Any:
    """One option's value in the form in which it is held. A time needs the model's clock."""
    option = OPTIONS[name]
    if value is None and option.default is None:
        return None
    match option.kind:
        case "moment" | "duration":
            return _time(name, value, option, clock or Clock())
        case "whole":
            return check_whole(value, name, option.least, option.most)
        case "choice":
            return check_choice(value, name, option.choices)
        case "switch":
            return check_switch(value, name)
        case "path":
            return check_path(value, name)
        case "part":
            return _part(value)
        case "fraction" if not (is_number(value) and 0 < as_float(value) <= 1):
            raise InputError(f"{name} is {shown(value)}, and must be above 0 and at most 1")
        case "seconds" if not (is_number(value) and as_float(value) >= 0):
            raise InputError(f"{name} is {shown(value)}, and must be seconds, at least 0")
    return as_float(value)


def _time(name: str, value: Any, option: Option, clock: Clock) -> float:
    time = float((clock.moment if option.kind == "moment" else clock.duration)(value, name))
    if not math.isfinite(time) or time < 0 or (time == 0 and option.least):
        rule = "above 0" if option.least else "at least 0"
        raise InputError(f"{name} is {shown(value)}, and must be finite and {rule}")
    return time


def _part(part: Any) -> tuple[int, int]:
    """A job array's part, given as "K/N" or (K, N) with K from 1."""
    pair = part
    if isinstance(part, str) and (match := re.fullmatch(r"\s*(\d{1,10})\s*/\s*(\d{1,10})", part)):
        pair = int(match[1]), int(match[2])
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(
            f"part is {shown(part)}, and must be K/N, such as 3/8 for the third of eight"
        )
    parts = check_whole(pair[1], "the number of parts", 1, MAX_REPLICATIONS)
    return check_whole(pair[0], "the part's number", 1, parts), parts
