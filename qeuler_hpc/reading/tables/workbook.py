"""A sheet of an .xlsx, .xls or .ods workbook as CSV text, by way of python-calamine."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import Any

from python_calamine import (
    CalamineSheet,
    CalamineWorkbook,
    MergedCellsNotSupported,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from ...checks import shown, suggestion
from ...errors import InputError
from ...words import and_more
from .survey import Survey, survey
from .table import MAX_COLUMNS

_SHIFT = re.compile(
    r"\d[\d:.]{0,4} ?([ap]m?)? ?[-\u2013] ?\d[\d:.]{0,4} ?([ap]m?)?$", re.IGNORECASE
)
_DURATION = re.compile(r"PT(\d+)H(\d\d)M(\d\d(?:\.\d+)?)S")  # in .ods, of a day or more


class Workbook:
    def __init__(self, data: bytes, path: Path) -> None:
        self._path = path
        with self._reading():
            self._surveys = survey(data, path) if data.startswith(b"PK") else {}
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def choose(self, wanted: str | None, usual: str, warn: Callable[[str], None]) -> str:
        sheets = [it for it in self._book.sheets_metadata if it.typ == SheetTypeEnum.WorkSheet]
        names = [it.name for it in sheets]
        if wanted is None:
            with self._reading():
                names = [
                    it.name
                    for it in sheets
                    if it.visible == SheetVisibleEnum.Visible and self._sheet(it.name).start
                ]
            if len(names) == 1:
                return names[0]
            if not names:
                raise InputError(f"{self._path}: the workbook is empty")
        if wanted in names:
            return wanted
        for name in names:
            if name.strip().casefold() == (wanted or usual).strip().casefold():
                return name
        if wanted is None and len(tables := list(filter(self._has_table, names))) == 1:
            notes = shown([name for name in names if name not in tables])
            warn(f"{self._path}: {notes} is left out. To confirm, set sheet = {shown(tables[0])}")
            return tables[0]
        if wanted is not None:
            hint = suggestion(wanted, names) or f"; its sheets are {shown(names)}"
            raise InputError(f"{self._path}: has no sheet {shown(wanted)}{hint}")
        raise InputError(
            f"{self._path}: has the sheets {shown(names)}; name one, as in "
            f"{{ file = {shown(self._path.name)}, sheet = {shown(names[0])} }}"
        )

    def _sheet(self, name: str, merges: bool = False) -> CalamineSheet:
        return self._book.get_sheet_by_name(name, load_merged_cells=merges)

    def _has_table(self, name: str) -> bool:
        """Unlike a sheet of notes, which has only lines of text."""
        with self._reading():
            rows = self._sheet(name).to_python(nrows=50)
        return any(len(row) > 1 or not isinstance(row[0], str) for row in rows)

    def as_csv(self, name: str, place: str, decimal: str, warn: Callable[[str], None]) -> str:
        """A line for each row, with tabs between its cells."""
        with self._reading():
            faults, merged, hidden = self._surveys.get(name, Survey({}, [], []))
            try:
                sheet = self._sheet(name, merges=True)
                merged = sheet.merged_cell_ranges
            except MergedCellsNotSupported:  # in .ods, where the survey has found them
                sheet = self._sheet(name)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
        if hidden := [k for k in hidden if 0 <= k < len(rows) and set(rows[k]) - {""}]:
            warn(
                f"{place}, line {hidden[0] + 1}{and_more(len(hidden) - 1)}: the row is hidden, and "
                "is read like the others. Delete it, or unhide it"
            )
        # The library gives these as empty, and an empty cell takes a default.
        for (row, column), fault in faults.items():
            rows += ([] for _ in range(row + 1 - len(rows)))
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = fault
        for corners in merged:
            _spread(rows, *corners)
        if not rows:
            raise InputError(f"{place}: the sheet is empty")
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        writer.writerows([_as_text(cell, decimal) for cell in row] for row in rows)
        return text.getvalue()

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
            raise
        except BaseException as error:  # as a panic in the library's Rust is
            raise InputError(
                f"{self._path}: cannot be read as an .xlsx, .xls or .ods workbook "
                f"({shown(str(error))}). If it has a password, or is a zip archive, save the table "
                "as a file of its own"
            ) from None


def _spread(rows: list[list[Any]], first: tuple[int, int], last: tuple[int, int]) -> None:
    """Fill merged cells. A label counts in each of its rows, and a number or a shift under each of
    its columns. A number beside several rows may be their sum, and a title is for none."""
    (top, left), (bottom, right) = first, last
    value = rows[top][left] if top < len(rows) and left < len(rows[top]) else ""
    is_number = isinstance(value, int | float)
    if left == right and not is_number:
        for cells in rows[top + 1 : bottom + 1]:
            cells[left : left + 1] = [value] * (left < len(cells))
    elif top == bottom and (is_number or _SHIFT.match(str(value))) and any(rows[top][:left]):
        rows[top][left : right + 1] = [value] * (min(right, MAX_COLUMNS) + 1 - left)


def _as_text(cell: Any, decimal: str) -> str:
    if isinstance(cell, str) and (long := _DURATION.fullmatch(cell)):
        return ":".join(long.groups())
    if isinstance(cell, date) and not isinstance(cell, datetime) and cell.year == 1900:
        cell = datetime.combine(cell, time())
    if isinstance(cell, str):
        return cell if cell.isprintable() else " ".join(cell.replace("\0", " ").split())
    if isinstance(cell, float):
        text = f"{cell:.15g}"  # the digits that a spreadsheet keeps
        is_like_thousands = text[-4:-3] == "." and text[-3:].isdecimal()
        return text.replace(".", decimal) + "0" * is_like_thousands
    if isinstance(cell, datetime) and cell.date().isoformat() in ("1900-01-01", "1904-01-02"):
        cell = timedelta(days=1) + (cell - datetime.combine(cell.date(), time()))  # 24:00 and on
    if isinstance(cell, time):
        cell = datetime.combine(datetime.min, cell) - datetime.min
    if isinstance(cell, timedelta):
        minutes, milliseconds = divmod(round(abs(cell.total_seconds()) * 1000), 60_000)
        text = f"{minutes // 60:02}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
        return "-" * (cell < timedelta()) + text.removesuffix(".000")
    if isinstance(cell, datetime):  # A column of sums drifts by a few milliseconds.
        return (cell + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return str(cell)
