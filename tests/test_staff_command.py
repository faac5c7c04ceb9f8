"""`qeuler staff`, the files that it writes, and model files with a base."""

import io
import shlex
from pathlib import Path

import pandas as pd
import pytest
from runs import QEULER, execute, mpiexec

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.time.clock import Clock
from qeuler_hpc.reading.series.shift_list import read_shift_list

MODEL = """
time_unit = "hour"
[run]
horizon = "{days} days"
interval = "4 h"
seed = 3
[stations."=a"]
servers = 1
service_time = "20 min"
patience = 1
{arrivals}
routes = {{ 'B "x"' = 0.5, 'b "x"' = 0.5 }}
[stations.'B "x"']
servers = 1
service_time = "20 min"
[stations.'b "x"']
servers = 1
service_time = "40 min"
"""
DAILY = "arrival_rate = { times = [0, 8, 16], values = [2, 9, 4], period = 24 }"
DATED = 'arrivals = { file = "calls.csv", period = "1 day" }'
STAFF = "staff model.toml --target 'wait_probability<=40%' "


@pytest.fixture
def qeuler(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("calls.csv").write_text("time,calls\n2024-03-06 00:00,20\n2024-03-06 12:00,90\n")
    Path("model.toml").write_text(MODEL.format(days=2, arrivals=DAILY))
    Path("shifts.csv").write_text("start,end,cost\n06:00,14:00,8\n14:00,22:00,8\n22:00,06:00,9\n")

    def call(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return call


@pytest.fixture
def brief(monkeypatch):
    """For tests of what is written, to which any roster is as good as the best."""
    monkeypatch.setattr("qeuler_hpc.studies.staffing.trials._MOST_REPLICATIONS", 50)


@pytest.mark.parametrize("shifts", ["", "--shifts shifts.csv"])
@pytest.mark.parametrize(
    ("days", "arrivals", "period"),
    [(2, DAILY, "24"), (2, DAILY, None), (2, DATED, None), (7, DATED, "168"), (1, DAILY, None)],
)
@pytest.mark.slow
def test_the_written_model_repeats_the_check(qeuler, brief, days, arrivals, period, shifts):
    Path("model.toml").write_text(MODEL.format(days=days, arrivals=arrivals))
    Path("out").mkdir()
    flags = f"{shifts} {f'--period {period}' if period else ''} --format csv --output out/new.toml"
    table = pd.read_csv(io.StringIO(qeuler(STAFF + flags).out))
    run = qeuler("run out/new.toml --table intervals --format csv")
    again = pd.read_csv(io.StringIO(run.out))
    pd.testing.assert_frame_equal(again[list(table)], table, check_dtype=False)
    assert "roster.csv" not in run.err
    roster = Path("out/new_roster.csv").read_text()
    assert not any(line.startswith("=") for line in roster.splitlines())


@pytest.mark.parametrize(
    "model",
    [
        "[layered]\nlayers = 2\nwidth = 4\nservers = 20\nutilization = 0.5",
        'stations = "stations.csv"',
    ],
)
@pytest.mark.parametrize("more", ["", "--interval 5", "--interval 2.5 --period 5"])
@pytest.mark.slow
def test_any_kind_of_model_is_a_base(qeuler, brief, model, more):
    Path("stations.csv").write_text("name,servers,service_rate,arrival_rate\nx,1,1,4\n7,1,1,9")
    Path("model.toml").write_text(model)
    qeuler("run model.toml --horizon 10 --seed 1 --output run.h5")
    flags = f"--horizon 10 --seed 1 {more} --target 'mean_wait<=0.3' --format csv --overwrite"
    for source, output in (("model.toml", "a.toml"), ("run.h5", "b.toml"), ("a.toml", "c.toml")):
        table = pd.read_csv(io.StringIO(qeuler(f"staff {source} {flags} --output {output}").out))
        again = qeuler(f"run {output} --format csv {'--table intervals' * bool(more)}").out
        assert pd.read_csv(io.StringIO(again))["mean_wait"].equals(table["mean_wait"])


def test_the_answer_comes_first_and_progress_is_shown(qeuler, brief):
    out, err = qeuler(STAFF + "--period '1 day' --shifts shifts.csv --station =a --progress")
    assert out.startswith("Staffing for station '=a': ") and "met in all 12 intervals" in out
    assert "22:00  06:00" in out and "Staffing: 100%" in err


@pytest.mark.slow
def test_two_ranks_find_what_one_does(qeuler):
    line = STAFF + "--horizon 24 --period 24 --shifts shifts.csv --format csv"
    job = execute(*mpiexec(2), *QEULER, *shlex.split(line))
    assert job.returncode == 0, job.stderr
    assert job.stdout == qeuler(line).out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--output model.toml --overwrite", "on which the new model will build"),
        ("--output calls.csv", "must end in .toml"),
        ("--output nowhere/new.toml", "no folder"),
        ("--output old.toml", "old_roster.csv exists"),
        ("--output old.toml --overwrite --shifts old_roster.csv", "would put its roster over"),
        ("--table shifts", "needs --shifts"),
        ("--shifts calls.csv", "has no ends"),
    ],
)
def test_what_cannot_be_done_is_refused_and_nothing_is_lost(qeuler, flags, words):
    Path("old_roster.csv").write_text("start,end\n08:00,16:00\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert words in qeuler(STAFF + flags, code=2).err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("text", "shifts"),
    [
        ("name,hours\nearly,6AM-2PM\nnight,22:00-06:00", [("06:00", "14:00"), ("22:00", "06:00")]),
        ("name,start,end\nday,08:00,16:00", [("08:00", "16:00")]),
        ("from;to;cost\n0800;1200;80,5", [("08:00", "12:00", 80.5)]),
        ("start,end,cost\n08:00,12:00,$120.5", [("08:00", "12:00", 120.5)]),
        ("day,start,end\nSun,22:00,06:00", [("Sun 22:00", "Mon 06:00")]),
        ("start,end,cost\n0,8,3\n4,12,4", [(0, 8, 3), (4, 12, 4)]),
    ],
)
def test_lists_of_shifts(text, shifts, tmp_path):
    (tmp_path / "shifts.csv").write_text(text)
    assert read_shift_list(tmp_path / "shifts.csv", Clock("hour")) == shifts


def test_a_cost_by_the_hour_is_refused(tmp_path):
    (tmp_path / "shifts.csv").write_text("start,end,cost (per hour)\n08:00,16:00,20")
    with pytest.raises(qe.InputError, match="cost of a whole shift"):
        read_shift_list(tmp_path / "shifts.csv", Clock("hour"))


def test_a_row_of_the_roster_for_no_station_is_named(qeuler, brief):
    qeuler(STAFF + "--period 24 --shifts shifts.csv --output new.toml")
    with Path("new_roster.csv").open("a") as roster:
        roster.write("slip,14:00,16:00,5\n")
    assert "no station takes the rows for ['slip']" in qeuler("check new.toml").err


def test_a_column_of_shifts_that_is_not_used_is_named(tmp_path):
    (tmp_path / "shifts.csv").write_text("start,end,max people\n08:00,16:00,5")
    with pytest.warns(qe.QeulerWarning, match="'max people' is not used"):
        read_shift_list(tmp_path / "shifts.csv", Clock("hour"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('base = "new.toml"', "leads back to itself"),
        ('base = "nothing.toml"', "no such model file"),
        ('base = "layered"\ntime_unit = "hour"', "cannot have time_unit"),
        ('base = "callcenter"\n[servers]\nagnts = 3', "did you mean 'agents'"),
        ('base = "callcenter"\n[servers]\nagents = 2.5', "station 'agents'.*whole number"),
        ('base = "callcenter"\nservers = 3', "must be a table"),
        ("servers = 3\n[stations.a]\nservice_rate = 1", "for a model with a base"),
    ],
)
def test_a_bad_base_is_refused(text, words, tmp_path):
    (tmp_path / "new.toml").write_text(text)
    with pytest.raises(qe.InputError, match=words):
        qe.load_network(tmp_path / "new.toml")
