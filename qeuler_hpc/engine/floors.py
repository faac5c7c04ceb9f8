"""The bands of a bundle's stations that go in bulk with a law. See `kernels/bands`."""

import numpy as np

from ..design.design import Design
from ..kernels.bands import records
from ..kernels.bands.records import BAND, FLOOR, RANK, TRACER, TRACERS, Floors
from ..record.record import State
from ..theory.excess import service_shapes
from .lane_state import Fields, LaneState
from .law_tables import LawTables

_HEAD_STATE = ("busy", "staying", "held", "depth", "old", "size", "tracer", "traced_since")


def _entries(design: Design) -> tuple[tuple[int, np.dtype], ...]:
    """A crew's."""
    is_traced = design.options.wait_limit is not None and not design.model.has_rules
    bands, tracers = design.methods.bands, TRACERS * is_traced
    return (1, FLOOR), (bands, BAND), (bands, RANK), (tracers, TRACER)


def floor_bytes(design: Design) -> int:
    return sum(count * kind.itemsize for count, kind in _entries(design))


class Storeys:
    """`lanes[copy, column]` has each of the `stations`' places among a group's crews."""

    def __init__(
        self,
        design: Design,
        crews: np.ndarray,
        lanes: np.ndarray,
        stations: np.ndarray,
        workers: int,
    ) -> None:
        self._design, self._laws, methods = design, LawTables(), design.methods
        self._state = state = LaneState(methods.spread > 0, crews, lanes, stations)
        first = crews[0]["node"][state.crews, 0]
        tables = service_shapes(design.model).tables
        own, spare = (
            [np.zeros((*shape, count), kind) for count, kind in _entries(design)]
            for shape in ((len(crews), len(first)), (workers,))
        )
        pieces = np.concatenate([table.pieces for table in tables])
        self.floors = Floors._make([*own, *spare, state.places, pieces])
        head = self.floors.floors[..., 0]
        head["oldest"] = tables[0].ages[-1]  # Spare lanes read the first table.
        for name, values in self._station_fields().items():
            head[name][:, state.crew, state.lane] = values[stations[state.columns]]
        head["inner_step"], head["spread"] = methods.inner_step[first], methods.spread[first]
        head["finest"] = methods.finest[first]
        head["varies"], head["has_returns"] = head["law"].any(-1), head["returning"].any(-1)
        self._is_fresh = True

    def _station_fields(self) -> dict[str, np.ndarray]:
        model, shapes = self._design.model, service_shapes(self._design.model)
        sizes = np.array([len(table.ages) for table in shapes.tables])
        fields = {
            "first_cell": (np.cumsum(sizes) - sizes)[shapes.which],
            "oldest": shapes.by_station([table.ages[-1] for table in shapes.tables]),
            "interrupts": model.interrupting,
            "pace": model.service_rate,
            "returning": self._design.nodes.routing.diagonal(),
        }
        if (given := model.laws.get("service_time")) and given.varying.any():
            scale, which, laws = given
            means = np.array([*(law.numbers.mean for law in laws), 1])[which] * scale
            fields["pace"] = np.where(given.varying, 1 / means, model.service_rate)
            fields["law"] = np.append(self._laws.addresses(laws), 0)[which] * given.varying
        return fields

    def _state_fields(self) -> Fields:
        model, floors = self._design.model, self.floors
        in_bands = (*records.BAND_STATE, *["staying"] * self._design.has_overtime)
        for prefix, entries, names in (
            ("floor", floors.floors, _HEAD_STATE),
            ("band", floors.bands, (*in_bands, *records.HELD_STATE * bool(model.rosters))),
            ("rank", floors.ranks, RANK.names or ()),
            ("tracer", floors.tracers, records.TRACER_STATE),
        ):
            yield from ((f"{prefix}_{name}", entries[name]) for name in names)

    def restore(self, state: State | None) -> None:
        floors = self.floors
        for _, field in () if self._is_fresh else self._state_fields():
            field[...] = 0
        self._is_fresh = False
        floors.ranks["row"] = np.arange(self._design.methods.bands)
        floors.floors["traced_since"], floors.tracers["ahead"] = -np.inf, -1
        if state is not None and state.point:
            self._state.restore(self._state_fields(), state)
            floors.bands["occupied"] = floors.tracers["is_live"] = 1

    def added_to(self, state: State) -> State:
        return self._state.added_to(self._state_fields(), state)
