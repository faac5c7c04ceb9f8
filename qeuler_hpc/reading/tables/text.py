"""Turn a user's file into text. Every model file and table is decoded here."""

import codecs
import gzip
import re
import unicodedata
import warnings
import zlib
from collections import deque
from pathlib import Path
from typing import BinaryIO

from ...checks import shown
from ...errors import InputError, QeulerWarning

MAX_UNPACKED_BYTES = 500_000_000
_PIECE = 1 << 22  # bytes
# Stands where bytes could not be decoded. That matters only in a name or a value.
UNREADABLE = "\ufffd"
NAME_THE_ENCODING = (
    "the file is not UTF-8; save it as UTF-8, or name its code page at the top of the model "
    'file, as in encoding = "cp1251" (or "cp1252", "cp1250", "gbk", "cp932", "cp949")'
)

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89HDF": "an HDF5 file, such as a result",
}
# "surrogateescape" keeps a byte that is not UTF-8 as one of these characters.
_STRAY = re.compile("[\udc80-\udcff]")
# Western text has its accents alone or in pairs inside ASCII words. Other scripts come in
# longer runs, or use the bytes that cp1252 leaves undefined or gives to rare signs.
_NOT_WESTERN = re.compile(
    "[\udc81-\udc83\udc86-\udc89\udc8b\udc8d\udc8f\udc90\udc98\udc9d]"
    "|[\udc80-\udcff]{3}|(?<![A-Za-z])[\udc80-\udcff]{2}(?![A-Za-z])"
)
_FENCED = re.compile(r"\s*```\w*(?=[\r\n])")


def read_bytes(path: Path, limit: int) -> bytes:
    return b"".join(read_pieces(path, limit))


def read_pieces(path: Path, limit: int) -> deque[bytes]:
    """The file's content, unpacked if it is gzip's, or an error if it has over `limit` bytes."""
    too_large = InputError(f"{path}: is larger than the limit of {limit / 1e6:,.0f} MB")
    try:
        if (size := path.stat().st_size) > limit:
            raise too_large
        with path.open("rb") as file:
            if not file.peek(2).startswith(b"\x1f\x8b"):
                return _pieces(file, limit, too_large)
            limit = min(limit, MAX_UNPACKED_BYTES)
            if size > 4:  # The file ends with its unpacked size, which may be untrue.
                file.seek(-4, 2)
                declared = int.from_bytes(file.read(4), "little")
                file.seek(0)
                if limit < declared < 1032 * size and size < declared / 100:
                    raise unpacks_too_far(path, limit)
            with gzip.open(file) as unpacked:
                return _pieces(unpacked, limit, unpacks_too_far(path, limit))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: is a gzip file that is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def unpacks_too_far(path: Path, limit: int = MAX_UNPACKED_BYTES) -> InputError:
    return InputError(f"{path}: unpacks to more than the limit of {limit / 1e6:,.0f} MB")


def _pieces(file: BinaryIO | gzip.GzipFile, limit: int, too_large: InputError) -> deque[bytes]:
    pieces = deque([file.read(_PIECE)])
    while piece := file.read(_PIECE):  # a pipe has no size, and may have no end
        if len(pieces) * _PIECE + len(piece) > limit:
            raise too_large
        pieces.append(piece)
    return pieces


def decode_pieces(pieces: deque[bytes], path: Path, encoding: str | None) -> deque[str]:
    """As `decode`. It uses the pieces up, so that a large table is in memory only once."""
    if len(pieces) == 1 or not _is_plain_utf8(pieces):
        data = b"".join(pieces)
        pieces.clear()
        return deque([decode(data, path, encoding)])
    decoder = codecs.getincrementaldecoder("utf-8-sig")()
    return deque(decoder.decode(pieces.popleft()) for _ in range(len(pieces)))


def _is_plain_utf8(pieces: deque[bytes]) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8-sig")()
    try:
        plain = not any("\0" in decoder.decode(piece) for piece in pieces)
        decoder.decode(b"", final=True)
    except UnicodeDecodeError:
        return False
    return plain and b"```" not in pieces[0][:100]


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text, by its byte-order mark, else as UTF-8, else in `encoding` or a Western code page.

    The lines keep their numbers.
    """
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise InputError(f"{path}: is not a text file: it is {what}")
    if wide := _wide_encoding(data):
        text = data.decode(wide, "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            text = data.decode(encoding, "replace") if encoding else _decode_legacy(data, path)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: has a NUL character, which a text file cannot have")
    if fence := _FENCED.match(text):
        text = "\n" * fence[0].count("\n") + text[fence.end() :].rstrip().removesuffix("```")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def check_encoding(name: object) -> str:
    """The name of a text encoding that Python knows."""
    try:
        b"\xe9".decode(str(name), "replace")
    except (LookupError, ValueError):
        raise InputError(
            f'encoding is {shown(name)}, and must be a code page such as "cp1252"'
        ) from None
    return str(name)


def clean_name(text: str) -> str:
    """A station's name without spaces around it, and with accents in one form."""
    return unicodedata.normalize("NFC", text.strip())


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every other byte of its ASCII.
    even, odd = data[0:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return encoding
    return None


def _decode_legacy(data: bytes, path: Path) -> str:
    text = data.decode("utf-8-sig", "surrogateescape")
    if _NOT_WESTERN.search(text):
        return _STRAY.sub(UNREADABLE, text)
    first = next(_STRAY.finditer(text)).start()
    text = _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), text)
    around = text[max(first - 20, text.rfind("\n", 0, first) + 1) : first + 20].splitlines()[0]
    warnings.warn(
        f"{path}: is not UTF-8, and was read as cp1252, which gives {around!r}; "
        'if that is wrong, set encoding = "..." at the top of the model file',
        QeulerWarning,
        stacklevel=2,
    )
    return text
