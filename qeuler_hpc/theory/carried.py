"""The flows that really reach stations, behind others that lose customers or cannot keep up.

Each station is taken to have Poisson arrivals, which is the reduced-load approximation. Its
throughput is then a concave function of its inflow, so Newton's method comes down on the answer.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..checks import Floats
from ..model.model import Model
from .congestion import congestion
from .erlang import BirthDeath
from .traffic import flows

_MOST_ROUNDS, _SETTLED = 20, 1e-5
_NUDGE = 1e-4  # of the inflow, over which a slope is taken


def without_returns(model: Model) -> Model:
    """With a customer's visits in a row to one station as one longer service: the same counts."""
    again = model.routing.diagonal()
    again[again > 1 - 1e-12] = 0  # those never leave, and stay a closed loop
    if not again.any():
        return model
    routing = sparse.csr_array(model.routing - sparse.diags_array(again))
    routing.eliminate_zeros()
    routing.data /= np.repeat(1 - again, np.diff(routing.indptr))
    return replace(
        model,
        routing=routing,
        service_rate=model.service_rate * (1 - again),
        exit_probability=model.exit_probability / (1 - again),
    )


def carried_flows(
    model: Model, external: Floats, servers: Floats, ceiling: Floats | float = np.inf
) -> tuple[Floats, Floats]:
    """The long-run rates of arrivals and of services, the latter never above `ceiling`.

    The model must be `without_returns`, as those who return at once are never turned away.
    """
    most = np.minimum(np.minimum(servers, model.capacity) * model.service_rate, ceiling)
    lossy = np.flatnonzero(model.limited)
    fixed = [a[lossy] for a in (model.service_rate, servers, model.abandon_rate, model.capacity)]

    def throughput(arrivals: Floats) -> Floats:
        served = np.minimum(arrivals, most)
        kept = congestion(BirthDeath(arrivals[lossy], *fixed)).throughput
        served[lossy] = np.minimum(served[lossy], kept)
        return served

    arrivals = flows(model, external, most)
    served = throughput(arrivals)
    if not (served < arrivals * (1 - _SETTLED))[np.diff(model.routing.indptr) > 0].any():
        return arrivals, served
    for _ in range(_MOST_ROUNDS):
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = (throughput(arrivals * (1 + _NUDGE)) - served) / (arrivals * _NUDGE)
            slope = np.where(served < arrivals, np.nan_to_num(slope).clip(0, 1), 1)
            slope[most == 0] = 0
            intercept = np.nan_to_num(served - slope * np.nan_to_num(arrivals), posinf=0).clip(0)
        above = arrivals
        arrivals = np.minimum(
            flows(model, external + intercept @ model.routing, share=slope), above
        )
        served = throughput(arrivals)
        if (arrivals >= above * (1 - _SETTLED)).all():
            break
    return arrivals, served
