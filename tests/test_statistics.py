"""The summary's arithmetic, on records made by hand so that the answers are known."""

import math

import numpy as np
import pandas as pd
import pytest
from judging import half_width

import qeuler_hpc as qe
from qeuler_hpc.record.options import Options
from qeuler_hpc.record.record import Record
from qeuler_hpc.results.estimates import statistics
from qeuler_hpc.results.estimates import terms as tallies

FIELDS = ("count", "queue", "arrivals", "waited", "served", "abandoned", "lost", "late")
LIGHT = qe.Network(arrival_rate=1, service_rate=100, servers=2)


def make_record(network, windows, values, *, counts=None, batches=(), scheme="adaptive", **options):
    """`values` is [replication, window, field, station]."""
    values, windows = np.asarray(values, float), np.asarray(windows, float)
    if counts is None:
        counts = np.zeros((len(values), 3, values.shape[3]), int)
    return Record(
        model=network._model,
        options=Options(horizon=windows[-1], replications=len(values), **options),
        scheme=scheme,
        step=0.1,
        times=np.linspace(0, windows[-1], counts.shape[1]),
        totals=counts.sum(axis=2),
        counts=counts,
        window_times=windows,
        batch_times=np.asarray(batches, float),
        tally_names=FIELDS,
        tallies=values,
    )


def random_tallies(seed, *shape):
    replications, windows, stations = shape
    typical = np.array([50, 10, 40, 12, 30, 3, 2, 5])[:, None]
    noise = np.random.default_rng(seed).uniform(0.5, 1.5, (replications, windows, 8, stations))
    return typical * noise


def test_each_column_follows_its_definition_and_leaves_out_the_warm_up():
    roster = qe.Schedule([0, 1, 4], [9, 2, 6])
    network = qe.Network(arrival_rate=1, service_rate=1, servers=[roster, math.inf, 0])
    measured = np.tile(np.array([30, 12, 50, 20, 35, 4, 10, 5.0])[:, None], 3)
    record = make_record(network, [0, 2, 7], [[measured * 99, measured]] * 2, warmup=2)
    summary = qe.Result(record).summary()
    expected = {
        "mean_count": 30 / 5,
        "mean_queue": 12 / 5,
        "mean_wait": 12 / 40,
        "wait_probability": 20 / 50,
        "utilization": 18 / (2 * 2 + 3 * 6),
        "throughput": 35 / 5,
        "abandon_probability": 4 / 50,
        "loss_probability": 10 / 50,
        "service_level": 35 / 50,
    }
    assert list(summary) == [name + suffix for name in expected for suffix in ("", "_ci")]
    assert summary.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert summary.loc[1, "utilization"] == 0
    assert np.isnan(summary.loc[2, "utilization"])
    assert summary.index.name == "station"


def test_a_plain_mean_gets_students_interval():
    values = random_tallies(1, 7, 1, 1)
    row = qe.Result(make_record(LIGHT, [0, 4], values)).summary().iloc[0]
    means = values[:, 0, 0, 0] / 4
    assert row["mean_count"] == pytest.approx(means.mean())
    assert row["mean_count_ci"] == pytest.approx(half_width(means))


def test_a_ratios_interval_covers_the_truth_95_times_in_100():
    """4,000 stations are as many trials. False alarms: 1 in 10,000, at 3.9 standard errors."""
    rng, trials = np.random.default_rng(2), 4000
    values = np.zeros((25, 1, 8, trials))
    values[:, :, 2] = arrivals = rng.poisson(200 * rng.uniform(0.5, 1.5, (25, 1, trials)))
    values[:, :, 3] = rng.binomial(arrivals, 0.3)
    network = qe.Network(arrival_rate=np.ones(trials), service_rate=1, servers=2)
    summary = qe.Result(make_record(network, [0, 1], values)).summary()
    errors = abs(summary["wait_probability"] - 0.3) / summary["wait_probability_ci"]
    margin = 3.9 * math.sqrt(0.95 * 0.05 / trials)
    assert abs((errors <= 1).mean() - 0.95) < margin
    assert abs((errors <= 0.85).mean() - 0.95) > margin  # intervals 15% too narrow would fail


@pytest.mark.parametrize("waits", [[0.7], [0.7, 0.2], [0.7, 0.2, 1.9, 0.4]])
def test_a_wait_seen_in_few_replications_gets_the_interval_of_those_visits_alone(waits):
    values = np.zeros((500, 1, 8, 1))
    values[: len(waits), 0, FIELDS.index("arrivals"), 0] = 1
    values[: len(waits), 0, FIELDS.index("queue"), 0] = waits
    record = make_record(LIGHT, [0, 4], values)
    expected = half_width(np.array(waits)) if len(waits) > 1 else math.nan
    row = qe.Result(record).summary().iloc[0]
    assert row["mean_wait"] == pytest.approx(np.mean(waits))
    assert row["mean_wait_ci"] == pytest.approx(expected, nan_ok=True)
    samples = statistics.ratio_samples([record])["mean_wait"]
    assert statistics.ratio_interval(*samples)[1][0] == pytest.approx(expected, nan_ok=True)
    assert np.isnan(statistics.influence(*samples)).all() == (len(waits) == 1)


def test_the_network_adds_counts_and_pools_shares():
    values = random_tallies(3, 5, 1, 3)
    network = qe.Network(arrival_rate=1, service_rate=1, servers=[20, 30, math.inf])
    row = qe.Result(make_record(network, [0, 2], values)).network_summary().iloc[0]
    count, queue, arrivals, waited = (values[:, 0, field] for field in range(4))
    assert row["mean_count"] == pytest.approx(count.sum() / 10)
    assert row["mean_count_ci"] == pytest.approx(half_width(count.sum(axis=1) / 2))
    assert row["wait_probability"] == pytest.approx(waited.sum() / arrivals.sum())
    assert row["utilization"] == pytest.approx((count - queue)[:, :2].sum() / (50 * 10))


def test_reading_in_chunks_changes_nothing(monkeypatch):
    counts = np.random.default_rng(4).poisson(9, (11, 6, 7))
    network = qe.Network(arrival_rate=np.ones(7), service_rate=1, servers=8)
    record = make_record(network, range(4), random_tallies(4, 11, 3, 7), counts=counts, interval=1)

    def figures():
        result = qe.Result(record)
        tables = [result.summary(), result.network_summary(), result.interval_summary()]
        samples = statistics.ratio_samples([record], [5, 1])["mean_wait"]
        return [*tables, *samples, result.mean_counts, result.total_quantiles([0.1, 0.5])]

    whole = figures()
    monkeypatch.setattr(tallies, "CHUNK", 50)
    for chunked, expected in zip(figures(), whole, strict=True):
        np.testing.assert_allclose(chunked, expected, rtol=1e-12)
    np.testing.assert_allclose(whole[-2], counts.mean(axis=0))
    np.testing.assert_allclose(whole[-1], np.quantile(counts.sum(axis=2), [0.1, 0.5], axis=0))


@pytest.mark.parametrize(("service_rate", "batches"), [(100, 20), (2.5, 5), (0.6, 4)])
def test_one_replication_uses_batches_that_are_long_enough(service_rate, batches):
    network = qe.Network(arrival_rate=0.01, service_rate=service_rate, servers=50)
    values = random_tallies(5, 1, 20, 1)
    record = make_record(network, range(21), values, batches=range(21))
    means = values[0, :, 0, 0].reshape(batches, -1).mean(axis=1)
    assert qe.Result(record).summary().loc[0, "mean_count_ci"] == pytest.approx(half_width(means))


@pytest.mark.parametrize(
    ("rate", "why"), [(qe.Schedule([0, 5], [1, 2]), "varies over time"), (300, "overloaded")]
)
def test_one_replication_without_a_steady_state_has_no_interval(rate, why):
    network = qe.Network(arrival_rate=rate, service_rate=100, servers=2)
    result = qe.Result(
        make_record(network, range(21), random_tallies(6, 1, 20, 1), batches=range(21))
    )
    row = result.summary().iloc[0]
    assert np.isfinite(row["mean_count"])
    assert row.filter(like="_ci").isna().all()
    assert why in " ".join(repr(result).split())


class TestAverage:
    values = random_tallies(7, 9, 1, 1), random_tallies(8, 9, 1, 1)
    counts = np.random.default_rng(9).poisson(20, (2, 9, 3, 1))

    def average(self, values):
        runs = zip(values, self.counts, ["backward", "forward"], strict=True)
        return qe.Result(*(make_record(LIGHT, [0, 1], v, counts=c, scheme=s) for v, c, s in runs))

    def test_averages_means_and_quantiles(self):
        result = self.average(self.values)
        halves = result.backward.summary() + result.forward.summary()
        figures = [name for name in halves if not name.endswith("_ci")]
        pd.testing.assert_frame_equal(result.summary()[figures], halves[figures] / 2)
        np.testing.assert_allclose(result.mean_counts, self.counts.mean(axis=(0, 1)))
        np.testing.assert_allclose(
            result.total_quantiles(0.9)[0], np.quantile(self.counts[..., 0], 0.9, axis=1).mean(0)
        )
        wait, _ = statistics.ratio_interval(*statistics.ratio_samples(result._records)["mean_wait"])
        assert wait[0] == pytest.approx(result.summary().loc[0, "mean_wait"])

    def test_pairs_its_runs_by_replication(self):
        """Two equal runs are no more evidence than one."""
        result = self.average([self.values[0]] * 2)
        pd.testing.assert_frame_equal(result.summary(), result.backward.summary())

    def test_has_no_path_of_its_own(self):
        result = self.average(self.values)
        assert (result.scheme, result.forward.scheme) == ("average", "forward")
        assert not hasattr(result, "totals")
        with pytest.raises(ValueError, match=r"result\.backward\.counts"):
            _ = result.counts
        with pytest.raises(ValueError, match="only the scheme"):
            _ = result.forward.backward


def test_intervals_start_at_the_warm_up_and_are_on_the_datas_clock():
    data = pd.Series([5, 6, 7], pd.date_range("2024-03-04", periods=3, freq="h"))
    network = qe.Network(
        arrival_rate=qe.Arrivals(data),
        service_rate=1,
        servers=qe.Schedule([0, 1.5], [2, 4]),
        names=["desk"],
        time_unit="hour",
    )
    values = random_tallies(10, 4, 4, 1)
    record = make_record(network, [0, 0.25, 1, 2, 2.5], values, warmup=0.25, interval=1)
    table = qe.Result(record).interval_summary().loc["desk"]
    assert list(table.index.strftime("%d %H:%M")) == ["04 00:15", "04 01:00", "04 02:00"]
    assert table["end"].iloc[-1] == pd.Timestamp("2024-03-04 02:30")
    assert list(table["servers"]) == [2, 3, 4]
    np.testing.assert_allclose(table["mean_queue"], values[:, 1:, 1, 0].mean(0) / [0.75, 1, 0.5])


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda result: result.interval_summary(), "run it again with an interval"),
        (lambda result: result.total_quantiles([0.5, 90]), "from 0 to 1"),
        (lambda result: result.total_quantiles("median"), "from 0 to 1"),
        (lambda result: result.plot_counts(3), "no station 3"),
    ],
)
def test_what_a_result_cannot_give_is_refused(ask, message):
    with pytest.raises(qe.InputError, match=message):
        ask(qe.Result(make_record(LIGHT, [0, 1], random_tallies(11, 2, 1, 1))))
