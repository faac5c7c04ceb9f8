"""One job's work on a designed run, from sharing it out to the finished records."""

from __future__ import annotations

import secrets
import shlex
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

from ..design.design import Design, design_rest
from ..design.revision import DRAWS
from ..errors import Interrupted, QeulerWarning
from ..record.options import Handling
from ..record.record import Record, with_arrays
from ..record.shapes import array_keys
from ..storage.checkpoints import Span, spans_reached
from ..storage.header import Pending
from ..storage.lock import check_replaceable, locked, writing
from ..storage.result_file import open_result
from .in_memory import MemoryStore
from .loop import Store, run_blocks
from .memory import check_memory, estimate_memory
from .ranks import Ranks
from .share import Share, share_work, steps_left
from .signals import Stop, catch_signals

_MIXED_DRAWS = (
    "another release of qeuler_hpc began this run, with other random numbers. It goes on from "
    "that checkpoint as a true run of the model, but its seed will not repeat it"
)


@dataclass(frozen=True)
class Job:
    """The processes that work on a run at one time. Its methods are collective."""

    ranks: Ranks
    handling: Handling

    def run_in_memory(self, design: Design) -> tuple[Record, ...]:
        spans = [Span(range(design.options.replications))]
        share = self._share(design, spans, streamed=False)
        with self.ranks.together():
            store = MemoryStore(design)
        with catch_signals(resumable=False) as stop:
            if not self._run(design, spans, share, store, stop):
                raise KeyboardInterrupt
        return store.records(self.ranks, share.replications)

    def run_to_file(self, design: Design, replications: range, path: Path) -> tuple[Record, ...]:
        from ..storage.output import begin_output
        from .streamed import will_be_renamed

        spans = [Span(replications)]
        share = self._share(design, spans, streamed=True)
        name = self.ranks.broadcast(secrets.token_hex(16))
        pending = Pending(
            name, replications, self.handling.compression, share.partitions, design.grid
        )
        with ExitStack() as held, catch_signals() as stop:
            records: tuple[Record, ...] = ()
            with self.ranks.together():
                if self.ranks.rank == 0:
                    held.enter_context(locked(path))
                    check_replaceable(path, self.handling.overwrite)
                    records, size = (
                        design.outline(replications),
                        design.shapes.nbytes(len(replications)),
                    )
                    begin_output(
                        records[0], path, pending, size, not will_be_renamed(pending, share)
                    )
            return self._stream(design, records, path, pending, spans, share, 0, stop)

    def resume(self, records: Sequence[Record], path: Path, pending: Pending) -> tuple[Record, ...]:
        """Finish the run whose header gave these records. The caller holds the lock."""
        from ..storage.output import publish_header, safe_advice
        from .join import checked_ledgers

        record, ranks = records[0], self.ranks
        with catch_signals() as stop:
            with ranks.together():
                design = design_rest(record, pending.grid)
            ledgers, _ = checked_ledgers(ranks, path, pending, array_keys(record.options))
            spans = spans_reached(path, ledgers, pending.replications)
            share = self._share(design, spans, streamed=True)
            with ranks.together():
                if ranks.rank == 0 and steps_left(spans, design.grid.steps):
                    records = _taken_over(design, record, pending, bool(ledgers))
                    with writing(path, safe_advice(path)):
                        publish_header(records[0], path, pending)
            job = ledgers[-1].job + 1 if ledgers else 0
            return self._stream(design, records, path, pending, spans, share, job, stop)

    def _share(self, design: Design, spans: Sequence[Span], streamed: bool) -> Share:
        ranks = self.ranks
        threads, processes = (
            ranks.gather(ranks.threads(self.handling.threads)),
            len(ranks.neighbours),
        )
        with ranks.together():
            share = share_work(design, spans, ranks.rank, threads, self.handling.partitions)
            estimate = estimate_memory(
                design, streamed=streamed, bundle=share.bundle, partitions=share.partitions
            )
            check_memory(design, estimate, processes)
        return share

    def _run(
        self, design: Design, spans: Sequence[Span], share: Share, store: Store, stop: Stop
    ) -> bool:
        total = design.grid.steps * sum(len(span.replications) for span in spans)
        steps = total - steps_left(spans, design.grid.steps), total
        return run_blocks(design, share, store, self.ranks, stop, self.handling.progress, steps)

    def _stream(
        self,
        design: Design,
        records: Sequence[Record],  # as the header has them; only rank 0 needs them
        path: Path,
        pending: Pending,
        spans: Sequence[Span],
        share: Share,
        job: int,
        stop: Stop,
    ) -> tuple[Record, ...]:
        from .join import finish_output
        from .streamed import StreamStore

        def heed_signal() -> None:
            if stop.signal:
                raise KeyboardInterrupt

        store = StreamStore(design, path, pending, share, job, self.handling.checkpoint_every)
        try:
            with closing(store):
                if not self._run(design, spans, share, store, stop):
                    raise KeyboardInterrupt
            header, keys = next(iter(records), None), array_keys(design.options)
            finish_output(self.ranks, header, path, pending, keys, heed_signal)
        except KeyboardInterrupt:
            raise Interrupted(
                f"stopped by {stop.signal or 'a signal'}, and the work so far is saved. "
                f"Finish the run with: qeuler resume {shlex.quote(str(path))}"
            ) from None
        with self.ranks.together():
            finished = open_result(path, design.model)[0]
        return finished


def _taken_over(
    design: Design, stored: Record, pending: Pending, begun: bool
) -> tuple[Record, ...]:
    """The header's records from now on. They note every revision of the draws that had a hand."""
    records = design.outline(pending.replications)
    draws = tuple(sorted({DRAWS, *(stored.draws if begun else ())}))
    notes = [*stored.warnings, *design.warnings]
    if len(draws) > 1:
        notes.append(_MIXED_DRAWS)
        warnings.warn(f"{stored.path}: {_MIXED_DRAWS}", QeulerWarning, stacklevel=4)
    return with_arrays(records, {}, draws=draws, warnings=tuple(dict.fromkeys(notes)))
