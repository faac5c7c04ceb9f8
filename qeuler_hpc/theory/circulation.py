"""About how the closed parts of a network share out their customers, if they lose none."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checks import Floats
from ..model.graph import structure
from ..model.model import Model
from .long_run import Mask, downstream
from .traffic import closed_components, flows

_MOVES, _MIXED = 48, 1e-3  # a part mixes fast if so many moves leave its visits this unsettled
_HALVINGS = 24
_STOPPED = 1e-9  # servers, in place of none


class Circulation(NamedTuple):
    """One entry for each of the `stations`."""

    stations: NDArray[np.intp]
    part: NDArray[np.intp]  # numbered from 0
    population: Floats  # of the part
    visits: Floats  # in proportion, within a part
    mixing: Floats  # the moves in which a customer forgets where it was; inf if they are many


def closed_parts(model: Model) -> Circulation | None:
    """The loops that no route leaves, and that initial customers reach but no arrivals."""
    if not model.initial.any() or not (closed := closed_components(model)).any():
        return None
    component, entered = structure(model).component, model.arrival_scale > 0
    closed &= ~(entered | downstream(model, entered))
    ending = model.initial * 1.0
    if ending[~closed].any():
        ending = flows(model, ending, share=~closed_components(model) * 1.0)
    population = np.bincount(component, ending)[component].round()
    stations = np.flatnonzero(closed & (population > 0))
    if not len(stations):
        return None
    part = np.unique(component[stations], return_inverse=True)[1]
    return Circulation(stations, part, population[stations], *_visits(model, stations, part))


def _visits(
    model: Model, stations: NDArray[np.intp], part: NDArray[np.intp]
) -> tuple[Floats, Floats]:
    """Following the customers is quick in just those graphs that are slow to solve."""
    routing = model.routing[stations][:, stations].T.tocsr()
    visits, changes = 1 + (np.arange(len(stations)) ** 2 * 0.6180339887) % 1, []
    for move in range(1, _MOVES + 1):
        before, visits = visits, (visits + routing @ visits) / 2  # halved, to damp a cycle
        if move % (_MOVES // 2) == 0:
            changes.append(largest(np.abs(visits - before) / (visits + 1e-300), part) + 1e-14)
    with np.errstate(divide="ignore"):
        moves = _MOVES / 4 / np.log(np.maximum(changes[0] / changes[1], 1))
    moves[changes[1] < 1e-12] = 1
    slow = (changes[1] > _MIXED) | (moves > _MOVES / 8)
    if slow.any():
        first = np.zeros(model.size, bool)
        first[stations[leaders(visits, part)]] = True
        between = flows(model, first @ model.routing, share=~first * 1.0)
        visits = np.where(slow, between[stations], visits)
    return visits, np.where(slow, np.inf, np.maximum(moves, 1))


def circulating_flows(model: Model, parts: Circulation, servers: Floats) -> tuple[Floats, Floats]:
    """The flows at which open stations would hold the population, and their counts.

    This is Whitt's (1984) fixed population mean, with Sakasegawa's (1977) formula for the queues.
    """
    stations, part, population, visits, _ = parts
    servers, demand = np.maximum(servers[stations], _STOPPED), visits / model.service_rate[stations]
    power, wanted = np.sqrt(2 * (servers + 1)), population[leaders(visits, part)]
    top = np.minimum(
        1 / (largest(demand / servers, part) + 1e-300), population / totals(demand, part)
    )

    def counts(slack: Floats) -> Floats:
        load = top * demand * -np.expm1(-slack)[part]
        return load + (load / servers) ** power / (1 - load / servers)

    # The bottleneck is idle for a share exp(-slack) of the time.
    slack, step = np.full(len(wanted), 16.0), 8.0
    for _ in range(_HALVINGS):
        slack += np.where(np.bincount(part, counts(slack)) < wanted, step, -step)
        step /= 2
    return top * visits * -np.expm1(-slack)[part], counts(slack)


def totals(values: Floats, part: NDArray[np.intp]) -> Floats:
    """For each station, the sum over its part."""
    return np.bincount(part, values).astype(float)[part]


def largest(values: Floats, part: NDArray[np.intp]) -> Floats:
    """For each station, the largest value in its part."""
    top = np.full(part.max() + 1, -np.inf)
    np.maximum.at(top, part, values)
    return top[part]


def leaders(values: Floats, part: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each part, the first of its stations with the largest value."""
    best: Mask = values == largest(values, part)
    return np.flatnonzero(best)[np.unique(part[best], return_index=True)[1]]
