"""A queue of numbered tasks that threads share: the count of those claimed, and of those done.

A thread waits only for tasks with lower numbers, which running threads have claimed. So the work
ends however many threads there really are.
"""

import os
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .jit import inline

QUEUE_LENGTH = 16  # int64 entries
_DONE = 8  # a cache line from the claims
_SPINS = 2000  # before giving the core away, in case the thread waited for has none


@intrinsic
def _add(_: Any, counts: Any, index: Any, amount: Any) -> Any:
    """Add to an array's entry atomically, and give what it was."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counts)(context, builder, values[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [values[1]]), values[2], "acq_rel")

    return types.int64(counts, types.int64, types.int64), generate


@intrinsic
def _read(_: Any, counts: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(counts)(context, builder, values[0]).data
        return builder.load_atomic(builder.gep(data, [values[1]]), "acquire", 8)

    return types.int64(counts, types.int64), generate


@intrinsic
def _give_way(_: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.IntType(32), [])
        name = "SwitchToThread" if os.name == "nt" else "sched_yield"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [])

    return types.int32(), generate


@inline
def claim(queue: np.ndarray) -> int:
    return _add(queue, 0, 1)


@inline
def mark_done(queue: np.ndarray) -> None:
    _add(queue, _DONE, 1)


@inline
def await_done(queue: np.ndarray, tasks: int) -> None:
    """Wait until so many are done. No later task may have begun before that."""
    spins = 0
    while _read(queue, _DONE) < tasks:
        spins += 1
        if spins > _SPINS:
            _give_way()
