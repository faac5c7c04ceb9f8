"""The life of an output: begun as a header with a folder of shards, and finished as one file."""

import shutil
import warnings
from dataclasses import replace
from itertools import count
from pathlib import Path

from ..errors import QeulerWarning, RunError
from ..record.options import Options, smaller_record
from ..record.record import Record
from ..words import format_bytes
from .checkpoints import Ledger, folder_of
from .header import Pending
from .lock import publish, writing
from .result_format import open_to_read, open_to_write, write_header


def begin_output(record: Record, path: Path, pending: Pending, size: int, merged: bool) -> None:
    """Put an unfinished result at `path`. If its shards will be `merged`, they need more room."""
    folder = folder_of(path)
    with writing(path):
        _check_room(record.options, path, size, merged and not pending.compression)
        # In this order, a kill never leaves a header beside another run's shards.
        path.unlink(missing_ok=True)
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir()
        try:
            publish_header(record, path, pending)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise


def keep_stray_shards(path: Path) -> None:
    """Work that was committed for a header which has since been moved, or deleted."""
    folder = folder_of(path)
    if path.exists() or not any(folder.glob("job*.json")):
        return
    names = (folder.with_name(f"{folder.name}.old{number}") for number in count(1))
    with writing(path):
        kept = folder.rename(next(name for name in names if not name.exists()))
    warnings.warn(
        f"{folder} held an earlier run's work, and is now {kept.name}. Delete it or, if that run's "
        "file was moved to NAME, move it to NAME.shards",
        QeulerWarning,
        stacklevel=2,
    )


def publish_header(record: Record, path: Path, pending: Pending) -> None:
    draft = folder_of(path) / "header.draft"
    with open_to_write(draft) as file:
        write_header(file, record, pending)
    publish(draft, path)


def remove_shards(path: Path) -> None:
    shutil.rmtree(folder_of(path), ignore_errors=True)


def safe_advice(path: Path) -> str:
    return f". What was committed is safe: mend this, then run qeuler resume {path}"


def mark_complete(folder: Path, ledger: Ledger) -> bool:
    """Mark the ledger's shard as the finished result, if it was laid out as one."""
    shard = folder / ledger.shard(0)
    with open_to_read(shard) as file:
        if "format" not in file.attrs:
            return False
    replace(ledger, marked=False).commit(folder)  # HDF5 cuts the mark off before it writes.
    with open_to_write(shard, "r+") as file:
        file.attrs.modify("complete", 1)
    return True


def _check_room(options: Options, path: Path, size: int, twice: bool) -> None:
    disk = shutil.disk_usage(path.parent)
    replaced = [path, *folder_of(path).glob("*")]
    free = disk.free + sum(512 * file.stat().st_blocks for file in replaced if file.is_file())
    if disk.total and size * (1 + twice) > free:  # some network file systems report nothing
        merging = ", and as much again while its shards are merged" if twice else ""
        raise RunError(
            f"no space for {path}: it needs {format_bytes(size)}{merging}, and the disk has "
            f"{format_bytes(free)} free. Choose another disk, or {smaller_record(options)}"
        )
