"""Realistic models drawn from a seed, and the default scheme against the exact one on each.

    python tests/random_models.py FIRST LAST    # prints each model's errors, and then the worst

Seeds from 1,000 on give models whose times follow distributions, and those from 2,000 on models
with classes, balking, blocking or unserved routes. All parameters are illustrative. Time is in
hours.
"""

import math
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.model.time.curve import Curve
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.results.estimates.figures import SUMMARY_FIGURES

HORIZONS = [1, 8, 24, 72, 168, 720, 8760]
MOST_SERVICES = 4e5  # in one replication
EVENTS = 4e7  # in all the replications of one model
# Standard errors allowed for sampling: in the summary, and among its many intervals. A model that
# misses by the first pair is run again, with other seeds and more replications, and so judged.
SUSPECT, GUILTY, CLOSER_LOOK = (1.5, 3), (4.5, 5.5), 12
WAITING = ("mean_queue", "mean_wait", "wait_probability")
FIRST_WITH_LAWS, FIRST_WITH_RULES = 1000, 2000
SCHEMES, SLOWEST = ("adaptive", "exact"), 1.5


def random_routing(rng, size, closed):
    """A chain with branches; perhaps routes back and self-loops."""
    routing = np.triu(rng.random((size, size)) * (rng.random((size, size)) < 0.3), 2)
    routing += np.eye(size, k=1)
    if closed:
        routing[-1, 0] = 1
    routing *= (1 if closed else rng.uniform(0.6, 1.2, (size, 1)).clip(0, 1)) / np.maximum(
        routing.sum(axis=1, keepdims=True), 1e-9
    )
    ways_back = [(k, k) for k in range(size) if rng.random() < 0.12]
    if not closed and size > 1 and rng.random() < 0.35:
        last = rng.integers(1, size)
        ways_back.append((last, rng.integers(last)))
    for source, target in ways_back:
        chance = rng.uniform(0.1, 0.5)
        routing[source] *= 1 - chance
        routing[source, target] += chance
    return routing


def random_demand(rng, period):
    """A shape with its peak at 1: constant, a wave, a ramp, a surge, or closed at night."""
    times = period * np.arange(12) / 12
    return [
        1.0,
        1.0,
        qe.Schedule(times, 0.7 - 0.3 * np.cos(2 * np.pi * times / period), period),
        qe.Schedule([0, period / 2], [0.1, 1], period, "linear"),
        qe.Schedule(period * np.array([0, 0.4, 0.55]), [0.55, 1, 0.55], period),
        qe.Schedule(period * np.array([0.3, 0.7]), [1, 0], period),
    ][rng.integers(6)]


def highest_loads(demand, period, scale, rate, routing):
    """Each station's over a cycle, if none had a queue: the linear equations, wave by wave."""
    waves = np.fft.rfft(scale * Curve(demand).at(period * (np.arange(512) + 0.5) / 512))
    size, speeds = len(rate), 2j * np.pi * np.arange(len(waves)) / period
    systems = speeds[:, None, None] * np.eye(size) + (np.eye(size) - routing.T) * rate
    loads = np.linalg.inv(systems)[:, :, 0] * waves[:, None]
    return np.fft.irfft(loads, axis=0).max(axis=0)


def random_law(rng, mean, period):
    """With a deviation from 0 to twice the mean. A tenth of the means vary over the period."""
    spread, varies = rng.choice([0.1, 0.25, 0.5, 1, 1, 1.5, 2]), rng.random() < 0.1
    level = qe.Schedule([0, period / 3], [mean, 0.8 * mean], period) if varies else mean
    sample = rng.lognormal(0, 1, rng.choice([2, 5, 200]))
    return [
        level,
        qe.Distribution("fixed", value=mean),
        qe.Distribution("lognormal", mean=level, sd=spread * mean),
        qe.Distribution("lognormal", mean=level, sd=spread * mean),
        qe.Distribution("gamma", mean=level, sd=spread * mean),
        qe.Distribution("weibull", mean=mean, sd=spread * mean),
        qe.Distribution("hyperexponential", mean=mean, sd=max(spread, 1.5) * mean),
        qe.Distribution("triangular", low=0.4 * mean, mode=0.7 * mean, high=1.9 * mean),
        qe.Distribution("empirical", values=sample * mean / sample.mean()),
    ][rng.integers(9)]


def random_times(rng, rate, patience, period):
    """Arguments in place of the rates of service and abandonment."""
    patience = [math.inf if not each else 1 / each for each in patience]
    return {
        "service_time": [random_law(rng, 1 / each, period) for each in rate],
        "patience": [
            random_law(rng, each, period) if each < math.inf and rng.random() < 0.15 else each
            for each in patience
        ],
        "shift_end": rng.choice(["interrupt", "finish"]),
    }


def with_rules(rng, arguments, busy, rate, period):
    """The same traffic in up to four classes, and some rules. The first class may have a surge."""
    size, count = len(rate), int(rng.choice([1, 2, 3, 3, 4]))
    names, shares = list("abcd"[:count]), rng.dirichlet(np.full(count, 3))
    peaks = np.array(
        [Curve(m).peak if isinstance(m, qe.Schedule) else m for m in arguments["servers"]]
    )
    routing, closed = arguments.pop("routing"), not arguments["arrival_rate"][0]
    entry, initial = arguments.pop("arrival_rate")[0], arguments.pop("initial")
    queues, later = np.isfinite(peaks) & (not closed), np.triu(np.ones((size, size)), 1)
    arguments["balk_probability"] = queues * rng.choice([0, 0, 0, 0.02, 0.3], size)
    arguments["preemptive"] = rng.random(size) < 0.05
    in_line = np.isfinite(arguments["capacity"]) & (np.tril(routing).sum() == 0)
    arguments["blocking"] = in_line & (rng.random(size) < 0.15)
    # Overflow to a later station, and redials through one that has no queue.
    unserved = later * (rng.random((size, size)) < 0.3) + np.isinf(peaks) * (
        rng.random((size, 1)) < 0.5
    )
    unserved *= (
        queues[:, None] * rng.uniform(0.2, 0.7) / np.maximum(unserved.sum(1, keepdims=True), 1)
    )
    arguments["unserved_routing"] = unserved if unserved.any() and rng.random() < 0.6 else None

    speeds = 2 ** rng.uniform(-1, 1, count)
    speeds *= shares @ (1 / speeds)
    classes, surge = {}, qe.Schedule(period * np.array([0, 0.3, 0.5]), [0.6, 1.1, 0.6], period)
    for k, name in enumerate(names):
        own = {"arrival_rate": [entry * float(shares[k])] + [0] * (size - 1)}
        if k == 0 and isinstance(entry, float) and entry and rng.random() < 0.4:
            own["arrival_rate"][0] = surge * float(entry * shares[k])
        if "service_rate" in arguments:
            own["service_rate"] = rate * speeds[k]
            own["abandon_rate"] = arguments["abandon_rate"] * rng.choice([0.3, 1, 2])
        if k == count - 1 and count > 1 and rng.random() < 0.25:
            limits = np.ceil(rng.choice([0, 0.3, 1]) * np.sqrt(busy))
            own["queue_capacity"] = np.where(queues, limits, np.inf)
        classes[name] = qe.CustomerClass(
            priority=int(rng.integers(3)),
            becomes={names[k - 1]: 0.2} if count > 1 and rng.random() < 0.15 else None,
            initial=np.floor(initial * shares[k]),
            routing=routing,
            **own,
        )
    return arguments | {"classes": classes}


def random_model(seed, events=EVENTS):
    """A network, and the options of its run."""
    rng = np.random.default_rng([2, seed])
    size, closed = int(rng.choice([1, 2, 2, 3, 3, 4, 6, 12])), rng.random() < 0.12
    size += closed and size == 1
    routing, horizon = random_routing(rng, size, closed), float(rng.choice(HORIZONS))
    entry = np.eye(size)[0]
    inner = routing * (1 - entry) if closed else routing  # visits for each at the first station
    visits = np.linalg.solve(np.eye(size) - inner.T, entry)

    # The busiest station has 1 to 10,000 servers at work. Others are up to 1,000 times faster.
    large, rules = seed >= FIRST_WITH_LAWS, seed >= FIRST_WITH_RULES
    laws = large and not (rules and seed % 3)
    times = 10 ** -rng.uniform(0, rng.choice([0.3, 0.7, 2] if large else [0.5, 1.5, 3]), size)
    busy = visits * times
    busy *= 10 ** rng.uniform(2 * large + 0.5 * rules, 4) / busy.max()
    flow = busy / times
    span = min(10 ** rng.uniform(1.2, 3) * times.max(), MOST_SERVICES / flow.sum())
    rate, flow = span / horizon / times, flow * span / horizon

    period = min(horizon / rng.choice([1, 2]), 24.0 if horizon <= 168 else horizon / 6)
    if rng.random() < 0.3:  # Stays are about as long as the cycle, as on a ward.
        period = min(10 ** rng.uniform(-0.6, 0.6) / rate.min(), horizon)
        period = max(period, horizon / 200)
    demand = 0.0 if closed else random_demand(rng, period)
    if isinstance(demand, qe.Schedule):
        busy = highest_loads(demand, period, flow[0] / visits[0], rate, routing)

    spare = rng.uniform(0.4, 1.8, size) * np.sqrt(busy)
    servers = np.maximum(np.ceil(busy + spare), 1)
    patience = np.where(rng.random(size) < 0.25, rate * 10 ** rng.uniform(-1, 0.7, size), 0)
    capped = rng.random(size) < 0.2
    if closed:
        patience, capped = 0 * patience, 0 * capped
    lossy = (patience > 0) | capped
    servers = np.where(lossy, np.ceil(busy * rng.uniform(0.9, 1.05, size)), servers)
    places = rng.choice([0, 2, 10, 0.05], size)
    capacity = np.where(
        capped, np.ceil(servers + places * np.where(places == 0.05, servers, 1)), np.inf
    )
    servers = np.where(~lossy & (rng.random(size) < 0.15), np.inf, servers)

    staff = list(servers)
    for k in np.flatnonzero(np.isfinite(servers) & (rng.random(size) < 0.3)):
        if isinstance(demand, qe.Schedule):
            if demand.values.min() == 0:  # The doors open after the first have come.
                hours, values = [0.3 + 0.03 * rng.random(), 0.9], [servers[k], 0]
            else:
                hours, values = (
                    [0.2, 0.8],
                    [servers[k], math.ceil(servers[k] * rng.uniform(0.6, 0.9))],
                )
            staff[k] = qe.Schedule(period * np.array(hours), values, period)
    initial = np.floor(busy * (1.0 if closed else rng.choice([0, 0, 1, 1.5]))) + closed
    paces = {"service_rate": rate, "abandon_rate": patience}
    arguments = dict(
        **(random_times(rng, rate, patience, period) if laws else paces),
        arrival_rate=[demand * float(flow[0] / visits[0])] + [0] * (size - 1),
        servers=staff,
        routing=routing,
        capacity=capacity,
        initial=np.minimum(initial, capacity),
    )
    network = qe.Network(**with_rules(rng, arguments, busy, rate, period) if rules else arguments)
    options = {
        "horizon": horizon,
        "warmup": horizon * rng.choice([0, 0.125]),
        "interval": horizon / rng.choice([8, 24, 48]),
        "record_every": [None, None, horizon / 4][rng.integers(3)],
        "wait_limit": float(rng.choice([0.03, 0.3]) / rate[rng.integers(size)]),
    }
    each = 2 * flow.sum() * horizon + 50 * size
    return network, options | {"replications": int(np.clip(events / each, 32, events / 4000))}


class Miss(NamedTuple):
    """The part of an error that sampling does not explain, as a multiple of the target."""

    size: float
    error: float  # relative, with the sampling error in it
    where: str


def errors(ours, exact, by_interval, standard_errors=GUILTY):
    """The worst miss of each figure, over the stations that the target covers."""
    by_class = exact._records[0].model.has_rules
    tables = [
        (run.interval_summary if by_interval else run.summary)(by_class=by_class)
        for run in (ours, exact)
    ]
    waits = exact.summary(by_class=by_class).wait_probability.to_numpy()[:, None] >= 0.05
    for figure in (name for name in SUMMARY_FIGURES if name in tables[0]):
        found, truth, *half = (
            table[name].to_numpy().reshape(len(waits), -1)
            for name in (figure, f"{figure}_ci")
            for table in tables
        )
        scale = np.nanmax(abs(truth), axis=1, keepdims=True, initial=0)
        covered = waits if figure in WAITING else scale > 0
        if figure in ("abandon_probability", "loss_probability", "service_level"):
            covered = scale >= 0.01
        target = 0.005 if figure in ("mean_count", "throughput", "utilization") else 0.03
        target = 0.03 if by_interval else target
        target = {0.005: 0.01, 0.03: 0.05}[target] if by_class else target
        noise = standard_errors[by_interval] * np.hypot(*half) / 1.96
        excess = np.nan_to_num((abs(found - truth) - noise) / scale * covered, posinf=0)
        station, interval = np.unravel_index(excess.argmax(), excess.shape)
        where = f"{figure} at {station}" + f" in interval {interval}" * by_interval
        error = (found - truth)[station, interval] / scale[station, 0]
        yield Miss(max(excess.max(), 0) / target, error, where)


def run(network, options, scheme, seed):
    start = time.process_time()
    result = qe.simulate(network, scheme=scheme, seed=seed, threads=1, record="totals", **options)
    return result, time.process_time() - start


def worst_misses(seed, events=EVENTS):
    """The worst miss in the summary, and by interval."""
    for look, more in enumerate([1, CLOSER_LOOK]):
        network, options = random_model(seed, more * events)
        runs = [run(network, options, name, 2 * look + k)[0] for k, name in enumerate(SCHEMES)]
        with np.errstate(all="ignore"):
            suspected, found = (
                [max(errors(*runs, by_interval, allowed)) for by_interval in (False, True)]
                for allowed in (SUSPECT, GUILTY)
            )
        if max(suspected).size <= 1:
            break
    return found


def time_ratio(seed):
    """The default's time over exact's. Timing is noisy, so a close race is run again."""
    network, options = random_model(seed, EVENTS / 10)
    best = np.full(2, math.inf)
    for _ in range(4):
        best = np.minimum(best, [run(network, options, name, 0)[1] for name in SCHEMES])
        if best[0] < best[1]:
            break
    return best[0] / best[1]


def methods(seed):
    """A letter for each station's kind of tile, or nothing if the default is the exact scheme."""
    network, options = random_model(seed)
    chosen = design_run(network._model, check_options(network._model, **options)).methods
    model = network._model
    kinds = chosen.kind[: model.size : model.class_count] if model.has_rules else chosen.kind
    return "" if chosen.one_clock else "".join("SPBREC"[kind] for kind in kinds)


def main(first, last):
    warnings.simplefilter("ignore", qe.QeulerWarning)
    found, ratios = [], {}
    for seed in range(first, last):
        ratios[seed], kinds = time_ratio(seed), methods(seed)
        worst = worst_misses(seed) if kinds else []
        found += [(*worst, ratios[seed])] * bool(kinds)
        shown = "; ".join(f"{m.size:.2f}x ({m.error:+.1%}) {m.where}" for m in worst if m.size)
        print(f"{seed:4} {kinds or 'exact':12} time {ratios[seed]:5.2f}  {shown}", flush=True)
    summary, intervals, stepped = zip(*found, strict=True)
    print(f"Worst in the summary: {max(summary)}\nWorst by interval: {max(intervals)}")
    print(f"Time over exact's: at most {max(ratios.values()):.2f}")
    print(f"Its median in the {len(stepped)} models that took steps: {np.median(stepped):.2f}")
    return max(*summary, *intervals).size > 1 or max(ratios.values()) > SLOWEST


if __name__ == "__main__":
    sys.exit(int(main(*map(int, sys.argv[1:]))))
