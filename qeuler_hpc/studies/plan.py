"""One time grid for all of a sweep's scenarios.

A draw is tied to the seed, the replication, the station and the step's number. So scenarios share
their random numbers only if step k covers the same time in each.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..engine.design import design_run
from ..engine.options import Options
from ..engine.ranks import Ranks
from ..errors import InputError
from ..model.model import Model
from ..model.schedule import Schedule
from .scenarios import Scenarios


@dataclass(frozen=True)
class Plan:
    scenarios: Scenarios
    options: Options  # with the shortest step that any scenario needs, and its recorded times
    changes: np.ndarray  # the times at which the staffing changes in any scenario

    def model(self, scenario: int) -> Model:
        """A scenario's model. A roster that no station uses puts all the changes on its grid."""
        model = self.scenarios.model(scenario)
        if len(self.changes) == len(_staffing_changes(model, self.options.horizon)):
            return model
        marks = Schedule(np.append(0, self.changes), np.arange(len(self.changes) + 1) % 2)
        return replace(model, rosters=(*model.rosters, marks))


def plan_sweep(scenarios: Scenarios, options: Options, ranks: Ranks) -> Plan:
    """Check every scenario before any is run. This is collective."""
    finest, changes = (np.inf, np.inf), np.zeros(0)
    with ranks.together():
        for scenario in range(ranks.rank, len(scenarios), ranks.size):
            try:
                model = scenarios.model(scenario)
                grid = design_run(model, options).grid
            except InputError as error:
                raise InputError(f"{scenarios.label(scenario)}: {error}") from None
            finest = min(finest, (grid.step, grid.record_times[1]))
            changes = np.union1d(changes, _staffing_changes(model, options.horizon))
    changes = np.unique(np.concatenate(ranks.gather(changes)))
    step, spacing = map(float, min(ranks.gather(finest)))
    return Plan(scenarios, replace(options, step=step, record_every=spacing), changes)


def _staffing_changes(model: Model, horizon: float) -> np.ndarray:
    return np.unique(np.concatenate([[], *(roster._breaks(horizon) for roster in model.rosters)]))
