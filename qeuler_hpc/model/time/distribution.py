"""The distribution of a service time, a patience or a gap between arrivals."""

from __future__ import annotations

from collections.abc import Hashable
from datetime import timedelta
from typing import Any

import numpy as np

from ...checks import (
    MAX_RATE,
    check_choice,
    check_rates,
    floats,
    is_number,
    is_sequence,
    sequence,
    shown,
    suggestion,
    within,
)
from ...errors import InputError
from .clock import Clock
from .kinds import ALL_KINDS, PUBLIC_KINDS, Numbers
from .profile import Profile
from .schedule import Schedule

_ARRAYS = ("values", "initial", "rates", "chances", "quantiles")
_MOST_PHASES = 100


class Distribution(Profile):
    """A random length of time, for `service_time`, `patience` or `interarrival_time`.

    | Kind | Parameters |
    |---|---|
    | "exponential" | `mean` |
    | "fixed" | `value` |
    | "lognormal", "gamma", "weibull", "normal", "hyperexponential" | `mean`, `sd` |
    | "uniform" | `low`, `high` |
    | "triangular" | `low`, `mode`, `high` |
    | "phase_type" | `initial`, `rates` (the subgenerator) |
    | "empirical" | `values` |

    A "normal" time is redrawn if it is below 0, which raises its mean. In a network with a
    `time_unit`, any time may be text such as "4 min". A `mean` may be a `Schedule`, which
    scales the whole shape: `sd` then goes with its first value.

    `distribution * 2.5` scales every time. `distribution * array` gives each station its own
    multiple of one shared shape.
    """

    def __init__(self, kind: str, **parameters: Any) -> None:
        kind = check_choice(kind, "distribution: kind", PUBLIC_KINDS)
        self._set(kind, parameters)

    def _set(self, kind: str, parameters: dict[str, Any]) -> None:
        names = ALL_KINDS[kind].parameters
        for name in (*parameters, *names):
            if (name in parameters) != (name in names):
                fault = "is missing" if name in names else "is not one of its parameters"
                hint = "" if name in names else suggestion(name, names)
                raise InputError(
                    f"{kind} distribution: {shown(name)} {fault}{hint} "
                    f"(it takes {', '.join(names)})"
                )
        self._kind, self._parameters = kind, {}
        for name in names:
            self._parameters[name] = _checked(parameters[name], name, self._place(name))
        if isinstance(mean := self._parameters.get("mean"), Schedule):
            self._first_day = mean._first_day
        # Text has no size until there is a clock. The rest is checked at once.
        self._numbers: Numbers | None = None
        if all(map(_is_measured, self._parameters.values())):
            given = self._parameters | (
                {"mean": mean.values[0]} if isinstance(mean, Schedule) else {}
            )
            with within(f"{kind} distribution"):
                self._numbers = ALL_KINDS[kind].numbers(**given)
            if not 1 / MAX_RATE <= self._numbers.mean <= MAX_RATE:
                raise InputError(
                    f"{kind} distribution: its mean is {shown(self._numbers.mean)}, and must be "
                    f"from {1 / MAX_RATE:g} to {MAX_RATE:g}"
                )

    def _place(self, name: str) -> str:
        return f"{self._kind} distribution: {name}"

    def __repr__(self) -> str:
        parts = [
            f"{name}={value!r}" if _is_schedule(value) else f"{name}={shown(_few(value))}"
            for name, value in self._parameters.items()
        ]
        return f"Distribution({self._kind!r}, {', '.join(parts)}){self._scale_text()}"

    def _resolved(self, clock: Clock) -> Distribution:
        if self._numbers is not None:
            return self._unscaled
        parameters = dict(self._parameters)
        for name, value in parameters.items():
            if _is_schedule(value):
                parameters[name] = value._resolved(clock)
            elif isinstance(value, tuple):
                parameters[name] = [clock.duration(each, self._place(name)) for each in value]
            elif not _is_measured(value):
                parameters[name] = clock.duration(value, self._place(name))
        return any_distribution(self._kind, parameters)

    @property
    def _key(self) -> Hashable:
        return self._kind, *(
            value._key if _is_schedule(value) else _as_key(value)
            for value in self._parameters.values()
        )


def any_distribution(kind: str, parameters: dict[str, Any]) -> Distribution:
    """Also of the kinds that only the package makes, from SciPy's and from batch sizes."""
    distribution = Distribution.__new__(Distribution)
    distribution._set(kind, parameters)
    return distribution


def exponential_times(means: Schedule) -> Distribution:
    """The schedule may have a scale for each station."""
    return Distribution("exponential", mean=means._unscaled) * means._scale


def _is_schedule(value: Any) -> Any:
    return isinstance(value, Schedule)


def _as_key(value: Any) -> Hashable:
    return value.tobytes() if isinstance(value, np.ndarray) else value


def _is_measured(value: Any) -> bool:
    return value._in_model_time if _is_schedule(value) else isinstance(value, float | np.ndarray)


def _has_units(values: Any) -> bool:
    plain = getattr(getattr(values, "dtype", None), "kind", "O") in "fiub"
    timed = str | timedelta | np.timedelta64
    return is_sequence(values, "") and not plain and any(isinstance(v, timed) for v in values)


def _few(value: Any) -> Any:
    value = list(value[:7]) if isinstance(value, tuple) else value
    return value[:7].tolist() if isinstance(value, np.ndarray) else value


def _checked(value: Any, name: str, place: str) -> Any:
    """A float, a read-only array, a schedule of means, or what may turn out to be a duration."""
    if name == "mean" and _is_schedule(value):
        return _means(value, place)
    if name == "rates":
        array = _square(value, place)
    elif name in _ARRAYS:
        if name == "values" and _has_units(value):
            for k, each in enumerate(value):
                _checked(each, "value", f"{place}[{k}]")
            return tuple(value)
        array = floats(sequence(value, place), lambda k: f"{place}[{k}]")
        check_rates(array, lambda k: f"{place}[{k}]")
    elif is_number(value):
        check_rates(number := floats([value], lambda _: place), lambda _: place)
        return float(number[0])
    else:
        Clock("second").duration(value, place)
        return value
    array.flags.writeable = False
    return array


def _means(schedule: Schedule, place: str) -> Schedule:
    if np.ndim(schedule._scale):
        raise InputError(f"{place} is scaled by an array; multiply the distribution by it instead")
    values = schedule.values
    if len(bad := np.flatnonzero(~((values >= 1 / MAX_RATE) & (values <= MAX_RATE)))):
        raise InputError(
            f"{place}: values[{bad[0]}] is {shown(values[bad[0]])}, and must be above 0 and finite"
        )
    return Schedule(schedule.times, values, schedule.period, schedule.interpolate)


def _square(value: Any, place: str) -> np.ndarray:
    rows = value.tolist() if hasattr(value, "tolist") else value
    if len(sequence(rows, place)) > _MOST_PHASES:
        raise InputError(f"{place} has {len(rows):,} rows, and may have {_MOST_PHASES}")
    for k, row in enumerate(rows):
        if len(sequence(row, f"{place}[{k}]")) != len(rows):
            raise InputError(f"{place}[{k}] has {len(row)} entries, and must have {len(rows)}")
    flat = floats([entry for row in rows for entry in row], lambda _: f"an entry of {place}")
    return flat.reshape(len(rows), -1)
