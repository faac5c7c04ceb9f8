"""A sweep's folder: one ordinary result file for each scenario."""

import re
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..design.revision import DRAWS
from ..errors import InputError
from ..model.model import Model
from ..record.options import OPTIONS, Options
from ..record.record import Record
from ..storage.lock import locked
from ..storage.result_file import open_result

_ROUNDING = 1e-12  # of the horizon
_WAY_OUT = "Choose another folder, or start again with --overwrite (overwrite=True)"


def scenario_file(folder: Path, scenario: int) -> Path:
    return folder / f"scenario-{scenario}.h5"


def stored_scenarios(folder: Path) -> list[int]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"output is {folder}, which is a file; a sweep's output is a folder")
    names = (re.fullmatch(r"scenario-(0|[1-9][0-9]*)\.h5", path.name) for path in folder.glob("*"))
    return sorted(int(name[1]) for name in names if name)


def settled_options(folder: Path) -> dict[str, Any]:
    """What was chosen for the sweep that was begun in the folder, and must not be chosen anew."""
    stored = stored_scenarios(folder)
    if not stored:
        return {}
    record = open_result(scenario_file(folder, stored[0]))[0][0]
    # This release would choose the same grid again, and so notices a step that was given then.
    names = ("seed",) if record.draws == (DRAWS,) else ("seed", "step", "record_every")
    return {name: getattr(record.options, name) for name in names}


def check_count(folder: Path, scenarios: int) -> None:
    if (last := max(stored_scenarios(folder), default=0)) >= scenarios:
        raise InputError(
            f"{folder} holds another sweep: this one has no scenario {last}. {_WAY_OUT}"
        )


def check_same_run(path: Path, model: Model, options: Options) -> None:
    """Refuse to take a file for a scenario that it is not."""
    try:
        record = open_result(path)[0][0]
    except InputError as error:
        raise InputError(f"{error}. To run that scenario again, delete the file") from None
    stored = asdict(record.options)
    reasons = [
        f"has {key} {stored[key]}, not {value}"
        for key, value in asdict(options).items()
        if stored[key] != value and key in OPTIONS
    ]
    horizon = min(record.options.horizon, options.horizon)
    if not (_same_model(record.model, model, horizon) and _same_marks(record, model, options)):
        reasons.insert(0, "has another model or other values")
    if reasons:
        raise InputError(f"{path.parent} holds another sweep: {path.name} {reasons[0]}. {_WAY_OUT}")


def _same_model(stored: Model, model: Model, horizon: float) -> bool:
    """Up to the horizon, at which release 1.0.0 cut off a roster with an extra shift."""
    if stored.digest() == model.digest():
        return True

    def without_rosters(whole: Model) -> str:
        rostered = whole.roster >= 0
        servers, roster = np.where(rostered, 0, whole.servers), rostered.astype(np.int32) - 1
        return replace(whole, servers=servers, roster=roster, rosters=()).digest()

    if without_rosters(stored) != without_rosters(model):
        return False
    for pair in np.unique(np.c_[stored.roster, model.roster][model.roster >= 0], axis=0):
        one, other = stored.rosters[pair[0]], model.rosters[pair[1]]
        times = np.r_[0, one.breaks(horizon), other.breaks(horizon)] + _ROUNDING * horizon
        times = times[times < horizon]
        if (one.at(times) != other.at(times)).any():
            return False
    return True


def _same_marks(record: Record, model: Model, options: Options) -> bool:
    """Whether the other scenarios put the same times on the grid."""
    horizon = min(record.options.horizon, options.horizon)

    def are_among(marks: tuple[float, ...], others: tuple[float, ...]) -> bool:
        known = np.unique(np.r_[0, others, model.staffing_changes(horizon), horizon, np.inf])
        times = np.minimum(marks, horizon) - _ROUNDING * horizon
        return bool((known[known.searchsorted(times)] - times <= 2 * _ROUNDING * horizon).all())

    # Another release had other rules for the times that a scenario's start needs.
    return are_among(record.options.marks, options.marks) and (
        record.draws != (DRAWS,) or are_among(options.marks, record.options.marks)
    )


def clear(folder: Path) -> None:
    """Remove the scenarios' files, and nothing else."""
    from ..storage.output import remove_shards

    for scenario in stored_scenarios(folder):
        path = scenario_file(folder, scenario)
        with locked(path):
            path.unlink()
            remove_shards(path)
