"""A grid of parameter values, and the network at each of its points."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from ..checks import MAX_CHANGES, shown
from ..errors import InputError
from ..model.model import Model
from ..model.network import Network, model_of, with_changes
from ..model.parameters import FACTORS, MEAN_TIMES
from ..model.time.curve import Curve
from ..model.time.schedule import Schedule
from .axes import SETTINGS, Axis, Shift, read_axis, value_text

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
        self.axes = [read_axis(model_of(network), name) for name in vary]
        _check_distinct(self.axes)
        listed = [_values(model_of(network), each, vary[each.name]) for each in self.axes]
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
        """Values are set first, for all stations and then for one; factors and additions follow."""
        network = self._network
        changes = list(zip(self.axes, self.values[scenario], strict=True))
        routes = {(p.station, p.target): value for p, value in changes if p.key == "routes"}
        if routes:
            network = with_changes(network, routing=_rerouted(model_of(network), routes))
        arguments: dict[str, Any] = {}
        for axis, value in sorted(changes, key=lambda change: _precedence(change[0])):
            if axis.key != "routes":
                argument = _argument(axis)
                old = arguments[argument] if argument in arguments else getattr(network, argument)
                arguments[argument] = self._changed(old, axis, value)
        return model_of(with_changes(network, **arguments))

    def _changed(self, old: Any, axis: Axis, value: Any) -> Any:
        """An argument of `Network`, changed at the parameter's stations."""
        key, size = axis.key, len(self._network)
        chosen = np.arange(size) if axis.station is None else [axis.station]
        if not isinstance(old, np.ndarray | tuple):  # one profile, with a scale for each station
            factors = np.ones(size)
            factors[chosen] = value if key in FACTORS else 0
            if key in FACTORS:
                return old * factors
            model = model_of(self._network)
            old = tuple(model.profiles[0].profile * scale for scale in model.arrival_scale)
        varying = isinstance(old, tuple) or axis.shift is not None
        new = np.array(old, object if varying else None)
        if key in FACTORS:
            new[chosen] = new[chosen] * value
        elif key != "extra_servers":
            new[chosen] = 1 / value if key in MEAN_TIMES else value
        elif varying:
            staffed = {
                servers: _with_extra(servers, value, axis.shift, self._horizon)
                for servers in set(new[chosen])
            }
            new[chosen] = [staffed[servers] for servers in new[chosen]]
        else:
            new[chosen] += value
        return tuple(new) if varying else new


def _argument(axis: Axis) -> str:
    return (SETTINGS | MEAN_TIMES | FACTORS).get(axis.key, "servers")


def _precedence(axis: Axis) -> tuple[bool, bool]:
    return axis.key not in SETTINGS | MEAN_TIMES, axis.station is not None


def _check_distinct(axes: list[Axis]) -> None:
    seen: dict[tuple[Any, ...], str] = {}
    for name, key, *place in axes:
        other = seen.setdefault((MEAN_TIMES.get(key, key), *place), name)
        if other != name:
            raise InputError(f"vary {shown(other)} and {shown(name)} set the same thing")


def _values(model: Model, axis: Axis, given: Any) -> list[float | str]:
    if isinstance(given, str) or not np.iterable(given):
        given = [given]
    values = [axis.read(value, model.clock) for value in itertools.islice(given, MAX_SCENARIOS + 1)]
    if not 1 <= len(values) <= MAX_SCENARIOS:
        raise InputError(f"{axis.name} must have from 1 to {MAX_SCENARIOS:,} values")
    if len(set(values)) < len(values):
        raise InputError(f"{axis.name} has a value twice, and its values must differ")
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
        edges, roster = _shift_edges(shift, horizon), Curve(servers)
        times = np.unique(np.r_[0, roster.breaks(horizon), edges.clip(0, horizon), horizon])
        # Judged at the middles, since a shift and the roster may round the same moment apart.
        middles = (times[:-1] + times[1:]) / 2
        on_shift = np.searchsorted(edges, middles) % 2
        kept = np.diff(times) > 1e-13 * horizon
        times, values = times[:-1][kept], (roster.at(middles) + extra * on_shift)[kept]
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
