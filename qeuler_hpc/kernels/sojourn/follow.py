"""Follow customers through an episode of recorded steps, each with random numbers of its own."""

import numpy as np
from numba import prange

from ..jit import inline, kernel, parallel_entry
from ..lanes import Struct
from ..random.streams import philox
from ..tallies import FLOW_NAMES
from .detached import count_found, go_alone
from .lumps import follow_lumps
from .paths import draw_path
from .records import (
    AS_RECORDED,
    AS_SPARE,
    EXPECTED,
    FINISHED,
    INSIDE,
    MOST_MOVES,
    OUTSIDE,
    RETURNS,
    STAYS,
    STUCK,
    TURNED_AWAY,
    Atlas,
    Episode,
    Kit,
    uniform,
)
from .walk import follow_path, join_party

_NO_NODE = 2**32 - 1  # keeps these streams apart from the run's, should the seeds be the same
_COUNT, _ARRIVALS, _SERVED, _ABANDONED, _LOST = map(
    FLOW_NAMES.index, ("count", "arrivals", "served", "abandoned", "lost")
)


@parallel_entry
def follow(
    backward: bool | None,
    scratch: Kit | None,
    visits: np.ndarray,
    customers: np.ndarray,
    atlas: Atlas,
    episode: Episode,
) -> None:
    """Advance `customers[row, sample]`, with a worker for each of `visits`.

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
    visit, size, samples = visits[worker], customers.size, customers.shape[1]
    for index in range(worker * size // len(visits), (worker + 1) * size // len(visits)):
        row, sample = index // samples, index % samples
        customer = customers[row, sample]
        for step in range(len(episode.edges) - 1):
            if customer.fate > INSIDE:
                break
            if customer.entry >= episode.edges[step + 1]:
                continue
            visit.stream, _ = philox(
                episode.seed, episode.first_step + step, sample, _NO_NODE, episode.first_row + row
            )
            _begin_step(customer, visit, episode, step)
            flows, transfers = episode.flows[row, step], episode.transfers[row, step]
            due, moves = True, 0
            while customer.fate == INSIDE and (due or visit.spare_due):
                moves += 1
                if moves > MOST_MOVES:
                    customer.fate = STUCK
                    break
                # Upstream first, so that a station's arrivals are known when its turn comes.
                spare_first = atlas.order[customer.spare] < atlas.order[customer.station]
                if backward is not None:
                    spare_first = not visit.spare_comes if backward else spare_first
                spare_first = visit.spare_due and (spare_first or not due)
                station = np.int64(customer.spare if spare_first else customer.station)
                visit.with_customer = due and station == customer.station
                visit.with_spare = station == customer.spare
                _read(visit, atlas, station, episode.staffing[:, step], flows, transfers)
                if backward is not None:
                    follow_lumps(backward, customer, visit)
                if scratch is not None:
                    _visit(customer, visit, scratch, worker, episode)
                due = visit.goes != STAYS if visit.with_customer else due
                _move_on(customer, visit, atlas, station, transfers)
                if scratch is not None and visit.goes != STAYS:
                    _keep_order(customer, visit, atlas, station, transfers)
        if customer.fate == STUCK:  # The rest would take as long, and the answer is void.
            return


@inline
def _begin_step(customer: Struct, visit: Struct, episode: Episode, step: int) -> None:
    visit.start, visit.end = episode.edges[step], episode.edges[step + 1]
    if episode.overtime:  # for what the customer's own clock still lacks to the horizon
        visit.end += max(visit.end - customer.entry - customer.stay, 0.0)
    enters = customer.fate == EXPECTED
    customer.fate = INSIDE
    visit.time = visit.spare_time = customer.entry if enters else visit.start
    visit.comes = AS_SPARE if enters else STAYS
    visit.party, visit.place, visit.spare_in_party = 0.0, 0.0, True
    visit.spare_comes, visit.spare_due = enters, customer.spare != OUTSIDE


@kernel
def _read(
    visit: Struct,
    atlas: Atlas,
    station: int,
    staffing: np.ndarray,
    flows: np.ndarray,
    transfers: np.ndarray,
) -> None:
    """Load a station's step, less any recorded self-loops that are to be drawn instead."""
    visit.rostered = atlas.roster[station] >= 0
    visit.servers = staffing[atlas.roster[station]] if visit.rostered else atlas.servers[station]
    visit.return_rate = atlas.service_rate[station] * atlas.returning[station]
    visit.leaving_rate = atlas.service_rate[station] - visit.return_rate
    visit.capacity, visit.abandon_rate = atlas.capacity[station], atlas.abandon_rate[station]
    returns = 0
    if visit.return_rate > 0:
        for link in range(atlas.first_link[station], atlas.first_link[station + 1]):
            returns += transfers[link] * (atlas.link_target[link] == station)
    visit.arrivals = flows[_ARRIVALS, station] - returns
    visit.served = flows[_SERVED, station] - returns
    visit.abandoned = flows[_ABANDONED, station] if len(flows) > _ABANDONED else 0
    visit.lost = flows[_LOST, station] if len(flows) > _LOST else 0
    gone = visit.served + visit.abandoned + visit.lost
    visit.count = flows[_COUNT, station] - visit.arrivals + gone
    visit.goes, visit.spare_goes = STAYS, False


@inline
def _visit(customer: Struct, visit: Struct, scratch: Kit, worker: int, episode: Episode) -> None:
    """A visit under the adaptive or the exact scheme."""
    kit = Kit(
        scratch.walks[worker],
        scratch.crews[worker],
        scratch.benches[worker],
        scratch.requests[worker],
        scratch.works[worker],
    )
    overtime, leap = episode.overtime, episode.longest_leap
    if visit.with_customer and visit.comes != STAYS:
        customer.detached = visit.comes == RETURNS
    if not (overtime or (visit.with_customer and customer.detached)) and draw_path(visit):
        follow_path(customer, visit, kit.walks[0])
    elif visit.with_customer:
        if visit.comes != STAYS:
            found = visit.count if overtime else count_found(visit, kit, leap)
            if visit.with_spare and visit.comes == AS_RECORDED:
                found += not visit.spare_comes or visit.spare_time < visit.time
            customer.ahead = min(found, visit.capacity - (visit.comes == RETURNS))
        customer.detached, customer.spare, visit.spare_due = True, OUTSIDE, False
        if customer.ahead >= visit.capacity:
            customer.fate = TURNED_AWAY
        else:
            go_alone(customer, visit)
    else:
        customer.spare = OUTSIDE  # lost in a crowd

    if visit.with_customer and visit.servers == 0 and customer.fate == INSIDE and not overtime:
        # It leaves a closed station by the roster's clock, so its own must agree with that.
        slip = visit.end - customer.entry - customer.stay
        customer.stay += slip
        customer.wait = min(max(customer.wait + slip, 0.0), customer.stay)


@kernel
def _move_on(
    customer: Struct, visit: Struct, atlas: Atlas, station: int, transfers: np.ndarray
) -> None:
    """Route whoever was served: the spare by the model, and the others as recorded."""
    if visit.with_spare:
        visit.spare_due = False
    if visit.spare_goes:
        alone = visit.goes == AS_SPARE and customer.detached
        customer.spare = _draw_route(visit, atlas, station, alone)
        visit.spare_comes = visit.spare_due = customer.spare != OUTSIDE
        anytime = visit.start + uniform(visit) * (visit.end - visit.start)
        visit.spare_time = visit.time if alone else anytime
    if visit.goes == STAYS or customer.fate != INSIDE:
        return
    returns = customer.detached and customer.spare == station
    visit.comes = RETURNS if returns else visit.goes
    if visit.goes == AS_SPARE:
        customer.station = customer.spare
    else:
        customer.station = _recorded_route(visit, atlas, station, transfers)
    if customer.station == OUTSIDE:
        customer.fate = FINISHED


@inline
def _keep_order(
    customer: Struct, visit: Struct, atlas: Atlas, station: int, transfers: np.ndarray
) -> None:
    """Let no one pass the customer on the way, unless that leads from a crowd or through a pool."""
    moved = int(visit.goes == AS_RECORDED)
    if customer.detached:
        visit.earlier, visit.spare_earlier = 0.0, False
    else:
        for link in range(atlas.first_link[station], atlas.first_link[station + 1]):
            moved = transfers[link] if atlas.link_target[link] == customer.station else moved
    join_party(visit, float(moved), visit.spare_goes and customer.spare == customer.station)


@inline
def _draw_route(visit: Struct, atlas: Atlas, station: int, may_return: bool) -> int:
    skipped = 0.0 if may_return else atlas.returning[station]
    left = uniform(visit) * (1 - skipped)
    for route in range(atlas.first_route[station], atlas.first_route[station + 1]):
        if skipped == 0 or atlas.route_target[route] != station:
            left -= atlas.route_chance[route]
            if left < 0:
                return atlas.route_target[route]
    return OUTSIDE


@inline
def _recorded_route(visit: Struct, atlas: Atlas, station: int, transfers: np.ndarray) -> int:
    """Where a random one of the step's departures went, through a pool if need be."""
    node, left = station, uniform(visit) * visit.served
    for _ in range(2):  # A pool leads only to stations.
        target = OUTSIDE
        for link in range(atlas.first_link[node], atlas.first_link[node + 1]):
            if visit.return_rate == 0 or atlas.link_target[link] != station:
                left -= transfers[link]
                if left < 0:
                    target = atlas.link_target[link]
                    break
        if target < len(atlas.servers):
            return target
        pool, node, pooled = target - len(atlas.servers), target, 0
        for feed in range(atlas.first_feed[pool], atlas.first_feed[pool + 1]):
            pooled += transfers[atlas.feed_link[feed]]
        left = uniform(visit) * pooled
    return OUTSIDE
