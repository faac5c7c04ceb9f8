"""Estimates with 95% intervals, across replications or by batch means.

Every figure is a ratio of sums, R = sum(n) / sum(d). By the delta method its error is the mean
of the samples' influences, (n - R d) / mean(d), which gives a t interval. Its degrees of freedom
come from the samples that saw anything: in a quiet interval, most may have no visit.
For "average" the estimate is the mean of its two runs' ratios. They share a
seed, so their influences are averaged sample by sample.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import stdtrit

from ...errors import InputError
from ...record.record import Record
from ...record.shapes import holds_windows
from .figures import FIGURES, SUMMARY_FIGURES
from .settling import batch_edges
from .terms import Terms, nearest, read_network_terms, read_terms, slices, window_values

# column -> [span, station]; each column X has a half-width X_ci
Estimates = dict[str, np.ndarray]


def ratio(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The quotient, and NaN where there is nothing to divide by."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(denominator > 0, numerator / denominator, np.nan)


def influence(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """Each sample's share in the error of the ratio of sums over axis 0; NaN if it rests on one."""
    estimate = ratio(numerator.sum(axis=0), denominator.sum(axis=0))
    shares = ratio(numerator - estimate * denominator, denominator.mean(axis=0))
    return np.where(_saw_any(numerator, denominator).sum(axis=0) > 1, shares, np.nan)


def half_width(samples: np.ndarray) -> np.ndarray:
    """Half the 95% t interval for the mean over axis 0; NaN for a single sample."""
    return _half_width(_powers(samples - samples.mean(axis=0)), len(samples), len(samples))


def ratio_interval(numerator: np.ndarray, denominator: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ratio of sums over axis 0, and its half-width."""
    estimate = ratio(numerator.sum(axis=0), denominator.sum(axis=0))
    powers = _powers(influence(numerator, denominator))
    witnesses = _saw_any(numerator, denominator).sum(axis=0)
    return estimate, _half_width(powers, len(numerator), witnesses)


def _saw_any(numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return (numerator != 0) | (denominator != 0)


def _powers(deviations: np.ndarray) -> np.ndarray:
    """The sums of their squares and of their cubes."""
    squares = deviations**2
    return np.stack([squares.sum(axis=0), (squares * deviations).sum(axis=0)])


def _half_width(powers: np.ndarray, samples: int, witnesses: np.ndarray | int) -> np.ndarray:
    """Student's t, widened for skewed samples such as queues, which it would cover too rarely.

    The factor cancels the skewness term in the Edgeworth expansion of a two-sided t interval's
    coverage: 1 + skewness^2 (z^4 + 2 z^2 - 3) / 18 n, at z = 1.96.
    The `witnesses` are the samples that saw anything, and it takes two to give an interval.
    """
    squares, cubes = powers
    counts, which = np.unique(witnesses, return_inverse=True)  # few, and the quantile is slow
    factors = stdtrit(counts - 1, 0.975) * np.sqrt(ratio(counts, counts - 1))
    widening = 1 + 1.08 * np.nan_to_num(ratio(cubes, squares**1.5)) ** 2
    return factors[which].reshape(np.shape(witnesses)) * np.sqrt(squares) / samples * widening


def replication_count(records: Sequence[Record]) -> int:
    """The replications that every one of the records has."""
    return min(len(record.totals) for record in records)


def measured_edges(records: Sequence[Record]) -> np.ndarray:
    """The window edges at the warm-up's end, and at the end of what all the records hold."""
    record = min(records, key=lambda each: each.tallies.shape[1])
    last = record.tallies.shape[1]
    first = int(nearest(record.window_times, np.array(record.options.warmup)))
    if first >= last or not replication_count(records):
        held = holds_windows(record.model, record.options)
        stage = "any replication had ended" if held else "it had stored anything past the warm-up"
        raise InputError(f"the run stopped before {stage}; finish it with qeuler resume")
    return np.array([first, last])


def sample_edges(records: Sequence[Record]) -> np.ndarray:
    """The spans that serve as samples: a replication's whole span, or a lone one's batches."""
    whole = measured_edges(records)
    return batch_edges(records[0], whole) if replication_count(records) == 1 else whole


def interval_edges(records: Sequence[Record]) -> np.ndarray:
    """The window edges of the run's intervals after the warm-up."""
    times, interval = records[0].window_times, records[0].options.interval
    if interval is None:
        raise InputError(
            "this run has no figures by interval; run it again with an interval, such as "
            'interval="30 min" or --interval "30 min"'
        )
    first, last = measured_edges(records)
    inner = nearest(times, interval * np.arange(times[last] // interval + 1))
    return np.unique(np.r_[first, inner, last].clip(first, last))


def station_figures(
    records: Sequence[Record],
    stations: slice | None = None,
    by_interval: bool = False,
    by_class: bool = False,
) -> Estimates:
    """Each station's figures, over all the time after the warm-up or for each interval."""
    edges = interval_edges(records) if by_interval else sample_edges(records)
    first, last, _ = (stations or slice(None)).indices(records[0].model.stations)
    cost, width = window_values(records[0], edges), _width(records, by_class)
    figures: Estimates = {}
    for tile in slices(last - first, cost):
        columns = slice(first + tile.start, first + tile.stop)
        read = functools.partial(read_terms, stations=columns, edges=edges, by_class=by_class)
        part = _estimate(records, read, cost * (tile.stop - tile.start), by_interval)
        for name, values in part.items():
            if name not in figures:
                figures[name] = np.empty((len(values), width * (last - first)))
            figures[name][:, width * tile.start : width * tile.stop] = values
    return figures


def network_figures(
    records: Sequence[Record], by_interval: bool = False, by_class: bool = False
) -> Estimates:
    """The figures of all stations together, as one station."""
    edges = interval_edges(records) if by_interval else sample_edges(records)
    cost = window_values(records[0], edges) * records[0].model.stations
    read = functools.partial(read_network_terms, edges=edges, by_class=by_class)
    return _estimate(records, read, cost, by_interval)


def _width(records: Sequence[Record], by_class: bool) -> int:
    """The columns that a station has."""
    return records[0].model.class_count if by_class else 1


def _estimate(
    records: Sequence[Record], read: Callable[..., Terms], cost: int, by_interval: bool
) -> Estimates:
    """Two passes over chunks of replications: the ratios, then the spread around them."""
    chunks = list(slices(replication_count(records), cost))

    @functools.lru_cache(maxsize=1)
    def load(chunk: int) -> dict[str, list[np.ndarray]]:
        """column -> numerator and denominator, each [sample, scheme, span, station]"""
        runs = [read(record, chunks[chunk]) for record in records]
        if not by_interval:
            runs = [_spans_as_samples(terms) for terms in runs]
        return {
            name: [np.stack([terms[name][side] for terms in runs], axis=1) for side in (0, 1)]
            for name in runs[0]
        }

    sums: dict[str, np.ndarray] = {}
    samples = 0
    for chunk in range(len(chunks)):
        for name, (top, bottom) in load(chunk).items():
            sums[name] = sums.get(name, 0.0) + np.stack([top.sum(axis=0), bottom.sum(axis=0)])
        samples += len(top)
    ratios = {name: ratio(*pair) for name, pair in sums.items()}
    powers = {name: np.zeros((2, *value.shape[1:])) for name, value in ratios.items()}
    witnesses = {name: np.zeros(value.shape[1:], int) for name, value in ratios.items()}
    for chunk in range(len(chunks)):
        for name, (top, bottom) in load(chunk).items():
            influences = ratio(top - ratios[name] * bottom, sums[name][1] / samples)
            powers[name] += _powers(influences.mean(axis=1))
            witnesses[name] += _saw_any(top, bottom).any(axis=1).sum(axis=0)
    figures = {}
    for name, value in ratios.items():
        figures[name] = FIGURES[name].in_range(value.mean(axis=0))
        figures[f"{name}_ci"] = _half_width(powers[name], samples, witnesses[name])
    return figures


def _spans_as_samples(terms: Terms) -> Terms:
    return {
        name: (top.reshape(-1, 1, top.shape[2]), bottom.reshape(-1, 1, top.shape[2]))
        for name, (top, bottom) in terms.items()
    }


def ratio_samples(
    records: Sequence[Record], columns: Sequence[int] | None = None, by_class: bool = False
) -> Terms:
    """Each figure's numerators and denominators, [sample, column], for paired comparisons.

    The `columns` are stations or, by class, buffers.
    A lone replication's samples are all its batches, so that they pair with another model's.
    """
    read = functools.partial(read_terms, stations=slice(None), by_class=by_class)
    return _samples(records, read, slice(None) if columns is None else columns)


def total_samples(records: Sequence[Record], by_class: bool = False) -> Terms:
    """As `ratio_samples`, for all stations together: [sample, 1 or class]."""
    return _samples(records, functools.partial(read_network_terms, by_class=by_class), slice(None))


def _samples(
    records: Sequence[Record], read: Callable[..., Terms], keep: slice | Sequence[int]
) -> Terms:
    edges = measured_edges(records)
    if replication_count(records) == 1:
        edges = batch_edges(records[0], edges, merge=False)
    cost = window_values(records[0], edges) * records[0].model.stations
    parts: dict[str, list[np.ndarray]] = {}
    for rows in slices(replication_count(records), cost):
        runs = [_spans_as_samples(read(record, rows, edges=edges)) for record in records]
        for name in runs[0]:
            pairs = [[side[:, 0, keep] for side in terms[name]] for terms in runs]
            parts.setdefault(name, []).append(np.array(pairs))
    samples = {}
    for name in filter(parts.__contains__, SUMMARY_FIGURES):
        terms = np.concatenate(parts[name], axis=2)  # [scheme, side, sample, station]
        # Scaled to equal denominators, the two runs' pooled ratio is the mean of their ratios.
        bottoms = terms[:, 1:].sum(axis=2, keepdims=True)
        top, bottom = (terms * np.nan_to_num(ratio(bottoms.mean(axis=0), bottoms))).mean(axis=0)
        samples[name] = (top, bottom)
    return samples
