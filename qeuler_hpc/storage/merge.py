"""Copying a run that lies in several files into one, in memory of bounded size."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..checks import check_path
from ..errors import InputError
from ..record.record import Record, arrays_of, with_arrays
from .lock import check_replaceable, locked, publish, writing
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
    path, paths = check_path(output, "output"), [check_path(part, "a part") for part in parts]
    if path in paths:
        raise InputError(f"output {path} is also among the parts; give it another name")
    with locked(path):
        check_replaceable(path, overwrite)
        records = open_result(paths[0])[0]
        found = _check_parts(paths)
        held, numbers = (
            [part.replications for part in found],
            range(records[0].options.replications),
        )
        _check_coverage(paths, held, numbers)
        # A part from an older release lacks some tallies, and then so does the whole.
        names = tuple(n for n in records[0].tally_names if all(n in p.tallies for p in found))
        arrays = {}
        for key, array in arrays_of(records).items():
            times = range(array.shape[1])
            pieces = [Piece(p, r.start, r, times) for p, r in zip(paths, held, strict=True)]
            shape = array.shape
            if key.endswith("tallies") and any(part.tallies != names for part in found):
                shape = (*shape[:2], len(names), shape[3])
                pieces = [
                    piece._replace(fields=[part.tallies.index(name) for name in names])
                    for piece, part in zip(pieces, found, strict=True)
                ]
            dtype = np.result_type(*{part.types[key] for part in found})
            arrays[key] = assemble(key, pieces, numbers, shape, dtype)
        # Parts that different releases ran or finished are replications of one model all the same.
        draws = tuple(sorted({revision for part in found for revision in part.draws}))
        warned = tuple(dict.fromkeys(warning for part in found for warning in part.warnings))
        whole = with_arrays(
            records, arrays, numbers=None, draws=draws, warnings=warned, tally_names=names
        )
        draft = path.with_name(f"{path.name}.draft")
        with writing(path, ". The parts are untouched"):
            write_result(whole, draft, path, compression)


class _Part(NamedTuple):
    """What is kept of a part, since there may be more of them than a process may have files."""

    replications: range
    types: dict[str, np.dtype]
    draws: tuple[int, ...]
    warnings: tuple[str, ...]
    tallies: tuple[str, ...]


def _check_parts(paths: Sequence[Path]) -> list[_Part]:
    """Check that the parts are finished and of one run."""
    found = []
    first: dict[str, Any] = {}
    for path in paths:
        records = open_result(path)[0]
        record = records[0]
        if not record.complete:
            raise InputError(f"{path} is unfinished: finish it with qeuler resume, then merge")
        identity = {
            "model (by its digest)": record.model.digest(),
            **asdict(record.options),
            "size": {**record.shapes().lengths, "tally": None},
        }
        first = first or identity
        for name, value in identity.items():
            if value != first[name]:
                raise InputError(
                    f"{path} is not of the same run as {paths[0]}: "
                    f"its {name} is {value!r:.200}, and not {first[name]!r:.200}"
                )
        numbers = record.numbers or range(record.options.replications)
        types = {key: array.dtype for key, array in arrays_of(records).items()}
        held = range(numbers[0], numbers[-1] + 1)
        found.append(_Part(held, types, record.draws, record.warnings, record.tally_names))
    return found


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
