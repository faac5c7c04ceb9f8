"""Who enters in a window: in which replication, and when.

The customers are a fair sample of all who enter, so a replication gets its share of them by how
busy it is then. One who arrives in a Poisson stream finds the others as they would be without it
(Mecke's formula), and is added to the record. One of an exact count is among the recorded.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...model.time.demand import Demand
from ...record.grid import SAME_TIME
from ...record.record import Record
from .flows import FlowSource, bundles, external_arrivals, stored_end

MAX_FOLLOWED = 20_000_000  # replications times samples
_WINDOW_PIECES = 1024  # over each of which a sloping arrival rate is taken as even
_NARROWEST = 1 / 16  # of a step: the least span in which recorded arrivals are looked for
_MOST_LEVELS = 2**20  # in memory at once

Window = tuple[float, float]


class Entries(NamedTuple):
    rows: np.ndarray  # of the record, in rising order
    times: np.ndarray
    # For recorded arrivals, whose time is settled only once they are followed: the earliest and
    # the latest at which each counts. There are enough to spare for that.
    spans: tuple[np.ndarray, np.ndarray] | None = None


class Cells(NamedTuple):
    """Consecutive spans of time, and how much each weighs in some replications."""

    rows: range
    edges: np.ndarray
    weights: np.ndarray  # [row, cell]


def draw_entries(
    record: Record,
    source: FlowSource,
    station: int,
    window: Window,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Entries:
    """For `shape`, which is (replications, samples). They are spread evenly if nobody enters."""
    model, entries = record.model, None
    if model.profile[station] < 0 or model.arrival_scale[station] == 0:
        return _evenly(np.array(window), np.arange(2.0), shape, rng)
    demand = model.profiles[model.profile[station]]
    times, expected = _expected_arrivals(demand, window)
    if demand.given:
        entries = _recorded(record, source, station, window, shape, rng)
    elif demand.random:
        entries = _by_level(record, int(model.profile[station]), times, expected, shape, rng)
    if entries is not None:
        return entries
    if expected[-1] == 0:
        times, expected = np.array(window), np.arange(2.0)
    return _evenly(times, expected, shape, rng)


def evenly_spaced(total: float, number: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic sampling: each stretch of [0, total) gets its share of the points, within one."""
    points = (np.arange(number) + rng.random()) * (total / number)
    return np.minimum(points, np.nextafter(total, 0))


def _expected_arrivals(demand: Demand, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Times through the window, and the arrivals until each. A moment's are its rate."""
    start, end = window
    if start == end:
        return np.array(window), np.array([0.0, demand.rate.at(start)])
    breaks = demand.rate.breaks(end)
    times = np.union1d(np.linspace(start, end, _WINDOW_PIECES + 1), breaks[breaks > start])
    return times, np.append(0, np.cumsum(demand.rate.integrals(times)))


def _evenly(
    times: np.ndarray, expected: np.ndarray, shape: tuple[int, int], rng: np.random.Generator
) -> Entries:
    """As many in each replication."""
    rows = np.repeat(np.arange(shape[0]), shape[1])
    return Entries(rows, np.interp(rng.random(len(rows)) * expected[-1], expected, times))


def _by_level(
    record: Record,
    profile: int,
    times: np.ndarray,
    expected: np.ndarray,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Entries | None:
    """A cell is a period with one level. Its edges are counted in expected arrivals."""
    demand, options = record.model.profiles[profile], record.options
    periods = demand.edges(options.horizon)
    first = min(int(periods.searchsorted(times[0], "right")), len(periods) - 1) - 1
    last = max(int(periods.searchsorted(times[-1])), first + 1)
    inner = np.interp(periods[first + 1 : last], times, expected)
    edges = np.concatenate([[0], inner, expected[-1:]])
    numbers = range(shape[0]) if record.numbers is None else record.numbers

    def cells() -> Iterator[Cells]:
        for rows in bundles(shape[0], max(_MOST_LEVELS // len(periods), 1)):
            # An unfinished record may skip replications.
            own = np.array(numbers[rows.start : rows.stop])
            runs = np.split(own, np.flatnonzero(np.diff(own) != 1) + 1)
            levels = [
                demand.amounts(options.seed, range(run[0], run[-1] + 1), profile, options.horizon)
                for run in runs
            ]
            yield Cells(rows, edges, np.concatenate(levels)[:, first:last] * np.diff(edges))

    totals = np.zeros(shape[0])
    for each in cells():
        _add_up(totals, each.rows, each.weights)
    if not totals.any():
        return None
    rows, low, high = _draw_cells(cells, totals, math.prod(shape), rng)
    return Entries(rows, np.interp(rng.uniform(low, high), expected, times))


def _recorded(
    record: Record,
    source: FlowSource,
    station: int,
    window: Window,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Entries | None:
    """A cell is a step. It weighs by its recorded arrivals from outside."""
    slack, horizon = SAME_TIME * record.options.horizon, stored_end(record)

    def cells() -> Iterator[Cells]:
        for rows in bundles(shape[0], source.bundle):
            for block in source.blocks(rows, window[0], min(window[1] + 4 * slack, horizon)):
                *_, share = _spans(block.edges[:-1], block.edges[1:], window, slack)
                arrivals = external_arrivals(block, source, station)
                yield Cells(block.rows, block.edges, arrivals * share)

    totals, counting = np.zeros((2, shape[0]))
    for each in cells():
        low, high, _ = _spans(each.edges[:-1], each.edges[1:], window, slack)
        _add_up(totals, each.rows, each.weights)
        _add_up(counting, each.rows, each.weights * (high - low) / np.diff(each.edges))
    if not counting.any():
        return None
    wanted = math.prod(shape)
    enough = (wanted + 4 * math.sqrt(wanted) + 8) * totals.sum() / counting.sum()
    rows, starts, ends = _draw_cells(cells, totals, min(math.ceil(enough), MAX_FOLLOWED), rng)
    times = np.minimum(rng.uniform(starts, ends), np.nextafter(ends, starts))
    return Entries(rows, times, _spans(starts, ends, window, slack)[:2])


def _spans(
    starts: np.ndarray, ends: np.ndarray, window: Window, slack: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The part of each step in which an arrival counts, and the share of that in the window.

    Nobody is recorded at a given moment, so a part that is too narrow is widened about its middle.
    """
    low, high = np.maximum(starts, window[0]), np.minimum(ends, window[1])
    width = np.maximum(high - low, _NARROWEST * (ends - starts))
    if window[1] - window[0] > 2 * slack:
        share = np.where(high - low > slack, (high - low) / width, 0.0)
    else:
        share = ((starts <= window[0] + slack) & (window[0] + slack < ends)).astype(float)
    low = np.maximum(np.minimum((low + high - width) / 2, ends - width), starts)
    return low, low + width, share


def _add_up(totals: np.ndarray, rows: range, weights: np.ndarray) -> np.ndarray:
    """Give the running totals at the cells' edges. They round alike however the cells come."""
    own = totals[rows.start : rows.stop]
    running = np.cumsum(np.column_stack([own, weights]), axis=1)
    own[:] = running[:, -1]
    return running


def _draw_cells(
    cells: Callable[[], Iterator[Cells]], totals: np.ndarray, number: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row and the two edges of so many cells, in proportion to their weights."""
    running = np.cumsum(totals)
    rows = running.searchsorted(evenly_spaced(running[-1], number, rng), "right")
    points = np.minimum(rng.random(number) * totals[rows], np.nextafter(totals[rows], 0))
    passed, (low, high) = np.zeros(len(totals)), np.zeros((2, number))
    for each in cells():
        running = _add_up(passed, each.rows, each.weights)
        here = np.arange(*rows.searchsorted([each.rows.start, each.rows.stop]))
        row, point = rows[here] - each.rows.start, points[here]
        within = (running[row, 0] <= point) & (point < running[row, -1])
        here, row, point = here[within], row[within], point[within]
        # Complex numbers sort by their real part first, so one search serves every row.
        keys = np.arange(len(running))[:, None] + 1j * running
        cell = (keys.ravel().searchsorted(row + 1j * point, "right") - 1) % len(each.edges)
        low[here], high[here] = each.edges[cell], each.edges[cell + 1]
    return rows, low, high
