"""A *site* is a lane that goes event by event. It is gathered into one struct, since events visit
the lanes at random.

The clock counts down to the step's end, so a change of one customer adds or takes away that much
of the step's integrals at once.
"""

import numpy as np

from ..arithmetic import greater, is_count, lesser
from ..credits.probe import is_crediting
from ..credits.samples import first_sample
from ..jit import inline
from ..lanes import Struct
from ..random.streams import u64
from ..records import Steps, outlook_in
from ..tallies import ARRIVALS, COUNT, LATE, LOST, OVERTIME, QUEUE, SERVED, WAITED
from .ladder import move, rank

_FASTEST = 1e200  # a rate that stays finite whatever count multiplies it
_ROOM, _MOST_ROOM = 0.2, 4.0  # as a share of the count, and in customers


@inline
def load_sites(crew: Struct, bench: Struct, sites: np.ndarray, steps: Steps, step: int) -> None:
    crediting = is_crediting(outlook_in(steps))
    for i in range(crew.size):
        site = sites[i]
        site.count, site.servers, site.capacity = crew.count[i], crew.servers[i], crew.capacity[i]
        site.leaving_rate, site.abandon_rate = crew.leaving_rate[i], crew.abandon_rate[i]
        site.first_choice, site.choices = crew.first_choice[i], crew.choices[i]
        site.pending = bench.arrivals[i]
        site.tilt = steps.tilt[crew.profile[i], step] if crew.thins[i] else 0.0
        site.overtime, site.service_rate = crew.overtime[i], crew.service_rate[i]
        site.weight, site.seen, site.time, site.offered = first_sample(site.count, site.servers)
        site.since = bench.duration[i]
        site.calm = crew.now[i] + bench.duration[i] - crew.calm[i] if crediting else -1.0
        for field in range(LATE):
            site.tally[field] = 0.0
        site.tally[OVERTIME] = site.overtime * bench.duration[i]
        site.tally[COUNT] = site.count * bench.duration[i] + site.tally[OVERTIME]
        site.tally[QUEUE] = max(site.count - site.servers, 0.0) * bench.duration[i]


@inline
def store_sites(crew: Struct, sites: np.ndarray) -> None:
    for i in range(crew.size):
        crew.count[i] = sites[i].count
        crew.overtime[i], crew.capacity[i] = sites[i].overtime, sites[i].capacity
        for field in range(LATE):
            crew.tally[field, i] += sites[i].tally[field]


@inline
def can_run(sites: np.ndarray, duration: float) -> bool:
    """Whether the ladders can rank these sites, and their arrivals can be counted down."""
    sound = 0 <= duration < np.inf
    for site in sites:
        sound &= is_count(site.count) & is_count(site.pending) & (site.servers >= 0)
        sound &= is_count(site.overtime)
        for rate in (site.leaving_rate, site.service_rate, site.abandon_rate):
            sound &= 0 <= rate < _FASTEST
    return sound


@inline
def rates_of(site: Struct) -> tuple[float, float]:
    """The rate of services on duty, and that of all departures."""
    busy = lesser(site.count, site.servers)
    serving = busy * site.leaving_rate
    others = (site.count - busy) * site.abandon_rate + site.overtime * site.service_rate
    return serving, serving + others


@inline
def has_loop(site: Struct) -> bool:
    """Whether customers return to it through a folded self-loop."""
    return site.service_rate > site.leaving_rate


@inline
def rank_sites(sites: np.ndarray, ladder: Struct, rungs: np.ndarray, crediting: bool) -> None:
    slowest = np.inf
    for index in range(len(sites)):
        site = sites[index]
        rungs[index].ceiling = _roomy_rate(site)
        for rate in (site.leaving_rate, site.service_rate, site.abandon_rate):
            slowest = lesser(rate, slowest) if rate > 0 else slowest
    rank(ladder, rungs, lesser(slowest, 1e300))
    for index in range(len(sites)):
        _set_limits(sites[index], rungs[index].ceiling, crediting)


@inline
def move_site(ladder: Struct, rungs: np.ndarray, index: int, site: Struct, crediting: bool) -> None:
    move(ladder, rungs, index, _roomy_rate(site))
    _set_limits(site, rungs[u64(index)].ceiling, crediting)


@inline
def _roomy_rate(site: Struct) -> float:
    """The rate of departures with a few more in service, as a move costs several wasted ticks."""
    more = lesser(lesser(greater(site.servers - site.count, 0.0), site.count * _ROOM), _MOST_ROOM)
    return rates_of(site)[1] + more * site.leaving_rate


@inline
def _set_limits(site: Struct, ceiling: float, crediting: bool) -> None:
    """The counts below which a tick, and an arrival, are sure to be *plain*.

    A plain tick is no abandonment. A plain arrival has room, passes no ceiling, and has nothing to
    credit. Neither is at a site with returns, or with servers in overtime.
    """
    serving = site.servers * site.leaving_rate
    most = ceiling / site.leaving_rate
    if serving <= ceiling:
        queue = (ceiling - serving) / site.abandon_rate if site.abandon_rate else np.inf
        most = site.servers + queue
    most = lesser(most * (1 - 1e-12) - 1, site.capacity)  # on the safe side of rounding
    most = lesser(most, site.servers if site.calm <= 0 else 0.0) if crediting else most
    odd = has_loop(site) | (site.overtime > 0)
    site.plain_arrivals = 0.0 if odd else most
    site.plain_ticks = 0.0 if odd else site.servers + 1 if site.abandon_rate else np.inf


@inline
def leave(site: Struct, left: float, reason: int, customers: float) -> None:
    """Of 0 or 1 customers."""
    time = left * customers
    site.tally[reason] += customers
    site.tally[COUNT] -= time
    site.tally[QUEUE] -= time if site.count > site.servers else 0.0
    site.count -= customers


@inline
def release(site: Struct, left: float) -> None:
    """A server finishes its overtime."""
    site.tally[SERVED] += 1
    site.tally[COUNT] -= left
    site.tally[OVERTIME] -= left
    site.overtime -= 1
    site.capacity += 1


@inline
def join(site: Struct, left: float) -> None:
    if site.count < site.capacity:
        admit(site, left, 1.0)
    else:
        site.tally[ARRIVALS] += 1
        site.tally[LOST] += 1


@inline
def admit(site: Struct, left: float, customers: float) -> None:
    """Of 0 or 1 customers."""
    waits = customers if site.count >= site.servers else 0.0
    site.tally[ARRIVALS] += customers
    site.tally[COUNT] += left * customers
    site.tally[QUEUE] += left * waits
    site.tally[WAITED] += waits
    site.count += customers
