"""A station's step: read it from the record, and choose how to take the customer through it."""

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from ..tallies import FLOW_NAMES
from .detached import find_line, go_alone, spare_goes_alone
from .paths import draw_path
from .records import (
    AS_RECORDED,
    INSIDE,
    OUTSIDE,
    RETURNS,
    STAYS,
    TURNED_AWAY,
    UNINTERRUPTED,
    Atlas,
    Episode,
    Kit,
)
from .walk import follow_path

_COUNT, _ARRIVALS, _SERVED, _ABANDONED, _LOST = map(
    FLOW_NAMES.index, ("count", "arrivals", "served", "abandoned", "lost")
)


@kernel
def read_station(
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
    visit.finishing, visit.shadowed, visit.overtime = atlas.shadow[station] >= 0, False, 0.0


@inline
def read_shadow(customer: Struct, visit: Struct, shadow: Struct) -> None:
    """Where servers finish their customer: see shadows.py."""
    if shadow.in_use:
        visit.shadowed, visit.count, visit.overtime = True, shadow.count, shadow.overtime
    if not visit.servers < shadow.servers_before:
        return
    if visit.with_customer and visit.comes == STAYS and (visit.shadowed or customer.detached):
        gone = shadow.servers_before - visit.servers  # with those whom they were serving
        waiting = customer.ahead >= shadow.servers_before
        customer.ahead = customer.ahead - gone if waiting else UNINTERRUPTED
    was_here = visit.with_spare and visit.spare_due and not visit.spare_comes
    if was_here and visit.shadowed and visit.count <= visit.servers:
        customer.spare, visit.spare_due = OUTSIDE, False  # In overtime, it holds up nobody.


@inline
def take_visit(customer: Struct, visit: Struct, kit: Kit, episode: Episode) -> None:
    """Under the adaptive or the exact scheme."""
    if visit.with_customer and visit.comes != STAYS:
        customer.detached = visit.comes == RETURNS
    unrecorded = episode.held_still or visit.shadowed
    if not (unrecorded or (visit.with_customer and customer.detached)) and draw_path(visit):
        follow_path(customer, visit, kit.walks[0])
    elif visit.with_customer:
        _take_detached(customer, visit, kit, episode)
    elif visit.shadowed and customer.spare != OUTSIDE:
        spare_goes_alone(customer, visit)
    else:
        customer.spare = OUTSIDE  # lost in a crowd

    shut_in = visit.with_customer and visit.servers == 0 and customer.ahead != UNINTERRUPTED
    if shut_in and customer.fate == INSIDE and not episode.held_still:
        # It leaves a closed station by the roster's clock, so its own must agree with that.
        slip = visit.end - customer.entry - customer.stay
        customer.stay += slip
        customer.wait = min(max(customer.wait + slip, 0.0), customer.stay)


@inline
def _take_detached(customer: Struct, visit: Struct, kit: Kit, episode: Episode) -> None:
    if visit.comes != STAYS:
        found = visit.count if episode.held_still else find_line(visit, kit, episode.longest_leap)
        if visit.with_spare and visit.comes == AS_RECORDED and customer.spare != OUTSIDE:
            found += not visit.spare_comes or visit.spare_time < visit.time
        room = visit.capacity - visit.overtime
        customer.ahead = min(found, max(room - (visit.comes == RETURNS), 0.0))
        if customer.ahead >= room and visit.comes != RETURNS:
            customer.fate = TURNED_AWAY
    customer.detached, customer.spare, visit.spare_due = True, OUTSIDE, False
    if customer.fate == INSIDE:
        go_alone(customer, visit)
