"""Servers added to a roster, always or during a shift. The sum holds for any horizon."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ...checks import MAX_CHANGES, Floats
from ...errors import InputError
from .clock import DAY, Clock
from .curve import Curve
from .schedule import Schedule, steps

_SAME_TIME = 1e-13  # of a time: a shift and a roster may round the same moment this far apart
_MOST_WRITTEN = 250_000  # changes, unless the run itself has more
_TIME_OF_DAY = re.compile(r"\s*([a-z]{3,9}\s+)?\d+:\d\d", re.IGNORECASE)


class Shift(NamedTuple):
    start: float
    length: float
    period: float | None  # None for once


def recurrence(time: Any, clock: Clock) -> float | None:
    """A time of day comes round every day, and one with a weekday every week."""
    text = time.isoformat() if hasattr(time, "isoformat") else time
    if not (match := _TIME_OF_DAY.match(text) if isinstance(text, str) else None):
        return None
    return DAY / clock.unit_seconds * (7 if match[1] else 1)


def comes_once(time: str) -> bool:
    """Whether it is on a date, or on a numbered day."""
    return time.count("-") >= 2 or time.strip().lower().startswith("day ")


def next_end(start: float, end: float, given: Sequence[Any], clock: Clock) -> float:
    """An end that comes round, as in "Sat 22:00" to "06:00", is the first one after the start."""
    every = recurrence(given[1], clock)
    if every and (end <= start or recurrence(given[0], clock)):
        return start + ((end - start) % every or every)
    return end


def with_extra(
    servers: float | Schedule, extra: float, shift: Shift | None, horizon: float
) -> float | Schedule:
    """A station's servers or roster with `extra` more, who must leave 0 or more in the run."""
    if not isinstance(servers, Schedule):
        if shift is None or servers == math.inf:
            return servers + extra
        servers = Schedule([0], [servers])
    roster = Curve(servers)
    if shift is None:
        _check_left(roster.values + extra)
        return steps(roster.times, roster.values + extra, roster.repeats_every, roster.repeats_from)

    if not (_edges(shift, horizon).reshape(-1, 2).clip(0, horizon) @ [-1, 1]).any():
        raise InputError("the shift starts after the horizon, so it would change nothing")
    settled, period = _cycle(roster, shift, horizon)
    end = settled + (period or settled)
    edges = _edges(shift, end)
    times = np.unique(np.r_[0, roster.breaks(end), edges.clip(0, end), settled, end])
    kept = np.diff(times) > _SAME_TIME * np.maximum(times[1:], shift.period or 0)
    times, middles = times[:-1][kept], ((times[:-1] + times[1:]) / 2)[kept]
    times[0] = 0
    values = roster.at(middles) + np.where(np.searchsorted(edges, middles) % 2, extra, 0)
    _check_left(values[times < horizon * (1 - _SAME_TIME)])
    repeats_from = times[np.searchsorted(times, settled)] if period else 0.0
    return steps(times, np.maximum(values, 0), period, repeats_from)


def _check_left(servers: Floats) -> None:
    if servers.min() < 0:
        raise InputError(f"that leaves {servers.min():g} servers, and there must be 0 or more")


def _cycle(roster: Curve, shift: Shift, horizon: float) -> tuple[float, float | None]:
    """The time by which all that happens once is over, and the period from then on, if any."""
    settled = roster.repeats_from if roster.repeats_every else float(roster.times[-1])
    if shift.period is None:
        settled = max(settled, shift.start + shift.length)
    cycles = [(roster.repeats_every, len(roster.times)), (shift.period, 2)]
    periods = [period for period, _ in cycles if period]
    if not periods:
        return settled, None
    period = _common_period(periods[0], periods[-1])
    rate = sum(changes / period for period, changes in cycles if period)
    reach = max(horizon, _MOST_WRITTEN / rate)
    # Where that is too far off to write out, the last period within reach repeats.
    return (settled, period) if settled + period <= reach + max(periods) else (reach, periods[0])


def _common_period(one: float, other: float) -> float:
    """The least common multiple, such as a week for a day and a week; inf if there is none."""
    short, long = sorted((one, other))
    ratio = Fraction(long / short).limit_denominator(1000)
    return (
        long * ratio.denominator if math.isclose(ratio, long / short, rel_tol=1e-14) else math.inf
    )


def _edges(shift: Shift, end: float) -> Floats:
    """Starts and ends in turn, from the last start at or before time 0."""
    starts = np.array([shift.start])
    if shift.period is not None:
        if end / shift.period > MAX_CHANGES:
            raise InputError(f"a shift may come round at most {MAX_CHANGES:,} times in a run")
        cycles = np.arange(-1, end / shift.period + 1)
        starts = shift.start % shift.period + shift.period * cycles
    # A shift as long as its period may round to end after the next one starts.
    return np.maximum.accumulate(np.column_stack([starts, starts + shift.length]).ravel())
