"""The rows that have no time: totals, repeated headers, days off and closing notes."""

import re

import numpy as np

from .frame import BLANK, MISSING, READ, UNREAD, Column, Indices
from .header import is_number, is_off
from .roles import Roles
from .use import Use

_TOTAL = re.compile(
    r"\b((sub-?)?totals?|sum|(zwischen)?summe|gesamt|averages?|avg|mean|all|итого)\b|[合小][计計]",
    re.IGNORECASE,
)


def states(use: Use, column: Column, rows: Indices) -> np.ndarray:
    """By row: READ, BLANK or UNREAD. A number is READ if it begins like one."""
    frame = use.frame
    if column.has_dates or not column.has_numbers:
        return frame.stamps(column, use.request.timezone).rows["state"][rows]
    if (column, "states") not in frame.kept:
        firsts = (cell.lstrip()[:1] for batch in column.texts() for cell in batch.split("\0"))
        kinds = (UNREAD if first.isalpha() else READ if first else BLANK for first in firsts)
        frame.kept[column, "states"] = np.fromiter(kinds, np.uint8, len(frame.lines))
    return np.asarray(frame.kept[column, "states"][rows])


def without_extras(use: Use, roles: Roles, rows: Indices, value: Column | None) -> Indices:
    """Any other row without a time stays, and will be refused."""
    frame, clock = use.frame, states(use, roles.clock, rows)
    day = states(use, roles.day, rows) if roles.day else clock
    odd = np.flatnonzero((clock != READ) | (day == UNREAD))
    if not len(odd):
        return rows
    labelled = [it for it in frame.columns if it in roles or not it.has_numbers]
    texts = {it: frame.cells(it, rows[odd]) for it in labelled}
    amounts = frame.cells(value, rows[odd]) if value else [""] * len(odd)
    last_read = np.flatnonzero((clock == READ) & (day != UNREAD)).max(initial=-1)
    is_roster = use.request.key == "servers"
    reasons: dict[str, list[int]] = {}
    for k, at in enumerate(odd.tolist()):
        time, cells = texts[roles.clock][k], [each[k] for each in texts.values()]
        timeless = not time or time.lower() in MISSING or is_off(time)
        is_closing = at > last_read and not is_number(amounts[k])
        is_closing = is_closing and _is_note(cells, len(frame.columns))
        if is_closing:
            use.remarks.append(" ".join(filter(None, cells))[:500])
        if is_roster and timeless and amounts[k] in ("", "0"):
            reason = "without a shift"
        elif is_closing and len(cells[0].split()) > 2:
            reason = "of notes at the end"
        elif _is_total(cells, [texts[it][k] for it in (roles.clock, roles.day) if it], is_roster):
            reason = "of totals"
        elif time and time == roles.clock.heading.title:
            reason = "that repeat the header"
        elif value and not amounts[k] and not time:
            reason = f"with no time and no {use.request.value_key}"
        elif is_closing:
            reason = "of notes at the end"
        elif clock[at] == BLANK and day[at] == READ:
            continue  # a day's own row
        else:
            break
        reasons.setdefault(reason, []).append(at)
    for reason, places in reasons.items():
        use.note(f"left out: the rows {reason} ({use.lines(rows[places])})")
    _doubt_sections(use, rows, clock)
    kept = np.delete(rows, [at for places in reasons.values() for at in places])
    if not len(kept):
        raise use.error(f"has no row with a time under {roles.clock.label}")
    return kept


def _doubt_sections(use: Use, rows: Indices, clock: np.ndarray) -> None:
    """A rota that begins with a row that has only a label, and has more such, is in sections."""
    lines = use.frame.lines[rows]
    bare = np.setdiff1d(lines, lines[clock != BLANK])
    if use.request.key == "servers" and len(bare) > 1 and bare[0] == lines.min():
        use.warn(
            f"{use.name}, {use.lines(rows[np.isin(lines, bare)])}: the row has no shift. If such "
            "rows head sections, those are added up: to pick one, give it a column, and set where"
        )


def _is_total(cells: list[str], times: list[str], is_roster: bool) -> bool:
    """A time that is only mistyped is no total, whatever stands beside it."""
    found = filter(None, map(_TOTAL.search, times if times[0] else cells))
    # A roster's "all day" is staff, and not their sum.
    return any(not is_roster or it[0].lower() != "all" for it in found)


def _is_note(cells: list[str], width: int) -> bool:
    filled = list(filter(None, cells))
    return width > 1 and len(filled) <= 2 and bool(filled) and not filled[0][0].isdigit()
