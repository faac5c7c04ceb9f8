"""First come, first served among the classes of one level, whose lanes are `first` to `stop`."""

import numpy as np

from ..arithmetic import greater, lesser
from ..jit import inline, kernel
from ..lanes import Struct
from .records import COHORTS

_TRACE = 1e-9  # of a customer
_ALIKE = 1e-6  # the least distance, so that the smallest of equal mixes go first


@kernel
def apportion(sheet: Struct, first: int, stop: int, total: float, u: float) -> None:
    """Set each `part` by systematic rounding, in proportion to its `share`, within its `room`."""
    shares = rooms = 0.0
    for i in range(first, stop):
        sheet.share[i] += _TRACE * sheet.room[i]
        shares, rooms = shares + sheet.share[i], rooms + sheet.room[i]
    before = given = 0.0
    for i in range(first, stop):
        before, rooms = before + sheet.share[i], rooms - sheet.room[i]
        wanted = np.floor(total * before / greater(shares, 1e-300) + u) - given
        least = greater(total - given - rooms, 0.0)
        sheet.part[i] = lesser(greater(wanted, least), lesser(sheet.room[i], total - given))
        given += sheet.part[i]


@inline
def _size(head: Struct, cohort: int, first: int, stop: int) -> float:
    size = 0.0
    for i in range(first, stop):
        size += head.cohort[cohort, i]
    return size


@kernel
def share_front(head: Struct, sheet: Struct, first: int, stop: int, customers: float) -> float:
    """Set each class's `share` of the first so many. Give how many of those are not there."""
    for i in range(first, stop):
        sheet.share[i] = 0.0
    for cohort in range(int(head.cohorts[first])):
        size = _size(head, cohort, first, stop)
        taken = lesser(size, customers)
        for i in range(first, stop if taken > 0 else first):
            sheet.share[i] += head.cohort[cohort, i] * taken / size
        customers -= taken
    return customers


@inline
def _remove(head: Struct, cohort: int, first: int, stop: int) -> None:
    head.cohorts[first] -= 1
    for later in range(cohort, int(head.cohorts[first])):
        for i in range(first, stop):
            head.cohort[later, i] = head.cohort[later + 1, i]


@inline
def _blur(head: Struct, cohort: int, first: int, stop: int) -> float:
    """Of merging it with the next: Ward's criterion, by Hellinger's distance between the mixes."""
    one, other = _size(head, cohort, first, stop), _size(head, cohort + 1, first, stop)
    alike = 0.0
    for i in range(first, stop):
        alike += np.sqrt(greater(head.cohort[cohort, i] * head.cohort[cohort + 1, i], 0.0))
    both = np.sqrt(greater(one * other, 0.0))
    return both * (both * (1 + _ALIKE) - alike) / (one + other + _TRACE)


@kernel
def new_cohort(head: Struct, first: int, stop: int) -> int:
    """An empty one at the back. For room, the neighbours that least blur the order become one."""
    if head.cohorts[first] >= COHORTS:
        best, least = 0, np.inf
        for cohort in range(COHORTS - 1):
            blur = _blur(head, cohort, first, stop)
            best, least = (cohort, blur) if blur < least else (best, least)
        for i in range(first, stop):
            head.cohort[best + 1, i] += head.cohort[best, i]
        _remove(head, best, first, stop)
    cohort = int(head.cohorts[first])
    head.cohorts[first] += 1
    for i in range(first, stop):
        head.cohort[cohort, i] = 0.0
    return cohort


@kernel
def keep_back(head: Struct, first: int, stop: int, customers: float) -> None:
    """Drop all but the last so many."""
    for cohort in range(int(head.cohorts[first]) - 1, -1, -1):
        size = _size(head, cohort, first, stop)
        kept = lesser(size, customers)
        customers -= kept
        if not kept > _TRACE:
            _remove(head, cohort, first, stop)
        for i in range(first, stop if _TRACE < kept < size else first):
            head.cohort[cohort, i] *= kept / size


@kernel
def fit_cohorts(head: Struct, first: int, stop: int) -> None:
    """Scale each class's amounts to its `queue`."""
    for i in range(first, stop):
        held = 0.0
        for cohort in range(int(head.cohorts[first])):
            held += head.cohort[cohort, i]
        for cohort in range(int(head.cohorts[first])):
            head.cohort[cohort, i] *= head.queue[i] / held if held > _TRACE else 0.0
        if head.queue[i] > 0 and not held > _TRACE:
            if head.cohorts[first] == 0:
                new_cohort(head, first, stop)
            head.cohort[int(head.cohorts[first]) - 1, i] = head.queue[i]
