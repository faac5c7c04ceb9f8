"""The arguments that several commands share, and their way to `simulate`'s keywords."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import check_path
from ..errors import InputError
from ..reading.tables.shelf import Account
from ..record.options import OPTIONS, Option

if TYPE_CHECKING:
    from ..model.network import Network

MAX_RESULTS = 10


def time_value(text: str) -> float | str:
    """A number of time units, or text such as "30 min" that the model's clock will read."""
    try:
        return float(text)
    except ValueError:
        return text


_READ_AS: dict[str, dict[str, Any]] = {  # by the kind of option
    "moment": {"type": time_value, "metavar": "TIME"},
    "duration": {"type": time_value, "metavar": "TIME"},
    "whole": {"type": int, "metavar": "N"},
    "fraction": {"type": float, "metavar": "X"},
    "seconds": {"type": float, "metavar": "SECONDS"},
    "choice": {"metavar": "NAME"},
    "path": {"metavar": "FILE"},
    "part": {"metavar": "K/N"},
}


def _flag_settings(option: Option) -> dict[str, Any]:
    """A flag that is not given is None, and is not passed on."""
    settings = {"default": None, "help": option.help.format(option.default)}
    if option.kind == "switch":  # One that is off by default needs no flag to turn it off.
        two_way = option.default is None
        return settings | {"action": argparse.BooleanOptionalAction if two_way else "store_true"}
    return settings | _READ_AS[option.kind] | {"choices": option.choices or None}


def add_model(parser: argparse.ArgumentParser, optional: bool = False) -> None:
    about = "a model file, a built-in example's name, or a result file"
    parser.add_argument("model", metavar="MODEL", nargs="?" if optional else None, help=about)


def add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a file written by qeuler run --output")


def add_results(parser: argparse.ArgumentParser) -> None:
    about = f"up to {MAX_RESULTS} files written by qeuler run --output"
    parser.add_argument("results", nargs="+", metavar="RESULT", help=about)


def result_names(paths: list[str]) -> list[str]:
    """The shortest that tell them apart."""
    if len(paths) > MAX_RESULTS:
        raise InputError(
            f"there are {len(paths):,} results, and at most {MAX_RESULTS} are compared"
        )
    for names in ([Path(path).stem for path in paths], paths):
        if len(set(names)) == len(names):
            return names
    raise InputError(f"the result {max(paths, key=paths.count)} is given twice")


def add_target(parser: Any, required: bool = False) -> None:
    about = 'in quotes, as "service_level>=80%%" or "mean_wait<=30 s"; may be repeated'
    parser.add_argument("--target", action="append", required=required, metavar="T", help=about)


def add_format(parser: Any) -> None:
    """To a parser, or to a group of its arguments."""
    parser.add_argument(
        "--format",
        choices=["table", "csv", "json"],
        default="table",
        help="table for people (default), csv or json for programs",
    )


def add_run_options(
    parser: argparse.ArgumentParser, omit: Collection[str] = (), only: Collection[str] | None = None
) -> None:
    """Add `simulate`'s options as flags: all but the keywords to `omit`, or `only` some."""
    headings = dict.fromkeys(option.heading for option in OPTIONS.values())
    groups = {heading: parser.add_argument_group(heading) for heading in headings}
    offered = [name for name in OPTIONS if name not in omit and (only is None or name in only)]
    for name in offered:
        option = OPTIONS[name]
        groups[option.heading].add_argument("--" + name.replace("_", "-"), **_flag_settings(option))
    parser.set_defaults(run_flags=offered)


def given_flags(args: argparse.Namespace) -> dict[str, Any]:
    return {key: value for key in args.run_flags if (value := getattr(args, key)) is not None}


def load_run(
    args: argparse.Namespace, need_horizon: bool = True, accounts: list[Account] | None = None
) -> tuple[Network, dict[str, Any]]:
    """The network, and `simulate`'s keywords: the file's own, overridden by the flags.

    How each table was read is added to the `accounts`.
    """
    network, keywords, own = _load(args.model)
    if accounts is not None:
        accounts += own
    given = given_flags(args)
    if "tolerance" in given:  # or the file's step would silently win over the flag
        keywords.pop("step", None)
    keywords.update(given)
    if need_horizon and "horizon" not in keywords:
        raise InputError(
            f"{args.model}: no horizon is set; give --horizon, or horizon = ... under [run]"
        )
    return network, keywords


def _load(source: str) -> tuple[Network, dict[str, Any], list[Account]]:
    from ..model.network import network_of
    from ..reading.model_file import read_model
    from ..storage.result_file import is_result_file, open_result

    if not is_result_file(source):
        return read_model(source)
    record = open_result(check_path(source, "the result's path"))[0][0]
    options = {key: value for key, value in asdict(record.options).items() if value is not None}
    return network_of(record.model), options, []
