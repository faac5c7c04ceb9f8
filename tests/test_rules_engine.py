"""The customer engine with classes, blocking and unserved routes: worked cases.

They have fixed times, so nothing here is left to chance. Parameters are illustrative.
"""

import math

import numpy as np
import pytest
from rule_models import INF, LINE, RING, SHIFT_ENDS, exact, fixed

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Schedule

pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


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
