"""Reading the committed part of a run out of its shards. This needs no design of the run."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..record.grid import Timetable
from ..record.record import Record, with_arrays
from ..record.shapes import Columns, array_keys, array_name
from .checkpoints import Ledger, folder_of, read_ledgers, spans_reached
from .header import Pending
from .pieces import Assembly, Piece
from .result_format import open_to_read
from .shards import saves_marked

Types = set[tuple[str, np.dtype]]  # an array's key, and a type that some shard gives it


def shard_types(path: Path, ledgers: Sequence[Ledger], keys: Sequence[str]) -> Types:
    """Check that the ledgers' shards are there and their own."""
    types: Types = set()
    for ledger in ledgers:
        for name in (folder_of(path) / ledger.shard(k) for k in range(ledger.partitions)):
            try:
                with open_to_read(name) as file:
                    if file.attrs.get("shard") != f"{ledger.run} {name.name}":
                        raise ledger.problem(name, "is not the shard that this run wrote there")
                    types |= {(key, file[key].dtype) for key in keys}
                if (saves := saves_marked(name)) < ledger.saves and (saves or ledger.marked):
                    raise ledger.problem(name, "is an earlier or a partial copy")
            except (OSError, KeyError) as error:
                fault = "is damaged" if name.exists() else "is missing"
                raise ledger.problem(name, fault) from error
    return types


def committed_arrays(
    record: Record, path: Path, pending: Pending, ledgers: Sequence[Ledger], types: Types
) -> tuple[int, Sequence[int], dict[str, Assembly]]:
    """The finished replications or, if there are none, the common past of those under way.

    It gives the grid point that they have reached, their numbers, and their arrays.
    """
    spans = [span for span in spans_reached(path, ledgers, pending.replications) if span.point > 0]
    spans = [span for span in spans if span.point == pending.grid.steps] or spans
    point = min((span.point for span in spans), default=0)
    numbers = [number for span in spans for number in span.replications]
    timetable, arrays = record.timetable(pending.grid), {}
    for key, blank in record.shapes().blanks(len(numbers)).items():
        shape = (len(numbers), timetable.extent(array_name(key), point), *blank.shape[2:])
        dtype = np.result_type(*[each for name, each in types if name == key] or [blank.dtype])
        pieces = _pieces(timetable, key, folder_of(path), ledgers)
        arrays[key] = Assembly(key, pieces, numbers, shape, dtype)
    return point, numbers, arrays


def committed_records(
    records: Sequence[Record], path: Path, pending: Pending
) -> tuple[Record, ...]:
    """With the `committed_arrays`."""
    record, ledgers = records[0], read_ledgers(path, pending.run)
    types = shard_types(path, ledgers, array_keys(record.options))
    point, numbers, arrays = committed_arrays(record, path, pending, ledgers, types)
    timetable = record.timetable(pending.grid)
    window_times = record.window_times[: timetable.extent("tallies", point) + 1]
    return with_arrays(
        records,
        {key: each.array() for key, each in arrays.items()},
        times=record.times[: timetable.extent("totals", point)],
        window_times=window_times,
        batch_times=record.batch_times[record.batch_times <= window_times[-1]],
        flows=record.flows
        and replace(record.flows, edges=record.flows.edges[: point * timetable.slices + 1]),
        numbers=numbers,
    )


def _pieces(timetable: Timetable, key: str, folder: Path, ledgers: Sequence[Ledger]) -> list[Piece]:
    name = array_name(key)
    return [
        Piece(
            path=folder / ledger.shard(partition),
            start=ledger.start,
            replications=range(stretch.start, stretch.stop),
            times=range(
                timetable.extent(name, stretch.first), timetable.extent(name, stretch.last)
            ),
            columns=Columns.field_of(name) if ledger.partitions > 1 else None,
            add=partition > 0 and name == "totals",
        )
        for ledger in ledgers
        for stretch in ledger.stretches
        for partition in range(ledger.partitions)
    ]
