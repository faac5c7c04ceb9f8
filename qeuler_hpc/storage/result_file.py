"""Opening a stored run. h5py is imported only once a file turns out to be HDF5."""

import os
from pathlib import Path

from ..checks import check_path
from ..errors import InputError
from ..model.model import Model
from ..record.record import Record
from .header import Pending

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def stored_records(path: str | os.PathLike[str]) -> tuple[Record, ...]:
    """A finished run, or what an unfinished one has committed."""
    path = check_path(path, "the result's path")
    records, pending = open_result(path)
    if pending is None:
        return records
    from .unfinished import committed_records

    return committed_records(records, path, pending)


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

    from .result_format import open_to_read, read_records, reading

    with reading(path):
        # The arrays keep the file open, so they stay valid if it is moved or replaced.
        return read_records(open_to_read(path), path, model)
