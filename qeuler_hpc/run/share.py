"""Who runs what. Ranks form teams of `partitions`, and each team takes a run of replications."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from ..design.design import Design
from ..engine.partition import Split, split_nodes
from ..engine.sizing import block_steps, bundle_size
from ..errors import InputError, QeulerWarning
from ..storage.checkpoints import Span


@dataclass(frozen=True)
class Share:
    """One rank's work. It has no spans if there are more ranks than work."""

    team: int
    partition: int
    partitions: int
    spans: list[Span]
    bundle: int
    block: int  # the most steps in one
    threads: int
    split: Split | None = None  # of the nodes of the design that this rank holds

    @property
    def replications(self) -> range:
        """From the first replication of the share to its last."""
        if not self.spans:
            return range(0)
        return range(self.spans[0].replications.start, self.spans[-1].replications.stop)

    def bundles(self) -> Iterator[Span]:
        for span in self.spans:
            for start in range(0, len(span.replications), self.bundle):
                yield span._replace(replications=span.replications[start : start + self.bundle])


def share_work(
    design: Design, spans: Sequence[Span], threads: Sequence[int], partitions: int
) -> tuple[Split | None, list[Share]]:
    """Every rank's share, given their numbers of threads. The shares come without the split."""
    ranks = len(threads)
    if partitions > ranks:
        raise InputError(
            f"partitions is {partitions}, and may be at most the number of MPI ranks, {ranks}. "
            f"Start the run with mpiexec -n {partitions} (and from Python, pass comm)"
        )
    split = split_nodes(design, partitions)
    asked, partitions = partitions, split.partitions if split else 1
    if partitions < asked:
        warnings.warn(
            f"partitions is {asked}, and the run takes {partitions}, as stations that go event by "
            "event together are not cut apart. The other ranks take replications, if there are any",
            QeulerWarning,
            stacklevel=1,
        )

    @cache
    def sizes(replications: int, most_threads: int) -> tuple[int, int]:
        alone = split is not None and split.shared  # A cut unit keeps its place between calls.
        bundle = 1 if alone else bundle_size(design, replications, most_threads, partitions)
        return bundle, block_steps(design, bundle, partitions)

    shares = []
    for team, first in enumerate(range(0, ranks, partitions)):
        own = threads[first : first + partitions]
        mine = divide(spans, design.grid.steps, team, ranks // partitions)
        # The ranks of a team must take the same bundles, even where their threads differ.
        bundle, block = sizes(max((len(span.replications) for span in mine), default=1), max(own))
        shares += [Share(team, k, partitions, mine, bundle, block, n) for k, n in enumerate(own)]
    return split, shares


def divide(spans: Sequence[Span], steps: int, team: int, teams: int) -> list[Span]:
    """Lay the steps left end to end, cut them evenly, and take what begins in a team's piece."""
    total = steps_left(spans, steps)
    mine, before = [], 0
    for span in spans:
        each = steps - span.point
        if each == 0:
            continue
        first, last = (
            max(0, -((before * teams - cut * total) // (each * teams))) for cut in (team, team + 1)
        )
        if taken := span.replications[first:last]:
            mine.append(span._replace(replications=taken))
        before += each * len(span.replications)
    return mine


def steps_left(spans: Sequence[Span], steps: int) -> int:
    return sum(len(span.replications) * (steps - span.point) for span in spans)


def part_replications(part: tuple[int, int], replications: int) -> range:
    """The replications of a job array's Kth part of N."""
    number, parts = part
    if parts > replications:
        raise InputError(
            f"part is {number}/{parts}, but replications is {replications}: "
            "each part needs at least one"
        )
    return range(replications * (number - 1) // parts, replications * number // parts)
