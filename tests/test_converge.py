"""`qeuler converge`, on models whose step error is known."""

import io

import numpy as np
import pandas as pd
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.run.simulate import run_network
from qeuler_hpc.studies import converge as converge_module

MODEL = """
[run]
horizon = 220
warmup = 20
seed = 1

[stations.pool]
servers = 5000
service_rate = 1
arrival_rate = 1000
"""


@pytest.fixture
def model(tmp_path):
    (tmp_path / "pool.toml").write_text(MODEL)
    return str(tmp_path / "pool.toml")


def test_backwards_error_is_found_and_is_that_of_its_fixed_point(model, capsys):
    """With servers to spare, backward's mean count x solves x = x exp(-h) + 1000 h.

    Two half-widths are 4.5 standard errors at 9 degrees of freedom: 1% of false alarms in all.
    """
    words = ["converge", model, "--scheme", "backward", "--step", "0.4"]
    assert main([*words, "--format", "csv"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    counts = table[table.figure == "mean_count"]
    assert list(counts.step) == [0.4, 0.2, 0.1, 0.05]
    truth = 1000 * counts.step / -np.expm1(-counts.step)
    assert (abs(counts.value - truth) <= 2 * counts.value_ci).all()
    assert (abs(counts["diff"] - (truth - truth.iloc[-1])) <= 2 * counts.diff_ci).all()
    assert list(counts.significant) == [True, True, True, False]
    assert main(words) == 0
    assert "still moving" in " ".join(capsys.readouterr().out.split())


def test_a_scheme_without_step_error_is_not_marked(model, capsys):
    """Adaptive is exact here, and the command's false-alarm rate is at most 5%."""
    assert main(["converge", model]) == 0
    assert "no figure differs beyond its sampling error" in capsys.readouterr().out


def test_adaptive_starts_from_its_own_run_and_quarters_the_tolerance(monkeypatch):
    network = qe.Network(arrival_rate=50, service_rate=1, servers=80)
    calls = []

    def noted(network, **keywords):
        calls.append(keywords)
        return run_network(network, **keywords)

    monkeypatch.setattr(converge_module, "run_network", noted)
    options = {"horizon": 100, "warmup": 10, "replications": 3, "seed": 1}
    table = converge_module.converge(network, halvings=2, **options).table
    own = qe.simulate(network, **options)
    assert [call["tolerance"] for call in calls] == [0.01, 0.0025, 0.000625]
    np.testing.assert_allclose(table.index.unique("step"), own.step / np.array([1, 2, 4]))
    assert table.value.iloc[0] == own.summary().mean_count.iloc[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--scheme exact", "no step error"),
        ("--halvings 0", "from 1 to 12"),
        ("--step 1e-5 --halvings 12", "at most 1,000,000,000"),
        ("--station pond", "no station 'pond'"),
    ],
)
def test_bad_flags_are_refused(model, words, message, capsys):
    assert main(["converge", model, *words.split()]) == 2
    assert message in capsys.readouterr().err
