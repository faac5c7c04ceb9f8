"""Exact values against published answers, high precision and the Markov chain itself."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from runs import random_closed
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qeuler_hpc import InputError, Network, QeulerWarning, Schedule, steady_state
from qeuler_hpc.model.topologies import layered

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf


def station(arrival_rate, service_rate, servers, **more):
    network = Network(arrival_rate=arrival_rate, service_rate=service_rate, servers=servers, **more)
    return steady_state(network).iloc[0]


def brute_force(network, states):
    """The summary's figures from the generator on `states`, counting each event as it happens."""
    size, routing = len(network), network.routing.toarray()
    number = {state: k for k, state in enumerate(states)}
    generator = sparse.dok_array((len(states), len(states)))
    events = np.zeros((3, len(states), size))  # arrivals, waited, lost

    def move(state, source, target, rate):
        after = list(state)
        if source is not None:
            after[source] -= 1
        if target is not None:
            full = after[target] >= network.capacity[target]
            waits = not full and after[target] >= network.servers[target]
            events[:, number[state], target] += rate * np.array([1, waits, full])
            after[target] += not full
        if rate and tuple(after) in number:
            generator[number[tuple(after)], number[state]] += rate
            generator[number[state], number[state]] -= rate

    for state, i in itertools.product(states, range(size)):
        busy = min(state[i], network.servers[i])
        rate = busy * network.service_rate[i]
        move(state, None, i, network.arrival_rate[i])
        move(
            state,
            i,
            None,
            rate * (1 - routing[i].sum()) + (state[i] - busy) * network.abandon_rate[i],
        )
        for j in np.flatnonzero(routing[i]):
            move(state, i, j, rate * routing[i, j])
    law = spsolve(
        sparse.vstack([generator.tocsr()[:-1], np.ones((1, len(states)))]).tocsc(),
        np.eye(1, len(states), len(states) - 1)[0],
    )
    count, busy = law @ np.array(states), law @ np.minimum(states, network.servers)
    arrivals, waited, lost = law @ events
    return {
        "mean_count": count,
        "mean_queue": count - busy,
        "mean_wait": (count - busy) / (arrivals - lost),
        "wait_probability": waited / arrivals,
        "utilization": busy / network.servers,
        "throughput": busy * network.service_rate,
        "abandon_probability": (count - busy) * network.abandon_rate / arrivals,
        "loss_probability": lost / arrivals,
    }


def assert_matches_chain(network, states):
    table, expected = steady_state(network), brute_force(network, states)
    assert list(table) == list(expected)
    for column, values in expected.items():
        np.testing.assert_allclose(table[column], values, rtol=1e-7, atol=1e-10, err_msg=column)


def test_open_network_of_bolch_example_7_4():
    routing = [[0, 0.5, 0.5, 0], [1, 0, 0, 0], [0.6, 0, 0, 0], [1, 0, 0, 0]]
    rates = 1 / np.array([0.04, 0.03, 0.06, 0.05])
    network = Network(
        arrival_rate=[0, 0, 0, 4],
        service_rate=rates,
        servers=1,
        routing=routing,
        names=list("abcd"),
    )
    counts = steady_state(network)["mean_count"]
    assert counts.to_dict() == pytest.approx({"a": 4, "b": 0.429, "c": 1.5, "d": 0.25}, abs=5e-4)


def test_closed_network_of_bolch_example_8_4():
    network = Network(
        arrival_rate=0,
        service_rate=1 / np.array([0.5, 0.6, 0.8, 1]),
        servers=[2, 1, 1, INF],
        routing=[[0, 0.5, 0.5, 0], [0, 0, 0, 1], [0, 0, 0, 1], [1, 0, 0, 0]],
        initial=[3, 0, 0, 0],
    )
    counts = steady_state(network)["mean_count"]
    np.testing.assert_allclose(counts, [0.624, 0.473, 0.686, 1.217], atol=5e-4)


def test_published_single_stations():
    finite = station(3, 2, 2, capacity=5)  # from the tests of Octave's queueing package
    assert finite.loss_probability == pytest.approx(243 / 2855)  # published cut off, as 0.085113
    assert finite.mean_count == pytest.approx(2.00595, abs=5e-6)
    # From the tests of pyworkforce.
    assert station(10 / 3, 1 / 3, 14).wait_probability == pytest.approx(0.174132, abs=5e-7)
    impatient = station(10 / 3, 1 / 3, 14, abandon_rate=0.2)
    assert impatient.wait_probability == pytest.approx(0.14526, abs=5e-6)
    assert impatient.abandon_probability == pytest.approx(0.013984, abs=5e-7)


def precise_erlang_b(servers, load):
    """1 / B is the integral of exp(-x) (1 + x / load) ** servers."""
    with mpmath.workdps(40):
        peak, spread = max(servers - load, 0), math.sqrt(servers)
        points = sorted({0, 1, 30, *(max(peak + k * spread, 0) for k in (-9, -3, 0, 3, 9, 60))})
        return 1 / mpmath.quad(lambda x: mpmath.exp(servers * mpmath.log1p(x / load) - x), points)


@pytest.mark.parametrize("servers", [1, 7, 30, 31, 1000, 10**6, 10**10])
@pytest.mark.parametrize("slack", [0.01, 0.9, 6])
def test_erlang_c_keeps_its_digits(servers, slack):
    load = servers / (1 + slack / math.sqrt(servers))
    blocking = precise_erlang_b(servers, load)
    expected = float(servers * blocking / (servers - load + load * blocking))
    assert station(load, 1, servers).wait_probability == pytest.approx(expected, rel=1e-8, abs=0)


@pytest.mark.parametrize(("servers", "load"), [(2, 9), (10**6, 0.999e6), (10**6, 3e6)])
def test_erlang_b(servers, load):
    expected = pytest.approx(float(precise_erlang_b(servers, load)), rel=1e-9)
    assert station(load, 1, servers, capacity=servers).loss_probability == expected
    assert station(load, 1, INF, capacity=servers).loss_probability == expected


def test_abandoning_as_fast_as_service_gives_a_poisson_count():
    assert station(2e6, 2, 999_000, abandon_rate=2).mean_count == pytest.approx(1e6, rel=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {"servers": 3, "capacity": 9},
        {"servers": 2, "capacity": 70},
        {"servers": 2, "abandon_rate": 0.1},
        {"servers": 4, "abandon_rate": 3, "capacity": 6, "routing": [[0.4]]},
        {"servers": 9, "routing": [[0.4]]},
        {"servers": INF, "abandon_rate": 1},
    ],
)
def test_one_station_matches_its_chain(options):
    network = Network(arrival_rate=5, service_rate=1.5, **options)
    assert_matches_chain(network, [(k,) for k in range(int(min(network.capacity[0], 150)) + 1)])


@pytest.mark.parametrize(
    "options",
    [{"routing": [[0.1, 0.5], [0.3, 0]]}, {"routing": [[0.2, 0.7], [0, 0]], "capacity": [INF, 4]}],
)
def test_two_stations_match_their_chain(options):
    network = Network(arrival_rate=[1, 0.5], service_rate=[2, 1], servers=[2, 3], **options)
    top = int(min(network.capacity[1], 33))
    assert_matches_chain(network, list(itertools.product(range(34), range(top + 1))))


@pytest.mark.parametrize(("size", "population"), [(1, 4), (2, 700), (3, 1), (3, 25), (5, 6)])
def test_closed_networks_match_their_chain(size, population):
    assert_matches_chain(*random_closed(size, population))


def ring(size, **options):
    routing = sparse.csr_array((np.ones(size), (range(size), np.roll(range(size), -1))))
    return Network(arrival_rate=0, routing=routing, **options)


def test_a_large_ring_of_single_servers_is_uniform_over_its_states():
    size, population = 7, 70_000
    table = steady_state(ring(size, service_rate=1, servers=1, initial=population // size))
    np.testing.assert_allclose(table["mean_count"], population / size, rtol=1e-9)
    np.testing.assert_allclose(table["throughput"], population / (population + size - 1), rtol=1e-9)
    # An arrival sees the ring without itself.
    seen_busy = (population - 1) / (population + size - 2)
    np.testing.assert_allclose(table["wait_probability"], seen_busy, rtol=1e-9)


def test_a_million_customers_and_one_repair_shop_is_erlang_b_turned_round():
    table = steady_state(ring(2, service_rate=[1, 1e6], servers=[INF, 1], initial=[10**6, 0]))
    idle = float(precise_erlang_b(10**6, 1e6))
    assert 1 - table["utilization"][1] == pytest.approx(idle, rel=1e-8)


def test_one_bottleneck_holds_all_the_rest_of_a_billion():
    table = steady_state(ring(3, service_rate=[2, 1, 5], servers=1, initial=[10**9, 0, 0]))
    np.testing.assert_allclose(table["mean_count"] - [0, 10**9, 0], [1, -1.25, 0.25], rtol=1e-6)


@pytest.mark.parametrize("options", [{"servers": 0}, {"servers": 2, "routing": [[1]]}])
def test_a_room_that_nobody_leaves_fills_up(options):
    row = station(2, 1, capacity=5, **options)
    assert (row.mean_count, row.mean_queue) == (5, 5 - options["servers"])
    assert row.loss_probability == 2 / (2 + options["servers"])


def test_open_closed_and_idle_parts_stand_side_by_side():
    routing = np.zeros((6, 6))
    routing[[1, 2, 3], [2, 1, 0]] = 1
    network = Network(
        arrival_rate=[1, 0, 0, 0, 0, 0],
        service_rate=2,
        servers=[1, 1, 1, 1, 0, 0],
        routing=routing,
        initial=[9, 5, 0, 7, 4, 4],
        abandon_rate=[0, 0, 0, 0, 0, 1],
    )
    np.testing.assert_allclose(steady_state(network)["mean_count"], [1, 2.5, 2.5, 0, 4, 0])


def test_an_overloaded_station_passes_on_what_it_can():
    network = Network(
        arrival_rate=[9, 0, 0],
        service_rate=[2, 4, 1],
        servers=[1, 1, INF],
        routing=[[0, 1, 0], [0, 0, 1], [1, 0, 0]],
    )
    with pytest.warns(QeulerWarning, match="station 0: overloaded"):
        table = steady_state(network)
    assert table.iloc[0].tolist() == [INF, INF, INF, 1, 1, 2, 0, 0]
    np.testing.assert_allclose(table["mean_count"][1:], [1, 2])


@pytest.mark.parametrize(
    ("servers", "routing", "wait"), [(3, None, INF), (0, None, INF), (INF, [[1]], 0)]
)
def test_other_ways_to_grow_without_bound(servers, routing, wait):
    with pytest.warns(QeulerWarning, match="overloaded"):
        row = station(0.3, 0.1, servers, routing=routing)
    assert (row.mean_count, row.mean_wait) == (INF, wait)


def test_it_says_where_there_is_no_exact_answer():
    tandem = Network(
        arrival_rate=[1, 0], service_rate=2, servers=1, abandon_rate=[1, 0], routing=np.eye(2, k=1)
    )
    with pytest.warns(QeulerWarning, match="station 1: no exact answer"):
        table = steady_state(tandem)
    assert table.notna().all(axis=1).tolist() == table.notna().any(axis=1).tolist() == [True, False]
    with pytest.raises(InputError, match="change with time"):
        station(Schedule([0, 1], [1, 2]), 5, 1)
    with pytest.raises(InputError, match="closed network that loses customers"):
        steady_state(ring(2, service_rate=1, servers=1, initial=2, capacity=3))


def test_a_large_layered_network_has_the_queue_of_one_of_its_stations():
    table = steady_state(layered(20, 500, 1000, 0.97))
    np.testing.assert_allclose(table["mean_queue"], 7.85, atol=5e-3)
