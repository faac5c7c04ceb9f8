"""Run the experiments of Hong, Song and Wang (arXiv 2402.13259), and print the
paper's numbers beside ours. The tables and figures also go into a Markdown
report, FOLDER/paper.md. All of them take several minutes, or seconds with
--quick.

experiments, by number or name:
  1 step       run time and error against the step
  2 events     run time against event-by-event simulation
  3 slopes     error against the step on log scales, with fitted slopes
  4 servers    relative error as the servers grow
  5 customers  the distribution of the number of customers
  6 sojourn    the distribution of the sojourn time
  7 real       the hospital and the data centre
  8 queue      ours: the error in the queue against run time

examples:
  qeuler reproduce --quick
  qeuler reproduce slopes --output slopes --format csv > slopes.csv
"""

import argparse
import math
import sys
from pathlib import Path

from ..checks import check_seed
from ..engine.cores import available_threads
from ..errors import InputError
from ..record.option_checks import check_option
from ..results.show.pictures import MissingExtra, pyplot
from .arguments import add_format, add_run_options
from .output import note, print_table, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("experiments", nargs="*", metavar="EXPERIMENT", help="default: all")
    add("--quick", action="store_true", help="smaller networks and fewer replications")
    add("--output", default="reproduction", metavar="FOLDER", help="default: reproduction")
    add("--overwrite", action="store_true", help="replace the results in an existing report")
    add(
        "--time-limit",
        type=float,
        metavar="SECONDS",
        help="for one timing of Ciw or of the exact scheme (default: 5, or 0.2 with --quick)",
    )
    add("--seed", type=int, default=1, metavar="N", help="default: 1")
    add_format(parser)
    add_run_options(parser, only=("threads",))


def run(args: argparse.Namespace) -> int:
    from ..kernels.jit import on_compile
    from ..run.progress import Progress
    from ..studies.paper import report
    from ..studies.paper.ciw_timing import has_ciw
    from ..studies.paper.experiments import EXPERIMENTS
    from ..studies.paper.lab import Lab

    known = list(EXPERIMENTS)
    names = list(dict.fromkeys(_name(word, known) for word in args.experiments)) or known
    if args.format != "table" and len(names) > 1:
        raise InputError(f"--format {args.format} holds one table, so name one experiment")
    limit = (0.2 if args.quick else 5) if args.time_limit is None else args.time_limit
    if not 0 < limit < math.inf:
        raise InputError(f"--time-limit is {limit:g}, and must be finite and above 0")
    seed = check_seed(args.seed)
    lab = Lab(args.quick, seed, check_option("threads", args.threads) or available_threads(), limit)
    folder = Path(args.output)
    report.prepare_folder(folder, names, args.overwrite)
    if {"events", "real"} & set(names) and not has_ciw():
        note('Ciw is not installed, so it is skipped; to time it, run: pip install ".[ciw]"')
    drawing = _can_draw()

    sections = []
    for name in names:
        title = f"{known.index(name) + 1}. {EXPERIMENTS[name].__doc__}"
        if not args.quick:
            note(f"running experiment {title}")
        with on_compile(Progress(None).compiling):
            finding = EXPERIMENTS[name](lab)
        if args.format == "table":
            say(f"{title}\n{report.caption(finding)}\n")
            print_table(report.for_people(finding.table), "table")
            print()
            sys.stdout.flush()
        else:
            print_table(finding.table, args.format)
        picture = report.picture_of(name) if drawing else None
        if picture:
            report.save_picture(finding, folder / picture)
        sections.append(report.section(title, finding, picture))
        report.write_page(folder, _command(args), lab.threads, sections)  # kept if interrupted
    note(f"wrote {folder / report.PAGE}")
    return 0


def _name(word: str, known: list[str]) -> str:
    numbers = {str(number): name for number, name in enumerate(known, 1)}
    if word not in (*known, *numbers):
        raise InputError(
            f"there is no experiment {word!r}; give a number from 1 to {len(known)}, or one of "
            + ", ".join(known)
        )
    return numbers.get(word, word)


def _can_draw() -> bool:
    try:
        pyplot()
    except MissingExtra as error:
        note(f"the report will have no figures: {error}")
        return False
    return True


def _command(args: argparse.Namespace) -> str:
    """The command that repeats these measurements."""
    words = ["qeuler reproduce", *args.experiments, *["--quick"] * args.quick]
    for flag, default in (("time_limit", None), ("seed", 1), ("threads", None)):
        if (value := getattr(args, flag)) != default:
            words.append(f"--{flag.replace('_', '-')} {value}")
    return " ".join(words)
