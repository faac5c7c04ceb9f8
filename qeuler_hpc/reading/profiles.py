"""The values of a model file that are tables: schedules, arrivals from data, and distributions."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from ..checks import check_choice, check_counts, require, sequence, shown
from ..errors import InputError
from ..model.parameters import BATCHES, DRAWN_TIMES, GAPS, MEAN_TIMES, PARAMETERS
from ..model.time.arrivals import Arrivals, is_random
from ..model.time.schedule import Schedule
from .distributions import read_batch, read_distribution
from .series_file import TIME_FORMATS, TimedRows, WantedColumns, read_series
from .station_keys import NUMBER_KEYS, ListedStations, ModelFile
from .toml_file import as_number, check_table, file_path, keyword, within

_FILE_KEYS = ("file", "time", "time_format", "timezone")
_LEVEL_KEYS = ("level_variance", "level_period")
_DATA_KEYS = (*_FILE_KEYS, "count", "mode", "period", "interval", "gaps", *_LEVEL_KEYS)
_SCHEDULE_KEYS = ("times", "values", "period", "interpolate")


def read_profiles(stations: ListedStations, source: ModelFile) -> dict[str, dict[int, Any]]:
    """What the stations' tables stand for, by `Network`'s argument and by station."""
    found: dict[str, dict[int, Any]] = defaultdict(dict)
    for key in (*NUMBER_KEYS, "arrivals"):
        shared: dict[str, Any] = {}
        for station, given in stations.tables.get(key, {}).items():
            description = repr(given)
            if (profile := shared.get(description)) is None:
                with within(stations.label(station)):
                    profile = _profile(given, key, source)
                # Stations that shared a random profile would share its draws too.
                if not (isinstance(profile, Arrivals) and is_random(profile)):
                    shared[description] = profile
            found["arrival_rate" if key == "arrivals" else key][station] = profile
    return found


def _profile(given: Any, key: str, source: ModelFile) -> Any:
    if key == "arrivals":
        return _arrivals({"file": given} if isinstance(given, str) else given, source)
    if key == BATCHES:
        return read_batch(given, source)
    if key in DRAWN_TIMES and "distribution" in given:
        return read_distribution(given, key, source, lambda means: _schedule(means, key, source))
    if key in DRAWN_TIMES and (key == GAPS or not {"times", "values", "file"} & set(given)):
        raise InputError(
            f"{key}: distribution is missing, as in "
            '{ distribution = "lognormal", mean = 5, sd = 2 }'
        )
    if key in MEAN_TIMES or any(key == each.name and each.varies for each in PARAMETERS):
        return _schedule(given, key, source)
    time = next((name for name, rate in MEAN_TIMES.items() if rate == key), None)
    hint = f"; a schedule or a distribution goes under {time}" if time else ""
    raise InputError(f"{key} is {shown(given)}, and must be a number{hint}")


def _schedule(given: dict[str, Any], key: str, source: ModelFile) -> Schedule:
    convert, decimal = source.converter(key), source.dialect.decimal
    if key == "arrival_rate" and ("mode" in given or "count" in given):
        raise InputError("arrival_rate: counts from a file go under the key arrivals")
    if "file" in given:
        check_table(given, key, (*_FILE_KEYS, "value", "period", "interpolate"))
        times, values, place = _rows(given, key, "value", source, convert)
        require(~np.isnan(values), [""] * len(values), place, "a number")
        if key == "servers":
            check_counts(values, place, infinite=True)
        order = np.argsort(times)
        times, values = times[order], values[order]
    else:
        check_table(given, key, (*_SCHEDULE_KEYS, "file"), required=("times", "values"))
        times, listed = given["times"], sequence(given["values"], f"{key}: values")
        values = np.array(
            [as_number(v, f"{key}: values[{k}]", convert, decimal) for k, v in enumerate(listed)]
        )
    with within(key):
        interpolate = keyword(given.get("interpolate", "step"))
        return Schedule(times, values, given.get("period"), interpolate)


def _arrivals(given: Any, source: ModelFile) -> Arrivals:
    check_table(given, "arrivals", (*_DATA_KEYS, "rate"))
    options = {
        key: keyword(given[key])
        for key in ("mode", "gaps", "period", "interval", "level_period")
        if key in given
    }
    if "level_variance" in given:
        options["level_variance"] = as_number(given["level_variance"], "arrivals: level_variance")
    if "rate" in given:
        check_table(given, "arrivals with a rate", ("rate", *_LEVEL_KEYS), ("level_variance",))
        rate = given["rate"]
        if isinstance(rate, dict):
            return Arrivals.from_rate(_schedule(rate, "arrival_rate", source), **options)
        rate = as_number(rate, "arrivals: rate", source.converter("arrival_rate"))
        return Arrivals.from_rate(rate, **options)
    check_table(given, "arrivals", _DATA_KEYS, required=("file",))
    times, counts, place = _rows(given, "arrivals", "count", source, None)
    if options.get("mode") in ("replay", "resample"):
        check_counts(np.nan_to_num(counts), place)
    return Arrivals(counts, times, **options)


def _rows(
    given: dict[str, Any],
    what: str,
    value_key: str,
    source: ModelFile,
    convert: Callable[[str, str], float] | None,
) -> TimedRows:
    """The rows of the file that a table of keys describes."""
    with within(what):
        path = file_path(given["file"], "file", source.path.parent)
        time, value = given.get("time", []), given.get(value_key)
        time = time if isinstance(time, list) else [time]
        if len(time) > 2 or not all(isinstance(name, str) for name in time):
            raise InputError(
                f"time is {shown(given['time'])}, and must be a heading, "
                'or two such as ["date", "time"]'
            )
        if not isinstance(value, str | None):
            raise InputError(f"{value_key} is {shown(value)}, and must be a heading in quotes")
        form = keyword(given.get("time_format"))
        if form is not None:
            check_choice(form, "time_format", TIME_FORMATS)
        columns = WantedColumns(tuple(time), value, value_key, form, _zone(given.get("timezone")))
    if (key := (what, path, columns)) not in source.series:
        source.series[key] = read_series(path, columns, source, convert, what == "servers")
    return source.series[key]


def _zone(name: Any) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f'timezone is {shown(name)}, and must be a zone\'s name such as "Europe/London"'
        ) from None
