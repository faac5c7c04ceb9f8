"""Rough sizes of a run's traffic, from which its step, its cost and its warnings follow."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model.graph import structure
from ..model.model import Model
from .traffic import flows, mean_external, peak_external


class Loads(NamedTuple):
    """A *load* is the number of servers that would be busy if there were no end of them."""

    mean: np.ndarray
    peak: np.ndarray
    flow: np.ndarray  # a generous, finite guess at the highest rate of services
    fewest_servers: np.ndarray
    population: float  # about the most customers who could be in the network

    def can_queue(self, extra: np.ndarray | float) -> np.ndarray:
        """Where the count, with so many more customers, comes within reach of the servers."""
        return self.peak + extra + 3.5 * np.sqrt(self.peak) > self.fewest_servers


def estimate_loads(model: Model, horizon: float) -> Loads:
    external = peak_external(model)
    mean = peak = flows(model, external) / model.service_rate
    if model.profiles:
        mean = flows(model, mean_external(model, horizon)) / model.service_rate
    population = float(model.initial.sum(dtype=float) + external.sum() * horizon)
    busy = peak
    if model.initial.any():
        component = structure(model).component
        busy = peak + np.bincount(component, model.initial)[component]
    flow = np.minimum(np.minimum(busy, model.servers), population) * model.service_rate
    fewest = by_roster(model, [roster.least for roster in model.rosters])
    return Loads(mean, peak, flow, fewest, population)


def by_roster(model: Model, values: list[float]) -> np.ndarray:
    """Each station's servers, or the value for its roster."""
    if not values:
        return model.servers
    return np.where(model.roster < 0, model.servers, np.array(values)[model.roster])
