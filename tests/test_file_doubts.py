"""A table that may mean two things is refused or named to the user, and the advice works."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from desk_tables import DAY, DESK, WEEK, figures, read
from model_files import counts, load, load_noting

import qeuler_hpc as qe

LONDON = 'timezone = "Europe/London"'
# The key, the table, further keys, some hours, and the values at them or the arrivals between.
PLAIN = [
    ("arrivals", "time,Avg hourly calls / 08:00,60 / 08:15,120", "", [8, 9], [45]),
    ("arrivals", "time,Calls an hour / 08:00,60 / 08:30,120", "", [8, 9], [90]),
    ("arrivals", "time,half-hourly calls / 08:00,60 / 08:30,120", "", [8, 9], [180]),
    ("arrivals", "end,n / 2024-03-14 00:29:59,3 / 2024-03-14 00:59:59,5", "", [0, 0.5, 1], [3, 5]),
    ("arrivals", "end,n / 23:29,3 / 23:59,5", "", [23, 23.5, 24], [3, 5]),
    ("arrivals", "date,t,n / 45365,23:00,1 / 45366,00:00,2", "", [23, 24, 25], [1, 2]),
    ("arrivals", "date,hour,n / 45365,23,1 / 45366,0,2", "time_format='excel'", [24, 25], [2]),
    ("servers", "name,date,shift / A,45365,8-16 / B,45367,8-16", "", [9, 33, 57], [1, 0, 1]),
    ("servers", "w/c,Mon,Tue / 2024-03-11,9-17, / 2024-03-18,,9-17", "", [10, 178, 202], [1, 0, 1]),
    ("servers", "week ending,Mon,Sun / 2024-03-17,9-17,9-12", "", [10, 34, 154], [1, 0, 1]),
    ("servers", "name,2024-03-11 00:00,2024-03-12 00:00 / A,off,9-17", "", [10, 11], [1, 1]),
    ("servers", "name,start,end / A,8,16", f"{DAY}, time_format='hhmm'", [7, 8, 16], [0, 1, 0]),
    ("servers", "name,M,T,W,Th,F / A,9-17,9-17,,9-17,9-17", "", [10, 34, 58, 82], [1, 1, 0, 1]),
    ("servers", "name,shift,days off / A,8-16,Sat/Sun / B,8-16,", "", [10, 130], [2, 1]),
    ("servers", "name,shift,M,T,W,T,F,S,S / A,8-16,x,,,Y,n,,", "", [10, 34, 82], [1, 0, 1]),
    ("servers", "name,8:00-9:00,9:00-10:00 / A,x,x / B,,x", DAY, [8, 9, 10], [1, 2, 0]),
    ("servers", "name,8am-9am,9am-1pm,1pm-2pm / A,x,,x / B,,Y,x", DAY, [8, 12, 13], [1, 1, 2]),
    ("servers", "A,08:00,16:00 / B,off,off / C,09:00,17:00", DAY, [8, 12, 16], [1, 2, 1]),
    ("servers", "A,8am-4pm / B, / C,off / D, / E,9am-5pm", DAY, [8, 12, 16], [1, 2, 1]),
    ("arrivals", ",2024-03-14 / time, / 08:03, / 08:20,", "interval=60", [8, 9], [2]),
    ("servers", "days,shift,n / MWF,8-18,8 / TTh,10-16,3", "", [11, 35, 59, 83], [8, 3, 8, 3]),
    ("servers", "agents,Mon,Tue / 3,8-16, / 2,off,9-17", "", [10, 34], [3, 2]),
    ("servers", "day,Early (7am-3pm),Late (3pm-11pm) / Mon,6,5 / Tue,7,4", "", [8, 44], [6, 4]),
    ("arrivals", "weekend,calls / 2024-03-09,240 / 2024-03-10,480", "", [0, 24, 48], [240, 480]),
    ("arrivals", "time,qps / 08:00,1.5 / 08:30,2", "", [8, 8.5, 9], [2700, 3600]),
    ("arrivals", "time,am/pm,n / 11:00,AM,1 / 12:00,PM,2 / 1:00,PM,3", "", [12, 13, 14], [2, 3]),
    ("arrivals", "date,time / 20240314,80302 / 20240314,91500", "interval=60", [8, 9, 10], [1, 1]),
    ("arrivals", "t,q,n / 8:00,a,4 / 9:00,a,6 / Total,,10", "where.q='a'", [8, 9, 10], [4, 6]),
    ("arrivals", "born,time / 1950-01-01,08:03 / 1999-01-01,08:20", "interval=60", [8, 9], [2]),
    (
        "arrivals",
        "q,t,n / a,8:00,4 / b,8:00,6 / All queues,8:00,10",
        "where.q='*', interval=60",
        [8, 9],
        [10],
    ),
    (
        "arrivals",
        "time (UTC),n / 2024-07-01 07:00,1 / 2024-07-01 08:00,2",
        "timezone='Europe/London'",
        [8, 9, 10],
        [1, 2],
    ),
    ("servers", "start,end,n / 22:00,06:00,3", "", [0, 22, 29, 30], [0, 3, 3, 0]),
    ("servers", "shift,n / 22:00-06:00,3 / 23:00-06:00,1", DAY, [5, 6, 22, 23], [4, 0, 3, 4]),
    ("servers", "Von;Bis;Leute / 06:00;14:00;3", DAY, [5, 6, 14], [0, 3, 0]),
    ("servers", "shift,n / 7a-3p,2 / 11-7pm,1", DAY, [7, 11, 15, 19], [2, 3, 1, 0]),
    ("servers", "days,shift,n / Mon-Fri,9-17,2 / weekends,10-14,1", "", [105, 130, 177], [2, 1, 2]),
    ("servers", "start,end / Fri 22:00,Mon 06:00", "", [5, 6, 118, 140], [1, 0, 1, 1]),
    ("servers", "start hour,end hour,n / 6,14,2 / 22,6,inf", DAY, [5, 6, 14], [np.inf, 2, 0]),
    ("servers", "until,n / 08:00,1 / 17:00,5 / 24:00,2", DAY, [0, 8, 17, 24], [1, 5, 2, 1]),
    ("servers", "from,n / 00:00,1 / 08:00,5 / 24:00,1", DAY, [0, 8, 24], [1, 5, 1]),
    ("servers", "from,n / 700,6 / 1730,0", DAY, [7, 17.4, 17.5], [6, 6, 0]),
    ("servers", "team,shift,n / a,6-14,2 / b,6-14,5", "where.team = 'b'", [6], [5]),
    ("arrivals", "time,n / 700,1 / 730,2 / 800,3", "", [7, 7.5, 8, 8.5], [1, 2, 3]),
    ("arrivals", "hour,n / 8.00,1 / 8.50,2 / 9.00,3", "", [8, 8.5, 9, 9.5], [1, 2, 3]),
    ("arrivals", "slot,n / 00:00-06:00,6 / 06:00-07:00,9", "", [0, 1, 6, 7], [1, 5, 9]),
    (
        "arrivals",
        "date,hour ending,n / 2024-03-04,23,1 / 2024-03-04,24,2",
        "",
        [22, 23, 24],
        [1, 2],
    ),
    ("arrivals", "end,n / 23:30,1 / 00:00,2", "", [23, 23.5, 24], [1, 2]),
    ("arrivals", "day,hour,n / 1,23,1 / 2,0,2", "", [23, 24, 25], [1, 2]),
    ("arrivals", "day,time,n / Mon,23:00,1 / Tue,00:00,2", "", [23, 24, 25], [1, 2]),
    ("arrivals", "day,n / Mon,1 / Tue,2", "", [0, 24, 48], [1, 2]),
    ("arrivals", "date,0,1,2,3,4,5 / 2024-03-04,9,8,7,6,5,4", "", [0, 1, 6], [9, 30]),
    ("arrivals", "time,n / 08:00,1 / time,n / 09:00,2 / Made by the switch,", "", [8, 10], [3]),
    ("arrivals", "t,size / 08:01,2 / 08:14,4 / 08:47,3", "count='size', interval=30", [8, 9], [9]),
    ("arrival_rate", "slot,calls per hour / 8am-9am,60", "", [0, 8, 9, 24], [0, 60, 0]),
    ("service_time", "time,AHT (s) / 08:00,120 / 08:30, / 09:00,240", "", [0, 8.7, 9], [2, 2, 4]),
    ("service_time", "time,aht / 08:00,00:04:30 / 09:00,00:03:00", DAY, [8, 9], [4.5, 3]),
    ("service_time", "t,aht_sec / Mon 08:00,60 / Tue 08:00,180", "", [8, 32, 176], [1, 3, 1]),
]


@pytest.mark.parametrize(("key", "table", "keys", "hours", "expected"), PLAIN, ids=lambda _: "")
def test_a_table_that_leaves_no_doubt(tmp_path, key, table, keys, hours, expected):
    model, said = read(tmp_path, key, table, keys)
    assert (figures(model, key, hours), said) == (pytest.approx(expected), "")


# As above, but that the message must give the last of the keys, without which it is doubtful.
ADVISED = [
    ("servers", "name,8:00-9:00,9:00-10:00 / A,1,1 / B,,1", [DAY, "value = 1"], [8, 9], [1, 2]),
    ("servers", "time,n / 0,6 / 730,9 / 1500,2", ['time_format = "number"'], [12, 12.2], [6, 9]),
    ("servers", "name,FTE,Mon,Tue / A,1,9-17, / B,0.5,9-13,", ["value = 1"], [10], [2]),
    ("servers", "shift,agents,absent / 7-15,4,1", [DAY, "value = 'agents'"], [8], [4]),
    ("arrivals", "t,age / 8:00,34 / 8:15,62", ["interval = 15", "count = 1"], [8, 9], [2]),
    ("arrivals", "t,patient,bp / 8:00,A,9 / 8:15,B,7", ["interval=15", "count = 1"], [8, 9], [2]),
    ("servers", "name,shift,Mon,Tue / A,9-17,8,8 / B,9-13,4,", ["value = 1"], [10, 34], [2, 1]),
    ("servers", "staff,shift / 4011,8-16 / 4012,9-17", ["value = 1"], [10], [2]),
    ("servers", "from,n / 8.5,1 / 17.75,0", [DAY, 'time_format = "number"'], [0.2], [1]),
    ("service_time", "time,aht / 08:00,0.003125 / 09:00,0.0025", ['unit = "day"'], [8], [4.5]),
    ("service_time", "t,aht / 8:00,04:30:00 / 9:00,04:00:00", ['unit = "hh:mm:ss"'], [8], [270]),
    ("service_time", "time,ASA (s) / 08:00,30 / 09:00,60", ["value = 'ASA (s)'"], [8], [0.5]),
    ("arrivals", "time,agents / 08:00,3 / 09:00,4", ["count = 'agents'"], [8, 10], [7]),
    (
        "arrivals",
        "Calls per hour by slot / t,n / 8:00,2 / 8:30,4",
        ['unit = "per hour"'],
        [8, 9],
        [3],
    ),
    (
        "arrivals",
        "t,previous calls / 08:01,7 / 08:14,9 / 08:47,3 / 08:50,1",
        ["interval = 60", "count = 1"],
        [8, 9],
        [4],
    ),
    (
        "arrivals",
        "submit,start / 08:50,09:10 / 08:53,09:11 / 09:20,09:27 / 09:21,09:59",
        ["interval = 60", "time = 'submit'"],
        [8, 9, 10],
        [2, 2],
    ),
    ("servers", "from,n / 700,6 / 1300,0", [DAY, 'time_format = "hhmm"'], [7, 13], [6, 0]),
    ("servers", "from,n / 7.30,6 / 13.00,0", [DAY, 'time_format = "hhmm"'], [7.4, 7.5], [0, 6]),
    ("servers", "from,n / 7,6 / 13,0", [DAY, 'time_format = "number"'], [0.2, 7], [6, 0]),
    ("servers", "from,n / 07:00,6 / 13:00,0", [DAY], [7, 13], [6, 0]),
    ("servers", "name,shift,grade / A,9-17,3", ["value = 1"], [9], [1]),
    ("servers", "day,from,n / Sat,09:00,4 / Sat,13:00,0", [WEEK], [9, 129], [0, 4]),
    ("arrivals", "time,calls per day / 08:00,48 / 08:30,96", ['unit = "per day"'], [8, 9], [3]),
    ("arrivals", "time,rate / 08:00,1 / 08:30,2", ['unit = "per minute"'], [8, 9], [90]),
    ("arrivals", "Calls per hour / t,n / 8:00,2 / 8:30,4", ['unit = "per hour"'], [8, 9], [3]),
    ("arrivals", "time / 08:00 / 08:30 / 09:00", ["interval = 60", "count = 1"], [8, 10], [3]),
    (
        "arrivals",
        "t,age / 08:01,70 / 08:14,9 / 08:47,31",
        ["interval=60", "count = 1"],
        [8, 9],
        [3],
    ),
    ("arrivals", "time / 08:01 / 08:14 / 08:47", ['interval = "30 min"'], [8, 8.5, 9], [2, 1]),
    ("arrivals", "time,n / 08:00,5", ['interval = "1 h"'], [8, 9], [5]),
    (
        "arrivals",
        "time,n / 2024-03-04 08:00 IST,1 / 2024-03-04 09:00 IST,2",
        ['timezone = "Asia/Kolkata"'],
        [8, 9, 10],
        [1, 2],
    ),
    (
        "arrivals",
        "time,way / 08:01,in / 08:14,out / 08:47,in / 08:50,out",
        ["interval = 60", 'where = { way = "in" }'],
        [8, 9],
        [2],
    ),
    (
        "arrival_rate",
        "time,calls / 00:00,1 / 00:30,2 / 01:00,0",
        ['unit = "per minute"'],
        [0, 1],
        [90],
    ),
    ("service_time", "time,aht / 08:00,240 / 09:00,180", ['unit = "s"'], [8, 9], [4, 3]),
    ("service_time", "time,stay / 08:00,4:30 / 09:00,3:00", ['unit = "mm:ss"'], [8], [4.5]),
]


@pytest.mark.parametrize(("key", "table", "keys", "hours", "expected"), ADVISED, ids=lambda _: "")
def test_the_advice_works(tmp_path, key, table, keys, hours, expected):
    try:
        _, said = read(tmp_path, key, table, ", ".join(keys[:-1] or [DAY] * (keys == [WEEK])))
    except qe.InputError as error:
        said = str(error)
    assert keys[-1] in said
    model, said = read(tmp_path, key, table, ", ".join(keys))
    assert (figures(model, key, hours), said) == (pytest.approx(expected), "")


@pytest.mark.parametrize(
    ("key", "table", "keys", "message"),
    [
        ("servers", "name,08:00,09:00 / A,1,1 / B,0,1", DAY, "head the columns with spans"),
        ("servers", "name,08:00,09:00 / A,x,x / B,,x", DAY, "head the columns with spans"),
        ("servers", "shift,Mon,Tue / 9-17,A,B / 17-23,C,", "", "line 2: the mark is 'A'"),
        ("servers", "days,shift / Mon,9-17 / Fry,9-17 / Sat,9-17", "", "line 3: the day is 'Fry'"),
        ("servers", "name,8am-9am,9am-1pm / A,mail,desk", DAY, "line 2: the mark is 'mail'"),
        ("servers", "name,Mon In,Mon Out,Tue In,Tue Out / A,8:00,9:00,8:00,9:00", "", "row of its"),
        ("servers", "name,Mon 4 Mar,Tue 5 Mar / A,09:00-17:00,09:00-17:00", "", "has no year"),
        ("servers", "name,in,out,in,out / A,08:00,12:00,13:00,17:00", DAY, "a row of its own"),
        ("servers", "name,Mon,Tue / A,E,L / B,N,E", "", "line 2: the time is 'E'"),
        ("arrivals", "month,n / 2024-01,5 / 2024-02,6", "", "line 2: the time is '2024-01'"),
        ("arrivals", "t,n / 8:00,1 / 8:30,1 / 9:00,1 / 9:10,1", "", "line 5: .* whole number"),
        ("servers", "shift,n / 9-5,3", DAY, "line 2: .*'9-5'.* am or pm"),
        ("servers", "start,end,n / 09:00,,3 / 10:00,18:00,1", DAY, "line 2: the time is ''"),
        ("servers", "start,end,n / 09:00,17:00,1.5", DAY, "line 2: value is 1.5.* whole"),
        ("servers", "start,end,agents / 09:00,17:00,two", DAY, "line 2: value is 'two'"),
        ("servers", "shift,n / 06:00-14:00,3 / 15:00,1", DAY, "line 3: .* with an end"),
        ("servers", "name,Mon,Tue / A,9-17,9-17 / B,late,9-17", "", "line 3: the time is 'late'"),
        ("servers", "day,from,n / Mon,08:00,1 / Tue,08:00,2", DAY, 'period must be "1 week"'),
        ("servers", "from,n / 00:00,1 / 00:00,2", DAY, "give them a column headed end"),
        ("arrivals", "time,n / 12:00,1 / 12:30,1 / 1:00,2 / 1:30,2", "", "line 4: .* am or pm"),
        ("arrivals", "dow,hour,n / 1,8,1 / 2,8,1", "", "'dow' numbers the days"),
        (
            "arrivals",
            "date,slot,n / 2024-03-04,1,5 / 2024-03-04,2,5",
            "",
            "may count the intervals",
        ),
        ("arrivals", "time,n / 08:00,1 / 09:00,2 / ,3", "", "line 4: .* write Total"),
        ("arrivals", "time,calls / 08:00,many / 09:00,few", "", "line 2: count is 'many'"),
        ("arrivals", "t,q,n / 08:00,sales,1", "where.q = 'sale'", "did you mean 'sales'"),
        ("arrivals", "t,q,n / 08:00,sales,1", "where.r = 'a'", "no columns named 'r'"),
        ("arrivals", "t,q,n / 08:00,sales,1", "where = 'q'", "where is 'q', and must"),
        ("arrivals", "t,n / 08:00,1", "sheet = 'a'", "is not a workbook"),
    ],
    ids=lambda _: "",
)
def test_a_refusal_names_the_cause(tmp_path, key, table, keys, message):
    with pytest.raises(qe.InputError, match=message):
        read(tmp_path, key, table, keys)


@pytest.mark.parametrize(
    ("key", "table", "keys", "message"),
    [
        ("servers", "name,Mon,Tue / A,9-17,9-17 / B,9-5,", "", "line 3: .* lasts 20 hours"),
        ("servers", "name,shift,comment / A,9-17, / B,9-17,cancelled", DAY, "says 'cancelled'"),
        ("servers", "shift,names / 9-17,A and B", DAY, "each row counts as one person"),
        ("servers", "Mon-Fri only / start,end,n / 08:00,16:00,6", DAY, "hold on every day"),
        ("servers", "start,end,n / 08:00,16:00,6 / Weekends closed", DAY, "hold on every day"),
        ("servers", "hired,Mon,Tue / 2020-01-01,9-17,9-17", "", "'hired' is not used"),
        ("arrivals", "t (EST),n / 8:00,1 / 9:00,2", LONDON, "as they stand.*EST"),
        ("arrivals", "t,n / 8:00,1 / 9:00,2 / All times are UTC,", LONDON, "as they stand.*UTC"),
        ("arrivals", "Times show the end of each interval / t,n / 8:00,1 / 9:00,2", "", "are ends"),
        (
            "arrivals",
            "call id,t / a,8:01 / a,8:02 / b,8:17",
            "interval=15",
            "several rows have 'a'",
        ),
        ("servers", "name,shift,status / A,9-17, / B,9-17,sick", DAY, "'status' is not used"),
        ("servers", "name,shift / A,9-17 / A,12-20", DAY, "'A' has two shifts at once"),
        ("servers", "name,shift / A,9-17 / open,12-20", DAY, "line 3: the shift has nobody"),
        ("servers", "hire date,shift / 2024-03-04,09:00-17:00", "", "taken for each row's day"),
        ("servers", "slot,n / 8:00,1 / 9:00,1 / 10:00,2 / 11:00,2", DAY, "with 0 for 12:00"),
        ("arrivals", "t,n / 22:00,1 / 23:00,1 / 0:00,2 / 1:00,2", "", "line 4: .* midnight"),
        ("arrivals", "t,n / 8:00,1.010 / 9:00,980", "", r"'1\.010' is read as 1\.01"),
        ("arrivals", "t,requests_total / 8:00,10 / 9:00,30", "", "running total"),
        ("arrivals", "t,share / 8:00,40% / 9:00,60%", "", "1 in all"),
        ("service_time", "t,total talk (s) / 8:00,800", "", "one customer's mean"),
        ("servers", "name,shift,break / A,9-17,30", DAY, "'break' is not used"),
        ("servers", "start,end,n / 08:00,08:00,1", DAY, "line 2: .* 24 hours"),
        ("servers", "day,shift,n / lun,6-14,1 / mer,6-14,1", DAY, "no weekdays like Mon"),
        ("servers", "shift,n / 6-14,1", WEEK, "has no days"),
        ("arrivals", "date,t,n / 2024-03-04,08:00,1 / ,09:00,2", "", "line 3: .* row above"),
        ("arrivals", "date,t,n / 2024-03-04,08:00,1 / 2024-03-04,09:00,2", "time='t'", "'date' is"),
        (
            "arrivals",
            "t,q,n / 8:00,a,1 / 9:00,a,1 / 10:00,,2",
            "where.q='a'",
            "line 4: 'q' is empty",
        ),
        ("arrivals", "time,calls / early,none / 8:00,1 / 9:00,2", "", "'early', 'none'.* left out"),
        ("arrivals", "time,calls (thousands) / 8:00,1 / 9:00,2", "", "as they stand"),
        ("arrivals", "Half hour ending / time,n / 8:00,1 / 8:30,2", "", "If they are ends"),
    ],
    ids=lambda _: "",
)
def test_what_is_not_used_is_named(tmp_path, key, table, keys, message):
    assert re.search(message, read(tmp_path, key, table, keys)[1])


@pytest.mark.parametrize(
    ("key", "table", "message"),
    [
        ("servers", "time,Mon,Tue / 08:00,4,4 / 09:00,4,4 / 10:00,4,4", "as for Mon 11:00"),
        ("servers", "name,Mon,Tue / Week 1,, / A,9-17,9-17 / Week 2,, / B,9-17,", "head sections"),
        ("servers", "name,Mon,Tue / A,9-17,9-17 / Opening hours,8-20,8-20", "counts as a person"),
        ("arrivals", "month,day,hour,count / 2,29,8,5 / 3,1,8,5 / 3,1,9,5", "'month' is not used"),
        (
            "arrivals",
            "date,time,n / 2024-03-14,08:00,5 / ,08:30,5 / 2024-03-14 Total,,10"
            " / 2024-03-15,08:00,5 / ,08:30,5 / 2024-03-15 Total,,10",
            "taken from the row above",
        ),
    ],
)
def test_a_layout_that_may_mean_something_else_is_named(tmp_path, key, table, message):
    assert message in read(tmp_path, key, table)[1]


def log(first, hours, days):
    """A customer a minute in some hours of some days."""
    moments = (first + timedelta(day, 60 * k) for day in days for k in range(*hours))
    return "\n".join(
        ["arrived", *(str(it + timedelta(seconds=it.minute**2 % 59)) for it in moments)]
    )


def test_a_logs_days_are_averaged_without_the_closed_ones(tmp_path):
    table = log(datetime(2024, 3, 7), (480, 600), [0, 1, 4])
    model, said = read(tmp_path, "arrivals", table, f"interval = 60, gaps = 'zero', {DAY}")
    assert counts(model, [0, 480, 540, 600, 1440]) == pytest.approx([0, 60, 60, 0])
    assert "3 periods of arrival data are used; left out: 2 without data" in said


def test_a_log_that_begins_at_noon_has_no_quiet_morning(tmp_path):
    table = log(datetime(2024, 3, 7), (720, 4 * 1440), [0])
    model, said = read(tmp_path, "arrivals", table, f"interval = 60, {DAY}")
    assert counts(model, [0, 720, 1440]) == pytest.approx([720, 720])
    assert "the partly observed one" in said


def test_a_log_gives_its_handle_times(tmp_path):
    table = "time,queue,talk (mm:ss)\n08:01,a,4:30\n08:03,b,9:00\n08:10,a,\n08:31,a,61:00\n"
    keys = 'file = "f.csv", where = { queue = "a" }'
    text = f"""{DESK}servers = 1
        arrivals = {{ {keys}, interval = 30 }}
        service_time = {{ distribution = "empirical", {keys}, column = "talk" }}"""
    model, said = load_noting(tmp_path, text, f=table)
    assert counts(model, [480, 510, 540]) == pytest.approx([2, 1])
    assert 1 / model.service_rate == pytest.approx([(4.5 + 61) / 2])
    assert "line 4: 'talk (mm:ss)' is empty" in said


def test_hours_from_1_to_24_are_their_ends(tmp_path):
    table = "date,hour,n\n" + "".join(f"2024-03-04,{k},{k}\n" for k in range(1, 25))
    model, said = read(tmp_path, "arrivals", table)
    assert figures(model, "arrivals", range(25)) == pytest.approx(range(1, 25)) and "ends" in said


@pytest.mark.parametrize(
    "rows",
    [
        "a,100 / a Total,100 / Max,300 / Grand Total,400",
        "a,100 / b,300 / Avg,200 / Max,300",
        "a,100 / b,300 / ,400",
    ],
)
def test_a_samples_totals_are_no_observations(tmp_path, rows):
    keys = "distribution='empirical', column='talk'"
    model, _ = read(tmp_path, "service_time", f"agent,talk (s) / {rows}", keys)
    assert 60 / model.service_rate == pytest.approx([200])


def test_weekdays_follow_the_dates_of_other_data(tmp_path):
    text = f'{DESK}service_time = 1\narrivals = "f.csv"\nservers = {{ file = "r.csv" }}'
    calls = "time,n\n2024-03-09 08:00,1\n2024-03-09 09:00,1\n"  # a Saturday
    model, _ = load(tmp_path, text, f=calls, r="day,shift,n\nMon-Fri,8-18,9\nSat,8-12,2\n")
    assert figures(model, "servers", [9, 13, 33, 57]) == [2, 0, 0, 9]


@pytest.mark.parametrize(
    ("heading", "cell", "minutes", "doubt"),
    [
        ("service time (mm:ss)", "4:30", 4.5, ""),
        ("service time mm:ss", "00:04:30", 4.5, ""),
        ("service time (mm:ss)", "04:30:00", 4.5, "read as 04 min 30 s"),
        ("service time (hh:mm)", "4:30", 270, ""),
        ("service time", "4:30", 270, "line 2: .* 4 h 30 min, and not as 4 min 30 s"),
        ("service time (mm:ss)", '{ distribution = "fixed"; value = "4:30" }', 4.5, ""),
    ],
)
def test_a_length_in_a_table_of_stations(tmp_path, heading, cell, minutes, doubt):
    table = f"name|servers|{heading}\na|1|{cell.replace(';', ',')}\n"
    model, said = load_noting(tmp_path, 'time_unit = "minute"\nstations = "s.csv"', s=table)
    assert 1 / model.service_rate == pytest.approx([minutes])
    assert re.search(doubt or "^$", said)


def test_a_headings_unit_reaches_a_file_in_its_column(tmp_path):
    table = 'name;servers;service_time;arrival_rate (per hour)\na;1;1;{ file = "f.csv" }\n'
    text = 'time_unit = "minute"\nstations = "s.csv"'
    for title, expected in (("rate", 60), ("rate (per day)", 2.5)):
        model, _ = load(tmp_path, text, s=table, f=f"time,{title}\n00:00,60\n")
        assert counts(model, [0, 60]) == pytest.approx([expected])


def test_a_table_of_frequencies_is_no_sample(tmp_path):
    keys = 'distribution = "empirical", column = "talk"'
    said = read(tmp_path, "service_time", "talk (s),calls / 60,100 / 600,2", keys)[1]
    assert "'calls' is not used, so each row counts once" in said
