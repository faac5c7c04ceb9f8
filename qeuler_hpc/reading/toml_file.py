"""Parse a model file's TOML, and check the keys and values of its tables."""

import math
import re
import tomllib
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from ..checks import as_float, is_number, shown, suggestion, within
from ..errors import InputError
from .nesting import check_nesting
from .tables.numbers import parse_number
from .tables.shelf import TableFile
from .tables.text import NAME_THE_ENCODING, UNREADABLE, check_encoding, decode, read_bytes

MAX_MODEL_BYTES = 50_000_000
TOP_KEYS = (
    *("time_unit", "encoding", "decimal", "run", "stations", "layered"),
    *("routes", "unserved_routes", "classes", "base", "servers"),
)
SWITCH_WORDS = {
    **dict.fromkeys(["true", "yes", "y", "1", "wahr", "vrai", "verdadero", "истина"], True),
    **dict.fromkeys(["false", "no", "n", "0", "falsch", "faux", "falso", "ложь"], False),
}

_DECLARED = re.compile(rb"""^[ \t]*encoding[ \t]*=[ \t]*["']([\w-]{1,40})["']""", re.MULTILINE)
# What a word processor or a web page puts in place of spaces and quotes.
_TYPOGRAPHY = str.maketrans("\u00a0\u202f\u3000\u201c\u201d\u201e\u2212", '   """-')
_HINTS = {
    r"=\s*\"[^\"]*\\": "write a path with forward slashes",
    r"=\s*\d+,\d": "a decimal needs a point",
    r"=\s*[\d.]+\s*[%a-df-z]|\d:\d|=\s*[^\W\d]": 'text needs quotes, as in "20 s" or "08:00"',
    r"^\s*\[": 'each table may appear once, and a name such as "a b" or "é" needs quotes',
}


def read_toml(path: Path) -> dict[str, Any]:
    """The document, with its top-level keys checked."""
    data = read_bytes(path, MAX_MODEL_BYTES)
    declared = _DECLARED.search(data)
    with within(path):
        encoding = check_encoding(declared[1].decode()) if declared else None
    text = decode(data, path, encoding)
    lines = re.split(r"\r\n?|\n", text)
    for number, line in enumerate(lines if UNREADABLE in text else (), 1):
        if UNREADABLE in re.sub(r"#[^\"']*$|^\s*#.*", "", line):
            raise InputError(f"{path}, line {number}: {NAME_THE_ENCODING}")
    text = "\n".join(lines)

    def parsed(text: str) -> dict[str, Any]:
        check_nesting(text, lambda line: f"{path}, line {line}")
        return tomllib.loads(text)

    try:
        try:
            document = parsed(text)
        except tomllib.TOMLDecodeError:
            document = parsed(text.translate(_TYPOGRAPHY))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(_syntax_message(path, lines, error)) from None
    with within(path):
        return check_table(document, "", TOP_KEYS)


def inline_table(text: str, key: str) -> dict[str, Any]:
    """A TOML inline table that stands in a cell."""
    check_nesting(text, lambda _: key)
    try:
        return tomllib.loads(f"cell = {text}")["cell"]
    except ValueError:
        raise InputError(f"{key} is {shown(text)}, which is not a TOML inline table") from None


def check_table(
    value: Any, what: str, known: Collection[str], required: Collection[str] = ()
) -> dict[str, Any]:
    """`value`, which must be a table with the `required` keys and none but the `known`."""
    if not isinstance(value, dict):
        raise InputError(f"{what} is {shown(value)}, and must be a table of keys and values")
    where = f"{what}: " if what else ""
    for key in value:
        if key not in known:
            hint = suggestion(key, known) or f"; the keys are {', '.join(known)}"
            if key in TOP_KEYS and key != "servers":
                hint = "; it belongs at the top of the file, above the first [table]"
            raise InputError(f"{where}unknown key {shown(key)}{hint}")
    for key in required:
        if key not in value:
            raise InputError(f"{where}{key} is missing")
    return value


def as_number(
    value: Any,
    key: str,
    convert: Callable[[Any, str], float] | None = None,
    decimal: str | None = None,
) -> float:
    """A number, also one in quotes such as "80%". `convert` reads any other value."""
    if is_number(value) and not math.isnan(as_float(value)):
        return as_float(value)
    if isinstance(value, str):
        try:
            amount, unit = parse_number(value, decimal or (None if "," in value else "."))
        except ValueError:
            pass
        else:
            if not unit:
                return amount
            if convert and unit[0] != ":" and "," in value:
                value = f"{amount!r} {unit}"
    if convert and not is_number(value) and not math.isnan(amount := convert(value, key)):
        return amount
    raise InputError(f"{key} is {shown(value)}, and must be a number")


def as_switch(value: Any, key: str) -> bool:
    """True or false, also as a spreadsheet or a person writes them."""
    if isinstance(value, str | int) and (word := keyword(str(value))) in SWITCH_WORDS:
        return SWITCH_WORDS[word]
    raise InputError(f"{key} is {shown(value)}, and must be true or false")


def keyword(value: Any) -> Any:
    """A word from a fixed list, in lower case and without spaces around it."""
    return value.strip().lower() if isinstance(value, str) else value


def file_path(value: Any, key: str, folder: Path) -> Path:
    """A path that a model file gives, relative to its folder."""
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{key} is {shown(value)}, and must be the name of a file")
    return folder / value.replace("\\", "/")


def table_file(given: Any, key: str, folder: Path) -> TableFile:
    """From a file's name, or from a table of keys that has `file` and perhaps `sheet`."""
    if not isinstance(given, dict):
        return TableFile(file_path(given, key, folder))
    sheet = given.get("sheet")
    if not isinstance(sheet, str | int | None):
        raise InputError(f"sheet is {shown(sheet)}, and must be a sheet's name in quotes")
    return TableFile(
        file_path(given["file"], "file", folder), None if sheet is None else str(sheet)
    )


def _syntax_message(path: Path, lines: list[str], error: Exception) -> str:
    found = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if not found:
        return f"{path}: is not a model file: one of its numbers has too many digits"
    last = max(k for k, line in enumerate(lines, 1) if line.strip())
    at = int(found[2] or last)
    line = lines[at - 1].strip()
    hint = next((f"; {hint}" for form, hint in _HINTS.items() if re.search(form, line[:200])), "")
    return f"{path}, line {at}: {shown(line)} is not valid TOML ({found[1][:200]}){hint}"
