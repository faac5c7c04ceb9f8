"""Rows of counts that have a time, or a day, and yet are the sums of others."""

import re

import numpy as np

from ...checks import Floats, shown
from .roles import Roles
from .times import RowTimes
from .use import ANY, Use

_ALL = re.compile(r"\b(all|combined|overall|(sub)?total|sum)\b", re.IGNORECASE)


def without_queues_totals(use: Use, times: RowTimes, values: Floats) -> tuple[RowTimes, Floats]:
    """One of the queues that are added up may be their total."""
    for column, wanted in use.picked.items():
        labels = use.frame.labels(column)
        assert labels is not None
        codes = labels.codes[times.rows]
        sums = np.bincount(codes, np.nan_to_num(values))
        if np.count_nonzero(sums) > 2 and np.isclose(2 * sums.max(), sums.sum()):
            name = labels.texts[sums.argmax()]
            if ANY in wanted and _ALL.search(name):
                use.note(f"left out: {shown(name)}, which is the total of the others")
                times, values = times.take(codes != sums.argmax()), values[codes != sums.argmax()]
            elif len(np.unique(times.start)) > 1:
                use.warn(
                    f"{use.name}: {shown(name)} under {column.label} is added to the others, "
                    "though it equals their sum. If it is their total, pick it alone"
                )
    return times, values


def without_days_totals(
    use: Use, roles: Roles, times: RowTimes, values: Floats
) -> tuple[RowTimes, Floats]:
    """A day without a time of day is that day's total if it adds up, and otherwise its midnight."""
    bare = times.is_bare
    if not bare.any() or bare.all():
        return times, values
    day = np.unique(times.start // times.day, return_inverse=True)[1]
    rest, others = np.bincount(day, np.nan_to_num(values) * ~bare), np.bincount(day, ~bare)[day]
    own = np.bincount(day, np.nan_to_num(values) * bare)[day]
    if roles.day:
        is_total = bare & (np.isnan(values) | ((own >= 0.98 * rest[day]) & (others > 0)))
    else:
        adds_up = np.isclose(own, rest[day]) & (others > 1)
        is_total = bare & adds_up & (adds_up[bare].mean() > 0.5) & own[bare].any()
    if is_total.any():
        use.note(f"left out: the days' totals ({use.lines(times.rows[is_total])})")
    if roles.day and (bare & ~is_total).any():
        use.warn(
            f"{use.name}, {use.lines(times.rows[bare & ~is_total])}: {roles.clock.label} is empty, "
            "and is read as 00:00. If the row is the day's total, write Total there"
        )
    return times.take(~is_total), values[~is_total]
