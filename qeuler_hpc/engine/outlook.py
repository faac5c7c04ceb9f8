"""The rosters as the kernels read them to look ahead of a visit. See `kernels/credits`."""

import numpy as np

from ..design.design import Design
from ..kernels.records import ROSTER, SHIFT, Outlook
from ..model.time.curve import Curve

_UNLIKELY = 1e-4  # a chance of being in service at closing time that is not worth following
_COHORTS = 8  # in an interval, at least


def outlook_of(design: Design) -> Outlook:
    model, options = design.model, design.options
    tables = [
        _shifts(roster, options.horizon, rate)
        for roster, rate in zip(model.rosters, design.slowest_by_roster, strict=True)
    ]
    # A last row, which no station has, keeps the arrays from being empty.
    rosters, sizes = np.zeros(len(tables) + 1, ROSTER), [*map(len, tables), 1]
    rosters["first"], rosters["shifts"] = np.cumsum(sizes) - sizes, np.subtract(sizes, 1)
    rosters["peak"][:-1] = [roster.peak for roster in model.rosters]
    shifts = np.zeros(sum(sizes), SHIFT)
    for first, table in zip(rosters["first"], tables, strict=False):
        shifts[first : first + len(table)] = table
    limit = -1.0 if options.wait_limit is None else options.wait_limit
    span = min(options.interval or np.inf, options.horizon / 8) / _COHORTS
    return Outlook(
        float(limit), design.credits_waits, float(options.horizon), span, rosters, shifts
    )


def shift_numbers(outlook: Outlook, times: np.ndarray) -> np.ndarray:
    """The shift that each time lies in, counted through all periods: [roster, time]."""
    numbers = np.empty((len(outlook.rosters) - 1, len(times)), np.int64)
    for row, (first, count, _) in zip(numbers, outlook.rosters.tolist(), strict=False):
        starts = outlook.shifts["start"][first : first + count + 1]
        cycle, within = np.divmod(times, starts[-1])
        row[:] = cycle * count + starts.searchsorted(within, "right") - 1
    return numbers


def _shifts(roster: Curve, horizon: float, rate: float) -> np.ndarray:
    """One period. A roster that does not repeat in the run gets a period beyond the horizon."""
    repeats = roster.period is not None and roster.period < horizon and roster.least < roster.peak
    period = roster.period if repeats and roster.period else 2 * horizon
    starts = np.concatenate([[0], roster.breaks(min(period, horizon)), [period]])
    servers = roster.at((starts[:-1] + np.minimum(starts[1:], horizon)) / 2)
    following = np.roll(servers, -1)
    table = np.zeros(len(starts), SHIFT)
    table["start"], table["servers"][:-1] = starts, servers
    finite = np.minimum(servers, 2.0**53)
    table["area"][1:] = np.cumsum(finite * np.diff(starts))
    table["shed"][1:] = np.cumsum(np.maximum(finite - np.roll(finite, -1), 0))

    # A binomial count with this mean stays four deviations under the servers who follow.
    harmless = np.maximum((np.sqrt(following + 4) - 2) ** 2, _UNLIKELY)
    # Each fall allows so many customers at its own time, and exp(rate t) times more t before it.
    ends = np.concatenate([starts[1:], starts[1:] + period]) * min(rate, 1e12 / period)
    allowed = np.tile(np.where(following < servers, np.log(harmless), np.inf), 2) + ends
    least = np.minimum.accumulate(allowed[::-1])[::-1]
    table["safe"][:-1] = np.exp(np.minimum(least - ends, 100))[: len(servers)]
    return table
