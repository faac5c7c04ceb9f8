"""The limits on a TOML text's shape. Past them, `tomllib` takes minutes or overflows the stack."""

import re
from collections.abc import Callable

import numpy as np

from ..errors import InputError

MAX_DEPTH = 32  # parts of a dotted key, and brackets within brackets
MAX_KEY_LENGTH = 10_000  # characters

# A string that never closes ends with its line or with the text, so that none is scanned twice.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|\#[^\n]*+""",
    re.DOTALL,
)


def check_nesting(text: str, place: Callable[[int], str]) -> None:
    """`place` names a line of the text."""
    if len(text) <= MAX_KEY_LENGTH and sum(map(text.count, ".[{")) < MAX_DEPTH:
        return
    masked = _STRING_OR_COMMENT.sub(lambda it: " s"[it[0][0] != "#"] * len(it[0]), text)
    signs = np.frombuffer(f"\n{masked}\n".encode("ascii", "replace"), np.uint8)

    def among(chosen: str, values: np.ndarray) -> np.ndarray:
        return np.asarray(np.isin(np.arange(128), list(chosen.encode()))[values])

    def refuse(at: int, what: str) -> InputError:
        return InputError(f"{place(text.count(chr(10), 0, at) + 1)}: {what}")

    # A key lies between two of these.
    ends = np.flatnonzero(among("\n=,[]{}", signs))
    kinds = signs[ends]
    depth = np.cumsum(among("[{", kinds).astype(np.int8) - among("]}", kinds), dtype=np.int32)
    if (deep := depth > MAX_DEPTH).any():
        raise refuse(
            ends[deep.argmax()], f"brackets nest more deeply than the limit of {MAX_DEPTH}"
        )
    parts = np.diff(np.flatnonzero(signs == ord(".")).searchsorted(ends)) + 1
    if parts.max() > MAX_DEPTH:
        rule = f"and may have at most {MAX_DEPTH}: tables cannot nest more deeply"
        raise refuse(ends[parts.argmax()], f"a key has {parts.max():,} dotted parts, {rule}")
    for k in np.flatnonzero(np.diff(ends) > MAX_KEY_LENGTH):
        heads_table = chr(kinds[k]) + chr(kinds[k + 1]) == "[]" and kinds[k - 1] != ord("=")
        length = len(masked[ends[k] : ends[k + 1] - 1].strip())
        if (heads_table or kinds[k + 1] == ord("=")) and length > MAX_KEY_LENGTH:
            rule = f"and may have at most {MAX_KEY_LENGTH:,}"
            raise refuse(ends[k], f"a key has {length:,} characters, {rule}")
