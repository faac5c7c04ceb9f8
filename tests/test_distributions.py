"""`Distribution`, the arguments that take one, and the draws, against SciPy's laws."""

import math
import pickle
from datetime import timedelta

import numpy as np
import pytest
from scipy import linalg, stats

import qeuler_hpc as qe
from qeuler_hpc import Distribution

FALSE_ALARM = 1e-5
RATES = [[-3, 2, 0.5], [0, -1, 0.5], [1, 0, -2]]
WEIBULL = stats.weibull_min(0.7, scale=2)


def phase_type_cdf(times):
    grid = np.linspace(0, 40, 4001)
    left = [np.dot([0.6, 0.4, 0], linalg.expm(np.multiply(RATES, t))).sum() for t in grid]
    return 1 - np.interp(times, grid, left)


def two_phases(times):
    """Balanced means, with sd twice the mean of 1."""
    rare = (1 - math.sqrt(3 / 5)) / 2
    return 1 - rare * np.exp(-2 * rare * times) - (1 - rare) * np.exp(-2 * (1 - rare) * times)


def lognormal(mean, sd):
    return stats.lognorm(
        math.sqrt(math.log1p(sd**2 / mean**2)), scale=mean**2 / math.hypot(mean, sd)
    )


CONTINUOUS = {
    "exponential": (Distribution("exponential", mean=2), stats.expon(scale=2).cdf),
    "lognormal": (Distribution("lognormal", mean=2, sd=3), lognormal(2, 3).cdf),
    "gamma": (Distribution("gamma", mean=2, sd=1), stats.gamma(4, scale=0.5).cdf),
    "wide gamma": (Distribution("gamma", mean=2, sd=3), stats.gamma(4 / 9, scale=4.5).cdf),
    "weibull": (Distribution("weibull", mean=WEIBULL.mean(), sd=WEIBULL.std()), WEIBULL.cdf),
    "normal": (Distribution("normal", mean=1, sd=2), stats.truncnorm(-0.5, np.inf, 1, 2).cdf),
    "hyperexponential": (Distribution("hyperexponential", mean=1, sd=2), two_phases),
    "uniform": (Distribution("uniform", low=1, high=4), stats.uniform(1, 3).cdf),
    "triangular": (Distribution("triangular", low=1, mode=2, high=5), stats.triang(0.25, 1, 4).cdf),
    "phase type": (Distribution("phase_type", initial=[0.6, 0.4, 0], rates=RATES), phase_type_cdf),
    "scaled": (Distribution("lognormal", mean=1, sd=1.5) * 2, lognormal(2, 3).cdf),
    "scipy pareto": (stats.pareto(2.5), stats.pareto(2.5).cdf),
    "scipy beta": (stats.beta(0.5, 2, scale=3), stats.beta(0.5, 2, scale=3).cdf),
}


def drawn(distribution, size=200_000):
    network = qe.Network(service_time=distribution, servers=math.inf, initial=size)
    return qe.visits(network, 2e4, seed=1)["end"].to_numpy(), network


@pytest.mark.parametrize("name", CONTINUOUS)
def test_draws_follow_their_law_and_a_bias_of_3_per_cent_would_show(name):
    distribution, cdf = CONTINUOUS[name]
    times, network = drawn(distribution)
    assert stats.kstest(times, cdf).pvalue > FALSE_ALARM > stats.kstest(1.03 * times, cdf).pvalue
    assert abs(times.mean() - 1 / network.service_rate[0]) < 4.5 * stats.sem(times)


@pytest.mark.parametrize(
    ("distribution", "chances"),
    [
        (Distribution("empirical", values=[3, 0, 3, 7.5]), {0: 0.25, 3: 0.5, 7.5: 0.25}),
        (stats.binom(2, 0.3, loc=1), {1: 0.49, 2: 0.42, 3: 0.09}),
        (stats.rv_discrete(values=([0.5, 4], [0.9, 0.1])), {0.5: 0.9, 4: 0.1}),
    ],
)
def test_draws_of_single_values(distribution, chances):
    values, counts = np.unique(drawn(distribution)[0], return_counts=True)
    assert values.tolist() == list(chances)
    assert stats.chisquare(counts, np.multiply([*chances.values()], 200_000)).pvalue > FALSE_ALARM


def test_the_far_tails_of_a_lognormal_are_there():
    times, truth = drawn(Distribution("lognormal", mean=1, sd=2), 2_000_000)[0], lognormal(1, 2)
    for count in ((times > truth.isf(1e-4)).sum(), (times < truth.ppf(1e-4)).sum()):
        assert abs(count - 200) < 4.5 * math.sqrt(200)


def test_times_that_are_exponential_make_the_same_model_as_rates():
    by_rates = qe.Network(arrival_rate=2, service_rate=0.25, abandon_rate=0.5, servers=9)
    by_times = qe.Network(
        interarrival_time=Distribution("exponential", mean="30 s"),
        service_time=stats.expon(scale=4),
        patience="2 min",
        batch_size={1: 1},
        servers=9,
        time_unit="minute",
    )
    first, second = (qe.simulate(each, 50, seed=1).totals for each in (by_rates, by_times))
    assert np.array_equal(first, second)


def test_arguments_are_read_back_and_make_the_same_model():
    network = qe.Network(
        arrival_rate=[None, 2, 0],
        interarrival_time=[Distribution("fixed", value="2 h"), None, None],
        service_time=Distribution("gamma", mean=1, sd=2) * [1, 2, 4],
        patience=[math.inf, 3, Distribution("uniform", low=0, high=1)],
        batch_size=[1, {1: 0.5, 3: 0.5}, 1],
        servers=5,
        time_unit="hour",
    )
    assert network.arrival_rate.tolist() == [0.5, 2, 0]
    assert network.service_rate.tolist() == [1, 0.5, 0.25]
    assert network.abandon_rate.tolist() == [0, 1 / 3, 2]
    assert "gamma 2, sd 4" in repr(network)
    kept = ("interarrival_time", "service_time", "patience", "batch_size", "servers", "time_unit")
    again = qe.Network(arrival_rate=[0, 2, 0], **{name: getattr(network, name) for name in kept})
    for copy in (again, pickle.loads(pickle.dumps(network))):
        assert copy._model.digest() == network._model.digest()


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        ("lognorm", {}, "did you mean 'lognormal'"),
        ("gamma", {"mean": 1}, "'sd' is missing"),
        ("gamma", {"mean": 1, "std": 1}, "'std' is not one of its parameters; did you mean 'sd'"),
        ("gamma", {"mean": -1, "sd": 1}, "mean is -1, and must be a number that is 0 or more"),
        ("gamma", {"mean": 1, "sd": math.nan}, "sd is nan"),
        ("gamma", {"mean": math.inf, "sd": 1}, "mean is inf, and must be finite"),
        ("lognormal", {"mean": 1, "sd": 1e4}, "at most 1,000 times the mean"),
        ("fixed", {"value": 0}, "its mean is 0"),
        ("fixed", {"value": "soon"}, "value is 'soon'"),
        ("hyperexponential", {"mean": 2, "sd": 1}, "at least the mean"),
        ("uniform", {"low": 2, "high": 1}, "high is 1, and must be at least low"),
        ("triangular", {"low": 0, "mode": 3, "high": 2}, "mode is 3"),
        ("empirical", {"values": []}, "has 0 entries"),
        ("empirical", {"values": [1, -2]}, r"values\[1\] is -2"),
        ("phase_type", {"initial": [0.5], "rates": [[-1]]}, "the sum of initial is 0.5"),
        ("phase_type", {"initial": [1, 0], "rates": [[-1, 2], [0, -1]]}, r"rates\[0\]"),
        ("phase_type", {"initial": [1, 0], "rates": [[-1, 1], [1, -1]]}, "must end a time"),
        ("exponential", {"mean": qe.Schedule([0, 1], [1, 0])}, r"values\[1\] is 0"),
    ],
)
def test_impossible_parameters(kind, parameters, message):
    with pytest.raises(qe.InputError, match=message):
        Distribution(kind, **parameters)


FIXED = Distribution("fixed", value=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_rate": [None, 2]}, "has both service_rate and service_time"),
        ({"service_time": [1, None]}, "service_rate or service_time is missing"),
        ({"service_time": [1, -1]}, "service_time is -1, and must be above 0"),
        ({"service_time": [1, math.nan]}, "service_time is nan"),
        ({"service_time": [1, "3 min"]}, "service_time is '3 min'.*time_unit"),
        ({"service_time": FIXED * [1, 0]}, "service_time: its mean is 0"),
        ({"service_time": [1, stats.pareto(0.9)]}, "service_time: .* has the mean inf"),
        ({"service_time": [1, stats.pareto(1.05)]}, "service_time: .* too heavy a tail"),
        ({"service_time": [1, stats.norm(1, 1)]}, "service_time: .* below 0 with chance 0.16"),
        ({"service_time": [1, stats.gamma]}, "service_time: .* must be frozen"),
        ({"patience": 1, "abandon_rate": [0, 1]}, "has both abandon_rate and patience"),
        ({"interarrival_time": FIXED, "arrival_rate": [0, 1]}, "has both arrival_rate and inter"),
        ({"interarrival_time": [None, 4]}, "interarrival_time is 4, and must be a Distribution"),
        ({"arrival_rate": [1, FIXED]}, "arrival_rate is .* goes under interarrival_time"),
        ({"batch_size": [1, 0]}, "batch_size is 0, and must be a whole number from 1"),
        ({"batch_size": [1, {1.5: 1}]}, "batch_size: a size is 1.5"),
        ({"batch_size": [1, {1: 0.5, 2: 0.4}]}, "batch_size: the chances add up to 0.9"),
    ],
)
def test_a_bad_argument_names_its_station(changes, message):
    with pytest.raises(qe.InputError, match=f"^station 'b': {message}"):
        qe.Network(**{"names": ["a", "b"], "servers": 1, "service_time": 1} | changes)


@pytest.mark.parametrize("scheme", ["backward", "forward", "average"])
def test_the_papers_schemes_refuse_and_name_what_to_use(scheme):
    with pytest.raises(qe.InputError, match=r"station 1: .* service_time .* adaptive or the exact"):
        qe.simulate(qe.Network(servers=1, service_time=[1, FIXED]), 1, scheme=scheme)


def test_a_sample_may_have_units():
    def desk(values):
        law = Distribution("empirical", values=values)
        return qe.Network(arrival_rate=1, service_time=law, servers=9, time_unit="minute")._model

    assert desk(["30 s", timedelta(minutes=2), 4]).digest() == desk([0.5, 2, 4]).digest()
    with pytest.raises(qe.InputError, match=r"values\[1\] is 'soon'"):
        desk(["30 s", "soon"])
