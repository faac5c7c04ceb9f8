"""The exact stationary values of the summary's figures."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError, QeulerWarning
from ...model.model import Model
from ...model.network import Network, model_of
from ...record.record import Record
from ...theory.bounds import ErrorBounds, error_bounds
from ...theory.stationary import long_run
from .figures import FIGURES, SUMMARY_FIGURES, figure_terms
from .terms import staffed_sums

if TYPE_CHECKING:
    import pandas as pd


class Exact(NamedTuple):
    stations: dict[str, np.ndarray]  # the summary's columns, NaN where there is no exact answer
    network: dict[str, float]  # pooled as the estimates are; empty unless every station is stable
    notes: list[str]  # why some are NaN or infinite


def steady_state(network: Network) -> pd.DataFrame:
    """The exact long-run values of the summary's columns, one row a station.

    Covers open networks (Jackson, with Erlang C), closed ones (Gordon and Newell), and a station
    with abandonment or a capacity whose arrivals are Poisson (Erlang A and B, M/M/m/K). An
    overloaded station has an infinite count, queue and wait. The row of a station without an
    exact answer, such as one after a station that loses customers, is NaN. Both give a warning.

    Raises:
        InputError: No station has an exact answer, or arrivals or servers change with time.
    """
    import pandas as pd

    columns, _, notes = exact_figures(model_of(network))
    if np.isnan(columns["mean_count"]).all():
        raise InputError(f"{'; '.join(notes)}; use simulate instead")
    for note in notes:
        warnings.warn(note, QeulerWarning, stacklevel=2)
    return pd.DataFrame(columns, pd.Index(network.names or range(len(network)), name="station"))


def bounds_of(records: Sequence[Record]) -> ErrorBounds | None:
    """Forward is below the truth and backward above, so their mean errs by half the gap."""
    record = records[0]
    if not record.options.abilities.by_lumps:
        return None
    return error_bounds(record.model, record.step / len(records))


def exact_figures(model: Model) -> Exact:
    """As `steady_state`, but it never raises or warns."""
    means, notes = long_run(model)
    known = ~np.isnan(means["count"])
    sums = means | staffed_sums(means["busy"], model.servers) | {"duration": np.ones(model.size)}
    stations, network = {}, {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, (top, bottom) in figure_terms(sums).items():
            if name in SUMMARY_FIGURES:
                # Where nobody comes, nobody waits. But a station without servers has no load.
                nothing = (top == 0) & (bottom is not sums["staffed"])
                stations[name] = np.where(known, np.where(nothing, 0, top / bottom), np.nan)
                network[name] = float(top.sum() / (1 if FIGURES[name].adds_up else bottom.sum()))
    return Exact(stations, network if np.isfinite(means["count"]).all() else {}, notes)
