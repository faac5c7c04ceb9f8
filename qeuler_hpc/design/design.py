"""Everything that fixes a run's numbers. It is the same on every rank, however work is split."""

import platform
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numba
import numpy as np
import scipy

from .. import __version__
from ..kernels.records import EVENTS, LOCKSTEP, ONE_BY_ONE, POOLS, ROUNDS
from ..kernels.tallies import FLOW_NAMES
from ..model.graph import analyse, structure
from ..model.model import Model
from ..record.grid import Grid, Timetable
from ..record.options import Options
from ..record.record import Flows, Record
from ..record.shapes import Shapes, kept_tallies
from ..theory.loads import Loads, estimate_loads
from ..theory.pooled import pooled
from .choice import Choice, choose_for_run, choose_steps
from .costs import busiest_seconds
from .methods import Methods, choose_routing
from .nodes import Nodes, station_routes
from .refusals import check_counters, check_delays, check_scheme
from .revision import DRAWS
from .timetable import BLOCK_SECONDS, HUGE_NETWORK, lay_timetable
from .warnings import find_warnings

_LONGEST_BLOCK = 4  # at the busiest moment, in usual blocks


class Origin(NamedTuple):
    """The numbers that an excerpt's nodes, and its links if flows are kept, have in the whole."""

    nodes: np.ndarray
    links: np.ndarray


@dataclass(frozen=True, eq=False)
class Design:
    """Its cached properties are those of the whole run, even in a partition's excerpt."""

    model: Model
    options: Options
    timetable: Timetable
    nodes: Nodes
    methods: Methods
    routed_singly: np.ndarray  # by node: customer by customer, and not by a tree of binomials
    count_type: type
    warnings: list[str]
    marks: np.ndarray  # the times that were put on the grid for the start's sake
    tally_names: tuple[str, ...]
    pace: float  # the seconds that a unit of time is taken to need, when work is cut into blocks
    kept_customers: float  # about the most that a replication keeps one by one
    expected_visits: float  # in a replication
    origin: Origin | None = None  # of an excerpt

    @property
    def grid(self) -> Grid:
        return self.timetable.grid

    def numbers(self, nodes: np.ndarray) -> np.ndarray:
        """Those that these nodes have in the whole network, which key their random numbers."""
        return nodes if self.origin is None else self.origin.nodes[nodes]

    def nodes_numbered(self, numbers: np.ndarray) -> np.ndarray:
        return numbers if self.origin is None else self.origin.nodes.searchsorted(numbers)

    # An excerpt takes over every cached property, so each must describe the whole run.

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        return tuple(name for name in FLOW_NAMES if name in self.tally_names)

    @cached_property
    def warmup_point(self) -> int:
        return int(self.grid.points_at(np.array([self.options.warmup]))[0])

    @cached_property
    def credits_waits(self) -> bool:
        """Whether each visit's wait is credited as it begins.

        With only a warm-up it is cheaper to take the waits that this leaves over off the integral
        of the queue. That is noisy if they may outweigh the rest: behind a backlog or a surge.
        """
        model = self.model
        curves = [*model.rosters, *(demand.rate for demand in model.profiles)]
        settles = all(curve.period for curve in curves) and (model.initial <= model.servers).all()
        return "wait" in self.tally_names and (
            self.options.interval is not None or not settles or model.needs_halls
        )

    @cached_property
    def is_crediting(self) -> bool:
        return self.credits_waits or self.options.wait_limit is not None

    @cached_property
    def has_units(self) -> bool:
        return bool((self.methods.kind > POOLS).any())

    @cached_property
    def largest_loop(self) -> int:
        """Its nodes, or 0 if there is none."""
        graph = self.nodes.graph
        return 0 if graph.acyclic else int(np.bincount(graph.component).max())

    @cached_property
    def colours_feed_themselves(self) -> bool:
        nodes, colour = self.nodes, self.methods.colour
        if not (in_lockstep := np.isin(self.methods.kind, LOCKSTEP)).any():
            return False
        alike = colour[nodes.source] == colour[nodes.target]
        return bool((alike & nodes.inside & in_lockstep[nodes.source]).any())

    @cached_property
    def has_capacities(self) -> bool:
        return bool((self.model.capacity < np.inf).any())

    @cached_property
    def has_overtime(self) -> bool:
        return bool(self.model.finishing.any())

    @cached_property
    def can_deadlock(self) -> bool:
        return bool(self.model.blocking.any()) and not analyse(station_routes(self.model)).acyclic

    @cached_property
    def slowest_by_roster(self) -> np.ndarray:
        """The least service rate among its stations."""
        slowest = np.full(len(self.model.rosters) + 1, np.inf)
        if self.model.rosters:
            np.minimum.at(slowest, self.model.roster, self.model.service_rate)
        return slowest[:-1]

    @cached_property
    def finishing_in_rounds(self) -> np.ndarray:
        """The rosters of stations that take rounds, and whose servers finish their customers."""
        model = self.model
        in_rounds = structure(model).circling
        if model.needs_halls:
            in_rounds = self.methods.kind[: model.size] == ROUNDS
        return np.unique(model.roster[model.finishing & in_rounds])

    def middle_before(self, point: int) -> np.ndarray:
        """Of the step that ends at a grid point, or of the first: [1]."""
        return self.grid.edges(max(point - 1, 0), max(point, 1)).mean(keepdims=True)

    def staffing_before(self, point: int) -> np.ndarray:
        """In that step: [roster, 1]."""
        return self.model.staffing(self.middle_before(point))

    @cached_property
    def shapes(self) -> Shapes:
        lengths = {
            "times": len(self.timetable.record_times),
            "window": len(self.timetable.window_times) - 1,
            "step": self.grid.steps * self.timetable.slices,
            "tally": len(self.tally_names),
            "flow": len(self.flow_names),
            "station": self.model.size,
            "link": self.nodes.routing.nnz,
        }
        # The closed windows of a huge network are kept to seven digits, in half the memory.
        tally_type = np.float64 if self.model.size < HUGE_NETWORK else np.float32
        return Shapes(self.options, lengths, self.count_type, tally_type)

    def outline(self, replications: range) -> tuple[Record, ...]:
        """The run's records, without their big arrays."""
        timetable, options, flows = self.timetable, self.options, None
        if options.record == "flows":
            edges = timetable.slice_edges(0, self.grid.steps)
            flows = Flows(self.flow_names, edges, None, None, self.nodes.source, self.nodes.target)
        return tuple(
            Record(
                model=self.model,
                options=options,
                scheme=scheme,
                step=float(timetable.step),
                times=timetable.record_times,
                totals=None,
                counts=None,
                window_times=timetable.window_times,
                batch_times=timetable.batch_times,
                tally_names=self.tally_names,
                tallies=None,
                flows=flows,
                versions=_versions(),
                numbers=None if len(replications) == options.replications else replications,
                warnings=tuple(self.warnings),
                draws=(DRAWS,),
            )
            for scheme in options.abilities.runs
        )


def design_run(model: Model, options: Options, stepping: bool = False) -> Design:
    """Lay out a run, or refuse it. With `stepping`, even events take short steps."""
    loads = _checked_loads(model, options)
    choice = choose_for_run(model, options, loads, stepping)
    step = choice.step
    if seconds := _pace(model, loads, choice.methods) + choice.methods.lone_seconds:
        step = min(step, BLOCK_SECONDS / seconds)  # Signals are answered only between steps.
    timetable = lay_timetable(model, options, step, choice.marks, choice.slice)
    return _design(model, options, loads, choice, timetable)


def design_rest(record: Record, grid: Grid) -> Design:
    """For a run that is under way, which keeps its grid, its tallies and the links of its flows."""
    model, options, timetable = record.model, record.options, record.timetable(grid)
    loads = _checked_loads(model, options)
    # Another release chose the grid by other rules, and made no units but loops.
    if record.draws != (DRAWS,):
        options = replace(options, step=timetable.step)
    choice = choose_for_run(model, options, loads, stepping=False)
    if record.flows and not np.array_equal(choice.nodes.target, record.flows.target):
        choice = choose_steps(model, options, loads, timetable.step, timed=False)
    design = _design(model, record.options, loads, choice, timetable)
    return replace(design, tally_names=record.tally_names)


def _pace(model: Model, loads: Loads, methods: Methods) -> float:
    """The mean cost of a unit of time, unless events can come far faster than their mean."""
    busiest = busiest_seconds(model, loads, methods.kind[: model.size] >= EVENTS)
    return max(float(methods.time_seconds.sum(dtype=float)), busiest / _LONGEST_BLOCK)


def _checked_loads(model: Model, options: Options) -> Loads:
    check_scheme(model, options.abilities)
    check_delays(model, options.horizon)
    with np.errstate(over="ignore", invalid="ignore"):  # Absurd sizes are refused just below.
        loads = (
            pooled(model, options.horizon).shared_loads
            if model.has_rules
            else estimate_loads(model, options.horizon)
        )
        check_counters(model, loads, options.horizon)
    return loads


def _design(
    model: Model, options: Options, loads: Loads, choice: Choice, timetable: Timetable
) -> Design:
    nodes, methods, step = choice.nodes, choice.methods, timetable.step
    return Design(
        model,
        options,
        timetable,
        nodes,
        methods,
        choose_routing(nodes, methods, loads, step),
        _count_type(model, loads, options.horizon, step),
        find_warnings(model, options, loads, step, choice.untimed),
        np.asarray(choice.marks),
        kept_tallies(model, options),
        _pace(model, loads, methods),
        _most_kept(model, loads, methods, options.horizon) if model.needs_halls else 0.0,
        float(loads.arrivals.sum()) * options.horizon,
    )


def _most_kept(model: Model, loads: Loads, methods: Methods, horizon: float) -> float:
    backlog = (loads.arrivals - loads.services) * np.minimum(
        horizon, 1 / (model.abandon_rate + 1e-300)
    )
    present = np.fmin(loads.flow / model.service_rate + backlog + model.initial, model.capacity)
    return float(min(present[methods.kind[: model.size] == ONE_BY_ONE].sum(), loads.population))


def _count_type(model: Model, loads: Loads, horizon: float, step: float) -> type:
    """32 bits if no count or flow can come within a factor of two of their limit."""
    if model.needs_halls or any(demand.random for demand in model.profiles):
        return np.int64
    offered = (loads.peak * model.service_rate).max() * horizon + model.initial.sum(dtype=float)
    most = min(offered, loads.population)
    looping = structure(model).in_loop  # where one customer can be served many times in a step
    most += (np.minimum(model.servers[looping], most) * model.service_rate[looping]).sum() * step
    return np.int32 if most < 2**30 else np.int64


def _versions() -> dict[str, str]:
    libraries = {library.__name__: library.__version__ for library in (numba, np, scipy)}
    return {"qeuler_hpc": __version__, "python": platform.python_version(), **libraries}
