"""How long the last in a queue waits, first come, first served."""

import numpy as np
from scipy import special

from ..checks import Floats

_NEGLIGIBLE = 1e-18  # chance of a state
_PATIENT = 1e-14  # abandonments for each service, below which they change no digit


def overdue_chance(
    waiting: Floats, chances: Floats, full_rate: Floats, abandon_rate: Floats, limit: float
) -> Floats:
    """The chance that there is a queue, and that its last, if served, waits longer than `limit`.

    `waiting` and `chances` are laws by (station, state); `full_rate`, c, is servers times service
    rate. The kth in line who is served waits exponential times at rates c + k theta, ...,
    c + theta. Their sum is Erlang if theta is 0, and otherwise -log(beta variate) / theta.
    """
    station, state = np.nonzero((waiting > 0) & (chances > _NEGLIGIBLE))
    k, c, theta = waiting[station, state], full_rate[station], abandon_rate[station]
    beyond, patient = np.empty(len(k)), k * theta <= _PATIENT * c
    beyond[patient] = special.gammaincc(k[patient], c[patient] * limit)
    k, c, theta = k[~patient], c[~patient], theta[~patient]
    beyond[~patient] = 1 - special.betainc(k, c / theta + 1, -np.expm1(-theta * limit))
    return np.bincount(station, chances[station, state] * beyond, len(chances)).astype(float)
