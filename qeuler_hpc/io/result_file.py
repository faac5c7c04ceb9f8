"""Opening a stored run. h5py is imported only once a file turns out to be HDF5."""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..errors import InputError
from .lock import as_path

if TYPE_CHECKING:
    from ..model.model import Model
    from ..model.network import Network
    from ..results.record import Record
    from ..results.result import Result

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


class Pending(NamedTuple):
    """What an unfinished result notes for the job that will finish it."""

    run: str  # a random name, which its shards and checkpoints carry too
    replications: tuple[int, int]  # the first, and one past the last
    steps: int
    compression: bool
    partitions: int


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a run that was stored with `output`. Its arrays are read only as they are indexed.

    An unfinished run gives what its checkpoints committed: its finished replications or, if
    there are none, the earlier times of those under way.
    """
    from ..results.result import Result

    path = as_path(path, "the result's path")
    records, pending = open_result(path)
    if pending:
        from .unfinished import committed_records, stored_design

        records = committed_records(stored_design(records[0], pending), path, pending)
    return Result(*records)


def load_run(path: str | os.PathLike[str]) -> tuple[Network, dict[str, Any]]:
    """The network of a stored run, and the keywords of `simulate` that repeat it."""
    from ..model.network import Network

    record = open_result(as_path(path, "the result's path"))[0][0]
    options = {key: value for key, value in asdict(record.options).items() if value is not None}
    return Network._from_model(record.model), options


def is_result_file(path: str | os.PathLike[str]) -> bool:
    """Whether the path names an HDF5 file, and so not a model file."""
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def open_result(
    path: Path, model: Model | None = None
) -> tuple[tuple[Record, ...], Pending | None]:
    """A file's records. Those of an unfinished run have no arrays, and come with its notes."""
    if not os.path.exists(path):
        raise InputError(f"there is no result file {path}")
    if not is_result_file(path):
        reason = "is not" if os.access(path, os.R_OK) else "may not be read, so cannot be used as"
        raise InputError(f"{path} {reason} a result file, which qeuler run --output writes")

    import h5py

    from .result_format import read_header, reading

    with reading(path):
        # The arrays keep the file open, so they stay valid if it is moved or replaced.
        file = h5py.File(path, "r")
        records = read_header(file, path, model)
        return records, None if records[0].complete else Pending(
            **json.loads(file.attrs["pending"])
        )
