"""State that some crews keep in structs of their own, to and from a checkpoint's arrays."""

from collections.abc import Iterable

import numpy as np

from ..kernels.lanes import LANES
from ..record.record import State

Fields = Iterable[tuple[str, np.ndarray]]  # each [group, crew, entry], perhaps with lanes too


class LaneState:
    """For the `chosen` nodes. `lanes[copy, column]` has each station's place in a group's crews."""

    def __init__(
        self, chosen: np.ndarray, crews: np.ndarray, lanes: np.ndarray, stations: np.ndarray
    ) -> None:
        self.crews = chosen[crews[0]["node"][:, 0]]  # which of a group's
        self.places = np.cumsum(self.crews) - 1  # and where each is among those
        self._stations, self.columns = len(stations), np.flatnonzero(chosen[stations])
        crew, self.lane = np.divmod(lanes[:, self.columns], LANES)
        self.crew = self.places[crew]

    def _index(self, field: np.ndarray, rows: int) -> tuple:
        """Of the first replications: [row, column, entry]."""
        group, copy = np.divmod(np.arange(rows), len(self.crew))
        index = group[:, None], self.crew[copy], slice(None)
        return (*index, self.lane[copy]) if field.ndim == 4 else index

    def restore(self, fields: Fields, state: State) -> None:
        for name, field in fields:
            values = state.arrays[name][..., self.columns].swapaxes(1, 2)
            field[self._index(field, len(values))] = values

    def added_to(self, fields: Fields, state: State) -> State:
        rows, own = len(state.arrays["counts"]), {}
        for name, field in fields:
            own[name] = np.zeros((rows, field.shape[2], self._stations), field.dtype)
            own[name][..., self.columns] = field[self._index(field, rows)].swapaxes(1, 2)
        return state._replace(arrays=state.arrays | own)


def for_groups(structs: np.ndarray, groups: int) -> np.ndarray:
    """A copy for each. NumPy would copy records field by field, which is slow."""
    return np.tile(structs.view(np.uint8), (groups, 1)).view(structs.dtype)
