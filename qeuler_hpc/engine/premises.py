"""The halls of a bundle whose customers are kept one by one. See `kernels/customers`."""

from __future__ import annotations

import ctypes
import weakref
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..errors import RunError
from ..kernels.customers import records
from ..kernels.customers.records import DESK, HALL, LAW, LOG_ROW, PERSON, Halls
from ..kernels.customers.seating import fill_halls
from ..kernels.lanes import LANES
from ..model.model import Model
from ..model.parameters import BATCHES, GAPS
from ..model.time.distribution import Distribution
from ..model.time.laws import Law
from ..record.record import State
from ..words import format_bytes
from .cores import free_memory

_MEMORY_SHARE = 0.4  # of what is free; a checkpoint takes as much again
_BUFFERS = ("people", "agenda", "sources", "log")
_LINKS = ("ahead", "behind", "desk")
# A customer in a checkpoint.
SAVED = np.dtype(
    [("row", np.int64), ("station", np.int64)]
    + [(name, PERSON[name]) for name in PERSON.names or () if name not in _LINKS]
)


class Logged(NamedTuple):
    """Whose visits are logged: a share of those who enter at a station between two times."""

    node: int = records.EVERYWHERE
    start: float = 0.0
    end: float = np.inf
    share: float = 1.0


class Premises:
    """One hall for each replication. `lanes[copy, station]` gives the desks within a group."""

    def __init__(
        self, design: Design, crews: np.ndarray, lanes: np.ndarray, workers: int, neighbours: int
    ) -> None:
        self._design, self._lanes, groups = design, lanes.astype(np.int64), len(crews)
        self._tables: list[np.ndarray] = []  # which the desks refer to by address
        desks = np.zeros(crews.shape[1] * LANES, DESK)
        for name in ("node", "roster", "first_choice", "choices", "capacity"):
            desks[name] = crews[0][name].ravel()
        for name, values in self._station_fields(design.model).items():
            desks[name][lanes] = values
        desks["hall"][lanes] = np.arange(len(lanes))[:, None]
        halls, spare = np.zeros((groups, len(lanes)), HALL), np.zeros(workers, HALL)
        halls["first"], halls["stop"] = lanes.min(axis=1), lanes.max(axis=1) + 1
        self._bytes = int(_MEMORY_SHARE * free_memory() / neighbours)
        self._budget = np.array([self._bytes], np.int64)
        halls["budget"] = spare["budget"] = self._budget.ctypes.data
        desks = np.tile(desks.view(np.uint8), (groups, 1)).view(DESK)
        self.halls = Halls(halls, desks, spare, np.zeros((workers, 1), DESK))
        self._by_row = halls.reshape(-1)
        weakref.finalize(self, _free, self._by_row, spare)

    def _station_fields(self, model: Model) -> dict[str, np.ndarray]:
        plain = Law(Distribution("exponential", mean=1))
        entering = np.where(model.profile < 0, model.batch_scale, 0)
        fields = {"finishing": model.finishing}
        fields["has_ties"] = np.asarray(model.of_laws("service_time", "has_atoms", False))
        for field, argument, rate in (
            ("service", "service_time", model.service_rate),
            ("patience", "patience", model.abandon_rate),
            ("gap", GAPS, entering),
        ):
            scale, which, laws = model.laws.get(argument) or (np.ones(1), np.array(-1), ())
            with np.errstate(divide="ignore"):
                fields[f"{field}_scale"] = np.where(which < 0, 1 / rate, scale)
            fields[f"{field}_law"] = self._addresses([*laws, plain])[which]
        if batches := model.laws.get(BATCHES):
            fields["batch_law"] = np.append(self._addresses([*batches.laws]), 0)[batches.which]
        return fields

    def _addresses(self, laws: list[Law]) -> np.ndarray:
        def buffer(values: np.ndarray) -> tuple[int, int, int]:
            self._tables.append(np.ascontiguousarray(values, float))
            return self._tables[-1].ctypes.data, values.size, values.size

        packed = np.zeros(len(laws), LAW)
        for k, law in enumerate(laws):
            lines, period, numbers = np.zeros(0), np.inf, law.numbers
            if law.curve:
                lines, period = law.curve.lines, law.curve.period or np.inf
                lines[1:] /= law.curve.values[0]
            packed[k] = *numbers[2:6], buffer(numbers.table), buffer(lines), period
        self._tables.append(packed)
        return packed.ctypes.data + LAW.itemsize * np.arange(len(laws))

    def _at(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The index of the desks of the first replications: [row, station]."""
        group, copy = np.divmod(np.arange(rows), len(self._lanes))
        return group[:, None], self._lanes[copy]

    def log(self, whom: Logged) -> None:
        for name, value in zip(("node", "from", "until", "share"), whom, strict=True):
            self._by_row[f"logged_{name}"] = value

    def restore(self, state: State | None) -> None:
        halls, desks = self._by_row, self.halls.desks
        halls["turns"] = halls["names"] = desks["gave_up"] = 0
        desks["next_arrival"], saved = -1, np.zeros(0, SAVED)
        if state is not None and state.customers is not None:
            rows, saved = len(state.arrays["counts"]), state.customers
            for name in ("gave_up", "next_arrival"):
                desks[name][self._at(rows)] = state.arrays[name]
            for name in ("turns", "names"):
                halls[name][:rows] = state.arrays[name][:, 0]
        saved = saved[np.argsort(saved["turn"], kind="stable")]
        persons = np.zeros(len(saved), PERSON)
        _copy_fields(saved, persons)
        group, copy = np.divmod(saved["row"], len(self._lanes))
        places = np.column_stack([group, self._lanes[copy, saved["station"]]])
        fill_halls(self.halls.halls, desks, persons, places)

    def added_to(self, state: State) -> State:
        rows, stations = state.arrays["counts"].shape
        own = {name: self.halls.desks[name][self._at(rows)] for name in ("gave_up", "next_arrival")}
        for name in ("turns", "names"):
            own[name] = np.repeat(self._by_row[name][:rows, None], stations, axis=1)
        return State(state.point, state.arrays | own, self.customers(rows))

    def customers(self, rows: int, logged_only: bool = False) -> np.ndarray:
        """Those in the first replications, as SAVED."""
        found = []
        for row, hall in enumerate(self._by_row[:rows]):
            people = _view(hall["people"], PERSON)
            there = people["state"] != records.VACANT
            people = people[there & (people["name"] >= 0) if logged_only else there]
            found.append(saved := np.zeros(len(people), SAVED))
            _copy_fields(people, saved)
            saved["row"] = row
            saved["station"] = self.halls.desks["node"][0, hall["first"] + people["desk"]]
        return np.concatenate(found)

    def take_log(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The first replications' LOG_ROWs since this was last called, and the row of each."""
        logs = self._by_row["log"]
        used = np.flatnonzero(logs["size"][:rows])
        found = np.concatenate([np.zeros(0, LOG_ROW), *(_view(logs[k], LOG_ROW) for k in used)])
        owners, logs["size"] = np.repeat(used, logs["size"][used]), 0
        return found, owners

    def take_gave_up(self, rows: int) -> np.ndarray:
        gave_up = self.halls.desks["gave_up"][self._at(rows)]
        self.halls.desks["gave_up"] = 0
        return np.asarray(gave_up)

    def check(self, point: int) -> None:
        if not self._by_row["failed"].any():
            return
        model, counts = (
            self._design.model,
            self.halls.desks["count"][self._at(len(self._by_row))].max(axis=0),
        )
        time = model.clock.format(float(self._design.grid.times_at(np.array(point))))
        raise RunError(
            f"the customers outgrew the {format_bytes(self._bytes)} of memory that they may take, "
            f"by time {time}: {model.label(counts.argmax())} holds {counts.max():,.0f}. If it is "
            "overloaded, give it a capacity or shorten the horizon; otherwise use fewer threads "
            "or ranks on each node. What was committed to an output file is kept"
        )


def _copy_fields(source: np.ndarray, target: np.ndarray) -> None:
    for name in set(source.dtype.names or ()) & set(target.dtype.names or ()):
        target[name] = source[name]


def _view(buffer: np.void, dtype: np.dtype) -> np.ndarray:
    """Valid until a kernel next runs."""
    if not (size := int(buffer["size"]) * dtype.itemsize):
        return np.zeros(0, dtype)
    memory = (ctypes.c_char * size).from_address(int(buffer["address"]))
    return np.frombuffer(memoryview(memory), dtype)


def _free(*halls: np.ndarray) -> None:
    free = ctypes.CDLL(None).free
    free.argtypes, free.restype = [ctypes.c_void_p], None
    for addresses in (each[name]["address"] for each in halls for name in _BUFFERS):
        for address in addresses.tolist():
            free(address)
