"""Experiments 5 and 6: the distributions of the number of customers and of the sojourn time."""

from typing import Any

import numpy as np
import pandas as pd

from ...results.estimates.statistics import half_width
from .lab import COLOURS, Finding, Lab, Timed, replications_of

HORIZON, STEP = 200, 0.1  # the paper does not give the step
MOMENTS = (15, 150)
CUSTOMERS = 20  # followed in each replication
_QUANTILES = {"5%": 0.05, "median": 0.5, "95%": 0.95}

Samples = dict[str, np.ndarray]  # by scheme: [replication, sample]


def customers(lab: Lab) -> Finding:
    """The distribution of the number of customers"""
    runs, setup = _runs(lab)
    samples = {
        moment: {
            scheme: run.result.totals[:, [np.abs(run.result.times - moment).argmin()]]
            for scheme, run in runs.items()
        }
        for moment in MOMENTS
    }
    table = pd.concat({moment: _described(samples[moment]) for moment in MOMENTS}, names=["time"])

    def draw(figure: Any) -> None:
        for ax, moment in zip(figure.subplots(1, 2), MOMENTS, strict=True):
            _plot_densities(ax, samples[moment], f"customers at time {moment}")

    setup += (
        " The paper gives no numbers: it finds backward shifted to the right and forward to the "
        "left, by as much at either time, and average close to the truth."
    )
    return Finding(setup, table, draw)


def sojourn(lab: Lab) -> Finding:
    """The distribution of the sojourn time"""
    runs, setup = _runs(lab)
    samples = {
        scheme: run.result.sojourn_times(0, MOMENTS[-1], CUSTOMERS, lab.seed)
        for scheme, run in runs.items()
    }

    def draw(figure: Any) -> None:
        _plot_densities(figure.subplots(), samples, "sojourn time")

    setup += (
        f" In each, {CUSTOMERS} customers enter the first station at time {MOMENTS[-1]}. The "
        "paper gives no numbers: it finds all three of its schemes close to the truth."
    )
    return Finding(setup, _described(samples), draw)


def _runs(lab: Lab) -> tuple[dict[str, Timed], str]:
    """The four schemes that give sample paths, run once for both experiments."""
    stations, replications, fewest = lab.size((100, 1000, 50), (10, 200, 50))
    runs = lab.shared
    if not runs:
        network = lab.network(stations, 200)
        for scheme, step in (("backward", STEP), ("forward", STEP), ("adaptive", None)):
            runs[scheme] = lab.run(
                network, HORIZON, scheme, step=step, replications=replications, record_every=5
            )
        runs["exact"] = lab.exact_run(network, HORIZON, replications, fewest, record_every=5)
    return runs, (
        f"{stations} stations of 200 servers, horizon {HORIZON}, the paper's schemes at step "
        f"{STEP}, and {replications:,} replications ({replications_of(runs['exact']):,} for exact, "
        "under its time limit)."
    )


def _ordered(samples: Samples) -> Samples:
    """Each scheme's sorted values, and for average the means of the two runs' quantiles."""
    ordered = {scheme: np.sort(values, axis=None) for scheme, values in samples.items()}
    ordered["average"] = (ordered["backward"] + ordered["forward"]) / 2
    return {scheme: ordered[scheme] for scheme in COLOURS if scheme in ordered}


def _described(samples: Samples) -> pd.DataFrame:
    means = {scheme: values.mean(axis=1) for scheme, values in samples.items()}
    means["average"] = (means["backward"] + means["forward"]) / 2
    rows = [
        {"scheme": scheme, "mean": values.mean(), "mean_ci": float(half_width(means[scheme]))}
        | {"deviation": values.std(ddof=1)}
        | dict(zip(_QUANTILES, np.quantile(values, list(_QUANTILES.values())), strict=True))
        for scheme, values in _ordered(samples).items()
    ]
    return pd.DataFrame(rows).set_index("scheme")


def _plot_densities(ax: Any, samples: Samples, label: str) -> None:
    from scipy.stats import gaussian_kde

    ordered = _ordered(samples)
    low, high = np.quantile(np.concatenate(list(ordered.values())), [0, 0.9995])
    x = low + (high - low) * np.linspace(-0.05, 1.05, 300)
    for scheme, values in ordered.items():
        style = "--" if scheme == "exact" else "-"
        ax.plot(x, gaussian_kde(values)(x), style, color=COLOURS[scheme], label=scheme)
    ax.set(xlabel=label, ylabel="density", yticks=[], ylim=(0, None))
    ax.locator_params(axis="x", nbins=4)
