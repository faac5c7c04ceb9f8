"""The two ends of a round: who finishes of those in the bands, and the band of those who start."""

import numpy as np

from ..arithmetic import greater, lesser
from ..customers.draws import factor_at
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..random.quantiles import binomial
from ..random.requests import draw, request
from ..random.streams import skip, u64
from ..tallies import COUNT, OVERTIME
from .records import NARROWEST, SPARE_BANDS, Floor
from .survival import finish_chance, mass_of, merge

_BAND_DRAWS = 2**20  # the place in a round's stream from which each rank has two
_LANES_PER_LONE_DRAW = 6  # that vector code takes in the same time
_ALIKE = 1 + 1e-6  # widths that differ by rounding


@kernel
def pace_at(head: Struct, lane: int, time: float) -> float:
    return head.pace[lane] / factor_at(head.law[lane], time) if head.law[lane] else head.pace[lane]


@kernel
def age_bands(
    crew: Struct, work: Struct, requests: Struct, floor: Floor, released: np.ndarray, olds: bool
) -> None:
    """Set `work.finished`, `work.new_chance`, and those who are `released` from overtime.

    With `olds`, also count the old among the finishers. They are in the oldest bands.
    """
    head, bands, ranks, size = floor.head[0], floor.bands, floor.ranks, padded(crew.size)
    wave = bands[len(bands) - 1]
    for i in range(size):
        work.finished[i] = head.expected[i] = head.old_gone[i] = crew.freeing[i] = 0.0
        head.old_left[i], head.wave[i], head.wave_gone[i] = head.old[i], wave.count[i], 0.0
    for rank in range(head.size, -1, -1):
        band, ranked = bands[ranks[rank].row] if rank < head.size else wave, rank < head.size
        if band.occupied:
            place = _BAND_DRAWS + 2 * rank
            _age_band(crew, work, requests, head, band, floor.pieces, place, olds and ranked)
        for i in range(size if olds and not ranked else 0):
            head.wave_gone[i], head.wave_age[i] = work.finished[i], wave.near[i] / wave.pace[i]
    for i in range(size if olds else 0):
        _take_old(head, i, head.wave[i], head.wave_gone[i])
    for i in range(size):
        head.busy[i] -= work.finished[i]
    for i in range(size if crew.has_overtime else 0):
        worked = (crew.overtime[i] - crew.freeing[i] / 2) * work.duration[i]
        crew.tally[COUNT, i] += worked
        crew.tally[OVERTIME, i] += worked
        crew.capacity[i] += crew.freeing[i]
        head.staying[i] = crew.overtime[i] = crew.overtime[i] - crew.freeing[i]
        released[i] = crew.freeing[i]
    _open_band(crew, work, head, bands[ranks[head.size].row], floor.pieces)


@inline
def _age_band(
    crew: Struct,
    work: Struct,
    requests: Struct,
    head: Struct,
    band: Struct,
    pieces: np.ndarray,
    place: int,
    olds: bool,
) -> None:
    size, used, staying = padded(crew.size), 0, 0
    for i in range(size):
        used += band.count[i] + band.staying[i] > 0
        staying |= band.staying[i] > 0
    band.occupied = used
    if used * _LANES_PER_LONE_DRAW <= size + 8:
        for i in range(crew.size if used else 0):
            if band.count[i] + band.staying[i] > 0:
                _age_lane(crew, work, head, band, pieces, i, skip(work.stream[i], place), olds)
        return
    for i in range(size):
        band.near[i] += work.duration[i] * band.pace[i]
    for i in range(size):
        requests.drawn[i] = mass_of(head, i, pieces, band.near[i], band.width[i])
    due = 0
    for i in range(size):
        chance, band.mass[i] = finish_chance(band.mass[i], requests.drawn[i]), requests.drawn[i]
        request(requests, i, band.count[i], chance, skip(work.stream[i], place))
        due |= chance * (band.count[i] + band.staying[i]) > 0
        requests.drawn[i] = 0.0
    if due:
        draw(requests, crew.size)
    for i in range(size if olds else 0):
        _take_old_in_order(head, band, i, requests.drawn[i])
    for i in range(size):
        _take_finishers(work, head, band, i, requests.chance[i], requests.drawn[i])
    if due and staying:
        for i in range(size):
            requests.trials[i], requests.stream[i] = band.staying[i], skip(requests.stream[i], 1)
        draw(requests, crew.size)
        for i in range(size):
            band.staying[i] -= requests.drawn[i]
            crew.freeing[i] += requests.drawn[i]


@kernel
def _age_lane(
    crew: Struct,
    work: Struct,
    head: Struct,
    band: Struct,
    pieces: np.ndarray,
    lane: int,
    stream: u64,
    olds: bool,
) -> None:
    """The same for one lane, with the same numbers."""
    band.near[lane] += work.duration[lane] * band.pace[lane]
    mass = mass_of(head, lane, pieces, band.near[lane], band.width[lane])
    chance, band.mass[lane] = finish_chance(band.mass[lane], mass), mass
    finished, stream = binomial(band.count[lane], chance, stream)
    if olds:
        _take_old_in_order(head, band, lane, finished)
    _take_finishers(work, head, band, lane, chance, finished)
    if band.staying[lane] > 0:
        finished, _ = binomial(band.staying[lane], chance, stream)
        band.staying[lane] -= finished
        crew.freeing[lane] += finished


@inline
def _take_old_in_order(head: Struct, band: Struct, lane: int, finished: float) -> None:
    """The wave goes before the first band that is younger."""
    age, customers = (band.near[lane] + band.width[lane] / 2) / band.pace[lane], band.count[lane]
    due = head.wave[lane] if (customers > 0) & (age < head.wave_age[lane]) else 0.0
    _take_old(head, lane, due, head.wave_gone[lane])
    head.wave[lane] -= due
    _take_old(head, lane, customers, finished)


@inline
def _take_old(head: Struct, lane: int, customers: float, finished: float) -> None:
    old = lesser(head.old_left[lane], customers)
    head.old_gone[lane] += finished * old / greater(customers, 1.0)
    head.old_left[lane] -= old


@inline
def _take_finishers(
    work: Struct, head: Struct, band: Struct, lane: int, chance: float, finished: float
) -> None:
    head.expected[lane] += band.count[lane] * chance
    band.count[lane] -= finished
    work.finished[lane] += finished


@inline
def _open_band(crew: Struct, work: Struct, head: Struct, band: Struct, pieces: np.ndarray) -> None:
    size = padded(crew.size)
    for i in range(size):
        band.pace[i] = head.pace[i]
    for i in range(crew.size if head.varies else 0):
        band.pace[i] = pace_at(head, i, crew.now[i] + work.duration[i] / 2)
    for i in range(size):
        band.near[i], band.width[i] = 0.0, greater(work.duration[i] * band.pace[i], NARROWEST)
    for i in range(size):
        band.mass[i] = mass_of(head, i, pieces, 0.0, band.width[i])
    for i in range(size):
        work.new_chance[i] = finish_chance(band.width[i], band.mass[i])


@kernel
def close_bands(crew: Struct, floor: Floor, duration: float) -> None:
    """Once the counts have moved. The ranks age by `duration`."""
    head, bands, ranks, pieces = floor.head[0], floor.bands, floor.ranks, floor.pieces
    row = ranks[head.size].row
    band = bands[row]
    for i in range(padded(crew.size)):
        band.count[i] = greater(lesser(crew.count[i], crew.servers[i]) - head.busy[i], 0.0)
        head.busy[i] += band.count[i]
    band.occupied = 1
    for rank in range(head.size, 0, -1):
        ranks[rank].row, ranks[rank].reach = ranks[rank - 1].row, ranks[rank - 1].reach + duration
    ranks[0].row, ranks[0].reach = row, duration
    head.size += 1

    for rank in range(head.size - 2, -1, -1):
        age = ranks[rank - 1].reach if rank else 0.0
        widest = greater(head.finest, head.spread * age) * _ALIKE
        if ranks[rank + 1].reach - age <= widest or head.size > len(bands) - SPARE_BANDS:
            row = ranks[rank].row
            merge(head, crew.size, pieces, bands[ranks[rank + 1].row], bands[row])
            head.size -= 1
            for later in range(rank, head.size):
                ranks[later].row, ranks[later].reach = ranks[later + 1].row, ranks[later + 1].reach
            ranks[head.size].row = row
