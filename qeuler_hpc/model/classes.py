"""Customer classes, and the arguments of a network with classes laid out by buffer.

A *buffer* is one class at one station. With C classes, buffer s C + c is class c at station s.
"""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ..checks import (
    MAX_STATIONS,
    Place,
    check_whole,
    is_sequence,
    require,
    shown,
    suggestion,
    within,
)
from ..errors import InputError
from .durations import split_absent
from .parameters import BATCHES, GAPS
from .routing import ROUNDING, with_small_indices
from .time.profile import Profile
from .time.varying import by_station, entries_of, repeated

MAX_CLASSES = 32
MAX_PRIORITY = 10**9
# Only classes have these, in a network with classes. Each has the value that means none.
ENTRY_ARGUMENTS = {"arrival_rate": 0.0, GAPS: None, BATCHES: 1, "initial": 0}
# A class that gives one of a group at a station has none of that group from the network.
_GROUPS = (
    ("service_rate", "service_time"),
    ("abandon_rate", "patience"),
    ("balk_probability",),
    ("queue_capacity",),
)
CLASS_ARGUMENTS = (*ENTRY_ARGUMENTS, *(name for group in _GROUPS for name in group))
ONLY_CLASSES = "and in a network with classes only the classes may have it"
MATRICES = ("routing", "unserved_routing")


@dataclass(frozen=True, kw_only=True, eq=False)
class CustomerClass:
    """A kind of customer, for the `classes` of a `Network`, which checks it.

    The other arguments are those of `Network`, for this class alone. What it leaves out, or has
    None for at a station, it has from the network. Only classes have arrivals and `initial`.

    Args:
        priority: A whole number. The lowest is served first, and equal ones in their order of
            arrival.
        becomes: {name of a class: chance} of changing class after a service, before being routed.
            A chance is one number, or one for each station.
        queue_capacity: It is turned away when every server is busy and so many are waiting, of any
            class.
    """

    priority: int = 0
    becomes: Mapping[str, Any] | None = None
    arrival_rate: Any = None
    interarrival_time: Any = None
    batch_size: Any = None
    initial: Any = None
    service_rate: Any = None
    service_time: Any = None
    abandon_rate: Any = None
    patience: Any = None
    balk_probability: Any = None
    queue_capacity: Any = None
    routing: Any = None
    unserved_routing: Any = None

    def __repr__(self) -> str:
        given = ((each.name, getattr(self, each.name)) for each in fields(self))
        listed = ", ".join(f"{name}={shown(value)}" for name, value in given if value is not None)
        return f"CustomerClass({listed})"


class Classes(NamedTuple):
    """A model's. The matrices are between buffers."""

    names: tuple[str, ...]
    priority: tuple[int, ...]
    becomes: sparse.csr_array  # within each station, and with an empty diagonal
    routing: sparse.csr_array  # within each class, once the class has changed
    unset: np.ndarray  # by buffer: it was given no service time, so nobody may come

    def find(self, name: Any) -> int:
        if not (isinstance(name, str) and name in self.names):
            hint = suggestion(name, self.names) or f"; the classes are {shown(list(self.names))}"
            raise InputError(f"there is no class {shown(name)}{hint}")
        return self.names.index(name)

    def whole_routing(self) -> sparse.csr_array:
        """With the changes of class folded in."""
        if not self.becomes.nnz:
            return self.routing
        staying = 1 - self.becomes.sum(axis=1)
        staying[staying < ROUNDING] = 0
        return sparse.csr_array((self.becomes + sparse.diags_array(staying)) @ self.routing)


def check_class_count(count: int) -> None:
    if not 1 <= count <= MAX_CLASSES:
        raise InputError(f"there are {count:,} classes, and there may be 1 to {MAX_CLASSES}")


def checked_classes(given: Any) -> dict[str, CustomerClass]:
    if not isinstance(given, Mapping):
        raise InputError(f"classes is {shown(given)}, and must be {{name: CustomerClass}}")
    check_class_count(len(given))
    for name, each in given.items():
        if not isinstance(each, CustomerClass):
            raise InputError(f"class {shown(name)} is {shown(each)}, and must be a CustomerClass")
        if not isinstance(each.becomes, Mapping | None):
            raise InputError(
                f"class {shown(name)}: becomes is {shown(each.becomes)}, and must be "
                "{name of a class: chance}"
            )
    return dict(given)


def sized_arguments(classes: dict[str, CustomerClass]) -> dict[str, Any]:
    """All that may have an entry for each station but the matrices, by its name in a message."""
    found: dict[str, Any] = {}
    for name, each in classes.items():
        own = {key: getattr(each, key) for key in CLASS_ARGUMENTS}
        own |= {f"becomes {shown(other)}": chance for other, chance in (each.becomes or {}).items()}
        found |= {f"class {shown(name)}: {key}": value for key, value in own.items()}
    return found


def by_buffer(
    network: dict[str, Any], classes: dict[str, CustomerClass], size: int
) -> tuple[dict[str, Any], np.ndarray]:
    """The per-station arguments with an entry for each buffer, and the buffers with no service."""
    if size * len(classes) > MAX_STATIONS:
        raise InputError(
            f"there are {size:,} stations and {len(classes)} classes, and their product may be at "
            f"most {MAX_STATIONS:,}"
        )
    columns = [_own_arguments(network, each, size) for each in classes.values()]
    unset = [
        ~(_has(own["service_rate"], size) | _has(own["service_time"], size)) for own in columns
    ]
    for own, lacking in zip(columns, unset, strict=True):
        own["service_rate"] = _either(~lacking, own["service_rate"], 1.0)
    arguments = {key: _interleaved([own[key] for own in columns], size) for key in network}
    return arguments, np.column_stack(unset).ravel()


def check_no_entries(network: dict[str, Any], label: Place) -> None:
    for key, nothing in ENTRY_ARGUMENTS.items():
        for k, each in enumerate(entries_of(network[key], 1)):
            if each is not None and not (np.isscalar(each) and each == (nothing or 0)):
                raise InputError(f"{label(k)}: has {key}, {ONLY_CLASSES}")


def _own_arguments(network: dict[str, Any], given: CustomerClass, size: int) -> dict[str, Any]:
    own = dict(network)
    for key, nothing in ENTRY_ARGUMENTS.items():
        own[key] = _either(_has(getattr(given, key), size), getattr(given, key), nothing)
    for group in _GROUPS:
        has = np.logical_or.reduce([_has(getattr(given, key), size) for key in group])
        own |= {key: _either(has, getattr(given, key), network[key]) for key in group}
    return own


def _has(value: Any, size: int) -> np.ndarray:
    return split_absent(value, size, 0.0)[1]


def _either(chosen: np.ndarray, value: Any, otherwise: Any) -> Any:
    if chosen.all() or not chosen.any():
        return value if chosen.all() else otherwise
    pairs = zip(
        chosen, *(entries_of(each, len(chosen)) for each in (value, otherwise)), strict=True
    )
    return [first if is_chosen else second for is_chosen, first, second in pairs]


def _interleaved(columns: list[Any], size: int) -> Any:
    first = columns[0]
    if all(each is first for each in columns):
        if isinstance(first, Profile):
            return first if len(columns) == 1 else repeated(first, len(columns), size)
        if not is_sequence(first, ""):
            return first
    kinds = (np.asarray(each).dtype.kind if _is_plain(each) else "O" for each in columns)
    if set(kinds) <= set("fiu"):
        return np.column_stack([np.broadcast_to(each, size) for each in columns]).ravel()
    rows = zip(*(entries_of(each, size) for each in columns), strict=True)
    return [entry for row in rows for entry in row]


def _is_plain(value: Any) -> bool:
    return type(value) in (int, float, np.ndarray)


def joined_routing(matrices: list[sparse.csr_array]) -> sparse.csr_array:
    """Between buffers, from each class's between stations."""
    count, parts = len(matrices), []
    for number, own in enumerate(matrices):
        only = sparse.csr_array(([1.0], ([number], [number])), shape=(count, count))
        parts.append(sparse.kron(own, only, "csr"))
    return sparse.csr_array(sum(parts[1:], parts[0]))


def read_classes(
    classes: dict[str, CustomerClass], routing: sparse.csr_array, unset: np.ndarray, label: Place
) -> Classes:
    priority = tuple(
        check_whole(each.priority, f"class {shown(name)}: priority", -MAX_PRIORITY, MAX_PRIORITY)
        for name, each in classes.items()
    )
    found = Classes(tuple(map(str, classes)), priority, routing, routing, unset)
    count, size = len(classes), len(unset) // len(classes)
    becomes = sparse.csr_array(routing.shape)
    for number, (name, each) in enumerate(classes.items()):
        sources, total = np.arange(size) * count + number, np.zeros(size)
        for other, given in (each.becomes or {}).items():
            with within(f"class {shown(name)}: becomes"):
                target = found.find(other)

            def place(k: int, own: int = number, other: str = other) -> str:
                return f"{label(k * count + own)}: the chance of becoming {shown(other)}"

            chances = by_station(given, size, place)
            require((chances >= 0) & (chances <= 1), chances, place, "a probability from 0 to 1")
            total += chances
            entries = chances * (target != number), (sources, sources - number + target)
            becomes = becomes + sparse.csr_array(entries, shape=routing.shape)
        if total.max() > 1 + ROUNDING:
            raise InputError(
                f"{label(sources[total.argmax()])}: the chances in becomes sum to "
                f"{shown(total.max())}, and may sum to at most 1"
            )
    # As a result file holds them, so that the digest stays the same.
    return found._replace(becomes=with_small_indices(becomes))
