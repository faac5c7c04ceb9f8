"""The one block loop, which serves serial, threaded, MPI, in-memory and streamed runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Protocol

import numpy as np

from ..kernels.jit import on_compile
from .channel import Channel, MpiChannel, Order, PeerFailed
from .layout import Columns, block_values
from .progress import Progress
from .stepper import State, Stepper

if TYPE_CHECKING:
    from .design import Design
    from .ranks import Ranks
    from .share import Share, Span
    from .signals import Stop

Values = Iterable[tuple[str, int, np.ndarray]]


class Store(Protocol):
    """Where one rank's blocks go: memory, or a shard with its checkpoints."""

    def open(self, columns: Columns) -> None: ...

    def write(self, replications: range, first: int, last: int, values: Values) -> None: ...

    def save_is_due(self) -> bool: ...

    def save(self, steppers: Sequence[Stepper]) -> None: ...

    def states(self, span: Span) -> Sequence[State | None]: ...


def run_blocks(
    design: Design,
    share: Share,
    store: Store,
    ranks: Ranks,
    stop: Stop,
    progress: bool | None,
    steps: tuple[int, int],
) -> bool:
    """Run every rank's share. False if a signal stopped any; an error is raised on all.

    `steps` holds the run's steps done before this call, and its steps in all.
    """
    bar = Progress(progress if ranks.rank == 0 else False)

    def report(done: float) -> None:
        bar.update((steps[0] + done) / steps[1])

    def compiling() -> None:
        bar.compiling()
        stop.at_once = True  # a compile is too long to wait for
        if stop.signal:
            raise KeyboardInterrupt

    channel = MpiChannel(stop, report, ranks.comm, share) if ranks.comm else Channel(stop, report)
    finished, failed = False, True
    with ranks.together(), closing(bar):
        try:
            with on_compile(compiling):
                finished = not share.spans or _run_share(design, share, store, channel)
            failed = False
        except PeerFailed:
            pass  # `together` brings that rank's error
        finally:
            stop.at_once = False
            channel.close(failed)
    return all(ranks.gather(finished))


def _run_share(design: Design, share: Share, store: Store, channel: Channel) -> bool:
    # The two runs of "average" advance side by side, so a checkpoint has both at one point.
    schemes = design.options.schemes
    exchange = channel if isinstance(channel, MpiChannel) and share.partitions > 1 else None
    steppers = [
        Stepper(
            design,
            scheme,
            share.batch,
            threads=share.threads,
            owner=share.owner,
            part=share.part,
            exchange=exchange,
        )
        for scheme in schemes
    ]
    store.open(Columns(steppers[0].stations, steppers[0].links))

    def obey(own: Order) -> Order:
        order = channel.take_order(own)
        if order is not Order.GO:
            store.save(steppers)
        channel.pass_order(order)
        return order

    for span in share.batches():
        for stepper, state in zip(steppers, store.states(span), strict=True):
            stepper.start(span.replications, state)
        first = span.point
        for last in map(int, design.block_ends(first, share.batch, share.partitions)):
            order = Order.SAVE if store.save_is_due() else Order.GO
            if obey(Order.STOP if channel.stopping() else order) is Order.STOP:
                return False
            for scheme, stepper in zip(schemes, steppers, strict=True):
                channel.pace()
                values = block_values(design, scheme, stepper.advance(last))
                channel.stop.at_once = False
                store.write(span.replications, first, last, values)
            channel.done += len(span.replications) * (last - first) / share.partitions
            first = last
    obey(Order.SAVE)
    return True
