"""From the arguments of `Network` to a checked `Model`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .arrivals import Arrivals
from .checks import (
    MAX_CHANGES,
    MAX_RATE,
    MAX_STATIONS,
    Floats,
    Place,
    check_counts,
    check_rates,
    floats,
    is_sequence,
    require,
    shown,
)
from .clock import Clock
from .model import Model, station_label
from .profile import Profile
from .routing import checked_routing, square_matrix
from .schedule import Schedule


class _Varying(NamedTuple):
    """An argument that may change with time: each station's scale times its profile."""

    scale: Floats
    which: NDArray[np.int32]  # into `profiles`; -1 for a constant 1
    profiles: list[Any]


def build_model(
    per_station: dict[str, Any], routing: Any, names: Any, time_unit: str | Clock | None
) -> Model:
    """Check and copy everything. `per_station` holds `Network`'s per-station arguments."""
    matrix = None if routing is None else square_matrix(routing)
    names = _checked_names(names)
    size = _common_size(per_station, matrix, names)
    label = partial(station_label, names)

    def place(key: str) -> Place:
        return lambda k: f"{label(k)}: {key}"

    service_rate, abandon_rate, capacity, initial = (
        _constant(per_station[key], size, place(key))
        for key in ("service_rate", "abandon_rate", "capacity", "initial")
    )
    rule = "above 0 (for a station that serves nobody, set servers to 0)"
    require(service_rate != 0, service_rate, place("service_rate"), rule)
    check_rates(service_rate, place("service_rate"))
    require(
        service_rate >= 1 / MAX_RATE,
        service_rate,
        place("service_rate"),
        f"at least {1 / MAX_RATE:g}",
    )
    check_rates(abandon_rate, place("abandon_rate"))
    check_counts(capacity, place("capacity"), infinite=True)
    check_counts(initial, place("initial"))

    demand = _varying(per_station["arrival_rate"], size, place("arrival_rate"))
    staff = _varying(per_station["servers"], size, place("servers"))
    clock = time_unit if isinstance(time_unit, Clock) else _clock(time_unit, demand, staff)
    check_rates(demand.scale, place("arrival_rate"))
    demand = _resolved(demand, clock, place("arrival_rate"))
    _check_exact_counts(demand, place("arrival_rate"))
    staff = _rosters(_resolved(staff, clock, place("servers")), place("servers"))
    check_counts(staff.scale, place("servers"), infinite=True)

    roomy = (capacity >= staff.scale) | np.isinf(staff.scale)
    rule = "at least the number of servers, because it includes the customers in service"
    require(roomy, capacity, place("capacity"), rule)
    require(initial <= capacity, initial, place("initial"), "at most the station's capacity")
    csr, exit_probability = checked_routing(matrix, size, label)
    return Model(
        names=names,
        service_rate=service_rate,
        abandon_rate=abandon_rate,
        capacity=capacity,
        initial=initial.astype(np.int64),
        servers=staff.scale,
        roster=staff.which,
        rosters=tuple(staff.profiles),
        arrival_scale=demand.scale,
        profile=demand.which,
        profiles=tuple(demand.profiles),
        routing=csr,
        exit_probability=exit_probability,
        clock=clock,
    )


def _checked_names(given: Any) -> tuple[str, ...] | None:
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
                    f"station {k}: the name is {shown(name)}, and must be text that is not empty, "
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


def _common_size(per_station: dict[str, Any], matrix: Any, names: tuple[str, ...] | None) -> int:
    sizes = {} if names is None else {"names": len(names)}
    if matrix is not None:
        sizes["routing"] = matrix.shape[0]
    for key, value in per_station.items():
        entries: Any = value._scale if isinstance(value, Profile) else value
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


def _constant(value: Any, size: int, place: Place) -> Floats:
    if is_sequence(value, ""):
        return floats(value, place)
    return np.full(size, floats([value[()] if isinstance(value, np.ndarray) else value], place)[0])


def _varying(value: Any, size: int, place: Place) -> _Varying:
    if isinstance(value, Profile):
        return _Varying(np.full(size, value._scale), np.zeros(size, np.int32), [value._unscaled])
    which = np.full(size, -1, np.int32)
    mixed = is_sequence(value, "") and getattr(value, "dtype", object) == np.dtype(object)
    if not (mixed and any(issubclass(kind, Profile) for kind in set(map(type, value)))):
        return _Varying(_constant(value, size, place), which, [])
    scales = list(value)
    numbers: dict[Profile, int] = {}
    for k, entry in enumerate(scales):
        if isinstance(entry, Profile):
            if not isinstance(entry._scale, float):
                raise InputError(f"{place(k)} is scaled by an array, and must be for one station")
            which[k] = numbers.setdefault(entry._unscaled, len(numbers))
            scales[k] = entry._scale
    return _Varying(floats(scales, place), which, list(numbers))


def _clock(time_unit: str | None, demand: _Varying, staff: _Varying) -> Clock:
    """Time 0 is the midnight before the first arrival data or, without any, the first roster."""
    for varying in (demand, staff):
        days = [profile._first_day for profile in varying.profiles if profile._first_day]
        if days:
            return Clock(time_unit, min(days))
    return Clock(time_unit)


def _resolved(varying: _Varying, clock: Clock, place: Place) -> _Varying:
    """Put the profiles in model time, and merge those that are equal."""
    if not varying.profiles:
        return varying
    shared: dict[Hashable, tuple[int, Profile]] = {}
    renumbered = []
    for number, given in enumerate(varying.profiles):
        try:
            profile = given._resolved(clock)
        except InputError as error:
            raise InputError(f"{place(int(np.argmax(varying.which == number)))}: {error}") from None
        renumbered.append(shared.setdefault(profile._key, (len(shared), profile))[0])
    which = np.array([*renumbered, -1], np.int32)[varying.which]
    return _Varying(varying.scale, which, [profile for _, profile in shared.values()])


def _check_exact_counts(demand: _Varying, place: Place) -> None:
    """Replayed counts cannot be scaled, except by 0, which gives a station none."""
    given = [isinstance(profile, Arrivals) and profile._given for profile in demand.profiles]
    if any(given):
        exact = np.array([*given, False])[demand.which]
        allowed = ~exact | (demand.scale == 1) | (demand.scale == 0)
        rule = "1, because its mode gives exact counts: scale the data in the mode 'rate'"
        require(allowed, demand.scale, lambda k: f"{place(k)}: the scale", rule)
        demand.which[exact & (demand.scale == 0)] = -1


def _rosters(staff: _Varying, place: Place) -> _Varying:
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
        values = roster.values * scale
        if scale != 1:
            values = np.where(
                np.isclose(values, np.rint(values), 1e-12, 0), np.rint(values), values
            )
            roster = Schedule(roster.times, values, roster.period)
            changes += len(values)
        if changes > MAX_CHANGES:
            raise InputError(f"{where}: scaled rosters may have {MAX_CHANGES:,} values in all")
        check_counts(values, partial("{}: schedule: values[{}]".format, where))
        rosters.append(roster)
    staff.which[stations] = inverse
    staff.scale[stations] = np.array([roster._peak for roster in rosters])[inverse]
    return _Varying(staff.scale, staff.which, rosters)
