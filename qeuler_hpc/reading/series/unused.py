"""Name to the user the columns that are not used, and could change what a table means."""

import json
import re

import numpy as np

from ...checks import shown
from .frame import MISSING, Column, Indices
from .headings import BREAK_WORDS, GROUP_WORDS, NOTE_WORDS, PERSON_WORDS
from .use import ANY, Use

_MOST_KINDS = 12  # in a column that sorts the rows, whatever its heading


def where_advice(column: Column, example: str, adds: bool = True) -> str:
    key = column.heading.title[:80]
    key = key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _quoted(key)
    advice = f"pick rows with where = {{ {key} = {_quoted(example[:80])} }}"
    return advice + f', or take them all with where = {{ {key} = "{ANY}" }}' * adds


def name_unused(use: Use, rows: Indices, has_days: bool, adds: bool, is_log: bool = False) -> None:
    """If it `adds`, the rows of all kinds are summed."""
    request = use.request
    for column in use.frame.columns:
        heading = column.heading
        if column in use.roles:
            continue
        said = f"{use.name}: {column.label} is not used"
        if column.has_dates or column.has_weekdays:
            if not has_days:
                use.warn(f"{said}, so the rows have no days. To use it, name it under time too")
        elif request.key == "servers" and heading.has(BREAK_WORDS):
            use.warn(
                f"{said}, so everybody works the whole shift. For a break, split its row in two"
            )
        elif column.has_clocks:
            if not (is_log or heading.is_length or request.time):
                use.warn(f'{said}. If that is right, name the times, with time = "HEADING"')
        elif column.has_numbers and not heading.has(GROUP_WORDS):
            is_idle = heading.is_identity or heading.is_money or heading.is_length
            if request.key == "servers" and request.value is None and heading.key and not is_idle:
                use.warn(
                    f"{said}. Name the column of servers with value, or set value = 1 for one a row"
                )
        elif heading.title and (kinds := _kinds(use, column, rows, adds)):
            use.warn(
                f"{said}, so the rows with {' and '.join(map(shown, kinds[:2]))} are read as one "
                f"table: {where_advice(column, kinds[0])}" + ("" if adds else ", if they are one")
            )


def _kinds(use: Use, column: Column, rows: Indices, adds: bool) -> list[str]:
    """Its values, if it seems to sort the rows into several kinds."""
    is_said = column.heading.has(GROUP_WORDS)
    is_free = column.heading.has(PERSON_WORDS | NOTE_WORDS) or column.heading.is_identity
    if not is_said and (is_free or not adds):
        return []
    if (labels := use.frame.labels(column, 10_000 if is_said else 100)) is None:
        return []
    sizes = np.bincount(labels.codes[rows])
    found = {labels.texts[k].strip(): sizes[k] for k in np.flatnonzero(sizes)}
    kinds = [text for text in found if text.lower() not in MISSING]
    filled = sum(found[text] for text in kinds)
    sorts = len(kinds) <= min(_MOST_KINDS, filled / 2) and 2 * filled > len(rows)
    return kinds if len(kinds) > 1 and (is_said or sorts) else []


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=not text.isprintable())
