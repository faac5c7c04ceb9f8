"""The plots draw the run's own numbers, with names and units, on the axes they are given."""

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest

import qeuler_hpc as qe

NAMES = [r"$\broken{$", "doctor"]
CLINIC = qe.Network(
    arrival_rate=[12, 0],
    service_rate=[2, 0.5],
    servers=[7, qe.Schedule([0, 8.1], [18, 26])],
    routing=[[0, 0.8], [0.05, 0]],
    names=NAMES,
    time_unit="hour",
)


@pytest.fixture(autouse=True)
def no_display():
    matplotlib.use("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def result():
    return qe.simulate(CLINIC, 24, replications=20, interval=2, wait_limit="15 min", seed=1)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label().startswith(label))


def test_counts_have_their_mean_their_bands_and_the_roster(result):
    _, ax = plt.subplots()
    assert result.plot_counts("doctor", ax=ax) is ax
    counts = result.counts[:, :, 1]
    np.testing.assert_allclose(line(ax, "mean").get_ydata(), counts.mean(axis=0))
    top = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx(np.quantile(counts, 0.95, axis=0).max())
    assert line(ax, "servers").get_xydata().tolist() == [[0, 18], [8.1, 26], [24, 26]]
    assert (ax.get_title("left"), ax.get_xlabel()) == ("doctor", "time (hours)")


def test_the_queue_is_the_customers_beyond_the_servers_on_duty(result):
    servers = np.where(result.times[:, None] < 8.1, [7, 18], [7, 26])
    queues = np.maximum(result.counts - servers, 0).mean(axis=0)
    np.testing.assert_allclose(line(result.plot_queue(1), "mean").get_ydata(), queues[:, 1])
    np.testing.assert_allclose(line(result.plot_queue(), "mean").get_ydata(), queues.sum(axis=1))


def test_intervals_show_the_service_level(result):
    ax = result.plot_intervals("doctor")
    expected = result.interval_summary("doctor")["service_level"]
    np.testing.assert_allclose(line(ax, "estimate").get_ydata()[:-1:2], expected)
    assert ax.get_ylabel() == "served within 15 min"
    with pytest.raises(qe.InputError, match="did you mean 'mean_wait'"):
        result.plot_intervals(column="meanwait")


def test_bounds_are_the_two_runs_of_average(result):
    network = qe.Network(arrival_rate=100, service_rate=1, servers=200)
    average = qe.simulate(network, 10, scheme="average", step=0.05, replications=3, seed=2)
    ax = average.plot_bounds()
    for name in ("backward", "forward"):
        expected = getattr(average, name).totals.mean(axis=0)
        np.testing.assert_allclose(line(ax, name).get_ydata(), expected)
    with pytest.raises(qe.InputError, match="--scheme average"):
        result.plot_bounds()


def test_the_sojourn_plot_counts_those_still_inside(result):
    ax = result.plot_sojourn("doctor", 21, samples=50, seed=3)
    inside = np.isinf(result.sojourn_times("doctor", 21, samples=50, seed=3)).sum()
    assert inside > 0
    assert line(ax, f"{inside:,} still inside")
    density, edges, _ = ax.patches[0].get_data()
    assert density @ np.diff(edges) == pytest.approx(1 - inside / 1000, abs=0.002)


def test_the_heat_map_of_a_large_network_keeps_a_lone_bottleneck():
    rates = np.full(5000, 20.0)
    rates[3210] = 95
    large = qe.simulate(qe.Network(arrival_rate=rates, service_rate=1, servers=100), 10, seed=4)
    load = large.plot_load().collections[0].get_array()
    assert len(load) <= 120
    np.testing.assert_allclose(load[load.mean(axis=1).argmax()], large.counts[0, :, 3210] / 100)
    with pytest.raises(qe.InputError, match="use the heat map"):
        large.plot_network()


def test_the_drawing_is_coloured_by_utilization(result):
    dots = result.plot_network().collections[0]
    np.testing.assert_allclose(dots.get_array(), result.summary()["utilization"])
    assert dots.get_offsets()[0, 0] < dots.get_offsets()[1, 0]


@pytest.mark.parametrize("draw", ["plot_counts", "plot_load", "plot_network"])
def test_a_name_is_not_taken_for_a_formula(result, draw):
    ax = getattr(result, draw)(*[0] * (draw == "plot_counts"))
    ax.figure.canvas.draw()  # would raise on the broken formula
    labels = [each.get_text() for each in ax.findobj(matplotlib.text.Text)]
    assert any(r"\$\broken{\$" in label for label in labels)


def test_totals_alone_give_the_total_and_say_how_to_get_more():
    totals = qe.simulate(CLINIC, 24, record="totals", seed=5)
    np.testing.assert_array_equal(line(totals.plot_counts(), "one").get_ydata(), totals.totals[0])
    with pytest.raises(qe.InputError, match="--record counts"):
        totals.plot_load()
