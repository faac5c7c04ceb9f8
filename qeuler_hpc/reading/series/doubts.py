"""Signs that a table's numbers or times are not what they are read as. Each gives a warning."""

import re

import numpy as np

from ...checks import Floats, shown
from .dates import date_readings
from .frame import Column
from .headings import PERSON_WORDS, START_WORDS
from .roles import Roles
from .stamps import split_stamp
from .times import DAILY, RowTimes
from .use import Use

_SCALED = re.compile(r"thousand|million|\b'?000'?s?\b|\(k\)")
_RUNNING = re.compile(r"cumul|running|to date|counter|_total\b|\bytd\b")
_NOBODY = ("", "open", "vacant", "vacancy", "unfilled", "unassigned", "tbd", "tbc")
_SHARES = re.compile(r"%|\b(percent(age)?|pct|share|fraction|proportion)\b")


def doubt_counts(use: Use, column: Column, times: RowTimes, values: Floats) -> None:
    said, title = f"{use.name}: the numbers under {column.label}", column.heading.title.casefold()
    as_counts = f"{said} are read as they stand, as the arrivals in each interval"
    if _SCALED.search(title):
        use.warn(f"{as_counts}. Set arrival_scale if they are in thousands or the like")
    if _SHARES.search(title) or "%" in use.frame.cells(column, times.rows[:1])[0]:
        use.warn(f"{as_counts}: {np.nansum(values):.6g} in all. To scale them, set arrival_scale")
    parts = values[values % 1 > 0]
    if len(parts) and parts.max() < 100 < np.nanmax(values) and not use.reader.decimal:
        cells = use.frame.cells(column, times.rows[values % 1 > 0][:100])
        if all(re.fullmatch(r"[1-9]\d?[.,]\d{3}", cell) for cell in cells):
            use.warn(
                f'{use.name}: {shown(cells[0])} is read as {parts[0]:g}. Set decimal = "." or '
                'decimal = "," at the top of the model file, to say which is the decimal mark'
            )
    if (
        _RUNNING.search(title)
        and (np.diff(values[np.argsort(times.start)]) < 0).sum() <= len(values) / 10
    ):
        use.warn(f"{as_counts}. If they are a running total, give their differences instead")


def doubt_days(use: Use, roles: Roles, times: RowTimes) -> None:
    """Some reports give the hours after midnight the date on which their night began."""
    start = times.start[:100_000]
    has_one_day = times.kind == DAILY and use.request.period is None
    if (roles.day or has_one_day) and not roles.gives_ends and len(start) > 3:
        day, of_day = np.divmod(start / times.day, 1)
        falls = (np.diff(day) == 0) & (of_day[:-1] > 0.85) & (of_day[1:] < 0.1)
        if falls.any() and np.mean(np.diff(start) > 0) > 0.6:
            use.warn(
                f"{use.name}, {use.lines(times.rows[1:][np.flatnonzero(falls)])}: the time passes "
                "midnight with no new date, so the row is read as that same morning's. If it is "
                "the next morning's, give it the next date"
            )


def doubt_people(use: Use, times: RowTimes) -> None:
    """For shifts with a row for each person."""
    assert times.length is not None
    names = [it for it in use.frame.columns if it.heading.has(PERSON_WORDS - {"name"})]
    names += [it for it in use.frame.columns if it.heading.key == "name"]
    if not names or not (labels := use.frame.labels(names[0])):
        return
    codes = labels.codes[times.rows]
    is_open = np.array([text.strip().lower() in _NOBODY for text in labels.texts])[codes]
    if is_open.any() and not is_open.all():
        use.warn(
            f"{use.name}, {use.lines(times.rows[is_open])}: the shift has nobody under "
            f"{names[0].label}, and counts as worked. If it is not, take the row out"
        )
    order = np.lexsort((times.start, codes))
    twice = (np.diff(codes[order]) == 0) & (np.diff(times.start[order]) < times.length[order][:-1])
    if len(again := order[1:][twice & ~is_open[order][1:]]):
        use.warn(
            f"{use.name}, {use.lines(times.rows[again])}: {shown(labels.texts[codes[again[0]]])} "
            "has two shifts at once, and counts twice"
        )


def doubt_last_step(use: Use, roles: Roles, times: RowTimes, values: Floats, period: float) -> None:
    """Staff by interval may be meant to go home after the last one."""
    spacings = np.diff(times.start)
    if len(spacings) > 2 and np.ptp(spacings) == 0 and values[-1] > 0 and not roles.gives_ends:
        end = times.start[-1] + spacings[0]
        if end - times.start[0] < period * (1 - 1e-9) and not roles.clock.heading.has(START_WORDS):
            use.warn(
                f"{use.name}: its last number, {values[-1]:g}, holds until the first row comes "
                f"round again. If not, add a row with 0 for {times.text(end)}"
            )


def refuse_later_times(use: Use, roles: Roles) -> None:
    """A log that also has an earlier time may not be read from its customers' arrivals."""
    frame, first = use.frame, np.arange(min(len(use.frame.lines), 200))
    chosen = list(map(split_stamp, frame.cells(roles.clock, first)))
    for column in frame.columns:
        is_time = column.has_dates or not column.heading.is_length
        if column in use.roles or not (column.has_clocks and is_time):
            continue
        orders = []
        for ours, other in zip(chosen, map(split_stamp, frame.cells(column, first)), strict=True):
            if ours and other and bool(ours.date) == bool(other.date):
                days = [min(date_readings(it.date).values(), default=0) for it in (other, ours)]
                orders.append(np.sign(86_400 * (days[0] - days[1]) + other.seconds - ours.seconds))
        if np.nansum(orders) < 0:
            raise use.error(
                f"{column.label} is earlier than {roles.clock.label}, so the time of arrival is "
                f"unclear: name it, as in time = {column.label}"
            )
