"""A grid of parameter values, and the network at each of its points."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import one_or_several, shown
from ..errors import InputError
from ..model.arguments import argument_of, changed_model
from ..model.model import Model
from ..model.network import Network, model_of
from ..model.parameters import FACTORS, MEAN_TIMES, ROUTE_KEYS
from ..model.routing import ROUNDING
from ..model.time.shifts import with_extra
from .axes import SETTINGS, SWITCHES, Axis, read_axis, value_text

MAX_SCENARIOS = 10_000

Changes = list[tuple[Axis, Any]]  # a scenario's value on each axis


class Scenarios:
    """Every combination of the values, numbered from 0. The last parameter changes fastest."""

    def __init__(self, network: Network, vary: Any, horizon: float) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                f"vary is {shown(vary)}, and must map at least one parameter to its values, "
                "such as {'demand': [1, 1.1]}"
            )
        self._model, self._horizon = model_of(network), horizon
        self.axes = [read_axis(self._model, name) for name in vary]
        _check_distinct(self.axes)
        listed = [_values(self._model, each, vary[each.name]) for each in self.axes]
        if (count := math.prod(map(len, listed))) > MAX_SCENARIOS:
            raise InputError(
                f"the grid has {count:,} scenarios, and may have at most {MAX_SCENARIOS:,}"
            )
        self.values: list[tuple[Any, ...]] = list(itertools.product(*listed))

    def __len__(self) -> int:
        return len(self.values)

    def label(self, scenario: int) -> str:
        pairs = zip(self.axes, self.values[scenario], strict=True)
        settings = ", ".join(f"{axis.name} = {value_text(value)}" for axis, value in pairs)
        return f"scenario {scenario} ({settings})"

    def model(self, scenario: int) -> Model:
        """Values are set first, from the widest to the narrowest; factors and additions follow."""
        changes = sorted(
            zip(self.axes, self.values[scenario], strict=True),
            key=lambda change: _precedence(change[0]),
        )
        model = _with_classes_changed(self._model, changes)
        arguments = _other_limits_lifted(model, self.axes)
        for key, matrix in ROUTE_KEYS.items():
            if routes := _chances(model, [each for each in changes if each[0].key == key]):
                arguments[matrix] = _rerouted(argument_of(model, matrix), routes)
        for axis, value in changes:
            if axis.key not in (*ROUTE_KEYS, "priority"):
                name = _argument(axis)
                old = arguments[name] if name in arguments else argument_of(model, name)
                arguments[name] = self._changed(old, axis, value)
        return changed_model(model, **arguments)

    def _changed(self, old: Any, axis: Axis, value: Any) -> Any:
        """An argument of `Network`, by buffer, changed at those of the axis."""
        model = self._model
        key, size, chosen = axis.key, model.size, axis.buffers(model)
        if not isinstance(old, np.ndarray | tuple):  # one profile, with a scale for each station
            factors = np.ones(size)
            factors[chosen] = value if key in FACTORS else 0
            if key in FACTORS:
                return old * factors
            old = tuple(model.profiles[0].profile * scale for scale in model.batch_scale)
        varying = isinstance(old, tuple) or axis.shift is not None
        # Never as integers, which would round a value off before `Network` could refuse it.
        new = np.array(old, object if varying else bool if key in SWITCHES else float)
        if key in FACTORS:
            new[chosen] = new[chosen] * value
        elif key != "extra_servers":
            new[chosen] = 1 / value if key in MEAN_TIMES else value
        elif varying:
            staffed = {
                servers: with_extra(servers, value, axis.shift, self._horizon)
                for servers in set(new[chosen])
            }
            new[chosen] = [staffed[servers] for servers in new[chosen]]
        else:
            new[chosen] += value
        return tuple(new) if varying else new


def _argument(axis: Axis) -> str:
    return (SETTINGS | MEAN_TIMES | FACTORS).get(axis.key, "servers")


def _precedence(axis: Axis) -> tuple[bool, bool, bool]:
    """As in a model, what a class has of its own goes before what a station gives to all."""
    is_set = axis.key in SETTINGS | MEAN_TIMES
    return not is_set, axis.customer_class is not None, axis.station is not None


def _check_distinct(axes: list[Axis]) -> None:
    seen: dict[tuple[Any, ...], str] = {}
    for name, key, *place in axes:
        other = seen.setdefault((MEAN_TIMES.get(key, key), *place), name)
        if other != name:
            raise InputError(f"vary {shown(other)} and {shown(name)} set the same thing")


def _values(model: Model, axis: Axis, given: Any) -> list[float | str]:
    given = one_or_several(given)
    values = [axis.read(value, model.clock) for value in itertools.islice(given, MAX_SCENARIOS + 1)]
    if not 1 <= len(values) <= MAX_SCENARIOS:
        raise InputError(f"{axis.name} must have from 1 to {MAX_SCENARIOS:,} values")
    if len(set(values)) < len(values):
        raise InputError(f"{axis.name} has a value twice, and its values must differ")
    return values


def _with_classes_changed(model: Model, changes: Changes) -> Model:
    """With the new priorities, and open to a class wherever it gets its first service time."""
    if model.classes is None:
        return model
    priority, unset = list(model.classes.priority), model.classes.unset.copy()
    for axis, value in changes:
        if axis.key == "priority" and axis.customer_class is not None:
            priority[axis.customer_class] = int(value)
        elif axis.key in ("service_rate", "service_time"):
            unset[axis.buffers(model)] = False
    return replace(model, classes=model.classes._replace(priority=tuple(priority), unset=unset))


def _other_limits_lifted(model: Model, axes: list[Axis]) -> dict[str, Any]:
    """A station has a capacity or a queue_capacity, so the one replaces the other.

    A class's own queue_capacity holds beside a capacity, and the model does not tell it apart.
    """
    others = {"queue_capacity": "capacity"}
    if model.class_count == 1:
        others["capacity"] = "queue_capacity"
    lifted: dict[str, Any] = {}
    for axis in axes:
        if (other := others.get(axis.key)) and axis.customer_class is None:
            limits = lifted.setdefault(other, np.array(argument_of(model, other)))
            limits[axis.buffers(model)] = np.inf
    return lifted


def _chances(model: Model, changes: Changes) -> dict[tuple[int, int], float]:
    """By the two buffers of a route, which keeps to one class."""
    count = model.class_count
    return {
        (source, count * (axis.target or 0) + source % count): value
        for axis, value in changes
        for source in axis.buffers(model).tolist()
    }


def _rerouted(routing: sparse.csr_array, routes: dict[tuple[int, int], float]) -> sparse.csr_array:
    """The exit makes up the difference or, where nobody leaves, the station's other routes do."""
    for source in {source for source, _ in routes}:
        chances = {target: chance for (at, target), chance in routes.items() if at == source}
        row = slice(routing.indptr[source], routing.indptr[source + 1])
        others = routing.data[row]
        nobody_leaves = 1 - others.sum() <= ROUNDING
        others[np.isin(routing.indices[row], list(chances))] = 0
        if nobody_leaves and others.any():
            others *= max(1 - sum(chances.values()), 0) / others.sum()
    ends = tuple(zip(*routes, strict=True))
    return routing + sparse.csr_array((list(routes.values()), ends), shape=routing.shape)
