"""A whole model in an HDF5 group, as plain arrays and attributes."""

import json
import math
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.classes import MAX_CLASSES, Classes
from ..model.model import STATION_ARRAYS, Model
from ..model.parameters import CONSTANTS, DRAWN, WORDS
from ..model.time.arrivals import ArrivalData
from ..model.time.clock import Clock
from ..model.time.curve import Curve
from ..model.time.demand import Demand
from ..model.time.distribution import any_distribution
from ..model.time.laws import Law, Laws
from ..model.time.schedule import Schedule, steps

_ROUTING = {"data": np.float64, "indices": np.int32, "indptr": np.int32}
_OPTIONAL = {each.name: each for each in CONSTANTS if each.since > 1}  # left out at their default
_LAW_ARRAYS = {"scale": np.float64, "which": np.int32, "numbers": np.float64}
_ARRIVAL_NUMBERS = ("start", "width", "level_variance", "end")


def write_model(group: Any, model: Model) -> None:
    """Fill an empty h5py group."""
    for key in STATION_ARRAYS:
        if key not in _OPTIONAL or model.uses(_OPTIONAL[key]).any():
            group[key] = getattr(model, key)
    for name, matrix in _matrices(model).items():
        for key in _ROUTING:
            group[f"{name}/{key}"] = getattr(matrix, key)
    if classes := model.classes:
        _write_texts(group, "classes/names", classes.names)
        group["classes/priority"], group["classes/unset"] = classes.priority, classes.unset
    if model.names is not None:
        _write_texts(group, "names", model.names)
    if model.clock.time_unit:
        group.attrs["time_unit"] = model.clock.time_unit
    if model.clock.origin:
        group.attrs["origin"] = model.clock.origin.isoformat()
    _write_schedules(group.create_group("rosters"), model.rosters)
    _write_schedules(group.create_group("profiles"), [each.rate for each in model.profiles])
    for name, laws in model.laws.items():
        _write_laws(group.create_group(f"laws/{name}"), laws)
    data = group.create_group("arrivals")
    for number, profile in enumerate(model.profiles):
        if not profile.is_schedule:
            source, entry = profile.data, data.create_group(str(number))
            entry["table"] = source.table
            _write_texts(entry, "notes", source.notes)
            entry.attrs.update({key: getattr(source, key) for key in ("mode", *_ARRIVAL_NUMBERS)})


def _matrices(model: Model) -> dict[str, sparse.csr_array]:
    found = {"routing": model.routing}
    if model.unserved is not None:
        found["unserved_routing"] = model.unserved
    if classes := model.classes:
        found |= {"classes/becomes": classes.becomes, "classes/routing": classes.routing}
    return found


def read_model(group: Any) -> Model:
    """The model that `write_model` stored, bit for bit."""
    try:
        model = _read(group)
        _check_indices(model)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{group.file.filename}: the stored model is damaged: {error}") from None
    return model


def _read(group: Any) -> Model:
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
        name: np.broadcast_to(each.dtype(each.default), size)
        for name, each in _OPTIONAL.items()
        if name not in group
    }
    arrays |= _read_arrays(group, {k: v for k, v in STATION_ARRAYS.items() if k not in arrays})

    def matrix(name: str) -> sparse.csr_array:
        return sparse.csr_array(tuple(_read_arrays(group[name], _ROUTING).values()), (size, size))

    classes = None
    if "classes" in group:
        classes = Classes(
            tuple(group["classes/names"].asstr()[()]),
            tuple(map(int, group["classes/priority"][()])),
            matrix("classes/becomes"),
            matrix("classes/routing"),
            group["classes/unset"][()],
        )
    return Model(
        names=tuple(group["names"].asstr()[()]) if "names" in group else None,
        rosters=tuple(map(Curve, _read_schedules(group["rosters"]))),
        profiles=tuple(profiles),
        routing=matrix("routing"),
        unserved=matrix("unserved_routing") if "unserved_routing" in group else None,
        classes=classes,
        clock=clock,
        laws={
            name: _read_laws(group["laws"][name]) for name in DRAWN if name in group.get("laws", ())
        },
        **arrays,
    )


def _check_indices(model: Model) -> None:
    """The kernels do not check bounds, so a damaged file must not reach them."""
    for matrix in _matrices(model).values():
        matrix.check_format()
    if (classes := model.classes) is not None:
        count = len(classes.priority)
        if not 1 <= count == model.class_count <= MAX_CLASSES or model.size % count:
            raise ValueError("its classes do not fit its arrays")
    if any(getattr(model, key).shape != (model.size,) for key in STATION_ARRAYS):
        raise ValueError("its arrays differ in length")
    for which, choices in ((model.roster, model.rosters), (model.profile, model.profiles)):
        if which.min() < -1 or which.max() >= len(choices):
            raise ValueError("a station refers to a schedule that is not there")
    for scale, which, laws in model.laws.values():
        sound = scale.shape == which.shape == (model.size,) and (scale > 0).all()
        if not sound or which.min() < -1 or which.max() >= len(laws):
            raise ValueError("a station refers to a distribution that is not there")
    for key, words in WORDS.items():
        if not np.isin(getattr(model, key), range(len(words))).all():
            raise ValueError(f"a station's {key} is none of {', '.join(words)}")


def _write_laws(group: Any, laws: Laws) -> None:
    """Each is a line of JSON, in which an array or a schedule is given by its place."""
    arrays, lines, size, curves = [np.zeros(0)], [], 0, list[Curve]()
    for law in laws.laws:
        line: dict[str, Any] = {"kind": law.kind}
        for name, value in law.parameters.items():
            line[name] = value
            if isinstance(value, Schedule):
                line[name] = {"schedule": len(curves)}
                curves.append(Curve(value))
            elif isinstance(value, np.ndarray):
                line[name], size = {"start": size, "shape": value.shape}, size + value.size
                arrays.append(value.ravel())
        lines.append(json.dumps(line))
    group["scale"], group["which"], group["numbers"] = *laws[:2], np.concatenate(arrays)
    _write_texts(group, "laws", lines)
    _write_schedules(group.create_group("schedules"), curves)


def _read_laws(group: Any) -> Laws:
    scale, which, numbers = _read_arrays(group, _LAW_ARRAYS).values()
    schedules = _read_schedules(group["schedules"])

    def value(stored: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        if "schedule" in stored:
            return schedules[stored["schedule"]]
        return numbers[stored["start"] :][: math.prod(stored["shape"])].reshape(stored["shape"])

    laws = []
    for line in map(json.loads, group["laws"].asstr()[()]):
        kind = line.pop("kind")
        laws.append(Law(any_distribution(kind, {name: value(each) for name, each in line.items()})))
    return Laws(scale, which, tuple(laws))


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
    group["period"] = np.array([s.repeats_every or 0.0 for s in schedules])
    group["linear"] = np.array([s.linear for s in schedules], np.int8)
    if any(s.repeats_from for s in schedules):
        group["repeats_from"] = np.array([s.repeats_from for s in schedules])


def _read_schedules(group: Any) -> list[Schedule]:
    starts, times, values, periods, linear = (
        group[key][()] for key in ("starts", "knots", "values", "period", "linear")
    )
    repeats_from = group["repeats_from"][()] if "repeats_from" in group else np.zeros(len(periods))
    rows = zip(starts[:-1], starts[1:], periods, linear, repeats_from, strict=True)
    return [
        Schedule(times[a:b], values[a:b], period or None, "linear")
        if is_linear
        else steps(times[a:b], values[a:b], period or None, late)
        for a, b, period, is_linear, late in rows
    ]
