"""The layout of a result file, which docs/result-format.md describes."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..engine.options import Options
from ..errors import InputError
from ..model.model import Model
from ..results.record import Flows, Record, array_key, array_name, with_arrays
from .model_store import read_model, write_model
from .slabs import slab_shape
from .stored_array import StoredArray

FORMAT, FORMAT_VERSION = "qeuler_hpc result", 1
CHUNK_ITEMS = 2**17  # a compressed chunk fits HDF5's default cache of 1 MiB
DIMENSIONS = {
    "totals": ("replication", "times"),
    "counts": ("replication", "times", "station"),
    "tallies": ("replication", "window", "tally", "station"),
    "flows": ("replication", "step", "flow", "station"),
    "transfers": ("replication", "step", "link"),
}


def write_header(file: h5py.File, record: Record) -> None:
    """Write everything but the big arrays, and mark the file unfinished."""
    options, model = record.options, record.model
    libraries = {"h5py": h5py.__version__, "hdf5": h5py.version.hdf5_version}
    file.attrs.update(
        format=FORMAT,
        format_version=FORMAT_VERSION,
        complete=0,
        scheme=options.scheme,
        seed=np.uint64(options.seed),
        longest_step=record.step,
        options=json.dumps(asdict(options)),
        versions=json.dumps(record.versions | libraries),
        warnings=json.dumps(record.warnings),
        batch_times=json.dumps(np.asarray(record.batch_times).tolist()),
    )
    write_model(file.create_group("model"), model)
    numbers = range(options.replications) if record.numbers is None else record.numbers
    scales = {
        "replication": np.arange(numbers[0], numbers[-1] + 1),
        "times": record.times,
        "station": np.arange(model.size) if model.names is None else _text(model.names),
        "window": record.window_times[:-1],
        "tally": _text(record.tally_names),
    }
    if flows := record.flows:
        scales |= {
            "step": flows.edges[:-1],
            "flow": _text(flows.names),
            "link": np.arange(len(flows.source)),
        }
    for name, values in scales.items():
        file.create_dataset(name, data=values).make_scale(name)
    if model.clock.time_unit:
        file["times"].attrs["time_unit"] = model.clock.time_unit
    if flows:
        for name, ends in (("link_source", flows.source), ("link_target", flows.target)):
            file.create_dataset(name, data=ends).dims[0].attach_scale(file["link"])


def allocate(file: h5py.File, blanks: Mapping[str, Any], compression: bool = False) -> None:
    """Create the big arrays, unfilled. Uncompressed, each has its place in the file at once."""
    for key, blank in blanks.items():
        storage: dict[str, Any] = {"dcpl": h5py.h5p.create(h5py.h5p.DATASET_CREATE)}
        if compression and 0 not in blank.shape:
            chunks = slab_shape(blank.shape, CHUNK_ITEMS)
            storage |= {"chunks": chunks, "shuffle": True, "compression": 1}  # gzip, level 1
        else:
            storage["dcpl"].set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
            storage["fill_time"] = "never"
        dataset = file.create_dataset(key, blank.shape, blank.dtype, **storage)
        if "format" in file.attrs:  # a partial shard has no header, and so no scales
            for dimension, scale in zip(dataset.dims, DIMENSIONS[array_name(key)], strict=True):
                dimension.attach_scale(file[scale])


def open_to_write(path: Path, mode: str = "w") -> h5py.File:
    """Create ("w") or amend ("r+") a file so that a full disk raises at the write that meets it."""
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    # HDF5 empties these two buffers in destructors, where an error is lost or is a crash.
    access.set_sieve_buf_size(0)
    access.set_cache(0, 1, 0, 1.0)
    access.set_libver_bounds(h5py.h5f.LIBVER_EARLIEST, h5py.h5f.LIBVER_LATEST)
    access.set_file_locking(False, True)  # the output's own lock stands in for HDF5's
    if mode == "w":
        return h5py.File(h5py.h5f.create(os.fsencode(path), h5py.h5f.ACC_TRUNC, fapl=access))
    return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDWR, fapl=access))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what a damaged file raises into one clear message."""
    try:
        yield
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or cannot be read: {error}") from error


def read_header(file: h5py.File, path: Path, model: Model | None = None) -> tuple[Record, ...]:
    """The records, with their arrays if the file is finished. `model` spares reading it again."""
    attributes = file.attrs
    if str(attributes.get("format")) != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a result of qeuler")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {attributes['format_version']}, and this qeuler_hpc "
            f"reads up to {FORMAT_VERSION}: upgrade it"
        )
    options = Options(**json.loads(attributes["options"]))
    times, numbers = file["times"][...], file["replication"]
    flows = None
    if options.record == "flows":
        names, edges = tuple(file["flow"].asstr()[...]), np.append(file["step"], times[-1])
        flows = Flows(names, edges, None, None, file["link_source"][...], file["link_target"][...])
    whole = len(numbers) == options.replications
    shared: dict[str, Any] = {
        "model": model or read_model(file["model"]),
        "options": options,
        "step": float(attributes["longest_step"]),
        "times": times,
        "window_times": np.append(file["window"], times[-1]),
        "batch_times": np.array(json.loads(attributes["batch_times"]), dtype=float),
        "tally_names": tuple(file["tally"].asstr()[...]),
        "flows": flows,
        "complete": bool(attributes["complete"]),
        "versions": json.loads(attributes["versions"]),
        "path": path,
        "numbers": None if whole else range(numbers[0], numbers[-1] + 1),
        "warnings": tuple(json.loads(attributes["warnings"])),
    }
    records = [
        Record(scheme=scheme, totals=None, counts=None, tallies=None, **shared)
        for scheme in options.schemes
    ]
    return with_arrays(records, _arrays(file, path, options) if shared["complete"] else {})


def _arrays(file: h5py.File, path: Path, options: Options) -> dict[str, StoredArray]:
    def lazy(key: str) -> StoredArray:
        dataset = file[key]
        if dataset.shape != tuple(len(file[scale]) for scale in DIMENSIONS[array_name(key)]):
            raise ValueError(f"/{key} does not fit its dimensions")

        def read(box: Any) -> np.ndarray:
            with reading(path):
                return dataset[box]

        return StoredArray(dataset.shape, dataset.dtype, read)

    names = {
        "totals": ("totals", "tallies"),
        "counts": ("totals", "tallies", "counts"),
        "flows": tuple(DIMENSIONS),
    }[options.record]
    keys = [array_key(options, scheme, name) for scheme in options.schemes for name in names]
    return {key: lazy(key) for key in keys}


def _text(names: Sequence[str]) -> np.ndarray:
    return np.array(list(names), dtype=h5py.string_dtype())
