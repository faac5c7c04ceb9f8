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
    k, left = seen - servers + 1, crew.calm[lane] - time
    spare = servers * crew.service_rate[lane] * left - k - 5  # services, to be four deviations
    return (spare >= 0) & (spare * spare >= 16 * k) if k > 0 else left >= 0


@inline
def mean_wait(crew: Struct, lane: int, seen: float) -> float:
    servers = crew.servers[lane]
    k = seen - servers + 1
    return k / (servers * crew.service_rate[lane] + k * crew.abandon_rate[lane]) if k > 0 else 0.0


@inline
def queue_terms(crew: Struct, lane: int, limit: float) -> tuple[f32, f32, f32]:
    """(c + theta) limit, theta limit, and theta / (c + theta)."""
    theta = crew.abandon_rate[lane]
    first_rate = crew.servers[lane] * crew.service_rate[lane] + theta
    x = lesser(theta * limit, _LARGEST_POWER)
    return f32(lesser(first_rate * limit, 1e30)), f32(x), f32(theta / first_rate)


@inline
def late_chance(k: f32, terms: tuple[f32, f32, f32]) -> f32:
    """For k from 1. With no branches and no doubles, a loop over lanes is wide vector code."""
    exposure, x, impatience = terms
    staying = exp32(-x)
    # The share of the limit for which a customer who is never served would wait.
    share = f32(1) - x * (f32(1 / 2) - x * f32(1 / 6)) if x < f32(0.03) else (f32(1) - staying) / x
    power = lesser(exposure, f32(_LARGEST_POWER))

    term, short = exp32(-power), f32(0)
    for place in range(_EXACT_PLACES):
        short += term if f32(place) < k else f32(0)
        term *= (power + f32(place) * x) * share * f32(1 / (place + 1))

    # Paulson (1942): the cube root of an F ratio is nearly a ratio of normals.
    odds = lesser(exposure / k, f32(1e6)) * share / staying
    root = exp32(log32(lesser(greater(odds, f32(1e-12)), f32(1e12))) * f32(1 / 3))
    own, other = f32(1 / 9) / k, impatience * f32(1 / 9)
    z = (root * (f32(1) - other) - (f32(1) - own)) / np.sqrt(root * root * other + own)
    z = lesser(greater(z, f32(-7)), f32(7))
    in_time = f32(1) / (f32(1) + exp32(-z * (f32(1.5976) + f32(0.070566) * z * z)))  # Page (1977)

    in_time = greater(f32(1) - short, f32(0)) if k <= f32(_EXACT_PLACES) else in_time
    gives_up = k * impatience / (f32(1) + (k - f32(1)) * impatience)
    return f32(1) - in_time + in_time * gives_up
