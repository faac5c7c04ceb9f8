"""Copying a run that lies in several files into one, in memory of bounded size."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..model.model import Model
from ..results.record import Record, arrays_of, with_arrays
from .lock import as_path, check_replaceable, locked, publish, writing
from .pieces import Piece, assemble
from .result_file import open_result
from .result_format import CHUNK_ITEMS, allocate, open_to_write, write_header
from .slabs import SLAB_ITEMS, slabs


def write_result(
    records: Sequence[Record],
    draft: Path,
    path: Path,
    compression: bool,
    between_slabs: Callable[[], None] = lambda: None,
) -> None:
    """Write finished records to `draft`, and rename that to `path`."""
    arrays = arrays_of(records)
    try:
        with open_to_write(draft) as file:
            write_header(file, records[0])
            allocate(file, arrays, compression)
            for key, array in arrays.items():
                dataset = file[key]
                for box in slabs(array.shape, CHUNK_ITEMS if compression else SLAB_ITEMS):
                    between_slabs()
                    dataset[box] = array[box]
            file.attrs.modify("complete", 1)
        publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def merge_parts(
    parts: Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    overwrite: bool = False,
    compression: bool = False,
) -> None:
    """Join the parts of a job array, given in any order, into the result of the single run."""
    path, paths = as_path(output, "output"), [as_path(part, "a part") for part in parts]
    if path in paths:
        raise InputError(f"output {path} is also among the parts; give it another name")
    with locked(path):
        check_replaceable(path, overwrite)
        records = open_result(paths[0])[0]
        held = _check_parts(paths, records[0].model)
        numbers = range(records[0].options.replications)
        _check_coverage(paths, held, numbers)
        arrays = {}
        for key, array in arrays_of(records).items():
            times = range(array.shape[1])
            pieces = [Piece(p, r.start, r, times) for p, r in zip(paths, held, strict=True)]
            arrays[key] = assemble(key, pieces, numbers, array.shape, array.dtype)
        draft = path.with_name(f"{path.name}.draft")
        with writing(path, ". The parts are untouched"):
            write_result(with_arrays(records, arrays, numbers=None), draft, path, compression)


def _check_parts(paths: Sequence[Path], model: Model) -> list[range]:
    """Check that the parts are finished and of one run, and give each one's replications."""
    held = []
    first: dict[str, Any] = {}
    for path in paths:
        record = open_result(path, model)[0][0]
        if not record.complete:
            raise InputError(f"{path} is unfinished: finish it with qeuler resume, then merge")
        identity = {
            "model (by its digest)": _model_digest(path),
            **asdict(record.options),
            "version of qeuler_hpc": record.versions["qeuler_hpc"],
        }
        first = first or identity
        for name, value in identity.items():
            if value != first[name]:
                raise InputError(
                    f"{path} is not of the same run as {paths[0]}: "
                    f"its {name} is {value!r}, and not {first[name]!r}"
                )
        numbers = record.numbers or range(record.options.replications)
        held.append(range(numbers[0], numbers[-1] + 1))
    return held


def _check_coverage(paths: Sequence[Path], held: Sequence[range], numbers: range) -> None:
    gaps, reached, before = [], 0, None
    for path, own in sorted(zip(paths, held, strict=True), key=lambda pair: pair[1].start):
        if own.start < reached:
            raise InputError(f"replication {own.start} is in both {before} and {path}")
        gaps.append(range(reached, own.start))
        reached, before = own.stop, path
    gaps = [gap for gap in (*gaps, range(reached, numbers.stop)) if gap]
    if gaps:
        shown = [f"{gap[0]} to {gap[-1]}" if len(gap) > 1 else f"{gap[0]}" for gap in gaps[:10]]
        raise InputError(
            f"a part is missing: of the replications 0 to {numbers[-1]}, no file holds "
            + ", ".join(shown + ["..."] * (len(gaps) > 10))
        )


def _model_digest(path: Path) -> str:
    digest = hashlib.sha256()

    def add(name: str, item: Any) -> None:
        digest.update(repr((name, sorted(item.attrs.items()))).encode())
        if isinstance(item, h5py.Dataset):
            values = np.asarray(item[()])
            digest.update(b"\0".join(values.flat) if values.dtype == object else values.tobytes())

    with h5py.File(path, "r") as file:
        add("model", file["model"])
        file["model"].visititems(add)
    return digest.hexdigest()[:12]
