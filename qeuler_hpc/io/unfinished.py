"""Reading the committed part of a run out of its shards."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np

from .. import __version__
from ..engine.design import Design, design_run
from ..engine.layout import Columns, extent, outline
from ..errors import InputError
from ..results.record import Record, array_name, arrays_of, with_arrays
from .checkpoints import Ledger, folder_of, read_ledgers, spans_reached
from .pieces import Piece, assemble
from .result_file import Pending


def stored_design(record: Record, pending: Pending) -> Design:
    """The design of an unfinished run, which must be the one that it began with."""
    design = design_run(record.model, record.options)
    version = record.versions["qeuler_hpc"]
    if version != __version__ or design.grid.steps != pending.steps:
        raise InputError(
            f"{record.path} is unfinished, and was begun by qeuler_hpc {version} on a grid of "
            f"{pending.steps} steps; this is {__version__}, with {design.grid.steps}. Finish it "
            "with the installation that began it, or start again with qeuler run on this file"
        )
    return design


def shard_columns(path: Path, ledger: Ledger) -> list[Columns | None]:
    """Check that a ledger's shards are there and its own, and give each one's columns."""
    columns: list[Columns | None] = []
    for shard in (folder_of(path) / ledger.shard(part) for part in range(ledger.parts)):
        try:
            with h5py.File(shard, "r") as file:
                if file.attrs.get("shard") != f"{ledger.run} {shard.name}":
                    raise ledger.problem(shard, "is not the shard that this run wrote there")
                cut = ledger.parts > 1
                columns.append(Columns(file["stations"][...], file["links"][...]) if cut else None)
        except (OSError, KeyError) as error:
            raise ledger.problem(shard, "is damaged" if shard.exists() else "is missing") from error
    return columns


def committed_records(design: Design, path: Path, pending: Pending) -> tuple[Record, ...]:
    """The finished replications or, if there are none, the common past of those under way."""
    replications = range(*pending.replications)
    ledgers = read_ledgers(path, pending.run)
    spans = [span for span in spans_reached(path, ledgers, replications) if span.point > 0]
    spans = [span for span in spans if span.point == pending.steps] or spans
    point = min((span.point for span in spans), default=0)
    numbers = [number for span in spans for number in span.replications]

    records = outline(design, replications)
    columns = [shard_columns(path, ledger) for ledger in ledgers]
    arrays = {}
    for key, blank in arrays_of(records).items():
        pieces = _pieces(design, key, folder_of(path), ledgers, columns)
        shape = (len(numbers), extent(design, key, point), *blank.shape[2:])
        arrays[key] = assemble(key, pieces, numbers, shape, blank.dtype)

    record = records[0]
    window_times = record.window_times[: extent(design, "tallies", point) + 1]
    batch_times = np.asarray(record.batch_times)
    return with_arrays(
        records,
        arrays,
        times=record.times[: extent(design, "totals", point)],
        window_times=window_times,
        batch_times=batch_times[batch_times <= window_times[-1]],
        flows=record.flows and replace(record.flows, edges=record.flows.edges[: point + 1]),
        complete=False,
        path=path,
        numbers=numbers,
    )


def _pieces(
    design: Design,
    key: str,
    folder: Path,
    ledgers: Sequence[Ledger],
    columns: Sequence[Sequence[Columns | None]],
) -> list[Piece]:
    return [
        Piece(
            path=folder / ledger.shard(part),
            start=ledger.start,
            replications=range(stretch.start, stretch.stop),
            times=range(extent(design, key, stretch.first), extent(design, key, stretch.last)),
            columns=None if own is None else own.of(key),
            add=part > 0 and array_name(key) == "totals",
        )
        for ledger, parts in zip(ledgers, columns, strict=True)
        for stretch in ledger.stretches
        for part, own in enumerate(parts)
    ]
