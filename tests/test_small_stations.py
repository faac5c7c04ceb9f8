"""Shuffles and units of events against solved chains, and their quick ways against their slow."""

import numpy as np
import pytest
from judging import FALSE_ALARM, assert_settles, fit
from runs import arrays, assert_same
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

import qeuler_hpc as qe

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def count_at(time, arrival_rate, servers, initial):
    """The law of an M/M/c count, with a service rate of 1."""
    counts = np.arange(int(initial + 6 * (arrival_rate * time) ** 0.5 + arrival_rate * time + 30))
    ups, downs = np.append(np.full(len(counts) - 1, arrival_rate), 0.0), counts.clip(max=servers)
    flows = sparse.diags_array([ups[:-1], -ups - downs, downs[1:] * 1.0], offsets=[-1, 0, 1])
    chances = expm_multiply(flows.tocsc() * time, 1.0 * (counts == initial)).clip(0)
    return stats.rv_discrete(values=(counts, chances / chances.sum()))


@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
@pytest.mark.parametrize(
    ("arrival_rate", "servers", "initial", "time", "size"),
    [(0.9, 1, 2, 2, 200_000), (17, 20, 24, 0.5, 200_000), (29, 30, 30, 80, 4000)],
)
def test_one_step_has_the_law_of_the_chain(scheme, arrival_rate, servers, initial, time, size):
    """The last has too many events for vector code. A rate that is 3% off must be noticed."""
    network = qe.Network(
        arrival_rate=np.full(size, arrival_rate), service_rate=1, servers=servers, initial=initial
    )
    result = qe.simulate(network, time, step=time, record_every=time, scheme=scheme, seed=1)
    ends = result.counts[0, -1]
    assert fit(ends, count_at(time, arrival_rate, servers, initial)) > FALSE_ALARM
    assert fit(ends, count_at(time, 1.03 * arrival_rate, servers, initial)) < FALSE_ALARM


@pytest.mark.parametrize("returning", [0, 0.4])
def test_shuffled_visits_wait_as_erlang_says(returning):
    """In a Jackson network a visit that returns finds the steady state, as a new one does."""
    servers, load, limit = 5, 4.0, 0.5
    terms = stats.poisson(load).pmf(np.arange(servers + 1))
    terms[-1] /= 1 - load / servers
    waits, spare = terms[-1] / terms.sum(), servers - load
    truth = {
        "wait_probability": waits,
        "mean_wait": waits / spare,
        "service_level": 1 - waits * np.exp(-spare * limit),
    }
    network = qe.Network(
        arrival_rate=load * (1 - returning), service_rate=1, servers=servers, routing=[[returning]]
    )
    assert_settles(network, 4000, truth, dict.fromkeys(truth, 0.002), step=1, wait_limit=limit)


def test_an_arrival_is_as_likely_at_one_time_of_a_step_as_at_another():
    """So many in one step take several batches, and an urn of stations of every size."""
    rates = np.array([0, 3, 0, 150, 1, 40, 0, 0, 700, 9, 80])
    network = qe.Network(arrival_rate=rates, service_rate=1, servers=0)
    options = {"step": 1, "record_every": 1, "replications": 20_000, "seed": 1}
    result = qe.simulate(network, 1, scheme="exact", **options)
    for station in np.flatnonzero(rates):
        assert fit(result.counts[:, -1, station], stats.poisson(rates[station])) > FALSE_ALARM
    assert not result.counts[:, -1, rates == 0].any()
    # Each adds a uniform to the integral of the count, which thus has the variance rate / 3.
    error = result.summary().mean_count.to_numpy() - rates / 2
    assert (np.abs(error) <= 4.8 * np.sqrt(rates / 3 / 20_000)).all()


def small_stations(**more):
    rng, size = np.random.default_rng(3), 150
    routing = np.diag(rng.choice([0, 0, 0.3], size)) + 0.5 * np.eye(size, k=50)
    servers, rates = rng.integers(1, 30, size), 10 ** rng.uniform(-0.5, 1, size)
    return qe.Network(
        arrival_rate=0.5 * servers * rates,
        service_rate=rates,
        servers=servers,
        routing=routing,
        **more,
    )


def test_a_shuffle_does_not_depend_on_the_lanes_beside_it():
    """Those decide how much of it is taken by vector code."""
    options = {"step": 0.5, "wait_limit": 0.2, "interval": 5, "seed": 1, "threads": 1}
    alone, among = (qe.simulate(small_stations(), 20, replications=k, **options) for k in (2, 7))
    assert_same({key: values[:2] for key, values in arrays(among).items()}, alone)


@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
@pytest.mark.parametrize("limits", [{}, {"abandon_rate": [0, 0, 2] * 50, "capacity": 33}])
def test_credits_and_flows_take_slower_ways_along_the_same_path(scheme, limits):
    plain, *others = (
        qe.simulate(small_stations(**limits), 20, scheme=scheme, step=0.5, seed=1, **options)
        for options in ({}, {"wait_limit": 0.2, "warmup": 10}, {"record": "flows"})
    )
    assert plain.counts.any()
    for other in others:
        np.testing.assert_array_equal(other.counts, plain.counts)
