"""The run flags of the commands that compare runs, and so need several replications."""

import argparse
from collections.abc import Collection

from .arguments import add_run_options

# These are about storing or splitting one run.
FILE_OPTIONS = ("output", "overwrite", "compression", "checkpoint_every", "partitions", "part")


def add_study_options(parser: argparse.ArgumentParser, omit: Collection[str]) -> None:
    parser.add_argument("--replications", type=int, metavar="N", help="of each run (default: 10)")
    add_run_options(parser, omit={*omit, "replications"})
    parser.set_defaults(run_flags=[*parser.get_default("run_flags"), "replications"])
