"""Name to the user the columns that are not used, and could change what a table means."""

import json
import re

import numpy as np

from ...checks import shown
from .frame import MISSING, Column, Indices
from .headings import BREAK_WORDS, GROUP_WORDS, NOTE_WORDS, PERSON_WORDS
from .use import ANY, Use

_DAY_KEYS = ("day", "days", "weekday", "date", "tag", "wochentag", "datum", "jour", "día", "fecha")
_GROUPS_BY_NUMBER = frozenset(["queue", "skill", "split", "team", "site", "scenario"])
_NOT_AS_USUAL = re.compile(
    r"\b(cancel\w*|leave|sick\w*|off|absent|holiday|vacation|training|only|not|except|until)\b",
    re.IGNORECASE,
)
_MOST_KINDS = 12  # in a column that sorts the rows, whatever its heading


def where_advice(column: Column, example: str, adds: bool = True) -> str:
    key = column.heading.title[:80]
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)
    advice = f"pick rows with where = {{ {key} = {_quoted(example[:80])} }}"
    return advice + f', or take them all with where = {{ {key} = "{ANY}" }}' * adds


def name_unused(use: Use, rows: Indices, has_days: bool, adds: bool, is_log: bool = False) -> None:
    """If it `adds`, the rows of all kinds are summed."""
    for column in use.frame.columns:
        if column not in use.roles:
            doubt = _of_time(use, column, has_days, is_log) or _of_staff(use, column)
            if doubt := doubt or _of_kinds(use, column, rows, adds):
                use.warn(f"{use.name}: {column.label} is not used{doubt}")


def _of_time(use: Use, column: Column, has_days: bool, is_log: bool) -> str | None:
    request, heading = use.request, column.heading
    if heading.is_birth or heading.has(BREAK_WORDS):
        return None
    if {"timezone", "tz"} & set(heading.words) or heading.key in (
        "zone",
        "time_zone",
        "utc_offset",
    ):
        differ = use.frame.labels(column, 1) is None
        moved = ", so the times are read as they stand. To convert them, put the zone after each"
        return moved if request.timezone or differ else None
    if column.has_dates or column.has_weekdays:
        if heading.is_days_off or (has_days and column.has_dates and request.key == "servers"):
            return ", so it limits nobody's days. Give each day that is worked a row"
        return None if has_days else ", so the rows have no days. To use it, name it under time too"
    days = [it for it, role in use.roles.items() if role == "the day"]
    is_numbered = any(it.has_numbers and not it.has_dates for it in days)
    if is_numbered and heading.key in ("year", "month", "week") and not use.frame.labels(column, 1):
        return ", so the days go by their numbers alone. Give whole dates, such as 2024-03-04"
    is_label = column.has_numbers and heading.key != "date"
    if heading.key in _DAY_KEYS and not (has_days or is_label):
        return ", as it holds no dates like 2024-03-04, and no weekdays like Mon"
    if column.has_clocks and not (is_log or heading.is_length):
        if request.key == "servers":
            return ". If it belongs to another shift, give that a row of its own"
        return None if request.time else '. If that is right, name the times, with time = "HEADING"'
    return None


def _of_staff(use: Use, column: Column) -> str | None:
    heading, value = column.heading, use.request.value
    if use.request.key != "servers" or not heading.key:
        return None
    if heading.has(BREAK_WORDS):
        return ", so everybody works the whole shift. For a break, split its row in two"
    if heading.is_days_off and not column.has_weekdays:
        return ", as it holds no weekdays like Sat/Sun"
    is_idle = heading.is_identity or heading.is_money or heading.is_length
    if heading.has(NOTE_WORDS) and (said := _NOT_AS_USUAL.search(column.text(0))):
        return f", so a row that says {shown(said[0])} counts like any other"
    if column.has_numbers and value is None and not (is_idle or heading.has(_GROUPS_BY_NUMBER)):
        if staff := next((it for it, role in use.roles.items() if role == "the servers"), None):
            return (
                f", so the servers are those under {staff.label}, with nothing added or taken off"
                + f". If that is right, set value = {staff.label}" * (not use.frame.across)
            )
        return (
            ", so all the rows count, whatever it says. If that is right, name the column of "
            "servers with value, or set value = 1 for one a row"
        )
    return None


def _of_kinds(use: Use, column: Column, rows: Indices, adds: bool) -> str | None:
    """If it seems to sort the rows into several kinds."""
    heading = column.heading
    is_said = heading.has(_GROUPS_BY_NUMBER if column.has_numbers else GROUP_WORDS)
    is_timed = column.has_dates or column.has_weekdays or column.has_clocks
    is_free = heading.has(PERSON_WORDS | NOTE_WORDS) or heading.is_identity or column.has_numbers
    if is_timed or not heading.title or (not is_said and (is_free or not adds)):
        return None
    if (labels := use.frame.labels(column, 10_000 if is_said else 100)) is None:
        return None
    sizes = np.bincount(labels.codes[rows])
    found = {labels.texts[k].strip(): sizes[k] for k in np.flatnonzero(sizes)}
    kinds = [text for text in found if text.lower() not in MISSING]
    filled = sum(found[text] for text in kinds)
    if use.request.key == "servers":  # One word, such as "sick", may stand beside empty cells.
        kinds, is_said = sorted(found, reverse=True), is_said or len(kinds) <= _MOST_KINDS
    sorts = len(kinds) <= min(_MOST_KINDS, filled / 2) and 2 * filled > len(rows)
    if len(kinds) < 2 or not (is_said or sorts):
        return None
    return (
        f", so the rows with {' and '.join(map(shown, kinds[:2]))} are read as one table: "
        + where_advice(column, kinds[0])
        + ("" if adds else ", if they are one")
    )


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
