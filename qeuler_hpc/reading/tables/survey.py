"""Look into a zipped workbook before the library opens it.

The library holds each sheet as a full rectangle, so one far cell in a tiny file can end the
process. It also gives an empty cell for a formula that has failed or has never been worked out.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from ...errors import InputError
from .text import MAX_UNPACKED_BYTES, unpacks_too_far

MAX_SHEET_CELLS = 20_000_000  # from A1 to the last row and the last column that hold anything

Faults = dict[tuple[int, int], str]  # by row and column, from 0: what to show in the cell
Merged = list[tuple[tuple[int, int], tuple[int, int]]]  # the first cell of each, and the last


class Survey(NamedTuple):
    """What the library does not tell of a sheet."""

    faults: Faults
    merged: Merged
    hidden: list[int]  # rows, from 0


_HIDDEN = re.compile(rb"""<(?:\w+:)?row\s(?=[^<>]*hidden=["'][1t])[^<>]*?\br=["'](\d{1,10})""")
_CELL = re.compile(rb"""<(?:\w+:)?c\s[^<>]*?\br=["']([A-Z]{1,7})(\d{1,10})["'][^<>]*+(?<!/)>""")
_SUSPECT = re.compile(rb"""t=["']e["']|<(?:\w+:)?f[\s>/]""")
_VALUE = re.compile(rb"<(?:\w+:)?v>([^<]{1,40})")
_CELL_END = re.compile(rb"</(?:\w+:)?c>")


def survey(data: bytes, path: Path) -> dict[str, Survey]:
    """Refuse a workbook that is past a limit. The surveys are by sheet."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise unpacks_too_far(path)
        if (damaged := archive.testzip()) is not None:  # or larger than it says
            raise InputError(f"{path}: the workbook is damaged, in its part {damaged!r}")
        if "content.xml" in archive.namelist():
            return _survey_ods(archive, path)
        if "xl/workbook.xml" not in archive.namelist():
            raise ValueError("it has no sheets of these kinds")
        return {name: _survey_xlsx(archive.read(part), path) for name, part in _sheets(archive)}


def _check_extent(rows: int, columns: int, path: Path) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"{path}: a sheet reaches to row {rows:,} and column {columns:,}, and may span at most "
            f"{MAX_SHEET_CELLS:,} cells. Delete stray cells, or save the table as CSV"
        )


def _sheets(archive: zipfile.ZipFile) -> Iterator[tuple[str, str]]:
    """Each one's name, and its part of the archive."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
        if target := targets.get(link):
            yield sheet.get("name", ""), posixpath.normpath(posixpath.join("/xl", target))[1:]


def _survey_xlsx(xml: bytes, path: Path) -> Survey:
    faults, rows, columns, has_suspects = {}, 0, 0, bool(_SUSPECT.search(xml))
    numbers: dict[bytes, int] = {}
    for cell in _CELL.finditer(xml):
        letters, row = cell[1], int(cell[2])
        if letters not in numbers:
            numbers[letters] = sum((sign - 64) * 26**k for k, sign in enumerate(letters[::-1]))
            columns = max(numbers.values())
        rows = max(rows, row)
        if has_suspects and (end := _CELL_END.search(xml, cell.end(), cell.end() + 20_000)):
            whole = xml[cell.start() : end.start()]
            value, failed = _VALUE.search(whole), b't="e"' in cell[0]
            if failed or (_SUSPECT.search(whole) and not value and b't="str"' not in cell[0]):
                text = value[1].decode(errors="replace") if value else "#FORMULA WITHOUT A VALUE"
                faults[row - 1, numbers[letters] - 1] = text
    _check_extent(rows, columns, path)
    return Survey(faults, [], [int(row) - 1 for row in _HIDDEN.findall(xml)])


def _survey_ods(archive: zipfile.ZipFile, path: Path) -> dict[str, Survey]:
    """Rows and cells may stand for many, and the library opens all the sheets at once."""
    row = column = rows = columns = earlier = 0
    sheets: list[tuple[str, Survey]] = []

    def start(tag: str, keys: dict[str, str]) -> None:
        nonlocal row, column, rows, columns, earlier
        if tag == "table:table":
            row, earlier, rows, columns = 0, earlier + rows * columns, 0, 0
            _check_extent(earlier, 1, path)
            sheets.append((keys.get("table:name", ""), Survey({}, [], [])))
        elif tag == "table:table-row":
            if keys.get("table:visibility") in ("collapse", "filter"):
                sheets[-1][1].hidden.append(row)
            row, column = row + int(keys.get("table:number-rows-repeated", 1)), 0
        elif tag.endswith("table-cell"):
            down = int(keys.get("table:number-rows-spanned", 1))
            across = int(keys.get("table:number-columns-spanned", 1))
            if down * across > 1:
                sheets[-1][1].merged.append(
                    ((row - 1, column), (row + down - 2, column + across - 1))
                )
            column += int(keys.get("table:number-columns-repeated", 1))
            if any(key.startswith("office:") or key == "table:formula" for key in keys):
                rows, columns = row, max(columns, column)
                _check_extent(rows, columns, path)

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    with archive.open("content.xml") as content:
        parser.ParseFile(content)
    return dict(sheets)
