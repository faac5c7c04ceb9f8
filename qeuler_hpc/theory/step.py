"""The choice of the step. docs/schemes.md gives the rules."""

import math

import numpy as np

from ..model.model import Model
from .loads import Loads

_TYPICAL_SHARE = 0.7  # of the longest leap, so that most stations take a step in one


def paper_step(model: Model, tolerance: float) -> float:
    """The paper's selection rule."""
    return tolerance / float(model.service_rate.max())


def longest_leap(tolerance: float) -> float:
    """The most service rate times duration in one leap, whose error goes with its square."""
    return min(0.5 * math.sqrt(tolerance / 0.01), 1.5)


def adaptive_step(model: Model, loads: Loads, tolerance: float) -> float:
    """A step for the typical customer's service rate. Faster stations take several within it."""
    rate = model.service_rate
    busy = (loads.services / rate).sum()
    # A few stations that are far faster than the rest would otherwise set it alone.
    usual = np.minimum(rate, 2 * np.quantile(rate, 0.9, method="higher"))
    typical = (loads.services / rate * usual).sum() / busy if busy > 0 else rate.min()
    return float(_TYPICAL_SHARE * longest_leap(tolerance) / typical)


def leap_scale(tolerance: float) -> float:
    """For the rounds whose exposures were fitted at the default tolerance."""
    return longest_leap(tolerance) / longest_leap(0.01)
