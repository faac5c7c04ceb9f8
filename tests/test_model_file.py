"""TOML model files."""

import math
import subprocess
import sys
import unicodedata
from pathlib import Path

import pytest
from model_files import counts, load

import qeuler_hpc as qe
from qeuler_hpc.reading.toml_file import MAX_MODEL_BYTES

CLINIC = """\
time_unit = "hour"

[run]
horizon = 168
replications = 100

[stations.triage]
servers = 10
service_time = 0.5          # the mean
arrival_rate = 12
routes = { doctor = 0.8 }

[stations.doctor]
servers = { times = [0, 8, 18], values = [18, 26, 20], period = 24 }
service_rate = 0.5
"""
DESK = 'time_unit = "hour"\n[stations.desk]\nservers = 2\nservice_rate = 1\n'


@pytest.mark.parametrize(
    "saved",
    [
        CLINIC,
        CLINIC.encode("utf-8-sig"),
        CLINIC.encode("utf-16"),
        CLINIC.encode("utf-16-be"),
        CLINIC.encode("utf-32"),
        CLINIC.replace("\n", "\r\n"),
        CLINIC.replace("\n", "\r"),
        CLINIC.replace("the mean", "среднее").encode("cp1251"),
        CLINIC.replace('"hour"', "\u201cHours\u201d").replace(" = ", "\u00a0= "),
        f"```toml\n{CLINIC}```\n",
        CLINIC.replace("0.8", '"80%"').replace("10\n", '"10"\n').replace("100", '"100"'),
        CLINIC.replace("0.5  ", '"30 min"').replace("168", '"1 week"').replace("12", '"288/day"'),
        CLINIC.replace("0.5  ", '"0,5 h"').replace("0.5\n", '"12 per day"\n'),
        CLINIC.replace("[0, 8, 18]", '["00:00", 08:00:00, "6:00 pm"]').replace("24", '"1 day"'),
    ],
    ids=range(14),
)
def test_the_clinic_however_it_is_written(tmp_path, saved):
    model, run = load(tmp_path, saved)
    assert run == {"horizon": 168, "replications": 100}
    assert model.names == ("triage", "doctor")
    assert model.clock.time_unit == "hour"
    assert model.service_rate.tolist() == [2, 0.5]
    assert model.arrival_scale.tolist() == [12, 0]
    assert model.routing.toarray().tolist() == [[0, 0.8], [0, 0]]
    assert model.exit_probability == pytest.approx([0.2, 1])
    assert model.servers[0] == 10
    assert model.rosters[model.roster[1]].at([7, 8, 18, 32]).tolist() == [18, 26, 20, 26]


def test_patience_capacity_and_infinite_servers(tmp_path):
    text = DESK + 'patience = "3 min"\ncapacity = 7\ninitial = 4\n'
    text += "[stations.b]\nservers = inf\nservice_rate = 1\nabandon_rate = 2\n"
    text += '[stations.c]\nservers = "unlimited"\nservice_rate = 1\npatience = inf\n'
    model, _ = load(tmp_path, text)
    assert model.abandon_rate.tolist() == [20, 2, 0]
    assert model.capacity.tolist() == [7, math.inf, math.inf]
    assert model.servers.tolist() == [2, math.inf, math.inf]
    assert model.initial.tolist() == [4, 0, 0]


def test_stations_share_a_schedule_each_with_its_own_scale(tmp_path):
    rate = 'arrival_rate = { times = [0, 2], values = [0, "1/min"], interpolate = "Linear" }\n'
    other = "[stations.b]\nservers = 1\nservice_rate = 1\narrival_scale = 3\n"
    model, _ = load(tmp_path, DESK + rate + other + rate)
    assert len(model.profiles) == 1
    assert counts(model, [0, 2, 3]) == pytest.approx([60, 60])
    assert counts(model, [0, 2, 3], station=1) == pytest.approx([180, 180])


def test_each_station_draws_its_own_daily_level(tmp_path):
    level = "arrivals = { rate = 5, level_variance = 0.04 }\n"
    model, _ = load(tmp_path, DESK + level + "[stations.b]\nservers=1\nservice_rate=1\n" + level)
    assert model.profile.tolist() == [0, 1]
    assert counts(model, [0, 24]) == pytest.approx([120])
    assert model.profiles[0].data.level_variance == 0.04
    assert model.profiles[0].edges(48).tolist() == [0, 24, 48]


def test_run_options(tmp_path):
    text = '[run]\nwarmup = "08:00"\ninterval = "30 min"\nwait_limit = "36 s"\nscheme = "Exact"\n'
    text += f'seed = {2**63 - 1}\nthreads = 2\noutput = "out/a.h5"\ncompression = true\n'
    assert load(tmp_path, DESK + text)[1] == {
        "warmup": 8,
        "interval": 0.5,
        "wait_limit": 0.01,
        "scheme": "exact",
        "seed": 2**63 - 1,
        "threads": 2,
        "output": tmp_path / "out" / "a.h5",
        "compression": True,
    }


def test_layered(tmp_path):
    text = "[layered]\nlayers = 3\nwidth = 5\nservers = 7\nutilization = '90%'\nfan_out = 2\n"
    model, _ = load(tmp_path, 'time_unit = "s"\n' + text)
    assert (model.size, model.routing.nnz, model.clock.time_unit) == (15, 20, "second")
    assert model.arrival_scale[:5] / model.service_rate[:5] == pytest.approx(6.3)


def test_accents_match_in_either_form(tmp_path):
    apart = unicodedata.normalize("NFD", "café")
    text = DESK + f'routes = {{ "café" = 1 }}\n[stations."{apart}"]\nservers=1\nservice_rate=1'
    model, _ = load(tmp_path, text)
    assert model.names == ("desk", "café")
    assert model.routing[0, 1] == 1


def test_a_code_page_is_named_in_the_file(tmp_path):
    text = DESK.replace("desk", '"касса"')
    with pytest.raises(qe.InputError, match=r"line 2: the file is not UTF-8.*encoding ="):
        load(tmp_path, text.encode("cp1251"))
    assert load(tmp_path, ('encoding = "cp1251"\n' + text).encode("cp1251"))[0].names == ("касса",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("servers = 10", "severs = 10", "'triage': unknown key 'severs'; did you mean 'servers'"),
        ("servers = 10", "SERVERS = 10", "did you mean 'servers'"),
        ("servers = 10", "", "'triage': servers is missing"),
        ("servers = 10", "servers = 2.5", "'triage': servers is 2.5, and must be a whole"),
        ("servers = 10", "servers = true", "'triage': servers is True"),
        ("servers = 10", "servers = 10\ncapacity = nan", "'triage': capacity is nan"),
        ("servers = 10", "servers = 10\npatience = 0", "'triage': patience is 0"),
        ("servers = 10", "servers = 10\nservice_rate = 2", "both service_time and service_rate"),
        ("servers = 10", "servers = 10\nservers = 11", "line 9: 'servers = 11'"),
        ("servers = 10", "servers = 10\ntime_unit = 's'", "belongs at the top of the file"),
        ("0.5  ", "0  ", "'triage': service_time is 0"),
        ("0.5  ", "30 min", "line 9: .* text needs quotes"),
        ("0.5  ", "0,5", "line 9: .* a decimal needs a point"),
        ("0.5  ", "'3 parsecs'", "'triage': service_time is '3 parsecs'"),
        ("0.5  ", "{ times = [0], values = [0] }", r"'triage': service_time: .*values\[0\] is 0"),
        ("= 12", "= -1", "'triage': arrival_rate is -1"),
        ("= 12", "= '12 min'", "'triage': arrival_rate is '12 min'"),
        ("= 12", "= 12\narrivals = { rate = 1, level_variance = 1 }", "both arrival_rate and arr"),
        ("doctor = 0.8", "docter = 0.8", "'triage': .* 'docter'.* did you mean 'doctor'"),
        ("doctor = 0.8", "doctor = 0.8, triage = 0.23", "'triage': routes sum to 1.03"),
        ("doctor = 0.8", "doctor = -0.1", "'triage': the route to station 'doctor' is -0.1"),
        ("{ doctor = 0.8 }", "'routes.csv'", "named at the top of the model file"),
        ("[0, 8, 18]", "[0, 18, 8]", r"'doctor': servers: .*times\[2\] is 8"),
        ("period", "perod", "'doctor': servers: unknown key 'perod'; did you mean 'period'"),
        ("horizon", "horizn", r"\[run\]: unknown key 'horizn'; did you mean 'horizon'"),
        ("horizon = 168", "step = 0", r"\[run\]: step is 0"),
        ("= 100", "= 1.5", r"\[run\]: replications is 1.5"),
        ("[run]", "[runs]", "unknown key 'runs'; did you mean 'run'"),
        ("[run]", "[layered]\n[run]", "must have one of"),
        ('"hour"', '"huor"', "time_unit is 'huor'"),
        ('time_unit = "hour"', 'encoding = "zip"', "encoding is 'zip'"),
        ('time_unit = "hour"', 'decimal = ";"', "decimal is ';'"),
        ("= 168", "= " + "[" * 5000, "line 4: brackets nest more deeply"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_gets_one_message_with_the_file_and_the_place(tmp_path, old, new, message):
    with pytest.raises(qe.InputError, match=rf"model\.toml.*{message}"):
        load(tmp_path, CLINIC.replace(old, new, 1))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b" \n", "is empty"), (b"PK\x03\x04", "workbook"), (b"abcdefg\0", "line 1: has a NUL")],
)
def test_what_is_not_text_is_named(tmp_path, content, message):
    with pytest.raises(qe.InputError, match=message):
        load(tmp_path, content)


def test_paths_that_are_no_model(tmp_path):
    with (tmp_path / "huge.toml").open("wb") as file:
        file.truncate(MAX_MODEL_BYTES + 1)
    for path, message in [
        (tmp_path / "huge.toml", "limit of 50 MB"),
        (tmp_path / "huge", "did you mean .*huge.toml"),
        (tmp_path / "absent.toml", "no such model file"),
        (tmp_path, "cannot be read"),
        ("hospitl", "did you mean 'hospital'"),
        (3, "must be a path"),
    ]:
        with pytest.raises(qe.InputError, match=message):
            qe.load_network(path)


def test_loading_does_not_import_the_slow_libraries():
    code = "import sys, qeuler_hpc; qeuler_hpc.load_network('hospital'); print(*sys.modules)"
    root = Path(qe.__file__).parents[1]
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True).split()
    assert "tomllib" in modules
    assert not {"pandas", "numba", "h5py"} & set(modules)
