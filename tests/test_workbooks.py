"""What only workbooks have: sheets, merged cells, hidden rows and formulas."""

import io
from datetime import time

import openpyxl
import pytest
from desk_tables import DAY, figures, read
from model_files import load, load_noting, workbook

import qeuler_hpc as qe


def test_merged_cells(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    for row in (["Staff"], ["shift", "Mon", "Tue", "Wed"], ["07:00-15:00", 4], [None, 1]):
        book.active.append(row)
    for cells in ("A1:D1", "B3:C3", "A3:A4"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "book")
    model, _ = read(tmp_path, "servers", (tmp_path / "book").read_bytes())
    assert figures(model, "servers", [8, 32, 56]) == [5, 4, 0]


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_a_model_in_one_workbook(tmp_path, kind):
    stations = [["name", "servers", "service_time"], ["a", 2, time(0, 4, 30)], [7, 3, 1.234]]
    routes = [["from", "to", "probability (%)"], ["a", 7, 0.25]]
    book = workbook(kind, Stations=stations, flows=routes)
    text = 'time_unit = "minute"\nstations = "b.csv"\nroutes = { file = "b.csv", sheet = "flows" }'
    model, said = load_noting(tmp_path, text, b=book)
    assert (list(model.names), model.routing[0, 1]) == (["a", "7"], 0.25)
    assert 1 / model.service_rate == pytest.approx([4.5, 1.234])
    assert "formatted as percent" in said
    with pytest.raises(qe.InputError, match=r"has the sheets \['Stations', 'flows'\]; name one"):
        read(tmp_path, "arrivals", book)


def test_text_in_a_workbook_may_have_thousands(tmp_path):
    book = workbook("xlsx", notes=[["Read me"]], a=[["time", "n"], [0, "1.200"], [1, "1.300"]])
    with pytest.raises(qe.InputError, match=r"'1\.200', which may have thousands"):
        read(tmp_path, "arrivals", book)


def test_a_hidden_row_is_named(tmp_path):
    book = openpyxl.Workbook()
    for row in (["shift", "n"], ["8-16", 1], ["9-17", 2]):
        book.active.append(row)
    book.active.row_dimensions[3].hidden = book.active.row_dimensions[9].hidden = True
    book.save(data := io.BytesIO())
    assert "line 3: the row is hidden" in read(tmp_path, "servers", data.getvalue(), DAY)[1]


@pytest.mark.parametrize(("cell", "shown"), [("#DIV/0!", "#DIV/0!"), ("=1+1", "#FORMULA")])
def test_a_formula_without_a_value_is_no_empty_cell(tmp_path, cell, shown):
    book = workbook("xlsx", s=[["name", "servers", "service_time", "capacity"], ["a", 1, 1, cell]])
    with pytest.raises(qe.InputError, match=f"sheet 's', line 2: capacity is '{shown}"):
        load(tmp_path, 'stations = "b.csv"', b=book)
