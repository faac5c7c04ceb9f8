"""Write one HTML page on stored runs. It needs no network, and fits a phone.

It gives the answer, demand against staff, a map of the target by day and time,
server-hours, the worst intervals, and how the run was made. Several results
are compared.

examples:
  qeuler report week.h5 --target "service_level>=80%" --output week.html
  qeuler report now.h5 staffed.h5 --target "mean_wait<=30 s" --station agents \\
      --output rosters.html
"""

import argparse
from pathlib import Path

from ..checks import check_new_file, within
from ..errors import InputError
from .arguments import add_results, add_target, result_names
from .output import note, write_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_results(parser)
    add = parser.add_argument
    add("--output", metavar="PAGE.html", help="default: the first result's name, with .html")
    add("--overwrite", action="store_true", help="replace the page if it exists")
    add_target(parser)
    add("--station", action="append", default=[], metavar="NAME",
        help="report this station; may be repeated (default: all that can queue)")  # fmt: skip
    add("--title", metavar="TEXT", help="of the page")


def run(args: argparse.Namespace) -> int:
    from ..results.estimates.targets import check_same_limit, read_targets
    from ..results.show.web_page import Exhibit, web_page
    from ..storage.result_file import stored_records

    path = Path(args.output or Path(args.results[0]).with_suffix(".html"))
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--output is {path}, and a page's name must end in .html")
    exhibits = []
    for name, source in zip(result_names(args.results), args.results, strict=True):
        records = stored_records(source)
        model, limit = records[0].model, records[0].options.wait_limit
        with within(source):
            targets = read_targets(args.target, model, limit) if args.target else []
            stations = list(dict.fromkeys(map(model.index, args.station)))
            exhibits.append(Exhibit(name, records, targets, stations))
    if any(target.figure == "service_level" for target in exhibits[0].targets):
        check_same_limit({each.name: each.records for each in exhibits})
    check_new_file(path, args.overwrite)
    write_files({path: web_page(exhibits, args.title)})
    note(f"wrote {path}")
    return 0
