"""Print the summary of a stored run, finished or not.

examples:
  qeuler show week.h5
  qeuler show week.h5 --station triage
  qeuler show week.h5 --by-class
  qeuler show week.h5 --table intervals --format csv > intervals.csv
"""

import argparse

from .arguments import add_result
from .output import note
from .run import add_report_arguments, report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add_report_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from ..results.result import load_result, records_of

    result = load_result(args.result)
    report(result, args)
    for warning in records_of(result)[0].warnings:
        note(f"warning: {warning}")
    return 0
