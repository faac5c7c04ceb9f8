"""When each row's interval or shift ends."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats
from ...model.time.clock import DAY
from .dates import WEEK
from .frame import Column, Indices
from .roles import Roles
from .use import Use


def are_ranges(use: Use, column: Column, stamps: NDArray[np.void], is_dated: bool) -> bool:
    """A cell such as 08:00-09:00 may also be 8 o'clock in a zone that is nine hours behind."""
    ends, has_end = stamps["end"], ~np.isnan(stamps["end"])
    if not has_end.any():
        return False
    if (stamps["offset"][has_end] != -ends[has_end]).any():
        return True
    ends, starts = ends[has_end], stamps["seconds"][has_end]
    if not is_dated:
        return use.request.key == "servers" or np.ptp(ends) > 0 or len(ends) == 1
    alike = np.ptp((ends - starts) % DAY) == 0 and np.ptp(ends) > 0
    return bool(alike or np.ptp(ends) > 3600 or "shift" in column.heading.words)


def lengths_to_ends(
    use: Use,
    roles: Roles,
    rows: Indices,
    starts: Floats,
    days: Floats | None,
    ends: NDArray[np.void],
    end_days: Floats | None,
) -> Floats:
    column, seconds = roles.end or roles.clock, ends["seconds"].copy()
    if end_days is not None and np.isnan(seconds).all():
        seconds[:] = DAY  # The last day of a span of days counts.
    elif end_days is not None:
        seconds = np.nan_to_num(seconds)
    rule = "a time of day" if roles.end else "a span with an end, as in the other rows"
    use.require(~np.isnan(seconds), column, rows, "the end" if roles.end else "the time", rule)
    if not (starts % 300).any():
        seconds = _closed(seconds)
    length = seconds - starts
    if end_days is not None and days is not None:
        length += DAY * (end_days - days)
        if roles.end_day and use.request.key == "servers" and (length > DAY).any():
            use.warn(
                f"{use.name}, {use.lines(rows[length > DAY])}: the shift is read as unbroken until "
                f"{roles.end_day.label}. If it recurs on each of those days, give each a row"
            )
        return np.asarray(length)
    if ends["weekdays"].any() and roles.end:
        first = use.frame.stamps(roles.day or roles.clock, use.request.timezone).rows["weekdays"]
        with np.errstate(all="ignore"):
            later = np.log2(ends["weekdays"] / first[rows])
        use.require(later % 1 == 0, column, rows, "the end", "on one weekday, like its start")
        return np.asarray((length + DAY * later - 1) % WEEK + 1)
    use.require(
        (length >= 0) | (seconds == 0) | (max(starts.max(), seconds.max()) >= 13 * 3600),
        *(column, rows, "the end" if roles.end else "the time"),
        "on the 24-hour clock, or have am or pm: as it stands it ends on the next day. "
        "If it really does, split it into two rows at midnight",
    )
    if (is_long := (length < 0) & (seconds > 0) & (starts < 13 * 3600)).any():
        use.warn(
            f"{use.name}, {use.lines(rows[is_long])}: it ends on the next day, and so lasts "
            f"{(length[is_long][0] + DAY) / 3600:g} hours. If it ends that afternoon, write the "
            "end on the 24-hour clock; if not, split it into two rows at midnight"
        )
    if (length == 0).any() and use.request.key == "servers":
        use.warn(
            f"{use.name}, {use.lines(rows[length == 0])}: a shift ends when it starts, and is read "
            "as 24 hours. For a day off, leave the times empty"
        )
    return np.where(length > 0, length, length + DAY)


def _closed(ends: Floats) -> Floats:
    """08:29 and 08:29:59 end where the next interval starts."""
    return ends + np.select([ends % 60 == 59, ends % 300 == 240], [1, 60])


def given_lengths(use: Use, column: Column, rows: Indices) -> Floats:
    """In model time."""
    unit = column.heading.time_unit or "hh:mm" * column.has_clocks
    if not unit and use.clock.time_unit not in (None, "hour"):
        raise use.error(f"{column.label} has no unit: put one in its heading, such as (hours)")
    length = use.numbers(column, rows, "the length", unit, use.clock.duration)
    use.require((length > 0) & (length < np.inf), column, rows, "the length", "above 0 and finite")
    return length


def as_ends(
    seconds: Floats, days: Floats | None, weekdays: NDArray[Any], is_bare: Any, by_day: bool
) -> Floats:
    """A day ends at its close, and so does a 00:00 that follows the rest of its day."""
    day = weekdays if days is None else days
    if (seconds % 60 == 59).all() or (seconds % 300 == 240).all():
        return _closed(seconds)
    follows = np.append(False, (day[1:] == day[:-1]) & (seconds[:-1] > 0))
    closes = (seconds == 0) & ((follows & by_day) | (not day.any()) | is_bare.all())
    return np.where(closes, DAY, seconds)
