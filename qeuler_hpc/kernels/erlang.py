"""Exact exponential, normal and Erlang draws, at a cost that does not depend on the shape."""

import math

from .jit import inline, kernel
from .streams import next_uniform, u64

_LONGEST_PRODUCT = 12


@inline
def exponential(stream: u64) -> tuple[float, u64]:
    u, stream = next_uniform(stream)
    return -math.log(u), stream


@inline
def _normal(stream: u64) -> tuple[float, u64]:
    """Leva's ratio of uniforms (1992), whose quadratic bounds nearly always spare the logarithm."""
    while True:
        u, stream = next_uniform(stream)
        v, stream = next_uniform(stream)
        v = 1.7156 * (v - 0.5)
        x, y = u - 0.449871, abs(v) + 0.386595
        q = x * x + y * (0.19600 * y - 0.25472 * x)
        if q < 0.27597 or (q <= 0.27846 and v * v <= -4 * math.log(u) * u * u):
            return v / u, stream


@kernel
def erlang(shape: float, stream: u64) -> tuple[float, u64]:
    """The sum of `shape` unit exponentials, for a whole shape of at least 1."""
    if shape <= _LONGEST_PRODUCT:
        product = 1.0
        for _ in range(int(shape)):
            u, stream = next_uniform(stream)
            product *= u
        return -math.log(product), stream

    # Marsaglia and Tsang (2000).
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        w, stream = _normal(stream)
        u, stream = next_uniform(stream)
        t = c * w
        growth = t * (3 + t * (3 + t))  # (1 + t)^3 - 1, which keeps its digits for a huge shape
        if t > -1 and (
            u < 1 - 0.0331 * (w * w) * (w * w)
            or math.log(u) < w * w / 2 + d * (3 * math.log1p(t) - growth)
        ):
            return d + d * growth, stream
