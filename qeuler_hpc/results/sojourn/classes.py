"""In which classes customers enter a station."""

import numpy as np

from ...checks import Floats
from ...errors import InputError
from ...model.model import Model
from ...theory.loads import estimate_loads
from .entries import Window


def entry_buffers(model: Model, station: int, customer_class: str | None) -> range:
    """The station's buffer for this class, or all of its buffers."""
    buffers = range(station * model.class_count, (station + 1) * model.class_count)
    if customer_class is not None:
        buffers = buffers[model.class_index(customer_class) :][:1]
    if (lacking := _unservable(model, buffers)).min() >= 0:
        raise InputError(
            f"a customer of {model.label(buffers.start)} cannot be followed, because "
            f"{model.label(lacking[0])} has no service_rate or service_time"
        )
    return buffers


def entering(model: Model, buffers: range, window: Window) -> Floats:
    """The customers who are expected from outside, by buffer."""
    spans = [
        window[1] - window[0] if k < 0 else model.profiles[k].rate.integrals(window)[0]
        for k in model.profile[buffers]
    ]
    return np.array(spans) * model.arrival_scale[buffers]


def entry_shares(model: Model, buffers: range, window: Window, horizon: float) -> Floats:
    """As they enter then. If nobody does, as they visit the station, or else evenly."""
    if len(buffers) == 1:
        return np.ones(1)
    weights = entering(model, buffers, window)
    if window[0] == window[1]:
        profiles = model.profile[buffers]
        rates = [1 if k < 0 else model.profiles[k].rate.at(window[0]) for k in profiles]
        weights = np.array(rates) * model.arrival_scale[buffers]
    if not weights.any():
        weights = estimate_loads(model, horizon).arrivals[buffers]
    if not weights.any():
        weights = (_unservable(model, buffers) < 0).astype(float)
    return np.asarray(weights / weights.sum())


def _unservable(model: Model, buffers: range) -> np.ndarray:
    """For each, a buffer with no service time that it leads to, or -1. The model's own customers
    reach none, but one who is added may."""
    found = np.full(len(buffers), -1)
    if model.classes is not None and model.classes.unset.any():
        from scipy.sparse.csgraph import breadth_first_order

        for k, buffer in enumerate(buffers):
            reached = breadth_first_order(model.all_routes, buffer, return_predecessors=False)
            found[k] = next(iter(reached[model.classes.unset[reached]]), -1)
    return found
