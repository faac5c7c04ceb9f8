"""Files stored with a release must open, whole, in every later one. Never edit the fixtures."""

import io
import json
import math
import shutil
import warnings
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from fixtures import make
from judging import FALSE_ALARM
from runs import arrays, assert_part_of
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.design.revision import DRAWS
from qeuler_hpc.storage.migrations import FORMAT_VERSION

FIXTURES = Path(__file__).parent / "fixtures"
FORMAT_1 = FIXTURES / "format-1"
FORMATS = sorted(path.parent.name for path in FIXTURES.glob("*/figures.json"))
each_format = pytest.mark.parametrize("stored", FORMATS, indirect=True)


@pytest.fixture
def stored(request, tmp_path):
    """A copy of one format's fixtures, since resuming writes."""
    return shutil.copytree(FIXTURES / getattr(request, "param", "format-1"), tmp_path / "stored")


@pytest.mark.parametrize(
    "load",
    [
        lambda: qe.load_network(FORMAT_1 / "clinic.toml"),
        lambda: qe.load_result(FORMAT_1 / "clinic.h5").network,
    ],
    ids=["model file", "result file"],
)
def test_the_model_is_whole(load):
    network = load()
    assert list(network.names) == ["triage", "doctor"]
    assert network.service_rate.tolist() == [4, 1]
    assert network.abandon_rate.tolist() == [0, 0.5]
    assert network.capacity[0] == 9
    assert network.initial.tolist() == [0, 5]
    assert network.routing.toarray().tolist() == [[0, 0.8], [0.1, 0]]
    roster = network.servers[1]
    assert (list(roster.times), list(roster.values), roster.period) == ([0, 8], [6, 9], 24)
    assert network.arrival_rate[1].interpolate == "linear"


def assert_holds(found, noted, place=()):
    """All that a release noted is there today. There may be more."""
    if isinstance(noted, dict):
        for key, value in noted.items():
            assert_holds(found[key], value, (*place, key))
    elif isinstance(noted, list):
        np.testing.assert_allclose(found, noted, rtol=1e-9, atol=1e-12, err_msg=str(place))
    else:
        assert found == noted, place


@each_format
def test_every_result_opens_with_the_figures_that_it_had(stored, monkeypatch):
    monkeypatch.setattr("qeuler_hpc.design.design.Design", None)  # Opening designs nothing.
    before = {path: path.read_bytes() for path in stored.rglob("*") if path.is_file()}
    noted = json.loads((stored / "figures.json").read_text())
    assert {note["complete"] for note in noted.values()} == {True, False}
    for name, note in noted.items():
        assert_holds(make.figures(qe.load_result(stored / name)), note, (name,))
        assert main(["show", str(stored / name)]) == 0
    assert before == {path: path.read_bytes() for path in stored.rglob("*") if path.is_file()}


def test_todays_format_has_fixtures():
    assert f"format-{FORMAT_VERSION}" in FORMATS


@each_format
@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
@pytest.mark.parametrize("name", ["unfinished.h5", "unfinished-flows.h5", "unfinished-average.h5"])
def test_an_unfinished_run_goes_on_from_its_checkpoint(stored, name):
    begun = qe.load_result(FIXTURES / f"format-{format_of(stored / name)}" / name)
    finished = qe.resume(stored / name)
    assert finished.complete and finished.times[-1] == 12 > begun.times[-1]
    assert format_of(stored / name) == FORMAT_VERSION
    assert_part_of(begun, arrays(finished))
    # Over the seam too, what came less what went is the change in the count.
    for record in finished._records:
        tally = dict(
            zip(record.tally_names, np.moveaxis(record.tallies[:].sum(1), 1, 0), strict=True)
        )
        gone = tally["served"] + tally.get("abandoned", 0) + tally.get("lost", 0)
        change = record.counts[:, -1] - record.counts[:, 0]
        np.testing.assert_allclose(tally["arrivals"] - gone, change, atol=1e-6)


@pytest.mark.parametrize("stored", FORMATS[1:], indirect=True)
def test_a_checkpoint_keeps_those_in_overtime(stored):
    (path,) = (stored / "overtime.h5.shards").glob("*.npz")
    with np.load(path) as file:
        in_overtime = file["overtime"].sum()
    result = qe.resume(stored / "overtime.h5")
    assert list(result.network.shift_end) == ["finish"] and in_overtime > 10
    (record,) = result._records
    tally = dict(zip(record.tally_names, record.tallies[:].sum(axis=1)[..., 0].T, strict=True))
    assert (4 + tally["arrivals"] - tally["served"] == result.totals[:, -1]).all()


@pytest.mark.parametrize("stored", FORMATS[1:], indirect=True)
def test_a_checkpoint_keeps_bands_and_customers(stored):
    (path,) = (stored / "distributions.h5.shards").glob("*.npz")
    with np.load(path) as file:
        assert file["band_count"].any() and len(file["customers"])
    (record,) = qe.resume(stored / "distributions.h5")._records
    tally = dict(zip(record.tally_names, record.tallies[:].sum(axis=1).swapaxes(0, 1), strict=True))
    assert (tally["arrivals"] - tally["served"] == record.counts[:, -1]).all()
    assert record.model.digest() == make.centre()._model.digest()


@pytest.mark.parametrize("stored", FORMATS[1:], indirect=True)
def test_a_checkpoint_keeps_classes_and_their_waits(stored, capsys):
    assert main(["show", str(stored / "classes.h5")]) == 0
    assert "No replication has ended yet" in capsys.readouterr().out
    (record,) = qe.resume(stored / "classes.h5")._records
    tally = dict(zip(record.tally_names, record.tallies[:].sum(axis=1).swapaxes(0, 1), strict=True))
    left = tally["served"] + tally["abandoned"] + tally["lost"]
    assert (tally["arrivals"] - left == record.counts[:, -1]).all()
    np.testing.assert_allclose(tally["wait"], tally["queue"], rtol=1e-6, atol=1e-6)
    assert record.model.digest() == make.triage()._model.digest()


def format_of(path):
    with h5py.File(path) as file:
        return file.attrs["format_version"]


def test_a_run_that_two_releases_drew_says_so_and_is_not_replayed(stored, capsys):
    with pytest.warns(qe.QeulerWarning, match="began this run.*seed will not repeat it"):
        result = qe.resume(stored / "unfinished.h5")
    with pytest.warns(qe.QeulerWarning, match="fresh run"):
        result.sojourn_times("triage", 2)
    assert main(["show", str(stored / "unfinished.h5")]) == 0
    assert "another release" in capsys.readouterr().err


def test_a_run_that_had_committed_nothing_is_wholly_todays(stored):
    (stored / "unfinished.h5.shards" / "job0-team0.json").unlink()
    with warnings.catch_warnings(action="error"):
        qe.resume(stored / "unfinished.h5")
    assert qe.load_result(stored / "unfinished.h5")._records[0].draws == (DRAWS,)


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
def test_a_checkpoint_that_holds_a_draw_of_minus_one_resumes(stored):
    (path,) = (stored / "unfinished.h5.shards").glob("*.npz")
    with np.load(path) as file:
        state = dict(file)
    state["counts"][0, 0, 0] = -1
    np.savez(path, **state)
    assert qe.resume(stored / "unfinished.h5").counts[:].min() >= 0


@each_format
@pytest.mark.parametrize("third", ["resumed", "run again"])
def test_the_parts_of_an_array_are_finished_and_merged(stored, third):
    parts = [str(stored / f"part-{k}.h5") for k in (1, 2, 3)]
    again = ["run", parts[0], "--part", "3/3", "--output", parts[2], "--overwrite"]
    assert main(["resume", parts[2]] if third == "resumed" else again) == 0
    assert main(["merge", *parts, "--output", str(stored / "whole.h5")]) == 0
    whole = qe.load_result(stored / "whole.h5")
    for row, part in enumerate(parts):
        assert (whole.counts[row] == qe.load_result(part).counts[0]).all()
        (merged,), (own,) = whole._records, qe.load_result(part)._records
        fields = [own.tally_names.index(name) for name in merged.tally_names]
        assert (merged.tallies[row] == own.tallies[0][:, fields]).all()
    assert DRAWS in whole._records[0].draws


@each_format
@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
def test_a_sweep_is_finished_in_its_folder(stored):
    noted = json.loads((stored / "figures.json").read_text())
    assert not noted["sweep/scenario-2.h5"]["complete"]
    table = qe.sweep(make.desk(), 8, make.GRID, output=stored / "sweep", **make.SWEEP).summary()
    for scenario in (0, 1):
        rows = table[(table.scenario == scenario) & (table.station != "all")]
        assert_holds(make.numbers(rows), noted[f"sweep/scenario-{scenario}.h5"]["summary"])
    records = [qe.load_result(path)._records[0] for path in sorted(stored.glob("sweep/*.h5"))]
    assert len(records) == 4 and all(record.complete for record in records)
    assert [record.options.marks for record in records] == [(3, 5.5), (3, 5.5), (), ()]
    with pytest.raises(qe.InputError, match="another sweep"):
        qe.sweep(make.desk(), 9, make.GRID, output=stored / "sweep", **make.SWEEP)


@pytest.mark.parametrize("name", ["totals.h5", "counts.h5", "average.h5", "unfinished.h5"])
def test_sojourn_times_come_from_a_fresh_run_with_a_word(name):
    result = qe.load_result(FORMAT_1 / name)
    with pytest.warns(qe.QeulerWarning, match="fresh run of the stored model.*another release"):
        stays = result.sojourn_times(0, 1, samples=50, seed=1)
    assert stays.shape[1] == 50 and np.isfinite(stays).mean() > 0.5


def test_those_sojourn_times_have_the_law_of_the_stored_model():
    """Hardly anyone waits at these two stations, so a stay is the sum of two services."""
    with pytest.warns(qe.QeulerWarning, match="fresh run"):
        stays = qe.load_result(FORMAT_1 / "exact.h5").sojourn_times("desk", (0, 0.2), 100, seed=1)
    fit = stats.kstest(stays.ravel(), lambda t: 1 - 3 * np.exp(-2 * t) + 2 * np.exp(-3 * t))
    assert fit.pvalue > FALSE_ALARM


@pytest.mark.parametrize("name", ["flows.h5", "unfinished-flows.h5"])
def test_stored_flows_need_no_fresh_run(name):
    with warnings.catch_warnings(action="error"):
        assert np.isfinite(qe.load_result(FORMAT_1 / name).sojourn_times(0, 1, 50, 1)).mean() > 0.5


def test_the_first_results_give_what_was_stored():
    result = qe.load_result(FORMAT_1 / "clinic.h5")
    with h5py.File(FORMAT_1 / "clinic.h5") as file:
        assert (result.counts[:] == file["counts"][:]).all()
        after_warmup = file["tallies"][:, 1:, 0].sum(axis=1).mean(axis=0)
    assert result.summary().mean_count.to_numpy() == pytest.approx(after_warmup / 11)
    assert str(result.interval_summary("doctor").end.iloc[-1]) == "2024-03-04 12:00:00"


@pytest.mark.parametrize("name", ["clinic.toml", "clinic.h5"])
def test_the_run_can_be_repeated_and_extended(name, capsys):
    """Against the model typed out here, so that a key that is misread or dropped shows."""
    assert main(["run", str(FORMAT_1 / name), "--replications", "5", "--format", "csv"]) == 0
    printed = pd.read_csv(io.StringIO(capsys.readouterr().out), index_col="station")
    visits = pd.read_csv(FORMAT_1 / "visits.csv", index_col=0, parse_dates=True).iloc[:, 0]
    network = qe.Network(
        arrival_rate=[
            qe.Arrivals(visits, mode="replay"),
            qe.Schedule([0, 6], [1, 2], None, "linear"),
        ],
        service_rate=[4, 1],
        servers=[4, qe.Schedule([0, 8], [6, 9], 24)],
        routing=[[0, 0.8], [0.1, 0]],
        initial=[0, 5],
        abandon_rate=[0, 0.5],
        capacity=[9, math.inf],
        names=["triage", "doctor"],
        time_unit="hour",
    )
    options = {"warmup": 1, "seed": 7, "record_every": 2, "interval": 4, "wait_limit": 1 / 6}
    expected = qe.simulate(network, 12, replications=5, **options).summary()
    pd.testing.assert_frame_equal(printed, expected, rtol=1e-12)
