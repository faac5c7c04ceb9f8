"""The *tallies*: what each station adds up over time. Every figure of a summary comes from them."""

from typing import NamedTuple


class Tally(NamedTuple):
    name: str
    is_flow: bool = False  # `record="flows"` keeps its change over every step
    needs: str | None = None  # "losses" in the model, or a "wait_limit"; otherwise it is not kept


TALLIES = (
    Tally("count"),  # the integral over time of the customers present
    Tally("queue"),  # and of those waiting
    Tally("arrivals", is_flow=True),  # from outside or from a station, the lost included
    Tally("waited"),  # admitted, and finding every server busy
    Tally("served", is_flow=True),
    Tally("abandoned", is_flow=True, needs="losses"),
    Tally("lost", is_flow=True, needs="losses"),
    Tally("late", needs="wait_limit"),  # admitted, and not starting service within the limit
)
TALLY_NAMES = tuple(tally.name for tally in TALLIES)
COUNT, QUEUE, ARRIVALS, WAITED, SERVED, ABANDONED, LOST, LATE = range(len(TALLIES))

# A step's *flows* are the count at its end, then these tallies. The optional ones are last.
FLOW_TALLIES = tuple(k for k, tally in enumerate(TALLIES) if tally.is_flow)
FLOW_NAMES = ("count", *(TALLY_NAMES[k] for k in FLOW_TALLIES))
