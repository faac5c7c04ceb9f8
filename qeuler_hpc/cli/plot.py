"""Draw a stored run into a picture file. No display is needed.

kinds:
  counts     customers present over time, with quantile bands and the servers
  queue      the same for the customers who are waiting
  intervals  one figure by interval, such as the service level (--column)
  bounds     the backward and the forward run of the scheme "average"
  load       a heat map of customers per server, by station and time
  network    a drawing of a small network, coloured by utilization
  sojourn    how long customers stay who enter a --station at a --time

examples:
  qeuler plot week.h5
  qeuler plot week.h5 --kind queue --station triage --output triage.svg
  qeuler plot week.h5 --kind sojourn --station triage --time 13:05 13:10
"""

import argparse
from pathlib import Path

from ..errors import InputError
from ..results.show.pictures import check_picture, save_figure
from .arguments import add_result, time_value
from .output import note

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
_SPELLED = {"by_class": "by-class", "customer_class": "class"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add = parser.add_argument
    add("--kind", choices=KINDS, default="counts", metavar="KIND", help="default: counts")
    add("--station", metavar="NAME", help="by name or index (default: the whole network)")
    add("--output", metavar="FILE", help="a .png, .svg or .pdf (default: RESULT-KIND.png)")
    add("--overwrite", action="store_true", help="replace the picture if it exists")
    add("--column", help="for intervals (default: service_level, or else mean_wait)")
    add("--by-class", action="store_true", default=None,
        help="for counts and intervals: a line for each class")  # fmt: skip
    add("--class", dest="customer_class", metavar="NAME", help="for sojourn: only this class")
    add("--time", nargs="+", type=time_value, help="for sojourn: a time, or a start and an end")
    add("--samples", type=int, metavar="N", help="for sojourn: customers in each replication")
    add("--seed", type=int, metavar="N", help="for sojourn: makes the picture repeatable")


def run(args: argparse.Namespace) -> int:
    from ..results.result import load_result

    for flag in {flag for flags in KINDS.values() for flag in flags} - set(KINDS[args.kind]):
        if getattr(args, flag) is not None:
            raise InputError(f"--{_SPELLED.get(flag, flag)} does not apply to --kind {args.kind}")
    result = load_result(args.result)
    keywords = {flag: getattr(args, flag) for flag in KINDS[args.kind]}
    if "by_class" in keywords:
        keywords["by_class"] = bool(args.by_class)
    if args.kind == "sojourn":
        if args.time is None or len(args.time) > 2:
            raise InputError("--kind sojourn needs --time: one time, or a start and an end")
        if args.station is None and len(result.network) > 1:
            raise InputError("--kind sojourn needs the --station at which the customers enter")
        keywords["station"] = args.station or 0
        keywords["time"] = args.time[0] if len(args.time) == 1 else tuple(args.time)
    path = args.output or f"{Path(args.result).with_suffix('')}-{args.kind}.png"
    check_picture(path, args.overwrite)
    save_figure(getattr(result, f"plot_{args.kind}")(**keywords).figure, path)
    note(f"wrote {path}")
    return 0
