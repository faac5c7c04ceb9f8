"""Matplotlib, when it is installed: new axes, safe labels, and picture files."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...checks import check_new_file
from ...errors import InputError, RunError
from ...words import printable, shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PICTURE_TYPES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class MissingExtra(RunError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str) -> Any:
    """Import an optional dependency, or say how to install it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(
            f"this needs {module.partition('.')[0]}, which cannot be imported ({error}); "
            f'in your clone of qeuler_hpc, run: pip install ".[{extra}]"'
        ) from None


def pyplot() -> Any:
    """`matplotlib.pyplot`, which falls back on drawing to files where there is no display."""
    return import_extra("matplotlib.pyplot", "plot")


def new_axes(ax: Axes | None = None, width: float = 8) -> Axes:
    """The caller's axes, or those of a new figure."""
    if ax is None:
        ax = pyplot().subplots(figsize=(width, 4.5), layout="constrained")[1]
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(text: object, width: int = 60) -> str:
    """Users' text as a label: dollar signs would otherwise start a formula."""
    return shorten(printable(text), width).replace("$", r"\$")


def legend_label(text: str, width: int) -> str:
    """As `plain`. Matplotlib would leave out a label that starts with an underscore."""
    return " " * text.startswith("_") + plain(text, width)


def check_picture(path: str | Path, overwrite: bool) -> None:
    """Refuse a picture that could not be saved, before the work of drawing it."""
    path = Path(path)
    if path.suffix.lower() not in PICTURE_TYPES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(PICTURE_TYPES)}")
    check_new_file(path, overwrite)
    pyplot()


def save_figure(figure: Any, path: str | Path) -> None:
    """Write a figure in the format its name ends in, and release it."""
    try:
        figure.savefig(path, dpi=120)
    finally:
        pyplot().close(figure)
