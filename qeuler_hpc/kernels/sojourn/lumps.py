"""A visit under the backward or the forward scheme: the paper's Algorithm 4.

It differs from the printed one in three ways. Lemma 3 gets the count that the departures were
drawn from. The customer takes a random place in its lump. And it is one more than the recorded
customers, which matters at a small station however short the step.
"""

import math

import numpy as np

from ..jit import inline, kernel
from ..lanes import Struct
from ..random.quantiles import binomial
from .records import AS_RECORDED, AS_SPARE, STAYS, uniform


@kernel
def follow_lumps(backward: bool, customer: Struct, visit: Struct) -> None:
    """A customer's time counts for a step if it was present at the end of the step before."""
    count = visit.count if backward else visit.count + visit.arrivals
    lands = visit.with_customer and visit.comes != STAYS
    if visit.with_customer and not lands:
        customer.stay += visit.end - visit.start
        customer.wait += (visit.end - visit.start) * (customer.ahead >= visit.servers)
    if lands and not backward:
        _land(customer, visit, visit.count)

    if visit.with_spare and visit.spare_due and not (backward and visit.spare_comes):
        # A server is idle after so many departures, which are about evenly spaced.
        before_idle = max(count - visit.servers + 1, 0.0)
        idle = max(1 - before_idle / (visit.served + 1), 0.0) * (visit.end - visit.start)
        visit.spare_goes = uniform(visit) < -math.expm1(-visit.leaving_rate * idle)

    if lands and backward:
        _land(customer, visit, count - visit.served)
    elif visit.with_customer and customer.ahead == count:
        customer.ahead -= visit.served
        visit.goes = AS_SPARE if visit.spare_goes else STAYS
    elif visit.with_customer:
        _depart(customer, visit, count)


@inline
def _land(customer: Struct, visit: Struct, found: float) -> None:
    spare = visit.with_spare and not visit.spare_goes
    lump = visit.arrivals + (spare and visit.spare_comes)
    customer.ahead = found + (spare and not visit.spare_comes) + np.floor(uniform(visit) * lump)


@inline
def _depart(customer: Struct, visit: Struct, count: float) -> None:
    """The first departures bring the customer to a server, and the rest may include it."""
    moves = min(max(customer.ahead - visit.servers + 1, 0.0), visit.served)
    customer.ahead -= moves
    if visit.served == moves:
        return
    chance = _stay_chance(count - moves, visit.served - moves, visit.servers)
    if uniform(visit) >= chance:
        visit.goes = AS_RECORDED
        return
    if visit.rostered:  # When servers go off duty, the last to have come wait again.
        customer.ahead, visit.stream = binomial(customer.ahead, chance, visit.stream)
    customer.ahead = min(customer.ahead, count - visit.served - 1)


@inline
def _stay_chance(x: float, d: float, m: float) -> float:
    """Lemma 3: that a given one of those in service is not among d departures from x."""
    if x <= m:
        return (x - d) / x
    return ((m - 1) / m) ** min(d, x - m) * min((x - d) / m, 1.0)
