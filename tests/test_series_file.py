"""Arrival counts and rosters from CSV files."""

from datetime import datetime, timedelta

import pytest
from model_files import counts, load

import qeuler_hpc as qe

DESK = 'time_unit = "hour"\n[stations.desk]\nservice_rate = 1\n'
CALLS = [5, 1250, 0, 7]
TIMES = [datetime(2024, 3, 13, 23) + timedelta(minutes=30 * k) for k in range(4)]
EDGES = [0, 23, 23.5, 24, 24.5, 25, 48]


def table(row="{:%Y-%m-%d %H:%M},{}", header="time,calls", times=TIMES):
    return "\n".join([header, *map(row.format, times, CALLS)]) + "\n"


def arrivals(folder, calls, keys="", top=""):
    keys = ", ".join(filter(None, ['file = "calls.csv"', keys]))
    return load(folder, f"{top}{DESK}servers = 1\narrivals = {{ {keys} }}", calls=calls)


def serials(zero, unit):
    return [round((time - zero) / unit, 8) for time in TIMES]


SAVED = {
    "clean": (table(), ""),
    "no header": (table(header=""), ""),
    "iso": (table("{:%Y-%m-%dT%H:%M:%S}.000+05:30,{}.0"), ""),
    "german": (table("{:%d.%m.%Y %H:%M};{},0", "Zeit;Anrufe").replace("1250", "1.250"), ""),
    "american": (table('{:%m/%d/%y %I:%M %p},"{:,}"'), ""),
    "british": (table("{:%d/%m/%Y %H:%M}\t{}", "time\tcalls").encode("utf-16"), ""),
    "month names": (table('"{:%a, %b %d, %Y %H:%M}",{}'), ""),
    "chinese": (table("{:%Y年%m月%d日 %H:%M},{}", "时间,来电"), ""),
    "unreadable header": (table(header="время,звонки").encode("cp1251"), ""),
    "bare midnight": (table().replace(" 00:00", ""), ""),
    "midnight as 24:00": (table().replace("14 00:00", "13 24:00"), ""),
    "two time columns": (table("{0:%H:%M},{0:%d-%b-%y},{1}", "Time,Date,Calls"), ""),
    "count first": (table("{1},{0},ok", "calls,time,status"), ""),
    "newest first": ("\n".join(["time,calls", *table().splitlines()[:0:-1]]), ""),
    "title": ("Calls\nExported,2024-04-01\nRows,4\n\n" + table(header="time,calls\n,(n)"), ""),
    "totals": (table() + "\nTotal,1262\n,\n", ""),
    "named": (table("{0},2025-01-01,9,{1}", "Start,Saved,7,007"), 'time="start", count="007"'),
    "pandas series": (table(header=",0"), ""),
    "row numbers": (table("1,{},{}", ",time,calls"), ""),
    "ranges": (
        table("{},{}", times=[f"{t} - {t + timedelta(minutes=30):%H:%M}" for t in TIMES]),
        'timezone = "Asia/Tokyo"',
    ),
    "count heading": (table("{},9,{}", "time,agents,Count"), ""),
    "excel": (
        table("{},{}", times=serials(datetime(1899, 12, 30), timedelta(days=1))),
        'time_format = "excel"',
    ),
    "unix": (
        table("{},{}", "time (s),n", serials(datetime(1970, 1, 1), timedelta(seconds=1))),
        'time_format = "unix"',
    ),
    "another zone": (
        table("{}Z,{}", times=[time - timedelta(hours=9) for time in TIMES]),
        'timezone = "Asia/Tokyo"',
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_counts_however_they_are_saved(tmp_path, form):
    model, run = arrivals(tmp_path, *SAVED[form])
    assert model.clock.origin == datetime(2024, 3, 13)
    assert counts(model, EDGES) == pytest.approx([0, *CALLS, 0])
    assert run == {"horizon": 25}


@pytest.mark.parametrize(
    "calls",
    [
        table("{},{}", "t,n", [8, 8.5, 9, 9.5]),
        table("{1};{0}", "n;time", ["8", "8,5", "9", "9,5"]),
        table("{},{}", "minute,n", [480, 510, 540, 570]),
        table("{},{}", "start (s),n", [28800, 30600, 32400, 34200]),
        table("{},{}", "time,n", ["08:00", "8:30", "9:00 am", "09:30:00"]),
    ],
)
def test_times_without_dates(tmp_path, calls):
    model, _ = arrivals(tmp_path, calls)
    assert model.clock.origin is None
    assert counts(model, [0, 8, 8.5, 9, 9.5, 10]) == pytest.approx([0, *CALLS])


def test_modes(tmp_path):
    model, _ = arrivals(tmp_path, table(), 'mode = "Replay"')
    assert model.profiles[0].amounts(1, range(1), 0, 25).tolist() == [[0, *CALLS]]
    model, run = arrivals(tmp_path, table(), 'mode = "resample", period = "1 h"')
    drawn = model.profiles[0].amounts(1, range(50), 0, 1)
    assert set(map(tuple, drawn.tolist())) == {(5, 1250), (0, 7)}
    assert run == {}


@pytest.mark.parametrize("missing", ["", "n/a", None])
def test_a_missing_count_is_a_reported_gap(tmp_path, missing):
    row = "2024-03-13 23:30,1250\n"
    calls = table().replace(row, "" if missing is None else row.replace("1250", missing))
    with pytest.warns(qe.QeulerWarning, match="1 gap .* from 2024-03-13 23:30"):
        model, _ = arrivals(tmp_path, calls, 'interval = "30 min"')
    assert counts(model, EDGES) == pytest.approx([0, 5, 0, 0, 7, 0])


def test_time_format_settles_the_order_of_a_date(tmp_path):
    calls = "time,calls\n03/04/2024 08:00,1\n03/04/2024 09:00,2\n"
    with pytest.raises(qe.InputError, match=r"line 2: .*'03/04/2024'.*ambiguous.*time_format"):
        arrivals(tmp_path, calls)
    for order, day in (("dmy", datetime(2024, 4, 3)), ("mdy", datetime(2024, 3, 4))):
        assert arrivals(tmp_path, calls, f'time_format = "{order}"')[0].clock.origin == day


def test_the_hour_when_the_clocks_go_back(tmp_path):
    hours = [f"2024-10-27 0{hour}:00" for hour in (0, 1, 1, 2)]
    naive = table("{},{}", times=hours)
    with pytest.raises(qe.InputError, match=r"line 4: .* also on line 3.*timezone ="):
        arrivals(tmp_path, naive)
    with pytest.raises(qe.InputError, match="also on line 3"):
        arrivals(tmp_path, naive, 'timezone = "Asia/Tokyo"')
    offsets = map("{}+0{}:00".format, hours, (1, 1, 0, 0))
    for saved in ((naive, 'timezone = "Europe/London"'), (table("{},{}", times=offsets),)):
        with pytest.warns(qe.QeulerWarning, match="line 3.* added up"):
            model, _ = arrivals(tmp_path, *saved)
        assert counts(model, [0, 1, 2, 3]) == pytest.approx([5, 1250, 7])


def test_run_times_may_be_timestamps(tmp_path):
    top = 'run = { warmup = 2024-03-13 23:30:00, horizon = "2024-03-14 00:30" }\n'
    assert arrivals(tmp_path, table(), top=top)[1] == {"warmup": 23.5, "horizon": 24.5}


@pytest.mark.parametrize(
    ("roster", "period"),
    [
        ("Time;Agents\n18:00;2\n08:00;9\n", ', period = "1 day"'),
        ("from,staff\n13.03.2024,2\n13.03.2024 08:00,9\n13.03.2024 18:00,2\n", ""),
    ],
)
def test_a_roster_from_a_file(tmp_path, roster, period):
    model, _ = load(tmp_path, f'{DESK}servers = {{ file = "roster.csv"{period} }}', roster=roster)
    assert model.rosters[0].at([0, 8, 17, 18]).tolist() == [2, 9, 9, 2]


@pytest.mark.parametrize(
    ("calls", "keys", "message"),
    [
        (table().replace(",5", ",about 5"), "", "calls.csv, line 2: count is 'about 5'"),
        (table().replace(",7", ",-7"), "", "calls.csv, line 5: count is -7"),
        (table().replace(",7", ",7.5"), 'mode = "replay"', "line 5: count is 7.5.* whole"),
        (table().replace("03-13 23:00", "13-33 23:00"), "", "line 2: the time is '2024-13-33"),
        (table().replace("2024-03-14 00:30", "00:30"), "", "line 5: the time .* a date"),
        (table().replace("00:30", "00:30Z"), "", "line 5: .* offset from UTC"),
        (table("{},{},3", "time,calls,agents"), "", "count column is unclear.*'calls', 'agents'"),
        (table(), 'count = "cals"', "no columns named 'cals'; did you mean 'calls'"),
        (table(), 'time_format = "dym"', "time_format is 'dym'"),
        (table(), 'timezone = "Mars"', "timezone is 'Mars'"),
        (table(), 'mode = "repaly"', "did you mean 'replay'"),
        (table(), "perod = 1", "did you mean 'period'"),
        (SAVED["excel"][0], "", 'line 2: .* time_format = "excel"'),
        ("time,calls\n", "", "calls.csv: must have a time column"),
    ],
    ids=range(14),
)
def test_a_fault_names_the_station_and_the_line(tmp_path, calls, keys, message):
    with pytest.raises(qe.InputError, match=f"model.toml: station 'desk': .*{message}"):
        arrivals(tmp_path, calls, keys)


def test_timestamps_need_a_time_unit(tmp_path):
    text = '[stations.a]\nservers = 1\nservice_rate = 1\narrivals = "calls.csv"'
    with pytest.raises(qe.InputError, match="needs a time_unit"):
        load(tmp_path, text, calls=table())
