"""Warnings about the model itself, whatever the scheme.

Each starts with a test that costs next to nothing, and only then imports its theory, as SciPy's
special functions are slow to load.
"""

import numpy as np

from ..model.graph import structure
from ..model.model import Model
from ..model.parameters import DRAWN, GAPS
from ..record.options import Options
from ..theory.loads import Loads
from ..theory.pooled import pooled
from ..theory.shares import Shares, unblocked_servers
from ..theory.traffic import closed_components, flows
from ..words import counted, two_digits
from .span_warnings import span_warnings

# Interruptions matter if they add both these shares: of the other waiting, and of a service.
_OF_WAITING, _OF_SERVICE = 0.1, 0.01
_MOST_EXAMINED, _MOST_PIECES = 100, 500_000  # stations with deep falls, and pieces of their time


def model_warnings(model: Model, options: Options, loads: Loads) -> list[str]:
    if model.has_rules:
        return [*span_warnings(model, options.horizon), *_with_rules(model, options)]
    return [
        *span_warnings(model, options.horizon),
        *_overload(model, loads, options.horizon),
        *_closed_losses(model, options.horizon),
        *_interruptions(model, options, loads),
    ]


def _with_rules(model: Model, options: Options) -> list[str]:
    horizon, plain = options.horizon, pooled(model, options.horizon).model
    keeps_all = model.blocking.any() or model.unserved is not None
    return [
        *_overload_with_rules(model, plain, horizon),
        *([] if keeps_all else _closed_losses(plain, horizon)),
        *_interruptions(plain, options, pooled(model, horizon).loads),
    ]


def _mean_servers(model: Model, horizon: float) -> np.ndarray:
    servers = model.mean_servers(horizon)
    return servers + _most_overtime(model, horizon) if model.finishing.any() else servers


def _overload_with_rules(model: Model, plain: Model, horizon: float) -> list[str]:
    count, servers = model.class_count, _mean_servers(plain, horizon)
    shares = Shares(model, np.repeat(servers, count), horizon)
    by_class = shares.stubborn_loads().reshape(-1, count)
    load, whole = by_class.max(axis=1), model.added_up(shares.arrivals / model.service_rate)
    if not model.stationary and model.unserved is None and (load >= servers).any():
        from ..theory.overload import real_loads

        load = np.minimum(load, real_loads(plain, servers, horizon))  # Peaks lose more upstream.
    able = unblocked_servers(plain, model.blocking[::count], servers)
    # A station that blocks has its queue upstream, where it may not be able to grow.
    blocking, sheds = (
        model.blocking[::count],
        model.added_up(~shares.stays & (shares.arrivals > 0)) > 0,
    )
    overloaded = _is_beyond(plain, load, np.where(blocking, servers, able))
    if (overloaded & blocking).any():
        overloaded &= ~(blocking & (flows(plain, 1.0 * sheds) > 0))
    if not overloaded.any():
        return []
    station = int(np.argmax(overloaded))
    cause = f"it is offered work for {load[station]:.3g} servers"
    if load[station] < 0.999 * whole[station]:
        cause += " by those who never leave its queue, and by those who are served before them,"
    cause += f" and has {servers[station]:.6g}"
    if load[station] < servers[station] * (1 - 1e-9):
        cause += f", which blocking leaves the time of at most {able[station]:.3g}"
    if load[station] > 1e50:
        cause = "customers enter its loop and never leave"
    return [_overloaded(plain.first_of(station, overloaded), cause)]


def _overloaded(station: str, cause: str) -> str:
    return (
        f"{station} is overloaded: {cause}. Its queue grows with time, so its averages depend on "
        "the horizon"
    )


def _is_beyond(model: Model, load: np.ndarray, servers: np.ndarray) -> np.ndarray:
    # A mean time that varies is taken at its most favourable, and regular times can fill a station.
    least = model.service_swing("least_mean")
    margin = np.where(model.draws(*DRAWN), 1e-12, -1e-12) if model.laws else -1e-12
    known = not (GAPS in model.laws and model.laws[GAPS].varying.any())
    return known & (servers < np.inf) & (load > 0) & (load * least >= servers * (1 + margin))


def _overload(model: Model, loads: Loads, horizon: float) -> list[str]:
    load, servers = loads.mean, _mean_servers(model, horizon)
    overloaded = ~model.limited & _is_beyond(model, load, servers)
    if overloaded.any() and model.routing.nnz and (model.limited.any() or overloaded.sum() > 1):
        from ..theory.overload import real_loads

        load = real_loads(model, servers, horizon)
        overloaded &= _is_beyond(model, load, servers)
    if not overloaded.any():
        return []
    station = np.argmax(overloaded)
    cause = f"it is offered work for {load[station]:.6g} servers and has {servers[station]:.6g}"
    cause += ", overtime included" * bool(model.finishing[station])
    loop = structure(model).component == structure(model).component[station]
    if loads.mean[station] == np.inf and not model.limited[loop].any():
        cause = "customers enter its loop and never leave"
    return [_overloaded(model.first_of(station, overloaded), cause)]


def _most_overtime(model: Model, horizon: float) -> np.ndarray:
    """In servers. At a station that is always busy, each who goes off duty finishes a service."""
    falls = np.zeros(len(model.rosters) + 1)
    for index in np.unique(model.roster[model.finishing]):
        roster = model.rosters[index]
        staff = np.minimum(roster.at(np.append(0, roster.breaks(horizon))), roster.finite_peak)
        falls[index] = (-np.diff(staff)).clip(0).sum() / horizon
    return model.finishing * falls[model.roster] / model.service_rate


def _closed_losses(model: Model, horizon: float) -> list[str]:
    if not model.initial.any() or not (model.limited & closed_components(model)).any():
        return []
    from ..theory.leaks import likely_leak

    if (leak := likely_leak(model, horizon)) is None:
        return []
    cause = "those who wait there can abandon"
    if leak.full:
        cause = f"those who find it at its capacity of {model.capacity[leak.station]:,.0f} are lost"
    return [
        f"the closed network of {counted(leak.population, 'customer')} through "
        f"{model.label(leak.station)} is likely to lose some: {cause}, and nobody replaces them. "
        "So its averages depend on the horizon. To keep them, give its stations no abandon_rate, "
        f"and no capacity under {leak.population:,.0f}"
    ]


def _interruptions(model: Model, options: Options, loads: Loads) -> list[str]:
    # Only a fall to under a third can leave several interrupted customers to each server.
    deep = [3 * roster.least < roster.peak for roster in model.rosters]
    if not any(deep):
        return []
    exposed = np.array([*deep, False])[model.roster] & ~model.finishing & (loads.arrivals > 0)
    if not len(stations := np.flatnonzero(exposed)):
        return []
    from ..theory.interruptions import Inflows, holds

    inflows, found, pieces = Inflows(model, loads.arrivals, options.horizon), {}, 0
    examined = 0
    for station in _sample(stations, model, loads):
        held = holds(inflows, station, options.warmup, options.horizon)
        if held.held > max(_OF_WAITING * held.other, _OF_SERVICE / model.service_rate[station]):
            found[station] = held
        examined, pieces = examined + 1, pieces + held.pieces
        if pieces > _MOST_PIECES:
            break
    if not found:
        return []
    station = min(found)
    held, clock, others = found[station], model.clock, len(found) - 1
    more = f" (and {'at least ' * (examined < len(stations))}{others:,} more)" if others else ""
    return [
        f"at {model.label(station)}{more} the servers fall to {held.servers:,.0f} at "
        f"{_moment(model, held.time)}, and interrupted customers wait about "
        f"{clock.format_duration(two_digits(held.hold))} to resume. Such falls add roughly "
        f"{clock.format_duration(two_digits(held.held))} to the mean wait. If servers finish the "
        'customer in hand before they leave, set shift_end = "finish"'
    ]


def _sample(stations: np.ndarray, model: Model, loads: Loads) -> list[int]:
    """All of a few. Of many, an even spread over rosters and loads, in an order that stays even."""
    load = loads.arrivals[stations] / model.service_rate[stations]
    ranked = stations[np.lexsort((load, model.roster[stations]))]
    count = min(len(ranked), _MOST_EXAMINED)
    chosen = ranked[np.linspace(0, len(ranked) - 1, count).round().astype(int)]
    return chosen[np.argsort(np.arange(count) * 0.618034 % 1)].tolist()


def _moment(model: Model, time: float) -> str:
    """As a roster would give it: a date, a day's clock time, or a number."""
    clock = model.clock
    if clock.origin is not None:
        return clock.format(time)
    minutes = time * clock.unit_seconds / 60 if clock.time_unit else 0
    if minutes < 60 or abs(minutes - round(minutes)) > 1e-6:
        return f"time {clock.format(time)}"
    day, minute = divmod(round(minutes), 24 * 60)
    return f"time {clock.format(time)} ({minute // 60:02}:{minute % 60:02} on day {day + 1})"
