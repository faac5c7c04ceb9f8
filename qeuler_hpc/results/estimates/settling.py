"""Has the run been long enough? The batches of a lone replication, and the warm-up."""

import math
from collections.abc import Sequence

import numpy as np

from ...record.record import Record
from ...theory.leaks import likely_leak
from ...theory.pooled import pooled, station_model
from ...theory.relaxation import Pace, Slowest, pace
from ...words import two_digits
from .terms import nearest, slices

# Batch means are nearly independent when a batch lasts this many relaxation times.
RELAXATIONS_PER_BATCH = 10
# They are skewed too, unless it has this many spells of queueing. Few long batches cover best.
SPELLS_PER_BATCH = 25
FEWEST_BATCHES = 4
FEWEST_CUSTOMERS = 50  # at a station, in the whole run


def batch_edges(record: Record, whole: np.ndarray, merge: bool = True) -> np.ndarray:
    """The window edges of the batches within `whole`, merged while they are too short.

    A model with no steady state has no honest batches: it gets one, and so no interval.
    """
    shortest = _shortest_batch(_pace(record)).time
    if math.isinf(shortest):
        return whole
    edges = np.unique(np.r_[whole, nearest(record.window_times, record.batch_times)].clip(*whole))
    start, end = record.window_times[whole]
    batches = max(FEWEST_BATCHES, int((end - start) / shortest) if shortest else len(edges))
    if not merge or batches >= len(edges) - 1:
        return edges
    return edges[np.linspace(0, len(edges) - 1, batches + 1).round().astype(int)]


def needed_time(times: Pace) -> Slowest:
    """How long a lone replication must be measured for its batches to be sound, and where."""
    batches = _shortest_batch(times).times(FEWEST_BATCHES)
    return max(batches, times.customer.times(FEWEST_CUSTOMERS))


def _shortest_batch(times: Pace) -> Slowest:
    return max(times.relaxation.times(RELAXATIONS_PER_BATCH), times.spell.times(SPELLS_PER_BATCH))


def _pace(record: Record) -> Pace:
    """By station. A station remembers for as long as its slowest class is served."""
    model, horizon = record.model, record.options.horizon
    found = pace(station_model(model, horizon), record.options.wait_limit)
    if model.class_count == 1 or math.isinf(found.relaxation.time):
        return found
    flow = pooled(model, horizon).shared_loads.arrivals
    service = np.where((flow > 0) & (model.servers > 0), 1 / model.service_rate, 0)
    slowest = Slowest(float(service.max()), int(service.argmax()) // model.class_count)
    return found._replace(relaxation=max(found.relaxation, slowest))


def batch_caution(record: Record, measured: float) -> str | None:
    """Why a lone replication that was measured for this long has no intervals, or poor ones."""
    model, rare = record.model, _pace(record).rare
    needed, station = needed_time(_pace(record))
    if math.isinf(needed):
        why = "has an overloaded station" if model.stationary else "varies over time"
        return (
            f"one replication of a model that {why} gives no confidence intervals; "
            "run several replications"
        )
    keeps_them, horizon = model.blocking.any() or model.unserved is not None, record.options.horizon
    if not keeps_them and likely_leak(station_model(model, horizon), horizon):
        return (
            "a closed network that loses customers is not in a steady state, so the intervals of "
            "one replication may be too narrow; run several replications"
        )
    if measured >= max(needed, rare.time):
        return None
    enough = f"about {_roughly(1.1 * max(needed, rare.time), record)} past the warm-up"
    if measured < needed:
        return (
            f"the run is too short for batch means{_at(station, record)}, so the intervals may be "
            f"too narrow; run several replications, or {enough}"
        )
    return (
        f"{rare.event}{_at(rare.station, record)} are too rare for a run of this length, so the "
        f"intervals of the figures that count them may be too narrow; run {enough}"
    )


def _at(station: int, record: Record) -> str:
    return f" at {record.model.station_label(station)}" if record.model.stations > 1 else ""


def warmup_caution(records: Sequence[Record], replications: int) -> str | None:
    """Say so if a stationary model had not settled by the warm-up's end."""
    record = records[0]
    warmup, horizon = record.options.warmup, record.options.horizon
    if not all(each.complete for each in records):
        return None
    relaxation, filling = _pace(record).relaxation.time, _pace(record).filling.time
    if math.isinf(relaxation):
        return None
    settled = _settling_time(record, replications)
    # A start within one relaxation time biases the means by about relaxation / horizon.
    if warmup < relaxation and relaxation > 0.01 * horizon:
        settled = max(settled, 3 * relaxation)
    if filling > warmup + max(0.01 * horizon, relaxation):
        settled = max(settled, filling)
    if settled <= warmup:
        return None
    advice = (
        f"try a warm-up of {_roughly(1.25 * settled, record)}"
        if settled < horizon / 2
        else "try a longer horizon and warm-up"
    )
    return (
        f"the warm-up of {record.model.clock.format_duration(warmup)} looks too short: the "
        f"network had not settled, so the figures still show how it started; {advice}"
    )


def _roughly(time: float, record: Record) -> str:
    return record.model.clock.format_duration(two_digits(time))


def _settling_time(record: Record, replications: int) -> float:
    """When the mean total first comes near its level in the run's last third; 0 if it began so."""
    times = record.times
    kept = times >= record.options.warmup
    late = times >= (record.options.warmup + 2 * times[-1]) / 3
    if late.sum() < 5:
        return 0.0
    path, squares = np.zeros(len(times)), 0.0
    for rows in slices(replications, len(times)):
        totals = np.asarray(record.totals[rows], dtype=float)
        path += totals.sum(axis=0) / replications
        squares += float((totals[:, late] ** 2).mean(axis=1).sum()) / replications
    level = path[late].mean()
    # A short stretch understates the spread. An open network's is at least about Poisson's.
    noise = math.sqrt(max(squares - level**2, level) / replications)
    near = np.abs(path - level) <= max(4 * noise, 0.005 * level)
    if near[kept][0] or abs(path[kept].mean() - level) < 0.001 * level:
        return 0.0
    return float(times[(near & kept) | late][0])
