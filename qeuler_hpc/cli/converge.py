"""Check the time step. Run a model at the step that qeuler run would take, halve
that step repeatedly, and compare each figure with its value at the shortest.
For the adaptive scheme, the tolerance is also quartered each time.

A * marks a difference that is beyond sampling error.

examples:
  qeuler converge hospital
  qeuler converge hospital --scheme backward --step 0.4 --station triage
"""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from ..model.time.clock import Clock
from ..results.estimates.figures import FIGURES
from ..results.show.amounts import amount
from ..words import counted, number
from .arguments import add_format, add_model
from .output import note, print_table, say
from .study_arguments import add_study_options, load_study

if TYPE_CHECKING:
    import pandas as pd


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add = parser.add_argument
    add("--halvings", type=int, default=3, metavar="N", help="how often to halve (default: 3)")
    add_study_options(parser, omit=["record", "record_every", "interval"])
    group = parser.add_argument_group("what to print")
    add_format(group)
    group.add_argument(
        "--station",
        action="append",
        default=[],
        metavar="NAME",
        help="report this station as well as the whole network; may be repeated",
    )


def run(args: argparse.Namespace) -> int:
    from ..model.network import model_of
    from ..studies.converge import converge

    network, keywords = load_study(args)
    options, table = converge(network, halvings=args.halvings, stations=args.station, **keywords)
    if args.comm is not None and args.comm.rank > 0:
        return 0
    if args.format != "table":
        print_table(table, args.format)
        if "seed" not in keywords:
            note(f"seed {options.seed}")
        return 0
    say(
        f"{options.scheme} scheme; {counted(options.replications, 'replication')}; seed "
        f"{options.seed}\nEach diff is from the shortest step, with a 95% interval; * marks one "
        "beyond sampling error."
    )
    parts = list(table.groupby(level="station", sort=False))
    for place, (station, part) in enumerate(parts):
        part = part.droplevel("station")
        in_use = (part["value"].abs() > 0).groupby(level="figure").transform("any")
        part = part[in_use].assign(
            relative=(part["diff"] / (part["value"] - part["diff"]))[in_use].to_numpy()
        )
        whole = place == len(parts) - 1 and (len(network) > 1 or not args.station)
        print()
        say("Whole network" if whole else f"At station {station!r}")
        if len(part):
            print_table(_for_people(part, model_of(network).clock), "table")
        print()
        say(_verdict(part))
    return 0


def _for_people(part: pd.DataFrame, clock: Clock) -> pd.DataFrame:
    shares = [
        (f"{share:+.2%}" if 0 < abs(share) < float("inf") else "") + (" *" if marked else "  ")
        for share, marked in zip(part["relative"], part["significant"], strict=True)
    ]
    units, texts = [FIGURES[name].unit for name in part.index.get_level_values("figure")], part[[]]
    for name in ("value", "diff"):
        rows = zip(part[name], units, part[f"{name}_ci"], strict=True)
        texts = texts.assign(**{name: [amount(x, unit, clock, half) for x, unit, half in rows]})
    return texts.assign(relative=shares)


def _verdict(part: pd.DataFrame) -> str:
    if not (part["diff_ci"] > 0).any():
        return "There is no sampling error to judge by: run several replications, with customers."
    steps = part.index.get_level_values("step")
    moved = part[part["significant"] & (steps == steps[0])]
    if moved.empty:
        return f"At step {number(steps[0])}, no figure differs beyond its sampling error."
    worst = moved.iloc[moved["relative"].abs().argmax()]
    doubtful = steps[part["significant"].to_numpy()].min()
    settled = steps[(steps < doubtful) & (steps > steps.min())]
    advice = (
        f"From step {number(settled.max())} down, it explains them all."
        if len(settled)
        else "The figures were still moving at the last halving."
    )
    return (
        f"At step {number(steps[0])}, sampling error does not explain the difference in "
        f"{counted(len(moved), 'figure')}; the largest is {worst['relative']:+.2%}, in "
        f"{worst.name[0]}. {advice}"
    )
