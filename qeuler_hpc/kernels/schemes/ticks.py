"""What a unit of events draws ahead, many at a time: its ticks and its arrivals.

*Ticks* come at the total of the sites' ceilings. Each picks a site, a height under that site's
ceiling, and a route.
"""

import numpy as np

from ..arithmetic import exp64, f32, greater, lesser, log32, log64, multiply_add
from ..jit import inline, kernel
from ..lanes import VECTOR, Struct
from ..random.streams import HALF, bits_at, skip, u64, uniform_at, uniform_from
from ..records import NOWHERE, TICKS_AHEAD
from ..routing.multinomial import choose
from ..tallies import SERVED
from .ladder import find_levels, pick
from .sites import admit, leave
from .urn import take_from


@inline
def _batch(wanted: float) -> int:
    """Whole vectors, but no more than there is room for."""
    return min((int(lesser(wanted, TICKS_AHEAD)) + VECTOR - 1) & -VECTOR, TICKS_AHEAD)


@kernel
def draw_ticks(ticks: Struct, expected: float, stream: u64) -> tuple[int, u64]:
    """Draw the random numbers of the ticks that are expected, and a few more. Say how many.

    A gap has single precision, and is read from the digits that matter least to the route.
    """
    size = _batch(expected + 3)
    for k in range(size):
        ticks.pick_uniform[k] = uniform_at(skip(stream, k))
    for k in range(size):
        bits = bits_at(skip(stream, TICKS_AHEAD + k))
        ticks.route_uniform[k], ticks.gap_bits[k] = uniform_from(bits), (bits << HALF) >> u64(33)
    for k in range(size):
        ticks.gap[k] = -log32(multiply_add(f32(ticks.gap_bits[k]), f32(2.0**-31), f32(2.0**-32)))
    return size, skip(stream, 2 * TICKS_AHEAD)


@kernel
def pick_ticks(
    ticks: Struct,
    window: tuple[u64, u64],
    ladder: Struct,
    rungs: np.ndarray,
    sites: np.ndarray,
    choices: np.ndarray,
    first: int,
) -> None:
    """For a unit whose sites start at `first` in its tile. Short loops overlap their loads.

    A tick's `target` is the site that its route leads to. The last two sites are dummies, for the
    way out of the network and for any other place beyond the unit.
    """
    start, stop, size = window[0], min(window[1], u64(TICKS_AHEAD)), u64(len(rungs))
    find_levels(ladder, ticks, start, stop)
    for k in range(start, stop):
        ticks.site[k], ticks.height[k] = pick(ladder, rungs, ticks.level[k], ticks.height[k])
    for k in range(start, stop):
        site = sites[ticks.site[k]]
        ticks.choice[k] = choose(choices, site.first_choice, site.choices, ticks.route_uniform[k])
    for k in range(start, stop):
        choice = choices[ticks.choice[k]]
        index, dummy = u64(choice.lane - first), u64(len(sites) - 1 - (choice.link == NOWHERE))
        ticks.target[k] = index if index < size else dummy


@inline
def take_plain_ticks(
    ticks: Struct,
    tick: int,
    stop: int,
    times: tuple[float, float, float],
    sites: np.ndarray,
) -> tuple[int, float]:
    """Take ticks while each is wasted, or is a service that moves a customer and does no more.

    Give the next tick, and the time left. There is no branch that the processor could often guess
    wrong: a wasted tick moves nobody, and one who leaves the network joins a dummy.
    """
    left, until, mean_gap = times
    while tick < stop:
        k = u64(tick)
        site, then = sites[ticks.site[k]], left - ticks.gap[k] * mean_gap
        target, count = sites[ticks.target[k]], site.count
        if not (then > until and count < site.plain_ticks and target.count < target.plain_arrivals):
            break
        moves = 1.0 if ticks.height[k] < lesser(count, site.servers) * site.leaving_rate else 0.0
        leave(site, then, SERVED, moves)
        admit(target, then, moves)
        tick, left = tick + 1, then
    return tick, left


@kernel
def draw_arrivals(ticks: Struct, left: float, due: float, urn: np.ndarray, stream: u64) -> u64:
    """The sites of the next of so many uniform arrivals, and the times left: 0 after the last.

    The greatest of n uniforms is exp(-E / n), for a unit exponential E, and the rest lie below it.
    """
    size, depth, ticks.arrival[0] = _batch(due + 1) if due else 0, 0.0, 0.0
    for k in range(size):
        ticks.arrival[k] = log64(uniform_at(skip(stream, k))) / greater(due - np.int32(k), 1.0)
    for k in range(int(lesser(due, TICKS_AHEAD))):
        ticks.arrival_site[k] = take_from(urn, due - k, uniform_at(skip(stream, TICKS_AHEAD + k)))
    for k in range(size):
        ticks.arrival[k] = depth = greater(depth + ticks.arrival[k], -690.0)
    for k in range(size):
        time = left * exp64(ticks.arrival[k])
        ticks.arrival[k] = lesser(time, left) if np.int32(k) < due else 0.0
    return skip(stream, 2 * TICKS_AHEAD)
