"""Files stored with a release must open, whole, in every later one. Never edit the fixtures."""

from pathlib import Path

import h5py
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main

FORMAT_1 = Path(__file__).parent / "fixtures" / "format-1"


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


def test_a_result_gives_what_was_stored():
    result = qe.load_result(FORMAT_1 / "clinic.h5")
    assert (result.scheme, result.seed, result.complete) == ("adaptive", 7, True)
    assert result.times.tolist() == [0, 2, 4, 6, 8, 10, 12]
    with h5py.File(FORMAT_1 / "clinic.h5") as file:
        assert (result.counts[:] == file["counts"][:]).all()
        assert (result.totals == file["counts"][:].sum(axis=2)).all()
        after_warmup = file["tallies"][:, 1:, 0].sum(axis=1).mean(axis=0)
    assert result.summary().mean_count.to_numpy() == pytest.approx(after_warmup / 11)
    assert str(result.interval_summary("doctor").end.iloc[-1]) == "2024-03-04 12:00:00"


def test_the_average_of_two_runs_opens():
    result = qe.load_result(FORMAT_1 / "average.h5")
    assert result.mean_counts == pytest.approx(
        (result.backward.counts[:] + result.forward.counts[:]).mean(axis=0) / 2
    )


@pytest.mark.parametrize("name", ["clinic.toml", "clinic.h5"])
def test_the_run_can_be_repeated(name, capsys):
    assert main(["run", str(FORMAT_1 / name), "--format", "csv"]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("triage,")
