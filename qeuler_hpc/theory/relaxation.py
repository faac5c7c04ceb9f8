"""How long each station takes to forget its state, and how long it must be watched."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.graph import structure
from ..model.model import Model, remembered
from ..model.parameters import BATCHES, GAPS
from ..model.routing import sources
from .carried import carried_flows, without_returns
from .circulation import Circulation, circulating_flows, closed_parts, largest, leaders
from .congestion import congestion
from .erlang import BirthDeath
from .rarity import Rarest, rarest
from .traffic import flows

_COMMON = 0.01  # a chance of finding every server busy from which the queue shapes other figures


class Slowest(NamedTuple):
    time: float
    station: int

    def times(self, factor: float) -> Slowest:
        return Slowest(factor * self.time, self.station)


class Pace(NamedTuple):
    """Rough times, each at the station where it is longest. All are inf without a steady state."""

    relaxation: Slowest  # to forget its state
    spell: Slowest  # to see one more independent spell with every server busy
    customer: Slowest  # to see one more customer
    filling: Slowest  # to go from its initial count to a distant level that it then keeps
    rare: Rarest  # to see enough of its rarest event


@remembered
def pace(model: Model, wait_limit: float | None) -> Pace:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return _pace(model, wait_limit) if model.stationary else _never(0)


def _never(station: int) -> Pace:
    never = Slowest(math.inf, station)
    return Pace(never, never, never, never, Rarest(*never, ""))


def _slowest(times: Floats) -> Slowest:
    return Slowest(float(times.max()), int(times.argmax()))


def _unevenness(model: Model) -> float:
    """How many times longer than with exponential times the network may remember its state."""
    service, gaps = (model.of_laws(name, "variability", 1.0) for name in ("service_time", GAPS))
    size, spread = (model.of_laws(BATCHES, *each) for each in (("mean", 1), ("variability", 0)))
    return float(max(1, np.max(service), np.max(size * (gaps + spread))))


def _pace(original: Model, wait_limit: float | None) -> Pace:
    model = without_returns(original)
    rate, abandon, capacity = model.service_rate, model.abandon_rate, model.capacity.copy()
    servers = np.minimum(model.servers, capacity)
    arrivals, served = carried_flows(model, model.arrival_scale, servers)
    growing = (arrivals > 0) & (arrivals >= servers * rate * (1 - 1e-12)) & ~model.limited
    if (growing := growing | np.isinf(arrivals)).any():
        return _never(int(growing.argmax()))
    stations = BirthDeath(arrivals, rate, servers, abandon, capacity)
    surplus = arrivals - _fastest(stations)
    filling = np.where(surplus > 0, (capacity - model.initial) / surplus, 0)
    returns = _visits_each(model, arrivals, served)
    if (parts := closed_parts(model)) is not None:
        closed = parts.stations
        filling[closed] = _circulate(model, parts, stations)
        served[closed] = arrivals[closed]

    state = congestion(stations)
    visited, all_busy = arrivals > 0, state.all_busy
    spell = np.where(visited & (servers < np.inf), 1 / _queue_gap(stations), 0)
    serving = np.where(visited & (servers > 0), 1 / rate, 0)
    own, share = np.maximum(serving, spell), np.where(visited, served / arrivals, 0)
    stay = serving + all_busy * spell / 4  # that one more arrival adds to all the stays
    if parts is not None:
        # A closed part's slowest station only holds what the others do not. They see it as the
        # outside, and it is as quick as they are.
        anchors = closed[leaders((own * arrivals)[closed], parts.part)]
        own[anchors] = share[anchors] = stay[closed] = 0
    relaxation = np.maximum(_gathered(model, arrivals, share, own, within_loops=True), own)
    if parts is not None:
        mixed = np.fmin(relaxation[closed], parts.mixing * largest(own[closed], parts.part))
        relaxation[closed] = largest(mixed, parts.part)
        spell[closed] = np.minimum(spell[closed], relaxation[closed])
    # The whole network's count remembers a customer for as long as the customer stays.
    relaxation = np.maximum(relaxation, _gathered(model, arrivals, share, stay) / 2)
    relaxation, spell = relaxation * (slower := _unevenness(model)), spell * slower

    gap = np.where(visited, returns / arrivals, 0)
    episode = returns * spell + gap
    spacing = np.where(all_busy >= _COMMON, episode / all_busy, 0)
    # Visits in a row were joined into one service, but each has its own, shorter wait.
    limit = None if wait_limit is None else wait_limit * original.service_rate / rate
    rare = rarest(stations, state, episode, limit)
    return Pace(_slowest(relaxation), _slowest(spacing), _slowest(gap), _slowest(filling), rare)


def _circulate(model: Model, parts: Circulation, stations: BirthDeath) -> Floats:
    """Fill in the closed parts' `stations`, and give the time in which each sheds its surplus."""
    arrivals, rate, servers, _, capacity = stations
    closed, initial = parts.stations, model.initial[parts.stations]
    flow, count = circulating_flows(model, parts, servers)
    moving = largest((servers[closed] == 0) * 1.0, parts.part) == 0
    spare = np.minimum(servers[closed], initial) * rate[closed] - flow
    can_queue = servers[closed] < parts.population
    arrivals[closed] = np.where(moving, flow, 0)
    servers[closed] = np.where(can_queue, servers[closed], np.inf)
    capacity[closed] = np.where(can_queue, np.minimum(capacity[closed], parts.population), np.inf)
    surplus = (initial - count - 3 * np.sqrt(count)).clip(0)
    return np.where(moving & (spare > 0), surplus / spare, 0)


def _visits_each(model: Model, arrivals: Floats, served: Floats) -> Floats:
    """A station's visits for each customer who enters its loop, or 1. They come in clusters."""
    graph, routing = structure(model), model.routing
    if graph.acyclic:
        return np.ones(model.size)
    source = sources(routing)
    loop = graph.component[routing.indices]
    crossing = served[source] * routing.data * (graph.component[source] != loop)
    entering = np.bincount(loop, crossing, model.size)
    entering += np.bincount(graph.component, model.arrival_scale, model.size)
    return np.fmax(served / entering[graph.component], 1)


def _fastest(stations: BirthDeath) -> Floats:
    """The rate of departures from a full station."""
    _, service, servers, abandon, capacity = stations
    places = np.where(servers < np.inf, capacity - servers, 0)
    return servers * service + np.where(abandon > 0, abandon * places, 0)


def _queue_gap(stations: BirthDeath) -> Floats:
    """The rate at which a queue forgets: the sum of what each cause would give alone.

    A drift from arrivals a to departures d gives (sqrt d - sqrt a)^2, towards either end, and
    abandonment gives its own rate. A capacity gives the gap of a random walk between two walls,
    which are the capacity and, softly, about the root of the servers below their number.
    """
    arrival, service, servers, abandon, capacity = stations
    places, most = capacity - servers, servers * service
    root, fastest = np.sqrt(arrival), _fastest(stations)
    drift = (np.sqrt(most) - root).clip(0) ** 2 + (root - np.sqrt(fastest)).clip(0) ** 2
    walls = 2 * root * np.sqrt(most) * (1 - np.cos(np.pi / (places + 1 + np.sqrt(servers))))
    return drift + abandon + walls


def _gathered(
    model: Model, arrivals: Floats, share: Floats, times: Floats, within_loops: bool = False
) -> Floats:
    """The mean sum of `times` over the visits so far of a customer who is at each station.

    Each station passes on its `share`. The largest sum bounds the slowest mode of the linearised
    network, and is 1 / (1 - p) times the time round a loop to which a share p return.
    """
    if within_loops and structure(model).acyclic:
        return times
    leaving = np.zeros(model.size) if within_loops else None
    return np.nan_to_num(flows(model, arrivals * times, leaving, share) / arrivals, posinf=0)
