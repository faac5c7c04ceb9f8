"""Roughly the seconds that each method takes on one core.

They choose between methods and cap the step, so they fix numbers too, and must not be measured at
run time. Their ratios are what matters, to within a third or so.
"""

from typing import Any

import numpy as np

from ..kernels.schemes.leap import FEWEST_SERVERS
from ..kernels.schemes.station import EVENTS_PER_ROUND, ROUND_SHARE
from ..model.model import Model
from ..theory.loads import Loads

LANE_STEP, ROUTE = 35e-9, 10e-9  # a station's leap, and each of its routes
CREW_STEP = 0.6e-6  # what a crew's step costs however few lanes it has
ROUND, LONE_ROUND = 70e-9, 0.8e-6  # for a lane, and for the crew that it may be alone in
LOOP_ROUND, LOOP_TURN = 2.5, 0.6e-6  # a round in a loop, in leaps; and a crew's turn in one
TICK, LONE_TICK = 4e-9, 10e-9  # in a shuffle, and more if that cannot be on vector code
LONE_EVENT = 35e-9  # at a station on its own that does not shuffle
SITE_STEP, UNIT_STEP = 40e-9, 0.3e-6  # setting up a unit of events, in each step
LONE_UNIT_STEP = 0.4e-6  # and its crew, if no other replication shares that
SET_UP = 3e-3  # of any run
VISIT_KEPT = 120e-9  # where customers are kept one by one
VISIT_IN_STEPS, DESK_STEP = 150e-9, 100e-9  # the same beside stations in bands
BAND_DRAW = 10e-9  # in a lane's round
LONE_BANDED, LONE_BAND = 1.6e-6, 0.1e-6  # and in its crew's
CLASS_ROUND = 60e-9  # more for a class in a round, at a station that can have a queue
NEAR_LIMIT = 12e-9  # for an arrival at a station in bulk that can turn it away
_ANY_EVENT = 60e-9


def event_seconds(model: Model, loads: Loads, entering: np.ndarray) -> np.ndarray:
    """For a unit of time in a unit of events, which customers enter at these rates.

    A station that holds few changes its place among the others with most of its events.
    """
    busy = loads.services / model.service_rate
    leaving = np.where(model.abandon_rate > 0, loads.arrivals, loads.services)
    arriving = 55e-9 * entering + 10e-9 * loads.later_arrivals
    return (45e-9 + 100e-9 / (1 + busy / 2)) * leaving + arriving


def busiest_seconds(model: Model, loads: Loads, by_events: np.ndarray) -> float:
    """The most that a unit of time can take at the stations that go event by event."""
    if not by_events.any():
        return 0.0
    level = max((demand.highest_level for demand in model.profiles), default=1)
    offered = np.nan_to_num(loads.peak, posinf=0) * model.service_rate
    offered = np.maximum(offered, loads.later_arrivals)
    # A queue that is there at the start abandons all at once.
    rates = level * offered + loads.flow + model.initial * model.abandon_rate
    return _ANY_EVENT * float(rates[by_events].sum())


def station_seconds(model: Model, loads: Loads, step: Any, leap: float, alone: bool) -> np.ndarray:
    """For a unit of time at a station outside loops, beyond its leaps. See `advance_hard`."""
    rate, limited = np.maximum(model.service_rate, model.abandon_rate), model.limited
    rounds = np.maximum(rate / (ROUND_SHARE * leap), 1 / step)
    by_rounds = (ROUND + LONE_ROUND * alone) * rounds
    # Where a queue only grows, leaps take over, whatever the arrivals.
    arrivals = np.where(limited, loads.arrivals, np.minimum(loads.arrivals, 2 * loads.services))
    events = arrivals + loads.services
    by_events = LONE_EVENT * (events + 1 / step)
    servers = model.finite_servers
    ticks = np.minimum(servers * model.service_rate, 8 * (arrivals + 4 / step))
    by_ticks = (TICK + LONE_TICK * alone) * (arrivals + ticks)
    large = np.where(events > EVENTS_PER_ROUND * rounds, by_rounds, by_events)
    large *= limited | (rate * step > leap)
    small = np.where(limited, np.minimum(by_events, 4 * by_rounds), by_ticks)
    seconds = np.where(servers < FEWEST_SERVERS, small, large)
    return np.where(loads.can_queue(model.initial + 2), seconds, 0)
