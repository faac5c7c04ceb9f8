"""One job's work on a designed run, from sharing it out to the finished records."""

from __future__ import annotations

import secrets
import shlex
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import Interrupted
from ..io.lock import check_replaceable, locked
from ..io.result_file import Pending, open_result
from .in_memory import MemoryStore
from .loop import run_blocks
from .memory import check_memory, estimate_memory
from .share import Share, Span, share_work, steps_left
from .signals import Stop, catch_signals

if TYPE_CHECKING:
    from ..results.record import Record
    from .design import Design
    from .ranks import Ranks


@dataclass(frozen=True)
class Job:
    """How a run is carried out, none of which changes its numbers. Methods are collective."""

    ranks: Ranks
    threads: Any
    partitions: Any
    progress: bool | None
    checkpoint_every: float

    def run_in_memory(self, design: Design) -> tuple[Record, ...]:
        spans = [Span(range(design.options.replications))]
        share = self._share(design, spans, streamed=False)
        with self.ranks.together():
            store = MemoryStore(design)
        with catch_signals(resumable=False) as stop:
            if not self._run(design, spans, share, store, stop):
                raise KeyboardInterrupt
        return store.records(self.ranks, share.replications)

    def run_to_file(
        self, design: Design, replications: range, path: Path, overwrite: bool, compression: bool
    ) -> tuple[Record, ...]:
        from ..io.output import begin_output
        from .streamed import will_be_renamed

        spans = [Span(replications)]
        share = self._share(design, spans, streamed=True)
        pending = Pending(
            run=self.ranks.broadcast(secrets.token_hex(16)),
            replications=(replications.start, replications.stop),
            steps=int(design.grid.steps),
            compression=compression,
            partitions=share.partitions,
        )
        with ExitStack() as held, catch_signals() as stop:
            with self.ranks.together():
                if self.ranks.rank == 0:
                    held.enter_context(locked(path))
                    check_replaceable(path, overwrite)
                    begin_output(design, path, pending, not will_be_renamed(pending, share))
            return self._stream(design, path, pending, spans, share, 0, stop)

    def resume(self, design: Design, path: Path, pending: Pending) -> tuple[Record, ...]:
        """The caller holds the lock."""
        from ..io.checkpoints import read_ledgers, spans_reached
        from ..io.unfinished import shard_columns

        with catch_signals() as stop:
            ledgers = []
            with self.ranks.together():
                if self.ranks.rank == 0:
                    ledgers = read_ledgers(path, pending.run)
                    for ledger in ledgers:
                        shard_columns(path, ledger)
            ledgers = self.ranks.broadcast(ledgers)
            spans = spans_reached(path, ledgers, range(*pending.replications))
            share = self._share(design, spans, streamed=True)
            job = ledgers[-1].job + 1 if ledgers else 0
            return self._stream(design, path, pending, spans, share, job, stop)

    def _share(self, design: Design, spans: Sequence[Span], streamed: bool) -> Share:
        ranks = self.ranks
        threads, processes = ranks.gather(ranks.threads(self.threads)), len(ranks.neighbours)
        with ranks.together():
            share = share_work(design, spans, ranks.rank, threads, self.partitions)
            estimate = estimate_memory(
                design, streamed=streamed, batch=share.batch, partitions=share.partitions
            )
            check_memory(design, estimate, processes)
        return share

    def _run(
        self, design: Design, spans: Sequence[Span], share: Share, store: Any, stop: Stop
    ) -> bool:
        steps = int(design.grid.steps)
        total = steps * sum(len(span.replications) for span in spans)
        done = total - steps_left(spans, steps)
        return run_blocks(design, share, store, self.ranks, stop, self.progress, (done, total))

    def _stream(
        self,
        design: Design,
        path: Path,
        pending: Pending,
        spans: Sequence[Span],
        share: Share,
        job: int,
        stop: Stop,
    ) -> tuple[Record, ...]:
        from ..io.output import finish_output
        from .streamed import StreamStore

        def heed_signal() -> None:
            if stop.signal:
                raise KeyboardInterrupt

        store = StreamStore(design, path, pending, share, job, self.checkpoint_every)
        try:
            with closing(store):
                if not self._run(design, spans, share, store, stop):
                    raise KeyboardInterrupt
            with self.ranks.together():
                if self.ranks.rank == 0:
                    finish_output(design, path, pending, heed_signal)
        except KeyboardInterrupt:
            raise Interrupted(
                f"stopped by {stop.signal or 'a signal'}, and the work so far is saved. "
                f"Finish the run with: qeuler resume {shlex.quote(str(path))}"
            ) from None
        with self.ranks.together():
            records = open_result(path, design.model)[0]
        return records
