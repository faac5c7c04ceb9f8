"""How each node is advanced, and roughly what that costs.

The choices depend on the model and the options alone, never on how the work is split. The costs
size blocks and balance partitions, for which a factor of two does not matter.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.layout import EVENTS, POOLS, STATIONS, SWEEPS
from ..kernels.leap import FEWEST_SERVERS
from ..kernels.station import FINE_SHARE
from ..model.model import Model
from ..theory.loads import Loads
from ..theory.step import inner_steps, longest_leap
from .nodes import Nodes
from .options import Options

# Seconds for a node's step, a route's draw, an event in a unit, a customer at a station that is
# simulated alone, and a scalar leap or fine step.
_STEP, _ROUTE, _EVENT, _CUSTOMER, _SCALAR = 20e-9, 6e-9, 50e-9, 15e-9, 150e-9


class Methods(NamedTuple):
    """Arrays by node."""

    kind: np.ndarray  # of tile
    inner_step: np.ndarray  # in a swept loop; 0 elsewhere
    step_seconds: np.ndarray  # the cost of a step, however short
    time_seconds: np.ndarray  # the further cost of a unit of model time


def choose_methods(model: Model, options: Options, nodes: Nodes, loads: Loads) -> Methods:
    size = model.size
    kind = np.full(nodes.size, POOLS, np.int8)
    kind[:size] = EVENTS if options.scheme == "exact" else STATIONS
    inner_step, time_seconds = np.zeros((2, nodes.size), np.float32)
    step_seconds = (_STEP + _ROUTE * nodes.degree).astype(np.float32)
    methods = Methods(kind, inner_step, step_seconds, time_seconds)
    if options.scheme == "exact":
        time_seconds[:] = _EVENT * _event_rate(model, loads)
    elif options.scheme == "adaptive":
        time_seconds[:size] = _station_seconds(model, loads, longest_leap(options.tolerance))
        if not nodes.graph.acyclic:
            _choose_for_loops(methods, model, options, nodes, loads)
    return methods


def _event_rate(model: Model, loads: Loads) -> np.ndarray:
    """Arrivals who are lost or only wait are events too."""
    offered = np.where(np.isfinite(loads.peak), loads.peak * model.service_rate, 0)
    return np.maximum(loads.flow, offered)


def _station_seconds(model: Model, loads: Loads, leap: float) -> np.ndarray:
    limited = model.limited
    parts = np.maximum(model.service_rate, model.abandon_rate) / leap
    by_parts = _SCALAR * np.where(limited, parts / FINE_SHARE, parts)
    by_events = _CUSTOMER * np.where(limited, _event_rate(model, loads), loads.flow)
    small = (loads.fewest_servers < FEWEST_SERVERS) & ~limited
    seconds = np.where(small, by_events, np.minimum(by_events, by_parts))
    return np.where(loads.can_queue(model.initial) | limited, seconds, 0)


def _choose_for_loops(
    methods: Methods, model: Model, options: Options, nodes: Nodes, loads: Loads
) -> None:
    """Sweep a loop, unless events cost less, or lumps would distort abandonment or loss."""
    stations = np.flatnonzero(nodes.graph.in_loop)
    _, loop = np.unique(nodes.graph.component[stations], return_inverse=True)
    inner = np.full(len(stations), np.inf)
    np.minimum.at(inner, loop, inner_steps(model, loads, options.tolerance)[stations])
    # Rounded down to a few values, so that similar loops can share their crews.
    inner = 2 ** (np.floor(4 * np.log2(inner[loop])) / 4)
    by_sweeps = 2 * methods.step_seconds[stations] / inner
    by_events = _EVENT * _event_rate(model, loads)[stations]
    swept = np.bincount(loop, by_sweeps) < np.bincount(loop, by_events)
    swept = (swept & (np.bincount(loop, model.limited[stations]) == 0))[loop]
    methods.kind[stations] = np.where(swept, SWEEPS, EVENTS)
    methods.inner_step[stations] = np.where(swept, inner, 0)
    methods.time_seconds[stations] = np.where(swept, by_sweeps, by_events)
