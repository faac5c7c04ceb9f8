"""What the sojourn kernels read and keep.

The followed customer is not in the recorded run. The network that holds it is the recorded one
plus one customer, the *spare*, who is always last in its station's line and so disturbs no one.
Customers are alike but for their place in line. So the followed one starts as the spare, takes
the place of a recorded one who arrives behind it, and is the spare again if it joins a line
that the spare is in.

Where the model gives the exact number of arrivals, there is no room for one more. The followed
customer is then a recorded one from its entry on, and there is no spare.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from ..lanes import Struct, scalars, struct
from ..random.streams import GOLDEN, uniform_at

EXPECTED, INSIDE, FINISHED, GAVE_UP, TURNED_AWAY, STUCK = range(6)  # a customer's fate so far
# How it comes to a station, or goes from one. It RETURNS by a self-loop while detached.
STAYS, AS_RECORDED, AS_SPARE, RETURNS = range(4)
OUTSIDE = -1
UNINTERRUPTED = -1.0  # the number ahead of a customer whom no change of the roster can stop
# These keep the streams apart from the run's, should the seeds be the same.
CUSTOMER_NODE, SHADOW_NODE = 2**32 - 1, 2**32 - 2
MOST_EVENTS = 256  # in a path
MOST_MOVES = 2**24  # of a customer in one step, after which it is STUCK
ARRIVAL, SERVICE, ABANDONMENT, STEP_END = range(4)  # the events of a path


# All that lasts from step to step.
CUSTOMER = struct(
    *scalars("f8", "entry stay wait"),
    ("ahead", "f8"),  # in line; those in service are its front
    *scalars("i4", "station spare"),  # where it is, and where the spare is
    *scalars("i4", "row sample"),  # its replication's row of the record, and its number there
    ("fate", "i1"),
    ("detached", "?"),  # this visit no longer follows the recorded departures
)

# One thread's scratch: a station over a step, and what the customer and the spare do there.
VISIT = struct(
    ("stream", "u8"),
    *scalars("f8", "start end servers capacity leaving_rate return_rate abandon_rate"),
    *scalars("f8", "count arrivals served abandoned lost"),  # the count is at the start
    ("overtime", "f8"),  # customers of servers whose shift has ended; 0 unless `shadowed`
    *scalars("f8", "time spare_time"),  # when each comes
    *scalars("i8", "comes goes"),
    *scalars("?", "rostered finishing shadowed"),
    *scalars("?", "with_customer with_spare enters_as_recorded spare_comes spare_goes"),
    *scalars("?", "customer_due spare_due"),  # it has yet to have this step where it is
    ("earlier", "f8"),  # the step's recorded services before the customer's
    ("spare_earlier", "?"),
    ("party", "f8"),  # the step's recorded transfers along the customer's last route
    ("spare_in_party", "?"),
    ("place", "f8"),  # the customer's, in its party
    ("event_time", "f8", MOST_EVENTS),
    ("event_kind", "i1", MOST_EVENTS),
)

# One thread's scratch: how far the customer and the spare have come along a path.
WALK = struct(
    ("now", "f8"),
    ("event", "i8"),  # the next of the path
    *scalars("f8", "count served"),  # of the recorded customers, so far
    *scalars("f8", "arrivals_left party_left"),  # the party is among the arrivals
    ("turn", "f8"),  # how many of its party still come before the customer; negative once it has
    ("spare_arrival", "f8"),  # inf unless the spare is still to come
    *scalars("?", "customer_in spare_in"),
)

# A station whose servers finish their customer, at the start of a step: see shadows.py.
SHADOW = struct(
    *scalars("f8", "count overtime"),  # the count is without those in overtime
    ("doubt", "f8"),  # at most so many of the recorded customers are in overtime, on average
    ("servers_before", "f8"),  # in the step before
    ("in_use", "?"),
)


class Kit(NamedTuple):
    """Scratch for the schemes without lumps. Until a worker takes its own, axis 0 is theirs."""

    walks: np.ndarray
    crews: np.ndarray  # two
    benches: np.ndarray
    requests: np.ndarray
    works: np.ndarray
    rosters: np.ndarray  # These two are blank, since nothing is credited here.
    shifts: np.ndarray


class Atlas(NamedTuple):
    """The model, and the links whose transfers are recorded. Nodes past the stations are pools."""

    service_rate: np.ndarray
    abandon_rate: np.ndarray
    capacity: np.ndarray
    servers: np.ndarray
    roster: np.ndarray
    order: np.ndarray  # rises along every route outside a loop
    returning: np.ndarray  # the chance of a self-loop that is drawn here, not read
    shadow: np.ndarray  # into an episode's shadows; -1 unless servers finish their customer
    first_route: np.ndarray
    route_target: np.ndarray
    route_chance: np.ndarray
    first_link: np.ndarray
    link_target: np.ndarray
    first_feed: np.ndarray  # by pool
    feed_link: np.ndarray  # the links into pools


class Episode(NamedTuple):
    """Consecutive steps of some replications."""

    seed: np.uint64
    first_row: int
    first_step: int
    edges: np.ndarray
    staffing: np.ndarray  # [roster, step]
    flows: np.ndarray  # [row, step, field, station]
    transfers: np.ndarray  # [row, step, link]
    shadows: np.ndarray  # [row, step, shadow]
    longest_leap: float
    held_still: bool  # the one step is the state at the horizon


@inline
def own_kit(scratch: Kit, worker: int) -> Kit:
    return Kit(
        scratch.walks[worker],
        scratch.crews[worker],
        scratch.benches[worker],
        scratch.requests[worker],
        scratch.works[worker],
        scratch.rosters[worker],
        scratch.shifts[worker],
    )


@inline
def uniform(visit: Struct) -> float:
    visit.stream += GOLDEN
    return uniform_at(visit.stream - GOLDEN)


@inline
def delay(visit: Struct, rate: float) -> float:
    """An exponential time."""
    return -np.log(uniform(visit)) / rate if rate > 0 else np.inf
