"""What one scheme's run stored, in memory or in a file.

The big members are NumPy arrays or lazy look-alikes, which have `shape`, `dtype`, `ndim`,
`len`, NumPy's indexing and `np.asarray`. Read them in slices, because they may exceed memory.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from ..engine.options import Options
    from ..model.model import Model


@dataclass(frozen=True, eq=False)
class Flows:
    """Every step of a run. Step k runs from `edges[k]` to `edges[k + 1]`."""

    names: tuple[str, ...]
    edges: np.ndarray
    values: Any  # [replication, step, field, station]
    transfers: Any  # [replication, step, link]
    source: np.ndarray  # [link]; an index past the last station is a pool
    target: np.ndarray


@dataclass(frozen=True, eq=False)
class Record:
    """One scheme's stored run.

    An unfinished record is cut down to what was committed: its finished replications or, if
    there are none, the earlier times of those under way. So take sizes from the arrays. The
    options always describe the whole run that was asked for.
    """

    model: Model
    options: Options
    scheme: str
    step: float
    times: np.ndarray
    totals: Any  # [replication, time]
    counts: Any | None  # [replication, time, station]
    window_times: np.ndarray
    batch_times: np.ndarray
    tally_names: tuple[str, ...]
    tallies: Any  # [replication, window, field, station]
    flows: Flows | None = None
    complete: bool = True
    versions: dict[str, str] = field(default_factory=dict)
    path: Path | None = None
    numbers: Sequence[int] | None = None  # the replication in each row; None for 0, 1, 2, ...
