"""Figures in the units that people use: percentages, and times such as "2.5 s"."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ...model.time.clock import DAY, Clock
from ...words import number
from ..estimates.figures import FIGURES
from .text import estimate

if TYPE_CHECKING:
    import pandas as pd

    from ..estimates.targets import Target

# Each unit's name, its seconds, and the seconds from which it is used.
_SHOWN_UNITS = (
    (" days", DAY, 2 * DAY),
    (" h", 3600, 5400),
    (" min", 60, 90),
    (" s", 1, 1),
    (" ms", 1e-3, 1e-3),
    (" µs", 1e-6, 0),
)


def display_unit(value: float, unit: str, clock: Clock) -> tuple[float, str]:
    """The factor that brings a value of this size and kind to a handy unit, and its sign."""
    if unit == "share":
        return 100, "%"
    if unit != "time" or clock.time_unit is None:
        return 1, ""
    seconds = abs(value) * clock.unit_seconds if 0 < abs(value) < math.inf else 1
    # A planner's wait of 0.3 s is not helped by milliseconds.
    seconds = max(seconds, 1) if clock.unit_seconds > 1 else seconds
    name, size, _ = next(each for each in _SHOWN_UNITS if seconds >= each[2])
    return clock.unit_seconds / size, name


def amount(value: float, unit: str, clock: Clock, half_width: float = math.nan) -> str:
    """`unit` is a `Figure`'s."""
    factor, sign = display_unit(max(abs(value), half_width), unit, clock)
    if not (sign and math.isfinite(value)):
        return estimate(value, half_width)
    value, half_width = value * factor, half_width * factor
    if not 1e-9 * abs(value) < half_width < math.inf:
        value = round(value, 2) if unit == "share" and abs(value) > 0.1 else value
        return (f"{value:.3g}" if abs(value) < 99.95 and unit == "time" else number(value)) + sign
    # Shares nearly all get one decimal, so that a column of them is easy to read.
    decimals = max(int(abs(value) < 100), -math.floor(math.log10(half_width / 2)))
    if unit == "share":
        decimals = max(1, -math.floor(math.log10(half_width / 0.7)))
    if decimals > 3:
        is_tiny = abs(value) < 0.01
        return f"{value:.2g}{sign} ± {half_width:.1g}{sign}" if is_tiny else number(value) + sign
    return f"{value:,.{decimals}f}{sign} ± {half_width:,.{decimals}f}{sign}"


def with_units(table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    """The columns of figures as text, each joined with its half-width. A name may have a class
    before it, and _diff or _exact after."""
    texts = table.copy()
    for name in table:
        figure = FIGURES.get(name.rpartition(":")[2].removesuffix("_diff").removesuffix("_exact"))
        if figure and table[name].dtype.kind == "f":
            halves = texts.pop(f"{name}_ci") if f"{name}_ci" in table else [math.nan] * len(table)
            pairs = zip(table[name], halves, strict=True)
            texts[name] = [amount(value, figure.unit, clock, half) for value, half in pairs]
    return texts


def target_words(target: Target, clock: Clock, wait_limit: float | None) -> str:
    """As in "at least 80% served within 20 s" or "mean wait at most 30 s"."""
    figure, side = FIGURES[target.figure], "at least" if target.at_least else "at most"
    limit = amount(target.limit, figure.unit, clock)
    words = f"{figure.name.replace('_', ' ')} {side} {limit}"
    if figure.name == "service_level":
        words = f"{side} {limit} {figure.explained(clock, wait_limit)}"
    name = target.column.rpartition(":")[0]
    return f"{words} for class {name}" if name else words


def server_time_words(server_time: float, span: float, clock: Clock) -> str:
    """Over a `span` of model time, and for a day if that is several."""
    if clock.time_unit is None:
        return f"a server time of {number(server_time)}"
    hours, days = server_time * clock.unit_seconds / 3600, span * clock.unit_seconds / DAY
    daily = (
        f" ({number(hours / days)} a day)" if days > 1.5 and math.isclose(days, round(days)) else ""
    )
    return f"{number(hours)} server-hours{daily}"
