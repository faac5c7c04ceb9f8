"""A sweep's folder: one ordinary result file for each scenario."""

from __future__ import annotations

import io
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError
from ..io.lock import locked
from ..io.result_file import open_result

if TYPE_CHECKING:
    from ..engine.options import Options
    from ..model.model import Model

_WAY_OUT = "Choose another folder, or start again with --overwrite (overwrite=True)"


def scenario_file(folder: Path, scenario: int) -> Path:
    return folder / f"scenario-{scenario}.h5"


def stored_scenarios(folder: Path) -> list[int]:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"output is {folder}, which is a file; a sweep's output is a folder")
    names = (re.fullmatch(r"scenario-(0|[1-9][0-9]*)\.h5", path.name) for path in folder.glob("*"))
    return sorted(int(name[1]) for name in names if name)


def stored_seed(folder: Path) -> int | None:
    """The seed of the sweep that was begun in the folder, if one was."""
    stored = stored_scenarios(folder)
    return open_result(scenario_file(folder, stored[0]))[0][0].options.seed if stored else None


def check_count(folder: Path, scenarios: int) -> None:
    if (last := max(stored_scenarios(folder), default=0)) >= scenarios:
        raise InputError(
            f"{folder} holds another sweep: this one has no scenario {last}. {_WAY_OUT}"
        )


def check_same_run(path: Path, model: Model, options: Options) -> None:
    """Refuse to take a file for a scenario that it is not."""
    record = open_result(path)[0][0]
    stored = asdict(record.options)
    reasons = [
        f"has {key} {stored[key]}, not {value}"
        for key, value in asdict(options).items()
        if stored[key] != value
    ]
    if _as_bytes(record.model) != _as_bytes(model):
        reasons.insert(0, "has another model or other values")
    if reasons:
        raise InputError(f"{path.parent} holds another sweep: {path.name} {reasons[0]}. {_WAY_OUT}")


def clear(folder: Path) -> None:
    """Remove the scenarios' files, and nothing else."""
    from ..io.output import remove_shards

    for scenario in stored_scenarios(folder):
        path = scenario_file(folder, scenario)
        with locked(path):
            path.unlink()
            remove_shards(path)


def _as_bytes(model: Model) -> bytes:
    import h5py

    from ..io.model_store import write_model

    image = io.BytesIO()
    with h5py.File(image, "w") as file:
        write_model(file, model)
    return image.getvalue()
