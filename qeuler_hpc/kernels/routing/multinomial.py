"""Exact multinomial routing of a crew's departures into the mail."""

import numpy as np

from ..jit import inline, kernel
from ..lanes import LANES, Struct, padded
from ..random.quantiles import binomial
from ..random.requests import draw, request
from ..random.streams import next_uniform, skip, u64
from ..records import NOWHERE, Wiring

_CUSTOMERS_PER_BINOMIAL = 8  # alias draws that take as long as one scalar binomial


@kernel
def route(
    crew: Struct,
    bench: Struct,
    requests: Struct,
    cells: np.ndarray,
    wiring: Wiring,
    mail: np.ndarray,
    transfers: np.ndarray,
    beat: int,
    row: int,
) -> None:
    """Send on `bench.served`. A multinomial is a tree of binomials, drawn a level at a time."""
    for i in range(padded(crew.size)):
        cells[i] = bench.served[i]
    fresh = LANES
    for k in range(crew.rounds[0], crew.rounds[1]):
        splits = wiring.splits[wiring.rounds[k] : wiring.rounds[k + 1]]
        if crew.is_regular:
            _split_in_line(splits, bench, requests, cells[splits[0].cell :], cells[fresh:])
        else:
            _split_anywhere(splits, bench, requests, cells, cells[fresh:])
        fresh += len(splits)

    start = u64(beat * wiring.slots)
    for delivery in wiring.deliveries[crew.deliveries[0] : crew.deliveries[1]]:
        mail[start + delivery.address] += cells[delivery.cell]
    if transfers.shape[1]:
        for k in range(crew.deliveries[0], crew.deliveries[1]):
            label, moved = wiring.labels[k], cells[wiring.deliveries[k].cell]
            _note(crew, label.lane, label.link, moved, transfers, beat, row)
    if crew.has_choices:
        _route_singly(crew, bench, wiring.choices, mail[start:], transfers, beat, row)


@inline
def _split_anywhere(
    splits: np.ndarray, bench: Struct, requests: Struct, cells: np.ndarray, fresh: np.ndarray
) -> None:
    for j in range(len(splits)):
        split = splits[j]
        salt, lane = split.salted_lane // u64(LANES), split.salted_lane % u64(LANES)
        request(requests, j, cells[split.cell], split.chance, skip(bench.route_ticket[lane], salt))
    draw(requests, len(splits))
    for j in range(len(splits)):
        cells[splits[j].cell], fresh[j] = requests.trials[j] - requests.drawn[j], requests.drawn[j]


@inline
def _split_in_line(
    splits: np.ndarray, bench: Struct, requests: Struct, cells: np.ndarray, fresh: np.ndarray
) -> None:
    """The same on vector code, where split j is lane j's, at one place in every row."""
    size, salt = min(len(splits), LANES), splits[0].salted_lane // LANES
    for j in range(size):
        request(requests, j, cells[j], splits[j].chance, skip(bench.route_ticket[j], salt))
    draw(requests, size)
    for j in range(size):
        cells[j] = requests.trials[j] - requests.drawn[j]
    for j in range(size):
        fresh[j] = requests.drawn[j]


@inline
def choose(choices: np.ndarray, first: int, size: int, u: float) -> u64:
    """Walker's alias method: one uniform picks an entry, and then the entry or its alias."""
    place = int(u * size)
    entry = choices[u64(first + place)]
    to_alias = (entry.alias - place) * (u * size - place >= entry.cut)  # a product, not a branch
    return u64(first + place + to_alias)


@kernel
def _route_singly(
    crew: Struct,
    bench: Struct,
    choices: np.ndarray,
    mail: np.ndarray,
    transfers: np.ndarray,
    beat: int,
    row: int,
) -> None:
    """Route lanes that usually have more routes than customers, at a cost bounded by the routes."""
    for i in range(crew.size):
        first, size, left = crew.first_choice[i], crew.choices[i], bench.served[i]
        stream = bench.route_ticket[i]
        if 0 <= left <= _CUSTOMERS_PER_BINOMIAL * size:
            for _ in range(int(left)):
                u, stream = next_uniform(stream)
                choice = choices[choose(choices, first, size, u)]
                mail[choice.address] += 1.0
                if transfers.shape[1]:
                    _note(crew, i, choice.link, 1.0, transfers, beat, row)
        else:
            for choice in choices[first : first + size]:
                moved, stream = binomial(left, choice.share, stream)
                left -= moved
                mail[choice.address] += moved
                if transfers.shape[1]:
                    _note(crew, i, choice.link, moved, transfers, beat, row)


@inline
def _note(
    crew: Struct, lane: int, link: int, moved: float, transfers: np.ndarray, beat: int, row: int
) -> None:
    if moved > 0 and link != NOWHERE:
        transfers[row + crew.copy[lane], beat - crew.lag[lane], link] += moved
