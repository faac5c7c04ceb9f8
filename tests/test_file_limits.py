"""Files past a limit are refused, and a large table is gone through once."""

import gzip
import io
import tomllib
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from model_files import counts, load, workbook

import qeuler_hpc as qe
from qeuler_hpc.reading.nesting import check_nesting
from qeuler_hpc.reading.tables import shelf, survey, text

DESK = 'time_unit = "minute"\n[stations.a]\nservers = 1\nservice_time = 1\narrivals = "f.csv"'


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("\n[" + "a." * 2000 + "a]", "line 2: a key has 2,001 dotted parts"),
        ('"a" . ' * 100_000 + "a = 1", "line 1: a key has 100,001 dotted parts"),
        ("\u201ca\u201d." * 100_000 + "a = 1", "line 1: a key has 100,001 dotted parts"),
        ("x = " + "{a=" * 5000, "line 1: brackets nest"),
        ("#\n[stations." + "a" * 20_000 + "]", "line 2: a key has 20,009 characters"),
        ("'" + "a" * 20_000 + "' = 1", "line 1: a key has 20,002 characters"),
    ],
    ids=range(6),
)
def test_the_shape_of_a_model_file(tmp_path, model, message):
    with pytest.raises(qe.InputError, match=message):
        load(tmp_path, model)


def test_the_shape_of_a_table_in_a_cell(tmp_path):
    table = "name,servers,service_time\na,{" + "a." * 9000 + "a=1},1\n"
    with pytest.raises(qe.InputError, match="line 2: servers: a key has 9,001 dotted parts"):
        load(tmp_path, 'stations = "s.csv"', s=table)


def test_strings_comments_and_numbers_have_no_shape():
    deep = "[{." * 20_000
    model = f"""a = "\\"{deep}"  # {deep}\nb = ['{deep}']\n"""
    model += f"c = '''\n{deep}'''\n" + f'd = """{deep}"""\n'
    model += f"e = {[0.5] * 9000}"
    assert tomllib.loads(model)["b"] == [deep]
    check_nesting(model, str)
    with pytest.raises(qe.InputError, match="brackets"):
        check_nesting(f"{model}\nf = {'[' * 33}", str)


def test_what_a_packed_file_unpacks_to(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_UNPACKED_BYTES", 5_000_000)
    monkeypatch.setattr(survey, "MAX_UNPACKED_BYTES", 1000)
    half = gzip.compress(b"0" * 4_000_000)
    for content in (gzip.compress(b"0" * 6_000_000), half + half, workbook("xlsx", a=[[1]])):
        with pytest.raises(qe.InputError, match="unpacks to more than the limit"):
            load(tmp_path, DESK, f=content)


@pytest.mark.parametrize("kind", ["gz", "xlsx", "ods"])
def test_a_packed_file_that_is_cut_short(tmp_path, kind):
    rows = [["time", "n"], [0, 1], [1, 2]]
    content = gzip.compress(b"time,n\n0,1\n1,2\n") if kind == "gz" else workbook(kind, a=rows)
    with pytest.raises(qe.InputError, match=r"cut short|cannot be read as"):
        load(tmp_path, DESK, f=content[:-12])


@pytest.mark.parametrize(
    ("kind", "changes"),
    [
        ("xlsx", {b'r="B2"': b'r="XFD1048576"'}),
        (
            "ods",
            {
                b"<table:table-row>": b'<table:table-row table:number-rows-repeated="500000">',
                b"<table:table-cell ": b'<table:table-cell table:number-columns-repeated="8000" ',
            },
        ),
    ],
)
def test_a_small_workbook_that_spans_billions_of_cells(tmp_path, kind, changes):
    given, made = io.BytesIO(workbook(kind, a=[["time", "n"], [0, 1]])), io.BytesIO()
    with zipfile.ZipFile(given) as old, zipfile.ZipFile(made, "w") as new:
        for name in old.namelist():
            content = old.read(name)
            for before, after in changes.items():
                content = content.replace(before, after)
            new.writestr(name, content)
    with pytest.raises(qe.InputError, match="may span at most 20,000,000 cells"):
        load(tmp_path, DESK, f=made.getvalue())


def test_a_file_is_read_once_for_all_its_stations(tmp_path, monkeypatch):
    opened, real = [], shelf.read_pieces
    monkeypatch.setattr(shelf, "read_pieces", lambda *it: opened.append(it[0].name) or real(*it))
    queues, model = range(12), 'time_unit = "minute"\n'
    wide = "time," + ",".join(f"q{k}" for k in queues) + "\n"
    wide += "".join(f"{t}:00," + ",".join(str(t * k) for k in queues) + "\n" for t in (8, 9))
    long = "time,queue,n,aht (s)\n"
    long += "".join(f"{t}:00,{k},{t + k},{60 + k}\n" for t in (8, 9) for k in queues)
    for k in queues:
        own = f'file = "long.csv", where = {{ queue = {k} }}'
        model += f"""
            [stations.w{k}]
            servers = 1
            service_time = 1
            arrivals = {{ file = "wide.csv", count = "q{k}" }}
            [stations.l{k}]
            servers = 1
            service_time = {{ distribution = "empirical", {own}, column = "aht" }}
            arrivals = {{ {own}, count = "n" }}"""
    found, _ = load(tmp_path, model, wide=wide, long=long)
    assert sorted(opened) == ["long.csv", "wide.csv"]
    totals = [counts(found, [0, 1440], station)[0] for station in range(24)]
    assert totals == pytest.approx([n for k in queues for n in (17 * k, 17 + 2 * k)])
    assert 60 / found.service_rate[1::2] == pytest.approx([60 + k for k in queues])


@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_log_of_several_pieces_and_batches(tmp_path, end, monkeypatch):
    monkeypatch.setattr("qeuler_hpc.reading.series.frame._UNPACKED_ROWS", 60_000)
    seconds = np.random.default_rng(1).integers(3 * 86_400, size=130_000)
    moments = (datetime(2024, 3, 4) + timedelta(seconds=it) for it in seconds.tolist())
    table = end.join(["arrived,name", *(f"{it:%d.%m.%Y %H:%M:%S},{'é' * 25}" for it in moments)])
    model, _ = load(
        tmp_path, DESK.replace('"f.csv"', '{ file = "f.csv", interval = 0.5 }'), f=table
    )
    assert counts(model, np.arange(8641) / 2) == pytest.approx(np.bincount(seconds // 30))
