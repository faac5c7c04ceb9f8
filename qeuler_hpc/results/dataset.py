"""A result's paths as an xarray Dataset that reads a stored run only where it is indexed."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from ..record.record import Record
from .estimates.buffers import class_names, class_view
from .estimates.paths import recorded_times, scheme_name
from .estimates.statistics import replication_count
from .estimates.tables import on_clock, station_index

_AXES = ("replication", "time", "station", "class")


class _Stored(xr.backends.BackendArray):
    """The wrapper that xarray's guide to backends prescribes for lazy loading."""

    def __init__(self, array: Any) -> None:
        self.array, self.shape, self.dtype = array, array.shape, array.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, lambda at: np.asarray(self.array[at])
        )


def to_dataset(records: Sequence[Record]) -> xr.Dataset:
    first, times, rows = records[0], recorded_times(records), replication_count(records)
    model, unit = first.model, first.model.clock.time_unit
    variables = {}
    for record in records:
        prefix = f"{record.scheme}_" if len(records) > 1 else ""
        for name, array in (("totals", record.totals), ("counts", record.counts)):
            if array is None:
                continue
            if name == "counts" and model.classes:
                array = class_view(model, array)
            data = array
            if not isinstance(array, np.ndarray):
                data = indexing.LazilyIndexedArray(_Stored(array))
            variable = xr.Variable(_AXES[: array.ndim], data, {"units": "customers"})
            variables[prefix + name] = variable[:rows, : len(times)]
    coordinates: dict[str, Any] = {
        "replication": np.arange(rows) if first.numbers is None else np.array(first.numbers[:rows]),
        # Not "units": xarray would take the times for timedeltas when it reads them back.
        "time": ("time", times, {"time_unit": unit} if unit else {}),
        "station": station_index(model, slice(0, model.stations)),
    }
    if model.classes:
        coordinates["class"] = class_names(model)
    if model.clock.origin is not None:
        coordinates["timestamp"] = ("time", on_clock(model, times))
    attributes = {
        "scheme": scheme_name(records),
        "step": first.step,
        "seed": first.options.seed,
        "warmup": first.options.warmup,
        "complete": int(all(record.complete for record in records)),
    }
    return xr.Dataset(variables, coordinates, attributes)
