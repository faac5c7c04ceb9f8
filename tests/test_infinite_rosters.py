"""A roster may hold inf. Runs are judged against the forward equations."""

import io
import math
from functools import cache

import numpy as np
import pandas as pd
import pytest
from judging import HALF_WIDTHS
from scipy import sparse
from scipy.sparse.linalg import expm_multiply

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.time.curve import Curve

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INF = math.inf
ROSTER = qe.Schedule([0, 2, 4], [5, INF, 0], period=6)
MODEL = """
[run]
horizon = 12
interval = 2
seed = 1

[stations.desk]
arrival_rate = %s
service_rate = 1
servers = %s
"""


def desk(servers=ROSTER, **others):
    return qe.Network(**{"arrival_rate": 6, "service_rate": 1, "servers": servers} | others)


def model_file(folder, servers, arrival_rate=6):
    (folder / "roster.csv").write_text("time,agents\n0,5\n2,inf\n3,Unlimited\n4,0\n")
    (folder / "model.toml").write_text(MODEL % (arrival_rate, servers))
    return str(folder / "model.toml")


def test_a_curve_is_infinite_only_where_its_steps_are():
    curve = Curve(qe.Schedule([1, 2, 3, 4], [5, INF, INF, 2], period=6))
    assert curve.at([0, 1, 2, 3.5, 4, 8]).tolist() == [2, 5, INF, INF, 2, INF]
    assert curve.integrals([0, 2, 2.5, 4, 8, 20, 20]).tolist() == [7, INF, INF, 11, INF, 0]
    assert curve.breaks(9).tolist() == [1, 2, 4, 7, 8]
    assert (curve.mean(2), curve.mean(3)) == (3.5, INF)
    assert (curve.least, curve.finite_peak, curve.peak, curve.largest_jump) == (2, 5, INF, INF)
    assert curve.steepest == 0 and 0 < curve.peak_width < 6
    always = Curve(qe.Schedule([0, 1], [INF, INF]))
    assert (always.largest_jump, always.finite_peak, len(always.breaks(9))) == (0, INF, 0)


def test_rounding_does_not_spill_inf_into_the_next_interval():
    curve = Curve(qe.Schedule([0, 0.1, 0.2], [5, INF, 1], period=0.3))
    found = curve.integrals(np.arange(30_001) * 0.1)
    np.testing.assert_allclose(found, np.tile([0.5, INF, 0.1], 10_000))


def test_a_scale_of_zero_leaves_no_servers():
    assert (ROSTER * [2, 0]).values.tolist() == [[10, INF, 0], [0, 0, 0]]
    rosters = desk(ROSTER * [0.2, 0]).servers
    assert [roster.values.tolist() for roster in rosters] == [[1, INF, 0], [0, 0, 0]]


def test_a_rate_is_never_infinite(tmp_path):
    message = r"schedule: values\[1\] is inf, and must be finite"
    for rate in (ROSTER, ROSTER * 0):
        with pytest.raises(qe.InputError, match=f"station 1: arrival_rate: {message}"):
            desk(arrival_rate=[1, rate])
    with pytest.raises(qe.InputError, match=message):
        qe.Arrivals.from_rate(ROSTER, level_variance=0.1)
    with pytest.raises(qe.InputError, match=r"line 3: value is inf, and must be finite"):
        qe.load_network(model_file(tmp_path, 1, '{ file = "roster.csv" }'))


def test_a_capacity_must_hold_the_finite_shifts():
    assert "up to 5 servers, 1 station with infinite servers at times" in repr(desk(capacity=5))
    with pytest.raises(qe.InputError, match="capacity is 4, and must be at least the number of"):
        desk(capacity=4)


@pytest.mark.parametrize(
    "servers",
    [
        "{ times = [0, 2, 3, 4], values = [5, inf, 'inf', 0], period = 6 }",
        '{ file = "roster.csv", period = 6 }',
    ],
)
def test_files_and_commands_take_it(servers, tmp_path, capsys):
    path, stored = model_file(tmp_path, servers), str(tmp_path / "run.h5")
    assert main(["check", path, "--horizon", "2", "--format", "csv"]) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).load.tolist() == [1.2]
    assert main(["check", path]) == main(["run", path, "--output", stored]) == 0
    assert "nan" not in capsys.readouterr().out
    assert qe.load_result(stored).network.servers[0].values.tolist() == [5, INF, INF, 0]


def test_utilization_is_zero_over_any_span_with_infinite_servers():
    result = qe.simulate(desk(), 12, interval=2, replications=4, seed=1)
    table = result.interval_summary()
    assert table.servers.tolist() == [5, INF, 0] * 2
    busy = (table.mean_count - table.mean_queue).to_numpy()
    np.testing.assert_allclose(table.utilization[::3], busy[::3] / 5)
    assert table.utilization[1::3].tolist() == [0, 0] == table.mean_queue[1::3].tolist()
    assert result.summary().utilization.tolist() == [0]


def test_plots_show_the_finite_shifts():
    result = qe.simulate(desk(), 6, interval=2, replications=4, seed=1)
    for ax in (result.plot_queue(), result.plot_intervals()):
        right = ax.figure.axes[-1]
        assert right.lines[0].get_ydata()[:3].tolist() == [5, INF, 0]
        assert 5 <= right.get_ylim()[1] < 6
    assert result.plot_counts().get_ylim()[1] < 100
    assert result.plot_load() and result.plot_network()


@cache
def forward_means(rate, shifts, patience, most):
    """One station's mean count and queue in each shift of length 2, at a service rate of 1."""
    count = np.arange(most + 1.0)
    chances, means = 1.0 * (count == 0), []
    for servers in shifts:
        queue = np.maximum(count - servers, 0)
        up, down = rate * (count < most), count - queue + queue / patience
        moves = sparse.diags_array([up[:-1], -up - down, down[1:]], offsets=[-1, 0, 1])
        # Two further states add up the count and the queue over time.
        sums = sparse.csr_array(np.array([count, queue]) / most)
        system = sparse.block_array([[moves, None], [sums, sparse.csr_array((2, 2))]], format="csr")
        state = expm_multiply(2 * system, np.r_[chances, 0, 0])
        chances = state[:-2]
        means.append(state[-2:] * most / 2)
    return np.transpose(means)


def assert_close(table, column, truth, noise=0.0):
    """Within 2% of the peak beyond sampling error, which is itself small."""
    peak = max(np.max(truth), 1)
    allowance = HALF_WIDTHS * np.hypot(table[f"{column}_ci"].to_numpy(), noise)
    assert (np.abs(table[column].to_numpy() - truth) <= 0.02 * peak + allowance).all(), column
    assert allowance.max() < 0.05 * peak


@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
@pytest.mark.parametrize(("rate", "servers"), [(6, 5), (150, 5), (150, 120)])
@pytest.mark.parametrize(("patience", "capacity"), [(INF, INF), (3, INF), (INF, 2)])
def test_one_station_follows_the_forward_equations(scheme, rate, servers, patience, capacity):
    roster, capacity = qe.Schedule([0, 2, 4], [servers, INF, 0], period=6), capacity * rate
    network = desk(roster, arrival_rate=rate, abandon_rate=1 / patience, capacity=capacity)
    options = {"interval": 2, "replications": 12_000 // rate + 32, "record": "totals"}
    table = qe.simulate(network, 12, scheme=scheme, seed=1, **options).interval_summary()
    most = int(min(capacity, 6 * rate + 50))
    count, queue = forward_means(rate, (servers, INF, 0) * 2, patience, most)
    assert_close(table, "mean_count", count)
    assert_close(table, "mean_queue", queue)


@cache
def two_stations(rate, back, many, scheme, seed):
    """The second is slow to clear the burst that the first sends when `many` servers come."""
    network = desk(
        [qe.Schedule([0, 2, 4], [5, many, 0], period=6), rate // 3],
        arrival_rate=[rate, 0],
        service_rate=[1, 2],
        routing=[[0, 1], [back, 0]],
    )
    options = {"interval": 1, "replications": 24_000 // rate + 40, "record": "totals"}
    return qe.simulate(network, 12, scheme=scheme, seed=seed, **options).interval_summary()


@pytest.mark.filterwarnings("ignore:.*overloaded")
@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
@pytest.mark.parametrize("back", [0, 0.4], ids=["line", "loop"])
@pytest.mark.parametrize("rate", [6, 600])
def test_a_network_behaves_as_with_more_servers_than_customers(scheme, back, rate):
    found = two_stations(rate, back, INF, scheme, seed=1)
    truth = two_stations(rate, back, 10**6, "exact", seed=2)
    for station in (0, 1):
        for column in ("mean_count", "mean_queue"):
            known = truth.loc[station]
            noise = known[f"{column}_ci"].to_numpy()
            assert_close(found.loc[station], column, known[column].to_numpy(), noise)
