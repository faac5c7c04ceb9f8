"""Every script in slurm/, on a real two-node SLURM. These need root: run `make test-slurm`."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from runs import ENVIRONMENT, assert_same, ended, execute, started, wait_until

import qeuler_hpc as qe

pytestmark = [pytest.mark.slurm, pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")]
SCRIPTS = Path(__file__).parents[1] / "slurm"
MODEL = "[layered]\nlayers = 4\nwidth = 10\nservers = 50\nutilization = 0.8\n"
OPTIONS = {"horizon": 500, "replications": 5, "seed": 5, "interval": 1}
FLAGS = [word for key, value in OPTIONS.items() for word in (f"--{key}", value)]
# A checkpoint after each of the 500 blocks keeps a job busy until it is told to stop.
SLOWLY = ["--checkpoint-every", 0]


@pytest.fixture(scope="module")
def enter():
    """The start of a command that runs inside the cluster's namespaces."""
    assert os.geteuid() == 0, "starting SLURM needs root"
    isolated = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    script = Path(__file__).with_name("slurm_cluster.sh")
    with (
        tempfile.TemporaryDirectory() as folder,  # short, because sockets go in it
        started(*isolated, "bash", script, folder, stdin=subprocess.PIPE) as cluster,
    ):
        assert cluster.stdout.readline() == "ready\n", ended(cluster).stderr
        spaces = f"/proc/{cluster.pid}/ns"
        yield [
            *("nsenter", f"--net={spaces}/net", f"--mount={spaces}/mnt"),
            *(f"--pid={spaces}/pid_for_children", "env", f"SLURM_CONF={folder}/slurm.conf"),
            # Between nodes that share a host, MPICH's default network hangs.
            *("MPIR_CVAR_CH4_NETMOD=ofi", "FI_PROVIDER=tcp"),
        ]
        ended(cluster)


@pytest.fixture
def slurm(enter, tmp_path):
    """Run a command in the cluster, in a folder that holds model.toml."""
    (tmp_path / "model.toml").write_text(MODEL)

    def call(*command, check=True, **variables):
        inside = [*enter, "env", f"--chdir={tmp_path}", *command]
        done = execute(*inside, env=ENVIRONMENT | variables)
        assert not check or done.returncode == 0, done.stderr + logs(tmp_path)
        return done

    yield call
    call("scancel", "--user=root")


def logs(folder):
    return "".join(log.read_text() for log in sorted(folder.glob("slurm-*.out")))


def expected(folder):
    return qe.simulate(qe.load_network(folder / "model.toml"), **OPTIONS)


def field(slurm, job, name):
    return slurm("squeue", "--noheader", "--states=all", "-j", job, "-O", name).stdout.strip()


def signal_and_release(slurm, job, ledgers):
    """Send what the time limit would, and skip the two minutes that a requeued job is held."""
    wait_until(lambda: list(ledgers()) or field(slurm, job, "State") == "FAILED")
    slurm("scancel", "--signal=USR1", job)
    wait_until(lambda: field(slurm, job, "State") not in ("RUNNING", "COMPLETING"))
    # Not at once: a node refuses a job that starts in the second in which it was requeued.
    slurm("scontrol", "update", f"JobId={job}", "StartTime=now+2")


def wait_for_success(slurm, job, folder):
    wait_until(lambda: field(slurm, job, "State") not in ("PENDING", "RUNNING", "COMPLETING"))
    assert field(slurm, job, "State") == "COMPLETED", logs(folder)


def test_a_hybrid_run_over_two_nodes_requeues_itself_and_resumes(slurm, tmp_path):
    site = ["--parsable", "--ntasks-per-node=1", "--cpus-per-task=2"]
    arguments = ["model.toml", "my run.h5", *FLAGS, "--partitions", 2, *SLOWLY]
    job = slurm("sbatch", *site, SCRIPTS / "run.sbatch", *arguments).stdout.strip()
    signal_and_release(slurm, job, lambda: tmp_path.glob("*.shards/*.json"))
    wait_for_success(slurm, job, tmp_path)
    assert field(slurm, job, "RestartCnt") == "1"
    assert logs(tmp_path).count("stopped by SIGUSR1") == 1
    assert_same(qe.load_result(tmp_path / "my run.h5"), expected(tmp_path))


def test_an_array_with_a_requeued_task_merges_into_the_single_run(slurm, tmp_path):
    site = ["--parsable", "--array=1-3", "--cpus-per-task=1"]
    arguments = ["model.toml", "parts", *FLAGS, *SLOWLY]
    job = slurm("sbatch", *site, SCRIPTS / "array.sbatch", *arguments).stdout.strip()
    after = ["--parsable", f"--dependency=afterok:{job}"]
    merge = slurm("sbatch", *after, SCRIPTS / "merge.sbatch", "parts", "all.h5").stdout.strip()
    signal_and_release(slurm, f"{job}_3", lambda: tmp_path.glob("parts/part3.h5.shards/*.json"))
    wait_for_success(slurm, merge, tmp_path)
    assert [field(slurm, f"{job}_{task}", "RestartCnt") for task in (1, 2, 3)] == ["0", "0", "1"]
    assert_same(qe.load_result(tmp_path / "all.h5"), expected(tmp_path))


def test_a_task_that_is_submitted_again_runs_its_own_share(slurm, tmp_path):
    def submit(tasks, *more, **keywords):
        array = ["sbatch", "--wait", f"--array={tasks}", "--cpus-per-task=1"]
        arguments = "model.toml", "parts", *FLAGS, *more
        return slurm(*array, SCRIPTS / "array.sbatch", *arguments, **keywords)

    assert submit("2", check=False).returncode == 2
    assert "the number of parts is not known" in logs(tmp_path)
    submit("1-2", "--replications", 1, check=False)  # Too few for two parts, so nothing is noted.
    submit("1-3")
    assert submit("4", check=False).returncode == 2 and "there are 3 parts" in logs(tmp_path)
    (tmp_path / "parts" / "part2.h5").unlink()
    submit("2")
    slurm("sbatch", "--wait", "--ntasks=2", SCRIPTS / "merge.sbatch", "parts", "all.h5")
    assert_same(qe.load_result(tmp_path / "all.h5"), expected(tmp_path))


def test_the_scaling_study_ends_in_a_table_and_a_plot(slurm, tmp_path):
    slurm(
        *("sbatch", "--wait", "--ntasks-per-node=1", SCRIPTS / "scaling.sbatch"),
        *("model.toml", "study", "--horizon", 20),
        QEULER_REPLICATIONS_PER_RANK="3",
        QEULER_SCALING_REPORT=str(SCRIPTS / "scaling_report.py"),
    )
    table = pd.read_csv(tmp_path / "study" / "scaling.csv", index_col=["study", "ranks"])
    runs = {("strong", 1): 6, ("strong", 2): 6, ("weak", 1): 3, ("weak", 2): 6}
    assert table.replications.to_dict() == runs
    seconds = table.seconds
    assert table.speedup["strong", 2] == pytest.approx(seconds["strong", 1] / seconds["strong", 2])
    assert table.efficiency["weak", 2] == pytest.approx(seconds["weak", 1] / seconds["weak", 2])
    assert (tmp_path / "study" / "scaling.png").read_bytes().startswith(b"\x89PNG")
    assert "efficiency" in logs(tmp_path)


def test_srun_without_the_librarys_plugin_is_one_clear_error(slurm, tmp_path):
    run = ["qeuler", "run", "model.toml", "--horizon", 1, "--output", "run.h5"]
    job = slurm("srun", "--kill-on-bad-exit=0", "--mpi=none", "--ntasks=2", *run, check=False)
    assert job.returncode == 1
    assert job.stderr.count("does not match") == 1
    assert not list(tmp_path.glob("run.h5*"))


@pytest.mark.parametrize("left", [1, 6], ids=["while running", "while merging"])
def test_a_disk_that_fills_ends_the_job_with_one_message(left, slurm, tmp_path):
    """The record has 4 MiB. Once the run has begun, another program leaves it `left` MiB."""
    (tmp_path / "disk").mkdir()
    slurm("mount", "-t", "tmpfs", "-o", "size=40m", "tmpfs", "disk")
    fill = f"until [ -e disk/run.h5 ]; do sleep .01; done; fallocate -l {40 - left}m disk/other"
    srun = "srun --kill-on-bad-exit=0 --mpi=pmi2 --nodes=2 --ntasks=2 qeuler"
    flags = " ".join(map(str, [*FLAGS, *SLOWLY]))
    command = f"({fill}) & {srun} run model.toml {flags} --output disk/run.h5"
    job = slurm("bash", "-c", command, check=False)
    assert job.returncode == 1
    assert job.stderr.count("No space left on device") == 1 and "Traceback" not in job.stderr

    finish = "import qeuler_hpc as qe; qe.resume('disk/run.h5')"
    slurm("rm", "disk/other")
    slurm(sys.executable, "-c", finish)
    slurm("cp", "disk/run.h5", ".")
    assert_same(qe.load_result(tmp_path / "run.h5"), expected(tmp_path))
