"""Pick an item in proportion to its weight, in constant time, while the weights keep changing.

Composition and rejection (Slepoy, Thompson and Plimpton, 2008). An item stands on a level whose
ceiling is at least its weight: 0 on level 0, and doubling every two levels. A pick chooses a level
by its total ceiling, then one of its items; the caller keeps it with chance weight / ceiling.

`rungs[item]` holds an item's ceiling and place. `rungs[place].item` lists the items by level, and
level k starts at `ladder.starts[k]`. `ladder.below[k]` is the total ceiling of the levels under it.
"""

import numpy as np

from ..arithmetic import reinterpret
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import u64

_STALE = 0.55  # a weight this far under its ceiling moves down; at 2/3 it would flutter
_STRIDE = 4  # levels that a pick compares in one go
_SHIFT = 51  # leaves a float's exponent and first binary digit, which count 1, 1.5, 2, 3, 4, 6, ...


@inline
def _level(ladder: Struct, weight: float) -> tuple[int, float]:
    """The level for a weight, and its ceiling, read off the float's bits."""
    rounded_up = (reinterpret(weight) >> _SHIFT) + 1
    ceiling = reinterpret(u64(rounded_up << _SHIFT))
    return (rounded_up - ladder.base, ceiling) if weight > 0 else (0, 0.0)


@inline
def _level_of(ladder: Struct, rung: Struct) -> int:
    return max((reinterpret(rung.ceiling) >> _SHIFT) - ladder.base, 0)


@inline
def _add_level(ladder: Struct) -> None:
    ladder.top += 1
    ceiling = reinterpret(u64((ladder.base + ladder.top) << _SHIFT))
    ladder.ceiling[ladder.top], ladder.inverse[ladder.top] = ceiling, 1 / ceiling


@kernel
def rank(ladder: Struct, rungs: np.ndarray, least: float) -> None:
    """Sort items whose `ceiling` is still their weight. None will lie between 0 and `least`."""
    ladder.base, ladder.top = reinterpret(least) >> _SHIFT, 0
    starts = ladder.starts
    starts[0] = 0
    for rung in rungs:
        level, rung.ceiling = _level(ladder, rung.ceiling)
        while ladder.top < level:
            _add_level(ladder)
            starts[ladder.top] = 0
        starts[level] += 1
    for level in range(ladder.top):
        starts[level + 1] += starts[level]
    starts[ladder.top + 1] = len(rungs)
    for item in range(len(rungs)):
        level = _level_of(ladder, rungs[item])
        starts[level] -= 1
        rungs[item].place, rungs[starts[level]].item = starts[level], item
    _add_up(ladder)


@inline
def _add_up(ladder: Struct) -> None:
    total, bottom = 0.0, u64(1)
    for level in range(u64(1), u64(ladder.top + 1)):
        bottom = u64(level) if total == 0 else bottom
        ladder.below[level] = total
        total += ladder.ceiling[level] * (ladder.starts[level + u64(1)] - ladder.starts[level])
    ladder.total, ladder.mean_gap, ladder.bottom = total, 1 / total, bottom
    for spare in range(_STRIDE):
        ladder.below[u64(ladder.top + 1 + spare)] = np.inf


@kernel
def move(ladder: Struct, rungs: np.ndarray, item: int, weight: float) -> None:
    """Put an item on the level for its weight, by one swap at each border on the way."""
    starts, rung = ladder.starts, rungs[item]
    level = _level_of(ladder, rung)
    goal, rung.ceiling = _level(ladder, weight)
    while ladder.top < goal:
        _add_level(ladder)
        starts[ladder.top + 1] = starts[ladder.top]
    while level != goal:
        if level < goal:
            level += 1
            starts[level] -= 1
            place = starts[level]
        else:
            place = starts[level]
            starts[level] += 1
            level -= 1
        other = rungs[place].item
        rungs[rung.place].item, rungs[other].place = other, rung.place
        rungs[place].item, rung.place = item, place
    while ladder.top > 0 and starts[ladder.top] == starts[ladder.top + 1]:
        ladder.top -= 1
    _add_up(ladder)


@inline
def is_stale(rungs: np.ndarray, item: int, weight: float) -> bool:
    """Whether to move an item down. Asking only of picks that are not kept spares most events."""
    return weight < _STALE * rungs[u64(item)].ceiling


@inline
def find_levels(ladder: Struct, ticks: Struct, start: u64, stop: u64) -> None:
    """Give some ticks a height within the total, and the level that it falls on."""
    total, bottom = ladder.total, ladder.bottom
    for k in range(start, stop):
        ticks.height[k], ticks.level[k] = ticks.pick_uniform[k] * total, bottom
    for first in range(u64(bottom + 1), u64(ladder.top + 1), u64(_STRIDE)):
        below = ladder.below[first : first + u64(_STRIDE)]
        a, b, c, d = below[0], below[1], below[2], below[3]
        for k in range(start, stop):
            height = ticks.height[k]
            ticks.level[k] += u64((height >= a) + (height >= b) + (height >= c) + (height >= d))


@inline
def pick(ladder: Struct, rungs: np.ndarray, level: u64, height: float) -> tuple[int, float]:
    """The item at a height within the total, and a height that is uniform under its ceiling."""
    if ladder.top == 0:
        return 0, 0.0
    position = (height - ladder.below[level]) * ladder.inverse[level]
    place = min(ladder.starts[level] + int(position), ladder.starts[level + u64(1)] - 1)
    item = rungs[u64(place)].item
    return item, (position - np.floor(position)) * ladder.ceiling[level]
