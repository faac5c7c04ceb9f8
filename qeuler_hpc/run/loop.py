"""The one block loop, which serves serial, threaded, MPI, in-memory and streamed runs."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import Protocol

import numpy as np

from ..design.design import Design
from ..engine.stepper import Block, Stepper
from ..kernels.jit import on_compile
from ..record.record import State
from ..record.shapes import Columns, array_key
from ..storage.checkpoints import Span
from .channel import Channel, MpiChannel, Order, PeerFailed
from .progress import Progress
from .ranks import Ranks
from .share import Share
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
                finished = not share.spans or _run_share(
                    design, share, store, channel, len(ranks.neighbours)
                )
            failed = False
        except PeerFailed:
            pass  # `together` brings that rank's error
        finally:
            stop.at_once = False
            channel.close(failed)
    return all(ranks.gather(finished))


def block_values(design: Design, scheme: str, block: Block) -> Values:
    """For each array that a block adds to: its key, the first index in time, and the values."""
    key = partial(array_key, design.options, scheme)
    if block.counts.shape[1]:
        yield key("totals"), block.rows.start, block.totals()
        if design.options.record != "totals":
            yield key("counts"), block.rows.start, block.counts
    if block.window is not None and block.tallies is not None:
        yield key("tallies"), block.window, block.tallies
    if block.flows is not None and block.transfers is not None:
        first = block.first * design.timetable.slices
        yield key("flows"), first, block.flows
        yield key("transfers"), first, block.transfers


def _run_share(
    design: Design, share: Share, store: Store, channel: Channel, neighbours: int
) -> bool:
    # The two runs of "average" advance side by side, so a checkpoint has both at one point.
    schemes = design.options.abilities.runs
    exchange = channel if isinstance(channel, MpiChannel) and share.partitions > 1 else None
    steppers = [
        Stepper(
            design,
            scheme,
            share.bundle,
            threads=share.threads,
            split=share.split,
            partition=share.partition,
            exchange=exchange,
            neighbours=neighbours,
            most_steps=share.block,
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

    for span in share.bundles():
        for stepper, state in zip(steppers, store.states(span), strict=True):
            stepper.start(span.replications, state)
        first = span.point
        for last in steppers[0].block_ends():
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
