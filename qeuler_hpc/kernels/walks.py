"""What a count does between the two ends of a step, if its ups and downs come in a random order."""

import numpy as np

from .arithmetic import greater, lesser, log64, polynomial
from .jit import inline

# s / atanh(s), in powers of s^2. It errs only where the walk hardly ever turns back.
_RATIO_TO_ATANH = (-44 / 945, -4 / 45, -1 / 3, 1.0)
_FEW_STEPS = 12
_REACH_SQUARED = 10.0  # of the smoothing, in variances
FEWEST_TO_BULGE = 20  # servers; with fewer, a path is too coarse to be taken for a bridge


@inline
def highest(ups: float, downs: float, depth: float, pull: float) -> float:
    """How far the walk rises above its start, given a unit exponential `depth`.

    By the reflection principle it reaches k with chance C(ups + downs, downs + k) / C(., downs).
    The logarithm of that is close to -2 k (k - rise) atanh(s) / rise, with s = rise / (moves + 1).
    A count that is drawn to its mean strays less than a free walk: by the share `pull` of its
    variance, unless a strong drift settles the matter first.
    """
    rise, moves = ups - downs, ups + downs + 1
    s2 = (rise / moves) ** 2
    spread = 2 * depth * moves * polynomial(s2, _RATIO_TO_ATANH)
    spread *= 1 - pull * moves / (moves + rise * rise / 4)
    return lesser(np.floor((rise + np.sqrt(rise * rise + spread)) / 2), ups)


@inline
def reaches(ups: float, downs: float, level: float, u: float) -> bool:
    """Whether it rises so far, for a uniform u. A few steps take the exact chance."""
    if level > _FEW_STEPS or ups - downs >= level:
        return highest(ups, downs, -log64(u), 0.0) >= level or ups - downs >= level
    for k in range(int(level)):
        u *= (downs + 1 + k) / greater(ups - k, 0.0)
    return u < 1


@inline
def queue_bulge(start: float, end: float, moves: float) -> float:
    """The mean queue less that of the two ends, which are counts less the servers.

    Simpson's rule adds the middle, which varies as a Brownian bridge between the ends.
    """
    middle = (start + end) / 2
    mean = _smoothing(middle, np.sqrt(moves) / 2) + greater(middle, 0.0)
    return (mean - (greater(start, 0.0) + greater(end, 0.0)) / 2) * (2 / 3)


@inline
def can_bulge(start: float, end: float, moves: float) -> bool:
    """Whether `queue_bulge` can be other than 0, for ends on one side of the servers."""
    return (start + end) ** 2 <= _REACH_SQUARED * moves


@inline
def _smoothing(y: float, sigma: float) -> float:
    """E[(y + sigma Z)+] - y+, as the quartic bump with the same kink and the same area."""
    reach = np.sqrt(_REACH_SQUARED) * sigma
    height = greater(1 - abs(y) / reach, 0.0)
    return reach / 8 * (height * height) * (height * height)


@inline
def share_above(start: float, end: float, level: float) -> float:
    """Of the time, for a count that moves in a straight line."""
    low, high = lesser(start, end), greater(start, end)
    return lesser(greater((high - level) / greater(high - low, 1e-9), 0.0), 1.0)
