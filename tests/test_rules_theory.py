"""Classes, priorities, blocking and unserved routes under `exact`, against formulas and chains.

An estimate may be off by `HALF_WIDTHS` of its interval, a false alarm of 1 in 100,000 for each of
about 300 figures. That allowance must itself be under `MOST_NOISE`. Each `assert_misses` is a twin:
the answer under a neighbouring rule, which the same run must refute. Parameters are illustrative.
"""

import math

import numpy as np
import pytest
from chains import birth_death, blocking_figures, mean_values, solved
from judging import HALF_WIDTHS
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Distribution

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
INF = math.inf
MOST_NOISE = 0.05  # of the true value


def long_run(horizon, wait_limit=None, **model):
    """By station, and within it by class."""
    options = {"replications": 32, "record": "totals", "seed": 1, "threads": 1, "scheme": "exact"}
    network = qe.Network(**model)
    result = qe.simulate(network, horizon, warmup=horizon / 20, wait_limit=wait_limit, **options)
    return result.summary(by_class=True)


def errors(summary, name, values):
    """The errors, their allowances and the values, in the first rows and where a value is given."""
    values = np.ravel(values).astype(float)
    estimates, margins = summary[[name, f"{name}_ci"]].to_numpy()[: len(values)].T
    return np.array([abs(estimates - values), HALF_WIDTHS * margins, values])[:, ~np.isnan(values)]


def assert_near(summary, **known):
    for name, values in known.items():
        error, allowance, values = errors(summary, name, values)
        assert (error <= allowance + 1e-9).all(), (name, error, allowance)
        assert (allowance <= MOST_NOISE * values + 1e-9).all(), (name, "noisy", allowance / values)


def assert_misses(summary, **wrong):
    for name, values in wrong.items():
        error, allowance, _ = errors(summary, name, values)
        assert (error > allowance).any(), name


def classes_of(**arguments):
    return {
        f"class {k}": CustomerClass(**dict(zip(arguments, own, strict=True)))
        for k, own in enumerate(zip(*arguments.values(), strict=True))
    }


def erlang_b(servers, load):
    return stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)


def erlang_c(servers, load):
    lost = erlang_b(servers, load)
    return lost / (1 - load / servers * (1 - lost))


RATES, MEANS = np.array([0.2, 0.1, 0.3, 0.15]), np.array([0.5, 1.5, 0.8, 1])
LOADS, RESIDUALS = RATES * MEANS, RATES * (MEANS**2 + [0, 1, 0.25, 1 / 3]) / 2
LAWS = [
    Distribution("fixed", value=0.5),
    Distribution("gamma", mean=1.5, sd=1),
    Distribution("lognormal", mean=0.8, sd=0.5),
    Distribution("uniform", low=0, high=2),
]


def one_server_waits(priority, preemptive):
    """Cobham (1954), and White and Christie (1958) for a service that is resumed."""
    priority = np.array(priority)
    before, up_to = priority[:, None] > priority, priority[:, None] >= priority
    spare = (1 - before @ LOADS) * (1 - up_to @ LOADS)
    if not preemptive:
        return RESIDUALS.sum() / spare
    return up_to @ RESIDUALS / spare + MEANS / (1 - before @ LOADS) - MEANS


@pytest.mark.parametrize("preemptive", [False, True])
@pytest.mark.parametrize("priority", [(0, 1, 2, 3), (7, 2, 7, 2)])
def test_priorities_at_one_server(priority, preemptive):
    classes = classes_of(priority=priority, arrival_rate=RATES, service_time=LAWS)
    summary = long_run(80_000, servers=1, classes=classes, preemptive=preemptive)
    waits = one_server_waits(priority, preemptive)
    ahead = [LOADS[np.less_equal(priority, own) | (not preemptive)].sum() for own in priority]
    assert_near(summary, mean_wait=waits, mean_queue=RATES * waits, wait_probability=ahead)
    assert_near(summary, utilization=LOADS, throughput=RATES, mean_count=RATES * (waits + MEANS))
    assert_misses(summary, mean_wait=one_server_waits(priority, not preemptive))
    assert_misses(summary, mean_wait=1.04 * waits)


def test_equal_priorities_wait_alike_and_never_preempt():
    """Pollaczek and Khinchine."""
    classes = classes_of(arrival_rate=RATES, service_time=LAWS)
    summary = long_run(40_000, servers=1, classes=classes, preemptive=True)
    assert_near(summary, mean_wait=[RESIDUALS.sum() / (1 - LOADS.sum())] * 4)
    assert_misses(summary, mean_wait=one_server_waits((0, 0, 0, 1), False))


def test_priorities_at_many_servers():
    """Cobham. The first class's wait, if it has one, is exponential."""
    rates = np.array([1.5, 1, 1.25])
    classes = classes_of(priority=[1, 2, 3], arrival_rate=rates)
    summary = long_run(20_000, 0.3, servers=5, service_rate=1, classes=classes)
    busy, spare = erlang_c(5, rates.sum()), 1 - np.cumsum([0, *rates]) / 5
    assert_near(summary, mean_wait=busy / 5 / spare[1:] / spare[:-1], wait_probability=[busy] * 3)
    assert_near(summary, service_level=1 - busy * math.exp(-(5 - 1.5) * 0.3))
    assert_misses(summary, service_level=1 - busy * math.exp(-(5 - 1.25) * 0.3))


def test_preemption_at_many_servers():
    """The classes down to any priority make an M/M/c queue of their own."""
    rates = np.array([1.2, 0.5, 0.5])
    classes = classes_of(priority=[1, 2, 3], arrival_rate=rates)
    summary = long_run(40_000, 0.3, servers=3, service_rate=1, classes=classes, preemptive=True)
    loads = np.cumsum(rates)
    busy = erlang_c(3, loads)
    queues = np.diff(busy * loads / (3 - loads), prepend=0)
    assert_near(summary, mean_queue=queues, mean_wait=queues / rates, wait_probability=busy)
    assert_near(summary, service_level=1 - busy[0] * math.exp(-(3 - 1.2) * 0.3))


def test_service_levels_within_one_priority():
    """Erlang's law of the wait at a fixed service, which is the same for every class."""
    classes = classes_of(arrival_rate=[0.2, 0.5])
    summary = long_run(
        20_000, 1.5, servers=1, service_time=Distribution("fixed", value=1), classes=classes
    )
    level = 0.3 * (math.exp(0.7 * 1.5) - 0.7 * 0.5 * math.exp(0.7 * 0.5))
    assert_near(summary, service_level=[level] * 2)
    assert_misses(summary, service_level=[1.02 * level] * 2)


def test_priorities_with_patience_balking_and_limits_of_their_own():
    arrivals, rates, quits, balks, places = (1.2, 1.5), (1.5, 0.8), (0.3, 0.6), (0.1, 0.3), (3, 2)

    def moves(state):  # the two classes in service, and the two waiting
        state, unit = np.array(state), np.eye(4, dtype=int)
        called = unit[0] - unit[2] if state[2] else (unit[1] - unit[3]) * (state[3] > 0)
        for k in (0, 1):
            if state[:2].sum() < 2:
                yield arrivals[k], tuple(state + unit[k])
            elif state[2:].sum() < places[k]:
                yield arrivals[k] * (1 - balks[k]), tuple(state + unit[2 + k])
            yield state[k] * rates[k], tuple(state - unit[k] + called)
            yield state[2 + k] * quits[k], tuple(state - unit[2 + k])

    states, chances = solved((0, 0, 0, 0), moves)
    states = np.array(states)
    serving, queue = np.split(chances @ states, 2)
    lost = chances @ (states[:, 2:].sum(axis=1, keepdims=True) >= places)
    waited = chances @ (states[:, :2].sum(axis=1) == 2) - lost
    classes = classes_of(
        priority=[0, 1],
        arrival_rate=arrivals,
        service_rate=rates,
        abandon_rate=quits,
        balk_probability=balks,
        queue_capacity=places,
    )
    assert_near(
        long_run(15_000, 0, servers=2, classes=classes),
        mean_queue=queue,
        throughput=serving * rates,
        loss_probability=lost,
        wait_probability=waited,
        abandon_probability=waited * balks + queue * quits / arrivals,
        mean_wait=queue / arrivals / (1 - lost),
        service_level=1 - lost - waited,
    )


def test_an_open_product_form_with_changes_of_class():
    """Baskett, Chandy, Muntz and Palacios (1975). A customer is routed as the new class."""
    routes = np.array(
        [[[0, 0.6, 0.3], [0.2, 0, 0.3], [0.3, 0, 0]], [[0.1, 0, 0.7], [0.5, 0, 0], [0, 0.5, 0]]]
    )
    changes, external = np.array([[0.4, 0, 0.2], [0, 0.5, 0.1]]), [[0.6, 0, 0], [0, 0.2, 0.1]]
    means = np.array([[0.9, 0.6, 2], [0.9, 0.6, 0.5]]).T

    def flows(changes):
        kept = np.eye(2)[:, None]  # [class, station, new class]
        turned = kept * (1 - changes[..., None]) + (1 - kept) * changes[..., None]
        moves = np.einsum("csd,dst->sctd", turned, routes).reshape(6, 6)
        return np.linalg.solve(np.eye(6) - moves.T, np.transpose(external).ravel()).reshape(3, 2)

    work = flows(changes) * means
    loads, servers = work.sum(axis=1)[:2], np.array([2, 1])
    stretch = np.append(1 + erlang_c(servers, loads) / (servers - loads), 1)
    classes = classes_of(
        arrival_rate=external,
        routing=routes,
        becomes=[{"class 1": changes[0]}, {"class 0": changes[1]}],
        service_time=[[0.9, 0.6, Distribution("lognormal", mean=2, sd=3)], [0.9, 0.6, LAWS[0]]],
    )
    summary = long_run(15_000, servers=[2, 1, INF], classes=classes)
    assert_near(summary, throughput=flows(changes), mean_count=work * stretch[:, None])
    assert_misses(summary, throughput=flows(0.9 * changes))


@pytest.mark.parametrize("open_rate", [0, 0.5])
def test_closed_and_mixed_product_forms(open_rate):
    """Open customers slow a server for the closed ones by the share of it that they use."""
    visits, means = np.array([[1, 1], [1, 0.4], [0.5, 1]]), np.array([[3, 2], [0.5] * 2, [0.6] * 2])
    taken = open_rate * np.array([[0], [0.5], [0.6]])
    counts, cycles = mean_values(visits * means / (1 - taken), (3, 2))
    passing = taken / (1 - taken) * (1 + counts.sum(axis=1, keepdims=True))
    classes = classes_of(
        initial=[[3, 0, 0], [0, 1, 1], None],
        arrival_rate=[None, None, [0, open_rate, 0]],
        service_time=[[Distribution("gamma", mean=3, sd=5), 0.5, 0.6], *[[2, 0.5, 0.6]] * 2],
        routing=[
            [[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]],
            [[0, 0.4, 0.6], [0, 0, 1], [1, 0, 0]],
            [[0, 0, 0], [0, 0, 1], [0, 0, 0]],
        ],
    )
    summary = long_run(8000, servers=[INF, 1, 1], classes=classes)
    rates = np.hstack([visits * cycles, open_rate * (taken > 0)])
    assert_near(summary, mean_count=np.hstack([counts, passing]), throughput=rates)
    assert_misses(summary, mean_count=np.hstack([1.03 * counts, passing]))


@pytest.mark.parametrize("refusal", [{"capacity": [1, INF]}, {"balk_probability": [1, 0]}])
def test_the_retrial_queue(refusal):
    """Falin and Templeton (1997), section 1.2."""
    summary = long_run(
        40_000,
        arrival_rate=[0.6, 0],
        service_rate=[1, 0.5],
        servers=[1, INF],
        routing=[[0, 0], [1, 0]],
        unserved_routing=[[0, 1], [0, 0]],
        **refusal,
    )
    orbit = 0.6**2 / 0.4 + 0.6 * 0.6 / (0.5 * 0.4)
    refused = "loss_probability" if "capacity" in refusal else "abandon_probability"
    assert_near(summary, mean_count=[0.6, orbit], throughput=[0.6, 0.5 * orbit])
    assert_near(summary, **{refused: 0.5 * orbit / (0.6 + 0.5 * orbit)})
    assert_misses(summary, mean_count=[0.6, 1.05 * orbit])


def test_overflow_down_a_row_of_teams():
    """The first teams together are one loss system, so the overflow is burstier than Poisson."""
    summary = long_run(
        3000,
        arrival_rate=[8, 0, 0],
        service_rate=1,
        servers=[5, 3, 2],
        queue_capacity=0,
        unserved_routing=np.eye(3, k=1),
    )
    passed = erlang_b(np.array([0, 5, 8, 10]), 8)
    assert_near(summary, loss_probability=passed[1:] / passed[:-1], mean_count=-8 * np.diff(passed))
    assert_misses(summary, loss_probability=[np.nan, erlang_b(3, 8 * passed[1])])


def test_two_teams_that_overflow_to_each_other_are_one_loss_system():
    summary = long_run(
        4000,
        arrival_rate=[3, 3],
        service_rate=1,
        servers=3,
        queue_capacity=0,
        unserved_routing=[[0, 1], [1, 0]],
    )
    assert_near(summary, throughput=[3 * (1 - erlang_b(6, 6))] * 2)


def test_those_who_abandon_or_balk_overflow():
    counts = np.arange(60)
    births = 4 * np.where(counts < 3, 1, 0.75)
    chances = birth_death(births[:-1], (counts.clip(0, 3) + 0.5 * (counts - 3).clip(0))[1:])
    busy, queue = chances[3:].sum(), chances @ (counts - 3).clip(0)
    gone = 4 * 0.25 * busy + 0.5 * queue
    summary = long_run(
        5000,
        arrival_rate=[4, 0],
        service_time=[1, 2],
        servers=[3, INF],
        abandon_rate=[0.5, 0],
        balk_probability=[0.25, 0],
        unserved_routing=[[0, 0.6], [0, 0]],
    )
    assert_near(summary, abandon_probability=gone / 4, wait_probability=busy, mean_wait=queue / 4)
    assert_near(summary, mean_count=[chances @ counts, 0.6 * gone * 2])
    assert_misses(summary, mean_wait=queue / (4 - busy))  # as if those who balk were not admitted


def test_the_last_places_are_kept_for_one_class():
    """With one priority, the wait behind so many others has Erlang's law."""
    counts, places = np.arange(8), np.array([4, 1])
    admitted = counts[:, None] < 3 + places
    chances = birth_death((admitted @ [1.8, 1.5])[:-1], counts.clip(0, 3)[1:])
    ahead = (counts - 2).clip(0)
    in_time = np.where(ahead, stats.gamma.cdf(0.5, ahead.clip(1), scale=1 / 3), 1)
    classes = classes_of(arrival_rate=[1.8, 1.5], queue_capacity=places)
    summary = long_run(15_000, 0.5, servers=3, service_rate=1, classes=classes)
    assert_near(
        summary,
        loss_probability=chances @ ~admitted,
        mean_wait=(chances * ahead / 3) @ admitted / (chances @ admitted),
        service_level=(chances * in_time) @ admitted,
    )


BLOCKING = {
    "line": {
        "arrival_rate": [1.5, 0, 0],
        "service_rate": [1, 1.6, 0.7],
        "servers": [2, 1, 2],
        "capacity": [4, 2, 2],
        "routing": np.eye(3, k=1),
    },
    "merge": {
        "arrival_rate": [2, 0.5, 0.2],
        "service_rate": [2, 1, 1.5],
        "servers": [3, 1, 1],
        "capacity": [3, 2, 2],
        "routing": [[0, 0, 1], [0, 0, 0.8], [0, 0, 0]],
    },
    "loop": {
        "arrival_rate": [0, 0, 0],
        "service_rate": [1, 1.5, 0.8],
        "servers": [2, 1, 1],
        "capacity": [3, 2, 2],
        "routing": np.roll(np.eye(3), 1, axis=1),
        "initial": [3, 2, 0],
    },
    "rework": {
        "arrival_rate": [1, 0.3, 0],
        "service_rate": [1, 2, 0.8],
        "servers": [2, 1, 1],
        "capacity": [3, 2, 1],
        "routing": [[0.1, 0.6, 0.3], [0, 0.3, 0.5], [0.4, 0, 0]],
        "blocking": [False, True, True],
    },
}


@pytest.mark.parametrize("name", BLOCKING)
def test_blocking_against_its_chain(name):
    model = {"blocking": [True] * 3, "initial": [0] * 3} | BLOCKING[name]
    summary = long_run(40_000 if name == "loop" else 10_000, **model)
    assert_near(summary, **blocking_figures(**model))
    if name == "merge":
        assert_misses(summary, mean_blocked=blocking_figures(**model, released=-1)["mean_blocked"])


def test_classes_that_differ_only_in_name_share_a_blocking_line():
    model = {"blocking": [True] * 3, "initial": [0] * 3} | BLOCKING["line"]
    known = {name: np.outer(each, [0.4, 0.6]) for name, each in blocking_figures(**model).items()}
    classes = classes_of(arrival_rate=np.outer([0.4, 0.6], model.pop("arrival_rate")))
    del model["initial"]
    assert_near(long_run(10_000, **model, classes=classes), **known)
