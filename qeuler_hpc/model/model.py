"""A checked network as plain arrays: what every other part of the package works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .arrivals import Arrivals
from .checks import Floats, freeze, shown, suggestion
from .clock import Clock
from .schedule import Schedule

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_NAMES_SEARCHED = 10_000  # for a near miss


@dataclass(frozen=True, eq=False)
class Model:
    """Read-only arrays with one entry for each station. All times are in model time."""

    names: Sequence[str] | None
    service_rate: Floats
    abandon_rate: Floats
    capacity: Floats  # inf for none
    initial: NDArray[np.int64]
    servers: Floats  # may be inf; the roster's maximum where there is one
    roster: NDArray[np.int32]  # into `rosters`; -1 for constant servers
    rosters: tuple[Schedule, ...]
    arrival_scale: Floats  # the arrival rate is the scale times the profile
    profile: NDArray[np.int32]  # into `profiles`; -1 for a constant 1
    profiles: tuple[Schedule | Arrivals, ...]
    routing: csr_array  # sorted 32-bit indices, no zeros and no duplicates
    exit_probability: Floats  # exactly 0 where the row sums to 1 up to rounding
    clock: Clock

    def __post_init__(self) -> None:
        freeze(self)
        freeze(self.routing)

    def __reduce__(self) -> tuple[Any, ...]:
        return Model, tuple(getattr(self, field.name) for field in fields(self))

    @property
    def size(self) -> int:
        return len(self.service_rate)

    @property
    def stationary(self) -> bool:
        return not (self.profiles or self.rosters)

    @property
    def limited(self) -> NDArray[np.bool_]:
        """Which stations have abandonment or a capacity, and so can lose customers."""
        return (self.abandon_rate > 0) | (self.capacity < np.inf)

    def label(self, station: int | np.integer) -> str:
        """How a message names a station."""
        return station_label(self.names, station)

    def index(self, station: str | int) -> int:
        """The index of a station given by name or index. Digits that are no name are an index."""
        if isinstance(station, str):
            if station in self._indices:
                return self._indices[station]
            if station.isdecimal() and len(station) < 10:
                station = int(station)
        is_index = isinstance(station, int | np.integer) and not isinstance(station, bool)
        if is_index and 0 <= int(station) < self.size:
            return int(station)
        if isinstance(station, str) and self.names:
            hint = suggestion(station, self.names[:_MOST_NAMES_SEARCHED])
        else:
            hint = f"; the stations are numbered from 0 to {self.size - 1}"
        raise InputError(f"there is no station {shown(station)}{hint}")

    @property
    def data_notes(self) -> list[str]:
        """What was done about gaps and the like in the arrival data."""
        return [f"{label}: {note}" for label, data in self._data() for note in data._source.notes]

    def data_warnings(self, horizon: float) -> list[str]:
        """A word on arrival data that ends before a run does."""
        return [
            f"{label}: the arrival data ends at {self.clock.format(data._source.end)}, and nobody "
            f"arrives from it between then and the horizon, {self.clock.format(horizon)}"
            for label, data in self._data()
            if data._source.end < horizon * (1 - 1e-9)
        ]

    def _data(self) -> list[tuple[str, Arrivals]]:
        """Each `Arrivals` in use, with the label of its first station."""
        if not any(isinstance(profile, Arrivals) for profile in self.profiles):
            return []
        return [
            (self.label(station), data)
            for k, station in zip(*np.unique(self.profile, return_index=True), strict=True)
            if k >= 0 and isinstance(data := self.profiles[k], Arrivals)
        ]

    @cached_property
    def _indices(self) -> dict[str, int]:
        return {name: k for k, name in enumerate(self.names or ())}


def station_label(names: Sequence[str] | None, station: int | np.integer) -> str:
    return f"station {station if names is None else shown(names[int(station)])}"
