"""Who runs what. Ranks form teams of `partitions`, and each team takes a run of replications."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..errors import InputError
from .options import MAX_REPLICATIONS, check_whole

if TYPE_CHECKING:
    from .design import Design


class Span(NamedTuple):
    """Consecutive replications that stand at one grid point."""

    replications: range
    point: int = 0
    source: Any = None  # the checkpoint that holds their state, if they are under way


@dataclass(frozen=True)
class Share:
    """One rank's work. It has no spans if there are more ranks than work."""

    team: int
    part: int
    partitions: int
    owner: np.ndarray | None  # the part that each station belongs to
    spans: list[Span]
    batch: int
    threads: int

    @property
    def replications(self) -> range:
        """From the first replication of the share to its last."""
        if not self.spans:
            return range(0)
        return range(self.spans[0].replications.start, self.spans[-1].replications.stop)

    def batches(self) -> Iterator[Span]:
        for span in self.spans:
            for start in range(0, len(span.replications), self.batch):
                yield span._replace(replications=span.replications[start : start + self.batch])


def share_work(
    design: Design, spans: Sequence[Span], rank: int, threads: Sequence[int], partitions: Any
) -> Share:
    """The share of one rank, given every rank's number of threads."""
    ranks = len(threads)
    partitions = check_whole(partitions, "partitions", 1, 2**31 - 1)
    if partitions > ranks:
        raise InputError(
            f"partitions is {partitions}, and may be at most the number of MPI ranks, {ranks}. "
            f"Start the run with mpiexec -n {partitions} (and from Python, pass comm)"
        )
    owner = design.split(partitions) if partitions > 1 else None
    team, part = divmod(rank, partitions)
    mine = divide(spans, int(design.grid.steps), team, ranks // partitions)
    # The ranks of a team must take the same batches, even where their threads differ.
    most = max(threads[team * partitions : (team + 1) * partitions])
    longest = max((len(span.replications) for span in mine), default=1)
    batch = design.batch_size(longest, most, partitions)
    return Share(team, part, partitions, owner, mine, batch, threads[rank])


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


def part_replications(part: Any, replications: int) -> range:
    """The replications of a job array's part, given as "K/N" or (K, N) with K from 1."""
    pair = part
    if isinstance(part, str) and (match := re.fullmatch(r"\s*(\d{1,10})\s*/\s*(\d{1,10})", part)):
        pair = int(match[1]), int(match[2])
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise InputError(f"part is {part!r}, and must be K/N, such as 3/8 for the third of eight")
    parts = check_whole(pair[1], "the number of parts", 1, MAX_REPLICATIONS)
    number = check_whole(pair[0], "the part's number", 1, parts)
    if parts > replications:
        raise InputError(
            f"part is {part!r}, but replications is {replications}: each part needs at least one"
        )
    return range(replications * (number - 1) // parts, replications * number // parts)
