"""What other sites do differently: locks, control groups, the cache and the operating system."""

import fcntl
import os
import sys
from datetime import timedelta
from pathlib import Path

import h5py
import numpy as np
import pytest
from runs import ENVIRONMENT, QEULER, arrays, assert_same, ended, execute, started, tangle

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine import cores
from qeuler_hpc.results.result import records_of
from qeuler_hpc.run import precompile
from qeuler_hpc.run.ranks import Ranks
from qeuler_hpc.storage.header import Pending
from qeuler_hpc.storage.output import begin_output

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
OPTIONS = {"horizon": 3, "step": 0.1, "replications": 3, "seed": 1, "threads": 1}

ONE_KERNEL = """
import sys, numpy as np
from qeuler_hpc.kernels.jit import on_compile
from qeuler_hpc.kernels.routing.exports import take_exports
with on_compile(lambda: print("missed", flush=True)):
    take_exports(np.ones((1, 1, 1)), 0, np.zeros(1, int), np.zeros(1, int), np.zeros((1, 1, 1)))
"""


@pytest.mark.slow
def test_only_a_miss_in_the_cache_waits_for_its_lock(tmp_path):
    command, env = (
        [sys.executable, "-c", ONE_KERNEL],
        ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    assert execute(*command, env=env).stdout == "missed\n"
    (name,) = tmp_path.rglob("take_exports.lock")
    with name.open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        assert execute(*command, env=env).stdout == ""

        (compiled,) = tmp_path.rglob("*.nbc")
        content = compiled.read_bytes()
        compiled.unlink()
        with started(*command, env=env) as waiting:
            assert waiting.stdout.readline() == "missed\n"
            compiled.write_bytes(content)  # as the holder of the lock would
            written = compiled.stat().st_ino
            fcntl.flock(lock, fcntl.LOCK_UN)
            assert ended(waiting).returncode == 0
    assert compiled.stat().st_ino == written  # Numba would have renamed a new file into place.


@pytest.mark.slow
def test_the_compile_command_leaves_a_run_nothing_to_compile(tmp_path):
    flags = ["hospital", "--scheme", "exact", "--replications", 2, "--output", tmp_path / "run.h5"]
    env = ENVIRONMENT | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first = execute(*QEULER, "compile", *flags, env=env)
    assert first.stdout.endswith("compiling...\nKernels for this run: ready\n")
    assert os.listdir(tmp_path) == ["cache"]
    run = execute(*QEULER, "run", *flags, env=env)
    assert run.returncode == 0 and "Compiling" not in run.stderr
    again = execute(*QEULER, "compile", tmp_path / "run.h5", env=env)
    assert again.stdout == "Kernels for this run: ready\n"


def test_compiling_without_a_model_covers_each_kind_of_kernel(monkeypatch, capsys):
    from qeuler_hpc.cli.main import main

    given = []
    monkeypatch.setattr("qeuler_hpc.engine.stepper.advance", lambda *a: given.append(a[:9]))
    monkeypatch.setattr("qeuler_hpc.engine.stepper.typed_for", lambda kernel, *_: kernel)
    rare = []
    monkeypatch.setattr("qeuler_hpc.engine.borders.take_exports", lambda *a: rare.append("cut"))
    monkeypatch.setattr("qeuler_hpc.theory.traffic._by_sweeps", lambda *a: rare.append("loop"))
    assert main(["compile"]) == 0
    assert set(rare) == {"cut", "loop"}
    kinds = {tuple(each is not None for each in arguments) for arguments in given}
    assert len(kinds) == capsys.readouterr().out.count("ready") - 1 == 9
    assert main(["compile", "--scheme", "exact"]) == 2
    assert main(["compile", "hospital", "--replications", "6", "--part", "1/8"]) == 2


def test_an_unfinished_run_is_compiled_for_its_partitions(monkeypatch, tmp_path):
    from qeuler_hpc.cli.main import main

    path, given = tmp_path / "run.h5", []
    network = qe.Network(arrival_rate=[1, 0], service_rate=1, servers=2, routing=[[0, 1], [0, 0]])
    record = records_of(qe.simulate(network, 5, seed=1))[0]
    grid = design_run(record.model, record.options).grid
    begin_output(record, path, Pending("name", range(1), False, 2, grid), 0, False)
    monkeypatch.setattr(precompile, "take_one_step", lambda _, **keys: given.append(keys))
    assert main(["compile", str(path)]) == 0 and given[0]["partitions"] == 2


@pytest.mark.parametrize("number", [37, 524], ids=["NFS", "Cray DVS"])
def test_a_file_system_whose_locks_fail_still_gives_its_results(number, tmp_path, monkeypatch):
    real = h5py.File

    def without_locks(name, *arguments, **keywords):
        if isinstance(name, Path) and keywords.get("locking") is not False:
            raise OSError(number, f"Unable to open file (unable to lock file, errno = {number})")
        return real(name, *arguments, **keywords)

    def refuse(*_):
        raise OSError(number, "no locks")

    expected = arrays(qe.simulate(tangle(), **OPTIONS))
    monkeypatch.setattr(h5py, "File", without_locks)
    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.warns(qe.QeulerWarning, match="has no locks"):
        qe.simulate(tangle(), output=tmp_path / "run.h5", compression=True, **OPTIONS)
    assert_same(qe.load_result(tmp_path / "run.h5"), expected)


def test_a_result_and_h5py_can_hold_one_file_together(tmp_path):
    result = qe.simulate(tangle(), output=tmp_path / "run.h5", **OPTIONS)
    with h5py.File(tmp_path / "run.h5") as file:
        assert np.array_equal(file["totals"], result.totals)


def test_a_timedelta_is_a_horizon():
    network = tangle(time_unit="hour")
    assert qe.simulate(network, **OPTIONS | {"horizon": timedelta(minutes=90)}).times[-1] == 1.5


GROUPS = {
    1: {
        "proc/self/cgroup": "4:cpu,cpuacct:/job/step\n3:memory:/job/step\n",
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "1000000",
        "sys/fs/cgroup/memory/job/memory.usage_in_bytes": "900000",
        "sys/fs/cgroup/memory/job/memory.stat": "total_inactive_file 200000\ntotal_rss 700000\n",
        "sys/fs/cgroup/cpu,cpuacct/job/step/cpu.cfs_quota_us": "-1",
        "sys/fs/cgroup/cpu,cpuacct/job/step/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_quota_us": "550000",
        "sys/fs/cgroup/cpu,cpuacct/job/cpu.cfs_period_us": "100000",
    },
    2: {
        "proc/self/cgroup": "0::/job/step\n",
        "sys/fs/cgroup/job/step/memory.max": "max",
        "sys/fs/cgroup/job/step/cpu.max": "max 100000",
        "sys/fs/cgroup/job/memory.max": "1000000",
        "sys/fs/cgroup/job/memory.current": "900000",
        "sys/fs/cgroup/job/memory.stat": "anon 700000\nactive_file 50000\ninactive_file 150000\n",
        "sys/fs/cgroup/job/cpu.max": "550000 100000",
    },
}


@pytest.mark.parametrize("version", GROUPS)
def test_a_control_group_limits_memory_and_threads(version, tmp_path, monkeypatch):
    for name, text in GROUPS[version].items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cores, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    for name in ("SLURM_CPUS_PER_TASK", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    assert cores.free_memory() == 300_000
    assert cores.available_threads() == 6

    ranks = Ranks(None)  # as one of three that share the quota
    ranks.comm, ranks.gather = object(), lambda value: [value] * 3
    assert ranks.threads(None) == 2


WITHOUT_POSIX = """
import os, signal, sys
sys.modules["fcntl"] = None
for name in ("pwrite", "sched_yield", "sched_getaffinity", "uname", "sysconf", "register_at_fork"):
    delattr(os, name)
del signal.SIGUSR1
import qeuler_hpc as qe
from runs import tangle
qe.simulate(tangle(), output=sys.argv[1], compression=sys.argv[2] == "True", **{options})
"""


@pytest.mark.parametrize("compression", [False, True])
@pytest.mark.slow
def test_a_system_without_the_calls_of_posix_can_simulate(compression, tmp_path):
    program = "import numba, h5py, scipy.sparse, pandas\n" + WITHOUT_POSIX.format(options=OPTIONS)
    done = execute(sys.executable, "-c", program, tmp_path / "run.h5", compression)
    assert done.returncode == 0 and "has no locks" in done.stderr, done.stderr
    assert_same(qe.load_result(tmp_path / "run.h5"), qe.simulate(tangle(), **OPTIONS))
