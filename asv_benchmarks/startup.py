"""The whole process of a small `qeuler run`."""

from __future__ import annotations

import os
import subprocess
import tempfile

from .harness import Benchmark, figure, in_process

_RUN = "from qeuler_hpc.cli.main import main; main(['run', 'hospital', '--replications', '4'])"


def _seconds(**environment: str) -> float:
    return in_process(_RUN, env=os.environ | environment, stderr=subprocess.DEVNULL)[1]


class Startup(Benchmark):
    @figure("seconds, compiling", "about 30")
    def track_cold(self) -> float:
        with tempfile.TemporaryDirectory() as cache:
            return _seconds(NUMBA_CACHE_DIR=cache)

    @figure("seconds, with the cache warm", "about 2")
    def track_warm(self) -> float:
        return min(_seconds() for _ in range(3))
