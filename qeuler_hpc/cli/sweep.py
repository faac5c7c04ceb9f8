"""Simulate every combination of some parameters' values, with the same random
numbers, and compare the scenarios. Differences have paired 95% intervals.

Each --vary is NAME=VALUES. VALUES is a list, 8,9,10, or a range with both its
ends, FIRST..LAST or FIRST..LAST..STEP. NAME is STATION.KEY, or KEY alone for
all stations:

  servers, service_rate, service_time, arrival_rate, abandon_rate, patience,
  capacity, queue_capacity, balk_probability,
  initial                    replace the model's value
  blocking, preemptive       the same, with the words false and true
  shift_end                  the same, with the words interrupt and finish
  demand, speed              multiply the arrival rates, or the service rates
  extra_servers              add servers, to a roster too
  extra_servers@09:00-13:00  add a shift
  routes.TARGET              the probability of going on to TARGET
  unserved_routes.TARGET     the same for those who abandon, balk or are lost

CLASS:NAME changes one class alone, and CLASS:priority its priority.

examples:
  qeuler sweep hospital --vary triage.servers=9..12 --station triage
  qeuler sweep callcenter --vary agents.extra_servers@09:00-13:00=0..12..4 \\
      --vary demand=1,1.1 --station agents --target "service_level>=80%"
  qeuler sweep emergency --vary urgent:demand=1,1.2 --by-class
  mpiexec -n 4 qeuler sweep model.toml --vary demand=0.8..1.2..0.1 --output runs
"""

from __future__ import annotations

import argparse
import math
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import check_whole
from ..errors import InputError
from ..results.estimates.figures import SUMMARY_FIGURES
from ..results.show.pictures import check_picture, save_figure
from .arguments import add_format, add_model, add_target, time_value
from .output import note, print_table, terminal_width
from .study_arguments import add_study_options, load_study

if TYPE_CHECKING:
    from ..model.network import Network
    from ..studies.comparison import Sweep


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument
    add("--vary", action="append", required=True, metavar="NAME=VALUES", help="may be repeated")
    add(
        "--output",
        metavar="FOLDER",
        help="store each scenario here as a result file; the same command then resumes the sweep",
    )
    add("--overwrite", action="store_true", help="discard stored scenarios, and replace the plot")
    add_study_options(parser)
    group = parser.add_argument_group("what to print")
    add_format(group)
    add = group.add_argument
    add(
        "--station",
        action="append",
        metavar="NAME",
        help="report this station; may be repeated (default in a table: the whole network)",
    )
    add(
        "--column",
        action="append",
        choices=SUMMARY_FIGURES,
        metavar="FIGURE",
        help="report this figure, such as mean_queue; may be repeated (default in a table: "
        "service_level, or else mean_wait)",
    )
    add("--by-class", action="store_true", help="report each class")
    add_target(group)
    add("--baseline", type=int, default=0, metavar="N", help="compare with scenario N (default: 0)")
    add("--plot", metavar="FILE", help="draw the first column and station: a .png, .svg or .pdf")


def run(args: argparse.Namespace) -> int:
    from ..run.ranks import Ranks
    from ..studies.scenario_files import stored_scenarios
    from ..studies.sweep import sweep

    network, keywords = load_study(args)
    # What the report would refuse is refused now, and not after a long run.
    with Ranks(args.comm).together():
        vary = _read_grid(args.vary)
        check_whole(args.baseline, "--baseline", 0, math.prod(map(len, vary.values())) - 1)
        if "service_level" in (args.column or ()) and keywords.get("wait_limit") is None:
            raise InputError('service_level needs a limit, such as --wait-limit "20 s"')
        if "mean_blocked" in (args.column or ()) and not _can_block(network, vary):
            raise InputError("mean_blocked needs a station with blocking, in the model or --vary")
        if args.plot is not None:
            resuming = args.output is not None and bool(stored_scenarios(Path(args.output)))
            check_picture(args.plot, args.overwrite or resuming)
    stations = args.station or (() if args.format == "table" else None)
    result = sweep(
        network,
        vary=vary,
        stations=stations,
        target=args.target,
        output=args.output,
        overwrite=args.overwrite,
        **keywords,
    )
    if args.comm is None or args.comm.rank == 0:
        _report(result, args)
        if args.format != "table" and "seed" not in keywords:
            note(f"seed {result.seed}")
    return 0


def _can_block(network: Network, vary: dict[str, list[Any]]) -> bool:
    """Whether any scenario has a station with blocking."""
    from ..model.network import model_of
    from ..studies.axes import read_axis

    model = model_of(network)
    blocking = model.blocking.copy()
    axes = [axis for name in vary if (axis := read_axis(model, name)).key == "blocking"]
    for axis in sorted(axes, key=lambda axis: axis.station is not None):
        values = [axis.read(value, model.clock) for value in vary[axis.name]]
        blocking[axis.buffers(model)] = any(values)
    return bool(blocking.any())


def _report(result: Sweep, args: argparse.Namespace) -> None:
    from ..studies.comparison import sweep_page, sweep_table

    figures = args.column and list(dict.fromkeys(args.column))
    if args.target and not figures and args.format == "table":
        figures = [name for name in SUMMARY_FIGURES if any(name in each for each in args.target)]
        figures = [name for name in figures if name in result.summary()]
    chosen = figures, args.baseline, not args.station, args.by_class
    if args.format == "table":
        print(sweep_page(result, *chosen).text(terminal_width()))
    else:
        print_table(sweep_table(result, *chosen), args.format)
    if args.plot is not None:
        column, station = args.column and args.column[0], args.station and args.station[0]
        axes = result.plot(column, station, by_class=args.by_class)
        save_figure(axes.figure, args.plot)
        note(f"wrote {args.plot}")
    if args.output is not None:
        note(f"stored in {args.output}, as scenario-0.h5 and so on")


def _read_grid(words: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for word in words:
        name, _, values = (part.strip() for part in word.rpartition("="))
        if not (name and values):
            raise InputError(f"--vary is {word!r}, and must be NAME=VALUES, such as demand=1,1.1")
        if name in vary:
            raise InputError(f"--vary names {name!r} twice; give all its values at once")
        vary[name] = [value for item in values.split(",") for value in _expanded(name, item)]
    return vary


def _expanded(name: str, item: str) -> list[Any]:
    """One value, or those of a range. Decimal keeps 0.1 + 0.2 from missing 0.3."""
    from ..studies.scenarios import MAX_SCENARIOS

    if ".." not in item:
        return [time_value(item.strip())]
    parts = item.split("..")
    try:
        first, last, step = map(Decimal, parts if len(parts) > 2 else [*parts, "1"])
        steps = (last - first) / step
        if "..." not in item and 0 <= steps < MAX_SCENARIOS and steps == int(steps):
            return [float(first + k * step) for k in range(int(steps) + 1)]
    except (ArithmeticError, ValueError):
        pass
    raise InputError(
        f"--vary {name}: the range is {item!r}, and must be FIRST..LAST..STEP in numbers, with "
        f"fewer than {MAX_SCENARIOS:,} steps that end on LAST (the default step is 1)"
    )
