"""The default scheme behind bursts and losses, with self-loops, in surges, and at any horizon.

Small models would be handed to the exact scheme whole. A given step, the default's own, keeps them
in the methods under test. All parameters are illustrative.
"""

import itertools
import math
import re

import numpy as np
import pytest
import random_models
from judging import HALF_WIDTHS, assert_settles
from runs import assert_same
from scipy import integrate, sparse, stats

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.kernels.records import EVENTS, POOLS, ROUNDS, STATIONS
from qeuler_hpc.model.network import with_changes
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.record.option_checks import check_options

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
CHAIN = np.eye(3, k=1)


def kinds(network, horizon, **options):
    return design_run(
        network._model, check_options(network._model, horizon, **options)
    ).methods.kind


def assert_near(table, column, truth, share=0.03):
    allowance = HALF_WIDTHS * table[f"{column}_ci"]
    assert abs(table[column] - truth) <= share * truth + allowance
    assert allowance < 0.05 * truth


@pytest.mark.parametrize(("days", "record_every"), [(3, None), (21, None), (3, 1440)])
def test_the_wait_behind_doors_that_open_does_not_depend_on_the_horizon(days, record_every):
    """0.856 minutes is from a separate customer-by-customer simulator."""
    network = qe.Network(
        arrival_rate=[qe.Schedule([570, 960], [4, 0], 1440), 0, 0],
        service_rate=[10, 3, 1 / 180],
        servers=[qe.Schedule([600, 1020], [6, 0], 1440), 3, math.inf],
        routing=CHAIN,
    )
    options = {"replications": 1050 // days, "record_every": record_every, "seed": 1, "step": 20}
    assert_near(qe.simulate(network, days * 1440, **options).summary().iloc[1], "mean_wait", 0.856)


def test_the_queue_behind_a_loss_is_that_of_the_solved_chain():
    states = list(itertools.product(range(3), range(60)))
    rates = np.zeros((len(states),) * 2)
    for k, (lane, barrier) in enumerate(states):
        for target, rate in [
            ((lane + 1, barrier), 2),
            ((lane - 1, barrier + 1), 2),
            ((lane, barrier - 1), 2.4),
        ]:
            if target in states:
                rates[k, states.index(target)] = rate
    balance = np.vstack([(rates - np.diag(rates.sum(axis=1))).T, np.ones(len(states))])
    law = np.linalg.lstsq(balance, np.eye(len(states) + 1)[-1])[0]
    network = qe.Network(
        arrival_rate=[2, 0, 0], service_rate=[2, 2.4, 1 / 180], servers=[1, 1, math.inf],
        capacity=[2, math.inf, math.inf], routing=CHAIN,
    )  # fmt: skip
    summary = qe.simulate(network, 20_000, replications=32, warmup=200, seed=1, step=20).summary()
    assert_near(summary.iloc[1], "mean_queue", law @ [max(barrier - 1, 0) for _, barrier in states])


def forward_equations(rate_at, servers, leaving, states, times, start, abandon=0.0):
    """The chances of a birth-and-death station's counts: [count, time]."""
    counts = np.arange(states)
    down = np.minimum(counts, servers) * leaving + np.maximum(counts - servers, 0) * abandon

    def change(time, chances):
        up = rate_at(time) * chances * (counts < states - 1)
        return np.roll(up, 1) - up + np.roll(down * chances, -1) - down * chances

    span = times[0], times[-1]
    return integrate.solve_ivp(change, span, start, t_eval=times, rtol=1e-7, atol=1e-10).y


@pytest.mark.parametrize(("scale", "abandon"), [(1, 0), (1, 0.05), (10, 0), (10, 0.05)])
@pytest.mark.slow
def test_those_who_return_to_a_draining_queue_wait(scale, abandon):
    servers, rates = 20 * scale, scale * np.array([2.5, 5.5, 1])
    times, counts = np.linspace(0, 180, 1801), np.arange(400 * scale)
    law = forward_equations(
        lambda t: rates[min(int(t // 60), 2)],
        servers,
        0.16,
        len(counts),
        times,
        counts == 0,
        abandon,
    )
    outside, returns = (
        rates[np.minimum(times // 60, 2).astype(int)],
        0.04 * np.minimum(counts, servers),
    )
    waiting = outside * law[servers:].sum(axis=0) + returns * (counts > servers) @ law
    truth = waiting[:-1].reshape(6, -1).sum(1) / (outside + returns @ law)[:-1].reshape(6, -1).sum(
        1
    )
    network = qe.Network(
        arrival_rate=qe.Schedule([0, 60, 120], rates), service_rate=0.2, servers=servers,
        routing=[[0.2]], abandon_rate=abandon,
    )  # fmt: skip
    result = qe.simulate(network, 180, interval=30, replications=2000, seed=1, step=1.75)
    assert result.interval_summary().wait_probability.to_numpy() == pytest.approx(truth, abs=0.02)


@pytest.mark.parametrize("in_loop", [False, True])
def test_the_onset_of_a_surge(in_loop):
    """From 800 to 1,400 arrivals at 1,000 servers. The first half unit's queue is 6.1."""
    times, counts = np.linspace(0, 1, 201), np.arange(1700)
    law = forward_equations(lambda _: 1400, 1000, 1, 1700, times, stats.poisson(800).pmf(counts))
    queue, waiting = np.maximum(counts - 1000, 0) @ law, law[1000:].sum(axis=0)
    network = qe.Network(
        arrival_rate=[qe.Schedule([0, 10], [800, 1400]), 0], service_rate=1, servers=1000,
        routing=[[0, 1], [1e-6 * in_loop, 0]],
    )  # fmt: skip
    result = qe.simulate(network, 11, interval=0.5, record_every=11, replications=16_000, seed=1)
    table = result.interval_summary(0)
    assert_near(table.iloc[20], "mean_queue", integrate.trapezoid(queue[:101]) / 100, 0.05)
    truth = [integrate.trapezoid(half) / 100 for half in (waiting[:101], waiting[100:])]
    assert table.wait_probability.to_numpy()[20:] == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize(
    ("interpolate", "servers", "back"),
    [("linear", 1140, 0), ("step", 1260, 0), ("step", 1260, 1e-9)],
)
@pytest.mark.slow
def test_a_ward_whose_count_swings_up_to_its_beds_each_day(interpolate, servers, back):
    rate = qe.Schedule([0, 12], [10, 150], 24, interpolate)

    def rate_at(t):
        return (
            np.interp(t % 24, [0, 12, 24], [10, 150, 10])
            if interpolate == "linear"
            else 10 + 140 * (t % 24 >= 12)
        )

    times, counts = np.linspace(0, 96, 1921), np.arange(1700)
    law = forward_equations(rate_at, servers, 1 / 12, 1700, times, counts == 0)
    truth = (np.maximum(counts - servers, 0) @ law)[960:-1].mean()
    network = qe.Network(
        arrival_rate=[rate, 0], service_rate=1 / 12, servers=[servers, math.inf],
        routing=[[0, 1], [back, 0]],
    )  # fmt: skip
    options = {"warmup": 48, "record_every": 96, "replications": 12_000, "seed": 1, "step": 4}
    assert_near(qe.simulate(network, 96, **options).summary().iloc[0], "mean_queue", truth)


def test_a_run_that_ends_while_it_fills_is_right_however_seldom_it_records():
    network = qe.Network(
        arrival_rate=[5000, 0], service_rate=1, servers=math.inf, routing=np.eye(2, k=1)
    )
    summary = qe.simulate(network, 0.5, record_every=0.5, replications=4000, seed=1).summary()
    assert_near(summary.iloc[1], "mean_count", 10_000 * (2.5 * math.exp(-0.5) - 1.5), 0.005)


def test_a_queue_that_is_there_at_the_start():
    times, counts = np.linspace(0, 1, 2001), np.arange(90)
    law = forward_equations(lambda _: 20, 48, 1, 90, times, counts == 50, 3)
    network = qe.Network(arrival_rate=20, service_rate=1, servers=48, abandon_rate=3, initial=50)
    summary = qe.simulate(
        network, 1, record_every=1, replications=40_000, seed=1, step=0.1
    ).summary()
    truth = integrate.trapezoid(np.maximum(counts - 48, 0) @ law, times)
    assert_near(summary.iloc[0], "mean_queue", truth)


def test_a_fast_station_follows_a_daily_ramp():
    times, counts = np.arange(0, 1441, 60.0), np.arange(120)
    rate = qe.Schedule([0, 720], [6, 54], 1440, "linear")
    truth = [
        counts
        @ forward_equations(
            lambda t: np.interp(t, [0, 720, 1440], [6, 54, 6]),
            10,
            6,
            120,
            [end - 40, end],
            counts == 5,
        )[:, 1]
        for end in times[[6, 11, 12, 13, 18]]
    ]
    network = qe.Network(
        arrival_rate=[rate, 0],
        service_rate=[6, 1 / 120],
        servers=[10, math.inf],
        routing=np.eye(2, k=1),
    )
    found = qe.simulate(network, 1080, record_every=60, replications=4000, seed=1).counts
    found = found[:, [6, 11, 12, 13, 18], 0]
    noise = 4.5 * found.std(axis=0) / math.sqrt(len(found))
    assert (abs(found.mean(axis=0) - truth) <= 0.02 * max(truth) + noise).all()


@pytest.mark.parametrize(
    ("arrivals", "servers", "limits"),
    [
        (1050, 1000, {"capacity": 1002}),
        (190, 200, {"capacity": 210}),
        (120, 120, {"capacity": 120}),
        (200, 200, {"abandon_rate": 2}),
        (950, 1000, {"abandon_rate": 10}),
        (1030, 1000, {"abandon_rate": 0.7, "capacity": 1030}),
    ],
)
@pytest.mark.parametrize("in_loop", [False, True])
def test_limits_in_bulk_give_the_birth_and_death_values(arrivals, servers, limits, in_loop):
    """In a loop too, by a route back that nobody takes."""
    alone = {"service_rate": 1, "servers": servers, "initial": servers, **limits}
    exact = qe.steady_state(qe.Network(arrival_rate=arrivals, **alone))
    network = qe.Network(arrival_rate=arrivals, routing=1e-9 * in_loop * (1 - np.eye(2)), **alone)
    assert (kinds(network, 500, step=0.35) == (ROUNDS if in_loop else STATIONS)).all()
    columns = ["mean_queue", "wait_probability", "abandon_probability", "loss_probability"]
    tolerances = dict.fromkeys(columns, 0.03) | {"mean_count": 0.005, "throughput": 0.005}
    assert_settles(network, 500, exact, tolerances, step=0.35)


def test_two_waiting_places_whose_customers_have_no_patience():
    network = qe.Network(
        arrival_rate=330, service_rate=1, servers=300, capacity=302, abandon_rate=40
    )
    tolerances = dict.fromkeys(["mean_queue", "wait_probability", "abandon_probability"], 0.01)
    assert_settles(network, 100, qe.steady_state(network), tolerances, step=0.35)


def test_a_very_fast_station_does_not_set_the_step_of_many_others():
    def step(arrivals):
        rates = {"arrival_rate": [950] * 50 + [arrivals], "service_rate": [1] * 50 + [1e6]}
        return qe.simulate(qe.Network(servers=[1000] * 50 + [math.inf], **rates), 200).step

    assert step(1e8) == step(0)


@pytest.mark.parametrize(
    "given",
    [
        {"arrival_rate": 0, "abandon_rate": [10] + [0] * 1999, "initial": [10**6] + [0] * 1999},
        {
            "arrival_rate": 0,
            "capacity": [math.inf, 200] + [math.inf] * 1998,
            "initial": [10**4] + [0] * 1999,
        },
        {"arrival_rate": [100] + [0] * 1999},
    ],
)
def test_a_chain_that_stands_idle_for_most_of_the_run_goes_by_events(given):
    network = qe.Network(service_rate=1, servers=200, routing=sparse.eye_array(2000, k=1), **given)
    assert (kinds(network, 5000 if "initial" in given else 10) == EVENTS).all()


def test_a_fast_station_does_not_slow_a_network_that_it_does_not_feed():
    plain = layered(3, 50)
    doors = qe.Schedule([0, 20], [0, 6], 40)
    network = qe.Network(
        arrival_rate=[*plain.arrival_rate, 20, 0],
        service_rate=[*plain.service_rate, 400, 100],
        servers=[*plain.servers, doors, 3],
        routing=sparse.block_diag([plain.routing, sparse.eye_array(2, k=1)]),
    )
    assert (kinds(network, 400)[:150] == STATIONS).all() and (
        kinds(network, 400)[150:] > POOLS
    ).all()
    assert qe.simulate(network, 400, seed=1).step == pytest.approx(
        qe.simulate(plain, 400).step, rel=0.2
    )


def test_events_take_only_the_steps_that_are_recorded():
    pool = qe.Network(
        arrival_rate=0, service_rate=[0.1, 100], servers=[math.inf, 64], initial=[100, 0],
        routing=[[0, 1], [1, 0]],
    )  # fmt: skip
    default, exact = (qe.simulate(pool, 3600, scheme=s, seed=1) for s in ("adaptive", "exact"))
    assert exact.step == 3600 / 200
    assert_same(default, exact)


@pytest.mark.parametrize("sideways", [0, 0.1])
def test_threads_share_one_loop_and_change_nothing(sideways):
    plain = layered(4, 1300, servers=100, utilization=0.6)
    back = 0.3 * sparse.eye_array(5200, k=-3900)
    routing = (1 - sideways) * (plain.routing + back) + sideways * sparse.eye_array(5200, k=-300)
    network = with_changes(plain, routing=routing, abandon_rate=0.5, capacity=110)
    assert (kinds(network, 5, record_every=1) == ROUNDS).all()
    options = {"seed": 1, "record_every": 1, "record": "flows"}
    assert_same(*(qe.simulate(network, 5, threads=k, **options) for k in (1, 2)))


def test_timing_that_would_take_hours_is_given_up_with_a_warning_whose_advice_works():
    doors = qe.Schedule([0, 1], [0, 10**6], 2)
    network = qe.Network(
        arrival_rate=[1e12, 0, 0], service_rate=[1e9, 1e9, 1e-3], names=["gate", "scan", "stay"],
        servers=[doors, math.inf, math.inf], routing=CHAIN,
    )  # fmt: skip
    design = design_run(network._model, check_options(network._model, 1000))
    (step,) = re.findall(
        r"station 'scan'.* may miss their accuracy.*step to (\S+)", " ".join(design.warnings)
    )
    again = design_run(
        network._model, check_options(network._model, 1e6 * float(step), step=float(step))
    )
    assert not any("accuracy" in warning for warning in again.warnings)


SEEDS = [*range(11), *range(random_models.FIRST_WITH_LAWS, random_models.FIRST_WITH_LAWS + 8)]


@pytest.mark.parametrize("seed", [seed for seed in SEEDS if random_models.methods(seed)])
@pytest.mark.slow
def test_a_random_model_agrees_with_the_exact_scheme(seed):
    assert max(random_models.worst_misses(seed, events=2e6)).size <= 1


def test_the_comparison_sees_a_service_rate_that_is_2_per_cent_off():
    runs = [
        qe.simulate(
            qe.Network(arrival_rate=90, service_rate=rate, servers=100),
            200,
            replications=200,
            wait_limit=0.1,
            seed=1,
        )
        for rate in (1, 1.02)
    ]
    with np.errstate(all="ignore"):
        assert max(random_models.errors(*runs, by_interval=False)).size > 1


@pytest.mark.parametrize(
    "given",
    [
        {"arrival_rate": 1, "initial": 10**9, "abandon_rate": 1},
        {"arrival_rate": qe.Arrivals([10**9, *[0] * 9999], interval=1, mode="replay")},
    ],
)
def test_a_rush_of_events_is_cut_into_steps_between_which_signals_are_answered(given):
    """A billion customers in one unit of time, and next to none in the rest."""
    model = qe.Network(service_rate=1, servers=5, **given)._model
    step = design_run(model, check_options(model, 10_000, scheme="exact")).timetable.step
    assert 10**9 * step < 3e7
