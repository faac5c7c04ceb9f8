"""The adaptive scheme for a model with laws: which stations go in bands, and which one by one."""

import math
from functools import partial

import numpy as np

from ..kernels.lanes import LANES
from ..kernels.records import ONE_BY_ONE, ROUNDS
from ..model.graph import structure
from ..model.model import Model
from ..record.options import Options
from ..theory.excess import service_shapes
from ..theory.loads import Loads
from ..theory.timing import find_timing, starting_times
from . import costs
from .banding import Grain, band_counts, find_grain
from .methods import Methods, Units, passes_needed, uniform_methods, unit_colours
from .nodes import Nodes
from .reasons import FEWEST_BUSY, IN_BULK, TIED, own_reasons, settle_plan, with_unit_reasons
from .timetable import input_changes

MOST_BANDS = 160
_SUDDEN = 6  # rounds in place of one
_LAST_TURN = 0.1  # customers


class LawPlanner:
    """`reasons` are those that do not depend on the step, and `longest` the rounds allowed."""

    def __init__(self, model: Model, options: Options, loads: Loads) -> None:
        self._model, self._options, self._loads = model, options, loads
        self._grain = find_grain(model, options, loads)
        small = np.minimum(loads.flow / model.service_rate, model.finite_servers) < FEWEST_BUSY
        self.reasons = own_reasons(model, options, loads, self._grain, small)
        self.longest = self._grain.longest

    def marks(self, step: float) -> np.ndarray:
        return starting_times(self._model, self._loads, step, self._options.tolerance)

    def wants_shorter(self, methods: Methods, step: float) -> bool:
        return wants_shorter(structure(self._model).in_loop, methods, step)

    def plan(self, step: float) -> tuple[Nodes, Methods]:
        model, options, loads, grain = self._model, self._options, self._loads, self._grain
        needed, tight = find_timing(model, loads, step, options.tolerance, grain.sharpness)
        grain = grain._replace(longest=np.minimum(grain.longest, needed))
        methods = partial(_methods, model, options, loads, step, grain)
        return settle_plan(model, options, tight, self.reasons, methods)


def best_step(longest: np.ndarray) -> float:
    """For stations that allow rounds so long. Those that need more split their tier's crews."""
    ranked = np.sort(longest)[np.linspace(0, len(longest) - 1, 200).round().astype(int)]
    steps = np.unique(ranked)
    rounds = np.ceil(steps[:, None] / ranked - 1e-9)
    cost = rounds.mean(axis=1) + 0.1 + 0.2 * (rounds.max(axis=1) > 1)
    return float(steps[(cost / steps).argmin()])


def wants_shorter(in_loop: np.ndarray, methods: Methods, step: float) -> bool:
    """Whether a shorter step might untie stations, or spare most of them their inner steps."""
    inner = methods.inner_step[methods.inner_step > 0]
    untied = (methods.reasons == TIED) & ~in_loop
    return bool(untied.any() or 2 * (inner < step).sum() > len(inner))


def _methods(
    model: Model,
    options: Options,
    loads: Loads,
    step: float,
    grain: Grain,
    nodes: Nodes,
    reasons: np.ndarray,
) -> Methods:
    size, methods = model.size, uniform_methods(nodes, model.size)
    changes = len(np.unique(np.concatenate(input_changes(model, options))))
    units = Units(nodes.graph.component[:size])
    unit, least, most, total = units.number, units.least, units.most, units.total

    inner, spread = inner_steps(least(grain.longest), step), least(grain.spread)
    span, in_loop = np.minimum(inner, step), total(structure(model).in_loop) > 0
    looping = np.bincount(unit, in_loop) > 0
    colour = unit_colours(model, nodes, np.arange(size), unit, looping)
    quick = quick_shares(model, span)
    finest = np.where(total(grain.is_steep) > 0, 0, inner)
    youngest = np.where(finest > 0, finest, np.minimum(span, options.horizon / (1 + changes)))
    bands = band_counts(model, options.horizon, youngest, spread)
    most_bands = band_counts(model, options.horizon, youngest, spread, rare=True)
    # Each change of the inputs ends a round early, and one of staff may call for short ones.
    sudden = np.minimum(options.horizon / (1 + changes) / inner, 1) if model.rosters else 0
    span = 1 / (1 / span + changes / options.horizon * (1 + _SUDDEN * sudden) / 2)

    # A turn passes on the quick share of the last, until there is nobody left.
    turns = np.log(_LAST_TURN / (loads.flow * span).clip(1)) / np.log(quick)
    turns = np.where(in_loop, most(turns).clip(0, 30), 0)
    each = methods.step_seconds[:size] * (1 + turns / 2) + costs.ROUND + costs.BAND_DRAW * bands
    crew = costs.LONE_BANDED + costs.LONE_BAND * bands + costs.LOOP_TURN * turns
    # A crew's own cost is shared by the lanes that are alike, and that do not feed each other.
    keys = np.column_stack([nodes.graph.level[:size], inner, spread, finest, colour, reasons > 0])
    _, tier, alike = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    lone = crew / np.minimum(alike, LANES)[tier.ravel()] / span
    one_by_one = costs.VISIT_IN_STEPS * loads.arrivals
    dearer = (total(each / span + lone) > total(one_by_one)) | (most(most_bands) > MOST_BANDS)
    reasons = with_unit_reasons(reasons, units, dearer)
    bulk = reasons == IN_BULK

    methods.kind[:size] = np.where(bulk, ROUNDS, ONE_BY_ONE)
    methods.inner_step[:size], methods.colour[:size] = inner * bulk, colour * bulk
    methods.time_seconds[:size] = np.where(bulk, each / span, one_by_one)
    methods.step_seconds[:size] = np.where(bulk, costs.SITE_STEP / 4, costs.DESK_STEP)
    circling, passes = bulk & in_loop, 1
    if circling.any():
        passes = passes_needed(model, loads, circling, quick[circling].max())
    return methods._replace(
        lone_seconds=float(lone[bulk].sum() + (~bulk).any() * costs.CREW_STEP / step),
        passes=passes,
        spread=np.pad(spread * bulk, (0, nodes.size - size)).astype(np.float32),
        finest=np.pad(finest * bulk, (0, nodes.size - size)).astype(np.float32),
        bands=math.ceil(most_bands.max(where=bulk, initial=0)),
        reasons=reasons.astype(np.int8),
    )


def inner_steps(longest: np.ndarray, step: float) -> np.ndarray:
    """A few values, so that similar stations can share their crews. Each just holds its rounds."""
    ratio = np.minimum(longest / step * (1 + 1e-9), 4.0**15)
    rounds = np.ceil(1 / ratio)
    rounds = np.where(rounds > 4, np.ceil(2 ** (np.ceil(2 * np.log2(rounds)) / 2)), rounds)
    times = np.where(ratio < 1, 1 / rounds, 4 ** np.floor(np.log2(ratio) / 2))
    return np.asarray(step * times * (1 + 1e-6))


def quick_shares(model: Model, span: np.ndarray) -> np.ndarray:
    shapes, shares = service_shapes(model), np.empty(model.size)
    order = np.argsort(shapes.which, kind="stable")
    for stations in np.split(order, np.flatnonzero(np.diff(shapes.which[order])) + 1):
        table = shapes.tables[shapes.which[stations[0]]]
        shares[stations] = table.quick_share(span[stations] * model.service_rate[stations])
    return shares.clip(1e-3, 0.99)
