"""One job's work on a designed run, from sharing it out to the finished records."""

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
from ..model.model import Model
from ..record.options import Handling
from ..record.record import Record, with_arrays
from ..record.shapes import array_keys
from ..storage.checkpoints import Span, spans_reached
from ..storage.header import Pending
from ..storage.lock import check_replaceable, locked, writing
from ..storage.result_file import open_result
from .dealing import deal
from .in_memory import MemoryStore
from .loop import Store, run_blocks
from .ranks import Ranks
from .share import Share, steps_left
from .signals import Stop, catch_signals

_MIXED_DRAWS = (
    "another release of qeuler_hpc began this run, with other random numbers. It goes on from "
    "that checkpoint as a true run of the model, but its seed will not repeat it"
)


@dataclass(frozen=True)
class Job:
    """The processes that work on a run at one time. Its methods are collective.

    Only rank 0 gives a design or a header. Only it gets records back, unless all want them.
    """

    ranks: Ranks
    handling: Handling
    everywhere: bool
    model: Model | None  # if this rank has it

    def run_in_memory(self, design: Design | None, replications: range) -> tuple[Record, ...]:
        spans, records = [Span(replications)], design.outline(replications) if design else ()
        design, share = self._deal(design, spans, streamed=False)
        with self.ranks.together():
            store = MemoryStore(design)
        with catch_signals(resumable=False) as stop:
            if not self._run(design, spans, share, store, stop):
                raise KeyboardInterrupt
        if self.everywhere and self.ranks.comm is not None:
            bare = self.ranks.broadcast(with_arrays(records, {}, model=None))
            records = with_arrays(bare, {}, model=self.model)
        return with_arrays(records, store.arrays(self.ranks, share.replications, self.everywhere))

    def run_to_file(
        self, design: Design | None, replications: range, path: Path
    ) -> tuple[Record, ...]:
        from ..storage.output import begin_output, keep_stray_shards
        from .streamed import will_be_renamed

        spans, header = [Span(replications)], design.outline(replications)[0] if design else None
        design, share = self._deal(design, spans, streamed=True)
        name = self.ranks.broadcast(secrets.token_hex(16))
        pending = Pending(
            name, replications, self.handling.compression, share.partitions, design.grid
        )
        with ExitStack() as held, catch_signals() as stop:
            with self.ranks.together():
                if header is not None:
                    held.enter_context(locked(path))
                    check_replaceable(path, self.handling.overwrite)
                    if not self.handling.overwrite:
                        keep_stray_shards(path)
                    size = design.shapes.nbytes(len(replications))
                    begin_output(header, path, pending, size, not will_be_renamed(pending, share))
            return self._stream(design, header, path, pending, spans, share, 0, stop)

    def resume(self, header: Record | None, path: Path, pending: Pending) -> tuple[Record, ...]:
        """Finish the run that has this header. The caller holds the lock."""
        from ..storage.output import publish_header, safe_advice
        from .join import checked_ledgers

        ranks = self.ranks
        with catch_signals() as stop:
            with ranks.together():
                whole = design_rest(header, pending.grid) if header else None
            keys = ranks.broadcast(header and array_keys(header.options))
            ledgers, _ = checked_ledgers(ranks, path, pending, keys)
            spans = spans_reached(path, ledgers, pending.replications)
            design, share = self._deal(whole, spans, streamed=True)
            with ranks.together():
                if whole and header and steps_left(spans, design.grid.steps):
                    header = _taken_over(whole, header, pending, bool(ledgers))[0]
                    with writing(path, safe_advice(path)):
                        publish_header(header, path, pending)
            job = ledgers[-1].job + 1 if ledgers else 0
            return self._stream(design, header, path, pending, spans, share, job, stop)

    def _deal(
        self, design: Design | None, spans: Sequence[Span], streamed: bool
    ) -> tuple[Design, Share]:
        threads, partitions = self.handling.threads, self.handling.partitions
        return deal(self.ranks, design, self.model, spans, threads, partitions, streamed)

    def _run(
        self, design: Design, spans: Sequence[Span], share: Share, store: Store, stop: Stop
    ) -> bool:
        total = design.grid.steps * sum(len(span.replications) for span in spans)
        steps = total - steps_left(spans, design.grid.steps), total
        return run_blocks(design, share, store, self.ranks, stop, self.handling.progress, steps)

    def _stream(
        self,
        design: Design,
        header: Record | None,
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
            keys = array_keys(design.options)
            finish_output(self.ranks, header, path, pending, keys, heed_signal)
        except KeyboardInterrupt:
            raise Interrupted(
                f"stopped by {stop.signal or 'a signal'}, and the work so far is saved. "
                f"Finish the run with: qeuler resume {shlex.quote(str(path))}"
            ) from None
        with self.ranks.together():
            finished = open_result(path, self.model)[0] if header or self.everywhere else ()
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
