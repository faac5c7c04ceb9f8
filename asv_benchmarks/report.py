"""Print every tracked figure from one run: `python -m asv_benchmarks.report [CLASS ...]`."""

from __future__ import annotations

import itertools
import sys

from . import (
    accuracy,
    classes,
    cluster,
    distributions,
    features,
    figures,
    files,
    parallel,
    scale,
    shapes,
    speed,
    staffing,
    startup,
)
from .harness import Benchmark


def report(suite: type[Benchmark]) -> None:
    tracks = [method for name, method in vars(suite).items() if name.startswith("track_")]
    print(f"\n{suite.__name__}")
    shared = [suite().setup_cache()] if hasattr(suite, "setup_cache") else []  # as asv has it
    for case in itertools.product(*getattr(suite, "params", [])):
        benchmark = suite()
        try:
            getattr(benchmark, "setup", lambda *_: None)(*case)
        except NotImplementedError as reason:  # asv's way to skip
            print(f"  skipped: {reason}")
            continue
        for track in tracks:
            value, target = (
                track(benchmark, *shared, *case),
                track.target and f" (target {track.target})",
            )
            label = ", ".join(map(str, case))
            shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
            print(f"  {label:40} {shown:>7} {track.unit}{target}", flush=True)
        getattr(benchmark, "teardown", lambda *_: None)(*case)


def main() -> None:
    for module in (
        speed,
        features,
        figures,
        distributions,
        classes,
        shapes,
        parallel,
        cluster,
        scale,
        files,
        staffing,
        startup,
        accuracy,
    ):
        for name, suite in vars(module).items():
            chosen = name in sys.argv[1:] or len(sys.argv) == 1
            if chosen and suite in Benchmark.__subclasses__():
                report(suite)


if __name__ == "__main__":
    main()
