"""Large stations with any service time, in bulk: against formulas, and against every customer.

The parameters are illustrative.
"""

import math

import numpy as np
import pytest
from judging import HALF_WIDTHS, assert_settles
from random_models import errors
from runs import assert_same, mixture
from scipy import integrate, stats

import qeuler_hpc as qe
from qeuler_hpc import Distribution
from qeuler_hpc.design.design import design_run
from qeuler_hpc.design.reasons import REASONS
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.results.sojourn.customers import follow_customers
from qeuler_hpc.theory.excess import service_shapes

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
FIXED = Distribution("fixed", value=1)
ONE_PHASE = Distribution("phase_type", initial=[1], rates=[[-1]])  # exponential, in disguise
WAITS = dict.fromkeys(["mean_queue", "mean_wait", "wait_probability"], 0.03)


def spread(sd, kind="lognormal", mean=1):
    return Distribution(kind, mean=mean, sd=sd)


def reasons(network, horizon=200, **options):
    model = network._model
    design = design_run(model, check_options(model, horizon, **options))
    return [REASONS[reason] for reason in design.methods.reasons]


def in_bulk(network, *arguments, **options):
    assert set(reasons(network, *arguments, **options)) == {"it is large"}
    return network


def assert_like_exact(network, horizon, replications, **options):
    """Within the targets of docs/schemes.md, in the summary and in every interval."""
    runs = [
        qe.simulate(network, horizon, scheme=scheme, replications=count, seed=1, **options)
        for scheme, count in (("adaptive", 4 * replications), ("exact", replications))
    ]
    with np.errstate(all="ignore"):
        for by_interval in (False, True):
            assert (worst := max(errors(*runs, by_interval))).size <= 1, worst


@pytest.mark.parametrize(
    ("law", "lasting"),
    [
        (spread(2), stats.lognorm(math.sqrt(math.log(5)), scale=5**-0.5).sf),
        (spread(2, "gamma"), stats.gamma(0.25, scale=4).sf),
        (spread(math.sqrt(5), "weibull"), stats.weibull_min(0.5, scale=0.5).sf),
        (spread(2, "normal"), stats.truncnorm(-0.5, math.inf, 1, 2).sf),
        (Distribution("uniform", low=1, high=3), stats.uniform(1, 2).sf),
        (Distribution("triangular", low=1, mode=2, high=5), stats.triang(0.25, 1, 4).sf),
        (Distribution("triangular", low=0, mode=0, high=5), stats.triang(0, 0, 5).sf),
        (Distribution("phase_type", initial=[1, 0], rates=[[-3, 3], [0, -3]]),
         stats.gamma(2, scale=1 / 3).sf),
        (Distribution("empirical", values=[4, 0, 1, 1]), lambda x: 0.5 * (x < 1) + 0.25 * (x < 4)),
        (stats.lomax(2.5), stats.lomax(2.5).sf),
        (stats.bernoulli(0.3, loc=1), lambda x: 0.7 * (x < 1) + 0.3 * (x < 2)),
        (FIXED, lambda x: 1.0 * (x < 1)),
    ],
)  # fmt: skip
def test_a_table_holds_the_integral_of_the_chance_of_lasting(law, lasting):
    model = qe.Network(arrival_rate=1, service_time=law, servers=1)._model
    shapes, mean = service_shapes(model), 1 / model.service_rate[0]
    table = shapes.tables[shapes.which[0]]
    for age in table.ages[(table.ages < 6)][::97]:
        jumps = [each for each in (1, 2, 3, 4, 5) if each < age * mean] or None
        served, _ = integrate.quad(lasting, 0, age * mean, points=jumps, limit=200)
        assert table.at(age) == pytest.approx(1 - served / mean, abs=1e-4)
    assert table.values[-1] < 1e-12


@pytest.mark.parametrize(
    "law", [FIXED, spread(0.3), spread(2), spread(2, "gamma"), spread(30), stats.lomax(1.5)]
)
def test_infinite_servers_fill_as_the_law_says(law):
    """The count is Poisson, and its mean is the rate times E[min(S, t)], however heavy the tail."""
    network = in_bulk(qe.Network(arrival_rate=1e4, service_time=law, servers=math.inf), 60)
    result = qe.simulate(network, 60, replications=256, record_every=1.5, seed=1)
    shapes, mean = service_shapes(network._model), 1 / network.service_rate[0]
    known = 1e4 * mean * (1 - shapes.tables[shapes.which[0]].at(result.times[1:] / mean))
    counts = result.counts[:, 1:, 0]
    assert (abs(counts.mean(axis=0) - known) < 5 * np.sqrt(known / 256) + 5e-4 * known).all()
    assert (counts.var(axis=0) / known).mean() == pytest.approx(1, abs=0.2)


def test_fixed_service_at_three_hundred_servers():
    """Crommelin's chain, as for ten."""
    counts = np.arange(900)
    chain = stats.poisson.pmf(counts - (counts - 300).clip(0)[:, None], 285)
    law = np.linalg.matrix_power(chain, 1024)[0]
    queue = law @ (counts - 300).clip(0)
    truth = {"mean_queue": queue, "mean_wait": queue / 285, "wait_probability": law[300:].sum()}
    network = in_bulk(qe.Network(arrival_rate=285, service_time=FIXED, servers=300), 3000)
    assert_settles(network, 3000, truth, WAITS)


@pytest.mark.parametrize("law", [FIXED, spread(0.5), spread(2), spread(2, "hyperexponential")])
def test_the_loss_depends_only_on_the_mean(law):
    network = qe.Network(arrival_rate=1980, service_time=law, servers=2000, capacity=2000)
    lost = stats.poisson.pmf(2000, 1980) / stats.poisson.cdf(2000, 1980)
    truth = {"loss_probability": lost, "mean_count": 1980 * (1 - lost)}
    tolerances = {"loss_probability": 0.03, "mean_count": 0.005}
    assert_settles(in_bulk(network, 1500), 1500, truth, tolerances, warmup=500)


@pytest.mark.parametrize(
    "arguments",
    [
        {"arrival_rate": 99_700, "servers": 100_000},
        {"arrival_rate": 1010, "servers": 1000, "abandon_rate": 0.5},
        {"arrival_rate": 1000, "servers": 1000, "capacity": 1030},
        {"arrival_rate": [5940, 0], "servers": 10_000, "routing": [[0, 1], [0.4, 0]]},
    ],
)
def test_an_exponential_law_gives_the_markovian_values(arguments):
    limit = 0.3 / math.sqrt(arguments["servers"])
    truth = qe.steady_state(qe.Network(service_rate=1, **arguments), wait_limit=limit)
    tolerances = WAITS | {"mean_count": 0.005, "service_level": 0.01}
    for name in ("abandon_probability", "loss_probability"):
        tolerances |= {name: 0.03} if truth[name].any() else {}
    network = in_bulk(qe.Network(service_time=ONE_PHASE, **arguments), 1500)
    assert_settles(network, 1500, truth, tolerances, wait_limit=limit)


DAY = {
    "doors open on a queue": {
        "arrival_rate": qe.Schedule([1, 7], [420, 0], 10),
        "servers": qe.Schedule([2, 5, 7.5], [560, 380, 0], 10),
    },
    "overload with impatience": {
        "arrival_rate": qe.Schedule([0, 5], [200, 600], 10, "linear"),
        "servers": qe.Schedule([0, 4, 8], [350, 480, 300], 10),
        "abandon_rate": 0.4,
    },
    "a backlog in a small room": {
        "arrival_rate": 380,
        "servers": qe.Schedule([0, 6], [450, 380], 10),
        "initial": 900,
        "capacity": 900,
    },
}


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
@pytest.mark.parametrize("law", [spread(0.4), spread(1.5, mean=qe.Schedule([0, 3], [1, 0.8], 10))])
@pytest.mark.parametrize("name", DAY)
@pytest.mark.slow
def test_rosters_against_every_customer(name, law, shift_end):
    network = qe.Network(service_time=law, shift_end=shift_end, **DAY[name])
    options = {"interval": 0.5, "wait_limit": 0.25, "warmup": 0.5 * (shift_end == "finish")}
    assert_like_exact(in_bulk(network, 20, step=0.25, **options), 20, 250, step=0.25, **options)


@pytest.mark.parametrize("law", [spread(2, "gamma"), spread(2, "hyperexponential")])
def test_long_services_that_are_held_overnight(law):
    """As the doors open, many finish at once, and yesterday's customers resume among today's."""
    network = qe.Network(service_time=law, **DAY["doors open on a queue"])
    options = {"interval": 1, "wait_limit": 0.25, "record_every": 20}
    assert_like_exact(in_bulk(network, 20, **options), 20, 1000, **options)


def test_very_short_services_at_steps_far_shorter_than_the_others():
    law = Distribution("phase_type", initial=[0.4, 0.6], rates=[[-100, 0], [0, -0.6]])
    network = qe.Network(arrival_rate=980, service_time=law, servers=qe.Schedule([0, 2], [0, 1000]))
    assert_like_exact(in_bulk(network, 10), 10, 400, interval=1, wait_limit=0.2)


def test_initial_customers_whose_services_take_no_time():
    law = Distribution("empirical", values=[0] * 300 + [*np.linspace(0, 3, 701)[1:]])
    network = qe.Network(arrival_rate=1e3, service_time=law, servers=math.inf, initial=10**6)
    result = qe.simulate(in_bulk(network, 30), 30, record_every=1.5, seed=1)
    assert result.counts[0, 1, 0] == pytest.approx(0.35e6, rel=0.02)


@pytest.mark.parametrize("factor", [0.5, 2, 10])
def test_a_spell_of_other_service_times(factor):
    means = qe.Schedule([0, 5, 5.5], [1, factor, 1])
    network = qe.Network(arrival_rate=3000, service_time=means, servers=math.inf)
    assert (reasons(network, 20) == ["it is large"]) == (factor < 10)
    result = qe.simulate(network, 20, replications=100, record_every=1, seed=1)
    t = result.times[6:]
    spell = factor * (np.exp((5.5 - t) / factor) - np.exp((5 - t) / factor))
    known = 3000 * (np.exp(5 - t) - np.exp(-t) + spell + 1 - np.exp(5.5 - t))
    assert (abs(result.mean_counts[6:, 0] - known) < 5 * np.sqrt(known / 100) + 2e-3 * known).all()


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_a_mixture_of_methods_against_every_customer(shift_end):
    network, options = mixture(shift_end), {"interval": 1, "wait_limit": 1.5}
    assert [why == "it is large" for why in reasons(network, 24, **options)] == [1, 1, 1, 0, 0, 1]
    assert_like_exact(network, 24, 150, **options)


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_customers_are_conserved_and_credits_move_none(shift_end):
    options = {"horizon": 24, "seed": 1, "replications": 3, "record": "flows", "step": 0.125}
    result = qe.simulate(mixture(shift_end), **options)
    count, arrivals, *leaving = np.moveaxis(np.asarray(result._records[0].flows.values), 2, 0)
    assert (count == mixture().initial + np.cumsum(arrivals - sum(leaving), axis=1)).all()
    assert (np.asarray(leaving) >= 0).all() and (count <= mixture().capacity).all()
    credited = qe.simulate(mixture(shift_end), wait_limit=1, interval=3, **options)
    assert np.array_equal(credited.counts, result.counts)


def test_a_replication_does_not_depend_on_its_crew(monkeypatch):
    """Alone, its bands are drawn one by one, and among many on vector lanes."""
    options = {"horizon": 16, "seed": 1, "replications": 40, "interval": 2, "wait_limit": 0.5}
    together = qe.simulate(mixture("interrupt"), threads=2, **options)
    monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_: 1)
    assert_same(qe.simulate(mixture("interrupt"), threads=1, **options), together)


def test_a_backlog_of_many_services_is_credited_to_its_interval():
    """The k-th of n who come at once waits (k - m) / m services, less a renewal constant."""
    network = qe.Network(
        arrival_rate=qe.Schedule([0, 1], [2e5, 0]), service_time=spread(0.5), servers=1000
    )
    result = qe.simulate(in_bulk(network, 250), 250, interval=1, replications=64, seed=1)
    wait, margin = result.interval_summary()[["mean_wait", "mean_wait_ci"]].iloc[0]
    known = 199**2 / 400 + (1 - 0.25) / 2 - 0.5
    assert abs(wait - known) < HALF_WIDTHS * margin + 0.003 * known < 1


@pytest.mark.parametrize(
    ("arguments", "window"),
    [
        (DAY["doors open on a queue"], (4.5, 5.5)),
        (DAY["doors open on a queue"] | {"shift_end": "finish"}, (6, 7)),
        (DAY["overload with impatience"] | {"capacity": 520, "servers": 480}, (4, 6)),
        ({"arrival_rate": [300, 0], "servers": 505, "routing": [[0, 1], [0.4, 0]]}, (6, 7)),
    ],
)
@pytest.mark.slow
def test_sojourn_times_against_those_of_real_customers(arguments, window):
    network = in_bulk(qe.Network(service_time=spread(1), **arguments), 20)
    ours, real = (
        qe.simulate(network, 20, scheme=scheme, replications=200, seed=1)
        .sojourn_times(0, window, 200, seed=1)
        .clip(0, 15)
        for scheme in ("adaptive", "exact")
    )
    for figure in (lambda x: x, lambda x: x == 0, lambda x: x > 0.5, lambda x: x > 3):
        found, known = (figure(each).mean(axis=1) for each in (ours, real))
        noise = 4.5 * math.hypot(stats.sem(found), stats.sem(known))
        assert abs(found.mean() - known.mean()) <= 0.01 * known.mean() + noise


def test_sojourn_times_at_a_million_servers_and_through_a_mixture():
    network = qe.Network(arrival_rate=9e5, service_time=spread(1), servers=10**6)
    stays = qe.simulate(network, 200, seed=1).sojourn_times(0, 10, 20_000, seed=1)
    law = stats.lognorm(math.sqrt(math.log(2)), scale=0.5**0.5)
    assert stats.kstest(stays[0], law.cdf).pvalue > 1e-5
    with pytest.warns(qe.QeulerWarning, match="fresh run .* went in bulk"):
        qe.simulate(mixture(), 16, seed=1).sojourn_times("a", (1, 2), 10)


def test_sojourn_times_do_not_depend_on_the_threads():
    network = qe.Network(arrival_rate=[950] * 100, service_time=spread(1), servers=1000)
    records = qe.simulate(in_bulk(network, 8), 8, replications=100, seed=1)._records
    one, two = (follow_customers(records, 0, (2, 3), 5, 1, threads) for threads in (1, 2))
    assert np.array_equal(one["stay"], two["stay"]) and one["stay"].all()


LARGE = {"arrival_rate": 950, "servers": 1000, "service_time": spread(1)}
PAIR = LARGE | {"arrival_rate": [950, 0], "routing": [[0, 1], [0, 0]]}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (LARGE, ["large"]),
        (LARGE | {"arrival_rate": 5, "servers": 6}, ["small"]),
        (LARGE | {"arrival_rate": 18, "servers": 20}, ["quicker"]),
        (LARGE | {"patience": FIXED}, ["patience"]),
        (LARGE | {"service_time": FIXED, "initial": 500}, ["alike"]),
        (LARGE | {"routing": [[0.02]], "capacity": 1010}, ["route to itself"]),
        (PAIR | {"service_time": FIXED}, ["alike", "alike"]),
        (PAIR | {"arrival_rate": [19, 0], "batch_size": 50}, ["batches", "upstream"]),
        (PAIR | {"routing": [[0, 0.001], [1, 0]]}, ["clock", "small"]),
        (PAIR | {"routing": [[0, 0.001], [0, 0]]}, ["large", "small"]),
    ],
)
def test_why_a_station_keeps_its_customers(arguments, words):
    found = reasons(qe.Network(**arguments))
    assert all(word in reason for word, reason in zip(words, found, strict=True)), found
