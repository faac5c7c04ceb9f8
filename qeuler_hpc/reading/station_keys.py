"""What each key of a station means, whether it stands in a model file or heads a column."""

import math
import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats, check_rates, require, shown, suggestion, within
from ..errors import InputError
from ..model.classes import CLASS_ARGUMENTS, ENTRY_ARGUMENTS, ONLY_CLASSES
from ..model.parameters import (
    BATCHES,
    CONSTANTS,
    DRAWN,
    DRAWN_TIMES,
    GAPS,
    MEAN_TIMES,
    PARAMETERS,
    ROUTE_KEYS,
    WORDS,
    Parameter,
)
from ..model.time.clock import Clock
from .tables.shelf import Shelf
from .toml_file import as_number, as_switch, keyword

NUMBER_KEYS = (*(each.name for each in PARAMETERS if not each.words), *DRAWN, "arrival_scale")
STATION_KEYS = (*NUMBER_KEYS, *WORDS, "arrivals", *ROUTE_KEYS)
CLASS_KEYS = (*CLASS_ARGUMENTS, "arrivals", "arrival_scale", *ROUTE_KEYS, "becomes")
SHARED_KEYS = tuple(key for key in STATION_KEYS if key not in CLASS_KEYS)  # by all classes
# By key: all those that say the same thing, of which a station may have one.
ALTERNATIVES = {
    key: keys for keys in [*MEAN_TIMES.items(), ("arrival_rate", "arrivals", GAPS)] for key in keys
}
WHOLE_KEYS = (*(each.name for each in PARAMETERS if each.whole), BATCHES)

_RATE = re.compile(r"\s*([-+\d.eE]+)\s*(?:[^\W\d]+\s*| 1)??(?:/|\bper\b)(.*)", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class ModelFile:
    """A model file, and what its top-level keys settle for everything in it."""

    path: Path
    clock: Clock
    shelf: Shelf

    def converter(self, key: str) -> Callable[[Any, str], float] | None:
        """What reads this key's values when they have a unit."""
        if key in DRAWN_TIMES:
            return self.clock.duration
        return self._rate if key.endswith("_rate") else None

    def _rate(self, value: Any, key: str) -> float:
        match = _RATE.fullmatch(value[:100]) if isinstance(value, str) else None
        try:
            amount = float(match[1]) if match else math.nan
        except ValueError:
            amount = math.nan
        span = self.clock.duration(match[2].strip(), f"{key}: the unit") if match else 0
        if span > 0 and not math.isnan(amount):
            return amount / span
        raise InputError(f"{key} is {shown(value)}, and must be a number or a rate such as '5/min'")


@dataclass
class ListedStations:
    """The stations as a file gives them."""

    names: list[str] = field(default_factory=list)
    # By key, with NaN where a station gives no number.
    numbers: dict[str, Floats] = field(default_factory=dict)
    # By key and station: the values that are not numbers, such as words, schedules and routes.
    tables: dict[str, dict[int, Any]] = field(default_factory=dict)
    of_class: str | None = None  # if these are the keys that one class has of its own

    def label(self, station: int) -> str:
        label = f"station {shown(self.names[station])}"
        return label if self.of_class is None else f"class {shown(self.of_class)} at {label}"

    @property
    def index(self) -> dict[str, int]:
        return {name: station for station, name in enumerate(self.names)}

    def put(self, key: str, stations: list[int], value: Any, source: ModelFile) -> None:
        """Give some stations a value from a model file."""
        if isinstance(value, dict) or key not in NUMBER_KEYS:
            self.tables.setdefault(key, {}).update(dict.fromkeys(stations, value))
            return
        if key not in self.numbers:
            self.numbers[key] = np.full(len(self.names), np.nan)
        convert, decimal = source.converter(key), source.shelf.decimal
        self.numbers[key][stations] = as_number(value, key, convert, decimal)

    def has(self, key: str, station: int) -> bool:
        is_number = key in self.numbers and not math.isnan(self.numbers[key][station])
        return is_number or station in self.tables.get(key, ())

    def gives(self, *keys: str) -> NDArray[np.int8]:
        """How many of these keys each station has."""
        given = np.zeros(len(self.names), np.int8)
        for key in keys:
            given += ~np.isnan(self.column(key, math.nan))
            given[list(self.tables.get(key, ()))] += 1
        return given

    def refuse_entries(self) -> None:
        """In a network with classes, nobody enters without one."""
        for key in (*ENTRY_ARGUMENTS, "arrivals", "arrival_scale"):
            nothing = float(key in (BATCHES, "arrival_scale"))
            if (given := (self.gives(key) > 0) & (self.column(key, math.nan) != nothing)).any():
                raise InputError(f"{self.label(int(given.argmax()))}: has {key}, {ONLY_CLASSES}")

    def arguments(
        self, read: dict[str, dict[int, Any]], has_classes: bool = False
    ) -> dict[str, Any]:
        """Of the `Network` or the `CustomerClass`, but for routes. `read` is `read_profiles`."""
        self._require_one(("servers",), optional=self.of_class is not None)
        for each in CONSTANTS:
            keys = tuple(filter(None, [each.mean_time, each.name]))
            self._require_one(keys, optional=has_classes or each.default is not None)
        self._require_one(("arrival_rate", "arrivals"), optional=True)
        for key in ("arrival_rate", "arrivals"):
            self._require_one((key, GAPS), optional=True)
        gaps = self.column(GAPS, math.nan)
        rule = 'a distribution, such as { distribution = "fixed", value = 4 }'
        require(np.isnan(gaps), gaps, lambda k: f"{self.label(k)}: {GAPS}", rule)
        scale = self.column("arrival_scale", 1.0)
        check_rates(scale, lambda k: f"{self.label(k)}: arrival_scale")
        scaled = {k: p if scale[k] == 1 else p * scale[k] for k, p in read["arrival_rate"].items()}
        with np.errstate(all="ignore"):  # what is not finite is refused by Network
            rate = self.column("arrival_rate", 0.0) * scale
        arguments = {each.name: self._constant(each) for each in CONSTANTS}
        for time, name in MEAN_TIMES.items():
            if read[time]:
                arguments[name] = _mixed(arguments[name], dict.fromkeys(read[time]))
        # More arrivals come at shorter gaps.
        read[GAPS] = {
            k: p if scale[k] == 1 else p * (1 / scale[k]) for k, p in read[GAPS].items() if scale[k]
        }
        for time in filter(read.get, DRAWN_TIMES):
            arguments[time] = list(map(read[time].get, range(len(self.names))))
        if self.gives(BATCHES).any():
            arguments[BATCHES] = _mixed(self.column(BATCHES, 1.0), read[BATCHES])
        arguments["arrival_rate"] = _mixed(rate, scaled)
        for each in CONSTANTS if has_classes else ():
            # What a class lacks comes from the network, and the network's service from the classes.
            if each.name in CLASS_ARGUMENTS and (self.of_class is not None or each.default is None):
                given = self.gives(*ALTERNATIVES.get(each.name, [each.name]))
                arguments[each.name] = _only_at(given > 0, arguments[each.name])
        if self.of_class is not None:
            return {key: value for key, value in arguments.items() if key in CLASS_ARGUMENTS}
        servers = _mixed(self.column("servers", 0.0), read["servers"])
        return arguments | {"names": self.names, "servers": servers}

    def column(self, key: str, default: float) -> Floats:
        values = self.numbers.get(key)
        if values is None:
            return np.full(len(self.names), default)
        return np.where(np.isnan(values), default, values)

    def _require_one(self, keys: tuple[str, ...], optional: bool = False) -> None:
        given = self.gives(*keys)
        if given.max() > 1:
            label = self.label(int(given.argmax()))
            raise InputError(f"{label}: has both {' and '.join(keys)}, and may have only one")
        if not optional and not given.all():
            raise InputError(f"{self.label(int(given.argmin()))}: {' or '.join(keys)} is missing")

    def _constant(self, parameter: Parameter) -> Any:
        """The value as given, or one over the mean time."""
        if parameter.is_switch:
            return self._switch(parameter.name)
        if parameter.words:
            words, usual = self.tables.get(parameter.name), parameter.text(parameter.default or 0)
            return (
                [keyword(words.get(k, usual)) for k in range(len(self.names))] if words else usual
            )
        given, time_key = self.column(parameter.name, parameter.default or 0.0), parameter.mean_time
        if time_key is None:
            return given
        time = self.column(time_key, math.nan)
        absent, endless = np.isnan(time), not parameter.positive
        good = absent | (time > 1e-100) & (endless | np.isfinite(time))
        rule = "above 0" if endless else "above 0 and finite"
        require(good, time, lambda k: f"{self.label(k)}: {time_key}", rule)
        return np.where(absent, given, 1 / time)

    def _switch(self, key: str) -> Any:
        if not (given := self.tables.get(key)):
            return False
        switches = np.zeros(len(self.names), bool)
        for station, value in given.items():
            with within(self.label(station)):
                switches[station] = as_switch(value, key)
        return switches


def unknown_station(name: str, index: Collection[str]) -> str:
    """The end of a message about a name that no station has."""
    return f"{shown(name)}, which is not a station{suggestion(name, index)}"


def _only_at(chosen: NDArray[np.bool_], values: Any) -> Any:
    if chosen.all() or not chosen.any():
        return values if chosen.all() else None
    return [value if is_chosen else None for value, is_chosen in zip(values, chosen, strict=True)]


def _mixed(numbers: Floats, profiles: dict[int, Any]) -> Any:
    if not profiles:
        return numbers
    return [profiles.get(station, number) for station, number in enumerate(numbers.tolist())]
