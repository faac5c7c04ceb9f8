"""The waits that are tallied by their chances: lateness, and those of folded self-loops."""

import math

from ..jit import kernel
from ..lanes import Struct
from ..tallies import LATE, WAITED

_LONGEST_SUM = 200


@kernel
def tally_returns(crew: Struct, lane: int, count: float, span: float, limit: float) -> None:
    """While there is a queue, whoever returns through a self-loop waits behind all the others."""
    servers, rate = crew.servers[lane], crew.service_rate[lane] - crew.leaving_rate[lane]
    if count > servers and rate > 0:
        crew.tally[WAITED, lane] += servers * rate * span
        if limit >= 0:
            crew.tally[LATE, lane] += (
                servers * rate * span * late_chance(crew, lane, count - 1, limit)
            )


@kernel
def late_chance(crew: Struct, lane: int, seen: float, limit: float) -> float:
    """For an arrival who finds `seen` customers, if the staffing stays as it is.

    With k - 1 waiting ahead, capacity c and abandonment rate theta, the customer is ever served
    with chance c / (c + k theta), and then waits exponential times at rates c + theta, ...,
    c + k theta: the time that a linear birth process takes to reach k.
    """
    servers, theta = crew.servers[lane], crew.abandon_rate[lane]
    if seen < servers:
        return 0.0
    if servers == 0:
        return 1.0
    capacity, k = servers * crew.service_rate[lane], seen - servers + 1
    ever_served = capacity / (capacity + k * theta)

    if (
        not k <= _LONGEST_SUM
    ):  # Match a gamma to the wait, and take Wilson and Hilferty's cube root.
        lowest = capacity + theta / 2
        mean = math.log1p(k * theta / lowest) / theta if theta > 0 else k / capacity
        spread = k / (lowest * (lowest + k * theta)) / (9 * mean * mean)
        score = ((limit / mean) ** (1 / 3) - 1 + spread) / math.sqrt(spread)
        return 1 - ever_served * math.erfc(-score / math.sqrt(2)) / 2

    span = -math.expm1(-theta * limit) / theta if theta > 0 else limit
    term, short_of_k = math.exp(-(capacity + theta) * limit), 0.0
    for births in range(1, int(k) + 1):
        short_of_k += term
        term *= (capacity + births * theta) * span / births
    return 1 - ever_served * (1 - short_of_k)
