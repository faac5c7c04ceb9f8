"""Names, counts and sizes as they appear in messages and reports."""

import math
import unicodedata

# These reorder the text that follows them, and so could disguise a row of figures.
BIDI_CONTROLS = {"LRE", "RLE", "LRO", "RLO", "PDF", "LRI", "RLI", "FSI", "PDI"}


def printable(text: object) -> str:
    """The text with its control characters spelled out, so that it cannot drive a terminal."""
    text = str(text)
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp")
        or unicodedata.bidirectional(letter) in BIDI_CONTROLS
        else letter
        for letter in text
    )


def shorten(text: str, width: int) -> str:
    """Cut the middle out of a long name: names that share a start often differ at the end."""
    if len(text) <= width:
        return text
    tail = (width - 1) // 2
    return f"{text[: width - 1 - tail]}…{text[-tail:]}"


def counted(count: float, noun: str) -> str:
    """For instance "1 station" or "1,000 stations"."""
    return f"{number(count)} {noun}{'' if count == 1 else 's'}"


def number(value: float) -> str:
    """Four significant digits or the whole part; "-" where there is no value."""
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 999.95 <= abs(value) < 1e15 else f"{value:.4g}"


def and_more(others: int) -> str:
    """What follows the first of several, as in "station 3 and 12 more"."""
    return f" and {others:,} more" if others else ""


def two_digits(value: float) -> float:
    """For a figure that is only rough."""
    return float(f"{value:.2g}")


def format_bytes(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:.3g} PB"
