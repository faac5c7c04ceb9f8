"""A plain network that is roughly like a model with rules, for judging a run's length.

Each station gets one class with the mix's mean service time, patience and routes. A station that
blocks is taken to lose its customers instead, and unserved routes are left out. No figure is
computed from it: it only sizes the batches of a lone replication, and decides on the cautions.
"""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from ...checks import Floats
from ...model.model import STATION_ARRAYS, Model
from ...model.routing import checked_routing
from ...model.time.laws import Laws
from ...theory.loads import estimate_loads
from ...theory.traffic import mean_external
from .buffers import split_by_class, station_view

if TYPE_CHECKING:
    from ...record.record import Record

_known: WeakKeyDictionary[Model, dict[float, Model]] = WeakKeyDictionary()


def plain_record(record: Record) -> Record:
    """With the stand-in for its model, and its tallies by station. Its paths are left out."""
    model, horizon = record.model, record.options.horizon
    if not model.has_rules:
        return record
    known = _known.setdefault(model, {})
    if horizon not in known:
        known[horizon] = _plain_model(model, horizon)
    tallies = station_view(model, record.tallies)
    return replace(record, model=known[horizon], tallies=tallies, counts=None, flows=None)


def between_stations(model: Model, routes: sparse.csr_array, flow: Floats) -> sparse.csr_array:
    """What goes from station to station, if each buffer sends its `flow` by these routes."""
    entries, count = routes.tocoo(), model.class_count
    ends = entries.row // count, entries.col // count
    return sparse.csr_array((entries.data * flow[entries.row], ends), (model.stations,) * 2)


def _plain_model(model: Model, horizon: float) -> Model:
    count, flow = model.class_count, estimate_loads(model, horizon).arrivals
    inflow, weight = model.added_up(flow), np.maximum(flow, 1e-200)
    share = weight / np.repeat(model.added_up(weight), count)
    share[flow == 0] *= np.repeat(inflow == 0, count)[flow == 0]

    def mean(values: Floats) -> Floats:
        return model.added_up(share * values)

    heaviest = split_by_class(model, share / model.service_rate).argmax(axis=1)
    heaviest += count * np.arange(model.stations)
    arrays: dict[str, Any] = {name: getattr(model, name)[heaviest] for name in STATION_ARRAYS}
    rate, servers = 1 / mean(1 / model.service_rate), model.finite_servers[heaviest]
    room = np.where(share > 0, model.queue_capacity, 0)
    room = servers + split_by_class(model, room).max(axis=1)
    routing, leaving = checked_routing(
        between_stations(model, model.routing, share), model.stations, model.station_label
    )
    balking = _as_abandonment(mean(model.balk_probability), inflow, servers * rate)
    arrays |= {
        "service_rate": rate,
        "abandon_rate": mean(model.abandon_rate) + balking,
        "capacity": np.minimum(arrays["capacity"], room),
        "initial": model.added_up(model.initial),
        "arrival_scale": model.added_up(mean_external(model, horizon)),
        "profile": np.full(model.stations, -1, np.int32),
        "exit_probability": leaving,
        "balk_probability": np.zeros(model.stations),
        "queue_capacity": np.full(model.stations, np.inf),
        "blocking": np.zeros(model.stations, bool),
    }
    laws = {
        name: Laws(scale[heaviest], which[heaviest], own)
        for name, (scale, which, own) in model.laws.items()
    }
    return replace(model, **arrays, routing=routing, laws=laws, unserved=None, classes=None)


def _as_abandonment(balking: Floats, arrivals: Floats, most: Floats) -> Floats:
    """The rate that makes a queue forget as much faster. See `relaxation._queue_gap`."""
    most = np.where(np.isfinite(most), most, 0)
    with_it, without = (
        (np.sqrt(most) - np.sqrt(joining)).clip(0) ** 2
        for joining in (arrivals * (1 - balking).clip(0), arrivals)
    )
    return np.asarray(with_it - without)
