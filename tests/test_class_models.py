"""Networks with classes, balking, blocking and unserved routes: their checks, and reading back."""

import math
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import qeuler_hpc as qe
from qeuler_hpc import CustomerClass, Distribution, InputError, Network, Schedule
from qeuler_hpc.model.network import model_of, with_changes

DAY = Schedule([0, 8], [1, 3], period=24)
GAMMA = Distribution("gamma", mean=2, sd=1)
ONWARD = [[0, 0.5], [0, 0]]
SHARED = ("servers", "names", "capacity", "shift_end", "blocking", "preemptive", "time_unit")


def clinic(low=(), **changes):
    """`low` changes the class of that name."""
    classes = {
        "high": CustomerClass(priority=1, arrival_rate=[1, 0]),
        "low": CustomerClass(**{"priority": 2, "arrival_rate": [2, 0], **dict(low)}),
    }
    base = {"servers": [3, 4], "service_rate": [2, 1], "routing": ONWARD, "classes": classes}
    return Network(**base | {"names": ["desk", "ward"]} | changes)


def digest(network):
    return model_of(network).digest()


def rich():
    return clinic(
        {
            "arrival_rate": [DAY * 2, None],
            "interarrival_time": [None, GAMMA],
            "batch_size": [{1: 0.5, 3: 0.5}, 1],
            "initial": [2, 1],
            "service_time": [None, GAMMA],
            "patience": 4,
            "balk_probability": [0.25, None],
            "queue_capacity": [5, None],
            "becomes": {"high": [0.25, 0]},
            "routing": [[0, 1], [0, 0]],
            "unserved_routing": ONWARD,
        },
        servers=[Schedule([0, 8], [2, 4], period=24), 4],
        capacity=[math.inf, 6],
        blocking=[False, True],
        preemptive=[True, False],
        time_unit="hour",
    )


def only(**classes):
    return Network(servers=[2, 2], classes=classes)


NETWORKS = {
    "rich": rich,
    "plain": clinic,
    "one class": lambda: only(a=CustomerClass(arrival_rate=DAY, service_rate=4)),
    "one profile": lambda: only(
        a=CustomerClass(arrival_rate=DAY * [1, 0.5], service_time=GAMMA * [0.1, 0.2]),
        b=CustomerClass(arrival_rate=DAY, service_time=0.1),
    ),
    "unvisited": lambda: only(
        a=CustomerClass(arrival_rate=[1, 0], service_time=[0.5, None]),
        b=CustomerClass(arrival_rate=[0, 1], service_time=[None, GAMMA * 0.5]),
    ),
    "gaps and one profile": lambda: only(
        a=CustomerClass(interarrival_time=[GAMMA, None], service_rate=4),
        b=CustomerClass(arrival_rate=DAY, service_rate=4),
    ),
    "closed": lambda: only(
        a=CustomerClass(initial=[2, 1], service_rate=1, routing=[[0, 1], [1, 0]], becomes={"b": 1}),
        b=CustomerClass(service_rate=2, routing=[[1, 0], [0, 1]], becomes={"a": 0.5, "b": 0.5}),
    ),
}
each_network = pytest.mark.parametrize("build", NETWORKS.values(), ids=NETWORKS)
LOW_AT_WARD = "class 'low' at station 'ward': "


@pytest.mark.parametrize(
    ("low", "message"),
    [
        (
            {"becomes": {"hihg": 0.5}},
            "class 'low': becomes: .* no class 'hihg'; did you mean 'high'",
        ),
        ({"becomes": {"high": [0, 1.5]}}, LOW_AT_WARD + "the chance of becoming 'high' is 1.5"),
        (
            {"becomes": {"high": [0, math.nan]}},
            LOW_AT_WARD + "the chance of becoming 'high' is nan",
        ),
        ({"becomes": {"high": [0, 0.7], "low": 0.6}}, LOW_AT_WARD + ".* sum to 1.3"),
        ({"becomes": {"high": [0, 0, 0]}}, "class 'low': becomes 'high' is for 3 stations"),
        ({"becomes": "high"}, "class 'low': becomes is 'high'"),
        ({"priority": 1.5}, "class 'low': priority is 1.5"),
        ({"priority": "first"}, "class 'low': priority is 'first'"),
        ({"arrival_rate": [1, -1]}, LOW_AT_WARD + "arrival_rate is -1"),
        ({"arrival_rate": [1, "a"]}, LOW_AT_WARD + "arrival_rate is 'a'"),
        ({"arrival_rate": [1, 1, 1]}, "class 'low': arrival_rate is for 3 stations"),
        ({"arrival_rate": np.ones((2, 2))}, "class 'low': arrival_rate has shape"),
        ({"arrival_rate": 1, "interarrival_time": [None, GAMMA]}, LOW_AT_WARD + "has both"),
        ({"service_rate": 1, "service_time": [None, 1]}, LOW_AT_WARD + "has both"),
        ({"service_time": [1, 0]}, LOW_AT_WARD + "service_time is 0"),
        ({"patience": [1, "soon"]}, LOW_AT_WARD + "patience"),
        ({"initial": [0, 0.5]}, LOW_AT_WARD + "initial is 0.5"),
        ({"batch_size": [1, {2: 0.5}]}, LOW_AT_WARD + "batch_size"),
        ({"balk_probability": [0, 1.1]}, LOW_AT_WARD + "balk_probability is 1.1"),
        ({"queue_capacity": [0, -1]}, LOW_AT_WARD + "queue_capacity is -1"),
        ({"routing": [[0, 0], [0.6, 0.6]]}, LOW_AT_WARD + "routes sum to 1.2"),
        ({"routing": [[0, 0], [-1, 0]]}, LOW_AT_WARD + "the route to station 'desk' is -1"),
        ({"routing": [[0]]}, "class 'low': routing is for 1 stations"),
        ({"unserved_routing": [[0, 0], [1, 1]]}, LOW_AT_WARD + "unserved routes sum to 2"),
    ],
)
def test_a_bad_class_is_named_with_its_station(low, message):
    with pytest.raises(InputError, match=message):
        clinic(low)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"blocking": [False, True]}, "^station 'ward': blocking is true, .* never full"),
        ({"blocking": True, "servers": math.inf, "queue_capacity": 0}, "^station 'desk': .*never"),
        ({"blocking": [False, "yes"]}, "^station 'ward': blocking is 'yes'"),
        ({"preemptive": [0, 2]}, "^station 'ward': preemptive is 2"),
        ({"capacity": [9, 3]}, "^station 'ward': capacity is 3"),
        ({"capacity": 9, "queue_capacity": [math.inf, 1]}, "^station 'ward': has both capacity"),
        ({"servers": [1, 1.5]}, "^station 'ward': servers is 1.5"),
        ({"service_rate": [1, -1]}, "^station 'ward': service_rate is -1"),
        ({"balk_probability": [0, 2]}, "^station 'ward': balk_probability is 2"),
        ({"routing": [[0, 0], [1, 1]]}, "^station 'ward': routes sum to 2"),
        ({"unserved_routing": [[0, 0], [1, 1]]}, "^station 'ward': unserved routes sum to 2"),
    ],
)
@pytest.mark.parametrize("classes", [{}, {"classes": None}])
def test_what_the_classes_share_is_the_fault_of_the_station(changes, message, classes):
    with pytest.raises(InputError, match=message):
        clinic(**changes | classes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"arrival_rate": [0, 1]}, "^station 'ward': has arrival_rate, .* only the classes"),
        ({"arrival_rate": DAY}, "^station 'desk': has arrival_rate, .* only the classes"),
        ({"initial": [0, 1]}, "^station 'ward': has initial"),
        ({"service_rate": [1, None]}, "class 'high' at station 'ward': service_rate or .* missing"),
        ({"capacity": 4, "low": {"initial": [5, 0]}}, "station 'desk': initial, over all"),
        ({"classes": {}}, "0 classes"),
        ({"classes": {str(k): CustomerClass() for k in range(33)}}, "33 classes.* 1 to 32"),
        ({"classes": ["high"]}, "classes is .* must be {name: CustomerClass}"),
        ({"classes": {"high": {"priority": 1}}}, "class 'high' is .* must be a CustomerClass"),
        ({"classes": {1: CustomerClass()}}, "class 0: the name is 1"),
    ],
)
def test_bad_networks_with_classes(changes, message):
    with pytest.raises(InputError, match=message):
        clinic(**changes)


def test_a_class_needs_a_service_time_wherever_a_change_or_an_overflow_takes_it():
    for own in ({"becomes": {"b": 0.1}}, {"unserved_routing": ONWARD, "patience": 1}):
        with pytest.raises(InputError, match=r"class '.' at station 1: service_rate or"):
            only(
                a=CustomerClass(arrival_rate=[1, 0], service_rate=[1, None], **own),
                b=CustomerClass(service_rate=[1, None], routing=ONWARD),
            )


def test_as_many_classes_as_the_limit():
    network = clinic(classes={str(k): CustomerClass(arrival_rate=k) for k in range(32)})
    assert (len(network), network.arrival_rate["31"].tolist()) == (2, [31, 31])


def test_a_class_has_from_the_network_what_it_leaves_out():
    network = clinic({"service_time": [None, 4], "patience": [math.inf, None]}, abandon_rate=3)
    assert {k: v.tolist() for k, v in network.service_rate.items()} == {
        "high": [2, 1],
        "low": [2, 0.25],
    }
    assert network.abandon_rate["high"].tolist() == [3, 3]
    assert network.abandon_rate["low"].tolist() == [0, 3]
    assert network.routing["low"].toarray().tolist() == ONWARD
    assert (network.servers.tolist(), network.names) == ([3, 4], ("desk", "ward"))


def test_the_class_changes_before_it_is_routed():
    # The rows and columns: high and low at the desk, and then at the ward.
    assert model_of(rich()).routing.toarray()[:2].tolist() == [[0, 0, 0.5, 0], [0, 0, 0.125, 0.75]]
    assert rich().routing["low"].toarray().tolist() == [[0, 1], [0, 0]]


def test_waiting_places_without_classes_read_back_as_given():
    network = Network(arrival_rate=1, service_rate=1, servers=[2, 3], queue_capacity=[4, math.inf])
    assert network.queue_capacity.tolist() == [4, math.inf]
    assert network.capacity.tolist() == [math.inf] * 2
    assert model_of(with_changes(network, servers=[5, 5])).capacity.tolist() == [9, math.inf]
    assert repr(network).splitlines()[1].split()[4:] == ["queue_capacity", "routes"]


@pytest.mark.parametrize(
    "form", [np.array, tuple, pd.Series, lambda values: pd.Series(values, index=["desk", "ward"])]
)
def test_the_forms_of_an_argument_agree(form):
    low = {"arrival_rate": [2.0, 1.0], "service_time": [1, 2], "queue_capacity": [3, 4]}
    shared = {"blocking": [False, True], "preemptive": [True, False]}
    given = clinic(
        {key: form(value) for key, value in low.items()} | {"routing": sparse.csr_array(ONWARD)},
        **{key: form(value) for key, value in shared.items()},
    )
    assert digest(given) == digest(clinic(low, **shared))


def test_times_may_be_text_or_from_scipy():
    network = clinic({"patience": "30 min", "service_time": stats.uniform(2, 2)}, time_unit="hour")
    assert network.patience["low"].tolist() == [0.5, 0.5]
    assert network.service_rate["low"] == pytest.approx([1 / 3, 1 / 3])


def test_the_network_keeps_its_own_copy():
    rates, chances = np.array([2.0, 0.0]), np.array([0.5, 0.0])
    network = clinic({"arrival_rate": rates, "becomes": {"high": chances}})
    before = digest(network)
    rates[:] = chances[:] = 0.25
    network.routing["low"].data[:] = 0
    network.classes["low"].becomes["high"][:] = 0
    assert digest(network) == before


@each_network
def test_its_attributes_build_it_again(build):
    network = build()
    again = Network(classes=network.classes, **{key: getattr(network, key) for key in SHARED})
    assert repr(again) == repr(network)
    assert digest(again) == digest(network)


@each_network
def test_copies_are_the_same(build):
    network = build()
    assert digest(with_changes(network)) == digest(network)
    assert digest(pickle.loads(pickle.dumps(network))) == digest(network)


def test_a_change_by_buffer_keeps_the_rest():
    changed = with_changes(clinic({"becomes": {"high": 0.5}}), service_rate=[2, 5, 1, 1])
    assert digest(changed) == digest(clinic({"becomes": {"high": 0.5}, "service_rate": [5, 1]}))


@pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")
@pytest.mark.parametrize("name", ["rich", "unvisited"])
def test_a_stored_result_gives_the_network_back(name, tmp_path):
    network = NETWORKS[name]()
    qe.simulate(network, 2, scheme="exact", seed=1, threads=1, output=tmp_path / "run.h5")
    stored = qe.load_result(tmp_path / "run.h5").network
    assert (repr(stored), digest(stored)) == (repr(network), digest(network))


def test_every_difference_changes_the_digest():
    lows = [{}, {"priority": 3}, {"becomes": {"high": 0.1}}, {"becomes": {"high": 0.2}}]
    lows += [{"balk_probability": 0.1}, {"queue_capacity": 9}, {"unserved_routing": ONWARD}]
    networks = [*map(clinic, lows), clinic(preemptive=True), clinic(capacity=9)]
    networks += [clinic(capacity=9, blocking=True), clinic(unserved_routing=ONWARD)]
    networks.append(clinic(classes=dict(zip("ab", clinic().classes.values(), strict=True))))
    assert len(set(map(digest, networks))) == len(networks)


def test_display():
    network = clinic({"becomes": {"high": 0.2}})
    title, header, *rows = (" ".join(line.split()) for line in repr(network).splitlines())
    assert title == "Network: 2 stations, 2 classes, 7 servers, 3 routes"
    assert header == "station class priority arrival_rate service_rate servers routes"
    assert rows[1] == "desk low 2 2 2 3 ward as high: 0.1, ward: 0.4"
    assert "&lt;b&gt;" in clinic(classes={"<b>": CustomerClass()})._repr_html_()
    assert repr(CustomerClass(priority=1, patience=3)) == "CustomerClass(priority=1, patience=3)"


def test_loading_classes_needs_no_numba():
    code = "import sys, qeuler_hpc as q; q.load_network('emergency'); exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
