"""The options of a run. `simulate`, the command line and model files all read these two classes."""

import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

from ..checks import MAX_SEED
from .schemes import SCHEMES, Scheme

MAX_REPLICATIONS = 10**9
MAX_THREADS = 10**6
MAX_PARTITIONS = 2**31 - 1
STUDY_REPLICATIONS = 10  # by default, of each run that a study compares with others
RECORDS = ("totals", "counts", "flows")

# The headings of the command line's help.
SIMULATING, MEASURING, RUNNING = "what to simulate", "what to measure and keep", "how to run"


class Option(NamedTuple):
    """How to read one option. Its kind is one of those that `check_option` knows."""

    kind: str
    default: Any
    heading: str
    help: str  # "{}" stands for the default
    least: int = 1  # of a whole number; for a time, 0 if it may be 0
    most: float = math.inf
    choices: tuple[str, ...] = ()
    in_files: bool = True  # under a model file's [run]


def _option(kind: str, default: Any, heading: str, help: str, **rule: Any) -> Any:
    return field(default=default, metadata={"option": Option(kind, default, heading, help, **rule)})


@dataclass(frozen=True)
class Options:
    """What a result depends on besides the model, checked and in model time."""

    horizon: float = _option("moment", None, SIMULATING, "how long to simulate")
    warmup: float = _option(
        "moment", 0.0, SIMULATING,
        "time at the start to leave out of the summary (default: {:g})", least=0,
    )  # fmt: skip
    replications: int = _option(
        "whole", 1, SIMULATING,
        "independent repeats of the run (default: {})", most=MAX_REPLICATIONS,
    )  # fmt: skip
    seed: int = _option(
        "whole", None, SIMULATING,
        "makes the run repeatable (default: drawn, and reported)", least=0, most=MAX_SEED,
    )  # fmt: skip
    scheme: str = _option(
        "choice", "adaptive", SIMULATING,
        "{} (default), exact (event by event), or the paper's backward, forward or average",
        choices=tuple(SCHEMES),
    )  # fmt: skip
    step: float | None = _option(
        "duration", None, SIMULATING, "the longest time step (default: chosen from the tolerance)"
    )
    tolerance: float = _option(
        "fraction", 0.01, SIMULATING,
        "the relative error to aim for (default: {})",
    )  # fmt: skip
    interval: float | None = _option(
        "duration", None, MEASURING,
        'also give the figures for each interval of this length, say "30 min"',
    )  # fmt: skip
    wait_limit: float | None = _option(
        "duration", None, MEASURING,
        'give the service level: the share served within this, say "20 s"', least=0,
    )  # fmt: skip
    record: str = _option(
        "choice", "counts", MEASURING,
        "totals, counts (each station's) or flows (every step's); the default is {}",
        choices=RECORDS,
    )  # fmt: skip
    record_every: float | None = _option(
        "duration", None, MEASURING, "spacing of the recorded times (default: about 200 in all)"
    )
    # Further times that the grid must hold. A sweep sets them, so that its scenarios share a grid.
    marks: tuple[float, ...] = ()

    @property
    def abilities(self) -> Scheme:
        return SCHEMES[self.scheme]


@dataclass(frozen=True)
class Handling:
    """How a run is carried out and where it goes. None of this changes a number."""

    output: Path | None = _option(  # noqa: RUF009
        "path", None, MEASURING, "store the run in this HDF5 file, with checkpoints"
    )
    overwrite: bool = _option(
        "switch", False, MEASURING, "replace the output file if it exists", in_files=False
    )
    compression: bool = _option("switch", False, MEASURING, "compress the output file")
    checkpoint_every: float = _option(
        "seconds", 60.0, MEASURING,
        "wall-clock time between checkpoints of the output (default: {:g})",
    )  # fmt: skip
    threads: int | None = _option(
        "whole", None, RUNNING,
        "threads in each process (default: the cores available)", most=MAX_THREADS,
    )  # fmt: skip
    partitions: int = _option(
        "whole", 1, RUNNING,
        "MPI ranks that share one replication (default: {})", most=MAX_PARTITIONS,
    )  # fmt: skip
    part: tuple[int, int] | None = _option(
        "part", None, RUNNING,
        "run the Kth of N shares of the replications, for qeuler merge to join", in_files=False,
    )  # fmt: skip
    progress: bool | None = _option(
        "switch", None, RUNNING, "show a progress bar (default: in a terminal)", in_files=False
    )


def _listed(holder: type) -> dict[str, Option]:
    return {each.name: each.metadata["option"] for each in fields(holder) if each.metadata}


NUMBER_OPTIONS, HANDLING_OPTIONS = _listed(Options), _listed(Handling)
OPTIONS = NUMBER_OPTIONS | HANDLING_OPTIONS


def smaller_record(options: Options) -> str:
    """The options that would shrink a record."""
    ways = {
        "flows": ['record = "counts"', "a longer step"],
        "counts": ['record = "totals"', "a longer record_every"],
        "totals": ["a longer record_every"],
    }[options.record]
    ways += ["a longer interval"] if options.interval else []
    ways += ["fewer replications"] if options.replications > 1 else []
    return f"record less ({', '.join(ways)})"
