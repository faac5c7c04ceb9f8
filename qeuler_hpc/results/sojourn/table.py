"""Figures of a sample of sojourn times, with 95% intervals across the replications."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...kernels.sojourn.records import FINISHED, GAVE_UP, INSIDE, TURNED_AWAY
from ..estimates.statistics import half_width

if TYPE_CHECKING:
    import pandas as pd

Bracket = tuple[float, float, float]  # an estimate, and the ends of its interval


def sojourn_table(
    customers: np.ndarray, levels: Sequence[float], limits: Sequence[float], can_leave_early: bool
) -> pd.DataFrame:
    """A row for each figure. It is `censored`, a lower bound, if those still inside can raise it.

    The customers of one replication share its path, so only replications are independent.
    """
    import pandas as pd

    stay, fate = customers["stay"], customers["fate"]
    inside = fate == INSIDE
    least_open = stay[inside].min(initial=np.inf)
    rows = {"mean": (*_mean(stay), inside.any())}
    rows["mean_wait"] = (*_mean(customers["wait"]), inside.any())
    for level in levels:
        figure = _quantile(stay, level)
        rows[f"quantile_{level:.12g}"] = (*figure, figure[0] >= least_open)
    for limit in limits:
        rows[f"over_{limit:.12g}"] = (*_chance(stay > limit), least_open <= limit)
    if can_leave_early:
        for name, code in (("finished", FINISHED), ("abandoned", GAVE_UP), ("lost", TURNED_AWAY)):
            rows[name] = (*_share(fate == code), inside.any())
        rows["mean_if_finished"] = (*_mean_of(stay, fate == FINISHED), inside.any())
    rows["still_inside"] = (*_share(inside), False)
    columns = ["estimate", "low", "high", "censored"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("figure")


def _mean(values: np.ndarray) -> Bracket:
    means = values.mean(axis=1)
    return _around(means.mean(), half_width(means))


def _mean_of(values: np.ndarray, chosen: np.ndarray) -> Bracket:
    if not chosen.any():
        return np.nan, np.nan, np.nan
    mean = values[chosen].mean()
    return _around(mean, half_width(((values - mean) * chosen).mean(axis=1)) / chosen.mean())


def _around(estimate: float, margin: np.ndarray | float) -> Bracket:
    return estimate, float(np.maximum(estimate - margin, 0)), float(estimate + margin)


def _share(chosen: np.ndarray) -> Bracket:
    share, low, high = _mean(chosen)
    return share, low, float(np.minimum(high, 1))


def _chance(chosen: np.ndarray) -> Bracket:
    """A share that may be too rare to be seen. Then each replication is one trial that missed."""
    if len(chosen) == 1 or (chosen.any() and not chosen.all()):
        return _share(chosen)
    unseen = 1 - 0.025 ** (1 / len(chosen))
    return (1.0, 1 - unseen, 1.0) if chosen.any() else (0.0, 0.0, unseen)


def _quantile(values: np.ndarray, level: float) -> Bracket:
    """Woodruff's interval: that of the share below the quantile, mapped back to times."""
    estimate = float(np.quantile(values, level, method="inverted_cdf"))
    margin = half_width((values <= estimate).mean(axis=1))
    if np.isnan(margin):
        return estimate, np.nan, np.nan
    ends = np.clip([level - margin, level + margin], 0, 1)
    low, high = np.quantile(values, ends, method="inverted_cdf")
    return estimate, low, high
