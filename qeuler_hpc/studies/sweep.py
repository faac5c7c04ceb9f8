"""`sweep`: run a grid of scenarios with common random numbers."""

import math
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ..checks import shown, suggestion
from ..errors import InputError, Interrupted, QeulerWarning, RunError
from ..kernels.jit import on_compile
from ..model.network import Network, model_of, network_of
from ..record.option_checks import check_handling, check_options
from ..record.options import NUMBER_OPTIONS, STUDY_REPLICATIONS
from ..results.estimates.targets import read_targets
from ..results.result import Result, records_of
from ..results.show.report import cautions
from ..run.progress import Progress
from ..run.ranks import Ranks
from ..run.signals import Stop, catch_signals, collective
from ..run.simulate import resume, run_network
from ..storage.lock import locked
from ..words import and_more
from . import scenario_files as files
from .comparison import Sweep
from .outcomes import Outcome, chosen_rows, count_misses, outcome
from .plan import Plan, plan_sweep
from .scenarios import Scenarios

_SMALL_NETWORK = 20
_MOST_WARNINGS = 5

Finished = dict[int, tuple[Outcome, Outcome, list[str]]]  # by scenario: in all, by class, warnings


@collective
def sweep(
    network: Network,
    horizon: float | str,
    vary: Mapping[str, Iterable[Any]],
    *,
    stations: Iterable[str | int] | None = None,
    target: str | Sequence[str] | None = None,
    output: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
    comm: Any = None,
    **options: Any,
) -> Sweep:
    """Simulate every combination of some parameters' values, with common random numbers.

    Args:
        vary: the values of each axis, such as {"agents.servers": [8, 9], "demand": [1, 1.1]}.
            A name is KEY, for all stations, or STATION.KEY. These keys set a value: servers,
            service_rate, service_time, arrival_rate, abandon_rate, patience, capacity, initial,
            shift_end, balk_probability, queue_capacity, blocking, preemptive, routes.TARGET and
            unserved_routes.TARGET. `demand` and `speed` multiply the arrival and the service
            rates. `extra_servers` adds servers, and `extra_servers@09:00-13:00` adds a shift.
            A prefix keeps to one class, as in "urgent:doctor.service_time" or "urgent:priority".
        stations: those to report, beside the whole network. The default is all of them or, in a
            network of more than 20, those that `vary` names.
        target: as for `staff`. The summary then counts the intervals that miss it.
        output: a folder that gets a result file for each scenario. SIGTERM, SIGUSR1 and Ctrl-C
            then save the work and raise `Interrupted`, and the same call again finishes it.
        overwrite: discard the scenarios in `output`, rather than resume them.
        threads, progress, comm: as for `simulate`. Ranks share out scenarios and replications.
        options: `simulate`'s scheme, step, tolerance, replications (10 by default), seed, warmup,
            wait_limit, interval, record and record_every.
    """
    ranks = Ranks(comm)
    with ranks.together():
        model = model_of(network)
        for key in options.keys() - NUMBER_OPTIONS.keys():
            hint = suggestion(key, [*NUMBER_OPTIONS, "stations", "target"])
            raise InputError(f"sweep has no option {shown(key)}{hint}")
        handling = check_handling(
            output=output, overwrite=overwrite or False, threads=threads, progress=progress
        )
        folder, options = handling.output, {"replications": STUDY_REPLICATIONS} | options
        if folder is not None and not overwrite:
            settled = files.settled_options(folder)
            options |= {key: value for key, value in settled.items() if options.get(key) is None}
        checked = check_options(model, horizon, **options)
        targets = [] if target is None else read_targets(target, model, checked.wait_limit)
        if output is None:  # the paths would be thrown away
            checked = replace(checked, record="totals")
        scenarios = Scenarios(network, vary, checked.horizon)
        if stations is None:
            named = [each.station for each in scenarios.axes if each.station is not None]
            stations = range(model.stations) if model.stations <= _SMALL_NETWORK else named
        rows = chosen_rows(model, stations)
    threads = ranks.threads(handling.threads)
    drawn = ranks.broadcast(checked.seed)
    checked = replace(checked, seed=drawn) if options.get("seed") is None else checked
    ranks.check_same(
        "sweep",
        network=model.digest(),
        values=scenarios.values,
        stations=rows,
        options=checked,
        target=targets,
    )
    plan = plan_sweep(scenarios, checked, ranks)

    with ExitStack() as held:
        stop = Stop()
        if folder is not None:
            _claim(folder, plan, overwrite, ranks, held)
            stop = held.enter_context(catch_signals())
        bar = held.enter_context(closing(Progress(progress if ranks.rank == 0 else False)))
        held.enter_context(on_compile(bar.compiling))
        team, share = held.enter_context(_teams(ranks, len(scenarios), checked.replications))
        finished: Finished = {}
        with ranks.together():  # A team's ranks fail as one, so none is left waiting.
            for scenario in share:
                bar.update(len(finished) / len(share))
                result = _run(plan, scenario, folder, team, threads, stop)
                notes = [*records_of(result)[0].warnings, *cautions(records_of(result))]
                in_all = outcome(result, rows)._replace(misses=count_misses(result, rows, targets))
                by_class = outcome(result, rows, True) if model.class_count > 1 else in_all
                finished[scenario] = in_all, by_class, notes
        bar.update(1)
    for part in ranks.gather(finished):
        finished |= part
    if ranks.rank == 0:
        _warn(scenarios, finished)
    in_order = [finished[k] for k in range(len(scenarios))]
    return Sweep(model, plan, rows, [each[0] for each in in_order], [each[1] for each in in_order])


def _claim(folder: Path, plan: Plan, overwrite: bool, ranks: Ranks, held: ExitStack) -> None:
    """Lock the folder, and see that what it holds belongs to this sweep."""
    with ranks.together():
        if ranks.rank == 0:
            files.stored_scenarios(folder)
            try:
                folder.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
            held.enter_context(locked(folder / "sweep"))
            if overwrite:
                files.clear(folder)
            files.check_count(folder, len(plan.scenarios))
    with ranks.together():
        for scenario in files.stored_scenarios(folder)[ranks.rank :: ranks.size]:
            path = files.scenario_file(folder, scenario)
            files.check_same_run(path, *plan.run(scenario))


@contextmanager
def _teams(ranks: Ranks, scenarios: int, replications: int) -> Iterator[tuple[Ranks, range]]:
    """This rank's team, which shares out a scenario's replications, and the team's scenarios."""
    teams = math.gcd(ranks.size, scenarios)  # equal teams with equal work
    if ranks.size // teams > replications:
        teams = min(ranks.size, scenarios)
    with ranks.split(ranks.rank % teams) as team:
        yield team, range(ranks.rank % teams, scenarios, teams)


def _run(
    plan: Plan, scenario: int, folder: Path | None, team: Ranks, threads: int, stop: Stop
) -> Result:
    path = None if folder is None else files.scenario_file(folder, scenario)
    job: dict[str, Any] = {"threads": threads, "progress": False, "comm": team.comm}
    try:
        if any(team.gather(stop.signal)):
            raise Interrupted
        if path is not None and team.broadcast(path.exists()):
            return resume(path, **job)
        model, options = plan.run(scenario)
        return run_network(network_of(model), **asdict(options), output=path, quiet=True, **job)
    except Interrupted:
        raise Interrupted(
            f"stopped by a signal, and the work so far is saved in {folder}. "
            "Run the same sweep again to finish it"
        ) from None
    except RunError as error:
        raise RunError(f"{plan.scenarios.label(scenario)}: {error}") from None


def _warn(scenarios: Scenarios, finished: Finished) -> None:
    affected: dict[str, list[int]] = {}
    for scenario in sorted(finished):
        for message in finished[scenario][2]:
            affected.setdefault(message, []).append(scenario)
    lines = [
        f"{scenarios.label(first)}{and_more(len(others))}: {message}"
        for message, (first, *others) in affected.items()
    ]
    if len(lines) > _MOST_WARNINGS + 1:
        lines[_MOST_WARNINGS:] = [f"the scenarios have {len(lines) - _MOST_WARNINGS} more warnings"]
    for line in lines:
        warnings.warn(line, QeulerWarning, stacklevel=4)
