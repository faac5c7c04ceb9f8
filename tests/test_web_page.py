"""`qeuler report`: what the page says, and how Chromium lays it out (make test-browser)."""

import html
import json
import math
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.results.estimates.targets import Scorecard
from qeuler_hpc.results.show.web_charts import offered_work

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
ODD = '<script>alert("x")</script><img src=x> & ' + "long" * 30
TARGET = ["--target", "service_level>=80%"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pages")
    demand = qe.Schedule([8, 12, 20], [40, 90, 0], period=24)
    for name, servers in (("now", 9), ("<b>new", 15)):
        network = qe.Network(
            arrival_rate=[demand, 0], service_time=[0.1, 1], servers=[servers, math.inf],
            routing=[[0, 0.2], [0, 0]], patience=0.2, names=[ODD, "rest"], time_unit="hour",
        )  # fmt: skip
        options = {"interval": 0.5, "wait_limit": "20 s", "replications": 40, "seed": 1}
        qe.simulate(network, 168, output=folder / f"{name}.h5", **options)
    many = qe.Network(arrival_rate=np.linspace(1, 9, 40), service_rate=1, servers=10)
    qe.simulate(many, 50, seed=1, output=folder / "plain.h5")
    qe.simulate(many, 50, interval=1, seed=1, output=folder / "many.h5")
    return folder


def page(folder, names, *flags):
    results = [str(folder / f"{name}.h5") for name in names]
    output = folder / "page.html"
    assert main(["report", *results, "--output", str(output), "--overwrite", *flags]) == 0
    return output.read_text(encoding="utf-8")


def tags(text):
    found, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: found.append((tag, dict(attributes)))
    parser.feed(text)
    return found


def test_the_page_gives_the_answer_first_and_marks_each_miss(folder):
    text = page(folder, ["now"], *TARGET)
    table = qe.load_result(folder / "now.h5").interval_summary(0)
    missed, judged = (table["service_level"] < 0.8).sum(), table["service_level"].notna().sum()
    assert f"<h1>The target is missed in {missed} of {judged} intervals</h1>" in text
    cells = [own["class"] for tag, own in tags(text) if tag == "b" and "title" in own]
    assert len(cells) == 336 and cells.count("miss") == missed > 0
    assert cells.count("none") == 336 - judged == 168
    assert "1,512 server-hours (216 a day)" in text and "Seed 1;" in text


def test_results_are_compared(folder):
    text = html.unescape(page(folder, ["now", "<b>new"], *TARGET))
    assert "<h1>“<b>new” meets the target</h1>" in text
    assert "<td>server-hours</td><td>1,512</td><td>2,520</td>" in text


def test_a_run_without_customers_does_not_meet_the_target(folder):
    nobody = qe.Network(arrival_rate=1e-12, service_rate=1, servers=1, time_unit="hour")
    for name in ("idle", "empty"):
        qe.simulate(nobody, 5, wait_limit="20 s", seed=1, output=folder / f"{name}.h5")
    assert "<h1>The target is not judged" in page(folder, ["idle", "empty"], *TARGET)
    text = page(folder, ["idle", "now"], *TARGET)
    assert "<h1>No run meets the target" in text and "answer met" not in text


def test_names_stay_text_and_nothing_is_fetched(folder):
    text = page(folder, ["now", "<b>new"], *TARGET, "--title", ODD)
    assert html.escape(ODD) in text and "<b>new" not in text
    assert not {tag for tag, _ in tags(text)} & {"script", "img", "iframe", "a"}
    assert not re.search(r"https?:|url\(|@import", text)


@pytest.mark.parametrize("flags", [[], ["--target", "mean_wait<=0.1"]])
@pytest.mark.parametrize("names", [["plain"], ["many"], ["plain", "many", "now"]])
def test_runs_without_intervals_units_or_targets_have_a_page(folder, names, flags):
    text = page(folder, names, *flags)
    assert "The worst 20 of 40 stations" in text and not re.search(r"\bnan\b", text)
    assert text.count("<svg") == (0 if names == ["plain"] else 6)
    assert ("missed" in text.partition("<body>")[2]) == bool(flags)


def test_demand_is_the_work_that_arrives():
    means = qe.Schedule([0, 10], [1, 3], period=20)
    arrivals = qe.Arrivals([50, 20], interval=10, mode="replay")
    result = qe.simulate(
        qe.Network(arrival_rate=arrivals, service_time=means, servers=9), 20, interval=10, seed=1
    )
    assert offered_work(Scorecard(result._records, np.array([0]))).ravel() == pytest.approx([5, 6])


def test_a_page_replaces_nothing_unasked(folder, capsys):
    page(folder, ["now"])
    for output, words in (("page.html", "exists"), ("now.h5", "must end in .html")):
        assert main(["report", str(folder / "now.h5"), "--output", str(folder / output)]) == 2
        assert words in capsys.readouterr().err


# Chromium's window has a least width, so the page is put in a frame of the width wanted.
FRAME = """<iframe style="width:{width}px;height:800px;border:0" srcdoc="{page}" onload="
const page = this.contentDocument, box = each => each.getBoundingClientRect();
const all = name => [...page.querySelectorAll(name)];
document.body.textContent = JSON.stringify({{
  width: page.documentElement.scrollWidth,
  answer: box(page.querySelector('.answer')).top,
  chart: Math.min(...all('svg').map(each => box(each).width)),
  miss: Math.min(...all('b.miss').map(each => Math.min(box(each).width, box(each).height))),
  clash: all('.axis span + span').some(each => box(each.previousSibling).right > box(each).left),
  fetched: this.contentWindow.performance.getEntriesByType('resource').length,
}})"></iframe>"""


@pytest.mark.browser
@pytest.mark.parametrize("width", [360, 1200])
@pytest.mark.parametrize("names", [["now"], ["now", "<b>new"]])
def test_the_page_fits_the_screen(folder, names, width, tmp_path):
    frame = tmp_path / "frame.html"
    text = html.escape(page(folder, names, *TARGET))
    frame.write_text(FRAME.format(width=width, page=text), encoding="utf-8")
    command = [shutil.which("chromium"), "--headless", "--no-sandbox", "--disable-gpu"]
    command += ["--disable-background-networking", f"--user-data-dir={tmp_path / 'profile'}"]
    job = subprocess.run(
        [*command, "--dump-dom", frame.as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(re.search(r"<body>(\{.*\})", job.stdout)[1])
    assert seen["width"] <= width and seen["answer"] < 300 and not seen["fetched"]
    assert seen["chart"] > 0.7 * min(width, 960) and seen["miss"] >= 4 and not seen["clash"]
