"""The run flags of the commands that compare runs, and so need several replications."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from ..record.options import HANDLING_OPTIONS, STUDY_REPLICATIONS
from .arguments import add_run_options, load_run

if TYPE_CHECKING:
    from ..model.network import Network

# These are about storing or splitting one run.
FILE_OPTIONS = tuple(name for name in HANDLING_OPTIONS if name not in ("threads", "progress"))


def add_study_options(parser: argparse.ArgumentParser, omit: Collection[str] = ()) -> None:
    help = f"of each run (default: {STUDY_REPLICATIONS})"
    parser.add_argument("--replications", type=int, metavar="N", help=help)
    add_run_options(parser, omit={*omit, *FILE_OPTIONS, "replications"})
    parser.set_defaults(run_flags=[*parser.get_default("run_flags"), "replications"])


def load_study(args: argparse.Namespace) -> tuple[Network, dict[str, Any]]:
    """As `load_run`, without what a model file or a stored run says of a single run."""
    from ..run.ranks import Ranks

    with Ranks(args.comm).together():  # a file may be missing on one node only
        network, keywords = load_run(args)
    if args.comm is not None:
        keywords["comm"] = args.comm
    return network, {key: keywords[key] for key in keywords if key not in (*FILE_OPTIONS, "marks")}
