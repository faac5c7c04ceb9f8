"""One thread is one thread, and runs work in forked workers and in Python's own threads."""

import pickle
import sys

import pytest
from runs import ENVIRONMENT, assert_same, execute, tangle

import qeuler_hpc as qe

PRELUDE = """
import multiprocessing, os, numba, qeuler_hpc as qe
from concurrent.futures import ThreadPoolExecutor
from runs import tangle

def run(seed, **options):
    result = qe.simulate(tangle(), 20, replications=8, seed=seed, **options)
    return result.totals.tolist(), result.sojourn_times(0, 1, 4, seed=1).tolist()
"""


def passes(program, layer="default"):
    settings = {"NUMBA_THREADING_LAYER": layer, "NUMBA_NUM_THREADS": "2"}
    done = execute(sys.executable, "-c", PRELUDE + program, env=ENVIRONMENT | settings)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_one_thread_wakes_no_other():
    """Counts how often each thread was given a core, so other work on the machine cannot matter."""
    passes("""
import time
from pathlib import Path
from qeuler_hpc.model.topologies import layered
from scipy import sparse

def wakings():
    time.sleep(0.5)  # for a pool that is idle to stop spinning
    others = [task for task in Path("/proc/self/task").iterdir() if task.name != str(os.getpid())]
    return {task: (task / "status").read_text().split("voluntary_ctxt", 1)[1] for task in others}

ring = sparse.eye_array(400, k=1) + 0.5 * sparse.eye_array(400, k=-399)  # solved by BLAS
networks = [layered(), qe.Network(arrival_rate=1, service_rate=900, servers=2, routing=ring)]
for network in networks:
    qe.simulate(network, 1e-3, threads=1)
before = wakings()
for network in networks:
    qe.simulate(network, 0.1, replications=4, threads=1).summary()
assert wakings() == before
qe.simulate(networks[0], 0.1, replications=4, threads=2)
assert wakings() != before
""")


@pytest.mark.parametrize("layer", ["default", "workqueue"])
@pytest.mark.slow
def test_forked_workers_and_python_threads_give_the_same_numbers(layer):
    passes(
        """
expected = [run(seed, threads=2) for seed in range(4)]
with multiprocessing.get_context("fork").Pool(2) as pool:
    assert pool.map_async(run, range(4)).get(timeout=100) == expected
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(run, 10 * [0, 1, 2, 3])) == 10 * expected

numba.set_num_threads(1)
run(0, threads=2)
assert numba.get_num_threads() == 1
""",
        layer,
    )


@pytest.mark.slow
def test_joblib_workers_send_back_results_that_they_stored(tmp_path):
    passes(f"""
from joblib import Parallel, delayed
from runs import assert_same

folder = {str(tmp_path)!r}
expected = [qe.simulate(tangle(), 5, seed=seed, replications=2) for seed in range(2)]
for backend in ("loky", "multiprocessing"):
    simulate, name = delayed(qe.simulate), os.path.join(folder, backend)
    calls = [simulate(tangle(), 5, seed=k, replications=2, output=name + str(k)) for k in range(2)]
    for found, own in zip(Parallel(2, backend=backend)(calls), expected):
        assert_same(found, own)
""")


def test_a_pickled_result_outlives_its_file(tmp_path):
    options = {"seed": 1, "replications": 2, "record": "flows", "scheme": "average", "step": 0.01}
    pickled = pickle.dumps(qe.simulate(tangle(), 2, output=tmp_path / "run.h5", **options))
    (tmp_path / "run.h5").unlink()
    assert_same(pickle.loads(pickled), qe.simulate(tangle(), 2, **options))
