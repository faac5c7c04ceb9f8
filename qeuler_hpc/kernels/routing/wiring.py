"""Turn CSR routing into the crews' splits, deliveries and alias tables, in linear time."""

from typing import NamedTuple

import numpy as np

from ..jit import entry, inline, kernel
from ..lanes import LANES, Struct
from ..records import EVENTS, LOCKSTEP, NOWHERE, ONE_BY_ONE, Wiring


class RouteRows(NamedTuple):
    """Every node's routes. A row's last entry is the way out, if that has any chance."""

    indptr: np.ndarray
    target: np.ndarray
    chance: np.ndarray
    exit_chance: np.ndarray
    first_link: np.ndarray  # the column of the node's first route in the recorded transfers


class Post(NamedTuple):
    """Who owns each slot of the mail. A *place* is copy * nodes + node, or -1 for outside."""

    lane_at: np.ndarray  # [place]: crew * LANES + lane, or NOWHERE on another rank
    latest_slot: np.ndarray  # [place]
    place: np.ndarray  # [slot]
    first_slot: np.ndarray  # [tile], and then the next free one; [0] is given
    opened: np.ndarray  # [1]: the first slot of the present writer


@entry
def wire(
    tiles: np.ndarray,
    crews: np.ndarray,
    rows: RouteRows,
    post: Post,
    wiring: Wiring,
    work: np.ndarray,
) -> None:
    """Fill the tables and the crews' spans. An address is left as a bare slot.

    `work` has three rows, each as long as the most cells of a crew.
    """
    rounds = deliveries = 0
    for number in range(len(tiles)):
        tile = tiles[number]
        post.first_slot[number + 1] = post.first_slot[number]
        post.opened[0] = post.first_slot[number]
        for crew in crews[tile.crews[0] : tile.crews[1]]:
            if tile.kind in LOCKSTEP:  # whose crews may be on different threads
                post.opened[0] = post.first_slot[number + 1]
            crew.rounds[0], crew.deliveries[0] = rounds, deliveries
            rounds, deliveries = _grow_trees(crew, number, rows, post, wiring, work)
            crew.rounds[1], crew.deliveries[1] = rounds, deliveries
            for lane in range(crew.size):
                if crew.choices[lane]:
                    _list_choices(crew, lane, tile, number, rows, post, wiring.choices, work[0])


@inline
def _width(rows: RouteRows, node: int) -> int:
    return rows.indptr[node + 1] - rows.indptr[node] + (rows.exit_chance[node] > 0)


@inline
def _chance(rows: RouteRows, node: int, start: int, stop: int) -> float:
    total = 0.0
    for edge in range(rows.indptr[node] + start, rows.indptr[node] + stop):
        total += rows.chance[edge] if edge < rows.indptr[node + 1] else rows.exit_chance[node]
    return total


@inline
def _destination(crew: Struct, lane: int, column: int, rows: RouteRows) -> tuple[int, int]:
    """The place that an entry of a lane's row leads to, and its link."""
    node = crew.node[lane]
    if rows.indptr[node] + column == rows.indptr[node + 1]:
        return NOWHERE, NOWHERE
    place = crew.copy[lane] * len(rows.exit_chance) + rows.target[rows.indptr[node] + column]
    return place, rows.first_link[node] + column


@inline
def _slot(post: Post, tile: int, place: int) -> int:
    """The present writer's slot for a place, which is opened at its first use."""
    if post.latest_slot[place] < post.opened[0]:
        post.latest_slot[place] = post.first_slot[tile + 1]
        post.place[post.first_slot[tile + 1]] = place
        post.first_slot[tile + 1] += 1
    return post.latest_slot[place]


@kernel
def _grow_trees(
    crew: Struct, tile: int, rows: RouteRows, post: Post, wiring: Wiring, work: np.ndarray
) -> tuple[int, int]:
    """Halve every row until single entries are left. Cell c holds entries start[c] to stop[c]."""
    owner, start, stop = work[0], work[1], work[2]
    for lane in range(LANES):
        in_tree = lane < crew.size and crew.choices[lane] == 0
        owner[lane], start[lane] = lane, 0
        stop[lane] = _width(rows, crew.node[lane]) if in_tree else 0

    rounds, first_split, cells, level_cells = (
        crew.rounds[0],
        wiring.rounds[crew.rounds[0]],
        LANES,
        0,
    )
    while level_cells < cells:
        level_cells = cells
        for cell in range(level_cells):
            if stop[cell] - start[cell] < 2:
                continue
            node, middle = crew.node[owner[cell]], (start[cell] + stop[cell]) // 2
            upper = _chance(rows, node, middle, stop[cell])
            split = wiring.splits[first_split + cells - LANES]
            split.chance = upper / (upper + _chance(rows, node, start[cell], middle))
            split.cell, split.salted_lane = cell, middle * LANES + owner[cell]
            owner[cells], start[cells], stop[cells] = owner[cell], middle, stop[cell]
            stop[cell] = middle
            rounds += (cells - level_cells) % (crew.size if crew.is_regular else LANES) == 0
            cells += 1
            wiring.rounds[rounds] = first_split + cells - LANES

    deliveries = crew.deliveries[0]
    for cell in range(cells):
        if stop[cell] > start[cell]:
            place, link = _destination(crew, owner[cell], start[cell], rows)
            if place != NOWHERE:
                delivery = wiring.deliveries[deliveries]
                delivery.cell, delivery.address = cell, _slot(post, tile, place)
                if len(wiring.labels):
                    label = wiring.labels[deliveries]
                    label.lane, label.link = owner[cell], link
                deliveries += 1
    return rounds, deliveries


@kernel
def _list_choices(
    crew: Struct,
    lane: int,
    tile: Struct,
    number: int,
    rows: RouteRows,
    post: Post,
    all_choices: np.ndarray,
    work: np.ndarray,
) -> None:
    node, size = crew.node[lane], crew.choices[lane]
    choices = all_choices[crew.first_choice[lane] : crew.first_choice[lane] + size]
    remaining = 0.0
    for column in range(size - 1, -1, -1):
        choice, chance = choices[column], _chance(rows, node, column, column + 1)
        remaining += chance
        choice.cut, choice.share, choice.alias = chance * size, chance / remaining, column
        place, choice.link = _destination(crew, lane, column, rows)
        target = post.lane_at[place] - tile.crews[0] * LANES
        if (
            tile.kind in (EVENTS, ONE_BY_ONE)
            and 0 <= target < (tile.crews[1] - tile.crews[0]) * LANES
        ):
            choice.lane = target
        else:
            choice.lane, choice.address = NOWHERE, _slot(post, number, place)

    # Vose's pairing: short entries stack up from the front of `work`, long ones from the back.
    short, long = 0, size
    for column in range(size):
        if choices[column].cut < 1:
            work[short] = column
            short += 1
        else:
            long -= 1
            work[long] = column
    while short > 0 and long < size:
        taker, giver = choices[work[short - 1]], choices[work[long]]
        taker.alias = work[long]
        giver.cut -= 1 - taker.cut
        if giver.cut < 1:
            work[short - 1] = work[long]
            long += 1
        else:
            short -= 1
