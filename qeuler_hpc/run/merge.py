"""Joining the parts of a job array into one result. Ranks share the checks and the copying."""

import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..checks import check_path
from ..errors import InputError
from ..record.record import Record, arrays_of
from ..storage.lock import check_replaceable, locked
from ..storage.pieces import Assembly, Piece
from ..storage.result_file import open_result
from .join import write_result
from .ranks import Ranks
from .signals import heed_interrupt


def merge_parts(
    parts: Sequence[str | os.PathLike[str]],
    output: str | os.PathLike[str],
    overwrite: bool = False,
    compression: bool = False,
    comm: Any = None,
) -> None:
    """Join the parts, given in any order, into the result of the single run."""
    ranks = Ranks(comm)
    with ExitStack() as held:
        with ranks.together():
            path, paths = check_path(output, "output"), [check_path(p, "a part") for p in parts]
            if path in paths:
                raise InputError(f"output {path} is also among the parts; give it another name")
            if ranks.rank == 0:
                held.enter_context(locked(path))
                check_replaceable(path, overwrite)
        with ranks.together():
            own = [_read_part(each) for each in paths[ranks.rank :: ranks.size]]
        shares, record, arrays = ranks.gather(own), None, None
        with ranks.together():
            if ranks.rank == 0:
                found = [shares[k % ranks.size][k // ranks.size] for k in range(len(paths))]
                record, arrays = _whole(found)
        draft, advice = path.with_name(f"{path.name}.draft"), ". The parts are untouched"
        arrays = ranks.broadcast(arrays)
        write_result(ranks, record, arrays, draft, path, compression, advice, heed_interrupt)


class _Part(NamedTuple):
    """What is kept of a part, since there may be more of them than a process may have files."""

    path: Path
    identity: dict[str, Any]  # the same for all the parts of a run
    replications: range
    types: dict[str, np.dtype]
    draws: tuple[int, ...]
    warnings: tuple[str, ...]
    tallies: tuple[str, ...]


def _read_part(path: Path) -> _Part:
    records = open_result(path)[0]
    record = records[0]
    if not record.complete:
        raise InputError(f"{path} is unfinished: finish it with qeuler resume, then merge")
    identity = {
        "model (by its digest)": record.model.digest(),
        **asdict(record.options),
        "size": {**record.shapes().lengths, "tally": None},
    }
    numbers = record.numbers or range(record.options.replications)
    types = {key: array.dtype for key, array in arrays_of(records).items()}
    held = range(numbers[0], numbers[-1] + 1)
    return _Part(path, identity, held, types, record.draws, record.warnings, record.tally_names)


def _whole(parts: Sequence[_Part]) -> tuple[Record, dict[str, Assembly]]:
    """The header and the arrays of the single run."""
    first = parts[0]
    for part in parts:
        for name, value in part.identity.items():
            if value != first.identity[name]:
                raise InputError(
                    f"{part.path} is not of the same run as {first.path}: "
                    f"its {name} is {value!r:.200}, and not {first.identity[name]!r:.200}"
                )
    records = open_result(first.path)[0]
    numbers = range(records[0].options.replications)
    _check_coverage(parts, numbers)
    # A part from an older release lacks some tallies, and then so does the whole.
    names = tuple(name for name in first.tallies if all(name in part.tallies for part in parts))
    arrays = {}
    for key, array in arrays_of(records).items():
        shape, times = array.shape, range(array.shape[1])
        pieces = [Piece(p.path, p.replications.start, p.replications, times) for p in parts]
        if key.endswith("tallies") and any(part.tallies != names for part in parts):
            shape = (*shape[:2], len(names), shape[3])
            pieces = [
                piece._replace(fields=[part.tallies.index(name) for name in names])
                for piece, part in zip(pieces, parts, strict=True)
            ]
        dtype = np.result_type(*{part.types[key] for part in parts})
        arrays[key] = Assembly(key, pieces, numbers, shape, dtype)
    # Parts that different releases ran or finished are replications of one model all the same.
    draws = tuple(sorted({revision for part in parts for revision in part.draws}))
    warned = tuple(dict.fromkeys(warning for part in parts for warning in part.warnings))
    whole = replace(records[0], numbers=None, draws=draws, warnings=warned, tally_names=names)
    return whole, arrays


def _check_coverage(parts: Sequence[_Part], numbers: range) -> None:
    gaps, reached, before = [], 0, None
    for part in sorted(parts, key=lambda each: each.replications.start):
        path, own = part.path, part.replications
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
