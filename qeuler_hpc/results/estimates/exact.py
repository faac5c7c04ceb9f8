"""The exact stationary values of the summary's figures."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...errors import InputError, QeulerWarning
from ...model.model import Model
from ...model.network import Network, model_of
from ...record.option_checks import check_option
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


def steady_state(network: Network, *, wait_limit: float | str | None = None) -> pd.DataFrame:
    """The exact long-run values of the summary's columns, one row a station.

    Covers open networks (Jackson, with Erlang C), closed ones (Gordon and Newell), and a station
    with abandonment or a capacity whose arrivals are Poisson (Erlang A and B, M/M/m/K). An
    overloaded station has an infinite count, queue and wait. The row of a station without an
    exact answer, such as one after a station that loses customers, is NaN. Both give a warning.

    Of stations whose times are not exponential, it covers infinite servers, pure loss, and one
    server with Poisson arrivals (Pollaczek and Khinchine).

    Args:
        network: With constant arrival rates and servers.
        wait_limit: A length of time, such as 0.5 or "20 s". It adds `service_level`, the share of
            all arrivals who start service within it. Those who are lost or abandon never start.

    Raises:
        InputError: No station has an exact answer, arrivals or servers change with time, the
            network has classes, balking, blocking or unserved routes, or the wait limit is not a
            length of time.
    """
    import pandas as pd

    model = model_of(network)
    columns, _, notes = exact_figures(model, check_option("wait_limit", wait_limit, model.clock))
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


def exact_figures(model: Model, wait_limit: float | None = None) -> Exact:
    """As `steady_state`, with the limit in model time, but it never raises or warns."""
    means, notes = long_run(model, wait_limit)
    known = ~np.isnan(means["count"])
    servers = model.servers[:: model.class_count]
    sums = means | staffed_sums(means["busy"], servers) | {"duration": np.ones(model.stations)}
    stations, network = {}, {}
    with np.errstate(divide="ignore", invalid="ignore"):
        for name, (top, bottom) in figure_terms(sums).items():
            if name in SUMMARY_FIGURES:
                # Where nobody comes, nobody waits. But a station without servers has no load.
                nothing = (top == 0) & (bottom is not sums["staffed"])
                stations[name] = np.where(known, np.where(nothing, 0, top / bottom), np.nan)
                network[name] = float(top.sum() / (1 if FIGURES[name].adds_up else bottom.sum()))
    if wait_limit is not None:
        # Nor is anybody late there. A level near 0 is a difference, and may round to below it.
        level = stations["service_level"].clip(0, 1)
        stations["service_level"] = np.where(known & (means["arrivals"] == 0), 1, level)
    return Exact(stations, network if np.isfinite(means["count"]).all() else {}, notes)
