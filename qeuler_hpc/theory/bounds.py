"""The error bounds of Hong, Song and Wang's Theorems 1 to 4, where they hold."""

from typing import NamedTuple

import numpy as np

from ..checks import Floats
from ..model.graph import structure
from ..model.model import Model
from .stationary import long_run


class ErrorBounds(NamedTuple):
    """The most by which a scheme's mean count is off. They say nothing of queues or waits.

    Attributes:
        by_station: In steady state (Theorem 2). None if a station is overloaded.
        total: In steady state, for the whole network (Theorem 2).
        relative: `total` as a share of the true total (Theorems 3 and 4).
        transient: At any time, for one station that starts empty (Theorem 1); otherwise None.
    """

    by_station: Floats | None
    total: float | None
    relative: float | None
    transient: float | None

    def __str__(self) -> str:
        parts = []
        if self.total is not None and self.relative is not None:
            parts.append(f"{self.total:,.4g} ({100 * self.relative:.3g}%) in steady state")
        if self.transient is not None:
            parts.append(f"{self.transient:,.4g} at any time")
        return f"The step puts the mean total count off by at most {', and '.join(parts)}."


def error_bounds(model: Model, span: float) -> ErrorBounds | None:
    """For a scheme that is off by at most the flow over a `span` of time.

    None unless the network is feedforward, with constant rates, one class and no loss.
    """
    if model.has_rules:
        return None
    if model.limited.any() or not (model.stationary and structure(model).acyclic):
        return None
    transient = None
    if model.size == 1 and model.initial[0] == 0 and np.isfinite(model.servers[0]):
        transient = float(model.servers[0] * model.service_rate[0] * span)
    exact = long_run(model).means
    customers = float(exact["count"].sum())
    if not np.isfinite(customers):
        return None if transient is None else ErrorBounds(None, None, None, transient)
    count = exact["served"] * span
    total = float(count.sum())
    return ErrorBounds(count, total, total / customers if customers else 0.0, transient)
