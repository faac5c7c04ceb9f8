"""The layout of a result file, which docs/result-format.md describes."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import InputError
from ..model.model import Model
from ..record.grid import Grid
from ..record.options import Options
from ..record.record import Flows, Record, with_arrays
from ..record.shapes import DIMENSIONS, array_keys, array_name
from .header import Header, Pending
from .migrations import FORMAT_VERSION, upgrade_header
from .model_store import read_model, write_model
from .slabs import slab_shape
from .stored_array import StoredArray

FORMAT = "qeuler_hpc result"
CHUNK_ITEMS = 2**17  # a compressed chunk fits HDF5's default cache of 1 MiB

_JSON = ("options", "versions", "warnings", "batch_times", "draws", "pending")  # root attributes
_NUMBER_SCALES = (
    "times",
    "window",
    "step",
    "link_source",
    "link_target",
    "grid/times",
    "grid/points",
)


def write_header(file: h5py.File, record: Record, pending: Pending | None = None) -> None:
    """Write everything but the big arrays, and mark the file unfinished."""
    options, model = record.options, record.model
    held = range(options.replications) if record.numbers is None else record.numbers
    numbers = range(held[0], held[-1] + 1)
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
        draws=json.dumps(record.draws),
    )
    if pending:
        notes = pending._asdict()
        grid, notes["replications"] = notes.pop("grid"), [numbers.start, numbers.stop]
        file.attrs["pending"] = json.dumps(notes)
        file["grid/times"], file["grid/points"] = grid.fixed_times, grid.fixed_points
    write_model(file.create_group("model"), model)
    stations = np.arange(model.stations) if model.names is None else _text(model.names)
    scales = {
        "replication": np.arange(numbers.start, numbers.stop),
        "times": record.times,
        "station": np.repeat(stations, model.class_count),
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
    if model.classes:
        labels = _text(model.classes.names * model.stations)
        file.create_dataset("class", data=labels).dims[0].attach_scale(file["station"])
    if model.clock.time_unit:
        file["times"].attrs["time_unit"] = model.clock.time_unit
    if flows:
        for name, ends in (("link_source", flows.source), ("link_target", flows.target)):
            file.create_dataset(name, data=ends).dims[0].attach_scale(file["link"])


def drop_pending(file: h5py.File) -> None:
    """Take from a copy of an unfinished header what only an unfinished result has."""
    del file.attrs["pending"], file["grid"]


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


def open_to_read(path: Path) -> h5py.File:
    """With HDF5's own lock where one can be had. A process cannot hold a file open both ways, and
    a user's `h5py.File` takes that lock."""
    try:
        return h5py.File(path, "r")
    except OSError as error:
        # HDF5 forgives only ENOSYS. NFS gives ENOLCK, and Cray's DVS 524.
        if "lock" not in str(error).replace(str(path), ""):
            raise
    return h5py.File(path, "r", locking=False)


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
    except (OSError, LookupError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{path} is damaged or cannot be read: {error}") from error


def read_records(
    file: h5py.File, path: Path, model: Model | None = None
) -> tuple[tuple[Record, ...], Pending | None]:
    """Finished records with their arrays, or unfinished ones with their notes."""
    attributes, scales, model = upgrade_header(_read_header(file, path, model))
    options = Options(**attributes["options"] | {"marks": tuple(attributes["options"]["marks"])})
    times, complete = scales["times"], bool(attributes["complete"])
    numbers = range(file["replication"][0], file["replication"][-1] + 1)
    flows = None
    if options.record == "flows":
        names, edges = tuple(scales["flow"]), np.append(scales["step"], times[-1])
        flows = Flows(names, edges, None, None, scales["link_source"], scales["link_target"])
    records = [
        Record(
            model=model,
            options=options,
            scheme=scheme,
            step=float(attributes["longest_step"]),
            times=times,
            totals=None,
            counts=None,
            window_times=np.append(scales["window"], times[-1]),
            batch_times=np.array(attributes["batch_times"], float),
            tally_names=tuple(scales["tally"]),
            tallies=None,
            flows=flows,
            complete=complete,
            versions=attributes["versions"],
            path=path,
            numbers=None if len(numbers) == options.replications else numbers,
            warnings=tuple(attributes["warnings"]),
            draws=tuple(attributes["draws"]),
        )
        for scheme in options.abilities.runs
    ]
    if complete:
        return with_arrays(records, _arrays(file, path, options)), None
    grid = Grid(scales["grid/times"], scales["grid/points"])
    return tuple(records), Pending(**attributes["pending"] | {"replications": numbers}, grid=grid)


def _read_header(file: h5py.File, path: Path, model: Model | None) -> Header:
    """In the file's own format. A given `model` spares reading it again."""
    if str(file.attrs.get("format")) != FORMAT:
        raise InputError(f"{path} is an HDF5 file, but not a result of qeuler")
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this qeuler_hpc "
            f"reads up to {FORMAT_VERSION}: upgrade it"
        )
    attributes = {
        name: json.loads(file.attrs[name]) if name in _JSON else file.attrs[name]
        for name in file.attrs
    }
    scales = {name: file[name][...] for name in _NUMBER_SCALES if name in file}
    scales |= {name: file[name].asstr()[...] for name in ("tally", "flow") if name in file}
    return Header(attributes, scales, model or read_model(file["model"]))


def _arrays(file: h5py.File, path: Path, options: Options) -> dict[str, StoredArray]:
    def lazy(key: str) -> StoredArray:
        dataset = file[key]
        if dataset.shape != tuple(len(file[scale]) for scale in DIMENSIONS[array_name(key)]):
            raise ValueError(f"/{key} does not fit its dimensions")

        def read(box: Any) -> np.ndarray:
            with reading(path):
                return dataset[box]

        return StoredArray(dataset.shape, dataset.dtype, read)

    return {key: lazy(key) for key in array_keys(options)}


def _text(names: Sequence[str]) -> np.ndarray:
    return np.array(list(names), dtype=h5py.string_dtype())
