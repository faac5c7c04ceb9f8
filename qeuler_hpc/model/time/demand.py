"""External arrivals in model time, whether they were given as a schedule or as data."""

from __future__ import annotations

import math

import numpy as np

from ...checks import MAX_CHANGES, Floats
from ...errors import InputError
from .arrivals import ArrivalData, Arrivals, is_random, rate_data
from .clock import Clock
from .curve import Curve
from .schedule import Schedule
from .series import slot_times

_STREAM = 0xA221  # keeps these draws apart from others made from the same seed


class Demand:
    """Made from a profile that is unscaled and in model time.

    Arrivals are Poisson at the `rate`, unless their intervals have *amounts*: exact counts if they
    are `given`, and otherwise random factors on the rate.
    """

    def __init__(self, profile: Schedule | Arrivals) -> None:
        self.profile = profile
        self.is_schedule = isinstance(profile, Schedule)
        self.data = rate_data(profile) if isinstance(profile, Schedule) else profile._data
        self.rate = Curve(self.data.expected)
        self.given = self.data.mode != "rate"
        self.random = isinstance(profile, Arrivals) and is_random(profile)  # by replication

    @classmethod
    def from_data(cls, data: ArrivalData, clock: Clock) -> Demand:
        return cls(Arrivals._from_data(data, clock))

    @property
    def has_amounts(self) -> bool:
        return self.given or self.random

    @property
    def highest_level(self) -> float:
        """About the most by which a replication's rate can exceed the peak of the `rate`."""
        data = self.data
        if self.given and self.rate.peak > 0:
            return max(float(data.table.max()) / data.width / self.rate.peak, 1)
        return 1 + 4 * math.sqrt(data.level_variance) + 8 * data.level_variance

    @property
    def kind(self) -> str:
        """How data is used, in a few words; empty for a schedule."""
        return self.profile._kind if isinstance(self.profile, Arrivals) else ""

    def edges(self, horizon: float) -> Floats:
        """The edges of the intervals that have an amount, from 0 to the horizon or beyond."""
        data = self.data
        if data.width == math.inf:
            return np.array([0.0, horizon])
        needed = max(horizon - data.start, 0) / data.width + 1
        if data.mode == "replay":
            needed = min(needed, data.table.size)
        if needed > MAX_CHANGES + 1:
            raise InputError(
                f"arrivals: the horizon {horizon:g} holds {needed:.3g} intervals or level periods "
                f"of length {data.width:g}, and may hold at most {MAX_CHANGES:,}"
            )
        edges = slot_times(data.start, data.width, np.arange(math.ceil(needed) + 1))
        edges = np.append(0.0, edges) if data.start > 0 else edges
        edges = np.append(edges, horizon) if edges[-1] < horizon else edges
        return edges[: np.searchsorted(edges, horizon) + 1]

    def amounts(self, seed: int, replications: range, index: int, horizon: float) -> Floats:
        """The count or the factor by (replication, interval of `edges`).

        A row depends on the seed, its replication and `index` alone. A longer horizon appends.
        """
        data, intervals = self.data, len(self.edges(horizon)) - 1
        amounts = np.full((len(replications), intervals), 0.0 if self.given else 1.0)
        body = amounts[:, int(data.start > 0) :]
        size, (observed, length) = body.shape[1], data.table.shape
        if data.mode == "replay":
            body[:, :length] = data.table[:, :size]
        if not self.random:
            return amounts
        for row, replication in zip(body, replications, strict=True):
            key = np.random.SeedSequence(seed, spawn_key=(_STREAM, replication, index))
            rng = np.random.default_rng(key)
            if self.given:
                drawn = (rng.random(-(-size // length)) * observed).astype(np.intp)
                row[:] = data.table[drawn].ravel()[:size]
            else:
                row[:] = rng.gamma(1 / data.level_variance, data.level_variance, size)
        return amounts
