"""What is to be staffed, checked once."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...checks import one_or_several, shown
from ...errors import InputError
from ...model.arguments import argument_of, with_servers
from ...model.model import Model
from ...model.rules import visited_buffers
from ...model.time.schedule import Schedule
from ...record.options import Options
from ...results.estimates.figures import FIGURES
from ...results.estimates.targets import Target, queueing_stations, read_targets
from .shifts import Cover, offered_shifts
from .slots import lay_cycle

_NOT_STAFFED_FOR = {
    "throughput": "is set by the demand",
    "mean_blocked": "is set by the stations downstream",
}


@dataclass(frozen=True)
class Problem:
    model: Model
    options: Options
    targets: list[Target]
    stations: np.ndarray
    cover: Cover
    notes: list[str] = field(default_factory=list)

    @cached_property
    def most_servers(self) -> np.ndarray:
        """By staffed station: its capacity, which counts those in service."""
        return np.asarray(argument_of(self.model, "capacity"))[
            self.stations * self.model.class_count
        ]

    @cached_property
    def first_servers(self) -> np.ndarray:
        """The fewest at time 0: the initial customers must fit in beside the waiting places."""
        model = self.model
        return (model.initial - model.queue_capacity).clip(min=0)[self.stations * model.class_count]

    def staffed(self, rosters: np.ndarray) -> Model:
        """The model with these servers, [piece, station]."""
        starts, period = self.cover.edges[:-1], self.cover.cycle.period
        servers = (
            Schedule(starts, roster, period) if (roster != roster[0]).any() else float(roster[0])
            for roster in rosters.T
        )
        return with_servers(self.model, dict(zip(self.stations.tolist(), servers, strict=True)))


def pose(
    model: Model, options: Options, target: Any, stations: Any, period: Any, shifts: Any
) -> Problem:
    targets = read_targets(target, model, options.wait_limit)
    for each in targets:
        _check_target(each)
    chosen, notes = _chosen_stations(model, targets, stations)
    cycle = lay_cycle(options, period, model.clock, len(chosen))
    if shifts is not None and options.interval is None:
        raise InputError(
            'shifts need an interval in which to judge the target, such as --interval "30 min" '
            '(interval="30 min")'
        )
    offers = None if shifts is None else offered_shifts(shifts, cycle, model.clock)
    return Problem(model, options, targets, chosen, Cover(cycle, offers), notes)


def _check_target(target: Target) -> None:
    place = f"target {shown(target.text)}"
    if reason := _NOT_STAFFED_FOR.get(target.figure):
        raise InputError(f"{place}: {target.figure} {reason}; staff for a wait or a share instead")
    if target.at_least != (target.figure == "service_level"):
        raise InputError(
            f"{place}: more servers {'lower' if target.at_least else 'raise'} {target.figure}, "
            f"so the sign must be {'<=' if target.at_least else '>='}"
        )
    if target.limit == float(target.at_least):
        raise InputError(
            f"{place}: no number of servers makes sure of that when arrivals are random; "
            f"the limit must be {'below 100%' if target.at_least else 'above 0'}"
        )
    if FIGURES[target.figure].unit == "share" and target.limit == float(not target.at_least):
        raise InputError(f"{place} always holds; the limit must lie between 0 and 100%")


def _chosen_stations(
    model: Model, targets: list[Target], given: Any
) -> tuple[np.ndarray, list[str]]:
    """Where no target can be missed, the fewest servers would be none, whoever comes."""
    if given is None:
        chosen = queueing_stations(model)
    else:
        chosen = np.unique(np.array([model.index(each) for each in one_or_several(given)], int))
    if not len(chosen):
        reason = "every station has infinite servers" if given is None else "stations is empty"
        raise InputError(f"there is nothing to staff: {reason}. Name the stations to staff")
    visited = visited_buffers(model)
    felt = np.logical_or.reduce([visited & _can_miss(model, each) for each in targets])
    idle = ((model.added_up(felt) == 0) & (model.added_up(visited) > 0))[chosen]
    if not idle.any():
        return chosen, []
    others = f" (and {idle.sum() - 1:,} more)" * bool(idle.sum() > 1)
    reason = (
        f"no target can be missed at {model.station_label(chosen[idle][0])}{others}, as its "
        "customers are of other classes, or never do what it counts"
    )
    if given is not None or idle.all():
        raise InputError(f"{reason}. Add a target such as service_level, or staff other stations")
    return chosen[~idle], [f"{reason}, so it keeps its servers"]


def _can_miss(model: Model, target: Target) -> np.ndarray:
    """By buffer."""
    can_wait = (model.queue_capacity > 0) | model.blocking
    felt = {
        **dict.fromkeys(["mean_wait", "mean_queue", "wait_probability"], can_wait),
        "abandon_probability": (model.abandon_rate > 0) | (model.balk_probability > 0),
        "loss_probability": np.isfinite(np.minimum(model.capacity, model.queue_capacity)),
    }.get(target.figure, np.ones(model.size, bool))
    if target.customer_class is None:
        return felt
    return felt & (np.arange(model.size) % model.class_count == target.customer_class)
