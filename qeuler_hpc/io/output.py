"""The life of an output: begun as a header with a folder of shards, and finished as one file."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from ..engine.layout import blanks, outline
from ..engine.memory import format_bytes, smaller_record
from ..errors import RunError
from ..results.record import arrays_of, with_arrays
from .checkpoints import folder_of, read_ledgers
from .lock import publish, writing
from .merge import write_result
from .result_file import Pending
from .result_format import open_to_write, write_header
from .unfinished import committed_records

if TYPE_CHECKING:
    from ..engine.design import Design


def begin_output(design: Design, path: Path, pending: Pending, merged: bool) -> None:
    """Put an unfinished result at `path`. If its shards will be `merged`, they need more room."""
    replications, folder = range(*pending.replications), folder_of(path)
    with writing(path):
        _check_room(design, path, len(replications), merged and not pending.compression)
        # In this order, a kill never leaves a header beside another run's shards.
        path.unlink(missing_ok=True)
        if folder.exists():
            shutil.rmtree(folder)
        folder.mkdir()
        try:
            with open_to_write(folder / "header.draft") as file:
                write_header(file, outline(design, replications)[0])
                file.attrs["pending"] = json.dumps(pending._asdict())
            publish(folder / "header.draft", path)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            raise


def finish_output(
    design: Design, path: Path, pending: Pending, between_slabs: Callable[[], None]
) -> None:
    """Replace the header by the whole result. Until that rename, the shards stay valid."""
    folder = folder_of(path)
    records = committed_records(design, path, pending)
    replications = range(*pending.replications)
    if len(records[0].totals) != len(replications):
        raise RunError(f"a ledger has gone from {folder}: qeuler resume will redo its work")
    ledgers = read_ledgers(path, pending.run)
    shard = folder / ledgers[0].shard(0)
    with writing(path, safe_advice(path)):
        if len(ledgers) == 1 and _mark_complete(shard):
            publish(shard, path)
        else:
            whole = with_arrays(outline(design, replications), arrays_of(records))
            write_result(whole, folder / "result.draft", path, pending.compression, between_slabs)
    remove_shards(path)


def remove_shards(path: Path) -> None:
    shutil.rmtree(folder_of(path), ignore_errors=True)


def safe_advice(path: Path) -> str:
    return f". What was committed is safe: mend this, then run qeuler resume {path}"


def _mark_complete(shard: Path) -> bool:
    """Mark a shard as the finished result, if it was laid out as one."""
    with open_to_write(shard, "r+") as file:
        if "format" not in file.attrs:
            return False
        file.attrs.modify("complete", 1)
    return True


def _check_room(design: Design, path: Path, rows: int, twice: bool) -> None:
    size = sum(blank.nbytes for blank in blanks(design, rows).values())
    disk = shutil.disk_usage(path.parent)
    replaced = [path, *folder_of(path).glob("*")]
    free = disk.free + sum(512 * file.stat().st_blocks for file in replaced if file.is_file())
    if disk.total and size * (1 + twice) > free:  # some network file systems report nothing
        merging = ", and as much again while its shards are merged" if twice else ""
        raise RunError(
            f"no space for {path}: it needs {format_bytes(size)}{merging}, and the disk has "
            f"{format_bytes(free)} free. Choose another disk, or {smaller_record(design)}"
        )
