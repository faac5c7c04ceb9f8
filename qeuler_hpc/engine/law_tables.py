"""Laws as the kernels read them, by address. See `kernels/customers/records.py`."""

from collections.abc import Sequence

import numpy as np

from ..kernels.customers.draws import draw_times
from ..kernels.customers.records import LAW
from ..model.model import Model
from ..model.time.distribution import Distribution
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

    def by_station(
        self, model: Model, argument: str, rate: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each station's law for an argument, and its scale. Without one it has this rate."""
        scale, which, laws = model.laws.get(argument) or (np.ones(1), np.array(-1), ())
        addresses = self.addresses([*laws, Law(Distribution("exponential", mean=1))])[which]
        with np.errstate(divide="ignore"):
            return np.broadcast_to(addresses, model.size), np.where(which < 0, 1 / rate, scale)

    def _buffer(self, values: np.ndarray) -> tuple[int, int, int]:
        self._tables.append(np.ascontiguousarray(values, float))
        return self._tables[-1].ctypes.data, values.size, values.size


class ServiceTimes:
    def __init__(self, model: Model) -> None:
        self._tables = LawTables()
        self._laws, self._scales = self._tables.by_station(
            model, "service_time", model.service_rate
        )

    def draw(
        self, stations: np.ndarray, starts: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        streams = rng.integers(2**64, size=len(stations), dtype=np.uint64)
        return np.asarray(
            draw_times(self._laws[stations], starts, streams) * self._scales[stations]
        )
