"""The keys by which a model file says which part of a table to read, and how."""

from collections.abc import Callable
from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from ..checks import check_choice, shown, within
from ..errors import InputError
from ..model.time.series import positive_duration
from .series.dates import DATE_ORDERS, SERIALS
from .series.use import OuterUnit, Request
from .station_keys import ModelFile
from .toml_file import keyword, table_file

FILE_KEYS = ("file", "sheet", "where", "unit")
TIMED_FILE_KEYS = (*FILE_KEYS, "time", "time_format", "timezone")
TIME_FORMATS = (*DATE_ORDERS, *SERIALS, "number", "hhmm")

Found = TypeVar("Found")


def read_once(
    read: Callable[..., Found],
    given: dict[str, Any],
    key: str,
    value_key: str,
    source: ModelFile,
    *more: Any,
) -> Found:
    """What `read(request, shelf, clock, *more)` gives for a station's table of keys."""
    with within(key if value_key != "column" else "the sample"):
        request = _request(given, key, value_key, source)
    kept, name = source.shelf.kept, (request, type(request.unit), more)
    if name not in kept:
        kept[name] = read(request, source.shelf, source.clock, *more)
    found: Found = kept[name]
    return found


def _request(given: dict[str, Any], key: str, value_key: str, source: ModelFile) -> Request:
    time, value, unit = given.get("time", []), given.get(value_key), given.get("unit", "")
    time = time if isinstance(time, list) else [time]
    if len(time) > 3 or not all(isinstance(name, str) for name in time):
        raise InputError(
            f"time is {shown(given['time'])}, and must be a heading, "
            'or up to three, such as ["date", "time"]'
        )
    is_one = type(value) is int and value == 1 and key in ("arrivals", "servers")
    if not (isinstance(value, str | None) or is_one):
        raise InputError(f"{value_key} is {shown(value)}, and must be a heading in quotes")
    if not isinstance(unit, str) or (unit and key == "servers"):
        rule = "left out for servers" if key == "servers" else 'text such as "s" or "per hour"'
        raise InputError(f"unit is {shown(unit)}, and must be {rule}")
    if (form := keyword(given.get("time_format"))) is not None:
        check_choice(form, "time_format", TIME_FORMATS)
    period, interval = (
        positive_duration(keyword(given[name]), name, source.clock, "") if name in given else None
        for name in ("period", "interval")
    )
    return Request(
        table_file(given, key, source.path.parent),
        key,
        value_key,
        value,
        tuple(time),
        _where(given.get("where", {})),
        form,
        _zone(given.get("timezone")),
        unit if isinstance(unit, OuterUnit) else keyword(unit),
        period,
        interval,
    )


def _where(given: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    lists = isinstance(given, dict) and [
        it if isinstance(it, list) else [it] for it in given.values()
    ]
    if lists is False or not all(
        each and not any(isinstance(it, dict | list) for it in each) for each in lists or ()
    ):
        raise InputError(
            f"where is {shown(given)}, and must give headings their values, as in "
            '{ queue = "sales" } or { queue = ["sales", "support"] }'
        )
    return tuple(zip(given, (tuple(map(str, each)) for each in lists or ()), strict=True))


def _zone(name: Any) -> ZoneInfo | None:
    try:
        return None if name is None else ZoneInfo(name)
    except (KeyError, ValueError, TypeError, OSError):
        raise InputError(
            f'timezone is {shown(name)}, and must be a zone\'s name such as "Europe/London"'
        ) from None
