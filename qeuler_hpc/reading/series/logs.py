"""A log, which has a row for each customer: how to know one, and its counts by interval."""

import numpy as np

from ...checks import MAX_CHANGES, Floats
from ...model.time.series import JITTER, commonest_spacing
from ...words import counted
from .headings import COUNT_WORDS
from .opening import free_numbers
from .times import DATED, PLAIN, RowTimes
from .use import Use

_INTERVALS = (1, 10, 60, 300, 900, 1800, 3600)  # seconds, of which one is the default
_ENOUGH = 25  # arrivals in an interval, so that the counts are not mostly noise
_TELLING = 5  # arrivals expected where there are none, which shows that nothing was logged
_MOST_EXAMINED = 200_000  # rows


def is_log(use: Use, times: RowTimes) -> bool:
    """For a table whose column of counts is not named."""
    if use.request.value == 1:
        return True
    titled = [it for it in use.frame.having(COUNT_WORDS) if it not in use.roles]
    titled = [it for it in titled if not (it.has_clocks or it.has_dates or it.heading.is_length)]
    if any(it.has_numbers or len(it.heading.words) == 1 for it in titled):
        return False
    numeric = free_numbers(use)
    others = [it for it in numeric if not (it.heading.is_length or it.heading.is_identity)]
    distinct = _earliest(times)
    is_crowded = len(distinct) < 0.9 * min(len(times.start), _MOST_EXAMINED)
    is_even, on_grid = _evenness(distinct)
    if not others and (is_crowded or not is_even):
        return True
    if not numeric or all(it.heading.is_length for it in numeric):
        if len(distinct) < 3:
            return True
        raise use.error(
            "has evenly spaced times, and no column of counts. If each row is one customer, set "
            'count = 1; otherwise name the column, with count = "HEADING"'
        )
    is_round = times.kind != PLAIN and not (distinct % 300).any()
    if is_round or (is_even and not is_crowded) or (times.kind == PLAIN and on_grid):
        return False
    as_log = is_crowded or not on_grid or len(others) > 1 or use.request.interval is not None
    use.warn(
        f"{use.name}: the times are uneven, and "
        + ("each row is read as one customer" if as_log else f"{others[0].label} is the count")
        + ". Set count = 1 if a row is a customer, or else name the column of counts, which may be "
        + " or ".join(it.label for it in others[:3])
    )
    return as_log


def is_irregular(times: RowTimes, width: float) -> bool:
    """Whether rows that have counts are moments, as parties at a door are, and not intervals."""
    distinct = _earliest(times)
    position = (distinct - distinct[0]) / width
    off_grid = np.abs(position - np.rint(position)) > JITTER
    return bool(off_grid.mean() > 0.5) and not _evenness(distinct)[0]


def count_log(
    use: Use, times: RowTimes, weights: Floats | None, width: float | None
) -> tuple[Floats, Floats, float]:
    """The intervals' starts, their counts, and their length."""
    moments, day = times.start, times.day
    if width is None:
        width = _usual_width(use, times)
    zero = moments.min() // day * day if times.kind == DATED else 0.0
    slots = np.floor((moments - zero) / width + 1e-9)
    first, stop = slots.min(), slots.max() + 1
    per_day = (
        round(day / width) if day >= width and np.isclose(day / width, round(day / width)) else 0
    )
    if per_day and use.request.period is not None:
        first, stop = _whole_days(slots, per_day)
    if stop - first > MAX_CHANGES:
        raise use.error(
            f"from {times.text(moments.min())} to {times.text(moments.max())} are "
            f"{stop - first:.3g} intervals, and there may be at most {MAX_CHANGES:,}: "
            "set a longer one"
        )
    index, numbers = (slots - first).astype(np.int64), np.arange(int(first), int(stop))
    counts = np.bincount(index, weights, len(numbers)).astype(float)
    if per_day:  # A day without a row was closed, or is lost, if the others are busy.
        days = numbers // per_day - numbers[0] // per_day
        rows = np.bincount(days, np.bincount(index, minlength=len(numbers)))
        if rows[rows > 0].mean() >= _TELLING:
            counts[rows[days] == 0] = np.nan
    use.note(f"a log of {counted(len(moments), 'row')}" + ", each one customer" * (weights is None))
    return zero + numbers * width, counts, width


def _earliest(times: RowTimes) -> Floats:
    """The distinct times of the earliest rows, which are enough to judge by."""
    count = min(len(times.start), _MOST_EXAMINED)
    return np.unique(np.partition(times.start, count - 1)[:count])


def _evenness(distinct: Floats) -> tuple[bool, bool]:
    """Whether most spacings are alike, and whether all are multiples of the commonest."""
    if len(distinct) < 3:
        return True, True
    steps = np.diff(distinct) / commonest_spacing(distinct)
    on_grid = bool((np.abs(steps - np.rint(steps)) < 2 * JITTER).all() and steps.min() > 0.5)
    return bool((np.abs(steps - 1) < 2 * JITTER).mean() > 0.5), on_grid


def _usual_width(use: Use, times: RowTimes) -> float:
    if times.kind == PLAIN:
        raise use.error("is a log with a row for each customer: set the interval to count them by")
    width = times.day
    if not times.is_bare.all():
        for width in _INTERVALS:
            is_fine_enough = (times.start % width).any() or width == 1
            occupied = len(np.unique(times.start // width))
            if len(times.start) >= _ENOUGH * occupied and is_fine_enough and width > 1:
                break
    use.warn(
        f"{use.name}: has a row for each customer, and they are counted in intervals of "
        f'{times.length_text(width)}. Set interval, as in interval = "30 min", to choose'
    )
    return float(width)


def _whole_days(slots: Floats, per_day: int) -> tuple[float, float]:
    """The first slot and the last + 1. A day's quiet ends count, unless the log was cut there."""
    day, of_day = np.divmod(slots, per_day)
    first, last, others = slots.min(), slots.max(), max(len(np.unique(day)) - 1, 1)
    if (of_day < first % per_day).sum() < _TELLING * others:
        first -= first % per_day
    if (of_day > last % per_day).sum() < _TELLING * others:
        last += per_day - 1 - last % per_day
    return first, last + 1
