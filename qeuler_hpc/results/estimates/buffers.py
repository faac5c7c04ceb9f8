"""From a record's columns, which are buffers, to stations and classes.

Throughout `results`, a slice of `stations` is of stations. What is `by_class` has a column for each
of their buffers, and a model without classes counts as having one.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ...storage.slabs import Box
from ...storage.stored_array import StoredArray

if TYPE_CHECKING:
    from ...model.model import Model


def class_names(model: Model) -> list[str]:
    return ["all"] if model.classes is None else list(model.classes.names)


def buffers_of(model: Model, stations: slice) -> slice:
    first, last, _ = stations.indices(model.stations)
    return slice(first * model.class_count, last * model.class_count)


def first_buffers(model: Model, stations: slice) -> slice:
    """One for each station, from which to read what its classes share, such as the servers."""
    buffers = buffers_of(model, stations)
    return slice(buffers.start, buffers.stop, model.class_count)


def split_by_class(model: Model, values: np.ndarray) -> np.ndarray:
    """From [..., buffer] to [..., station, class]."""
    count = model.class_count
    return values.reshape(*values.shape[:-1], values.shape[-1] // count, count)


def station_view(model: Model, array: Any) -> Any:
    """[..., station] of an array [..., buffer]. The classes are added up as it is read."""
    if model.class_count == 1:
        return array

    def read(box: Box) -> Any:
        return model.added_up(np.asarray(array[(*box[:-1], buffers_of(model, box[-1]))]))

    kind = np.promote_types(array.dtype, np.int64)
    return StoredArray((*array.shape[:-1], model.stations), kind, read)


def class_view(model: Model, array: Any) -> Any:
    """As `split_by_class`, but a stored array is read only where it is indexed."""
    if isinstance(array, np.ndarray):
        return split_by_class(model, array)

    def read(box: Box) -> Any:
        values = np.asarray(array[(*box[:-2], buffers_of(model, box[-2]))])
        return split_by_class(model, values)[..., box[-1]]

    return StoredArray((*array.shape[:-1], model.stations, model.class_count), array.dtype, read)
