"""How each node is advanced. The model and the options decide that, and the split never does."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ..kernels.graph import hops
from ..kernels.jit import read_only
from ..kernels.lanes import LANES
from ..kernels.records import EVENTS, ONE_BY_ONE, POOLS, ROUNDS, STATIONS, SUBSTEPS
from ..kernels.schemes.rounds import IMPATIENT_SHARE
from ..model.graph import structure
from ..model.model import Model
from ..record.options import Options
from ..theory.loads import Loads, share_reached
from ..theory.step import longest_leap
from ..theory.traffic import mean_external
from . import costs
from .nodes import Nodes

# A row is routed customer by customer if it is this wide, with this few customers a route.
_WIDE_ROW, _FEW_CUSTOMERS = 8, 2
_LOOP_SHARE = 0.5  # the longest round's exposure in a loop, as a share of the longest leap's
_ROUNDS_PER_INTERVAL = 4  # in a loop, where no station can take more of its own in a surge
_MOST_COLOURS, _COLOUR_STATIONS = 16, LANES // 2  # in a loop; and the fewest stations for each
_MISSED = 0.002  # the error in a queue from those whom the last turn leaves no chance to finish


class Methods(NamedTuple):
    """Arrays by node."""

    kind: np.ndarray  # of tile
    inner_step: np.ndarray  # in lockstep; 0 elsewhere
    colour: np.ndarray  # the same
    step_seconds: np.ndarray  # the cost of a step, however short
    time_seconds: np.ndarray  # the further cost of a unit of model time
    lone_seconds: float = 0.0  # and what that is more for a lone replication, whose crews are empty
    passes: int = 1  # in each round of a loop
    one_clock: bool = False  # the whole network is one unit of events
    # Under the adaptive scheme, with laws. Stations that take rounds then take them in bands.
    spread: np.ndarray = np.zeros(0)  # the width of a band over its age
    finest: np.ndarray = np.zeros(0)  # and that of the youngest
    bands: int = 0  # the most that a crew has
    reasons: np.ndarray = np.zeros(0)  # by station: see reasons.py
    own_passes: np.ndarray = np.zeros(0)  # with rules, in place of `passes`

    def seconds(self, horizon: float, step: float) -> float:
        """For one replication among many."""
        return (
            float(self.time_seconds.sum(dtype=float) + self.step_seconds.sum(dtype=float) / step)
            * horizon
        )


class Units:
    """Of some values by station: each gives every station the figure for its whole unit."""

    def __init__(self, component: np.ndarray) -> None:
        self.number = np.unique(component, return_inverse=True)[1]

    def least_by_unit(self, values: np.ndarray) -> np.ndarray:
        found = np.full(self.number.max() + 1, np.inf)
        np.minimum.at(found, self.number, np.asarray(values, float))  # It is slow if it casts.
        return found

    def least(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self.least_by_unit(values)[self.number])

    def most(self, values: np.ndarray) -> np.ndarray:
        return -self.least(-values)

    def total(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.bincount(self.number, values)[self.number])


def uniform_methods(nodes: Nodes, stations: int) -> Methods:
    """One step for each node, as under the paper's schemes."""
    kind = np.full(nodes.size, POOLS, np.int8)
    kind[:stations] = STATIONS
    inner_step, time_seconds = np.zeros((2, nodes.size), np.float32)
    step_seconds = (costs.LANE_STEP + costs.ROUTE * nodes.degree).astype(np.float32)
    return Methods(kind, inner_step, np.zeros(nodes.size, np.int32), step_seconds, time_seconds)


def event_methods(model: Model, nodes: Nodes, loads: Loads, horizon: float) -> Methods:
    methods = uniform_methods(nodes, model.size)
    methods.kind[:], methods.step_seconds[:] = EVENTS, costs.SITE_STEP
    methods.step_seconds[:] += costs.UNIT_STEP / nodes.size
    methods.time_seconds[:] = costs.event_seconds(model, loads, mean_external(model, horizon))
    methods.time_seconds[:] *= share_reached(model, horizon)
    return methods._replace(one_clock=True)


def customer_methods(model: Model, nodes: Nodes, loads: Loads) -> Methods:
    methods = uniform_methods(nodes, model.size)
    methods.kind[:], methods.step_seconds[:] = ONE_BY_ONE, costs.SITE_STEP
    methods.time_seconds[: model.size] = costs.VISIT_KEPT * loads.arrivals
    return methods._replace(one_clock=True)


def adaptive_methods(
    model: Model, options: Options, nodes: Nodes, loads: Loads, step: float, needed: np.ndarray
) -> Methods:
    """A unit goes in lockstep or by events, whichever is quicker. Other stations go on their own.

    `needed` is each station's longest step for its arrivals.
    """
    size, leap = model.size, longest_leap(options.tolerance)
    methods = uniform_methods(nodes, size)
    methods.time_seconds[:size] = costs.station_seconds(model, loads, step, leap, alone=False)
    lone = np.zeros(size)
    if size < LANES:
        lone = (
            costs.station_seconds(model, loads, step, leap, alone=True)
            - methods.time_seconds[:size]
        )
    in_unit = nodes.graph.in_loop[:size] | np.isfinite(needed)
    if in_unit.any():
        methods, lone_units = _choose_for_units(
            methods, model, options, nodes, loads, step, needed, in_unit
        )
        lone = np.append(lone[~in_unit], lone_units)
    crews = 0 if in_unit.all() else 1 + nodes.size // LANES + nodes.graph.level.max() / 64
    return methods._replace(lone_seconds=float(lone.sum() + crews * costs.CREW_STEP / step))


def _choose_for_units(
    methods: Methods,
    model: Model,
    options: Options,
    nodes: Nodes,
    loads: Loads,
    step: float,
    needed: np.ndarray,
    in_unit: np.ndarray,
) -> tuple[Methods, np.ndarray]:
    """Also gives each unit's further seconds for a lone replication."""
    stations, leap = np.flatnonzero(in_unit), longest_leap(options.tolerance)
    units = Units(nodes.graph.component[stations])
    unit = units.number

    def least(values: np.ndarray) -> np.ndarray:
        return units.least_by_unit(values[stations])

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(unit, values[stations])

    has_loop = total(structure(model).circling) > 0  # Self-loops are folded away.
    rounds = longest_loop_rounds(model, options, loads, nodes.returning)
    inner = np.minimum(least(needed), np.where(has_loop, least(rounds), np.inf))
    # Rounded down to a few values, so that similar units can share their crews.
    inner = 2 ** (np.floor(4 * np.log2(np.minimum(inner, 2 * step))) / 4)
    span = np.full(model.size, step)
    span[stations] = (step / np.ceil(step / inner))[unit]

    colour = np.zeros(model.size, np.int32)
    colour[stations] = unit_colours(model, nodes, stations, unit, has_loop)
    colours = 1 - least(-colour)
    quick = 1 + math.expm1(-_LOOP_SHARE * leap) / (_LOOP_SHARE * leap)
    passes = passes_needed(model, loads, stations[has_loop[unit]], quick)

    leaps = methods.step_seconds[: model.size] / span
    in_rounds = costs.LOOP_ROUND * leaps + costs.ROUND * model.limited / span
    in_substeps = 1.3 * leaps + costs.station_seconds(model, loads, span, leap, alone=False)
    outside = sparse.csr_array(
        (nodes.routing.data * ~nodes.inside, nodes.target, nodes.routing.indptr),
        nodes.routing.shape,
    )
    passed = np.pad(loads.services, (0, nodes.size - model.size))
    passed[model.size :] = (passed @ outside)[model.size :]  # by the pools
    entering = mean_external(model, options.horizon) + (passed @ outside)[: model.size]
    by_events = costs.event_seconds(model, loads, entering) + costs.SITE_STEP / step
    by_events[stations] += (costs.UNIT_STEP / step / np.bincount(unit))[unit]
    in_lockstep = np.where(has_loop[unit], in_rounds[stations], in_substeps[stations])

    turns = np.where(has_loop, passes, 2) * colours
    lone_lockstep, lone_events = costs.LOOP_TURN * turns / least(span), costs.LONE_UNIT_STEP / step
    by_unit = np.bincount(unit, in_lockstep) + lone_lockstep < total(by_events) + lone_events
    lockstep = by_unit[unit]
    methods.kind[stations] = np.where(lockstep, np.where(has_loop[unit], ROUNDS, SUBSTEPS), EVENTS)
    methods.inner_step[stations] = np.where(lockstep, inner[unit], 0)
    methods.colour[stations] = np.where(lockstep, colour[stations], 0)
    methods.time_seconds[stations] = np.where(lockstep, in_lockstep, by_events[stations])
    methods.step_seconds[stations] = costs.SITE_STEP / 4
    return methods._replace(passes=passes), np.where(by_unit, lone_lockstep, lone_events)


def longest_loop_rounds(
    model: Model, options: Options, loads: Loads, returning: np.ndarray | None = None
) -> np.ndarray:
    """The longest round that each station allows in a loop. See `longest_round`."""
    leaving = model.service_rate * (1 if returning is None else 1 - returning)
    can_queue = loads.can_queue(model.initial.sum(dtype=float))
    scale = np.clip(np.sqrt(loads.fewest_servers) / 9, 0.3, 1)
    exposure = (
        _LOOP_SHARE
        * longest_leap(options.tolerance)
        * np.where(can_queue & np.isfinite(model.capacity), scale, 1)
    )
    servers = model.finite_servers
    impatience = np.where(np.isfinite(servers), model.abandon_rate, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        steps = exposure / np.maximum(leaving, impatience)
        # The rule of `is_cramped`, for a loop.
        places, serving = model.capacity - servers, servers * leaving
        cramped = can_queue & (impatience * places > IMPATIENT_SHARE * serving)
        steps = np.where(cramped, np.fmin(steps, places**2 / (8 * serving)), steps)
    if options.interval and not model.stationary:
        steps = np.minimum(steps, options.interval / _ROUNDS_PER_INTERVAL)
    return steps


def unit_colours(
    model: Model,
    nodes: Nodes,
    stations: np.ndarray,
    unit: np.ndarray,
    has_loop: np.ndarray,
    levels: np.ndarray | None = None,
) -> np.ndarray:
    """An order within each unit, so that most customers reach a station before its first turn."""
    component = nodes.graph.component
    entered = np.pad(model.arrival_scale > 0, (0, nodes.size - model.size))
    entered[nodes.target[~nodes.inside]] = True
    csr = map(read_only, (nodes.routing.indptr, nodes.target, component, entered))
    allowed = np.clip(np.bincount(unit) // _COLOUR_STATIONS, 1, _MOST_COLOURS)[unit]
    level = (structure(model).level if levels is None else levels)[stations]
    lowest = np.full(len(has_loop), level.max())
    np.minimum.at(lowest, unit, level)
    return np.where(has_loop[unit], hops(*csr)[stations] % allowed, level - lowest[unit])


def passes_needed(model: Model, loads: Loads, stations: np.ndarray, quick: float) -> int:
    """After k passes, services are too long by quick^k. A critical queue feels that root m fold."""
    busy = np.minimum(model.servers[stations], loads.flow[stations] / model.service_rate[stations])
    sensitivity = max(math.sqrt(busy.max(initial=0)), 30)
    return math.ceil(math.log(_MISSED / sensitivity) / math.log(quick))


def choose_routing(nodes: Nodes, methods: Methods, loads: Loads, step: float) -> np.ndarray:
    """The nodes that route their customers singly. A pool never does."""
    stations, width = len(loads.flow), nodes.width
    customers, inner = np.full(nodes.size, np.inf, np.float32), methods.inner_step[:stations]
    customers[:stations] = loads.flow * np.where(inner > 0, np.minimum(inner, step), step)
    return ((width >= _WIDE_ROW) & (customers < _FEW_CUSTOMERS * width)) | (methods.kind >= EVENTS)
