"""The command line's frame, and run, check, show and plot."""

import csv
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import COMMANDS, main
from qeuler_hpc.cli.plot import KINDS

MODEL = """
time_unit = "hour"

[run]
horizon = 60
warmup = 20
replications = 3
seed = 5

[stations."=1+1"]
servers = 10
service_time = 0.5
arrival_rate = 12
routes = { "[bold]ward" = 0.5 }

[stations."[bold]ward"]
servers = 20
service_rate = 0.5

[stations.unused]
servers = 1
service_rate = 1
"""
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}


@pytest.fixture
def qeuler(tmp_path, monkeypatch, capsys):
    """Run a command line in a folder that holds model.toml; give its output and its errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")
    matplotlib.use("agg")
    Path("model.toml").write_text(MODEL)

    def call(*words, code=0):
        assert main(" ".join(words).split()) == code
        return capsys.readouterr()

    return call


def expected(**options):
    options = {"horizon": 60, "warmup": 20, "replications": 3, "seed": 5} | options
    return qe.simulate(qe.load_network("model.toml"), **options)


def test_help_imports_nothing_slow():
    script = (
        "import sys; from qeuler_hpc.cli.main import main, COMMANDS\n"
        "assert not any([main(['--help']), *(main([name, '--help']) for name in COMMANDS)])\n"
        "print({'numba', 'pandas', 'scipy', 'h5py', 'matplotlib'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True, env=ENVIRONMENT)
    assert all(f"usage: qeuler {name}" in output for name in COMMANDS)
    assert output.splitlines()[-1] == "set()"


def test_the_report_fits_a_terminal_and_keeps_names(qeuler):
    report = qeuler("run model.toml --interval 10 --wait-limit 3min").out
    assert max(map(len, report.splitlines())) <= 80
    for words in ("[bold]ward", "seed 5", "served within 3 min", "every 10 hours", "exact"):
        assert words in report


def test_csv_has_every_digit_and_no_formula_and_flags_override_the_file(qeuler):
    output = qeuler("run model.toml --format csv --seed 6 --horizon 2days").out
    table = pd.read_csv(io.StringIO(output), index_col=0)
    assert table.index.name == "station"
    assert list(table.index) == ["'=1+1", "[bold]ward", "unused"]
    np.testing.assert_allclose(table, expected(seed=6, horizon=48).summary(), rtol=1e-12)


def test_json_is_strict(qeuler):
    rows = json.loads(qeuler("run model.toml --format json").out, parse_constant=pytest.fail)
    assert rows[0]["station"] == "=1+1"
    assert rows[1]["mean_wait"] == expected().summary()["mean_wait"].iloc[1]
    assert rows[2]["mean_wait"] is None  # nobody came


def test_intervals_for_programs_are_on_the_datas_clock(qeuler):
    Path("calls.csv").write_text("time,calls\n2024-03-04 00:00,9\n2024-03-04 01:00,20\n")
    Path("desk.toml").write_text(
        'time_unit = "hour"\n[stations.desk]\nservers = 9\nservice_rate = 4\n'
        'arrivals = { file = "calls.csv" }\n'
    )
    command = "run desk.toml --horizon 2 --interval 30min --table intervals --format"
    rows = list(csv.DictReader(io.StringIO(qeuler(command, "csv").out)))
    assert (len(rows), rows[1]["start"]) == (4, "2024-03-04 00:30:00")
    assert json.loads(qeuler(command, "json").out)[3]["end"] == "2024-03-04T02:00:00"


def test_a_stored_run_is_shown_and_repeated_alike(qeuler):
    Path("model.toml").write_text(MODEL.replace("seed = 5", ""))
    first = qeuler("run model.toml --output run.h5").out
    assert qeuler("show run.h5").out == first
    assert qeuler("run run.h5").out == first
    assert qeuler("run run.h5 --seed 1").out != first
    assert "overwrite" in qeuler("run model.toml --output run.h5", code=2).err
    assert qeuler("show run.h5").out == first


def test_warnings_go_to_standard_error(qeuler):
    Path("model.toml").write_text(MODEL.replace("servers = 10", "servers = 5"))
    output = qeuler("run model.toml --format json")
    assert len(json.loads(output.out)) == 3
    assert output.err.startswith("warning: ")
    assert "'=1+1'" in output.err


def test_check_gives_the_loads_the_step_and_the_memory(qeuler):
    rows = json.loads(qeuler("check model.toml --format json").out)
    assert [row["load"] for row in rows] == pytest.approx([12 / 20, 6 / 10, 0])
    report = qeuler("check model.toml --step 0.05 --record-every 1").out
    for words in ("feedforward, 2 layers", "step 3 min", "1,200 steps", "Memory"):
        assert words in report
    Path("model.toml").write_text(MODEL.replace("horizon = 60", ""))
    assert "Give --horizon" in qeuler("check model.toml").out
    assert "no horizon" in qeuler("run model.toml", code=2).err


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
def test_plot_draws_every_kind_and_overwrites_nothing(qeuler):
    qeuler("run model.toml --scheme average --step 0.05 --interval 10 --output run.h5")
    for kind in KINDS:
        qeuler("plot run.h5 --kind", kind, "--station 0 --time 30 31" * (kind == "sojourn"))
        assert Path(f"run-{kind}.png").read_bytes().startswith(b"\x89PNG")
    for flags, message in {
        "": "--overwrite",
        "--output run.h5 --overwrite": "must end in",
        "--output nowhere/a.png": "no folder",
        "--kind load --station 0": "does not apply",
        "--kind sojourn --station 0": "needs --time",
    }.items():
        assert message in qeuler("plot run.h5", flags, code=2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("rnu model.toml", "did you mean run?"),
        ("run", "MODEL"),
        ("run model.toml --replication 3", "did you mean --replications?"),
        ("run model.toml --replications many", "'many'"),
        ("run model.toml --step 0", "step is 0"),
        ("run model.toml --horizon nan", "horizon is nan"),
        ("run model.toml --station wrad", "no station 'wrad'"),
        ("run model.toml --table intervals", "needs an interval"),
        ("run missing.toml", "missing.toml"),
        ("check model.toml --warmup 99", "less than the horizon"),
        ("show model.toml", "not a result file"),
        ("plot missing.h5", "missing.h5"),
    ],
)
def test_bad_input_gets_one_line_and_exit_code_2(qeuler, line, message):
    output = qeuler(line, code=2)
    assert output.out == ""
    assert output.err.count("\n") == 1
    assert message in output.err


@pytest.mark.parametrize(
    ("error", "code"),
    [
        (qe.RunError("no space"), 1),
        (MemoryError(), 1),
        (qe.Interrupted(), 75),
        (KeyboardInterrupt(), 130),
    ],
)
def test_exit_codes(qeuler, monkeypatch, error, code):
    def fail(args):
        raise error

    monkeypatch.setattr("qeuler_hpc.cli.show.run", fail)
    assert qeuler("show run.h5", code=code).err.count("\n") == 1


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "qeuler_hpc", "example"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, env=ENVIRONMENT)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
