"""The structs of the customer engine. `engine/premises.py` fills them."""

from typing import NamedTuple

import numpy as np

from ..lanes import scalars, struct
from ..tallies import TALLIES

# Times that differ by less than this share differ by rounding.
TIE = 2.0**-46

# An array that a kernel reaches by its address: `size` entries are in use, and `room` exist.
BUFFER = struct(*scalars(np.int64, "address size room"))
LAW = struct(
    ("kind", np.int64),
    *scalars(np.float64, "a b c"),
    ("table", BUFFER),
    # The factor by which the time varies: the starts, values and slopes of straight pieces.
    ("curve", BUFFER),
    ("period", np.float64),
)

# What a person is doing. One who is COMING has arrived, and lets the departures of that moment by.
VACANT, WAITING, SERVING, STAYING_ON, COMING = range(5)
PERSON = struct(
    # The visit's arrival and first start, and the start of the present wait.
    *scalars(np.float64, "arrival start since"),
    # What is left of each, and the wait up to `since`. Work is NaN until it is drawn, and
    # unscaled until it first starts.
    *scalars(np.float64, "work patience wait"),
    ("due", np.float64),
    ("ticket", np.uint64),  # of its entry in the agenda
    ("stream", np.uint64),
    ("turn", np.int64),  # rises with the order of arrival
    ("name", np.int64),  # negative unless its visits are logged
    # Its neighbours in the desk's line, which has all but those in overtime, by their turn.
    *scalars(np.int32, "ahead behind desk"),
    ("state", np.int8),
    ("is_open", np.int8),  # its visit has not been credited yet
)
# An entry of a heap. In the agenda a ticket is a serial number, and then a person's index.
ENTRY = struct(("time", np.float64), ("ticket", np.uint64))

OUTCOMES = ("served", "abandoned", "lost", "inside")
WAS_SERVED, HAS_LEFT, WAS_LOST, IS_INSIDE = range(4)
LOG_ROW = struct(
    *scalars(np.float64, "arrival start end wait"),
    *scalars(np.int64, "name turn"),
    *scalars(np.int32, "node outcome"),
)

GAPS_AHEAD = 16
DESK = struct(
    ("tally", np.float64, len(TALLIES)),  # of the step
    ("gave_up", np.float64),  # of the window's visits
    # The count includes those in overtime, and `busy` does not.
    *scalars(np.float64, "count busy overtime servers capacity"),
    # Addresses of laws, and their scales. An infinite scale means never.
    *scalars(np.int64, "service_law patience_law gap_law batch_law"),
    *scalars(np.float64, "service_scale patience_scale gap_scale"),
    ("next_arrival", np.float64),  # by gaps; negative until the first is drawn
    ("gaps", np.float64, GAPS_AHEAD),  # exponential ones, drawn early within the step
    ("works", np.float64, GAPS_AHEAD),  # likewise, lognormal services for those who enter here
    *scalars(np.int64, "gaps_left works_left"),
    *scalars(np.float64, "pending tilt"),  # or else the step's arrivals still to come
    ("stream", np.uint64),  # for the step's arrivals
    ("posted", np.float64),  # the step's arrivals still to come from outside the hall
    ("post_stream", np.uint64),
    ("salt", np.uint64),  # for the choice of who stays on
    *scalars(np.int32, "front back next_up"),  # of the line; the last is the first who waits
    *scalars(np.int32, "node roster first_choice choices hall"),
    ("finishing", np.int8),
    ("has_ties", np.int8),  # its services can end at the very time of an arrival
)

EVERYWHERE = -2
HALL = struct(
    *[(name, BUFFER) for name in ("people", "agenda", "sources", "log")],
    *scalars(np.int64, "vacant turns names"),
    *scalars(np.int64, "first stop"),  # its desks, within the group
    *scalars(np.float64, "start end limit"),  # the step, and the wait limit
    ("budget", np.int64),  # the address of the bytes that all halls together may still take
    ("mail", BUFFER),  # the step's row, for those who go on to another unit
    ("failed", np.int64),  # it ran out of them
    # So large a share is logged of those who enter at so many nodes from this one on, or
    # EVERYWHERE, between two times.
    *scalars(np.int32, "logged_node logged_nodes"),
    *scalars(np.float64, "logged_from logged_until logged_share"),
)


class Halls(NamedTuple):
    halls: np.ndarray  # [group, hall]
    desks: np.ndarray  # [group, desk]
    first_desk: np.ndarray  # [crew]; a tile's desks follow one another
    spare_halls: np.ndarray  # [worker]
    spare_desks: np.ndarray  # [worker, 1]
