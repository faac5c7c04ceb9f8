"""Credits where each arrival is seen. Neighbours in a queue fare alike, so one stands for a few.

A *sample* is a weight of visits, what one of them found and when, and all the weight offered in the
step. Each visit is the one with a chance in proportion to its weight, so credits stay unbiased, and
never exceed the visits. Where the queue is short, the first few of a step stand for themselves.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import next_uniform, skip, u64
from ..records import Outlook
from ..tallies import WAITED
from .cohorts import enrol
from .probe import credit, is_crediting

Sample = tuple[float, float, float, float]


@inline
def first_sample(count: float, servers: float) -> Sample:
    """A queue counts as offered already, so that the sample may grow to half of it."""
    return 0.0, 0.0, 0.0, 1.5 * greater(count - servers, 0.0)


@inline
def offer(sample: Sample, weight: float, seen: float, time: float, u: float) -> Sample:
    total = sample[0] + weight
    taken = u * total < weight
    return total, seen if taken else sample[1], time if taken else sample[2], sample[3] + weight


@inline
def largest_sample(count: float) -> float:
    return 5 + np.sqrt(lesser(count, 1e4))


@inline
def is_full(sample: Sample, largest: float) -> bool:
    return sample[0] >= lesser(0.5 + sample[3] * (1 / 3), largest)


@inline
def emptied(sample: Sample) -> Sample:
    return 0.0, 0.0, 0.0, sample[3]


@inline
def returns_in(crew: Struct, lane: int, count: float, span: float) -> float:
    """The visits through a folded self-loop. Each goes behind the other customers present."""
    returning = crew.service_rate[lane] - crew.leaving_rate[lane]
    return lesser(count, crew.servers[lane]) * returning * span


@kernel
def see_visits(
    crew: Struct,
    lane: int,
    sample: Sample,
    weight: float,
    seen: float,
    time: float,
    outlook: Outlook,
    stream: u64,
) -> tuple[Sample, u64]:
    """Those who find a free server matter only near a fall in staff, and are credited singly."""
    if seen >= crew.servers[lane]:
        u, stream = next_uniform(stream)
        sample = offer(sample, weight, seen, time, u)
        if is_full(sample, largest_sample(seen)):
            close_sample(crew, lane, sample, outlook, stream)
            sample = emptied(sample)
    elif time > crew.calm[lane]:
        credit(crew, lane, seen, weight, time, outlook, stream)
    return sample, skip(stream, 1)


@kernel
def see_returns(
    crew: Struct,
    lane: int,
    sample: Sample,
    count: float,
    span: tuple[float, float],
    outlook: Outlook,
    stream: u64,
) -> tuple[Sample, u64]:
    """Over a span, given by its start and its length, in which the count stays as it is."""
    returns = returns_in(crew, lane, count, span[1])
    crew.tally[WAITED, lane] += returns if count > crew.servers[lane] else 0.0
    if not (returns > 0 and is_crediting(outlook)):
        return sample, stream
    u, stream = next_uniform(stream)
    time = span[0] + u * span[1]
    return see_visits(crew, lane, sample, returns, count - 1, time, outlook, stream)


@inline
def close_sample(crew: Struct, lane: int, sample: Sample, outlook: Outlook, stream: u64) -> None:
    if sample[0] > 0:
        enrol(crew, lane, sample[1], sample[0], sample[2], outlook, stream)
