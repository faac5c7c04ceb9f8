"""Sojourn times from every kind of result, their figures, the command, and bad input."""

import io
import json
import math
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from runs import tangle
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.engine.stepper import Stepper
from qeuler_hpc.kernels.sojourn.records import CUSTOMER, FINISHED
from qeuler_hpc.results.sojourn import flows as sojourn_flows
from qeuler_hpc.results.sojourn.customers import follow_customers
from qeuler_hpc.results.sojourn.table import sojourn_table

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


@pytest.fixture(scope="module")
def clinic(tmp_path_factory):
    """A stored run, and its path."""
    path = tmp_path_factory.mktemp("sojourn") / "clinic.h5"
    network = qe.Network(
        arrival_rate=[qe.Schedule([0, 8, 12], [0, 12, 4], period=24), 0],
        service_rate=[2, 0.5],
        servers=[7, 14],
        abandon_rate=[0.5, 0],
        routing=[[0, 0.8], [0, 0]],
        names=["triage", "[bold]doctor\x1b"],
        time_unit="hour",
    )
    return qe.simulate(network, 72, replications=20, seed=3, output=path), path


@pytest.fixture
def command(clinic, capsys):
    def call(flags, code=0):
        assert main(["sojourn", str(clinic[1]), *shlex.split(flags)]) == code
        return capsys.readouterr()

    return call


@pytest.mark.parametrize("scheme", ["adaptive", "exact", "backward", "forward", "average"])
def test_the_numbers_do_not_depend_on_storage_blocks_or_threads(scheme, tmp_path, monkeypatch):
    network = tangle(loop=scheme in ("adaptive", "exact", "backward"))

    def stays(threads=1, **options):
        step = None if scheme in ("adaptive", "exact") else 0.05
        result = qe.simulate(
            network, 8, scheme=scheme, step=step, replications=5, seed=1, **options
        )
        if "output" in options:
            result = qe.load_result(options["output"])
        return follow_customers(result._records, "ward 3", (1, 7), 60, 2, threads)["stay"]

    replayed = stays()
    assert len(np.unique(replayed)) > 20
    np.testing.assert_array_equal(stays(threads=2, record="totals"), replayed)
    np.testing.assert_array_equal(stays(threads=2, record="flows"), replayed)
    monkeypatch.setattr(sojourn_flows, "_BLOCK_ITEMS", 1000)
    np.testing.assert_array_equal(stays(record="flows", output=tmp_path / "run.h5"), replayed)


def test_a_replay_stops_when_all_have_left_and_stored_flows_need_none(monkeypatch):
    network = qe.Network(arrival_rate=5, service_rate=1, servers=10)
    results = [qe.simulate(network, 5000, seed=1, record=kind) for kind in ("flows", "totals")]
    points, advance = [], Stepper.advance
    monkeypatch.setattr(Stepper, "advance", lambda *a: points.append(a[1]) or advance(*a))
    results[0].sojourn_times(0, 3, 10)
    assert not points
    results[1].sojourn_times(0, 3, 10)
    assert 0 < max(points) * results[1].step < 1000


@pytest.mark.parametrize("record", ["flows", "totals"])
def test_an_unfinished_run_ends_where_it_stopped(record):
    network = qe.Network(arrival_rate=50, service_rate=1, servers=60)
    whole = qe.simulate(network, 20, record_every=1, replications=3, seed=1, record=record)
    stored = whole._records[0]
    part = qe.Result(replace(stored, totals=stored.totals[:, :11], complete=False))
    expected = whole.sojourn_times(0, 9, 50, 2)
    np.testing.assert_array_equal(
        part.sojourn_times(0, 9, 50, 2), np.where(expected > 1, np.inf, expected)
    )
    with pytest.raises(qe.InputError, match="from 0 to 10"):
        part.sojourn_times(0, 11)


def test_seeds_shapes_and_clock_times(clinic):
    result, _ = clinic
    stays = result.sojourn_times("triage", ("Tue 09:00", "Tue 09:30"), 7, 1)
    assert stays.shape == (20, 7)
    np.testing.assert_array_equal(stays, result.sojourn_times(0, np.array([33, 33.5]), 7, 1))
    assert not np.array_equal(stays, result.sojourn_times(0, (33, 33.5), 7, 2))
    assert not np.array_equal(result.sojourn_times(0, 33), result.sojourn_times(0, 33))
    assert np.isinf(result.sojourn_times(0, 72)).all()


def test_a_window_is_weighted_by_the_arrival_rate(clinic):
    """The false-alarm rate is 1e-4 for each station."""
    for station, law in ((0, ([6, 8, 12, 16], [0, 0, 0.75, 1])), (1, ([6, 16], [0, 1]))):
        entries = follow_customers(clinic[0]._records, station, (6, 16), 200, 1)["entry"]
        assert stats.kstest(np.interp(entries.ravel(), *law), "uniform").pvalue > 1e-4


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("triag", 1), "did you mean"),
        ((0, -1), "within the run, from 0 to 72"),
        ((0, (70, 73)), "within the run"),
        ((0, math.nan), "within the run"),
        ((0, (5, 4)), "start must not come after"),
        ((0, (1, 2, 3)), "one time or a pair"),
        ((0, "noon"), "time is 'noon'"),
        ((0, None), "time is None"),
        ((0, 1, 0), "samples is 0"),
        ((0, 1, 10**12), "from 1 to 1000000"),
        ((0, 1, 1, -1), "seed is -1"),
    ],
)
def test_bad_input(clinic, arguments, message):
    with pytest.raises(qe.InputError, match=message):
        clinic[0].sojourn_times(*arguments)


def test_intervals_cover_the_truth_though_a_replications_customers_are_alike():
    """Each figure's coverage fails once in 10,000."""
    rng, trials = np.random.default_rng(1), 400
    law = stats.norm(10, math.sqrt(2))
    truth = pd.Series({"mean": 10, "quantile_0.8": law.ppf(0.8), "over_11": law.sf(11)})
    customers, covered = np.zeros((60, 30), CUSTOMER), 0
    customers["fate"], customers["row"] = FINISHED, np.arange(60)[:, None]
    for _ in range(trials):
        customers["stay"] = 10 + rng.normal(size=(60, 1)) + rng.normal(size=(60, 30))
        table = sojourn_table(customers, [0.8], [11], False).loc[truth.index]
        covered += (table.low <= truth) & (truth <= table.high)
    assert covered.between(*stats.binom.interval(1 - 1e-4, trials, 0.95)).all()


def test_a_chance_that_was_never_seen_is_not_called_impossible():
    customers = np.ones((60, 30), CUSTOMER)
    customers["row"] = np.arange(60)[:, None]
    row = sojourn_table(customers, [], [5], False).loc["over_5"]
    assert row.estimate == 0
    assert row.high == pytest.approx(stats.binomtest(0, 60).proportion_ci().high)


def test_the_command_gives_the_figures_of_sojourn_times(clinic, command):
    flags = "--station triage --time 09:00 09:30 --limit '150 min' --samples 50 --seed 4 --format"
    table = pd.read_csv(io.StringIO(command(f"{flags} csv").out), index_col="figure")
    stays = clinic[0].sojourn_times("triage", (9, 9.5), 50, 4)
    figures = table.estimate
    assert figures["mean"] == pytest.approx(stays.mean())
    assert figures["quantile_0.95"] == pytest.approx(np.sort(stays, axis=None)[949])
    assert figures["over_2.5"] == pytest.approx((stays > 2.5).mean())
    assert 0 < figures["mean_wait"] < figures["mean"] < figures["mean_if_finished"]
    assert figures["abandoned"] == pytest.approx(1 - figures["finished"])
    assert not table.censored.any()
    assert json.loads(command(f"{flags} json").out)[0]["high"] == pytest.approx(table.high["mean"])


def test_the_command_counts_those_still_inside(clinic, command):
    flags = "--station 1 --time 69 --limit 1 5 --samples 50 --seed 4"
    inside = np.isinf(clinic[0].sojourn_times(1, 69, 50, 4)).sum()
    rows = {row["figure"]: row for row in json.loads(command(f"{flags} --format json").out)}
    assert rows["still_inside"]["estimate"] == pytest.approx(inside / 1000)
    assert rows["quantile_0.95"]["estimate"] == 3
    bounds = {name for name, row in rows.items() if row["censored"]}
    assert {"mean", "quantile_0.95", "over_5"} <= bounds
    assert not {"quantile_0.5", "over_1"} & bounds
    text = command(flags).out
    assert f"{inside} of 1,000" in " ".join(text.split())
    assert "at least 3" in text
    assert "[bold]doctor" in text and "\x1b" not in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--time 1", "--station is needed"),
        ("--station 0 --time 1 2 3", "--time has 3 values"),
        ("--station 0 --time 1 --quantiles 95", "between 0 and 1"),
        ("--station 0 --time 1 --limit -2", "--limit is -2"),
        ("--station 0 --time 1 --samples 0", "samples is 0"),
        ("--station 0 --time 1 --threads 0", "threads is 0"),
    ],
)
def test_the_command_refuses_bad_flags(command, flags, message):
    assert message in command(flags, code=2).err
