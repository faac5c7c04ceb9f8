"""A grid of parameter values, and the network at each of its points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..errors import InputError
from ..model.checks import MAX_CHANGES, shown
from ..model.model import Model
from ..model.network import Network
from ..model.schedule import Schedule
from .parameters import FACTORS, MEAN_TIMES, SETTINGS, Parameter, Shift, read_parameter

MAX_SCENARIOS = 10_000


class Scenarios:
    """Every combination of the values, numbered from 0. The last parameter changes fastest."""

    def __init__(self, network: Network, vary: Any, horizon: float) -> None:
        if not isinstance(vary, Mapping) or not vary:
            raise InputError(
                f"vary is {shown(vary)}, and must map at least one parameter to its values, "
                "such as {'demand': [1, 1.1]}"
            )
        self._network, self._horizon = network, horizon
        self.parameters = [read_parameter(network._model, name) for name in vary]
        _check_distinct(self.parameters)
        axes = [_values(network._model, each, vary[each.name]) for each in self.parameters]
        if (count := math.prod(map(len, axes))) > MAX_SCENARIOS:
            raise InputError(
                f"the grid has {count:,} scenarios, and may have at most {MAX_SCENARIOS:,}"
            )
        self.values = list(itertools.product(*axes))

    def __len__(self) -> int:
        return len(self.values)

    def label(self, scenario: int) -> str:
        pairs = zip(self.parameters, self.values[scenario], strict=True)
        return f"scenario {scenario} ({', '.join(f'{p.name} = {value:g}' for p, value in pairs)})"

    def model(self, scenario: int) -> Model:
        """Values are set first, for all stations and then for one; factors and additions follow."""
        network = self._network
        changes = list(zip(self.parameters, self.values[scenario], strict=True))
        routes = {(p.station, p.target): value for p, value in changes if p.key == "routes"}
        if routes:
            network = network._replace(routing=_rerouted(network._model, routes))
        arguments: dict[str, Any] = {}
        for parameter, value in sorted(changes, key=lambda change: _precedence(change[0])):
            if parameter.key != "routes":
                argument = _argument(parameter)
                old = arguments[argument] if argument in arguments else getattr(network, argument)
                arguments[argument] = self._changed(old, parameter, value)
        return network._replace(**arguments)._model

    def _changed(self, old: Any, parameter: Parameter, value: float) -> Any:
        """An argument of `Network`, changed at the parameter's stations."""
        key, size = parameter.key, len(self._network)
        chosen = np.arange(size) if parameter.station is None else [parameter.station]
        if not isinstance(old, np.ndarray | tuple):  # one profile, with a scale for each station
            factors = np.ones(size)
            factors[chosen] = value if key in FACTORS else 0
            if key in FACTORS:
                return old * factors
            old = tuple(old._unscaled * scale for scale in old._scale)
        varying = isinstance(old, tuple) or parameter.shift is not None
        new = np.array(old, object if varying else None)
        if key in FACTORS:
            new[chosen] = new[chosen] * value
        elif key != "extra_servers":
            new[chosen] = 1 / value if key in MEAN_TIMES else value
        elif varying:
            staffed = {
                servers: _with_extra(servers, value, parameter.shift, self._horizon)
                for servers in set(new[chosen])
            }
            new[chosen] = [staffed[servers] for servers in new[chosen]]
        else:
            new[chosen] += value
        return tuple(new) if varying else new


def _argument(parameter: Parameter) -> str:
    return (SETTINGS | MEAN_TIMES | FACTORS).get(parameter.key, "servers")


def _precedence(parameter: Parameter) -> tuple[bool, bool]:
    return parameter.key not in SETTINGS | MEAN_TIMES, parameter.station is not None


def _check_distinct(parameters: list[Parameter]) -> None:
    seen: dict[tuple[Any, ...], str] = {}
    for name, key, *place in parameters:
        other = seen.setdefault((MEAN_TIMES.get(key, key), *place), name)
        if other != name:
            raise InputError(f"vary {shown(other)} and {shown(name)} set the same thing")


def _values(model: Model, parameter: Parameter, given: Any) -> list[float]:
    if isinstance(given, str) or not np.iterable(given):
        given = [given]
    values = [
        parameter.read(value, model.clock) for value in itertools.islice(given, MAX_SCENARIOS + 1)
    ]
    if not 1 <= len(values) <= MAX_SCENARIOS:
        raise InputError(f"{parameter.name} must have from 1 to {MAX_SCENARIOS:,} values")
    if len(set(values)) < len(values):
        raise InputError(f"{parameter.name} has a value twice, and its values must differ")
    return values


def _with_extra(servers: Any, extra: float, shift: Shift | None, horizon: float) -> Any:
    """A station's servers, or its roster, with more of them always or during a shift."""
    if not isinstance(servers, Schedule):
        if shift is None or servers == math.inf:
            return servers + extra
        servers = Schedule([0], [servers])
    if shift is None:
        times, values, period = servers.times, servers.values + extra, servers.period
    else:
        edges = _shift_edges(shift, horizon)
        times = np.unique(np.r_[0, servers._breaks(horizon), edges.clip(0, horizon), horizon])
        # Judged at the middles, since a shift and the roster may round the same moment apart.
        middles = (times[:-1] + times[1:]) / 2
        on_shift = np.searchsorted(edges, middles) % 2
        kept = np.diff(times) > 1e-13 * horizon
        times, values = times[:-1][kept], (servers._at(middles) + extra * on_shift)[kept]
        times[0], period = 0, None
    if values.min() < 0:
        raise InputError(f"that leaves {values.min():g} servers, and there must be 0 or more")
    return Schedule(times, values, period)


def _shift_edges(shift: Shift, horizon: float) -> np.ndarray:
    """Starts and ends in turn, from the last start at or before time 0."""
    starts = np.array([shift.start])
    if shift.period is not None:
        if horizon / shift.period > MAX_CHANGES:
            raise InputError(f"a shift may come round at most {MAX_CHANGES:,} times in a run")
        cycles = np.arange(-1, horizon / shift.period + 1)
        starts = shift.start % shift.period + shift.period * cycles
    edges = np.column_stack([starts, starts + shift.length]).ravel()
    if not ((edges[::2] < horizon) & (edges[1::2] > 0)).any():
        raise InputError("the shift starts after the horizon, so it would change nothing")
    return edges


def _rerouted(model: Model, routes: dict[tuple[Any, Any], float]) -> sparse.csr_array:
    """The exit makes up the difference or, where nobody leaves, the station's other routes do."""
    routing = model.routing.copy()
    for source in {source for source, _ in routes}:
        chances = {target: chance for (at, target), chance in routes.items() if at == source}
        row = slice(routing.indptr[source], routing.indptr[source + 1])
        others = routing.data[row]
        others[np.isin(routing.indices[row], list(chances))] = 0
        if model.exit_probability[source] == 0 and others.any():
            others *= max(1 - sum(chances.values()), 0) / others.sum()
    ends = tuple(zip(*routes, strict=True))
    return routing + sparse.csr_array((list(routes.values()), ends), shape=routing.shape)
