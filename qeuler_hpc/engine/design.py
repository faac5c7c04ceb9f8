"""Everything that is settled before a run starts. It is the same on every rank."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..kernels.batch import LANES
from ..kernels.layout import CREW, SWEEPS, TALLIES
from ..model.arrivals import Arrivals
from ..model.graph import structure
from ..model.model import Model
from ..theory.loads import Loads, estimate_loads
from ..theory.step import adaptive_step, paper_step
from .checks import PAPER_SCHEMES, check_counters, check_scheme, find_warnings
from .grid import HUGE_NETWORK, Grid, record_spacing
from .methods import Methods, choose_methods
from .nodes import Nodes, build_nodes
from .options import Options
from .partition import split_nodes

_BLOCK_SECONDS = 0.25  # between chances to answer a signal
_BLOCK_BYTES = 2**27
_FEWEST_BLOCK_STEPS, _MOST_BLOCK_STEPS = 8, 4096
_BATCH_LANES = 8192  # for each thread: enough that a block's bookkeeping in Python is slight
_BLOCKS_PER_PARTITION = 40  # so that a pipeline is filling or draining a fortieth of the time


@dataclass(frozen=True, eq=False)
class Design:
    model: Model
    options: Options
    grid: Grid
    links: Nodes
    methods: Methods
    customers_per_step: np.ndarray  # by node, roughly
    count_dtype: type[np.signedinteger]
    warnings: list[str]

    @property
    def step(self) -> float:
        return self.grid.step

    @cached_property
    def flow_names(self) -> tuple[str, ...]:
        limited = self.model.limited.any()
        return ("count", "arrivals", "served", *(("abandoned", "lost") if limited else ()))

    @cached_property
    def tally_names(self) -> tuple[str, ...]:
        late = () if self.options.wait_limit is None else ("late",)
        kept = ("queue", "waited", *self.flow_names, *late)
        return tuple(name for name in TALLIES if name in kept)

    @property
    def tally_dtype(self) -> type[np.floating]:
        """Closed windows of a huge network are kept to seven digits, in half the memory."""
        return np.float64 if self.model.size < HUGE_NETWORK else np.float32

    @cached_property
    def work(self) -> float:
        """Roughly the seconds that one replication takes on one core."""
        return float(self._node_work().sum())

    def _node_work(self) -> np.ndarray:
        methods = self.methods
        seconds = methods.time_seconds.astype(float) * self.options.horizon
        return seconds + methods.step_seconds * self.grid.steps

    def split(self, partitions: int) -> np.ndarray:
        """The part that owns each node."""
        return split_nodes(self.links.graph, self._node_work(), self.options.scheme, partitions)

    @cached_property
    def filling_copies(self) -> int:
        """The replications side by side that fill a crew at a typical level."""
        levels = 1 if self.options.scheme == "exact" else int(self.links.graph.level.max()) + 1
        colours = 4 if (self.methods.kind == SWEEPS).any() else 1
        return max(LANES * levels * colours // self.links.size, 1)

    def batch_size(self, replications: int, threads: int, partitions: int) -> int:
        """How many replications to advance together."""
        size = self.links.size // partitions
        threads_fit_in_one = self.filling_copies == 1 and self.links.graph.acyclic
        if (
            size > 8 * _BATCH_LANES * threads
            and threads_fit_in_one
            and self.options.scheme != "exact"
        ):
            return 1
        one_step = self.work / self.grid.steps / partitions
        each = max(min(_BATCH_LANES // max(size, 1), int(_BLOCK_SECONDS / one_step)), 1)
        batches = math.ceil(replications / (each * threads))
        return min(replications, threads * math.ceil(replications / (batches * threads)))

    def _step_bytes(self, batch: int) -> int:
        """The memory that each step of a block takes: mail, and what is recorded."""
        size, links = self.links.size, self.links.routing.nnz
        entries = 2 * size + links // 2
        if self.options.record == "flows":
            entries += 2 * (len(self.flow_names) * size + links)
        return 8 * batch * entries

    def block_steps(self, batch: int, partitions: int = 1) -> int:
        by_memory = max(_BLOCK_BYTES * partitions // self._step_bytes(batch), _FEWEST_BLOCK_STEPS)
        by_time = _BLOCK_SECONDS * self.grid.steps * partitions / (self.work * batch)
        longest_window = int(np.diff(self.grid.window_points).max())
        steps = min(by_memory, max(int(by_time), 1), longest_window, _MOST_BLOCK_STEPS)
        if partitions > 1:
            by_pipeline = self.grid.steps // (_BLOCKS_PER_PARTITION * (partitions - 1))
            steps = min(steps, max(by_pipeline, _FEWEST_BLOCK_STEPS))
        return steps

    def block_ends(self, first: int, batch: int, partitions: int) -> Iterator[int]:
        """The grid points after `first` at which blocks end. Every window's end is one."""
        most, windows = self.block_steps(batch, partitions), self.grid.window_points
        for end in windows[windows > first].tolist():
            while first < end:
                first += math.ceil((end - first) / math.ceil((end - first) / most))
                yield first

    def working_bytes(self, batch: int) -> int:
        crews = batch * self.links.size * CREW.itemsize // LANES
        return (
            crews + 32 * self.links.routing.nnz + self.block_steps(batch) * self._step_bytes(batch)
        )


def design_run(model: Model, options: Options) -> Design:
    """Lay out a run, or refuse it."""
    check_scheme(model, options.scheme)
    with np.errstate(over="ignore", invalid="ignore"):  # Absurd sizes are refused just below.
        loads = estimate_loads(model, options.horizon)
        check_counters(model, loads, options.horizon)
    nodes = build_nodes(model, options.scheme)
    methods = choose_methods(model, options, nodes, loads)

    step = options.step
    if step is None and options.scheme in PAPER_SCHEMES:
        step = paper_step(model, options.tolerance)
    spacing = record_spacing(options, step)
    if step is None:
        step = adaptive_step(model, loads, options.tolerance, min(spacing, options.horizon))
        if options.scheme == "exact":
            step *= 2  # Its grid matters only to the flows that sojourn times are drawn from.
    if seconds := float(methods.time_seconds.sum()):
        step = min(step, _BLOCK_SECONDS / seconds)  # Signals are answered only between steps.
    grid = Grid(model, options, step, spacing)

    customers = np.full(nodes.size, np.inf, np.float32)
    inner = methods.inner_step[: model.size]
    customers[: model.size] = loads.flow * np.where(inner > 0, inner / 2, grid.step)
    warnings = find_warnings(model, options, loads, grid.step)
    dtype = _count_dtype(model, loads, options.horizon, grid.step)
    return Design(model, options, grid, nodes, methods, customers, dtype, warnings)


def _count_dtype(model: Model, loads: Loads, horizon: float, step: float) -> type[np.signedinteger]:
    """32 bits if no count or flow can come within a factor of two of their limit."""
    if any(isinstance(each, Arrivals) and each._random for each in model.profiles):
        return np.int64
    offered = (loads.peak * model.service_rate).max() * horizon + model.initial.sum(dtype=float)
    most = min(offered, loads.population)
    looping = structure(model).in_loop  # where one customer can be served many times in a step
    most += (np.minimum(model.servers[looping], most) * model.service_rate[looping]).sum() * step
    return np.int32 if most < 2**30 else np.int64
