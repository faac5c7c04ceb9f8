"""Credit a buffer's waiting to the windows in which its visits began. The oldest are in front."""

import numpy as np

from ..arithmetic import greater, lesser
from ..classes.accounts import LATES, QUITS, STILL, WAITS, balance, credit
from ..customers.buffers import number_at
from ..jit import inline, kernel
from ..lanes import Struct
from .records import Lobby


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


@kernel
def add_interrupted(crew: Struct, lobby: Lobby, lane: int, customers: float) -> None:
    """They are the youngest of those in service, whose ages are taken to be exponential.

    They came before any who wait, and waited about as long as the first of those has.
    """
    head, rate = lobby.head[0], crew.service_rate[lane]
    busy, theta = head.busy[lane], greater(crew.abandon_rate[lane], 1e-9 * rate)
    waited = np.log1p(theta * (crew.count[lane] - busy) / (busy * rate)) / theta
    latest, younger = int(head.oldest[lane]) if head.old[lane] > 0 else head.window, 0.0
    for window in range(latest, -1, -1):
        age = greater(crew.now[lane] - waited - number_at(head.edges, window), 0.0)
        up_to = lesser(-busy * np.expm1(-rate * age), customers) if window else customers
        if up_to > younger and window < head.window:
            _add_old(head, lobby.accounts[lane], lane, window, up_to - younger)
        younger = up_to
        if younger >= customers:
            break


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
        share = take_old(lobby, lane, starts, area / work.duration[lane], area, quits)
    credit(account, head.window, WAITS, share * area)
    credit(account, head.window, QUITS, share * quits)


@kernel
def take_old(
    lobby: Lobby, lane: int, starts: float, mean_queue: float, area: float, quits: float
) -> float:
    """Let so many start and abandon, and credit the old. Give the share that is not theirs."""
    head, account = lobby.head[0], lobby.accounts[lane]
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
        head.oldest[lane] = head.oldest[lane] if end > 0 else window + 1
        left, share = end, own
    head.old[lane] = left
    return 1 - share if share < 1 - 1e-9 else 0.0
