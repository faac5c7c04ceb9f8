"""The pictures of a web page, as HTML and SVG that fit any width and need no script."""

import html
import math
from datetime import timedelta

import numpy as np

from ...model.time.clock import DAY, Clock
from ...words import number, printable
from ..estimates.figures import FIGURES
from ..estimates.targets import Scorecard, Verdict
from .amounts import amount
from .misses import interval_names

MOST_CELLS = 9_000  # of a map: half a year of half hours
_MOST_CHARTED = 700  # intervals: a fortnight of half hours
_LONGEST_ROW, _USUAL_ROW = 288, 24
_SHADES = 4


def escaped(text: object) -> str:
    return html.escape(printable(text))


def offered_work(card: Scorecard) -> np.ndarray:
    """The servers that each interval's arrivals would keep busy: [interval, station]."""
    model, work = card.model, np.zeros((len(card.edges) - 1, len(card.stations)))
    laws = model.laws.get("service_time")
    for number_ in range(model.class_count):
        buffers = card.stations * model.class_count + number_
        times = np.tile(1 / model.service_rate[buffers], (len(work), 1))
        for place, buffer in enumerate(buffers.tolist()):
            if laws and laws.which[buffer] >= 0 and (law := laws.laws[laws.which[buffer]]).curve:
                usual = law.mean * law.curve.values[0] / law.numbers.mean
                times[:, place] *= law.curve.integrals(card.edges) / np.diff(card.edges) / usual
        work += times * card.figure("arrival_rate", number_ if model.classes else None)
    return work


def _row_length(card: Scorecard) -> tuple[int, bool]:
    """The intervals in a row of the map, and whether they make a day."""
    in_a_day = DAY / card.model.clock.unit_seconds / (card.records[0].options.interval or math.inf)
    if 2 <= in_a_day <= _LONGEST_ROW and math.isclose(in_a_day, round(in_a_day)):
        return round(in_a_day), True
    return 7 if in_a_day == 1 else min(_USUAL_ROW, len(card.edges) - 1), False


def _numbers(card: Scorecard) -> np.ndarray:
    """Of the intervals, from time 0."""
    return np.floor(card.edges[:-1] / (card.records[0].options.interval or 1) + 1e-9).astype(int)


def _stretch(card: Scorecard, around: int, most: int) -> slice:
    """All the intervals or, if they are too many, whole rows of them around one."""
    numbers, length = _numbers(card), _row_length(card)[0]
    if len(numbers) <= most:
        return slice(0, len(numbers))
    first = np.clip(numbers[around] - most // 2, numbers[0], numbers[-1] - most + length)
    first = first // length * length
    return slice(*numbers.searchsorted([first, first + most // length * length]).tolist())


def _day_name(clock: Clock, time: float) -> str:
    if clock.origin is None:
        return f"day {int(time * clock.unit_seconds / DAY + 1e-9) + 1}"
    stamp = clock.origin + timedelta(seconds=round(time * clock.unit_seconds))
    return f"{stamp:%a} {stamp.day} {stamp:%b}"


def _axis(labels: list[tuple[float, str]]) -> str:
    """Each label starts at its share of the width."""
    marks = (f'<span style="left:{100 * at:.2f}%">{escaped(text)}</span>' for at, text in labels)
    return f'<div class="axis">{"".join(marks)}</div>'


def _time_marks(card: Scorecard, shown: slice) -> list[tuple[float, str]]:
    """At most five, so that they fit a phone."""
    edges, numbers = card.edges[shown.start : shown.stop + 1], _numbers(card)[shown]
    (length, is_day), names = _row_length(card), interval_names(card)[shown]
    if is_day and len(numbers) > 1.5 * length:
        at = np.flatnonzero(numbers % length == 0)
        at = at[:: -(-len(at) // 5)]
        names = [" ".join(_day_name(card.model.clock, time).split()[:2]) for time in edges[:-1]]
    else:
        at = np.arange(0, len(numbers), -(-len(numbers) // (4 if len(names[-1]) < 12 else 2)))
    places = (edges[at] - edges[0]) / (edges[-1] - edges[0])
    return [(place, names[k]) for place, k in zip(places, at, strict=True) if place < 0.85]


def chart_height(card: Scorecard, column: int, work: np.ndarray) -> float:
    servers = card.servers[:, column]
    return float(max(work.max(), servers[np.isfinite(servers)].max(initial=0), 1e-9))


def demand_chart(
    card: Scorecard, column: int, work: np.ndarray, missed: np.ndarray, highest: float
) -> str:
    """Of one station, whose `work` and `missed` are by interval."""
    shown = _stretch(card, int(missed.argmax()), _MOST_CHARTED)
    edges = card.edges[shown.start : shown.stop + 1]
    servers = card.servers[shown, column]
    unit = 10 ** math.floor(math.log10(highest))
    top = next(unit * size for size in (1, 1.2, 1.6, 2, 3, 4, 6, 8, 10) if unit * size >= highest)
    x = 1000 * (edges - edges[0]) / (edges[-1] - edges[0])

    def steps(values: np.ndarray) -> str:
        heights = 100 - 100 * np.minimum(values / top, 1.05)
        moves = (f"V{y:.1f}H{end:.1f}" for y, end in zip(heights, x[1:], strict=True))
        return f"M0 {heights[0]:.1f}{''.join(moves)}"

    bands = "".join(
        f"M{x[k]:.1f} 0H{x[k + 1]:.1f}V100H{x[k]:.1f}Z" for k in np.flatnonzero(missed[shown])
    )
    first = escaped(interval_names(card)[shown.start])
    part = "" if len(servers) == len(work) else f" Only a part of the run is drawn, from {first}."
    return (
        "<figure><figcaption><b>Demand against staff.</b> "
        + _key("work", "work that arrives, in servers")
        + _key("staff", "servers on duty")
        + _key("band", "target missed") * bool(bands)
        + f'{part}</figcaption><div class="chart"><div class="scale">'
        + "".join(f"<span>{number(top * share)}</span>" for share in (1, 0.5, 0))
        + '</div><svg viewBox="0 0 1000 100" preserveAspectRatio="none" role="img" '
        'aria-label="The work that arrives, and the servers on duty, over time">'
        f'<path class="grid" d="M0 0H1000M0 50H1000"/><path class="work" d="{steps(work[shown])}'
        f'V100H0Z"/><path class="band" d="{bands}"/><path class="staff" d="{steps(servers)}"/>'
        f"</svg><div></div>{_axis(_time_marks(card, shown))}</div></figure>"
    )


def _key(kind: str, words: str) -> str:
    return f'<span class="keyed"><i class="key {kind}"></i>{words}</span> '


def day_map(card: Scorecard, column: int, verdict: Verdict, title: str, has_target: bool) -> str:
    """A row for each day. Darker is nearer to the limit or, without a target, worse."""
    clock, unit = card.model.clock, FIGURES[verdict.target.figure].unit
    values, halves, judged, cut_short = (each[:, column] for each in verdict[1:])
    unjudged = "not judged" if cut_short.any() else "no customers"
    missed = verdict.missed[:, column] & has_target
    shown = _stretch(card, int(verdict.shortfall[:, column].argmax()), MOST_CELLS)
    (length, is_day), numbers, names = _row_length(card), _numbers(card), interval_names(card)
    passed = values[judged & ~missed]
    best, edge = (passed.max(initial=0), passed.min(initial=1)) if len(passed) else (1, 0)
    if not verdict.target.at_least and len(passed):
        best, edge = passed.min(), passed.max()
    if has_target:  # The scale is then the same for every run and station.
        edge = verdict.target.limit
        best = 0 if not verdict.target.at_least else 1 if unit == "share" else best
    with np.errstate(divide="ignore", invalid="ignore"):
        shades = np.nan_to_num((values - best) / (edge - best) * _SHADES).clip(0, _SHADES - 1)
    rows = []
    for k in range(shown.start, shown.stop):
        if k == shown.start or numbers[k] % length == 0:
            name = _day_name(clock, card.edges[k]) if is_day else names[k]
            rows.append([f"<span>{escaped(name)}</span><div>", "<b></b>" * (numbers[k] % length)])
        kind = "miss" if missed[k] else f"s{int(shades[k])}" if judged[k] else "none"
        figure = amount(values[k], unit, clock, halves[k]) if judged[k] else unjudged
        tip = escaped(f"{names[k]}: {figure}{', missed' * bool(missed[k])}")
        rows[-1].append(f'<b class="{kind}" title="{tip}"></b>')
    hours = _axis([(k / 4, f"{6 * k:02}:00") for k in range(4)]) if is_day else ""
    part = "" if shown.stop - shown.start == len(values) else " Only a part of the run is drawn."
    keys = "".join(f'<i class="key s{k}"></i>' for k in range(_SHADES))
    scale = (
        f'<span class="run">{amount(best, unit, clock)} {keys}{amount(edge, unit, clock)}</span> '
    )
    return (
        f"<figure><figcaption><b>{escaped(title)}.</b> {scale * bool(len(passed))}"
        + _key("miss", "missed") * bool(missed.any())
        + _key("none", unjudged) * (not judged.all())
        + f'{part}</figcaption><div class="map{" fine" * (length > 60)}" style="--n:{length}">'
        + "".join("".join(row) + "</div>" for row in rows)
        + f"<span></span>{hours}</div></figure>"
    )
