"""Where it matters when, within a step, the customers come. docs/schemes.md gives the rules.

A bulk step takes a station's arrivals to come at independent uniform times. That is exact for a
Poisson flow at a constant rate. It errs if the rate changes within the step, or if the flow is
smoother than Poisson, as it is behind a station that loses customers.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..kernels.graph import push_unevenness
from ..model.graph import structure
from ..model.model import Model
from ..model.time.demand import Demand
from .loads import Loads

_ALLOWANCE = 2  # tolerances of error at one station, as a share of its peak
_SMOOTHNESS = 0.35  # the most by which a smooth flow shortens the next queue
_QUEUE_GAIN = 3
# A count that swings up to the servers and back leaves a queue of the order of its deviation.
_BEND, _SWEEP = 1.25, 35  # deviations that it may stray or move in a step, for each of allowance
_STEPS_PER_DIGIT = 8  # of the count, which suffice for a swing at the default tolerance
_WAVE = 0.08  # of the time so far, for a step in which such a wave is followed
_FINEST = 2.0**-40  # of a step


class Unevenness(NamedTuple):
    """Of the flow into, or out of, each station."""

    jump: np.ndarray  # the most that its rate changes by
    slope: np.ndarray  # the most that it changes by in unit time
    smoothness: np.ndarray  # the rate of the part of it that is smoother than Poisson
    speed: np.ndarray  # one over the time within which that shows

    def take(self, stations: np.ndarray) -> Unevenness:
        return Unevenness(*(row[stations] for row in self))


class Needs(NamedTuple):
    """What makes each station sensitive to an uneven inflow."""

    rate: np.ndarray  # at which each server sends customers away
    keenness: np.ndarray  # how many times more than its inflow its count moves
    spread: np.ndarray  # its count's deviation over its peak flow; inf if it has no queue
    finest: np.ndarray  # the step beyond which the spread asks for no more

    def take(self, stations: np.ndarray) -> Needs:
        return Needs(*(row[stations] for row in self))


class Timing(NamedTuple):
    needed: np.ndarray  # by station: the longest step that spreads its arrivals well enough
    tight: np.ndarray  # by route: the sender must take those steps too


def find_timing(
    model: Model, loads: Loads, step: float, tolerance: float, sharpness: np.ndarray | float = 1.0
) -> Timing:
    """For the whole run. A station that is content with the `step` needs inf.

    A station passes a change on `sharpness` times as fast as with exponential services.
    """
    routing, rate = model.routing, _leaving_rate(model)
    timing = Timing(np.full(model.size, np.inf), np.zeros(routing.nnz, bool))
    losing = (model.limited | model.draws("service_time")) & loads.can_queue(model.initial)
    if model.stationary and not losing.any() and not (model.initial > model.servers).any():
        return timing

    peak, most = _peak_flow(model, loads), loads.most_servers * rate
    inflow, outflow = np.zeros((2, 4, model.size))
    slopes = [demand.rate.steepest for demand in model.profiles]
    ranges = [d.rate.peak - d.rate.least if d.rate.steepest else 0.0 for d in model.profiles]
    jumps = [_jump(demand) for demand in model.profiles]
    for row, values in ((inflow[0], ranges), (inflow[1], slopes), (outflow[0], jumps)):
        row[:] = model.arrival_scale * np.array([*values, 0])[model.profile]
    # Servers who come on duty to a queue, and a queue that runs out, switch the outflow at once.
    staffing = np.array([*(roster.largest_jump for roster in model.rosters), 0])[model.roster]
    staffing = np.minimum(staffing, loads.most_servers)
    outflow[0] += np.where(loads.can_queue(model.initial), staffing * rate, 0)
    drains = (model.initial > loads.fewest_servers) | (
        (loads.peak > loads.fewest_servers) & (not model.stationary)
    )
    outflow[0] = np.where(drains & np.isfinite(most), np.maximum(outflow[0], most), outflow[0])
    outflow[0] *= np.sqrt(sharpness)  # Services that start together end in a wave.
    outflow[2], outflow[3] = losing * peak, losing * np.maximum(rate, model.abandon_rate)
    into, out_of = _propagate(model, loads, peak, inflow, outflow, sharpness)

    allowed = _ALLOWANCE * tolerance
    # A queue notices a smooth flow, and so may one further on.
    notices = loads.can_queue(model.initial) | model.limited | (np.diff(routing.indptr) > 0)
    into = into._replace(smoothness=into.smoothness * notices)
    # The count of a fast station with a queue moves several times as much as its inflow.
    keen = 1 + _QUEUE_GAIN * loads.can_queue(0) * (rate * step > 1)
    busy = np.minimum(peak / model.service_rate, model.finite_servers)
    deviation = np.where(loads.can_queue(0), np.sqrt(np.maximum(busy, 1)), np.inf)
    width = min((demand.rate.peak_width for demand in model.profiles), default=math.inf)
    digits = np.log10(np.maximum(busy, 1000))
    finest = width / (_STEPS_PER_DIGIT * digits) * math.sqrt(tolerance / 0.01)
    needs = Needs(rate, keen, deviation / peak, finest)
    needy = np.flatnonzero(_error(into, peak, needs, step) > allowed)
    timing.needed[needy] = _longest_step(
        into.take(needy), peak[needy], needs.take(needy), step, allowed
    )

    routes = np.flatnonzero(np.isfinite(timing.needed)[routing.indices])
    sender, receiver = routing.indptr.searchsorted(routes, "right") - 1, routing.indices[routes]
    # A route counts if a whole inflow like its own would use up half the allowance.
    like_it = out_of.take(sender)
    like_it = like_it._replace(smoothness=like_it.smoothness * routing.data[routes])
    timing.tight[routes] = _error(like_it, peak[sender], needs.take(receiver), step) > allowed / 2
    timing.tight[routes[sender == receiver]] = False

    if finest.min() < step:
        longest = _SWEEP * allowed * deviation / (_drift(model, loads, into) + 1e-300)
        sweeps = longest < np.minimum(step, 1 / (rate + 1e-300))
        timing.needed[sweeps] = np.minimum(timing.needed, np.maximum(longest, finest))[sweeps]
    return timing


def _drift(model: Model, loads: Loads, into: Unevenness) -> np.ndarray:
    """How fast a count can move, where a surge gets no rounds of its own or meets a capacity."""
    rates = [demand.rate for demand in model.profiles]
    columns = [(r.largest_jump, r.peak - r.least, r.peak_width) for r in rates]
    jump, span, width = np.array([*columns, (0, 0, 1)])[model.profile].T
    # A slow station adds up the small jumps of a table.
    own = np.minimum(jump + span / (model.service_rate * width), span) * model.arrival_scale
    fills = loads.peak + 3.5 * np.sqrt(loads.peak) > model.capacity
    return np.where(structure(model).circling | fills | bool(model.laws), own + into.jump, 0)


def starting_times(model: Model, loads: Loads, step: float, tolerance: float) -> np.ndarray:
    """Times for the grid, where the start needs short steps.

    They are the same powers for every model, so that the scenarios of a sweep can share them.
    """
    spreading = _spreading_times(model, loads, step)
    return np.union1d(spreading, _filling_times(model, loads, step, tolerance))


def _spreading_times(model: Model, loads: Loads, step: float) -> np.ndarray:
    """A count that starts near the servers spreads as the root of the time, as does its queue."""
    initial = model.initial
    if not ((initial > 0) & (initial + 3 * np.sqrt(initial) > loads.fewest_servers)).any():
        return np.zeros(0)
    if ((initial > 0) & model.draws("service_time")).any():  # whose first services end in a wave
        return _powers(1 + _WAVE, step / 32, step / _WAVE)
    return _powers(1.5, step / 32, step)


def _powers(base: float, least: float, most: float) -> np.ndarray:
    first, last = np.log([least, most]) / math.log(base)
    return base ** np.arange(math.floor(first), math.ceil(last) + 1.0)


def _filling_times(model: Model, loads: Loads, step: float, tolerance: float) -> np.ndarray:
    """While the network fills or empties, its flows may change too quickly for the step.

    A flow that settles at any rate changes by at most 1 / (e t) of itself in unit time at time t.
    So steps in proportion to the time follow all of them, at the cost of a few dozen in a run.
    """
    rate, allowed = _leaving_rate(model), _ALLOWANCE * tolerance
    peak = _peak_flow(model, loads)
    inflow, outflow = np.zeros((2, 4, model.size))
    opening = np.array([*(demand.rate.at(0.0) for demand in model.profiles), 1])[model.profile]
    outflow[0] = np.abs(
        model.arrival_scale * opening - np.minimum(model.initial, model.servers) * rate
    )
    # Services that all start together do not end at an even rate, unless they are exponential.
    lumps = np.minimum(model.initial, model.servers) * rate * model.draws("service_time")
    outflow[0] = np.maximum(outflow[0], lumps)
    into, _ = _propagate(model, loads, peak, inflow, outflow)
    endless = np.full(model.size, np.inf)
    needs = Needs(rate, np.ones(model.size), endless, endless)
    needy = np.flatnonzero(_error(into, peak, needs, step) > allowed)
    if not len(needy):
        return np.zeros(0)
    first = _longest_step(into.take(needy), peak[needy], needs.take(needy), step, allowed).min()
    growth = 2 * math.e * allowed
    return _powers(1 + growth, max(first, step / 1000), step / growth)


def _leaving_rate(model: Model) -> np.ndarray:
    """Self-loops are folded away, unless the model has laws."""
    return model.service_rate * (1 - model.routing.diagonal() * (not model.laws))


def _peak_flow(model: Model, loads: Loads) -> np.ndarray:
    offered = loads.peak * model.service_rate
    busy_at_first = np.minimum(model.initial, model.servers) * model.service_rate
    steady = np.where(np.isfinite(offered), np.maximum(offered, loads.arrivals), loads.arrivals)
    return (
        np.maximum(steady, np.minimum(busy_at_first, model.initial * model.service_rate.min()))
        + 1e-300
    )


def _jump(demand: Demand) -> float:
    """Observed counts and random levels jump by about as much as they are large."""
    return demand.rate.peak if demand.random else demand.rate.largest_jump


def _propagate(
    model: Model,
    loads: Loads,
    peak: np.ndarray,
    inflow: np.ndarray,
    outflow: np.ndarray,
    sharpness: np.ndarray | float = 1.0,
) -> tuple[Unevenness, Unevenness]:
    graph, routing, rate = structure(model), model.routing, _leaving_rate(model)
    # One pass in the order of flow misses the routes back, so a loop gets two.
    arguments = (
        routing.indptr,
        routing.indices,
        routing.data,
        graph.order,
        rate * sharpness,
        np.minimum(loads.most_servers, 1e100) * rate * np.sqrt(sharpness),
    )
    if not graph.acyclic:
        push_unevenness(*arguments, trial := inflow.copy(), outflow.copy())
        for row in (0, 2):
            outflow[row] = np.maximum(outflow[row], np.minimum(trial[row], peak) * graph.in_loop)
        outflow[3] = np.maximum(outflow[3], np.minimum(trial[3], rate) * graph.in_loop)
    push_unevenness(*arguments, inflow, outflow)
    return Unevenness(*inflow), Unevenness(*outflow)


def _error(inflow: Unevenness, peak: np.ndarray, needs: Needs, step: Any) -> np.ndarray:
    """At a station with this inflow: as a share of its peak count, or in terms of its queue."""
    exposure = needs.rate * step
    # An even inflow is off by half a step's change. A slow station averages most of that out.
    change = np.minimum(inflow.jump, needs.keenness * inflow.slope * step / 2)
    changing = change * np.minimum(exposure / 6, 1)
    # The customers by whom the count strays from a straight line, on average over the step.
    bend = np.minimum(inflow.jump, inflow.slope * step / 2) * step / np.maximum(exposure, 6)
    bending = np.where(step > needs.finest, bend / (_BEND * needs.spread), 0)
    # Uniform times give the variance of a smooth flow rightly to first order in the step.
    smooth = inflow.smoothness * np.minimum(inflow.speed * step / 2, 1) ** 2
    smoothing = _SMOOTHNESS * smooth * np.minimum(exposure, 1)
    return np.maximum(np.maximum(changing, bending), smoothing) / peak


def _longest_step(
    inflow: Unevenness, peak: np.ndarray, needs: Needs, step: float, allowed: float
) -> np.ndarray:
    """By bisection of its logarithm: the error rises with the step."""
    low, high = np.full(len(peak), step * _FINEST), np.full(len(peak), step)
    for _ in range(8):
        middle = np.sqrt(low * high)
        good = _error(inflow, peak, needs, middle) <= allowed
        low, high = np.where(good, middle, low), np.where(good, high, middle)
    return low
