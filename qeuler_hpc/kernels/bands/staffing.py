"""Changes of staff: who stays on, who is interrupted, and who starts or resumes at once.

The youngest services are interrupted, and go on a stack from which the oldest resume first.
"""

import math

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.quantiles import binomial
from ..random.streams import skip, u64, uniform_at
from .ageing import pace_at
from .records import NARROWEST, Floor
from .survival import Ages, absorb, ages_of, finish_chance, mass_of

_STAFF_DRAWS = 2**21  # the place in a round's stream
_MOST_RESUMES = 1024  # in a round; the rest resume as the next begins


@kernel
def settle(crew: Struct, work: Struct, floor: Floor) -> None:
    """As a round begins, make the bands hold those whom the servers serve."""
    head, unsettled = floor.head[0], 0
    for i in range(padded(crew.size)):
        unsettled |= _is_unsettled(crew, head, i)
    for i in range(crew.size if unsettled else 0):
        if not _is_unsettled(crew, head, i):
            continue
        u, wave = uniform_at(skip(work.stream[i], _STAFF_DRAWS)), floor.bands[len(floor.bands) - 1]
        if wave.count[i] > 0:
            _join_age(floor, i, wave.count[i], ages_of(wave, i))
            wave.count[i] = 0.0
        if crew.overtime[i] > head.staying[i]:
            _keep_on(floor, i, crew.overtime[i] - head.staying[i], u)
        busy = lesser(crew.count[i], crew.servers[i])
        if busy < head.busy[i]:
            _interrupt(floor, i, head.busy[i] - busy)
            _thin_held(floor, i, crew.count[i] - busy, u)
        else:
            _start(floor, i, busy - head.busy[i], crew.now[i])


@inline
def _is_unsettled(crew: Struct, head: Struct, lane: int) -> bool:
    busy = lesser(crew.count[lane], crew.servers[lane])
    return (busy != head.busy[lane]) | (crew.overtime[lane] != head.staying[lane])


@kernel
def _join_age(floor: Floor, lane: int, customers: float, ages: Ages) -> None:
    head, ranks, rank = floor.head[0], floor.ranks, 0
    while rank + 1 < head.size and ranks[rank].reach * ages[2] < ages[0] + ages[1] / 2:
        rank += 1
    absorb(head, lane, floor.pieces, floor.bands[ranks[rank].row], customers, ages)


@inline
def _share(before: float, customers: float, wanted: float, of: float, u: float) -> float:
    """A group's part of a systematic sample, after so many customers `before` it."""
    last = wanted if before + customers >= of else np.floor((before + customers) / of * wanted + u)
    first = wanted if before >= of else np.floor(before / of * wanted + u)
    return lesser(last - first, customers)


@inline
def _keep_on(floor: Floor, lane: int, customers: float, u: float) -> None:
    head, before = floor.head[0], 0.0
    for rank in range(head.size):
        band = floor.bands[floor.ranks[rank].row]
        chosen = _share(before, band.count[lane], customers, head.busy[lane], u)
        before += band.count[lane]
        band.count[lane] -= chosen
        band.staying[lane] += chosen
    head.busy[lane] -= customers
    head.staying[lane] += customers
    head.old[lane] = greater(head.old[lane] - customers, 0.0)
    for tracer in floor.tracers:
        tracer.ahead[lane] -= customers


@inline
def _interrupt(floor: Floor, lane: int, customers: float) -> None:
    head, bands = floor.head[0], floor.bands
    head.busy[lane] -= customers
    head.held[lane] += customers
    for rank in range(head.size):
        band = bands[floor.ranks[rank].row]
        taken = lesser(band.count[lane], customers)
        if taken > 0:
            if head.depth[lane] >= len(bands):
                _compact(floor, lane)
            top = bands[int(head.depth[lane])]
            top.held_near[lane], top.held_width[lane], top.held_pace[lane], _ = ages_of(band, lane)
            top.held[lane] = taken
            head.depth[lane] += 1
            band.count[lane] -= taken
            customers -= taken


@kernel
def _compact(floor: Floor, lane: int) -> None:
    """Make room on a full stack: the smallest entry joins the one above, at their mean age."""
    bands, least = floor.bands, 0
    for k in range(1, len(bands) - 1):
        least = k if bands[k].held[lane] < bands[least].held[lane] else least
    small, above = bands[least], bands[least + 1]
    above.held[lane] += small.held[lane]
    share = small.held[lane] / greater(above.held[lane], 1.0)
    above.held_near[lane] += share * (small.held_near[lane] - above.held_near[lane])
    above.held_width[lane] += share * (small.held_width[lane] - above.held_width[lane])
    for k in range(least, len(bands) - 1):
        low, high = bands[k], bands[k + 1]
        low.held[lane], low.held_near[lane] = high.held[lane], high.held_near[lane]
        low.held_width[lane], low.held_pace[lane] = high.held_width[lane], high.held_pace[lane]
    floor.head[0].depth[lane] = len(bands) - 1


@kernel
def _thin_held(floor: Floor, lane: int, most: float, u: float) -> None:
    head, before = floor.head[0], 0.0
    if head.held[lane] > most:
        for entry in floor.bands[: int(head.depth[lane])]:
            held = entry.held[lane]
            entry.held[lane], before = _share(before, held, most, head.held[lane], u), before + held
        head.held[lane] = most


@inline
def _start(floor: Floor, lane: int, customers: float, time: float) -> None:
    head = floor.head[0]
    while customers > 0 and head.depth[lane] >= 1:
        resumed, _ = _resume(floor, lane, customers, (0.0, 0.0), u64(0))
        customers -= resumed
    if customers > 0:
        wave = floor.bands[len(floor.bands) - 1]
        wave.count[lane], wave.pace[lane], wave.occupied = customers, pace_at(head, lane, time), 1
        wave.near[lane], wave.width[lane], wave.mass[lane] = 0.0, NARROWEST, NARROWEST
        head.busy[lane] += customers


@kernel
def _resume(
    floor: Floor, lane: int, most: float, served_for: tuple[float, float], stream: u64
) -> tuple[float, float]:
    """Those at the top of the stack who resume, and those of them who finish.

    They are served for a time that is uniform between two.
    """
    head, pieces = floor.head[0], floor.pieces
    top = floor.bands[int(head.depth[lane]) - 1]
    resumed, pace = lesser(top.held[lane], most), top.held_pace[lane]
    near, width = top.held_near[lane], top.held_width[lane]
    lasting = mass_of(head, lane, pieces, near, width) / width
    middle = near + (width + pace * (served_for[0] + served_for[1])) / 2
    width = math.sqrt(width * width + (pace * (served_for[1] - served_for[0])) ** 2)
    near = middle - width / 2
    mass = mass_of(head, lane, pieces, near, width)
    chance = finish_chance(lasting, mass / width) if served_for[1] > 0 else 0.0
    finished, _ = binomial(resumed, chance, stream)

    _join_age(floor, lane, resumed - finished, (near, width, pace, mass))
    top.held[lane] -= resumed
    head.held[lane] -= resumed
    head.depth[lane] -= not top.held[lane] > 0
    head.busy[lane] += resumed - finished
    return resumed, finished


@kernel
def resume_in_round(crew: Struct, work: Struct, floor: Floor) -> None:
    """The interrupted are at the head of the queue, and take the first servers that come free."""
    head = floor.head[0]
    for i in range(crew.size):
        freed, duration = work.finished[i], work.duration[i]
        for k in range(_MOST_RESUMES if head.depth[i] >= 1 else 0):
            waiting = crew.count[i] - crew.servers[i] - work.early[i]
            most = lesser(work.finished[i], waiting) - work.started[i]
            if not (most > 0 and head.depth[i] >= 1):
                break
            most = lesser(most, floor.bands[int(head.depth[i]) - 1].held[i])
            first, last = work.started[i] / freed, (work.started[i] + most) / freed
            first, last = (first, lesser(last, 1.0)) if first < 1 else (1 / 3, 1.0)
            served_for = duration * (1 - last), duration * (1 - first)
            stream = skip(work.stream[i], _STAFF_DRAWS + 2 + k)
            resumed, finished = _resume(floor, i, most, served_for, stream)
            work.started[i] += resumed
            work.finished[i] += finished


@kernel
def resume_late(crew: Struct, work: Struct, floor: Floor, owed: np.ndarray) -> None:
    """The same once a round is over, in which the first of `work.started` were taken to be new.

    The services that this makes a difference of are `owed`.
    """
    head = floor.head[0]
    for i in range(crew.size):
        starts, done, duration = work.started[i], 0.0, work.duration[i]
        for k in range(_MOST_RESUMES if head.depth[i] >= 1 else 0):
            most = lesser(starts - done, crew.servers[i] - head.busy[i])
            if not (most > 0 and head.depth[i] >= 1):
                break
            most = lesser(most, floor.bands[int(head.depth[i]) - 1].held[i])
            served_for = duration * (1 - (done + most) / starts), duration * (1 - done / starts)
            stream = skip(work.stream[i], _STAFF_DRAWS + 2 + k)
            resumed, finished = _resume(floor, i, most, served_for, stream)
            owed[i] += finished - work.new_chance[i] * resumed
            done += resumed


@kernel
def lose_held(crew: Struct, work: Struct, floor: Floor) -> None:
    """As a round closes, the interrupted have their share of those who abandoned."""
    head = floor.head[0]
    for i in range(crew.size):
        if head.held[i] > 0:
            queue = greater(crew.count[i] - crew.servers[i], 0.0)
            first = greater(work.before[i] - crew.servers[i], 0.0)
            gone = work.early[i] / greater((first + queue + work.early[i]) / 2, 1.0)
            u = uniform_at(skip(work.stream[i], _STAFF_DRAWS + 1))
            left = greater(np.floor(head.held[i] * (1 - gone) + u), 0.0)
            _thin_held(floor, i, lesser(left, queue), (u * 1024) % 1)
