"""Where the customer and the spare go after a service."""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from .records import (
    AS_RECORDED,
    AS_SPARE,
    FINISHED,
    INSIDE,
    OUTSIDE,
    RETURNS,
    STAYS,
    Atlas,
    uniform,
)
from .walk import join_party


@kernel
def move_on(
    customer: Struct, visit: Struct, atlas: Atlas, station: int, transfers: np.ndarray
) -> None:
    """Route whoever was served: the spare by the model, and the others as recorded."""
    if visit.with_customer:
        visit.customer_due, visit.enters_as_recorded = visit.goes != STAYS, False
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
def keep_order(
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
