"""How soon a closed part of a network loses a customer, to a capacity or by abandonment."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.model import Model
from .circulation import Circulation, circulating_flows, closed_parts
from .closed import closed_laws
from .congestion import congestion
from .erlang import BirthDeath

_LIKELY = 0.5  # first losses to be expected, which is a chance of about 40%
_MOST_PARTS, _MOST_STATIONS, _MOST_CUSTOMERS = 10, 200, 10**6  # that get their exact laws


class Leak(NamedTuple):
    station: int
    population: float  # of its closed part
    full: bool  # whether it turns customers away; if not, they give up


def likely_leak(model: Model, horizon: float) -> Leak | None:
    """Where a closed part is likeliest to lose a customer, if that is likely by the horizon."""
    if not model.limited.any() or (parts := closed_parts(model)) is None:
        return None
    worst, leak = _LIKELY, None
    for servers, span in _staffings(model, parts, horizon):
        losses = _loss_rates(model, parts, servers) * span
        losses = np.maximum(losses, _losses_at_start(model, parts, servers, horizon))
        by_part = np.bincount(parts.part, losses.sum(axis=0))
        if by_part.max() > worst:
            worst, losses = by_part.max(), losses * (parts.part == by_part.argmax())
            cause, row = np.unravel_index(losses.argmax(), losses.shape)
            leak = Leak(int(parts.stations[row]), float(parts.population[row]), bool(cause == 0))
    return leak


def _staffings(model: Model, parts: Circulation, horizon: float) -> list[tuple[Floats, float]]:
    """The mean servers for the whole run, and the fewest for as long as some roster has them."""
    used = np.unique(model.roster[parts.stations])
    mean, fewest, span = [0.0] * len(model.rosters), [0.0] * len(model.rosters), 0.0
    for index in used[used >= 0]:
        roster = model.rosters[index]
        edges = np.r_[0, roster.breaks(horizon), horizon]
        servers = roster.at(edges[:-1])
        mean[index], fewest[index] = np.ceil(roster.mean(horizon) - 1e-9), servers.min()
        if servers.min() < servers.max():
            span = max(span, np.diff(edges)[servers == servers.min()].sum())
    return [(model.by_roster(mean), horizon)] + [(model.by_roster(fewest), span)] * bool(span)


def _loss_rates(model: Model, parts: Circulation, servers: Floats) -> Floats:
    """One over the mean time to the first loss: [capacity or patience, station]."""
    stations, part, population, visits, _ = parts
    flow, count = circulating_flows(model, parts, servers)
    servers, rate = servers[stations], model.service_rate[stations]
    capacity, abandon = model.capacity[stations], model.abandon_rate[stations]
    leaving = 1 - model.routing.diagonal()[stations]

    # As open stations, which overstates the long queues that a small population cannot make.
    served = congestion(BirthDeath(flow, rate, servers, 0 * rate, capacity)).throughput
    overflow = np.where(count > capacity, flow + rate, flow - served) * leaving
    rates = np.stack([overflow, abandon * (count - flow / rate)])
    exposed = np.stack([capacity < population, servers < population])
    rates = np.where(exposed, rates, 0).clip(0)

    by_part = np.bincount(part, rates.sum(axis=0))
    small = (np.bincount(part) <= _MOST_STATIONS) & (by_part > 0)
    small[part[(population > _MOST_CUSTOMERS) | (servers == 0)]] = False
    ranked = np.flatnonzero(small)[np.argsort(-by_part[small], kind="stable")]
    rates[:, np.isin(part, ranked[_MOST_PARTS:])] = 0  # The likeliest speak for the others.
    for chosen in ranked[:_MOST_PARTS]:
        rows = np.flatnonzero(part == chosen)
        laws = closed_laws(visits[rows] / rate[rows], servers[rows], int(population[rows[0]]))
        for row, (counts, chances) in zip(rows, laws or [], strict=False):
            busy = np.minimum(counts, servers[row])
            if rates[0, row]:
                falls = chances * busy * rate[row] * leaving[row]
                start = model.initial[stations[row]]
                rates[0, row] = 1 / _time_to_exceed(capacity[row], start, counts, chances, falls)
            rates[1, row] = abandon[row] * (chances @ (counts - busy))
    return rates


def _time_to_exceed(
    capacity: float, start: int, counts: Floats, chances: Floats, falls: Floats
) -> float:
    """As a birth-and-death chain, whose count `falls` from each value so often, and rises to it.

    It takes P(count < n) / falls(n) to rise from n - 1 to n. Far below the likely counts, a rise
    is taken to be as quick as the mean flow allows.
    """
    if capacity >= counts[-1]:
        return np.inf
    rising = (counts[1:] > start) & (counts[1:] <= capacity + 1)
    with np.errstate(divide="ignore", over="ignore"):
        likely = (chances.cumsum()[:-1][rising] / np.maximum(falls[1:][rising], 1e-300)).sum()
        return float(likely + max(min(counts[0], capacity + 1) - start, 1e-9) / falls.sum())


def _losses_at_start(model: Model, parts: Circulation, servers: Floats, horizon: float) -> Floats:
    """The initial customers may overflow the next station, or give up, before they spread out."""
    stations, initial = parts.stations, model.initial * 1.0
    if model.rosters:
        servers = model.by_roster(list(model.staffing(np.zeros(1))[:, 0]))
    services = np.minimum(initial, servers) * model.service_rate
    staying = model.routing.diagonal()
    inflow, coming = (
        (sent @ model.routing - sent * staying)[stations]
        for sent in (services, np.minimum(initial, services * horizon))
    )
    most = np.minimum(servers, parts.population.max()) * model.service_rate
    drain, waiting = (most * (1 - staying))[stations], (initial - servers).clip(0)[stations]
    with np.errstate(divide="ignore", invalid="ignore"):
        peak = initial[stations] + coming * np.nan_to_num(1 - drain / inflow).clip(0)
        waits = waiting * np.fmin((waiting + 1) / (2 * drain), horizon)
    overflow = (peak - model.capacity[stations]).clip(0)
    return np.stack([overflow, model.abandon_rate[stations] * waits])
