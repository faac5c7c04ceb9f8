"""Kill MPI jobs at random and resume them, and compare each result with a serial run's.

    python tests/soak.py [KILLS [SEED]]

Each job has a random number of ranks and partitions. It is stopped by SIGKILL or SIGTERM, at one
rank or all, after a random time or during the final join. The seed fixes those choices, but not
what the job has done by then.
"""

import os
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from pathlib import Path

import mpi_program
import numpy as np
from runs import (
    PATIENCE,
    arrays,
    assert_part_of,
    assert_same,
    ended,
    mpiexec,
    services,
    started,
    tangle,
)

import qeuler_hpc as qe
from qeuler_hpc.run.simulate import resume_records, run_records

OPTIONS = {"step": 0.125, "interval": 0.5, "seed": 3, "record": "flows", "wait_limit": 0.1}
MODELS = {
    "layers": (tangle, {"horizon": 20, "replications": 40}),
    "a loop": (mpi_program.circuit, {"horizon": 3, "replications": 4}),
    "classes": (lambda: services("interrupt"), {"horizon": 12, "replications": 6}),
}
SIGNALS = [signal.SIGKILL, signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]


def rank_program(name, path, partitions, compression):
    from mpi4py.MPI import COMM_WORLD as comm

    job = {"comm": comm, "partitions": int(partitions), "checkpoint_every": 0.01, "threads": 1}
    build, options = MODELS[name]
    network, exists = build(), comm.bcast(os.path.exists(path))
    qe.simulate(network, 0.5, **OPTIONS)  # loads the kernels, so that the kills fall in the work
    if everyone := comm.gather(os.getpid()):
        print(*everyone, flush=True)
    with mpi_program.free_messages(), suppress(qe.Interrupted):
        if exists:
            resume_records(path, everywhere=False, **job)
        else:
            files = {"output": path, "compression": compression == "True"}
            run_records(network, everywhere=False, **OPTIONS | options | files | job)


def one_job(rng, name, path, compression):
    """Give how it was stopped, or None if it ended first."""
    ranks, number, in_join = rng.integers(1, 4), rng.choice(SIGNALS), rng.random() < 0.35
    words = ["rank", name, path, rng.integers(1, ranks + 1), compression]
    draft, delay = (
        Path(f"{path}.shards", "result.draft"),
        rng.exponential(0.004 if in_join else 0.2),
    )
    with started(*mpiexec(ranks), sys.executable, __file__, *words) as job:
        ids, deadline = job.stdout.readline().split(), time.monotonic() + PATIENCE
        while in_join and job.poll() is None and not draft.exists():
            assert time.monotonic() < deadline, f"{words} hung"
            time.sleep(0.001)
        time.sleep(delay)
        stage = "in the join" if draft.exists() else "while running"
        if is_alive := job.poll() is None and (
            Path(f"{path}.shards").exists() or not path.exists()
        ):
            for each in ids if rng.random() < 0.5 else [rng.choice(ids)]:
                with suppress(ProcessLookupError):
                    os.kill(int(each), number)
        done = ended(job)
    assert "Traceback" not in done.stderr and (is_alive or done.returncode == 0), done.stderr
    return f"{signal.Signals(number).name} {stage}" if is_alive else None


def main(kills=200, seed=1):
    rng, seen, finished = np.random.default_rng(seed), Counter(), 0
    expected = {
        name: arrays(qe.simulate(build(), **OPTIONS | options))
        for name, (build, options) in MODELS.items()
    }
    while seen.total() < kills:
        name, compression = list(MODELS)[finished % len(MODELS)], rng.random() < 0.5
        with tempfile.TemporaryDirectory() as folder:
            path, stored = Path(folder, "run.h5"), (0, 0)
            while how := one_job(rng, name, path, compression):
                seen[name, how] += 1
                if path.exists() and not (result := qe.load_result(path)).complete:
                    assert_part_of(result, expected[name])
                    # Finished replications are shown in place of those under way.
                    before, stored = stored, result._records[0].counts.shape[1::-1]
                    assert stored[0] >= before[0], "committed work was lost"
            assert_same(qe.load_result(path), expected[name], name)
            assert not Path(f"{path}.shards").exists()
        finished += 1
    for (name, how), count in sorted(seen.items()):
        print(f"{count:4} {name}: {how}")
    print(f"{finished} runs were stopped {seen.total()} times, and each equals its serial twin.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", qe.QeulerWarning)
    rank_program(*sys.argv[2:]) if sys.argv[1:2] == ["rank"] else main(*map(int, sys.argv[1:]))
