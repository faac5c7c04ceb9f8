"""The arguments that give a time in place of a rate, and the sizes of batches."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import MAX_RATE, Floats, Place, floats, is_sequence, require, shown
from ..errors import InputError
from .time.clock import Clock
from .time.distribution import Distribution, any_distribution, exponential_times
from .time.frozen import from_scipy, is_frozen
from .time.laws import Law, Laws
from .time.profile import Profile
from .time.schedule import Schedule
from .time.varying import Varying, as_varying, by_station, in_model_time

MAX_BATCH = 10**7


class Times(NamedTuple):
    varying: Varying  # whose profiles are distributions
    given: NDArray[np.bool_]


def split_absent(value: Any, size: int, filler: float) -> tuple[Any, NDArray[np.bool_]]:
    """The argument with a number in place of None, and the stations at which it is given."""
    if value is None:
        return filler, np.zeros(size, bool)
    if is_sequence(value, "") and getattr(value, "dtype", object) == np.dtype(object):
        given = np.fromiter((entry is not None for entry in value), bool, size)
        if not given.all():
            return [filler if entry is None else entry for entry in value], given
    return value, np.ones(size, bool)


def read_times(value: Any, size: int, clock: Clock, place: Place, plain: bool) -> Times:
    """With `plain`, a number or a schedule is the mean of an exponential time."""
    value, given = split_absent(value, size, 1.0)
    known: dict[int, Any] = {}

    def entry(k: int, each: Any) -> Any:
        if given[k] and id(each) not in known:
            try:
                known[id(each)] = each, _as_time(each, clock, plain)
            except InputError as error:
                raise InputError(f"{place(k)}{error}") from None
        return known[id(each)][1] if given[k] else each

    if not is_sequence(value, ""):
        value = entry(0, value)
    elif not plain or getattr(value, "dtype", np.dtype(object)).kind not in "fiu":
        value = [entry(k, each) for k, each in enumerate(value)]
    return Times(as_varying(value, size, place), given)


def _as_time(value: Any, clock: Clock, plain: bool) -> Any:
    """A message from here follows the argument's name."""
    if isinstance(value, Distribution):
        return value
    foreign = isinstance(value, Profile) or hasattr(value, "cdf")
    if not is_frozen(value) and not (plain and (isinstance(value, Schedule) or not foreign)):
        forms = "a number, a Schedule, a Distribution, or a frozen one such as scipy.stats.gamma(2)"
        if not plain:
            forms = 'a Distribution, such as Distribution("fixed", value=4), or None'
        raise InputError(f" is {shown(value)}, and must be {forms}")
    try:
        if is_frozen(value):
            return from_scipy(value)
        if isinstance(value, Schedule):
            return exponential_times(value)
    except InputError as error:
        raise InputError(f": {error}") from None
    return clock.duration(value, "")


def rates_and_laws(
    times: Times, clock: Clock, place: Place, may_be_endless: bool
) -> tuple[Floats, Laws | None]:
    """One over each mean time, and the laws of those that a rate does not describe."""
    scale, which, profiles = in_model_time(times.varying, clock, place)
    laws = Laws(scale, which, tuple(map(Law, profiles)))
    with np.errstate(over="ignore"):
        means = scale * laws.by_station("mean", 1.0)
    endless = may_be_endless & (means == np.inf) & (which < 0)
    good = (means >= 1 / MAX_RATE) & ((means <= MAX_RATE) | endless)
    rule = "above 0" if may_be_endless else "above 0 and finite"
    require(good, means, lambda k: place(k) + ": its mean" * bool(which[k] >= 0), rule)
    return 1 / means, _general(laws)


def _general(laws: Laws) -> Laws | None:
    kept = np.flatnonzero([not law.is_markovian for law in laws.laws])
    if not len(kept):
        return None
    numbers = np.full(len(laws.laws) + 1, -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    which = numbers[laws.which]
    return Laws(np.where(which < 0, 1.0, laws.scale), which, tuple(laws.laws[k] for k in kept))


def batch_laws(value: Any, size: int, place: Place) -> Laws | None:
    """None if all customers come alone."""
    entries = list(value) if is_sequence(value, "") else [value]
    if not any(isinstance(each, Mapping) for each in entries):
        sizes = by_station(value, size, place)
        _check_sizes(sizes, place)
        if (sizes == 1).all():
            return None
    laws: dict[Any, int] = {((1.0, 1.0),): -1}
    which = [
        laws.setdefault(_chances(each, place(k)), len(laws) - 1) for k, each in enumerate(entries)
    ]
    columns = (np.array(pairs).T for pairs in list(laws)[1:])
    found = tuple(
        Law(any_distribution("discrete", {"values": a, "chances": b})) for a, b in columns
    )
    return Laws(np.ones(size), np.resize(np.array(which, np.int32), size), found) if found else None


def _check_sizes(sizes: Floats, place: Place) -> None:
    good = (sizes >= 1) & (sizes <= MAX_BATCH) & (sizes == np.floor(sizes))
    require(good, sizes, place, f"a whole number from 1 to {MAX_BATCH:,}")


def _chances(entry: Any, place: str) -> tuple[tuple[float, float], ...]:
    table = entry if isinstance(entry, Mapping) else {floats([entry], lambda _: place)[0]: 1}
    sizes = floats(list(table), lambda _: f"{place}: a size")
    _check_sizes(sizes, lambda _: f"{place}: a size")

    def chance_of(k: int) -> str:
        return f"{place}: the chance of {sizes[k]:.0f}"

    chances = floats(list(table.values()), chance_of)
    require((chances >= 0) & (chances <= 1), chances, chance_of, "from 0 to 1")
    if abs(chances.sum() - 1) > 1e-6:
        raise InputError(
            f"{place}: the chances add up to {shown(chances.sum())}, and must add up to 1"
        )
    pairs = zip(sizes.tolist(), chances.tolist(), strict=True)
    total = 1.0 if abs(chances.sum() - 1) < 1e-12 else float(chances.sum())
    return tuple(sorted((size, chance / total) for size, chance in pairs if chance))
