"""Load a network, and the options of its run, from a TOML model file."""

import dataclasses
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import check_switch, shown, within
from ..errors import InputError
from ..examples import model_path
from ..model.network import Network, model_of, network_of
from ..model.time.clock import Clock
from ..model.topologies import layered
from ..record.option_checks import check_option, check_options
from ..record.options import OPTIONS
from ..storage.result_file import is_result_file, open_result
from .based_model import BASED_KEYS, bases_of, read_servers
from .listed_network import listed_network
from .station_keys import ModelFile
from .tables.shelf import Account, Shelf
from .tables.text import check_encoding
from .toml_file import as_number, check_table, file_path, keyword, read_toml

_LAYERED_KEYS = ("layers", "width", "servers", "utilization", "fan_out", "seed")
_RUN_KEYS = tuple(name for name, option in OPTIONS.items() if option.in_files)


def load_network(path: str | os.PathLike[str]) -> Network:
    """The network of a TOML model file, or of the built-in example with this name."""
    return load_model(path)[0]


def load_model(path: str | os.PathLike[str]) -> tuple[Network, dict[str, Any]]:
    """The network, and the file's [run] as keywords of `simulate`, in model time."""
    return read_model(path)[:2]


def read_model(path: str | os.PathLike[str]) -> tuple[Network, dict[str, Any], list[Account]]:
    """As `load_model`, and how each table was read."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"the model is {shown(path)}, and must be a path or an example's name")
    file = model_path(os.fspath(path))
    document = read_toml(file)
    if "base" in document:
        return _read_based(document, file)
    with within(file):
        if "servers" in document:
            raise InputError(
                "has servers at its top, which is for a model with a base. Give each station's "
                "under its [stations.NAME]"
            )
        source = ModelFile(file, Clock(document.get("time_unit")), _shelf(document))
        check_table(document.get("run", {}), "[run]", _RUN_KEYS)
        if ("layered" in document) == ("stations" in document):
            raise InputError(
                'must have one of [stations.NAME] tables, stations = "FILE.csv" or [layered]'
            )
    read = _layered_network if "layered" in document else listed_network
    network = read(document, source)
    with within(f"{file}: [run]"):
        run = _run_options(document.get("run", {}), network, source)
    return network, run, source.shelf.accounts


def _read_based(
    document: dict[str, Any], file: Path
) -> tuple[Network, dict[str, Any], list[Account]]:
    base = bases_of(str(file))[1]
    accounts: list[Account] = []
    if is_result_file(base):
        network = network_of(open_result(base)[0][0].model)
    else:
        network, _, accounts = read_model(base)
    model = model_of(network)
    with within(file):
        if extra := sorted(set(document) - set(BASED_KEYS)):
            raise InputError(f"has a base, so it cannot have {extra[0]}: that comes from {base}")
        source = ModelFile(file, model.clock, _shelf(document))
        given = check_table(document.get("run", {}), "[run]", _RUN_KEYS)
        network = network_of(read_servers(model, document.get("servers", {}), source))
    with within(f"{file}: [run]"):
        run = _run_options(given, network, source)
    return network, run, [*accounts, *source.shelf.accounts]


def _shelf(document: dict[str, Any]) -> Shelf:
    encoding, decimal = document.get("encoding"), document.get("decimal")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal is {shown(decimal)}, and must be "." or ","')
    return Shelf(None if encoding is None else check_encoding(encoding), decimal)


def _layered_network(document: dict[str, Any], source: ModelFile) -> Network:
    with within(source.path):
        if "routes" in document:
            raise InputError("has routes, but [layered] makes its own")
        if extra := sorted({"classes", "unserved_routes"} & set(document)):
            raise InputError(f"has {extra[0]}, which need listed stations in place of [layered]")
        keys = check_table(document["layered"], "[layered]", _LAYERED_KEYS)
        network = layered(**{key: _unquoted(value, key) for key, value in keys.items()})
    return network_of(dataclasses.replace(model_of(network), clock=source.clock))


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
            return as_number(value, key, clock.moment, source.shelf.decimal)
        case "duration":
            return as_number(value, key, clock.duration, source.shelf.decimal)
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
