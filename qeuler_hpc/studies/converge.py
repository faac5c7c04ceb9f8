"""Halve the step repeatedly, and weigh how the figures move against their sampling error.

This is the sensitivity analysis that Hong, Song and Wang recommend for choosing a step.
"""

import warnings
from contextlib import closing
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from ..checks import check_whole
from ..design.design import design_run
from ..errors import InputError, QeulerWarning
from ..kernels.jit import on_compile
from ..model.model import Model
from ..model.network import Network, model_of
from ..record.option_checks import check_options
from ..record.options import STUDY_REPLICATIONS, Options
from ..results.result import records_of
from ..results.show.report import cautions
from ..run.progress import Progress
from ..run.ranks import Ranks
from ..run.signals import collective
from ..run.simulate import run_network
from .outcomes import Outcome, chosen_rows, difference, outcome, row_labels

MAX_HALVINGS = 12


class Convergence(NamedTuple):
    options: Options  # of the first, coarsest run
    table: pd.DataFrame  # indexed by station, figure and step


@collective
def converge(
    network: Network,
    horizon: Any,
    *,
    halvings: int = 3,
    stations: Any = (),
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    **given: Any,
) -> Convergence:
    """Each figure at each step, with its difference from the figure at the shortest step."""
    ranks, model = Ranks(comm), model_of(network)
    with ranks.together():
        first = check_options(
            model, horizon, **{"replications": STUDY_REPLICATIONS} | given | {"record": "totals"}
        )
        rows = chosen_rows(model, stations)
        levels = _levels(model, first, check_whole(halvings, "halvings", 1, MAX_HALVINGS))
    ranks.check_same("converge", halvings=halvings, stations=rows)
    seed = ranks.broadcast(first.seed)
    outcomes, steps = [], []
    bar = Progress(progress if ranks.rank == 0 else False)
    with closing(bar), on_compile(bar.compiling):
        for level, options in enumerate(levels):
            keywords = asdict(options) | {"seed": seed}
            result = run_network(
                network, **keywords, threads=threads, progress=False, comm=comm, quiet=True
            )
            outcomes.append(outcome(result, rows))
            steps.append(result.step)
            bar.update((2 ** (level + 1) - 1) / (2 ** len(levels) - 1))
    if ranks.rank == 0:  # What holds at the shortest step puts the comparison itself in doubt.
        for message in [*records_of(result)[0].warnings, *cautions(records_of(result))]:
            warnings.warn(message, QeulerWarning, stacklevel=3)
    return Convergence(replace(first, seed=seed), _table(row_labels(model, rows), steps, outcomes))


def _levels(model: Model, first: Options, halvings: int) -> list[Options]:
    """Adaptive's inner steps and leaps go with the root of the tolerance, so that is quartered."""
    if first.abilities.by_events:
        raise InputError("the exact scheme has no step error to converge; choose another scheme")
    timetable = design_run(model, first).timetable
    same_times = replace(first, record_every=float(timetable.record_times[1]))
    shrink = 4 if first.abilities.by_leaps else 1
    finer = [
        replace(
            same_times, step=timetable.step / 2**level, tolerance=first.tolerance / shrink**level
        )
        for level in range(1, halvings + 1)
    ]
    design_run(model, finer[-1])  # which refuses too many steps before any is taken
    return [first, *finer]


def _table(labels: list[Any], steps: list[float], outcomes: list[Outcome]) -> pd.DataFrame:
    finest = outcomes[-1]
    values = np.array(
        [
            [
                [each.figures[name], each.figures[f"{name}_ci"], *difference(each, finest, name)]
                for each in outcomes
            ]
            for name in finest.influences
        ]
    )  # [figure, step, column, row]
    index = pd.MultiIndex.from_tuples(
        [(label, name, step) for label in labels for name in finest.influences for step in steps],
        names=["station", "figure", "step"],
    )
    table = pd.DataFrame(
        np.moveaxis(values, 3, 0).reshape(-1, 4), index, ["value", "value_ci", "diff", "diff_ci"]
    )
    samples = len(finest.influences["mean_count"])
    return table.assign(significant=_significant(table, samples))


def _significant(table: pd.DataFrame, samples: int) -> pd.Series:
    """Whether a difference is beyond sampling error, with 5% of false alarms in the whole table."""
    comparisons = max(int((table["diff_ci"] > 0).sum()), 1)
    widening = stdtrit(samples - 1, 1 - 0.025 / comparisons) / stdtrit(samples - 1, 0.975)
    rounding = 1e-9 * table["value"].abs()
    return table["diff"].abs() > widening * table["diff_ci"] + rounding
