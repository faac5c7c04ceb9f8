"""Finish an interrupted run from its last checkpoint, and print its summary.

The ranks, partitions and threads may differ from the first job's. Without
--partitions, they stay as they were if there are ranks enough. The counts will
be those of a run that was never interrupted.

examples:
  qeuler resume run.h5
  mpiexec -n 8 qeuler resume run.h5 --partitions 2
"""

import argparse

from .arguments import add_result, add_run_options, given_flags
from .run import add_report_arguments, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add_run_options(parser, only=("checkpoint_every", "threads", "partitions", "progress"))
    add_report_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..results.result import Result
    from ..run.simulate import resume_records

    records = resume_records(args.result, everywhere=False, comm=args.comm, **given_flags(args))
    if records:
        report(Result(*records), args)
    return 0
