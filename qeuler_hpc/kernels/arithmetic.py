"""Arithmetic without calls or branches, which LLVM can turn into vector instructions.

The C library's `exp` and `log` would keep a loop scalar.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .jit import inline

f32 = np.float32
LOG_2 = f32(math.log(2))
MOST_EXACT = 2.0**53  # a float64 holds every whole number up to here


@intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, fused if the processor can, alike in vector and in scalar code."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _fused(builder, values)

    return a(a, a, a), generate


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """In the precision of x. The highest power comes first.

    Estrin's scheme pairs the terms, so that few products must wait for one another.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(values[1], k), coefficients.dtype, x)
            for k in reversed(range(len(coefficients)))
        ]
        power = values[0]
        while len(terms) > 1:
            pairs = [terms[k : k + 2] for k in range(0, len(terms), 2)]
            terms = [_fused(builder, [*high, power, low]) if high else low for low, *high in pairs]
            power = builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), generate


def _fused(builder: Any, values: Any) -> Any:
    kind = values[0].type
    shape = ir.FunctionType(kind, [kind] * 3)
    return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [kind], shape), values)


_SAME_BITS = {
    types.float32: types.int32,
    types.int32: types.float32,
    types.float64: types.int64,
    types.uint64: types.float64,
}


@intrinsic
def reinterpret(_: Any, value: Any) -> Any:
    """The same bits as a float if they were an integer, and the other way round."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(values[0], context.get_value_type(signature.return_type))

    return _SAME_BITS[value](value), generate


@inline
def lesser(a: float, b: float) -> float:
    """`min` in one instruction, without its care for NaN."""
    return a if a < b else b


@inline
def greater(a: float, b: float) -> float:
    return a if a > b else b


@inline
def is_count(value: float) -> bool:
    """Whether a float is a number of customers, which a loop can count down to 0."""
    return (value >= 0) & (value <= MOST_EXACT) & (value == np.floor(value))


_ATANH_SERIES = tuple(1 / k for k in (13, 11, 9, 7, 5, 3, 1))
_SHORT_ATANH_SERIES = tuple(1 / k for k in (7, 5, 3, 1))
_LONG_ATANH_SERIES = tuple(1 / k for k in range(21, 0, -2))
_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(6, -1, -1))
_LONG_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))


@inline
def atanh_ratio32(s: f32) -> f32:
    """atanh(s) / s, to single precision for |s| up to 1/3."""
    return polynomial(s * s, _ATANH_SERIES)


@inline
def log32(x: f32) -> f32:
    """log x = k log 2 + 2 atanh((f - 1) / (f + 1)), where x = f 2^k and f is near 1."""
    exponent = np.int32(np.int32(reinterpret(x) - 0x3F3504F3) >> 23)  # the bits of sqrt(1/2)
    fraction = reinterpret(np.int32(reinterpret(x) - (exponent << 23)))
    s = (fraction - f32(1)) / (fraction + f32(1))
    return multiply_add(f32(exponent), LOG_2, (s + s) * polynomial(s * s, _SHORT_ATANH_SERIES))


@inline
def log64(x: float) -> float:
    """`log32` in double precision."""
    exponent = (reinterpret(x) - 0x3FE6A09E667F3BCD) >> 52
    fraction = reinterpret(np.uint64(reinterpret(x) - (exponent << 52)))
    s = (fraction - 1) / (fraction + 1)
    return np.int32(exponent) * math.log(2) + (s + s) * polynomial(s * s, _LONG_ATANH_SERIES)


@inline
def exp64(x: float) -> float:
    """`exp32` in double precision, for |x| under 700."""
    exponent = np.rint(x * (1 / math.log(2)))
    power = reinterpret(np.uint64(reinterpret(exponent + (2.0**52 + 1023)) << 52))
    return power * polynomial(multiply_add(exponent, -math.log(2), x), _LONG_EXP_SERIES)


@inline
def exp32(x: f32) -> f32:
    """exp x for |x| under 80, as 2^k exp(x - k log 2)."""
    exponent = np.rint(x * f32(1 / LOG_2))
    power = reinterpret(np.int32((np.int32(exponent) + 127) << 23))
    return power * polynomial(multiply_add(exponent, -LOG_2, x), _EXP_SERIES)
