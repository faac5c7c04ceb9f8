"""All that a result file holds but its big arrays, as plain values that a migration can change."""

from typing import Any, NamedTuple

import numpy as np

from ..model.model import Model
from ..record.grid import Grid


class Header(NamedTuple):
    attributes: dict[str, Any]  # the root's, with those in JSON decoded
    scales: dict[str, np.ndarray]  # the small datasets, by path
    model: Model


class Pending(NamedTuple):
    """What an unfinished result notes for the job that will finish it."""

    run: str  # a random name, which its shards and checkpoints carry too
    replications: range
    compression: bool
    partitions: int
    grid: Grid  # which its ledgers' points belong to, whatever grid a later release would choose
