"""The lobbies of a bundle's stations with rules that go in bulk. See `kernels/lobbies`."""

import math

import numpy as np

from ..design.design import Design
from ..kernels.lanes import LANES
from ..kernels.lobbies import records
from ..kernels.lobbies.records import LOBBY, SCOUT, SHEET, Lobbies
from ..kernels.records import NOWHERE, ROUNDS
from ..record.record import State
from .books import Books
from .lane_state import Fields, LaneState, for_groups
from .rulebook import station_spans

_FEWEST_SCOUTS, _MOST_SCOUTS = 4, 48  # whose spans make up the wait limit


def _scouts(design: Design) -> tuple[int, float]:
    """How many a lane has, and the span of each. Where it can, a span lies within one interval."""
    limit, interval = design.options.wait_limit, design.options.interval
    if limit is None:
        return 0, 1.0
    span = (limit or design.options.horizon) / _FEWEST_SCOUTS
    if interval:
        span = max(interval / math.ceil(interval / span), limit / _MOST_SCOUTS)
    return max(math.ceil(limit / span), _FEWEST_SCOUTS) + 2, span


def lobby_bytes(design: Design) -> int:
    """A crew's."""
    return LOBBY.itemsize + _scouts(design)[0] * SCOUT.itemsize


class Foyers:
    """`lanes[copy, column]` has each of the `stations`' places among a group's crews."""

    def __init__(
        self,
        design: Design,
        crews: np.ndarray,
        lanes: np.ndarray,
        stations: np.ndarray,
        workers: int,
        books: Books,
    ) -> None:
        self._state = LaneState(design.methods.kind == ROUNDS, crews, lanes, stations)
        groups, own = len(crews), crews[0][self._state.crews]
        scouts, span = _scouts(design)
        head = _filled_heads(design, own)
        head["edges"], head["scout_span"] = books.edges, span
        rows = len(lanes) * np.arange(groups)[:, None, None] + own["copy"]
        self._servers = head["servers"][:, None].copy()
        self.lobbies = Lobbies(
            heads=for_groups(head, groups)[..., None],
            scouts=np.zeros((groups, len(own), scouts), SCOUT),
            accounts=books.accounts(rows, own["column"].clip(0)),
            sheets=np.zeros((workers, 1), SHEET),
            places=self._state.places,
        )

    def _state_fields(self) -> Fields:
        heads, scouts = self.lobbies.heads, self.lobbies.scouts
        yield from ((f"lobby_{name}", heads[name]) for name in records.LOBBY_STATE)
        yield "lobby_cohort", heads["cohort"][:, :, 0]
        yield from ((f"scout_{name}", scouts[name]) for name in records.SCOUT_STATE)

    def restore(self, state: State | None) -> None:
        resumes = state is not None and state.point > 0
        for name, field in self._state_fields():
            field[...] = self._servers if name == "lobby_servers" else 0
        if state is not None and resumes:
            self._state.restore(self._state_fields(), state)
        self.lobbies.heads["is_traced"] = resumes and self.lobbies.scouts.size > 0

    def added_to(self, state: State) -> State:
        return self._state.added_to(self._state_fields(), state)


def _filled_heads(design: Design, crews: np.ndarray) -> np.ndarray:
    model, nodes, count = design.model, design.nodes, design.model.class_count
    heads, filled = np.zeros(len(crews), LOBBY), np.arange(LANES) < crews["size"][:, None]
    heads["classes"], heads["spill"] = count, NOWHERE
    if not len(crews):
        return heads
    node, lane = crews["node"][filled], np.nonzero(filled)[1]
    lead, _, spill = station_spans(design, node)
    offset, leads = np.arange(len(node)) - lane, np.append(np.unique(lead), len(node))
    heads["next_station"][filled] = leads[leads.searchsorted(lead, "right")] - offset
    heads["spill"][filled] = np.where(spill == NOWHERE, NOWHERE, spill - offset)

    visited, own = filled & (crews["node"] < model.size), node < model.size
    ranked = np.sort(model.priority[:count])
    stops = lead[own] + ranked.searchsorted(model.priority[node[own]], "right")
    heads["level_stop"][visited] = stops - offset[own]
    refuses = np.isfinite(np.minimum(model.capacity, model.queue_capacity))
    refuses |= model.balk_probability > 0
    for name, values in {
        "servers": model.servers,
        "capacity": model.capacity,
        "places": model.queue_capacity,
        "balk": model.balk_probability,
        "outside": model.arrival_scale,
        "is_fed": np.bincount(nodes.target, minlength=model.size) > 0,
        "finishing": model.finishing,
        "notes_starts": model.interrupting & design.timetable.holds_windows,
        "refusing": np.repeat(model.added_up(refuses) > 0, count),
    }.items():
        heads[name][visited] = values[node[own]]
    heads["has_spills"] = nodes.size > model.size and (heads["spill"] != NOWHERE).any(axis=1)
    heads["has_notes"] = heads["notes_starts"].any(axis=1)
    heads["is_banded"] = design.methods.spread[crews["node"][:, 0]] > 0
    return heads
