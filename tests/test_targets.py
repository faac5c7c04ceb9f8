"""Output for planners: units, and targets in run, show, sweep and plot."""

import io
import math
import shlex

import matplotlib
import numpy as np
import pandas as pd
import pytest

import qeuler_hpc as qe
from qeuler_hpc.cli import plot
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.time.clock import Clock
from qeuler_hpc.results.show.amounts import amount

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
RUN = "callcenter --horizon '2 days' --replications 8 "
TARGET = " --target 'service_level>=80%'"


@pytest.fixture
def qeuler(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    matplotlib.use("agg")

    def call(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return call


@pytest.mark.parametrize(
    ("value", "half_width", "kind", "unit", "text"),
    [
        (2.5 / 60, math.nan, "time", "minute", "2.5 s"),
        (0.04227, 0.00074, "time", "minute", "2.54 s ± 0.04 s"),
        (0.25, 0.01, "time", "hour", "15.0 min ± 0.6 min"),
        (100, math.nan, "time", "hour", "4.17 days"),
        (0.004, math.nan, "time", "second", "4 ms"),
        (0, 0, "time", "minute", "0 s"),
        (0.25, math.nan, "time", None, "0.25"),
        (0.946, 0.0031, "share", None, "94.6% ± 0.3%"),
        (1 - 1e-8, 2e-9, "share", None, "100%"),
        (math.nan, math.nan, "share", "hour", "-"),
        (math.inf, math.nan, "time", "hour", "inf"),
    ],
)
def test_amounts(value, half_width, kind, unit, text):
    assert amount(value, kind, Clock(unit), half_width) == text


def test_a_run_counts_the_intervals_that_miss(qeuler):
    out = qeuler(f"run {RUN} --output run.h5 {TARGET} --target 'mean_wait<=10 s'").out
    table = qe.load_result("run.h5").interval_summary()
    late, slow = (table["service_level"] < 0.8), (table["mean_wait"] > 1 / 6)
    assert f"20 s: missed in {late.sum()} of 192 intervals" in out and late.any()
    assert f"mean wait at most 10 s: missed in {slow.sum()} of 192" in out
    out, err = qeuler(f"show run.h5 --station agents --format csv {TARGET}")
    assert f"missed in {late['agents'].sum()} of 96 intervals" in err
    assert out == qeuler("show run.h5 --station agents --format csv").out
    assert "met in all 192" in qeuler("show run.h5 --target 'utilization<=1'").out


@pytest.mark.parametrize("target", ["service_level>=90%", "mean_wait<=24 h"])
@pytest.mark.parametrize(
    ("servers", "horizon", "words"),
    [
        (1, 24, "not judged, as the run ends before the waits are known"),
        (1, 25, "met in 1 interval, and not judged in 24 more"),
        (40, 24, "met in all 24 intervals."),
    ],
)
def test_the_horizon_lets_no_target_pass(qeuler, target, servers, horizon, words):
    network = qe.Network(arrival_rate=60, service_rate=6, servers=servers, time_unit="hour")
    options = {"interval": 1, "wait_limit": 24, "replications": 20, "seed": 1}
    qe.simulate(network, horizon, output="run.h5", **options)
    assert words in " ".join(qeuler(f"show run.h5 --target '{target}'").out.split())


def test_a_bad_target_is_refused_before_the_run(qeuler, tmp_path):
    assert "wait limit" in qeuler(f"run layered --output run.h5 {TARGET}", code=2).err
    assert not list(tmp_path.iterdir())


def test_a_sweep_counts_them_in_each_scenario(qeuler):
    line = f"sweep {RUN} --vary demand=1,1.2 --output runs {TARGET}"
    table = pd.read_csv(io.StringIO(qeuler(line + " --format csv").out))
    for k in (0, 1):
        late = qe.load_result(f"runs/scenario-{k}.h5").interval_summary()["service_level"] < 0.8
        own = table[table["scenario"] == k]
        counts = [late["agents"].sum(), late["specialists"].sum(), late.sum()]
        assert own["intervals_missed"].tolist() == counts
        assert own["intervals_judged"].tolist() == [96, 96, 192]
    assert f"{late.sum()} of 192" in qeuler(line).out


@pytest.fixture
def drawn(qeuler, monkeypatch):
    qeuler(f"run {RUN} --output a.h5")
    qeuler(f"run {RUN} --seed 2 --output b.h5")
    figures = []
    monkeypatch.setattr(plot, "save_figure", lambda figure, path: figures.append(figure))
    yield lambda flags: qeuler(f"plot {flags}") and figures[-1]
    matplotlib.pyplot.close("all")


def test_a_plot_takes_results_a_target_a_window_and_a_title(drawn):
    flags = f"a.h5 b.h5 --station agents {TARGET} --time 'Tue 06:00' 'Tue 12:00' --title 'Cost $5'"
    (ax,) = drawn(flags).axes
    lines = {line.get_label(): line.get_ydata() for line in ax.lines}
    for name in "ab":
        levels = qe.load_result(f"{name}.h5").interval_summary("agents")["service_level"]
        assert (lines[name][::2] == levels).all()
    assert lines["target 80%"][0] == 0.8 and ax.get_title("left") == r"Cost \$5"
    window = np.array(["2024-03-05T06:00", "2024-03-05T12:00"], "datetime64")
    assert ax.get_xlim() == pytest.approx(matplotlib.dates.date2num(window))


def test_a_window_without_dates_is_marked_as_the_tables_are(drawn, qeuler):
    network = qe.Network(arrival_rate=1, service_time=5, servers=7, time_unit="minute")
    qe.simulate(network, "4 days", interval=60, warmup="1 day", seed=1, output="c.h5")
    ax = drawn("c.h5 --kind intervals --time 'day 2 06:00' 'day 2 22:00'").axes[0]
    assert ax.get_xlim() == (1800, 2760)
    assert {"day 2 08:00", "day 2 20:00"} <= {each.get_text() for each in ax.get_xticklabels()}
    assert "after the warm-up" in qeuler("plot c.h5 --kind intervals --time 60 600", code=2).err


def test_a_target_is_drawn_at_the_worst_station_and_a_wait_in_its_unit(drawn):
    waits = qe.load_result("a.h5").interval_summary()["mean_wait"]
    ax = drawn("a.h5 --target 'mean_wait<=10 s'").axes[0]
    assert ax.get_title("left") == waits.idxmax()[0] and ax.get_ylabel() == "mean wait (s)"
    assert ax.yaxis.get_major_formatter()(0.5) == "30"


def test_service_levels_with_other_limits_are_not_compared(drawn, qeuler):
    qeuler(f"run {RUN} --wait-limit '3 h' --output c.h5")
    for command in ("plot", "report"):
        assert "wait limits differ" in qeuler(f"{command} a.h5 c.h5 {TARGET}", code=2).err


@pytest.mark.parametrize("kind", ["counts", "queue", "load", "network"])
def test_every_kind_takes_several_results(drawn, kind):
    figure = drawn(f"a.h5 b.h5 --kind {kind}" + " --time 60 600" * (kind != "network"))
    texts = [text.get_text()[:2] for text in figure.findobj(matplotlib.text.Text)]
    assert {"a", "b"} <= set(texts) or {"a:", "b:"} <= set(texts)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--time 60", "a start and an end"),
        ("--time 9000 9999", "within the run"),
        (f"--kind counts {TARGET}", "this picture shows mean_count"),
        (f"--kind load {TARGET}", "does not apply"),
        ("a.h5", "given twice"),
    ],
)
def test_a_picture_that_cannot_be_drawn_is_refused(drawn, qeuler, flags, words):
    assert words in qeuler(f"plot a.h5 {flags}", code=2).err


def test_three_quarters_utilization_is_not_an_alarm():
    network = qe.Network(arrival_rate=[75, 99], service_rate=1, servers=100, initial=[75, 150])
    dots = qe.simulate(network, 20, seed=1).plot_network().collections[0]
    (red, _, blue, _), (alarm, _, calm, _) = dots.to_rgba(dots.get_array())
    assert blue > red and alarm > 2 * calm
    matplotlib.pyplot.close("all")
