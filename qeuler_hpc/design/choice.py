"""The step, the nodes and the methods of a run, which depend on each other."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.records import EVENTS, SUBSTEPS
from ..model.model import Model
from ..record.options import Options
from ..record.schemes import SCHEMES
from ..theory.loads import Loads
from ..theory.step import adaptive_step, paper_step
from ..theory.timing import find_timing, starting_times
from . import costs
from .methods import Methods, adaptive_methods, customer_methods, event_methods, uniform_methods
from .nodes import Nodes, build_nodes
from .reasons import CHEAPER, IN_BULK
from .timetable import record_spacing
from .with_laws import LawPlanner, best_step
from .with_rules import RulePlanner

_SLOWEST = 1.15  # the most that stepping may be expected to take, over the time for events
# Following every arrival's timing is given up, with a warning, if it costs this many times more
# than not following it, and this many seconds for a replication.
_DEAREST, _LONGEST_SECONDS = 100, 3600
_FEWEST_STEPS = 50  # so that a run that ends while it fills is followed, however seldom recorded
_MOST_SHORTENINGS = 4
_MOST_SLICED = 2**20  # stations times slices in one step of events


class Choice(NamedTuple):
    nodes: Nodes
    methods: Methods
    step: float  # the longest
    slice: float = math.inf  # the longest stretch for which flows are kept
    marks: Any = ()  # further times for the grid
    untimed: np.ndarray | None = None  # by station: the step that it needs and does not get


def choose_for_run(model: Model, options: Options, loads: Loads, stepping: bool) -> Choice:
    """With `stepping`, or a given step, the steps stay short even where events need none."""
    scheme = options.abilities
    if scheme.by_lumps:
        nodes = build_nodes(model, scheme)
        step = options.step or paper_step(model, options.tolerance)
        return Choice(nodes, uniform_methods(nodes, model.size), step)
    if model.needs_halls:
        return _choose_with_halls(model, options, loads)
    step = options.step or adaptive_step(model, loads, options.tolerance)
    stepping |= options.step is not None
    nodes = build_nodes(model, SCHEMES["exact"])
    # Sojourn times are drawn from the flows, which for events need be only half as fine.
    fine = options.step or 2 * step
    by_events = Choice(nodes, event_methods(model, nodes, loads, options.horizon), fine)
    if not stepping:
        by_events = by_events._replace(step=fine * max(_MOST_SLICED // model.size, 8), slice=fine)
    if scheme.by_events:
        return by_events

    horizon = options.horizon
    in_steps = choose_steps(
        model, options, loads, options.step or min(step, horizon / _FEWEST_STEPS)
    )
    if options.step is None:
        in_steps = _shortened_for_all(model, options, loads, in_steps)
    if stepping:
        return in_steps
    if (in_steps.methods.kind == EVENTS).all() and not in_steps.nodes.graph.component.any():
        return by_events  # One unit of events has no use for steps.
    span = _usual_step(options, in_steps.step)
    ours, theirs = (
        in_steps.methods.seconds(horizon, span),
        by_events.methods.seconds(horizon, _usual_step(options, by_events.step)),
    )
    alone = ours + in_steps.methods.lone_seconds * horizon + costs.SET_UP, theirs + costs.SET_UP
    return in_steps if ours < _SLOWEST * theirs and alone[0] < _SLOWEST * alone[1] else by_events


def _choose_with_halls(model: Model, options: Options, loads: Loads) -> Choice:
    horizon, nodes = options.horizon, build_nodes(model, SCHEMES["exact"])
    kept = Choice(nodes, customer_methods(model, nodes, loads), options.step or horizon)
    if options.abilities.by_events:
        return kept
    planner = (RulePlanner if model.has_rules else LawPlanner)(model, options, loads)
    reasons = planner.reasons

    def plan(step: float) -> Choice:
        span = _even_step(options, step)
        return Choice(*planner.plan(span), step, marks=planner.marks(span))

    def seconds(choice: Choice) -> float:
        span = _usual_step(options, choice.step)
        return choice.methods.seconds(horizon, span) + choice.methods.lone_seconds * horizon

    if (reasons == IN_BULK).any():
        usual = min(best_step(planner.longest[reasons == IN_BULK]), horizon / _FEWEST_STEPS)
        plans = [plan(options.step or usual)]
        for _ in range(0 if options.step else _MOST_SHORTENINGS):
            if planner.wants_shorter(plans[-1].methods, _even_step(options, plans[-1].step)):
                plans.append(plan(plans[-1].step / 3))
        best = min(plans, key=seconds)
        in_bulk = (best.methods.reasons == IN_BULK).any()
        if in_bulk and (options.step or seconds(best) < _SLOWEST * seconds(kept)):
            return best
        reasons = np.where(best.methods.reasons == IN_BULK, CHEAPER, best.methods.reasons)
    return kept._replace(methods=kept.methods._replace(reasons=reasons))


def _even_step(options: Options, step: float) -> float:
    """As `_usual_step`, once it divides the time between records."""
    spacing = _usual_step(options, math.inf)
    return spacing / math.ceil(spacing / step - 1e-9)


def _shortened_for_all(model: Model, options: Options, loads: Loads, choice: Choice) -> Choice:
    """Where most stations take inner steps, a shorter step does as well and ties none together."""
    methods = choice.methods
    inner = methods.inner_step[methods.kind == SUBSTEPS]
    if 2 * len(inner) <= model.size:
        return choice
    both = choose_steps(model, options, loads, float(np.quantile(inner, 0.1))), choice
    return min(both, key=lambda c: c.methods.seconds(options.horizon, _usual_step(options, c.step)))


def choose_steps(
    model: Model, options: Options, loads: Loads, step: float, timed: bool = True
) -> Choice:
    """The adaptive scheme at this step. Unless it is `timed`, only loops make units."""
    span, tolerance = _usual_step(options, step), options.tolerance
    needed, tight = find_timing(model, loads, span, tolerance)
    marks = starting_times(model, loads, span, tolerance)

    def plan(needed: np.ndarray, tight: np.ndarray | None) -> Choice:
        nodes = build_nodes(model, options.abilities, tight)
        return Choice(
            nodes, adaptive_methods(model, options, nodes, loads, span, needed), step, marks=marks
        )

    full = plan(needed, tight)
    seconds = full.methods.seconds(options.horizon, span)
    if np.isinf(needed).all() or (timed and seconds < _LONGEST_SECONDS):
        return full
    plain = plan(np.full(model.size, np.inf), None)._replace(untimed=needed)
    cheap = seconds < _DEAREST * plain.methods.seconds(options.horizon, span)
    return full if timed and cheap else plain


def _usual_step(options: Options, step: float) -> float:
    """The step once the recorded times and the intervals have shortened it."""
    spacing = min(
        record_spacing(options, options.step), options.interval or math.inf, options.horizon
    )
    return min(spacing, step)
