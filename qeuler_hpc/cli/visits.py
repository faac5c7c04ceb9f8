"""Simulate one replication customer by customer, and list every visit: who came to
which station, when service started, when the visit ended, and how.

examples:
  qeuler visits model.toml --horizon "2 h"
  qeuler visits model.toml --seed 1 --format csv > visits.csv
"""

import argparse

from ..words import counted
from .arguments import add_format, add_model, add_run_options, load_run
from .output import print_table

_MOST_SHOWN = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_format(parser)
    add_run_options(parser, only=("horizon", "seed"))


def run(args: argparse.Namespace) -> int:
    from ..kernels.jit import on_compile
    from ..model.network import model_of
    from ..run.progress import Progress
    from ..run.visits import visits

    network, keywords = load_run(args)
    with on_compile(Progress(None).compiling):
        table = visits(network, keywords["horizon"], seed=keywords.get("seed"))
    title = f"{counted(len(table), 'visit')}; seed {table.attrs['seed']}."
    if network.time_unit:
        title += f" Times are in {network.time_unit}s."
    table = table.set_index("customer")
    if args.format == "table":
        if len(table) > _MOST_SHOWN:
            title += f" These are the first {_MOST_SHOWN}; --format csv lists all."
        table = table.head(_MOST_SHOWN)
        if model_of(network).classes is None:
            table = table.drop(columns="class")
    print_table(table, args.format, title)
    return 0
