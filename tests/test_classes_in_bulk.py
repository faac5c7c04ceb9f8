"""Large stations with classes and rules, in bulk: against formulas, and against every customer.

The parameters are illustrative.
"""

import math

import numpy as np
import pytest
from judging import assert_figures
from random_models import errors
from runs import assert_same, services, tangle

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.design.reasons import REASONS
from qeuler_hpc.engine import stepper
from qeuler_hpc.record.option_checks import check_options

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
INF = math.inf
TARGETS = {"mean_count": 0.01, "mean_wait": 0.05, "wait_probability": 0.05}


def reasons(network, horizon=200, **options):
    model = network._model
    design = design_run(model, check_options(model, horizon, **options))
    return [REASONS[reason] for reason in design.methods.reasons]


def station(rates, priorities=(1, 2, 3), own=({}, {}, {}), **arguments):
    classes = {
        name: qe.CustomerClass(arrival_rate=rate, priority=priority, **more)
        for name, rate, priority, more in zip("abc", rates, priorities, own, strict=False)
    }
    return qe.Network(**{"service_time": 1, "classes": classes} | arguments)


def by_class(network, horizon, replications, **options):
    assert set(reasons(network, horizon, **options)) == {"it is large"}
    options |= {"replications": replications, "warmup": horizon / 10, "record": "totals"}
    return qe.simulate(network, horizon, seed=1, threads=1, **options).summary(by_class=True)


def birth_death(servers, ups, abandon_rate=0.0):
    """The law of the count, given the rate of admissions at each."""
    counts = np.arange(1, len(ups) + 1)
    downs = np.minimum(counts, servers) + abandon_rate * (counts - servers).clip(0)
    weights = np.append(0, np.cumsum(np.log(ups / downs)))
    return np.exp(weights - weights.max()) / np.exp(weights - weights.max()).sum()


def cobham(servers, rates):
    law, loads = birth_death(servers, np.full(3 * servers, sum(rates))), np.cumsum([0, *rates])
    busy, free = law[servers:].sum(), 1 - loads / servers
    waits = busy / servers / (free[:-1] * free[1:])
    return {"mean_count": rates * (1 + waits), "mean_wait": waits, "wait_probability": [busy] * 3}


@pytest.mark.parametrize(
    ("servers", "load", "shares"),
    [
        (200, 0.9, (0.33, 0.33, 0.34)),
        (1000, 0.97, (0.1, 0.75, 0.15)),
        (10_000, 0.99, (0.6, 0.35, 0.05)),
    ],
)
@pytest.mark.slow
def test_cobhams_waits(servers, load, shares):
    rates = servers * load * np.array(shares)
    found = by_class(station(rates, servers=[servers]), 1000, 1024)
    assert_figures(found, cobham(servers, rates), TARGETS)
    with pytest.raises(AssertionError):  # a twin whose first class waits a tenth longer
        waits = cobham(servers, rates)["mean_wait"] * [1.1, 1, 1]
        assert_figures(found, {"mean_wait": waits}, {"mean_wait": 0.05})


def test_the_first_class_has_an_exponential_wait():
    """Once it must wait, it is served at the rate by which the servers outdo its own arrivals."""
    rates, limit = np.array([300.0, 100, 85]), 0.006
    found = by_class(station(rates, servers=[500]), 1000, 128, wait_limit=limit)
    late = cobham(500, rates)["wait_probability"][0] * math.exp(-200 * limit)
    found = found[:1].assign(service_level=lambda table: 1 - table.service_level)
    assert_figures(found, {"service_level": [late]}, {"service_level": 0.05})


def test_the_last_places_are_kept_for_one_class():
    rates, places = np.array([400.0, 350, 280]), np.array([25, 6, 0])
    admitted = np.arange(1026)[:, None] < 1000 + places
    law = birth_death(1000, admitted[:-1] @ rates)
    network = station(rates, own=[{"queue_capacity": each} for each in places], servers=[1000])
    truth = {
        "loss_probability": (law @ ~admitted)[1:],
        "throughput": (rates * (law @ admitted))[1:],
    }
    assert_figures(
        by_class(network, 300, 64)[1:], truth, {"loss_probability": 0.05, "throughput": 0.01}
    )


def test_balking_and_patience():
    counts = np.arange(2600)
    law = birth_death(2000, np.where(counts[:-1] < 2000, 2040, 2040 * 0.97), abandon_rate=0.5)
    queue, busy = law @ (counts - 2000).clip(0), law[2000:].sum()
    network = qe.Network(
        arrival_rate=2040, service_rate=1, servers=2000, abandon_rate=0.5, balk_probability=0.03
    )
    truth = {"mean_queue": queue, "abandon_probability": 0.03 * busy + 0.5 * queue / 2040}
    assert_figures(by_class(network, 400, 128), truth, dict.fromkeys(truth, 0.05))


def test_classes_of_one_priority_are_served_in_turn():
    """In overload all wait as long, so the share served of each is exp(-wait / patience).

    If they were served at random it would be 1 / (1 + wait / patience).
    """
    own = [{"patience": 0.25}, {"patience": 4}]
    found = by_class(station([1e5, 1e5], (1, 1), own, servers=[100_000]), 100, 32)
    waits = np.linspace(0, 2, 200_001)
    wait = waits[np.argmin(abs(np.exp(-waits / 0.25) + np.exp(-waits / 4) - 1))]
    truth = {"abandon_probability": 1 - np.exp(-wait / np.array([0.25, 4]))}
    assert_figures(found, truth, {"abandon_probability": 0.02})


def test_nobody_of_a_level_passes_a_backlog():
    """Of the 8,000 who wait at first, over 4,000 are still there after 1.5 hours."""
    network = station([0, 500], (1, 1), [{"initial": 9000}, {}], servers=[1000], patience=5)
    assert reasons(network, 8) == ["it is large"]
    table = qe.simulate(network, 8, interval=1.5, replications=20, seed=1).interval_summary(
        by_class=True
    )
    assert table.xs("b", level="class").throughput.iloc[0] < 1


def test_a_service_level_behind_unlike_patience():
    """In overload the wait hardly varies, and is such that as many are left as can be served."""
    network = station([8e4, 12e4], (1, 1), [{}, {"patience": 1}], servers=[100_000])
    wait, options = math.log(12 / 2), {"warmup": 40, "replications": 8, "seed": 1}
    # Those whose limit has not run out at the horizon are not late.
    for limit, level in ((0.96 * wait, 0.96 * wait / 40), (1.04 * wait, 1)):
        found = qe.simulate(network, 80, wait_limit=limit, **options).summary(by_class=True)
        assert found.service_level.iloc[0] == pytest.approx(level, abs=0.02)
        assert found.mean_count.iloc[0] == pytest.approx(8e4 * (1 + wait), rel=0.005)


def test_a_deep_overload_keeps_the_impatient_from_the_front():
    """As many are left at the front as can be served: 450 + 3,000 exp(-4 wait) = 500."""
    network = station([3e5, 45e3], (1, 1), [{"patience": 0.25}, {}], servers=[50_000])
    found = by_class(network, 100, 32)[1:]
    assert_figures(found, {"mean_count": [45e3 * (1 + math.log(60) / 4)]}, {"mean_count": 0.01})


def test_a_few_impatient_customers_in_an_endless_queue():
    """None is ever served, so they are as many as at infinite servers."""
    network = station([400, 100], (1, 1), [{"initial": 2000}, {"patience": 0.125}], servers=[200])
    assert_figures(by_class(network, 100, 64)[1:], {"mean_count": [12.5]}, {"mean_count": 0.01})


def test_a_backlog_whose_mix_changes_keeps_its_order():
    """The last of the first class starts at about 9.6, and before that nobody of the second."""
    rates = qe.Schedule([0, 4, 6], [9e4, 3e5, 0]), qe.Schedule([0, 6], [0, 9e4])
    network = station(rates, (1, 1), servers=[100_000])
    result = qe.simulate(network, 12, interval=0.5, replications=4, seed=1)
    served = result.interval_summary(by_class=True).xs("b", level="class").throughput.to_numpy()
    assert served[:19].sum() == 0 and served[20] > 2e4


def test_a_class_with_no_patience_limit_never_abandons():
    own = [{"patience": 1}, {}, {"patience": 0.14}]
    found = by_class(station([1300, 20, 20], (1, 1, 1), own, servers=[1000]), 100, 64)
    assert found.abandon_probability.iloc[1] == 0 < found.abandon_probability.iloc[2]


@pytest.mark.parametrize("before", [0, 2000])
def test_a_rare_class_has_cobhams_wait_in_every_replication(before):
    """The servers are always busy. It is sampled so well that one replication is within 25%."""
    network = station([before, 2, 6000], own=[{}, {}, {"patience": 2}], servers=[5000])
    wait = 1 / 5000 / (1 - before / 5000) / (1 - (before + 2) / 5000)
    assert_figures(by_class(network, 100, 32)[1:2], {"mean_wait": [wait]}, {"mean_wait": 0.02})
    assert by_class(network, 100, 1).mean_wait.iloc[1] == pytest.approx(wait, rel=0.25)


@pytest.mark.slow
def test_a_low_prioritys_service_level_at_a_limit():
    network = station([550, 50], servers=[500], queue_capacity=20)
    options = {"wait_limit": 0.1, "warmup": 5, "seed": 1, "replications": 400, "record": "totals"}
    assert reasons(network, 50, **options) == ["it is large"]
    runs = [qe.simulate(network, 50, scheme=each, **options) for each in ("adaptive", "exact")]
    ours, exact = (run.summary(by_class=True).service_level.iloc[1] for run in runs)
    assert ours == pytest.approx(exact, rel=0.05)


def test_redials_from_closed_doors():
    """Each try is refused, so callers leave the orbit at a fifth of its rate."""
    network = qe.Network(
        servers=[qe.Schedule([0, 20], [0, 1e5]), INF], arrival_rate=[7e4, 0],
        service_time=[1, 0.3], queue_capacity=[0, INF],
        routing=[[0, 0], [1, 0]], unserved_routing=[[0, 0.8], [0, 0]],
    )  # fmt: skip
    assert reasons(network, 10) == ["it is large"] * 2
    result = qe.simulate(network, 10, replications=16, record_every=1, seed=1)
    known = 7e4 * 0.8 * 0.3 / 0.2 * -np.expm1(-0.2 / 0.3 * result.times)
    np.testing.assert_allclose(result.mean_counts[:, 1], known, atol=0.01 * known.max())
    with pytest.raises(qe.InputError, match="station 1: a mean time of 1e-20 is too short"):
        qe.simulate(qe.Network(
            servers=[0, INF], arrival_rate=[1, 0], service_time=[1, 1e-20], capacity=[0, INF],
            routing=[[0, 0], [1, 0]], unserved_routing=[[0, 1], [0, 0]],
        ), 100)  # fmt: skip


@pytest.mark.parametrize("service", [1, qe.Distribution("gamma", mean=1, sd=0.5)])
def test_the_interrupted_are_credited_to_when_they_came(service):
    """The doors close a service after the last arrival, so none of them came just before."""
    demand, roster = qe.Schedule([0, 3], [3000, 0], 8), qe.Schedule([0, 4], [6200, 0], 8)
    network = station([demand, demand], servers=[roster], service_time=service)
    options = {"interval": 1, "seed": 1, "replications": 32}
    assert reasons(network, 16, **options) == ["it is large"]
    runs = [qe.simulate(network, 16, scheme=each, **options) for each in ("adaptive", "exact")]
    with np.errstate(all="ignore"):
        assert (worst := max(errors(*runs, True))).size <= 1, worst


def test_infinite_servers_with_changes_of_class_in_a_loop():
    """Each count is its flow, from the traffic equations, times its service time."""
    classes = {
        "a": qe.CustomerClass(
            arrival_rate=[3000, 0], becomes={"b": 0.5}, routing=[[0, 1], [0.8, 0]]
        ),
        "b": qe.CustomerClass(service_time=[0.5, 2], routing=[[0, 1], [0.5, 0]]),
    }
    a0 = 3000 / (1 - 0.25 * 0.8)
    b0 = 0.5 * (0.5 * a0 + 0.25 * a0) / (1 - 0.5)
    truth = {"mean_count": [a0, 0.5 * b0, 0.5 * a0, 2 * (0.5 * a0 + b0)]}
    found = by_class(qe.Network(servers=[INF, INF], service_time=1, classes=classes), 400, 32)
    assert_figures(found, truth, {"mean_count": 0.003})


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_a_day_of_every_method_against_every_customer(shift_end):
    network, options = services(shift_end), {"interval": 1, "wait_limit": 0.1, "seed": 1}
    assert [why == "it is large" for why in reasons(network, 16, **options)] == [1, 1, 1, 0, 0, 1]
    runs = [
        qe.simulate(network, 16, scheme=scheme, replications=count, record="totals", **options)
        for scheme, count in (("adaptive", 400), ("exact", 150))
    ]
    with np.errstate(all="ignore"):
        for by_interval in (False, True):
            assert (worst := max(errors(*runs, by_interval))).size <= 1, worst


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_customers_are_conserved_and_credits_move_none(shift_end):
    options = {"horizon": 24, "seed": 1, "replications": 3, "record": "flows", "step": 0.0625}
    result = qe.simulate(services(shift_end), **options)
    (record,) = result._records
    count, arrivals, *leaving = np.moveaxis(np.asarray(record.flows.values), 2, 0)
    assert (count == record.model.initial + np.cumsum(arrivals - sum(leaving), axis=1)).all()
    assert (np.asarray(leaving) >= 0).all() and (count >= 0).all()
    assert result.counts[..., 2].max() == 1200

    (credited,) = qe.simulate(services(shift_end), wait_limit=1, interval=3, **options)._records
    assert np.array_equal(credited.counts, record.counts)
    tally = dict(
        zip(credited.tally_names, credited.tallies.sum(axis=1).swapaxes(0, 1), strict=True)
    )
    np.testing.assert_allclose(tally["wait"], tally["queue"], rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(tally["gave_up"], tally["abandoned"], rtol=1e-6, atol=1e-6)


def test_a_replication_does_not_depend_on_its_crew(monkeypatch):
    options = {"horizon": 16, "seed": 1, "replications": 70, "interval": 2, "wait_limit": 0.5}
    together = qe.simulate(services("interrupt"), threads=2, **options)
    monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_: 1)
    assert_same(qe.simulate(services("interrupt"), threads=1, **options), together)


def test_a_unit_wider_than_a_crew_keeps_its_stations_whole():
    """Sixty stations in a ring, of which each gets the same flow of each class."""
    ring = 0.5 * np.roll(np.eye(60), 1, axis=1)
    network = station([100, 200, 300], servers=[INF] * 60, routing=ring)
    truth = {"mean_count": np.tile([200, 400, 600], 60)}
    assert_figures(by_class(network, 150, 32), truth, {"mean_count": 0.003})


LARGE = {"rates": [300, 300, 380], "servers": [1000]}
PAIR = {"rates": [[300, 0], [300, 0], [380, 0]], "servers": [1000, 1000]}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LARGE, ["large"]),
        (LARGE | {"preemptive": True}, ["pre-emption"]),
        (LARGE | {"rates": [1, 1, 1], "servers": [4]}, ["small"]),
        (LARGE | {"priorities": (1, 2, 2), "own": ({}, {"queue_capacity": 5}, {})}, ["limits"]),
        (LARGE | {"priorities": (1, 2, 2), "own": ({}, {"queue_capacity": 0}, {})}, ["large"]),
        (PAIR | {"queue_capacity": 0, "unserved_routing": [[0, 1], [1, 0]]}, ["back", "back"]),
        (PAIR | {"queue_capacity": 0, "routing": [[0, 1], [0, 0]], "blocking": [False, True]},
         ["blocks", "blocks"]),
        (PAIR | {"routing": [[0, 1e-3], [0, 0]], "servers": [1000, 2], "preemptive": [False, True]},
         ["large", "pre-emption"]),
        (LARGE | {"own": ({"routing": [[0.01]]}, {}, {})}, ["route to itself"]),
        (LARGE | {"own": ({}, {}, {"routing": [[0.01]]})}, ["large"]),
        (LARGE | {"own": ({"queue_capacity": 3}, {}, {"routing": [[0.01]]})}, ["route to itself"]),
        (PAIR | {"rates": [[1000, 0], [0, 970]], "own": ({"queue_capacity": [0, INF]}, {}),
                 "unserved_routing": [[0, 1], [0, 0]]}, ["bursts", "bursts"]),
    ],
)  # fmt: skip
def test_why_a_station_keeps_its_customers(arguments, words):
    found = reasons(station(**arguments))
    assert all(word in reason for word, reason in zip(words, found, strict=True)), found


def test_only_a_model_with_rules_has_their_kernels_compiled(monkeypatch):
    """Numba leaves out a method whose argument is None."""
    given, advance = [], stepper.advance
    monkeypatch.setattr(stepper, "advance", lambda *a: (given.append(a[6:9]), advance(*a))[1])
    for network, scheme, expected in (
        (tangle(), "adaptive", [0, 0, 0]),
        (services(), "exact", [1, 0, 0]),
        (station(**LARGE), "adaptive", [1, 1, 0]),
    ):
        qe.simulate(network, 50, scheme=scheme, seed=1)
        assert [each is not None for each in given[-1]] == expected
