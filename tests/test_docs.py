"""The examples in the README and the manual run, and their links lead somewhere.

Each page runs from top to bottom in an empty folder of its own:

- `python` blocks are executed, in one namespace;
- a block that follows the line `<!-- file: NAME -->` is written to that file;
- in a `console` block each `$ qeuler ...` line is run and must succeed. It may go on over a
  backslash, and may end in `> FILE`. The lines shown below it must be among those that it prints,
  in that order and but for their spacing; `...` stands for any lines;
- other blocks, such as `sh`, are not run.
"""

import contextlib
import inspect
import io
import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import COMMANDS, main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?:<!-- file: (?P<file>\S+) -->\n+)?```(?P<language>\w*)\n(?P<code>.*?)^```$",
    re.MULTILINE | re.DOTALL,
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_page(page, monkeypatch):
    text = page.read_text(encoding="utf-8")
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for block in BLOCK.finditer(text):
        if block["file"]:
            Path(block["file"]).parent.mkdir(parents=True, exist_ok=True)
            Path(block["file"]).write_text(block["code"], encoding="utf-8")
        elif block["language"] == "python":
            # Padded, so that a traceback gives the line of the page.
            code = "\n" * text.count("\n", 0, block.start("code")) + block["code"]
            exec(compile(code, str(page), "exec"), vars(module))
        elif block["language"] == "console":
            for entry in re.split(r"^\$ ", block["code"].replace("\\\n", " "), flags=re.MULTILINE):
                if entry.startswith("qeuler"):
                    line, _, shown = entry.partition("\n")
                    assert_shown(shown, run_command(line))


def run_command(line):
    """What it prints, on both streams."""
    words, printed = shlex.split(line, comments=True)[1:], io.StringIO()
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stderr(printed))
        output = printed
        if words[-2:-1] == [">"]:
            output = stack.enter_context(open(words[-1], "w", encoding="utf-8"))
            words = words[:-2]
        stack.enter_context(contextlib.redirect_stdout(output))
        assert main(words) == 0, (line, printed.getvalue())
    return printed.getvalue()


def assert_shown(shown, printed):
    rest = (line.split() for line in printed.splitlines())
    for line in shown.splitlines():
        assert line in ("", "...") or line.split() in rest, f"{line}\nis not in\n{printed}"


@pytest.fixture
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    matplotlib.use("agg")
    yield tmp_path
    plt.close("all")


@each_page
@pytest.mark.slow
def test_examples_run(page, empty_folder, monkeypatch):
    run_page(page, monkeypatch)


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("```python\nx = 0\n```\n\n```python\n1 / x\n```\n", ZeroDivisionError),
        ("```console\n$ qeuler run \\\n  no-such-model.toml\n```\n", AssertionError),
        ("```console\n$ qeuler check hospital\n...\nNetwork: 21 stations\n```\n", AssertionError),
        (
            "<!-- file: a.csv -->\n```csv\nx\n```\n```python\nimport os\nos.mkdir('a.csv')\n```",
            OSError,
        ),
    ],
)
def test_a_broken_example_is_caught(text, error, empty_folder, monkeypatch):
    page = empty_folder / "page.md"
    page.write_text(text)
    with pytest.raises(error):
        run_page(page, monkeypatch)


@each_page
def test_links_lead_to_files_and_headings(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
            assert anchor in slugs, link


def test_the_reference_names_everything_public():
    names = [*qe.__all__, *(f"qeuler {command}" for command in COMMANDS)]
    for public in (qe.Result, qe.Network, qe.Schedule, qe.Arrivals, qe.Staffing):
        names += [name for name in vars(public) if not name.startswith("_")]
    for function in (qe.simulate, qe.resume, qe.staff, qe.Network, qe.Arrivals):
        names += list(inspect.signature(function).parameters)
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    assert [name for name in names if not re.search(rf"\b{name}\b", reference)] == []
