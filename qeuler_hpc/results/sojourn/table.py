"""Figures of a sample of sojourn times, with 95% intervals across the replications."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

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

    stay, wait, fate, row = (customers[name].ravel() for name in ("stay", "wait", "fate", "row"))
    groups = _Replications(row)
    inside = fate == INSIDE
    least_open = stay[inside].min(initial=np.inf)
    rows = {"mean": (*_mean(stay, groups), inside.any())}
    rows["mean_wait"] = (*_mean(wait, groups), inside.any())
    for level in levels:
        figure = _quantile(stay, level, groups)
        rows[f"quantile_{level:.12g}"] = (*figure, figure[0] >= least_open)
    for limit in limits:
        rows[f"over_{limit:.12g}"] = (*_chance(stay > limit, groups), least_open <= limit)
    if can_leave_early:
        for name, code in (("finished", FINISHED), ("abandoned", GAVE_UP), ("lost", TURNED_AWAY)):
            rows[name] = (*_share(fate == code, groups), inside.any())
        rows["mean_if_finished"] = (*_mean_of(stay, fate == FINISHED, groups), inside.any())
    rows["still_inside"] = (*_share(inside, groups), False)
    columns = ["estimate", "low", "high", "censored"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("figure")


class _Replications:
    """Those that have customers, of whom each may have any number."""

    def __init__(self, rows: np.ndarray) -> None:
        sizes = np.bincount(rows)
        self._rows, self._used, self._sizes = rows, sizes > 0, sizes[sizes > 0].astype(float)
        # Kish's number of equal replications that would say as much.
        self.effective = float(self._sizes.sum() ** 2 / (self._sizes**2).sum())

    def margin(self, deviations: np.ndarray) -> float:
        """The half-width for a mean over customers, from their deviations from it.

        It is the jackknife's: a heavy replication draws the mean to itself, which hides its error.
        """
        sizes, count = self._sizes, len(self._sizes)
        if count < 2:
            return np.nan
        sums = np.bincount(self._rows, deviations)[self._used]
        margin = half_width(sums * (count - 1) / (sizes.sum() - sizes))
        fewer = stdtrit(max(self.effective - 1, 1), 0.975) / stdtrit(count - 1, 0.975)
        return float(margin * fewer)


def _mean(values: np.ndarray, groups: _Replications) -> Bracket:
    mean = values.mean()
    return _around(mean, groups.margin(values - mean))


def _mean_of(values: np.ndarray, chosen: np.ndarray, groups: _Replications) -> Bracket:
    if not chosen.any():
        return np.nan, np.nan, np.nan
    mean = values[chosen].mean()
    return _around(mean, groups.margin((values - mean) * chosen) / chosen.mean())


def _around(estimate: float, margin: float) -> Bracket:
    return estimate, float(np.maximum(estimate - margin, 0)), float(estimate + margin)


def _share(chosen: np.ndarray, groups: _Replications) -> Bracket:
    share, low, high = _mean(chosen, groups)
    return share, low, float(np.minimum(high, 1))


def _chance(chosen: np.ndarray, groups: _Replications) -> Bracket:
    """A share that may be too rare to be seen. Then each replication is one trial that missed."""
    if groups.effective == 1 or (chosen.any() and not chosen.all()):
        return _share(chosen, groups)
    unseen = 1 - 0.025 ** (1 / groups.effective)
    return (1.0, 1 - unseen, 1.0) if chosen.any() else (0.0, 0.0, unseen)


def _quantile(values: np.ndarray, level: float, groups: _Replications) -> Bracket:
    """Woodruff's interval: that of the share below the quantile, mapped back to times."""
    estimate = float(np.quantile(values, level, method="inverted_cdf"))
    below = values <= estimate
    margin = groups.margin(below - below.mean())
    if np.isnan(margin):
        return estimate, np.nan, np.nan
    ends = np.clip([level - margin, level + margin], 0, 1)
    low, high = np.quantile(values, ends, method="inverted_cdf")
    return estimate, low, high
