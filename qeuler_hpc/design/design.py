"""Everything that fixes a run's numbers. It is the same on every rank, however work is split."""

from __future__ import annotations

import platform
from dataclasses import dataclass
from functools import cached_property

import numba
import numpy as np
import scipy

from .. import __version__
from ..kernels.tallies import FLOW_NAMES
from ..model.graph import structure
from ..model.model import Model
from ..record.grid import Grid, Timetable
from ..record.options import Options
from ..record.record import Flows, Record
from ..record.shapes import Shapes, kept_tallies
from ..theory.loads import Loads, estimate_loads
from .methods import Methods, choose_methods, choose_routing
from .nodes import Nodes, build_nodes
from .refusals import check_counters, check_scheme
from .revision import DRAWS
from .timing import HUGE_NETWORK, choose_timetable
from .warnings import find_warnings


@dataclass(frozen=True, eq=False)
class Design:
    model: Model
    options: Options
    timetable: Timetable
    nodes: Nodes
    methods: Methods
    routed_singly: np.ndarray  # by node: customer by customer, and not by a tree of binomials
    count_type: type
    warnings: list[str]

    @property
    def grid(self) -> Grid:
        return self.timetable.grid

    @cached_property
    def tally_names(self) -> tuple[str, ...]:
        return kept_tallies(self.model, self.options)

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        return tuple(name for name in FLOW_NAMES if name in self.tally_names)

    @cached_property
    def shapes(self) -> Shapes:
        lengths = {
            "times": len(self.timetable.record_times),
            "window": len(self.timetable.window_times) - 1,
            "step": self.grid.steps,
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
            edges = self.grid.edges(0, self.grid.steps)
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


def design_run(model: Model, options: Options, timetable: Timetable | None = None) -> Design:
    """Lay out a run, or refuse it. One that is under way keeps the `timetable` that it has."""
    check_scheme(model, options.abilities)
    with np.errstate(over="ignore", invalid="ignore"):  # Absurd sizes are refused just below.
        loads = estimate_loads(model, options.horizon)
        check_counters(model, loads, options.horizon)
    nodes = build_nodes(model, options.abilities)
    methods = choose_methods(model, options, nodes, loads)
    timetable = timetable or choose_timetable(model, options, loads, methods)
    step = timetable.step
    return Design(
        model,
        options,
        timetable,
        nodes,
        methods,
        choose_routing(nodes, methods, loads, step),
        _count_type(model, loads, options.horizon, step),
        find_warnings(model, options, loads, step),
    )


def _count_type(model: Model, loads: Loads, horizon: float, step: float) -> type:
    """32 bits if no count or flow can come within a factor of two of their limit."""
    if any(demand.random for demand in model.profiles):
        return np.int64
    offered = (loads.peak * model.service_rate).max() * horizon + model.initial.sum(dtype=float)
    most = min(offered, loads.population)
    looping = structure(model).in_loop  # where one customer can be served many times in a step
    most += (np.minimum(model.servers[looping], most) * model.service_rate[looping]).sum() * step
    return np.int32 if most < 2**30 else np.int64


def _versions() -> dict[str, str]:
    libraries = {library.__name__: library.__version__ for library in (numba, np, scipy)}
    return {"qeuler_hpc": __version__, "python": platform.python_version(), **libraries}
