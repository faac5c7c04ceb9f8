"""Stations and routes as CSV tables, and the reader that all tables share."""

import csv
import io
import math
import random
from collections import deque

import numpy as np
import pytest
from model_files import load

import qeuler_hpc as qe
from qeuler_hpc.reading import station_table
from qeuler_hpc.reading.tables.cells import split_cells
from qeuler_hpc.reading.tables.numbers import AmbiguousNumber, parse_number

MODEL = 'time_unit = "minute"\nstations = "stations.csv"\nroutes = "routes.csv"\n'
STATIONS = "name,servers,service_time,arrival_rate\nNA,10,0.5,12\n007,2600,2.125,\n7,inf,4,1.5\n"
ROUTES = "from,to,probability\nNA,007,0.333\nNA,7,0.25\n7,007,1\n"
ALONE = 'stations = "stations.csv"\n'


def by_row(change):
    return lambda text: "".join(change(row.split(",")) + "\n" for row in text.splitlines())


def header(change):
    return lambda text: change(text[: text.index("\n")]) + text[text.index("\n") :]


FORMS = {
    "clean": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "thousands": lambda text: text.replace(",", ";").replace(".", ",").replace("2600", "2.600"),
    "quoted commas": by_row(lambda row: ",".join(f'"{c.replace(".", ",")}"' for c in row)),
    "quoted thousands": lambda text: text.replace("2600", '"2,600"'),
    "spaces": by_row(lambda row: " , ".join(row)),
    "reversed": by_row(lambda row: ",".join(row[::-1])),
    "empty columns": by_row(lambda row: "," + ",".join(row) + ",,"),
    "headings": header(lambda line: line.title().replace("_", " ")),
    "title": lambda text: "sep=,\nClinic, 2024\nName,Front desk\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n\n  \n,,\n"),
    "no last line end": str.rstrip,
    "percentages": lambda text: text.replace("0.333", "33.3%").replace("0.25", "25 %"),
    "units": lambda text: text.replace("0.5", "30 s").replace(",4,", ",0:04:00,"),
    "totals": lambda text: text + ("Total,inf,6.625,13.5" if "name" in text else "Total,,1.583"),
}


@pytest.mark.parametrize("form", FORMS)
def test_tables_however_they_are_saved(tmp_path, form):
    model, _ = load(tmp_path, MODEL, stations=FORMS[form](STATIONS), routes=FORMS[form](ROUTES))
    assert model.names == ("NA", "007", "7")
    assert model.servers.tolist() == [10, 2600, math.inf]
    assert model.service_rate.tolist() == [2, 1 / 2.125, 0.25]
    assert model.arrival_scale.tolist() == [12, 0, 1.5]
    assert model.routing.toarray().tolist() == [[0, 0.333, 0.25], [0, 0, 0], [0, 1, 0]]


def test_a_heading_gives_its_column_a_unit(tmp_path):
    stations = "Name,Servers,Service time (s),Arrival rate [per hour]\na,1,30,120\nb,1,2 min,\n"
    model, _ = load(tmp_path, MODEL, stations=stations, routes="From,To,Probability %\na,b,0.5")
    assert model.service_rate.tolist() == [2, 0.5]
    assert model.arrival_scale.tolist() == [2, 0]
    assert model.routing[0, 1] == 0.005


def test_cells_may_hold_schedules_and_routes(tmp_path):
    roster = "{ times = ['00:00', '01:00'], values = [1, 5] }"
    stations = f"name;servers;service_rate;routes\na;{roster};1;{{ b = 0.5 }}\nb;3;1\nc;{roster};1"
    model, _ = load(tmp_path, 'time_unit = "min"\n' + ALONE, stations=stations)
    assert model.roster.tolist() == [0, -1, 0]
    assert model.rosters[0].at([59, 60]).tolist() == [1, 5]
    assert model.routing[0, 1] == 0.5


@pytest.mark.parametrize(
    ("name", "encoding"), [("Приём", "cp1251"), ("急诊", "gbk"), ("ウケツケ", "cp932")]
)
def test_other_scripts_need_their_code_page_named(tmp_path, name, encoding):
    table = f"name,servers,service_rate\n{name},1,1\n"
    assert load(tmp_path, ALONE, stations=table)[0].names == (name,)
    with pytest.raises(qe.InputError, match=r"stations.csv, line 2: .* not UTF-8.*encoding ="):
        load(tmp_path, ALONE, stations=table.encode(encoding))
    model, _ = load(tmp_path, f'encoding = "{encoding}"\n{ALONE}', stations=table.encode(encoding))
    assert model.names == (name,)


def test_western_text_is_read_with_a_warning(tmp_path):
    table = "name,servers,service_rate\nGröße à Noël,1,1\n".encode("cp1252")
    with pytest.warns(qe.QeulerWarning, match="read as cp1252"):
        assert load(tmp_path, ALONE, stations=table)[0].names == ("Größe à Noël",)


def test_decimal_settles_an_ambiguous_number(tmp_path):
    table = "name\tservers\tservice_rate\na\t1\t1.250\n"
    with pytest.raises(qe.InputError, match=r"line 2: service_rate is '1.250'.*decimal ="):
        load(tmp_path, ALONE, stations=table)
    assert load(tmp_path, ALONE + 'decimal = "."', stations=table)[0].service_rate == 1.25
    assert load(tmp_path, ALONE + 'decimal = ","', stations=table)[0].service_rate == 1250


def test_a_station_may_be_called_total_and_notes_are_left_out(tmp_path):
    table = "name,servers,service_rate,notes\na,1,1,new\nb,1,1\nTotal,5,1\n"
    with pytest.warns(qe.QeulerWarning, match="left out: 'notes'"):
        assert load(tmp_path, ALONE, stations=table)[0].names == ("a", "b", "Total")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("arrival_rate", "arival_rate", "stations.csv: unknown column 'arival_rate'; did you mean"),
        ("arrival_rate", "Servers", "stations.csv: has two columns for servers"),
        ("arrival_rate\n", "arrival_rate\n,,min,\n", "a unit belongs in its heading"),
        ("2600", "many", "stations.csv, line 3: servers is 'many'"),
        ("2600", "", "stations.csv: station '007': servers is missing"),
        ("2600", "-1", "stations.csv: station '007': servers is -1"),
        (",12", ",nan", "stations.csv, line 2: arrival_rate is 'nan'"),
        ("0.5", "0,5", "stations.csv, line 2: has 5 cells for 4 columns"),
        ("\n7,inf", "\n\nNA,inf", "stations.csv, line 5: station 'NA' is also on line 2"),
        ("\n7,inf", "\n,inf", "stations.csv, line 4: name is empty"),
        ("\n007,2600", '\n"007,2600', "stations.csv, line 3: .* quotes do not close"),
        ("probability", "p", "routes.csv: has no column 'probability'"),
        ("NA,7,", "NA,8,", "routes.csv, line 3: to is '8', which is not a station"),
        ("NA,7,", "NA,007,", "routes.csv, line 3: the route .* is also on line 2"),
        ("0.25", "25", "routes.csv, line 3: probability is '25'.* percentage"),
        ("0.25", "", "routes.csv, line 3: probability is ''"),
        ("0.25", "0.75", "routes.csv: station 'NA': routes sum to 1.083"),
        ("name,", "name" + "," * 1000, "limit of 1,000 columns"),
    ],
    ids=lambda text: text[:20],
)
def test_a_fault_names_the_table_and_the_place(tmp_path, old, new, message):
    with pytest.raises(qe.InputError, match=message):
        load(tmp_path, MODEL, stations=STATIONS.replace(old, new), routes=ROUTES.replace(old, new))


def test_a_table_of_many_chunks(tmp_path, monkeypatch):
    size = 30_000
    rows = [f"s{k},{k},2\n" for k in range(size)]
    stations = "name,servers,service_rate\n" + "".join(rows)
    routes = "from,to,probability\n" + "".join(f"s{k + 1},s{k},0.5\n" for k in range(size - 1))
    model, _ = load(tmp_path, MODEL, stations=stations, routes=routes + "\n\n")
    assert np.array_equal(model.servers, np.arange(size))
    assert np.array_equal(model.routing.indices, np.arange(size - 1))
    for ending in ("s1,nobody,1", "\n" * 3 + "s1,nobody,1"):
        with pytest.raises(qe.InputError, match=f"line {size + 1 + ending.count(chr(10))}: to is"):
            load(tmp_path, MODEL, routes=routes + ending)
    monkeypatch.setattr(station_table, "MAX_STATION_ROWS", 1000)
    with pytest.raises(qe.InputError, match="may have 1,000 rows"):
        load(tmp_path, MODEL)


def test_cells_are_split_as_the_csv_module_splits_them():
    rng = random.Random(0)
    pieces = ["a", "b", "", '"c"', '""', '"d,e"', '"f""g"', 'h"i', '"j\nk"', '"', '"l"m', ",", "\n"]
    weights = [20, 20, 5, 20, 3, 1, 1, 1, 1, 1, 1, 1, 1]
    for _ in range(3000):
        text = "".join(",".join(rng.choices(pieces, weights, k=3)) + "\n" for _ in range(3))
        try:
            expected = list(csv.reader(io.StringIO(text), strict=True))
        except csv.Error:
            expected = None
        chunks = split_cells(deque([text]), ",", 3, 0, "table.csv")
        if expected is None or any(any(row[3:]) for row in expected):
            with pytest.raises(qe.InputError):
                list(chunks)
        else:
            rows = [list(row) for chunk in chunks for row in zip(*chunk.columns, strict=True)]
            assert rows == [[*row, "", "", ""][:3] for row in expected]


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("0,125", 0.125),
        ("\u22121,5e2", -150),
        ("\uff11\uff12", 12),
        ("7,1 %", 0.071),
    ],
)
def test_numbers(text, value):
    assert parse_number(text, None) == (value, "")


@pytest.mark.parametrize("text", ["1,2,3", "1.2.3", "12 34", "nan", "about 5", "", "1,234"])
def test_what_is_no_one_number(text):
    with pytest.raises(AmbiguousNumber if text == "1,234" else ValueError):
        parse_number(text, None)
