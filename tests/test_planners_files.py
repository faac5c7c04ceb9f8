"""The small files in cases/files, which are written as planners write them."""

import shutil
import warnings
from datetime import datetime
from pathlib import Path

import pytest
from model_files import counts

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main

FILES = Path(__file__).parent / "cases/files"
pytestmark = pytest.mark.filterwarnings("ignore::qeuler_hpc.QeulerWarning")


def model(name, folder=None, old="", new=""):
    path = FILES / name / "model.toml"
    if folder:
        path = Path(shutil.copytree(FILES / name, folder / name)) / "model.toml"
        path.write_text(path.read_text().replace(old, new))
    return qe.load_network(path)._model


def minutes(*hours):
    return [60 * hour for hour in hours]


@pytest.mark.parametrize(
    ("name", "staff"),
    [
        ("shifts", {5.9: 0, 6: 10, 9: 30, 14: 28, 17: 8, 22: 0, 30: 10}),
        ("shifts-range-cell", {5.9: 0, 6: 10, 9: 30, 14: 28, 17: 8, 22: 0, 30: 10}),
        ("roster-hhmm", {6.9: 0, 7: 6, 9: 9, 13: 0}),
        ("roster-am-pm", {6.9: 0, 7: 6, 9: 9, 16.9: 9, 17: 0}),
        ("roster-weekly-2col", {7: 0, 9.5: 10, 13.5: 10, 18: 2, 129: 4, 133: 0, 176: 10}),
        ("date-dropped-beside-duration", {9: 10, 57: 30}),
    ],
)
def test_rosters(name, staff):
    assert model(name).rosters[0].at(minutes(*staff)).tolist() == list(staff.values())


@pytest.mark.parametrize(
    ("name", "hours", "expected"),
    [
        ("am-pm-ranges", (0, 6, 7, 8, 9, 24), [0, 2, 3, 9, 0]),
        ("rate-heading-ignored", (0, 8, 8.5, 9, 9.5, 24), [0, 30, 60, 30, 0]),
        ("hour-heading-read-as-minutes", (0, 8, 9, 10, 11), [0, 30, 40, 50]),
        ("date-and-hour", (0, 8, 9, 10, 32, 33, 34), [0, 31, 44, 0, 29, 40]),
        ("interval-end", (0, 8, 8.5, 9, 9.5, 24), [0, 31, 44, 58, 0]),
        ("daily-total-blank-time", (0, 8, 8.5, 9, 32, 33), [0, 31, 44, 0, 69]),
        ("one-row-per-customer", (0, 8, 24), [0, 60]),
        ("log-4col", (0, 8, 24), [0, 40]),
        ("wide-dates", (8, 8.5, 9.5, 32, 32.5, 56, 57, 58), [31, 102, 0, 29, 91, 63, 49]),
    ],
)
def test_arrivals(name, hours, expected):
    assert counts(model(name), minutes(*hours)) == pytest.approx(expected)


def test_an_export_asks_for_its_count_and_gives_its_handle_times(tmp_path):
    with pytest.raises(qe.InputError, match=r"unclear among \['Offered', 'Answered'\]"):
        model("acd-export")
    old = 'service_time = "4 min"\narrivals = { file = "calls.csv" }'
    new = 'service_time.file = "calls.csv"\narrivals = { file = "calls.csv", count = "Offered" }'
    with pytest.warns(qe.QeulerWarning, match="read as 04 min 10 s, and not as 04 h 10 min"):
        found = model("acd-export", tmp_path, old, new)
    assert found.clock.origin == datetime(2024, 3, 14)
    assert counts(found, minutes(8, 8.5, 9, 9.5)) == pytest.approx([31, 44, 58])
    means = found.laws["service_time"].laws[0].curve.at(minutes(0, 8.5, 9))
    assert means * 60 == pytest.approx([250, 235, 260])


def test_a_queue_column_is_named_and_picks_rows(tmp_path):
    advice = 'where = { queue = "sales" }'
    with pytest.raises(qe.InputError, match=advice):
        model("queue-long")
    with pytest.warns(qe.QeulerWarning, match=advice):
        model("queue-long-sparse")
    for name in ("queue-long", "queue-long-sparse"):
        found = model(name, tmp_path, '"calls.csv"', f'"calls.csv", {advice}')
        assert counts(found, [0, 1440]) == pytest.approx([75])


def test_lengths_with_a_colon():
    with warnings.catch_warnings(action="error"):
        assert model("aht-mmss-heading").service_rate == pytest.approx([1 / 4.5])
    with pytest.warns(qe.QeulerWarning, match="wait_limit is '0:20'.* 20 min, and not as 20 s"):
        model("wait-limit-mmss")


def test_a_matrix():
    expected = [[0, 0.3, 0.5], [0, 0, 1], [0, 0, 0]]
    assert model("matrix-blank-corner").routing.toarray().tolist() == expected


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("first-row-bad", "line 2: the time is '2024-03-14 08:0'"),
        ("routes-first-probability-empty", "line 2: probability is ''"),
    ],
)
def test_a_faulty_first_row(name, cause):
    with pytest.raises(qe.InputError, match=cause):
        model(name)


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("shifts", ["'end': the end", "3 shifts of 8 hours", "304 server-hours"]),
        ("roster-no-period-midnight", ['To repeat it, set period = "1 day"']),
        ("date-dropped-beside-duration", ["'Day': the day", "not used: 'Talk'", "250 arrivals"]),
        ("interval-end", ["2024-03-14 08:00 to 2024-03-14 09:30, in intervals of 30 min"]),
        ("daily-total-blank-time", ["left out: the days' totals (line 2 and 1 more)"]),
    ],
)
def test_check_shows_how_a_file_was_read(name, said, capsys):
    assert main(["check", str(FILES / name / "model.toml")]) == 0
    text = " ".join("".join(capsys.readouterr()).split())
    assert [each for each in said if each not in text] == []


def test_a_horizon_that_leaves_most_of_the_data_unused(capsys):
    path = str(FILES / "wide-dates/model.toml")
    assert main(["check", path, "--horizon", "1 day"]) == 0
    assert "takes in only 36% of the arrivals" in " ".join(capsys.readouterr().err.split())
    assert main(["check", path, "--horizon", "2 days"]) == 0
    assert "takes in only" not in capsys.readouterr().err
