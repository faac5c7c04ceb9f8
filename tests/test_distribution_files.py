"""Distributions in model files, station tables, result files and on the command line."""

import json
import re
from pathlib import Path

import pytest
from judging import HALF_WIDTHS
from model_files import load
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc import Distribution
from qeuler_hpc.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
DESK = 'time_unit = "minute"\n[stations.a]\nservers = 2\n'
SAMPLE = 'service_time = { distribution = "empirical", file = "calls.csv"%s }'


def desk(**arguments):
    return qe.Network(names=["a"], servers=2, time_unit="minute", **arguments)._model.digest()


def test_keys_mean_what_the_arguments_do(tmp_path):
    keys = """
        service_time = { distribution = "Lognormal", mean = { times = ["00:00", "12:00"], values = ["4 min", 5] }, sd = "90 s" }
        patience = { times = [0, 60], values = ["1 h", 30] }
        interarrival_time = { distribution = "uniform", low = 1, high = "3 min" }
        batch_size = { 1 = "75%", 4 = 0.25 }
    """  # noqa: E501
    assert load(tmp_path, DESK + keys)[0].digest() == desk(
        service_time=Distribution("lognormal", mean=qe.Schedule([0, 720], [4, 5]), sd=1.5),
        patience=qe.Schedule([0, 60], [60, 30]),
        interarrival_time=Distribution("uniform", low=1, high=3),
        batch_size={1: 0.75, 4: 0.25},
    )


def test_a_table_mixes_numbers_and_distributions(tmp_path):
    table = (
        "name;servers;service_time;arrival_rate;batch_size\n"
        'a;1;{ distribution = "fixed", value = 2 };1;3\nb;2;4;;\n'
    )
    network = qe.Network(
        names=["a", "b"],
        servers=[1, 2],
        service_time=[Distribution("fixed", value=2), 4],
        arrival_rate=[1, 0],
        batch_size=[3, 1],
    )
    assert load(tmp_path, 'stations = "s.csv"', s=table)[0].digest() == network._model.digest()


@pytest.mark.parametrize(
    ("column", "calls"),
    [
        ("", "minutes\n1.5\n4\n"),
        ("", "Dauer\n1,5\n4\n"),
        ("", "talk_seconds\n90\n240\n"),
        ("", "talk (mm:ss)\n1:30\n04:00\n"),
        ("", "talk\n0:01:30\n00:04:00\n"),
        ("", "length (s)\n90\n240\n"),
        (', column = "talk time"', "Report\nid;Talk Time (s)\n7;90\n8;240\nTotal;330\n"),
    ],
)
def test_a_sample_from_a_file(tmp_path, column, calls):
    model, _ = load(tmp_path, DESK + SAMPLE % column, calls=calls)
    assert model.digest() == desk(service_time=Distribution("empirical", values=[1.5, 4]))


@pytest.mark.parametrize(
    ("keys", "calls", "message"),
    [
        ("service_time = { mean = 3, sd = 1 }", "", "service_time: distribution is missing"),
        ('service_time = { distribution = "gamma", mean = 3 }', "", "sd is missing"),
        ('service_rate = { distribution = "fixed", value = 3 }', "", "goes under service_time"),
        ("service_time = 1\ninterarrival_time = 4", "", "is 4, and must be a distribution"),
        (SAMPLE % "", "3\n4\n", "one column of times, with a heading"),
        (SAMPLE % "", "stay\n3:20\n", "line 2: stay is '3:20', which may be minutes or hours"),
        (SAMPLE % "", "id,time\n1,4\n", "name just one with column"),
        (SAMPLE % ', column = "tme"', "id,time\n1,4\n", "did you mean 'time'"),
        (SAMPLE % ', column = "time"', "id,time\n1,4\n2,-3\n", "line 3: time is '-3'"),
        (SAMPLE % ', column = "time"', "id,time\n1,\n2,\n", "no times under 'time'"),
    ],
)
def test_a_bad_key_names_its_station(tmp_path, keys, calls, message):
    with pytest.raises(qe.InputError, match=f"station 'a': .*{message}"):
        load(tmp_path, DESK + keys, calls=calls)


def test_a_result_file_holds_every_kind_of_parameter(tmp_path):
    laws = [
        stats.lognorm(0.5),
        stats.poisson(3),
        Distribution("phase_type", initial=[1, 0], rates=[[-2, 1], [0, -3]]),
        Distribution("empirical", values=[1, 2]) * 3,
        qe.Schedule([0, 2], [1, 3], period=4, interpolate="linear"),
    ]
    network = qe.Network(arrival_rate=1, servers=4, service_time=laws, patience=laws[::-1])
    first = qe.simulate(network, 50, seed=1, output=tmp_path / "run.h5")
    stored = qe.load_result(tmp_path / "run.h5").network
    assert stored._model.digest() == network._model.digest()
    assert qe.simulate(stored, 50, seed=1).summary().equals(first.summary())


@pytest.mark.parametrize(("rooms", "published"), [(3, 25.6), (4, 0.147)])
def test_the_published_treatment_centre(tmp_path, rooms, published):
    """A published wait has a sampling error too, which is taken to be like ours."""
    text = (Path(__file__).parent / "cases/treatment_centre.toml").read_text()
    (tmp_path / "m.toml").write_text(text.replace("servers = 3", f"servers = {rooms}"))
    result = qe.simulate(qe.load_network(tmp_path / "m.toml"), 1140, replications=2000, seed=1)
    wait, margin = result.summary().loc["exam", ["mean_wait", "mean_wait_ci"]]
    assert abs(wait - published) < HALF_WIDTHS * margin * 2**0.5


def test_a_headings_unit_applies_to_the_tables_in_its_column(tmp_path):
    (tmp_path / "stations.csv").write_text(
        "name;servers;arrival_rate (/h);service time (s);patience (s)\n"
        'a;5;{times=[0,10],values=[60,120]};{distribution="gamma",mean=60,sd="2 min"};'
        "{times=[0,10],values=[30,90]}\n"
    )
    (tmp_path / "model.toml").write_text('time_unit = "minute"\nstations = "stations.csv"\n')
    expected = qe.Network(
        names=["a"], servers=5, time_unit="minute", arrival_rate=qe.Schedule([0, 10], [1, 2]),
        service_time=Distribution("gamma", mean=1, sd=2), patience=qe.Schedule([0, 10], [0.5, 1.5]),
    )  # fmt: skip
    assert qe.load_network(tmp_path / "model.toml")._model.digest() == expected._model.digest()


def test_the_commands(capsys):
    assert main(["visits", "helpdesk", "--horizon", "8 h", "--format", "json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert list(rows[0]) == ["customer", "class", "station", "arrival", "start", "end", "outcome"]
    assert 420 < rows[0]["arrival"] < 430 and rows[-1]["end"] is None
    assert main(["check", "helpdesk"]) == 0
    assert re.search("first_line +by customer +its patience is not", capsys.readouterr().out)
