"""A per-station argument that may hold profiles, sorted into scales and shared profiles."""

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...checks import Floats, Place, floats, is_sequence
from ...errors import InputError
from .clock import Clock
from .profile import Profile


class Varying(NamedTuple):
    """An argument that may change with time: each station's scale times its profile."""

    scale: Floats
    which: NDArray[np.int32]  # into `profiles`; -1 for a constant 1
    profiles: list[Any]


def by_station(value: Any, size: int, place: Place) -> Floats:
    """An argument that is constant: one number for all stations, or one for each."""
    if is_sequence(value, ""):
        return floats(value, place)
    return np.full(size, floats([value[()] if isinstance(value, np.ndarray) else value], place)[0])


def as_varying(value: Any, size: int, place: Place) -> Varying:
    if isinstance(value, Profile):
        return Varying(np.full(size, value._scale), np.zeros(size, np.int32), [value._unscaled])
    which = np.full(size, -1, np.int32)
    mixed = is_sequence(value, "") and getattr(value, "dtype", object) == np.dtype(object)
    if not (mixed and any(issubclass(kind, Profile) for kind in set(map(type, value)))):
        return Varying(by_station(value, size, place), which, [])
    scales = list(value)
    numbers: dict[Profile, int] = {}
    for k, entry in enumerate(scales):
        if isinstance(entry, Profile):
            if not isinstance(entry._scale, float):
                raise InputError(f"{place(k)} is scaled by an array, and must be for one station")
            which[k] = numbers.setdefault(entry._unscaled, len(numbers))
            scales[k] = entry._scale
    return Varying(floats(scales, place), which, list(numbers))


def clock_for(time_unit: str | None, *arguments: Varying) -> Clock:
    """Time 0 is the midnight before the first timestamp of the first argument that has any."""
    for varying in arguments:
        days = [profile._first_day for profile in varying.profiles if profile._first_day]
        if days:
            return Clock(time_unit, min(days))
    return Clock(time_unit)


def in_model_time(varying: Varying, clock: Clock, place: Place) -> Varying:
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
    return Varying(varying.scale, which, [profile for _, profile in shared.values()])


def entries_of(value: Any, size: int) -> list[Any]:
    """An argument's entry for each station, as it was given."""
    if isinstance(value, Profile) and np.ndim(value._scale):
        return [value._unscaled * scale for scale in np.asarray(value._scale).tolist()]
    if is_sequence(value, ""):
        return list(value.tolist() if hasattr(value, "tolist") else value)
    return [value] * size


def station_entries(value: Any) -> Any:
    """What shows how many stations an argument is for: itself, or a profile's scale."""
    return value._scale if isinstance(value, Profile) else value


def repeated(profile: Profile, times: int, size: int) -> Profile:
    """With each of its `size` stations' scales so many times in a row."""
    return profile._unscaled * np.repeat(np.broadcast_to(profile._scale, size), times)
