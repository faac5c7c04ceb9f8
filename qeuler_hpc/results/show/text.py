"""Estimates, times and tables as text for people."""

from __future__ import annotations

import math
import numbers
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import TYPE_CHECKING, Any

from ...model.time.clock import DAY, WEEKDAYS, Clock
from ...words import number, printable, shorten

if TYPE_CHECKING:
    import pandas as pd


GAP = "  "


def wrap(text: str, width: int) -> str:
    """Wrap each line of the text, keeping paths and flags whole."""
    return "\n".join(
        textwrap.fill(printable(line), width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )


def estimate(value: float, half_width: float) -> str:
    """The value and its half-width, rounded at the half-width's second digit."""
    if not (math.isfinite(value) and 1e-9 * abs(value) < half_width < math.inf):
        return number(value)
    decimals = max(0, 1 - math.floor(math.log10(half_width)))
    if decimals > 8:
        return f"{value:.{2 if abs(value) < 1e-3 else 9}g} ± {half_width:.0e}"
    return f"{value:,.{decimals}f} ± {half_width:,.{decimals}f}"


def time_labels(times: Sequence[float], clock: Clock) -> tuple[list[str], str]:
    """Short labels for ascending model times, and the first date if they leave the dates out."""
    labels = [clock.format(time) for time in times]
    if clock.origin is not None:
        stamps = [datetime.fromisoformat(label) for label in labels]
        days = (stamps[-1].date() - stamps[0].date()).days
        if days >= 7:
            return labels, ""
        weekdays = [f"{stamp:%a} " if days else "" for stamp in stamps]
        return [day + text[11:] for day, text in zip(weekdays, labels, strict=True)], labels[0][:10]
    minutes = [time * clock.unit_seconds / 60 for time in times]
    if clock.time_unit in ("hour", "minute") and all(abs(m - round(m)) < 1e-6 for m in minutes):
        form = ("day {0} " if minutes[-1] >= 1440 else "") + "{1:02}:{2:02}"
        labels = [form.format(m // 1440 + 1, m // 60 % 24, m % 60) for m in map(round, minutes)]
    return labels, ""


def recurring_labels(times: Iterable[float], period: float, clock: Clock) -> list[str] | None:
    """As "08:00" for a daily period and "Mon 08:00" for a weekly one. None for any other, or unless
    the times are whole minutes."""
    days, minutes = period * clock.unit_seconds / DAY, [t * clock.unit_seconds / 60 for t in times]
    if not any(math.isclose(days, each) for each in (1, 7)):
        return None
    if any(abs(minute - round(minute)) > 1e-6 for minute in minutes):
        return None
    first, labels = clock.origin.weekday() if clock.origin else 0, []
    for whole in map(round, minutes):
        day, minute = divmod(whole, 1440) if days > 2 or whole != 1440 else (0, 1440)
        weekday = f"{WEEKDAYS[(first + day) % 7][:3].title()} " if days > 2 else ""
        labels.append(f"{weekday}{minute // 60:02}:{minute % 60:02}")
    return labels


def flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with a named index turned into its leading columns."""
    return frame.reset_index(drop=not any(frame.index.names))


def cells(frame: pd.DataFrame) -> list[dict[str, list[str]]]:
    """For each figure, heading -> cells. X is joined with X_ci, and followed by X_exact."""
    frame = flatten(frame)
    figures = []
    for name in frame.columns:
        figure, _, suffix = str(name).rpartition("_")
        if suffix in ("ci", "exact") and figure in frame:
            continue
        if f"{name}_ci" in frame:
            texts = list(map(estimate, frame[name], frame[f"{name}_ci"]))
        else:
            texts = [_cell(value, name in ("station", "class")) for value in frame[name]]
        figures.append({printable(name): texts})
        if f"{name}_exact" in frame:
            figures[-1]["exact"] = [_cell(value, False) for value in frame[f"{name}_exact"]]
    return figures


def _cell(value: Any, is_name: bool) -> str:
    if is_name:
        return shorten(printable(value), 32)
    if isinstance(value, datetime):
        return str(value).removesuffix(":00")
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return number(float(value))
    return "-" if value is None else printable(value)


def table_lines(frame: pd.DataFrame, width: int) -> Iterator[str]:
    """An aligned table. One too wide is folded into parts that each repeat the row labels."""
    from rich.cells import cell_len

    keys = frame.index.nlevels if any(frame.index.names) else 1
    columns = []
    for place, figure in enumerate(cells(frame)):
        aligned = [_aligned(name, texts, left=place < keys) for name, texts in figure.items()]
        columns.append([GAP.join(row) for row in zip(*aligned, strict=True)])
    parts = [columns[: keys + 1]]
    for column in columns[keys + 1 :]:
        if cell_len(GAP.join(each[0] for each in [*parts[-1], column])) > width:
            parts.append(columns[:keys])
        parts[-1].append(column)
    for place, part in enumerate(parts):
        if place:
            yield ""
        for row in zip(*part, strict=True):
            yield GAP.join(row).rstrip()


def _aligned(name: str, texts: list[str], left: bool) -> list[str]:
    """The heading, a rule and the cells, padded to one width with their ± signs in line."""
    from rich.cells import cell_len

    if not left and any(" ± " in text for text in texts):
        tails = [len(text) - text.find(" ± ") if " ± " in text else 0 for text in texts]
        longest = max(tails)
        texts = [text + " " * (longest - tail) for text, tail in zip(texts, tails, strict=True)]
    width = max(map(cell_len, [name, *texts]))
    padded = [(text, " " * (width - cell_len(text))) for text in [name, "-" * width, *texts]]
    return [text + pad if left else pad + text for text, pad in padded]
