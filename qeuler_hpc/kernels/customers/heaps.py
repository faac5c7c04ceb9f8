"""Binary heaps, by time and then by ticket.

No two tickets are equal, so the order of leaving does not depend on how a heap was built. A
checkpoint can therefore leave the heaps out.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from ..jit import inline, kernel
from ..lanes import Struct
from ..random.streams import HALF, LOW, u64
from .buffers import entry_at, grow, person_at
from .records import ENTRY

_ENTRY_BYTES = ENTRY.itemsize


@intrinsic
def _is_less(_: Any, time: Any, ticket: Any, other_time: Any, other_ticket: Any) -> Any:
    """As 128-bit integers, which takes two instructions. A time's bits rise with it, from 0."""

    def generate(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        half, whole = ir.IntType(64), ir.IntType(128)

        def joined(time: Any, ticket: Any) -> Any:
            high = builder.shl(builder.zext(builder.bitcast(time, half), whole), whole(64))
            return builder.or_(high, builder.zext(ticket, whole))

        return builder.icmp_unsigned("<", joined(*values[:2]), joined(*values[2:]))

    return types.boolean(types.float64, types.uint64, types.float64, types.uint64), generate


@inline
def _precedes(time: float, ticket: u64, other: Struct) -> bool:
    return _is_less(time, ticket, other.time, other.ticket)


@inline
def _rise(heap: Struct, hole: int, time: float, ticket: u64) -> None:
    while hole > 0:
        parent = entry_at(heap, (hole - 1) >> 1)
        if not _precedes(time, ticket, parent):
            break
        entry = entry_at(heap, hole)
        entry.time, entry.ticket, hole = parent.time, parent.ticket, (hole - 1) >> 1
    entry = entry_at(heap, hole)
    entry.time, entry.ticket = time, ticket


@inline
def earliest(heap: Struct) -> float:
    return entry_at(heap, 0).time if heap.size else np.inf


@inline
def replace_first(heap: Struct, time: float, ticket: u64) -> None:
    """The hole sinks to the bottom first, which takes no branch that could be mispredicted."""
    hole, child, size = 0, 1, heap.size
    while child < size:
        if child + 1 < size:
            second = entry_at(heap, child + 1)
            child += _precedes(second.time, second.ticket, entry_at(heap, child))
        entry, lower = entry_at(heap, hole), entry_at(heap, child)
        entry.time, entry.ticket = lower.time, lower.ticket
        hole, child = child, 2 * child + 1
    _rise(heap, hole, time, ticket)


@inline
def drop_first(heap: Struct) -> None:
    heap.size -= 1
    last = entry_at(heap, heap.size)
    replace_first(heap, last.time, last.ticket)


@inline
def push(hall: Struct, heap: Struct, time: float, ticket: u64) -> None:
    if heap.size < heap.room or grow(hall, heap, np.int64(_ENTRY_BYTES)):
        heap.size += 1
        _rise(heap, heap.size - 1, time, ticket)


@inline
def book(hall: Struct, index: int, time: float) -> None:
    """Set when a person next acts. Its earlier entry, if any, is void from now on."""
    hall.turns += 1
    enter(hall, index, time, u64(hall.turns) << HALF)


@inline
def enter(hall: Struct, index: int, time: float, serial: u64) -> None:
    person = person_at(hall, index)
    person.due, person.ticket = time, serial | u64(index)
    if time < np.inf:
        if hall.agenda.size == hall.agenda.room:
            _drop_void(hall)
        push(hall, hall.agenda, time, person.ticket)


@kernel
def _drop_void(hall: Struct) -> None:
    """Or else the deadlines of patient customers, long since served, would pile up."""
    agenda, size = hall.agenda, hall.agenda.size
    agenda.size = 0
    for k in range(size):
        time, ticket = entry_at(agenda, k).time, entry_at(agenda, k).ticket
        if person_at(hall, ticket & LOW).ticket == ticket:
            agenda.size += 1
            _rise(agenda, agenda.size - 1, time, ticket)
    if 2 * agenda.size > agenda.room:
        grow(hall, agenda, np.int64(_ENTRY_BYTES))
