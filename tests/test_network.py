"""Network: what it accepts, what it refuses, and that it cannot be changed."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from qeuler_hpc import InputError, Network, Schedule
from qeuler_hpc.model.network import with_changes
from qeuler_hpc.model.topologies import layered

SHIFTS = Schedule([0, 8, 18], [18, 26, 20], period=24)
CLINIC = {
    "arrival_rate": [12.0, 0.0],
    "service_rate": [2.0, 0.5],
    "servers": [10, SHIFTS],
    "routing": [[0, 0.8], [0, 0]],
    "names": ["triage", "doctor"],
}


def clinic(**changes):
    return Network(**{**CLINIC, **changes})


def test_scalars_make_one_station():
    network = Network(arrival_rate=0, service_rate=np.float32(2), servers=np.array(3))
    assert len(network) == 1
    assert network.servers.tolist() == [3]
    assert network.capacity.tolist() == [math.inf]
    assert network._model.exit_probability.tolist() == [1]


@pytest.mark.parametrize(
    "argument",
    [
        {"routing": np.zeros((3, 3))},
        {"names": pd.Index(["a", "b", "c"])},
        {"initial": range(3)},
        {"servers": pd.Series([1, 0, math.inf], index=[7, 8, 9])},
        {"arrival_rate": SHIFTS * [1, 2, 3]},
    ],
)
def test_any_argument_can_set_the_size(argument):
    network = Network(**{"arrival_rate": 1, "service_rate": 2, "servers": 1, **argument})
    assert len(network) == len(network.service_rate) == network.routing.shape[0] == 3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrival_rate": [1, math.nan]}, "station 'doctor': arrival_rate is nan"),
        ({"arrival_rate": [-1, 0]}, "station 'triage': arrival_rate is -1"),
        ({"arrival_rate": [1, math.inf]}, "'doctor': arrival_rate is inf, and must be finite"),
        ({"arrival_rate": [1, "2"]}, "'doctor': arrival_rate is '2', and must be a number"),
        ({"arrival_rate": [1, None]}, "'doctor': arrival_rate is None"),
        ({"arrival_rate": [1, [2]]}, r"'doctor': arrival_rate is \[2\]"),
        ({"arrival_rate": np.ones((2, 1))}, r"arrival_rate has shape \(2, 1\)"),
        ({"arrival_rate": [1, SHIFTS * [1, 2]]}, "'doctor': arrival_rate is scaled by an array"),
        ({"arrival_rate": pd.Series(1, pd.date_range("2024", periods=2))}, "use Arrivals"),
        ({"arrival_rate": np.ma.array([1, 2], mask=[0, 1])}, "'doctor': arrival_rate is nan"),
        ({"service_rate": [1, 0]}, "'doctor': service_rate is 0, and must be above 0"),
        ({"service_rate": [1, 2, 3]}, "service_rate is for 3 stations, but names is for 2"),
        ({"service_rate": SHIFTS}, "'triage': service_rate is Schedule"),
        ({"servers": [1, 2.5]}, "'doctor': servers is 2.5, and must be a whole number"),
        ({"servers": [1, -math.inf]}, "'doctor': servers is -inf"),
        ({"servers": [1, True]}, "'doctor': servers is True"),
        ({"servers": [1, 10**400]}, "'doctor': servers is .*, and must be at most 1e"),
        ({"servers": [1, SHIFTS * 0.25]}, r"'doctor': servers: schedule: values\[0\] is 4.5"),
        ({"servers": [1, Schedule([0, 1], [1, 2], None, "linear")]}, "'doctor'.* of steps"),
        ({"servers": [1, Schedule(["00:00"], [1])]}, "'doctor': servers: .*time_unit"),
        ({"initial": [0, 0.5]}, "'doctor': initial is 0.5"),
        ({"initial": math.inf}, "'triage': initial is inf"),
        ({"initial": [31, 0], "capacity": 30}, "'triage': initial is 31, and must be at most"),
        ({"capacity": 25}, "'doctor': capacity is 25, and must be at least the number of servers"),
        ({"abandon_rate": [0, -2]}, "'doctor': abandon_rate is -2"),
        (
            {"routing": [[0.23, 0.8], [0, 0]]},
            "'triage': routes sum to 1.03, and may sum to at most",
        ),
        ({"routing": [[0, 1.000001], [0, 0]]}, "'triage': routes sum to 1.000001"),
        ({"routing": [[0, 0], [-0.1, 0]]}, "'doctor': the route to station 'triage' is -0.1"),
        ({"routing": [[0, math.nan], [0, 0]]}, "'triage': the route to station 'doctor' is nan"),
        ({"routing": [[0, "x"], [0, 0]]}, r"routing\[0\]\[1\] is 'x'"),
        ({"routing": [[0, 1], [0]]}, "rows of different lengths"),
        ({"routing": np.zeros((2, 3))}, r"routing has shape \(2, 3\)"),
        ({"routing": {"triage": "doctor"}}, "must be a square matrix"),
        ({"routing": sparse.csr_array(([1.0], [5], [0, 1, 1]), (2, 2))}, "malformed"),
        ({"names": ["a", "a"]}, "2 stations are named 'a'"),
        ({"names": ["a", 7]}, "station 1: the name is 7"),
        ({"names": ["a", ""]}, "station 1: the name is ''"),
        ({"names": ["a", "b\0"]}, "station 1: the name"),
        ({"time_unit": "huor"}, "did you mean 'hour'"),
    ],
)
def test_bad_input_is_refused_by_place(changes, message):
    with pytest.raises(InputError, match=message):
        clinic(**changes)


def test_the_size_has_limits():
    for rates in ([], np.broadcast_to(1.0, 10**10)):
        with pytest.raises(InputError, match="must have 1 to 100,000,000"):
            Network(arrival_rate=rates, service_rate=1, servers=1)


@pytest.mark.parametrize("entry", [1 / 9, np.float32(1 / 9), 0.11111111, 0.11111112])
def test_rows_that_miss_one_by_rounding_let_nobody_leave(entry):
    model = Network(
        arrival_rate=0, service_rate=1, servers=1, routing=np.full((9, 9), entry)
    )._model
    assert not model.exit_probability.any()
    np.testing.assert_allclose(model.routing.sum(axis=1), 1, rtol=1e-14)


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_routing_becomes_canonical(form):
    untidy = sparse.csr_matrix(([0.25, 0.125, 0.5, 0.0], [1, 0, 1, 0], [0, 3, 4]), (2, 2))
    routing = clinic(routing=untidy.asformat(form))._model.routing
    assert routing.data.tolist() == [0.125, 0.75]
    assert routing.indices.tolist() == [0, 1]
    assert routing.indices.dtype == routing.indptr.dtype == np.int32


def test_a_network_cannot_be_changed():
    rates, routing = np.array([1.0, 2.0]), sparse.csr_array([[0, 0.5], [0, 0]])
    built = clinic(service_rate=rates, routing=routing)
    rates[0] = routing.data[0] = built.routing.data[0] = 9
    for network in (built, pickle.loads(pickle.dumps(built))):
        assert network.service_rate[0] == 1
        assert network.routing[0, 1] == 0.5
        for array in (network.service_rate, network.initial, network.servers[1].values):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 3
        with pytest.raises(AttributeError):
            network.servers = 3


def test_stations_share_profiles():
    scales = np.arange(4.0)
    twin = Schedule([0, 8, 18], [18, 26, 20], period=24)
    listed = [SHIFTS * 0, twin, 2 * twin, SHIFTS * 3]
    for demand in (SHIFTS * scales, scales * SHIFTS, pd.Series(scales) * SHIFTS, listed):
        model = Network(arrival_rate=demand, service_rate=1, servers=[SHIFTS, twin, 5, twin])._model
        assert len(model.profiles) == len(model.rosters) == 1
        assert model.arrival_scale.tolist() == [0, 1, 2, 3]
        assert model.roster.tolist() == [0, 0, -1, 0]
        assert model.servers.tolist() == [26, 26, 5, 26]


def test_rosters_scale():
    network = clinic(servers=SHIFTS * [0.5, 2])
    assert [s.values.tolist() for s in network.servers] == [[9, 13, 10], [36, 52, 40]]


def test_the_attributes_rebuild_the_network():
    first = clinic(arrival_rate=[SHIFTS * 2, 1], initial=3, abandon_rate=0.1, time_unit="Hours")
    keys = [*CLINIC, "initial", "abandon_rate", "capacity", "time_unit"]
    second = Network(**{key: getattr(first, key) for key in keys})
    assert repr(second) == repr(first) == repr(with_changes(first))
    assert second.arrival_rate[0].values.tolist() == [36, 52, 40]
    assert second.time_unit == "hour"


def test_stations_are_found_by_name_or_index():
    model = clinic(names=["triage", "0"])._model
    assert [model.index(key) for key in ("triage", "0", "1", np.int64(0))] == [0, 1, 1, 0]
    with pytest.raises(InputError, match="did you mean 'triage'"):
        model.index("Triage")
    for key in (2, -1, 0.5, True):
        with pytest.raises(InputError, match="numbered from 0 to 1"):
            model.index(key)


def test_display_is_short_and_keeps_names_as_text():
    network = clinic(names=["<b>&", "\x1b[31m"])
    assert "\x1b" not in repr(network)
    assert "18 to 26" in repr(network)
    assert "<td>&lt;b&gt;&amp;</td>" in network._repr_html_()
    lines = repr(layered()).splitlines()
    assert lines[0] == "Network: 1,000 stations, 200,000 servers, 3,600 routes"
    assert len(lines) < 15


@pytest.mark.parametrize(
    ("layers", "width", "fan_out"), [(4, 7, 3), (3, 5, 5), (1, 2, 4), (5, 1, 1)]
)
def test_layered_has_one_load_throughout(layers, width, fan_out):
    network = layered(layers, width, 20, 0.9, fan_out, seed=3)
    routing = network.routing.toarray()
    flow = np.linalg.solve(np.eye(len(network)) - routing.T, network.arrival_rate)
    np.testing.assert_allclose(flow / (20 * network.service_rate), 0.9)
    assert network.service_rate.mean() == pytest.approx(1.32)
    source, target = routing.nonzero()
    assert len(source) == (layers - 1) * width * fan_out
    assert (target // width == source // width + 1).all()


@pytest.mark.parametrize(
    "options",
    [{"layers": 0}, {"width": 2.5}, {"fan_out": 101}, {"utilization": 0}, {"layers": 10**12}],
)
def test_layered_refuses_bad_options(options):
    with pytest.raises(InputError, match="layered: "):
        layered(**options)
