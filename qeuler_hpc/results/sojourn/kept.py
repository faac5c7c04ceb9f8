"""Sojourn times where customers are kept one by one: the run is replayed, and some are logged.

A window gives real customers. For a moment, or where nobody enters, a *guest* is added to each
replication, once for each sample.
"""

import warnings

import numpy as np

from ...engine.premises import SAVED, Logged
from ...engine.replay import Replay
from ...engine.stepper import Stepper
from ...engine.visit_log import under_way
from ...errors import QeulerWarning
from ...kernels.customers.records import COMING
from ...kernels.sojourn.records import CUSTOMER, FINISHED, GAVE_UP, INSIDE, TURNED_AWAY
from ...record.record import Record
from .classes import entering, entry_shares
from .entries import Window, evenly_spaced
from .flows import stored_end

_FATES = np.array([FINISHED, GAVE_UP, TURNED_AWAY, INSIDE])  # by a last visit's outcome
_INSTANT = 0.02  # of a service time; real customers stand for a moment if enough enter so soon
_ENOUGH = 50
_TO_SPARE = 2  # customers logged for each that is wanted
_SLOW = 3e6  # customers who are run on beside the guests, in some ten seconds


def follow_kept(
    record: Record,
    replay: Replay,
    buffers: range,
    window: Window,
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> np.ndarray:
    """CUSTOMER[replications, samples] of a station's `buffers`. If too few enter, some repeat."""
    model, (rows, samples), found = record.model, shape, []
    shares = entry_shares(model, buffers, window, record.options.horizon)
    service = float(shares @ (1 / model.service_rate[buffers]))
    instant = window[0], min(window[0] + _INSTANT * service, stored_end(record))
    enough = entering(model, buffers, instant).sum() >= min(samples + 10, _ENOUGH)
    if window[0] == window[1] and enough:
        window = instant
    if expected := entering(model, buffers, window).sum():
        share = min(_TO_SPARE * max(samples, 100) / expected, 1)
        whom = Logged(buffers.start, *window, share, len(buffers))
        for stepper, own in replay.started(range(rows)):
            assert stepper.premises is not None
            stepper.premises.log(whom)
            found.append(_follow(record, replay, stepper, own, window[1], checked=True))
    if any(map(len, found)):
        real = np.concatenate(found)
        return real[evenly_spaced(len(real), rows * samples, rng).astype(np.intp)].reshape(shape)

    present = np.mean(record.totals[:rows, np.searchsorted(record.times, window[0], "right") - 1])
    if rows * samples * present > _SLOW and entering(model, buffers, instant).any():
        warnings.warn(
            f"each of the {samples:,} samples for this moment runs the model on, which is slow. "
            "Give a start and an end to follow those who entered between them, or fewer samples",
            QeulerWarning,
            stacklevel=5,
        )
    guests = np.zeros((rows, samples), SAVED)
    guests["arrival"] = guests["due"] = rng.uniform(*window, shape)
    guests["work"] = np.nan
    guests["stream"] = rng.integers(2**64, size=shape, dtype=np.uint64)
    guests["station"] = rng.choice(buffers, shape, p=shares) if len(buffers) > 1 else buffers.start
    guests["state"], guests["ticket"] = COMING, 2**32
    return np.vstack(
        [
            _follow_guests(record, replay, stepper, own, guests[own.start : own.stop], window[0])
            for stepper, own in replay.started(range(rows))
        ]
    )


def _follow_guests(
    record: Record, replay: Replay, stepper: Stepper, rows: range, guests: np.ndarray, first: float
) -> np.ndarray:
    grid = replay.design.grid
    before = max(int(grid.points_at(np.array([first]))[0]) - 1, 0)
    for last in stepper.block_ends() if before else ():
        replay.advance(stepper, rows, min(last, before))
        if last >= before:
            break
    state, found = stepper.state(), []
    assert state.customers is not None
    guests["row"] = np.arange(len(rows))[:, None]
    for party in guests.T:
        stepper.start(stepper.replications, state._replace(customers=np.r_[state.customers, party]))
        found.append(_follow(record, replay, stepper, rows, 0.0, checked=False))
    return np.column_stack(found)


def _follow(
    record: Record, replay: Replay, stepper: Stepper, rows: range, until: float, checked: bool
) -> np.ndarray:
    """Run on past a time, and until the logged have left. A guest changes the stored totals."""
    grid, premises, horizon = replay.design.grid, stepper.premises, stored_end(record)
    assert premises is not None
    end, entered = grid.points_at(np.array([horizon, until]))
    logs, ends, stride = [], stepper.block_ends(), 2
    block_end = point = stepper.point
    while point < end:
        block_end = next(ends) if point == block_end else block_end
        point = min(block_end, end, max(point, entered) + stride)
        if checked:
            replay.advance(stepper, rows, point)
        else:
            stepper.advance(point)
        logs.append(premises.take_log(len(rows)))
        if point > entered:
            if not len(premises.customers(len(rows), logged_only=True)):
                break
            stride *= 2
    inside = premises.customers(len(rows), logged_only=True)
    visits = np.concatenate([*(log for log, _ in logs), under_way(inside, horizon)])
    return _stays(
        visits, np.concatenate([*(row for _, row in logs), inside["row"]]) + rows.start, horizon
    )


def _stays(visits: np.ndarray, rows: np.ndarray, horizon: float) -> np.ndarray:
    order = np.lexsort((visits["turn"], visits["name"], rows))
    visits, rows = visits[order], rows[order]
    first = np.flatnonzero(np.diff(rows, prepend=-1) | np.diff(visits["name"], prepend=-1))
    customers = np.zeros(len(first), CUSTOMER)
    if len(first):
        last = visits[np.append(first[1:], len(visits)) - 1]
        customers["row"], customers["entry"] = rows[first], visits["arrival"][first]
        customers["stay"] = np.fmin(last["end"], horizon) - customers["entry"]
        customers["wait"] = np.add.reduceat(visits["wait"], first)
        customers["fate"] = _FATES[last["outcome"]]
    return customers
