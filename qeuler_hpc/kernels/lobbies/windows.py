"""Credit a buffer's waiting to the windows in which its visits began. The oldest are in front.

A window's account has those who STILL wait. Where a roster interrupts services it also has their
STARTS, with the sum of those's DELAYS from the window's opening and of the SQUARES of these. From
that follows how many are IN_SERVICE when the staff falls.
"""

import numpy as np

from ..arithmetic import greater, lesser
from ..bands.records import Floors, floor_of
from ..bands.survival import mass_of
from ..classes.accounts import (
    DELAYS,
    IN_SERVICE,
    LATES,
    QUITS,
    SQUARES,
    STARTS,
    STILL,
    WAITS,
    balance,
    credit,
)
from ..customers.buffers import number_at
from ..jit import inline, kernel
from ..lanes import Struct
from .records import Lobby

_MOST_BARREN = (
    32  # windows in a row with hardly anybody in service, before which none is looked for
)


@kernel
def open_window(crew: Struct, lobby: Lobby) -> None:
    """All who wait are old from now on."""
    head = lobby.head[0]
    for i in range(crew.size):
        queue = crew.count[i] - head.busy[i]
        if queue > head.old[i]:
            _add_old(head, lobby.accounts[i], i, head.window - 1, queue - head.old[i])


@inline
def _add_old(head: Struct, account: Struct, lane: int, window: int, customers: float) -> None:
    credit(account, window, STILL, customers)
    head.oldest[lane] = lesser(head.oldest[lane], window) if head.old[lane] > 0 else window
    head.old[lane] += customers


@inline
def note_starts(
    lobby: Lobby, lane: int, window: int, starts: float, time: float, span: float
) -> None:
    """They are spread over a span from this time on."""
    head, account = lobby.head[0], lobby.accounts[lane]
    if head.notes_starts[lane]:
        delay = time + span / 2 - number_at(head.edges, window)
        credit(account, window, STARTS, starts)
        credit(account, window, DELAYS, starts * delay)
        credit(account, window, SQUARES, starts * (delay * delay + span * span / 12))


@kernel
def find_in_service(
    floors: Floors | None, place: tuple[int, int], crew: Struct, lobby: Lobby, lane: int
) -> None:
    """For a lane's windows from its `earliest` on. Each one's starts are even over a span."""
    head, account, rate = lobby.head[0], lobby.accounts[lane], crew.service_rate[lane]
    found, barren = 0.0, 0
    for window in range(head.window, -1, -1):
        starts, held = balance(account, window, STARTS), 0.0
        if starts > 1e-6:
            delay = balance(account, window, DELAYS) / starts
            variance = greater(balance(account, window, SQUARES) / starts - delay * delay, 0.0)
            age = greater(crew.now[lane] - number_at(head.edges, window) - delay, 0.0) * rate
            width = greater(lesser(np.sqrt(12 * variance) * rate, 2 * age), 1e-4)
            near = greater(age - width / 2, 0.0)
            mass = -np.exp(-near) * np.expm1(-width)
            if floors is not None and head.is_banded:
                floor = floor_of(floors, place[0], place[1])
                mass = mass_of(floor.head[0], lane, floor.pieces, near, width)
            held = starts * greater(mass, 0.0) / width
        credit(account, window, IN_SERVICE, held - balance(account, window, IN_SERVICE))
        found, head.earliest[lane] = found + held, window
        barren = barren + 1 if held < 1e-4 * found and 2 * found > head.busy[lane] else 0
        if barren > _MOST_BARREN:
            break


@kernel
def add_interrupted(lobby: Lobby, lane: int, customers: float) -> None:
    """They are the last to have come of those in service, whom `find_in_service` has placed."""
    head, account, found = lobby.head[0], lobby.accounts[lane], 1e-300
    for window in range(head.earliest[lane], head.window + 1):
        found += balance(account, window, IN_SERVICE)
    for window in range(head.window, head.earliest[lane] - 1, -1):
        held = balance(account, window, IN_SERVICE) / found * head.busy[lane]
        taken = lesser(held, customers)
        if taken > 1e-9:
            customers -= taken
            for entry in (STARTS, DELAYS, SQUARES):
                credit(account, window, entry, -balance(account, window, entry) * taken / held)
            if window < head.window:
                _add_old(head, account, lane, window, taken)


@kernel
def credit_round(crew: Struct, work: Struct, lobby: Lobby, lane: int, area: float) -> None:
    """`area` is the integral of the queue over the round."""
    head, account, quits = lobby.head[0], lobby.accounts[lane], work.early[lane]
    credit(account, head.window, QUITS, head.balked[lane])
    credit(account, head.window, LATES, head.balked[lane])
    share = 1.0
    if head.old[lane] > 0:
        joined = work.ups[lane] - work.lost[lane] - head.balked[lane]
        starts = crew.count[lane] - head.busy[lane] + joined - quits - head.queue[lane]
        share = take_old(lobby, lane, starts, (crew.now[lane], work.duration[lane]), area, quits)
    credit(account, head.window, WAITS, share * area)
    credit(account, head.window, QUITS, share * quits)


@kernel
def take_old(
    lobby: Lobby, lane: int, starts: float, when: tuple[float, float], area: float, quits: float
) -> float:
    """Let so many start and abandon in a span of time, and credit the old.

    It gives the share that is not theirs. The caller notes all the starts as the present window's.
    """
    head, account, (time, span) = lobby.head[0], lobby.accounts[lane], when
    mean_queue, done = area / greater(span, 1e-300), 0.0
    half = lesser(quits / greater(2 * mean_queue, 1e-300), 1.0)
    front = left = share = 0.0
    for window in range(int(head.oldest[lane]), head.window):
        still = balance(account, window, STILL)
        front += still
        end = lesser((front * (1 - half) - starts) / (1 + half), head.queue[lane])
        mean = (front + end) / 2 if end >= 0 else front * front / (2 * (front - end))
        end, own = end if end > 1e-9 else 0.0, lesser(mean / greater(mean_queue, 1e-300), 1.0)
        credit(account, window, WAITS, (own - share) * area)
        credit(account, window, QUITS, (own - share) * quits)
        credit(account, window, STILL, end - left - still)
        begun = lesser(greater(still - (end - left) - (own - share) * quits, 0.0), starts - done)
        if begun > 0:
            since, within = time + span * done / starts, span * begun / starts
            note_starts(lobby, lane, window, begun, since, within)
            note_starts(lobby, lane, head.window, -begun, since, within)
            done += begun
        head.oldest[lane] = head.oldest[lane] if end > 0 else window + 1
        left, share = end, own
    head.old[lane] = left
    return 1 - share if share < 1 - 1e-9 else 0.0
