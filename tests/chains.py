"""Markov chains, solved for their long-run figures. Nothing here uses the package."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def solved(start, moves):
    """The states that can be reached, and their chances. `moves(state)` yields (rate, state)."""
    states, number, entries = [start], {start: 0}, []
    for source, state in enumerate(states):
        for rate, target in moves(state):
            if rate > 0:
                if target not in number:
                    number[target] = len(states)
                    states.append(target)
                entries += [(number[target], source, rate), (source, source, -rate)]
    rows, columns, rates = zip(*entries, strict=True)
    balance = sparse.csc_array((np.array(rates, float), (rows, columns)))
    weights = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray().ravel()))
    return states, weights / weights.sum()


def birth_death(births, deaths):
    """The chances of 0, 1, ..., from the rates up from each count and down to it."""
    weights = np.append(1, np.cumprod(np.divide(births, deaths)))
    return weights / weights.sum()


def blocking_figures(
    *, arrival_rate, service_rate, servers, capacity, routing, blocking, initial, released=0
):
    """Of a network with one class. `released` is 0 for the longest blocked, -1 for the latest.

    A state has the counts, and for each station the stations of those whom it blocks.
    """
    stations = range(len(servers))
    leaving = 1 - np.sum(routing, axis=1)

    def working(state, station):
        return min(state[0][station], servers[station]) - sum(state[1], ()).count(station)

    def after(state, source, target):
        counts, lines = list(state[0]), [list(line) for line in state[1]]
        if target is not None and target != source and counts[target] >= capacity[target]:
            if source is not None and blocking[target]:
                lines[target].append(source)
                source = None
            target = None
        if target is not None:
            counts[target] += 1
        while source is not None:
            if lines[source] and counts[source] <= capacity[source]:
                source = lines[source].pop(released)
            else:
                counts[source], source = counts[source] - 1, None
        return tuple(counts), tuple(map(tuple, lines))

    def moves(state):
        for station in stations:
            yield arrival_rate[station], after(state, None, station)
            if rate := working(state, station) * service_rate[station]:
                for target, chance in [*enumerate(routing[station]), (None, leaving[station])]:
                    if chance > 1e-12:
                        yield rate * chance, after(state, station, target)

    states, chances = solved((tuple(initial), ((),) * len(servers)), moves)
    counts = np.array([state[0] for state in states])
    busy = chances @ np.minimum(counts, servers)
    work = chances @ [[working(state, station) for station in stations] for state in states]
    return {
        "mean_count": chances @ counts,
        "mean_queue": chances @ counts - busy,
        "mean_blocked": busy - work,
        "utilization": busy / servers,
        "throughput": work * service_rate,
    }


def mean_values(demands, populations):
    """Mean counts by [station, class] at single servers (Reiser and Lavenberg, 1980).

    The first station has infinite servers. Gives the classes' cycles per unit of time too.
    """
    demands, counts = np.asarray(demands, float), {}
    for population in np.ndindex(*np.add(populations, 1)):
        stays = demands.copy()
        for kind in np.flatnonzero(population):
            fewer = tuple(population - np.eye(len(population), dtype=int)[kind])
            stays[1:, kind] *= 1 + counts[fewer][1:].sum(axis=1)
        cycles = population / stays.sum(axis=0)
        counts[population] = stays * cycles
    return counts[tuple(populations)], cycles
