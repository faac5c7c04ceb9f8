"""The values of a model file that are distributions, and the sizes of batches."""

from collections.abc import Callable
from typing import Any

from ..checks import check_choice, sequence, shown, within
from ..errors import InputError
from ..model.time.distribution import Distribution
from ..model.time.kinds import PUBLIC_KINDS
from ..model.time.schedule import Schedule
from .file_keys import FILE_KEYS, read_once
from .series.samples import read_sample
from .station_keys import ModelFile
from .toml_file import as_number, check_table, keyword


def read_distribution(
    given: dict[str, Any], key: str, source: ModelFile, schedule: Callable[[Any], Schedule]
) -> Distribution:
    """`schedule` reads a table of means."""
    decimal = source.shelf.decimal

    def time(value: Any, name: str) -> float:
        return as_number(value, name, source.clock.duration, decimal)

    def parameter(name: str, value: Any) -> Any:
        if name == "mean" and isinstance(value, dict):
            return schedule(value)
        if name == "values":
            return [time(each, f"values[{k}]") for k, each in enumerate(sequence(value, name))]
        return value if name in ("initial", "rates") else time(value, name)

    with within(key):
        kind = check_choice(keyword(given["distribution"]), "distribution", PUBLIC_KINDS)
        names = PUBLIC_KINDS[kind].parameters
        if kind == "empirical" and "values" not in given:
            check_table(given, "", ("distribution", *FILE_KEYS, "column", "values"), ("file",))
            return Distribution(kind, values=read_once(read_sample, given, key, "column", source))
        check_table(given, "", ("distribution", *names), names)
        return Distribution(kind, **{name: parameter(name, given[name]) for name in names})


def read_batch(given: dict[str, Any], source: ModelFile) -> dict[float, float]:
    sizes = {
        as_number(size, "batch_size: a size"): as_number(
            chance, f"batch_size: the chance of {shown(size)}", decimal=source.shelf.decimal
        )
        for size, chance in given.items()
    }
    if len(sizes) < len(given):
        raise InputError("batch_size has a size twice, and may have each once")
    return sizes
