"""Warnings about data and rosters that do not span the same time as the run."""

from collections.abc import Iterator

import numpy as np

from ..model.model import Model
from ..model.time.arrivals import ArrivalData
from ..model.time.clock import DAY
from ..words import and_more

_LONGEST_NIGHT = 1.4  # days: the last change of a day's roster, whose night shift ends a day later
_SHORTEST_DAY = 0.25  # days: earlier changes are a start, and not a day's work


def span_warnings(model: Model, horizon: float) -> list[str]:
    return [*_of_data(model, horizon), *_of_rosters(model, horizon)]


def _of_data(model: Model, horizon: float) -> Iterator[str]:
    clock, unused = model.clock, []
    for label, data in model.arrival_data():
        if data.end + _night(data, DAY / clock.unit_seconds) < horizon * (1 - 1e-9):
            yield (
                f"{label}: the arrival data ends at {clock.format(data.end)}, and nobody "
                f"arrives from it between then and the horizon, {clock.format(horizon)}"
            )
        elif data.end < np.inf:
            times, rates = data.expected.times, data.expected.values[:-1]
            within, whole = rates @ np.diff(times.clip(max=horizon)), rates @ np.diff(times)
            if within < 0.5 * (1 - 1e-9) * whole:
                unused.append((label, within / whole, data.end))
    for label, share, end in unused[:1]:
        yield (
            f"{label}{and_more(len(unused) - 1)}: the horizon, "
            f"{clock.format(horizon)}, takes in only {share:.0%} of the arrivals in the data, "
            f"which runs to {clock.format(end)}. Lengthen it to use them all, or give the "
            'arrivals a period, such as "1 day", for their average'
        )


def _night(data: ArrivalData, day: float) -> float:
    """How long the data pauses overnight. A run may outlast it by that, and miss nobody."""
    if data.end == np.inf:
        return 0.0
    times, is_busy = data.expected.times, data.expected.values[:-1] > 0
    starts, ends = times[1:][is_busy][:-1], times[:-1][is_busy][1:]
    nights = (ends - starts)[starts // day < ends // day]
    return float(nights.min()) if len(nights) and nights.min() < day else 0.0


def _of_rosters(model: Model, horizon: float) -> Iterator[str]:
    day = DAY / model.clock.unit_seconds
    if not horizon > day * (1 + 1e-9):
        return
    once = np.zeros(len(model.rosters) + 1, bool)
    for k, roster in enumerate(model.rosters):
        last = float(roster.times[-1])
        if not roster.period and _SHORTEST_DAY <= last / day <= _LONGEST_NIGHT and last < horizon:
            staff = roster.at(roster.times)
            once[k] = staff[-1] < staff.max()
    if (stations := once[model.roster]).any():
        first = int(stations.argmax())
        roster = model.rosters[model.roster[first]]
        yield (
            f"{model.first_of(first, stations)} has a roster for one day and no period, so it "
            f"runs once, and its last number of servers, {roster.at(roster.times)[-1]:g}, holds "
            f'until the horizon, {model.clock.format(horizon)}. To repeat it, set period = "1 day"'
        )
