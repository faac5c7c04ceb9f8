"""The exact service level against Markov chains, in which one arrival is followed to its start."""

import itertools
import math

import mpmath
import numpy as np
import pytest
from runs import random_closed
from scipy import linalg, sparse, stats
from scipy.sparse.linalg import spsolve

from qeuler_hpc import InputError, Network, QeulerWarning, simulate, steady_state
from qeuler_hpc.model.network import model_of
from qeuler_hpc.results.estimates.exact import exact_figures

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf


def level(limit, arrival_rate, service_rate, servers, **more):
    network = Network(arrival_rate=arrival_rate, service_rate=service_rate, servers=servers, **more)
    return steady_state(network, wait_limit=limit).service_level[0]


def started_by(limit, network, i, most):
    """By the number found at station i. The phase is the place in line, and 0 is in service."""
    servers, theta = network.servers[i], network.abandon_rate[i]
    generator = np.zeros((most + 2, most + 2))
    for place in range(1, most + 2 if servers < INF else 0):
        generator[place, place - 1] = servers * network.service_rate[i] + (place - 1) * theta
        generator[place, place] = -generator[place, place - 1] - theta
    places = np.maximum(np.arange(most + 1) - servers + 1, 0).astype(int)
    return linalg.expm(generator * limit)[places, 0]


def chain_levels(network, states, limit):
    size, routing = len(network), network.routing.toarray()
    number = {state: k for k, state in enumerate(states)}
    started = [started_by(limit, network, i, np.max(states)) for i in range(size)]
    generator = sparse.dok_array((len(states), len(states)))
    events = np.zeros((2, len(states), size))  # arrivals, and those who start in time

    def move(state, source, target, rate):
        after = list(state)
        if source is not None:
            after[source] -= 1
        if target is not None:
            admitted = after[target] < network.capacity[target]
            in_time = admitted * started[target][after[target]]
            events[:, number[state], target] += rate * np.array([1, in_time])
            after[target] += admitted
        if rate and tuple(after) in number:
            generator[number[tuple(after)], number[state]] += rate
            generator[number[state], number[state]] -= rate

    for state, i in itertools.product(states, range(size)):
        busy = min(state[i], network.servers[i])
        rate, giving_up = (
            busy * network.service_rate[i],
            (state[i] - busy) * network.abandon_rate[i],
        )
        move(state, None, i, network.arrival_rate[i])
        move(state, i, None, rate * (1 - routing[i].sum()) + giving_up)
        for j in np.flatnonzero(routing[i]):
            move(state, i, j, rate * routing[i, j])
    system = sparse.vstack([generator.tocsr()[:-1], np.ones((1, len(states)))]).tocsc()
    arrivals, in_time = spsolve(system, np.eye(1, len(states), len(states) - 1)[0]) @ events
    return in_time / arrivals


def assert_matches_chain(network, states, limit):
    found = steady_state(network, wait_limit=limit).service_level
    np.testing.assert_allclose(found, chain_levels(network, states, limit), rtol=1e-7, atol=1e-12)


@pytest.mark.parametrize("limit", [0, 0.3, 9])
@pytest.mark.parametrize(
    "options",
    [
        {"servers": 5},
        {"servers": 3, "capacity": 3},
        {"servers": 3, "capacity": 9},
        {"servers": 2, "capacity": 70},
        {"servers": 2, "abandon_rate": 0.1},
        {"servers": 5, "abandon_rate": 1e-11},
        {"servers": 4, "abandon_rate": 3, "capacity": 6, "routing": [[0.4]]},
        {"servers": 4, "capacity": 12, "routing": [[0.4]]},
        {"servers": 2, "capacity": 5, "routing": [[1]]},
        {"servers": 9, "routing": [[0.4]]},
        {"servers": INF, "abandon_rate": 1},
        {"servers": INF, "capacity": 4},
        {"servers": 0, "abandon_rate": 1},
        {"servers": 0, "capacity": 4},
    ],
)
def test_one_station_matches_its_chain(options, limit):
    network = Network(arrival_rate=5, service_rate=1.5, **options)
    states = [(k,) for k in range(int(min(network.capacity[0], 90)) + 1)]
    assert_matches_chain(network, states, limit)


@pytest.mark.parametrize(
    "options",
    [
        {"routing": [[0.1, 0.5], [0.3, 0]]},
        {"routing": [[0.2, 0.7], [0, 0.3]], "capacity": [INF, 6], "abandon_rate": [0, 2]},
    ],
)
def test_two_stations_match_their_chain(options):
    network = Network(arrival_rate=[1, 0.5], service_rate=[2, 1], servers=[2, 3], **options)
    top = int(min(network.capacity[1], 33))
    assert_matches_chain(network, list(itertools.product(range(34), range(top + 1))), 0.4)


@pytest.mark.parametrize(("size", "population"), [(1, 4), (2, 90), (3, 1), (3, 25), (5, 6)])
def test_closed_networks_match_their_chain(size, population):
    assert_matches_chain(*random_closed(size, population), population / 5)


def test_published_values():
    # The example of R's package ErlangC: 100 calls of 3 minutes in half an hour.
    found = level("20 s", 10 / 3, 1 / 3, 14, time_unit="minute")
    assert found == pytest.approx(0.88835, abs=5e-6)
    # Erlang B loses 1% of 4.461 erlangs on 10 lines, as in any of its tables.
    assert level(7, 4.461, 1, 10, capacity=10) == pytest.approx(0.99, abs=5e-6)


def test_a_million_impatient_servers_match_the_density_of_the_offered_wait():
    """With theta = mu = 1 the count is Poisson, and the wait v of one who would never give up
    has the density m P(count = m) exp(a (1 - exp(-v)) - m v) (Baccelli and Hebuterne)."""
    m, a, limit = 10**6, 1_000_500, 1e-3
    with mpmath.workdps(30):
        at_m = mpmath.exp(m * mpmath.log(a) - a - mpmath.loggamma(m + 1))
        served = mpmath.quad(lambda v: mpmath.exp(-a * mpmath.expm1(-v) - m * v - v), [0, limit])
    expected = stats.poisson.cdf(m - 1, a) + float(m * at_m * served)
    assert level(limit, a, 1, m, abandon_rate=1) == pytest.approx(expected, rel=1e-8)


def test_a_million_servers_with_room_to_spare_are_erlang_c():
    patient = level(1e-3, 999_000, 1, 10**6)
    assert level(1e-3, 999_000, 1, 10**6, capacity=10**9) == pytest.approx(patient, rel=1e-9)


def test_overloaded_idle_and_unknown_stations():
    network = Network(
        arrival_rate=[9, 0, 0, 1, 0, 1],
        service_rate=[2, 4, 1, 1, 1, 1],
        servers=[1, 1, 1, 1, 1, INF],
        capacity=[INF, INF, INF, 1, INF, INF],
        routing=sparse.csr_array(([1, 1, 1], ([0, 3, 5], [1, 4, 5])), shape=(6, 6)),
    )
    with pytest.warns(QeulerWarning):
        found = steady_state(network, wait_limit=1).service_level
    np.testing.assert_allclose(found, [0, 1 - math.exp(-2) / 2, 1, 0.5, np.nan, 1])


def test_the_limit_adds_one_column_and_the_network_pools_it_by_arrivals():
    network = Network(arrival_rate=[1, 3], service_rate=[2, 4], servers=1)
    table = steady_state(network, wait_limit=1)
    assert list(table)[-1] == "service_level"
    assert table.iloc[:, :-1].equals(steady_state(network))
    pooled = exact_figures(model_of(network), 1).network["service_level"]
    assert pooled == pytest.approx(1 - (1 * 0.5 + 3 * 0.75) / 4 / math.e)


@pytest.mark.parametrize("limit", [-1, INF, math.nan, "20 s", "soon", True, [1]])
def test_a_bad_limit_is_refused_as_simulate_refuses_it(limit):
    network = Network(arrival_rate=1, service_rate=2, servers=1)
    with pytest.raises(InputError) as expected:
        simulate(network, 1, wait_limit=limit)
    with pytest.raises(InputError) as found:
        steady_state(network, wait_limit=limit)
    assert str(found.value) == str(expected.value)
