"""Sojourn times against closed forms, Little's law and Ciw's customer records.

Every comparison is a z-test across replications with a false-alarm rate of 1e-4, on top of the
promised accuracy of 2% where a method is approximate.
"""

import functools
import math

import ciw
import numpy as np
import pytest
from ciw.dists import Exponential, PoissonIntervals
from scipy import optimize, stats

import qeuler_hpc as qe
from qeuler_hpc.kernels.sojourn.records import GAVE_UP, TURNED_AWAY
from qeuler_hpc.results.sojourn.customers import follow_customers

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")

CRITICAL = stats.norm.isf(1e-4 / 2)
PROMISE = 0.02
SCHEMES = ["adaptive", "exact"]


def tandem(arrival_rate, service_rate, servers, **more):
    size = len(service_rate)
    return qe.Network(
        arrival_rate=[arrival_rate] + [0] * (size - 1),
        service_rate=service_rate,
        servers=servers,
        routing=np.eye(size, k=1),
        **more,
    )


def steady(network, warmup, length, replications, samples, **options):
    """A run, and customers who enter station 0 between one warm-up and another."""
    horizon = 2 * warmup + length
    result = qe.simulate(
        network, horizon, warmup=warmup, record_every=warmup, replications=replications, seed=1,
        **options,
    )  # fmt: skip
    return result, follow_customers(result._records, 0, (warmup, warmup + length), samples, 2)


def agrees(values, truth, allowance=PROMISE):
    means = values.mean(axis=1)
    return abs(means.mean() - truth) <= CRITICAL * stats.sem(means) + allowance * truth


def assert_law(stays, mean, quantile):
    assert agrees(stays, mean)
    for level in (0.5, 0.95):
        for side in (-1, 1):
            below = (stays <= quantile(level) * (1 + side * PROMISE)).mean(axis=1)
            assert side * (level - below.mean()) <= CRITICAL * stats.sem(below), level


def erlang_c(arrival_rate, servers):
    """At service rate 1: the mean wait, and the quantiles of the wait and the service together."""
    blocked = stats.poisson.pmf(servers, arrival_rate) / stats.poisson.cdf(servers, arrival_rate)
    waits, gap = blocked / (1 - arrival_rate / servers * (1 - blocked)), servers - arrival_rate

    def beyond(t):
        both = (gap * math.exp(-t) - math.exp(-gap * t)) / (gap - 1)
        return (1 - waits) * math.exp(-t) + waits * both

    return waits / gap, lambda q: optimize.brentq(lambda t: beyond(t) - (1 - q), 0, 1e3)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_single_servers_in_tandem_give_an_erlang_law(scheme):
    _, customers = steady(tandem(0.5, [1, 1, 1], 1), 80, 6000, 60, 1500, scheme=scheme)
    assert_law(customers["stay"], 6, stats.gamma(3, scale=2).ppf)
    assert agrees(customers["wait"], 3)
    assert len(np.unique(customers["stay"])) == customers.size  # not quantised


def test_a_heavily_loaded_tandem():
    _, customers = steady(tandem(0.9, [1, 1], 1), 2000, 40_000, 24, 700)
    assert_law(customers["stay"], 20, stats.gamma(2, scale=10).ppf)


def test_a_customer_who_ignored_the_recorded_departures_would_be_noticed():
    network = tandem(0.5, [1, 1, 1], 1)
    result = qe.simulate(network, 6160, record_every=0.25, replications=60, seed=1)
    counts, rng = np.asarray(result.counts), np.random.default_rng(2)
    rows, entry, stays = np.arange(60)[:, None], rng.uniform(80, 6080, (60, 1500)), 0
    for station in range(3):
        stays += rng.gamma(counts[rows, np.rint(4 * (entry + stays)).astype(int), station] + 1)
    with pytest.raises(AssertionError, match=r"^0\.95"):
        assert_law(stays, 6, stats.gamma(3, scale=2).ppf)


def test_no_one_passes_a_customer_between_single_servers():
    result = qe.simulate(tandem(0.9, [1, 1, 1], 1), 35, record_every=35, replications=5000, seed=1)
    stays = result.sojourn_times(0, 0, 10, 2)
    assert agrees(stays, 3, 0)
    assert agrees(stays > stats.gamma(3).ppf(0.95), 0.05, 0)


@pytest.mark.parametrize(
    ("servers", "arrival_rate", "scheme"),
    [(5, 3.5, "exact"), (200, 190, "exact"), (200, 190, "adaptive"), (10**6, 999_000, "adaptive")],
)
def test_many_servers(servers, arrival_rate, scheme):
    _, customers = steady(tandem(arrival_rate, [1], servers), 40, 600, 30, 3000, scheme=scheme)
    wait, quantile = erlang_c(arrival_rate, servers)
    assert_law(customers["stay"], 1 + wait, quantile)
    assert agrees(customers["wait"], wait)


@pytest.mark.parametrize("step", [3, 15, 200])
def test_a_station_far_faster_than_the_step(step):
    _, customers = steady(tandem(0.7, [1], 1), 600, 12_000, 30, 2000, step=step)
    assert_law(customers["stay"], 1 / 0.3, stats.expon(scale=1 / 0.3).ppf)


def pooled():
    routing = np.zeros((11, 11))
    routing[0, 1:3] = 0.5
    routing[1:3, 3:] = np.linspace(0.05, 0.15, 8)
    return qe.Network(
        arrival_rate=[3] + [0] * 10,
        service_rate=[2, 3, 3, *np.linspace(0.3, 1.5, 8)],
        servers=[math.inf] + [1] * 10,
        routing=routing,
    )


def looped(scale):
    return qe.Network(
        arrival_rate=[0.25 * scale, 0],
        service_rate=1,
        servers=scale,
        routing=[[0.3, 0.6], [0.5, 0]],
    )


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("network", [pooled(), looped(1), looped(150)], ids=["pool", "1", "150"])
def test_pools_and_loops_keep_littles_law(network, scheme):
    exact, inflow = qe.steady_state(network), network.arrival_rate[0]
    length = min(600 / inflow, 2000) + 100
    _, customers = steady(network, 200, length, 30, 1000, scheme=scheme)
    assert agrees(customers["stay"], exact.mean_count.sum() / inflow)
    assert agrees(customers["wait"] + 1, exact.mean_queue.sum() / inflow + 1)


@pytest.mark.parametrize("returning", [0, 0.5])
@pytest.mark.parametrize(("servers", "capacity"), [(2, 5), (100, 140)])
@pytest.mark.slow
def test_those_who_abandon_or_are_lost_count_until_then(servers, capacity, returning):
    network = qe.Network(
        arrival_rate=1.3 * servers,
        service_rate=1 / (1 - returning),
        routing=[[returning]],
        servers=servers,
        capacity=capacity,
        abandon_rate=0.5,
    )
    count = np.arange(capacity + 1)
    queue = np.maximum(count - servers, 0)
    law = np.cumprod(np.append(1, 1.3 * servers / (count - queue / 2)[1:]))
    law /= law.sum()
    _, customers = steady(network, 30, 400, 30, 1500)
    assert agrees(customers["stay"], law @ count / (1.3 * servers))
    assert agrees(customers["wait"], law @ queue / (1.3 * servers))
    assert agrees(customers["fate"] == GAVE_UP, 0.5 * law @ queue / (1.3 * servers))
    assert agrees(customers["fate"] == TURNED_AWAY, law[-1])
    assert not customers["stay"][customers["fate"] == TURNED_AWAY].any()


@pytest.mark.parametrize("scheme", ["backward", "forward"])
@pytest.mark.parametrize(
    "network", [tandem(1.2, [1, 1], 2), tandem(190, [1, 1], 200)], ids=["small", "large"]
)
def test_the_papers_schemes_keep_littles_law_in_their_own_run(network, scheme):
    """With the customer last in its lump, or Lemma 3 on the wrong count, they would not."""
    result, customers = steady(network, 60, 1500, 20, 3000, scheme=scheme, step=0.2)
    summary, inflow = result.summary(), network.arrival_rate[0]
    assert agrees(customers["stay"], summary.mean_count.sum() / inflow, 0)
    assert agrees(customers["wait"], summary.mean_queue.sum() / inflow, 0)


@pytest.mark.parametrize("step", [0.4, 0.1])
def test_the_papers_error_is_half_a_step_a_visit_and_average_cancels_it(step):
    network = qe.Network(arrival_rate=50, service_rate=1, servers=math.inf)
    result = qe.simulate(network, 40, scheme="average", step=step, replications=200, seed=1)
    both, backward, forward = (
        each.sojourn_times(0, 10, 500, 2) for each in (result, result.backward, result.forward)
    )
    assert agrees(backward, step / -math.expm1(-step), 0)
    assert agrees(forward, step / math.expm1(step), 0)
    assert not agrees(backward, 1, 0)
    ranked = [np.sort(each, axis=None) for each in (both, backward, forward)]
    np.testing.assert_allclose(ranked[0], (ranked[1] + ranked[2]) / 2)


def test_backward_follows_loops():
    result, customers = steady(looped(20), 100, 500, 20, 2000, scheme="backward", step=0.2)
    assert agrees(customers["stay"], result.summary().mean_count.sum() / 5, 0)


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("arrival_rate", [0, 2, 300])
def test_those_inside_at_the_horizon_are_infinite(arrival_rate, scheme):
    network = tandem(arrival_rate, [1, 1, 1], math.inf)
    result = qe.simulate(network, 10, record_every=5, scheme=scheme, replications=300, seed=1)
    stays = result.sojourn_times(0, 7.3, 100, 2)
    assert agrees(np.isinf(stays), stats.gamma(3).sf(2.7))
    assert stays[np.isfinite(stays)].max() <= 2.7


@pytest.mark.parametrize("scheme", [*SCHEMES, "backward", "forward"])
@pytest.mark.parametrize(("servers", "initial"), [(2, 6), (500, 1500)])
def test_a_closed_station_holds_its_line_until_it_opens(servers, initial, scheme):
    roster = qe.Schedule([0, 5], [0, servers])
    network = qe.Network(arrival_rate=0, service_rate=1, servers=roster, initial=initial)
    step = None if scheme in SCHEMES else 0.02
    result = qe.simulate(network, 40, scheme=scheme, step=step, replications=400, seed=1)
    stays = result.sojourn_times(0, 1.01, 10, 2)
    assert stays.min() > 3.95
    assert agrees(stays, 3.99 + (initial - servers + 1) / servers + 1, 0.003)


def test_no_one_leaves_a_station_without_servers_but_by_abandoning():
    def stays(abandon_rate):
        network = tandem(3, [1], 0, abandon_rate=abandon_rate)
        return qe.simulate(network, 60, replications=100, seed=1).sojourn_times(0, 20, 200, 2)

    assert np.isinf(stays(0)).all()
    assert_law(stays(0.5), 2, stats.expon(scale=2).ppf)


def rush(scale):
    """A rush that overloads both stations, just as the first one's staff is cut."""
    rates, shifts = [scale, 5 * scale, 2 * scale], [4 * scale, 2 * scale, 5 * scale]
    return ciw.create_network(
        arrival_distributions=[PoissonIntervals(rates, [1, 3, 5], max_sample_date=5), None],
        service_distributions=[Exponential(1), Exponential(1.5)],
        number_of_servers=[ciw.Schedule(shifts, [2.5, 4, 99], preemption="resample"), 2 * scale],
        routing=[[0.0, 0.9], [0.1, 0.0]],
    )


@functools.cache
def ciw_stays(scale, trials):
    """For each trial, the stays of those who entered between 0.5 and 3."""
    stays = []
    for seed in range(trials):
        ciw.seed(seed)
        simulation = ciw.Simulation(rush(scale))
        simulation.simulate_until_max_time(50)
        visits = [each.data_records for each in simulation.nodes[-1].all_individuals]
        spans = np.array([(each[0].arrival_date, each[-1].exit_date) for each in visits])
        stays.append(np.diff(spans)[(spans[:, 0] > 0.5) & (spans[:, 0] < 3), 0])
    return stays


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("scale", "trials"), [(1, 800), (25, 30)])
def test_ciws_customers_under_a_varying_load(scale, trials, scheme):
    network = qe.Network(
        arrival_rate=[qe.Schedule([0, 1, 3, 5], [scale, 5 * scale, 2 * scale, 0]), 0],
        service_rate=[1, 1.5],
        servers=[qe.Schedule([0, 2.5, 4], [4 * scale, 2 * scale, 5 * scale]), 2 * scale],
        routing=[[0.0, 0.9], [0.1, 0.0]],
    )
    result = qe.simulate(network, 50, record_every=50, scheme=scheme, replications=1000, seed=1)
    ours, theirs = result.sojourn_times(0, (0.5, 3), 20, 2), ciw_stays(scale, trials)
    median, tail = np.quantile(ours, [0.5, 0.95])
    sizes = np.array([len(each) for each in theirs])
    for figure in (lambda t: t, lambda t: t > median, lambda t: t > tail):
        sums, means = np.array([figure(each).sum() for each in theirs]), figure(ours).mean(axis=1)
        truth = sums.sum() / sizes.sum()
        error = math.hypot(stats.sem(sums - truth * sizes) / sizes.mean(), stats.sem(means))
        assert abs(means.mean() - truth) <= CRITICAL * error + PROMISE * truth
