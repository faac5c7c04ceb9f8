"""The simulations of a search: their seeds, their size and their progress."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ...design.design import design_run
from ...kernels.records import ONE_BY_ONE
from ...model.network import network_of
from ...record.options import Options
from ...results.estimates.targets import Scorecard
from ...results.result import Result, records_of
from ...run.progress import Progress
from ...run.ranks import Ranks
from ...run.simulate import run_network
from .problem import Problem
from .slots import SAME_MOMENT

# The size of the largest trial. Its time is the design's estimate for one thread: a clock would
# make the answer depend on the machine.
_TRIAL_SECONDS, _TRIAL_BYTES = 8.0, 1e9
_SECONDS_A_TALLY = 6e-8
_FEWEST_REPLICATIONS, _MOST_REPLICATIONS = 16, 20_000
_MOST_COUNTS = 2e7  # that the check records
# The search runs on past the horizon by the wait limit, or by this many mean waits; but not for
# a slight share of an interval, nor for over so many horizons.
_MEAN_WAITS, _SLIGHT, _MOST_HORIZONS = 5, 0.02, 3
_SEARCH_STREAM = 0x57AF


class Trials:
    """All of a search's runs have one seed. Each check has another."""

    def __init__(self, problem: Problem, ranks: Ranks, threads: int, bar: Progress) -> None:
        self._problem, self.ranks, self._bar = problem, ranks, bar
        self._job: dict[str, Any] = {"threads": threads, "comm": ranks.comm, "progress": False}
        options, cycle = problem.options, problem.cover.cycle
        # A slot that only the warm-up holds needs servers too, so it is judged like the others.
        measured = options.horizon - options.warmup
        warmup = options.warmup if cycle.size == 1 or measured >= cycle.length else 0.0
        self._options = replace(options, seed=self._seed(0), warmup=warmup, record="totals")
        if cycle.size > 1:
            self._options = replace(self._options, record_every=cycle.width)
        # The horizon would cut the last waits short, and so excuse too few servers there.
        limits = [
            _MEAN_WAITS * each.limit for each in problem.targets if each.figure == "mean_wait"
        ]
        is_judged = any(each.figure == "service_level" for each in problem.targets)
        longest = max([*limits, (options.wait_limit or 0.0) * is_judged])
        if longest > _SLIGHT * min(cycle.width, measured):
            ends = math.ceil(options.horizon / cycle.width - SAME_MOMENT) * cycle.width
            beyond = ends + min(longest, _MOST_HORIZONS * options.horizon)
            self._options = replace(self._options, horizon=beyond, interval=cycle.width)
        self._checks, self._done = 0, 0.0
        self.is_rough = False  # whether distributions or classes go in bulk; see `affordable`
        self.expected = np.inf  # replications in all, for the progress shown

    def run(self, rosters: np.ndarray, replications: int, counts: bool = False) -> Scorecard:
        options = replace(
            self._options, replications=replications, record="counts" if counts else "totals"
        )
        records, problem = records_of(self._result(rosters, options)), self._problem
        return Scorecard(records, problem.stations, problem.options.horizon)

    def check(self, rosters: np.ndarray, replications: int) -> Result:
        self._checks += 1
        options = self._problem.options
        is_small = 200 * replications * self._problem.model.size <= _MOST_COUNTS
        options = replace(
            options,
            seed=self._seed(self._checks),
            replications=replications,
            record="counts" if is_small else "totals",
        )
        return self._result(rosters, options)

    def affordable(self, rosters: np.ndarray) -> int:
        """The replications of the largest trial."""
        with self.ranks.together():
            design = design_run(self._problem.staffed(rosters), self._options)
        options, size = design.options, design.model.size
        is_in_bulk = bool((design.methods.kind[:size] != ONE_BY_ONE).any())
        self.is_rough = design.model.needs_halls and is_in_bulk
        tallies = len(design.timetable.window_times) * len(design.tally_names) * size
        seconds = design.methods.seconds(options.horizon, design.timetable.step)
        seconds = (seconds + _SECONDS_A_TALLY * tallies) * len(options.abilities.runs)
        most = min(_TRIAL_SECONDS / seconds, _TRIAL_BYTES / (8 * tallies), _MOST_REPLICATIONS)
        return max(int(most), _FEWEST_REPLICATIONS)

    def _result(self, rosters: np.ndarray, options: Options) -> Result:
        network = network_of(self._problem.staffed(rosters))
        result = run_network(network, **asdict(options), **self._job, quiet=True)
        self._done += options.replications
        share = self._done / self.expected
        self._bar.update(share if share < 0.8 else 1 - 0.16 / share)  # It may need more rounds.
        return result

    def _seed(self, number: int) -> int:
        key = np.random.SeedSequence(self._problem.options.seed, spawn_key=(_SEARCH_STREAM, number))
        return int(key.generate_state(1, np.uint64)[0] >> np.uint64(11))
