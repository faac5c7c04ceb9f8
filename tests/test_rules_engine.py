"""The customer engine with classes, blocking and unserved routes: worked cases and identities.

The worked cases have fixed times, so nothing here is left to chance. Parameters are illustrative.
"""

import math
import os
import signal
import warnings

import numpy as np
import pandas as pd
import pytest
from runs import after_block, arrays, assert_same

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Distribution, Schedule
from qeuler_hpc.engine.premises import Premises
from qeuler_hpc.kernels.classes.records import BLOCKED
from qeuler_hpc.kernels.customers.records import WAITING

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
INF = math.inf
LINE, RING = [[0, 1], [0, 0]], [[0, 1], [1, 0]]
SHIFT_ENDS = ["interrupt", "finish"]


def fixed(*values):
    laws = [Distribution("fixed", value=value) for value in values]
    return laws if len(laws) > 1 else laws[0]


def stories(horizon=30, by="station", **model):
    """Each visit's arrival, start and end, and its outcome unless it was served."""
    told = {}
    for row in qe.visits(qe.Network(**model), horizon, seed=1).to_dict("records"):
        times = [row[name] for name in ("arrival", "start", "end")]
        story = [None if math.isnan(time) else round(time, 6) for time in times]
        story += [row["outcome"]] * (row["outcome"] != "served")
        told.setdefault(row[by], []).append(tuple(story))
    return told


def at_a_desk(guests, servers=1, **desk):
    """Each guest is a class, as (arrival, service, priority, more), and is held until it is due."""
    classes = {
        name: CustomerClass(
            initial=[1, 0], service_time=fixed(due, work), priority=priority, **dict(*more)
        )
        for name, (due, work, priority, *more) in guests.items()
    }
    told = stories(by="class", servers=[INF, servers], routing=LINE, classes=classes, **desk)
    return {name: visits[1] for name, visits in told.items()}


def exact(horizon, interval=None, **model):
    return qe.simulate(qe.Network(**model), horizon, interval=interval, scheme="exact", seed=1)


class TestPriorities:
    def test_the_lowest_number_goes_first_and_then_the_earliest_of_any_class(self):
        guests = {"a": (1, 5, 9), "b": (3, 1, 2), "c": (2, 1, 2), "d": (4, 1, 1), "e": (1.5, 1, 3)}
        starts = {name: story[1] for name, story in at_a_desk(guests).items()}
        assert starts == {"a": 1, "d": 6, "c": 7, "b": 8, "e": 9}

    def test_the_latest_of_the_lowest_priority_is_preempted_and_resumes_first(self):
        guests = {"a": (1, 9, 2), "b": (2, 9, 2), "c": (3, 9, 1), "d": (4, 1, 2), "e": (5, 2, 0)}
        assert at_a_desk(guests, 3, preemptive=True) == {
            "a": (1, 1, 10),
            "b": (2, 2, 13),
            "c": (3, 3, 12),
            "d": (4, 10, 11),
            "e": (5, 5, 7),
        }

    def test_preemptions_nest(self):
        guests = {"a": (1, 4, 2), "b": (2, 4, 1), "c": (3, 4, 0)}
        told = at_a_desk(guests, preemptive=True)
        assert told == {"a": (1, 1, 13), "b": (2, 2, 10), "c": (3, 3, 7)}

    def test_one_who_preempts_does_not_balk_and_the_victim_may_give_up(self):
        guests = {"a": (1, 4, 1, {"patience": fixed(2)}), "b": (2, 4, 0), "c": (3, 1, 0)}
        assert at_a_desk(guests, preemptive=True, balk_probability=[0, 1]) == {
            "a": (1, 1, 4, "abandoned"),
            "b": (2, 2, 6),
            "c": (3, None, 3, "abandoned"),
        }

    @pytest.mark.parametrize("blocking", [False, True])
    @pytest.mark.parametrize("rule", [{"preemptive": True}, {"balk_probability": [0, 1]}])
    def test_a_service_that_ends_as_another_arrives_is_over(self, rule, blocking):
        guests = {"a": (1, 2, 1), "b": (3, 4, 0)}
        told = at_a_desk(guests, capacity=[INF, 5], blocking=[False, blocking], **rule)
        assert told == {"a": (1, 1, 3), "b": (3, 3, 7)}

    def test_a_fall_in_staff_interrupts_the_lowest_priority(self):
        told = at_a_desk({"a": (1, 4, 1), "b": (2, 4, 0)}, Schedule([0, 3], [2, 1]))
        assert told == {"a": (1, 1, 8), "b": (2, 2, 6)}

    def test_one_who_arrives_as_the_staff_falls_still_preempts(self):
        guests = {"a": (1, 9, 1), "b": (2, 9, 1), "c": (3, 1, 0)}
        told = at_a_desk(guests, Schedule([0, 3], [2, 1]), preemptive=True)
        assert told == {"a": (1, 1, 11), "b": (2, 2, 19), "c": (3, 3, 4)}

    def test_a_limit_counts_those_of_any_class_who_wait(self):
        low = {"queue_capacity": [INF, 1]}
        guests = {"a": (1, 5, 1, low), "b": (2, 1, 0), "c": (3, 1, 1, low), "d": (4, 1, 0)}
        told = at_a_desk(guests)
        assert [told["c"], told["d"]] == [(3, None, 3, "lost"), (4, 7, 8)]

    def test_those_present_at_the_start_are_served_by_priority_and_do_not_balk(self):
        classes = {
            "low": CustomerClass(priority=1, initial=2),
            "high": CustomerClass(priority=0, initial=3),
        }
        desk = {"servers": 2, "service_time": fixed(1), "balk_probability": 1}
        assert stories(by="class", classes=classes, **desk) == {
            "high": [(0, 0, 1), (0, 0, 1), (0, 1, 2)],
            "low": [(0, 1, 2), (0, 2, 3)],
        }

    def test_a_customer_is_routed_and_served_as_the_class_that_it_becomes(self):
        classes = {
            "new": CustomerClass(initial=[1, 0], service_time=fixed(1, 1), becomes={"old": 1}),
            "old": CustomerClass(service_time=fixed(9, 3), routing=LINE),
        }
        told = stories(by="class", servers=[1, 1], classes=classes)
        assert told == {"new": [(0, 0, 1)], "old": [(1, 1, 4)]}


def held(servers, initial, ward=10, **changes):
    """Services of 1, before a ward whose one bed is taken at the start."""
    model = {"servers": [servers, 1], "service_time": fixed(1, ward), "initial": [initial, 1]}
    rules = {"routing": LINE, "queue_capacity": [INF, 0], "blocking": [False, True]}
    return model | rules | changes


class TestBlocking:
    def test_a_blocked_customer_keeps_the_server(self):
        assert stories(40, **held(1, 2)) == {
            0: [(0, 0, 10), (0, 10, 20)],
            1: [(0, 0, 10), (10, 10, 20), (20, 20, 30)],
        }
        figures = exact(40, **held(1, 2)).summary().iloc[0]
        names = ["mean_blocked", "mean_count", "mean_queue", "utilization", "mean_wait"]
        assert figures[names].tolist() == pytest.approx([18 / 40, 30 / 40, 10 / 40, 0.5, 5])

    def test_the_longest_blocked_goes_first_whatever_its_priority(self):
        guests = {"a": (3, 0), "b": (1, 2), "c": (2, 1)}
        classes = {
            name: CustomerClass(initial=[1, 0], service_time=fixed(due, 4), priority=priority)
            for name, (due, priority) in guests.items()
        }
        model = held(3, 0, classes=classes)
        del model["initial"]
        told = stories(by="class", **model)
        assert [told[name][1] for name in "bca"] == [(1, 1, 5), (5, 5, 9), (9, 9, 13)]

    def test_a_merge_releases_in_the_order_of_blocking(self):
        told = stories(
            servers=1,
            service_time=fixed(2, 1, 5),
            initial=[2, 2, 1],
            routing=[[0, 0, 1], [0, 0, 1], [0, 0, 0]],
            capacity=[INF, INF, 1],
            blocking=[False, False, True],
        )
        assert [told[0], told[1]] == [[(0, 0, 10), (0, 10, 20)], [(0, 0, 5), (0, 5, 15)]]

    def test_one_departure_releases_a_whole_line(self):
        line = {"servers": 1, "capacity": 1, "initial": 1, "routing": np.eye(4, k=1)}
        told = stories(service_time=fixed(1, 3, 2, 5), blocking=[False] + [True] * 3, **line)
        assert [told[k][0] for k in range(4)] == [(0, 0, 5)] * 4
        assert told[1][1] == (5, 5, 10)

    def test_one_who_gives_up_makes_room(self):
        model = held(1, 1, queue_capacity=[INF, 1], patience=[INF, fixed(4)])
        told = stories(**model | {"initial": [1, 2]})
        assert told[1] == [(0, 0, 10), (0, None, 4, "abandoned"), (4, None, 8, "abandoned")]

    def test_the_blocked_go_before_an_arrival_from_outside_who_is_lost(self):
        told = stories(12, **held(1, 1, interarrival_time=[None, fixed(5)]))
        assert set(told[1]) == {
            (0, 0, 10),
            (5, None, 5, "lost"),
            (10, None, 10, "lost"),
            (10, 10, None, "inside"),
        }

    def test_the_blocked_are_not_preempted(self):
        classes = {
            "low": CustomerClass(priority=1, initial=[1, 1]),
            "high": CustomerClass(interarrival_time=[fixed(7), None]),
        }
        model = held(1, 0, classes=classes, preemptive=True)
        del model["initial"]
        assert stories(13, by="class", **model)["high"] == [(7, 10, None, "inside")]

    def test_a_customer_who_comes_straight_back_is_admitted(self):
        told = stories(2.5, **held(1, 1, ward=1, routing=[[0, 1], [0, 1]]))
        assert told == {
            0: [(0, 0, None, "inside")],
            1: [(0, 0, 1), (1, 1, 2), (2, 2, None, "inside")],
        }

    def test_a_line_that_is_exactly_in_step_neither_blocks_nor_waits(self):
        summary = exact(
            100,
            interarrival_time=[fixed(0.1), None, None],
            service_time=fixed(0.1),
            servers=1,
            capacity=[1, 1, 2],
            blocking=[False, True, True],
            routing=np.eye(3, k=1),
        ).summary()
        names = ["mean_blocked", "mean_wait", "wait_probability", "loss_probability"]
        assert np.allclose(summary[names], 0)


class TestRosters:
    @pytest.mark.parametrize("shift_end", SHIFT_ENDS)
    def test_the_blocked_keep_their_servers_through_a_fall(self, shift_end):
        model = held(Schedule([0, 2], [2, 0]), 2, shift_end=shift_end)
        assert stories(**model)[0] == [(0, 0, 10), (0, 0, 20)]
        figures = exact(20, 5, **model).interval_summary().loc[0]
        assert figures["utilization"].tolist() == pytest.approx([1] * 4)
        assert figures["mean_blocked"].tolist() == pytest.approx([1.6, 2, 1, 1])

    @pytest.mark.parametrize(("shift_end", "blocked"), [("interrupt", 0), ("finish", 9)])
    def test_a_service_across_a_fall_is_then_blocked(self, shift_end, blocked):
        model = held(Schedule([0, 0.5, 12], [1, 0, 1]), 1, shift_end=shift_end)
        assert stories(**model)[0] == [(0, 0, 10 if blocked else 12.5)]
        figures = exact(20, **model).summary().iloc[0]
        assert figures["mean_blocked"] == pytest.approx(blocked / 20)
        assert figures["utilization"] == pytest.approx(10 / 18 if blocked else 1 / 8.5)

    def test_a_server_who_is_blocked_in_overtime_holds_up_nobody(self):
        model = held(Schedule([0, 0.5, 4], [1, 0, 1]), 2, shift_end="finish")
        assert stories(**model)[0] == [(0, 0, 10), (0, 4, 20)]

    def test_nor_does_one_who_was_blocked_before_the_shift_ended(self):
        model = held(Schedule([0, 2, 4], [1, 0, 1]), 2, shift_end="finish")
        assert stories(**model)[0] == [(0, 0, 10), (0, 4, 20)]

    @pytest.mark.parametrize("shift_end", SHIFT_ENDS)
    def test_a_rise_downstream_releases(self, shift_end):
        model = held(3, 3, shift_end=shift_end) | {"servers": [3, Schedule([0, 4], [1, 3])]}
        assert sorted(stories(**model)[0]) == [(0, 0, 4), (0, 0, 4), (0, 0, 10)]

    def test_the_waiting_places_stay_as_the_roster_changes(self):
        guests = {str(k): (k, 10, 0) for k in (1, 2, 3, 5, 6, 8)}
        told = at_a_desk(guests, Schedule([0, 4, 7], [1, 2, 1]), queue_capacity=[INF, 1])
        assert [told[name] for name in guests] == [
            (1, 1, 11),
            (2, 4, 18),
            (3, None, 3, "lost"),
            (5, 18, 28),
            (6, None, 6, "lost"),
            (8, None, 8, "lost"),
        ]


class TestUnserved:
    @pytest.mark.parametrize(
        ("rule", "outcome"),
        [({"queue_capacity": 0}, "lost"), ({"balk_probability": 1}, "abandoned")],
    )
    def test_two_full_teams_turn_a_customer_away_once_each(self, rule, outcome):
        teams = {"servers": 1, "service_time": fixed(9), "initial": 1, "unserved_routing": RING}
        told = stories(5, interarrival_time=[fixed(3), None], **teams, **rule)
        assert told[0] == told[1] == [(0, 0, None, "inside"), (3, None, 3, outcome)]

    def test_one_who_gave_up_may_come_back_at_once(self):
        teams = {"servers": 1, "service_time": fixed(5, 9), "unserved_routing": RING}
        told = stories(initial=[2, 1], patience=fixed(3), queue_capacity=[INF, 0], **teams)
        assert told[0] == [(0, 0, 5), (0, None, 3, "abandoned"), (3, 5, 10)]
        assert told[1] == [(0, 0, 9), (3, None, 3, "lost")]

    def test_the_unserved_keep_their_class_and_never_block(self):
        classes = {
            "a": CustomerClass(initial=[2, 1], becomes={"b": 1}, patience=fixed(0.5)),
            "b": CustomerClass(),
        }
        model = held(1, 0, classes=classes, unserved_routing=LINE)
        del model["initial"]
        told = stories(by="class", **model)
        assert (0.5, None, 0.5, "lost") in told["a"] and told["b"] == [(10, 10, 20)]

    def test_a_caller_redials_until_there_is_room(self):
        told = stories(
            servers=[1, INF],
            service_time=fixed(5, 2),
            initial=1,
            queue_capacity=[0, INF],
            routing=[[0, 0], [1, 0]],
            unserved_routing=LINE,
        )
        assert told[0] == [(0, 0, 5), (2, None, 2, "lost"), (4, None, 4, "lost"), (6, 6, 11)]


def loop(**changes):
    model = {"names": ["lathe", "mill"], "servers": 1, "service_time": fixed(2, 3), "initial": 1}
    return model | {"routing": RING, "queue_capacity": 0, "blocking": True} | changes


class TestDeadlock:
    @pytest.mark.parametrize("run", [exact, stories])
    @pytest.mark.parametrize("horizon", [3.5, 1e6])
    def test_the_stations_and_the_time_are_given(self, run, horizon):
        with pytest.raises(qe.RunError, match=r"deadlock at time 3 .* 'lathe' and 'mill' are"):
            run(horizon, **loop())

    def test_a_sweep_names_the_scenario(self):
        with pytest.raises(qe.RunError, match=r"mill.servers = 1\): deadlock at time 3 "):
            qe.sweep(qe.Network(**loop()), 4, {"mill.servers": [1]}, seed=1)

    def test_a_run_that_ends_before_it_is_sound(self):
        assert exact(2.5, **loop()).summary()["mean_blocked"].tolist() == pytest.approx([0.2, 0])

    def test_only_the_loop_is_named_in_a_network_that_goes_on(self):
        routing = np.zeros((5, 5))
        routing[[0, 1, 2, 3], [1, 2, 1, 4]] = 1
        model = loop(
            names=["feed", "lathe", "mill", "saw", "drill"],
            service_time=fixed(7, 2, 3, 1, 2),
            arrival_rate=[1, 0, 0, 1, 0],
            routing=routing,
            unserved_routing=np.eye(5, k=3),
        )
        with pytest.raises(qe.RunError, match=r"time 3 .* stations 'lathe' and 'mill' are"):
            exact(50, **model)

    def test_it_begins_when_the_last_server_is_blocked(self):
        model = loop(servers=[Schedule([0, 5], [1, 2]), 1], initial=[2, 1], capacity=[2, 1])
        del model["queue_capacity"]
        with pytest.raises(qe.RunError, match="deadlock at time 7 "):
            exact(50, **model)

    @pytest.mark.parametrize("horizon", [6, 30])
    @pytest.mark.parametrize(
        "relief",
        [
            {"servers": [1, Schedule([0, 8], [1, 2])]},
            {"servers": [1, Schedule([0, 8], [1, 2], period=10)]},
            {"initial": [1, 2], "queue_capacity": [0, 1], "patience": fixed(8)},
        ],
    )
    def test_a_standstill_that_will_end_is_none(self, relief, horizon):
        exact(horizon, 1, **loop(**relief))
        assert stories(horizon, **loop(**relief))["lathe"][0][2] == (8 if horizon > 8 else None)

    def test_a_rise_that_is_past_is_no_relief(self):
        with pytest.raises(qe.RunError, match="deadlock at time 3 "):
            exact(30, **loop(servers=[1, Schedule([0, 1], [2, 1])]))

    def test_nor_are_those_who_give_up_without_making_room(self):
        classes = {
            "part": CustomerClass(initial=1),
            "caller": CustomerClass(
                interarrival_time=[fixed(1), None], patience=fixed(2.5), queue_capacity=INF
            ),
        }
        model = loop(classes=classes)
        del model["initial"]
        with pytest.raises(qe.RunError, match="deadlock at time 3 "):
            exact(100, **model)


def random_model(seed):
    """Every rule at once, with ties. The first station never blocks, and loops pass through it.

    A roster changes at every multiple of 2.5, so intervals that end there leave the draws alone.
    """
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 5))

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def each(*choices):
        return [pick(*choices) for _ in range(size)]

    def routes(allowed=True):
        return rng.dirichlet(np.ones(size + 1), size)[:, :size] * allowed

    forward = np.triu(np.ones((size, size), bool)) | (np.arange(size) == 0)
    gamma = Distribution("gamma", mean=1, sd=0.7)
    rosters = Schedule([0, 2.5, 4], [3, 1, 0], period=5), Schedule([0, 2.5], [1, 4], period=5)
    classes = {
        name: CustomerClass(
            priority=pick(0, 1, 2),
            interarrival_time=[pick(fixed(1.5), gamma * 2), *each(None, fixed(4), gamma * 5)[1:]],
            batch_size=[pick(1, {1: 0.5, 2: 0.5}), *[1] * (size - 1)],
            service_time=each(fixed(0.5), fixed(1), gamma, 0.6),
            patience=each(INF, fixed(2), gamma * 3),
            balk_probability=each(0, 0, 0.3),
            queue_capacity=each(0, 2, 4),
            routing=routes(forward),
            unserved_routing=routes(),
            becomes={other: pick(0, 0.3)},
        )
        for name, other in zip("abc", "bca", strict=True)
    }
    return qe.Network(
        servers=[*each(1, 2, *rosters)[1:], pick(*rosters)],
        classes=classes,
        blocking=[False, True, *each(False, True)[2:]],
        preemptive=each(False, True),
        shift_end=each(*SHIFT_ENDS),
    )


HORIZON, LIMIT, NEARLY = 120, 0.75, 1e-7


def figures_of(table, start, end):
    """By station and class, for one span of time."""
    began = table[table["arrival"].between(start - NEARLY, end - NEARLY)]
    waited = began["start"].fillna(began["end"]).fillna(HORIZON) - began["arrival"]
    in_time = (began["start"].notna() | (began["outcome"] == "inside")) & (waited <= LIMIT + NEARLY)
    stay = table["end"].fillna(HORIZON).clip(start, end) - table["arrival"].clip(start, end)
    served = (table["outcome"] == "served") & table["end"].between(start - NEARLY, end - NEARLY)
    shares = {
        "service_level": in_time,
        "abandon_probability": began["outcome"] == "abandoned",
        "loss_probability": began["outcome"] == "lost",
        "first_wait": waited.where(began["outcome"] != "lost"),
    }
    buffers = [table["station"], table["class"]]
    rates = pd.DataFrame({"mean_count": stay, "throughput": served}).groupby(buffers).sum()
    return (rates / (end - start)).join(pd.DataFrame(shares).groupby(buffers).mean())


def assert_agree(figures, known, network):
    """The table does not show the waits after an interruption."""
    figures, first_wait = figures.loc[known.index], known.pop("first_wait")
    for name in known:
        np.testing.assert_allclose(figures[name], known[name], atol=1e-6, err_msg=name)
    unbroken = ~network.preemptive & (np.array(network.shift_end) == "finish")
    resumed = (figures["mean_wait"] - first_wait).dropna()
    assert (resumed > -1e-6).all()
    assert np.allclose(resumed[unbroken[resumed.index.get_level_values("station")]], 0, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_the_figures_are_those_of_the_visits(seed):
    network, options = random_model(seed), {"scheme": "exact", "seed": seed, "wait_limit": LIMIT}
    table = qe.visits(network, HORIZON, seed=seed)
    summary = qe.simulate(network, HORIZON, warmup=30, **options).summary(by_class=True)
    assert_agree(summary, figures_of(table, 30, HORIZON), network)
    intervals = qe.simulate(network, HORIZON, interval=40, **options).interval_summary(
        by_class=True
    )
    for start, figures in intervals.groupby("start"):
        figures = figures.reset_index().set_index(["station", "class"])
        assert_agree(figures, figures_of(table, start, start + 40), network)


@pytest.mark.parametrize("seed", range(20))
def test_customers_and_their_time_are_conserved(seed):
    network = random_model(seed)
    table = qe.visits(network, HORIZON, seed=seed)
    earlier = table.groupby("customer").shift().dropna(subset="outcome")
    assert np.allclose(table["arrival"][earlier.index], earlier["end"])
    unserved = earlier.index[earlier["outcome"] != "served"]
    assert (table["class"][unserved] == earlier["class"][unserved]).all()
    routed = table.loc[earlier.index[earlier["outcome"] == "served"]]
    assert not (network.blocking[routed["station"]] & (routed["outcome"] == "lost")).any()

    result = qe.simulate(network, HORIZON, interval=2.5, scheme="exact", seed=seed)
    summary = result.summary(by_class=True)
    outcomes = pd.crosstab([table["station"], table["class"]], table["outcome"])
    admitted = outcomes.drop(columns="lost").sum(axis=1).reindex(summary.index)
    waiting = (summary["mean_wait"] * admitted).fillna(0)
    assert np.allclose(waiting, summary["mean_queue"] * HORIZON)
    inside = table[table["outcome"] == "inside"]["station"]
    assert (result.counts[0, -1] == np.bincount(inside, minlength=len(network))).all()

    figures = result.interval_summary()
    busy = figures["mean_count"] - figures["mean_queue"]
    assert (figures["mean_blocked"] <= busy + 1e-6).all()
    assert not (figures["utilization"] > 1 + 1e-6).any()
    assert not (figures["utilization"] * figures["servers"] > busy + 1e-6).any()


@pytest.mark.parametrize("seed", [*range(20), 40, 77])  # these two have arrivals as staff fall
def test_nobody_starts_while_another_who_should_go_first_still_waits(seed):
    network = random_model(seed)
    table = qe.visits(network, HORIZON, seed=seed)
    table["priority"] = table["class"].map({k: c.priority for k, c in network.classes.items()})
    table["left"] = table["start"].fillna(table["end"]).fillna(INF)
    for _, own in table.groupby("station"):
        arrival, start, left, priority = own[["arrival", "start", "left", "priority"]].to_numpy().T
        waits = (arrival[:, None] < start - NEARLY) & (left[:, None] > start + NEARLY)
        earlier = (priority[:, None] == priority) & (arrival[:, None] < arrival - NEARLY)
        assert not (waits & (earlier | (priority[:, None] < priority))).any()


def crowded(shift_end):
    gamma = Distribution("gamma", mean=1, sd=0.7)
    return qe.Network(
        servers=[Schedule([0, 2, 4], [4, 2, 3], period=5), 2, 1, INF],
        service_time=[gamma, fixed(1), 1, 2],
        routing=[[0.1, 0.4, 0.4, 0], [0, 0, 0.6, 0], [0.2, 0, 0, 0], [1, 0, 0, 0]],
        unserved_routing=np.eye(4, k=3) / 2,
        queue_capacity=[8, 1, 1, INF],
        blocking=[False, True, True, False],
        preemptive=[True, True, False, False],
        shift_end=shift_end,
        classes={
            "a": CustomerClass(interarrival_time=[fixed(1), None, None, None], initial=1),
            "b": CustomerClass(priority=1, arrival_rate=[1, 0.5, 0, 0], patience=gamma * 5),
            "c": CustomerClass(priority=1, initial=2, becomes={"a": 0.2}, balk_probability=0.2),
        },
    )


@pytest.mark.parametrize("shift_end", SHIFT_ENDS)
def test_threads_and_checkpoints_change_no_number(shift_end, tmp_path, monkeypatch):
    network, path = crowded(shift_end), tmp_path / "run.h5"
    options = {"scheme": "exact", "seed": 2, "replications": 5, "record": "flows"}
    options |= {"horizon": 40, "interval": 1, "wait_limit": LIMIT, "warmup": 2}
    expected = arrays(qe.simulate(network, threads=1, **options))
    assert_same(qe.simulate(network, threads=2, **options), expected)

    saved, customers = [], Premises.customers
    monkeypatch.setattr(
        "qeuler_hpc.engine.premises.Premises.customers",
        lambda *arguments: saved.append(customers(*arguments)) or saved[-1],
    )
    monkeypatch.setattr("qeuler_hpc.engine.sizing._MOST_BLOCK_STEPS", 7)
    for turn, bundle in enumerate((5, 3, 5, 2, 4)):
        monkeypatch.setattr("qeuler_hpc.run.share.bundle_size", lambda *_, size=bundle: size)
        stop = after_block(2, lambda: os.kill(os.getpid(), signal.SIGTERM))
        with stop, pytest.raises(qe.Interrupted):
            if turn:
                qe.resume(path, threads=1 + turn % 2)
            else:
                qe.simulate(network, output=path, **options)
    assert_same(qe.resume(path), expected)
    people = np.concatenate(saved)
    assert (people["state"] >= BLOCKED).any()
    assert ((people["state"] == WAITING) & ~np.isnan(people["start"])).any()


def two_classes(first, second, **station):
    classes = {"first": CustomerClass(priority=0, **first)}
    classes["second"] = CustomerClass(**{"priority": 1} | second)
    return {"servers": 1, "service_rate": 1, "classes": classes} | station


def offered(rate, **more):
    return {"arrival_rate": rate, **more}


def tandem(rate, service_rate, **more):
    model = {"arrival_rate": [rate, 0], "service_rate": service_rate, "servers": 1}
    return model | {"routing": LINE} | more


WARD = {"queue_capacity": [INF, 0], "blocking": [False, True]}
OVERFLOW = {"routing": None, "queue_capacity": [0, INF], "unserved_routing": LINE}
REDIALS = OVERFLOW | {"routing": [[0, 0], [1, 0]], "servers": [1, INF]}
GROWING = {
    "two classes together": two_classes(offered(0.6), offered(0.6)),
    "behind the impatient": two_classes(offered(0.7, patience=50), offered(0.6)),
    "before the impatient": two_classes(offered(1.2), offered(0.5, patience=1)),
    "too few balk": offered(2, service_rate=1, servers=1, balk_probability=0.3),
    "a slow ward": tandem(1, [5, 0.8], **WARD),
    "time lost to blocking": tandem(0.85, [1, 1], **WARD),  # the line can carry 2/3
    "much overflow": tandem(3, [1, 1], **OVERFLOW),
    "overflow from a team that is not overloaded": tandem(0.9, [1, 0.3], **OVERFLOW),
    "endless redials": tandem(1.3, [1, 1], **REDIALS),
}
SETTLING = {
    "two light classes": two_classes(offered(0.4), offered(0.4)),
    "the last class gives up": two_classes(offered(0.6), offered(2, patience=1)),
    "the last class is limited": two_classes(offered(0.6), offered(2, queue_capacity=3)),
    "equals, of whom some give up": two_classes(offered(0.6), offered(2, patience=1, priority=0)),
    "behind the very impatient": two_classes(offered(1, patience=0.05), offered(0.3)),
    "behind a limited class": two_classes(offered(2, queue_capacity=0), offered(0.5)),
    "enough balk": offered(2, service_rate=1, servers=1, balk_probability=0.7),
    "a quick ward": tandem(0.5, [1, 1], **WARD),
    "a slow ward behind a door": tandem(1, [5, 0.8], **WARD | {"queue_capacity": [5, 0]}),
    "a slow ward behind the impatient": tandem(1, [5, 0.8], **WARD, patience=[2, INF]),
    "little overflow": tandem(1.2, [1, 1], **OVERFLOW),
    "redials that get through": tandem(0.7, [1, 1], **REDIALS),
}


@pytest.mark.parametrize("name", GROWING | SETTLING)
def test_overload_is_warned_of_where_a_queue_grows(name):
    """The growing queues gain over 0.1 customers in a unit of time, and the others hold a few."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = exact(2000, **(GROWING | SETTLING)[name])
    assert (result.counts[0, -1].sum() > 100) == (name in GROWING)
    assert any("overloaded" in str(each.message) for each in caught) == (name in GROWING)


@pytest.mark.parametrize("scheme", ["backward", "forward", "average"])
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("classes", two_classes(offered(0.4), offered(0.4))),
        ("balk_probability", tandem(0.5, 1, balk_probability=0.1)),
        ("queue_capacity", tandem(0.5, 1, queue_capacity=3)),
        (
            "queue_capacity",
            offered(1, service_rate=1, servers=Schedule([0, 1], [2, 3]), queue_capacity=3),
        ),
        ("blocking|capacity", tandem(0.5, 1, capacity=[INF, 2], blocking=[False, True])),
        (
            "unserved_routing|abandon_rate|patience",
            tandem(0.5, 1, patience=2, unserved_routing=LINE),
        ),
    ],
)
def test_the_papers_schemes_refuse_the_rules_by_name(scheme, name, model):
    with pytest.raises(qe.InputError, match=name):
        qe.simulate(qe.Network(**model), 10, scheme=scheme, step=0.1)
