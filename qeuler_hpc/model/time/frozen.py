"""Frozen SciPy distributions, as tables that kernels can draw from and files can hold."""

import warnings
from typing import Any

import numpy as np

from ...checks import shown
from ...errors import InputError
from .distribution import Distribution, any_distribution
from .kinds import tail_chances

_MEAN_KEPT = 1e-3  # the most by which a table's mean may differ from the distribution's
_BELOW_ZERO = 1e-9  # a chance of a negative time that is taken for none
_MOST_VALUES = 10**6
_UNSEEN = 1e-15


def is_frozen(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "isf")


def from_scipy(frozen: Any) -> Distribution:
    family = getattr(frozen, "dist", frozen)
    what = f"the SciPy distribution {shown(family.name)}"
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        if family is frozen and family.numargs:
            raise InputError(f"{what} must be frozen: call it with its parameters")
        mean = frozen.mean()
        if np.ndim(mean):
            raise InputError(f"{what} has arrays for parameters, and must have single numbers")
        if not 0 < mean < np.inf:
            raise InputError(f"{what} has the mean {shown(mean)}, which must be above 0 and finite")
        if (negative := frozen.cdf(-np.finfo(float).tiny)) > _BELOW_ZERO:
            raise InputError(
                f"{what} is below 0 with chance {negative:.2g}, and a time cannot be: truncate it"
            )
        if family.name == "expon" and frozen.support()[0] == 0:
            return Distribution("exponential", mean=mean)
        table = _listed(frozen) if hasattr(frozen, "pmf") else _quantiles(frozen)
    if table is None or table._numbers is None or abs(table._numbers.mean / mean - 1) > _MEAN_KEPT:
        raise InputError(
            f"{what} has too heavy a tail to be drawn with its true mean, {mean:.6g}: truncate it"
        )
    return table


def _quantiles(frozen: Any) -> Distribution | None:
    """Far into a tail, SciPy may give up. The last quantile found then stands for the rest."""
    halves = np.array([frozen.ppf(tail_chances()), frozen.isf(tail_chances())])[:, ::-1]
    halves[~np.isfinite(halves)] = np.nan
    halves = np.array([np.fmin.accumulate(halves[0]), np.fmax.accumulate(halves[1])])[:, ::-1]
    if not (halves < 1e100).all():
        return None
    return any_distribution("tabulated", {"quantiles": halves.clip(0).ravel()})


def _listed(frozen: Any) -> Distribution | None:
    family = getattr(frozen, "dist", frozen)
    if hasattr(family, "xk"):
        values, chances = family.xk + (frozen.support()[0] - family.xk[0]), family.pk
    else:
        least, count = max(frozen.ppf(_UNSEEN), 0), 64
        while count < _MOST_VALUES and frozen.sf(least + count - 1) > _UNSEEN:
            count *= 2
        values = least + np.arange(count)
        chances = frozen.pmf(values)
    if not chances.sum() > 1 - _BELOW_ZERO:
        return None
    return any_distribution("discrete", {"values": values, "chances": chances / chances.sum()})
