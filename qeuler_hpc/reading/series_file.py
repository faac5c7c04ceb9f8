"""Values over time from a CSV file: arrival counts, a roster or a rate."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, Place, require, shown
from ..errors import InputError, QeulerWarning
from .cells import Chunk
from .dates import DATE_ORDERS, SERIALS, Stamp, as_timestamps, day_numbers, split_stamp
from .series_layout import Layout, open_series
from .station_keys import ModelFile
from .table import is_total

MAX_SERIES_ROWS = 5_000_000
TIME_FORMATS = (*DATE_ORDERS, *SERIALS, "number")
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "\u2013", "\u2014"}


class WantedColumns(NamedTuple):
    """Which columns to read, and how."""

    time: tuple[str, ...]
    value: str | None
    value_key: str
    time_format: str | None
    timezone: ZoneInfo | None


class TimedRows(NamedTuple):
    times: NDArray[Any]  # model times, or timestamps on the data's wall clock
    values: Floats  # NaN where missing
    place: Place  # of a row's value


def read_series(
    path: Path,
    columns: WantedColumns,
    source: ModelFile,
    convert: Callable[[str, str], float] | None,
    infinite: bool = False,
) -> TimedRows:
    """The file's rows, each with a time of its own.

    `convert` reads values that have a unit, and `infinite` allows inf among them.
    """
    layout = open_series(path, source.dialect, columns.time, columns.value, columns.value_key)
    if columns.time_format:
        layout = layout._replace(numeric_time=columns.time_format not in DATE_ORDERS, time_unit="")
    table, key = layout.table, columns.value_key
    numeric = [layout.value, *layout.time[: layout.numeric_time]]
    dates: list[str] = []
    parts = []
    for chunk in table.chunks(layout.width, numeric, MAX_SERIES_ROWS):
        if any(is_total(cells[-1]) for cells in chunk.columns) and not any(
            char.isdigit() for char in chunk.columns[layout.time[0]][-1]
        ):
            chunk = chunk.without_last()
        cells = ["" if c.strip().lower() in _MISSING else c for c in chunk.columns[layout.value]]
        unit = layout.value_unit if convert else ""
        values = table.numbers(
            cells, chunk.lines, key, unit=unit, whole=not convert, convert=convert
        )
        parts.append(np.array([chunk.lines, values, *_times(layout, chunk, source, dates)]))
    lines, values, times, offsets = np.concatenate(parts, axis=1)
    lines = lines.astype(np.int32)
    place = table.places(lines, "the time")
    require(np.isnan(values) | (values >= 0), values, table.places(lines, key), "0 or more")
    require(infinite | ~np.isinf(values), values, table.places(lines, key), "finite")

    if np.ptp(offsets) > 0 and np.ptp((times + offsets) % 86_400) == 0:
        offsets[:] = np.nan  # "08:00-08:30" and "08:30-09:00" give their ends, not offsets from UTC
    if source.clock.time_unit is None and (dates or columns.time_format in SERIALS):
        raise InputError(f'{path}: has timestamps, so the model needs a time_unit, such as "hour"')
    if columns.time_format in SERIALS:
        seconds, zero, _ = SERIALS[columns.time_format]
        times = times * seconds + zero
        if columns.time_format == "excel":
            times = np.rint(times)  # a spreadsheet writes too few digits for more
        else:
            offsets[:] = 0
    elif any(dates):
        require(np.array(list(map(bool, dates))), dates, place, "a date, as in the other rows")
        times = times + 86_400 * day_numbers(dates, columns.time_format, place)
    else:
        if layout.numeric_time and not columns.time_format:
            _refuse_serials(times, place)
        require((times >= 0) & np.isfinite(times), times, place, "finite and 0 or more")
        if dates:
            times = times / source.clock.unit_seconds
        _refuse_repeats(times, times, lines, place, "")
        return TimedRows(times, values, table.places(lines, key))
    wall, instants = _wall_clock(as_timestamps(times, place), offsets, columns.timezone, place)
    advice = '; if the clocks went back then, name the zone, as in timezone = "Europe/London"'
    _refuse_repeats(instants, wall, lines, place, "" if columns.timezone else advice)
    wall, first, slot = np.unique(wall, return_index=True, return_inverse=True)
    if len(wall) < len(values):
        values = _merged(values, slot, columns, place(int(first[np.bincount(slot).argmax()])))
    else:
        values = values[first]
    return TimedRows(wall, values, table.places(lines[first], key))


def _times(layout: Layout, chunk: Chunk, source: ModelFile, dates: list[str]) -> tuple[Any, Any]:
    """Numbers, or seconds since midnight, and offsets from UTC. Appends the dates to `dates`."""
    table = layout.table
    place = table.places(chunk.lines, "the time")
    if layout.numeric_time:
        cells, convert = chunk.columns[layout.time[0]], source.clock.duration
        unit = layout.time_unit if source.clock.time_unit else ""
        times = table.numbers(cells, chunk.lines, "the time", unit=unit, convert=convert)
        require(~np.isnan(times), cells, place, "a number")
        return times, np.full(len(times), np.nan)
    cells = list(map(" ".join, zip(*(chunk.columns[k] for k in layout.time), strict=True)))
    stamps: list[Stamp] = []
    for row, stamp in enumerate(map(split_stamp, cells)):
        if stamp is None:
            raise InputError(
                f"{place(row)} is {shown(cells[row])}, and must be a time such as 2024-03-04 08:00"
            )
        stamps.append(stamp)
    shared: dict[str, str] = {}  # one string for each date, not one for each row
    dates += (shared.setdefault(stamp.date, stamp.date) for stamp in stamps)
    return [stamp.seconds for stamp in stamps], [stamp.offset for stamp in stamps]


def _refuse_serials(times: Floats, place: Place) -> None:
    for name, (_, _, (least, most)) in SERIALS.items():
        if len(times) and least < times.min() and times.max() < most:
            raise InputError(
                f"{place(0)} is {shown(times[0])}, which may be a date: set time_format = "
                f'"{name}" if it is, or time_format = "number" if it is model time'
            )


def _wall_clock(
    written: NDArray[Any], offsets: Floats, zone: ZoneInfo | None, place: Place
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The times on the wall clock, and as instants, which do not repeat when it goes back."""
    given = ~np.isnan(offsets)
    require(given == given[0], written, place, "like the first in having an offset from UTC or not")
    instants = written - np.nan_to_num(offsets).astype(np.int64).astype("timedelta64[s]")
    if zone is None:
        return written, instants
    import pandas as pd

    index = pd.DatetimeIndex(instants)
    if given[0]:
        return index.tz_localize("UTC").tz_convert(zone).tz_localize(None).to_numpy(), instants
    # A row in the hour that the clocks skip is kept: some systems write 24 rows every day.
    zoned = index.tz_localize(zone, ambiguous=~index.duplicated(), nonexistent="NaT")
    # It gets an instant that no other row has.
    skipped = written + np.timedelta64(1, "ms")
    return written, np.where(zoned.isna(), skipped, zoned.tz_convert(None).to_numpy())


def _refuse_repeats(
    instants: NDArray[Any], times: NDArray[Any], lines: NDArray[Any], place: Place, advice: str
) -> None:
    order = np.argsort(instants, kind="stable")
    repeats = np.flatnonzero(instants[order][1:] == instants[order][:-1])
    if len(repeats):
        first, again = order[repeats[0] : repeats[0] + 2]
        raise InputError(
            f"{place(again)}, {times[again].item()}, is also on line {lines[first]}, "
            f"and each time may have one row{advice}"
        )


def _merged(values: Floats, slot: NDArray[np.intp], columns: WantedColumns, place: str) -> Floats:
    """One value for each time on the wall clock: the sum of counts, or the mean of levels."""
    summed = columns.value_key == "count"
    warnings.warn(
        f"{place} comes twice as the clocks go back; the model keeps to the wall clock, "
        f"so such rows are {'added up' if summed else 'averaged'}",
        QeulerWarning,
        stacklevel=2,
    )
    return np.bincount(slot, values) / (1 if summed else np.bincount(slot))
