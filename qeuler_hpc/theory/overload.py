"""Which queues grow without bound, given what really reaches them."""

from dataclasses import replace

import numpy as np
from scipy import special

from ..checks import Floats
from ..model.model import Model
from ..model.time.demand import Demand
from .carried import carried_flows, without_returns
from .traffic import mean_external

_MOMENTS = 96  # at which a model that varies over time is solved
_MOST_SOLVED = 10**6  # stations and routes, over all those moments
_FEWEST_MOMENTS = 8
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and keep step with no period


def real_loads(model: Model, servers: Floats, horizon: float) -> Floats:
    """The mean work that reaches each station, in servers, given the mean `servers`."""
    model = without_returns(model)
    ceiling = _served_through_swings(model, servers, horizon)
    arrivals, _ = carried_flows(model, mean_external(model, horizon), servers, ceiling)
    return arrivals / model.service_rate


def _served_through_swings(model: Model, servers: Floats, horizon: float) -> Floats | float:
    """A station that cannot hold a peak's customers until it is over serves less than at the mean.

    It is taken to be in the steady state of each moment. The others pass a peak on whole.
    """
    moments = min(_MOMENTS, _MOST_SOLVED // (model.size + model.routing.nnz))
    if model.stationary or not model.limited.any() or moments < _FEWEST_MOMENTS:
        return np.inf
    curves = [*model.rosters, *(profile.rate for profile in model.profiles)]
    widths = [profile.data.width for profile in model.profiles if profile.random]
    swing = min([horizon / 2, *(curve.peak_width for curve in curves), *widths])
    with np.errstate(divide="ignore", invalid="ignore"):
        room = (model.capacity - servers).clip(0) / (servers * model.service_rate)
        quick = model.limited & (np.fmin(room, 1 / model.abandon_rate) < swing / 4)
    if not quick.any():
        return np.inf

    times = horizon * (np.arange(moments) + np.arange(1, moments + 1) * _GOLDEN % 1) / moments
    rates = np.array(
        [*(_real_rates(profile, times) for profile in model.profiles), np.ones(moments)]
    )
    staff, served = model.staffing(times), np.zeros(model.size)
    # Scaled to the true mean, which so few moments may miss. If they miss all, nothing is known.
    sampled = model.arrival_scale * rates.mean(axis=1)[model.profile]
    mean = mean_external(model, horizon)
    scale = model.arrival_scale * np.divide(mean, sampled, out=0 * mean, where=sampled > 0)
    passing = replace(model, capacity=np.where(quick, model.capacity, np.inf))
    rostered = quick & (model.roster >= 0)
    for moment in range(moments):
        on_duty = np.where(quick, servers, np.inf)
        on_duty[rostered] = staff[model.roster[rostered], moment]
        external = np.where(sampled > 0, scale * rates[model.profile, moment], mean)
        served += carried_flows(passing, external, on_duty)[1] / moments
    return np.where(quick, served, np.inf)


def _real_rates(demand: Demand, times: Floats) -> Floats:
    """Where busy and quiet days are drawn, each moment gets one from an even spread of them."""
    if not demand.random:
        return demand.rate.at(times)
    data, order = demand.data, np.argsort(np.arange(len(times)) * 2**0.5 % 1)
    shares = (np.argsort(order) + 0.5) / len(times)
    if not demand.given:
        variance = data.level_variance
        return demand.rate.at(times) * special.gammaincinv(1 / variance, shares) * variance
    slots = ((times - data.start) // data.width).astype(np.intp) % data.table.shape[1]
    return data.table[(shares * len(data.table)).astype(np.intp), slots] / data.width
