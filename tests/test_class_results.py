"""Results of networks with classes and rules: added up by default, and by class on request."""

import io
import math
import warnings
from dataclasses import replace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from judging import assert_figures, half_width

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.results.estimates import terms
from qeuler_hpc.results.show.report import cautions

Class = qe.CustomerClass
NAMES = [r"=$\broken{$", "_<b>late\x1b[2J", "third"]
ROSTER = qe.Schedule([0, 6], [4, 6], period=12)
CLINIC = qe.Network(
    servers=[ROSTER, 5],
    service_rate=[2, 1],
    shift_end="finish",
    routing=[[0, 0.5], [0, 0]],
    names=["desk", "ward"],
    time_unit="hour",
    classes={
        NAMES[0]: Class(priority=1, arrival_rate=[2, 0]),
        NAMES[1]: Class(priority=2, arrival_rate=[4, 0], patience=1, becomes={"third": [0.5, 0]}),
        NAMES[2]: Class(priority=2),
    },
)
RUN = {"warmup": 6, "interval": 6, "wait_limit": 0.1, "replications": 12, "seed": 1, "threads": 1}
EXACT = {"scheme": "exact", "replications": 32, "seed": 1, "threads": 1}


@pytest.fixture(autouse=True)
def no_display():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    path = tmp_path_factory.mktemp("classes") / "clinic.h5"
    qe.simulate(CLINIC, 30, output=path, **RUN)
    return str(path)


@pytest.fixture(scope="module")
def result():
    return qe.simulate(CLINIC, 30, **RUN)


def tally(result, name):
    """[replication, window after the warm-up, station, class]"""
    (record,) = result._records
    values = record.tallies[:, record.window_times[:-1] >= 6 - 1e-9, record.tally_names.index(name)]
    return values.reshape(*values.shape[:2], 2, 3)


def paths(result):
    counts = np.asarray(result._records[0].counts)
    return counts.reshape(*counts.shape[:2], 2, 3)


@pytest.mark.parametrize("chunk", [terms.CHUNK, 50])
def test_intervals_come_from_each_replications_own_sums(result, chunk, monkeypatch):
    monkeypatch.setattr(terms, "CHUNK", chunk)
    counts = tally(result, "count").sum(axis=1) / 24
    for table, samples in (
        (result.summary(), counts.sum(axis=2)),
        (result.summary(by_class=True), counts.reshape(12, 6)),
        (result.network_summary(), counts.sum(axis=(1, 2))[:, None]),
        (result.network_summary(by_class=True), counts.sum(axis=1)),
    ):
        seen = samples.any(axis=0)
        np.testing.assert_allclose(table.mean_count, samples.mean(axis=0))
        np.testing.assert_allclose(table.mean_count_ci[seen], half_width(samples[:, seen]))


def test_a_class_has_its_part_of_the_whole_stations_server_time(result):
    busy = (tally(result, "count") - tally(result, "queue")).mean(axis=0).sum(axis=0)
    overtime = tally(result, "overtime").mean(axis=0).sum(axis=(0, 2))
    staffed = 24 * 5 + overtime
    by_class = result.summary(by_class=True)
    np.testing.assert_allclose(by_class.utilization, (busy / staffed[:, None]).ravel())
    np.testing.assert_allclose(result.summary().utilization, busy.sum(axis=1) / staffed)
    whole = result.network_summary(by_class=True)
    np.testing.assert_allclose(whole.utilization, busy.sum(axis=0) / staffed.sum())


def test_tables_are_indexed_by_station_class_and_start(result):
    assert list(result.summary().index) == ["desk", "ward"]
    by_class = result.summary(by_class=True)
    assert by_class.index.names == ["station", "class"]
    assert list(by_class.index) == [(at, name) for at in ("desk", "ward") for name in NAMES]
    assert np.isnan(by_class.mean_wait["desk", "third"]) and "mean_blocked" not in by_class

    table = result.interval_summary(by_class=True)
    assert table.index.names == ["station", "class", "start"]
    served = tally(result, "served").mean(axis=0).reshape(4, -1, 2, 3).sum(axis=1) / 6
    np.testing.assert_allclose(table.throughput, served.transpose(1, 2, 0).ravel())
    assert list(table.servers["desk", "third"]) == [6, 4, 6, 4]
    pd.testing.assert_frame_equal(result.interval_summary(1, by_class=True), table.iloc[12:])
    np.testing.assert_allclose(result.interval_summary("ward").throughput, served[:, 1].sum(1))
    whole = result.network_summary(by_interval=True, by_class=True)
    np.testing.assert_allclose(whole.throughput, served.sum(axis=1).T.ravel())
    assert list(whole.servers) == [11, 9, 11, 9] * 3


def test_without_classes_there_is_the_class_all():
    plain = qe.simulate(qe.Network(arrival_rate=[1, 2], service_rate=1, servers=3), 30, **RUN)
    for table in (plain.summary, plain.interval_summary, plain.network_summary):
        pd.testing.assert_frame_equal(table(by_class=True).xs("all", level="class"), table())
    assert "class" not in plain.to_xarray().dims
    with pytest.raises(qe.InputError, match="no class 'a': the network has no classes"):
        plain.sojourn_times(0, 5, customer_class="a")


def test_counts_are_by_station_and_a_stored_run_reads_only_what_is_sliced(result, stored):
    expected = paths(result)
    assert isinstance(result.counts, np.ndarray)
    np.testing.assert_array_equal(result.counts, expected.sum(axis=3))
    np.testing.assert_allclose(result.mean_counts, expected.sum(axis=3).mean(axis=0))

    (record,), read = qe.load_result(stored)._records, []

    def watched(box):
        read.append(record.counts[box].size)
        return record.counts[box]

    counts = type(record.counts)(record.counts.shape, record.counts.dtype, watched)
    lazy = qe.Result(replace(record, counts=counts))
    dataset = lazy.to_xarray()
    assert lazy.counts.shape == expected.shape[:3] and not read
    np.testing.assert_array_equal(lazy.counts[3, 5:9, -1], expected[3, 5:9, 1].sum(axis=1))
    one = dataset.counts.sel({"station": "ward", "class": "third"})[3, 5:9]
    np.testing.assert_array_equal(one, expected[3, 5:9, 1, 2])
    assert read == [12, 12]
    assert dataset.counts.dims == ("replication", "time", "station", "class")
    assert dataset.equals(result.to_xarray())


def test_plots_draw_each_class_or_their_sum(result):
    mean = paths(result).mean(axis=0)
    np.testing.assert_allclose(result.plot_counts("ward").lines[0].get_ydata(), mean[:, 1].sum(1))
    waiting = (paths(result)[:, :, 1].sum(axis=2) - 5).clip(0).mean(axis=0)
    np.testing.assert_allclose(result.plot_queue("ward").lines[0].get_ydata(), waiting)
    for station, expected in (("ward", mean[:, 1]), (None, mean.sum(axis=1))):
        ax = result.plot_counts(station, by_class=True)
        np.testing.assert_allclose([line.get_ydata() for line in ax.lines[:3]], expected.T)
    assert set(ax.lines[-1].get_ydata()) == {9, 11}

    ax = result.plot_intervals("ward", "throughput", by_class=True)
    table = result.interval_summary("ward", by_class=True)
    np.testing.assert_allclose(ax.lines[2].get_ydata()[:-1:2], table.throughput["ward", "third"])
    labels = [text.get_text().strip() for text in ax.get_legend().get_texts()]
    assert labels[:3] == [r"=\$\broken{\$", r"_<b>late\x1b[2J", "third"]
    for each in (ax, result.plot_load(), result.plot_network()):
        each.figure.canvas.draw()


def test_the_commands_take_classes_and_keep_their_names_as_text(stored, result, capsys, tmp_path):
    def printed(*words):
        assert main(list(words)) == 0
        return capsys.readouterr().out

    plain = printed("show", stored)
    assert "third" not in plain and "--by-class" in plain and "class" in result._repr_html_()
    page = printed("show", stored, "--by-class")
    assert r"_<b>late\x1b[2J" in page and "\x1b" not in page
    assert "Station 'ward', by class" in printed("show", stored, "--by-class", "--station", "ward")
    text = printed("run", stored, "--by-class", "--station", "ward", "--format", "csv")
    table = pd.read_csv(io.StringIO(text))
    assert list(table["class"]) == ["'" + NAMES[0], *NAMES[1:]]
    np.testing.assert_allclose(table.mean_count, result.summary(by_class=True).mean_count["ward"])
    for name in ("intervals", "network"):
        assert "third" in printed("show", stored, "--by-class", "--table", name)
    assert " class " in printed("visits", stored, "--horizon", "2")

    picture = ["plot", stored, "--output", str(tmp_path / "picture.png"), "--overwrite"]
    printed(*picture, "--kind", "intervals", "--by-class")
    entry = ["--station", "desk", "--time", "8", "12", "--samples", "5"]
    printed(*picture, "--kind", "sojourn", *entry, "--class", NAMES[0])
    assert "in class 'third'" in printed("sojourn", stored, *entry, "--class", "third")
    for words, message in (
        ([*picture, "--kind", "load", "--by-class"], "--by-class does not apply to --kind load"),
        ([*picture, "--class", "third"], "--class does not apply to --kind counts"),
        (["sojourn", stored, *entry, "--class", "thrid"], "class 'thrid'; did you mean 'third'?"),
    ):
        assert main(words) == 2 and message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"arrival_rate": None, "classes": {"a": Class(arrival_rate=1)}}, "classes"),
        ({"balk_probability": [0, 0.5]}, "balk_probability at station 1"),
        ({"blocking": [False, True], "capacity": [math.inf, 3]}, "blocking at station 1"),
        ({"unserved_routing": [[0, 1], [0, 0]], "patience": 1}, "unserved_routing at station 0"),
    ],
)
def test_steady_state_names_what_it_cannot_solve(changes, named):
    network = qe.Network(**{"arrival_rate": 1, "service_rate": 1, "servers": [3, 3]} | changes)
    with pytest.raises(qe.InputError, match=f"known for a network with {named}; use simulate"):
        qe.steady_state(network, wait_limit=1)


def test_a_lone_replication_is_judged_by_the_load_of_all_classes_together():
    def said(rate, **more):
        classes = {name: Class(arrival_rate=rate) for name in "ab"}
        network = qe.Network(servers=1, service_rate=1, classes=classes, **more)
        with warnings.catch_warnings(action="ignore", category=qe.QeulerWarning):
            run = qe.simulate(network, 300, seed=1, threads=1)
        return " ".join(cautions(run._records)), run.summary().mean_count_ci[0]

    caution, spread = said(0.6)
    assert "has an overloaded station" in caution and np.isnan(spread)
    caution, spread = said(0.6, balk_probability=0.5)
    assert "overloaded station" not in caution and spread > 0
    assert "too short for batch means" in said(0.48)[0]


# What follows compares with theory. Cobham's formula for one server: the work found in service is
# 0.4 / 2^2 + 0.3 / 1^2 = 0.4, and the loads are 0.2 and 0.3.
WAITS = {"high": 0.4 / 0.8, "low": 0.4 / (0.8 * 0.5)}
PRIORITY = qe.Network(
    servers=1,
    classes={
        "high": Class(priority=1, arrival_rate=0.4, service_rate=2),
        "low": Class(priority=2, arrival_rate=0.3, service_rate=1),
    },
)


@pytest.fixture(scope="module")
def priority():
    return qe.simulate(PRIORITY, 250_000, warmup=100, **EXACT)


def test_cobhams_waits_by_class_and_over_all_visits(priority):
    truth = {"mean_wait": list(WAITS.values()), "utilization": [0.2, 0.3]}
    assert_figures(priority.summary(by_class=True), truth, dict.fromkeys(truth, 0))
    truth = {"mean_wait": (0.4 * WAITS["high"] + 0.3 * WAITS["low"]) / 0.7, "utilization": 0.5}
    assert_figures(priority.summary(), truth, dict.fromkeys(truth, 0))


def assert_mean(stays, truth):
    """Within 4.8 standard errors, which can still tell the classes and their mix apart."""
    error = 4.8 * stays.mean(axis=1).std(ddof=1) / math.sqrt(len(stays))
    assert abs(stays.mean() - truth) < error < 0.15 * truth


STAYS = {"high": WAITS["high"] + 0.5, "low": WAITS["low"] + 1}
STAYS[None] = (0.4 * STAYS["high"] + 0.3 * STAYS["low"]) / 0.7


@pytest.mark.parametrize("name", STAYS)
def test_sojourn_times_of_a_class_or_of_all_who_enter(priority, name):
    assert_mean(priority.sojourn_times(0, (100, 5000), 500, 1, customer_class=name), STAYS[name])


@pytest.mark.parametrize("name", STAYS)
def test_a_customer_who_is_added_at_a_moment_has_a_class_too(name):
    run = qe.simulate(PRIORITY, 150, **EXACT | {"replications": 2000, "record": "totals"})
    assert_mean(run.sojourn_times(0, 60, 2, 1, customer_class=name), STAYS[name])


def test_a_sojourn_lasts_through_unserved_routes_and_changes_of_class():
    network = qe.Network(
        servers=[0, math.inf, math.inf],
        classes={
            "new": Class(
                arrival_rate=[3, 0, 0],
                service_time=[1, qe.Distribution("fixed", value=2), None],
                queue_capacity=[0, math.inf, math.inf],
                unserved_routing=[[0, 1, 0], [0, 0, 0], [0, 0, 0]],
                becomes={"old": [0, 1, 0]},
            ),
            "old": Class(
                service_time=[None, None, qe.Distribution("fixed", value=5)],
                routing=[[0, 0, 0], [0, 0, 1], [0, 0, 0]],
            ),
        },
    )
    run = qe.simulate(network, 30, **EXACT | {"replications": 2})
    np.testing.assert_allclose(run.sojourn_times(0, (1, 9), 5, 1, customer_class="new"), 7)
    np.testing.assert_allclose(run.sojourn_times(2, 4, 2, 1), 5)
    with pytest.raises(qe.InputError, match="class 'old' at station 0 has no service_rate"):
        run.sojourn_times(0, 4, customer_class="old")

    table = qe.visits(network, 30, seed=1)
    first = table[table.customer == 0]
    assert first[["class", "station", "outcome"]].to_numpy().tolist() == [
        ["new", 0, "lost"],
        ["new", 1, "served"],
        ["old", 2, "served"],
    ]
    np.testing.assert_allclose(first.end - first.arrival.iloc[0], [0, 2, 7], atol=1e-9)


def test_a_blocked_customer_holds_a_server_upstream():
    """Three customers circle two servers, and the second has no waiting place. The chain's three
    states are equally likely: the second is idle, it is busy, or it also blocks the first."""
    network = qe.Network(
        servers=1,
        service_rate=1,
        initial=[3, 0],
        routing=[[0, 1], [1, 0]],
        queue_capacity=[math.inf, 0],
        blocking=[False, True],
    )
    run = qe.simulate(network, 4000, warmup=20, **EXACT)
    truth = {
        "mean_blocked": [1 / 3, 0],
        "utilization": [1, 2 / 3],
        "mean_count": [7 / 3, 2 / 3],
        "mean_queue": [4 / 3, 0],
    }
    assert_figures(run.summary(), truth, dict.fromkeys(truth, 0))
    assert "mean_blocked" in repr(run)
    table = qe.visits(network, 50, seed=1)
    left = table[(table.station == 0) & (table.outcome == "served")]
    np.testing.assert_allclose(np.sort(left.end), table[table.station == 1].arrival)


def test_those_who_balk_are_reported_as_abandoning():
    """If all balk, it is Erlang's loss system: 2 / 5 of them for a load of 2 on 2 servers."""
    network = qe.Network(arrival_rate=2, service_rate=1, servers=2, balk_probability=1)
    run = qe.simulate(network, 2000, wait_limit=1, **EXACT)
    truth = {"abandon_probability": 0.4, "wait_probability": 0.4, "service_level": 0.6}
    assert_figures(run.summary(), truth, dict.fromkeys(truth, 0))
    assert "abandon_probability" in repr(run)
    table = qe.visits(network, 50, seed=1)
    assert set(table[table.start.isna()].outcome) == {"abandoned"} and table["class"].isna().all()


def test_a_slow_moment_says_how_to_be_quick():
    classes = {"a": qe.CustomerClass(arrival_rate=400), "b": qe.CustomerClass(arrival_rate=500)}
    run = qe.simulate(qe.Network(servers=1000, service_time=1, classes=classes), 10, seed=1)
    with warnings.catch_warnings(action="error"), pytest.raises(qe.QeulerWarning, match="an end"):
        run.sojourn_times(0, 5, 10_000, seed=1)
