"""The classes of a model file, from its [classes] tables and the class rows of its stations."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..checks import check_whole, shown, suggestion, within
from ..errors import InputError
from ..model.classes import MAX_PRIORITY, check_class_count
from ..model.parameters import ROUTE_KEYS
from .station_keys import (
    ALTERNATIVES,
    CLASS_KEYS,
    SHARED_KEYS,
    ListedStations,
    ModelFile,
    unknown_station,
)
from .tables.text import clean_name
from .toml_file import as_number, check_table

_EVERYWHERE_KEYS = tuple(key for key in CLASS_KEYS if key not in ROUTE_KEYS)


@dataclass
class ListedClass:
    """A class as a file gives it."""

    priority: int
    stations: ListedStations


def class_tables(document: dict[str, Any]) -> dict[str, Any]:
    """Each [classes.NAME] table, by its name. There may be none."""
    if (listed := document.get("classes")) is None:
        return {}
    if not isinstance(listed, dict) or not listed:
        raise InputError(f"classes is {shown(listed)}, and must be [classes.NAME] tables")
    check_class_count(len(listed))
    tables: dict[str, Any] = {}
    for name, keys in listed.items():
        if tables.setdefault(clean_name(name), keys) is not keys:
            raise InputError(f"two classes are named {shown(name)}, and names must differ")
    return tables


def unknown_class(name: str, classes: list[str]) -> str:
    """The end of a message about a name that no class has."""
    hint = suggestion(name, classes) or "; each needs a [classes.NAME] table in the model file"
    return f"{shown(name)}, which is not a class{hint}"


def read_class(
    table: Any, own: ListedStations, index: dict[str, int], source: ModelFile
) -> ListedClass:
    """Add a class's table to what it has of its `own` from the table of stations."""
    label = f"class {shown(own.of_class)}"
    _refuse_misplaced(table, label, ROUTE_KEYS, "[classes.NAME.stations.STATION]")
    check_table(table, label, ("priority", "stations", *_EVERYWHERE_KEYS))
    if not isinstance(listed := table.get("stations", {}), dict):
        raise InputError(
            f"{label}: stations is {shown(listed)}, and must be [classes.NAME.stations.STATION] "
            "tables; a table of stations can have a column for the class"
        )
    for name, keys in listed.items():
        if (station := index.get(clean_name(name))) is None:
            raise InputError(f"{label}: has keys for {unknown_station(name, index)}")
        _refuse_misplaced(keys, own.label(station), ("priority",), "[classes.NAME]")
        for key, value in check_table(keys, own.label(station), CLASS_KEYS).items():
            with within(own.label(station)):
                if own.has(key, station):
                    raise InputError(f"{key} is given twice, and may be given once")
                own.put(key, [station], value, source)
    everywhere = {key: value for key, value in table.items() if key in _EVERYWHERE_KEYS}
    lacking = {key: own.gives(*ALTERNATIVES.get(key, [key])) == 0 for key in everywhere}
    with within(label):
        for key, value in everywhere.items():
            own.put(key, np.flatnonzero(lacking[key]).tolist(), value, source)
        priority = as_number(table.get("priority", 0), "priority")
        return ListedClass(check_whole(priority, "priority", -MAX_PRIORITY, MAX_PRIORITY), own)


def _refuse_misplaced(keys: Any, label: str, others: Collection[str], home: str) -> None:
    for key in keys if isinstance(keys, dict) else ():
        if key in others:
            raise InputError(f"{label}: {key} belongs under {home}")
        if key in SHARED_KEYS:
            raise InputError(f"{label}: {key} is for all classes, and belongs to the station")


def read_becomes(own: ListedStations, classes: list[str], source: ModelFile) -> dict[str, Any]:
    """By class: the chance of changing to it, at each station."""
    chances: dict[str, Any] = {}
    for station, given in own.tables.get("becomes", {}).items():
        with within(own.label(station)):
            if not isinstance(given, dict):
                raise InputError(
                    f"becomes is {shown(given)}, and must be a table such as {{ urgent = 0.1 }}"
                )
            for name, chance in given.items():
                if (other := clean_name(name)) not in classes:
                    raise InputError(f"becomes {unknown_class(name, classes)}")
                if other not in chances:
                    chances[other] = np.zeros(len(own.names))
                what = f"the chance of becoming {shown(name)}"
                chances[other][station] += as_number(chance, what, decimal=source.shelf.decimal)
    return chances


def split_rows(
    rows: ListedStations, numbers: np.ndarray, classes: list[str], place: Callable[[int], str]
) -> tuple[ListedStations, list[ListedStations]]:
    """The stations and each class's own keys, given each row's class, or -1 for none.

    A station needs no row of its own: what all classes share may stand in any of its rows.
    """
    index = {name: k for k, name in enumerate(dict.fromkeys(rows.names))}
    station_of = np.fromiter(map(index.__getitem__, rows.names), np.intp, len(rows.names))
    stations = ListedStations(list(index))
    owners = [*(ListedStations(stations.names, of_class=name) for name in classes), stations]

    def differs(row: int, key: str) -> InputError:
        return InputError(
            f"{place(row)}: {stations.label(station_of[row])}: {key} differs from that in another "
            "of its rows, and must be the same for all classes"
        )

    for key, values in rows.numbers.items():
        given = ~np.isnan(values)
        owner_of = np.full_like(numbers, -1) if key in SHARED_KEYS else numbers
        for owner in np.unique(owner_of[given]):
            chosen = np.flatnonzero(given & (owner_of == owner))
            column = owners[owner].numbers[key] = np.full(len(index), np.nan)
            column[station_of[chosen[::-1]]] = values[chosen[::-1]]  # The first row is set last.
            if (wrong := column[station_of[chosen]] != values[chosen]).any():
                raise differs(chosen[wrong.argmax()], key)
    for key, cells in rows.tables.items():
        for row, value in cells.items():
            if key == "becomes" and numbers[row] < 0:
                raise InputError(f"{place(row)}: has becomes, and needs a class")
            listed, station = owners[-1 if key in SHARED_KEYS else numbers[row]], station_of[row]
            if listed.has(key, station) and listed.tables.get(key, {}).get(station) != value:
                raise differs(row, key)
            listed.tables.setdefault(key, {})[int(station)] = value
    return stations, owners[:-1]
