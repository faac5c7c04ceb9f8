"""How long a customer stays who enters a stored run at a given station and time.

Gives the mean, the part spent waiting, quantiles and the chance of staying
over a limit, with 95% intervals. A run stored with --record flows is read;
any other is replayed from its seed.

examples:
  qeuler sojourn week.h5 --station triage --time 13:05 13:10 --limit "4 h"
  qeuler sojourn week.h5 --station triage --time 36 --quantiles 0.5 0.99
  qeuler sojourn week.h5 --station triage --time "Tue 08:00" --format json
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from ..checks import shown
from ..errors import InputError
from ..model.model import Model
from ..model.time.clock import Clock
from ..results.show.amounts import amount
from ..words import counted
from .arguments import add_format, add_result, add_run_options, time_value
from .output import note, print_table, say

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_result(parser)
    add = parser.add_argument
    add("--station", metavar="NAME", help="where the customer enters, by name or index")
    add("--class", dest="customer_class", metavar="NAME",
        help="only those who enter in this class (default: all)")  # fmt: skip
    add("--time", nargs="+", type=time_value, required=True, help="a time, or a start and an end")
    add("--limit", nargs="+", type=time_value, default=[], metavar="TIME",
        help='give the chance of staying longer than this, say "4 h"')  # fmt: skip
    add("--quantiles", nargs="+", type=float, default=[0.5, 0.9, 0.95], metavar="Q",
        help="between 0 and 1 (default: 0.5 0.9 0.95)")  # fmt: skip
    add("--samples", type=int, metavar="N",
        help="customers in each replication (default: about 10,000 in all)")  # fmt: skip
    add("--seed", type=int, metavar="N", help="of the customers (default: the run's)")
    add_format(parser)
    add_run_options(parser, only=("threads",))


def run(args: argparse.Namespace) -> int:
    from ..kernels.jit import on_compile
    from ..model.network import model_of
    from ..results.result import load_result, records_of
    from ..results.sojourn.customers import entry_window, follow_customers, usual_samples
    from ..results.sojourn.table import sojourn_table
    from ..run.progress import Progress

    result = load_result(args.result)
    records, model = records_of(result), model_of(result.network)
    station, limits = _check(args, model)
    time = args.time[0] if len(args.time) == 1 else tuple(args.time)
    times = [
        typed if isinstance(typed, str) and model.clock.origin is None else model.clock.format(read)
        for typed, read in zip(args.time, entry_window(records, time), strict=False)
    ]
    samples = usual_samples(records) if args.samples is None else args.samples
    seed = result.seed if args.seed is None else args.seed
    with on_compile(Progress(None).compiling):
        customers = follow_customers(
            records, station, time, samples, seed, args.threads, args.customer_class
        )

    can_leave_early = bool(model.limited.any())
    table = sojourn_table(customers, args.quantiles, limits, can_leave_early)
    notes = _notes(customers, model, result.complete)
    if args.format == "table":
        heading = _heading(model, station, args.customer_class, times, customers)
        print_table(_for_people(table, model.clock), "table", heading + "\n")
        for text in notes:
            say(f"\n{text}")
    else:
        print_table(table, args.format)
        for text in notes:
            note(text)
    return 0


def _check(args: argparse.Namespace, model: Model) -> tuple[int, list[float]]:
    """The station, and the limits in model time."""
    if args.station is None and model.stations > 1:
        raise InputError("--station is needed: the one at which the customers enter")
    if len(args.time) > 2:
        raise InputError(
            f"--time has {len(args.time)} values, and takes one, or a start and an end"
        )
    for level in args.quantiles:
        if not 0 < level < 1:
            raise InputError(f"--quantiles has {level:g}, and each must be between 0 and 1")
    limits = [model.clock.duration(limit, "--limit") for limit in args.limit]
    for limit in limits:
        if not 0 <= limit < math.inf:
            raise InputError(f"--limit is {limit:g}, and must be finite and at least 0")
    return model.index(0 if args.station is None else args.station), limits


def _heading(
    model: Model, station: int, customer_class: str | None, times: list[str], customers: np.ndarray
) -> str:
    start, end = times[0], times[-1]
    when = f"at {start}" if start == end else f"between {start} and {end}"
    if customer_class is not None:
        when = f"in class {shown(customer_class)} {when}"
    return (
        f"Time in the network of {counted(customers.size, 'customer')} who enter "
        f"{model.station_label(station)} {when}, over "
        f"{counted(len(customers), 'replication')}."
    )


def _for_people(table: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    texts = {}
    for name, value, low, high, censored in table.itertuples():
        unit = "time" if name.startswith(("mean", "quantile")) else "share"
        if name.startswith("over_") and clock.time_unit:
            name = f"over {amount(float(name[5:]), 'time', clock)}"
        ends = " to ".join(amount(end, unit, clock) for end in (low, high))
        texts[name] = {
            "estimate": "at least " * censored + amount(value, unit, clock),
            "95% interval": "-" if math.isnan(low) else ends,
        }
    return table.from_dict(texts, orient="index").rename_axis("figure")


def _notes(customers: np.ndarray, model: Model, complete: bool) -> Iterator[str]:
    from ..kernels.sojourn.records import INSIDE

    if not complete:
        yield "The run is unfinished: these figures are from what it had stored."
    if inside := int((customers["fate"] == INSIDE).sum()):
        yield (
            f"Still inside when the run ends: {inside:,} of {customers.size:,}. They count with "
            "their time so far, so a figure that they could raise is a lower bound. A longer "
            "horizon gives the rest."
        )
    if model.unserved is not None:
        yield "A stay goes on along unserved routes, and its last visit says how it ended."
    elif model.limited.any():
        yield "Those who abandon or are lost count with their time until then."
    if len(customers) == 1:
        yield "One replication is one path of the queues. Intervals need several."
