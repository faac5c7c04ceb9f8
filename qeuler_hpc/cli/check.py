"""Validate a model and its run options without simulating. Show the structure,
each station's load, the step, and the memory that the run would take.

The load is the work that arrives over the work that the servers can do, on
average over the horizon, as if nobody gave up or were turned away.

examples:
  qeuler check model.toml
  qeuler check model.toml --replications 1000 --record flows
  qeuler check model.toml --format csv > loads.csv
"""

from __future__ import annotations

import argparse
import dataclasses
from typing import TYPE_CHECKING, Any

from ..results.page import Page
from ..results.text import counted
from .arguments import add_format, add_model, add_run_options, load_run
from .output import note, print_table, terminal_width

if TYPE_CHECKING:
    import pandas as pd

    from ..engine.design import Design
    from ..model.model import Model

MOST_STATIONS = 25
BUSIEST = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_model(parser)
    add_format(parser)
    omit = ["output", "overwrite", "compression", "checkpoint_every", "part", "threads", "progress"]
    add_run_options(parser, omit)


def run(args: argparse.Namespace) -> int:
    from ..model.display import headline

    network, keywords = load_run(args, need_horizon=False)
    model = network._model
    design = _design(model, keywords) if "horizon" in keywords else None
    loads = _loads(model, design.options.horizon if design else None)
    if args.format == "table":
        page = Page()
        page.add("\n".join([headline(model), _structure(model), *model.data_notes]))
        if model.size <= MOST_STATIONS:
            page.add("Load", loads)
        else:
            title = f"Load of the {BUSIEST} busiest stations (--format csv lists all)"
            page.add(title, loads.nlargest(BUSIEST, "load"))
        page.add(_costs(design) if design else "Give --horizon to see the step and the memory.")
        print(page.text(terminal_width()), flush=True)
    else:
        print_table(loads, args.format)
    for warning in design.warnings if design else []:
        note(f"warning: {warning}")
    return 0


def _design(model: Model, keywords: dict[str, Any]) -> Design:
    from ..engine.design import design_run
    from ..engine.options import Options, check_options, check_whole

    names = {field.name for field in dataclasses.fields(Options)}
    options = check_options(model, **{key: keywords[key] for key in names & set(keywords)})
    design = design_run(model, options)
    partitions = check_whole(keywords.get("partitions", 1), "partitions", 1, 2**31 - 1)
    if partitions > 1:
        design.split(partitions)
    return design


def _structure(model: Model) -> str:
    from ..model.graph import structure

    graph = structure(model)
    if graph.acyclic:
        shape = f"feedforward, {counted(graph.level.max() + 1, 'layer')}"
    else:
        shape = f"{counted(graph.in_loop.sum(), 'station')} in loops"
    entries = counted((model.arrival_scale > 0).sum(), "station")
    exits = counted((model.exit_probability > 0).sum(), "station")
    return f"Structure: {shape}; entry at {entries}, exit at {exits}"


def _loads(model: Model, horizon: float | None) -> pd.DataFrame:
    """Mean rates over the horizon; without one, the peak demand against the most servers."""
    import numpy as np
    import pandas as pd

    from ..results.tables import station_index
    from ..results.tallies import server_time
    from ..theory.traffic import closed_components, flows, mean_external, peak_external

    stations = slice(0, model.size)
    if horizon is None:
        servers, arrivals = model.servers, flows(model, peak_external(model))
    else:
        servers = server_time(model, stations, np.array([0, horizon]))[0] / horizon
        arrivals = flows(model, mean_external(model, horizon))
    # Where customers circle for ever and none arrive, the traffic equations give no rate.
    arrivals = np.where(closed_components(model) & (arrivals == 0), np.nan, arrivals)
    with np.errstate(divide="ignore", invalid="ignore"):
        load = np.where(arrivals == 0, 0, arrivals / (servers * model.service_rate))
    columns = {"servers": servers, "service_rate": model.service_rate, "arrival_rate": arrivals}
    if horizon is not None and model.profiles:
        columns["peak_arrival_rate"] = flows(model, peak_external(model))
    return pd.DataFrame({**columns, "load": load}, index=station_index(model, stations))


def _costs(design: Design) -> str:
    from ..engine.memory import estimate_memory, format_bytes
    from ..results.report import run_lines

    options, estimate = design.options, estimate_memory(design)
    steps = "" if options.scheme == "exact" else f"; {counted(design.grid.steps, 'step')}"
    return (
        f"{run_lines(options, options.scheme, design.step, design.model.clock)}{steps}\n"
        f"Memory: {format_bytes(estimate.working)} to run\n"
        f"Record: {format_bytes(estimate.record)} of {options.record}, in memory or in the output"
    )
