"""Backward, forward and average, against the paper's theorems and their own Markov chains."""

import math

import numpy as np
import pytest
from judging import FALSE_ALARM, HALF_WIDTHS, assert_settles, fit
from scipy import stats

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


# Stationary queues of one station, solved from each scheme's transition matrix.
@pytest.mark.parametrize(
    ("servers", "load", "step", "backward", "forward"),
    [(10, 0.8, 0.2, 2.02, 1.36), (200, 0.95, 0.15, 15.76, 3.68), (1000, 0.97, 0.15, 65.30, 1.54)],
)
def test_the_queues_are_those_of_the_schemes_chains(servers, load, step, backward, forward):
    network = qe.Network(arrival_rate=servers * load, service_rate=1, servers=servers)
    for scheme, queue in (("backward", backward), ("forward", forward)):
        truth, rounding = {"mean_queue": queue}, {"mean_queue": 0.005 / queue}
        assert_settles(network, 3000, truth, rounding, scheme=scheme, step=step, warmup=100)


def test_the_schemes_bracket_the_truth_by_the_step_times_the_flow():
    # Listed against the flow, with a route that skips a layer.
    routing = [[0, 0, 0], [0.9, 0, 0], [0.4, 0.6, 0]]
    network = qe.Network(
        arrival_rate=[0, 5, 40], service_rate=[2, 1, 1], servers=[26, 35, 48], routing=routing
    )
    result = qe.simulate(
        network, 1000, scheme="average", step=0.1, replications=256, warmup=50, seed=2
    )
    exact = qe.steady_state(network)
    backward, forward = result.backward.summary(), result.forward.summary()
    assert (forward.mean_count + forward.mean_count_ci < exact.mean_count).all()
    assert (exact.mean_count < backward.mean_count - backward.mean_count_ci).all()
    gap = backward.mean_count - forward.mean_count
    noise = HALF_WIDTHS * np.hypot(backward.mean_count_ci, forward.mean_count_ci)
    assert (abs(gap - 0.1 * np.array([42.1, 29, 40])) < noise).all()
    assert (noise < 0.12 * gap).all()


@pytest.mark.parametrize("scheme", ["backward", "forward", "adaptive", "exact"])
def test_arrival_rates_are_integrated_exactly_and_no_servers_serve_nobody(scheme):
    rate = qe.Schedule([0, 0.35, 1.5], [0, 700, 10], interpolate="linear")
    network = qe.Network(arrival_rate=rate, service_rate=1, servers=0)
    result = qe.simulate(network, 2, scheme=scheme, step=1, replications=4000, seed=3)
    mean = 0.35 * 350 + 1.15 * 355 + 0.5 * 10
    assert fit(result.counts[:, -1, 0], stats.poisson(mean)) > FALSE_ALARM


@pytest.mark.parametrize("scheme", ["backward", "forward", "adaptive", "exact"])
def test_staffing_changes_fall_on_the_grid(scheme):
    servers = qe.Schedule([0, 0.33, 0.71], [0, 100, 0])
    network = qe.Network(arrival_rate=0, service_rate=2, servers=servers, initial=80)
    result = qe.simulate(network, 1, scheme=scheme, step=1, replications=4000, seed=4)
    assert fit(result.counts[:, -1, 0], stats.binom(80, math.exp(-2 * 0.38))) > FALSE_ALARM
