"""What each parameter of a sweep does to the network."""

import math

import numpy as np
import pandas as pd
import pytest

import qeuler_hpc as qe
from qeuler_hpc.model.network import network_of
from qeuler_hpc.model.time.curve import Curve
from qeuler_hpc.studies.scenarios import Scenarios

WEEKS = 2 * 168
DAILY = qe.Schedule([0, 12], [1, 3], period=24)
CLINIC = qe.Network(
    arrival_rate=[DAILY, 2, 0],
    service_rate=[1, 2, 4],
    servers=[qe.Schedule([8, 18], [10, 4], period=24), 5, 6],
    routing=[[0, 0.25, 0.75], [0, 0, 0.5], [0, 0, 0]],
    names=["front", "x.ray", "ward"],
    time_unit="hour",
)


def changed(vary, network=CLINIC):
    return network_of(Scenarios(network, vary, WEEKS).model(0))


@pytest.mark.parametrize(
    ("vary", "attribute", "expected"),
    [
        ({"servers": 7}, "servers", [7, 7, 7]),
        ({"extra_servers": 1, "2.servers": 3, "servers": 7}, "servers", [8, 8, 4]),
        ({"x.ray.service_time": "6 min"}, "service_rate", [1, 10, 4]),
        ({"speed": 2, "ward.service_rate": 5}, "service_rate", [2, 4, 10]),
        ({"patience": 2, "ward.patience": math.inf}, "abandon_rate", [0.5, 0.5, 0]),
        ({"ward.capacity": 9}, "capacity", [math.inf, math.inf, 9]),
        ({"1.initial": 9}, "initial", [0, 9, 0]),
        ({"front.arrival_rate": 5, "demand": 2}, "arrival_rate", [10, 4, 0]),
    ],
)
def test_values_are_set_scaled_and_added(vary, attribute, expected):
    np.testing.assert_allclose(getattr(changed(vary), attribute), expected)


def test_demand_keeps_a_profiles_shape():
    front, xray, _ = changed({"demand": 1.5}).arrival_rate
    assert (list(front.values), xray) == ([1.5, 4.5], 3)
    shared = qe.Network(arrival_rate=DAILY * np.array([1, 2]), service_rate=1, servers=9)
    assert changed({"1.demand": 2}, shared).arrival_rate.values.tolist() == [[1, 3], [4, 12]]
    constant, profile = changed({"0.arrival_rate": 7}, shared).arrival_rate
    assert (constant, list(profile.values)) == (7, [2, 6])


@pytest.mark.parametrize(
    ("name", "on_shift"),
    [
        ("front.extra_servers", lambda t: t >= 0),
        ("front.extra_servers@09:00-13:00", lambda t: (t % 24 > 9) & (t % 24 < 13)),
        ("front.extra_servers@22:00-06:00", lambda t: (t % 24 > 22) | (t % 24 < 6)),
        ("front.extra_servers@Sun 22:00-06:00", lambda t: (t % 168 > 166) | (t % 168 < 6)),
        ("front.extra_servers@Fri 22:00-Mon 06:00", lambda t: (t % 168 > 118) | (t % 168 < 6)),
        ("front.extra_servers@8-20", lambda t: (t % 24 > 8) & (t % 24 < 20)),
        ("ward.extra_servers@8-20", lambda t: (t > 8) & (t < 20)),
    ],
)
def test_a_shift_adds_servers_in_its_hours(name, on_shift):
    times = np.arange(WEEKS) + 0.5
    station = CLINIC.names.index(name.partition(".")[0])
    before = np.where((times % 24 > 8) & (times % 24 < 18), 10, 4) if station == 0 else 6
    roster = changed({name: 3}).servers[station]
    np.testing.assert_array_equal(Curve(roster).at(times), before + 3 * on_shift(times))


def test_a_dated_shift_happens_once():
    calls = pd.Series(5, pd.date_range("2024-03-04", periods=WEEKS, freq="h"))
    desk = qe.Network(arrival_rate=qe.Arrivals(calls), service_rate=1, servers=6, time_unit="hour")
    (roster,) = changed({"extra_servers@2024-03-05 09:00..2024-03-05 13:00": -2}, desk).servers
    assert (list(roster.times), list(roster.values)) == ([0, 33, 37], [6, 4, 6])


@pytest.mark.parametrize(
    ("vary", "row", "expected"),
    [
        ({"front.routes.x.ray": 0.4}, 0, [0, 0.4, 0.6]),
        ({"front.routes.front": 0.2}, 0, [0.2, 0.2, 0.6]),
        ({"front.routes.front": 0.2, "front.routes.ward": 0.1}, 0, [0.2, 0.7, 0.1]),
        ({"x.ray.routes.front": 0.1}, 1, [0.1, 0, 0.5]),
        ({"x.ray.routes.ward": 0}, 1, [0, 0, 0]),
    ],
)
def test_a_route_takes_from_the_exit_or_else_from_the_other_routes(vary, row, expected):
    routing = CLINIC.routing.toarray()
    routing[row] = expected
    np.testing.assert_allclose(changed(vary).routing.toarray(), routing)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"ward.server": 1}, "did you mean 'servers'"),
        ({"word.servers": 1}, "did you mean 'ward'"),
        ({3: 1}, "must be text"),
        ({"demand": []}, "from 1 to 10,000 values"),
        ({"demand": range(10**12)}, "from 1 to 10,000 values"),
        ({"demand": range(200), "servers": range(200)}, "40,000 scenarios"),
        ({"demand": [1, 1.0]}, "a value twice"),
        ({"demand": math.nan}, "demand is nan"),
        ({"service_time": 0}, "above 0"),
        ({"ward.service_time": 1, "2.service_rate": 1}, "set the same thing"),
        ({"initial": 2.9}, "initial is 2.9, and must be a whole number"),
        ({"ward.initial": math.inf}, "'ward': initial is inf"),
        ({"initial": 1e30}, "initial is 1e.30"),
        ({"ward.capacity": 9.5}, "capacity is 9.5, and must be a whole number"),
        ({"front.servers": 2.9}, "servers is 2.9, and must be a whole number"),
        ({"demand": math.inf}, "demand is inf, and must be finite"),
        ({"extra_servers": 0.5}, "whole number"),
        ({"front.extra_servers@20:00-21:00": -5}, "leaves -1 servers"),
        ({"extra_servers@09:00": 1}, "START-END"),
        ({"ward.extra_servers@9-8": 1}, "end after it starts"),
        ({"ward.extra_servers@900-901": 1}, "after the horizon"),
        ({"front.routes.ward": 1.5}, "a probability"),
        ({"x.ray.routes.front": 0.6}, "sum to 1.1"),
    ],
)
def test_bad_parameters_are_refused(vary, message):
    with pytest.raises(qe.InputError, match=message):
        changed(vary)
