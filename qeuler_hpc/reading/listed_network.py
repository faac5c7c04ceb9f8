"""The network of a model file that lists its stations, in [stations] tables or in a CSV table."""

import dataclasses
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import shown, within
from ..errors import InputError
from ..model.classes import CustomerClass
from ..model.network import Network, model_of, network_of
from ..model.parameters import ROUTE_KEYS
from ..model.routing import checked_routing
from .class_keys import ListedClass, class_tables, read_becomes, read_class
from .profiles import read_profiles
from .route_table import Routes, read_routes
from .station_keys import STATION_KEYS, ListedStations, ModelFile, unknown_station
from .station_table import read_stations
from .tables.shelf import TableFile
from .tables.text import clean_name
from .toml_file import as_number, check_table, table_file


def listed_network(document: dict[str, Any], source: ModelFile) -> Network:
    path, listed = source.path, document["stations"]
    with within(path):
        tables = class_tables(document)
    if isinstance(listed, str) or (
        isinstance(listed, dict) and isinstance(listed.get("file"), str)
    ):
        file = _named_file(document, "stations", source)
        path, (stations, own) = file.path, read_stations(file, source, list(tables))
    else:
        with within(path):
            stations = _stations(listed, source)
        own = [ListedStations(stations.names, of_class=name) for name in tables]
    if not tables:
        # Routes can be many, so they come last, and are checked and copied only once.
        with within(path):
            arguments = stations.arguments(read_profiles(stations, source))
            network = Network(**arguments, time_unit=source.clock.time_unit)
        routes = _all_routes(document, source, path, [stations])
        (routing, leaving), (unserved, _) = (routes[name][0] for name in ROUTE_KEYS.values())
        changes = {"routing": routing, "exit_probability": leaving}
        model = model_of(network)
        return network_of(
            dataclasses.replace(model, **changes, unserved=unserved if unserved.nnz else None)
        )
    with within(source.path):
        index = stations.index
        classes = {
            name: read_class(table, each, index, source)
            for (name, table), each in zip(tables.items(), own, strict=True)
        }
    # A class's keys may come from either file.
    place = path if path == source.path else f"{source.path} with {path.name}"
    routes = _all_routes(document, source, place, [stations, *own])
    with within(place):
        return _with_classes(stations, classes, routes, source)


def _named_file(document: dict[str, Any], key: str, source: ModelFile) -> TableFile:
    with within(source.path):
        if isinstance(given := document[key], dict) and "file" in given:
            check_table(given, key, ("file", "sheet"))
        elif not isinstance(given, str):
            raise InputError(f"{key} is {shown(given)}, and must be the name of a file")
        return table_file(given, key, source.path.parent)


def _with_classes(
    stations: ListedStations,
    classes: dict[str, ListedClass],
    routes: dict[str, list[Any]],
    source: ModelFile,
) -> Network:
    stations.refuse_entries()
    arguments = stations.arguments(read_profiles(stations, source), has_classes=True)
    arguments["classes"] = {
        name: CustomerClass(
            priority=each.priority,
            becomes=read_becomes(each.stations, list(classes), source),
            **each.stations.arguments(read_profiles(each.stations, source), has_classes=True),
            **{argument: matrices[number][0] for argument, matrices in routes.items()},
        )
        for number, (name, each) in enumerate(classes.items(), 1)
    }
    return Network(**arguments, time_unit=source.clock.time_unit)


def _stations(listed: Any, source: ModelFile) -> ListedStations:
    if not isinstance(listed, dict) or not listed:
        raise InputError(
            f"stations is {shown(listed)}, and must be [stations.NAME] tables or a file's name"
        )
    stations = ListedStations([clean_name(name) for name in listed])
    for station, keys in enumerate(listed.values()):
        label = stations.label(station)
        for key in ("priority", "becomes", "classes"):
            if isinstance(keys, dict) and key in keys:
                raise InputError(
                    f"{label}: has {key}; what is a class's own belongs under [classes.NAME] or "
                    "[classes.NAME.stations.STATION]"
                )
        check_table(keys, label, STATION_KEYS)
        with within(label):
            for key, value in keys.items():
                stations.put(key, [station], value, source)
    return stations


def _all_routes(
    document: dict[str, Any], source: ModelFile, place: object, owners: list[ListedStations]
) -> dict[str, list[Any]]:
    """By `Network`'s argument: the `checked_routing` of the stations, and then of each class."""
    index, found = owners[0].index, {}
    classes = [str(each.of_class) for each in owners[1:]]
    for key, argument in ROUTE_KEYS.items():
        with within(where := place):
            listed = [_own_routes(each, key, source, index) for each in owners]
        if key in document:
            file = _named_file(document, key, source)
            where, rows = file.path, read_routes(file, key, source, index, classes)
            with within(source.path):
                listed = [_one_kind(*each, key) for each in zip(listed, rows, owners, strict=True)]
        shared, what = listed[0].matrix, key.removesuffix("s").replace("_", " ")
        matrices = [shared, *(_completed(each, shared) for each in listed[1:])]
        with within(where):
            found[argument] = [
                checked_routing(matrix, len(each.names), each.label, what, owners[0].label)
                for matrix, each in zip(matrices, owners, strict=True)
            ]
    return found


def _one_kind(listed: Routes, rows: Routes, owner: ListedStations, key: str) -> Routes:
    if listed.matrix.nnz and (owner.of_class is None or rows.sources.any()):
        whose = "" if owner.of_class is None else f"class {shown(owner.of_class)} "
        raise InputError(f"{whose}has {key} both in a table and in its stations: give one kind")
    return Routes(
        listed.matrix if listed.matrix.nnz else rows.matrix, listed.sources | rows.sources
    )


def _completed(own: Routes, shared: sparse.csr_array) -> sparse.csr_array:
    """From a station for which a class has no routes, it takes the station's."""
    return sparse.csr_array(own.matrix + sparse.diags_array(1.0 - own.sources) @ shared)


def _own_routes(
    stations: ListedStations, key: str, source: ModelFile, index: dict[str, int]
) -> Routes:
    """The routes that the stations themselves list."""
    sources, targets, chances = [], [], []
    given, size = stations.tables.get(key, {}), len(stations.names)
    kind = "a route" if key == "routes" else "an unserved route"
    for station, routes in given.items():
        with within(stations.label(station)):
            if not isinstance(routes, dict):
                raise InputError(
                    f"{key} is {shown(routes)}, and must be a table such as {{ doctor = 0.8 }}; "
                    "a file of routes is named at the top of the model file"
                )
            for name, chance in routes.items():
                if clean_name(name) not in index:
                    raise InputError(f"has {kind} to {unknown_station(name, index)}")
                sources.append(station)
                targets.append(index[clean_name(name)])
                what = f"the {kind.partition(' ')[2]} to {shown(name)}"
                chances.append(as_number(chance, what, decimal=source.shelf.decimal))
    listed = np.zeros(size, bool)
    listed[list(given)] = True
    return Routes(sparse.csr_array((chances, (sources, targets)), (size, size), float), listed)
