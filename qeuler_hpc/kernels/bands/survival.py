"""What a band's ages say of its customers' chances, and the merging of two bands.

The *excess* of a service time S over an age x is E[max(S - x, 0)]. Its fall over a span of ages is
the integral of P(S > x) there. Any convex table of it is a law with exactly the right mean.
"""

import numpy as np

from ..arithmetic import greater, lesser, reinterpret
from ..jit import inline, kernel
from ..lanes import Struct, padded
from .records import CELL_BITS, NARROWEST, YOUNGEST_CELL

_BEFORE_CELLS = YOUNGEST_CELL * (1 - 2.0**-30)
_FIRST_CELL = int(np.float64(_BEFORE_CELLS).view(np.int64)) >> (52 - CELL_BITS)
_LEAST_MASS = 1e-100

Ages = tuple[float, float, float, float]  # near, width, pace and mass


@inline
def _excess(head: Struct, lane: int, pieces: np.ndarray, age: float) -> float:
    """A float's leading bits number the cells."""
    within = lesser(greater(age, _BEFORE_CELLS), head.oldest[lane])
    cell = (reinterpret(within) >> (52 - CELL_BITS)) - _FIRST_CELL + head.first_cell[lane]
    piece = pieces[np.uint64(cell)]
    return piece.level + (piece.slope + piece.curve * age) * age


@inline
def mass_of(head: Struct, lane: int, pieces: np.ndarray, near: float, width: float) -> float:
    return _excess(head, lane, pieces, near) - _excess(head, lane, pieces, near + width)


@inline
def finish_chance(before: float, after: float) -> float:
    """From a band's masses."""
    return lesser(greater(1 - after / before, 0.0), 1.0) if before > _LEAST_MASS else 1.0


@inline
def ages_of(band: Struct, lane: int) -> Ages:
    return band.near[lane], band.width[lane], band.pace[lane], band.mass[lane]


@inline
def _blend(band: Struct, lane: int, others: float, ages: Ages) -> tuple[float, float, float]:
    """The span with the mean and the variance of both's starts, the finished ones included."""
    own, (near, width, pace, mass) = band.count[lane] + band.staying[lane], ages
    own_near, own_width, own_pace, own_mass = ages_of(band, lane)
    theirs = others * width * greater(own_mass, _LEAST_MASS)
    share = theirs / (theirs + own * own_width * greater(mass, _LEAST_MASS))
    gap = near + width / 2 - (own_near + own_width / 2)
    middle = own_near + own_width / 2 + share * gap
    square = (1 - share) * (own_width * own_width + 12 * share * gap * gap) + share * width * width
    both = greater(lesser(np.sqrt(square), 2 * middle), NARROWEST)
    usual = (own + others) * own_pace * pace / (own * pace + others * own_pace)
    blend = (middle - both / 2, both, usual) if own > 0 else (near, width, pace)
    return blend if others > 0 else (own_near, own_width, own_pace)


@kernel
def absorb(
    head: Struct, lane: int, pieces: np.ndarray, band: Struct, customers: float, ages: Ages
) -> None:
    near, width, band.pace[lane] = _blend(band, lane, customers, ages)
    band.near[lane], band.width[lane] = near, width
    band.mass[lane] = mass_of(head, lane, pieces, near, width)
    band.count[lane] += customers
    band.occupied = 1


@kernel
def merge(head: Struct, size: int, pieces: np.ndarray, band: Struct, other: Struct) -> None:
    """Empty the other into the band."""
    if not other.occupied:
        return
    for i in range(padded(size)):
        others = other.count[i] + other.staying[i]
        band.near[i], band.width[i], band.pace[i] = _blend(band, i, others, ages_of(other, i))
    for i in range(padded(size)):
        band.count[i] += other.count[i]
        band.staying[i] += other.staying[i]
        other.count[i] = other.staying[i] = 0.0
    for i in range(size):
        band.mass[i] = mass_of(head, i, pieces, band.near[i], band.width[i])
    band.occupied, other.occupied = 1, 0
