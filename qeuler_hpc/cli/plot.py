"""Draw stored runs into a picture file. No display is needed.

kinds:
  counts     customers present over time, with quantile bands and the servers
  queue      the same for the customers who are waiting
  intervals  one figure by interval, such as the service level (--column)
  bounds     the backward and the forward run of the scheme "average"
  load       a heat map of customers per server, by station and time
  network    a drawing of a small network, coloured by utilization
  sojourn    how long customers stay who enter a --station at a --time

Several results are drawn as lines in one plot, or else one below the other.

examples:
  qeuler plot week.h5
  qeuler plot week.h5 --kind queue --station triage --output triage.svg
  qeuler plot now.h5 new.h5 --station agents --target "service_level>=80%" \\
      --time "Mon 06:00" "Mon 22:00" --title "Monday"
  qeuler plot week.h5 --kind sojourn --station triage --time 13:05 13:10
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..checks import shown, within
from ..errors import InputError
from ..results.show.pictures import check_picture, plain, pyplot, save_figure
from .arguments import add_results, add_target, result_names, time_value
from .output import note

if TYPE_CHECKING:
    from ..record.record import Record
    from ..results.estimates.targets import Target
    from ..results.result import Result

# The flags that each kind takes, which are the keywords of its method of Result.
KINDS = {
    "counts": ["station", "by_class"],
    "queue": ["station"],
    "intervals": ["station", "column", "by_class"],
    "bounds": ["station"],
    "load": [],
    "network": [],
    "sojourn": ["station", "time", "samples", "seed", "customer_class"],
}
_OVER_TIME = ("counts", "queue", "intervals", "bounds", "load")
_OVERLAID = ("counts", "queue", "intervals")
# The figure on the scale of each kind that takes a target. That of intervals is its column.
_SCALES = {"counts": "mean_count", "queue": "mean_queue", "intervals": None}
_SPELLED = {"by_class": "by-class", "customer_class": "class"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results(parser)
    add = parser.add_argument
    add("--kind", choices=KINDS, metavar="KIND", help="default: counts; with a target, intervals")
    add("--station", metavar="NAME", help="by name or index (default: the whole network)")
    add("--output", metavar="FILE", help="a .png, .svg or .pdf (default: RESULT-KIND.png)")
    add("--overwrite", action="store_true", help="replace the picture if it exists")
    add("--title", metavar="TEXT", help="in place of the station's name")
    add_target(parser)
    add("--column", help="for intervals (default: service_level, or else mean_wait)")
    add("--by-class", action="store_true", default=None,
        help="for counts and intervals: a line for each class")  # fmt: skip
    add("--class", dest="customer_class", metavar="NAME", help="for sojourn: only this class")
    add(
        "--time",
        nargs="+",
        type=time_value,
        help="a start and an end: the window to draw or, for sojourn, of entry (or one time)",
    )
    add("--samples", type=int, metavar="N", help="for sojourn: customers in each replication")
    add("--seed", type=int, metavar="N", help="for sojourn: makes the picture repeatable")


def run(args: argparse.Namespace) -> int:
    from ..results.result import load_result, records_of
    from ..results.show.views import check_comparable, draw_target, overlay, show_window

    args.kind = args.kind or ("intervals" if args.target or args.column else "counts")
    _check_flags(args)
    results = dict(zip(result_names(args.results), map(load_result, args.results), strict=True))
    runs = {name: records_of(result) for name, result in results.items()}
    first = next(iter(runs.values()))[0]
    check_comparable(runs)
    targets = _targets(args, next(iter(results.values())))
    if targets and args.station is None and first.model.stations > 1:
        args.station = _worst_station(next(iter(runs.values())), targets)
    path = args.output or f"{Path(args.results[0]).with_suffix('')}-{args.kind}.png"
    check_picture(path, args.overwrite)
    if len(runs) > 1 and args.kind in _OVERLAID and not args.by_class:
        panels = [overlay(runs, args.kind, args.station, args.column)]
    else:
        panels = _panels(args, results)
    for ax in panels:
        for target in targets:
            draw_target(ax, target, first)
    if args.time and args.kind in _OVER_TIME:
        begins = first.options.warmup * (args.kind == "intervals")
        show_window(panels[0].figure, first, args.time, begins)
    if args.title is not None and len(panels) > 1:
        panels[0].figure.suptitle(plain(args.title, 80))
    elif args.title is not None:
        _retitle(panels[0], plain(args.title, 80))
    save_figure(panels[0].figure, path)
    note(f"wrote {path}")
    return 0


def _check_flags(args: argparse.Namespace) -> None:
    known = {flag for flags in KINDS.values() for flag in flags} | {"target"}
    known -= {*KINDS[args.kind], *["time"] * (args.kind in _OVER_TIME)}
    for flag in sorted(known - ({"target"} if args.kind in _SCALES else set())):
        if getattr(args, flag) is not None:
            raise InputError(f"--{_SPELLED.get(flag, flag)} does not apply to --kind {args.kind}")
    if args.kind == "sojourn" and (args.time is None or len(args.time) > 2):
        raise InputError("--kind sojourn needs --time: one time, or a start and an end")
    if args.kind != "sojourn" and args.time and len(args.time) != 2:
        raise InputError(f"--time is {shown(args.time)}, and must be a start and an end")


def _targets(args: argparse.Namespace, result: Result) -> list[Target]:
    """The first also chooses the column, and asks for the classes if it is for one."""
    from ..results.estimates.targets import read_targets
    from ..results.result import records_of

    record = records_of(result)[0]
    if not args.target:
        return []
    targets = read_targets(args.target, record.model, record.options.wait_limit)
    if args.kind == "intervals":
        args.column = args.column or targets[0].figure
    for target in targets:
        if target.figure != (scale := _SCALES[args.kind] or args.column):
            raise InputError(f"--target is {shown(target.text)}, but this picture shows {scale}")
        args.by_class = args.by_class or target.customer_class is not None
    return targets


def _worst_station(records: Sequence[Record], targets: list[Target]) -> str:
    """A target is for each station, and the whole network's line would hide a miss."""
    from ..results.estimates.targets import Scorecard, judged_stations

    model = records[0].model
    card = Scorecard(records, judged_stations(model))
    station = int(card.stations[card.verdict(targets[0]).shortfall.max(axis=0).argmax()])
    note(f"drawing {model.station_label(station)}, which does worst; --station picks another")
    return model.names[station] if model.names else str(station)


def _panels(args: argparse.Namespace, results: dict[str, Result]) -> list[Any]:
    """One for each result."""
    keywords = {flag: getattr(args, flag) for flag in KINDS[args.kind]}
    if "by_class" in keywords:
        keywords["by_class"] = bool(args.by_class)
    if args.kind == "sojourn":
        if args.station is None and any(len(each.network) > 1 for each in results.values()):
            raise InputError("--kind sojourn needs the --station at which the customers enter")
        keywords["station"] = args.station or 0
        keywords["time"] = args.time[0] if len(args.time) == 1 else tuple(args.time)
    if len(results) == 1:
        return [getattr(each, f"plot_{args.kind}")(**keywords) for each in results.values()]
    size, shared = (10, 3.8 * len(results)), args.kind != "network"
    panels = pyplot().subplots(len(results), figsize=size, layout="constrained", sharex=shared)[1]
    for ax, (name, result) in zip(panels, results.items(), strict=True):
        with within(name):
            getattr(result, f"plot_{args.kind}")(**keywords, ax=ax)
        _retitle(ax, f"{plain(name, 30)}: {ax.get_title('left')}")
    return list(panels)


def _retitle(ax: Any, title: str) -> None:
    """The room for a legend below it stays."""
    ax.set_title(title, loc="left", pad=ax.titleOffsetTrans.get_matrix()[1, 2] * 72 / ax.figure.dpi)
