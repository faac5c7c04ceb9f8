"""Pack one partition of a network into the structs that `kernels/records.py` describes."""

from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..kernels.jit import read_only
from ..kernels.lanes import LANES
from ..kernels.records import (
    CHOICE,
    CREW,
    DELIVERY,
    EVENTS,
    LABEL,
    LOCKSTEP,
    NOWHERE,
    ONE_BY_ONE,
    PULL,
    SPLIT,
    Wiring,
)
from ..kernels.routing.wiring import Post, RouteRows, wire
from ..model.model import STATION_ARRAYS
from .borders import Border
from .tiling import Tiling

_FEWEST_REGULAR = LANES // 2  # lanes; fewer would leave the bundles too empty


class Packing(NamedTuple):
    tiles: np.ndarray
    stages: np.ndarray
    crews: np.ndarray  # one group of them, with no customers
    wiring: Wiring
    depth: int  # the largest lag; so many spare rows lie before and after a block's mail
    most_cells: int
    station_lanes: np.ndarray  # [copy, column]: crew * LANES + lane
    slot_places: np.ndarray  # [slot]: copy * nodes + node, or NOWHERE


def pack(
    design: Design, tiling: Tiling, stations: np.ndarray, own: np.ndarray, border: Border | None
) -> Packing:
    """`own` marks the partition's nodes."""
    imports = border.import_places if border else np.zeros(0, int)
    nodes, sizes = design.nodes, tiling.crew_sizes
    copies, depth = int(tiling.copy.max()) + 1, int(tiling.lag.max())
    filled = np.arange(LANES) < sizes[:, None]
    lane_at = np.full(copies * nodes.size + 1, NOWHERE, np.int32)  # the last is for outside
    lane_at[tiling.copy * nodes.size + tiling.node] = np.flatnonzero(filled)

    degree, width, singly = nodes.degree, nodes.width, design.routed_singly
    choices, splits = (width * singly)[tiling.node], ((width - 1) * ~singly)[tiling.node]
    crews = _fill_crews(design, tiling, filled, stations, choices)

    firsts = np.cumsum(sizes) - sizes
    crew_splits = np.add.reduceat(splits, firsts)
    alike = crew_splits == sizes * np.maximum.reduceat(splits, firsts)
    crews["is_regular"] = alike & (sizes >= _FEWEST_REGULAR)
    most_cells = int(max(LANES + crew_splits.max(), choices.max()))
    deliveries = copies * int(degree.sum(where=own & ~singly))
    wiring = Wiring(
        rounds=np.zeros(
            splits.sum() // _FEWEST_REGULAR + len(crews) * most_cells.bit_length() + 1, np.int64
        ),
        splits=np.zeros(splits.sum(), SPLIT),
        deliveries=np.zeros(deliveries, DELIVERY),
        labels=np.zeros(deliveries if depth or design.options.record == "flows" else 0, LABEL),
        choices=np.zeros(choices.sum(), CHOICE),
        pulls=np.zeros(0, PULL),
        slots=0,
    )
    own_degree = degree * own
    first_link = np.cumsum(own_degree, dtype=np.int32) - own_degree
    csr = nodes.routing
    tables = csr.indptr, csr.indices, csr.data, nodes.exit_chance, first_link
    rows = RouteRows._make(map(read_only, tables))
    post = Post(
        lane_at=lane_at,
        latest_slot=np.full(len(lane_at), NOWHERE, np.int32),
        place=np.empty(len(imports) + deliveries + len(wiring.choices), np.int32),
        first_slot=np.full(len(tiling.tiles) + 1, len(imports)),
        opened=np.zeros(1, int),
    )
    post.place[: len(imports)] = imports
    wire(tiling.tiles, crews, rows, post, wiring, np.zeros((3, most_cells), np.int32))

    places = post.place[: post.first_slot[-1]].copy()
    wiring = wiring._replace(slots=len(places))
    if depth:
        _address_by_lag(crews, wiring, depth, tiling.lag, choices)
    returning = range(border.first_return if border else 0, len(imports))
    pulls = _list_pulls(crews, tiling.tiles, post, places, depth, returning)
    wiring = wiring._replace(pulls=pulls)
    station_lanes = lane_at[:-1].reshape(copies, -1)[:, stations]
    return Packing(
        tiling.tiles, tiling.stages, crews, wiring, depth, most_cells, station_lanes, places
    )


def _fill_crews(
    design: Design, tiling: Tiling, filled: np.ndarray, stations: np.ndarray, choices: np.ndarray
) -> np.ndarray:
    model, returning = design.model, design.nodes.returning
    crews = np.zeros(len(filled), CREW)
    crews["size"], crews["colour_stop"] = tiling.crew_sizes, tiling.colour_stops
    crews["profile"] = crews["roster"] = crews["column"] = NOWHERE
    for name in ("node", "copy", "lag", "unit"):
        crews[name][filled] = getattr(tiling, name)
    crews["choices"][filled], crews["first_choice"][filled] = choices, np.cumsum(choices) - choices

    column = np.zeros(model.size, np.int32)
    column[stations] = np.arange(len(stations))
    leaving = model.service_rate if returning is None else model.service_rate * (1 - returning)
    values = {name: getattr(model, name) for name in STATION_ARRAYS if name in (CREW.names or ())}
    is_station = filled & (crews["node"] < model.size)
    station, kept = crews["node"][is_station], design.methods.kind[: model.size] == ONE_BY_ONE
    for name, value in {
        **values,
        "thins": _thinning(design),
        "finishing": model.finishing & ~kept,
        # A hall draws a constant rate's arrivals by their gaps.
        "arrival_scale": model.batch_scale * ((model.profile >= 0) | ~kept),
        "column": column,
        "leaving_rate": leaving,
    }.items():
        crews[name][is_station] = value[station]

    crews["depth"] = crews["lag"].max(axis=1)
    crews["has_arrivals"] = crews["arrival_scale"].any(axis=1)
    crews["has_returns"] = (crews["leaving_rate"] < crews["service_rate"]).any(axis=1)
    crews["has_overtime"] = crews["finishing"].any(axis=1)
    crews["finishing"] *= not model.has_rules  # whose lobbies see to changes of staff
    crews["calm"] = design.options.horizon
    crews["has_choices"] = crews["choices"].any(axis=1)
    crews["has_schedules"] = np.maximum(crews["profile"], crews["roster"]).max(axis=1) != NOWHERE
    return crews


def _thinning(design: Design) -> np.ndarray:
    """The stations in units of events whose arrivals from outside the unit are all external.

    Halls take those from other units apart, so their stations all do.
    """
    nodes, size = design.nodes, design.model.size
    thins = (design.methods.kind[:size] >= EVENTS) & (design.model.profile >= 0)
    if thins.any() and not design.methods.one_clock and not design.model.needs_halls:
        fed = nodes.target[~nodes.inside]
        thins[fed[fed < size]] = False
    return thins


def _address_by_lag(
    crews: np.ndarray, wiring: Wiring, depth: int, lag: np.ndarray, choices: np.ndarray
) -> None:
    """Turn slots into addresses that, with the beat's row added, lie in the row of the step."""
    crew = np.repeat(np.arange(len(crews)), np.diff(crews["deliveries"]).ravel())
    delivery_lag = crews["lag"][crew, wiring.labels["lane"]]
    for table, lags in (
        (wiring.deliveries, delivery_lag),
        (wiring.choices, np.repeat(lag, choices)),
    ):
        table["address"] += ((depth - lags) * wiring.slots).astype(np.uint32)


def _list_pulls(
    crews: np.ndarray,
    tiles: np.ndarray,
    post: Post,
    places: np.ndarray,
    depth: int,
    returning: range,
) -> np.ndarray:
    """The slots that each crew empties. In lockstep, the tile's own are its `returns`, and so are
    those that the rest of a cut unit fills, which are `returning`."""
    slot = np.flatnonzero(post.lane_at[places] != NOWHERE)
    crew, lane = np.divmod(post.lane_at[places[slot]], LANES)
    tile = np.repeat(np.arange(len(tiles)), np.diff(tiles["crews"]).ravel())
    returns = np.isin(tiles["kind"][tile], LOCKSTEP)
    key = 2 * crew + (returns[crew] & (slot >= post.first_slot[tile][crew]))
    key[slice(*slot.searchsorted([returning.start, returning.stop]))] += 1
    order = np.argsort(key, kind="stable")
    bounds = np.searchsorted(key[order], np.arange(2 * len(crews) + 1))
    spans = np.column_stack([bounds[:-1], bounds[1:]])
    crews["pulls"], crews["returns"] = spans[0::2], spans[1::2]

    pulls = np.empty(len(slot), PULL)
    pulls["lane"] = lane[order]
    pulls["address"] = (slot + (depth - crews["lag"][crew, lane]) * len(places))[order]
    return pulls
