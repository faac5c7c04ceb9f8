"""The structs of halls with rules. They have all the fields of the plain ones too."""

from typing import NamedTuple

import numpy as np

from ..customers.records import BUFFER, COMING, DESK, HALL
from ..lanes import scalars, struct

# Further states of a person: served and waiting for room, on a rostered server or one in overtime.
# Such a person is in a line at its target, whose place in the hall it holds as its `work`.
BLOCKED, BLOCKED_ON = COMING + 1, COMING + 2
DEADLOCKED = 2  # as a hall's `failed`


def _widened(plain: np.dtype, *fields: tuple) -> np.dtype:
    return struct(*((name, plain[name]) for name in plain.names or ()), *fields)


RULED_DESK = _widened(
    DESK,
    ("account", BUFFER),
    # Its limit on those waiting at the station. Its own blocked are among `busy` and `overtime`.
    *scalars(np.float64, "places balk blocked"),
    *scalars(np.int32, "priority lead stop spill"),  # its station's desks are `lead` to `stop`
    *scalars(np.int32, "first_blocked last_blocked"),  # who wait to come here
    *scalars(np.int8, "blocking preemptive"),
    # A lead's: the station's count, its rostered servers in use, its queue, and those it blocks.
    *scalars(np.float64, "present taken waiting blocks"),
    ("refused", np.int64),  # the latest chain of arrivals in one instant that it turned away
    ("below", np.int32),  # the next on the stack of stations that may have room
    *scalars(np.int8, "is_stacked is_stuck"),
    ("later_servers", np.float64),  # the most that it will have after the block
)
RULED_HALL = _widened(
    HALL,
    ("edges", BUFFER),  # of the windows
    ("window", np.int64),  # of the step
    ("opened", np.float64),
    ("can_deadlock", np.int64),
)


class Ways(NamedTuple):
    """A hall's routes. `transfers` is by link, or empty."""

    choices: np.ndarray
    first_lane: int  # the place of the first desk in its tile, from which the choices count
    transfers: np.ndarray
