"""A table's columns of numbers, with their decimal mark and their units."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...checks import Floats, shown
from ...errors import InputError
from ...model.time.clock import both_readings
from .numbers import AmbiguousNumber, decimal_marks, parse_number
from .text import NAME_THE_ENCODING, UNREADABLE

Convert = Callable[[str, str], float]

_MINUTES_FIRST = re.compile(r"(m+|mins?|minutes?):(s+|secs?|seconds?)")
_HOURS_FIRST = re.compile(r"(h+|hrs?|hours?)(:(m+|mins?|minutes?)(:(s+|secs?|seconds?))?)?")
_WITH_DAYS = re.compile(r"(\d{1,6})(?:-| days?,? )(\d\d?):([0-5]\d):([0-5]\d(?:\.\d+)?)")
_TWO_PARTS = re.compile(r"\s*(\d{0,6}):([0-5]\d(?:[.,]\d+)?)\s*")


def is_colon_unit(unit: str) -> bool:
    return ":" in unit and bool(_MINUTES_FIRST.fullmatch(unit) or _HOURS_FIRST.fullmatch(unit))


def has_two_parts(cell: str) -> bool:
    return bool(_TWO_PARTS.fullmatch(cell))


def spelled_out(cell: str, unit: str) -> str | None:
    """A length such as "4:30" with its units, if the heading's unit settles them."""
    if match := _TWO_PARTS.fullmatch(cell):
        large, small = match[1] or "0", match[2].replace(",", ".")
        if _MINUTES_FIRST.fullmatch(unit):
            return f"{large} min {small} s"
        if _HOURS_FIRST.fullmatch(unit) and unit.count(":") < 2:
            return f"{large} h {small} min"
    return None


@dataclass
class NumberReader:
    place: Callable[[int], str]  # of a line
    warn: Callable[[str], None]
    separator: str
    decimal: str | None
    is_sheet: bool
    _marks: set[str] = field(default_factory=set)
    _doubted: set[str] = field(default_factory=set)  # the keys that have had a warning

    def learn(self, columns: Iterable[Sequence[str]]) -> None:
        """Look for the table's decimal mark in these cells, unless others have shown it."""
        if not self._marks:
            self._marks = decimal_marks({cell for cells in columns for cell in cells})

    def numbers(
        self,
        cells: Sequence[str],
        lines: Any,
        key: str,
        *,
        unit: str = "",
        whole: bool = False,
        convert: Convert | None = None,
    ) -> Floats:
        """A column's numbers, with NaN for an empty cell.

        `unit` is the heading's. `convert(text, place)` reads what has a unit, such as "3 min".
        `whole` says that the column holds counts, which settles what 1,234 means.
        """
        plain = self.plain_numbers(cells, whole) if not unit or self.is_sheet else None
        if plain is not None and not unit:
            return plain
        if plain is not None and unit == "%" and 0 < np.nanmax(plain, initial=0) <= 1:
            doubt = "is at most 1 in every row, so its cells are taken to be formatted as percent"
            self._doubt(key, lines[0], f"{doubt}: 0.5 is 50%. If not, write them as text: 0.5%")
            return plain
        values = dict.fromkeys(cells, np.nan)
        texts = self._lengths(cells, lines, key, unit) if convert else {}
        for cell in filter(str.strip, values):
            try:
                if convert and cell in texts:
                    values[cell] = convert(texts[cell], key)
                else:
                    values[cell] = self._number(cell, key, unit, whole, convert)
            except InputError as error:
                hint = f"; {NAME_THE_ENCODING}" if UNREADABLE in cell else ""
                raise InputError(f"{self.place(lines[cells.index(cell)])}: {error}{hint}") from None
        return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))

    def _doubt(self, key: str, line: int, message: str) -> None:
        if key not in self._doubted:
            self._doubted.add(key)
            self.warn(f"{self.place(line)}: {key} {message}")

    def _lengths(self, cells: Sequence[str], lines: Any, key: str, unit: str) -> dict[str, str]:
        """The cells that have a colon, in a form that is not ambiguous."""
        texts = {cell: cell.strip() for cell in dict.fromkeys(cells) if ":" in cell}
        # A spreadsheet takes a typed 4:30 for hours, and saves it as 04:30:00.
        if (
            _MINUTES_FIRST.fullmatch(unit)
            and all(text.count(":") == 2 and text.endswith(":00") for text in texts.values())
            and (long := next((c for c, text in texts.items() if text[:-6].strip("0")), None))
        ):
            texts = {cell: text[:-3] for cell, text in texts.items()}
            message = f"is {shown(long)} under the unit {unit}, and is read as "
            self._doubt(key, lines[cells.index(long)], f"{message}{spelled_out(texts[long], unit)}")
        for cell, text in texts.items():
            settled = spelled_out(text, unit)
            if days := _WITH_DAYS.fullmatch(text):
                settled = "{} d {} h {} min {} s".format(*days.groups())
            if settled is None and (readings := both_readings(text)):
                settled = spelled_out(text, "hh:mm")
                if key not in self._doubted:
                    advice = "Say which in the heading, by (mm:ss) or (hh:mm)"
                    message = f"is {shown(text)}, {readings}. {advice}"
                    self._doubt(key, lines[cells.index(cell)], message)
            texts[cell] = settled or text
        return texts

    def _number(
        self, cell: str, key: str, unit: str, whole: bool, convert: Convert | None
    ) -> float:
        if unit == "%" and "%" not in cell:
            cell += "%"
        try:
            value, own_unit = parse_number(cell, self._mark(cell, whole))
        except AmbiguousNumber:
            raise InputError(
                f"{key} is {shown(cell)}, which may have thousands or decimals: "
                'set decimal = "." or decimal = "," at the top of the model file'
            ) from None
        except ValueError:
            pass
        else:
            if convert and not own_unit and is_colon_unit(unit) and 0 < value < np.inf:
                raise InputError(f"{key} is {shown(cell)}, and must be {unit}, as its heading says")
            if convert and (own_unit or (unit and value)) and np.isfinite(value):
                return convert(f"{value!r} {own_unit or unit}", key)
            if not own_unit:
                return value
        raise InputError(f"{key} is {shown(cell)}, and must be a number")

    def _mark(self, cell: str, whole: bool) -> str | None:
        """The decimal mark: as set, else as other cells show it, else as the separator implies."""
        if self.decimal or self._marks:
            return self.decimal or (next(iter(self._marks)) if len(self._marks) == 1 else None)
        if self.separator == "," and ("," not in cell or whole):
            return "."
        return "," if self.separator == ";" and "." not in cell and not whole else None

    def plain_numbers(self, cells: Sequence[str], whole: bool) -> Floats | None:
        """The quick way, if no cell has more than digits and the table's decimal mark."""
        joined = "\0".join(cells).replace("inf", "9e999")
        mark = self._mark("", whole)
        if joined.encode().translate(None, f"-+0123456789eE\0 {mark or ''}".encode()):
            return None
        if "," in joined:
            cells = joined.replace(",", ".").split("\0")
        texts = cells if all(cells) else [cell or "nan" for cell in cells]
        try:
            return np.fromiter(map(float, texts), np.float64, len(cells))
        except ValueError:
            return None
