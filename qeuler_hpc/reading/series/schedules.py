"""A roster, a rate or a mean time, from a table of changes, of intervals or of shifts."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...checks import Floats, check_counts, require
from ...model.time.clock import Clock
from ...model.time.series import commonest_spacing
from ...words import counted, number
from ..tables.number_reader import Convert
from ..tables.shelf import Shelf
from .dates import WEEK
from .doubts import doubt_choice, doubt_headcounts, doubt_last_step, doubt_people
from .frame import Column
from .headings import COUNT_WORDS, PERSON_WORDS, STAFF_WORDS, rate_span
from .lengths import read_lengths
from .opening import free_numbers, given_value, open_series, staff_columns
from .repeats import one_for_each_time
from .roles import Roles, only
from .shifts import added_up
from .times import DAILY, DATED, PLAIN, WEEKLY, RowTimes
from .unused import name_unused
from .use import Request, Use


class Timeline(NamedTuple):
    """The arguments of `Schedule`."""

    times: Any
    values: Floats
    period: float | None  # if the table implies one


def read_schedule(
    request: Request, shelf: Shelf, clock: Clock, convert: Convert | None, is_linear: bool
) -> Timeline:
    """`convert` reads a rate that has a unit. Without it, the key is the servers or a mean time."""
    use, roles, times = open_series(request, shelf, clock)
    is_roster, rows = request.key == "servers", times.rows
    is_mean = not is_roster and convert is None
    implied = WEEK / times.unit if times.kind == WEEKLY and request.period is None else None
    period = (request.period or implied or 0) * times.unit
    in_shifts = times.length is not None and not (is_mean or is_linear)
    if is_mean:
        times, values = _means(use, roles, times)
    else:
        values = _amounts(use, times, in_shifts, convert)
    if roles.day and times.is_bare.any() and not times.is_bare.all():
        where = use.lines(times.rows[times.is_bare])
        use.warn(f"{use.name}, {where}: {roles.clock.label} is empty, and is read as 00:00")
    if times.kind == DAILY and period > times.day and not roles.day:
        use.warn(
            f"{use.name}: has no days, so its times are those of each period's first day alone. "
            'For the same on every day, set period = "1 day"'
        )
    if in_shifts:
        starts, values = added_up(use, roles, times, values, period)
    else:
        times, values = one_for_each_time(use, times, values, adds=False)
        if not (is_mean or is_linear):
            doubt_last_step(use, roles, times, values, period)
        starts, values = _steps(use, roles, times, values, period, is_mean, is_linear)
    name_unused(use, rows, times.kind not in (DAILY, PLAIN) or bool(roles.day), in_shifts)
    _describe(use, times, starts, values, period)
    use.close()
    return Timeline(times.for_model(starts), values, implied)


def _amounts(use: Use, times: RowTimes, in_shifts: bool, convert: Convert | None) -> Floats:
    column, is_roster = given_value(use), convert is None
    if column is None and is_roster and in_shifts:
        column = _staff(use, times)
        if column is None:
            use.note("each row is one person")
            doubt_people(use, times)
            return np.ones(len(times.rows))
    elif use.request.value == 1 and not in_shifts:
        raise use.error("value is 1, which is for a roster whose rows have starts and ends")
    column = column or only(use, free_numbers(use), "value")
    unit = "" if is_roster else _rate_unit(use, column, times)
    use.roles[column] = "the servers" if is_roster else f"the rate, {unit or 'per unit of time'}"
    values = use.numbers(column, times.rows, "value", unit, convert)
    if in_shifts and use.frame.across:
        values = np.where(np.isnan(values), 0, values)
        values = np.sign(values) if use.request.value == 1 else values
    if in_shifts and is_roster:
        doubt_headcounts(use, column, times, values)
    use.require(~np.isnan(values), column, times.rows, "value", "a number")
    place = use.frame.places(times.rows, "value")
    require(values >= 0, values, place, "0 or more")
    if is_roster and in_shifts and use.request.value is None:
        rule = f"a whole number under {column.label}. If each row is one person, set value = 1"
        require(values == np.floor(values), values, place, rule)
    if is_roster:
        check_counts(values, place, infinite=True)
    else:
        require(~np.isinf(values), values, place, "finite")
    return values


def _staff(use: Use, times: RowTimes) -> Column | None:
    """The column with the people on each shift, or None if a row is a person."""
    if use.request.value == 1:
        return None
    columns = staff_columns(use)
    if titled := [it for it in columns if it.heading.has(STAFF_WORDS)]:
        return only(use, titled, "value")
    if use.frame.across:
        return None
    people = [it for it in use.frame.having(PERSON_WORDS) if it not in use.roles]
    numeric = [it for it in free_numbers(use) if it.heading.key]
    if not columns and len(numeric) == 1 and set(people) <= {*numeric} and _in_a_row(times):
        use.warn(
            f"{use.name}: {numeric[0].label} is read as the number of servers. Set value = "
            f"{numeric[0].label} if it is that, or value = 1 if each row is one person"
        )
        return numeric[0]
    if people or not columns:
        unread = [it for it in use.frame.columns if it.heading.has(STAFF_WORDS - {"staff"})]
        return next((it for it in unread if it not in use.roles and not people), None)
    return only(use, columns, "value")


def _in_a_row(times: RowTimes) -> bool:
    """Whether each row begins where the last ends, as intervals do and people's shifts rarely."""
    assert times.length is not None
    return len(times.start) > 1 and np.allclose(np.diff(times.start), times.length[:-1])


def _rate_unit(use: Use, column: Column, times: RowTimes) -> str:
    span = rate_span(column.heading.title) if use.clock.time_unit else ""
    unit = use.unit_of(f"per {span}" if span else column.heading.unit)
    distinct = np.unique(times.start)
    is_counted = column.heading.has(COUNT_WORDS - {"rate", "value", "n", "demand"})
    if not unit and is_counted and "rate" not in column.heading.words and len(distinct) > 2:
        width, own = commonest_spacing(distinct), use.clock.time_unit
        if own and not np.isclose(width, times.unit):
            use.warn(
                f"{use.name}: the numbers under {column.label} are read as rates per {own}. If "
                f"they are counts for {times.length_text(width)} each, give the file under "
                f'arrivals; if not, set unit = "per {own}"'
            )
    return unit


def _means(use: Use, roles: Roles, times: RowTimes) -> tuple[RowTimes, Floats]:
    """Without the rows that have none, as an interval in which nobody was served."""
    column = given_value(use)
    if column is None:
        free = [it for it in use.frame.columns if it not in use.roles]
        timed = [it for it in free if it.heading.is_length]
        column = only(use, timed or free_numbers(use), "value")
        doubt_choice(use, column)
    if roles.day and times.is_bare.any() and not times.is_bare.all():
        use.note(f"left out: the days' own rows ({use.lines(times.rows[times.is_bare])})")
        times = times.take(~times.is_bare)
    values = read_lengths(use, column, times.rows, "value", "the mean")
    if {"total", "sum"} & set(column.heading.words) and not {"average", "avg"} & set(
        column.heading.words
    ):
        use.warn(
            f"{use.name}: {column.label} is read as one customer's mean. If it is the sum over all "
            "of an interval's customers, divide it by their number"
        )
    if not (known := values > 0).any():
        raise use.error(f"has no time above 0 under {column.label}")
    if not known.all():
        use.note(f"the mean before it holds where none is given ({use.lines(times.rows[~known])})")
    if roles.gives_ends:
        width = commonest_spacing(times.start) if np.ptp(times.start) else 0
        times = replace(times, start=times.start - width, instant=times.instant - width)
    return times.take(known), values[known]


def _steps(
    use: Use,
    roles: Roles,
    times: RowTimes,
    values: Floats,
    period: float,
    is_mean: bool,
    is_linear: bool,
) -> tuple[Floats, Floats]:
    starts = times.start
    zero = starts[0] // times.day * times.day if times.kind == DATED else 0.0
    if roles.gives_ends and times.length is None and not (is_mean or is_linear):
        starts, values = _from_ends(use, starts, values, zero, period)
    if is_mean and period and starts[-1] - starts[0] >= period:
        starts, slot = np.unique(np.round((starts - zero) % period, 6) + zero, return_inverse=True)
        values = np.bincount(slot, values) / np.bincount(slot)
        use.note("the rows at the same time in different periods are averaged, with equal weights")
    elif is_mean and not period and starts[0] > zero:
        starts, values = np.append(zero, starts), np.append(values[0], values)
    elif not period and starts[0] > zero and times.kind == DATED and not is_linear:
        if len(starts) > 2 and starts[2] - starts[1] == starts[1] - starts[0] < times.day:
            use.note(f"it has 0 before its first interval, {times.text(starts[0])}")
            starts, values = np.append(zero, starts), np.append(0, values)
    elif not period and times.kind != DATED and starts[0] > 0:
        raise use.error(
            f"its first row is for {times.text(starts[0])}, so nothing holds before that. Add a "
            'row for time 0 or, if it repeats, set a period, as in period = "1 day"'
        )
    elif period and not is_linear and len(starts) > 1 and starts[-1] - zero == period:
        if starts[0] == zero:  # A last row for 24:00 only closes the day.
            return starts[:-1], values[:-1]
        starts, values = np.append(zero, starts[:-1]), np.roll(values, 1)
    return starts, values


def _from_ends(
    use: Use, ends: Floats, values: Floats, zero: float, period: float
) -> tuple[Floats, Floats]:
    """Each value holds until its time. Even intervals have nothing before or after them."""
    spacings = np.diff(ends)
    is_even = len(spacings) > 1 and np.ptp(spacings) == 0
    first = max(ends[0] - spacings[0], zero) if is_even else zero
    last = values[0] if period and not is_even else 0
    starts, values = np.r_[zero, first, ends], np.r_[0, values, last]
    kept = np.append(np.diff(starts) > 0, not period or ends[-1] - zero < period)
    use.note("each value holds until its time")
    return starts[kept], values[kept]


def _describe(use: Use, times: RowTimes, starts: Floats, values: Floats, period: float) -> None:
    repeats = f"repeats every {times.length_text(period)}" if period else "does not repeat"
    span = f"{times.text(starts[0])} to {times.text(starts[-1])}"
    use.note(f"{counted(len(starts), 'step')} from {span}; it {repeats}")
    lengths = np.diff(starts, append=starts[0] + period if period else starts[-1])
    area = float(values[lengths > 0] @ lengths[lengths > 0]) / times.unit
    within = "in a period" if period else "up to the last step"
    low, high, unit = number(values.min()), number(values.max()), use.clock.time_unit
    if use.request.key == "servers":
        hours = area * use.clock.unit_seconds / 3600
        amount = f"{hours:,.6g} server-hours" if unit else f"a server time of {area:,.6g}"
        use.note(f"{low} to {high} servers; {amount} {within}")
    elif use.request.key == "arrival_rate":
        use.note(f"{low} to {high} per {unit or 'unit of time'}; {number(area)} arrivals {within}")
    else:
        use.note(" to ".join(map(use.clock.format_duration, (values.min(), values.max()))))
