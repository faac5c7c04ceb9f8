"""A round of stations with rules: between a crew and `kernels/lobbies`.

A run that has any of them in bands has `floors`. A lane's `servers` in the crew are then its own
customers in service, which is all that the bands need to know.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..bands.ageing import age_bands, close_bands
from ..bands.records import Floors, floor_of
from ..bands.staffing import lose_held, resume_late, settle
from ..classes.accounts import window_at
from ..customers.buffers import number_at
from ..customers.records import TIE
from ..jit import inline, kernel
from ..lanes import Struct, padded
from ..lobbies.closing import close_stations
from ..lobbies.guesses import correct_guesses, guess_starts, usual_inflow
from ..lobbies.records import Lobby
from ..lobbies.staffing import meet_staff
from ..lobbies.windows import find_in_service, note_starts, open_window
from ..random.requests import draw, request
from ..random.streams import skip
from ..records import NOWHERE, Steps
from ..tallies import ABANDONED, ARRIVALS, COUNT, LOST, SERVED
from .departures import short_chances
from .overtime import serve_overtime
from .rounds import SHARE_DRAW

_OLD_DRAW, _TURN_DRAWS = SHARE_DRAW + 1, SHARE_DRAW + 2  # places in a lane's stream


@kernel
def begin_lobby_step(
    floors: Floors | None,
    place: tuple[int, int],
    crew: Struct,
    work: Struct,
    lobby: Lobby,
    steps: Steps,
    step: int,
    row: int,
) -> None:
    """`place` is the crew's group and number, and `row` the group's first replication."""
    head, time = lobby.head[0], steps.time[step]
    head.window = window_at(head.edges, time + steps.duration[step] / 2)
    if head.window > 0 and time <= number_at(head.edges, head.window) * (1 + 8 * TIE):
        open_window(crew, lobby)
    for i in range(crew.size if crew.has_schedules else 0):
        if crew.roster[i] != NOWHERE:
            servers = steps.staffing[crew.roster[i], step]
            if head.notes_starts[i] and servers < head.servers[i] and head.busy[i] > 0:
                find_in_service(floors, place, crew, lobby, i)
            head.servers[i] = servers
        if crew.profile[i] != NOWHERE:
            demand = steps.demand[
                min(row + crew.copy[i], len(steps.demand) - 1), crew.profile[i], step
            ]
            head.outside[i] = crew.arrival_scale[i] * demand / steps.duration[step]
    if crew.has_schedules or steps.first + step == 0:
        meet_staff(crew, work, lobby, steps.first + step == 0)


@kernel
def open_lobby_round(
    floors: Floors | None,
    place: tuple[int, int],
    crew: Struct,
    work: Struct,
    head: Struct,
    requests: Struct,
    released: np.ndarray,
) -> None:
    """Set who finishes of those in service, and those `released` from overtime."""
    size = padded(crew.size)
    if floors is not None and head.is_banded:
        floor = floor_of(floors, place[0], place[1])
        for i in range(size):
            crew.servers[i] = head.busy[i]
        settle(crew, work, floor)
        age_bands(crew, work, requests, floor, released, np.bool_(0))
        for i in range(size):
            head.expected[i] = floor.head[0].expected[i]
    else:
        if crew.has_overtime:
            serve_overtime(crew, work.duration, work.stream, work.arrivals, released)
        for i in range(size):
            chance, work.new_chance[i] = short_chances(crew.service_rate[i] * work.duration[i])
            head.expected[i] = head.busy[i] * chance
            request(requests, i, head.busy[i], chance, skip(work.stream[i], _OLD_DRAW))
        draw(requests, crew.size)
        for i in range(size):
            work.finished[i] = requests.drawn[i]
    for i in range(size):
        work.finished[i] += head.owed[i]
        work.ups[i] = work.served[i] = work.started[i] = 0.0


@kernel
def take_lobby_turn(
    crew: Struct, work: Struct, lobby: Lobby, bench: Struct, requests: Struct, turn: int, last: int
) -> None:
    """Add `work.arrivals`, and set `bench.served` to those who go on in this turn."""
    head, size = lobby.head[0], padded(crew.size)
    for i in range(size):
        work.ups[i] += work.arrivals[i]
    guess_starts(crew, work, head, lobby.sheet[0], turn == 0, turn == last)
    for i in range(size):
        fresh = greater(np.floor(head.guess[i] + 0.5) - work.started[i], 0.0)
        request(requests, i, fresh, work.new_chance[i], skip(work.stream[i], _TURN_DRAWS + turn))
    draw(requests, crew.size)
    for i in range(size):
        work.finished[i] += requests.drawn[i]
        work.started[i] += requests.trials[i]
    if turn == last:
        correct_guesses(crew, work, head, lobby.sheet[0], last == 0)
    for i in range(size):
        served = lesser(np.floor(work.finished[i] + 0.5), head.most[i])
        work.sent[i], work.arrivals[i] = greater(served - work.served[i], 0.0), 0.0
        work.served[i] += work.sent[i]
    for i in range(size):
        bench.served[i] = work.sent[i]
    for i in range(size if turn == 0 and crew.has_overtime else 0):
        bench.served[i] += bench.released[i]
        crew.tally[SERVED, i] += bench.released[i]


@kernel
def close_lobby_round(
    floors: Floors | None,
    place: tuple[int, int],
    crew: Struct,
    work: Struct,
    lobby: Lobby,
    unserved: np.ndarray,
    limit: float,
) -> None:
    """Move the counts, and set the `unserved` who go on, at their spills."""
    head, size = lobby.head[0], padded(crew.size)
    for i in range(size):
        work.ups[i] += work.arrivals[i]
        work.arrivals[i] = work.lost[i] = work.early[i] = 0.0
    for i in range(size):
        head.queue[i] = head.balked[i] = 0.0
    close_stations(crew, work, lobby, limit)
    _move_counts(crew, work, head)
    for i in range(crew.size if head.has_notes else 0):
        note_starts(lobby, i, head.window, work.started[i], crew.now[i], work.duration[i])
    if floors is not None and head.is_banded:
        floor = floor_of(floors, place[0], place[1])
        for i in range(size):
            crew.servers[i] = head.busy[i]
        resume_late(crew, work, floor, head.owed)
        lose_held(crew, work, floor)
        close_bands(crew, floor, work.duration[0])
    for i in range(size):
        unserved[i] = 0.0
    for i in range(crew.size if head.has_spills else 0):
        if head.spill[i] != NOWHERE:
            unserved[head.spill[i]] = work.lost[i] + work.early[i] + head.balked[i]


@inline
def _move_counts(crew: Struct, work: Struct, head: Struct) -> None:
    """It leaves the true starts as `work.started`. Short loops are the more surely vectorised."""
    size = padded(crew.size)
    refused, rise = work.sent, work.unseen  # of those in service; both arrays are free by now
    for i in range(size):
        refused[i] = work.lost[i] + head.balked[i]
        work.before[i] = crew.count[i]
    for i in range(size):
        crew.count[i] += work.ups[i] - refused[i] - work.early[i] - work.served[i]
    for i in range(size):
        crew.tally[COUNT, i] += (work.before[i] + crew.count[i]) * work.duration[i] / 2
        crew.tally[ARRIVALS, i] += work.ups[i]
        crew.tally[SERVED, i] += work.served[i]
        crew.tally[LOST, i] += work.lost[i]
        crew.tally[ABANDONED, i] += work.early[i] + refused[i] - work.lost[i]
    for i in range(size):
        rise[i] = crew.count[i] - head.queue[i] - head.busy[i]
    for i in range(size):
        starts = rise[i] + work.served[i]
        work.finished[i] += work.new_chance[i] * (starts - work.started[i]) - work.served[i]
        work.before[i], work.started[i] = work.before[i] + rise[i], starts
    for i in range(size):
        head.owed[i], head.busy[i] = work.finished[i], head.busy[i] + rise[i]
        head.usual[i] = usual_inflow(work, head, i) / work.duration[i]
    for i in range(size):
        ups, share = work.ups[i], head.refused[i]
        head.refused[i] = refused[i] / ups if ups > 0 else share
    for i in range(size):
        crew.count[i] += 0 * work.finished[i]  # so that a NaN cannot pass unseen
