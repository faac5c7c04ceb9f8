"""Where a converted model follows other rules than Ciw's, in words for a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from ...checks import shown
from ...words import and_more
from ..time.schedule import Schedule
from .distributions import has_atoms

_MOST_NAMED = 5


def differences(
    network: Any, stations: list[dict[str, Any]], routes: sparse.csr_array
) -> Iterator[str]:
    """`routes` has an entry wherever any class can go."""
    classes = network.customer_classes.values()
    ranked = len({each.priority_class for each in classes}) > 1
    blocks = np.array([station["blocking"] for station in stations])
    loops = routes.diagonal()
    blocked = (routes - sparse.diags_array(loops, dtype=float)) @ blocks > 0
    nodes: dict[str, list[int]] = {}
    for k, station in enumerate(stations):
        roster = station["servers"] if isinstance(station["servers"], Schedule) else None
        finite, finishes = station["capacity"] < np.inf, station["shift_end"] == "finish"
        interrupts = roster is not None and not finishes
        reneges = any(each.reneging_time_distributions[k] is not None for each in classes)
        ties = any(has_atoms(each.arrival_distributions[k]) for each in classes) and any(
            has_atoms(each.service_distributions[k]) for each in classes
        )
        cases = {
            "at a shift change, Ciw's busy servers all finish in overtime while the whole new "
            'shift starts. Here, under shift_end="finish", only the surplus servers leave, so '
            "waits can be longer. The two agree if every change is to or from 0 servers": finishes,
            "a customer whose service a shift change interrupts may abandon here while waiting "
            "again, but never reneges in Ciw": (
                roster is not None and interrupts and reneges and np.ptp(roster.values)
            ),
            "in Ciw, those whom a shift change interrupts resume ahead of higher priorities, and "
            "here they do not": interrupts and ranked,
            "in Ciw, a shift change or a higher priority interrupts a blocked customer too, and "
            "here that customer keeps the server": (
                blocked[k] and (interrupts or station["preemptive"])
            ),
            "in Ciw, a pre-empted customer's patience runs during service too, and here it does "
            "not": station["preemptive"] and reneges,
            "a customer who returns at once to the same full node is blocked in Ciw, and is always "
            "admitted here": finite and loops[k],
            "if an arrival comes just as a service ends, Ciw takes the two in a random order, and "
            "here the service ends first": ties and (finite or ranked),
            f"with a schedule, Ciw holds at most {shown(station['capacity'])} customers, those in "
            "service included, and so does this capacity. For waiting places, build the Network "
            "with queue_capacity": finite and roster is not None,
        }
        for text in filter(cases.get, cases):
            nodes.setdefault(text, []).append(k + 1)
    for text, numbers in nodes.items():
        more = and_more(len(numbers[_MOST_NAMED:]))
        listed = ", ".join(map(str, numbers[:_MOST_NAMED]))
        yield f"Ciw node{'s' * (len(numbers) > 1)} {listed}{more}: {text}"
