"""Signs that a table's numbers or times are not what they are read as. Each gives a warning."""

import re
from collections import Counter

import numpy as np

from ...checks import Floats, shown
from .dates import date_readings
from .frame import Column, Indices
from .headings import COUNT_WORDS, MEASURE_WORDS, PERSON_WORDS, STAFF_WORDS, START_WORDS
from .roles import Roles
from .stamps import split_stamp
from .times import DAILY, DATED, WEEKLY, RowTimes
from .use import Use

_SCALED = re.compile(r"thousand|million|\b'?000'?s?\b|\(k\)")
_RUNNING = re.compile(r"cumul|running|to date|counter|_total\b|\bytd\b")
_NOBODY = ("", "open", "vacant", "vacancy", "unfilled", "unassigned", "tbd", "tbc")
_NO_PERSON = re.compile(r"\b(opening|open hours|required|demand|cover(age)?)\b", re.IGNORECASE)
_CALL_ID = re.compile(r"((call|contact|chat|ticket|visit|interaction|conversation)_?|uu)?id")
_NEUTRAL = COUNT_WORDS & STAFF_WORDS | {"rate"}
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


def doubt_choice(use: Use, column: Column, is_log: bool = False) -> None:
    """For a column that was the only one to take, and is headed as something else."""
    request, heading = use.request, column.heading
    counts, staff = (heading.has(words - _NEUTRAL) for words in (COUNT_WORDS, STAFF_WORDS))
    if request.key == "arrivals":
        texts = [it for it in use.frame.columns if not it.has_numbers]
        says_more = is_log and bool(set(heading.words) - COUNT_WORDS - {"number", "of", "no"})
        is_state = heading.has(MEASURE_WORDS) or heading.key.endswith("in_queue")
        is_named = any(it.heading.is_identity and it not in use.roles for it in texts)
        is_odd = says_more or is_state or (not counts and (staff or heading.is_length or is_named))
    else:
        waits = request.key == "service_time" and {"asa", "wait", "waiting"} & set(heading.words)
        is_odd = bool(waits) or (
            not heading.is_length and heading.key in COUNT_WORDS - _NEUTRAL | STAFF_WORDS - _NEUTRAL
        )
    if is_odd and request.value is None:
        use.warn(
            f"{use.name}: {column.label} is taken for the {request.key}. If that is right, set "
            f"{request.value_key} = {column.label}"
            + "; if each row is one customer, set count = 1"
            * (request.key == "arrivals")
        )


def doubt_repeats(use: Use, rows: Indices) -> None:
    """Some logs have a row for each leg of a call."""
    for column in use.frame.columns:
        if _CALL_ID.fullmatch(column.heading.key) and column not in use.roles:
            cells = list(filter(None, use.frame.cells(column, rows[:10_000])))
            if cells and (commonest := Counter(cells).most_common(1)[0])[1] > 1:
                use.warn(
                    f"{use.name}: several rows have {shown(commonest[0])} under {column.label}, "
                    "and each counts as an arrival. If they are one, keep only the first"
                )


def doubt_headcounts(use: Use, column: Column, times: RowTimes, values: Floats) -> None:
    """The numbers beside shifts may be the hours worked, or those of the staff's badges."""
    assert times.length is not None
    worked = values > 0
    breaks = (times.length / times.day * 24 - values)[worked]
    are_hours = use.frame.across and len(breaks) > 1 and ((breaks >= 0) & (breaks <= 1)).all()
    are_badges = len(np.unique(values)) == len(values) > 1 and (
        column.heading.key == "number" or (values.min() >= 1000 and (values % 10).any())
    )
    if use.request.value is None and (are_hours or are_badges):
        use.warn(
            f"{use.name}: the numbers in {column.label} are read as the people on each shift. If "
            "each row is one person, set value = 1"
            + f"; if not, set value = {column.label}"
            * (not use.frame.across)
        )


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
    names = use.frame.having(PERSON_WORDS - {"name"})
    names += [it for it in use.frame.columns if it.heading.key == "name"]
    for column in use.frame.having(frozenset(["names"])):
        use.warn(
            f"{use.name}: each row counts as one person, however many stand under {column.label}. "
            "If it is several, add a column agents with their number"
        )
    if not names or not (labels := use.frame.labels(names[0])):
        return
    codes = labels.codes[times.rows]
    is_open = np.array([text.strip().lower() in _NOBODY for text in labels.texts])[codes]
    if is_open.any() and not is_open.all():
        use.warn(
            f"{use.name}, {use.lines(times.rows[is_open])}: the shift has nobody under "
            f"{names[0].label}, and counts as worked. If it is not, take the row out"
        )
    if (is_other := np.array([bool(_NO_PERSON.search(it)) for it in labels.texts])[codes]).any():
        use.warn(
            f"{use.name}, {use.lines(times.rows[is_other])}: "
            f"{shown(labels.texts[codes[is_other][0]])} counts as a person. If it is none, take "
            "the row out"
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
    if times.kind in (WEEKLY, DATED) and not roles.gives_ends:
        nights = np.diff(times.start // times.day) > 0
        by_day = spacings[~nights]
        is_even = len(by_day) > 2 and np.ptp(by_day) == 0
        if is_even and (stays := nights & (spacings > by_day[0]) & (values[:-1] > 0)).any():
            last = stays.argmax()
            use.warn(
                f"{use.name}: each day's last number, such as {values[last]:g}, holds through "
                "the night until the next row. If not, add rows with 0, as for "
                f"{times.text(times.start[last] + by_day[0])}"
            )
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
