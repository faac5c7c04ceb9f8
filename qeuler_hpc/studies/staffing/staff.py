"""`staff`: check everything, search, and say what could not be met."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from ...checks import check_whole
from ...errors import QeulerWarning
from ...kernels.jit import on_compile
from ...model.network import Network, model_of
from ...record.option_checks import check_handling, check_options
from ...record.options import Options
from ...results.result import records_of
from ...results.show.report import cautions
from ...run.progress import Progress
from ...run.ranks import Ranks
from ...run.signals import collective
from .answer import Answer, Staffing
from .problem import pose
from .search import Search
from .shortcomings import shortcomings
from .trials import Trials


@collective
def staff(
    network: Network,
    horizon: float | str,
    *,
    target: str | Sequence[str],
    stations: Iterable[str | int] | None = None,
    interval: float | str | None = None,
    period: float | str | None = None,
    shifts: Iterable[Sequence[Any]] | None = None,
    warmup: float | str = Options.warmup,
    wait_limit: float | str | None = None,
    replications: int | None = None,
    seed: int | None = None,
    scheme: str = Options.scheme,
    step: float | str | None = None,
    tolerance: float = Options.tolerance,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
) -> Staffing:
    """Find the fewest servers, or the cheapest shifts, that meet the targets.

    A target that cannot be met gives a warning, and a roster that comes near it.

    Args:
        target: text such as "service_level>=0.8" or "mean_wait<=30 s", or a list of such.
            "urgent:mean_wait<=10 min" is for one class. Each must hold at every staffed station,
            in every interval.
        stations: those to staff. The default is all that have finite servers.
        interval: how often the staffing may change, and the targets are judged. Without it, each
            station gets one number.
        period: the roster repeats with this period.
        shifts: those that are allowed, as (start, end) or (start, end, cost). The cost is by
            default the length. One from a time of day, such as "22:00", is offered on every day.
        replications: of the run that checks the answer. The search takes at least as many. By
            default both take enough for sampling error to cost few servers, within a budget.
        warmup, wait_limit, seed, scheme, step, tolerance, threads, progress, comm: as for
            `simulate`. Ranks share out the replications.
    """
    ranks = Ranks(comm)
    with ranks.together():
        model = model_of(network)
        if replications is not None:
            check_whole(replications, "replications", 2)  # for confidence intervals
        handling = check_handling(threads=threads, progress=progress)
        options = check_options(
            model, horizon, interval=interval, warmup=warmup, wait_limit=wait_limit, seed=seed,
            replications=1 if replications is None else replications, scheme=scheme, step=step,
            tolerance=tolerance,
        )  # fmt: skip
    drawn = ranks.broadcast(options.seed)
    with ranks.together():
        options = replace(options, seed=drawn) if seed is None else options
        problem = pose(model, options, target, stations, period, shifts)
    ranks.check_same(
        "staff", network=model.digest(), options=(options, replications is None),
        target=problem.targets, stations=problem.stations.tolist(),
        period=problem.cover.cycle.period, shifts=problem.cover.offers,
    )  # fmt: skip
    bar = Progress(progress if ranks.rank == 0 else False, "Staffing")
    with closing(bar), on_compile(bar.compiling):
        trials = Trials(problem, ranks, ranks.threads(handling.threads), bar)
        size = None if replications is None else options.replications
        answer = Answer(problem, *Search(problem, trials).find(size))
        bar.update(1)
    for message in _warnings(answer) if ranks.rank == 0 else ():
        warnings.warn(message, QeulerWarning, stacklevel=3)
    return Staffing(answer)


def _warnings(answer: Answer) -> Iterator[str]:
    yield from answer.problem.notes
    yield from shortcomings(answer)
    records = records_of(answer.result)
    # The check's warm-up and horizon are the user's, so what holds of them holds of the roster.
    yield from dict.fromkeys([*records[0].warnings, *cautions(records)])
