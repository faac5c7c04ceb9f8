"""Real mpiexec jobs against the serial result."""

import os
import pickle
import signal
import sys
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import mpi_program
import pytest
from mpi_program import LONG, OPTIONS
from runs import (
    ENVIRONMENT,
    QEULER,
    arrays,
    assert_part_of,
    assert_same,
    ended,
    execute,
    mpiexec,
    started,
    tangle,
    wait_until,
)

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.engine.borders import Border
from qeuler_hpc.engine.partition import split_nodes
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.run.ranks import is_first_process, launched_comm
from qeuler_hpc.run.share import divide
from qeuler_hpc.storage.checkpoints import Span

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


@cache
def serial(name):
    network, options, _ = mpi_program.cases()[name]
    return arrays(qe.simulate(network, threads=1, **OPTIONS | options))


@pytest.mark.parametrize("size", [2, *(pytest.param(k, marks=pytest.mark.slow) for k in (3, 4))])
def test_ranks_give_the_serial_result_and_fail_together(size, tmp_path):
    """One job for all the cases, because starting the ranks takes longer than the runs."""
    # These come first, since the job has no time to compile every kind of run.
    expected = {name: serial(name) for name in mpi_program.cases()}
    job = execute(*mpiexec(size), sys.executable, mpi_program.__file__, tmp_path)
    assert job.returncode == 0, job.stderr
    ranks = [pickle.loads((tmp_path / f"rank{k}.pickle").read_bytes()) for k in range(size)]

    uninterrupted = qe.simulate(tangle(), **OPTIONS | LONG)
    network, options, _ = mpi_program.cases()["cut loop"]
    whole_loop = qe.simulate(network, **OPTIONS | options | {"replications": 8})
    plain = qe.simulate(tangle(), replications=5, **OPTIONS)
    for rank, seen in enumerate(ranks):
        assert {case[0] for case in seen["equal"]} == set(mpi_program.cases())
        for case, found in seen["equal"].items():
            assert isinstance(found, dict), (case, found)
            assert_same(found, expected[case[0]], f"rank {rank} {case}")
        assert_same(seen["resumed"], uninterrupted)
        assert_same(seen["loop resumed"], whole_loop)
        assert_same(seen["join"], plain)
        assert_same(seen["compressed join"], plain)
        assert_same(seen["drawn seed"], ranks[0]["drawn seed"])
        failure = "ZeroDivisionError" if rank == size - 1 else "RunError"
        for case, (kind, words) in {
            "signal": ("Interrupted", "qeuler resume"),
            "second signal": ("Interrupted", "qeuler resume"),
            "Ctrl-C before the start": ("KeyboardInterrupt", ""),
            "error": (failure, "division by zero"),
            "error in a loop": (failure, "division by zero"),
            "error in a cut loop": (("RunError", "ZeroDivisionError")[rank == 1], "by zero"),
            "error in the join": (failure, "division by zero"),
            "error in the compressed join": (failure, "division by zero"),
            "different schedules": ("InputError", "the same network"),
            "exists": ("InputError", "exists already"),
            "no folder": ("InputError", "folder does not exist"),
            "impossible split": ("InputError", "loop"),
            "too many partitions": ("InputError", f"at most the number of MPI ranks, {size}"),
            "different networks": ("InputError", "the same network"),
            "different seeds": ("InputError", "the same options"),
        }.items():
            assert seen[case][0] == kind and words in seen[case][1], (case, seen[case])

    # The failed job's checkpoints, made by partitions, serve a single process.
    expected = qe.simulate(tangle(loop=True), scheme="backward", replications=5, **OPTIONS)
    unfinished = qe.load_result(tmp_path / "error.h5")
    assert unfinished.counts.size > 0
    assert_part_of(unfinished, arrays(expected))
    assert_same(qe.resume(tmp_path / "error.h5"), expected)
    assert not list(tmp_path.glob("*.h5.*"))


@pytest.mark.parametrize("name", [name for name in mpi_program.cases() if name.startswith("cut")])
@pytest.mark.parametrize("partitions", [2, 3, 4])
def test_those_loops_were_cut(name, partitions):
    network, options, _ = mpi_program.cases()[name]
    design = design_run(network._model, check_options(network._model, **OPTIONS | options))
    with mpi_program.free_messages():
        split = split_nodes(design, partitions)
    assert split.shared and split.partitions == partitions
    inland = Border(design, split, 0, 1, None).inland[split.owner == 0]
    assert (0.5 < inland.mean() < 1) == ("belt" in name)


@pytest.mark.slow
def test_sixteen_ranks_run_and_merge_as_commands(tmp_path):
    """Only rank 0 reads the model, and only it holds the result."""
    model = tmp_path / "model.toml"
    model.write_text("[layered]\nlayers = 4\nwidth = 10\nservers = 50\nutilization = 0.8\n")
    run = ["run", model, "--horizon", 20, "--replications", 10, "--seed", 5, "--interval", 5]
    alone = execute(*QEULER, *run, "--format", "csv", "--output", tmp_path / "alone.h5")
    expected = arrays(qe.load_result(tmp_path / "alone.h5"))

    def job(ranks, *words):
        done = execute(*mpiexec(ranks), *QEULER, *words, "--format", "csv")
        assert done.returncode == 0, done.stderr
        return done.stdout

    job(16, *run, "--partitions", 3, "--part", "1/2", "--output", tmp_path / "1.h5")
    execute(*QEULER, *run, "--part", "2/2", "--output", tmp_path / "2.h5")
    merge = ["merge", tmp_path / "2.h5", tmp_path / "1.h5", "--output", tmp_path / "all.h5"]
    assert job(3, *merge, "--compression") == alone.stdout
    assert_same(qe.load_result(tmp_path / "all.h5"), expected)
    assert job(5, *run, "--partitions", 2) == alone.stdout


def ranks_of(launcher):
    """The process numbers of the ranks that this launcher started."""
    family = [launcher.pid]
    for parent in family:
        for children in Path(f"/proc/{parent}/task").glob("*/children"):
            family += map(int, children.read_text().split())
    return [pid for pid in family[1:] if b"qeuler_hpc" in Path(f"/proc/{pid}/cmdline").read_bytes()]


@pytest.mark.skipif(sys.platform != "linux", reason="finds the ranks in /proc")
@pytest.mark.slow
def test_the_command_is_killed_then_stopped_then_finished(tmp_path):
    model, path = tmp_path / "model.toml", tmp_path / "run.h5"
    model.write_text("[layered]\nlayers = 4\nwidth = 10\nservers = 50\nutilization = 0.8\n")
    options = {"horizon": 400, "replications": 3, "seed": 5, "interval": 1}
    flags = [word for key, value in options.items() for word in (f"--{key}", value)]
    # A checkpoint after each of the 400 blocks keeps the job busy until it is told to stop.
    often = ["--checkpoint-every", 0]

    first = ["run", model, *flags, "--output", path, "--partitions", 2, *often]
    with started(*mpiexec(2), *QEULER, *first) as job:
        wait_until(lambda: list(tmp_path.glob("*.shards/job0*.json")), job)
        os.kill(ranks_of(job)[-1], signal.SIGKILL)
        assert ended(job).returncode not in (0, 75)
    expected = arrays(qe.simulate(qe.load_network(model), **options))
    assert_part_of(qe.load_result(path), expected)

    with started(*mpiexec(3), *QEULER, "resume", path, "--partitions", 1, *often) as job:
        wait_until(lambda: list(tmp_path.glob("*.shards/job1*.json")), job)
        for rank in ranks_of(job):
            os.kill(rank, signal.SIGTERM)
        stopped = ended(job)
    assert stopped.returncode == 75
    assert stopped.stderr.count("qeuler resume") == 1
    assert_part_of(qe.load_result(path), expected)

    last = execute(*mpiexec(2), *QEULER, "resume", path, "--format", "csv")
    assert last.returncode == 0, last.stderr
    assert len(last.stdout.splitlines()) == 1 + 40  # one table, not one for each rank
    assert_same(qe.load_result(path), expected)


def test_the_launcher_passes_sigusr1_on_and_gives_75(tmp_path):
    """Open MPI's would answer SIGTERM by killing the ranks, so the manual says to use this."""
    run = [
        "run",
        "layered",
        "--interval",
        1,
        "--checkpoint-every",
        0,
        "--output",
        tmp_path / "a.h5",
    ]
    with started(*mpiexec(2), *QEULER, *run) as job:
        wait_until(lambda: len(list(tmp_path.glob("*.shards/*.json"))) == 2, job)
        job.send_signal(signal.SIGUSR1)
        stopped = ended(job)
    assert stopped.returncode == 75 and "stopped by SIGUSR1" in stopped.stderr


def test_sigusr1_before_the_start_is_not_lost():
    program = (
        "import os, signal, sys\n"
        "from qeuler_hpc.cli import main, run\n"
        "run.run = lambda args: os.kill(os.getpid(), signal.SIGUSR1) or 0\n"
        "sys.exit(main.main(['run', 'layered']))"
    )
    assert execute(*mpiexec(2), sys.executable, "-c", program).returncode != 0
    harmless = program.replace("signal.SIGUSR1", "0")
    assert execute(*mpiexec(2), sys.executable, "-c", harmless).returncode == 0


def test_the_version_is_printed_once():
    assert execute(*mpiexec(2), *QEULER, "--version").stdout == f"qeuler {qe.__version__}\n"


def test_a_launcher_that_does_not_match_the_library_is_an_error():
    # What plain srun leaves behind: a step of two tasks, and no way for MPI to find the other.
    job = execute(*QEULER, "run", "hospital", env=ENVIRONMENT | {"SLURM_STEP_NUM_TASKS": "2"})
    assert job.returncode == 1
    assert "does not match" in job.stderr and "Traceback" not in job.stderr


@pytest.mark.parametrize("variable", ["PMI_ID", "PALS_RANKID", "PMIX_RANK"])
def test_a_launcher_that_gives_only_a_rank_is_not_taken_for_none(variable, monkeypatch):
    from_mpi = SimpleNamespace(COMM_WORLD=SimpleNamespace(size=4, rank=1))
    monkeypatch.setitem(sys.modules, "mpi4py", SimpleNamespace(MPI=from_mpi))
    monkeypatch.setenv(variable, "1")
    assert not is_first_process() and launched_comm() is from_mpi.COMM_WORLD
    from_mpi.COMM_WORLD.size, from_mpi.Get_library_version = 1, lambda: "Some MPI"
    with pytest.raises(qe.RunError, match=f"{variable}=1.* does not match"):
        launched_comm()


@pytest.mark.slow
def test_a_flag_forces_mpi_under_a_launcher_that_is_not_known(tmp_path):
    program = (
        "import sys; from qeuler_hpc.run import ranks; ranks._LAUNCHERS = ();"
        "from qeuler_hpc.cli.main import main; sys.exit(main())"
    )
    run = ["run", "hospital", "--replications", 2, "--seed", 1, "--format", "csv"]
    unknown = [*mpiexec(2), sys.executable, "-c", program, *run]
    alone = execute(*QEULER, *run).stdout
    assert len(execute(*unknown).stdout) == 2 * len(alone) > 0
    assert execute(*unknown, "--mpi").stdout == alone


def test_only_a_launcher_needs_an_mpi_library(tmp_path):
    command = [*QEULER, "run", "hospital", "--replications", 2, "--output", tmp_path / "run.h5"]
    without = ENVIRONMENT | {"MPI4PY_LIBMPI": str(tmp_path / "libmpi.so"), "SLURM_NTASKS": "2"}
    launched = execute(*command, env=without | {"PMI_SIZE": "2"})
    assert launched.returncode == 1 and "no MPI library" in launched.stderr
    alone = execute(*command, env=without)
    assert alone.returncode == 0, alone.stderr


def test_mpiexec_under_slurm_is_believed_before_srun(monkeypatch):
    for name, value in {"SLURM_STEP_NUM_TASKS": 2, "SLURM_PROCID": 1}.items():
        monkeypatch.setenv(name, str(value))
    assert not is_first_process()
    for name, value in {"PMI_SIZE": 1, "PMI_RANK": 0}.items():
        monkeypatch.setenv(name, str(value))
    assert is_first_process() and launched_comm() is None


@pytest.mark.parametrize("teams", [1, 2, 3, 7, 40])
def test_work_is_divided_once_and_evenly(teams):
    spans = [Span(range(4), 100), Span(range(4, 9), 90), Span(range(9, 20), 0)]
    shares = [divide(spans, 100, team, teams) for team in range(teams)]
    taken = [number for share in shares for span in share for number in span.replications]
    assert taken == list(range(4, 20))
    work = [sum(len(s.replications) * (100 - s.point) for s in share) for share in shares]
    assert max(work) < sum(work) / teams + 100
