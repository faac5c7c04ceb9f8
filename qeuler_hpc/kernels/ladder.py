"""Pick an item in proportion to its weight, in constant time, while the weights keep changing.

Composition and rejection (Slepoy, Thompson and Plimpton, 2008). An item stands on a level whose
ceiling is at least its weight: 0 on level 0, and base * 2^k on level k. A pick chooses a level by
its total ceiling, then one of its items; the caller keeps it with chance weight / ceiling.

`rungs[item]` holds an item's weight and place. `rungs[place].item` lists the items by level, and
level k starts at `ladder.starts[k]`.
"""

import numpy as np

from .arithmetic import reinterpret
from .batch import Record
from .jit import inline, kernel
from .streams import u64

_STALE = 0.45  # a weight this far under its ceiling moves down; at 1/2 it would flutter


@inline
def _level(ladder: Record, weight: float) -> tuple[int, float]:
    """The level for a weight, and its ceiling, read off the float's exponent."""
    exponent = (reinterpret(max(weight / ladder.base, 1.0)) >> 52) + 1
    ceiling = ladder.base * reinterpret(u64(exponent << 52))
    return (exponent - 1023, ceiling) if weight > 0 else (0, 0.0)


@kernel
def rank(ladder: Record, rungs: np.ndarray, base: float) -> None:
    """Sort the items on to levels by `rungs.weight`. No weight will lie between 0 and `base`."""
    ladder.base, ladder.top = base, 0
    starts = ladder.starts
    starts[0] = 0
    for rung in rungs:
        rung.level, rung.ceiling = _level(ladder, rung.weight)
        while ladder.top < rung.level:
            ladder.top += 1
            starts[ladder.top] = 0
        starts[rung.level] += 1
    for level in range(ladder.top):
        starts[level + 1] += starts[level]
    starts[ladder.top + 1] = len(rungs)
    for item in range(len(rungs)):
        starts[rungs[item].level] -= 1
        rungs[item].place = starts[rungs[item].level]
        rungs[rungs[item].place].item = item
    _add_up(ladder)


@inline
def _add_up(ladder: Record) -> None:
    total, ceiling = 0.0, ladder.base
    for level in range(1, ladder.top + 1):
        ceiling += ceiling
        total += ceiling * (ladder.starts[level + 1] - ladder.starts[level])
    ladder.total, ladder.top_ceiling = total, ceiling


@kernel
def move(ladder: Record, rungs: np.ndarray, item: int, weight: float) -> None:
    """Put an item on the level for its weight, by one swap at each border on the way."""
    starts, rung = ladder.starts, rungs[item]
    level, rung.ceiling = _level(ladder, weight)
    while ladder.top < level:
        ladder.top += 1
        starts[ladder.top + 1] = starts[ladder.top]
    while rung.level != level:
        if rung.level < level:
            rung.level += 1
            starts[rung.level] -= 1
            place = starts[rung.level]
        else:
            place = starts[rung.level]
            starts[rung.level] += 1
            rung.level -= 1
        other = rungs[place].item
        rungs[rung.place].item, rungs[other].place = other, rung.place
        rungs[place].item, rung.place = item, place
    while ladder.top > 0 and starts[ladder.top] == starts[ladder.top + 1]:
        ladder.top -= 1
    _add_up(ladder)


@inline
def reject(ladder: Record, rungs: np.ndarray, item: int, weight: float) -> None:
    """Note a pick that was not kept. Ceilings come down only here, which spares most events."""
    if weight < _STALE * rungs[item].ceiling:
        move(ladder, rungs, item, weight)


@inline
def pick(ladder: Record, rungs: np.ndarray, u: float) -> tuple[int, float]:
    """An item, and a height that is uniform under its ceiling."""
    starts, level, ceiling = ladder.starts, u64(ladder.top), ladder.top_ceiling
    height, size = u * ladder.total, starts[level + u64(1)] - starts[level]
    while height >= size * ceiling and level > 1:
        height -= size * ceiling
        ceiling /= 2
        level -= u64(1)
        size = starts[level + u64(1)] - starts[level]
    place = min(int(height / ceiling), size - 1)
    return rungs[u64(starts[level] + place)].item, height - place * ceiling
