"""Memory that grows while a kernel runs. It is the C library's, and Python frees it."""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from ..jit import inline, kernel
from ..lanes import Struct
from .records import ENTRY, LAW, LOG_ROW, PERSON

_realloc = types.ExternalFunction("realloc", types.int64(types.int64, types.int64))
_MOST_ENTRIES = 2**31 - 1


def _reader(dtype: Any) -> Any:
    """A function of an array's address, its length and an index. A struct comes by reference."""
    kind = numba.from_dtype(np.dtype(dtype))

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address, length, index = values
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, index, length)
        first = builder.inttoptr(address, context.get_data_type(kind).as_pointer())
        return context.unpack_value(builder, kind, builder.gep(first, [index]))

    signature = kind(types.int64, types.int64, types.int64)
    return intrinsic(lambda _, address, length, index: (signature, generate))


_entry, _law, _row, _person, _number = map(_reader, (ENTRY, LAW, LOG_ROW, PERSON, float))


@intrinsic
def copy_struct(_: Any, source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        cgutils.raw_memcpy(builder, values[1], values[0], cgutils.intp_t(source.size), 1)

    return types.void(source, source), generate


@intrinsic
def add_at(_: Any, address: Any, length: Any, index: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        if context.enable_boundscheck:
            cgutils.do_boundscheck(context, builder, values[2], values[1])
        kind = context.get_data_type(types.float64)
        place = builder.gep(builder.inttoptr(values[0], kind.as_pointer()), [values[2]])
        builder.store(builder.fadd(builder.load(place), values[3]), place)

    return types.void(types.int64, types.int64, types.int64, types.float64), generate


@inline
def count_one(buffer: Struct, index: int) -> None:
    add_at(buffer.address, buffer.room, np.int64(index), 1.0)


@intrinsic
def _spend(_: Any, budget: Any, amount: Any) -> Any:
    """Take from the number at an address atomically, and give what it was."""

    def generate(_: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.inttoptr(values[0], values[1].type.as_pointer())
        return builder.atomic_rmw("sub", address, values[1], "monotonic")

    return types.int64(types.int64, types.int64), generate


@kernel
def grow(hall: Struct, buffer: Struct, entry_bytes: int) -> bool:
    """Make more room, or mark the hall as failed. Structs taken from the buffer become void."""
    more = min(buffer.room + 16, _spend(hall.budget, 0) // entry_bytes, _MOST_ENTRIES - buffer.room)
    address = _realloc(buffer.address, (buffer.room + more) * entry_bytes) if more > 0 else 0
    if address == 0:
        hall.failed = 1
        return False
    buffer.address, buffer.room = address, buffer.room + more
    _spend(hall.budget, more * entry_bytes)
    return True


@inline
def person_at(hall: Struct, index: int) -> Struct:
    return _person(hall.people.address, hall.people.room, np.int64(index))


@inline
def entry_at(heap: Struct, index: int) -> Struct:
    return _entry(heap.address, heap.room, np.int64(index))


@inline
def row_at(log: Struct, index: int) -> Struct:
    return _row(log.address, log.room, index)


@inline
def number_at(buffer: Struct, index: int) -> float:
    return _number(buffer.address, buffer.room, np.int64(index))


@inline
def law_at(address: int) -> Struct:
    return _law(address, 1, 0)
