"""The adaptive scheme for a model with rules: which stations go in bulk, and in what rounds."""

import math
from functools import partial

import numpy as np
from scipy import sparse

from ..kernels.lanes import LANES
from ..kernels.records import ONE_BY_ONE, ROUNDS
from ..kernels.schemes.departures import SERIES_LIMIT
from ..model.graph import analyse
from ..model.model import Model
from ..model.routing import sources
from ..record.options import Options
from ..theory.loads import Loads
from ..theory.pooled import pooled
from ..theory.step import leap_scale
from ..theory.timing import find_timing, starting_times
from . import costs
from . import reasons as why
from . import with_laws as laws
from .banding import band_counts, find_grain
from .methods import Methods, Units, uniform_methods, unit_colours
from .nodes import Nodes, station_routes
from .timetable import input_changes

# Exposures of a round at the default tolerance: at a station that turns customers away, and of the
# patience there; at one that takes an overflow, and at one that takes it from its own unit.
_REFUSING, _IMPATIENT, _OVERFLOWING, _LATE_COMERS = 0.18, 0.12, 0.12, 0.1
_QUEUEING, _SELDOM_QUEUEING = 0.25, 0.45
_FEW_PLACES = 3


class RulePlanner:
    """As `LawPlanner`. Its arrays are by station."""

    def __init__(self, model: Model, options: Options, loads: Loads) -> None:
        self._model, self._options, self._loads = model, options, loads
        horizon = options.horizon
        self._pooled = pooled(model, horizon)
        self._view, self._plain = self._pooled.view, self._pooled.model
        self._routes = routes = station_routes(model)
        self._source = sources(routes)
        self._graph = analyse(routes)
        self._visited = (loads.arrivals > 0) | (model.initial > 0)
        self._grain = grain = find_grain(self._view, options, loads)
        self._can_queue = self._any(loads.can_queue(self._view.initial) | grain.fills)
        # A class can meet a limit of its own at a station that is never full.
        picky = (model.balk_probability > 0) | np.isfinite(model.queue_capacity)
        self._refuses = self._any(grain.fills) | (self._any(picky) & self._can_queue)
        self._spills = sparse.csr_array((model.stations,) * 2)
        if model.unserved is not None:
            self._spills = station_routes(model, model.unserved)
        self._spill_graph = analyse(self._spills)
        self._banded = model.added_up(model.draws("service_time")) > 0
        self.longest = self._longest_rounds()
        self.reasons = self._own_reasons()

    def _any(self, chosen: np.ndarray) -> np.ndarray:
        return np.asarray(self._model.added_up(chosen & self._visited) > 0)

    def _least(self, values: np.ndarray) -> np.ndarray:
        by_station = np.where(self._visited, values, np.inf).reshape(self._model.stations, -1)
        return np.asarray(by_station.min(axis=1))

    def _longest_rounds(self) -> np.ndarray:
        model, loads, grain = self._model, self._loads, self._grain
        scale, count = leap_scale(self._options.tolerance), model.class_count
        crowded = loads.often_queues(self._view.initial)
        refusing = np.repeat(self._refuses, count)
        exposure = np.select(
            [refusing, crowded, np.repeat(self._can_queue, count)],
            [_REFUSING, _QUEUEING, _SELDOM_QUEUEING],
            1e9,
        )
        longest = np.minimum(scale * exposure, SERIES_LIMIT) / model.service_rate
        with np.errstate(divide="ignore"):
            patient = np.where(refusing, scale * _IMPATIENT / model.abandon_rate, np.inf)
        longest = self._least(np.minimum(np.minimum(longest, patient), grain.longest))
        return np.minimum(longest, self._options.horizon)

    def _own_reasons(self) -> np.ndarray:
        model, loads, count = self._model, self._loads, self._model.class_count
        busy = np.minimum(
            model.added_up(loads.flow / model.service_rate), self._plain.finite_servers
        )
        small = np.repeat((busy < why.FEWEST_BUSY) & self._can_queue, count)
        own = why.own_reasons(self._view, self._options, loads, self._grain, small)
        first = np.where(own > 0, own, len(why.REASONS))
        first = np.minimum(self._least(first), len(why.REASONS)) % len(why.REASONS)

        blocks = model.blocking[::count].copy()
        blocks[self._source[blocks[self._routes.indices]]] = True
        queues = np.isfinite(self._plain.finite_servers)
        preempts = model.preemptive[::count] & queues & (model.priority.max() > 0)
        # One who returns has just freed a server, which matters to a queue of only a few.
        routes = model.routing.tocoo()
        again = routes.col[(routes.row // count == routes.col // count) & self._visited[routes.row]]
        ahead = model.priority < -self._least(-model.priority).repeat(count)
        returns = self._refuses & (self._routes.diagonal() > 0)
        returns[again[ahead[again]] // count] |= self._can_queue[again[ahead[again]] // count]
        reasons = {
            why.BLOCKS_OTHERS: blocks,
            why.PREEMPTS: preempts,
            why.UNEQUAL: self._has_unequal_limits(),
            why.REBOUNDS: self._spill_graph.in_loop,
            why.SELF_ROUTE: returns,
            why.BURSTS: self._meets_bursts(ahead),
        }
        found = np.select(list(reasons.values()), list(reasons))
        return np.where((first > 0) & ~blocks & ~preempts, first, found).astype(np.int8)

    def _meets_bursts(self, ahead: np.ndarray) -> np.ndarray:
        """Both ends of each such route. A full station refuses many at once, far within a round,
        and the short queue of a class that goes `ahead` of another is made by such bursts."""
        model, count = self._model, self._model.class_count
        found = np.zeros(model.stations, bool)
        if model.unserved is not None:
            routes = model.unserved.tocoo()
            source, target = routes.row // count, routes.col // count
            can_wait = ahead & (model.queue_capacity > 0)
            bursts = self._visited[routes.row] & self._refuses[source] & can_wait[routes.col]
            bursts &= self._can_queue[target]
            found[source[bursts]] = found[target[bursts]] = True
        return found

    def _has_unequal_limits(self) -> np.ndarray:
        """Among the classes that can wait. Those of a level are taken to wait alike."""
        model, found = self._model, np.zeros(self._model.stations, bool)
        places = np.minimum(model.queue_capacity, 1e18)
        for level in range(model.priority.max() + 1):
            waits = (model.priority == level) & (places > 0)
            most = -self._least(np.where(waits, -places, np.inf))
            found |= most > self._least(np.where(waits, places, np.inf))
        return found & self._can_queue

    def marks(self, step: float) -> np.ndarray:
        loads = self._pooled.own_loads
        return starting_times(self._view, loads, step, self._options.tolerance)

    def wants_shorter(self, methods: Methods, step: float) -> bool:
        return laws.wants_shorter(self._graph.in_loop, methods, step)

    def plan(self, step: float) -> tuple[Nodes, Methods]:
        needed, tight = self._timing(step)
        methods = partial(self._methods, step, np.minimum(self.longest, needed))
        return why.settle_plan(self._model, self._options, tight, self.reasons, methods)

    def _timing(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """As `find_timing`, for the stations and their routes. An overflow comes in bursts."""
        model, options, view = self._model, self._options, self._view
        loads = self._pooled.own_loads
        needed, tight = find_timing(view, loads, step, options.tolerance, self._grain.sharpness)
        needed, ties = self._least(needed), view.routing.copy()
        ties.data = 1.0 * tight
        ties, spills = station_routes(model, ties), self._spills.tocoo()
        scale = leap_scale(options.tolerance)
        # Where it can be lost, a step may serve only a small part of the waiting places.
        servers = np.minimum(self._plain.finite_servers, self._plain.capacity).clip(1, 1e18)
        places = np.maximum(self._plain.capacity - servers, _FEW_PLACES) + 1
        felt = np.where(servers < 1e18, np.minimum(places / servers, 1), np.inf)
        felt = (scale * _OVERFLOWING * felt * self._least(1 / model.service_rate))[spills.col]
        bursts = (felt * (1 + 1e-6) < step) & self._can_queue[spills.row]
        np.minimum.at(needed, spills.col[bursts], felt[bursts])
        ties += sparse.csr_array((1.0 * bursts, (spills.row, spills.col)), shape=ties.shape)
        if not self._routes.nnz:
            return needed, np.zeros(0, bool)
        return needed, ties[self._source, self._routes.indices] > 0

    def _methods(
        self, step: float, longest: np.ndarray, nodes: Nodes, reasons: np.ndarray
    ) -> Methods:
        model, options, loads, grain = self._model, self._options, self._loads, self._grain
        count, horizon = model.class_count, options.horizon
        methods = uniform_methods(nodes, nodes.size)
        assert nodes.buffer is not None
        station, units = nodes.buffer // count, Units(nodes.graph.component[: model.size : count])
        # The unserved of its own unit reach a station too late to finish in the same round.
        spills, scale = self._spills.tocoo(), leap_scale(options.tolerance)
        late = np.isin(
            np.arange(model.stations),
            spills.col[units.number[spills.row] == units.number[spills.col]],
        )
        briefly = scale * _LATE_COMERS * self._least(1 / model.service_rate)
        inner = laws.inner_steps(
            units.least(np.where(late, np.minimum(longest, briefly), longest)), step
        )
        span, in_loop = np.minimum(inner, step), units.total(self._graph.in_loop) > 0
        changes = len(np.unique(np.concatenate(input_changes(model, options))))

        banded = units.total(self._banded) > 0
        spread = units.least(np.minimum(self._least(grain.spread), 2))
        finest = np.where(units.total(self._any(grain.is_steep)) > 0, 0, inner)
        youngest = np.where(finest > 0, finest, np.minimum(span, horizon / (1 + changes)))
        fineness = model, horizon, np.repeat(youngest, count), np.repeat(spread, count)
        bands, most_bands = (
            banded * units.most(np.maximum(-self._least(-band_counts(*fineness, rare=rare)), 4))
            for rare in (False, True)
        )
        quick = -self._least(-laws.quick_shares(model, np.repeat(span, count)))
        quick, colour = units.most(quick.clip(1e-3)), self._colours(nodes, units, in_loop)
        # What the last turn misses is owed to the next round, so it may be far more.
        passes = np.where(in_loop, np.ceil(np.log(0.003) / np.log(quick)).clip(2, 30), 1)

        span = 1 / (1 / span + changes / horizon * (1 + 2 * bool(model.rosters)) / 2)
        arrivals = model.added_up(loads.arrivals)
        each = np.bincount(station, methods.step_seconds) * (1 + (passes - 1) / 2)
        each += count * (costs.BAND_DRAW * bands + costs.CLASS_ROUND * self._can_queue)
        in_bulk = each / span + costs.NEAR_LIMIT * arrivals * self._any(grain.fills)
        crew = costs.LONE_ROUND + banded * costs.LONE_ROUND + costs.LONE_BAND * bands
        keys = [nodes.graph.level[: model.size : count], inner, bands, colour, reasons > 0]
        _, tier, alike = np.unique(keys, axis=1, return_inverse=True, return_counts=True)
        lone = crew + costs.LOOP_TURN * (passes - 1)
        lone /= np.minimum(alike, LANES // count)[tier.ravel()] * span
        one_by_one = costs.VISIT_IN_STEPS * arrivals
        dearer = units.total(in_bulk + lone) > units.total(
            one_by_one + count * costs.DESK_STEP / step
        )
        dearer |= most_bands > laws.MOST_BANDS
        reasons = why.with_unit_reasons(reasons, units, dearer)
        bulk = reasons == why.IN_BULK

        methods.kind[:] = np.where(bulk, ROUNDS, ONE_BY_ONE)[station]
        methods.inner_step[:], methods.colour[:] = (inner * bulk)[station], (colour * bulk)[station]
        methods.time_seconds[:] = (np.where(bulk, in_bulk, one_by_one) / np.bincount(station))[
            station
        ]
        methods.step_seconds[:] = np.where(bulk, costs.SITE_STEP / 4, costs.DESK_STEP)[station]
        return methods._replace(
            lone_seconds=float(lone[bulk].sum() + (~bulk).any() * costs.CREW_STEP / step),
            spread=(spread * (bulk & banded))[station].astype(np.float32),
            finest=(finest * (bulk & banded))[station].astype(np.float32),
            bands=math.ceil(most_bands.max(where=bulk, initial=0)),
            reasons=reasons.astype(np.int8),
            own_passes=np.where(bulk, passes, 1)[station].astype(np.int8),
        )

    def _colours(self, nodes: Nodes, units: Units, in_loop: np.ndarray) -> np.ndarray:
        """Those of a plain model with the same routes. The unserved go on to a later colour."""
        plain, count = self._plain, self._model.class_count
        graph = self._graph._replace(component=nodes.graph.component[: self._model.size : count])
        twin = Nodes(self._routes, plain.exit_probability, graph, None)
        looping = np.bincount(units.number, in_loop) > 0
        colour = unit_colours(
            plain, twin, np.arange(plain.size), units.number, looping, self._graph.level
        )
        later = in_loop * (self._spill_graph.level - units.least(self._spill_graph.level))
        return np.asarray(colour + later * (units.most(colour) + 1)).astype(np.int32)
