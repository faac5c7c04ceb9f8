"""Stations whose servers finish their customer when their shift ends.

The record counts those in overtime with the rest, though they hold up nobody, and does not say
which departures were theirs. A guess at that would not fit the departures that follow. So from a
fall of the roster until the overtime is surely over, a *shadow* stands in for the station: a fresh
run of it alone, from the recorded count and on the recorded arrivals, that keeps the two apart.
"""

import math

import numpy as np

from ..jit import entry, inline, kernel
from ..lanes import Struct
from ..random.streams import philox
from .detached import line_after
from .records import SHADOW_NODE, Atlas, Episode, Kit, own_kit
from .visits import read_station

_SLIGHT = 0.005  # customers in overtime, on average, at which the record takes over again


@entry
def cast_shadows(
    scratch: Kit,
    visits: np.ndarray,
    states: np.ndarray,
    stations: np.ndarray,
    atlas: Atlas,
    episode: Episode,
) -> None:
    """Fill `episode.shadows`. `states[row, shadow]` lasts from one episode to the next."""
    _cast(scratch, visits, states, stations, atlas, episode)


@kernel
def _cast(
    scratch: Kit,
    visits: np.ndarray,
    states: np.ndarray,
    stations: np.ndarray,
    atlas: Atlas,
    episode: Episode,
) -> None:
    """An entry counts references and a kernel does not, so only a kernel may call `own_kit`."""
    visit, kit = visits[0], own_kit(scratch, 0)
    for row in range(len(states)):
        for step in range(len(episode.edges) - 1):
            flows, transfers = episode.flows[row, step], episode.transfers[row, step]
            duration = episode.edges[step + 1] - episode.edges[step]
            number = episode.first_step + step
            for k, station in enumerate(stations):
                state = states[row, k]
                read_station(visit, atlas, station, episode.staffing[:, step], flows, transfers)
                _change_shift(state, visit)
                episode.shadows[row, step, k] = state
                state.servers_before = visit.servers
                if state.in_use and duration > 0:
                    visit.stream, _ = philox(
                        episode.seed, number, station, SHADOW_NODE, episode.first_row + row
                    )
                    _run_step(state, visit, kit, duration, episode.longest_leap)


@inline
def _change_shift(state: Struct, visit: Struct) -> None:
    """Idle servers leave first. The doubt allows for the spare, who is one more than the count."""
    if not state.in_use:
        state.count, state.overtime, state.doubt = visit.count, 0.0, 0.0
    if visit.servers < state.servers_before:
        state.doubt += max(min(visit.count + 1, state.servers_before) - visit.servers, 0.0)
        kept_on = max(min(state.count, state.servers_before) - visit.servers, 0.0)
        state.count, state.overtime = state.count - kept_on, state.overtime + kept_on
    state.in_use = state.doubt > 0


@inline
def _run_step(state: Struct, visit: Struct, kit: Kit, duration: float, leap: float) -> None:
    visit.count, visit.overtime = state.count, state.overtime
    state.count = line_after(visit, kit, visit.arrivals, duration, leap)
    state.overtime = visit.overtime
    state.doubt *= math.exp(-(visit.leaving_rate + visit.return_rate) * duration)
    state.in_use = state.doubt > _SLIGHT
