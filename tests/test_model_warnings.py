"""Warnings of overload, of a closed network's losses and of interruptions are given when true."""

import itertools
import math
import re

import numpy as np
import pytest
from scipy import sparse

import qeuler_hpc as qe
from qeuler_hpc.design.model_warnings import model_warnings
from qeuler_hpc.model.network import model_of
from qeuler_hpc.record.option_checks import check_options
from qeuler_hpc.theory.congestion import congestion
from qeuler_hpc.theory.erlang import BirthDeath, lossy_moments
from qeuler_hpc.theory.loads import estimate_loads

pytestmark = pytest.mark.filterwarnings("error")
INF = math.inf
LINE, RING = [[0, 1], [0, 0]], [[0, 1], [1, 0]]


def warned(network, horizon, **options):
    model = model_of(network)
    options = check_options(model, horizon, **options)
    return " | ".join(model_warnings(model, options, estimate_loads(model, options.horizon)))


def number_after(words, text):
    return float(re.search(rf"{words} ([\d.,]*\d)", text)[1].replace(",", ""))


def test_the_closed_form_of_a_station_matches_its_summed_law():
    grid = itertools.product(
        [1, 7, 400, 10**5], [0.01, 0.9, 1, 1.3, 50], [0, 0.01, 30], [0, 9, INF]
    )
    servers, load, abandon, places = np.array([row for row in grid if row[2] or row[3] < INF]).T
    stations = BirthDeath(servers * load, servers**0, servers, abandon, servers + places)
    exact, found = lossy_moments(stations, stations.service_rate, 0), congestion(stations)
    np.testing.assert_allclose(found.throughput, exact.busy, rtol=1e-4)
    np.testing.assert_allclose(found.full, exact.full, atol=1e-4)


class TestOverload:
    def behind(self, rate, arrival_rate=2, servers=1, **gate):
        gate = {name: [value, 0 if "rate" in name else INF] for name, value in gate.items()}
        return qe.Network(
            arrival_rate=[arrival_rate, 0], service_rate=[1, rate], servers=[servers, 1],
            routing=LINE, **gate,
        )  # fmt: skip

    @pytest.mark.parametrize(
        ("gate", "passed"),
        [
            ({"capacity": 1}, 2 / 3),  # Erlang B
            ({"capacity": 3}, 14 / 15),
            ({"abandon_rate": 1}, 1 - math.exp(-2)),  # the count is Poisson
            ({"servers": INF, "capacity": 2}, 1.2),
            ({"servers": 3, "capacity": 3}, 30 / 19),  # not overloaded itself
        ],
    )
    def test_behind_a_loss_the_real_flow_decides(self, gate, passed):
        assert not warned(self.behind(passed * 1.01, **gate), 100)
        text = warned(self.behind(passed / 1.01, **gate), 100)
        assert text.startswith("station 1 is overloaded")
        assert number_after("work for", text) == pytest.approx(1.01, rel=1e-4)

    def test_a_peak_loses_more_than_the_mean_would(self):
        """Erlang B passes 0.8 for a quarter of the time, and would pass 0.5 of a steady 1."""
        peaks = qe.Schedule([0, 100], [4, 0], period=400)
        assert not warned(self.behind(0.23, peaks, capacity=1), 2000)
        assert "station 1 is" in warned(self.behind(0.17, peaks, capacity=1), 2000)

    @pytest.mark.parametrize("kind", ["level", "resample"])
    def test_busy_days_lose_more_than_the_mean_day_would(self, kind):
        """Erlang B passes 0.5 of a steady 1. At an exponential level it passes 1 - e E1(1)."""
        days, passed = qe.Arrivals([0, 200], interval=100, mode="resample", period=100), 1 / 3
        if kind == "level":
            days, passed = qe.Arrivals.from_rate(1, level_variance=1, level_period=100), 0.4037
        assert not warned(self.behind(passed * 1.03, days, capacity=1), 20_000)
        assert "station 1 is" in warned(self.behind(passed / 1.03, days, capacity=1), 20_000)

    def test_overtime_adds_to_what_a_station_can_serve(self):
        """Ten servers do 80 / 3 cases in their shift, and finish ten more: 36.7 a day."""

        def theatres(cases, shift_end):
            return qe.Network(
                arrival_rate=qe.Schedule([8, 16], [cases / 8, 0], period=24), service_rate=1 / 3,
                servers=qe.Schedule([8, 16], [10, 0], period=24), shift_end=shift_end,
            )  # fmt: skip

        assert "overloaded" in warned(theatres(36, "interrupt"), 2400)
        assert not warned(theatres(36, "finish"), 2400)
        assert "overtime included" in warned(theatres(37, "finish"), 2400)

    def test_a_large_room_carries_a_peak_over(self):
        peaks = qe.Schedule([0, 100], [3, 0], period=400)
        assert "station 1 is" in warned(self.behind(0.7, peaks, capacity=1000), 2000)

    def test_behind_an_overloaded_station_only_what_it_serves_counts(self):
        assert warned(self.behind(1.5), 100).startswith("station 0 is overloaded")
        assert warned(self.behind(0.5), 100).startswith("station 0 (and 1 more) is overloaded")

    @pytest.mark.parametrize("back", [0.9, 1])
    def test_in_a_loop_with_a_loss(self, back):
        def loop(rate):
            return qe.Network(
                arrival_rate=[5, 0], service_rate=[1, rate], servers=1, capacity=[30, INF],
                routing=[[0, 1], [back, 0]],
            )  # fmt: skip

        assert not warned(loop(1.1), 100)
        assert "station 1 is overloaded: it is offered work for 1.25 " in warned(loop(0.8), 100)

    def test_a_loop_that_nobody_leaves_is_overloaded_at_its_bottleneck(self):
        network = qe.Network(arrival_rate=[0.1, 0], service_rate=[3, 1], servers=1, routing=RING)
        assert warned(network, 100).startswith("station 1 is overloaded: customers enter its loop")

    def test_at_the_end_of_a_long_line_of_losses(self):
        """Each passes on x / (1 + x), so 1 / x grows by 1 at each."""
        size = 300
        for factor, expected in [(1.01, False), (0.99, True)]:
            network = qe.Network(
                arrival_rate=np.eye(1, size)[0], service_rate=[1] * (size - 1) + [factor / size],
                servers=1, capacity=[1] * (size - 1) + [INF], routing=sparse.eye_array(size, k=1),
            )  # fmt: skip
            assert bool(warned(network, 100)) == expected


class TestClosedLosses:
    def ring(self, **options):
        options = {"service_rate": [1 / 2, 1 / 0.9], "servers": 1, "initial": 5} | options
        return qe.Network(arrival_rate=0, routing=RING, **options)

    def test_a_run_names_the_station_and_a_cure_that_works(self):
        with pytest.warns(qe.QeulerWarning, match="10 customers through station 0.*under 10"):
            qe.simulate(self.ring(capacity=[7, 5]), 50, scheme="exact", seed=1)
        assert not warned(self.ring(capacity=10), 1e9)

    def test_patience_loses_only_those_who_can_wait(self):
        assert "can abandon" in warned(self.ring(abandon_rate=[0.01, 0]), 100)
        assert not warned(self.ring(abandon_rate=[1e-5, 0]), 100)
        assert not warned(self.ring(abandon_rate=[1, 0], servers=[10, 1]), 1e9)

    @pytest.mark.parametrize(("think", "capacity"), [(0.02, 8), (0.025, 15), (0.05, 20)])
    def test_it_starts_near_the_mean_time_to_the_first_loss(self, think, capacity):
        up, down = think * (30 - np.arange(capacity + 1)), np.arange(capacity + 1) > 0
        generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
        first_loss = np.linalg.solve(-generator, np.ones(capacity + 1))[0]
        network = self.ring(
            service_rate=[think, 1], servers=[INF, 1], capacity=[INF, capacity], initial=[30, 0]
        )
        assert "station 1" in warned(network, first_loss)
        assert not warned(network, first_loss / 4)

    def test_a_crowd_at_the_start_overflows_a_station_that_is_later_idle(self):
        def network(initial):
            return qe.Network(
                arrival_rate=0, service_rate=[9, 20, 1], servers=[INF, 1, 1], initial=initial,
                capacity=[INF, 30, INF], routing=np.roll(np.eye(3), 1, axis=1),
            )  # fmt: skip

        assert "station 1" in warned(network([100, 0, 0]), 1000)
        assert not warned(network([0, 0, 100]), 1000)

    def test_a_closed_part_beside_an_open_one_and_filled_from_outside(self):
        routing = sparse.csr_array(([1, 1, 1], ([1, 2, 3], [2, 3, 2])), shape=(4, 4))

        def network(initial):
            return qe.Network(
                arrival_rate=[1, 0, 0, 0], service_rate=2, servers=1, capacity=[2, INF, 4, INF],
                initial=[1, initial, 0, 0], routing=routing,
            )  # fmt: skip

        assert "of 9 customers through station 2" in warned(network(9), 1000)
        assert not warned(network(4), 1000)

    def test_a_roster_that_stops_piles_the_customers_up(self):
        def network(least):
            servers = [1, qe.Schedule([0, 900], [8, least])]
            return self.ring(servers=servers, capacity=[INF, 8], shift_end="finish")

        assert "station 1" in warned(network(0), 1000)
        assert not warned(network(7), 1000)


def daily(values, times=("09:00", "17:00")):
    return qe.Schedule(list(times), values, period="1 day")


class TestInterruptions:
    def desk(self, **options):
        usual = {"arrival_rate": daily([3, 0]), "servers": daily([20, 0]), "service_rate": 1 / 4}
        return qe.Network(**usual | options, time_unit="minute")

    def test_closing_time_names_the_station_the_time_and_the_cure(self):
        """On four nights 12 calls wait 960 minutes, and on the last 420: of 7,200 calls."""
        with pytest.warns(qe.QeulerWarning) as caught:
            qe.simulate(self.desk(names=["desk"]), "5 days", scheme="exact", seed=1)
        text = str(caught.pop().message)
        assert re.search(r"'desk'.* to 0 at .*17:00 on day 1.*shift_end = \"finish\"", text)
        assert number_after("roughly", text) == pytest.approx(12 * 4260 / 7200, abs=0.1)

    @pytest.mark.parametrize(
        "options",
        [
            {"shift_end": "finish"},
            {"arrival_rate": daily([3, 0], ["09:00", "16:00"])},  # all are done by closing
            {"servers": daily([20, 15]), "arrival_rate": 3},
            {"servers": daily([20, 4])},
            {"servers": daily([2, 1]), "arrival_rate": 0.1},
            {"servers": daily([60, 0]), "arrival_rate": 3},  # the night's arrivals wait far more
            {"servers": daily([0, 1], ["12:00", "12:10"]), "arrival_rate": 0.2},
            {"arrival_rate": 0},
        ],
    )
    def test_harmless_rosters_pass(self, options):
        assert not warned(self.desk(**options), "5 days")

    def test_not_at_the_horizon_nor_for_the_warm_up(self):
        assert not warned(self.desk(), 17 * 60)
        assert "17:00" in warned(self.desk(), 18 * 60)
        assert not warned(self.desk(), 41 * 60, warmup=30 * 60)

    def test_a_backlog_keeps_servers_busy_after_the_doors_shut(self):
        doors = daily([11, 0], ["16:00", "16:30"])
        assert "shift_end" in warned(self.desk(arrival_rate=doors), "5 days")

    def test_a_deep_fall_short_of_closing(self):
        assert "fall to 1 " in warned(self.desk(servers=daily([20, 1])), "5 days")

    def test_behind_another_station_and_among_many(self):
        network = self.desk(
            arrival_rate=[daily([3, 0]), 0], servers=[INF, daily([20, 0])], routing=LINE
        )
        assert warned(network, "5 days").startswith("at station 1 the")
        network = self.desk(servers=daily([20, 0]), shift_end=["finish"] + 3 * ["interrupt"])
        assert warned(network, "5 days").startswith("at station 1 (and 2 more) the")
        network = self.desk(arrival_rate=daily([3, 0]) * np.ones(5000))
        assert "(and at least 99 more)" in warned(network, "5 days")

    def test_a_roster_with_very_many_changes(self):
        assert "17:00 on day 1" in warned(self.desk(), "200000 days")
