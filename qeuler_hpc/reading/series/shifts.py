"""Rows with a start and an end, added up into steps."""

import numpy as np

from ...checks import Floats
from ...words import counted
from .roles import Roles
from .times import DATED, RowTimes
from .use import Use


def added_up(
    use: Use, roles: Roles, times: RowTimes, amounts: Floats, period: float
) -> tuple[Floats, Floats]:
    """The times of the steps, and the sum from each. With a `period`, a night wraps round."""
    assert times.length is not None
    zero = times.start.min() // times.day * times.day if times.kind == DATED else 0.0
    starts: np.ndarray = times.start - zero
    lengths, column = times.length, roles.end or roles.clock
    use.require(lengths > 0, column, times.rows, "the end", "after the start")
    shortest, longest = (times.length_text(it) for it in (lengths.min(), lengths.max()))
    noun = counted(len(starts), "shift" if use.request.key == "servers" else "interval")
    use.note(f"{noun} of {shortest}{f' to {longest}' * (shortest != longest)}, which add up")
    ends, edges = np.round(starts + lengths, 9), [0.0] * (not period or times.kind == DATED)
    if period:
        span = f"within the period ({times.length_text(period)})"
        inside = (starts < period) | ((starts == period) & (times.kind != DATED))
        use.require(inside, roles.day or roles.clock, times.rows, "the time", span)
        use.require(lengths <= period, column, times.rows, "the end", f"{span} of its start")
        over = ends > period
        edges = np.round(np.r_[edges, starts, ends] % period, 9).tolist()
        starts = np.append(starts, np.zeros(over.sum()))
        ends = np.round(np.append(ends, ends[over] - period), 9)
        amounts = np.r_[amounts, amounts[over]]
    else:
        edges = np.r_[edges, starts, ends].tolist()
    steps = np.unique(np.round(edges, 9))
    first, stop = steps.searchsorted(np.round(starts, 9)), steps.searchsorted(ends)

    def total(values: Floats) -> Floats:
        on, off = (np.bincount(at, values, len(steps) + 1) for at in (first, stop))
        return np.cumsum(on - off)[:-1]

    finite = np.where(np.isinf(amounts), 0, amounts)
    rows, sums = total(np.ones(len(amounts))), total(finite).clip(0)
    # Where one row holds alone, its value is kept to the last digit.
    alone = np.where(rows == 1, total(np.arange(len(amounts), dtype=float)), 0).astype(int)
    sums = np.select([rows == 0, rows == 1], [0, finite[alone]], sums)
    return zero + steps, np.where(total(1.0 * np.isinf(amounts)) > 0, np.inf, sums)
