"""Rows that share a time: an error, unless they are of several queues or the clocks went back."""

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from .headings import GROUP_WORDS
from .times import DATED, RowTimes
from .unused import where_advice
from .use import Use


def one_for_each_time(
    use: Use, times: RowTimes, values: Floats, adds: bool
) -> tuple[RowTimes, Floats]:
    """In the order of time. If it `adds`, the rows that `where` picks may share their times."""
    group = np.zeros(len(values), np.int64)
    for column in use.picked if adds else ():
        if labels := use.frame.labels(column):
            pairs = group * len(labels.texts) + labels.codes[times.rows]
            group = np.unique(pairs, return_inverse=True)[1]
    order = np.lexsort((times.instant, group))
    repeats = np.flatnonzero((np.diff(times.instant[order]) == 0) & (np.diff(group[order]) == 0))
    if len(repeats):
        raise _repeated(use, times.take(order[repeats[0] : repeats[0] + 2]), adds)
    starts, first, slot = np.unique(times.start, return_index=True, return_inverse=True)
    if len(starts) == len(values):
        return times.take(first), values[first]
    twice = np.bincount(slot * (group.max() + 1) + group) > 1 if not group.any() else np.zeros(1)
    if twice.any() or len(np.unique(times.instant)) > len(starts):
        place = use.frame.places(times.rows, "the time")(int(first[np.bincount(slot).argmax()]))
        use.warn(
            f"{place} comes twice as the clocks go back; the model keeps to the wall clock, "
            f"so such rows are {'added up' if adds else 'averaged'}"
        )
    if group.any():
        use.note("rows with the same time are added up")
    return times.take(first), np.bincount(slot, values) / (1 if adds else np.bincount(slot))


def _repeated(use: Use, pair: RowTimes, adds: bool) -> InputError:
    frame, (first, again) = use.frame, pair.rows
    said = (
        f"{frame.places(pair.rows, 'the time')(1)}, {pair.text(pair.start[0])}, is also on line "
        f"{frame.lines[first]}, and each time may have one row"
    )
    cells = {it: frame.cells(it, sorted([first, again])) for it in frame.columns}
    differing = [
        it
        for it, (one, other) in cells.items()
        if one != other and (it not in use.roles or it in use.picked)
        if it.heading.title and not it.heading.is_length
        if not it.has_numbers or it.heading.has(GROUP_WORDS) or "id" in it.heading.words
    ]
    if differing:
        column = min(differing, key=lambda it: not it.heading.has(GROUP_WORDS))
        said += f". They differ in {column.label}, as {' and '.join(map(shown, cells[column]))}"
        if column.has_dates or column.has_weekdays:
            return InputError(f"{said}: name it too, as in time = [{column.label}, ...]")
        return InputError(f"{said}: {where_advice(column, cells[column][0], adds)}")
    at_night = pair.kind == DATED and pair.start[0] % pair.day <= 4 * 3600
    if pair.is_bare.all():
        said += '; if a column has the time of day, name both, as in time = ["date", "hour"]'
    elif at_night and not use.request.timezone:
        said += '; if the clocks went back then, name the zone, as in timezone = "Europe/London"'
    if use.request.key == "arrivals":
        said += "; if each row is one customer, set count = 1"
    elif use.request.key == "servers":
        said += "; if the rows are shifts, give them a column headed end"
    return InputError(said)
