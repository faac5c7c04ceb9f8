"""Long waits, whose probes are dear. One probe serves a *cohort*: the visits of several steps.

As in `samples`, one visit stands for all, with a chance in proportion to its weight. A cohort ends
when it is a large share of the station's count, when its span of time does, or with the window. It
lasts from block to block, and so is part of a checkpoint.
"""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import bits_at, next_uniform, skip, u64
from ..records import Outlook
from .calm import is_calm
from .probe import credit, credit_by_probe

_LARGEST_SHARE = 0.5  # of the customers present


@kernel
def enrol(
    crew: Struct, lane: int, seen: float, weight: float, time: float, outlook: Outlook, stream: u64
) -> None:
    """As `credit`, but those who would need a probe for their wait join the lane's cohort."""
    largest = _LARGEST_SHARE * seen if seen >= crew.servers[lane] else 0.0
    if not 0 < weight < largest or is_calm(crew, lane, seen, time):
        credit(crew, lane, seen, weight, time, outlook, stream)
        return
    u, stream = next_uniform(bits_at(stream))
    if np.floor(time / outlook.span) != np.floor(crew.cohort_time[lane] / outlook.span):
        close_cohort(crew, lane, outlook, stream)
    join(crew, lane, seen, weight, time, u)
    if crew.cohort_weight[lane] >= largest:
        close_cohort(crew, lane, outlook, skip(stream, 1))


@inline
def has_room(
    crew: Struct, lane: int, fewest: float, weight: float, span: tuple[float, float], length: float
) -> bool:
    """Whether visits that begin within a span, and find so many at least, leave the cohort open."""
    part = np.floor(crew.cohort_time[lane] / length)
    within = (part * length <= span[0]) & (span[0] + span[1] < (part + 1) * length)
    weight, is_open = weight + crew.cohort_weight[lane], crew.cohort_weight[lane] > 0
    return is_open & within & (weight < _LARGEST_SHARE * fewest)


@inline
def join(crew: Struct, lane: int, seen: float, weight: float, time: float, u: float) -> None:
    """It has no branches, so a loop over lanes is vector code."""
    crew.cohort_weight[lane] += weight
    taken = u * crew.cohort_weight[lane] < weight
    crew.cohort_seen[lane] = seen if taken else crew.cohort_seen[lane]
    crew.cohort_time[lane] = time if taken else crew.cohort_time[lane]
    crew.cohort_shift[lane] = crew.shift[lane] if taken else crew.cohort_shift[lane]


@inline
def close_cohort(crew: Struct, lane: int, outlook: Outlook, stream: u64) -> None:
    weight, crew.cohort_weight[lane] = crew.cohort_weight[lane], 0.0
    if weight > 0:
        seen, time = crew.cohort_seen[lane], crew.cohort_time[lane]
        number = np.int64(crew.cohort_shift[lane])
        credit_by_probe(crew, lane, seen, weight, time, number, outlook, stream)
