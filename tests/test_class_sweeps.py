"""Sweeps of networks with classes, balking, blocking and unserved routes."""

import io
import math

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from judging import HALF_WIDTHS, half_width

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.network import network_of
from qeuler_hpc.studies.scenarios import Scenarios

Class, INF = qe.CustomerClass, math.inf
CLINIC = qe.Network(
    servers=[qe.Schedule([0, 12], [4, 6], period=24), 5],
    service_rate=[2, 1],
    capacity=[INF, 9],
    names=["desk", "a:ward"],
    time_unit="hour",
    classes={
        "urgent": Class(priority=1, arrival_rate=[2, 0], routing=[[0, 0.5], [0, 0]]),
        "walk:in": Class(priority=2, arrival_rate=[4, 1], becomes={"urgent": 0.25}),
    },
)
LINE = qe.Network(
    arrival_rate=[1, 0], service_rate=1, servers=2, capacity=[INF, 2], routing=[[0, 1], [0, 0]]
)
RUN = {"replications": 8, "seed": 1, "threads": 1, "warmup": 24}
pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def changed(vary, network=CLINIC):
    return network_of(Scenarios(network, vary, 48).model(0))


@pytest.mark.parametrize(
    ("vary", "attribute", "expected"),
    [
        ({"urgent:demand": 2}, "arrival_rate", [[4, 0], [4, 1]]),
        ({"demand": 2, "walk:in:a:ward.arrival_rate": 3}, "arrival_rate", [[4, 0], [8, 6]]),
        ({"a:ward.service_time": "15 min"}, "service_rate", [[2, 4], [2, 4]]),
        ({"urgent:service_rate": 7, "desk.service_rate": 3}, "service_rate", [[7, 7], [3, 1]]),
        ({"walk:in:desk.patience": 2}, "abandon_rate", [[0, 0], [0.5, 0]]),
        ({"walk:in:balk_probability": 0.5}, "balk_probability", [[0, 0], [0.5, 0.5]]),
        ({"walk:in:1.queue_capacity": 1}, "queue_capacity", [[INF, INF], [INF, 1]]),
        ({"urgent:desk.initial": 3}, "initial", [[3, 0], [0, 0]]),
    ],
)
def test_a_prefix_changes_one_class(vary, attribute, expected):
    np.testing.assert_allclose(list(getattr(changed(vary), attribute).values()), expected)


def test_what_the_classes_share_changes_for_the_whole_station():
    network = changed({"desk.extra_servers@09:00-13:00": 2, "1.servers": 7, "preemptive": True})
    desk, ward = network.servers
    assert (list(desk.values), ward) == ([4, 6, 8, 6], 7) and network.preemptive.all()
    assert list(changed({"a:ward.blocking": "true"}).blocking) == [False, True]
    assert list(changed({"a:ward.blocking": 0.0}).blocking) == [False, False]
    assert changed({"walk:in:priority": -3}).classes["walk:in"].priority == -3


def test_routes_keep_to_their_class_and_leave_its_changes_alone():
    network = changed({"walk:in:desk.routes.a:ward": 1, "desk.unserved_routes.1": 0.3})
    assert [each[0, 1] for each in network.routing.values()] == [0.5, 1]
    assert [each[0, 1] for each in network.unserved_routing.values()] == [0.3, 0.3]
    np.testing.assert_allclose(network.classes["walk:in"].becomes["urgent"], 0.25)


def test_a_class_can_be_sent_where_the_sweep_gives_it_a_service_time():
    classes = {"a": Class(arrival_rate=[1, 0], service_rate=[2, None])}
    network = qe.Network(servers=1, classes=classes)
    with pytest.raises(qe.InputError, match="station 1: service_rate or service_time is missing"):
        changed({"0.routes.1": 1}, network)
    assert list(changed({"0.routes.1": 1, "1.service_rate": 3}, network).service_rate["a"]) == [
        2,
        3,
    ]


def test_one_limit_replaces_the_other():
    network = changed({"1.queue_capacity": 3}, LINE)
    assert list(network.queue_capacity) == [INF, 3] and list(network.capacity) == [INF, INF]
    assert list(changed({"1.capacity": 4}, network).capacity) == [INF, 4]
    assert changed({"urgent:1.queue_capacity": 1}).capacity[1] == 9
    with pytest.raises(qe.InputError, match="has both capacity and queue_capacity"):
        changed({"1.queue_capacity": 3, "1.capacity": 4}, LINE)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"urgnet:demand": 1}, "there is no class 'urgnet'; did you mean 'urgent'"),
        ({"urgent:dsek.patience": 1}, "there is no station 'dsek'; did you mean 'desk'"),
        ({"urgent:demnad": 1}, "'demnad' is not a key .*did you mean 'demand'"),
        ({"urgent:desk.servers": 1}, "the classes share a station's servers, so name no class"),
        ({"desk.arrival_rate": 1}, "name one, as in 'urgent:desk.arrival_rate', or scale"),
        ({"priority": 1}, "name one, as in 'urgent:priority'"),
        ({"urgent:desk.priority": 1}, "one priority for all stations"),
        ({"urgent:priority": 1.5}, "is 1.5, and must be a whole number"),
        ({"blocking": "yes"}, "blocking is 'yes', and must be true or false"),
        ({"preemptive": 2}, "preemptive is 2, and must be true or false"),
        ({"balk_probability": 1.5}, "is 1.5, and must be a probability"),
        ({"desk.blocking": True}, "station 'desk': blocking is true, and the station is never"),
        ({"urgent:service_rate": 1, "urgent:service_time": 1}, "set the same thing"),
    ],
)
def test_bad_axes_are_named(vary, message):
    with pytest.raises(qe.InputError, match=message):
        changed(vary)


def test_a_prefix_needs_classes():
    with pytest.raises(qe.InputError, match="no class 'urgent': the network has no classes"):
        changed({"urgent:demand": 1}, LINE)


def test_rows_by_class_are_those_of_the_stored_runs_and_paired(tmp_path):
    sweep = qe.sweep(CLINIC, 48, {"urgent:demand": [1, 1.5]}, stations=[1], output=tmp_path, **RUN)
    runs = [qe.load_result(tmp_path / f"scenario-{k}.h5") for k in range(2)]
    for by_class in (False, True):
        table = sweep.summary(by_class=by_class).query("scenario == 1")
        stations = runs[1].summary(by_class=by_class).loc[["a:ward"]]
        expected = pd.concat([stations, runs[1].network_summary(by_class=by_class)]).reset_index()
        pd.testing.assert_frame_equal(table[expected.columns].reset_index(drop=True), expected)

    def ward_counts(run):
        (record,) = run._records
        counts = np.asarray(record.tallies)[:, record.window_times[:-1] >= 24 - 1e-9, 0, 2:]
        return counts.sum(axis=1) / 24

    changes = ward_counts(runs[1]) - ward_counts(runs[0])
    np.testing.assert_allclose(table.mean_count_diff[:2], changes.mean(axis=0), atol=1e-12)
    np.testing.assert_allclose(table.mean_count_diff_ci.iloc[0], half_width(changes[:, 0]))

    matplotlib.use("agg")
    ax = sweep.plot("throughput", by_class=True)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["urgent", "walk:in"]
    assert ax.containers[0][0].get_ydata()[1] == table.throughput.iloc[2]
    plt.close("all")


def test_the_command_varies_switches_and_classes(tmp_path, capsys):
    line, clinic = str(tmp_path / "line.h5"), str(tmp_path / "clinic.h5")
    qe.simulate(LINE, 100, output=line, **RUN)
    qe.simulate(CLINIC, 48, output=clinic, **RUN)
    column = ["--column", "mean_blocked", "--station", "0"]
    assert main(["sweep", line, "--vary", "1.blocking=false,true", *column, "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert list(table["1.blocking"]) == [False, True]
    assert table.mean_blocked[0] == 0 < table.mean_blocked[1] == table.mean_blocked_diff[1]
    assert main(["sweep", line, "--vary", "1.blocking=false", *column]) == 2
    assert "mean_blocked needs a station with blocking" in capsys.readouterr().err

    vary = ["--vary", "preemptive=false,true", "--plot", str(tmp_path / "sweep.png")]
    assert main(["sweep", clinic, *vary, "--by-class"]) == 0
    assert capsys.readouterr().out.count("walk:in") == 2


def test_priorities_and_preemption_give_the_known_waits():
    """M/M/1 at a load of 0.5, half of it from each class: in order, by Cobham, and pre-emptive."""
    classes = {name: Class(priority=1, arrival_rate=0.25) for name in "ab"}
    network = qe.Network(servers=1, service_rate=1, classes=classes)
    vary = {"a:priority": [1, 0], "preemptive": [False, True]}
    options = RUN | {"replications": 32, "scheme": "exact"}
    table = qe.sweep(network, 25_000, vary, **options).summary(by_class=True)
    truth = np.array([1, 1, 1, 1, 2 / 3, 4 / 3, 1 / 3, 5 / 3])
    allowance = HALF_WIDTHS * table.mean_wait_ci
    assert (abs(table.mean_wait - truth) < allowance).all() and (allowance < 0.1 * truth).all()
