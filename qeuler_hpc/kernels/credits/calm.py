"""A visit's wait and lateness in closed form, while the staffing stays as it is.

With k - 1 waiting ahead, a service capacity c and an abandonment rate theta, a customer is ever
served with chance c / (c + k theta), and then waits exponential times at the rates c + theta, ...,
c + k theta. Their sum is at most t with the beta chance I(1 - exp(-theta t); k, c / theta + 1).
"""

import numpy as np

from ..arithmetic import exp32, f32, greater, lesser, log32
from ..jit import inline
from ..lanes import Struct

_EXACT_PLACES = 6  # in the queue; for later ones Paulson's formula is good to 0.001
_LARGEST_POWER = 70.0


@inline
def is_calm(crew: Struct, lane: int, seen: float, time: float) -> bool:
    """Whether an arrival who finds `seen` customers at this time is sure to meet no change."""
    servers = crew.servers[lane]
    k = seen - servers + 1
    longest = (k + 4 * np.sqrt(greater(k, 0.0)) + 5) / (servers * crew.service_rate[lane])
    return time + (longest if k > 0 else 0.0) <= crew.calm[lane]


@inline
def mean_wait(crew: Struct, lane: int, seen: float) -> float:
    servers = crew.servers[lane]
    k = seen - servers + 1
    return k / (servers * crew.service_rate[lane] + k * crew.abandon_rate[lane]) if k > 0 else 0.0


@inline
def late_chance(crew: Struct, lane: int, seen: float, limit: float) -> float:
    """It has no branches and no calls, so a loop over lanes is vector code."""
    servers, theta = crew.servers[lane], crew.abandon_rate[lane]
    capacity, k = servers * crew.service_rate[lane], seen - servers + 1
    first_rate, x = capacity + theta, f32(lesser(theta * limit, _LARGEST_POWER))
    staying = exp32(-x)
    # The share of the limit for which a customer who is never served would wait.
    share = f32(1) - x * (f32(1 / 2) - x * f32(1 / 6)) if x < f32(0.03) else (f32(1) - staying) / x
    power = f32(lesser(first_rate * limit, _LARGEST_POWER))

    term, short = exp32(-power), f32(0)
    for place in range(_EXACT_PLACES):
        short += term if f32(place) < f32(k) else f32(0)
        term *= (power + f32(place) * x) * share * f32(1 / (place + 1))

    # Paulson (1942): the cube root of an F ratio is nearly a ratio of normals.
    odds = f32(lesser(first_rate * limit / k, 1e6)) * share / staying
    root = exp32(log32(lesser(greater(odds, f32(1e-12)), f32(1e12))) * f32(1 / 3))
    own, other = f32(1 / 9) / f32(k), f32(theta / first_rate) * f32(1 / 9)
    z = (root * (f32(1) - other) - (f32(1) - own)) / np.sqrt(root * root * other + own)
    z = lesser(greater(z, f32(-7)), f32(7))
    in_time = f32(1) / (f32(1) + exp32(-z * (f32(1.5976) + f32(0.070566) * z * z)))  # Page (1977)

    in_time = greater(f32(1) - short, f32(0)) if k <= _EXACT_PLACES else in_time
    return 1 - capacity / (capacity + k * theta) * in_time if k > 0 else 0.0
