"""Advance one partition of a bundle of replications, a block of steps at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..errors import RunError
from ..kernels import records as layout
from ..kernels.jit import typed_for
from ..kernels.lanes import LANES
from ..kernels.random.requests import REQUESTS
from ..kernels.records import (
    ARRIVE,
    CREW,
    DEPART,
    EVENTS,
    LOCKSTEP,
    NOBODY,
    ONE_BY_ONE,
    WORK,
    Output,
    Scratch,
    Steps,
)
from ..kernels.schemes.driver import advance
from ..kernels.sharing import QUEUE_LENGTH
from ..kernels.threads import usable_threads, using_threads
from ..record.record import State
from ..record.schemes import SCHEMES, Scheme
from .books import Books
from .borders import Border, Exchange
from .floors import Storeys
from .inputs import Inputs
from .lane_state import for_groups
from .legs import Itinerary
from .lobbies import Foyers
from .outlook import outlook_of
from .packing import Packing, pack
from .partition import Split
from .premises import Premises
from .readout import Readout
from .sizing import block_ends, block_steps, filling_copies
from .tiling import tile_lanes

_LARGEST_LOOP_TILE = 8192  # stations; backward takes a larger loop in lockstep, on all threads
_MOST_LAG = 63


class Block(NamedTuple):
    """What happened between two grid points. Its arrays are valid until the next block."""

    replications: range
    first: int
    last: int
    rows: slice  # of the recorded times
    counts: np.ndarray  # [replication, row, column]
    window: int | None  # the first of those whose tallies are complete here
    tallies: np.ndarray | None  # [replication, window, field, column]
    flows: np.ndarray | None  # [replication, step, field, column]
    transfers: np.ndarray | None  # [replication, step, link]

    def totals(self) -> np.ndarray:
        return self.counts.sum(axis=2, dtype=np.int64)


class Stepper:
    """Holds the state and the routes of the nodes that the `split` gives to `partition`.

    `run` names the scheme to advance, which is one of two under "average". So many
    `neighbours` share the machine's memory, this process among them. The partitions must agree on
    the `most_steps` in a block.
    """

    def __init__(
        self,
        design: Design,
        run: str,
        bundle: int,
        *,
        threads: int,
        split: Split | None = None,
        partition: int = 0,
        exchange: Exchange | None = None,
        neighbours: int = 1,
        most_steps: int | None = None,
    ) -> None:
        self._design, nodes = design, design.nodes
        scheme = SCHEMES[run]
        own = np.ones(nodes.size, bool) if split is None else split.owner == partition
        self._stations = np.flatnonzero(own[: design.model.size])
        # These two are numbered as in the whole network.
        self.stations, self.links = design.numbers(self._stations), np.zeros(0, int)
        if design.options.record == "flows":
            self.links = np.flatnonzero(np.repeat(own, nodes.degree))
            self.links = design.origin.links[self.links] if design.origin else self.links

        self._threads = usable_threads(threads)
        share = math.ceil(bundle / self._threads)
        self._copies = math.ceil(share / math.ceil(share / filling_copies(design)))
        border = legs = inland = None
        if split and exchange:
            border = Border(design, split, partition, self._copies, exchange)
            legs, inland = (split.leg, border.inland) if split.shared else (None, None)
        self._lockstep = scheme.lands_last and (
            design.largest_loop > _LARGEST_LOOP_TILE or bool(split and split.runs_back)
        )
        self._most_steps = most_steps or block_steps(design, bundle)
        most_lag = min(self._most_steps // 3, _MOST_LAG)
        lanes = np.flatnonzero(own)
        tiling = tile_lanes(
            design, scheme, lanes, legs, inland, self._copies, most_lag, self._lockstep
        )
        packing = pack(design, tiling, self._stations, own, border)
        self._itinerary = Itinerary(design, tiling, packing, split, border, self._threads)
        if border:
            border.find_exports(packing.slot_places)

        groups = math.ceil(bundle / self._copies)
        self._crews = packing.crews[None] if groups == 1 else for_groups(packing.crews, groups)
        self._mail = np.zeros(
            (groups, (self._most_steps + 2 * packing.depth) * packing.wiring.slots)
        )
        self._packing, self._scratch = packing, _scratch(packing, self._threads)
        self._methods = _methods(scheme, design)
        self._readout = Readout(design, self._crews, packing.station_lanes, self._stations)
        self.premises = self._storeys = self._books = self._foyers = None
        placed = design, self._crews, packing.station_lanes, self._stations, self._threads
        if design.model.has_rules:
            self._books = Books(design, groups * self._copies, len(self.stations))
            if not design.methods.one_clock:
                self._foyers = Foyers(*placed, self._books)
        if design.methods.bands:
            self._storeys = Storeys(*placed)
        # Any model with bands has halls too, if only empty ones, so that one compilation does.
        if design.model.needs_halls:
            self.premises = Premises(*placed, neighbours, self._books)
        self._crews["node"] = design.numbers(self._crews["node"])  # now that all is laid out
        self._outlook = outlook_of(design)
        self._typed: Callable[..., None] | None = None  # `advance`, for a leg that is shared
        self._buffers: dict[str, np.ndarray] = {}

    def start(self, replications: range, state: State | None = None) -> None:
        self.replications = replications
        self.point = state.point if state else 0
        self._inputs = Inputs(self._design, self._outlook, replications, self.point)
        initial = {"counts": self._design.model.initial[None, self._stations]}
        self._readout.restore(state or State(0, initial))
        for part in self._parts():
            part.restore(state)

    def _parts(self) -> list[Premises | Storeys | Books | Foyers]:
        return [part for part in (self._storeys, self._foyers, self._books, self.premises) if part]

    def block_ends(self) -> Iterator[int]:
        """The grid points to advance to in turn, from where the replications stand."""
        return block_ends(self._design, self.point, self._most_steps)

    def state(self) -> State:
        state = State(self.point, self._readout.state(len(self.replications)))
        for part in self._parts():
            state = part.added_to(state)
        return state

    def readings(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        return {name: self._readout.reading(len(self.replications), name) for name in names}

    def advance(self, last: int) -> Block:
        """Run on to the grid point `last`, the next of `block_ends`."""
        design, first, size = self._design, self.point, len(self.replications)
        ends = design.timetable.window_points
        ends_window = bool(ends[index := int(ends.searchsorted(last))] == last)
        steps, rows = self._inputs.block(first, last, ends_window)
        groups, columns = math.ceil(size / self._copies), len(self.stations)
        padded = groups * self._copies
        kept = (last - first) * design.timetable.slices if design.options.record == "flows" else 0
        output = Output(
            design.timetable.slices,
            self._buffer("counts", padded, rows.stop - rows.start, columns),
            self._buffer("flows", padded, kept, len(design.flow_names), columns),
            np.zeros((padded, kept, len(self.links))),
        )
        if first == 0:
            output.counts[:, 0] = design.model.initial[self._stations]
        before = self._readout.read(size, design.flow_names[1:]) if kept else None

        if self.premises:
            self.premises.look_ahead(last)
        take = partial(self._itinerary.take, partial(self._bind, groups, output))
        mail = self._mail[:groups]
        with using_threads(self._threads):
            if self._lockstep:
                for step in range(last - first):
                    half = steps._replace(start=step, stop=step + 1)
                    take(half._replace(phases=DEPART), mail, size, receive=False)
                    steps = half._replace(opening=NOBODY)
                    take(steps._replace(phases=ARRIVE), mail, size, send=False)
            else:
                take(steps, mail, size)
        self.point = last
        if self.premises:
            self.premises.check(last, self.replications)
        self._check_counts(groups)

        flows = transfers = window = tallies = None
        if before is not None:
            flows, transfers = output.flows[:size], output.transfers[:size].astype(np.int64)
            flows[:, :, 1:] = np.diff(flows[:, :, 1:], axis=1, prepend=before[:, None])
        if ends_window:
            window, tallies = self._close_window(index - 1) or (None, None)
        counts = output.counts[:size]
        return Block(
            self.replications, first, last, rows, counts, window, tallies, flows, transfers
        )

    def _close_window(self, window: int) -> tuple[int, np.ndarray] | None:
        size = len(self.replications)
        gave_up = self.premises.take_gave_up(size) if self.premises else None
        tallies = self._readout.close_window(size, window == 0, gave_up)
        return self._books.close(window, tallies) if self._books else (window, tallies[:, None])

    def _check_counts(self, groups: int) -> None:
        """A kernel cannot raise. One that is given what it cannot run leaves NaN for a count."""
        crews = self._crews[:groups]
        if not crews["count"].min() >= 0:
            node = self._design.nodes_numbered(crews["node"][~(crews["count"] >= 0)])[0]
            model, time = self._design.model, self._design.grid.times_at(np.array(self.point))
            raise RunError(
                f"the count of {model.label(node)} was no longer a number of customers by time "
                f"{model.clock.format(float(time))}. This is a fault of qeuler_hpc; please report "
                "it with the model, the options and the seed"
            )

    def _buffer(self, name: str, *shape: int) -> np.ndarray:
        """Reused memory, since fresh pages cost more than filling them."""
        size = math.prod(shape)
        if name not in self._buffers or len(self._buffers[name]) < size:
            self._buffers[name] = np.empty(size, np.int64)
        return self._buffers[name][:size].reshape(shape)

    def _bind(
        self,
        groups: int,
        output: Output,
        steps: Steps,
        stages: np.ndarray,
        strands: np.ndarray,
        often: bool = False,
    ) -> Callable[[], None]:
        packing, crews, mail = self._packing, self._crews[:groups], self._mail[:groups]
        queues = np.zeros((len(stages), QUEUE_LENGTH), np.int64)
        halls = self.premises.halls if self.premises else None
        floors = self._storeys.floors if self._storeys else None
        lobbies = self._foyers.lobbies if self._foyers else None
        kept = (None, None, halls, lobbies, floors) if self._books else (halls, floors, *[None] * 3)
        arguments = (
            *self._methods, *kept, stages, queues, strands, packing.tiles, crews, mail,
            packing.wiring, steps, output, self._scratch,
        )  # fmt: skip
        if often and self._typed is None:
            self._typed = typed_for(advance, *arguments)
        kernel = self._typed if often and self._typed else advance

        def run() -> None:
            queues.fill(0)
            kernel(*arguments)

        return run


def _methods(scheme: Scheme, design: Design) -> tuple[bool | None, ...]:
    """The first arguments of `advance`. Each mix of None and bool is compiled separately."""
    methods = design.methods
    if len(methods.spread) or methods.kind[0] == ONE_BY_ONE:
        return None, None, None, None
    if methods.one_clock:
        return None, None, None, True
    if scheme.by_leaps:
        units = True if design.has_units else None
        return None, True, units, units
    return scheme.lands_last, None, None, None


def _scratch(packing: Packing, workers: int) -> Scratch:
    crews, kind = np.diff(packing.tiles["crews"]).ravel(), packing.tiles["kind"]
    sites = LANES * crews.max(where=kind == EVENTS, initial=0)
    return Scratch(
        bench=np.zeros((workers, 1), layout.BENCH),
        requests=np.zeros((workers, 1), REQUESTS),
        cells=np.zeros((workers, packing.most_cells + 16)),  # spare, so workers share no cache line
        spare=np.zeros((workers, 1), CREW),
        works=np.zeros((workers, 1 + crews.max(where=np.isin(kind, LOCKSTEP), initial=0)), WORK),
        sites=np.zeros((workers, sites + 2), layout.SITE),
        ladders=np.zeros((workers, 1), layout.LADDER),
        rungs=np.zeros((workers, sites), layout.RUNG),
        urn=np.zeros((workers, 2 * sites), layout.URN),
        ticks=np.zeros((workers, 1), layout.TICKS),
    )
