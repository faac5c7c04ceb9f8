"""The public face of a model."""

from __future__ import annotations

import math
import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..checks import Floats
from ..errors import InputError, QeulerWarning
from .build import build_model
from .ciw_import import ciw_arguments
from .display import as_html, as_text
from .model import Model
from .parameters import PARAMETERS, SHIFT_END

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Network:
    """A network of multi-server queues with exponential service. Immutable, and checked once.

    Each per-station argument takes one value for all stations, or one for each. Scalars alone
    make one station. All rates are per unit of model time. The arguments can be read back as
    attributes, and `len(network)` is the number of stations.

    Args:
        arrival_rate: External Poisson arrivals: a number, a `Schedule` or `Arrivals`.
        service_rate: Of one server; above 0.
        servers: A whole number (0 and `math.inf` are allowed) or a `Schedule` of such.
        routing: Dense or sparse (station, station) matrix of the chances of going on from a row's
            station to a column's. What a row lacks to 1 leaves the network.
        names: A different text for each station.
        initial: Customers present at time 0.
        abandon_rate: Of one waiting customer, who then leaves the network.
        capacity: The most customers at the station, those in service included. An arrival beyond
            it is lost.
        shift_end: What a busy server does when its roster sends it home. With "interrupt" its
            customer waits again, and later resumes the work left. With "finish" idle servers leave
            first, and a busy one finishes its customer in overtime.
        time_unit: "second", "minute", "hour", "day" and so on. With it, times may be given as
            "08:00" or "20 s", and arrival data may have timestamps.
    """

    __slots__ = ("_model",)
    _model: Model

    def __init__(
        self,
        *,
        arrival_rate: Any,
        service_rate: ArrayLike,
        servers: Any,
        routing: Any = None,
        names: Any = None,
        initial: ArrayLike = 0,
        abandon_rate: ArrayLike = 0.0,
        capacity: ArrayLike = math.inf,
        shift_end: ArrayLike = "interrupt",
        time_unit: str | None = None,
    ) -> None:
        given = locals()
        per_station = {parameter.name: given[parameter.name] for parameter in PARAMETERS}
        self._model = build_model(per_station, routing, names, time_unit)
        for note in self._model.data_notes:
            warnings.warn(note, QeulerWarning, stacklevel=2)

    @classmethod
    def from_ciw(cls, ciw_network: Any) -> Network:
        """The same model as a single-class, exponential network from `ciw.create_network`.

        Ciw's node k is station k - 1. Server schedules, `PoissonIntervals`, reneging and queue
        capacities carry over. What has no exact counterpart (blocking, classes, other
        distributions) raises an `InputError` that names it.
        """
        return cls(**ciw_arguments(ciw_network))

    def __reduce__(self) -> tuple[Any, ...]:
        return network_of, (self._model,)

    def __len__(self) -> int:
        return self._model.size

    def __repr__(self) -> str:
        return as_text(self._model)

    def _repr_html_(self) -> str:
        return as_html(self._model)

    @property
    def arrival_rate(self) -> Any:
        """An array; with schedules or data, one scaled profile or a tuple by station."""
        model = self._model
        if not model.profiles:
            return model.arrival_scale
        profiles = [demand.profile for demand in model.profiles]
        if model.size > 1 and not model.profile.any():
            return profiles[0] * model.arrival_scale
        return tuple(
            scale if k < 0 else profiles[k] if scale == 1 else profiles[k] * scale
            for k, scale in zip(model.profile.tolist(), model.arrival_scale.tolist(), strict=True)
        )

    @property
    def servers(self) -> Any:
        """An array of floats, which may be inf; with schedules, a tuple by station."""
        model = self._model
        if not model.rosters:
            return model.servers
        return tuple(
            servers if k < 0 else model.rosters[k].schedule
            for k, servers in zip(model.roster.tolist(), model.servers.tolist(), strict=True)
        )

    @property
    def service_rate(self) -> Floats:
        """The rate of one server, by station."""
        return self._model.service_rate

    @property
    def routing(self) -> csr_array:
        """A copy of the routing matrix."""
        return self._model.routing.copy()

    @property
    def names(self) -> tuple[str, ...] | None:
        """The stations' names, if they have any."""
        return None if self._model.names is None else tuple(self._model.names)

    @property
    def initial(self) -> NDArray[np.int64]:
        """The customers present at time 0, by station."""
        return self._model.initial

    @property
    def abandon_rate(self) -> Floats:
        """The rate at which one waiting customer gives up, by station."""
        return self._model.abandon_rate

    @property
    def capacity(self) -> Floats:
        """The most customers that each station holds; inf for no limit."""
        return self._model.capacity

    @property
    def shift_end(self) -> tuple[str, ...]:
        """Either "interrupt" or "finish", by station."""
        return tuple(map(SHIFT_END.words.__getitem__, self._model.shift_end.tolist()))

    @property
    def time_unit(self) -> str | None:
        """The unit of model time, if it has one."""
        return self._model.clock.time_unit


def model_of(network: Any) -> Model:
    """What the rest of the package works on, given what a user passed as a network."""
    if not isinstance(network, Network):
        raise InputError(
            f"network is a {type(network).__name__}, and must be a Network; "
            "load_network reads one from a model file"
        )
    return network._model


def network_of(model: Model) -> Network:
    network = Network.__new__(Network)
    network._model = model
    return network


def with_changes(network: Network, **changes: Any) -> Network:
    """A checked copy with some per-station arguments, or the routing, changed."""
    model = network._model
    routing = changes.pop("routing", model.routing)
    kept = {
        each.name: getattr(network, each.name) for each in PARAMETERS if each.name not in changes
    }
    return network_of(build_model(kept | changes, routing, model.names, model.clock))
