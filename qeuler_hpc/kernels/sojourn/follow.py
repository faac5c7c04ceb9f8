"""Follow customers through an episode of recorded steps, each with random numbers of its own."""

import numpy as np
from numba import prange

from ..jit import inline, kernel, parallel_entry
from ..lanes import Struct
from ..random.streams import philox
from .lumps import follow_lumps
from .records import (
    AS_RECORDED,
    AS_SPARE,
    CUSTOMER_NODE,
    EXPECTED,
    INSIDE,
    MOST_MOVES,
    OUTSIDE,
    STAYS,
    STUCK,
    Atlas,
    Episode,
    Kit,
    own_kit,
)
from .routes import keep_order, move_on
from .visits import read_shadow, read_station, take_visit


@parallel_entry
def follow(
    backward: bool | None,
    scratch: Kit | None,
    visits: np.ndarray,
    customers: np.ndarray,
    atlas: Atlas,
    episode: Episode,
) -> None:
    """Advance the `customers`, with a worker for each of `visits`.

    The paper's schemes give `backward`, and the others `scratch`.
    Numba leaves the code for the one that is None uncompiled.
    """
    if len(visits) == 1:  # Starting no threads keeps a one-thread run safe to fork.
        _work(backward, scratch, np.int64(0), visits, customers, atlas, episode)
    else:
        for worker in prange(len(visits)):
            _work(backward, scratch, np.int64(worker), visits, customers, atlas, episode)


@kernel
def _work(
    backward: bool | None,
    scratch: Kit | None,
    worker: int,
    visits: np.ndarray,
    customers: np.ndarray,
    atlas: Atlas,
    episode: Episode,
) -> None:
    visit, size, edges = visits[worker], len(customers), episode.edges
    for index in range(worker * size // len(visits), (worker + 1) * size // len(visits)):
        customer = customers[index]
        for step in range(len(edges) - 1):
            if customer.fate > INSIDE or customer.entry >= edges[-1]:
                break
            if customer.entry < edges[step + 1]:
                _take_step(backward, scratch, worker, customer, visit, atlas, episode, step)
        if customer.fate == STUCK:  # The rest would take as long, and the answer is void.
            return


@inline
def _take_step(
    backward: bool | None,
    scratch: Kit | None,
    worker: int,
    customer: Struct,
    visit: Struct,
    atlas: Atlas,
    episode: Episode,
    step: int,
) -> None:
    """Move the customer and the spare from station to station, until both stay where they are."""
    _begin_step(customer, visit, episode, step)
    row = customer.row - episode.first_row
    flows, transfers = episode.flows[row, step], episode.transfers[row, step]
    for _ in range(MOST_MOVES):
        if customer.fate != INSIDE or not (visit.customer_due or visit.spare_due):
            return
        station = _next_station(backward, customer, visit, atlas)
        read_station(visit, atlas, station, episode.staffing[:, step], flows, transfers)
        if backward is not None:
            follow_lumps(backward, customer, visit)
        if scratch is not None:
            if visit.finishing:
                read_shadow(customer, visit, episode.shadows[row, step, atlas.shadow[station]])
            take_visit(customer, visit, own_kit(scratch, worker), episode)
        move_on(customer, visit, atlas, station, transfers)
        if scratch is not None and visit.goes != STAYS:
            keep_order(customer, visit, atlas, station, transfers)
    customer.fate = STUCK


@inline
def _begin_step(customer: Struct, visit: Struct, episode: Episode, step: int) -> None:
    number = episode.first_step + step
    visit.stream, _ = philox(episode.seed, number, customer.sample, CUSTOMER_NODE, customer.row)
    visit.start, visit.end = episode.edges[step], episode.edges[step + 1]
    if episode.held_still:  # for what the customer's own clock still lacks to the horizon
        visit.end += max(visit.end - customer.entry - customer.stay, 0.0)
    enters = customer.fate == EXPECTED
    recorded = enters and customer.spare == OUTSIDE  # any one of the step's arrivals
    customer.fate = INSIDE
    visit.time = visit.spare_time = customer.entry if enters else visit.start
    visit.comes = AS_RECORDED if recorded else AS_SPARE if enters else STAYS
    visit.party, visit.place, visit.spare_in_party = 1.0 if recorded else 0.0, 0.0, True
    visit.enters_as_recorded, visit.customer_due = recorded, True
    visit.spare_comes, visit.spare_due = enters, customer.spare != OUTSIDE


@inline
def _next_station(backward: bool | None, customer: Struct, visit: Struct, atlas: Atlas) -> np.int64:
    """Upstream first, so that a station's arrivals are known when its turn comes."""
    spare_first = atlas.order[customer.spare] < atlas.order[customer.station]
    if backward is not None:
        spare_first = not visit.spare_comes if backward else spare_first
    spare_first = visit.spare_due and (spare_first or not visit.customer_due)
    station = np.int64(customer.spare if spare_first else customer.station)
    visit.with_customer = visit.customer_due and station == customer.station
    visit.with_spare = station == customer.spare
    return station
