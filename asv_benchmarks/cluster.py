"""What bounds a job of many ranks: its start, its end, its memory and its messages."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any, ClassVar

from .classes import layers_with_classes
from .harness import Benchmark, figure, in_process, lognormal_layers, run

_COMMAND = """
import contextlib, io, json, time
from mpi4py.MPI import COMM_WORLD as comm
from qeuler_hpc.cli.main import main
def status(file, name):
    return int(open(f"/proc/self/{{file}}").read().split(name + ":")[1].split()[0])
noted = [0.0]
{watch}
with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
    assert main({words!r}) == 0
noted = comm.gather({figure})
if comm.rank == 0:
    print(json.dumps(noted))
"""
_WATCH_LOCKS = """
import fcntl
def flock(descriptor, how, real=fcntl.flock):
    start = time.perf_counter()
    real(descriptor, how)
    noted[0] += time.perf_counter() - start
fcntl.flock = flock
"""
_WATCH_JOIN = """
from qeuler_hpc.run import join
def finish_output(*arguments, real=join.finish_output):
    before, start = status("io", "wchar"), time.perf_counter()
    real(*arguments)
    noted[:] = status("io", "wchar") - before, time.perf_counter() - start
join.finish_output = finish_output
"""
# As the partitions do it: each send is synchronous, so that it is answered.
_SWAPS = """
import numpy as np
from mpi4py.MPI import COMM_WORLD as comm
from asv_benchmarks.harness import race
from qeuler_hpc.run.channel import MpiChannel
from qeuler_hpc.run.share import Share
from qeuler_hpc.run.signals import Stop
channel = MpiChannel(Stop(), lambda done: None, comm, Share(0, comm.rank, 2, [], 1, 1, 1))
sent, taken, peer = *np.zeros((2, {size} // 8)), 1 - comm.rank
def swap():
    for _ in range(200):
        channel.send(peer, sent)
        channel.receive(peer, taken)
seconds = race(swap)[0] / 200
channel.close(False)
if comm.rank == 0:
    print(seconds)
"""
_COUNTED_RUN = """
from mpi4py.MPI import COMM_WORLD as comm
from asv_benchmarks.harness import *
from qeuler_hpc.run.channel import MpiChannel
sizes = []
def send(self, partition, array, *tag, real=MpiChannel.send):
    sizes.append(array.nbytes)
    real(self, partition, array, *tag)
MpiChannel.send = send
layers = yardstick.layered(width=1000)
network = qe.Network(**(yardstick.looped(layers) if {loops} else layers)._asdict())
def job():
    sizes.clear()
    run(network, "adaptive", 50, comm=comm, partitions=2, record="totals")
seconds = race(job, rounds=4)[0]
if comm.rank == 0:
    print([seconds, len(sizes), sum(sizes)])
"""


def _by_rank(ranks: int, words: list[Any], noted: str, watch: str = "") -> list[Any]:
    """What each rank has noted by the end of a `qeuler` command."""
    program = _COMMAND.format(words=[*map(str, words)], figure=noted, watch=watch)
    return list(json.loads(in_process(program, ranks)[0]))


class Start(Benchmark):
    @figure("seconds: the longest wait for the cache among 16 ranks", "under 0.1")
    def track_wait(self) -> float:
        words = ["run", "layered", "--horizon", 2, "--warmup", 0]
        _by_rank(1, words, "0")
        return float(max(_by_rank(16, words, "noted[0]", _WATCH_LOCKS)))


class Join(Benchmark):
    """Of 8 ranks' shards, which hold 400 MB of counts."""

    def setup(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "run.h5")
            words = ["run", "layered", "--horizon", 20, "--warmup", 0, "--replications", 512]
            noted = _by_rank(
                8, [*words, "--record-every", 0.1, "--output", output], "noted", _WATCH_JOIN
            )
            self.size, (self.written, self.seconds) = (
                output.stat().st_size,
                zip(*noted, strict=True),
            )

    @figure("of the result is the most that a rank writes at the end", "about 0.125")
    def track_share(self) -> float:
        return float(max(self.written) / self.size)

    @figure("MB a second, all ranks together")
    def track_rate(self) -> float:
        return float(self.size / max(self.seconds) / 1e6)


def _write_huge_model(kind: str, folder: Path) -> Path:
    """A model file can generate only an exponential network, so the others are a result's."""
    text = "[layered]\nlayers = 20\nwidth = 100_000\nservers = 1000\nutilization = 0.8"
    if kind != "exponential":
        build = lognormal_layers if kind == "lognormal" else layers_with_classes
        network = build(layers=20, width=100_000 if kind == "lognormal" else 33_334, servers=1000)
        run(network, "adaptive", 0.1, record="totals", output=folder / "base.h5")
        text = 'base = "base.h5"'
    (model := folder / "model.toml").write_text(text)
    return model


class RankMemory(Benchmark):
    """`qeuler run` in four partitions, on 2 million stations or, with classes, buffers."""

    timeout = 1800
    param_names: ClassVar = ["model"]
    params: ClassVar = [["three classes", "lognormal", "exponential"]]

    @figure("of a lone rank's peak memory, in the other ranks", "at most 0.4")
    def track_memory(self, kind: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            model = _write_huge_model(kind, Path(folder))
            words = ["run", model, "--horizon", 1, "--step", 0.1, "--seed", 1, "--threads", 1]
            peak = "status('status', 'VmHWM')"
            _by_rank(1, ["compile", *words[1:]], "0")
            alone, shared = _by_rank(1, words, peak), _by_rank(4, [*words, "--partitions", 4], peak)
        return float(max(shared[1:]) / alone[0])


def _message_seconds(size: int, apart: bool) -> float:
    return float(in_process(_SWAPS.format(size=size), 2, apart)[0])


def _need_namespaces() -> None:
    if os.geteuid() or not shutil.which("ip"):
        raise NotImplementedError("network namespaces need root and iproute2")


class Messages(Benchmark):
    param_names: ClassVar = ["bytes", "way"]
    params: ClassVar = [[8, 1_000_000], ["shared memory", "TCP between namespaces"]]

    def setup(self, size: int, way: str) -> None:
        if way.startswith("TCP"):
            _need_namespaces()

    @figure("microseconds for two ranks to swap a message")
    def track_message(self, size: int, way: str) -> float:
        return _message_seconds(size, way.startswith("TCP")) * 1e6


class MessageModel(Benchmark):
    """Over TCP, a run should take longer by its messages' further cost, as `Messages` has it."""

    param_names: ClassVar = ["network"]
    params: ClassVar = [["layers", "one loop"]]

    def setup(self, network: str) -> None:
        _need_namespaces()

    @figure("times the projected time, between namespaces", "about 1")
    def track_ratio(self, network: str) -> float:
        program = _COUNTED_RUN.format(loops=network == "one loop")
        (near, messages, size), (far, _, _) = (
            json.loads(in_process(program, 2, apart)[0]) for apart in (False, True)
        )
        each = max(round(size / messages), 8)
        further = _message_seconds(each, True) - _message_seconds(each, False)
        return float(far / (near + messages * further))
