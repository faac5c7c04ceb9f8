"""What test_mpi.py runs under mpiexec: mpi_program.py FOLDER. Each rank saves what it saw."""

import os
import pickle
import signal
import sys
import time
import warnings
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
from runs import STEPPING, after_block, arrays, medley, mixture, services, tangle

import qeuler_hpc as qe
from qeuler_hpc.design.design import design_run
from qeuler_hpc.storage.draft import Draft

# Every interval ends a block, so these runs have twenty blocks for each batch.
OPTIONS = {"horizon": 5, "step": 0.05, "seed": 11, "interval": 0.25, "record": "flows"}
OPTIONS["record_every"] = 0.1
# Far more blocks than a signal takes to reach every rank.
LONG = {"horizon": 25, "scheme": "average", "replications": 4, "record": "counts"}


def circuit(classes=False, **changes):
    """A loop of 6 layers of 32 large stations, with a station before it and two after it."""
    rng = np.random.default_rng(5)
    routing = np.zeros((195, 195))
    for k in range(192):
        routing[k, (k // 32 + 1) % 6 * 32 + rng.choice(32, 3, replace=False)] = 0.25
        routing[k, k // 32 * 32 + (k + 1) % 32] += 0.05
    routing[192, :192:7], routing[:192:5, 193], routing[192, 194] = 0.03, 0.1, 0.1
    routing[193, 194] = 0.5
    arguments = {"service_rate": 1, "routing": routing, "servers": 3200, "initial": 2900}
    if classes:
        own = qe.CustomerClass(arrival_rate=300, initial=1450)
        first = qe.CustomerClass(arrival_rate=300, initial=1450, priority=-1, becomes={"a": 0.1})
        arguments |= {"classes": {"a": own, "b": first}, "initial": 0}
    return qe.Network(**arguments | ({} if classes else {"arrival_rate": 600}) | changes)


def belt(classes=False, **changes):
    """A loop of 4 layers of 64 large stations, in which most lie far from a cut."""
    routing = np.kron(np.roll(np.eye(4), 1, 1), np.eye(64) + np.roll(np.eye(64), 1, 1)) * 0.45
    entering = np.repeat([1000.0, 0, 0, 0], 64)
    arguments = {"service_rate": 1, "routing": routing, "servers": 3000}
    if not classes:
        return qe.Network(**arguments | {"arrival_rate": entering, "initial": 2900} | changes)
    kinds = {
        name: qe.CustomerClass(arrival_rate=entering / 2, initial=1450, priority=priority)
        for priority, name in enumerate("ab")
    }
    return qe.Network(**arguments, classes=kinds)


@contextmanager
def free_messages():
    """So that it seems worth cutting even a small loop."""
    with mock.patch("qeuler_hpc.engine.partition._TURN_SECONDS", 0):
        yield


def cases():
    """By name: a network, the options of the serial run, and whether it can be partitioned."""
    roster = qe.Schedule([0, 1.3, 3.1], [30, 0, 12], period=4)
    demand = qe.Schedule([0, 2.5], [1, 12], period=5, interpolate="linear")
    varying = tangle(servers=[roster, 25] * 12, arrival_rate=demand * np.linspace(0.5, 2, 24))
    finishing = tangle(servers=[roster, 25] * 12, shift_end="finish")
    replayed = qe.Arrivals([9, 0, 31, 4, 17], interval=1, mode="replay")
    drawn = qe.Arrivals([9, 0, 31, 4, 17, 2], interval=1, mode="resample", period=2)
    impatient = tangle(
        servers=8, capacity=30, abandon_rate=0.7, arrival_rate=[replayed, drawn, 9.0] * 8
    )
    # Wide layers that share their routing rows send through pools.
    fabric = qe.Network(
        arrival_rate=np.repeat([20.0, 0, 0, 0], 40),
        service_rate=1.0,
        servers=22,
        routing=np.kron(np.eye(4, k=1), np.full((40, 40), 1 / 40)),
    )
    stepping = {
        f"{scheme}, {name}": (network, {"scheme": scheme, "replications": replications}, True)
        for scheme in STEPPING
        for name, network, replications in (("plain", tangle(), 5), ("schedules", varying, 1))
    }
    shifts = qe.Schedule([0, 0.7], [3200, 2800], period=1.5)
    lognormal = {"service_rate": None, "service_time": qe.Distribution("lognormal", mean=1, sd=1)}
    brief = {"horizon": 2, "step": 0.25, "record_every": 0.5, "interval": 1, "replications": 2}
    loops = {
        "cut loop": (circuit(), brief | {"wait_limit": 0.01}, True),
        "cut loop, rosters": (circuit(servers=shifts, shift_end="finish", patience=3), brief, True),
        "cut loop, bands": (circuit(**lognormal), brief | {"wait_limit": 0.01}, True),
        "cut belt": (belt(), brief | {"wait_limit": 0.01}, True),
        "cut belt, bands": (belt(**lognormal), brief | {"horizon": 1}, True),
        "cut belt, classes": (belt(classes=True), brief | {"horizon": 1}, True),
        "cut loop, classes": (circuit(classes=True), brief | {"wait_limit": 0.01}, True),
    }
    return (
        stepping
        | loops
        | {
            "data and abandonment": (impatient, {"replications": 3, "wait_limit": 0.1}, True),
            "overtime": (
                finishing,
                {"replications": 3, "wait_limit": 0.4, "record": "totals"},
                True,
            ),
            "pools": (fabric, {"replications": 2, "record": "counts"}, True),
            "totals": (tangle(), {"replications": 2, "record": "totals"}, True),
            "backward, cut loop": (
                tangle(loop=True),
                {"scheme": "backward", "replications": 3},
                True,
            ),
            "adaptive, loop": (tangle(loop=True), {"replications": 7}, False),
            "distributions": (medley(), {"replications": 5, "wait_limit": 0.2}, False),
            "bands": (mixture("interrupt"), {"replications": 3, "wait_limit": 0.2}, True),
            "classes": (services("interrupt"), {"replications": 3, "wait_limit": 0.2}, True),
            "exact": (impatient, {"scheme": "exact", "step": None, "replications": 5}, False),
        }
    )


def outcome(call, *arguments, **keywords):
    try:
        return arrays(call(*arguments, **keywords))
    except (Exception, KeyboardInterrupt) as error:
        return type(error).__name__, str(error)


def equal_runs(comm, folder):
    for number, (name, (network, options, splits)) in enumerate(cases().items()):
        for partitions in sorted({1, 2, comm.size} if splits else {1}):
            keywords = OPTIONS | options | {"comm": comm, "partitions": partitions}
            if (number + partitions + comm.size) % 2:  # over the three sizes, each goes both ways
                keywords |= {"output": folder / f"{number}-{partitions}.h5", "threads": 2}
                keywords["compression"] = number % 3 == 0
            with free_messages():
                found = outcome(qe.simulate, network, **keywords)
            yield (name, partitions), found


def mishaps(comm, folder):
    def on_rank(rank, action):
        return after_block(3, action) if comm.rank == rank % comm.size else nullcontext()

    def run(network=None, **keywords):
        keywords = OPTIONS | {"replications": 5, "comm": comm} | keywords
        return outcome(qe.simulate, network or tangle(), **keywords)

    with on_rank(-1, lambda: os.kill(os.getpid(), signal.SIGUSR1)):
        yield "signal", run(output=folder / "signal.h5", partitions=comm.size, **LONG)
    with on_rank(0, lambda: os.kill(os.getpid(), signal.SIGTERM)):
        yield "second signal", outcome(qe.resume, folder / "signal.h5", comm=comm, partitions=1)
    yield "resumed", outcome(qe.resume, folder / "signal.h5", comm=comm, partitions=2)

    with free_messages():
        network, options, _ = cases()["cut loop"]
        with on_rank(1, lambda: 1 / 0):
            keywords = {"output": folder / "loop.h5", "partitions": 2, "checkpoint_every": 0}
            yield "error in a cut loop", run(network, **options | keywords | {"replications": 8})
        yield (
            "loop resumed",
            outcome(qe.resume, folder / "loop.h5", comm=comm, partitions=comm.size),
        )

    def slow_design(*arguments, pids=comm.allgather(os.getpid())):  # noqa: B008
        time.sleep(0.1)  # so that the last rank is waiting for this one
        os.kill(pids[-1], signal.SIGINT)
        time.sleep(0.1)
        return design_run(*arguments)

    with mock.patch.object(sys.modules["qeuler_hpc.run.simulate"], "design_run", slow_design):
        yield "Ctrl-C before the start", run()

    fill = Draft.fill
    failing = mock.patch.object(Draft, "fill", lambda *a: 1 / (a[2] - comm.size + 1) and fill(*a))
    for name, compression in (("join", False), ("compressed join", True)):
        with failing:
            yield f"error in the {name}", run(output=folder / f"{name}.h5", compression=compression)
        yield name, outcome(qe.resume, folder / f"{name}.h5", comm=comm)

    with on_rank(-1, lambda: 1 / 0):
        yield "error", run()
    with on_rank(-1, lambda: 1 / 0):
        cut = {"scheme": "backward", "partitions": comm.size, "checkpoint_every": 0}
        yield "error in a loop", run(tangle(loop=True), output=folder / "error.h5", **cut)
    yield "exists", run(output=folder / "signal.h5")
    yield "no folder", run(output=folder / "nowhere" / "run.h5")
    yield "impossible split", run(tangle(loop=True), partitions=2)
    yield "too many partitions", run(partitions=comm.size + 1)
    yield "different networks", run(tangle(servers=20 + comm.rank))
    roster = qe.Schedule([0, 1], [20, 20 + comm.rank])
    yield "different schedules", run(tangle(servers=roster))
    yield "different seeds", run(seed=comm.rank)
    yield "drawn seed", run(seed=None)


if __name__ == "__main__":
    from mpi4py import MPI

    warnings.simplefilter("ignore", qe.QeulerWarning)
    world, folder = MPI.COMM_WORLD, Path(sys.argv[1])
    seen = {"equal": dict(equal_runs(world, folder)), **dict(mishaps(world, folder))}
    (folder / f"rank{world.rank}.pickle").write_bytes(pickle.dumps(seen))
