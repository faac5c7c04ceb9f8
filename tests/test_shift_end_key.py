"""`shift_end` as an argument, a key in files and an axis of sweeps."""

import io
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.network import model_of

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"
ROSTER = qe.Schedule([0, 2], [4, 1], period=3)
MODEL = """
[stations.desk]
arrival_rate = 1
service_time = 1
servers = { times = [0, 2], values = [4, 1], period = 3 }
shift_end = %s

[stations.till]
service_time = 1
servers = 2
"""


def shop(shift_end, servers=(ROSTER, 2)):
    names = ["desk", "till"]
    return qe.Network(
        arrival_rate=1, service_rate=1, servers=servers, names=names, shift_end=shift_end
    )


def load(folder, model, table=""):
    (folder / "stations.csv").write_text(table)
    (folder / "model.toml").write_text(model)
    return qe.load_network(folder / "model.toml")


@pytest.mark.parametrize("kind", [list, tuple, np.array, pd.Series, pd.Categorical])
def test_each_station_has_its_word(kind):
    network = shop(kind(["finish", "interrupt"]))
    assert network.shift_end == ("finish", "interrupt")
    assert pickle.loads(pickle.dumps(network)).shift_end == network.shift_end


def test_only_a_station_with_a_roster_finishes():
    assert shop("finish").shift_end == ("finish", "finish")
    assert model_of(shop("finish")).finishing.tolist() == [True, False]
    assert not model_of(shop("interrupt")).finishing.any()


def test_it_is_displayed_where_it_is_not_the_default():
    assert "shift_end" not in repr(shop("interrupt"))
    *_, desk, till = repr(shop(["finish", "interrupt"])).splitlines()
    assert desk.endswith("finish") and till.endswith("interrupt")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (
            ["finish", "finnish"],
            "station 'till': shift_end is 'finnish', and must be one of interrupt, finish; "
            "did you mean 'finish'",
        ),
        (True, "shift_end is True, and must be one of"),
        (None, "shift_end is None"),
        (np.array([0, 1]), "station 'desk': shift_end is 0"),
        ([["finish"], "finish"], r"shift_end is \['finish'\]"),
        (["finish"] * 3, "shift_end is for 3 stations"),
    ],
)
def test_a_bad_word_is_refused(given, message):
    with pytest.raises(qe.InputError, match=message):
        shop(given)


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
def test_the_papers_schemes_refuse_it_only_with_a_roster():
    with pytest.raises(qe.InputError, match=r"'desk': shift_end is 'finish'.*Use the adaptive"):
        qe.simulate(shop("finish"), 3, scheme="backward")
    qe.simulate(shop(["interrupt", "finish"]), 3, scheme="backward", seed=1)


def test_model_files_and_tables_hold_it(tmp_path):
    assert load(tmp_path, MODEL % '"Finish"').shift_end == ("finish", "interrupt")
    table = "name,servers,service_time,Shift end\na,1,1,\nb,1,1, FINISH\nc,1,1,interrupt\n"
    network = load(tmp_path, 'stations = "stations.csv"', table)
    assert network.shift_end == ("interrupt", "finish", "interrupt")


@pytest.mark.parametrize("value", ['"finsh"', "1", "true", '["finish"]', "{ times = [0] }"])
def test_a_bad_word_in_a_file_is_refused(value, tmp_path):
    with pytest.raises(qe.InputError, match=r"toml: station 'desk': shift_end is .*one of"):
        load(tmp_path, MODEL % value)


def test_a_like_heading_is_a_slip_only_above_its_words(tmp_path):
    model, table = 'stations = "stations.csv"', "name,servers,service_time,%s\na,1,1,%s\n"
    with pytest.raises(qe.InputError, match="did you mean 'shift_end'"):
        load(tmp_path, model, table % ("shift ends", "finish"))
    with pytest.warns(qe.QeulerWarning, match="left out: 'shift lead'"):
        load(tmp_path, model, table % ("shift lead", "Ada"))


def test_a_released_file_has_the_default():
    assert qe.load_result(FORMAT_1 / "clinic.h5").network.shift_end == ("interrupt",) * 2


def test_a_sweep_takes_words(tmp_path):
    vary = {"desk.shift_end": ["interrupt", "finish"], "demand": [1, 1.5]}
    options = {"replications": 2, "seed": 1, "output": tmp_path}
    sweep = qe.sweep(shop("interrupt"), 6, vary, stations="desk", **options)
    table = sweep.summary().query("station == 'desk'")
    assert table["desk.shift_end"].tolist() == ["interrupt"] * 2 + ["finish"] * 2
    assert table["demand"].tolist() == [1, 1.5] * 2
    assert qe.load_result(tmp_path / "scenario-2.h5").network.shift_end == ("finish", "interrupt")
    assert "finish" in repr(sweep)
    labels = [label.get_text() for label in sweep.plot().get_xticklabels()]
    assert labels == ["finish", "interrupt"]
    with pytest.raises(qe.InputError, match="another sweep"):
        qe.sweep(
            shop("interrupt"), 6, vary | {"desk.shift_end": ["finish", "interrupt"]}, **options
        )
    with pytest.raises(qe.InputError, match=r"shift_end is 'finsh'.*did you mean 'finish'"):
        qe.sweep(shop("interrupt"), 6, {"shift_end": "finsh"})


def test_the_command_line_sweeps_it(tmp_path, capsys):
    load(tmp_path, MODEL % '"finish"')
    words = ["sweep", str(tmp_path / "model.toml"), "--horizon", "6", "--seed", "1"]
    words += ["--vary", "demand=1,1.5", "--vary", "shift_end=interrupt, finish"]
    assert main([*words, "--format", "csv", "--station", "desk"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    assert table.shift_end.tolist() == ["interrupt", "finish"] * 2
    assert main([*words, "--plot", str(tmp_path / "plot.png")]) == 0
    assert "finish" in capsys.readouterr().out
