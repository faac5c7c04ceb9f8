"""What a result prints, in a terminal and in a notebook, and its xarray form."""

import math
import sys

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import qeuler_hpc as qe
from qeuler_hpc.results.show import text
from qeuler_hpc.results.show.report import cautions
from qeuler_hpc.storage.stored_array import StoredArray

TANDEM = qe.Network(
    arrival_rate=[3, 0], service_rate=[4, 2], servers=[1, math.inf], routing=[[0, 1], [0, 0]]
)


def row(report, start):
    return next(line.split() for line in report.splitlines() if line.startswith(start))


@pytest.mark.parametrize(
    ("value", "half_width", "shown"),
    [
        (7.8512, 0.1849, "7.85 ± 0.18"),
        (1234567.8, 432.1, "1,234,568 ± 432"),
        (0.00123456, 0.0000234, "0.001235 ± 0.000023"),
        (3.2e-9, 2.1e-9, "3.2e-09 ± 2e-09"),
        (0.5, math.nan, "0.5"),
        (0, 0, "0"),
        (math.nan, math.nan, "-"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_interval_supports(value, half_width, shown):
    assert text.estimate(value, half_width) == shown


def test_a_wide_table_is_folded_with_its_labels_and_stays_aligned():
    columns = {f"figure_number_{k}": [k, 1000.0 * k] for k in range(9)}
    frame = pd.DataFrame(columns, index=pd.Index(["急診室", "ward"], name="station"))
    parts = [part.splitlines() for part in "\n".join(text.table_lines(frame, 60)).split("\n\n")]
    assert [name for part in parts for name in part[0].split()[1:]] == list(columns)
    for part in parts:
        assert part[2].startswith("急診室")
        assert len({cell_len(line) for line in part}) == 1
        assert cell_len(part[0]) <= 60


def test_exact_totals_stand_beside_the_estimates():
    """M/M/1 at load 3/4 holds 3, of whom 2.25 wait; the infinite servers hold 1.5."""
    report = repr(qe.simulate(TANDEM, 400, warmup=100, replications=4, seed=7))
    exact = {"mean_count": "4.5", "mean_queue": "2.25", "mean_wait": "0.375", "throughput": "6"}
    for name, shown in (exact | {"wait_probability": "37.5%", "utilization": "75%"}).items():
        assert row(report, name)[-1] == shown
    assert "seed 7" in report


@pytest.mark.parametrize("rate", [1.0, qe.Schedule([0, 5], [1, 1.01])])
def test_a_large_network_shows_its_bottlenecks_first(rate):
    scales = np.full(300, 5.0)
    scales[[123, 45]] = 9.5, 8.5
    network = qe.Network(arrival_rate=rate * scales, service_rate=1, servers=10)
    lines = repr(qe.simulate(network, 200, warmup=50, replications=4, seed=1)).splitlines()
    first = next(k for k, line in enumerate(lines) if line.startswith("station"))
    assert [line.split()[0] for line in lines[first + 2 : first + 4]] == ["123", "45"]
    assert len(lines) < 45
    assert max(map(len, lines)) <= 80


def test_error_bounds_are_reported_only_where_they_hold():
    options = {"horizon": 50, "step": 0.001, "replications": 2, "seed": 1}
    result = qe.simulate(TANDEM, scheme="backward", **options)
    assert result.error_bounds.total == pytest.approx(6 * 0.001)  # the step times the total flow
    assert str(result.error_bounds) in " ".join(repr(result).split())
    assert qe.simulate(TANDEM, **options).error_bounds is None


@pytest.mark.parametrize("replications", [1, 8])
@pytest.mark.parametrize(("warmup", "short"), [(0, True), (8, True), (40, False)])
def test_a_warm_up_too_short_to_fill_a_chain_is_noticed(replications, warmup, short):
    """The chain fills in about 20. The check is at 4 standard errors: 1 false alarm in 10,000."""
    chain = qe.Network(
        arrival_rate=[500] + [0] * 14, service_rate=1, servers=700, routing=np.eye(15, k=1)
    )
    result = qe.simulate(chain, 120, warmup=warmup, replications=replications, seed=2)
    assert any("looks too short" in caution for caution in cautions(result._records)) == short


def test_a_lone_replication_too_short_for_batches_says_so():
    slow = qe.Network(arrival_rate=0.95, service_rate=1, servers=1)
    said = " ".join(cautions(qe.simulate(slow, 1000, seed=3)._records))
    assert "too short for batch means" in said


def test_names_stay_text():
    names = ["<script>$x$", "[red]\x1b[2J\u202e"]
    network = qe.Network(arrival_rate=1, service_rate=2, servers=1, names=names)
    result = qe.simulate(network, 20, replications=2, interval=10, seed=4)
    assert "[red]\\x1b[2J\\u202e" in repr(result)
    assert repr(result).replace("\n", "").isprintable()
    assert "&lt;script&gt;$x$" in result._repr_html_()
    assert "<script>" not in result._repr_html_()


def test_xarray_reads_only_what_is_selected(tmp_path, monkeypatch):
    options = {"replications": 3, "record_every": 1, "seed": 5}
    network = qe.Network(arrival_rate=[5, 9], service_rate=1, servers=12, names=["a", "b"])
    in_memory = qe.simulate(network, 10, **options)
    qe.simulate(network, 10, output=tmp_path / "run.h5", **options)
    stored, sizes, read = qe.load_result(tmp_path / "run.h5"), [], StoredArray.__getitem__

    def counting(self, key):
        sizes.append(np.size(values := read(self, key)))
        return values

    monkeypatch.setattr(StoredArray, "__getitem__", counting)
    dataset = stored.to_xarray()
    assert dataset.counts.dims == ("replication", "time", "station")
    assert sizes == []
    picked = dataset.counts.sel(station="b", time=4).values
    assert sizes == [3]
    np.testing.assert_array_equal(picked, in_memory.counts[:, 4, 1])
    assert dataset.identical(in_memory.to_xarray())


def test_xarray_of_average_holds_both_runs():
    result = qe.simulate(TANDEM, 5, scheme="average", step=0.001, replications=2, seed=6)
    np.testing.assert_array_equal(result.to_xarray().forward_counts, result.forward.counts)


@pytest.mark.parametrize(
    ("module", "method", "extra"),
    [("xarray", "to_xarray", "xarray"), ("matplotlib.pyplot", "plot_load", "plot")],
)
def test_a_missing_extra_says_what_to_install(module, method, extra, monkeypatch):
    result = qe.simulate(TANDEM, 5, seed=7)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf'pip install "\.\[{extra}\]"'):
        getattr(result, method)()
