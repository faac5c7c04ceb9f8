"""Validate a model and its run options without simulating. Show the structure, how
each table was read, each station's load, the step, and the memory that the run would
take. If times follow distributions, or there are classes or other rules, show which
stations go in bulk, and why the others do not.

The load is the work that arrives over the work that the servers can do, on
average over the horizon, as if nobody gave up or were turned away.

examples:
  qeuler check model.toml
  qeuler check model.toml --replications 1000 --record flows
  qeuler check model.toml --format csv > loads.csv
"""

from __future__ import annotations

import argparse
from collections import Counter
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.model import Model
from ..reading.tables.shelf import Account
from ..record.option_checks import check_handling, check_options
from ..record.options import HANDLING_OPTIONS
from ..results.show.page import Page
from ..words import and_more, counted, format_bytes
from .arguments import add_format, add_model, add_run_options, load_run
from .output import note, print_table, terminal_width

if TYPE_CHECKING:
    import pandas as pd

    from ..design.design import Design

_MOST_STATIONS = 25
_MOST_USES, _MOST_UNUSED = 8, 12  # that are shown of one table: readings, and unused columns
BUSIEST = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_format(parser)
    add_run_options(parser, omit=HANDLING_OPTIONS.keys() - {"partitions"})


def run(args: argparse.Namespace) -> int:
    from ..model.display import headline
    from ..model.network import model_of

    accounts: list[Account] = []
    network, keywords = load_run(args, need_horizon=False, accounts=accounts)
    model = model_of(network)
    design = _design(model, keywords) if "horizon" in keywords else None
    loads = _loads(model, design.options.horizon if design else None)
    methods = _methods(design) if design and len(design.methods.reasons) else None
    if args.format == "table":
        page = Page()
        page.add("\n".join([headline(model), _structure(model), *model.data_notes]))
        for paragraph in _readings(accounts):
            page.add(paragraph)
        if model.stations <= _MOST_STATIONS:
            page.add("Load", loads)
        else:
            title = f"Load of the {BUSIEST} busiest stations (--format csv lists all)"
            page.add(title, loads.nlargest(BUSIEST, "load"))
        if methods is not None:
            page.add("Method", methods if model.stations <= _MOST_STATIONS else _grouped(methods))
        page.add(_costs(design) if design else "Give --horizon to see the step and the memory.")
        print(page.text(terminal_width()), flush=True)
    else:
        print_table(loads if methods is None else loads.join(methods), args.format)
    for warning in design.warnings if design else []:
        note(f"warning: {warning}")
    return 0


def _design(model: Model, keywords: dict[str, Any]) -> Design:
    from ..design.design import design_run
    from ..engine.partition import split_nodes

    design = design_run(model, check_options(model, **keywords))
    split_nodes(design, check_handling(**keywords).partitions)  # which refuses too many
    return design


def _readings(accounts: list[Account]) -> Iterator[str]:
    uses: Counter[str] = Counter()
    for account in accounts:
        uses[account.name] += 1
        if uses[account.name] <= _MOST_USES:
            lines = [f"{label}: {role}" for label, role in account.roles if role]
            if unused := [label for label, role in account.roles if not role]:
                more = and_more(max(len(unused) - _MOST_UNUSED, 0))
                lines.append(f"not used: {', '.join(unused[:_MOST_UNUSED])}{more}")
            title = f"Read for {account.use}: {account.name}"
            yield "\n- ".join([title, *lines, *account.facts])
    for name, count in uses.items():
        if count > _MOST_USES:
            yield f"{name} is read in {counted(count - _MOST_USES, 'more way')}"


def _structure(model: Model) -> str:
    from ..design.nodes import station_routes
    from ..model.graph import analyse, structure
    from ..model.rules import visited_buffers

    graph = analyse(station_routes(model)) if model.has_rules else structure(model)
    if graph.acyclic:
        shape = f"feedforward, {counted(graph.level.max() + 1, 'layer')}"
    else:
        shape = f"{counted(graph.in_loop.sum(), 'station')} in loops"
    visited = visited_buffers(model) if model.classes else True
    leaves = model.added_up(model.exit_probability * visited) > 0
    entries = counted((model.added_up(model.arrival_scale) > 0).sum(), "station")
    exits = counted(leaves.sum(), "station")
    return f"Structure: {shape}; entry at {entries}, exit at {exits}"


def _loads(model: Model, horizon: float | None) -> pd.DataFrame:
    """Mean rates over the horizon; without one, the peak demand against the most servers."""
    import pandas as pd

    from ..model.rules import visited_buffers
    from ..results.estimates.tables import station_index
    from ..results.estimates.terms import server_time
    from ..theory.traffic import closed_components, flows, mean_external, peak_external

    stations = slice(0, model.size)
    if horizon is None:
        servers, arrivals = model.servers, flows(model, peak_external(model))
    else:
        servers = server_time(model, stations, np.array([0, horizon]))[0] / horizon
        arrivals = flows(model, mean_external(model, horizon))
    # Where customers circle for ever and none arrive, the traffic equations give no rate.
    arrivals = np.where(closed_components(model) & (arrivals == 0), np.nan, arrivals)
    if model.classes:
        arrivals = np.where(visited_buffers(model), arrivals, 0)
    servers, rate = servers[:: model.class_count], model.service_rate
    with np.errstate(divide="ignore", invalid="ignore"):
        work, arrivals = model.added_up(arrivals / rate), model.added_up(arrivals)
        if model.classes:  # That of the mix which arrives.
            rate = arrivals / work
        load = np.where(arrivals == 0, 0, arrivals / (servers * rate))
    columns = {"servers": servers, "service_rate": rate, "arrival_rate": arrivals}
    if horizon is not None and model.profiles:
        columns["peak_arrival_rate"] = model.added_up(flows(model, peak_external(model)))
    return pd.DataFrame(
        {**columns, "load": load}, index=station_index(model, slice(0, model.stations))
    )


def _methods(design: Design) -> pd.DataFrame:
    import pandas as pd

    from ..design.reasons import IN_BULK, REASONS
    from ..results.estimates.tables import station_index

    reasons, model = design.methods.reasons, design.model
    method = np.where(reasons == IN_BULK, "in bulk", "by customer")
    columns = {"method": method, "reason": np.array(REASONS)[reasons]}
    return pd.DataFrame(columns, index=station_index(model, slice(0, model.stations)))


def _grouped(methods: pd.DataFrame) -> pd.DataFrame:
    """The first station with each reason, and how many have it."""
    first = methods.drop_duplicates("reason")
    return first.assign(stations=first.reason.map(methods.reason.value_counts()))


def _costs(design: Design) -> str:
    from ..results.show.report import run_lines
    from ..run.memory import estimate_memory

    options, estimate = design.options, estimate_memory(design)
    steps = "" if options.abilities.by_events else f"; {counted(design.grid.steps, 'step')}"
    return (
        f"{run_lines(options, options.scheme, design.timetable.step, design.model)}{steps}\n"
        f"Memory: {format_bytes(estimate.working)} to run\n"
        f"Record: {format_bytes(estimate.record)} of {options.record}, in memory or in the output"
    )
