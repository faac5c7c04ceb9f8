"""`staff` against Erlang's formulas, a Poisson count, enumeration and the exact scheme."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import qeuler_hpc as qe
from asv_benchmarks.staffing import sinusoid
from qeuler_hpc.studies.staffing import trials
from qeuler_hpc.studies.staffing.shifts import Cover, Offer, offered_shifts
from qeuler_hpc.studies.staffing.slots import Cycle

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
LEVEL = {"target": "service_level>=0.8", "wait_limit": 0.1, "seed": 1}


def erlang_c_level(servers, load, limit):
    queueing = poisson.pmf(servers, load) * servers / (servers - load)
    waits = queueing / (poisson.cdf(servers - 1, load) + queueing)
    return 1 - waits * math.exp(-(servers - load) * limit)


def erlang_a_abandoning(servers, load, rate):
    counts = np.arange(1, 1000)
    queue = np.maximum(counts - servers, 0)
    weights = np.cumprod(load / (counts - queue + rate * queue))
    return rate * (weights @ queue) / (1 + weights.sum()) / load


def least(passes, start=1):
    return next(servers for servers in itertools.count(start) if passes(servers))


def desk(load=10, **more):
    return qe.Network(**{"arrival_rate": load, "service_rate": 1, "servers": 1} | more)


def office(**more):
    """Open from 08:00 to 16:00, with 30 minutes' work an arrival."""
    demand = qe.Schedule([8, 10, 13, 16], [20, 40, 16, 0], period=24)
    return desk(demand, service_rate=2, time_unit="hour", names=["desk"], **more)


def exact_table(found, horizon, replications=600, by_class=False, **options):
    run = qe.simulate(
        found.network, horizon, scheme="exact", replications=replications, seed=7, **options
    )
    return run.interval_summary(by_class=by_class)


@pytest.mark.parametrize("load", [0.3, 4, 45, 300])
def test_a_steady_station_gets_the_erlang_c_minimum_or_one_more(load):
    found = qe.staff(desk(load), 400, warmup=100, **LEVEL)
    fewest = least(lambda servers: erlang_c_level(servers, load, 0.1) >= 0.8, int(load) + 1)
    assert found.network.servers[0] - fewest in (0, 1)
    assert found.table[["start", "end", "servers"]].values.tolist() == [
        [100, 400, found.network.servers[0]]
    ]
    assert found.server_time == 400 * found.network.servers[0]
    assert found.shifts.empty and list(found.shifts) == ["station", "start", "end", "servers"]


@pytest.mark.parametrize(("load", "share"), [(8, 0.02), (200, 0.15)])
def test_impatient_customers_get_the_erlang_a_minimum_or_one_more(load, share):
    found = qe.staff(
        desk(load, abandon_rate=0.5), 200, target=f"abandon_probability<={share}", warmup=20, seed=1
    )
    fewest = least(lambda servers: erlang_a_abandoning(servers, load, 0.5) <= share)
    assert found.network.servers[0] - fewest in (0, 1)


def test_a_loss_system_gets_the_erlang_b_minimum_and_a_utilization_its_quotient():
    network = desk(30, queue_capacity=0)
    found = qe.staff(network, 200, target="loss_probability<=1%", warmup=20, seed=1)
    fewest = least(lambda servers: poisson.pmf(servers, 30) / poisson.cdf(servers, 30) <= 0.01)
    assert found.network.servers[0] - fewest in (0, 1)
    found = qe.staff(desk(30), 200, target=["utilization<=0.55", "mean_wait<=1"], warmup=20, seed=1)
    assert found.network.servers[0] - math.ceil(30 / 0.55) in (0, 1)


def test_a_sinusoid_is_staffed_within_two_percent_and_never_below_the_exact_need():
    network, fewest = sinusoid(60, horizon=12)
    found = qe.staff(network, 12, target="wait_probability<=0.2", interval=0.5, seed=1)
    assert (found.table["servers"] >= fewest).all()
    assert found.server_time <= 1.02 * fewest.sum() / 2
    assert (found.table["wait_probability"] <= 0.2).all()


def test_stations_are_staffed_together_and_others_keep_their_servers():
    """The first lets a fifth give up, so the second needs fewer than for the offered load."""
    network = qe.Network(
        arrival_rate=[100, 0, 0], service_rate=1, servers=[1, 1, 77], abandon_rate=1,
        routing=np.eye(3, k=1), names=["a", "b", "c"],
    )  # fmt: skip
    found = qe.staff(
        network, 100, target="abandon_probability<=0.2", stations=["b", 0], warmup=20, seed=1
    )
    first, second, third = found.network.servers
    assert first - least(lambda servers: erlang_a_abandoning(servers, 100, 1) <= 0.2) in (0, 1)
    assert 0.8 * 80 <= second <= 0.8 * 81 + 3 and third == 77
    assert found.table["station"].tolist() == ["a", "b"]


def test_a_period_serves_its_busiest_day():
    days = qe.Schedule([0, 24, 30, 36], [10, 10, 30, 10])
    found = qe.staff(desk(days), 48, interval=6, period=24, **LEVEL)
    servers = found.table["servers"].to_numpy().reshape(2, 4)
    assert (servers[0] == servers[1]).all() and servers[0, 1] > 30 > servers[0, 3]
    assert found.network.servers[0].period == 24


@pytest.mark.parametrize("shift_end", ["interrupt", "finish"])
@pytest.mark.slow
def test_those_present_at_closing_are_served_and_the_night_has_nobody(shift_end):
    found = qe.staff(
        office(shift_end=shift_end), 48, target="mean_wait<=3 min", interval=1, period=24, seed=1
    )
    table = exact_table(found, 48, interval=1)
    assert not (table["mean_wait"] - table["mean_wait_ci"] > 0.05).any()
    assert not table["servers"].to_numpy()[2:8].any()
    assert found.server_time < 2 * 1.6 * (2 * 10 + 3 * 20 + 3 * 8)


@pytest.mark.slow
def test_waits_longer_than_an_interval_let_the_work_be_spread():
    found = qe.staff(
        office(), 96, target="service_level>=0.9", wait_limit=6, interval=1, period=24, seed=1
    )
    table = exact_table(found, 96, interval=1, wait_limit=6)
    assert not (table["service_level"] + table["service_level_ci"] < 0.9).any()
    assert found.server_time < 4 * 1.25 * (2 * 10 + 3 * 20 + 3 * 8)


def mailbox():
    """114 hours of work a day."""
    demand = qe.Schedule([0, 8, 18], [6, 60, 6], period=24)
    return desk(demand, service_rate=6, time_unit="hour")


@pytest.mark.parametrize("shifts", [None, [("08:00", "16:00")]])
@pytest.mark.slow
def test_a_roster_that_repeats_does_a_days_work_a_day_and_little_more(shifts):
    options = {"wait_limit": 24, "interval": 2}
    found = qe.staff(
        mailbox(), 72, target="service_level>=0.9", period=24, shifts=shifts, seed=1, **options
    )
    assert 114 < found.server_time / 3 <= 120
    assert exact_table(found, 30 * 24, 50, **options)["service_level"].min() >= 0.9


@pytest.mark.slow
def test_shifts_for_long_waits_are_not_sized_by_their_first_interval():
    options = {"wait_limit": 24, "interval": 2, "shifts": [("08:00", "16:00")], "seed": 1}
    assert qe.staff(mailbox(), 72, target="service_level>=0.9", **options).server_time <= 3 * 136


def test_a_target_for_one_class_with_lognormal_service():
    classes = {
        "urgent": qe.CustomerClass(priority=1, arrival_rate=qe.Schedule([0, 4], [2, 6])),
        "routine": qe.CustomerClass(priority=2, arrival_rate=10, patience=2),
    }
    network = qe.Network(
        servers=1, service_time=qe.Distribution("lognormal", mean=1, sd=1), classes=classes
    )
    found = qe.staff(network, 8, target="urgent:mean_wait<=0.1", interval=2, seed=1)
    assert list(found.table)[4:] == ["urgent:mean_wait", "urgent:mean_wait_ci"]
    table = exact_table(found, 8, 2000, by_class=True, interval=2)
    urgent = table.xs("urgent", level="class")
    assert (urgent["mean_wait"] - urgent["mean_wait_ci"] <= 0.1).all()
    assert urgent["mean_wait"].min() > 0.05
    assert table.xs("routine", level="class")["mean_wait"].max() > 0.2


def test_shifts_add_up_to_the_roster_and_meet_the_target():
    shifts = [("08:00", "16:00", 7), ("08:00", "12:00"), ("09:30", "13:30"), ("12:00", "16:00")]
    found = qe.staff(office(), 48, interval=1, period="1 day", shifts=shifts, **LEVEL)
    times = np.arange(0.25, 24, 0.5)
    on_duty = sum(
        row.servers * ((row.start < times) & (times < row.end)) for row in found.shifts.itertuples()
    )
    assert (on_duty.reshape(-1, 2).mean(axis=1) == found.table["servers"][:24]).all()
    assert found.server_time == on_duty.sum()
    table = exact_table(found, 48, interval=1, wait_limit=0.1)
    assert not (table["service_level"] + table["service_level_ci"] < 0.8).any()
    assert (found.shifts["end"] - found.shifts["start"] == 8).any()


@pytest.mark.parametrize("seed", range(8))
def test_the_cover_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    starts, lengths = rng.integers(0, 6, 5), rng.integers(1, 5, 5)
    offers = [
        Offer(*each) for each in zip(starts, starts + lengths, rng.uniform(1, 4, 5), strict=True)
    ]
    works = (np.arange(6) - starts[:, None]) % 6 < lengths[:, None]
    need, cover = rng.integers(0, 4, 6) * works.any(axis=0), Cover(Cycle(np.arange(7.0), 6), offers)
    people = cover.cheapest(need, rng.integers(0, 3, 5))
    every = np.array(list(itertools.product(range(4), repeat=5)))
    assert (people @ works >= need).all()
    cheapest = (every[(every @ works >= need).all(axis=1)] @ cover.costs).min()
    assert people @ cover.costs == pytest.approx(cheapest, rel=1e-3)


@pytest.mark.parametrize(
    ("shift", "hours", "period", "spans"),
    [
        (("22:00", "06:00"), 24, 24, [(22, 30)]),
        ((22, 6), 24, 24, [(22, 30)]),
        (("00:00", "24:00"), 24, 24, [(0, 24)]),
        (("22:00", "06:00"), 48, None, [(0, 6), (22, 30), (46, 54)]),
        (("09:00", "17:00"), 168, 168, [(9 + 24 * k, 17 + 24 * k) for k in range(7)]),
        (("Sun 22:00", "Mon 06:00"), 168, 168, [(166, 174)]),
        (("Tue 22:00", "06:00"), 168, 168, [(46, 54)]),
        (("day 2 09:00", "13:00"), 168, 168, [(33, 37)]),
        (("day 2 22:00", "06:00"), 72, None, [(46, 54)]),
        ((9, 17), 48, None, [(9, 17)]),
    ],
)
def test_a_shift_is_offered_when_its_times_come_round(shift, hours, period, spans):
    cycle = Cycle(np.arange(hours + 1.0), period)
    assert [each[:2] for each in offered_shifts([shift], cycle, office()._model.clock)] == spans


def test_a_time_that_no_shift_covers_is_named_and_the_rest_is_staffed():
    with pytest.warns(qe.QeulerWarning) as caught:
        found = qe.staff(
            office(patience=1), 24, interval=1, period=24, shifts=[("08:00", "14:00")], **LEVEL
        )
    messages = " ".join(str(each.message) for each in caught)
    assert "no shift covers 14:00 to 16:00," in messages and "cannot be met" in messages
    levels = found.table["service_level"]
    assert (levels[8:14] >= 0.8).all() and (levels[14:16] == 0).all()


def test_the_backlog_of_a_gap_is_named():
    with pytest.warns(qe.QeulerWarning, match="no shift covers .* many more servers to clear"):
        qe.staff(office(), 24, interval=1, period=24, shifts=[("10:00", "18:00")], **LEVEL)


def test_a_target_that_a_capacity_rules_out_is_said_to_be_so():
    with pytest.warns(qe.QeulerWarning, match="cannot be met.*Even infinite servers.*capacity"):
        found = qe.staff(desk(30, capacity=15), 100, warmup=10, **LEVEL)
    best = 1 - poisson.pmf(15, 30) / poisson.cdf(15, 30)
    assert found.network.servers[0] <= 15
    assert found.table["service_level"][0] == pytest.approx(best, rel=0.1)


def test_shifts_never_put_more_on_duty_than_the_capacity():
    shifts = [(0, 8), (4, 12)]
    found = qe.staff(desk(10, capacity=16), 12, interval=4, shifts=shifts, **LEVEL)
    assert found.table["servers"].max() == found.shifts["servers"].sum() == 16


def test_a_station_that_blocks_is_staffed_with_the_one_that_it_holds_up():
    network = desk(
        [6, 0], routing=[[0, 1], [0, 0]], queue_capacity=[math.inf, 0], blocking=[False, True]
    )
    found = qe.staff(network, 60, target="mean_wait<=0.1", warmup=10, seed=1)
    # Nobody ever waits at the second, but with 6 servers or fewer the first would fill up.
    assert 8 <= found.network.servers[1] <= 11 and found.network.servers[0] <= 11
    assert (found.table["mean_wait"] <= 0.1).all()


@pytest.mark.parametrize(("interval", "limit"), [(1, 1), (None, 2)])
def test_the_horizon_excuses_no_late_start(interval, limit):
    options = {"interval": interval or 8, "wait_limit": limit}
    found = qe.staff(desk(), 8, **LEVEL | options | {"interval": interval})
    table = exact_table(found, 16, **options).iloc[: 8 // options["interval"]]
    assert (table["service_level"] + table["service_level_ci"] >= 0.8).all()


def test_a_backlog_is_served_to_its_end():
    found = qe.staff(desk(0, initial=100), 12, target="mean_wait<=1", interval=1, seed=1)
    waits = exact_table(found, 48, interval=48)
    assert waits["mean_wait"].iloc[0] - waits["mean_wait_ci"].iloc[0] <= 1.1


FULL_WARD = {"routing": [[0, 1], [0, 0]], "capacity": [math.inf, 2], "blocking": [False, True]}


@pytest.mark.parametrize(
    ("network", "options", "words"),
    [
        (desk(50, queue_capacity=5), {}, 'turned away.*"loss_probability<=5%"'),
        (desk(9, capacity=10), {"target": "utilization<=0.3"}, "allows no more servers"),
        (desk(20), {"interval": 2, "period": 12, "target": "mean_wait<=0.05"}, "two periods"),
        (desk([5, 0], **FULL_WARD), {}, "only hold customers whom a full station blocks"),
        (office(), {"interval": 4, "shifts": [(8.05, 12)]}, "covers 08:00 to 08:03,"),
        (office(), {"interval": 2, "horizon": 24, "shifts": [(8, 16)]}, "need a later one"),
    ],
)
def test_a_roster_that_nobody_wants_is_said_to_be_so(network, options, words):
    with pytest.warns(qe.QeulerWarning, match=words):
        qe.staff(network, **{"horizon": 12, "target": "mean_wait<=0.2", "seed": 1} | options)


def test_the_initial_customers_keep_their_places():
    found = qe.staff(desk(1, servers=20, initial=9, queue_capacity=2), 100, warmup=20, **LEVEL)
    assert found.network.servers[0] == 7


def test_a_station_at_which_no_target_can_be_missed_keeps_its_servers():
    network = desk([5, 5], servers=9, abandon_rate=[1, 0])
    with pytest.warns(qe.QeulerWarning, match="no target can be missed at station 1"):
        found = qe.staff(network, 50, target="abandon_probability<=0.3", seed=1)
    assert found.network.servers[0] < 9 == found.network.servers[1]


def test_the_check_has_its_own_numbers_and_one_seed_gives_one_answer(monkeypatch):
    seeds, real = [], trials.run_network
    monkeypatch.setattr(
        trials, "run_network", lambda *a, **k: seeds.append(k["seed"]) or real(*a, **k)
    )
    options = {"interval": 4, "replications": 30} | LEVEL
    found = qe.staff(desk(), 12, threads=1, **options)
    assert seeds.count(found.result.seed) == 1 and seeds.count(seeds[0]) > 3
    again = qe.simulate(
        found.network, 12, interval=4, replications=30, wait_limit=0.1, seed=found.result.seed
    )
    assert (again.interval_summary()["service_level"].values == found.table["service_level"]).all()
    pd.testing.assert_frame_equal(qe.staff(desk(), 12, threads=2, **options).table, found.table)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"target": "service_level"}, "needs its quotes"),
        ({"target": []}, "must be text"),
        ({"target": "servce_level>=0.8"}, "did you mean 'service_level'"),
        ({"target": "service_level>=80"}, "a share such as 0.8 or 80%"),
        ({"target": "service_level<=0.8"}, "the sign must be >="),
        ({"target": "service_level>=1"}, "below 100%"),
        ({"target": "mean_wait<=0"}, "above 0"),
        ({"target": "mean_wait<=soon"}, "a duration"),
        ({"target": "vip:mean_wait<=1"}, "no class 'vip'"),
        ({"target": "throughput>=3"}, "set by the demand"),
        ({"target": "abandon_probability<=0.1"}, "no target can be missed"),
        ({"wait_limit": None}, "needs a wait limit"),
        ({"stations": ["dusk"]}, "did you mean 'desk'"),
        ({"replications": 1}, "from 2 up"),
        ({"stations": []}, "nothing to staff"),
        ({"interval": None, "period": 24}, "period needs an interval"),
        ({"period": 2.5}, "a whole number of intervals"),
        ({"period": 100}, "at most the horizon"),
        ({"interval": 1e-6}, "at most 2,000,000"),
        ({"interval": None, "shifts": [(0, 8)]}, "shifts need an interval"),
        ({"shifts": "08:00-16:00"}, "must be a list"),
        ({"shifts": [(8,)]}, r"must be \(start, end\)"),
        ({"shifts": [(16, 8)]}, "must end after it starts"),
        ({"shifts": [(8, 16, 0)]}, "its cost is 0"),
        ({"shifts": [(80, 90)]}, "no shift that begins before the horizon"),
        ({"shifts": [(30, 34)], "period": 24}, "must start within the period"),
        ({"shifts": [("Tue 08:00", "Tue 12:00")], "period": 24}, "must be a multiple"),
    ],
)
def test_bad_input_is_refused_before_any_run(options, words, monkeypatch):
    monkeypatch.setattr(trials, "run_network", None)
    with pytest.raises(qe.InputError, match=words):
        qe.staff(office(), 48, **LEVEL | {"interval": 1} | options)
