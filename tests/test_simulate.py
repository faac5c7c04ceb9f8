"""`simulate` itself: its options, its refusals, its progress and its replay."""

import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from runs import assert_same, execute, tangle

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.replay import Replay
from qeuler_hpc.engine.sizing import bundle_size
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.run.memory import estimate_memory

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"horizon": 0}, "horizon is 0, and must be finite and above 0"),
        ({"horizon": float("inf")}, "horizon is inf"),
        ({"horizon": None}, "horizon is None"),
        ({"horizon": "3 h"}, "time_unit"),
        ({"step": float("nan")}, "step is nan"),
        ({"step": True}, "step is True"),
        ({"warmup": 5}, "warmup is 5, and must be less than the horizon"),
        ({"record_every": -1}, "record_every is -1"),
        ({"tolerance": 0}, "tolerance is 0"),
        ({"scheme": "backwards"}, "did you mean 'backward'"),
        ({"record": None}, "record is None"),
        ({"replications": 2.5}, "replications is 2.5, and must be a whole number"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": 2**64}, "seed is 18446744073709551616"),
        ({"threads": 0}, "threads is 0"),
        ({"partitions": 2}, "mpiexec -n 2"),
        ({"comm": "world"}, "mpi4py communicator"),
        ({"progress": "no"}, "True or False"),
        ({"compression": True}, "needs an output"),
        ({"checkpoint_every": -1}, "checkpoint_every is -1"),
        ({"output": 3}, "output is 3"),
        ({"output": "nowhere/run.h5"}, "folder does not exist"),
        ({"part": "1/2", "output": "run.h5"}, "the same seed"),
        ({"part": "0/2", "output": "run.h5", "seed": 1}, "from 1 to 2"),
        ({"part": "half", "output": "run.h5", "seed": 1}, "K/N"),
        ({"part": (1, 2), "output": "run.h5", "seed": 1}, "each part needs at least one"),
        ({"replications": 10**9, "record_every": 1e-3}, "of memory.*Stream it to a file"),
        ({"network": "model.toml"}, "load_network"),
    ],
)
def test_a_bad_option_is_named_and_leaves_nothing(options, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(qe.InputError, match=words):
        qe.simulate(**{"network": tangle(), "horizon": 5} | options)
    assert not list(tmp_path.iterdir())


def test_durations_are_read_by_the_networks_clock():
    network = tangle(time_unit="hour")
    spelled = qe.simulate(network, "3 h", warmup="01:30", record_every="30 min", seed=1)
    np.testing.assert_array_equal(spelled.times, np.arange(7) / 2)
    assert_same(spelled, qe.simulate(network, 3, warmup=1.5, record_every=0.5, seed=1))


def test_a_drawn_seed_is_kept_and_repeats_the_run():
    first, second = qe.simulate(tangle(), 2), qe.simulate(tangle(), 2)
    assert first.seed != second.seed
    assert_same(qe.simulate(tangle(), 2, seed=first.seed), first)


def test_a_run_works_off_the_main_thread_which_has_no_signals(tmp_path):
    expected = qe.simulate(tangle(), 2, seed=1)
    with ThreadPoolExecutor() as pool:
        run = pool.submit(qe.simulate, tangle(), 2, seed=1, output=tmp_path / "run.h5")
    assert_same(run.result(), expected)


def test_progress_goes_to_standard_error_only_if_wanted(capsys):
    qe.simulate(tangle(), 10, interval=1, progress=False)
    assert capsys.readouterr() == ("", "")
    qe.simulate(tangle(), 10, interval=1, progress=True)
    out, errors = capsys.readouterr()
    assert out == "" and "50%" in errors and "100%" in errors


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    qe.simulate(tangle(), 10, progress=True)
    errors = capsys.readouterr().err
    assert "━" in errors and "100%" in errors


def test_a_run_in_memory_imports_nothing_slow():
    program = (
        "import sys, qeuler_hpc as qe\n"
        "qe.simulate(qe.Network(arrival_rate=1, service_rate=2, servers=1), 1)\n"
        "print({'h5py', 'mpi4py', 'pandas', 'rich', 'scipy.stats'} & set(sys.modules))"
    )
    assert execute(sys.executable, "-c", program).stdout == "set()\n"


@pytest.mark.parametrize(
    ("width", "options"),
    [
        (5000, {"record": "totals"}),
        (5000, {"record": "counts", "scheme": "average", "step": 0.1, "replications": 2}),
        (100, {"record": "counts", "replications": 40}),
        (100, {"record": "flows", "replications": 4}),
    ],
)
def test_the_estimate_is_near_the_memory_that_a_run_takes(width, options):
    network = layered(width=width)
    qe.simulate(
        tangle(), 1, **options | {"replications": 1}
    )  # Loading the kernels is no part of it.
    tracemalloc.start()
    try:
        result = qe.simulate(network, 10, threads=1, **options)
        taken = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    design = design_run(result._model, result._records[0].options)
    bundle = bundle_size(design, design.options.replications, threads=1)
    # It allows for routes that share no slots of the mail, where these share most of theirs.
    assert 0.9 * taken < estimate_memory(design, bundle=bundle).memory < 2 * taken


@pytest.mark.parametrize("scheme", ["adaptive", "exact", "forward"])
def test_a_replay_gives_the_flows_that_the_run_would_have_recorded(scheme):
    options = {"horizon": 3, "scheme": scheme, "seed": 4, "replications": 6, "interval": 1}
    flows = qe.simulate(tangle(), record="flows", **options)._records[0].flows
    numbers = [0, 2, 3, 5]  # as in an unfinished run
    record = qe.simulate(tangle(), record="totals", **options)._records[0]
    replay = Replay(replace(record, numbers=numbers, totals=record.totals[numbers]), threads=2)
    seen = np.zeros(len(numbers), int)
    for block in replay.blocks(range(1, 4)):
        place = [numbers[row] for row in block.replications], slice(block.first, block.last)
        np.testing.assert_array_equal(block.flows, flows.values[place])
        np.testing.assert_array_equal(block.transfers, flows.transfers[place])
        seen[block.replications] += block.last - block.first
    assert list(seen) == [0] + 3 * [len(flows.edges) - 1]
    assert max(flows.edges[block.last] for block in replay.blocks(range(1), until=1)) == 1
    assert replay.doubt is None
