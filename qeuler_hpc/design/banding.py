"""How finely each station's customers are banded, if it goes in bulk. docs/distributions.md."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..kernels.bands.records import SPARE_BANDS
from ..model.graph import structure
from ..model.model import Model
from ..record.options import Options
from ..theory.excess import service_shapes
from ..theory.loads import Loads
from ..theory.step import longest_leap
from .methods import longest_loop_rounds

_UNRESOLVED = 1e-5  # the share of the customers in service who may be in one oldest band
_FEW = 1e-2  # and of those beyond which bands cost little


class Grain(NamedTuple):
    """By station."""

    longest: np.ndarray  # round
    spread: np.ndarray  # the width of a band over its age
    sharpness: np.ndarray  # how many times as fast as an exponential service it passes a change on


EXPERIMENT: dict = {}


def find_grain(model: Model, options: Options, loads: Loads) -> Grain:
    shapes, scale = service_shapes(model), longest_leap(options.tolerance) / 0.5
    deviation = shapes.by_station([math.sqrt(each.variability) for each in shapes.tables])
    sharpness = np.maximum(shapes.by_station([each.sharpness for each in shapes.tables]), 1)
    exposure = np.clip(0.25 + 0.2 * deviation, 0, 0.35)
    peakedness = shapes.by_station([each.peakedness for each in shapes.tables])
    spread = np.select([peakedness < 0.7, peakedness < 1.2, peakedness < 2.5], [1, 0.5, 0.25], 0.125)
    if EXPERIMENT:
        exposure, spread = (np.full(model.size, EXPERIMENT[k]) for k in ("h", "r"))
    longest = scale * exposure * _least_means(model)
    as_in_loop = structure(model).in_loop | model.limited
    longest = np.where(
        as_in_loop, np.minimum(longest, longest_loop_rounds(model, options, loads)), longest
    )
    return Grain(longest, spread, sharpness)


def _least_means(model: Model) -> np.ndarray:
    least = model.of_laws("service_time", "least_mean", 1.0)
    return np.asarray(least / model.of_laws("service_time", "mean", 1.0) / model.service_rate)


def band_counts(
    model: Model, horizon: float, step: np.ndarray, spread: np.ndarray, rare: bool = False
) -> np.ndarray:
    """About how many bands each station uses, at rounds of this `step`; or with `rare`, at most."""
    shapes = service_shapes(model)
    ages = [each.age_holding(_UNRESOLVED if rare else _FEW) for each in shapes.tables]
    oldest = np.minimum(shapes.by_station(ages) / model.service_rate, horizon) / step
    usual = np.minimum(oldest, 1 / spread) + np.log(np.maximum(oldest * spread, 1)) / np.log1p(spread)
    return np.asarray(2 * usual + 2 + SPARE_BANDS if rare else 1.4 * usual + 1)
