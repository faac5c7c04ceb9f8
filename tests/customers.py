"""A plain simulator that follows every customer, and shares no code with the package.

It is a jump chain. Each station has a list of its customers in the order of their coming, and the
first of them are in service. Arrival rates and staffing change only at multiples of a `tick`.
"""

import numba
import numpy as np

SUMS = ("visits", "lost", "waited", "wait", "gave_up", "in_time", "count", "busy", "overtime")
VISITS, LOST, WAITED, WAIT, GAVE_UP, IN_TIME, COUNT, BUSY, OVERTIME = range(len(SUMS))
CAME, WAITING_SINCE, STARTED = range(3)
ROOM = 20_000


@numba.njit(cache=True)
def seat(line, size, servers, now, limit, sums, interval):
    """Start the first customers' service, and let the others wait."""
    for k in range(size):
        if (k < servers) == (line[k, WAITING_SINCE] < 0):
            continue
        own = sums[int(line[k, CAME] / interval)]
        if k < servers:
            own[WAIT] += now - line[k, WAITING_SINCE]
            own[IN_TIME] += not line[k, STARTED] and now - line[k, CAME] <= limit
            line[k, WAITING_SINCE], line[k, STARTED] = -1, 1
        else:
            line[k, WAITING_SINCE] = now


@numba.njit(cache=True)
def join(line, size, room, servers, now, sums, interval):
    own = sums[int(now / interval)]
    own[VISITS] += 1
    if size >= room:
        own[LOST] += 1
        return size
    assert size < ROOM
    own[WAITED] += size >= servers
    line[size, CAME], line[size, WAITING_SINCE], line[size, STARTED] = now, now, 0
    return size + 1


@numba.njit(cache=True)
def replicate(rng, arrivals, staff, stations, routing, tick, interval, limit, sums, lines):
    """Add one replication to sums[station, interval, sum]. `arrivals` is [tick, station]."""
    mu, theta, capacity, initial, finishes = stations
    n = len(mu)
    size, overtime, rates, now = np.zeros(n, np.int64), np.zeros(n), np.zeros((n, 4)), 0.0
    for s in range(n):
        for _ in range(int(initial[s])):
            size[s] = join(lines[s], size[s], np.inf, staff[0, s], now, sums[s], interval)
    for t in range(len(arrivals)):
        servers, end = staff[t], (t + 1) * tick
        for s in range(n):
            leaving = int(min(size[s], staff[t - 1, s]) - min(size[s], servers[s]))
            if t and finishes[s] and leaving > 0:
                lines[s, : size[s] - leaving] = lines[s, leaving : size[s]].copy()
                size[s], overtime[s] = size[s] - leaving, overtime[s] + leaving
            seat(lines[s], size[s], servers[s], now, limit, sums[s], interval)
        while now < end:
            for s in range(n):
                busy = min(size[s], servers[s])
                rates[s] = arrivals[t, s], busy * mu[s], (size[s] - busy) * theta[s], overtime[s] * mu[s]
            total = rates.sum()
            then = min(now + rng.exponential() / (total + 1e-300), end)
            for s in range(n):
                own = sums[s, int((t + 0.5) * tick / interval)]
                own[COUNT] += (size[s] + overtime[s]) * (then - now)
                own[BUSY] += (min(size[s], servers[s]) + overtime[s]) * (then - now)
                own[OVERTIME] += overtime[s] * (then - now)
            now = then
            if now == end:
                break
            height, event = rng.random() * total, 0
            while event < 4 * n - 1 and height >= rates[event // 4, event % 4]:
                height, event = height - rates[event // 4, event % 4], event + 1
            s, kind = divmod(event, 4)
            line, busy = lines[s], int(min(size[s], servers[s]))
            if kind == 3:
                overtime[s] -= 1
            elif kind:
                k = int(height / mu[s]) if kind == 1 else busy + int(height / theta[s])
                if kind == 2:
                    own = sums[s, int(line[k, CAME] / interval)]
                    own[WAIT] += now - line[k, WAITING_SINCE]
                    own[GAVE_UP] += 1
                size[s] -= 1
                for j in range(k, size[s]):
                    for field in range(3):
                        line[j, field] = line[j + 1, field]
                seat(line, size[s], servers[s], now, limit, sums[s], interval)
            if kind & 1:
                s = np.searchsorted(routing[s], rng.random())
            if kind != 2 and s < n:
                room = capacity[s] - overtime[s]
                size[s] = join(lines[s], size[s], room, servers[s], now, sums[s], interval)
                seat(lines[s], size[s], servers[s], now, limit, sums[s], interval)
    for s in range(n):
        for came, since, started in lines[s, : size[s]]:
            own = sums[s, int(came / interval)]
            own[WAIT] += now - since if since >= 0 else 0
            own[IN_TIME] += not started and now - came < limit


def by_tick(values, size, times):
    """Numbers and schedules of steps, read off without the package's help."""
    columns = []
    for value in values if isinstance(values, list) else [values] * size:
        if np.isscalar(value):
            columns.append(np.full(len(times), float(value)))
        else:
            within = times % value.period if value.period else times
            columns.append(value.values[np.searchsorted(value.times, within) - 1])
    return np.column_stack(columns)


def customer_sums(model, horizon, interval, wait_limit, replications, tick=None, seed=1):
    """By name, [replication, station, interval]. `model` has `Network`'s arguments."""
    routing = np.atleast_2d(model.get("routing", 0.0)).cumsum(axis=1, dtype=float)
    size, tick = len(routing), tick or interval
    times = (np.arange(round(horizon / tick)) + 0.5) * tick
    arrivals, staff = (by_tick(model[key], size, times) for key in ("arrival_rate", "servers"))
    defaults = {"service_rate": 1, "abandon_rate": 0, "capacity": np.inf, "initial": 0}
    given = [model.get(key, default) for key, default in defaults.items()]
    given.append(np.asarray(model.get("shift_end")) == "finish")
    stations = np.array([np.broadcast_to(each, size) for each in given], float)
    sums = np.zeros((replications, size, round(horizon / interval), len(SUMS)))
    rng, lines = np.random.default_rng(seed), np.zeros((size, ROOM, 3))
    timing = float(tick), float(interval), float(wait_limit)
    for row in sums:
        replicate(rng, arrivals, staff, stations, routing, *timing, row, lines)
    found = dict(zip(SUMS, np.moveaxis(sums, 3, 0), strict=True))
    on_duty = staff.T.reshape(size, sums.shape[2], -1).sum(axis=2) * tick
    return found | {"staffed": on_duty + found["overtime"], "time": 0 * found["count"] + interval}


def customer_figures(sums):
    """By name: each figure and its standard error, [station, interval]."""
    terms = {
        "mean_wait": (sums["wait"], sums["visits"] - sums["lost"]),
        "service_level": (sums["in_time"], sums["visits"]),
        "abandon_probability": (sums["gave_up"], sums["visits"]),
        "wait_probability": (sums["waited"], sums["visits"]),
        "loss_probability": (sums["lost"], sums["visits"]),
        "mean_count": (sums["count"], sums["time"]),
        "utilization": (sums["busy"], sums["staffed"]),
    }
    figures = {}
    with np.errstate(invalid="ignore", divide="ignore"):
        for name, (top, bottom) in terms.items():
            value = top.sum(axis=0) / bottom.sum(axis=0)
            spread = (top - value * bottom).std(axis=0) / bottom.mean(axis=0)
            figures[name] = value, spread / np.sqrt(len(top))
    return figures
