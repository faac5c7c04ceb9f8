"""What one scheme's run stored, in memory or in a file.

The big members are NumPy arrays or lazy look-alikes, which have `shape`, `dtype`, `ndim`,
`len`, NumPy's indexing and `np.asarray`. Read them in slices, because they may exceed memory.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from .grid import Grid, Timetable
from .options import Options
from .shapes import Shapes, array_key, holds_windows


@dataclass(frozen=True, eq=False)
class Flows:
    """Every step of a run. Step k runs from `edges[k]` to `edges[k + 1]`."""

    names: tuple[str, ...]
    edges: np.ndarray
    values: Any  # [replication, step, field, station]
    transfers: Any  # [replication, step, link]
    source: np.ndarray  # [link]; an index past the last station is a pool or a spill
    target: np.ndarray


@dataclass(frozen=True, eq=False)
class Record:
    """One scheme's stored run.

    An unfinished record is cut down to what was committed: its finished replications or, if
    there are none, the earlier times of those under way. So take sizes from the arrays. The
    options always describe the whole run that was asked for.
    """

    model: Model
    options: Options
    scheme: str
    step: float
    times: np.ndarray
    totals: Any  # [replication, time]
    counts: Any | None  # [replication, time, station]
    window_times: np.ndarray
    batch_times: np.ndarray
    tally_names: tuple[str, ...]
    tallies: Any  # [replication, window, field, station]
    flows: Flows | None = None
    complete: bool = True
    versions: dict[str, str] = field(default_factory=dict)
    path: Path | None = None
    numbers: Sequence[int] | None = None  # the replication in each row; None for 0, 1, 2, ...
    warnings: tuple[str, ...] = ()
    draws: tuple[int, ...] = ()  # the revisions of the draws that have worked on it

    def timetable(self, grid: Grid) -> Timetable:
        slices = (len(self.flows.edges) - 1) // grid.steps if self.flows else 1
        times = self.times, self.window_times, self.batch_times
        return Timetable(grid, self.step, *times, slices, holds_windows(self.model, self.options))

    def shapes(self) -> Shapes:
        lengths = {"times": len(self.times), "window": len(self.window_times) - 1}
        lengths |= {"tally": len(self.tally_names), "station": self.model.size}
        if flows := self.flows:
            lengths |= {"step": len(flows.edges) - 1, "flow": len(flows.names)}
            lengths["link"] = len(flows.source)
        return Shapes(self.options, lengths)


class State(NamedTuple):
    """All that a checkpoint needs, since random numbers follow from the step."""

    point: int
    # By name, each [replication, ..., station]: the counts, and the tallies of the open window.
    arrays: dict[str, np.ndarray]
    # Where they are kept one by one: a record for each, with its `row` and its `station`.
    customers: np.ndarray | None = None


def arrays_of(records: Sequence[Record]) -> dict[str, Any]:
    """The big members of a run's records, by key."""
    arrays = {}
    for record in records:
        members = {"totals": record.totals, "counts": record.counts, "tallies": record.tallies}
        if record.flows:
            members |= {"flows": record.flows.values, "transfers": record.flows.transfers}
        for name, array in members.items():
            if array is not None:
                arrays[array_key(record.options, record.scheme, name)] = array
    return arrays


def with_arrays(
    records: Sequence[Record], arrays: Mapping[str, Any], **changes: Any
) -> tuple[Record, ...]:
    """The same records with other big members: the inverse of `arrays_of`."""

    def fill(record: Record) -> Record:
        def get(name: str) -> Any:
            return arrays.get(array_key(record.options, record.scheme, name))

        record = replace(record, **changes)
        flows = record.flows
        if flows:
            flows = replace(flows, values=get("flows"), transfers=get("transfers"))
        return replace(
            record, totals=get("totals"), counts=get("counts"), tallies=get("tallies"), flows=flows
        )

    return tuple(fill(record) for record in records)
