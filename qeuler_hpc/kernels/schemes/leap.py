"""The adaptive scheme's leap: one station over one step, in two draws and a correction.

The step's arrivals are taken to come at independent uniform times. Two cases are then exact.
While no one waits, every customer finishes independently: two binomials. While no server is
idle, services are Poisson. A leap draws the case that holds at the step's expected middle, and
then takes back the services that the draw wrongly gave: to customers who were waiting, or to
servers that were idle. Its error depends on the exposure, and not on the number of servers.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline
from ..lanes import Struct
from ..tallies import COUNT, QUEUE, WAITED
from ..walks import can_bulge, queue_bulge

# CLEAR and SATURATED hold for the whole step. The NEARLY ones need the correction.
CLEAR, SATURATED, NEARLY_CLEAR, NEARLY_SATURATED, HARD = range(5)

FEWEST_SERVERS = 40  # below this, events are cheap and the leap's rounding would show
_DEVIATIONS, _SLACK = 4.5, 4.0  # the margin that a count crosses about once in 100,000 steps


@inline
def classify(
    count: float, arrivals: float, servers: float, exposure: float, longest_leap: float
) -> int:
    """The regime of a station without abandonment or a capacity in reach."""
    level = greater(count, arrivals / exposure)
    margin = servers - level - _SLACK
    clear = (count + arrivals <= servers) | (margin * abs(margin) > _DEVIATIONS**2 * level)
    services = servers * exposure
    margin = count - servers - greater(services - arrivals, 0.0) - _SLACK
    saturated = (services == 0) | (margin * abs(margin) > _DEVIATIONS**2 * (arrivals + services))
    middle = count + (arrivals - lesser(count, servers) * exposure) / 2

    regime = NEARLY_SATURATED if middle > servers else NEARLY_CLEAR
    regime = regime if (servers >= FEWEST_SERVERS) & (exposure <= longest_leap) else HARD
    regime = SATURATED if saturated else regime
    return CLEAR if clear else regime


@inline
def is_surging(
    crew: Struct, lane: int, arrivals: float, exposure: float, limit: float, deviations: float
) -> bool:
    """Whether the count will sweep past the servers, or the queue that makes arrivals late.

    The step's two ends then say too little of who waited.
    """
    count, servers = crew.count[lane], crew.servers[lane]
    services = lesser(count, servers) * exposure
    move, variance = arrivals - services, arrivals + services + 4
    # A fast station settles within the step, at its load, if it has the servers for that.
    settling = arrivals / exposure - count
    settles = (arrivals < servers * exposure) & (abs(settling) < abs(move))
    move, room = settling if settles else move, crew.capacity[lane] - count
    # A flood keeps the count within about variance / 2 move of the capacity.
    sweeps = (move * move > deviations * deviations * variance) & (
        (move < 0) | (room * move > deviations * variance)
    )
    move = lesser(move, room)
    middle, reach = count + move / 2, abs(move)
    last_in_time = servers * (1 + crew.service_rate[lane] * limit)
    near = (abs(middle - servers) < reach) | (abs(middle - last_in_time) < reach)
    return near & sweeps & (servers >= FEWEST_SERVERS)


@inline
def is_saturated(regime: int) -> bool:
    return (regime == SATURATED) | (regime == NEARLY_SATURATED)


@inline
def is_nearly(regime: int) -> bool:
    return (regime == NEARLY_CLEAR) | (regime == NEARLY_SATURATED)


@inline
def needs_correction(
    regime: int, count: float, arrivals: float, servers: float, drawn: float
) -> bool:
    """If not, the whole path lies well on the side of the servers that the draw assumed."""
    side = -1.0 if is_saturated(regime) else 1.0
    start, end = count - servers, count + arrivals - drawn - servers
    crosses = (side * start > 0) | (side * end > 0) | can_bulge(start, end, arrivals + drawn)
    return is_nearly(regime) & crosses


@inline
def correct(
    regime: int,
    count: float,
    arrivals: float,
    servers: float,
    exposure: float,
    chances: tuple[float, float],
    drawn: float,
    u: float,
) -> float:
    """The services that happen, out of those `drawn`. u rounds them without bias."""
    old_chance, new_chance = chances
    saturated = is_saturated(regime)
    # The excess is the distance on the side of the servers that the draw ignored. The services to
    # take back are its integral, with these weights on its two ends. On the clear side, those
    # held back early have time to finish after all.
    side = -1.0 if saturated else 1.0
    start_weight = exposure / 2 if saturated else old_chance - new_chance
    end_weight = exposure / 2 if saturated else new_chance
    start, drawn_end = count - servers, count + arrivals - drawn - servers
    start_excess = greater(side * start, 0.0)
    feedback = 1 / (1 - side * end_weight)

    # The trapezoid rule is implicit in the end, but linear on each side of zero.
    end = drawn_end + start_weight * start_excess
    first_end = end * feedback if side * end > 0 else end
    end += (start_weight + end_weight) * queue_bulge(start, first_end, arrivals + drawn)
    end = end * feedback if side * end > 0 else end

    # Fewer services vary less: the deviation shrinks with the root of the share that remains.
    taken_back = end - drawn_end
    mean = servers * exposure if saturated else count * old_chance + arrivals * new_chance
    taken_back *= 1 + (drawn - mean) / (2 * greater(servers * exposure, 1.0))
    served = drawn - np.floor(taken_back + u) if is_nearly(regime) else drawn
    return lesser(greater(served, 0.0), count + arrivals)


@inline
def tally_ends(
    crew: Struct, lane: int, start: float, end: float, arrivals: float, duration: float
) -> None:
    """Tally a stretch by the trapezoid rule. An arrival at its end does not see itself."""
    servers = crew.servers[lane]
    queues = greater(start - servers, 0.0) + greater(end - servers, 0.0)
    busy_ends = (0.5 if start >= servers else 0.0) + (0.5 if end > servers else 0.0)
    crew.tally[COUNT, lane] += (start + end) * duration / 2
    crew.tally[QUEUE, lane] += queues * duration / 2
    crew.tally[WAITED, lane] += arrivals * busy_ends
