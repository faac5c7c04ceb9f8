"""The built-in examples, and `qeuler example`."""

import numpy as np
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.design.span_warnings import span_warnings
from qeuler_hpc.reading.model_file import load_model

NAMES = ["callcenter", "datacenter", "emergency", "helpdesk", "hospital", "layered", "support"]


def test_the_sizes_are_the_papers():
    hospital = [10, 4, 50, 3, 3, 3, 20, 90, 200, 120, 100, 6, 200, 12, 4, 3, 6, 12, 12, 3]
    assert sorted(qe.load_network("hospital").servers) == sorted(hospital)
    datacenter, layered = qe.load_network("datacenter"), qe.load_network("layered")
    assert (len(datacenter), datacenter.servers.max()) == (181, 13_800)
    assert (len(layered), layered.servers.sum()) == (1000, 1_000_000)


@pytest.mark.parametrize("name", ["datacenter", "hospital", "layered"])
def test_the_stationary_ones_are_feedforward_and_stable(name):
    network = qe.load_network(name)
    flow = moving = network.arrival_rate
    for _ in range(10):
        moving = moving @ network.routing
        flow = flow + moving
    assert not moving.any()
    load = flow / (network.servers * network.service_rate)
    assert np.all((load > 0.5) & (load < 0.97))


def test_the_call_centre_asks_for_half_hours_and_a_service_level():
    network, run = load_model("callcenter")
    assert (network.time_unit, run["interval"], run["wait_limit"]) == ("minute", 30, 1 / 3)
    assert not network._model.data_notes + span_warnings(network._model, run["horizon"])


def test_a_last_night_past_the_log_is_no_cause_for_a_warning_but_a_day_is():
    network, run = load_model("support")
    assert not span_warnings(network._model, run["horizon"])
    assert "data ends at" in span_warnings(network._model, run["horizon"] + 1440)[0]


def test_listing(capsys):
    assert main(["example"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == NAMES


@pytest.mark.parametrize("name", NAMES)
def test_a_copy_loads_like_the_original(tmp_path, name):
    assert main(["example", name, "--directory", str(tmp_path / "new")]) == 0
    copy = qe.load_network(tmp_path / "new" / f"{name}.toml")
    assert repr(copy) == repr(qe.load_network(name))


def test_nothing_is_overwritten(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "callcenter_calls.csv").write_text("mine")
    assert main(["example", "callcenter"]) == 2
    assert "callcenter_calls.csv exists" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_file_wins_over_an_example_but_a_folder_does_not(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "layered").write_text("[layered]\nlayers = 1\nwidth = 2")
    (tmp_path / "hospital").mkdir()
    assert (len(qe.load_network("layered")), len(qe.load_network("hospital"))) == (2, 20)


def test_an_unknown_example(capsys):
    assert main(["example", "datacentre"]) == 2
    assert "did you mean 'datacenter'" in capsys.readouterr().err
