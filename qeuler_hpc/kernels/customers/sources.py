"""Arrivals from outside: by gaps, or a step's count at uniform times. Each may be a batch.

Those from other units come singly, and at uniform times too.
"""

import math

import numpy as np

from ..arithmetic import lesser, log64
from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import bits_at, next_uniform, skip, u64, uniform_at
from ..records import NOWHERE
from .buffers import entry_at, law_at, person_at
from .desk import arrive
from .draws import draw_time, factor_at, lognormal_time
from .forms import EXPONENTIAL, LOGNORMAL
from .heaps import push, replace_first
from .lines import new_person
from .records import EVERYWHERE, GAPS_AHEAD, TIE

_POSTED = u64(2**32)  # added to a desk's place, as the ticket of its source from other units


@kernel
def _draw_gaps(desk: Struct) -> None:
    law, stream = law_at(desk.gap_law), desk.stream
    if law.kind == EXPONENTIAL:
        mean, desk.gaps_left = law.a, GAPS_AHEAD
        for k in range(GAPS_AHEAD):  # vector code
            desk.gaps[k] = -mean * log64(uniform_at(skip(stream, k)))
    else:
        desk.gaps[0], desk.gaps_left = draw_time(desk.gap_law, stream), 1
    desk.stream = skip(stream, desk.gaps_left)


@inline
def _next_gap(desk: Struct) -> float:
    if desk.gaps_left == 0:
        _draw_gaps(desk)
    desk.gaps_left -= 1
    return desk.gaps[u64(desk.gaps_left)]


@kernel
def _draw_works(desk: Struct) -> None:
    law, stream = law_at(desk.service_law), desk.stream
    for k in range(GAPS_AHEAD):  # vector code
        desk.works[k] = lognormal_time(law, uniform_at(skip(stream, k)))
    desk.stream, desk.works_left = skip(stream, GAPS_AHEAD), GAPS_AHEAD


@inline
def _next_work(desk: Struct) -> float:
    if desk.works_left == 0:
        if law_at(desk.service_law).kind != LOGNORMAL:
            return np.nan
        _draw_works(desk)
    desk.works_left -= 1
    return desk.works[u64(desk.works_left)]


@inline
def next_entry(hall: Struct, desk: Struct, now: float) -> float:
    if desk.gap_scale < np.inf:
        desk.next_arrival = now + _next_gap(desk) * desk.gap_scale * factor_at(desk.gap_law, now)
        return desk.next_arrival
    if not desk.pending >= 1:
        return np.inf
    u, desk.stream = next_uniform(desk.stream)
    desk.pending -= 1
    return _first_of(hall, desk.pending + 1, now, u)


@inline
def _first_of(hall: Struct, arrivals: float, now: float, u: float) -> float:
    left = (hall.end - now) * math.exp(log64(u) / arrivals)
    return lesser(hall.end - left, hall.end * (1 - 2 * TIE))


@inline
def _next_posted(hall: Struct, desk: Struct, now: float) -> float:
    u, desk.post_stream = next_uniform(desk.post_stream)
    desk.posted -= 1
    return _first_of(hall, desk.posted + 1, now, u) if desk.posted >= 0 else np.inf


@kernel
def open_sources(hall: Struct, desks: np.ndarray) -> None:
    hall.sources.size = 0
    for place in range(len(desks)):
        desk = desks[place]
        time, desk.gaps_left = desk.next_arrival, 0
        if time < 0:
            time = next_entry(hall, desk, hall.start)
        if time < hall.end:
            push(hall, hall.sources, time, u64(place))
        if desk.posted >= 1:
            push(hall, hall.sources, _next_posted(hall, desk, hall.start), u64(place) + _POSTED)


@kernel
def _take_posted(hall: Struct, desks: np.ndarray, now: float, ticket: u64) -> None:
    replace_first(hall.sources, _next_posted(hall, desks[ticket - _POSTED], now), ticket)


@inline
def take_entry(hall: Struct, desks: np.ndarray) -> tuple[np.int64, float]:
    """The earliest of the sources: its desk, and how many come."""
    now, place = entry_at(hall.sources, 0).time, entry_at(hall.sources, 0).ticket
    if place >= _POSTED:
        _take_posted(hall, desks, now, place)
        return np.int64(place - _POSTED), 1.0
    desk, batch = desks[place], 1.0
    replace_first(hall.sources, next_entry(hall, desk, now), place)
    if desk.tilt != 0:  # It was drawn at its highest rate.
        u, desk.stream = next_uniform(desk.stream)
        along = (now - hall.start) / (hall.end - hall.start)
        if u * (1 + abs(desk.tilt)) > 1 + desk.tilt * (2 * along - 1):
            return np.int64(place), 0.0
    if desk.batch_law:
        batch, desk.stream = draw_time(desk.batch_law, desk.stream), skip(desk.stream, 1)
    return np.int64(place), batch


@inline
def new_customer(hall: Struct, desk: Struct, place: int, now: float, enters: bool) -> int:
    """A person who is ready to arrive at this desk, or NOWHERE if the memory is used up."""
    index = new_person(hall)
    if index != NOWHERE:
        person = person_at(hall, index)
        person.stream, desk.stream = bits_at(desk.stream), skip(desk.stream, 1)
        person.desk, person.name, person.work = place, NOWHERE, _next_work(desk)
        if hall.logged_share > 0:
            _give_name(hall, desk, person, now, enters)
    return index


@inline
def bring_in(
    hall: Struct, desk: Struct, place: int, customers: float, now: float, may_pause: bool
) -> None:
    for _ in range(int(customers)):
        index = new_customer(hall, desk, place, now, may_pause)
        if index == NOWHERE:
            return
        arrive(hall, desk, index, now, may_pause)


@kernel
def _give_name(hall: Struct, desk: Struct, person: Struct, now: float, enters: bool) -> None:
    """Those present at time 0 have not entered, and are logged only if everybody is."""
    here = enters and 0 <= desk.node - hall.logged_node < hall.logged_nodes
    here &= hall.logged_from * (1 - TIE) <= now <= hall.logged_until * (1 + TIE)
    if hall.logged_node == EVERYWHERE or (here and uniform_at(~person.stream) < hall.logged_share):
        person.name, hall.names = hall.names, hall.names + 1
