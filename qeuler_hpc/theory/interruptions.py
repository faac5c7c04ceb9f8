"""About how long a fall in a roster holds up the customers whose service it interrupts."""

from typing import NamedTuple

import numpy as np
from scipy import special

from ..checks import Floats
from ..model.model import Model
from ..model.time.curve import Curve
from .traffic import flows, mean_external

DEEP = 2.0  # mean service times: after a shallower fall, customers resume sooner than this
_MOST_PIECES = 100_000  # of one station's run; its first so many stand for the rest
_EVEN_PIECES = 200
_MOST_SHAPES = 8  # the busiest arrival profiles, which give the routed flows their shape in time
_LAGS = np.array([14, 9, 6, 4, 3, 2.2, 1.6, 1.1, 0.7, 0.4, 0.2, 0])  # in mean stays


class Holds(NamedTuple):
    """At one station, after the warm-up."""

    held: float  # the time that interrupted customers wait to resume, for each visit
    other: float  # and all other waiting, for each visit
    time: float  # of the first fall that is about as bad as any
    servers: float  # after that fall
    customers: float  # whom it interrupts
    hold: float  # for so long each
    pieces: int  # of time that were worked through


class Inflows:
    """The expected arrivals at each station over time, given their mean rates."""

    def __init__(self, model: Model, arrivals: Floats, horizon: float) -> None:
        self.model = model
        external = mean_external(model, horizon)
        self.routed = (arrivals - external - model.initial / horizon).clip(0)
        # A customer's mean time in service so far, by the end of a visit.
        self.age = 1 / model.service_rate
        if model.routing.nnz:
            with np.errstate(divide="ignore", invalid="ignore"):
                age = flows(model, arrivals * self.age) / arrivals
            self.age = np.where(np.isfinite(age), age, self.age)
        volumes = np.bincount(model.profile + 1, external)
        busiest = [k for k in np.argsort(-volumes)[:_MOST_SHAPES] if volumes[k] > 0]
        shares = volumes / (volumes[busiest].sum() or 1)
        self.steady = 1 - sum(shares[k] for k in busiest if k)
        rates = [(shares[k], model.profiles[k - 1].rate) for k in busiest if k]
        self.shapes = [(share / rate.mean(horizon), rate) for share, rate in rates]

    def curves(self, station: int) -> list[tuple[float, Curve]]:
        """The parts that vary, with their factors."""
        model, routed = self.model, self.routed[station]
        found = [(routed * share, rate) for share, rate in self.shapes if routed]
        if (profile := model.profile[station]) >= 0:
            found.append((model.arrival_scale[station], model.profiles[profile].rate))
        return found

    def between(self, station: int, edges: Floats) -> Floats:
        """Between each time and the next, along the last axis."""
        own = self.model.arrival_scale[station] * (self.model.profile[station] < 0)
        steady = (own + self.routed[station] * self.steady) * np.diff(edges)
        return steady + sum(factor * rate.integrals(edges) for factor, rate in self.curves(station))


def holds(inflows: Inflows, station: int, warmup: float, horizon: float) -> Holds:
    """A fluid backlog, on top of the Poisson count of infinite servers."""
    model = inflows.model
    roster, rate = model.rosters[model.roster[station]], model.service_rate[station]
    abandon, initial = model.abandon_rate[station], float(model.initial[station])
    curves = [roster, *(curve for _, curve in inflows.curves(station))]
    edges = np.r_[np.linspace(0, horizon, _EVEN_PIECES + 1), warmup]
    edges = np.unique(np.concatenate([edges, *(curve.breaks(horizon) for curve in curves)]))
    pieces, first = len(edges), max(int(np.searchsorted(edges, warmup)) - _MOST_PIECES // 2, 0)
    edges = edges[first : first + _MOST_PIECES + 1]
    starts, widths = edges[:-1], np.diff(edges)
    servers, arriving = roster.at(starts), inflows.between(station, edges)
    with np.errstate(divide="ignore", invalid="ignore"):
        backlog, queue = _queues(model, station, widths, servers, arriving)

    falls = np.flatnonzero((servers[1:] < servers[:-1]) & (starts[1:] > warmup)) + 1
    times, before, after = starts[falls], servers[falls - 1], servers[falls]
    lags = _LAGS * inflows.age[station]
    weights = np.diff(np.exp(-_LAGS)) / -np.diff(lags) / rate
    count = inflows.between(station, (times[:, None] - lags).clip(0)) @ weights
    count += backlog[falls] + initial * np.exp(-rate * times)
    interrupted = (_beyond(count, after) - _beyond(count, before)).clip(0)

    # They are first in line, so the kth resumes after k services, or when the roster rises.
    with np.errstate(divide="ignore"):
        services = (interrupted + 1) / (2 * after)
    rises = np.append(starts[1:][servers[1:] > servers[:-1]], edges[-1])
    hold = np.minimum(services / rate, rises[np.searchsorted(rises, times)] - times)
    hold = -np.expm1(-abandon * hold) / abandon if abandon else hold
    held = np.where(services > DEEP, interrupted * hold, 0)
    measured = starts >= warmup
    visits = arriving[measured].sum() + initial * (warmup == 0)
    if not held.any() or not visits:
        return Holds(0, 0, 0, 0, 0, 0, pieces)
    # Whoever is in the queue at the fall is held as well, interrupted or not.
    left = (queue[falls - 1] - backlog[falls]).clip(0) * (held > 0)
    other = (queue * widths)[measured].sum() + left @ hold
    k = np.argmax(held >= held.max() / 2)
    fall = (float(values[k]) for values in (times, after, interrupted, hold))
    time, remaining, customers, each = fall
    return Holds(held.sum() / visits, other / visits, time, remaining, customers, each, pieces)


def _queues(
    model: Model, station: int, widths: Floats, servers: Floats, arriving: Floats
) -> tuple[Floats, Floats]:
    """The fluid backlog at each edge, and the mean queue of each piece."""
    rate, abandon = model.service_rate[station], model.abandon_rate[station]
    initial, capacity = float(model.initial[station]), model.capacity[station]
    gain = np.maximum(arriving - servers * rate * widths, -arriving.sum() - initial)
    level = np.cumsum(np.append(max(initial - servers[0], 0), gain))
    backlog = level - np.minimum.accumulate(np.minimum(level, 0))  # Lindley's recursion
    most = np.maximum(capacity - np.minimum(servers, capacity), 0) if capacity < np.inf else np.inf
    if abandon:  # only the arrivals of about one patience are still there
        patience = np.cumsum(np.append(0, widths))
        surplus = np.cumsum(np.append(0, gain.clip(0)))
        recent = surplus - np.interp(patience - 1 / abandon, patience, surplus)
        backlog = np.minimum(backlog, recent + initial * np.exp(-abandon * patience))
    backlog[1:] = np.minimum(backlog[1:], most)
    lasting = np.where(gain < 0, np.minimum(backlog[:-1] / -gain, 1), 1)
    fluid = (backlog[:-1] + backlog[1:]) / 2 * lasting

    # Sakasegawa's (1977) formula, as far as chance can build a queue up within the run.
    load = np.nan_to_num(arriving / (servers * rate * widths), posinf=1).clip(0, 1)
    chance = np.fmin(load ** np.sqrt(2 * (servers + 1)) / (1 - load), np.sqrt(arriving.sum()))
    if abandon:
        chance = np.minimum(chance, np.sqrt(arriving / widths / abandon) / 2)
    return backlog, np.minimum(np.maximum(fluid, chance * (servers > 0)), most)


def _beyond(mean: Floats, level: Floats) -> Floats:
    """By how much a Poisson count exceeds `level`, on average."""
    mean, level = np.maximum(mean, 1e-300), np.minimum(level, 1e18)
    return mean * special.gammainc(level, mean) - level * special.gammainc(level + 1, mean)
