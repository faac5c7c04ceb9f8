"""The structs of stations with rules in bulk. `engine/lobbies.py` fills them."""

from typing import NamedTuple

import numpy as np

from ..customers.records import BUFFER
from ..jit import inline
from ..lanes import LANES, lanes, scalars, struct

COHORTS = 12
LOBBY_STATE = (
    "busy",  # in service, but for those in overtime
    "owed",  # services that should have ended by now and have not; it may be negative
    "usual",  # the rate of arrivals from stations in the last few rounds
    "refused",  # the share of the last one's arrivals who were lost or balked
    "old",  # those waiting who came in earlier windows
    "oldest",  # the first of those windows
    "servers",  # the station's, in the latest round
    "cohorts",  # in use, at a level's first lane
)
LOBBY = struct(
    *lanes(np.float64, " ".join(LOBBY_STATE)),
    # Those waiting at a level with several classes, by when they came. The amounts are not whole.
    ("cohort", np.float64, (COHORTS, LANES)),
    *lanes(np.float64, "capacity places balk"),
    *lanes(np.int32, "next_station level_stop spill earliest"),
    *lanes(np.int8, "finishing refusing is_fed notes_starts"),
    *lanes(np.int8, "is_near"),  # the round's guess may be off; at a station's first lane
    *lanes(np.float64, "outside"),  # the step's expected rate of external arrivals
    *lanes(np.int8, "is_traced"),  # 0 only if none of the station's scouts waits; at its first lane
    # Of the round: the starts as guessed, the most who may finish, and the finishers expected of
    # those in service; the queue at its end, and those who balked.
    *lanes(np.float64, "guess most expected queue balked"),
    *scalars(np.int64, "classes is_banded has_spills has_notes"),
    ("edges", BUFFER),  # of the windows
    ("window", np.int64),
    ("scout_span", np.float64),  # of time, within which the visits that share a scout begin
)
# A waiting visit that stands for a `weight` of them, with so many `ahead` and `behind`, until it
# starts or is late.
SCOUT_STATE = ("weight", "time", "ahead", "behind")
SCOUT = struct(*lanes(np.float64, " ".join(SCOUT_STATE)))

# A worker's scratch space for one station in one round.
SHEET = struct(
    *scalars(np.int64, "first stop levels traces"),
    # The count less the servers; the departures and the time still to come; the time so far.
    *scalars(np.float64, "excess downs time_left now"),
    # The round's moves, and those taken one by one; the rate at which an endless queue would start.
    *scalars(np.float64, "moves ticks supply_rate"),
    *scalars(np.uint64, "stream own_stream"),  # the second moves no customer
    # By level: its first lane; the queue, its rate of abandoning and its integral; who abandoned.
    *lanes(np.int64, "level_first"),
    *lanes(np.float64, "queue theta area gone"),
    *lanes(np.float64, "level_rate rate"),  # of the arrivals expected: by level, and by lane
    # By level, in a piece: who joined and who abandoned, and the queue at its end.
    *lanes(np.float64, "joined quit end"),
    *lanes(np.float64, "lead walked unwalked"),  # see backlogs.py
    *lanes(np.int8, "is_slow"),  # the queue up to this level has not run out within the piece
    # By lane: its level, the excess from which it is lost, and its queue at the start.
    *lanes(np.int64, "level"),
    *lanes(np.float64, "limit before"),
    # By lane: the arrivals still to come, and those of a piece; then what has become of them.
    *lanes(np.float64, "left coming admitted waited"),
    *lanes(np.float64, "held"),  # see `_thin_cohorts`
    *lanes(np.float64, " ".join(SCOUT_STATE)),
    *lanes(np.float64, "share room part"),  # for `apportion`
)


class Lobbies(NamedTuple):
    """With axes [group, crew] or [worker], and then one for each crew's own entries."""

    heads: np.ndarray
    scouts: np.ndarray
    accounts: np.ndarray
    sheets: np.ndarray
    places: np.ndarray  # [crew]: its place in the arrays above, which leave out other kinds of crew


class Lobby(NamedTuple):
    """One crew's."""

    head: np.ndarray  # one LOBBY
    scouts: np.ndarray
    accounts: np.ndarray  # a BUFFER for each lane
    sheet: np.ndarray  # one SHEET


@inline
def lobby_of(lobbies: Lobbies, group: int, crew: int, worker: int) -> Lobby:
    at = lobbies.places[crew]
    return Lobby(
        lobbies.heads[group, at], lobbies.scouts[group, at], lobbies.accounts[group, at],
        lobbies.sheets[worker],
    )  # fmt: skip
