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
from .parameters import BATCHES, DRAWN, DRAWN_TIMES, GAPS, PARAMETERS, SHIFT_END

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Network:
    """A network of multi-server queues. Immutable, and checked once.

    Each per-station argument takes one value for all stations, or one for each. Scalars alone
    make one station. All rates are per unit of model time. The arguments can be read back as
    attributes, and `len(network)` is the number of stations.

    Args:
        arrival_rate: External Poisson arrivals: a number, a `Schedule` or `Arrivals`.
        service_rate: Of one server, whose service times are exponential; above 0.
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
        service_time: In place of `service_rate`: a `Distribution` or a frozen `scipy.stats`
            distribution; or a number or a `Schedule`, for the mean of an exponential time.
        patience: In place of `abandon_rate`, in the same forms: the longest that a customer waits.
        interarrival_time: In place of `arrival_rate`: a distribution of the gaps between arrivals.
            In lists of these three and of their rates, None leaves a station to the other one.
        batch_size: External arrivals come so many at once: a whole number, or {size: chance}.
            `arrival_rate` and `interarrival_time` are then those of the batches.
        time_unit: "second", "minute", "hour", "day" and so on. With it, times may be given as
            "08:00" or "20 s", and arrival data may have timestamps.
    """

    __slots__ = ("_model",)
    _model: Model

    def __init__(
        self,
        *,
        arrival_rate: Any = None,
        service_rate: Any = None,
        servers: Any,
        routing: Any = None,
        names: Any = None,
        initial: ArrayLike = 0,
        abandon_rate: Any = 0.0,
        capacity: ArrayLike = math.inf,
        shift_end: ArrayLike = "interrupt",
        service_time: Any = None,
        patience: Any = None,
        interarrival_time: Any = None,
        batch_size: Any = 1,
        time_unit: str | None = None,
    ) -> None:
        given = locals()
        per_station = {name: given[name] for name in (*(each.name for each in PARAMETERS), *DRAWN)}
        self._model = build_model(per_station, routing, names, time_unit)
        for note in self._model.data_notes:
            warnings.warn(note, QeulerWarning, stacklevel=2)

    @classmethod
    def from_ciw(cls, ciw_network: Any) -> Network:
        """The same model as a single-class network from `ciw.create_network`.

        Ciw's node k is station k - 1. Its standard distributions, batches, server schedules,
        `PoissonIntervals`, reneging and queue capacities carry over. What has no exact counterpart
        (blocking, classes) raises an `InputError` that names it.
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
        scales = model.batch_scale
        if not model.profiles:
            return scales
        profiles = [demand.profile for demand in model.profiles]
        if model.size > 1 and not model.profile.any():
            return profiles[0] * scales
        return tuple(
            scale if k < 0 else profiles[k] if scale == 1 else profiles[k] * scale
            for k, scale in zip(model.profile.tolist(), scales.tolist(), strict=True)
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
        """The rate of one server, by station: one over the mean service time."""
        return self._model.service_rate

    @property
    def service_time(self) -> Any:
        """An array of means; with distributions, a tuple by station."""
        return self._times("service_time", self._model.service_rate)

    @property
    def patience(self) -> Any:
        """An array of means, which may be inf; with distributions, a tuple by station."""
        return self._times("patience", self._model.abandon_rate)

    @property
    def interarrival_time(self) -> Any:
        """A tuple with a distribution, or None for Poisson arrivals, by station; or just None."""
        laws = self._model.laws.get(GAPS)
        return laws and tuple(laws.entry(k) if n >= 0 else None for k, n in enumerate(laws.which))

    @property
    def batch_size(self) -> Any:
        """1, or a tuple with {size: chance} by station."""
        if (batches := self._model.laws.get(BATCHES)) is None:
            return 1
        sizes = [
            dict(zip(map(int, each["values"]), each["chances"].tolist(), strict=True))
            for each in (law.parameters for law in batches.laws)
        ]
        return tuple(dict(sizes[n]) if n >= 0 else {1: 1.0} for n in batches.which)

    def _times(self, argument: str, rates: Floats) -> Any:
        with np.errstate(divide="ignore"):
            means = 1 / rates
        if (laws := self._model.laws.get(argument)) is None:
            return means
        return tuple(laws.entry(k) if n >= 0 else float(means[k]) for k, n in enumerate(laws.which))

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
    """A checked copy with some per-station arguments, or the routing, changed.

    Where a station has a distribution, a new rate scales that, and keeps its shape.
    """
    model = network._model
    routing = changes.pop("routing", model.routing)
    kept = {
        each.name: getattr(network, each.name) for each in PARAMETERS if each.name not in changes
    }
    arguments: dict[str, Any] = kept | changes | dict.fromkeys(DRAWN_TIMES)
    arguments[BATCHES] = network.batch_size
    for name in model.laws.keys() & DRAWN_TIMES:
        rate, laws = DRAWN_TIMES[name], model.laws[name]
        old, new = getattr(network, rate), list(arguments[rate])
        arguments[rate], arguments[name] = new, [None] * model.size
        for k in np.flatnonzero(laws.which >= 0).tolist():
            if 0 < new[k] < math.inf:
                arguments[name][k], new[k] = laws.entry(k, old[k] / new[k]), None
    return network_of(build_model(arguments, routing, model.names, model.clock))
