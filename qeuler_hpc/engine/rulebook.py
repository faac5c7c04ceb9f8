"""The rules of a bundle's halls, and their deadlocks. See `kernels/classes`."""

import numpy as np

from ..design.design import Design
from ..kernels.classes.records import BLOCKED
from ..kernels.records import NOWHERE
from ..model.model import Model

_MOST_NAMED = 6


def station_spans(design: Design, node: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By lane: where its station starts, where that one's buffers stop, and where its spill is."""
    model, buffer = design.model, design.nodes.buffer
    assert buffer is not None
    first_class = int(np.argmin(model.priority[: model.class_count]))
    opens = (node < model.size) & (node % model.class_count == first_class)
    lead = np.flatnonzero(opens)[np.cumsum(opens) - 1]
    rank = np.argsort(np.argsort(model.priority[: model.class_count], kind="stable"))
    spill, spills = np.full(len(node), NOWHERE), np.flatnonzero(node >= model.size)
    spill[lead[spills] + rank[buffer[node[spills]] % model.class_count]] = spills
    return lead, lead + model.class_count, spill


def write_rules(design: Design, halls: np.ndarray, desks: np.ndarray) -> None:
    """Into one group's desks, and every group's halls."""
    model, first = design.model, halls["first"][0, desks["hall"]]
    lead, stop, spill = station_spans(design, desks["node"])
    desks["lead"], desks["stop"] = lead - first, stop - first
    desks["spill"] = np.where(spill == NOWHERE, NOWHERE, spill - first)
    visited = desks["node"] < model.size
    has_ties = np.logical_or.reduceat(desks["has_ties"], np.unique(lead)) if len(desks) else lead
    desks["has_ties"] = has_ties[np.unique(lead, return_inverse=True)[1]]
    for name, values in {
        "places": model.queue_capacity,
        "balk": model.balk_probability,
        "priority": model.priority,
        "blocking": model.blocking,
        "preemptive": model.preemptive,
        "later_servers": model.servers,
    }.items():
        desks[name][visited] = values[desks["node"][visited]]
    halls["can_deadlock"] = design.can_deadlock


def note_later_servers(model: Model, desks: np.ndarray, time: float) -> None:
    """A roster that does not repeat may have passed its peak."""
    peaks = [
        roster.peak if roster.period else roster.at(roster.times.clip(time)).max()
        for roster in model.rosters
    ]
    rostered = desks["roster"] != NOWHERE
    desks["later_servers"][rostered] = np.array(peaks)[desks["roster"][rostered]]


def deadlock_message(design: Design, desks: np.ndarray, people: np.ndarray, number: int) -> str:
    """For the hall of the replication with this number."""
    blocked = people[people["state"] >= BLOCKED]
    source, target = (desks["lead"][blocked[name].astype(int)] for name in ("desk", "work"))
    stuck = desks["is_stuck"][source] & desks["is_stuck"][target] > 0
    # Some of the stuck only wait for the others. Those that nobody waits for are dropped in turn.
    while not (waited_for := np.isin(source, target[stuck]))[stuck].all():
        stuck &= waited_for
    if not stuck.any():
        stuck = desks["is_stuck"][source] > 0
    model, leads = design.model, desks["node"][np.union1d(source[stuck], target[stuck])]
    stations = np.unique(design.nodes_numbered(leads) // model.class_count)
    names = [model.station_label(k).removeprefix("station ") for k in stations[:_MOST_NAMED]]
    more = len(stations) - len(names)
    *others, last = [*names, *[f"{more:,} more"] * (more > 0)]
    return (
        f"deadlock at time {model.clock.format(float(blocked['since'][stuck].max()))} in "
        f"replication {number}: stations {', '.join(others)} and {last} are full, and each holds "
        "blocked customers who wait for room at another of them. Nobody there can ever move. Give "
        "them more room, let fewer customers in, or let one of them lose customers instead of "
        "blocking"
    )
