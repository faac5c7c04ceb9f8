"""A whole model in an HDF5 group, as plain arrays and attributes."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.model import STATION_ARRAYS, Model
from ..model.parameters import CONSTANTS, WORDS
from ..model.time.arrivals import ArrivalData
from ..model.time.clock import Clock
from ..model.time.curve import Curve
from ..model.time.demand import Demand
from ..model.time.schedule import Schedule

_ROUTING = {"data": np.float64, "indices": np.int32, "indptr": np.int32}
_ARRIVAL_NUMBERS = ("start", "width", "level_variance", "end")


def write_model(group: Any, model: Model) -> None:
    """Fill an empty h5py group."""
    for key in STATION_ARRAYS:
        group[key] = getattr(model, key)
    for key in _ROUTING:
        group[f"routing/{key}"] = getattr(model.routing, key)
    if model.names is not None:
        _write_texts(group, "names", model.names)
    if model.clock.time_unit:
        group.attrs["time_unit"] = model.clock.time_unit
    if model.clock.origin:
        group.attrs["origin"] = model.clock.origin.isoformat()
    _write_schedules(group.create_group("rosters"), model.rosters)
    _write_schedules(group.create_group("profiles"), [each.rate for each in model.profiles])
    data = group.create_group("arrivals")
    for number, profile in enumerate(model.profiles):
        if not profile.is_schedule:
            source, entry = profile.data, data.create_group(str(number))
            entry["table"] = source.table
            _write_texts(entry, "notes", source.notes)
            entry.attrs.update({key: getattr(source, key) for key in ("mode", *_ARRIVAL_NUMBERS)})


def read_model(group: Any, version: int) -> Model:
    """The model that `write_model` stored in this version of the format, bit for bit."""
    try:
        model = _read(group, version)
        _check_indices(model)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{group.file.filename}: the stored model is damaged: {error}") from None
    return model


def _read(group: Any, version: int) -> Model:
    origin = group.attrs.get("origin")
    clock = Clock(group.attrs.get("time_unit"), origin and datetime.fromisoformat(origin))
    rates = _read_schedules(group["profiles"])
    profiles = list(map(Demand, rates))
    for number, entry in group["arrivals"].items():
        source = ArrivalData(
            mode=entry.attrs["mode"],
            expected=rates[int(number)],
            table=entry["table"][()],
            notes=tuple(entry["notes"].asstr()[()]),
            **{key: float(entry.attrs[key]) for key in _ARRIVAL_NUMBERS},
        )
        profiles[int(number)] = Demand.from_data(source, clock)
    size = len(group["servers"])
    arrays: dict[str, Any] = {
        each.name: np.full(size, each.default, each.dtype)
        for each in CONSTANTS
        if each.since > version
    }
    arrays |= _read_arrays(group, {k: v for k, v in STATION_ARRAYS.items() if k not in arrays})
    csr = tuple(_read_arrays(group["routing"], _ROUTING).values())
    return Model(
        names=tuple(group["names"].asstr()[()]) if "names" in group else None,
        rosters=tuple(map(Curve, _read_schedules(group["rosters"]))),
        profiles=tuple(profiles),
        routing=sparse.csr_array(csr, shape=(size, size)),
        clock=clock,
        **arrays,
    )


def _check_indices(model: Model) -> None:
    """The kernels do not check bounds, so a damaged file must not reach them."""
    model.routing.check_format()
    if any(getattr(model, key).shape != (model.size,) for key in STATION_ARRAYS):
        raise ValueError("its arrays differ in length")
    for which, choices in ((model.roster, model.rosters), (model.profile, model.profiles)):
        if which.min() < -1 or which.max() >= len(choices):
            raise ValueError("a station refers to a schedule that is not there")
    for key, words in WORDS.items():
        if not np.isin(getattr(model, key), range(len(words))).all():
            raise ValueError(f"a station's {key} is none of {', '.join(words)}")


def _read_arrays(group: Any, types: dict[str, Any]) -> dict[str, np.ndarray]:
    return {key: np.asarray(group[key][()], dtype) for key, dtype in types.items()}


def _write_texts(group: Any, key: str, texts: Sequence[str]) -> None:
    import h5py

    group.create_dataset(key, data=np.array(texts, object), dtype=h5py.string_dtype())


def _write_schedules(group: Any, schedules: Sequence[Curve]) -> None:
    """End to end, because a group for each would be slow where every station has its own."""
    group["starts"] = np.cumsum([0, *(len(s.times) for s in schedules)])
    group["knots"] = np.concatenate([[], *(s.times for s in schedules)])
    group["values"] = np.concatenate([[], *(s.values for s in schedules)])
    group["period"] = np.array([s.period or 0.0 for s in schedules])
    group["linear"] = np.array([s.linear for s in schedules], np.int8)


def _read_schedules(group: Any) -> list[Schedule]:
    starts, times, values, periods, linear = (
        group[key][()] for key in ("starts", "knots", "values", "period", "linear")
    )
    return [
        Schedule(times[a:b], values[a:b], period or None, "linear" if is_linear else "step")
        for a, b, period, is_linear in zip(starts[:-1], starts[1:], periods, linear, strict=True)
    ]
