"""The structs of stations in bands. `engine/floors.py` fills them.

Ages are in mean service times, by the mean that held when the service began.
"""

from typing import NamedTuple

import numpy as np

from ..jit import inline
from ..lanes import lanes, scalars, struct

# A table of a law's *excess* has a parabola for each cell of ages: see survival.py.
CELL_BITS, YOUNGEST_CELL = 6, 2.0**-10
PIECE = struct(*scalars(np.float64, "level slope curve"))
NARROWEST = 2.0**-24  # of a band

# The ages run from `near` to `near` + `width`, and grow by `pace` in a unit of time. `mass` is the
# integral of the chance of lasting so long. Those `staying` are being finished in overtime.
BAND_STATE = ("count", "near", "width", "pace", "mass")
# Band k also holds entry k of each lane's stack of interrupted customers, whose ages stand still.
HELD_STATE = ("held", "held_near", "held_width", "held_pace")
BAND = struct(
    *lanes(np.float64, " ".join([*BAND_STATE, "staying", *HELD_STATE])),
    ("occupied", np.int64),  # 0 only if no lane has anybody in it
)
# The bands from the youngest on: where each is, and the longest time since its starts. Which ones
# merge depends on those times alone, so a lane fares alike in any crew.
RANK = struct(("row", np.int64), ("reach", np.float64))
# Two bands have no rank. One takes the round's own starts. The last row has the *wave*: those who
# all started at a lane's latest change of staff, whom a span would describe badly.
SPARE_BANDS = 2

# A visit that stands for a `weight` of them, and is followed until it starts or is late.
TRACER_STATE = ("weight", "time", "ahead", "late")
TRACER = struct(
    *lanes(np.float64, " ".join(TRACER_STATE)),
    *lanes(np.float64, "by_end"),  # it was given the count at the end of this round
    ("is_live", np.int64),  # 0 only if no lane's is still waiting
)
TRACERS = 24

FLOOR = struct(
    # The customers in the bands, in overtime and on the stack; and the stack's entries.
    *lanes(np.float64, "busy staying held depth"),
    # Of the customers present, the first so many came before the window, and are credited already.
    *lanes(np.float64, "old"),
    *lanes(np.float64, "pace oldest"),  # of the unvaried law; the age of its last cell
    *lanes(np.float64, "returning"),  # the chance of its route to itself
    *lanes(np.int64, "law"),  # the address of one whose mean varies, or 0
    *lanes(np.int32, "first_cell interrupts"),
    # Of the round: the expected finishers, the old who finish, and the queue's tally at its start.
    *lanes(np.float64, "expected old_gone old_left queued"),
    *lanes(np.float64, "wave wave_gone wave_age"),  # until it has had its share of the old
    *lanes(np.float64, "risen"),  # when the staff last rose, in a copy that looks ahead
    *lanes(np.float64, "supply"),  # the starts that it would have allowed to a long queue
    *scalars(np.int64, "size tracer varies has_returns"),  # the ranks in use; the latest tracer
    ("traced_since", np.float64),
    ("inner_step", np.float64),
    # Two bands merge if they would be no wider than the first, or than the second times their age.
    *scalars(np.float64, "finest spread"),
)


class Floors(NamedTuple):
    """With axes [group, crew] or [worker], and then one for each crew's own entries."""

    floors: np.ndarray
    bands: np.ndarray
    ranks: np.ndarray
    tracers: np.ndarray
    spare_floors: np.ndarray
    spare_bands: np.ndarray
    spare_ranks: np.ndarray
    spare_tracers: np.ndarray
    places: np.ndarray  # [crew]: its place in the arrays above, which leave out other kinds of crew
    pieces: np.ndarray


class Floor(NamedTuple):
    """One crew's."""

    head: np.ndarray  # one FLOOR
    bands: np.ndarray
    ranks: np.ndarray
    tracers: np.ndarray
    pieces: np.ndarray


@inline
def floor_of(floors: Floors, group: int, crew: int) -> Floor:
    at = floors.places[crew]
    return Floor(
        floors.floors[group, at], floors.bands[group, at], floors.ranks[group, at],
        floors.tracers[group, at], floors.pieces,
    )  # fmt: skip


@inline
def spare_floor(floors: Floors, worker: int) -> Floor:
    return Floor(
        floors.spare_floors[worker], floors.spare_bands[worker], floors.spare_ranks[worker],
        floors.spare_tracers[worker], floors.pieces,
    )  # fmt: skip
