"""How each node is advanced, and roughly what that costs.

The choices depend on the model and the options alone, never on how the work is split. The costs
are good to a factor of two. They choose between methods and cap the step, so they too fix numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..kernels.records import EVENTS, POOLS, STATIONS, STRANG
from ..kernels.schemes.leap import FEWEST_SERVERS
from ..kernels.schemes.station import FINE_SHARE
from ..model.model import Model
from ..record.options import Options
from ..theory.loads import Loads
from ..theory.step import inner_steps, longest_leap
from .nodes import Nodes

# Seconds for a node's step, a route's draw, an event in a unit, a customer at a station that is
# simulated alone, and a scalar leap or fine step.
_STEP, _ROUTE, _EVENT, _CUSTOMER, _SCALAR = 20e-9, 6e-9, 50e-9, 15e-9, 150e-9
# A row is routed customer by customer if it is this wide, with this few customers a route.
_WIDE_ROW, _FEW_CUSTOMERS = 8, 2


class Methods(NamedTuple):
    """Arrays by node."""

    kind: np.ndarray  # of tile
    inner_step: np.ndarray  # under Strang splitting; 0 elsewhere
    step_seconds: np.ndarray  # the cost of a step, however short
    time_seconds: np.ndarray  # the further cost of a unit of model time


def choose_methods(model: Model, options: Options, nodes: Nodes, loads: Loads) -> Methods:
    size = model.size
    kind = np.full(nodes.size, POOLS, np.int8)
    kind[:size] = EVENTS if options.abilities.by_events else STATIONS
    inner_step, time_seconds = np.zeros((2, nodes.size), np.float32)
    step_seconds = (_STEP + _ROUTE * nodes.degree).astype(np.float32)
    methods = Methods(kind, inner_step, step_seconds, time_seconds)
    if options.abilities.by_events:
        time_seconds[:] = _EVENT * _event_rate(model, loads)
    elif options.abilities.by_leaps:
        time_seconds[:size] = _station_seconds(model, loads, longest_leap(options.tolerance))
        if not nodes.graph.acyclic:
            _choose_for_loops(methods, model, options, nodes, loads)
    return methods


def choose_routing(nodes: Nodes, methods: Methods, loads: Loads, step: float) -> np.ndarray:
    """The nodes that route their customers singly. A pool never does."""
    stations, width = len(loads.flow), nodes.width
    customers, inner = np.full(nodes.size, np.inf, np.float32), methods.inner_step[:stations]
    customers[:stations] = loads.flow * np.where(inner > 0, inner / 2, step)
    return ((width >= _WIDE_ROW) & (customers < _FEW_CUSTOMERS * width)) | (methods.kind == EVENTS)


def _event_rate(model: Model, loads: Loads) -> np.ndarray:
    """Arrivals who are lost or only wait are events too."""
    offered = np.where(np.isfinite(loads.peak), loads.peak * model.service_rate, 0)
    return np.maximum(loads.flow, offered)


def _station_seconds(model: Model, loads: Loads, leap: float) -> np.ndarray:
    limited = model.limited
    substeps = np.maximum(model.service_rate, model.abandon_rate) / leap
    by_substeps = _SCALAR * np.where(limited, substeps / FINE_SHARE, substeps)
    by_events = _CUSTOMER * np.where(limited, _event_rate(model, loads), loads.flow)
    small = (loads.fewest_servers < FEWEST_SERVERS) & ~limited
    seconds = np.where(small, by_events, np.minimum(by_events, by_substeps))
    return np.where(loads.can_queue(model.initial) | limited, seconds, 0)


def _choose_for_loops(
    methods: Methods, model: Model, options: Options, nodes: Nodes, loads: Loads
) -> None:
    """Strang splitting, unless events cost less, or lumps would distort abandonment or loss."""
    stations = np.flatnonzero(nodes.graph.in_loop)
    _, loop = np.unique(nodes.graph.component[stations], return_inverse=True)
    inner = np.full(len(stations), np.inf)
    np.minimum.at(inner, loop, inner_steps(model, loads, options.tolerance)[stations])
    # Rounded down to a few values, so that similar loops can share their crews.
    inner = 2 ** (np.floor(4 * np.log2(inner[loop])) / 4)
    by_strang = 2 * methods.step_seconds[stations] / inner
    by_events = _EVENT * _event_rate(model, loads)[stations]
    strang = np.bincount(loop, by_strang) < np.bincount(loop, by_events)
    strang = (strang & (np.bincount(loop, model.limited[stations]) == 0))[loop]
    methods.kind[stations] = np.where(strang, STRANG, EVENTS)
    methods.inner_step[stations] = np.where(strang, inner, 0)
    methods.time_seconds[stations] = np.where(strang, by_strang, by_events)
