"""The choice of the step. docs/schemes.md derives the rules."""

from __future__ import annotations

import math

import numpy as np

from ..kernels.graph import push_paces
from ..model.graph import structure
from ..model.model import Model
from .loads import Loads

_TYPICAL_SHARE = 0.7  # of the longest leap, so that most stations take a step in one
_STATION_ALLOWANCE = 1.5  # tolerances of error at one station, as a share of its peak
_UNSEEN_AFTER = 30  # mean service times; a quicker change is over before the next recorded time


def paper_step(model: Model, tolerance: float) -> float:
    """The paper's selection rule."""
    return tolerance / float(model.service_rate.max())


def longest_leap(tolerance: float) -> float:
    """The most service rate times duration in one leap, whose error goes with its square."""
    return min(0.5 * math.sqrt(tolerance / 0.01), 1.5)


def adaptive_step(model: Model, loads: Loads, tolerance: float, spacing: float) -> float:
    """A step for the typical customer's service rate and for how quickly inflows change.

    `spacing` is that of the recorded times.
    """
    rate = model.service_rate
    busy = (loads.flow / rate).sum()
    typical = loads.flow.sum() / busy if busy > 0 else rate.min()
    step = _TYPICAL_SHARE * longest_leap(tolerance) / typical

    # An inflow that changes by a share s of its peak in unit time, but is taken as even within
    # a step h, puts the count off by about s mu h^2 / 12 of its peak, and at most by s h / 2.
    pace = _inflow_paces(model, spacing)
    changing = pace > 0
    if changing.any():
        pace, rate = pace[changing], rate[changing]
        error = _STATION_ALLOWANCE * tolerance * (1 + pace / rate)  # a slow station smooths
        step = min(step, np.maximum(np.sqrt(12 * error / (pace * rate)), 2 * error / pace).min())
    return float(step)


def _inflow_paces(model: Model, spacing: float) -> np.ndarray:
    """How quickly each station's inflow can change, as a share of its peak in unit time."""
    graph, rate, routing = structure(model), model.service_rate, model.routing
    slopes = [demand.rate.steepest / (demand.rate.peak or 1) for demand in model.profiles]
    pace = np.array([*slopes, 0.0])[model.profile]
    # A station's outflow follows a jump at its own service rate.
    jumps = (model.arrival_scale > 0) | (model.initial > 0) | (model.roster >= 0) | graph.in_loop
    seen = np.minimum(rate, np.minimum(1, _UNSEEN_AFTER / (rate * spacing)) / spacing)
    push_paces(routing.indptr, routing.indices, graph.order, seen * jumps, rate, pace)
    return pace


def inner_steps(model: Model, loads: Loads, tolerance: float) -> np.ndarray:
    """The longest inner step that each station allows in a loop.

    Lumps must be short beside a service, and small beside the root of the servers wherever a
    queue can form.
    """
    can_queue = loads.can_queue(model.initial.sum(dtype=float))
    servers = np.where(can_queue, np.minimum(model.servers, loads.population), 0)
    exposure = np.minimum(0.12, 0.45 / np.sqrt(np.maximum(servers, 1)))
    return exposure * math.sqrt(tolerance / 0.01) / model.service_rate
