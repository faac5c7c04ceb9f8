"""A model survives HDF5 bit for bit."""

import dataclasses
import math

import h5py
import numpy as np
import pytest
from scipy import sparse

from qeuler_hpc import Arrivals, InputError, Network, Schedule
from qeuler_hpc.model.network import with_changes
from qeuler_hpc.model.time.curve import Curve
from qeuler_hpc.model.time.demand import Demand
from qeuler_hpc.model.topologies import layered
from qeuler_hpc.storage.model_store import read_model, write_model


def everything():
    days = np.datetime64("2024-03-04T00:04") + np.array([0, 1, 2, 4, 5, 6]) * np.timedelta64(1, "h")
    counts = [3, 1, 4, 1, 5, 9]
    with pytest.warns(UserWarning, match="gap"):
        return Network(
            arrival_rate=[
                0.1,
                Schedule([0, 1 / 3], [1, 2], 7, "linear") * 3,
                Arrivals(counts, days, mode="replay"),
                Arrivals(counts, days, mode="resample", period="1 day", gaps="zero"),
                Arrivals(counts, days, level_variance=0.1, gaps="interpolate"),
            ],
            service_rate=math.pi,
            servers=[0, math.inf, Schedule(["08:00", "17:00"], [3, 0], "1 day"), 2, 1],
            routing=np.full((5, 5), 0.2),
            names=["NA", "007", "診察 ", "=1+1", "a/b\n"],
            initial=range(5),
            abandon_rate=0.25,
            capacity=[math.inf, 9, 9, 9, 9],
            shift_end=["interrupt", "finish", "finish", "interrupt", "interrupt"],
            time_unit="minute",
        )


def plain(value):
    """Nested lists that are equal only if the values and the array types are."""
    if dataclasses.is_dataclass(value):
        return [plain(getattr(value, field.name)) for field in dataclasses.fields(value)]
    if isinstance(value, Demand):
        return plain((value.is_schedule, value.data))
    if isinstance(value, Curve):
        return plain(value.schedule)
    if isinstance(value, Schedule):
        return plain((value.times, value.values, value.period, value.interpolate))
    if sparse.issparse(value):
        return plain((value.data, value.indices, value.indptr))
    if isinstance(value, np.ndarray):
        return [value.dtype, value.tolist()]
    return [plain(entry) for entry in value] if isinstance(value, tuple) else value


@pytest.mark.parametrize("build", [everything, lambda: layered(1, 1), lambda: layered(3, 5)])
def test_round_trip(build, tmp_path):
    model = build()._model
    with h5py.File(tmp_path / "model.h5", "w") as file:
        write_model(file.create_group("model"), model)
    with h5py.File(tmp_path / "model.h5") as file:
        assert plain(read_model(file["model"])) == plain(model)


@pytest.mark.parametrize("key", ["routing/indices", "roster", "servers", "shift_end"])
def test_damage_is_an_error(key, tmp_path):
    with h5py.File(tmp_path / "model.h5", "w") as file:
        write_model(file, with_changes(layered(3, 5), shift_end="finish")._model)
        if key == "servers":
            del file[key]
        else:
            file[key][0] = 99
        with pytest.raises(InputError, match="the stored model is damaged"):
            read_model(file)


def test_a_parameter_that_is_newer_than_the_file_gets_its_default(tmp_path):
    with h5py.File(tmp_path / "model.h5", "w") as file:
        write_model(
            file, Network(arrival_rate=1, service_rate=1, servers=2, shift_end="finish")._model
        )
        del file["shift_end"]
        assert plain(read_model(file)) == plain(
            Network(arrival_rate=1, service_rate=1, servers=2)._model
        )
