"""Bring what an earlier release stored up to today's format. This happens in memory, on reading.

Step N takes format N to N + 1, and a file goes through each step from its own format on. A step
describes a release that is past, so it must not follow later changes to the design of a run.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..record.grid import Grid, multiples
from .header import Header

FORMAT_VERSION = 2


def upgrade_header(header: Header) -> Header:
    for version in range(header.attributes["format_version"], FORMAT_VERSION):
        header = _HEADER_STEPS[version](header)
    return header


def upgrade_ledger(ledger: dict[str, Any]) -> dict[str, Any]:
    """Each ledger has its own format, since jobs of several releases may work on one run."""
    for version in range(ledger.pop("format_version", 1), FORMAT_VERSION):
        ledger = _LEDGER_STEPS[version](ledger)
    return ledger


def _header_from_1(header: Header) -> Header:
    """Format 1 had no revision of the draws, no marks and no grid."""
    attributes, scales, model = header
    options, horizon = attributes["options"], attributes["options"]["horizon"]
    if "pending" in attributes:
        grid = _grid_of_1(header, attributes["pending"].pop("steps"))
        scales = scales | {"grid/times": grid.fixed_times, "grid/points": grid.fixed_points}
    # A sweep put its marks on the grid by a last roster, which no station has.
    used = replace(model, rosters=model.rosters[: model.roster.max() + 1])
    marks = np.zeros(0)
    if len(used.rosters) < len(model.rosters):
        marks = np.setdiff1d(model.staffing_changes(horizon), used.staffing_changes(horizon))
    options = options | {"marks": marks.tolist()}
    return Header(attributes | {"options": options, "draws": [1]}, scales, used)


def _grid_of_1(header: Header, steps: int) -> Grid:
    """Lay the grid as release 1.0.0 did, from the longest step that it took."""
    options, model = header.attributes["options"], header.model
    horizon = options["horizon"]
    fixed: list[Any] = [
        header.scales["times"],
        [options["warmup"]],
        model.staffing_changes(horizon),
    ]
    fixed.append(multiples(options["interval"] or horizon, horizon, "interval"))
    if options["scheme"] in ("adaptive", "exact"):
        fixed += [demand.rate.breaks(horizon) for demand in model.profiles]
    fixed += [demand.edges(horizon)[:-1] for demand in model.profiles if demand.has_amounts]
    # The stored step was rounded to twelve digits, or to a chosen step within 1e-9 of it.
    for rounding in (0, 1e-11, 1e-9):
        step = header.attributes["longest_step"] * (1 + rounding)
        if (grid := Grid.holding(np.concatenate(fixed), step, horizon)).steps == steps:
            return grid
    raise ValueError(f"its options give a grid of {grid.steps} steps, and it notes {steps}")


def _ledger_from_1(ledger: dict[str, Any]) -> dict[str, Any]:
    return {"partitions" if key == "parts" else key: value for key, value in ledger.items()}


_HEADER_STEPS = {1: _header_from_1}
_LEDGER_STEPS = {1: _ledger_from_1}
