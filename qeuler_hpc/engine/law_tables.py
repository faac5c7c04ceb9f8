"""Laws as the kernels read them, by address. See `kernels/customers/records.py`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..kernels.customers.records import LAW
from ..model.time.laws import Law


class LawTables:
    """The addresses that it gives are valid for as long as it lives."""

    def __init__(self) -> None:
        self._tables: list[np.ndarray] = []

    def addresses(self, laws: Sequence[Law]) -> np.ndarray:
        packed = np.zeros(len(laws), LAW)
        for k, law in enumerate(laws):
            lines, period, numbers = np.zeros(0), np.inf, law.numbers
            if law.curve:
                lines, period = law.curve.lines, law.curve.period or np.inf
                lines[1:] /= law.curve.values[0]
            packed[k] = *numbers[2:6], self._buffer(numbers.table), self._buffer(lines), period
        self._tables.append(packed)
        return packed.ctypes.data + LAW.itemsize * np.arange(len(laws))

    def _buffer(self, values: np.ndarray) -> tuple[int, int, int]:
        self._tables.append(np.ascontiguousarray(values, float))
        return self._tables[-1].ctypes.data, values.size, values.size
