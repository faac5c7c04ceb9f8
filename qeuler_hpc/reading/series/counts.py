"""Arrivals from a table of counts or rates by interval, or from a log of customers."""

import re
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...checks import MAX_CHANGES, Floats, check_counts, require, shown
from ...model.time.clock import Clock
from ...model.time.series import JITTER, commonest_spacing
from ...words import counted, number
from ..tables.shelf import Shelf
from .doubts import doubt_choice, doubt_counts, doubt_days, doubt_repeats, refuse_later_times
from .frame import Column
from .headings import COUNT_WORDS, HOUR_WORDS, START_WORDS, rate_span
from .logs import count_log, is_irregular, is_log
from .opening import free_numbers, given_value, open_series
from .repeats import one_for_each_time
from .roles import Roles, only
from .subtotals import without_days_totals, without_queues_totals
from .times import DAILY, PLAIN, RowTimes
from .unused import name_unused
from .use import Request, Use


class Counts(NamedTuple):
    """The arguments of `Arrivals`."""

    counts: Floats  # NaN where missing
    times: Any
    interval: float | None


def read_counts(request: Request, shelf: Shelf, clock: Clock, whole: bool) -> Counts:
    """They must be `whole` for the modes that play exact counts."""
    use, roles, times = open_series(request, shelf, clock)
    column = given_value(use)
    width = None if request.interval is None else request.interval * times.unit
    if column is None and is_log(use, times):
        weights = None
    else:
        titled = [it for it in use.frame.having(COUNT_WORDS) if it not in use.roles]
        column = column or only(use, free_numbers(use) or titled, "count")
        times, weights = without_queues_totals(use, times, _values(use, column, times, whole))
        times, weights = without_days_totals(use, roles, times, weights)
    rows, has_days = times.rows, times.kind not in (DAILY, PLAIN) or roles.day is not None
    as_log = weights is None or (width is not None and is_irregular(times, width))
    doubt_days(use, roles, times)
    if as_log:
        if not request.time:
            refuse_later_times(use, roles)
        if times.is_bare.all() and width is not None and width < times.day:
            raise use.error(
                f"{roles.clock.label} has no times of day, so its rows cannot be counted by a "
                "shorter interval. Name their column too, as in "
                f"time = [{roles.clock.label}, 'HEADING']"
            )
        for unused in filter(None, (roles.end, roles.end_day)):
            del use.roles[unused]
        if roles.gives_ends:
            use.warn(f"{use.name}: the customers are taken to arrive at {roles.clock.label}")
        rule = "a time of day, as in the other rows"
        use.require(~times.is_bare | times.is_bare.all(), roles.clock, rows, "the time", rule)
        doubt_repeats(use, rows)
        starts, counts, width = count_log(use, times, weights, width)
        interval: float | None = width / times.unit
    else:
        assert column is not None and weights is not None
        times, counts = one_for_each_time(use, times, weights, adds=True)
        starts, counts, width, interval = _intervals(use, roles, column, times, counts, whole)
    if column is not None:
        doubt_choice(use, column, as_log)
        use.roles.setdefault(column, "the customers in each row" if as_log else "the count")
    name_unused(use, rows, has_days, adds=True, is_log=as_log)
    span = f"{times.text(starts[0])} to {times.text(starts[-1] + width)}"
    use.note(f"{span}, in intervals of {times.length_text(width)}")
    missing = round((starts[-1] - starts[0]) / width) + 1 - (~np.isnan(counts)).sum()
    without = f"; {counted(missing, 'interval')} without data" * bool(missing)
    use.note(f"{number(np.nansum(counts))} arrivals in all{without}")
    use.close()
    return Counts(counts, times.for_model(starts), interval)


def _values(use: Use, column: Column, times: RowTimes, whole: bool) -> Floats:
    values = use.numbers(column, times.rows, "count", "", None)
    place = use.frame.places(times.rows, "count")
    require(np.isnan(values) | (values >= 0), values, place, "0 or more")
    require(~np.isinf(values), values, place, "finite")
    if whole and not rate_span(use.unit_of(column.heading.title)):
        check_counts(np.nan_to_num(values), place)
    doubt_counts(use, column, times, values)
    return values


def _intervals(
    use: Use, roles: Roles, column: Column, times: RowTimes, values: Floats, whole: bool
) -> tuple[Floats, Floats, float, float | None]:
    """Their starts, their counts, their length, and the `interval` that `Arrivals` needs."""
    starts, interval, lengths = times.start, use.request.interval, times.length
    if interval is not None:
        width = interval * times.unit
    elif len(starts) > 1:
        width = commonest_spacing(starts)
    elif lengths is None:
        raise use.error(
            'has only one time, so set the length of its interval, as in interval = "1 h"'
        )
    else:
        width = 0.0
    if lengths is not None:
        # Where the clocks change, an interval seems an hour too long or too short.
        moved = np.isin((lengths - width) % times.day, (3600, times.day - 3600))
        lengths = np.where(moved & (moved.mean() < 0.05), width, lengths)
        use.require(lengths > 0, roles.end or roles.clock, times.rows, "the end", "after the start")
    counts = values * _rate_factor(use, column, times, width if lengths is None else lengths)
    if lengths is not None and not np.allclose(lengths, width):
        starts, counts, width = _evened(use, roles, replace(times, length=lengths), counts, whole)
        interval = width / times.unit
    elif lengths is None and (roles.gives_ends or _are_hours_ending(use, roles, times, width)):
        starts = starts - width
        if times.kind == PLAIN:
            starts[np.isclose(starts, 0, atol=1e-9 * width)] = 0
        rule = f"the end of an interval of {times.length_text(width)} that starts at 0 or later"
        use.require(starts >= 0, roles.clock, times.rows, "the time", rule)
    position = (times.start - times.start[0]) / width
    rule = (
        f"a whole number of intervals ({times.length_text(width)}) after the first. If a row is a "
        "customer, set count = 1; if not, the intervals must be equally long, as interval sets"
    )
    if lengths is None:
        on_grid = np.abs(position - np.rint(position)) <= JITTER
        use.require(on_grid, roles.clock, times.rows, "the time", rule)
    if whole:
        counts = np.where(np.isclose(counts, np.rint(counts)), np.rint(counts), counts)
        rule = "a rate that makes a whole number in its interval, for this mode"
        good = np.isnan(counts) | (counts % 1 == 0)
        use.require(good, column, times.rows, "count", rule)
    return starts, counts, width, interval


def _are_hours_ending(use: Use, roles: Roles, times: RowTimes, width: float) -> bool:
    """A day whose hours go from 1 to 24 is counted by their ends."""
    if not (
        roles.is_numeric
        and roles.clock.heading.has(HOUR_WORDS)
        and np.isclose(24 * width, times.day)
    ):
        return False
    labels = use.frame.labels(roles.clock, 30)
    hours = {int(it) for it in map(str.strip, labels.texts if labels else []) if it.isdecimal()}
    if (min(hours, default=0), max(hours, default=0)) != (1, 24) or roles.clock.heading.has(
        START_WORDS
    ):
        return False
    use.warn(
        f"{use.name}: {roles.clock.label} goes from 1 to 24, and 1 is read as the hour that "
        f"{'ends' if roles.day else 'starts'} at 01:00. To say which, head it 'hour ending' "
        "or 'hour starting'"
    )
    return roles.day is not None


def _rate_factor(use: Use, column: Column, times: RowTimes, lengths: Any) -> Any:
    """What turns the column's values into counts."""
    said = use.unit_of(column.heading.title if rate_span(column.heading.title) else "")
    span, given = rate_span(said), bool(use.request.unit)
    if given and not span and said != "per interval":
        raise use.error(f'unit is {shown(said)}, and must be like "per hour", or "per interval"')
    if not span and not given:
        titles = (re.split(r"\b(?:by|for|at|in)\b|[,;]", row[0]) for row in use.frame.above)
        span = next(filter(None, (rate_span(part) for parts in titles for part in parts)), "")
        span = span or str(use.clock.time_unit or "") * ("rate" in column.heading.words)
    if not span or (use.clock.time_unit is None and not given):
        return 1.0
    length = use.clock.duration(span, f"{use.name}: the unit of {column.label}") * times.unit
    if np.allclose(lengths, length):
        return 1.0
    # "Calls per day" beside half hours may be each half hour's mean over the days.
    if not given and (not said or length >= times.day > np.max(lengths)):
        use.warn(
            f"{use.name}: the numbers under {column.label} are read as the arrivals in each "
            f'interval. If they are rates, set unit = "per {span}"; if not, unit = "per interval"'
        )
        return 1.0
    use.roles[column] = f"the rate, per {span}"
    return lengths / length


def _evened(
    use: Use, roles: Roles, times: RowTimes, counts: Floats, whole: bool
) -> tuple[Floats, Floats, float]:
    """Intervals whose own ends give their lengths, cut into equal ones."""
    assert times.length is not None
    column, starts, lengths = roles.end or roles.clock, times.start, times.length
    clear = np.append(starts[:-1] + lengths[:-1] <= starts[1:] + 1e-9 * lengths[:-1], True)
    use.require(clear, column, times.rows, "the end", "no later than the next interval's start")
    ticks = np.rint(np.r_[lengths, starts - starts[0]] * 1e6).astype(np.int64)
    width = float(np.gcd.reduce(ticks)) / 1e6
    if use.request.interval is not None and not np.isclose(
        width, use.request.interval * times.unit
    ):
        raise use.error("its rows give their own ends, so leave interval out")
    pieces = np.rint(lengths / width).astype(np.int64) if width else np.array([MAX_CHANGES + 1])
    if pieces.sum() > MAX_CHANGES or (whole and pieces.max() > 1):
        rule = "as long as the other intervals" + ", for a mode that plays exact counts" * whole
        use.require(lengths == lengths[0], column, times.rows, "the time", rule)
    if pieces.max() > 1:
        use.note("the intervals differ in length, and each one's count is spread evenly over it")
    within = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    return np.repeat(starts, pieces) + width * within, np.repeat(counts / pieces, pieces), width
