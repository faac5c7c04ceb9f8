"""`visits`: one exact replication, with a row for each visit."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..design.design import design_run
from ..engine.premises import Logged
from ..engine.stepper import Stepper
from ..engine.visit_log import under_way
from ..errors import InputError, QeulerWarning, RunError
from ..kernels.customers.records import OUTCOMES
from ..model.network import Network, model_of
from ..model.time.laws import Laws
from ..record.option_checks import check_options

if TYPE_CHECKING:
    import pandas as pd

MAX_VISITS = 20_000_000


def visits(network: Network, horizon: float | str, *, seed: int | None = None) -> pd.DataFrame:
    """Simulate one replication customer by customer, and give its visits in the order of arrival.

    Columns:
        customer: A number from 0, in the order of entering the network. It stays the same through
            changes of class and unserved routes.
        class: Its name during this visit, or None if the network has no classes.
        station: Its name, or its index.
        arrival: In model time, as are the next two.
        start: Of its first service; NaN if that never began.
        end: When it left the station, after any blocking; NaN if it is there at the horizon.
        outcome: "served", "abandoned", "lost" or "inside". One who balks has "abandoned".

    The seed, drawn if none is given, is in the table's `attrs`. A run may have 20 million visits.
    """
    import pandas as pd

    model = model_of(network)
    options = check_options(model, horizon, scheme="exact", seed=seed, record="totals")
    if not model.needs_halls:  # An argument that has no laws will do to have the customers kept.
        none = Laws(np.ones(model.size), np.full(model.size, -1, np.int32), ())
        model = replace(model, laws={"service_time": none})
    design = design_run(model, options)
    advice = f"and may have {MAX_VISITS:,}. Shorten the horizon, or use simulate"
    if design.expected_visits > 2 * MAX_VISITS:
        raise InputError(f"the table would have about {design.expected_visits:.2g} rows, {advice}")
    for message in design.warnings:
        warnings.warn(message, QeulerWarning, stacklevel=2)

    stepper, logs = Stepper(design, options.scheme, 1, threads=1), []
    size = 0
    assert stepper.premises is not None
    stepper.start(range(1))
    stepper.premises.log(Logged())
    for last in stepper.block_ends():
        stepper.advance(last)
        logs.append(stepper.premises.take_log(1)[0])
        if (size := size + len(logs[-1])) > MAX_VISITS:
            raise RunError(f"the table has reached {size:,} rows, {advice}")
    rows = np.concatenate([*logs, under_way(stepper.premises.customers(1), options.horizon)])
    rows = rows[np.lexsort((rows["turn"], rows["arrival"]))]
    stations, classes = np.divmod(rows["node"].astype(np.int64), model.class_count)
    table = pd.DataFrame(
        {
            "customer": rows["name"],
            "class": np.array(model.classes.names, object)[classes] if model.classes else None,
            "station": np.array(model.names, object)[stations] if model.names else stations,
            **{name: rows[name] for name in ("arrival", "start", "end")},
            "outcome": np.array(OUTCOMES, object)[rows["outcome"]],
        }
    )
    table.attrs["seed"] = options.seed
    return table
