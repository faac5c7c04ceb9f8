"""The *tallies*: what each station adds up over time. Every figure of a summary comes from them."""

from typing import NamedTuple


class Tally(NamedTuple):
    name: str
    is_flow: bool = False  # `record="flows"` keeps its change over every step
    needs: tuple[str, ...] = ()  # what a run must have to keep it: see `kept_tallies`


# The kernels add these up.
TALLIES = (
    Tally("count"),  # the integral over time of the customers present
    Tally("queue"),  # and of those waiting
    Tally("arrivals", is_flow=True),  # from outside or from a station, the lost included
    Tally("waited"),  # admitted, and finding every server busy
    Tally("served", is_flow=True),
    Tally("abandoned", is_flow=True, needs=("losses",)),
    Tally("lost", is_flow=True, needs=("losses",)),
    Tally("overtime", needs=("overtime",)),  # the integral of the servers who stay on to finish
    Tally("late", needs=("wait_limit",)),  # admitted, and not starting service within the limit
    Tally("wait", needs=("spans",)),  # of the visits that begin, whenever it happens
)
COUNT, QUEUE, ARRIVALS, WAITED, SERVED, ABANDONED, LOST, OVERTIME, LATE, WAIT = range(len(TALLIES))
KERNEL_NAMES = tuple(tally.name for tally in TALLIES)

# These are worked out when a window closes.
CLOSING_TALLIES = (
    Tally("gave_up", needs=("spans", "losses")),  # of the visits that begin, whenever they do so
    Tally("blocked", needs=("blocking",)),  # the integral of those served, who wait for room
    Tally("present", needs=("initial",)),  # the visits that begin at time 0
)
TALLY_NAMES = (*KERNEL_NAMES, *(tally.name for tally in CLOSING_TALLIES))

# A step's *flows* are the count at its end, then these tallies. The optional ones are last.
FLOW_TALLIES = tuple(k for k, tally in enumerate(TALLIES) if tally.is_flow)
FLOW_NAMES = ("count", *(TALLY_NAMES[k] for k in FLOW_TALLIES))
