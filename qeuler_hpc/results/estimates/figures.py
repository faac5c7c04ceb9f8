"""The summary's figures. Tables, reports, plots, sweeps and exact values all read this list.

A figure is a ratio of two sums. Each is made from the tallies, and from three more that need none:
"duration", "staffed" (the integral of the servers) and "busy" (that of the servers who have a
customer, even a blocked one). Stations with infinite servers count for nothing in the last two.
"visits" are the arrivals and the customers present at time 0.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ...kernels.tallies import TALLY_NAMES
from ...model.parameters import CONSTANTS
from ...model.time.clock import Clock

if TYPE_CHECKING:
    from ...record.record import Record

Sums = Mapping[str, np.ndarray]


class Figure(NamedTuple):
    name: str
    unit: Literal["customers", "time", "share", "rate"]
    meaning: str  # "{limit}" stands for the wait limit
    terms: Callable[[Sums], tuple[np.ndarray, np.ndarray]]  # the numerator and the denominator
    tally: str | None = None  # a run that does not keep this has no such column
    parameters: tuple[str, ...] = ()  # a report leaves the figure out unless the model uses one
    short: str | None = None  # a heading for a crowded table
    by_interval_only: bool = False

    @property
    def adds_up(self) -> bool:
        """Over stations, which share the time. Other figures are averaged."""
        return self.unit in ("customers", "rate")

    @property
    def is_optional(self) -> bool:
        return bool(self.tally or self.parameters)

    def in_range(self, values: np.ndarray) -> np.ndarray:
        """Some tallies are expected values, so a ratio of few visits can stray past its bounds."""
        return np.clip(values, 0, 1 if self.unit == "share" else np.inf)

    def applies(self, record: Record) -> bool:
        """Whether the model and the run give it a meaning."""
        if self.parameters:
            return any(record.model.uses(p).any() for p in CONSTANTS if p.name in self.parameters)
        return self.tally in (None, *record.tally_names)

    def explained(self, clock: Clock, wait_limit: float | None) -> str:
        unit, meaning = clock.time_unit, self.meaning
        if self.unit == "rate":
            return f"{meaning} per {unit}" if unit else f"rate of {meaning}"
        return meaning.format(limit=clock.format_duration(wait_limit or 0))

    def axis_label(self, clock: Clock, wait_limit: float | None) -> str:
        if "{limit}" in self.meaning:
            return self.explained(clock, wait_limit)
        unit, words = clock.time_unit, self.name.replace("_", " ")
        units = {"customers": "customers", "time": unit and f"{unit}s"}
        units["rate"] = f"per {unit or 'unit of time'}"
        return f"{words} ({units[self.unit]})" if units.get(self.unit) else words


def _over(top: str, bottom: str) -> Callable[[Sums], tuple[np.ndarray, np.ndarray]]:
    return lambda sums: (sums[top], sums[bottom])


FIGURES = {
    figure.name: figure
    for figure in (
        Figure("mean_count", "customers", "customers present", _over("count", "duration")),
        Figure("mean_queue", "customers", "customers waiting", _over("queue", "duration")),
        Figure(
            "mean_wait", "time", "wait of a visit",
            lambda sums: (sums["wait"], sums["visits"] - sums["lost"]),
        ),
        Figure("wait_probability", "share", "arrivals who wait", _over("waited", "visits")),
        Figure("utilization", "share", "servers' time busy", _over("busy", "staffed")),
        Figure("throughput", "rate", "services", _over("served", "duration")),
        Figure(
            "abandon_probability", "share", "arrivals who give up", _over("gave_up", "visits"),
            parameters=("abandon_rate", "balk_probability"), short="abandoned",
        ),
        Figure(
            "loss_probability", "share", "arrivals turned away", _over("lost", "visits"),
            parameters=("capacity", "queue_capacity"), short="lost",
        ),
        Figure(
            "service_level", "share", "served within {limit}",
            lambda sums: (sums["visits"] - sums["late"] - sums["lost"], sums["visits"]),
            tally="late",
        ),
        Figure(
            "mean_blocked", "customers", "served, but held up", _over("blocked", "duration"),
            tally="blocked", short="blocked",
        ),
        Figure(
            "arrival_rate", "rate", "arrivals", _over("arrivals", "duration"),
            by_interval_only=True,
        ),
    )
}  # fmt: skip
SUMMARY_FIGURES = tuple(name for name, figure in FIGURES.items() if not figure.by_interval_only)


def figure_terms(sums: Sums) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The terms of every figure that these sums allow. Other tallies that they lack count as 0."""
    filled = dict.fromkeys(TALLY_NAMES, np.broadcast_to(0.0, sums["count"].shape)) | dict(sums)
    # Without credits to the visits, a span's waiting and abandonment stand for theirs.
    filled["wait"] = sums.get("wait", filled["queue"])
    filled["gave_up"] = sums.get("gave_up", filled["abandoned"])
    filled["visits"] = sums["arrivals"] + sums["present"] if "present" in sums else sums["arrivals"]
    return {
        name: figure.terms(filled)
        for name, figure in FIGURES.items()
        if figure.tally is None or figure.tally in sums
    }


def main_figure(columns: Collection[str]) -> str:
    """The one to show when none is asked for."""
    return "service_level" if "service_level" in columns else "mean_wait"
