"""Move counts and tallies between the crews' lanes and arrays by replication and station."""

from collections.abc import Sequence

import numpy as np

from ..design.design import Design
from ..kernels.lanes import LANES
from ..kernels.records import COHORT, CREW, NOWHERE
from ..kernels.tallies import KERNEL_NAMES
from ..record.record import State


def _offset(name: str) -> int:
    """Where a field of a crew starts, in float64 words."""
    return CREW.fields[name][1] // 8 if CREW.fields else 0


class Readout:
    def __init__(
        self, design: Design, crews: np.ndarray, station_lanes: np.ndarray, stations: np.ndarray
    ) -> None:
        self._design, self._crews, self._stations = design, crews, stations
        self._words = crews.view(np.float64).ravel()
        crew, lane = np.divmod(station_lanes.astype(np.int64), LANES)
        crew = crew + np.arange(len(crews))[:, None, None] * crews.shape[1]
        # [replication, column]: the word of each lane in its crew's first field.
        self._lanes = (crew * (CREW.itemsize // 8) + lane).reshape(-1, len(stations))
        self._names = [name for name in design.tally_names if name in KERNEL_NAMES]
        self._tallies = {
            name: self._words[_offset("tally") + k * LANES :] for k, name in enumerate(KERNEL_NAMES)
        }

    def restore(self, state: State) -> None:
        """Set the first replications. With no tallies, one row of counts serves for all."""
        crews, arrays, model = self._crews, state.arrays, self._design.model
        crews["count"] = crews["tally"] = 0
        lanes = self._lanes[: len(arrays["counts"])] if "tallies" in arrays else self._lanes
        self._words[_offset("count") :][lanes] = arrays["counts"]
        for k, name in enumerate(self._names if "tallies" in arrays else ()):
            self._tallies[name][lanes] = arrays["tallies"][:, k]
        for name in COHORT if self._design.is_crediting else ():
            crews[name] = 0
            self._words[_offset(name) :][lanes] = arrays.get(name, 0)
        if model.rosters:
            crews["shift"] = NOWHERE
        if crews["has_overtime"].any():
            crews["capacity"] += crews["overtime"]
            crews["overtime"] = crews["cut"] = 0
            self._words[_offset("overtime") :][lanes] = arrays.get("overtime", 0)
            crews["capacity"] -= crews["overtime"]
            # Who goes into overtime at the next step depends on the staff of the last.
            staff, rostered = self._design.staffing_before(state.point), crews["roster"] != NOWHERE
            crews["servers"][rostered] = staff[crews["roster"][rostered], 0]

    def state(self, size: int) -> dict[str, np.ndarray]:
        """The counts leave out the customers who are being finished in overtime."""
        fields = {"counts": "count"}
        if "overtime" in self._names:
            fields["overtime"] = "overtime"
        arrays = {
            name: self._words[_offset(field) :].take(self._lanes[:size]).astype(np.int64)
            for name, field in fields.items()
        }
        for name in COHORT if self._design.is_crediting else ():
            arrays[name] = self._words[_offset(name) :].take(self._lanes[:size])
        return arrays | {"tallies": self.read(size, self._names)}

    def read(self, size: int, names: Sequence[str], dtype: type = np.float64) -> np.ndarray:
        """A tally that the kernels do not add up is 0."""
        tallies: np.ndarray = np.zeros((size, len(names), len(self._stations)), dtype)
        for k, name in enumerate(names):
            if name in KERNEL_NAMES:
                tallies[:, k] = self._tallies[name].take(self._lanes[:size])
        return tallies

    def reading(self, size: int, name: str) -> np.ndarray:
        """A field of the crews, or else a tally of the open window: [replication, column]."""
        words = self._words[_offset(name) :] if name in (CREW.names or ()) else self._tallies[name]
        return words.take(self._lanes[:size])

    def close_window(self, size: int, is_first: bool, gave_up: np.ndarray | None) -> np.ndarray:
        """`gave_up` is given, and not NaN, where customers are kept one by one."""
        design, stations = self._design, self._stations
        tallies = self.read(size, design.tally_names, design.shapes.tally_type)
        self._crews["tally"] = 0
        tally = dict(zip(design.tally_names, tallies.swapaxes(0, 1), strict=True))
        if "present" in tally and is_first:
            tally["present"] += design.model.initial[stations]
        if "gave_up" in tally:
            by_rate = design.model.abandon_rate[stations] * tally["wait"]
            tally["gave_up"] += (
                by_rate if gave_up is None else np.where(np.isnan(gave_up), by_rate, gave_up)
            )
        if "wait" in tally and not design.credits_waits:  # It has only what the warm-up left over.
            tally["wait"] += tally["queue"]
            if "gave_up" in tally:
                tally["gave_up"] += tally["abandoned"]
        if design.nodes.returning is not None:
            self._add_returns(tally, design.nodes.returning[stations])
        return tallies

    def _add_returns(self, tally: dict[str, np.ndarray], chance: np.ndarray) -> None:
        """Count the visits through folded self-loops, by their expected numbers.

        The kernels have tallied those of them who wait, and those from overtime.
        """
        rate = self._design.model.service_rate[self._stations]
        returns = rate * chance * (tally["count"] - tally["queue"] - tally.get("overtime", 0))
        tally["arrivals"] += returns
        tally["served"] += returns
