"""The arrays that a run records: their names, their dimensions and their sizes.

Every array is indexed by replication, then by something that advances with time, and (but for
the totals) last by station or link.
"""

import math
from typing import NamedTuple

import numpy as np

from ..kernels.tallies import CLOSING_TALLIES, TALLIES
from ..model.model import Model
from .options import Options

DIMENSIONS = {
    "totals": ("replication", "times"),
    "tallies": ("replication", "window", "tally", "station"),
    "counts": ("replication", "times", "station"),
    "flows": ("replication", "step", "flow", "station"),
    "transfers": ("replication", "step", "link"),
}
_KEPT = {  # by the option `record`
    "totals": ("totals", "tallies"),
    "counts": ("totals", "tallies", "counts"),
    "flows": tuple(DIMENSIONS),
}


class Blank(NamedTuple):
    """An array that does not exist yet."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Columns(NamedTuple):
    """The stations and links of one partition, in ascending order."""

    stations: np.ndarray
    links: np.ndarray

    def of(self, key: str) -> np.ndarray | None:
        """The partition's place on an array's last axis. It has a term of every total."""
        return getattr(self, field) if (field := self.field_of(key)) else None

    @staticmethod
    def field_of(key: str) -> str | None:
        """It is also the name of a shard's dataset."""
        return {"station": "stations", "link": "links"}.get(DIMENSIONS[array_name(key)][-1])


class Shapes(NamedTuple):
    options: Options
    lengths: dict[str, int]  # of each dimension but the replications
    count_type: type = np.int64
    tally_type: type = np.float64

    def blanks(self, rows: int, columns: Columns | None = None) -> dict[str, Blank]:
        """The arrays for so many replications of the whole network, or of one partition."""
        lengths = self.lengths | {"replication": rows}
        if columns is not None:
            lengths |= {"station": len(columns.stations), "link": len(columns.links)}
        types = {"totals": np.int64, "tallies": self.tally_type}
        return {
            key: Blank(
                tuple(lengths[dimension] for dimension in DIMENSIONS[array_name(key)]),
                np.dtype(types.get(array_name(key), self.count_type)),
            )
            for key in array_keys(self.options)
        }

    def nbytes(self, rows: int) -> int:
        return sum(blank.nbytes for blank in self.blanks(rows).values())


def array_key(options: Options, scheme: str, name: str) -> str:
    """An array's path in a result file. Each run of "average" has a group of its own."""
    return f"{scheme}/{name}" if options.abilities.mean_of else name


def array_keys(options: Options) -> list[str]:
    names = _KEPT[options.record]
    return [array_key(options, run, name) for run in options.abilities.runs for name in names]


def array_name(key: str) -> str:
    return key.rpartition("/")[2]


def kept_tallies(model: Model, options: Options) -> tuple[str, ...]:
    met = {
        "losses": model.limited.any(),
        # A blocked customer keeps its server, even if the roster sends that home.
        "overtime": model.finishing.any() or (model.rosters and model.blocking.any()),
        "blocking": model.blocking.any(),
        "initial": model.initial.any(),
        "wait_limit": options.wait_limit is not None,
        # Over the whole run, the visits' waits are the integral of the queue.
        "spans": (options.interval or options.warmup) and not options.abilities.by_lumps,
    }
    tallies = (*TALLIES, *CLOSING_TALLIES)
    return tuple(tally.name for tally in tallies if all(met[need] for need in tally.needs))


def holds_windows(model: Model, options: Options) -> bool:
    """With rules, a visit's wait is known only when it ends, however long after its window."""
    return model.has_rules and bool({"wait", "late"} & set(kept_tallies(model, options)))
