"""Move counts and tallies between the crews' lanes and arrays by replication and station."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..design.design import Design
from ..kernels.lanes import LANES
from ..kernels.records import CREW
from ..kernels.tallies import ARRIVALS, COUNT, QUEUE, SERVED, TALLY_NAMES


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

    def _field(self, name: str) -> np.ndarray:
        return self._words[_offset("tally") + TALLY_NAMES.index(name) * LANES :]

    def restore(self, counts: np.ndarray, tallies: np.ndarray | None) -> None:
        """Set the first replications. With no tallies, one row of counts serves for all."""
        self._crews["count"] = self._crews["tally"] = 0
        lanes = self._lanes if tallies is None else self._lanes[: len(counts)]
        self._words[_offset("count") :][lanes] = counts
        if tallies is not None:
            for k, name in enumerate(self._design.tally_names):
                self._field(name)[lanes] = tallies[:, k]

    def counts(self, size: int) -> np.ndarray:
        return self._words[_offset("count") :].take(self._lanes[:size]).astype(np.int64)

    def read(self, size: int, names: Sequence[str], dtype: type = np.float64) -> np.ndarray:
        tallies: np.ndarray = np.empty((size, len(names), len(self._stations)), dtype)
        for k, name in enumerate(names):
            tallies[:, k] = self._field(name).take(self._lanes[:size])
        return tallies

    def close_window(self, size: int) -> np.ndarray:
        tallies = self.read(size, self._design.tally_names, self._design.shapes.tally_type)
        self._crews["tally"] = 0
        if self._design.nodes.returning is not None:
            self._add_returns(tallies.swapaxes(0, 1), self._design.nodes.returning[self._stations])
        return tallies

    def _add_returns(self, tallies: np.ndarray, chance: np.ndarray) -> None:
        """Count the visits through folded self-loops, by their expected numbers.

        The kernels have tallied those of them who wait.
        """
        rate = self._design.model.service_rate[self._stations]
        returns = rate * chance * (tallies[COUNT] - tallies[QUEUE])
        tallies[ARRIVALS] += returns
        tallies[SERVED] += returns
