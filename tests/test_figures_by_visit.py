"""Figures by interval, against customers who are followed one by one: by `customers`, and by Ciw.

The targets are 0.02 in a share, and 3% of its peak in the wait. Sampling error is allowed on top,
at about one false alarm in 100,000 comparisons. The parameters are illustrative.
"""

import functools
import math

import ciw
import numpy as np
import pytest
from ciw.dists import Exponential, PoissonIntervals
from customers import customer_figures, customer_sums
from judging import HALF_WIDTHS

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
METHODS = {"exact": {"scheme": "exact"}, "stepped": {"step": 0.35}}


def daily(times, values, scale=1):
    return qe.Schedule(times, np.multiply(values, scale), period=24)


def day(n, **changes):
    """Arrivals before the doors open, overload twice, rising and falling staff, a closed night."""
    return {
        "arrival_rate": daily([0, 4, 8, 12, 18], [2, 5, 3, 1.5, 0], n),
        "servers": daily([0, 2, 6, 10, 14, 18], [0, 4, 6, 3, 2, 0], n),
        "service_rate": 1,
    } | changes


def with_second(n, servers, routing, **changes):
    first = day(n)
    both = {"arrival_rate": [first["arrival_rate"], 0], "servers": [first["servers"], servers]}
    return day(n, routing=routing, **both | changes)


DAYS = {
    "closed nights": day,
    "abandonment": lambda n: day(n, abandon_rate=0.5),
    "capacity": lambda n: day(n, capacity=7 * n),
    "self-loop": lambda n: day(n, routing=[[0.3]], service_rate=1.4),
    "line": lambda n: with_second(n, daily([0, 8, 16], [2, 5, 1], n), [[0, 1], [0, 0]]),
    "loop": lambda n: with_second(
        n, 2 * n, [[0, 0.5], [0.4, 0]], service_rate=[1.25, 1.2], abandon_rate=[0.1, 0]
    ),
}
WEEKDAYS = qe.Schedule([0, 8, 24, 32, 48, 56, 72, 80, 96, 104], [3, 0] * 5, period=168)
LIST = {"arrival_rate": 0.8, "service_rate": 1, "servers": WEEKDAYS, "initial": 300}
BUSY = {"arrival_rate": 130, "service_rate": 1, "servers": 100}
# The model, the horizon, the interval, the wait limit, and the tick of its schedules.
OTHERS = {
    "waiting list": (LIST, 168 * 8, 168, 400, 8),
    "impatient list": (LIST | {"abandon_rate": 0.001, "shift_end": "finish"}, 168 * 8, 168, 330, 8),
    "overload": (BUSY, 20, 2, 2, 2),
    "impatient overload": (BUSY | {"abandon_rate": 0.2}, 20, 2, 1, 2),
    "full": (BUSY | {"arrival_rate": 105, "capacity": 120}, 12, 2, 0.1, 2),
    "backlog": (BUSY | {"arrival_rate": 0.2, "servers": 4, "initial": 200}, 100, 10, 18, 10),
}


def misses(truth, model, horizon, **options):
    table = qe.simulate(
        qe.Network(**model), horizon, seed=1, record="totals", **options
    ).interval_summary()
    found = []
    for column, (known, error) in truth.items():
        ours, margin = (table[column + end].to_numpy().reshape(known.shape) for end in ("", "_ci"))
        rate = table["arrival_rate"].to_numpy().reshape(known.shape)
        # With a handful of visits, neither side's standard error can be trusted.
        judged = (rate * options["interval"] * options["replications"] > 200) & np.isfinite(known)
        if column == "utilization":  # With no staff, it is 1 or NaN by one rare overtime.
            judged &= ~(np.isnan(ours) & (known == 1) & (error == 0))
        assert judged.mean() > 0.5
        peak = np.where(judged, known, 0).max(axis=1, keepdims=True)
        target = 0.03 * peak if column.startswith("mean") else 0.02
        # A figure from one replication has no interval, and gets no allowance.
        noise = HALF_WIDTHS * np.hypot(np.nan_to_num(margin), 2 * error)
        if not (abs(ours - known) <= target + noise)[judged].all():
            found.append(column)
    return found


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
@pytest.mark.parametrize(("scale", "replications"), [(1, 4000), (30, 200)])
@pytest.mark.parametrize("name", DAYS)
@pytest.mark.slow
def test_two_days(name, scale, replications, shift_end):
    model = DAYS[name](scale) | {"shift_end": shift_end}
    options = {"interval": 2, "wait_limit": 0.5, "replications": replications}
    truth = customer_figures(customer_sums(model, 48, **options))
    for method in METHODS.values():
        assert misses(truth, model, 48, **options, **method) == [], method


@pytest.mark.parametrize("name", OTHERS)
@pytest.mark.slow
def test_long_waits(name):
    model, horizon, interval, limit, tick = OTHERS[name]
    options = {"interval": interval, "wait_limit": limit, "replications": 600}
    truth = customer_figures(customer_sums(model, horizon, tick=tick, **options))
    for method in METHODS.values():
        assert misses(truth, model, horizon, **options, **method) == [], method


def large(arrival_rate, staff, **more):
    servers = qe.Schedule([0, 4], staff) if isinstance(staff, list) else staff
    given = {"arrival_rate": arrival_rate, "servers": servers, "shift_end": "finish"}
    return given | {"service_rate": 1} | more


RETURNING = {"routing": [[0, 0.5], [0.5, 0]]}
SUDDEN = {
    "overtime holds places": large(200, [250, 100], capacity=260),
    "overtime holds all places": large(200, [220, 150], capacity=220),
    "the same in a loop": large([160, 0], [250, 100], capacity=[260, math.inf], **RETURNING),
    "overtime leaves no queue": large(225, [250, 200], abandon_rate=0.5),
    "nor in a loop": large([180, 0], [250, 200], abandon_rate=0.5, **RETURNING),
    "a full station drains": large(qe.Schedule([0, 4], [500, 200]), 250, capacity=400),
}


@pytest.mark.parametrize("name", SUDDEN)
@pytest.mark.slow
def test_just_after_a_sudden_change(name):
    options = {"interval": 0.5, "wait_limit": 0.5 if "capacity" in SUDDEN[name] else 0}
    truth = customer_figures(customer_sums(SUDDEN[name], 6, replications=2000, **options))
    assert misses(truth, SUDDEN[name], 6, step=0.25, replications=8000, **options) == []


NARROW = {
    "a flood comes": large(qe.Schedule([0, 4], [200, 500]), 250, capacity=265),
    "a flood ends": large(qe.Schedule([0, 4], [500, 200]), 250, capacity=265),
    "staff return": large(200, [100, 250], capacity=260),
}


@pytest.mark.parametrize("name", NARROW)
def test_a_sudden_change_with_few_waiting_places_is_followed_to_a_hundredth(name):
    network = qe.Network(**NARROW[name])
    options = {"interval": 0.5, "wait_limit": 0.03, "replications": 8000, "record": "totals"}
    exact, stepped = (
        qe.simulate(network, 4.5, seed=seed, **options, **method).interval_summary().iloc[-1]
        for seed, method in enumerate([{"scheme": "exact"}, {"step": 0.25}])
    )
    for column in ("service_level", "wait_probability"):
        noise = np.hypot(exact[column + "_ci"], stepped[column + "_ci"])
        assert abs(stepped[column] - exact[column]) < 0.01 + noise


@pytest.mark.parametrize(
    ("change", "column"), [({"shift_end": "finish"}, "mean_wait"), ({}, "service_level")]
)
def test_the_other_end_of_a_shift_or_a_longer_limit_would_be_noticed(change, column):
    options = {"interval": 2, "wait_limit": 0.5, "replications": 4000}
    truth = customer_figures(customer_sums(day(1), 48, **options))
    options["wait_limit"] = 0.5 if change else 0.7
    assert column in misses(truth, day(1, **change), 48, **options, scheme="exact")


def test_a_warm_up_alone_credits_waits_as_intervals_do():
    """Those who come before 06:00 leave much waiting over, which is not the later visits'."""
    for changes in ({}, {"abandon_rate": 0.3}, {"initial": 40}):
        model = day(5, **changes)
        sums = customer_sums(model, 48, 6, 0.5, 1500, tick=2)
        later = {name: each[..., 1:].sum(axis=2, keepdims=True) for name, each in sums.items()}
        for method in METHODS.values():
            options = {"warmup": 6, "wait_limit": 0.5, "replications": 1500, "seed": 1}
            row = qe.simulate(qe.Network(**model), 48, **options, **method).summary().iloc[0]
            for column, (known, error) in customer_figures(later).items():
                noise = HALF_WIDTHS * math.hypot(row[f"{column}_ci"], 2 * error.item())
                assert row[column] == pytest.approx(known.item(), abs=noise + 0.005), column


# Ciw renews every server at a change of shift, and its interrupted customers never renege.
# So its overtime is ours only at closing time, and its interruptions only without patience.
RATES, RATES_END, CIW_HORIZON = [4, 10, 3, 6], [2, 6, 8, 12], 30
IN_CIW = {
    "interrupt": ([0, 8, 12, 3, 0, 9], [1, 4, 6, 9, 11, 99], 0),
    "finish": ([0, 7, 0, 9], [1, 7, 9, 99], 0.4),
}


@functools.cache
def ciw_figures(shift_end, trials=700):
    servers, ends, patience = IN_CIW[shift_end]
    sums = np.zeros((4, trials, 1, 6))
    for trial in range(trials):
        ciw.seed(trial)
        roster = ciw.Schedule(servers, ends, preemption=shift_end == "interrupt" and "resample")
        network = ciw.create_network(
            arrival_distributions=[PoissonIntervals(RATES, RATES_END, max_sample_date=12)],
            service_distributions=[Exponential(1)],
            number_of_servers=[roster],
            reneging_time_distributions=[Exponential(patience) if patience else None],
        )
        simulation = ciw.Simulation(network)
        simulation.simulate_until_max_time(CIW_HORIZON)
        for customer in simulation.nodes[-1].all_individuals:
            first, last = customer.data_records[0], customer.data_records[-1]
            gave_up = last.record_type == "renege"
            spells = [] if gave_up else customer.data_records
            served = sum(each.exit_date - each.service_start_date for each in spells)
            in_time = not gave_up and first.service_start_date - first.arrival_date <= 0.5
            wait = last.exit_date - first.arrival_date - served
            sums[:, trial, 0, int(first.arrival_date / 2)] += 1, wait, in_time, gave_up
    visits, figures = sums[0], {}
    names = "mean_wait", "service_level", "abandon_probability"
    for name, top in zip(names, sums[1:], strict=True):
        value = top.sum(axis=0) / visits.sum(axis=0)
        error = (top - value * visits).std(axis=0) / visits.mean(axis=0) / math.sqrt(trials)
        figures[name] = value[0], error[0]
    return figures


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift_end", IN_CIW)
def test_against_ciw(shift_end, method):
    servers, ends, patience = IN_CIW[shift_end]
    network = qe.Network(
        arrival_rate=qe.Schedule([0, *RATES_END], [*RATES, 0]),
        servers=qe.Schedule([0, *ends[:-1]], servers),
        service_rate=1,
        abandon_rate=patience,
        shift_end=shift_end,
    )
    options = {"interval": 2, "wait_limit": 0.5, "replications": 10_000, "seed": 1}
    table = qe.simulate(network, CIW_HORIZON, **options, **METHODS[method]).interval_summary()
    for column, (known, error) in ciw_figures(shift_end).items():
        noise = HALF_WIDTHS * np.hypot(table[f"{column}_ci"].iloc[:6], 2 * error)
        assert (abs(table[column].iloc[:6] - known) <= noise + 0.005).all(), column
