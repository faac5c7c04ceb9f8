"""Classes, balking, blocking and unserved routes in model files and tables."""

import math

import pytest
from model_files import load

from qeuler_hpc import CustomerClass, Distribution, InputError, Network, QeulerWarning, Schedule
from qeuler_hpc.model.network import model_of

WRITTEN = """
time_unit = "hour"

[stations.desk]
servers = 3
service_time = "30 min"
patience = 2
preemptive = true
routes = { ward = 0.5 }
unserved_routes = { ward = 0.25 }

[stations.ward]
servers = 4
service_rate = 1
queue_capacity = 2
blocking = true

[classes.high]
priority = 1
patience = inf

[classes.high.stations.desk]
arrival_rate = 1
routes = {}

[classes.low]
priority = 2

[classes.low.stations.desk]
arrival_rate = { times = [0, 8], values = [1, 3], period = 24 }
balk_probability = "10%"
becomes = { high = 0.2 }
unserved_routes = { ward = 1 }

[classes.low.stations.ward]
service_time = { distribution = "fixed", value = "2 h" }
initial = 3
queue_capacity = 0
"""
TABLES = """
time_unit = "hour"
stations = "stations.csv"
routes = "routes.csv"
unserved_routes = "unserved.csv"
classes = { high = { priority = 1, patience = inf }, low = { priority = 2 } }
"""
STATIONS = """\
name,class,servers,service time (min),patience,preemptive,blocking,queue capacity,\
arrival rate,balk probability,becomes,initial
desk,,3,30,2,yes,,,,,,
desk,high,,,,,,,1,,,
desk,low,3,,,,,,"{ times = [0, 8], values = [1, 3], period = 24 }",10%,{ high = 0.2 },
ward,low,,"{ distribution = 'fixed', value = 120 }",,,,0,,,,3
ward,,4,60,,FALSE,TRUE,2,,,,
"""
FILES = {
    "stations": STATIONS,
    "routes": "from,to,probability,class\ndesk,ward,0.5,\ndesk,ward,0,high\n",
    "unserved": "Customer class,from,to,probability\n,desk,ward,25%\nlow,desk,ward,1\n",
}


def in_python():
    return Network(
        names=["desk", "ward"],
        servers=[3, 4],
        service_rate=[2, 1],
        abandon_rate=[0.5, 0],
        queue_capacity=[math.inf, 2],
        blocking=[False, True],
        preemptive=[True, False],
        routing=[[0, 0.5], [0, 0]],
        unserved_routing=[[0, 0.25], [0, 0]],
        time_unit="hour",
        classes={
            "high": CustomerClass(
                priority=1, arrival_rate=[1, 0], abandon_rate=0, routing=[[0, 0], [0, 0]]
            ),
            "low": CustomerClass(
                priority=2,
                arrival_rate=[Schedule([0, 8], [1, 3], period=24), 0],
                balk_probability=[0.1, 0],
                becomes={"high": [0.2, 0]},
                service_time=[None, Distribution("fixed", value=2)],
                initial=[0, 3],
                queue_capacity=[None, 0],
                unserved_routing=[[0, 1], [0, 0]],
            ),
        },
    )


@pytest.mark.parametrize(("text", "files"), [(WRITTEN, {}), (TABLES, FILES)], ids=["toml", "csv"])
def test_a_file_says_what_python_does(tmp_path, text, files):
    assert load(tmp_path, text, **files)[0].digest() == model_of(in_python()).digest()


def test_the_rules_need_no_classes(tmp_path):
    model, _ = load(tmp_path, WRITTEN.partition("[classes")[0] + "balk_probability = 0.5")
    assert model.classes is None
    assert (model.blocking.tolist(), model.capacity.tolist()) == ([False, True], [math.inf, 6])
    assert model.balk_probability.tolist() == [0, 0.5]
    assert model.unserved.toarray().tolist() == [[0, 0.25], [0, 0]]


def test_a_station_needs_no_row_of_its_own(tmp_path):
    text = 'stations = "s.csv"\n[classes.a]\nservice_rate = 5\n[classes.b.stations.x]\ninitial = 1'
    rows = "name,class,servers,arrival_rate,service_time\nx,a,2,1,\nx,b,2,3,4\ny,a,7,,0.5\n"
    model, _ = load(tmp_path, text, s=rows)
    assert (model.names, model.servers.tolist()) == (("x", "y"), [2, 2, 7, 7])
    assert model.service_rate[:3].tolist() == [5, 0.25, 2]
    assert (model.arrival_scale.tolist(), model.initial.tolist()) == ([1, 3, 0, 0], [0, 1, 0, 0])


def test_each_class_has_its_own_data(tmp_path):
    text = """time_unit = "hour"
    stations.x = { servers = 1, service_rate = 9 }
    classes.a.stations.x = { arrivals = { file = "n.csv", count = "a" }, batch_size = 2 }
    classes.b.stations.x = { arrivals = { file = "n.csv", count = "b" }, arrival_scale = 3 }
    """
    model, run = load(tmp_path, text, n="time,a,b\n0,1,5\n1,2,6\n")
    assert [model.profiles[k].rate.peak for k in model.profile] == [2, 6]
    assert (model.arrival_scale.tolist(), run["horizon"]) == ([2, 3], 2)


@pytest.mark.parametrize("heading", ["class", "priority", "becomes", "bed capacity", "probability"])
def test_without_classes_a_column_of_notes_stays_one(tmp_path, heading):
    rows = f"name,servers,service_time,capacity,{heading}\nx,2,1,5,A\ny,3,1,,B\n"
    with pytest.warns(QeulerWarning, match=f"left out: '{heading}'"):
        model, _ = load(tmp_path, 'stations = "s.csv"', s=rows)
    assert (model.classes, model.servers.tolist()) == (None, [2, 3])


LOW = "class 'low' at station 'desk': "


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("high = 0.2", "hgih = 0.2", LOW + "becomes 'hgih', which is not a class; did you mean"),
        ("high = 0.2", "high = 2", LOW + "the chance of becoming 'high' is 2"),
        ("{ high = 0.2 }", '"high"', LOW + "becomes is 'high', and must be a table"),
        ('"10%"', "10", LOW + "balk_probability is 10"),
        ("ward = 1 }", "ward = 2 }", LOW + "unserved routes sum to 2"),
        ("ward = 1 }", "wrad = 1 }", LOW + "has an unserved route to 'wrad'"),
        ("ward = 0.25", "ward = 1.25", "toml: station 'desk': unserved routes sum to 1.25"),
        ('balk_probability = "10%"', "servers = 2", LOW + "servers is for all classes"),
        ('balk_probability = "10%"', "priority = 2", LOW + "priority belongs under"),
        ("balk_probability", "balk_probabilty", LOW + "unknown key .* did you mean"),
        ("low.stations.ward", "low.stations.wards", "class 'low': .* 'wards', which is not a st"),
        ("priority = 2", "priority = 2.5", "class 'low': priority is 2.5"),
        ("priority = 2", "routes = { ward = 1 }", "class 'low': routes belongs under"),
        ("priority = 2", "service_time = 1\nservice_rate = 1", LOW + "has both"),
        ("patience = 2", "arrival_rate = 2", "station 'desk': has arrival_rate, .* only the cl"),
        ("patience = 2", "becomes = {}", "station 'desk': has becomes"),
        ("service_rate = 1", "", "class 'high' at station 'ward': service_rate or .* missing"),
        ("blocking = true", 'blocking = "ture"', "station 'ward': blocking is 'ture'"),
        ("preemptive", "blocking", "station 'desk': blocking is true, .* never full"),
        ("[classes.low]", "".join(f"[classes.c{k}]\n" for k in range(31)), "33 classes"),
    ],
)
def test_a_bad_file_names_the_class_and_the_station(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, WRITTEN.replace(old, new))


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stations", "desk,high", "desk,hihg", "line 3: class is 'hihg', .* did you mean 'high'"),
        ("stations", "desk,high", "desk,low", "line 4: class 'low' at station 'desk' is also on"),
        ("stations", "low,3", "low,5", "line 4: station 'desk': servers differs"),
        ("stations", "yes,,,,,,", "yes,,,,,{ low = 1 },", "line 2: has becomes, and needs a class"),
        ("stations", "initial", "priority", "priority, which goes under"),
        ("stations", "queue capacity", "queue capacty", "did you mean 'queue_capacity'"),
        ("routes", "0,high", "0,top", "line 3: class is 'top', which is not a class"),
        ("routes", "0.5,", "0.5,high", "line 3: the route of class 'high' from 'desk'"),
        ("unserved", ",1\n", ",1\nlow,desk,desk,1\n", "unserved.csv: " + LOW + "unserved routes"),
    ],
)
def test_a_bad_table_names_the_line(tmp_path, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, TABLES, **FILES | {name: FILES[name].replace(old, new)})


def test_a_column_of_classes_says_what_it_needs(tmp_path):
    rows = "name,class,servers,service_time\nx,a,1,1\nx,b,1,2\n"
    with pytest.warns(QeulerWarning, match=r"needs \[classes.NAME\]"), pytest.raises(InputError):
        load(tmp_path, 'stations = "s.csv"', s=rows)
