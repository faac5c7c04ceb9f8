"""The quick form of the paper's experiments, against the paper's numbers and closed forms.

A margin of two half-widths is at least four standard errors. The errors within one experiment
share a seed, and each test's false-alarm rate is about 1% or less. The exact scheme may
have only four replications, and so gets three half-widths.
"""

import contextlib
import io
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.studies.paper import report
from qeuler_hpc.studies.paper.ciw_timing import time_ciw
from qeuler_hpc.studies.paper.experiments import EXPERIMENTS
from qeuler_hpc.studies.paper.lab import Lab


@pytest.fixture(scope="module")
def quick(tmp_path_factory):
    """The folder, the printed text and the tables of one `qeuler reproduce --quick`."""
    folder, printed, tables = tmp_path_factory.mktemp("paper"), io.StringIO(), []
    section = report.section

    def noted(title, finding, picture):
        tables.append(finding.table)
        return section(title, finding, picture)

    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(printed):
        patch.setattr(report, "section", noted)
        assert main(["reproduce", "--quick", "--output", str(folder)]) == 0
    return dict(zip(EXPERIMENTS, tables, strict=True), folder=folder, printed=printed.getvalue())


def assert_errors(rows, expected, slack=0.0, widths=2):
    assert (abs(rows["error_%"] - expected) <= widths * rows["error_%_ci"] + slack).all(), rows


def test_errors_match_the_papers_table(quick):
    """The paper's network is unknown, so its second-order term, 0.92% at step 0.2, may differ."""
    table = quick["step"]
    for scheme in ("backward", "forward", "average"):
        rows = table.loc[scheme]
        assert_errors(rows, rows["paper_error_%"], slack=0.4 * (rows.index / 0.2) ** 2)
    assert_errors(table.loc["adaptive"], 0)


def test_the_gap_is_the_step_times_the_flow(quick):
    """As a share of the count, that is the step times the mean service rate."""
    for table in (quick["step"], quick["slopes"]):
        above, below = table.loc["backward"], table.loc["forward"]
        gap = above["error_%"] - below["error_%"]
        assert (abs(gap - 132 * gap.index) <= above["error_%_ci"] + below["error_%_ci"]).all()


def test_the_slopes_are_one_one_and_two(quick):
    """Second-order terms bend the first two by 0.05; average's has a standard error near 0.2."""
    slopes = quick["slopes"]["slope"].groupby("scheme").first()
    assert slopes["backward"] == pytest.approx(1, abs=0.1)
    assert slopes["forward"] == pytest.approx(1, abs=0.1)
    assert slopes["average"] == pytest.approx(2, abs=0.6)
    assert_errors(quick["slopes"].loc["adaptive"], 0)


def test_errors_fall_with_the_root_of_the_servers(quick):
    table = quick["servers"]
    for scheme, sign in (("backward", 1), ("forward", -1), ("average", 0), ("adaptive", 0)):
        rows = table.loc[scheme]
        assert_errors(rows, sign * 20 / np.sqrt(rows.index))


def test_customers_are_poisson_and_shifted_by_the_papers_schemes(quick):
    """Ten stations of 200 servers at load 0.8 hardly queue, so each holds 160."""
    lump = 0.1 * layered(10, 1).service_rate[0]
    means = {"backward": 1600 * lump / -np.expm1(-lump), "forward": 1600 * lump / np.expm1(lump)}
    means["average"] = np.mean(list(means.values()))
    for (_, scheme), row in quick["customers"].iterrows():
        mean = means.get(scheme, 1600)
        assert abs(row["mean"] - mean) <= 2 * row["mean_ci"]
        if scheme != "exact":  # 200 replications: a standard error of 5%
            assert row["deviation"] == pytest.approx(np.sqrt(mean), rel=0.2)


def test_sojourn_times_are_erlang(quick):
    """Ten services in a row; under the paper's schemes each lasts half a step more or less."""
    table, truth = quick["sojourn"], stats.gamma(10, scale=1 / 1.32)
    for scheme, row in table.iterrows():
        shift = {"backward": 0.5, "forward": -0.5}.get(scheme, 0)
        assert abs(row["mean"] - truth.mean() - shift) <= 2 * row["mean_ci"]
    for scheme in ("average", "adaptive"):  # 4,000 customers: a standard error of 0.9%
        assert table.loc[scheme, "95%"] == pytest.approx(truth.ppf(0.95), rel=0.04)


def test_the_races_stay_within_the_papers_one_per_cent(quick):
    for table in (quick["events"], quick["real"]):
        assert_errors(table.xs("average", level="scheme"), 0, slack=1)
        assert_errors(table.xs("adaptive", level="scheme"), 0)
        assert (table["seconds"] > 0).all()
        assert (table["extrapolated"] == table["error_%"].isna()).all()


def test_only_the_papers_schemes_get_the_queue_wrong(quick):
    table = quick["queue"]
    assert table.loc[("average", "step 0.1"), "error_%"] > 100
    assert table.loc[("forward", "step 0.1"), "error_%"] < -50
    assert_errors(table.loc["adaptive"], 0, slack=3)
    assert_errors(table.loc["exact"], 0, widths=3)


def test_the_report_has_every_table_and_picture(quick):
    page = (quick["folder"] / "paper.md").read_text(encoding="utf-8")
    pictures = re.findall(r"!\[.*\]\((.*)\)", page)
    assert len(pictures) == page.count("\n### ") == 8
    assert all((quick["folder"] / name).read_bytes().startswith(b"\x89PNG") for name in pictures)
    assert re.search(r"\| datacenter \| ciw \| [\d,]+ \\\* \| > 86,400 \|", page)
    assert re.search(r"datacenter +ciw +[\d,]+ \* +> 86,400", quick["printed"])
    assert f"NumPy {np.__version__}" in " ".join(page.split())


def test_results_replace_only_their_part_of_the_manuals_page(tmp_path, capsys):
    manual = (Path(__file__).parents[1] / "docs" / "paper.md").read_text(encoding="utf-8")
    page, words = tmp_path / "paper.md", ["reproduce", "4", "--quick", "--output", str(tmp_path)]
    page.write_text(manual + "My notes.\n", encoding="utf-8")
    assert main(words) == 2
    assert main([*words, "--overwrite"]) == 0
    text = page.read_text(encoding="utf-8")
    assert text.startswith(manual.partition(report.START)[0])
    assert text.endswith("My notes.\n")
    assert re.findall(r"### \d", text) == ["### 4"]
    page.write_text("Something else.")
    assert main([*words, "--overwrite"]) == 2
    assert "not a report" in capsys.readouterr().err
    assert page.read_text() == "Something else."


def test_without_ciw_its_times_are_skipped(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "ciw", None)
    words = ["reproduce", "events", "--quick", "--time-limit", "0.01", "--format", "csv"]
    assert main([*words, "--output", str(tmp_path)]) == 0
    printed = capsys.readouterr()
    assert "Ciw is not installed" in printed.err
    assert "100 x 20,ciw,,False,33.5" in printed.out


def test_runs_within_the_time_limit_are_not_extrapolated():
    network = qe.Network(arrival_rate=1, service_rate=1, servers=2)
    assert not time_ciw(network._model, 10, events=20, limit=np.inf)[1]
    assert time_ciw(network._model, 10, events=20, limit=0)[1]
    run = Lab(True, 1, 1, 1e-9).exact_run(network, 10, wanted=9, fewest=3)
    assert len(run.result.totals) == 3


@pytest.mark.parametrize(
    ("words", "message"),
    [("9", "from 1 to 8"), ("--format csv", "one experiment"), ("--time-limit nan", "above 0")],
)
def test_bad_flags_are_refused(words, message, tmp_path, capsys):
    assert main(["reproduce", *words.split(), "--output", str(tmp_path / "report")]) == 2
    assert message in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
