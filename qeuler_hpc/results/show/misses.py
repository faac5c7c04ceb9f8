"""Where a run misses its targets, in words and as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...words import counted
from ..estimates.figures import FIGURES
from ..estimates.targets import Scorecard, Target, Verdict
from .amounts import amount, target_words, with_units
from .page import Page
from .text import time_labels

MOST_MISSES = 12  # that are listed
_TOO_SOON = "the run ends before the waits are known"


def interval_names(card: Scorecard) -> list[str]:
    return time_labels(card.edges[:-1].tolist(), card.model.clock)[0]


def outcome_words(card: Scorecard, verdict: Verdict) -> str:
    """As in "missed in 9 of 240 intervals"."""
    judged, missed = int(verdict.judged.sum()), int(verdict.missed.sum())
    if not judged:
        return f"not judged, as {why_not_judged([verdict])}"
    if not card.has_intervals and len(card.stations) == 1:
        words = "missed" if missed else "met"
        return words + ", though within sampling error" * bool(verdict.too_close.any())
    count = f"{missed:,} of " if missed else "all " * (judged > 1)
    if not card.has_intervals:
        words = f"at {count}{counted(judged, 'station')}"
    else:
        words = f"in {count}{counted(judged, 'interval')}"
        if len(card.stations) > 1:
            words += f", counted over {len(card.stations):,} stations"
    if close := int(verdict.too_close.sum()):
        words += f" ({close:,} of them within sampling error)"
    if unknown := int(verdict.cut_short.sum()):
        words += f", and not judged in {unknown:,} more, where {_TOO_SOON}"
    return f"{'missed' if missed else 'met'} {words}"


def why_not_judged(verdicts: Sequence[Verdict]) -> str:
    return _TOO_SOON if any(each.cut_short.any() for each in verdicts) else "no customer came"


def worst_words(card: Scorecard, verdict: Verdict) -> str:
    """As in "25% ± 2% (Thu 07:30, station 'agents')"."""
    at = np.unravel_index(verdict.shortfall.argmax(), verdict.values.shape)
    unit, model = FIGURES[verdict.target.figure].unit, card.model
    place = [interval_names(card)[at[0]]] if card.has_intervals else []
    place += [model.station_label(card.stations[at[1]])] * (len(card.stations) > 1)
    words = amount(verdict.values[at], unit, model.clock, verdict.half_widths[at])
    return f"{words} ({', '.join(place)})" if place else words


def verdict_line(card: Scorecard, verdict: Verdict) -> str:
    model, limit = card.model, card.records[0].options.wait_limit
    alone = len(card.stations) == 1 < model.stations
    where = f" at {model.station_label(card.stations[0])}" if alone else ""
    line = f"Target{where}, {target_words(verdict.target, model.clock, limit)}: "
    line += f"{outcome_words(card, verdict)}."
    if judged := int(verdict.judged.sum()):
        line += f" {'The worst' if judged > 1 else 'It'} is {worst_words(card, verdict)}."
    return line


def worst_table(card: Scorecard, verdict: Verdict, count: int) -> pd.DataFrame:
    """The worst first, as text."""
    order = np.argsort(-verdict.shortfall, axis=None, kind="stable")[:count]
    at = rows, columns = np.unravel_index(order[verdict.judged.flat[order]], verdict.judged.shape)
    model, target = card.model, verdict.target
    table = pd.DataFrame(
        {
            "station": card.names[columns],
            "start": np.array(interval_names(card))[rows],
            target.figure: verdict.values[at],
            f"{target.figure}_ci": verdict.half_widths[at],
            "servers": card.servers[at],
            "arrivals": card.visits(target.customer_class)[at].round(1),
        }
    )
    idle = ["start"] if not card.has_intervals else ["station"] * (len(card.stations) == 1)
    return with_units(table.drop(columns=idle), model.clock)


def misses_page(card: Scorecard, targets: Sequence[Target]) -> Page:
    page = Page()
    for verdict in map(card.verdict, targets):
        missed = int(verdict.missed.sum())
        page.add(verdict_line(card, verdict))
        if missed > 1:
            title = f"The {MOST_MISSES} worst misses" if missed > MOST_MISSES else "The misses"
            page.add(title, worst_table(card, verdict, min(missed, MOST_MISSES)))
    return page
