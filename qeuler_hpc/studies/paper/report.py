"""The experiments' findings as a Markdown page with pictures."""

import platform
import re
import textwrap
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pandas as pd

from ... import __version__
from ...errors import InputError
from ...results.show.pictures import pyplot
from ...results.show.text import cells
from ...storage.lock import publish
from ...system import physical_memory
from .lab import Finding

PAGE = "paper.md"
START, END = "<!-- results: start -->", "<!-- results: end -->"
_NEW_PAGE = f"""\
# The paper's experiments

From Hong, Song and Wang, "Fast Discrete-Event Simulation of Markovian Queueing Networks through
Euler Approximation" (arXiv 2402.13259). The networks are reconstructions, and the paper's times
are from another machine.

{START}
{END}
"""


def picture_of(name: str) -> str:
    """An experiment's picture, relative to the page."""
    return f"images/paper-{name}.png"


def prepare_folder(folder: Path, names: list[str], overwrite: bool) -> None:
    """Refuse what could not be written, before the work."""
    for path in (folder / PAGE, *(folder / picture_of(name) for name in names)):
        if path.exists() and not (overwrite and path.is_file()):
            raise InputError(f"{path} exists; give --overwrite to replace it, or another --output")
    try:
        (folder / "images").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder / 'images'}: {error.strerror}") from None
    _page_around(folder / PAGE)


def for_people(table: pd.DataFrame) -> pd.DataFrame:
    """Times to three digits, with a star on the extrapolated ones."""
    if "seconds" not in table:
        return table
    texts = table["seconds"].map(lambda x: f"{float(f'{x:.3g}'):,.10g}" if x == x else "-")
    if "extrapolated" in table:
        texts += table["extrapolated"].map({True: " *", False: "  "})
    return table.assign(seconds=texts).drop(columns="extrapolated", errors="ignore")


def caption(finding: Finding) -> str:
    guessed = "extrapolated" in finding.table and finding.table["extrapolated"].any()
    return finding.setup + (" A * marks what is extrapolated." if guessed else "")


def save_picture(finding: Finding, path: Path) -> None:
    figure = pyplot().figure(figsize=(8, 3.6), layout="constrained")
    try:
        finding.draw(figure)
        for ax in figure.axes:
            ax.spines[["top", "right"]].set_visible(False)
            ax.grid(axis="y", alpha=0.25)
            ax.set_axisbelow(True)
        handles, labels = figure.axes[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside right center", frameon=False)
        figure.savefig(path, dpi=90)
    finally:
        pyplot().close(figure)


def section(title: str, finding: Finding, picture: str | None) -> str:
    columns = [column for figure in cells(for_people(finding.table)) for column in figure.items()]
    rows = zip(*([name, "---:", *texts] for name, texts in columns), strict=True)
    table = "\n".join(f"| {' | '.join(map(str.strip, row))} |" for row in rows)
    parts = [f"### {title}", textwrap.fill(caption(finding), 100), table]
    text = "\n\n".join([*parts, f"![{title}]({picture})"] if picture else parts)
    return text.replace("*", r"\*")


def write_page(folder: Path, command: str, threads: int, sections: list[str]) -> None:
    """Put the sections between the page's two markers, and keep whatever is outside them."""
    path = folder / PAGE
    before, after = _page_around(path)
    origin = textwrap.fill(f"Measured on {machine(threads)}, by:", 100)
    body = "\n\n".join([origin, f"```sh\n{command}\n```", *sections])
    draft = path.with_name(f"{PAGE}.draft")
    draft.write_text(f"{before}{START}\n{body}\n{END}{after}", encoding="utf-8")
    publish(draft, path)


def machine(threads: int) -> str:
    """The hardware and the software that the times belong to."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            processor = named[1]
    memory = physical_memory() / 2**30
    software = [f"qeuler_hpc {__version__}", f"Python {platform.python_version()}"]
    for package in ("NumPy", "Numba", "Ciw"):
        with suppress(PackageNotFoundError):
            software.append(f"{package} {version(package)}")
    return (
        f"{processor} ({threads} thread{'s' * (threads > 1)}, {memory:.0f} GiB, "
        f"{platform.system()}), with {', '.join(software)}"
    )


def _page_around(path: Path) -> tuple[str, str]:
    text = path.read_text(encoding="utf-8", errors="replace") if path.exists() else _NEW_PAGE
    before, _, rest = text.partition(START)
    _, end, after = rest.partition(END)
    if not end:
        raise InputError(
            f"{path} is not a report: it lacks the lines {START} and {END}, between which the "
            "results go. Add them, or give another --output"
        )
    return before, after
