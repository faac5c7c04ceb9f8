"""Fill the cache of compiled kernels, so that no rank of a job has to wait for it.

Given a model and the options of its run, or an unfinished result, it compiles
what that run needs, in a minute or so. Given nothing, it compiles every kind of
run, in three to six minutes. It writes nothing but the cache.

The cache is kept for each type of processor, so run this on a compute node.

examples:
  qeuler compile model.toml --scheme exact
  qeuler compile
"""

from __future__ import annotations

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .arguments import add_model, add_run_options, given_flags, load_run
from .run import add_report_arguments

if TYPE_CHECKING:
    from ..model.network import Network


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser, optional=True)
    # All the flags of qeuler run, so that a script can give both commands the same.
    add_run_options(parser)
    add_report_arguments(parser)
    parser.add_argument("--mpi", action="store_true", help=argparse.SUPPRESS)


def run(args: argparse.Namespace) -> int:
    from ..kernels.jit import on_compile
    from ..run.precompile import every_kind, take_one_step

    if args.model is None and (flags := given_flags(args)):
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} needs a MODEL to compile for")
    runs = every_kind() if args.model is None else [("this run", *_load(args))]
    for name, network, keywords in runs:
        with on_compile(partial(print, f"Kernels for {name}: compiling...", flush=True)):
            take_one_step(network, **keywords)
        print(f"Kernels for {name}: ready", flush=True)
    return 0


def _load(args: argparse.Namespace) -> tuple[Network, dict[str, Any]]:
    """An unfinished run goes on in the partitions that it had."""
    from ..storage.result_file import is_result_file, open_result

    network, keywords = load_run(args)
    if is_result_file(args.model) and (pending := open_result(Path(args.model))[1]):
        keywords.setdefault("partitions", pending.partitions)
    return network, keywords
