"""The end of a streamed run, at which the ranks copy its shards into one file together.

The result appears by one rename, after every rank's share is on the disk. Until then the shards
stay valid, so a kill at any moment leaves a run that `resume` finishes.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from ..errors import RunError
from ..record.record import Record
from ..storage.checkpoints import Ledger, folder_of, read_ledgers
from ..storage.draft import Draft, remove_draft
from ..storage.header import Pending
from ..storage.lock import publish, writing
from ..storage.output import mark_complete, remove_shards, safe_advice
from ..storage.pieces import Assembly
from ..storage.unfinished import Types, committed_arrays, shard_types
from .ranks import Ranks


def checked_ledgers(
    ranks: Ranks, path: Path, pending: Pending, keys: Sequence[str]
) -> tuple[list[Ledger], Types]:
    """Every ledger, on every rank, and its arrays' types. The ranks share the checks."""
    with ranks.together():
        ledgers = read_ledgers(path, pending.run) if ranks.rank == 0 else []
    ledgers = ranks.broadcast(ledgers)
    with ranks.together():
        types = shard_types(path, ledgers[ranks.rank :: ranks.size], keys)
    return ledgers, set().union(*ranks.gather(types))


def finish_output(
    ranks: Ranks,
    record: Record | None,  # as the header has it; only rank 0 needs it
    path: Path,
    pending: Pending,
    keys: Sequence[str],
    between: Callable[[], None],
) -> None:
    """Replace the header by the whole result."""
    folder, advice = folder_of(path), safe_advice(path)
    ledgers, types = checked_ledgers(ranks, path, pending, keys)
    arrays = None
    with ranks.together(), writing(path, advice):
        if ranks.rank == 0:
            assert record is not None
            point, numbers, arrays = committed_arrays(record, path, pending, ledgers, types)
            if point < pending.grid.steps or len(numbers) != len(pending.replications):
                raise RunError(f"a ledger has gone from {folder}: qeuler resume will redo its work")
            if len(ledgers) == 1 and mark_complete(folder, ledgers[0]):
                publish(folder / ledgers[0].shard(0), path)
                arrays = None
    if (arrays := ranks.broadcast(arrays)) is not None:
        draft = folder / "result.draft"
        write_result(ranks, record, arrays, draft, path, pending.compression, advice, between)
    for ledger in ledgers[ranks.rank :: ranks.size]:  # To free a large file's blocks takes a while.
        for partition in range(ledger.partitions):
            with suppress(OSError):
                (folder / ledger.shard(partition)).unlink()
    with ranks.together():
        pass
    if ranks.rank == 0:
        remove_shards(path)


def write_result(
    ranks: Ranks,
    record: Record | None,  # for the header; only rank 0 needs it
    assemblies: Mapping[str, Assembly],
    draft_path: Path,
    path: Path,
    compression: bool,
    advice: str,
    between: Callable[[], None],
) -> None:
    """Copy the arrays into a draft, an equal share for each rank, and rename that to `path`."""
    arrays, draft = {key: each.array() for key, each in assemblies.items()}, None
    try:
        with ranks.together(), writing(path, advice):
            if ranks.rank == 0:
                assert record is not None
                draft = Draft.begin(draft_path, record, arrays, compression, ranks.size)
        shared: Draft = ranks.broadcast(draft)
        with ranks.together(), writing(path, advice):
            shared.fill(arrays, ranks.rank, between)
        with ranks.together(), writing(path, advice):
            if ranks.rank == 0:
                shared.seal(arrays, between)
                publish(draft_path, path)
    except BaseException:
        if ranks.rank == 0:
            remove_draft(draft_path)
        raise
