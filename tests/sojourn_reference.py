"""A plain customer-by-customer simulator that gives stays. It shares no code with the package.

It is a jump chain. Each station lists its customers: first those of servers in overtime, and then
the others in the order of their coming, of whom the first are in service.
"""

import numba
import numpy as np


@numba.njit(cache=True)
def replicate(rng, entries, changes, staff, stations, routing, horizon):
    """When each customer left, or inf. They enter station 0, and the initial ones come last."""
    mu, theta, capacity, initial, finishes = stations
    n, people = len(mu), len(entries) + int(initial.sum())
    lines, left = np.zeros((n, people), np.int64), np.full(people, np.inf)
    size, overtime, rates = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(2 * n)
    for s in range(n):
        for k in range(int(initial[s])):
            people -= 1
            lines[s, k], size[s] = people, k + 1
    now, shift, entered = 0.0, 0, 0
    while True:
        total = 0.0
        for s in range(n):
            busy = min(size[s], overtime[s] + staff[shift, s])
            rates[2 * s], rates[2 * s + 1] = busy * mu[s], (size[s] - busy) * theta[s]
            total += rates[2 * s] + rates[2 * s + 1]
        change = changes[shift + 1] if shift + 1 < len(changes) else np.inf
        entry = entries[entered] if entered < len(entries) else np.inf
        now = min(now + rng.exponential() / total if total else np.inf, change, entry)
        if now > horizon:
            return left
        if now == change:
            shift += 1
            for s in range(n):  # Idle servers leave first.
                busy = min(size[s] - overtime[s], staff[shift - 1, s])
                overtime[s] += int(finishes[s] * max(busy - staff[shift, s], 0))
            continue
        if now == entry:
            who, to, entered = entered, 0, entered + 1
        else:
            height, event = rng.random() * total, 0
            while event < 2 * n - 1 and height >= rates[event]:
                height, event = height - rates[event], event + 1
            s, gives_up = divmod(event, 2)
            busy = int(min(size[s], overtime[s] + staff[shift, s]))
            k = busy + int(height / theta[s]) if gives_up else int(height / mu[s])
            who, to = lines[s, k], n if gives_up else np.searchsorted(routing[s], rng.random())
            size[s], overtime[s] = size[s] - 1, overtime[s] - (k < overtime[s])
            for j in range(k, size[s]):
                lines[s, j] = lines[s, j + 1]
        if to < n and size[to] < capacity[to]:
            lines[to, size[to]], size[to] = who, size[to] + 1
        else:
            left[who] = now


def reference_stays(model, draw_entries, window, horizon, replications):
    """For each replication, the stays of those who enter in the window.

    `model` has `Network`'s arguments but for the arrivals, and a roster is {time: servers}.
    """
    routing = np.atleast_2d(model.get("routing", 0.0)).cumsum(axis=1, dtype=float)
    rosters = [each if isinstance(each, dict) else {0: each} for each in model["servers"]]
    changes = np.array(sorted({time for roster in rosters for time in roster}), float)
    staff = np.array(
        [[r[max(t for t in r if t <= now)] for r in rosters] for now in changes], float
    )
    defaults = {"service_rate": 1, "abandon_rate": 0, "capacity": np.inf, "initial": 0}
    given = [model.get(key, default) for key, default in defaults.items()]
    given.append(np.asarray(model.get("shift_end")) == "finish")
    stations = np.array([np.broadcast_to(each, len(routing)) for each in given], float)
    rng, stays = np.random.default_rng(1), []
    for _ in range(replications):
        entries = np.sort(draw_entries(rng))
        left = replicate(rng, entries, changes, staff, stations, routing, float(horizon))
        first, stop = entries.searchsorted(window)
        stays.append(left[first:stop] - entries[first:stop])
    return stays
