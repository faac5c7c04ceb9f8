"""The models in `cases`, and what the report says of customers who are left at the horizon.

Right values are from arithmetic, or from simulators that follow every customer.
"""

import math
import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from judging import HALF_WIDTHS

import qeuler_hpc as qe
from qeuler_hpc.model.network import with_changes
from qeuler_hpc.reading.model_file import load_model
from qeuler_hpc.results.show.report import cautions

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
each_scheme = pytest.mark.parametrize("scheme", ["adaptive", "exact"])
TESTS = Path(__file__).parent


def run(name, changes=None, **options):
    network, given = load_model(TESTS / "cases" / f"{name}.toml")
    return qe.simulate(with_changes(network, **changes or {}), **given | options)


def assert_near(row, column, truth, rounding):
    assert abs(row[column] - truth) <= HALF_WIDTHS * row[f"{column}_ci"] + rounding


@each_scheme
def test_a_weekday_clinic_sees_everyone_within_two_weeks(scheme):
    assert run("weekday_clinic", scheme=scheme).summary().service_level.iloc[0] > 0.9999


@each_scheme
def test_the_service_level_before_a_shift_sees_the_shift_coming(scheme):
    table = run("before_a_shift", scheme=scheme, replications=20_000).interval_summary()
    assert_near(table.iloc[7], "service_level", 0.85, 0.005)
    assert_near(table.iloc[21], "service_level", 0.87, 0.005)


@each_scheme
def test_a_backlog_counts_as_visits(scheme):
    """The 196 wait 4,826.5 weeks in all. An arrival at t < 51.8 waits about (197 - 3.8 t) / 4."""
    row = run("backlog", scheme=scheme).summary().iloc[0]
    assert_near(row, "mean_wait", (4826.5 + 0.2 * 197**2 / 7.6 / 4) / 220, 0.05)


@each_scheme
def test_calls_in_hand_at_closing_time(scheme):
    """All who are present at 17:00 wait overnight, or only those who are not yet being served."""
    desk = qe.steady_state(qe.Network(arrival_rate=3, service_rate=1 / 4, servers=20)).iloc[0]
    overnight = (4 * 960 + 420) / 7200  # the closed minutes, over the week's calls
    with pytest.warns(qe.QeulerWarning, match='shift_end = "finish"'):
        row = run("closing_time", scheme=scheme, replications=4000).summary().iloc[0]
    assert_near(row, "mean_wait", desk.mean_wait + desk.mean_count * overnight, 0.001)
    with warnings.catch_warnings(action="error"):
        result = run("closing_time", {"shift_end": "finish"}, scheme=scheme, replications=4000)
    row = result.summary().iloc[0]
    assert_near(row, "mean_wait", desk.mean_wait + desk.mean_queue * overnight, 0.001)


def test_a_closed_network_that_loses_its_customers_says_so():
    with pytest.warns(qe.QeulerWarning, match="closed network of 10 customers.*lose"):
        run("closed_blocking")


@pytest.mark.slow
def test_a_busy_day_weighs_more_in_sojourn_times():
    stays = run("busy_days", replications=20_000).sojourn_times(0, (0, 480), 10, 1)
    assert stays.mean() == pytest.approx(12.9, rel=0.04)  # Half of that is sampling error.
    assert np.quantile(stays, 0.95) == pytest.approx(52, rel=0.05)


def left_waiting(network, horizon, **options):
    result = qe.simulate(network, horizon, **{"replications": 200, "seed": 1} | options)
    return " ".join(text for text in cautions(result._records) if "at the horizon" in text)


class TestAtTheHorizon:
    def test_an_overloaded_station_says_how_much_is_missing(self):
        """1,000 are left, who wait 50 more each: 25 for each of the 2,000 visits."""
        network = qe.Network(
            arrival_rate=[1, 20], service_rate=1, servers=10, names=["calm", "swamped"]
        )
        text = left_waiting(network, 100, wait_limit=1)
        assert re.search(r"'swamped' customers .* average (990|1,000)\..* roughly [23]0\b", text)
        assert "service_level too high" in text and "abandon" not in text

    def test_the_advice_works(self):
        network = qe.Network(
            arrival_rate=qe.Schedule([0, 100], [20, 0]), service_rate=1, servers=10
        )
        assert left_waiting(network, 150) and not left_waiting(network, 300)

    def test_a_steady_queue_cuts_only_a_short_last_interval(self):
        network = qe.Network(arrival_rate=0.8, service_rate=1, servers=1)
        assert not left_waiting(network, 2000)
        assert not left_waiting(network, 2000, interval=500)
        assert "the last interval's mean_wait" in left_waiting(network, 2000, interval=10)

    @pytest.mark.parametrize(("shift_end", "said"), [("interrupt", True), ("finish", False)])
    def test_overtime_is_no_waiting(self, shift_end, said):
        roster = qe.Schedule([0, 8], [math.inf, 0], period=24)
        network = qe.Network(
            arrival_rate=qe.Schedule([0, 8], [9, 0]), service_rate=1, servers=roster,
            shift_end=shift_end,
        )  # fmt: skip
        assert bool(left_waiting(network, 9)) == said
        assert not left_waiting(network, 8)

    def test_a_queue_that_formed_after_closing_is_not_taken_for_overtime(self):
        """70 come from 17:00 on, and wait another 8 hours and 0.9: 2.6 for each of 240 visits."""
        roster = qe.Schedule([8, 17], [40, 0], period=24)
        network = qe.Network(arrival_rate=10, service_rate=1, servers=roster, shift_end="finish")
        assert re.search(r"roughly [23]\.", left_waiting(network, 24))

    def test_nor_is_one_that_formed_long_after_an_infinite_shift(self):
        roster = qe.Schedule([0, 6], [math.inf, 2])
        network = qe.Network(arrival_rate=6, service_rate=1, servers=roster, shift_end="finish")
        assert left_waiting(network, 12)

    def test_customers_who_are_never_served(self):
        network = qe.Network(arrival_rate=1, service_rate=1, servers=0)
        assert "too low. No server is coming" in left_waiting(network, 10)
        assert "as is abandon" in left_waiting(with_changes(network, abandon_rate=0.1), 10)


def test_a_result_of_the_first_release_says_that_its_meanings_are_older():
    stored = qe.load_result(TESTS / "fixtures" / "format-1" / "clinic.h5")
    assert "release 1.0.0" in repr(stored)
    assert "1.0.0" not in repr(qe.simulate(stored.network, 12, interval=4, wait_limit=1, seed=1))
