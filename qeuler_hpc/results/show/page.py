"""Paragraphs and tables that print as text or as HTML."""

from __future__ import annotations

import html
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...words import printable
from .text import cells, table_lines, wrap

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Page:
    """Sections, each a paragraph with perhaps a table under it."""

    sections: list[tuple[str, pd.DataFrame | None]] = field(default_factory=list)

    def add(self, paragraph: str, table: pd.DataFrame | None = None) -> None:
        self.sections.append((paragraph, table))

    def text(self, width: int) -> str:
        return "\n\n".join(
            "\n".join(
                [wrap(paragraph, width), *([] if table is None else table_lines(table, width))]
            )
            for paragraph, table in self.sections
        )

    def html(self) -> str:
        # The classes keep a notebook from reading dollar signs in names as mathematics.
        parts = ['<div class="tex2jax_ignore mathjax_ignore">']
        for paragraph, table in self.sections:
            lines = [html.escape(printable(line)) for line in paragraph.split("\n")]
            parts.append(f"<p>{'<br>'.join(lines)}</p>")
            if table is not None:
                parts.append(html_table(table))
        return "\n".join([*parts, "</div>"])


def html_table(table: pd.DataFrame) -> str:
    columns = [[name, *texts] for each in cells(table) for name, texts in each.items()]
    heading, *rows = zip(*columns, strict=True)
    body = "".join(_row(row, "td") for row in rows)
    return f"<table><thead>{_row(heading, 'th')}</thead>{body}</table>"


def _row(texts: tuple[str, ...], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts) + "</tr>"
