"""Targets such as "service_level>=0.8", and the intervals in which a run misses them."""

import math
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...checks import check_choice, shown, within
from ...errors import InputError
from ...model.model import Model
from ...record.record import Record
from .cut_short import left_waiting
from .figures import FIGURES, SUMMARY_FIGURES
from .statistics import (
    Estimates,
    interval_edges,
    measured_edges,
    ratio_interval,
    ratio_samples,
    replication_count,
    station_figures,
)
from .tables import station_index
from .terms import Terms, server_time

RARE_VISITS = 0.01  # in a replication, and as a share of those in the busiest interval
_SLIGHT = 0.05  # of an interval's visits
_MOST_TARGETS = 100
_TARGET = re.compile(r"(?:(.*):)?\s*(\w+)\s*(>=?|<=?|≥|≤)\s*([^<>=]+)", re.DOTALL)
_TARGET_FORMS = '"service_level>=0.8", "mean_wait<=30 s" or "urgent:mean_wait<=10 min"'


class Target(NamedTuple):
    figure: str
    at_least: bool
    limit: float  # in model time, if it is a time
    customer_class: int | None
    column: str  # the figure, after its class if it has one
    text: str


class Verdict(NamedTuple):
    """One target in one run. The arrays are [interval, station]."""

    target: Target
    values: np.ndarray
    half_widths: np.ndarray
    judged: np.ndarray
    cut_short: np.ndarray  # not judged, because the horizon may be all that lets it pass

    @property
    def shortfall(self) -> np.ndarray:
        """Above 0 for a miss, and -inf where nothing is judged."""
        over = self.values - self.target.limit
        return np.where(self.judged, -over if self.target.at_least else over, -np.inf)

    @property
    def missed(self) -> np.ndarray:
        return self.shortfall > 0

    @property
    def too_close(self) -> np.ndarray:
        """The misses that sampling error could explain."""
        return self.missed & (self.shortfall <= self.half_widths)


def read_targets(given: Any, model: Model, wait_limit: object) -> list[Target]:
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, list | tuple) and 1 <= len(texts) <= _MOST_TARGETS):
        raise InputError(
            f"target is {shown(given)}, and must be text such as {_TARGET_FORMS}, "
            f"or a list of up to {_MOST_TARGETS}"
        )
    targets = {each[:4]: each for each in (_read(text, model) for text in texts)}
    for target in targets.values():
        if target.figure == "service_level" and wait_limit is None:
            raise InputError(
                f"target {shown(target.text)} needs a wait limit, such as "
                '--wait-limit "20 s" (wait_limit="20 s")'
            )
        if target.figure == "mean_blocked" and not model.blocking.any():
            raise InputError(f"target {shown(target.text)} needs a station with blocking")
    return list(targets.values())


def _read(text: Any, model: Model) -> Target:
    match = _TARGET.fullmatch(text.strip()) if isinstance(text, str) and len(text) < 500 else None
    if match is None:
        raise InputError(
            f"target is {shown(text)}, and must be like {_TARGET_FORMS}. "
            "In a shell it needs its quotes"
        )
    name, figure, sign, amount = match.groups()
    with within(f"target {shown(text)}"):
        check_choice(figure, "the figure", SUMMARY_FIGURES)
        number = None if name is None else model.class_index(name.strip())
        limit = _limit(amount.strip(), figure, model)
    column = figure if name is None else f"{name.strip()}:{figure}"
    return Target(figure, sign[0] in ">≥", limit, number, column, text.strip())


def _limit(amount: str, figure: str, model: Model) -> float:
    unit = FIGURES[figure].unit
    in_percent = unit == "share" and amount.endswith("%")
    try:
        limit = float(amount.removesuffix("%") if in_percent else amount) / (1 + 99 * in_percent)
    except ValueError:
        limit = model.clock.duration(amount, "the limit") if unit == "time" else math.nan
    if unit == "share" and not 0 <= limit <= 1:
        raise InputError(f"the limit is {shown(amount)}, and must be a share such as 0.8 or 80%")
    if not 0 <= limit < math.inf:
        raise InputError(f"the limit is {shown(amount)}, and must be a finite number, 0 or more")
    return limit


def queueing_stations(model: Model) -> np.ndarray:
    """Those that do not always have infinite servers."""
    return np.flatnonzero(np.isfinite(model.finite_servers[:: model.class_count]))


def judged_stations(model: Model, chosen: Sequence[int] = ()) -> np.ndarray:
    stations = np.array(chosen, int) if len(chosen) else queueing_stations(model)
    return stations if len(stations) else np.arange(model.stations)


class Scorecard:
    """The figures of some stations in a run's intervals. Without any, the whole run is one.

    Intervals that start at `until` or later are left out.
    """

    def __init__(
        self, records: Sequence[Record], stations: np.ndarray, until: float = math.inf
    ) -> None:
        self.until = until
        self.records, self.stations, self.model = records, stations, records[0].model
        self.has_intervals = records[0].options.interval is not None
        edges = interval_edges(records) if self.has_intervals else measured_edges(records)
        times = records[0].window_times[edges]
        self.edges: np.ndarray = times[: times.searchsorted(until * (1 - 1e-12)) + 1]
        self._found: dict[bool, Estimates] = {}
        self._samples: dict[bool, Terms] = {}

    @cached_property
    def names(self) -> pd.Index:
        """Of the stations, or their indices."""
        return station_index(self.model, slice(0, self.model.stations))[self.stations]

    @cached_property
    def server_times(self) -> np.ndarray:
        """[interval, station]"""
        return server_time(self.model, self.stations * self.model.class_count, self.edges)

    @cached_property
    def servers(self) -> np.ndarray:
        """The mean on duty: [interval, station]."""
        return np.asarray(self.server_times / np.diff(self.edges)[:, None])

    def figure(self, name: str, customer_class: int | None = None) -> np.ndarray:
        """[interval, station]"""
        by_class, first = customer_class is not None, int(self.stations.min())
        if by_class not in self._found:
            span = slice(first, int(self.stations.max()) + 1)
            self._found[by_class] = station_figures(
                self.records, span, self.has_intervals, by_class
            )
        width = self.model.class_count if by_class else 1
        columns = width * (self.stations - first) + (customer_class or 0)
        return self._found[by_class][name][: len(self.edges) - 1, columns]

    def overall(
        self, name: str, customer_class: int | None, by_station: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """A figure over the whole run, and its half-width: [station], or [1] for all together."""
        by_class = customer_class is not None
        width = self.model.class_count if by_class else 1
        if by_class not in self._samples:
            self._samples[by_class] = ratio_samples(self.records, None, by_class)
        columns = width * self.stations + (customer_class or 0)
        top, bottom = (side[:, columns] for side in self._samples[by_class][name])
        if not by_station:
            top = top.sum(axis=1, keepdims=True)
            bottom = bottom[:, :1] if FIGURES[name].adds_up else bottom.sum(axis=1, keepdims=True)
        value, half_width = ratio_interval(top, bottom)
        is_alone = replication_count(self.records) == 1  # Its batches need not be independent.
        return FIGURES[name].in_range(value), half_width * (np.nan if is_alone else 1)

    def visits(self, customer_class: int | None = None) -> np.ndarray:
        visits = self.figure("arrival_rate", customer_class) * np.diff(self.edges)[:, None]
        if self.edges[0] == 0:
            initial = self.model.initial.reshape(-1, self.model.class_count)[self.stations]
            visits[0] += (
                initial.sum(axis=1) if customer_class is None else initial[:, customer_class]
            )
        return visits

    def verdict(self, target: Target, rare: float = RARE_VISITS) -> Verdict:
        """A figure by visit is not judged where hardly anybody comes: in a tail after closing."""
        values, half_widths = (
            self.figure(target.figure + end, target.customer_class) for end in ("", "_ci")
        )
        judged = np.isfinite(values)
        if is_by_visit(target.figure):
            visits = self.visits(target.customer_class)
            judged &= (visits == 0) | (visits >= rare * np.minimum(visits.max(axis=0), 1))
        cut_short = judged & self._is_cut_short(target, values)
        return Verdict(target, values, half_widths, judged & ~cut_short, cut_short)

    def _is_cut_short(self, target: Target, values: np.ndarray) -> np.ndarray:
        """Those whose allowed wait outlasts the horizon count as in time, and may not be."""
        record = self.records[0]
        limits = {"service_level": record.options.wait_limit, "mean_wait": target.limit}
        allowed, horizon = limits.get(target.figure) or 0.0, record.options.horizon
        late = ((self.edges[1:] + allowed - horizon) / np.diff(self.edges)).clip(0, 1)
        is_complete = all(each.complete for each in self.records)
        if late[-1] <= _SLIGHT or target.at_least != (target.figure == "service_level"):
            return np.zeros(values.shape, bool)
        unknown = np.minimum(late[:, None], self.figure("wait_probability", target.customer_class))
        if is_complete:
            left = left_waiting(record, replication_count(self.records))[self.stations]
            unknown = np.minimum(unknown, left / self.visits(target.customer_class).clip(1e-300))
        if target.at_least:
            is_open = (values >= target.limit) & (values - unknown < target.limit)
        else:
            is_open = values <= target.limit
        return np.asarray(is_open & (unknown > _SLIGHT))


def is_by_visit(figure: str) -> bool:
    return not FIGURES[figure].adds_up and figure != "utilization"


def missed_any(verdicts: Sequence[Verdict]) -> np.ndarray:
    return np.asarray(np.logical_or.reduce([verdict.missed for verdict in verdicts]))


def check_same_limit(runs: Mapping[str, Sequence[Record]]) -> None:
    """Service levels can be compared only if they count the same waits as late."""
    firsts = {name: records[0] for name, records in runs.items()}
    limits = {
        name: f"{limit * np.nan_to_num(each.model.clock.unit_seconds, nan=1):.6g}"
        + " s" * bool(each.model.clock.time_unit)
        for name, each in firsts.items()
        if (limit := each.options.wait_limit) is not None
    }
    if len(set(limits.values())) > 1:
        listed = ", ".join(f"{shown(name)} {limit}" for name, limit in limits.items())
        raise InputError(
            f"the runs' wait limits differ ({listed}), so their service levels cannot be compared. "
            "Run them with one --wait-limit, or compare another figure"
        )


def judged_any(verdicts: Sequence[Verdict]) -> np.ndarray:
    return np.asarray(np.logical_or.reduce([verdict.judged for verdict in verdicts]))
