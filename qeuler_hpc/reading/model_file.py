"""Load a network, and the options of its run, from a TOML model file."""

import dataclasses
import os
import sys
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import check_switch, shown
from ..errors import InputError
from ..examples import model_path
from ..model.network import Network, model_of, network_of
from ..model.routing import checked_routing
from ..model.time.clock import Clock
from ..model.topologies import layered
from ..record.option_checks import check_option, check_options
from ..record.options import OPTIONS
from .network_tables import read_routes, read_stations, unknown_station
from .profiles import read_profiles
from .station_keys import NUMBER_KEYS, STATION_KEYS, ListedStations, ModelFile
from .table import Dialect
from .text import check_encoding, clean_name
from .toml_file import as_number, check_table, file_path, keyword, read_toml, within

_LAYERED_KEYS = ("layers", "width", "servers", "utilization", "fan_out", "seed")
_RUN_KEYS = tuple(name for name, option in OPTIONS.items() if option.in_files)


def load_network(path: str | os.PathLike[str]) -> Network:
    """The network of a TOML model file, or of the built-in example with this name."""
    return load_model(path)[0]


def load_model(path: str | os.PathLike[str]) -> tuple[Network, dict[str, Any]]:
    """The network, and the file's [run] as keywords of `simulate`, in model time."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the model is {shown(path)}, and must be a path or an example's name")
    file = model_path(os.fspath(path))
    document = read_toml(file)
    with within(file):
        source = ModelFile(file, Clock(document.get("time_unit")), _dialect(document))
        check_table(document.get("run", {}), "[run]", _RUN_KEYS)
        if ("layered" in document) == ("stations" in document):
            raise InputError(
                'must have one of [stations.NAME] tables, stations = "FILE.csv" or [layered]'
            )
    read = _layered_network if "layered" in document else _listed_network
    network = read(document, source)
    with within(f"{file}: [run]"):
        return network, _run_options(document.get("run", {}), network, source)


def _dialect(document: dict[str, Any]) -> Dialect:
    encoding, decimal = document.get("encoding"), document.get("decimal")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {shown(decimal)}, and must be "." or ","')
    return Dialect(None if encoding is None else check_encoding(encoding), decimal)


def _layered_network(document: dict[str, Any], source: ModelFile) -> Network:
    with within(source.path):
        if "routes" in document:
            raise InputError("has routes, but [layered] makes its own")
        keys = check_table(document["layered"], "[layered]", _LAYERED_KEYS)
        network = layered(**{key: _unquoted(value, key) for key, value in keys.items()})
    return _with(network, clock=source.clock)


def _listed_network(document: dict[str, Any], source: ModelFile) -> Network:
    path, listed = source.path, document["stations"]
    if isinstance(listed, str):
        with within(path):
            path = file_path(listed, "stations", path.parent)
        stations = read_stations(path, source)
    else:
        with within(path):
            stations = _stations(listed, source)
    with within(path):
        network = stations.network(read_profiles(stations, source), source.clock)
        index = {name: station for station, name in enumerate(stations.names)}
        routing = _routes(stations, source, index)
    if "routes" in document:
        with within(source.path):
            path = file_path(document["routes"], "routes", source.path.parent)
            if routing.nnz:
                raise InputError("has routes both in a table and in its stations: give one kind")
        routing = read_routes(path, source, index)
    with within(path):
        routing, leaving = checked_routing(routing, len(index), stations.label)
    return _with(network, routing=routing, exit_probability=leaving)


def _stations(listed: Any, source: ModelFile) -> ListedStations:
    if not isinstance(listed, dict) or not listed:
        raise InputError(
            f"stations is {shown(listed)}, and must be [stations.NAME] tables or a file's name"
        )
    stations = ListedStations([clean_name(name) for name in listed])
    stations.numbers = {key: np.full(len(listed), np.nan) for key in NUMBER_KEYS}
    for station, keys in enumerate(listed.values()):
        check_table(keys, stations.label(station), STATION_KEYS)
        with within(stations.label(station)):
            for key, value in keys.items():
                if isinstance(value, dict) or key not in NUMBER_KEYS:
                    stations.tables.setdefault(key, {})[station] = value
                else:
                    convert, decimal = source.converter(key), source.dialect.decimal
                    stations.numbers[key][station] = as_number(value, key, convert, decimal)
    return stations


def _routes(stations: ListedStations, source: ModelFile, index: dict[str, int]) -> sparse.csr_array:
    """The routes that the stations themselves list."""
    sources, targets, chances = [], [], []
    for station, routes in stations.tables.get("routes", {}).items():
        with within(stations.label(station)):
            if not isinstance(routes, dict):
                raise InputError(
                    f"routes is {shown(routes)}, and must be a table such as {{ doctor = 0.8 }}; "
                    "a file of routes is named at the top of the model file"
                )
            for name, chance in routes.items():
                if clean_name(name) not in index:
                    raise InputError(f"has a route to {unknown_station(name, index)}")
                sources.append(station)
                targets.append(index[clean_name(name)])
                what = f"the route to {shown(name)}"
                chances.append(as_number(chance, what, decimal=source.dialect.decimal))
    return sparse.csr_array((chances, (sources, targets)), (len(index), len(index)), float)


def _run_options(given: dict[str, Any], network: Network, source: ModelFile) -> dict[str, Any]:
    model = model_of(network)
    run = {
        key: check_option(key, _as_keyword(key, value, model.clock, source), model.clock)
        for key, value in given.items()
    }
    ends = [data.end for _, data in model.arrival_data()]
    if "horizon" not in run and ends and max(ends) < np.inf:
        run["horizon"] = max(ends)
    check_options(model, **{"horizon": sys.float_info.max} | run)  # It may be left to a flag.
    return run


def _as_keyword(key: str, value: Any, clock: Clock, source: ModelFile) -> Any:
    """A value under [run] as `simulate` would be given it."""
    match OPTIONS[key].kind:
        case "moment":
            return as_number(value, key, clock.moment, source.dialect.decimal)
        case "duration":
            return as_number(value, key, clock.duration, source.dialect.decimal)
        case "choice":
            return keyword(value)
        case "path":
            return file_path(value, key, source.path.parent)
        case "switch":
            return check_switch(value, key, "true or false")
    return _unquoted(value, key)


def _unquoted(value: Any, key: str) -> Any:
    """A number, which stays an integer if it is one: a seed may have 64 bits."""
    if isinstance(value, str) and value.isdecimal() and len(value) < 30:
        return int(value)
    return value if type(value) is int else as_number(value, key)


def _with(network: Network, **fields: Any) -> Network:
    return network_of(dataclasses.replace(model_of(network), **fields))
