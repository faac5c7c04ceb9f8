"""One time grid for all of a sweep's scenarios.

A draw is tied to the seed, the replication, the station and the step's number. So scenarios share
their random numbers only if step k covers the same time in each.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..design.design import design_run
from ..errors import InputError
from ..model.model import Model
from ..record.options import Options
from ..run.ranks import Ranks
from .scenarios import Scenarios


@dataclass(frozen=True)
class Plan:
    scenarios: Scenarios
    options: Options  # with the shortest step that any scenario needs, and its recorded times
    changes: np.ndarray  # the times that any scenario's staffing or start puts on the grid

    def run(self, scenario: int) -> tuple[Model, Options]:
        """A scenario's model and options, with the other scenarios' changes marked on its grid."""
        model = self.scenarios.model(scenario)
        marks = np.setdiff1d(self.changes, model.staffing_changes(self.options.horizon))
        return model, replace(self.options, marks=tuple(marks.tolist()))


def plan_sweep(scenarios: Scenarios, options: Options, ranks: Ranks) -> Plan:
    """Check every scenario before any is run. This is collective."""
    finest, changes = (np.inf, np.inf), np.zeros(0)
    with ranks.together():
        for scenario in range(ranks.rank, len(scenarios), ranks.size):
            try:
                model = scenarios.model(scenario)
                design = design_run(model, options, stepping=True)
            except InputError as error:
                raise InputError(f"{scenarios.label(scenario)}: {error}") from None
            timetable = design.timetable
            changes = np.union1d(changes, design.marks[design.marks < options.horizon])
            finest = min(finest, (timetable.step, timetable.record_times[1]))
            changes = np.union1d(changes, model.staffing_changes(options.horizon))
    changes = np.unique(np.concatenate(ranks.gather(changes)))
    step, spacing = map(float, min(ranks.gather(finest)))
    return Plan(scenarios, replace(options, step=step, record_every=spacing), changes)
