"""Counts by interval as users give them, and on a regular grid in model time."""

import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import MAX_CHANGES, Floats, check_counts, floats, require, sequence, shown
from ...errors import InputError
from .clock import Clock, midnight, timestamp

JITTER = 0.02  # of an interval: how far a row's time may lie off the grid


class Series(NamedTuple):
    """Checked rows. Their times are numbers, wall-clock datetime64, text for a clock, or None."""

    counts: Floats  # NaN where missing
    times: NDArray[Any] | None
    zoned: bool  # the times differ in their time zone, but may repeat on its wall clock

    @property
    def first_day(self) -> datetime | None:
        if self.times is None:
            return None
        times = [self.times.min()] if self.times.dtype.kind != "O" else self.times
        stamps = [stamp for stamp in map(timestamp, times) if stamp]
        return midnight(min(stamps)) if stamps else None


class Slots(NamedTuple):
    """Slot k runs from `start + k * width`."""

    start: float
    width: float
    counts: Floats  # NaN where missing
    notes: list[str]

    def time(self, slot: Any) -> Any:
        return slot_times(self.start, self.width, slot)


def slot_times(start: float, width: float, slots: Any) -> Any:
    """Dividing by 12 lands on the half hours exactly, where multiplying by 1/12 may not."""
    return start + (slots / (1 / width) if width < 1 else slots * width)


def checked_series(counts: Any, times: Any, *, whole: bool) -> Series:
    """Copy arrays or a pandas Series."""
    counts = sequence(counts, "arrivals: counts")
    if hasattr(counts, "iloc"):
        index = counts.index
        numbered = type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1)
        times = index if times is None and not numbered else times
        counts = counts.astype(object).where(counts.notna(), math.nan).tolist()
    elif isinstance(counts, list | tuple):
        counts = [math.nan if count is None else count for count in counts]
    values = floats(counts, lambda k: f"arrivals: counts[{k}]")
    starts, zoned = (None, False) if times is None else _checked_times(times, len(values))

    def place(k: int) -> str:
        return f"arrivals: counts[{k}]" + ("" if starts is None else f" (at {_text(starts[k])})")

    if np.isnan(values).all():
        raise InputError("arrivals: every count is missing")
    known = np.where(np.isnan(values), 0, values)
    require(known >= 0, known, place, "0 or more")
    check_counts(known if whole else np.floor(known), place)
    return Series(values, starts, zoned)


def _checked_times(times: Any, rows: int) -> tuple[NDArray[Any], bool]:
    if len(sequence(times, "arrivals: times")) != rows:
        raise InputError(
            f"arrivals: there are {rows:,} counts and {len(times):,} times, "
            "and each count must have the time at which its interval starts"
        )
    if hasattr(times, "iloc"):
        times = times.array
    if hasattr(times, "start_time"):
        times = times.start_time
    zoned = getattr(times, "tz", None) is not None
    if zoned:
        require(~times.duplicated(), times, _time_place, "different from every other time")
        times = times.tz_localize(None)
    starts = np.array(times)
    if starts.dtype.kind in "fiu":
        starts = starts.astype(np.float64)
        require((starts >= 0) & (starts < math.inf), starts, _time_place, "finite and 0 or more")
    elif starts.dtype.kind == "M":
        starts = starts.astype("datetime64[us]")
        require(~np.isnat(starts), starts, _time_place, "a timestamp")
    else:
        starts = np.fromiter(times, object, rows)
    return starts, zoned


def to_slots(series: Series, interval: Any, clock: Clock) -> Slots:
    """Put each row in its slot. Rows may come in any order."""
    width = None if interval is None else positive_duration(interval, "interval", clock)
    if series.times is None:
        assert width is not None
        return Slots(0.0, width, series.counts, [])
    times = _model_times(series.times, clock)
    start, width = float(times.min()), width or commonest_spacing(times)

    position = (times - start) / width
    if position.max() >= MAX_CHANGES:
        raise InputError(
            f"arrivals: from {clock.format(start)} to {clock.format(times.max())} are "
            f"{position.max():.3g} intervals, and there may be at most {MAX_CHANGES:,}"
        )
    slots = np.rint(position).astype(np.int64)
    off_grid = np.abs(position - slots) > JITTER
    if off_grid.any():
        raise InputError(
            f"arrivals: the row at {clock.format(times[off_grid].min())} is not a whole number of "
            f"intervals ({_length(width, clock)}) after the first, {clock.format(start)}: "
            "all intervals must be equally long, and `interval` sets their length"
        )
    notes = []
    repeated = np.flatnonzero(np.bincount(slots) > 1)
    if len(repeated):
        when = clock.format(slot_times(start, width, repeated[0]))
        if not series.zoned or len(repeated) > len(slots) / 2:
            raise InputError(
                f"arrivals: several rows lie in the interval from {when}, and each interval must "
                "have one count (if the clocks went back then, give the data a time zone)"
            )
        notes.append(
            f"the clocks go back at {when}: the model keeps to the wall clock, so the counts of "
            "each repeated time are added up (to avoid that, convert the data to UTC)"
        )
    known = ~np.isnan(series.counts)
    counts = np.bincount(slots, np.where(known, series.counts, 0)).astype(np.float64)
    counts[np.bincount(slots, known) == 0] = np.nan
    return Slots(start, width, counts, notes)


def positive_duration(value: Any, key: str, clock: Clock, owner: str = "arrivals: ") -> float:
    duration = clock.duration(value, owner + key)
    if not 0 < duration < math.inf:
        raise InputError(f"{owner}{key} is {shown(value)}, and must be above 0 and finite")
    return duration


def slots_in(period: float, width: float, clock: Clock) -> int:
    slots = period / width
    if not (0.5 < slots <= MAX_CHANGES and math.isclose(slots, round(slots), rel_tol=1e-6)):
        raise InputError(
            f"arrivals: period is {_length(period, clock)}, and must be a whole number of "
            f"intervals ({_length(width, clock)}), at most {MAX_CHANGES:,}"
        )
    return round(slots)


def _model_times(times: NDArray[Any], clock: Clock) -> Floats:
    if times.dtype.kind == "f":
        return times
    if times.dtype.kind == "M":
        first = times.min()
        offset = clock.moment(first, "arrivals: the first time")
        return offset + (times - first) / np.timedelta64(1, "s") / clock.unit_seconds
    moments = np.array([clock.moment(time, _time_place(k)) for k, time in enumerate(times)])
    require((moments >= 0) & (moments < math.inf), times, _time_place, "finite and 0 or more")
    return moments


def commonest_spacing(times: Floats) -> float:
    spacings = np.diff(np.unique(times))
    if not len(spacings):
        raise InputError("arrivals: the rows have only one time, so give their `interval`")
    # Spacings that differ by rounding count as one, and the whole span then gives more digits.
    _, first, frequency = np.unique(
        np.round(np.log(spacings), 5), return_index=True, return_counts=True
    )
    rough, span = spacings[first[frequency.argmax()]], np.ptp(times)
    refined = span / np.rint(span / rough)
    width = float(refined if math.isclose(refined, rough, rel_tol=1e-6) else rough)
    per_unit = float(np.rint(1 / width))
    return 1 / per_unit if math.isclose(per_unit * width, 1, rel_tol=1e-12) else width


def _length(duration: float, clock: Clock) -> str:
    if clock.time_unit is None:
        return f"{duration:g}"
    seconds = duration * clock.unit_seconds
    size, unit = (3600, "h") if seconds >= 3599 else (60, "min") if seconds >= 59.9 else (1, "s")
    return f"{seconds / size:g} {unit}"


def _text(time: Any) -> str:
    return str(time.item()) if isinstance(time, np.datetime64) else shown(time)


def _time_place(k: int) -> str:
    return f"arrivals: times[{k}]"
