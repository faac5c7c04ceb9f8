"""Rank 0 designs a run, and deals each rank its share and what it needs of the design."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ..design.design import Design
from ..engine.excerpt import Excerpts
from ..engine.partition import Split
from ..model.model import Model
from ..storage.checkpoints import Span
from .memory import check_memory, estimate_memory
from .ranks import Ranks
from .share import Share, share_work


def deal(
    ranks: Ranks,
    design: Design | None,  # only rank 0 has it
    model: Model | None,  # if this rank has it already
    spans: Sequence[Span],
    threads: int | None,
    partitions: int,
    streamed: bool,
) -> tuple[Design, Share]:
    everyone = ranks.gather((ranks.threads(threads), model is not None))
    split, work = None, None
    with ranks.together():
        if design is not None:
            split, shares = share_work(design, spans, [each[0] for each in everyone], partitions)
            estimates = {
                bundle: estimate_memory(
                    design, streamed=streamed, bundle=bundle, partitions=shares[0].partitions
                )
                for bundle in {share.bundle for share in shares}
            }
            work = [(share, estimates[share.bundle], design.options) for share in shares]
    share, estimate, options = ranks.scatter(work)
    processes = len(ranks.neighbours)
    with ranks.together():
        check_memory(options, estimate, processes)
    if share.partitions > 1:
        design, split = _in_pieces(ranks, design, split, share.partitions)
    elif ranks.comm is not None:
        spared: Any = None
        if design is not None:
            spared = replace(design, model=spared) if all(has for _, has in everyone) else design
        spared = ranks.broadcast(spared)
        design = design or replace(spared, model=spared.model or model)
    assert design is not None
    return design, replace(share, split=split)


def _in_pieces(
    ranks: Ranks, design: Design | None, split: Split | None, partitions: int
) -> tuple[Design, Split]:
    """One excerpt at a time goes to the first team, whose ranks hand it on to the other teams."""
    with ranks.together():
        excerpts = Excerpts(design, split) if design and split else None
    own = None
    for partition in reversed(range(partitions)):
        with ranks.together():
            excerpt = excerpts and excerpts.of(partition)
        own = ranks.hand(excerpt, partition) or own
    with ranks.split(ranks.rank % partitions) as alike:
        design, split = alike.broadcast(own)
    assert design is not None and split is not None
    return design, split
