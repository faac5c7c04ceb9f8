"""A checked network as plain arrays: what every other part of the package works on."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, freeze, shown, suggestion
from ..errors import InputError
from .parameters import BATCHES, CONSTANTS, SHIFT_END, Parameter
from .time.arrivals import ArrivalData
from .time.clock import Clock
from .time.curve import Curve
from .time.demand import Demand
from .time.laws import Laws

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .classes import Classes

Value = TypeVar("Value")
# Every array with one entry for each station, and its type.
STATION_ARRAYS = {
    **{parameter.name: parameter.dtype for parameter in CONSTANTS},
    **{"servers": np.float64, "roster": np.int32, "arrival_scale": np.float64, "profile": np.int32},
    "exit_probability": np.float64,
}


class _Repeated(NamedTuple):
    """Is unpickled as an array of one value, which NumPy would have written out in full."""

    value: np.ndarray
    shape: tuple[int, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return np.broadcast_to, tuple(self)


def _compact(value: Any) -> Any:
    repeats = isinstance(value, np.ndarray) and value.strides == (0,)
    return _Repeated(value[:1].copy(), value.shape) if repeats else value


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only arrays with one entry for each station. All times are in model time.

    With `classes` the entries are for buffers, and those of a station share its servers.
    """

    names: Sequence[str] | None  # of the stations
    service_rate: Floats
    abandon_rate: Floats
    capacity: Floats  # inf for none
    initial: NDArray[np.int64]
    shift_end: NDArray[np.int8]  # 0 to interrupt a service, 1 to finish it
    balk_probability: Floats
    queue_capacity: Floats  # with no classes and no roster, `capacity` says the same
    blocking: NDArray[np.bool_]
    preemptive: NDArray[np.bool_]
    servers: Floats  # a roster's peak; so with a roster, inf does not rule out a queue
    roster: NDArray[np.int32]  # into `rosters`; -1 for constant servers
    rosters: tuple[Curve, ...]
    arrival_scale: Floats  # the arrival rate is the scale times the profile
    profile: NDArray[np.int32]  # into `profiles`; -1 for a constant 1
    profiles: tuple[Demand, ...]
    routing: csr_array  # sorted 32-bit indices, no zeros and no duplicates
    exit_probability: Floats  # exactly 0 where the row sums to 1 up to rounding
    clock: Clock
    # By argument, where any station needs them. The rates are then one over the mean times, and
    # `arrival_scale` counts customers, not batches.
    laws: dict[str, Laws] = field(default_factory=dict)
    unserved: csr_array | None = None  # the routes of those who abandon, balk or are lost
    classes: Classes | None = None

    def __post_init__(self) -> None:
        freeze(self)
        freeze(self.routing)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(_compact(getattr(self, each.name)) for each in fields(self))

    @property
    def size(self) -> int:
        return len(self.service_rate)

    @property
    def class_count(self) -> int:
        return 1 if self.classes is None else len(self.classes.names)

    @property
    def stations(self) -> int:
        return self.size // self.class_count

    @cached_property
    def priority(self) -> np.ndarray:
        """Each buffer's, counted from 0 for the first to be served."""
        given = self.classes.priority if self.classes else (0,)
        return np.tile(np.unique(given, return_inverse=True)[1], self.stations)

    def added_up(self, values: np.ndarray) -> np.ndarray:
        """From buffers on the last axis to stations."""
        return np.asarray(values.reshape(*values.shape[:-1], -1, self.class_count).sum(axis=-1))

    @cached_property
    def has_rules(self) -> bool:
        """Whether it has more to it than one line at a station, which a full station closes."""
        limits = np.isfinite(self.queue_capacity) & (self.roster >= 0)
        by_station = limits.any() or self.balk_probability.any() or self.blocking.any()
        return bool(by_station or self.classes or self.unserved is not None)

    @property
    def needs_halls(self) -> bool:
        """Whether its exact simulation keeps every customer."""
        return bool(self.laws) or self.has_rules

    @property
    def all_routes(self) -> csr_array:
        """It has an entry wherever a customer can go, served or not."""
        return self.routing if self.unserved is None else self.routing + self.unserved

    @property
    def stationary(self) -> bool:
        varying = (law.curve for each in self.laws.values() for law in each.laws)
        return not (self.profiles or self.rosters or any(varying))

    def draws(self, *arguments: str) -> NDArray[np.bool_]:
        """The stations at which one of these arguments has a law."""
        found = np.zeros(self.size, bool)
        for name in self.laws.keys() & arguments:
            found |= self.laws[name].which >= 0
        return found

    def of_laws(self, argument: str, name: str, otherwise: float) -> Floats | float:
        """A property of each station's law for this argument, unscaled."""
        laws = self.laws.get(argument)
        return otherwise if laws is None else laws.by_station(name, otherwise)

    def service_swing(self, extreme: str) -> Floats | float:
        """The "least_mean" or the "most_mean" of a service time that varies, over its mean."""
        return self.of_laws("service_time", extreme, 1.0) / self.of_laws(
            "service_time", "mean", 1.0
        )

    @property
    def batch_scale(self) -> Floats:
        """As `arrival_scale`, in batches."""
        if BATCHES not in self.laws:
            return self.arrival_scale
        return self.arrival_scale / self.of_laws(BATCHES, "mean", 1.0)

    def uses(self, parameter: Parameter) -> NDArray[np.bool_]:
        """The stations at which a constant parameter is not at its default."""
        return getattr(self, parameter.name) != parameter.default

    def feels(self, parameter: Parameter) -> NDArray[np.bool_]:
        """The stations that use a constant parameter, and at which it makes a difference."""
        used = self.uses(parameter)
        return used & (self.roster >= 0) if parameter.needs_roster else used

    @property
    def finishing(self) -> NDArray[np.bool_]:
        """The stations with a roster whose servers finish their customer when their shift ends."""
        return self.feels(SHIFT_END)

    @property
    def interrupting(self) -> NDArray[np.bool_]:
        return (self.roster >= 0) & ~self.finishing

    @property
    def limited(self) -> NDArray[np.bool_]:
        """The stations that can lose customers."""
        return np.logical_or.reduce([self.uses(each) for each in CONSTANTS if each.loses])

    def by_roster(self, values: Sequence[float]) -> Floats:
        """Each station's servers, or the value for its roster."""
        if not self.rosters:
            return self.servers
        return np.where(self.roster < 0, self.servers, np.array(values)[self.roster])

    def mean_servers(self, horizon: float) -> Floats:
        return self.by_roster([roster.mean(horizon) for roster in self.rosters])

    @property
    def finite_servers(self) -> Floats:
        """The most servers at a time when customers can queue; inf only if they never can."""
        return self.by_roster([roster.finite_peak for roster in self.rosters])

    def staffing(self, times: Floats) -> Floats:
        """The servers on duty from each time on: [roster, time]."""
        return np.array([roster.at(times) for roster in self.rosters], float).reshape(
            -1, len(times)
        )

    def staffing_changes(self, horizon: float) -> Floats:
        """The times in (0, horizon) at which any roster changes."""
        return np.unique(np.concatenate([[], *(roster.breaks(horizon) for roster in self.rosters)]))

    def digest(self) -> str:
        """Equal for models that are the same in every bit."""
        routing, data = self.routing, [profile.data for profile in self.profiles]
        curves = [*self.rosters, *(profile.rate for profile in self.profiles)]
        # A model that an earlier release could hold keeps the digest that it had there.
        later = {each.name: self.uses(each).any() for each in CONSTANTS if each.since > 1}
        arrays = [getattr(self, name) for name in STATION_ARRAYS if later.get(name, True)]
        arrays += [routing.data, routing.indices, routing.indptr, *(each.table for each in data)]
        arrays += [array for curve in curves for array in (curve.times, curve.values)]
        rest = [
            [self.names, str(self.clock), [array.shape for array in arrays]],
            [[curve.repeats_every, curve.linear] for curve in curves],
            [each._replace(expected=None, table=None) for each in data],  # type: ignore[arg-type]
            *(name for name, used in later.items() if used),
            *([k, each.repeats_from] for k, each in enumerate(curves) if each.repeats_from),
        ]
        for name, (scale, which, laws) in sorted(self.laws.items()):
            rest.append([name, [law.numbers[:-1] for law in laws]])
            arrays += [scale, which, *(law.numbers.table for law in laws)]
            arrays += [
                np.append(law.curve.lines, law.curve.period or 0) for law in laws if law.curve
            ]
        matrices = [] if self.unserved is None else [self.unserved]
        rest += ["unserved"] * len(matrices)
        if classes := self.classes:
            rest.append([classes.names, classes.priority])
            matrices += [classes.becomes, classes.routing]
        arrays += [array for each in matrices for array in (each.data, each.indices, each.indptr)]
        digest = hashlib.sha1(json.dumps(rest).encode(), usedforsecurity=False)
        for array in arrays:
            digest.update(np.ascontiguousarray(array).reshape(-1).data)
        return digest.hexdigest()[:12]

    def label(self, station: int | np.integer) -> str:
        """How a message names a station or, with classes, a buffer."""
        return buffer_label(self.names, self.classes and self.classes.names, station)

    def station_label(self, station: int | np.integer) -> str:
        return buffer_label(self.names, None, station)

    def class_index(self, name: Any) -> int:
        if self.classes is None:
            raise InputError(f"there is no class {shown(name)}: the network has no classes")
        return self.classes.find(name)

    def first_of(self, station: int | np.integer, chosen: np.ndarray) -> str:
        """The label of one of the `chosen` stations, and how many others there are."""
        others = int(chosen.sum()) - 1
        return self.label(station) + (f" (and {others:,} more)" if others else "")

    def index(self, station: str | int) -> int:
        """The index of a station given by name or index. Digits that are no name are an index."""
        if isinstance(station, str):
            if station in self._indices:
                return self._indices[station]
            if station.isdecimal() and len(station) < 10:
                station = int(station)
        is_index = isinstance(station, int | np.integer) and not isinstance(station, bool)
        if is_index and 0 <= int(station) < self.stations:
            return int(station)
        if isinstance(station, str) and self.names:
            hint = suggestion(station, self.names)
        else:
            hint = f"; the stations are numbered from 0 to {self.stations - 1}"
        raise InputError(f"there is no station {shown(station)}{hint}")

    @property
    def data_notes(self) -> list[str]:
        """What was done about gaps and the like in the arrival data."""
        return [f"{label}: {note}" for label, data in self.arrival_data() for note in data.notes]

    def arrival_data(self) -> list[tuple[str, ArrivalData]]:
        """The data of each `Arrivals` in use, with the label of its first station."""
        if all(profile.is_schedule for profile in self.profiles):
            return []
        return [
            (self.label(station), self.profiles[k].data)
            for k, station in zip(*np.unique(self.profile, return_index=True), strict=True)
            if k >= 0 and not self.profiles[k].is_schedule
        ]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names or ())}


def buffer_label(
    names: Sequence[str] | None, classes: Sequence[str] | None, buffer: int | np.integer
) -> str:
    station, number = divmod(int(buffer), len(classes or [0]))
    label = f"station {station if names is None else shown(names[station])}"
    return f"class {shown(classes[number])} at {label}" if classes else label


def remembered(work: Callable[..., Value]) -> Callable[..., Value]:
    """For a function of a model, and of options. Its latest answer lasts as long as the model."""
    known: WeakKeyDictionary[Model, tuple[tuple, Value]] = WeakKeyDictionary()

    @wraps(work)
    def recall(model: Model, *options: Any) -> Value:
        if (found := known.get(model)) is None or found[0] != options:
            found = known[model] = options, work(model, *options)
        return found[1]

    return recall
