"""How a network prints in a terminal and in a notebook."""

import html
from typing import Any

import numpy as np

from ..checks import shown
from ..words import counted
from .arguments import argument_of
from .model import Model
from .parameters import CONSTANTS
from .time.curve import Curve
from .time.laws import Laws

_MOST_ROWS = 10
_MOST_ROUTES = 3


def as_text(model: Model) -> str:
    rows = _rows(model)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([headline(model), *lines])


def as_html(model: Model) -> str:
    def line(cells: list[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in cells) + "</tr>"

    header, *rows = _rows(model)
    return (
        # The classes keep MathJax from reading dollar signs in names.
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p>{html.escape(headline(model))}</p><table><thead>{line(header, 'th')}</thead>"
        f"<tbody>{''.join(line(row, 'td') for row in rows)}</tbody></table></div>"
    )


def headline(model: Model) -> str:
    count = model.class_count
    most = model.finite_servers[::count]
    infinite = np.isinf(most)
    servers = counted(int(most[~infinite].sum()), "server")
    parts = [counted(model.stations, "station")]
    if model.classes:
        parts.append(f"{count} class{'es' * (count > 1)}")
    if not infinite.all():
        parts.append(f"up to {servers}" if model.rosters else servers)
    if infinite.any():
        parts.append(f"{counted(int(infinite.sum()), 'station')} with infinite servers")
    if at_times := int((np.isinf(model.servers[::count]) & ~infinite).sum()):
        parts.append(f"{counted(at_times, 'station')} with infinite servers at times")
    parts.append(counted(model.routing.nnz, "route"))
    if model.unserved is not None:
        parts.append(counted(model.unserved.nnz, "unserved route"))
    if model.clock.time_unit:
        since = f" since {model.clock.format(0)}" if model.clock.origin else ""
        parts.append(f"time in {model.clock.time_unit}s{since}")
    return "Network: " + ", ".join(parts)


def _rows(model: Model) -> list[list[str]]:
    """A header, and the first and last stations. Arguments left at their default are left out."""
    optional = {
        p: argument_of(model, p.name) if p.whole else getattr(model, p.name) for p in CONSTANTS
    }
    extras = {
        p: given
        for p, given in optional.items()
        if p.default is not None and (given != p.default).any()
    }
    routes = {"routes": model.routing}
    if model.unserved is not None:
        routes["unserved_routes"] = model.unserved
    header = [
        "station",
        *["class", "priority"] * bool(model.classes),
        "arrival_rate",
        "service_rate",
        "servers",
        *(p.name for p in extras),
        *model.laws,
        *routes,
    ]

    def row(k: int) -> list[str]:
        return [
            _name(model, k),
            *_class(model, k),
            _demand(model, k),
            "" if model.classes and model.classes.unset[k] else f"{model.service_rate[k]:g}",
            _span(model.rosters[model.roster[k]], 1)
            if model.roster[k] >= 0
            else f"{model.servers[k]:.0f}",
            *(p.text(given[k]) for p, given in extras.items()),
            *(_law(laws, k) for laws in model.laws.values()),
            *(_routes(model, matrix, k) for matrix in routes.values()),
        ]

    if model.size <= _MOST_ROWS:
        return [header, *map(row, range(model.size))]
    half = _MOST_ROWS // 2
    last = range(model.size - half, model.size)
    return [header, *map(row, range(half)), ["..."] * len(header), *map(row, last)]


def _name(model: Model, buffer: int) -> str:
    station = buffer // model.class_count
    return str(station) if model.names is None else _text(model.names[station])


def _text(name: str) -> str:
    return name if name.isprintable() and len(name) <= 80 else shown(name)


def _class(model: Model, buffer: int) -> list[str]:
    number, classes = buffer % model.class_count, model.classes
    return [_text(classes.names[number]), str(classes.priority[number])] if classes else []


def _span(curve: Curve, scale: float) -> str:
    return f"{scale * curve.least:g} to {scale * curve.peak:g}"


def _demand(model: Model, station: int) -> str:
    scale = model.batch_scale[station]
    if model.profile[station] < 0:
        return f"{scale:g}"
    demand = model.profiles[model.profile[station]]
    return _span(demand.rate, scale) + (f" ({demand.kind})" if demand.kind else "")


def _law(laws: Laws, station: int) -> str:
    if laws.which[station] < 0:
        return ""
    law, scale = laws.laws[laws.which[station]], laws.scale[station]
    mean = f"{scale * law.mean:.4g}"
    if law.curve:
        mean = _span(law.curve, scale * law.numbers.mean / law.curve.values[0])
    elif law.variability:
        mean += f", sd {scale * law.numbers.variance**0.5:.4g}"
    return f"{law.kind} {mean}"


def _routes(model: Model, routing: Any, buffer: int) -> str:
    def target(other: int) -> str:
        changes = (other - buffer) % model.class_count
        return _name(model, other) + (f" as {_class(model, other)[0]}" if changes else "")

    entries = range(routing.indptr[buffer], routing.indptr[buffer + 1])
    parts = [f"{target(routing.indices[e])}: {routing.data[e]:.3g}" for e in entries[:_MOST_ROUTES]]
    if len(entries) > _MOST_ROUTES:
        parts.append(f"{len(entries) - _MOST_ROUTES:,} more")
    return ", ".join(parts)
