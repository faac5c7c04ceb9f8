"""Simulate a model and print its summary. Flags override the model file's [run].
Given a result file, repeat that run: same model, same options, same seed.

A TIME is a number in the model's time unit or, if the model has a time_unit,
a duration such as "30 min".

examples:
  qeuler run layered
  qeuler run callcenter --interval "1 h" --wait-limit "20 s"
  qeuler run callcenter --target "service_level>=80%" --station agents
  qeuler run model.toml --horizon 168 --replications 100 --output week.h5
  qeuler run model.toml --format csv > summary.csv
  mpiexec -n 4 qeuler run model.toml --output week.h5
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from .arguments import add_format, add_model, add_run_options, add_target, load_run
from .output import note, print_table, terminal_width

if TYPE_CHECKING:
    import pandas as pd

    from ..model.network import Network
    from ..results.result import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_run_options(parser)
    add_report_arguments(parser)


def add_report_arguments(parser: argparse.ArgumentParser) -> None:
    """The flags that `report` reads."""
    group = parser.add_argument_group("what to print")
    add_format(group)
    group.add_argument(
        "--table",
        choices=["stations", "network", "intervals"],
        help="print this table in full, and nothing else (default for csv and json: stations)",
    )
    group.add_argument("--station", metavar="NAME", help="show this station, by name or index")
    group.add_argument("--by-class", action="store_true", help="give each class's figures")
    add_target(group)


def run(args: argparse.Namespace) -> int:
    from ..results.result import Result
    from ..run.ranks import Ranks
    from ..run.simulate import run_records

    ranks, network = Ranks(args.comm), None
    keywords: dict[str, Any] = {}
    with ranks.together():
        if ranks.rank == 0:  # The others are sent what they need of the model.
            network, keywords = _checked_run(args)
    if records := run_records(network, everywhere=False, comm=args.comm, **keywords):
        result = Result(*records)
        report(result, args)
        if args.format != "table" and "seed" not in keywords:
            note(f"seed {result.seed}")
        if keywords.get("output") is not None:
            note(f"stored in {keywords['output']}")
    return 0


def _checked_run(args: argparse.Namespace) -> tuple[Network, dict[str, Any]]:
    from ..model.network import model_of
    from ..results.estimates.targets import read_targets

    network, keywords = load_run(args)
    # What the report would refuse is refused now, and not after a long run.
    if args.station is not None:
        model_of(network).index(args.station)
    if args.target:
        read_targets(args.target, model_of(network), keywords.get("wait_limit"))
    if args.table == "intervals" and keywords.get("interval") is None:
        raise InputError('--table intervals needs an interval, such as --interval "30 min"')
    if keywords.get("output") is None and args.record is None:
        keywords["record"] = "totals"  # the summary needs no paths, and they would be thrown away
    return network, keywords


def report(result: Result, args: argparse.Namespace) -> None:
    """Print a result as the flags of `add_report_arguments` ask."""
    from ..results.estimates.targets import Scorecard, judged_stations, read_targets
    from ..results.result import records_of
    from ..results.show.misses import misses_page, verdict_line
    from ..results.show.report import cautions, result_page

    records = records_of(result)
    model, options = records[0].model, records[0].options
    station = None if args.station is None else model.index(args.station)
    targets = read_targets(args.target, model, options.wait_limit) if args.target else []
    if targets:
        card = Scorecard(records, judged_stations(model, [] if station is None else [station]))
    if args.table or args.format != "table":
        print_table(_table(result, args, station), args.format, clock=model.clock)
        for target in targets:
            note(verdict_line(card, card.verdict(target)))
    else:
        page = result_page(records, station, args.by_class, with_intervals=not targets)
        if targets:
            page.sections += misses_page(card, targets).sections
        print(page.text(terminal_width()), flush=True)
        more = ["--by-class"] * (model.class_count > 1 and not args.by_class)
        if model.stations > 1 and station is None:
            tables = "stations" + " or intervals" * bool(options.interval)
            more.append(f"--station NAME, or --table {tables}")
        if more:
            print(f"\nFor more, add {', '.join(more)}.", flush=True)
    for caution in cautions(records):
        note(f"warning: {caution}")


def _table(result: Result, args: argparse.Namespace, station: int | None) -> pd.DataFrame:
    if args.table == "intervals":
        return result.interval_summary(station, by_class=args.by_class)
    if args.table == "network":
        return result.network_summary(by_class=args.by_class)
    summary = result.summary(by_class=args.by_class)
    rows = len(summary) // len(result.network)
    return summary if station is None else summary.iloc[station * rows : (station + 1) * rows]
