"""From the arguments of `Network` to a checked `Model`."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import (
    MAX_CHANGES,
    MAX_RATE,
    MAX_STATIONS,
    Place,
    check_choice,
    check_counts,
    check_rates,
    check_switch,
    is_sequence,
    require,
    shown,
)
from ..errors import InputError
from .classes import (
    MATRICES,
    Classes,
    by_buffer,
    check_no_entries,
    checked_classes,
    joined_routing,
    read_classes,
    sized_arguments,
)
from .durations import batch_laws, rates_and_laws, read_times, split_absent
from .model import Model, buffer_label
from .parameters import BATCHES, CONSTANTS, DRAWN_TIMES, GAPS, Parameter
from .routing import checked_routing, square_matrix
from .rules import check_one_limit, checked_model
from .time.clock import Clock
from .time.curve import Curve
from .time.demand import Demand
from .time.distribution import Distribution
from .time.schedule import Schedule, check_finite, scaled_values, steps
from .time.varying import Varying, as_varying, by_station, clock_for, in_model_time, station_entries

_KINDS = {"routing": "route", "unserved_routing": "unserved route"}


def build_model(
    per_station: dict[str, Any],
    matrices: dict[str, Any],
    names: Any,
    time_unit: str | Clock | None,
    classes: Any = None,
) -> Model:
    """Check and copy everything. The first two hold `Network`'s arguments, by their names."""
    matrices = {key: square_matrix(matrices[key], key) for key in MATRICES}
    names = _checked_names(names, "station")
    if classes is None:
        size = _common_size(per_station, matrices, names)
        return assemble(per_station, matrices, size, names, time_unit)
    classes = checked_classes(classes)
    label = partial(buffer_label, names, _checked_names(list(classes), "class"))
    own = {
        (what := f"class {shown(name)}: {key}"): square_matrix(getattr(each, key), what)
        for key in MATRICES
        for name, each in classes.items()
    }
    size = _common_size(per_station | sized_arguments(classes), matrices | own, names)
    station = partial(buffer_label, names, None)
    _check_shared(per_station, size, station)
    arguments, unset = by_buffer(per_station, classes, size)

    def routes(key: str, name: str, shared: Any) -> Any:
        if (matrix := own[f"class {shown(name)}: {key}"]) is None:
            return shared
        source = partial("class {} at {}".format, shown(name))
        return checked_routing(matrix, size, lambda k: source(station(k)), _KINDS[key], station)[0]

    for key, given in matrices.items():
        shared = checked_routing(given, size, station, _KINDS[key])[0]
        matrices[key] = joined_routing([routes(key, name, shared) for name in classes])
    found = read_classes(classes, matrices["routing"], unset, label)
    return assemble(arguments, matrices, len(unset), names, time_unit, found)


def _check_shared(per_station: dict[str, Any], size: int, station: Place) -> None:
    """Before the classes take them over, so that a message blames no class."""
    check_no_entries(per_station, station)
    constants = {}
    for each in CONSTANTS:
        given = per_station[each.name]
        if each.mean_time:
            given = split_absent(given, size, 1.0)[0]
        place = partial(lambda key, k: f"{station(k)}: {key}", each.name)
        constants[each.name] = _constant(given, size, each, place)
    check_one_limit(constants["capacity"], constants["queue_capacity"], station)


def assemble(
    per_station: dict[str, Any],
    matrices: dict[str, Any],
    size: int,
    names: Any,
    time_unit: str | Clock | None,
    classes: Classes | None = None,
) -> Model:
    """From arguments that agree in their size. With classes they are by buffer."""
    label = partial(buffer_label, names, classes and classes.names)

    def place(key: str) -> Place:
        if classes and key == "servers":
            count = len(classes.names)
            return lambda k: f"{buffer_label(names, None, k // count)}: {key}"
        return lambda k: f"{label(k)}: {key}"

    rates, has_rate = dict(per_station), {}
    for time, name in DRAWN_TIMES.items():
        has_rate[name] = np.ones(size, bool)
        if rates[name] is None or per_station[time] is not None or classes:
            filler = float(name == "service_rate")
            rates[name], has_rate[name] = split_absent(rates[name], size, filler)
    constants = {
        each.name: _constant(rates[each.name], size, each, place(each.name)) for each in CONSTANTS
    }
    demand = as_varying(rates["arrival_rate"], size, place("arrival_rate"))
    staff = as_varying(per_station["servers"], size, place("servers"))
    clock = time_unit if isinstance(time_unit, Clock) else Clock(time_unit)
    times = {
        name: read_times(per_station[name], size, clock, place(name), plain=name != GAPS)
        for name in DRAWN_TIMES
        if per_station[name] is not None
    }
    if not isinstance(time_unit, Clock):
        clock = clock_for(time_unit, demand, staff, *(each.varying for each in times.values()))
    check_rates(demand.scale, place("arrival_rate"))
    _check_finite_rates(demand, place("arrival_rate"))
    demand = in_model_time(demand, clock, place("arrival_rate"))
    demand = demand._replace(profiles=[Demand(profile) for profile in demand.profiles])
    _check_exact_counts(demand, place("arrival_rate"))
    staff = _rosters(in_model_time(staff, clock, place("servers")), place("servers"))
    check_counts(staff.scale, place("servers"), infinite=True)

    arrays = constants | {"arrival_rate": demand.scale}
    has_rate |= {"arrival_rate": demand.scale != 0, "abandon_rate": constants["abandon_rate"] != 0}
    laws = {}
    for name, rate in DRAWN_TIMES.items():
        given = times[name].given if name in times else np.zeros(size, bool)
        _check_one_given(has_rate[rate], given, (rate, name), label)
        if name in times:
            found, laws[name] = rates_and_laws(times[name], clock, place(name), name == "patience")
            arrays[rate][given] = found[given]
            demand.which[given & (name == GAPS)] = -1
    if batches := batch_laws(per_station[BATCHES], size, place(BATCHES)):
        laws[BATCHES] = batches
        demand.scale[:] *= batches.by_station("mean", 1.0)

    csr, exit_probability = checked_routing(matrices["routing"], size, label)
    unserved = None
    if matrices["unserved_routing"] is not None:
        unserved = checked_routing(matrices["unserved_routing"], size, label, "unserved route")[0]
    model = Model(
        names=names,
        servers=staff.scale,
        roster=staff.which,
        rosters=tuple(staff.profiles),
        arrival_scale=demand.scale,
        profile=demand.which,
        profiles=tuple(demand.profiles),
        routing=csr,
        exit_probability=exit_probability,
        clock=clock,
        laws={name: each for name, each in laws.items() if each},
        unserved=unserved if unserved is not None and unserved.nnz else None,
        **constants,
    )
    if classes is not None:
        classes = classes._replace(routing=csr)
        csr, leaving = checked_routing(classes.whole_routing(), size, label)
        model = replace(model, routing=csr, exit_probability=leaving, classes=classes)
    return checked_model(model)


def _check_one_given(
    has_rate: NDArray[np.bool_], has_time: NDArray[np.bool_], keys: tuple[str, str], label: Place
) -> None:
    if (both := has_rate & has_time).any():
        raise InputError(
            f"{label(int(both.argmax()))}: has both {' and '.join(keys)}, and may have only one"
        )
    if "service_rate" in keys and not (either := has_rate | has_time).all():
        raise InputError(f"{label(int(either.argmin()))}: {' or '.join(keys)} is missing")


def _constant(given: Any, size: int, parameter: Parameter, place: Place) -> Any:
    plain = (bool,) if parameter.is_switch else () if parameter.words else (int, float)
    if parameter.since > 1 and type(given) in plain and given == parameter.default:
        return np.broadcast_to(parameter.dtype(given), size)  # which takes no memory
    if parameter.is_switch:
        entries = given if is_sequence(given, "") else [given]
        switches = [check_switch(each, place(k)) for k, each in enumerate(entries)]
        return np.resize(switches, size)
    if parameter.words:
        return _positions(given, size, parameter.words, place)
    values = by_station(given, size, place)
    if parameter.positive:
        require(
            values != 0,
            values,
            place,
            "above 0 (for a station that serves nobody, set servers to 0)",
        )
    if parameter.chance:
        require((values >= 0) & (values <= 1), values, place, "a probability from 0 to 1")
    elif parameter.whole:
        check_counts(values, place, infinite=parameter.infinite)
    else:
        check_rates(values, place)
    if parameter.positive:
        require(values >= 1 / MAX_RATE, values, place, f"at least {1 / MAX_RATE:g}")
    return values.astype(parameter.dtype, copy=False)


def _positions(given: Any, size: int, words: tuple[str, ...], place: Place) -> NDArray[np.int8]:
    """Each station's word, as its position among the choices."""
    entries = given.tolist() if hasattr(given, "tolist") else given
    if not is_sequence(given, ""):
        return np.full(size, words.index(check_choice(entries, place(0), words)), np.int8)
    for k, word in enumerate(entries):
        if not (isinstance(word, str) and word in words):
            check_choice(word, place(k), words)
    return np.fromiter(map(words.index, entries), np.int8, size)


def _checked_names(given: Any, of: str) -> tuple[str, ...] | None:
    if given is None:
        return None
    if isinstance(given, str):
        given = [given]
    if isinstance(given, set | frozenset) or not np.iterable(given):
        raise InputError(
            f"names is {shown(given)}, and must be a list with a name for each station"
        )
    names = tuple(given.tolist() if hasattr(given, "tolist") else given)
    if set(map(type, names)) != {str} or not all(names) or not _storable("".join(names)):
        for k, name in enumerate(names):
            if not (isinstance(name, str) and name and _storable(name)):
                raise InputError(
                    f"{of} {k}: the name is {shown(name)}, and must be text that is not empty, "
                    "in valid Unicode without NUL"
                )
        names = tuple(map(str, names))
    if len(set(names)) < len(names):
        name, times = Counter(names).most_common(1)[0]
        raise InputError(f"{times} stations are named {shown(name)}, and names must differ")
    return names


def _storable(text: str) -> bool:
    """Whether HDF5 can hold the text."""
    return "\0" not in text and text.encode(errors="replace").decode() == text


def _common_size(
    per_station: dict[str, Any], matrices: dict[str, Any], names: tuple[str, ...] | None
) -> int:
    sizes = {} if names is None else {"names": len(names)}
    sizes |= {key: matrix.shape[0] for key, matrix in matrices.items() if matrix is not None}
    for key, value in per_station.items():
        entries = station_entries(value)
        if is_sequence(entries, key):
            if getattr(getattr(getattr(entries, "index", None), "dtype", None), "kind", "") == "M":
                raise InputError(
                    f"{key} is a series over time, and must have one value for each station: "
                    "for counts by interval use Arrivals(series), and otherwise a Schedule"
                )
            sizes[key] = len(entries)
    first, size = next(iter(sizes.items()), ("", 1))
    for key, other in sizes.items():
        if other != size:
            raise InputError(
                f"{key} is for {other:,} stations, but {first} is for {size:,}: "
                "give one value for all stations, or one for each"
            )
    if not 1 <= size <= MAX_STATIONS:
        raise InputError(
            f"{first} is for {size:,} stations, and a network must have 1 to {MAX_STATIONS:,}"
        )
    return size


def _check_finite_rates(demand: Varying, place: Place) -> None:
    for number, profile in enumerate(demand.profiles):
        if isinstance(profile, Distribution):
            raise InputError(
                f"{place(int(np.argmax(demand.which == number)))} is {shown(profile)}, and must be "
                f"a rate. A distribution of the gaps between arrivals goes under {GAPS}"
            )
        if isinstance(profile, Schedule) and np.isinf(profile.values).any():
            check_finite(profile, place(int(np.argmax(demand.which == number))))


def _check_exact_counts(demand: Varying, place: Place) -> None:
    """Replayed counts cannot be scaled, except by 0, which gives a station none."""
    given = [profile.given for profile in demand.profiles]
    if any(given):
        exact = np.array([*given, False])[demand.which]
        allowed = ~exact | (demand.scale == 1) | (demand.scale == 0)
        rule = "1, because its mode gives exact counts: scale the data in the mode 'rate'"
        require(allowed, demand.scale, lambda k: f"{place(k)}: the scale", rule)
        demand.which[exact & (demand.scale == 0)] = -1


def _rosters(staff: Varying, place: Place) -> Varying:
    """Multiply the scales into the rosters, and give each station's most servers instead."""
    if not staff.profiles:
        return staff
    stations = np.flatnonzero(staff.which >= 0)
    # A complex number holds a (profile, scale) pair that sorts quickly.
    pairs = staff.which[stations] + 1j * staff.scale[stations]
    _, first, inverse = np.unique(pairs, return_index=True, return_inverse=True)
    rosters, changes = [], 0
    for station in stations[first]:
        roster, scale = staff.profiles[staff.which[station]], staff.scale[station]
        where = place(station)
        if not isinstance(roster, Schedule) or roster.interpolate != "step":
            raise InputError(
                f"{where} is {shown(roster)}, and must be a whole number or a Schedule of steps: "
                "linear schedules and Arrivals are for arrival rates"
            )
        values = scaled_values(roster.values, scale)
        if scale != 1:
            values = np.where(
                np.isclose(values, np.rint(values), 1e-12, 0), np.rint(values), values
            )
            roster = steps(roster.times, values, roster.period, Curve(roster).repeats_from)
            changes += len(values)
        if changes > MAX_CHANGES:
            raise InputError(f"{where}: scaled rosters may have {MAX_CHANGES:,} values in all")
        check_counts(values, partial("{}: schedule: values[{}]".format, where), infinite=True)
        rosters.append(Curve(roster))
    staff.which[stations] = inverse
    staff.scale[stations] = np.array([roster.peak for roster in rosters])[inverse]
    return Varying(staff.scale, staff.which, rosters)
