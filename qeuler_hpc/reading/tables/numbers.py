"""Numbers as people write them: 0,5 and 1 234.5 and 80%."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

_LONGEST = 200  # characters
_GROUPING = "[ '\u2019]"
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:(?:[{other}]|{_GROUPING})\d{{3}})+(?:[{mark}]\d*)?"
        rf"|\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d{{1,3}})?"
    )
    for mark, other in (".,", ",.")
}
_LEADING = re.compile(rf"([-+]?[\d.,](?:[\d.,]|{_GROUPING}(?=\d))*(?:[eE][-+]?\d+)?)\s*(.*)")
_INFINITE = {"inf", "+inf", "infinite", "infinity", "unlimited", "\u221e"}


class AmbiguousNumber(ValueError):
    """A number such as 1,234, in a file that does not show its decimal mark."""


def parse_number(text: str, mark: str | None) -> tuple[float, str]:
    """The number and the unit after it. `mark` is the decimal mark, if it is known.

    Raises ValueError for anything else.
    """
    text = _plain(text)
    if text.lower() in _INFINITE:
        return float("inf"), ""
    digits, unit = _split(text)
    readings = _readings(digits)
    if not readings:
        raise ValueError(text)
    if len(set(readings.values())) == 1:
        mark = next(iter(readings))
    if mark is None:
        raise AmbiguousNumber(text)
    if unit == "%":
        # In decimal arithmetic, so that 33.3% is the same float as 0.333.
        return float(Decimal(readings[mark]) / 100), ""
    return float(readings[mark]), unit


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks: set[str] = set()
    for cell in cells:
        if "." in cell or "," in cell:
            readings = _readings(_split(_plain(cell))[0])
            if len(readings) == 1:
                marks.update(readings)
    return marks


def _plain(text: str) -> str:
    """With ordinary digits, spaces and minus signs."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()


def _split(text: str) -> tuple[str, str]:
    match = _LEADING.fullmatch(text) if len(text) <= _LONGEST else None
    return (match[1], match[2]) if match else ("", text)


def _readings(digits: str) -> dict[str, str]:
    """The digits in Python's spelling, under each decimal mark that fits them."""
    return {
        mark: re.sub(rf"[^-+\deE{mark}]", "", digits).replace(mark, ".")
        for mark, form in _FORMS.items()
        if form.fullmatch(digits)
    }
