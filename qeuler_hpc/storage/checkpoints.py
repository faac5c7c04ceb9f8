"""The folder beside an unfinished result, and the record of what is committed in it.

Each team of each job that has worked on the run leaves, under its own name:

    TEAM.json            its ledger; renaming a new one into place is what commits
    TEAM.PART.h5         a shard for each partition; only what the ledger lists is valid
    TEAM.PART.SAVE.npz   the state of the replications that were under way at that save
"""

import json
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..record.record import State
from .lock import publish, sync
from .migrations import FORMAT_VERSION, upgrade_ledger


def folder_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.shards")


class Span(NamedTuple):
    """Consecutive replications that stand at one grid point."""

    replications: range
    point: int = 0
    source: Any = None  # the ledger whose checkpoint holds their state, if they are under way


class Stretch(NamedTuple):
    """Replications `start` to `stop`, simulated from grid point `first` to `last`."""

    start: int
    stop: int
    first: int
    last: int


@dataclass
class Ledger:
    """What one team has committed."""

    run: str
    job: int  # 0 for the first job, and one more for each resume
    team: int
    partitions: int
    start: int  # the replication in its shards' first row
    saves: int
    stretches: list[Stretch]  # only the last can stop short of the horizon
    # Whether its shards must have marks: see `shards.py`. Those of release 1.0.0 have none, and
    # one that is becoming the result loses its own.
    marked: bool = False

    @property
    def name(self) -> str:
        return f"job{self.job}-team{self.team}"

    def shard(self, partition: int) -> str:
        return f"{self.name}.{partition}.h5"

    def state(self, partition: int, back: int = 0) -> str:
        return f"{self.name}.{partition}.{self.saves - back}.npz"

    def add(self, replications: range, first: int, last: int) -> None:
        """Note a block. Stretches that adjoin are joined, so the ledger stays short."""
        new, stretches = Stretch(replications.start, replications.stop, first, last), self.stretches
        if stretches and stretches[-1][:2] == new[:2]:
            new = new._replace(first=stretches.pop().first)
        if stretches and stretches[-1][2:] == new[2:] and stretches[-1].stop == new.start:
            new = new._replace(start=stretches.pop().start)
        stretches.append(new)

    def commit(self, folder: Path) -> None:
        draft = folder / f"{self.name}.draft"
        draft.write_text(
            json.dumps(asdict(self) | {"format_version": FORMAT_VERSION}), encoding="utf-8"
        )
        publish(draft, folder / f"{self.name}.json")
        for partition in range(self.partitions):
            (folder / self.state(partition, back=1)).unlink(missing_ok=True)

    def problem(self, file: Path, fault: str) -> InputError:
        return InputError(
            f"{file} {fault}. Restore it as the job left it, or delete {self.name}.json and the "
            "ledgers of later jobs from that folder, and resume will do their work again"
        )


def read_ledgers(path: Path, run: str) -> list[Ledger]:
    """Every ledger of an unfinished result, the earlier jobs' first."""
    folder = folder_of(path)
    if not folder.is_dir():
        raise InputError(
            f"{path} is unfinished, and the folder with its data, {folder.name}, is not beside "
            "it. Move the two together, or start again with qeuler run on this file"
        )
    ledgers = []
    for file in folder.glob("job*.json"):
        try:
            ledger = Ledger(**upgrade_ledger(json.loads(file.read_text(encoding="utf-8"))))
            ledger.stretches = [Stretch(*stretch) for stretch in ledger.stretches]
        except (OSError, ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{file} is damaged: delete it to have its work done again") from error
        if ledger.run != run or ledger.name != file.stem:
            raise InputError(f"{file} belongs to another run than {path}")
        ledgers.append(ledger)
    return sorted(ledgers, key=lambda ledger: (ledger.job, ledger.team))


def spans_reached(path: Path, ledgers: Sequence[Ledger], replications: range) -> list[Span]:
    """How far each replication has come. A span's source is the ledger that took it there."""
    ends = {end for ledger in ledgers for stretch in ledger.stretches for end in stretch[:2]}
    cuts = sorted(ends | {replications.start, replications.stop})
    spans = [Span(range(start, stop)) for start, stop in pairwise(cuts)]
    place = {cut: index for index, cut in enumerate(cuts)}
    for ledger in ledgers:
        for stretch in ledger.stretches:
            for index in range(place[stretch.start], place[stretch.stop]):
                if spans[index].point < stretch.first:
                    file = folder_of(path) / f"{ledger.name}.json"
                    raise ledger.problem(file, "follows on from a ledger that is missing")
                if spans[index].point < stretch.last:
                    spans[index] = spans[index]._replace(point=stretch.last, source=ledger)
    return spans


def write_state(file: Path, run: str, stations: np.ndarray, states: Sequence[State]) -> None:
    """Save one partition's state, with a first axis for the schemes that are run."""
    arrays: dict[str, Any] = {
        name: np.stack([state.arrays[name] for state in states]) for name in states[0].arrays
    }
    if states[0].customers is not None:  # Such a run has one scheme.
        arrays["customers"] = states[0].customers
    np.savez(file, owner=f"{run} {file.name}", stations=stations, **arrays)
    sync(file)


def read_state(folder: Path, span: Span, stations: np.ndarray) -> list[State]:
    """A span's state at these stations under each scheme, however they were partitioned before."""
    ledger: Ledger = span.source
    row = span.replications.start - ledger.stretches[-1].start
    rows = slice(row, row + len(span.replications))
    wanted: dict[str, np.ndarray] = {}
    customers = []
    for file in (folder / ledger.state(partition) for partition in range(ledger.partitions)):
        try:
            with np.load(file) as saved:
                if saved["owner"] != f"{ledger.run} {file.name}":
                    raise ValueError("it belongs to another run")
                _, here, there = np.intersect1d(
                    stations, saved["stations"], assume_unique=True, return_indices=True
                )
                if "customers" in saved:
                    kept = saved["customers"]
                    kept["row"] -= row
                    ours = (kept["row"] >= 0) & (kept["row"] < len(span.replications))
                    customers.append(kept[ours & np.isin(kept["station"], stations)])
                for name in set(saved) - {"owner", "stations", "customers"} if len(here) else ():
                    values = saved[name][:, rows]
                    if name not in wanted:
                        wanted[name] = np.empty((*values.shape[:-1], len(stations)), values.dtype)
                    wanted[name][..., here] = values[..., there]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise ledger.problem(file, "is missing, damaged or from another run") from error
    wanted["counts"].clip(0, out=wanted["counts"])  # Release 1.0.0 could draw, and store, -1.
    kept = np.concatenate(customers) if customers else None
    return [
        State(span.point, {name: array[run] for name, array in wanted.items()}, kept)
        for run in range(len(wanted["counts"]))
    ]
