"""The arrays that a run records: their shapes, and where each block's values belong.

Every array is indexed by replication, then by something that advances with time, and (but for
the totals) last by station or link.
"""

from __future__ import annotations

import math
import platform
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .. import __version__
from ..results.record import Flows, Record, array_key, array_name, with_arrays

if TYPE_CHECKING:
    from .design import Design
    from .stepper import Block


class Blank(NamedTuple):
    """An array that does not exist yet."""

    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


class Columns(NamedTuple):
    """The stations and links of one partition, in ascending order."""

    stations: np.ndarray
    links: np.ndarray

    def of(self, key: str) -> np.ndarray | None:
        """The partition's place on an array's last axis. It has a term of every total."""
        name = array_name(key)
        return None if name == "totals" else self.links if name == "transfers" else self.stations


def blanks(design: Design, rows: int, columns: Columns | None = None) -> dict[str, Blank]:
    """The arrays for so many replications of the whole network, or of one partition."""
    grid, options = design.grid, design.options
    stations = design.model.size if columns is None else len(columns.stations)
    times, windows = len(grid.record_times), len(grid.window_times) - 1
    count, tally = np.dtype(design.count_dtype), np.dtype(design.tally_dtype)
    members = {
        "totals": Blank((rows, times), np.dtype(np.int64)),
        "tallies": Blank((rows, windows, len(design.tally_names), stations), tally),
    }
    if options.record != "totals":
        members["counts"] = Blank((rows, times, stations), count)
    if options.record == "flows":
        steps, links = int(grid.steps), design.links.source if columns is None else columns.links
        members["flows"] = Blank((rows, steps, len(design.flow_names), stations), count)
        members["transfers"] = Blank((rows, steps, len(links)), count)
    return {
        array_key(options, scheme, name): blank
        for scheme in options.schemes
        for name, blank in members.items()
    }


def outline(design: Design, replications: range) -> tuple[Record, ...]:
    """The run's records, with blanks for their arrays."""
    grid, options = design.grid, design.options
    flows = None
    if options.record == "flows":
        edges, links = grid.edges(0, grid.steps), design.links
        flows = Flows(design.flow_names, edges, None, None, links.source, links.target)
    records = [
        Record(
            model=design.model,
            options=options,
            scheme=scheme,
            step=float(design.step),
            times=grid.record_times,
            totals=None,
            counts=None,
            window_times=grid.window_times,
            batch_times=grid.batch_times,
            tally_names=tuple(design.tally_names),
            tallies=None,
            flows=flows,
            versions=_versions(),
            numbers=None if len(replications) == options.replications else replications,
            warnings=tuple(design.warnings),
        )
        for scheme in options.schemes
    ]
    return with_arrays(records, blanks(design, len(replications)))


def block_values(
    design: Design, scheme: str, block: Block
) -> Iterator[tuple[str, int, np.ndarray]]:
    """For each array that a block adds to: its key, the first index in time, and the values."""
    options = design.options
    if block.counts.shape[1]:
        totals = block.counts.sum(axis=2, dtype=np.int64)
        yield array_key(options, scheme, "totals"), block.rows.start, totals
        if options.record != "totals":
            yield array_key(options, scheme, "counts"), block.rows.start, block.counts
    if block.window is not None and block.tallies is not None:
        yield array_key(options, scheme, "tallies"), block.window, block.tallies[:, None]
    if block.flows is not None and block.transfers is not None:
        yield array_key(options, scheme, "flows"), block.first, block.flows
        yield array_key(options, scheme, "transfers"), block.first, block.transfers


def extent(design: Design, key: str, point: int) -> int:
    """How much of an array's time axis is written once the run has reached a grid point."""
    name = array_name(key)
    if point == 0 or name in ("flows", "transfers"):
        return point
    ends = design.grid.window_points[1:] if name == "tallies" else design.grid.record_points
    return int(np.searchsorted(ends, point, side="right"))


def _versions() -> dict[str, str]:
    import numba
    import scipy

    libraries = {library.__name__: library.__version__ for library in (numba, np, scipy)}
    return {"qeuler_hpc": __version__, "python": platform.python_version(), **libraries}
