"""How finely each station's customers must be banded. docs/distributions.md gives the rules."""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.bands.records import SPARE_BANDS
from ..model.graph import structure
from ..model.model import Model
from ..model.routing import sources
from ..model.time.demand import Demand
from ..record.options import Options
from ..theory.excess import Excess, service_shapes
from ..theory.loads import Loads
from ..theory.step import leap_scale
from .methods import longest_loop_rounds

# Laws fall into classes by their peakedness. A lognormal's passes these at deviations of 0.6, 0.33
# and 0.15 of its mean. An exposure is a round over the mean service time.
_PEAKED = (0.7, 1.2, 2.5)
_SPREADS = np.array([1, 0.5, 0.25, 0.125])
_EXPOSURES = np.array([0.4, 0.38, 0.3, 0.25])
_CALM_EXPOSURES = np.array([0.55, 0.5, 0.3, 0.25])  # in a steady state in which hardly anyone waits
_JOLTED_EXPOSURES = np.array([0.35, 0.25, 0.12, 0.12])  # after a mass start, or if inputs vary
_FULL_EXPOSURES = np.array([0.25, 0.25, 0.16, 0.12])  # at a capacity
_HASTY = 0.05  # there, the most services that may end within an eighth of a round, on average
_STEEP = 0.25  # a law is steep if that takes a shorter exposure than this
_OF_PEAK = 0.5  # the exposure, as a share of the shortest service that many have
_IN_LINE = 0.45  # the exposure for each unit of deviation, in a line of regular queues
_STEADY, _TOO_STEADY = 0.7, 0.16  # deviations
_SWINGS = (1.001, 1.3, 2)  # of the mean within a few services; each halves the spread
_FEW_SERVICES = 3
_HOPS = 4  # over which a regular flow is followed

_UNRESOLVED = 1e-5  # the share of the customers in service who may be in one oldest band
_FEW = 1e-2  # and of those beyond which bands cost little


class Grain(NamedTuple):
    """By station."""

    longest: np.ndarray  # round
    spread: np.ndarray  # the width of a band over its age
    sharpness: np.ndarray  # how many times as fast as an exponential service it passes a change on
    echoes: np.ndarray  # its services are so alike that it repeats, or passes on, a fine pattern
    lurches: np.ndarray  # its mean changes too much for customers who start close together to merge
    fills: np.ndarray  # its capacity is in reach
    is_steep: np.ndarray  # so many services end at once that the youngest bands must not merge


def find_grain(model: Model, options: Options, loads: Loads) -> Grain:
    shapes, scale = service_shapes(model), leap_scale(options.tolerance)
    sharp = np.searchsorted(_PEAKED, shapes.by_station([t.peakedness for t in shapes.tables]))
    bursts = [_briefest_burst(each, options.horizon) for each in model.profiles]
    jolted = (model.initial > 0) | (loads.peak > loads.fewest_servers)
    jolted |= loads.can_queue(model.initial) & (not model.stationary)
    jolted |= min(bursts, default=np.inf) * model.service_rate < 1
    fills = loads.can_queue(model.initial.sum(dtype=float)) & np.isfinite(model.capacity)
    fills |= loads.peak + model.initial + 3.5 * np.sqrt(loads.peak) > model.capacity
    calm = ~(jolted | fills | loads.often_queues(model.initial)) & model.stationary
    unhasty = shapes.by_station([_unhasty_exposure(table) for table in shapes.tables])
    first_peak = shapes.by_station([table.first_peak for table in shapes.tables])
    deviation, swing = _deviation_in_line(model, loads), _swings(model, options.horizon)

    exposure = np.where(calm, _CALM_EXPOSURES[sharp], _EXPOSURES[sharp])
    for applies, limit in (
        (jolted | (not model.stationary), _JOLTED_EXPOSURES[sharp]),
        (fills, np.minimum(_FULL_EXPOSURES[sharp], unhasty)),
        (~calm, _OF_PEAK * first_peak),
        (True, _IN_LINE * np.maximum(deviation, _TOO_STEADY)),
    ):
        exposure = np.where(applies, np.minimum(exposure, limit), exposure)
    least = model.service_swing("least_mean") / model.service_rate
    longest, as_in_loop = scale * exposure * least, structure(model).in_loop | model.limited
    longest = np.minimum(
        longest, np.where(as_in_loop, longest_loop_rounds(model, options, loads), np.inf)
    )
    if options.interval and not model.stationary:
        longest = np.minimum(longest, options.interval / 2)

    halvings = np.maximum(np.isfinite(deviation), np.searchsorted(_SWINGS, swing))
    halvings = halvings - (calm & (sharp == 0)) + max(round(-math.log2(scale)), 0)
    patterned = jolted | (fills & (model.capacity > model.servers))
    return Grain(
        longest=longest,
        spread=_SPREADS[sharp] / 2.0**halvings,
        sharpness=np.maximum(shapes.by_station([table.sharpness for table in shapes.tables]), 1),
        echoes=(patterned & (sharp == len(_PEAKED))) | (deviation < _TOO_STEADY),
        lurches=swing > _SWINGS[-1],
        fills=fills,
        is_steep=unhasty < _STEEP,
    )


def _briefest_burst(demand: Demand, horizon: float) -> float:
    """About the shortest time for which the rate is far above that before and after."""
    amounts = np.diff(demand.edges(horizon)[:-1]).min(initial=np.inf) if demand.random else np.inf
    return float(min(demand.rate.peak_width, amounts))


def _swings(model: Model, horizon: float) -> np.ndarray:
    """The most by which a mean service time is multiplied or divided within a few services."""
    if not (services := model.laws.get("service_time")):
        return np.ones(model.size)
    swings, scales = np.ones((2, len(services.laws) + 1))
    if services.varying.any():
        scales[:] = 0
        np.maximum.at(scales, services.which, services.scale)
    for k, curve in enumerate(law.curve for law in services.laws):
        if curve:
            end = min(horizon, curve.times[-1] + 2 * (curve.period or 0)) * (1 + 1e-6)
            reach = _FEW_SERVICES * scales[k] * curve.peak
            turns = np.append(0, curve.breaks(end))[:, None]
            for offsets in (np.linspace(-1e-6, 1, 9), np.linspace(-1, 1e-6, 9)):
                means = curve.at((turns + reach * offsets).clip(0, horizon))
                swings[k] = max(swings[k], (means.max(axis=1) / means.min(axis=1)).max())
    return np.asarray(swings[services.which])


def _unhasty_exposure(table: Excess) -> float:
    """Very short services bunch the departures, which the walk to a capacity takes to be even."""
    exposures = 2.0 ** -np.arange(0, 10, 0.5)
    return float(exposures[table.quick_share(exposures / 8) <= _HASTY].max(initial=exposures[-1]))


def _deviation_in_line(model: Model, loads: Loads) -> np.ndarray:
    """Of the regular services before and at a queue whose inflow other such queues have evened.

    Rounding would make that flow rough again. It is inf at other stations.
    """
    shapes = service_shapes(model)
    variance = shapes.by_station([table.variability for table in shapes.tables])
    steady = variance < _STEADY**2
    evens = steady & loads.often_queues(model.initial)
    # A random choice of routes keeps the square of its chance of a flow's evenness.
    onward, share = model.routing.power(2), np.zeros(model.size)
    for _ in range(_HOPS if evens.any() else 0):
        evened = np.maximum(evens, share * steady) * loads.services
        share = np.minimum(evened @ onward / (loads.arrivals + 1e-300), 1)
    felt = np.where(evens, np.sqrt(share * variance + (1 - share) * _STEADY**2 * 1.2), np.inf)
    felt[felt >= _STEADY] = np.inf
    source = sources(model.routing)
    for _ in range(_HOPS if np.isfinite(felt).any() else 0):
        passed = np.maximum(felt[model.routing.indices], np.sqrt(variance[source]))
        np.minimum.at(felt, source, np.where(steady[source], passed, np.inf))
    return felt


def band_counts(
    model: Model, horizon: float, step: np.ndarray, spread: np.ndarray, rare: bool = False
) -> np.ndarray:
    """About how many bands each station uses, at rounds of this `step`; or with `rare`, at most."""
    shapes = service_shapes(model)
    ages = [each.age_holding(_UNRESOLVED if rare else _FEW) for each in shapes.tables]
    longest = model.service_swing("most_mean") / model.service_rate
    oldest = np.minimum(shapes.by_station(ages) * longest, horizon) / step
    usual = np.minimum(oldest, 1 / spread) + np.log(np.maximum(oldest * spread, 1)) / np.log1p(
        spread
    )
    return np.asarray(2 * usual + 2 + SPARE_BANDS if rare else 1.4 * usual + 1)
