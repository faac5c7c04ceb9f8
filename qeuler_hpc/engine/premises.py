"""The halls of a bundle whose customers are kept one by one. See `kernels/customers`."""

import ctypes
import weakref
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..design.design import Design
from ..errors import RunError
from ..kernels.classes.records import DEADLOCKED, RULED_DESK, RULED_HALL
from ..kernels.classes.seating import fill_ruled_halls
from ..kernels.customers import records
from ..kernels.customers.records import DESK, HALL, LOG_ROW, PERSON, Halls
from ..kernels.customers.seating import fill_halls
from ..kernels.lanes import LANES
from ..kernels.records import ONE_BY_ONE
from ..model.model import Model
from ..model.parameters import BATCHES, GAPS
from ..record.record import State
from ..words import format_bytes
from .books import Books
from .cores import free_memory
from .lane_state import for_groups
from .law_tables import LawTables
from .rulebook import deadlock_message, note_later_servers, write_rules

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
    nodes: int = 1  # from `node` on


class Premises:
    """A hall for each unit of each replication.

    `lanes[copy, column]` has each of the `stations`' places among a group's crews. A model with
    rules has `books`.
    """

    def __init__(
        self,
        design: Design,
        crews: np.ndarray,
        lanes: np.ndarray,
        stations: np.ndarray,
        workers: int,
        neighbours: int,
        books: Books | None,
    ) -> None:
        self._design, self._laws = design, LawTables()
        groups, kind = len(crews), design.methods.kind
        sizes = crews[0]["size"] * (kind[crews[0]["node"][:, 0]] == ONE_BY_ONE)
        filled, first_desk = np.arange(LANES) < sizes[:, None], np.cumsum(sizes) - sizes
        self._stations = design.numbers(stations)
        self._columns = np.flatnonzero(kind[stations] == ONE_BY_ONE)
        crew, lane = np.divmod(lanes[:, self._columns], LANES)
        self._desks = first_desk[crew] + lane  # [copy, kept column]

        desk_type, hall_type = (RULED_DESK, RULED_HALL) if books else (DESK, HALL)
        desks = np.zeros(sizes.sum(), desk_type)
        for name in ("node", "roster", "first_choice", "choices", "capacity"):
            desks[name] = crews[0][name][filled]
        visited, desks["gap_scale"] = desks["node"] < design.model.size, np.inf
        for name, values in self._station_fields(design.model).items():
            desks[name][visited] = np.broadcast_to(values, design.model.size)[
                desks["node"][visited]
            ]
        unit, copy = crews[0]["unit"][filled], crews[0]["copy"][filled]
        opens = (np.diff(unit, prepend=-1) != 0) | (np.diff(copy, prepend=-1) != 0)
        desks["hall"], firsts = np.cumsum(opens) - 1, np.flatnonzero(opens)
        halls, spare = np.zeros((groups, len(firsts)), hall_type), np.zeros(workers, HALL)
        halls["first"], halls["stop"] = firsts, np.append(firsts, len(desks))[1:]
        self._rows = (len(lanes) * np.arange(groups)[:, None] + copy[firsts]).ravel()  # by hall
        self._bytes = int(_MEMORY_SHARE * free_memory() / neighbours)
        self._budget = np.array([self._bytes], np.int64)
        halls["budget"] = spare["budget"] = self._budget.ctypes.data
        if books:
            write_rules(design, halls, desks)
        desks["node"] = design.numbers(desks["node"])
        desks = for_groups(desks, groups)
        if books:
            rows = len(lanes) * np.arange(groups)[:, None] + copy
            desks["account"] = books.accounts(rows, crews[0]["column"][filled].clip(0))
            halls["edges"] = books.edges
        self.halls = Halls(halls, desks, first_desk, spare, np.zeros((workers, 1), DESK))
        self._all = halls.reshape(-1)
        weakref.finalize(self, _free, self._all, spare)

    def _station_fields(self, model: Model) -> dict[str, np.ndarray]:
        entering = np.where(model.profile < 0, model.batch_scale, 0)
        fields = {"finishing": model.finishing}
        fields["has_ties"] = np.asarray(model.of_laws("service_time", "has_atoms", False))
        for field, argument, rate in (
            ("service", "service_time", model.service_rate),
            ("patience", "patience", model.abandon_rate),
            ("gap", GAPS, entering),
        ):
            fields[f"{field}_law"], fields[f"{field}_scale"] = self._laws.by_station(
                model, argument, rate
            )
        if batches := model.laws.get(BATCHES):
            fields["batch_law"] = np.append(self._laws.addresses(batches.laws), 0)[batches.which]
        return fields

    def _state_fields(self, rows: int) -> Iterator[tuple[str, np.ndarray, tuple]]:
        """With their index in the first replications: [row, kept column]."""
        group, copy = np.divmod(np.arange(rows), len(self._desks))
        halls, desks = self.halls.halls, self.halls.desks
        for name in ("gave_up", "next_arrival"):
            yield name, desks[name], (group[:, None], self._desks[copy])
        for name in ("turns", "names"):
            yield name, halls[name], (group[:, None], desks["hall"][0, self._desks[copy]])

    def log(self, whom: Logged) -> None:
        for name, value in zip(("node", "from", "until", "share", "nodes"), whom, strict=True):
            self._all[f"logged_{name}"] = value

    def restore(self, state: State | None) -> None:
        halls, desks = self._all, self.halls.desks
        halls["turns"] = halls["names"] = desks["gave_up"] = 0
        desks["next_arrival"], saved = -1, np.zeros(0, SAVED)
        if state is not None and state.customers is not None:
            saved = state.customers
            for name, field, index in self._state_fields(len(state.arrays["counts"])):
                field[index] = state.arrays[name][:, self._columns]
        saved = saved[np.argsort(saved["turn"], kind="stable")]
        persons = np.zeros(len(saved), PERSON)
        _copy_fields(saved, persons)
        group, copy = np.divmod(saved["row"], len(self._desks))
        kept_column = self._stations[self._columns].searchsorted(saved["station"])
        places = np.column_stack([group, self._desks[copy, kept_column]])
        fill = fill_ruled_halls if self._design.model.has_rules else fill_halls
        fill(self.halls.halls, desks, persons, places)

    def look_ahead(self, point: int) -> None:
        """Before a block that ends at this grid point."""
        model = self._design.model
        if model.rosters and model.blocking.any():
            time = float(self._design.grid.times_at(np.array(point)))
            note_later_servers(model, self.halls.desks, time)

    def added_to(self, state: State) -> State:
        rows, own = len(state.arrays["counts"]), {}
        for name, field, index in self._state_fields(rows):
            own[name] = np.zeros((rows, len(self._stations)), field.dtype)
            own[name][:, self._columns] = field[index]
        return State(state.point, state.arrays | own, self.customers(rows))

    def customers(self, rows: int, logged_only: bool = False) -> np.ndarray:
        """Those in the first replications, as SAVED."""
        found = [np.zeros(0, SAVED)]
        for k in np.flatnonzero((self._rows < rows) & (self._all["people"]["size"] > 0)):
            hall = self._all[k]
            people = _view(hall["people"], PERSON)
            there = people["state"] != records.VACANT
            people = people[there & (people["name"] >= 0) if logged_only else there]
            found.append(saved := np.zeros(len(people), SAVED))
            _copy_fields(people, saved)
            saved["row"] = self._rows[k]
            saved["station"] = self.halls.desks["node"][0, hall["first"] + people["desk"]]
        return np.concatenate(found)

    def take_log(self, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The first replications' LOG_ROWs since this was last called, and the row of each."""
        logs = self._all["log"]
        used = np.flatnonzero((self._rows < rows) & (logs["size"] > 0))
        found = np.concatenate([np.zeros(0, LOG_ROW), *(_view(logs[k], LOG_ROW) for k in used)])
        owners, logs["size"] = np.repeat(self._rows[used], logs["size"][used]), 0
        return found, owners

    def take_gave_up(self, rows: int) -> np.ndarray:
        """NaN at the stations that keep no customers."""
        _, field, index = next(self._state_fields(rows))
        gave_up = np.full((rows, len(self._stations)), np.nan)
        gave_up[:, self._columns], field[...] = field[index], 0
        return gave_up

    def check(self, point: int, replications: range) -> None:
        failed = self._all["failed"] * (self._rows < len(replications))
        if not failed.any():
            return
        model, desks = self._design.model, self.halls.desks.ravel()
        if (failed == DEADLOCKED).any():
            k = int(np.argmin(np.where(failed == DEADLOCKED, self._rows, len(replications))))
            hall, group = self._all[k], k // self.halls.halls.shape[1]
            own, people = (
                self.halls.desks[group, hall["first"] : hall["stop"]],
                _view(hall["people"], PERSON),
            )
            raise RunError(deadlock_message(self._design, own, people, replications[self._rows[k]]))
        fullest = desks[desks["count"].argmax()]
        place = model.label(int(self._design.nodes_numbered(fullest["node"])))
        time = model.clock.format(float(self._design.grid.times_at(np.array(point))))
        raise RunError(
            f"the customers outgrew the {format_bytes(self._bytes)} of memory that they may take, "
            f"by time {time}: {place} holds {fullest['count']:,.0f}. If it "
            "is overloaded, give it a capacity or shorten the horizon; otherwise use fewer threads "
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
