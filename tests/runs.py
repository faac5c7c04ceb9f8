"""Networks, comparisons and launchers for the tests of ranks, files and checkpoints."""

import itertools
import os
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import qeuler_hpc as qe
from qeuler_hpc.record.record import arrays_of

STEPPING = ("adaptive", "backward", "forward", "average")
QEULER = [sys.executable, "-m", "qeuler_hpc"]
ENVIRONMENT = os.environ | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "PYTHONPATH": os.pathsep.join([str(Path(qe.__file__).parents[1]), str(Path(__file__).parent)]),
    # Open MPI, if that is the library at hand, refuses root and more ranks than cores.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
}
PATIENCE = 300  # seconds before a test calls a process hung; a first compile must fit


def tangle(loop=False, **changes):
    """Six layers of four stations, listed in a random order, with routes that skip layers."""
    rng = np.random.default_rng(3)
    layer = rng.permutation(np.repeat(np.arange(6), 4))
    ahead = layer[None, :] - layer[:, None]
    routing = 0.15 * (ahead == 1) + 0.05 * (ahead == 3)
    if loop:
        routing += 0.04 * (ahead == -5)
    arguments = {
        "arrival_rate": np.where(layer == 0, 40.0, 6.0),
        "service_rate": rng.uniform(1, 2, 24),
        "servers": rng.integers(15, 40, 24),
        "routing": routing,
        "initial": rng.integers(0, 30, 24),
        "names": [f"ward {k}" for k in range(24)],
    }
    return qe.Network(**arguments | changes)


def medley(shift_end="finish"):
    """Every feature of the customer engine at once, with ties."""
    law = qe.Distribution
    means = qe.Schedule([0, 7], [1, 1.5], 12)
    return qe.Network(
        arrival_rate=[qe.Schedule([0, 5], [3, 1], 10, "linear"), None, 0.5],
        interarrival_time=[None, law("fixed", value=1), None],
        batch_size=[{1: 0.6, 2: 0.4}, 3, 1],
        service_time=[
            law("lognormal", mean=means, sd=2),
            law("fixed", value=0.5),
            law("gamma", mean=1.5, sd=1),
        ],
        patience=[law("weibull", mean=4, sd=2), law("fixed", value=2), np.inf],
        servers=[qe.Schedule([0, 4, 8], [6, 2, 0], 10), qe.Schedule([0, 3], [3, 1], 5), 4],
        capacity=[25, np.inf, 8],
        routing=[[0.1, 0.2, 0.2], [0.2, 0, 0.2], [0, 0.3, 0]],
        initial=[8, 0, 5],
        shift_end=shift_end,
        names=["a", "b", "c"],
    )


def mixture(shift_end="finish", size=1):
    """Stations in bands, a loop of them, and others that keep their customers."""
    law, roster = qe.Distribution, qe.Schedule([0, 3, 7], np.array([900, 500, 0]) * size, 8)
    routing = np.zeros((6, 6))
    routing[[0, 0, 1, 2, 2, 3, 3, 4, 4], [1, 3, 2, 1, 2, 4, 5, 3, 5]] = [
        *(0.7, 0.002, 0.8, 0.2, 0.1, 0.5, 0.3, 0.3, 0.5)
    ]
    return qe.Network(
        arrival_rate=[qe.Schedule([0, 4], [700, 300], 8) * size, 0, 0, 1, 0, 400 * size],
        service_time=[
            law("lognormal", mean=qe.Schedule([0, 2.5], [1, 0.8], 8), sd=1.5),
            law("gamma", mean=1, sd=1.6),
            1.2,
            law("uniform", low=0.5, high=1.5),
            law("fixed", value=0.7),
            law("weibull", mean=1, sd=0.7),
        ],
        patience=[3, np.inf, 2, law("fixed", value=4), np.inf, np.inf],
        servers=[roster, 480 * size, roster, 3, 2, 410 * size],
        capacity=[1500 * size, np.inf, np.inf, np.inf, 6, 440 * size],
        routing=routing,
        initial=np.array([1000, 0, 50, 0, 0, 0]) * size,
        shift_end=shift_end,
        names=list("abcdef"),
    )


def services(shift_end="finish"):
    """Classes in bulk, in a loop of redials and in bands, before a clinic that its ward blocks."""
    roster = qe.Schedule([0, 3, 7], [1800, 1100, 0], 8)
    routing, unserved = np.zeros((2, 6, 6))
    routing[[0, 1, 2, 2, 3], [2, 0, 3, 5, 4]] = 0.7, 1, 0.004, 0.5, 0.4
    unserved[[0, 2], [1, 5]] = 0.3, 0.5
    demand, nothing = qe.Schedule([0, 4], [1, 0.5], 8), [0] * 5
    return qe.Network(
        service_time=[1, 2, qe.Distribution("lognormal", mean=1, sd=1), 1, 2, 1],
        patience=[2, np.inf, 3, np.inf, np.inf, np.inf],
        servers=[roster, np.inf, qe.Schedule([0, 2, 5], [1200, 700, 900], 8), 6, 4, np.inf],
        balk_probability=[0.02, 0, 0, 0, 0, 0],
        capacity=[np.inf, np.inf, 1200, np.inf, 4, np.inf],
        blocking=[False, False, False, False, True, False],
        routing=routing,
        unserved_routing=unserved,
        shift_end=shift_end,
        names=["calls", "redial", "office", "clinic", "ward", "post"],
        classes={
            "new": qe.CustomerClass(
                priority=2, arrival_rate=[demand * 700, *nothing], initial=[1500, *nothing],
                becomes={"urgent": 0.1},
            ),
            "urgent": qe.CustomerClass(priority=1, arrival_rate=[400, *nothing]),
            "known": qe.CustomerClass(
                priority=2, arrival_rate=[500, *nothing], initial=[600, *nothing],
                patience=[0.8, *[None] * 5],
            ),
        },
    )  # fmt: skip


def random_closed(size, population):
    """A closed network of up to five stations, and all its states."""
    rng = np.random.default_rng(size)
    network = qe.Network(
        arrival_rate=0,
        service_rate=rng.uniform(0.5, 2, size),
        servers=[3, 2, np.inf, 1, 2][:size],
        routing=rng.dirichlet(np.ones(size), size),
        initial=rng.multinomial(population, np.ones(size) / size),
    )
    heads = itertools.product(range(population + 1), repeat=size - 1)
    return network, [(*h, population - sum(h)) for h in heads if sum(h) <= population]


def arrays(result):
    """Everything that a run recorded, in memory."""
    return {key: np.asarray(array) for key, array in arrays_of(result._records).items()}


def assert_same(found, expected, case=""):
    """Two results, or their `arrays`, are equal bit for bit, and not merely both empty."""
    found, expected = (x if isinstance(x, dict) else arrays(x) for x in (found, expected))
    assert found.keys() == expected.keys(), case
    for key, values in expected.items():
        assert values.any(), f"{case} {key}"
        np.testing.assert_array_equal(found[key], values, strict=True, err_msg=f"{case} {key}")


def assert_part_of(unfinished, expected):
    """What an unfinished result gives is the same part of the whole run."""
    assert not unfinished.complete
    numbers = list(unfinished._records[0].numbers)
    for key, values in arrays(unfinished).items():
        np.testing.assert_array_equal(values, expected[key][numbers, : values.shape[1]], key)


def mpiexec(ranks):
    return [shutil.which("mpiexec", path=ENVIRONMENT["PATH"]), "-n", str(ranks)]


@contextmanager
def started(*command, **keywords):
    """A running process, which does not outlive the test."""
    keywords = {"env": ENVIRONMENT, "stdin": subprocess.DEVNULL, "text": True} | keywords
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([str(word) for word in command], **pipes, **keywords) as process:
        try:
            yield process
        finally:
            process.kill()


def ended(process):
    out, errors = process.communicate(timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, errors)


def execute(*command, **keywords):
    with started(*command, **keywords) as process:
        return ended(process)


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process is None or process.poll() is None, ended(process).stderr
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.01)


@contextmanager
def after_block(number, action):
    """Call `action` once this process has stored so many blocks."""
    from qeuler_hpc.run import loop

    original, seen = loop.block_values, 0

    def counting(*arguments):
        nonlocal seen
        yield from original(*arguments)
        seen += 1
        if seen == number:
            action()

    loop.block_values = counting
    try:
        yield
    finally:
        loop.block_values = original
