"""The stationary law of one station with Poisson arrivals, for many stations at once."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from ..checks import Floats
from .lateness import overdue_chance

MAX_STATES = 2**22  # that carry weight, at one station
_CHUNK = 2**18  # states worked on at once


class BirthDeath(NamedTuple):
    """Birth-and-death stations. Arrays of one length; servers and capacity may be inf."""

    arrival_rate: Floats
    service_rate: Floats
    servers: Floats
    abandon_rate: Floats
    capacity: Floats


class Moments(NamedTuple):
    """All that the summary needs to know of the law of each station's count."""

    busy: Floats  # mean number in service
    queue: Floats  # mean number waiting
    queueing: Floats  # chance that somebody is waiting
    full: Floats  # chance that the station is at its capacity
    overdue: Floats  # chance that somebody is waiting, and the last would be served late


def erlang_c(servers: Floats, load: Floats) -> Floats:
    """The chance of waiting, for 0 < load < servers < inf, where load = arrival / service rate."""
    m, excess = servers, load / servers - 1
    # The Poisson probability of m, in Loader's (2000) form: no huge logarithms cancel.
    series = (1 / 12 - (1 / 360 - (1 / 1260 - 1 / (1680 * m**2)) / m**2) / m**2) / m
    direct = special.gammaln(m + 1) - (m + 0.5) * np.log(m) + m - np.log(2 * np.pi) / 2
    stirling_error = np.where(m > 30, series, direct)
    log_ratio = np.where(
        excess > -0.5, np.log1p(np.maximum(excess, -0.5)), np.log(load) - np.log(m)
    )
    at_m = np.exp(m * (log_ratio - excess) - stirling_error) / np.sqrt(2 * np.pi * m)
    all_busy = at_m * m / (m - load)
    return all_busy / (special.gammaincc(m, load) + all_busy)


def patient_moments(servers: Floats, load: Floats, limit: Floats | float = 0.0) -> Moments:
    """M/M/m with load < servers, and M/M/inf. The wait limit is in mean service times."""
    queue, queueing, overdue = np.zeros((3, len(load)))
    contended = (load > 0) & np.isfinite(servers)
    m, a = servers[contended], load[contended]
    queueing[contended] = erlang_c(m, a) * a / m
    queue[contended] = queueing[contended] * m / (m - a)
    # A wait is exponential, at the rate of the spare servers.
    spare_services = (m - a) * np.broadcast_to(limit, load.shape)[contended]
    overdue[contended] = queueing[contended] * np.exp(-spare_services)
    return Moments(load, queue, queueing, np.zeros(len(load)), overdue)


def lossy_moments(stations: BirthDeath, service_rate: Floats, limit: float) -> Moments:
    """Erlang A, Erlang B, M/M/m/K and their mixture. NaN beyond MAX_STATES.

    `service_rate` includes the services after which a customer rejoins the same queue. They leave
    the count as it is, but move the queue up.
    """
    columns = np.column_stack([*stations, service_rate])
    table, inverse = np.unique(columns, axis=0, return_inverse=True)
    distinct = BirthDeath(*table.T[:-1])
    serving = distinct._replace(service_rate=table[:, -1])
    found = np.full((len(Moments._fields), len(table)), np.nan)
    for rows, states, chances in laws(distinct):
        found[:, rows] = moments(states, chances, BirthDeath(*(v[rows] for v in serving)), limit)
    return Moments(*found[:, inverse.ravel()])


def moments(states: Floats, chances: Floats, stations: BirthDeath, limit: float) -> Moments:
    """From laws by (station, state), and the wait limit. The arrival rates play no part."""
    _, service, servers, abandon, capacity = stations
    busy = np.minimum(states, servers[:, None])
    weights = (busy, states - busy, states > busy, states == capacity[:, None])
    at_work, queue, queueing, full = ((chances * weight).sum(axis=1) for weight in weights)
    overdue = queueing
    if limit > 0:
        overdue = overdue_chance(states - busy, chances, servers * service, abandon, limit)
    return Moments(at_work, queue, queueing, full, overdue)


def laws(
    stations: BirthDeath, negligible: float = 1e-40
) -> Iterator[tuple[NDArray[np.intp], Floats, Floats]]:
    """Some stations at a time: their indices, and states and chances by (station, state).

    The departure rate never falls as the count grows, so a law falls away on both sides of its
    mode. A window round the mode is doubled until both its ends are `negligible` beside it, which
    takes about the square root of the servers. Stations that need over MAX_STATES never appear.
    """
    pending, width = np.arange(len(stations.servers)), 32
    while len(pending) and width <= MAX_STATES:
        too_narrow = []
        for rows in np.array_split(pending, min(len(pending), 1 + len(pending) * width // _CHUNK)):
            chunk = BirthDeath(*(values[rows, None] for values in stations))
            states, weights = _window(chunk, width)
            done = (weights[:, 0] < negligible) | (states[:, 0] == 0)
            done &= (weights[:, -1] < negligible) | (states[:, -1] >= chunk.capacity[:, 0])
            too_narrow.append(rows[~done])
            if done.any():
                yield rows[done], states[done], weights[done] / weights[done].sum(1, keepdims=True)
        pending, width = np.concatenate(too_narrow), 2 * width


def _window(stations: BirthDeath, width: int) -> tuple[Floats, Floats]:
    """`width` states round the mode, and their chances relative to it. Takes column vectors."""
    arrival, service, servers, abandon, capacity = stations
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        surplus = arrival - servers * service
        mode = np.where(surplus > 0, servers + surplus / abandon, arrival / service)
        mode = np.floor(np.minimum(mode, capacity))
        first = np.maximum(np.minimum(mode - width // 2, capacity - width + 1), 0)
        states = first + np.arange(width)
        busy = np.minimum(states, servers)
        # The chance of a state over that of the one below is arrival rate / departure rate.
        ratio = arrival / (busy * service + (states - busy) * abandon)
        ratio[states > capacity] = 0
        weights: Floats = np.where(states > mode, ratio, 1).cumprod(axis=1)
        falling = np.where(states > mode, 1, 1 / ratio)[:, :0:-1]
        weights[:, :-1] *= np.cumprod(falling, axis=1)[:, ::-1]
    return states, weights
