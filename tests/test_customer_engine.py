"""Runs with times that are not exponential, against formulas, worked cases, `customers` and Ciw.

Estimates may be off by `HALF_WIDTHS` of their intervals. The parameters are illustrative.
"""

import math

import ciw
import numpy as np
import pytest
from customers import customer_figures, customer_sums
from judging import HALF_WIDTHS
from runs import medley
from scipy import stats
from test_figures_by_visit import DAYS, misses

import qeuler_hpc as qe
from qeuler_hpc import Distribution

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def fixed(value):
    return Distribution("fixed", value=value)


def spread(sd, mean=1):
    return Distribution("lognormal", mean=mean, sd=sd)


def long_run(network, horizon=20_000, **options):
    options |= {"warmup": horizon / 20, "replications": 40, "record": "totals", "seed": 1}
    return qe.simulate(network, horizon, **options).summary()


def assert_near(summary, station=0, **known):
    """The interval must be narrow enough for the test to mean something."""
    for name, value in known.items():
        estimate, margin = summary[[name, f"{name}_ci"]].iloc[station]
        assert abs(estimate - value) <= HALF_WIDTHS * margin < 0.06 * value, name


@pytest.mark.parametrize("sd", [0, 0.5, 1.5])
def test_pollaczek_and_khinchine(sd):
    network = qe.Network(arrival_rate=0.7, service_time=spread(sd), servers=1)
    known = {"mean_wait": 0.7 * (1 + sd**2) / 0.6, "wait_probability": 0.7, "utilization": 0.7}
    assert_near(long_run(network, 100_000), **known)
    assert qe.steady_state(network)[list(known)].iloc[0].tolist() == pytest.approx(
        [*known.values()]
    )


def test_fixed_service_at_ten_servers():
    """Crommelin's chain: over one service time, the queue stays and Poisson arrivals join it."""
    counts = np.arange(300)
    chain = stats.poisson.pmf(counts - (counts - 10).clip(0)[:, None], 8)
    law = np.linalg.matrix_power(chain, 4096)[0]
    summary = long_run(qe.Network(arrival_rate=8, service_time=fixed(1), servers=10))
    assert_near(summary, mean_queue=law @ (counts - 10).clip(0), wait_probability=law[10:].sum())


def test_loss_and_infinite_servers_depend_only_on_the_mean():
    network = qe.Network(
        arrival_rate=9, service_time=spread(2), servers=[10, math.inf], capacity=[10, math.inf]
    )
    erlang_b = stats.poisson.pmf(10, 9) / stats.poisson.cdf(10, 9)
    summary, exact = long_run(network, 5000), qe.steady_state(network)
    assert_near(summary, loss_probability=erlang_b)
    assert_near(summary, 1, mean_count=9)
    assert [exact["loss_probability"][0], exact["mean_count"][1]] == pytest.approx([erlang_b, 9])


def test_regular_arrivals_at_one_server():
    """The share who wait is the root of s = exp(-(1 - s) gap), and the wait is exponential."""
    root = 0.0
    for _ in range(1000):
        root = math.exp(-1.5 * (1 - root))
    network = qe.Network(interarrival_time=fixed(1.5), service_time=1, servers=1)
    summary = long_run(network, wait_limit=1)
    late = root * math.exp(root - 1)
    assert_near(summary, wait_probability=root, mean_wait=root / (1 - root), service_level=1 - late)


@pytest.mark.parametrize("rate", [0.3, qe.Schedule([0, 1], [0.3, 0.3], period=2)])
def test_batches_at_one_server(rate):
    network = qe.Network(arrival_rate=rate, batch_size={1: 0.5, 3: 0.5}, service_time=1, servers=1)
    assert_near(long_run(network, 40_000), mean_count=0.6 / 0.4 * (5 + 2) / (2 * 2), throughput=0.6)


def test_fixed_patience_at_one_server():
    """Barrer (1957)."""
    network = qe.Network(arrival_rate=0.9, service_time=1, patience=fixed(2), servers=1)
    left = 0.9 * 0.1 * math.exp(-0.2) / (1 - 0.81 * math.exp(-0.2))
    assert_near(long_run(network, wait_limit=2), abandon_probability=left, service_level=1 - left)


def one_phase(rates):
    """Exponential times in a form that only the customer engine runs."""
    law = Distribution("phase_type", initial=[1], rates=[[-1]])
    return [law * (1 / rate) if rate else None for rate in np.atleast_1d(rates)]


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
@pytest.mark.parametrize("name", DAYS)
@pytest.mark.slow
def test_figures_by_interval_through_two_days(name, shift_end):
    model = DAYS[name](2) | {"shift_end": shift_end}
    options = {"interval": 2, "wait_limit": 0.5, "replications": 2000}
    truth = customer_figures(customer_sums(model, 48, **options))
    size = len(qe.Network(**model))
    model["service_time"] = one_phase(np.broadcast_to(model.pop("service_rate"), size))
    assert misses(truth, model, 48, **options) == []


def table_of(horizon, **model):
    return qe.visits(qe.Network(**model), horizon, seed=1)


@pytest.mark.parametrize(
    ("shift_end", "starts", "ends"),
    [("interrupt", [0, 0, 5], [3, 5, 8]), ("finish", [0, 0, 3], [3, 3, 6])],
)
def test_a_worked_fall_in_staff(shift_end, starts, ends):
    roster = qe.Schedule([0, 1], [2, 1])
    table = table_of(9, servers=roster, service_time=fixed(3), initial=3, shift_end=shift_end)
    assert [table["start"].tolist(), table["end"].tolist()] == [starts, ends]


def test_a_service_that_ends_at_closing_time_is_finished_and_none_begins_then():
    roster = qe.Schedule([0, 0.3, 5], [1, 0, 1])
    table = table_of(9, servers=roster, service_time=fixed(0.1), initial=4)
    assert table["start"].tolist() == pytest.approx([0, 0.1, 0.2, 5])
    assert table["end"].tolist() == pytest.approx([0.1, 0.2, 0.3, 5.1])


def test_patience_counts_all_the_waits_of_a_visit():
    roster = qe.Schedule([0, 1, 2], [0, 1, 0])
    table = table_of(9, servers=roster, service_time=fixed(5), patience=fixed(4), initial=1)
    assert table[["start", "end", "outcome"]].to_numpy().tolist() == [[1, 5, "abandoned"]]


def test_a_service_takes_the_mean_of_the_time_at_which_it_starts():
    means = qe.Schedule([0, "2 h"], [1, 3], period="7 h")
    service = Distribution("gamma", mean=means, sd=0) * 0.5
    table = table_of(9, servers=1, service_time=service, initial=9, time_unit="hour")
    assert table["end"].tolist() == [0.5, 1, 1.5, 2, 3.5, 5, 6.5, 8, 8.5]


def test_a_line_that_is_exactly_in_step_neither_waits_nor_loses():
    network = qe.Network(
        interarrival_time=[fixed(0.1), None, None],
        service_time=fixed(0.1),
        servers=1,
        capacity=[1, 1, 5],
        routing=np.eye(3, k=1),
    )
    summary = qe.simulate(network, 1000, warmup=10, wait_limit=0, seed=1).summary()
    assert not summary[["wait_probability", "loss_probability"]].to_numpy().any()
    assert np.allclose(summary[["utilization", "service_level"]], 1)


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_the_figures_by_interval_are_those_of_the_visits_that_began_in_it(shift_end):
    """Each interval closes long before some of its visits do, so this checks the foresight."""
    table = qe.visits(medley(shift_end), 200, seed=3)
    options = {"interval": 2, "wait_limit": 0.75, "seed": 3}
    figures = qe.simulate(medley(shift_end), 200, **options).interval_summary()
    waited = table["start"].fillna(table["end"]).fillna(200) - table["arrival"]
    served = table["start"].notna() | (table["outcome"] == "inside")
    table = table.assign(
        service_level=served & (waited <= 0.75 + 1e-9),
        abandon_probability=table["outcome"] == "abandoned",
        mean_wait=waited.where(table["outcome"] != "lost"),
    )
    columns = ["service_level", "abandon_probability", *["mean_wait"] * (shift_end == "finish")]
    for name in "abc":
        own = table[table["station"] == name]
        known = own.groupby((own["arrival"] + 1e-9) // 2)[columns].mean().reindex(range(100))
        assert np.allclose(figures.loc[name][columns], known, equal_nan=True)


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
def test_the_credited_waits_add_up_to_the_integral_of_the_queue(shift_end):
    plain, credited = (
        qe.simulate(medley(shift_end), 200, seed=3, replications=5, **more).summary()
        for more in ({}, {"interval": 2})
    )
    assert np.allclose(plain, credited)


def test_against_ciw():
    dists = ciw.dists

    def theirs():
        return ciw.create_network(
            arrival_distributions=[dists.Gamma(0.5, 1.2), dists.Uniform(1, 3), None],
            batching_distributions=[
                dists.Deterministic(1),
                dists.Pmf([1, 3], [0.5, 0.5]),
                dists.Deterministic(1),
            ],
            service_distributions=[
                dists.Lognormal(0, 0.8),
                dists.Normal(0.5, 0.5),
                dists.Erlang(4, 3),
            ],
            reneging_time_distributions=[dists.Weibull(3, 2), None, dists.Triangular(0, 1, 4)],
            number_of_servers=[3, ciw.Schedule([3, 3], [5, 10], preemption="resume"), 2],
            routing=[[0.0, 0.3, 0.5], [0.2, 0.0, 0.4], [0.0, 0.1, 0.1]],
        )

    found = []
    for seed in range(30):
        ciw.seed(seed)
        simulation = ciw.Simulation(theirs())
        simulation.simulate_until_max_time(620)
        records = [r for r in simulation.get_all_records() if 50 < r.arrival_date < 600]
        ended = [r for r in records if r.record_type != "interrupted service"]
        found.append(
            [
                np.mean(
                    [(r.waiting_time, r.record_type == "renege") for r in ended if r.node == node],
                    0,
                )
                for node in (1, 3)
            ]
        )
    summary = long_run(qe.Network.from_ciw(theirs()), 5000).iloc[[0, 2]]
    ours = summary[["mean_wait", "abandon_probability"]].to_numpy()
    assert (abs(ours - np.mean(found, 0)) < 4.5 * stats.sem(found)).all()


@pytest.mark.parametrize(
    ("changes", "known"),
    [
        ({}, [False, False, True]),
        ({"servers": [1, 3, math.inf]}, [True, False, True]),
        ({"servers": [math.inf, 3, 3]}, [True, True, True]),
        ({"servers": [1, 3, 3], "capacity": [4, math.inf, math.inf]}, [False] * 3),
        ({"servers": [1, 3, 3], "routing": np.roll(np.eye(3), 1, 1) / 2}, [False] * 3),
        ({"service_time": 1, "batch_size": 2}, [False, False, True]),
        ({"service_time": 1, "patience": [math.inf, fixed(1), math.inf]}, [True, False, False]),
    ],
)
def test_only_what_is_exact_is_given_as_exact(changes, known):
    model = {
        "arrival_rate": [0.5, 0, 0],
        "service_time": [spread(0.5), 1, 1],
        "routing": np.eye(3, k=1),
    }
    network = qe.Network(**model | {"servers": [2, 3, math.inf]} | changes)
    if not any(known):
        with pytest.raises(qe.InputError, match="no exact answer"):
            qe.steady_state(network)
        return
    exact, summary = qe.steady_state(network)["mean_count"], long_run(network, 100_000)
    assert exact.notna().tolist() == known
    for station in np.flatnonzero(known):
        assert_near(summary, station, mean_count=exact[station])


def test_one_server_has_no_exact_service_level():
    network = qe.Network(arrival_rate=0.5, service_time=fixed(1), servers=1)
    assert qe.steady_state(network, wait_limit=1)["service_level"].isna().all()


def test_sojourn_times_are_those_of_the_real_customers():
    table, result = qe.visits(medley(), 200, seed=5), qe.simulate(medley(), 200, seed=5)
    first, last = (table.groupby("customer").nth(k).set_index("customer") for k in (0, -1))
    entered = first[(first["station"] == "a") & first["arrival"].between(150, 199)]
    stays = (last["end"] - entered["arrival"])[entered.index].fillna(math.inf)
    ours = result.sojourn_times("a", (150, 199), len(stays), seed=1)
    assert np.allclose(np.sort(ours[0]), np.sort(stays)) and np.isinf(stays).any()


@pytest.mark.parametrize("time", [60, (50, 70)])
def test_sojourn_times_at_one_server(time):
    network = qe.Network(arrival_rate=0.5, service_time=fixed(1), servers=1)
    stays = qe.simulate(network, 100, replications=4000, seed=1).sojourn_times(0, time, 2, seed=1)
    assert abs(stays.mean() - 1.5) < 4.5 * stats.sem(stays.mean(axis=1)) < 0.07
    assert abs(np.isclose(stays, 1).mean() - 0.5) < 0.04


def test_a_sweep_keeps_the_shape():
    network = qe.Network(interarrival_time=fixed(2), service_time=fixed(1), servers=1)
    vary = {"service_time": [0.5, 0.9], "demand": [1, 2]}
    table = qe.sweep(network, 1000, vary=vary, warmup=10, replications=2, seed=1).summary()
    assert table["utilization"].tolist() == pytest.approx([0.25, 0.5, 0.45, 0.9])
    assert not table["mean_wait"].any()


def test_a_queue_that_outgrows_the_memory_ends_the_run_and_keeps_what_was_committed(
    tmp_path, monkeypatch
):
    network = qe.Network(arrival_rate=100, service_time=fixed(1), servers=1, names=["desk"])
    options = {"interval": 10, "seed": 1, "threads": 1}
    with monkeypatch.context() as patch:
        patch.setattr("qeuler_hpc.engine.premises.free_memory", lambda: 1_500_000)
        with pytest.raises(qe.RunError, match=r"outgrew .* station 'desk' holds \d,\d{3}\."):
            qe.simulate(network, 100, output=tmp_path / "run.h5", checkpoint_every=0, **options)
    assert 10 <= qe.load_result(tmp_path / "run.h5").times[-1] <= 50
    whole = qe.simulate(network, 100, **options)
    assert qe.resume(tmp_path / "run.h5").interval_summary().equals(whole.interval_summary())


def test_long_calls_in_overtime_are_not_taken_for_a_queue_at_the_horizon():
    network = qe.Network(
        arrival_rate=qe.Schedule([0, 20], [10, 0]),
        servers=qe.Schedule([0, 20], [40, 0]),
        service_time=spread(2),
        shift_end="finish",
    )
    result = qe.simulate(network, 32, replications=200, seed=1)
    assert result.counts[:, -1].sum() > 10 and "still waiting" not in repr(result)
