"""How long a network takes to forget how it started."""

import math

import numpy as np

from ..model.model import Model
from .traffic import flows


def relaxation_time(model: Model) -> float:
    """Roughly how long the slowest station takes to forget its state; inf if one never settles.

    An M/M/m queue forgets at about the smaller of mu and (sqrt(m mu) - sqrt(lambda))^2.
    """
    if not model.stationary:
        return math.inf
    slowest = 1 / float(model.service_rate.min())
    if model.limited.any():
        return slowest  # these cut long queues short, and the traffic equations do not hold
    flow = flows(model, model.arrival_scale)
    fed = flow > 0
    if not np.isfinite(flow).all():
        return math.inf
    margin = np.sqrt(model.servers[fed] * model.service_rate[fed]) - np.sqrt(flow[fed])
    least = float(margin.min(initial=math.inf))
    return max(slowest, 1 / least**2) if least > 0 else math.inf
