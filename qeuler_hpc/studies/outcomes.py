"""What a study keeps of a run, and the paired difference between two runs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..checks import one_or_several
from ..model.model import Model
from ..results.estimates import statistics
from ..results.estimates.statistics import Estimates
from ..results.estimates.targets import Scorecard, Target, judged_any, judged_stations, missed_any
from ..results.result import Result, records_of


class Outcome(NamedTuple):
    """The figures of some *rows*: stations by index, and the whole network as None."""

    figures: Estimates  # X and X_ci: [row]
    influences: Estimates  # X: [sample, row], each sample's share in the error of the estimate
    misses: np.ndarray | None = None  # [row, 2]: the intervals that miss a target, and all judged


def outcome(result: Result, rows: Sequence[int | None], by_class: bool = False) -> Outcome:
    """The whole network, if it is among the rows, must be the last. By class, each row becomes one
    for each class."""
    records, stations = records_of(result), [row for row in rows if row is not None]
    width = records[0].model.class_count if by_class else 1
    figures, samples = [], []
    if stations:
        span = slice(min(stations), max(stations) + 1)
        columns = (width * np.array(stations)[:, None] + np.arange(width)).ravel()
        found = statistics.station_figures(records, span, by_class=by_class)
        within = columns - width * span.start
        figures.append({name: values[0, within] for name, values in found.items()})
        samples.append(statistics.ratio_samples(records, columns.tolist(), by_class))
    if None in rows:
        found = statistics.network_figures(records, by_class=by_class)
        figures.append({name: values[0] for name, values in found.items()})
        samples.append(statistics.total_samples(records, by_class))
    return Outcome(
        {name: np.concatenate([part[name] for part in figures]) for name in figures[0]},
        {
            name: np.hstack([statistics.influence(*part[name]) for part in samples])
            for name in samples[0]
        },
    )


def count_misses(
    result: Result, rows: Sequence[int | None], targets: list[Target]
) -> np.ndarray | None:
    """The whole network's are the sum over its stations that can queue."""
    if not targets:
        return None
    records = records_of(result)
    card = Scorecard(records, np.arange(records[0].model.stations))
    verdicts = [card.verdict(target) for target in targets]
    counts = np.c_[missed_any(verdicts).sum(axis=0), judged_any(verdicts).sum(axis=0)]
    whole = counts[judged_stations(card.model)].sum(axis=0)
    return np.array([whole if row is None else counts[row] for row in rows])


def with_same_figures(outcomes: list[Outcome]) -> list[Outcome]:
    """Where only some scenarios have blocking, nobody is blocked in the others."""
    fullest = max(outcomes, key=lambda each: len(each.figures))

    def filled(own: Estimates, names: Estimates) -> Estimates:
        return {name: own.get(name, np.zeros_like(own["mean_count"])) for name in names}

    return [
        Outcome(filled(figures, fullest.figures), filled(influences, fullest.influences), misses)
        for figures, influences, misses in outcomes
    ]


def difference(one: Outcome, other: Outcome, name: str) -> tuple[np.ndarray, np.ndarray]:
    """A figure in one run less that in the other, and the 95% half-width of the paired samples."""
    change = one.figures[name] - other.figures[name]
    mine, theirs = one.influences[name], other.influences[name]
    if mine.shape != theirs.shape:  # a lone replication has batches only in a stable scenario
        return change, np.full_like(change, np.nan)
    return change, statistics.half_width(mine - theirs)


def row_labels(model: Model, rows: Sequence[int | None]) -> list[Any]:
    """Names or indices, and "all" for the whole network unless a station is called that."""
    labels = [row if row is None or model.names is None else model.names[row] for row in rows]
    whole = "all"
    while whole in labels:
        whole = f"({whole})"
    return [whole if label is None else label for label in labels]


def chosen_rows(model: Model, stations: Any) -> list[int | None]:
    """The rows for one station or several, and for the whole network if that is more."""
    rows: list[int | None] = list(dict.fromkeys(map(model.index, one_or_several(stations))))
    return rows if rows and model.stations == 1 else [*rows, None]
