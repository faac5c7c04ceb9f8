"""Sweeps: their figures against closed forms, their pairing, and their storage."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from judging import half_width
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.design.design import design_run
from qeuler_hpc.studies import sweep as sweep_module

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")

DESK = qe.Network(arrival_rate=10 / 3, service_rate=1 / 3, servers=14, names=["desk"])
PAIR = qe.Network(
    arrival_rate=[40, 0], service_rate=[1, 2], servers=[60, 30], routing=[[0, 1], [0, 0]]
)
GRID = {"0.servers": [50, 55, 60], "demand": [1, 1.1]}
SHIFTS = [
    "sweep",
    "callcenter",
    "--horizon",
    "1440",
    "--replications",
    "4",
    "--vary",
    "agents.extra_servers=0,4",
]


def erlang_c(servers, load):
    blocked = stats.poisson.pmf(servers, load) / stats.poisson.cdf(servers, load)
    return blocked / (1 - load / servers * (1 - blocked))


def test_service_levels_and_their_differences_match_erlang_c():
    """Two half-widths are four standard errors: under 0.5% of false alarms in all."""
    vary = {"desk.servers": [13, 14, 15], "demand": [1, 1.1]}
    table = qe.sweep(
        DESK, 4000, vary, warmup=200, wait_limit=0.5, replications=30, seed=1
    ).summary()
    servers, load = table["desk.servers"], 10 * table["demand"]
    assert list(zip(servers, table["demand"], strict=True))[:3] == [(13, 1), (13, 1.1), (14, 1)]
    truth = 1 - erlang_c(servers, load) * np.exp(-(servers - load) / 3 * 0.5)
    assert (abs(table.service_level - truth) <= 2 * table.service_level_ci).all()
    change = truth - truth[0]
    assert (abs(table.service_level_diff - change) <= 2 * table.service_level_diff_ci).all()
    assert table.service_level_ci.max() < 0.02


def test_a_paired_interval_is_that_of_the_differences(tmp_path):
    found = qe.sweep(PAIR, 50, {"demand": [1, 1.01]}, seed=2, output=tmp_path)
    means = []
    for scenario in range(2):
        record = qe.load_result(tmp_path / f"scenario-{scenario}.h5")._records[0]
        means.append(record.tallies[:, :, 0, :].sum(axis=(1, 2)) / 50)
    differences = means[1] - means[0]
    row = found.summary().iloc[-1]
    assert row.station == "all"
    assert row.mean_count_diff == pytest.approx(differences.mean())
    assert row.mean_count_diff_ci == pytest.approx(half_width(differences))
    assert row.mean_count_diff_ci < row.mean_count_ci / 2  # independent runs would give 1.4
    assert found.summary(baseline=1).mean_count_diff[2] == -row.mean_count_diff


@pytest.mark.parametrize("scheme", ["adaptive", "average", "exact"])
@pytest.mark.parametrize("replications", [1, 5])
def test_the_finest_scenario_is_the_run_of_its_network(scheme, replications):
    options = {"scheme": scheme, "replications": replications}
    found = qe.sweep(DESK, 300, {"service_time": [3, 2]}, seed=3, **options)
    quicker = qe.Network(arrival_rate=10 / 3, service_rate=1 / 2, servers=14)
    options["step"] = found.step if scheme == "exact" else None  # Alone, it needs no short steps.
    alone = qe.simulate(quicker, 300, seed=3, **options).summary()
    np.testing.assert_allclose(found.summary().loc[1, alone.columns].astype(float), alone.iloc[0])


def test_scenarios_share_their_grid_whatever_their_rates_and_shifts(tmp_path):
    vary = {"1.speed": [1, 7], "1.extra_servers@3.33-7.77": [0, 5]}
    table = qe.sweep(PAIR, 400, vary, replications=2, seed=4, output=tmp_path).summary()
    grids = []
    for scenario in range(4):
        record = qe.load_result(tmp_path / f"scenario-{scenario}.h5")._records[0]
        grid = design_run(record.model, record.options).grid
        grids.append(grid.edges(0, grid.steps).tolist())
    assert all(grid == grids[0] for grid in grids)
    assert 7.77 in grids[0]
    assert table[table.station == 0].mean_count.nunique() == 1  # upstream, so the same draws


def test_an_overloaded_scenario_is_named_and_has_no_batches_to_pair():
    with pytest.warns(qe.QeulerWarning, match=r"scenario 1 \(servers = 9\).*overloaded"):
        table = qe.sweep(DESK, 3000, {"servers": [14, 9]}, replications=1, seed=1).summary()
    assert table.mean_queue_diff[1] > 100
    assert np.isnan(table.mean_queue_diff_ci[1])


def test_a_stopped_sweep_resumes_with_its_drawn_seed(tmp_path, monkeypatch):
    outcome = sweep_module.outcome

    def signal_after_two(result, rows):
        if result._records[0].path.name == "scenario-1.h5":
            os.kill(os.getpid(), signal.SIGUSR1)
        return outcome(result, rows)

    with monkeypatch.context() as patch, pytest.raises(qe.Interrupted, match="same sweep again"):
        patch.setattr(sweep_module, "outcome", signal_after_two)
        qe.sweep(PAIR, 20, GRID, output=tmp_path)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}
    assert len(written) == 2
    resumed = qe.sweep(PAIR, 20, GRID, output=tmp_path, threads=1)
    assert all(path.stat().st_mtime_ns == then for path, then in written.items())
    whole = qe.sweep(PAIR, 20, GRID, seed=resumed.seed)
    pd.testing.assert_frame_equal(resumed.summary(), whole.summary(), check_exact=True)


def test_another_sweeps_folder_is_refused_unless_overwritten(tmp_path):
    call = {"horizon": 20, "vary": {"servers": [14, 15]}, "seed": 1, "output": tmp_path}
    qe.sweep(DESK, **call)
    (tmp_path / "notes.txt").write_text("mine")
    for change, reason in [
        ({"seed": 2}, "seed 1, not 2"),
        ({"vary": {"servers": [14, 16]}}, "scenario-1.h5 has another model"),
        ({"vary": {"servers": [14]}}, "no scenario 1"),
    ]:
        with pytest.raises(qe.InputError, match=reason):
            qe.sweep(DESK, **call | change)
    with pytest.raises(qe.InputError, match="whole number"):
        qe.sweep(DESK, **call | {"vary": {"servers": [1.5]}}, overwrite=True)
    assert len(list(tmp_path.iterdir())) == 3
    qe.sweep(DESK, **call | {"vary": {"servers": [16]}}, overwrite=True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["notes.txt", "scenario-0.h5"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"replication": 3}, "did you mean 'replications'"),
        ({"stations": ["dusk"]}, "did you mean 'desk'"),
        ({"vary": {}}, "at least one parameter"),
        ({"vary": {"servers": [14, 1.5]}}, r"scenario 1 \(servers = 1.5\): station 'desk'"),
        ({"output": __file__}, "output is a folder"),
    ],
)
def test_bad_calls_are_refused(change, message):
    with pytest.raises(qe.InputError, match=message):
        qe.sweep(DESK, **{"horizon": 10, "vary": {"demand": [1]}} | change)


def test_the_plot_shows_the_table():
    found = qe.sweep(PAIR, 20, GRID, seed=1)
    table = found.summary(baseline=2).query("station == 0 and demand == 1.1")
    ax = found.plot("mean_queue", 0, baseline=2)
    line, _, (bars,) = ax.containers[1]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["1", "1.1"]
    assert list(line.get_xdata()) == [50, 55, 60]
    assert list(line.get_ydata()) == list(table.mean_queue_diff)
    heights = np.ptp(np.array(bars.get_segments())[:, :, 1], axis=1)
    np.testing.assert_allclose(heights, 2 * table.mean_queue_diff_ci)


def test_the_command_gives_a_tidy_table_and_a_plot(tmp_path, capsys):
    words = [*SHIFTS, "--vary", "demand=0.9..1.1..0.1", "--station", "agents", "--format", "csv"]
    assert main([*words, "--column", "service_level", "--plot", str(tmp_path / "a.png")]) == 0
    header, *rows = (line.split(",") for line in capsys.readouterr().out.splitlines())
    assert header[:5] == ["scenario", "agents.extra_servers", "demand", "station", "service_level"]
    assert [row[1:4] for row in rows] == [
        [extra, demand, "agents"] for extra in "04" for demand in ("0.9", "1.0", "1.1")
    ]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert main(SHIFTS) == 0
    assert "service_level" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--vary demand", "NAME=VALUES"),
        ("--vary demand=1..2..0", "FIRST..LAST..STEP"),
        ("--vary demand=1..2..0.3", "end on LAST"),
        ("--vary demand=1..1e12", "fewer than 10,000"),
        ("--vary demand=1,,2", "must be a number"),
        ("--vary agents.extra_servers=1", "twice"),
        ("--baseline 2", "from 0 to 1"),
        ("--plot a.txt", "must end in"),
    ],
)
def test_the_command_refuses_bad_flags(words, message, capsys):
    assert main([*SHIFTS, *words.split()]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(("ranks", "stored"), [(3, False), (4, True)])
@pytest.mark.slow
def test_ranks_give_the_same_table(ranks, stored, tmp_path, capsys):
    """Two scenarios make one team of three ranks, or two teams of two."""
    mpiexec = Path(sys.executable).with_name("mpiexec")
    if not mpiexec.exists():
        pytest.skip("needs the mpich extra")
    words = [*SHIFTS, "--format", "csv"]
    assert main(words) == 0
    command = [mpiexec, "-n", str(ranks), sys.executable, "-m", "qeuler_hpc", *words]
    command += ["--output", tmp_path] * stored
    root = Path(qe.__file__).parents[1]
    job = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=300)
    assert job.returncode == 0, job.stderr
    assert job.stdout == capsys.readouterr().out
