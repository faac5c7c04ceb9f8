"""The public face of a model."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Floats
from ..errors import InputError, QeulerWarning
from .arguments import argument_of, changed_model, classes_of, per_class
from .build import build_model
from .ciw.arguments import ciw_arguments
from .classes import MATRICES, CustomerClass
from .display import as_html, as_text
from .model import Model
from .parameters import BATCHES, DRAWN, GAPS, PARAMETERS, SHIFT_END


class Network:
    """A network of multi-server queues. Immutable, and checked once.

    Each per-station argument takes one value for all stations, or one for each. Scalars alone
    make one station. All rates are per unit of model time. The arguments can be read back as
    attributes, and `len(network)` is the number of stations. With classes, an attribute that a
    class may have of its own is {name of the class: value}.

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
        balk_probability: That an arrival who finds every server busy leaves at once. It counts as
            abandoning.
        queue_capacity: In place of `capacity`: the waiting places, however many are on duty.
        blocking: If true, a customer who is routed to this station while it is full keeps its
            server upstream until there is room. Arrivals from outside are still lost.
        unserved_routing: As `routing`, for those who abandon, balk or are lost.
        classes: {name: CustomerClass}, for up to 32 kinds of customer who share the servers.
        preemptive: If true, a customer takes the server of one with a lower priority, who later
            resumes the work left.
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
        balk_probability: ArrayLike = 0.0,
        queue_capacity: ArrayLike = math.inf,
        blocking: ArrayLike = False,
        unserved_routing: Any = None,
        classes: Mapping[str, CustomerClass] | None = None,
        preemptive: ArrayLike = False,
        time_unit: str | None = None,
    ) -> None:
        given = locals()
        per_station = {name: given[name] for name in (*(each.name for each in PARAMETERS), *DRAWN)}
        self._model = build_model(
            per_station, {name: given[name] for name in MATRICES}, names, time_unit, classes
        )
        for note in self._model.data_notes:
            warnings.warn(note, QeulerWarning, stacklevel=2)

    @classmethod
    def from_ciw(cls, ciw_network: Any) -> Network:
        """The same model as a network from `ciw.create_network`.

        Ciw's node k is station k - 1. Its standard distributions, batches, classes, priorities,
        changes of class, reneging, queue capacities with their blocking, server schedules and
        `PoissonIntervals` carry over. What has no counterpart raises an `InputError` that names it.
        """
        arguments = ciw_arguments(ciw_network)
        if classes := arguments.get("classes"):
            arguments["classes"] = {name: CustomerClass(**own) for name, own in classes.items()}
        return cls(**arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return network_of, (self._model,)

    def __len__(self) -> int:
        return self._model.stations

    def __repr__(self) -> str:
        return as_text(self._model)

    def _repr_html_(self) -> str:
        return as_html(self._model)

    @property
    def arrival_rate(self) -> Any:
        """An array; with schedules or data, one scaled profile or a tuple by station."""
        return per_class(self._model, "arrival_rate")

    @property
    def servers(self) -> Any:
        """An array of floats, which may be inf; with schedules, a tuple by station."""
        return self._shared("servers")

    @property
    def service_rate(self) -> Any:
        """An array with the rate of one server: one over the mean service time."""
        return per_class(self._model, "service_rate")

    @property
    def service_time(self) -> Any:
        """An array of means; with distributions, a tuple by station."""
        return per_class(self._model, "service_time")

    @property
    def patience(self) -> Any:
        """An array of means, which may be inf; with distributions, a tuple by station."""
        return per_class(self._model, "patience")

    @property
    def interarrival_time(self) -> Any:
        """A tuple with a distribution, or None for Poisson arrivals, by station; or just None."""
        return per_class(self._model, GAPS)

    @property
    def batch_size(self) -> Any:
        """1, or a tuple with {size: chance} by station."""
        return per_class(self._model, BATCHES)

    @property
    def routing(self) -> Any:
        """A copy of the routing matrix, as a `csr_array`."""
        return per_class(self._model, "routing")

    @property
    def unserved_routing(self) -> Any:
        """The same for those who abandon, balk or are lost."""
        return per_class(self._model, "unserved_routing")

    @property
    def names(self) -> tuple[str, ...] | None:
        """The stations' names, if they have any."""
        return None if self._model.names is None else tuple(self._model.names)

    @property
    def classes(self) -> dict[str, CustomerClass] | None:
        """Each class, with all that it has from the network written out."""
        return classes_of(self._model)

    @property
    def initial(self) -> Any:
        """An array of the customers present at time 0."""
        return per_class(self._model, "initial")

    @property
    def abandon_rate(self) -> Any:
        """An array with the rate at which one waiting customer gives up."""
        return per_class(self._model, "abandon_rate")

    @property
    def balk_probability(self) -> Any:
        """An array with the chance of leaving at once if every server is busy."""
        return per_class(self._model, "balk_probability")

    @property
    def queue_capacity(self) -> Any:
        """An array of the waiting places; inf where they were not given."""
        return per_class(self._model, "queue_capacity")

    @property
    def capacity(self) -> Floats:
        """The most customers that each station holds; inf where that was not given."""
        return np.asarray(self._shared("capacity"))

    @property
    def blocking(self) -> np.ndarray:
        """By station: whether those routed to it wait upstream while it is full."""
        return np.asarray(self._shared("blocking"))

    @property
    def preemptive(self) -> np.ndarray:
        """By station: whether a higher priority takes a busy server."""
        return np.asarray(self._shared("preemptive"))

    @property
    def shift_end(self) -> tuple[str, ...]:
        """Either "interrupt" or "finish", by station."""
        return tuple(self._shared(SHIFT_END.name))

    def _shared(self, name: str) -> Any:
        return argument_of(self._model, name)[:: self._model.class_count]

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


def with_changes(network: Network, **changes: Any) -> Network:
    """See `changed_model`."""
    return network_of(changed_model(network._model, **changes))


def network_of(model: Model) -> Network:
    network = Network.__new__(Network)
    network._model = model
    return network
