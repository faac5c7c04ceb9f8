"""The grid, the choice of step, refusals, warnings and the compile cache."""

import math
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.partition import split_nodes
from qeuler_hpc.model.graph import structure
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.theory.traffic import flows


def design(network, horizon=10, **options):
    return design_run(network._model, check_options(network._model, horizon, **options))


def station(**changes):
    return qe.Network(**{"arrival_rate": 3, "service_rate": 2, "servers": 2, **changes})


def ring(size=3, leak=0.5):
    routing = sparse.eye_array(size, k=1) + leak * sparse.eye_array(size, k=1 - size)
    names = [f"s{k}" for k in range(size)]
    return qe.Network(arrival_rate=1, service_rate=size, servers=5, routing=routing, names=names)


def test_the_grid_holds_every_fixed_time_and_no_longer_step():
    network = station(servers=qe.Schedule([0, 1.234], [2, 3], period=4))
    grid = design(network, step=0.3, warmup=2.05, record_every=0.7, interval=2.5).grid
    edges = grid.edges(0, grid.steps)
    for time in (1.234, 4, 5.234, 8, 9.234, 2.05, 0.7, 9.8, 2.5, 7.5, 10):
        assert np.isclose(edges, time, rtol=0, atol=1e-12).sum() == 1
    lengths = np.diff(edges).round(12)
    assert 0.01 < lengths.min() < lengths.max() <= 0.3


def test_the_default_record_does_not_shorten_a_given_step():
    timetable = design(station(), 90, scheme="backward", step=0.2).timetable
    assert (timetable.grid.steps, timetable.step) == (450, 0.2)
    assert 150 < len(timetable.record_times) < 300


def test_the_papers_rule_is_the_tolerance_over_the_fastest_rate():
    network = station(service_rate=[2, 5])
    assert design(network, scheme="forward").timetable.step == pytest.approx(0.002)
    assert design(network, scheme="average", tolerance=0.05).timetable.step == pytest.approx(0.01)


def test_the_adaptive_step_goes_with_the_root_of_the_tolerance():
    busy = station(arrival_rate=1800, servers=1000)
    usual, tight = (design(busy, 1000, tolerance=t).timetable.step for t in (0.01, 0.0025))
    assert tight == pytest.approx(usual / 2, rel=0.05)


@pytest.mark.parametrize("scheme", ["forward", "average"])
def test_a_loop_is_named_with_a_scheme_that_works(scheme):
    with pytest.raises(ValueError, match=r"'s0' -> 's1' -> 's2' -> 's0'\. Use the adaptive"):
        qe.simulate(ring(), 1, scheme=scheme)


@pytest.mark.parametrize(
    ("network", "options", "message"),
    [
        (station(abandon_rate=1), {"scheme": "backward"}, "backward scheme has no abandonment"),
        (station(capacity=4), {"scheme": "average"}, "average scheme has no finite capacity"),
        (station(arrival_rate=1e14, servers=math.inf), {"horizon": 1e3}, "would overflow"),
        (station(), {"step": 1e-12}, "may take at most 1,000,000,000"),
        (station(), {"record_every": 1e-9}, "record_every is 1e-09"),
    ],
)
def test_runs_that_cannot_work_are_refused(network, options, message):
    with pytest.raises(ValueError, match=message):
        design(network, **options)


def test_counts_past_32_bits_are_kept_whole():
    result = qe.simulate(station(arrival_rate=2e11, servers=math.inf), 20, seed=1)
    assert result.counts[0, -1, 0] == pytest.approx(1e11, rel=2e-5)


def test_a_flood_at_one_server_takes_no_time_for_each_customer():
    network = qe.Network(
        arrival_rate=0,
        service_rate=[1, 100],
        servers=[math.inf, 1],
        routing=[[0, 1], [0, 0]],
        initial=[10**12, 0],
    )
    result = qe.simulate(network, 1, replications=400, seed=1)
    assert (10**12 - result.totals[:, -1]).mean() == pytest.approx(100, abs=4.8 * 0.5)
    assert result.summary().wait_probability[1] == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["adaptive", "exact"])
def test_a_long_queue_at_the_start_does_not_shorten_the_steps(scheme):
    short, long = (
        qe.simulate(station(arrival_rate=3, servers=2, initial=queue), 100, scheme=scheme, seed=1)
        for queue in (10**4, 10**14)
    )
    assert long.step == short.step


def test_an_overloaded_station_runs_with_a_warning():
    with pytest.warns(qe.QeulerWarning, match="station 0 is overloaded"):
        result = qe.simulate(station(arrival_rate=2000, servers=500), 100, seed=1)
    assert result.totals[0, -1] == pytest.approx(500 + 1000 * 100, rel=0.03)


def test_the_papers_schemes_warn_only_when_waiting_is_unsound():
    busy = station(arrival_rate=970, service_rate=1, servers=1000)
    with pytest.warns(qe.QeulerWarning, match="waiting figures are unsound.*adaptive"):
        qe.simulate(busy, 1, scheme="average", step=0.15)
    with warnings.catch_warnings(action="error"):
        qe.simulate(busy, 1, scheme="backward", step=0.001)
        qe.simulate(station(servers=99), 1, scheme="backward", step=0.15)


def test_partitions_are_balanced_and_follow_the_flow():
    network = layered(layers=7, width=30)
    owner = split_nodes(design(network), 3).owner
    source, target = network.routing.nonzero()
    assert (owner[source] <= owner[target]).all()
    assert np.bincount(owner) == pytest.approx(70, rel=0.2)
    assert np.bincount(split_nodes(design(ring(8), scheme="backward"), 2).owner).tolist() == [4, 4]
    with pytest.raises(ValueError, match="only where it goes in bulk"):
        split_nodes(design(ring(8)), 2)


@pytest.mark.parametrize("size", [30, 900])
def test_flows_and_order_on_random_graphs(size):
    rng = np.random.default_rng(size)
    for routes, staying in ((0.8, 0.9), (1.5, 0.9), (4, 0.5), (12, 0.99)):
        routing = rng.random((size, size)) * (rng.random((size, size)) < routes / size)
        routing *= staying / np.maximum(routing.sum(axis=1, keepdims=True), 1e-9)
        model = station(service_rate=np.ones(size), routing=routing)._model
        external = rng.random(size)
        exact = np.linalg.solve(np.eye(size) - routing.T, external)
        assert flows(model, external) == pytest.approx(exact, rel=1e-9)
        source, target = routing.nonzero()
        assert (structure(model).component[source] <= structure(model).component[target]).all()


@pytest.mark.slow
def test_an_edit_to_any_kernel_invalidates_the_cache(tmp_path):
    package = shutil.copytree(
        Path(qe.__file__).parent, tmp_path / "qeuler_hpc", ignore=shutil.ignore_patterns("*cache*")
    )
    program = (
        "import numpy as np\n"
        "from qeuler_hpc.kernels import graph, jit\n"
        "with jit.on_compile(lambda: print('compiled')):\n"
        "    graph.hops(np.zeros(2, int), np.zeros(0, int), np.zeros(1, int), np.ones(1, bool))"
    )

    def compiles():
        command = [sys.executable, "-c", program]
        return b"compiled" in subprocess.check_output(command, cwd=tmp_path)

    assert [compiles(), compiles()] == [True, False]
    with (package / "kernels" / "random" / "streams.py").open("a") as file:
        file.write("# an edit to a file that the entry does not even import\n")
    assert compiles()
