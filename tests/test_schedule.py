"""Schedules against direct evaluation, and the clock that reads their times."""

import math
from datetime import datetime, time, timedelta

import numpy as np
import pytest
from scipy import integrate

from qeuler_hpc import Arrivals, InputError, Network, Schedule
from qeuler_hpc.model.time.clock import Clock
from qeuler_hpc.model.time.curve import Curve

WEDNESDAY = Clock("hour", datetime(2024, 3, 6))


@pytest.mark.parametrize(
    ("times", "period"), [([0, 1.5, 4], None), ([0, 1.5, 4], 5), ([1, 1.5, 4], 5)]
)
@pytest.mark.parametrize("interpolate", ["step", "linear"])
def test_values_and_integrals(times, period, interpolate):
    values = [3, 0, 7]
    schedule = Curve(Schedule(times, values, period, interpolate))

    def direct(t):
        if interpolate == "linear":
            return np.interp(t, times, values, period=period)
        return values[sum(start <= (t % period if period else t) for start in times) - 1]

    edges = np.append(0, np.sort(np.random.default_rng(0).uniform(0, 23, 12)))
    kinks = [t + 5 * cycle for cycle in range(5 if period else 1) for t in times]
    areas = [integrate.quad(direct, 0, edge, points=kinks)[0] for edge in edges]
    np.testing.assert_allclose(schedule.at(edges), [direct(t) for t in edges], atol=1e-12)
    np.testing.assert_allclose(schedule.integrals(edges), np.diff(areas), atol=1e-9)
    assert schedule.integrals(edges[4:7]).tolist() == schedule.integrals(edges)[4:6].tolist()
    assert set(schedule.breaks(25)) >= set(kinks) - {0}


def test_a_change_is_seen_from_both_sides_despite_rounding():
    schedule = Curve(Schedule([0, 0.1], [1, 2], period=0.3))
    breaks = schedule.breaks(3000)
    assert len(breaks) == 19_999
    assert schedule.at(breaks).tolist() == ([2, 1] * 10_000)[:-1]
    assert schedule.at(breaks - 1e-6).tolist() == ([1, 2] * 10_000)[:-1]


def test_only_real_changes_are_breaks():
    assert Curve(Schedule([0, 1, 2, 3], [5, 5, 6, 5], period=4)).breaks(8).tolist() == [2, 3, 6, 7]
    with pytest.raises(InputError, match="may change at most"):
        Curve(Schedule([0, 1], [5, 6], period=2)).breaks(1e12)


def test_a_line_may_reach_the_end_of_its_period():
    sawtooth = Curve(Schedule([0, 4], [0, 8], period=4, interpolate="linear"))
    assert (sawtooth.at(3.5), sawtooth.at(4), sawtooth.at(5)) == (7, 0, 2)
    assert (sawtooth.mean(12), sawtooth.steepest) == (4, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0, 2, 1], [1, 2, 3]), r"times\[2\] is 1, .*times must increase"),
        (([0, 0], [1, 2]), "times must increase"),
        (([0, math.nan], [1, 2]), r"times\[1\] is nan"),
        (([-1, 2], [1, 2]), r"times\[0\] is -1"),
        (([1, 2], [1, 2]), "the start of the run"),
        (([0, 24], [1, 2], 24), r"times\[1\] is 24, and must be within the period"),
        (([0], [1], 0), "period is 0"),
        (([0, 1], [1]), "2 times and 1 values"),
        (([], []), "has 0 entries"),
        ((0, 1), "must be a list"),
        (([0, 1], [1, -2]), r"values\[1\] is -2"),
        (([0, 1], [1, math.inf], None, "linear"), r"values\[1\] is inf"),
        (([0, 1], [1, -math.inf]), r"values\[1\] is -inf"),
        (([0], [1], None, "cubic"), "one of step, linear"),
    ],
)
def test_bad_schedules_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Schedule(*arguments)


@pytest.mark.parametrize("scale", [-1, math.nan, "2", [1, -1], np.ones((2, 2))])
def test_bad_scales_are_refused(scale):
    with pytest.raises(InputError, match="the scale"):
        Schedule([0], [1]) * scale


@pytest.mark.parametrize(
    ("text", "minutes"),
    [
        ("20 s", 1 / 3),
        ("3min", 3),
        ("1 h 30 min", 90),
        (" 1.5 Hours ", 90),
        ("01:30", 90),
        ("day", 1440),
        ("2.5", 2.5),
        (timedelta(seconds=30), 0.5),
        (np.timedelta64(2, "h"), 120),
    ],
)
def test_durations(text, minutes):
    assert Clock("min").duration(text, "step") == pytest.approx(minutes)


@pytest.mark.parametrize("text", ["", "3 parsecs", "-3 min", "1,5 h", "Tue 08:00", None, True])
def test_bad_durations_are_refused(text):
    with pytest.raises(InputError, match=r"step is .*, and must be a number or a duration"):
        Clock("min").duration(text, "step")


@pytest.mark.parametrize(
    ("value", "hours"),
    [
        ("08:30", 8.5),
        ("12:30 am", 0.5),
        ("1:15 PM", 13.25),
        (time(8, 30), 8.5),
        ("Thu 08:00", 32),
        ("Tuesday 00:00", 144),
        ("2024-03-07 06:00", 30),
        ("2024-03-07T06:00+01:00", 30),
        (np.datetime64("2024-03-08"), 48),
        ("2 days", 48),
    ],
)
def test_moments(value, hours):
    assert WEDNESDAY.moment(value, "time") == hours


def test_moments_that_the_clock_cannot_place():
    with pytest.raises(InputError, match=r"before time 0 \(2024-03-06 00:00\)"):
        WEDNESDAY.moment("2024-03-05", "time")
    with pytest.raises(InputError, match="the model has no dates"):
        Clock("hour").moment("2024-03-05", "time")
    with pytest.raises(InputError, match="must be a number, a duration"):
        WEDNESDAY.moment("8:75", "time")


def test_times_are_shown_on_the_clock():
    shown = [WEDNESDAY.format(hours) for hours in (0, 24 + 1 / 12, 10 / 3600)]
    assert shown == ["2024-03-06 00:00", "2024-03-07 00:05", "2024-03-06 00:00:10"]
    assert Clock("hour").format(8.5) == "8.5"


def roster_from_wednesday(*arguments):
    data = Arrivals([1], ["2024-03-06 07:00"], interval="1 h")
    network = Network(
        arrival_rate=data, service_rate=1, servers=Schedule(*arguments), time_unit="h"
    )
    return network._model.rosters[0]


def test_rosters_follow_the_calendar_of_the_data():
    weekly = roster_from_wednesday(["Mon 08:00", "Sat 00:00"], [9, 2], "1 week")
    assert weekly.at([0, 71, 72, 127, 128]).tolist() == [9, 9, 2, 2, 9]
    dated = roster_from_wednesday(["2024-01-01", "2024-03-01", "2024-03-07 12:00"], [1, 2, 3])
    assert dated.at([0, 35, 36]).tolist() == [2, 2, 3]
    with pytest.raises(InputError, match=r"servers: schedule: times\[1\] is '06:00'.*increase"):
        roster_from_wednesday(["22:00", "06:00"], [1, 2], "1 day")
