"""What is credited to visits, by the window in which they began.

A later arrival of a higher priority delays a visit, so its fate cannot be foreseen as its window
closes. Each buffer therefore has an *account* with entries for all the windows of the run.
"""

import numpy as np

from ..customers.buffers import add_at, number_at
from ..customers.records import TIE
from ..jit import inline, kernel
from ..lanes import Struct

# Of a window. The last five are for stations in bulk: see lobbies/windows.py.
ACCOUNT_NAMES = ("wait", "late", "gave_up", "blocked", "still", "starts", "delay", "square", "held")
WAITS, LATES, QUITS, BLOCKS, STILL, STARTS, DELAYS, SQUARES, IN_SERVICE = range(len(ACCOUNT_NAMES))
_ENTRIES = len(ACCOUNT_NAMES)


@inline
def credit(account: Struct, window: int, entry: int, amount: float) -> None:
    add_at(account.address, account.room, np.int64(window) * _ENTRIES + entry, amount)


@inline
def balance(account: Struct, window: int, entry: int) -> float:
    return number_at(account, np.int64(window) * _ENTRIES + entry)


@kernel
def window_at(edges: Struct, time: float) -> int:
    low, high = 0, edges.size - 1
    while low + 1 < high:
        middle = (low + high) >> 1
        begun = number_at(edges, middle) * (1 - TIE) <= time
        low, high = middle if begun else low, high if begun else middle
    return low


@inline
def window_of(hall: Struct, person: Struct) -> int:
    return hall.window if person.arrival >= hall.opened else window_at(hall.edges, person.arrival)
