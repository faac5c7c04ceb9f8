"""Where the data of a table over time begins, and which row above it is the header."""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise, takewhile

from ...model.time.clock import WEEKDAYS, is_time_unit
from ..tables.number_reader import is_colon_unit
from ..tables.numbers import parse_number
from ..tables.table import heading
from .headings import TIME_WORDS, rate_span
from .stamps import split_stamp

Rows = list[list[str]]

_PANDAS_SERIES = ["", "0"]  # how pandas heads a Series without a name
_LIKE_A_TIME = re.compile(r"\d+[-/.]\d+[-/.]\d|\d\d?:\d")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?$")
_HEADING_TOO = re.compile(r"^(week(day|end)s?|daily)$|[^\W\d] ?\(", re.IGNORECASE)
_OFF = re.compile(
    r"((day )?off|(annual |sick )?leave|holiday|vacation|sick|rest|pto|a/?l|rdo?|x|closed|free)",
    re.IGNORECASE,
)


def mark(cell: str) -> bool | None:
    """Whether a cell under a day says that its row's shift is worked. None if it is no mark."""
    word = cell.strip().lower()
    if word in ("x", "y", "yes", "true", "on", "\u2713", "\u2714"):
        return True
    return False if word in ("", "-", "n", "no", "false") or is_off(word) else None


def is_off(cell: str) -> bool:
    """Whether a roster's cell says that there is no shift."""
    return bool(_OFF.fullmatch(cell))


def is_number(cell: str) -> bool:
    try:
        return not parse_number(cell, ".")[1]
    except ValueError:
        return False


def find_data(named: Sequence[str], rows: Rows) -> tuple[int, int] | None:
    """How well these rows read as a table over time, and the first that is data.

    The data starts after the last row of words above the first row with a time and a number. So
    titles and units may stand above it, and a faulty first row is not taken for a title.
    """
    # A header may have numbers in it, if it has a heading that the user named.
    header = next((k for k, row in enumerate(rows) if _named_in(row, named)), None)
    if rows[:1] == [_PANDAS_SERIES]:
        header = 0
    numbers = [sum(map(is_number, row)) for row in rows]
    timed = [_times_in(row, bool(count)) for row, count in zip(rows, numbers, strict=True)]
    filled = [k for k, row in enumerate(rows) if any(row)]
    data = [k for k in filled if numbers[k] and numbers[k] + timed[k] > 1 and k != header]
    stamped = [k for k in filled if timed[k]]
    # Decimal commas split "1,5;2,5" into numbers too, but leave the true separator in a cell.
    unsplit = sum(";" in cell or "\t" in cell for row in rows for cell in row)
    fit = 2 * (len({*data, *stamped}) - unsplit) + bool(data)

    wide = [k for k in filled[:12] if _has_days_across(rows[k], rows[k + 1 : k + 8])]
    if wide:
        return fit, max(k for k in wide if k <= wide[0] + 1) + 1
    words = [
        k
        for k in filled
        if k == header or not (numbers[k] or timed[k] or any(map(_LIKE_A_TIME.match, rows[k])))
    ]
    if data and (2 * len(data) >= len(stamped) or len(stamped) < 6):
        return fit, max((k for k in words if k < data[0]), default=-1) + 1
    # A log or a list of shifts may have no numbers at all, and a sample no times.
    below = dict(pairwise(filled))
    shifts = [k for k in stamped if timed[k] > _is_time(rows[k][0])]
    between = (range(one + 1, other) for one, other in pairwise(shifts))
    absent = {k for gap in between if all(_is_absence(rows[it]) for it in gap) for k in gap}
    heads = [k for k in words if below.get(k) in stamped and k not in absent]
    if heads or stamped:

        def weight(k: int) -> tuple[int, bool]:
            run = takewhile(stamped.__contains__, filled[filled.index(k) + 1 :])
            return len(_keys(rows[k])), len(list(run)) > 2

        return fit, max(heads, key=weight, default=-1) + 1
    if header is None:
        header = next((k for k in words if numbers[below.get(k, k)]), None)
    return None if header is None else (len(rows[header]) - 2 * unsplit, header + 1)


def choose_header(above: Rows, named: Sequence[str]) -> tuple[list[str], Rows, list[str]]:
    """The header, with any units from the row below it, the rows above it, and any below it.

    It is one of the last two rows, since the other may hold units or groups. It is the one with
    more of the headings that the user named; then with more dates; then with more headings; then
    the one that speaks of time; and otherwise the lower.
    """

    def fit(row: list[str]) -> tuple[int, ...]:
        dates = sum(bool((stamp := split_stamp(cell)) and stamp.date) for cell in row)
        across = dates if row is rows[-1] or dates > 1 else 0
        return _named_in(row, named), across, len(_keys(row)), len(_keys(row) & TIME_WORDS)

    rows = [row for row in above if any(row)]
    header = max(reversed(rows[-2:]), key=fit, default=[])
    if len(rows) < 2 or header is rows[-1]:
        return header, rows[:-1], []
    if not all(map(is_unit, filter(None, rows[-1]))):
        return header, rows[:-2], rows[-1]
    units = [cell.strip("()[]") for cell in rows[-1]] + [""] * len(header)
    header = [
        f"{title} ({unit})" if unit and not heading(title)[1] else title
        for title, unit in zip(header, units, strict=False)
    ]
    return header, rows[:-2], []


def is_hours_across(row: Sequence[str]) -> bool:
    hours = [int(cell) for cell in row[1:] if cell.isdecimal() and len(cell) < 3]
    return len(hours) > 5 and hours[-1] <= 24 and hours == list(range(hours[0], hours[-1] + 1))


def as_days(row: Sequence[str]) -> list[str]:
    """With dates that are all at midnight as dates, and a week of initials as weekdays."""
    dated = [stamp for stamp in map(split_stamp, row) if stamp and stamp.date]
    if len(dated) > 1 and all(stamp.seconds == 0 for stamp in dated):
        return [_MIDNIGHT.sub("", cell) for cell in row]
    initials = "".join(cell[0].lower() if 0 < len(cell) < 3 else " " for cell in row)
    if not (week := re.search("smtwtfs|mtwtfs{0,2}", initials)):
        return list(row)
    days = WEEKDAYS if week[0][0] == "m" else (WEEKDAYS[-1], *WEEKDAYS[:-1])
    return [*row[: week.start()], *days[: len(week[0])], *row[week.end() :]]


def _has_days_across(row: list[str], below: Rows) -> bool:
    """Whether a row has days, or times, above columns of numbers or of shifts."""
    below = [cells for cells in below if any(cells)]
    if not below or is_number(row[0]):
        return False
    if is_hours_across(row) and not _is_time(row[0]):
        return _is_time(below[0][0])
    row = as_days(row)
    stamps = {k: stamp for k, stamp in enumerate(map(split_stamp, row)) if stamp}
    stamps = stamps if len(stamps) > 1 else {k: it for k, it in stamps.items() if it.date}
    if len(stamps) < 2 and not (stamps and all(_is_time(cells[0]) for cells in below)):
        return False
    if any(is_number(cell) for k, cell in enumerate(row) if k not in stamps):
        return False
    if len({row[k] for k in stamps}) < len(stamps) and len(stamps) < 7:
        return False
    are_days = not any(stamp.seconds >= 0 for stamp in stamps.values())
    if not are_days and not all(stamp.seconds >= 0 for stamp in stamps.values()):
        return False

    def is_value(cell: str) -> bool:
        span = split_stamp(cell, loose=True)
        if is_number(cell) or mark(cell):
            return True
        return bool(are_days and (mark(cell) is not None or (span and span.end >= 0)))

    under = [cells[k] for cells in below for k in stamps if k < len(cells) and cells[k]]
    if are_days:
        is_grid = len(stamps) == len(row) - 1 and all(_is_time(it[0]) for it in below)
    else:
        is_grid = len(stamps) == len(row) - 1 and all(it.end >= 0 for it in stamps.values())
    has_values = any(map(bool if is_grid else is_value, under))
    # The first row of a table without a header stands above other times.
    return has_values and not any(_is_time(cell) and not is_value(cell) for cell in under[:14])


def _is_absence(row: list[str]) -> bool:
    """A name, and no shift: all words, as a header is."""
    return all(map(is_off, filter(None, row[1:])))


def _is_time(cell: str) -> bool:
    stamp = split_stamp(cell) or split_stamp(cell, loose=True)
    return stamp is not None


def _times_in(row: list[str], has_numbers: bool) -> int:
    """Without numbers beside them, "weekend" and "calls (8am-8pm)" are headings."""
    cells = row if has_numbers else [it for it in row if not _HEADING_TOO.search(it)]
    return sum(_is_time(cell) and not is_number(cell) for cell in cells)


def is_unit(cell: str) -> bool:
    text = cell.casefold()
    return text[0] in "([%" or is_time_unit(text) or is_colon_unit(text) or bool(rate_span(text))


def _keys(row: Iterable[str]) -> set[str]:
    return {heading(cell)[0] for cell in row} - {""}


def _named_in(row: list[str], named: Sequence[str]) -> int:
    return len(_keys(row) & _keys(named)) if named else 0
