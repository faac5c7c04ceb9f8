"""The structs that the kernels work on. `engine/packing.py` fills them.

A *node* is a buffer, a pool or a spill. A *lane* is one node in one replication. A *crew* is up to
`LANES` lanes that advance together on vector instructions. A *tile* is the crews that must
advance together (one, unless they form a loop); it runs a whole block of steps before the next
tile starts. A *group* is one copy of all the crews, which holds a few replications.

Customers travel between lanes by *mail*: a table with a row for each step and a *slot* for each
pair of sending tile and receiving lane. A slot has one writer, so threads never collide.
"""

from typing import NamedTuple

import numpy as np

from .jit import inline
from .lanes import LANES, lanes, scalars, struct
from .tallies import LATE, TALLIES

# How a tile advances.
STATIONS, POOLS, SUBSTEPS, ROUNDS, EVENTS, ONE_BY_ONE = range(6)
LOCKSTEP = (SUBSTEPS, ROUNDS)
# The halves of a step under the backward scheme.
DEPART, ARRIVE = 1, 2

# Who is credited as a block begins: the customers present at time 0, or at the warm-up's end.
NOBODY, INITIAL, LEFT_OVER = range(3)

NOWHERE = -1
TICKS_AHEAD = 64
EVENTS_AT_ONCE = 4  # of a shuffle
COHORT = ("cohort_weight", "cohort_seen", "cohort_time", "cohort_shift")  # see credits/cohorts.py


def _spans(names: str) -> list[tuple]:
    """Fields that hold the start and the stop of a run of entries in another table."""
    return [(name, np.int64, 2) for name in names.split()]


CREW = struct(
    ("tally", np.float64, (len(TALLIES), LANES)),
    # A field with the name of one of the model's arrays is filled from that.
    # leaving_rate is the service rate less the returns through a folded self-loop.
    *lanes(np.float64, "count servers service_rate leaving_rate"),
    # Customers finished in overtime are left out of the count, and taken off the capacity.
    *lanes(np.float64, "arrival_scale abandon_rate capacity overtime"),
    # The capacity is that at the end of the step or round, in which so many places come free.
    *lanes(np.float64, "freeing"),
    # A sudden change finds the count at the servers or the capacity. It spreads from there as the
    # root of time.
    *lanes(np.int32, "cut"),
    # Kept only for credits: the time, the roster's shift, and the time up to which a visit can
    # start its service and meet neither a change of staff nor the horizon.
    *lanes(np.float64, "now calm"),
    *lanes(np.int32, "shift"),
    *lanes(np.float64, " ".join(COHORT)),
    # copy is the replication within the group, and column the buffer's place in the output.
    # A lane with a lag works that many steps behind the crew's first, which feeds it.
    *lanes(np.int32, "node copy column lag profile roster unit first_choice choices"),
    # Its sloping arrivals are drawn at their highest rate, and thinned as they come.
    *lanes(np.int8, "thins"),
    *lanes(np.int8, "finishing"),
    *_spans("pulls returns rounds deliveries"),
    ("size", np.int64),
    ("depth", np.int64),  # the largest lag
    ("has_arrivals", np.int32),
    ("has_schedules", np.int32),
    ("has_choices", np.int32),
    ("has_returns", np.int32),  # through folded self-loops
    ("has_overtime", np.int32),
    ("colour_stop", np.int32),  # the first crew of its tile with a later colour
    ("is_regular", np.int32),  # many lanes with trees alike, so a round takes one split of each
)
TILE = struct(
    ("kind", np.int64),
    *_spans("crews"),
    ("inner_step", np.float64),
    ("passes", np.int64),
    ("phases", np.int64),  # of a colour: 2 if all its crews must collect before any serves
    # In lockstep, the part of a block that a call takes. It is all, but in a unit that is cut.
    *_spans("steps turns own_crews"),
)

# Routing splits a lane's departures down a binary tree of *cells*. Cell i < LANES starts with
# lane i's departures; a crew's k-th split moves a binomial share of a cell to cell LANES + k.
SPLIT = struct(("chance", np.float64), ("cell", np.uint32), ("salted_lane", np.uint32))
DELIVERY = struct(("cell", np.uint32), ("address", np.uint32))
LABEL = struct(("lane", np.int32), ("link", np.int32))  # of a delivery
PULL = struct(("lane", np.uint32), ("address", np.uint32))
# One route of a lane that routes its customers one by one, with its entry in Walker's alias table.
CHOICE = struct(
    ("cut", np.float64),
    ("share", np.float64),  # its chance, given none of the routes before it
    ("alias", np.int32),
    ("address", np.uint32),
    ("link", np.int32),
    ("lane", np.int32),  # the target's lane in the same tile, or NOWHERE
)

# A *shift* is a stretch of a roster's period with one number of servers. A last one closes the
# period. `area` and `shed` are the server time and the sum of the falls in staff up to its start.
# A customer in service at its end, with fewer than `safe` - 1 others, will not be interrupted.
SHIFT = struct(*scalars(np.float64, "start servers area shed safe"))
ROSTER = struct(*scalars(np.int64, "first shifts"), ("peak", np.float64))

# A worker's scratch space for one crew in one step.
BENCH = struct(
    *lanes(np.float64, "duration arrivals served exposure old_chance new_chance drawn substeps"),
    *lanes(np.float64, "first second"),  # for any pass to use
    *lanes(np.float64, "released"),  # sent on from overtime
    *lanes(np.uint64, "service_ticket route_ticket"),
    *lanes(np.int32, "regime near"),
    *lanes(np.uint32, "queued"),
    # See shuffle.py.
    *lanes(np.int32, "shuffles in_vector"),
    *lanes(np.float32, "count due ticks servers gaps spare_gaps counts heights"),
    *lanes(np.float32, "returns waiters places late pick chosen weight"),
    *[(name, np.float32, (EVENTS_AT_ONCE, LANES)) for name in ("place", "queue")],
    ("terms", np.float32, (3, LANES)),
    ("narrow", np.uint32, (2, LANES)),
)
# Places in the service ticket's stream. Scalar code reads on from OWN_DRAWS.
ARRIVAL_DRAW, FIRST_DRAW, SECOND_DRAW, ROUNDING_DRAW, OWN_DRAWS = range(5)

# Scratch space for a crew over the substeps of a step, and over one round.
WORK = struct(
    *lanes(np.float64, "pending tilt duration arrivals"),
    *lanes(np.uint64, "ticket route_ticket stream"),
    # So far: the arrivals, the services sent on, those who abandoned, and the last turn's services.
    *lanes(np.float64, "ups served early sent"),
    *lanes(np.float64, "started finished"),  # in expectation, so not whole
    *lanes(np.float64, "new_chance depth pull rounding before lost straight"),
    *lanes(np.float64, "unseen"),  # those admitted, less what the two ends make of them
    # For credits, in two rows. `late` holds the place in the queue, and then its chance.
    *lanes(np.float64, "by_ends"),
    *[(name, np.float64, (2, LANES)) for name in ("seen", "weight")],
    ("late", np.float32, (2, LANES)),
    ("terms", np.float32, (3, LANES)),
    *scalars(np.int64, "capped impatient received"),
)
# Scratch space for a lane that is simulated event by event.
SITE = struct(
    *scalars(np.int32, "first_choice choices"),
    # Below these counts a tick, and an arrival, can only do what is plain: see sites.py.
    *scalars(np.float64, "count servers leaving_rate plain_ticks plain_arrivals"),
    ("tally", np.float64, LATE),
    *scalars(np.float64, "abandon_rate capacity pending tilt overtime service_rate"),
    # For credits: the sample under way, and the time left at the last change and at the calm's end.
    *scalars(np.float64, "weight seen time offered since calm"),
)
# See ladder.py. There are two levels for every exponent of a float.
LADDER = struct(
    *scalars(np.float64, "total mean_gap"),
    *scalars(np.int64, "base bottom top"),
    ("starts", np.int64, 4112),
    *[(name, np.float64, 4112) for name in ("below", "ceiling", "inverse")],
)
RUNG = struct(("ceiling", np.float64), ("place", np.int32), ("item", np.int32))
URN = struct(("arrivals", np.int64), ("site", np.int64))  # see urn.py
# The next ticks of a unit: their random numbers, and what those pick. See ticks.py.
TICKS = struct(
    *[
        (name, kind, TICKS_AHEAD)
        for kind, names in (
            (np.float64, "gap pick_uniform route_uniform height arrival"),
            (np.uint64, "level"),
            (np.uint32, "site choice target arrival_site"),
            (np.int32, "gap_bits"),
        )
        for name in names.split()
    ]
)


class Wiring(NamedTuple):
    """The routes of all crews, the same for every group."""

    rounds: np.ndarray  # splits rounds[k] to rounds[k + 1] are drawn together
    splits: np.ndarray
    deliveries: np.ndarray
    labels: np.ndarray  # empty unless transfers are recorded or lanes lag
    choices: np.ndarray
    pulls: np.ndarray
    slots: int  # the length of a row of mail


class Outlook(NamedTuple):
    """What is credited to a visit when it begins, and what lies ahead of it."""

    limit: float  # of the wait, for lateness; negative for none
    waits: bool  # the wait itself is credited
    horizon: float
    span: float  # of time, within which the visits of a cohort begin
    rosters: np.ndarray
    shifts: np.ndarray


class Steps(NamedTuple):
    """What a block of steps needs to know about time."""

    seed: np.uint64
    first: int
    first_replication: int
    time: np.ndarray  # at each step's start
    duration: np.ndarray
    row: np.ndarray  # where the step's end is recorded, or NOWHERE
    staffing: np.ndarray  # [roster, step]
    shift: np.ndarray  # [roster, step]: counted from time 0, through all periods
    demand: np.ndarray  # [replication or 1, profile, step]: arrivals at scale 1
    given: np.ndarray  # [profile]: the demand is a count, not a Poisson mean
    tilt: np.ndarray  # [profile, step]: (end rate - start rate) / their sum
    cuts: np.ndarray  # [step]: a change of staff at its start calls for short rounds
    jolts: np.ndarray  # [step]: a roster or a demand jumps at its start; empty with no capacities
    closes: bool  # the block ends a window, in a run with credits
    opening: int  # NOBODY, INITIAL or LEFT_OVER
    longest_leap: float  # service rate times duration
    surge: float  # the deviations by which a count must move in a step to be followed more closely
    # Backward may be taken half a step at a time: these phases of steps start to stop.
    phases: int
    start: int
    stop: int
    # The outlook's fields, since a parallel loop cannot take a tuple within a tuple.
    limit: float
    waits: bool
    horizon: float
    span: float
    rosters: np.ndarray
    shifts: np.ndarray


@inline
def outlook_in(steps: Steps) -> Outlook:
    return Outlook(steps.limit, steps.waits, steps.horizon, steps.span, steps.rosters, steps.shifts)


class Output(NamedTuple):
    """Where a block is recorded. `flows` and `transfers` have no steps unless asked for."""

    slices: int  # of each step, for which flows are kept
    counts: np.ndarray  # [replication, row, column]
    flows: np.ndarray  # [replication, slice, field, column], the tallies not yet differenced
    transfers: np.ndarray  # [replication, slice, link]


class Scratch(NamedTuple):
    """Working space, with a first axis for the workers until one takes its own."""

    bench: np.ndarray
    requests: np.ndarray
    cells: np.ndarray
    spare: np.ndarray  # a crew
    works: np.ndarray  # the spare crew's, then those of a tile in lockstep
    sites: np.ndarray
    ladders: np.ndarray
    rungs: np.ndarray
    urn: np.ndarray
    ticks: np.ndarray
