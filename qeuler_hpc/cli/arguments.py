"""The arguments that several commands share, and their way to `simulate`'s keywords."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..model.network import Network


def time_value(text: str) -> float | str:
    """A number of time units, or text such as "30 min" that the model's clock will read."""
    try:
        return float(text)
    except ValueError:
        return text


def _time(help: str) -> dict[str, Any]:
    return {"type": time_value, "metavar": "TIME", "help": help}


def _count(help: str) -> dict[str, Any]:
    return {"type": int, "metavar": "N", "help": help}


# Each key is a keyword of `simulate`. A flag that is not given is None, and is not passed on.
RUN_FLAGS: dict[str, dict[str, dict[str, Any]]] = {
    "what to simulate": {
        "horizon": _time("how long to simulate"),
        "warmup": _time("time at the start to leave out of the summary (default: 0)"),
        "replications": _count("independent repeats of the run (default: 1)"),
        "seed": _count("makes the run repeatable (default: drawn, and reported)"),
        "scheme": {
            "choices": ["adaptive", "exact", "backward", "forward", "average"],
            "metavar": "NAME",
            "help": "adaptive (default), exact (event by event), or the paper's backward, "
            "forward or average",
        },
        "step": _time("the longest time step (default: chosen from the tolerance)"),
        "tolerance": {
            "type": float,
            "metavar": "X",
            "help": "the relative error to aim for when no step is given (default: 0.01)",
        },
    },
    "what to measure and keep": {
        "interval": _time('also give the figures for each interval of this length, say "30 min"'),
        "wait_limit": _time('give the service level: the share served within this, say "20 s"'),
        "record": {
            "choices": ["totals", "counts", "flows"],
            "metavar": "WHAT",
            "help": "totals, counts (each station's; the default) or flows (every step's)",
        },
        "record_every": _time("spacing of the recorded times (default: about 200 in all)"),
        "output": {"metavar": "FILE", "help": "store the run in this HDF5 file, with checkpoints"},
        "overwrite": {"action": "store_true", "help": "replace the output file if it exists"},
        "compression": {"action": "store_true", "help": "compress the output file"},
        "checkpoint_every": {
            "type": float,
            "metavar": "SECONDS",
            "help": "wall-clock time between checkpoints of the output (default: 60)",
        },
    },
    "how to run": {
        "threads": _count("threads in each process (default: the cores available)"),
        "partitions": _count("MPI ranks that share one replication (default: 1)"),
        "part": {
            "metavar": "K/N",
            "help": "run the Kth of N shares of the replications, for qeuler merge to join",
        },
        "progress": {
            "action": argparse.BooleanOptionalAction,
            "help": "show a progress bar (default: in a terminal)",
        },
    },
}


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "model", metavar="MODEL", help="a model file, a built-in example's name, or a result file"
    )


def add_result(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help="a file written by qeuler run --output")


def add_format(parser: argparse._ActionsContainer) -> None:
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
    offered = []
    for title, flags in RUN_FLAGS.items():
        group = parser.add_argument_group(title)
        for keyword, settings in flags.items():
            if keyword not in omit and (only is None or keyword in only):
                group.add_argument("--" + keyword.replace("_", "-"), default=None, **settings)
                offered.append(keyword)
    parser.set_defaults(run_flags=offered)


def load_run(args: argparse.Namespace, need_horizon: bool = True) -> tuple[Network, dict[str, Any]]:
    """The network, and `simulate`'s keywords: the file's own, overridden by the flags."""
    from ..engine.ranks import Ranks

    with Ranks(args.comm).together():  # a file may be missing on one node only
        network, keywords = _load(args.model)
    given = {key: value for key in args.run_flags if (value := getattr(args, key)) is not None}
    if "tolerance" in given:  # or the file's step would silently win over the flag
        keywords.pop("step", None)
    keywords.update(given)
    if need_horizon and "horizon" not in keywords:
        raise InputError(
            f"{args.model}: no horizon is set; give --horizon, or horizon = ... under [run]"
        )
    if args.comm is not None:
        keywords["comm"] = args.comm
    return network, keywords


def _load(source: str) -> tuple[Network, dict[str, Any]]:
    from ..io import model_file, result_file

    if result_file.is_result_file(source):
        return result_file.load_run(source)
    return model_file.load_model(source)
