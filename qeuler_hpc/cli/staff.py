"""Find the fewest servers, or the cheapest shifts, that meet a target in every
interval, and check the answer on fresh random numbers.

A target is FIGURE>=VALUE or FIGURE<=VALUE, in quotes, and CLASS: before it
keeps to one class. The staffing may change once in each interval. Without an
interval, here or in the model file, each station gets one number.

examples:
  qeuler staff callcenter --target "service_level>=80%" --station agents \\
      --period "1 day" --output staffed.toml
  qeuler staff callcenter --target "mean_wait<=20 s" --period "1 day" \\
      --shifts shifts.csv
  qeuler staff emergency --target "urgent:mean_wait<=10 min" --station triage
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import check_new_file
from ..errors import InputError
from .arguments import add_format, add_model, add_run_options, add_target, load_run, time_value
from .output import note, print_table, terminal_width, write_files

if TYPE_CHECKING:
    from ..model.network import Network

_RUN_FLAGS = (
    *("horizon", "warmup", "seed", "scheme", "step", "tolerance"),
    *("interval", "wait_limit", "threads", "progress"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_target(parser, required=True)
    add = parser.add_argument
    add("--station", action="append", metavar="NAME",
        help="staff this station; may be repeated (default: all with finite servers)")  # fmt: skip
    add("--period", type=time_value, metavar="TIME", help='the roster repeats, say each "1 day"')
    add("--shifts", metavar="FILE",
        help="a table of the shifts allowed: start, end and perhaps cost")  # fmt: skip
    add("--output", metavar="MODEL",
        help="write this model file, and beside it the roster as CSV")  # fmt: skip
    add("--overwrite", action="store_true", help="replace those files if they exist")
    add("--replications", type=int, metavar="N",
        help="of the check; the search takes at least as many (default: chosen)")  # fmt: skip
    add_run_options(parser, only=_RUN_FLAGS)
    group = parser.add_argument_group("what to print")
    add_format(group)
    group.add_argument(
        "--table",
        choices=["intervals", "shifts"],
        help="print this table in full, and nothing else (default for csv and json: intervals)",
    )


def run(args: argparse.Namespace) -> int:
    from ..model.network import model_of
    from ..run.ranks import Ranks
    from ..studies.staffing.answer import answer_of
    from ..studies.staffing.staff import staff
    from .staffed_files import staffed_files

    ranks = Ranks(args.comm)
    with ranks.together():
        network, keywords = _checked(args)
    staffing = staff(network, comm=args.comm, **keywords)
    if ranks.rank > 0:
        return 0
    if args.output is not None:  # First, so that a reader who hangs up early loses nothing.
        files = staffed_files(answer_of(staffing), args.model, Path(args.output))
        write_files(files)
    if args.table or args.format != "table":
        table = staffing.shifts if args.table == "shifts" else staffing.table
        if args.table == "shifts" and args.format == "table":
            table = answer_of(staffing).labelled_shifts()
        print_table(table, args.format, clock=model_of(network).clock)
        if "seed" not in keywords:
            note(f"seed {staffing.seed}")
    else:
        print(answer_of(staffing).page().text(terminal_width()), flush=True)
    if args.output is not None:
        note(f"wrote {' and '.join(map(str, files))}")
    return 0


def _checked(args: argparse.Namespace) -> tuple[Network, dict[str, Any]]:
    """The network and `staff`'s keywords. What would be refused after the search is refused now."""
    from ..model.network import model_of
    from ..reading.series.shift_list import read_shift_list
    from .staffed_files import check_not_base, roster_path

    network, options = load_run(args)
    keywords = {key: options[key] for key in _RUN_FLAGS if key in options}
    keywords |= {"target": args.target, "stations": args.station, "period": args.period}
    keywords["replications"] = args.replications
    if args.shifts is not None:
        keywords["shifts"] = read_shift_list(Path(args.shifts), model_of(network).clock)
    elif args.table == "shifts":
        raise InputError("--table shifts needs --shifts")
    if args.output is not None:
        if (path := Path(args.output)).suffix.lower() != ".toml":
            raise InputError(f"--output is {path}, and a model file's name must end in .toml")
        check_not_base(args.model, path, args.shifts)
        for each in (path, roster_path(path)):
            check_new_file(each, args.overwrite)
    return network, keywords
