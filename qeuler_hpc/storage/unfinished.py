"""Reading the committed part of a run out of its shards. This needs no design of the run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np

from ..record.grid import Timetable
from ..record.record import Record, with_arrays
from ..record.shapes import Columns, array_name
from .checkpoints import Ledger, folder_of, read_ledgers, spans_reached
from .header import Pending
from .pieces import Piece, assemble


class Shard(NamedTuple):
    columns: Columns | None  # None if it has the whole network
    types: dict[str, np.dtype]  # of its arrays, by key


def check_shards(path: Path, ledger: Ledger, keys: Sequence[str]) -> list[Shard]:
    """Check that a ledger's shards are there and its own, and describe each."""
    shards = []
    for name in (folder_of(path) / ledger.shard(k) for k in range(ledger.partitions)):
        try:
            with h5py.File(name, "r") as file:
                if file.attrs.get("shard") != f"{ledger.run} {name.name}":
                    raise ledger.problem(name, "is not the shard that this run wrote there")
                cut = ledger.partitions > 1
                columns = Columns(file["stations"][...], file["links"][...]) if cut else None
                shards.append(Shard(columns, {key: file[key].dtype for key in keys}))
        except (OSError, KeyError) as error:
            raise ledger.problem(name, "is damaged" if name.exists() else "is missing") from error
    return shards


def committed_records(
    records: Sequence[Record], path: Path, pending: Pending
) -> tuple[Record, ...]:
    """The finished replications or, if there are none, the common past of those under way."""
    ledgers = read_ledgers(path, pending.run)
    spans = [span for span in spans_reached(path, ledgers, pending.replications) if span.point > 0]
    spans = [span for span in spans if span.point == pending.grid.steps] or spans
    point = min((span.point for span in spans), default=0)
    numbers = [number for span in spans for number in span.replications]

    record = records[0]
    timetable, blanks = record.timetable(pending.grid), record.shapes().blanks(len(numbers))
    shards = [check_shards(path, ledger, list(blanks)) for ledger in ledgers]
    arrays = {}
    for key, blank in blanks.items():
        pieces = _pieces(timetable, key, folder_of(path), ledgers, shards)
        shape = (len(numbers), timetable.extent(array_name(key), point), *blank.shape[2:])
        types = {team[0].types[key] for team in shards} or {blank.dtype}
        arrays[key] = assemble(key, pieces, numbers, shape, np.result_type(*types))

    window_times = record.window_times[: timetable.extent("tallies", point) + 1]
    return with_arrays(
        records,
        arrays,
        times=record.times[: timetable.extent("totals", point)],
        window_times=window_times,
        batch_times=record.batch_times[record.batch_times <= window_times[-1]],
        flows=record.flows
        and replace(record.flows, edges=record.flows.edges[: point * timetable.slices + 1]),
        numbers=numbers,
    )


def _pieces(
    timetable: Timetable,
    key: str,
    folder: Path,
    ledgers: Sequence[Ledger],
    shards: Sequence[Sequence[Shard]],
) -> list[Piece]:
    name = array_name(key)
    return [
        Piece(
            path=folder / ledger.shard(partition),
            start=ledger.start,
            replications=range(stretch.start, stretch.stop),
            times=range(
                timetable.extent(name, stretch.first), timetable.extent(name, stretch.last)
            ),
            columns=None if shard.columns is None else shard.columns.of(key),
            add=partition > 0 and name == "totals",
        )
        for ledger, team in zip(ledgers, shards, strict=True)
        for stretch in ledger.stretches
        for partition, shard in enumerate(team)
    ]
