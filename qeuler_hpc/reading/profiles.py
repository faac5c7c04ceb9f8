"""The values of a model file that are tables: schedules, arrivals from data, and distributions."""

from collections import defaultdict
from typing import Any

import numpy as np

from ..checks import sequence, shown, within
from ..errors import InputError
from ..model.parameters import BATCHES, DRAWN_TIMES, GAPS, MEAN_TIMES, PARAMETERS
from ..model.time.arrivals import Arrivals, is_random
from ..model.time.schedule import Schedule
from .distributions import read_batch, read_distribution
from .file_keys import TIMED_FILE_KEYS, read_once
from .series.counts import read_counts
from .series.schedules import read_schedule
from .station_keys import NUMBER_KEYS, ListedStations, ModelFile
from .toml_file import as_number, check_table, keyword

_LEVEL_KEYS = ("level_variance", "level_period")
_DATA_KEYS = (*TIMED_FILE_KEYS, "count", "mode", "period", "interval", "gaps", *_LEVEL_KEYS)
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
    convert, decimal = source.converter(key), source.shelf.decimal
    if key == "arrival_rate" and ("mode" in given or "count" in given):
        raise InputError("arrival_rate: counts from a file go under the key arrivals")
    period, interpolate = given.get("period"), keyword(given.get("interpolate", "step"))
    if "file" in given:
        check_table(given, key, (*TIMED_FILE_KEYS, "value", "period", "interpolate"))
        rate = convert if key == "arrival_rate" else None
        steps = read_once(read_schedule, given, key, "value", source, rate, interpolate == "linear")
        times, values, period = steps.times, steps.values, steps.period or period
    else:
        check_table(given, key, (*_SCHEDULE_KEYS, "file"), required=("times", "values"))
        times, listed = given["times"], sequence(given["values"], f"{key}: values")
        values = np.array(
            [as_number(v, f"{key}: values[{k}]", convert, decimal) for k, v in enumerate(listed)]
        )
    with within(key):
        return Schedule(times, values, period, interpolate)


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
    whole = options.get("mode") in ("replay", "resample")
    counts, times, interval = read_once(read_counts, given, "arrivals", "count", source, whole)
    options["interval"] = interval
    return Arrivals(counts, times, **options)
