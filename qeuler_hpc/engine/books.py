"""The accounts of a bundle with rules, and the closed windows that wait for their credits.

See `kernels/classes/accounts.py`.
"""

import numpy as np

from ..design.design import Design
from ..kernels.classes.accounts import ACCOUNT_NAMES
from ..kernels.customers.records import BUFFER
from ..record.record import State


def _windows(design: Design) -> int:
    """Those that are open for credits at once."""
    timetable = design.timetable
    return len(timetable.window_times) - 1 if timetable.holds_windows else 1


def account_bytes(design: Design) -> int:
    """Of one replication."""
    return 8 * design.model.size * _windows(design) * (len(ACCOUNT_NAMES) + len(design.tally_names))


class Books:
    """For so many `rows` of replications, and `columns` of buffers."""

    def __init__(self, design: Design, rows: int, columns: int) -> None:
        self._design, windows = design, _windows(design)
        self._holds, names = design.timetable.holds_windows, design.tally_names
        self._edges = design.timetable.window_times if self._holds else np.array([0, np.inf])
        self._edges = np.ascontiguousarray(self._edges, float)
        self._accounts = np.zeros((rows, columns, windows, len(ACCOUNT_NAMES)))
        self._closed: np.ndarray = np.zeros(
            (rows, windows, len(names), columns), design.shapes.tally_type
        )

    @property
    def edges(self) -> tuple[int, int, int]:
        """As a BUFFER."""
        return self._edges.ctypes.data, len(self._edges), len(self._edges)

    def accounts(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """As BUFFERs."""
        accounts, strides = self._accounts, self._accounts.strides
        found = np.empty(np.broadcast_shapes(rows.shape, columns.shape), BUFFER)
        found["address"] = (
            accounts.ctypes.data + strides[0] * rows + strides[1] * columns.astype(int)
        )
        found["size"] = found["room"] = accounts[0, 0].size
        return found

    def restore(self, state: State | None) -> None:
        self._accounts[...] = 0
        if state is not None and state.point:
            rows = len(state.arrays["counts"])
            self._accounts[:rows] = np.moveaxis(state.arrays["accounts"], -1, 1)
            self._closed[:rows] = state.arrays["closed"]

    def added_to(self, state: State) -> State:
        rows = len(state.arrays["counts"])
        own = {"accounts": np.moveaxis(self._accounts[:rows], 1, -1), "closed": self._closed[:rows]}
        return state._replace(arrays=state.arrays | {name: a.copy() for name, a in own.items()})

    def close(self, window: int, tallies: np.ndarray) -> tuple[int, np.ndarray] | None:
        """Take a window's tallies. Give the first of those now complete, and all their tallies."""
        rows, names = len(tallies), self._design.tally_names
        self._closed[:rows, window if self._holds else 0] = tallies
        if self._holds and window + 1 < self._closed.shape[1]:
            return None
        for entry, name in enumerate(ACCOUNT_NAMES):
            if name in names:
                credits = self._accounts[:rows, :, :, entry].swapaxes(1, 2)
                self._closed[:rows, :, names.index(name)] = credits.clip(0)
        self._accounts[...] = 0
        return 0 if self._holds else window, self._closed[:rows]
