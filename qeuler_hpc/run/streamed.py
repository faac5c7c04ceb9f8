"""A run that streams to a shard on each rank, with checkpoints."""

import time
from collections.abc import Sequence
from pathlib import Path

from ..design.design import Design
from ..engine.stepper import Stepper
from ..record.record import State
from ..record.shapes import Columns
from ..storage.checkpoints import Ledger, Span, folder_of, read_state, write_state
from ..storage.header import Pending
from ..storage.lock import writing
from ..storage.output import safe_advice
from ..storage.shards import ShardWriter
from .loop import Values
from .share import Share


class StreamStore:
    """`job` numbers this job among those that have worked on the run."""

    def __init__(
        self, design: Design, path: Path, pending: Pending, share: Share, job: int, every: float
    ) -> None:
        self._design, self._path, self._pending, self._share = design, path, pending, share
        self._folder, self._every = folder_of(path), every
        self._ledger = Ledger(
            pending.run, job, share.team, share.partitions, share.replications.start, 0, [], True
        )
        self._shard: ShardWriter | None = None
        self._saved_at, self._unsaved = time.monotonic(), False

    def open(self, columns: Columns) -> None:
        share, self._stations = self._share, columns.stations
        own = columns if share.partitions > 1 else None
        header = self._path if will_be_renamed(self._pending, share) else None
        with writing(self._path, safe_advice(self._path)):
            self._shard = ShardWriter(
                self._folder / self._ledger.shard(share.partition),
                self._pending.run,
                self._design.shapes.blanks(len(share.replications), own),
                own,
                header,
            )

    def write(self, replications: range, first: int, last: int, values: Values) -> None:
        assert self._shard is not None
        with writing(self._path, safe_advice(self._path)):
            for key, start, block in values:
                self._shard.write(key, replications.start - self._ledger.start, start, block)
        self._ledger.add(replications, first, last)
        self._unsaved = True

    def save_is_due(self) -> bool:
        return time.monotonic() - self._saved_at >= self._every

    def save(self, steppers: Sequence[Stepper]) -> None:
        """The partitions of a team save in turn, so the last one commits for them all."""
        if not self._unsaved or self._shard is None:
            return
        ledger, share = self._ledger, self._share
        ledger.saves += 1
        with writing(self._path, safe_advice(self._path)):
            self._shard.save(ledger.saves)
            if ledger.stretches[-1].last < self._pending.grid.steps:
                states = [stepper.state() for stepper in steppers]
                file = self._folder / ledger.state(share.partition)
                write_state(file, ledger.run, self._stations, states)
            if share.partition == share.partitions - 1:
                ledger.commit(self._folder)
        self._saved_at, self._unsaved = time.monotonic(), False

    def states(self, span: Span) -> Sequence[State | None]:
        if span.source is None:
            return [None] * len(self._design.options.abilities.runs)
        return read_state(self._folder, span, self._stations)

    def close(self) -> None:
        if self._shard is not None:
            self._shard.close()


def will_be_renamed(pending: Pending, share: Share) -> bool:
    """Whether this rank's shard will be the whole result, so that nothing need be merged."""
    everything = [(pending.replications, 0)]
    alone = share.partitions == 1 and [span[:2] for span in share.spans] == everything
    return alone and not pending.compression
