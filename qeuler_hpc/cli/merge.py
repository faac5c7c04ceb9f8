"""Join the parts of a job array into one result, and print its summary.

The result equals that of a single run. A part that is missing, repeated,
unfinished or from another run is an error. The parts are left as they are.
Under an MPI launcher, the ranks share the work.

example:
  qeuler run hospital --seed 1 --part 1/2 --output part1.h5
  qeuler run hospital --seed 1 --part 2/2 --output part2.h5
  qeuler merge part1.h5 part2.h5 --output whole.h5
"""

import argparse

from .arguments import add_run_options
from .run import add_report_arguments, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "parts", nargs="+", metavar="PART", help="a file written by qeuler run --part, in any order"
    )
    parser.add_argument("--output", required=True, metavar="FILE", help="the HDF5 file to write")
    add_run_options(parser, only=("overwrite", "compression"))
    add_report_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..results.result import load_result
    from ..run.merge import merge_parts

    merge_parts(args.parts, args.output, bool(args.overwrite), bool(args.compression), args.comm)
    if args.comm is None or args.comm.rank == 0:
        report(load_result(args.output), args)
    return 0
