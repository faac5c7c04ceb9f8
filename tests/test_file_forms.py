"""One random schedule, written in every form and read back. The right values come from NumPy."""

import gzip
from datetime import date, datetime, time, timedelta

import numpy as np
import pytest
from model_files import counts, load_noting, workbook

DESK = 'time_unit = "minute"\n[stations.desk]\nservice_time = 4\n'
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
SEEDS = range(6)


def hhmm(minute, form="{:02}:{:02}"):
    return form.format(*divmod(int(minute) % 1440, 60))


def twelve(minute):
    hour, rest = divmod(int(minute) % 1440, 60)
    return f"{(hour - 1) % 12 + 1}{f':{rest:02}' * bool(rest)}{'AM' if hour < 12 else 'PM'}"


CLOCKS = {
    "07:30": hhmm,
    "0730": lambda minute: hhmm(minute, "{:02}{:02}"),
    "07.30": lambda minute: hhmm(minute, "{:02}.{:02}"),
    "7:30AM": twelve,
    "07:30:00": lambda minute: hhmm(minute) + ":00",
}


def csv(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def read(folder, keys, content):
    model, said = load_noting(folder, DESK + keys.replace("FILE", 'file = "f.csv"'), f=content)
    return model, said


def count_forms(first, starts, width, table):
    """By name: the file, and its further keys. `table` is by day and interval."""
    days = [first + timedelta(days=k) for k in range(len(table))]
    cells = [(day, int(t), int(n)) for day, row in zip(days, table) for t, n in zip(starts, row)]  # noqa: B905

    def at(day, minute):
        return datetime.combine(day, time()) + timedelta(minutes=minute)

    def rows(header, row):
        return csv([header], *(row(*cell) for cell in cells))

    for name, clock in CLOCKS.items():
        yield f"date, {name}", rows("Date,Time,Calls", lambda d, t, n: (d, clock(t), n)), ""  # noqa: B023
        spans = rows("Day,Slot,Calls", lambda d, t, n: (d, f"{clock(t)}-{clock(t + width)}", n))  # noqa: B023
        yield f"ranges, {name}", spans, ""
        yield f"one cell, {name}", rows("when,n", lambda d, t, n: (f"{d} {clock(t)}", n)), ""  # noqa: B023
        across = [(clock(t), *column, sum(column)) for t, column in zip(starts, table.T)]  # noqa: B905
        yield f"days across, {name}", csv(["", *days, "Total"], *across), ""
    plain = rows("time,calls", lambda d, t, n: (at(d, t), n))
    yield "packed", gzip.compress(plain.encode()), ""
    yield "zone", rows("time,calls", lambda d, t, n: (f"{at(d, t)} CET", n)), ""
    utc = rows("time,calls", lambda d, t, n: (f"{at(d, t - 540)} UTC", n))
    yield "another zone", utc, 'timezone = "Asia/Tokyo"'
    yield "ends", rows("IntervalEnd,calls", lambda d, t, n: (at(d, t + width), n)), ""
    yield "both", rows("from,to,n", lambda d, t, n: (at(d, t), at(d, t + width), n)), ""
    closed = rows("date,start,end,n", lambda d, t, n: (d, hhmm(t), hhmm(t + width - 1), n))
    yield "closed ends", closed, ""
    yield "hours", rows("date,hour,calls", lambda d, t, n: (d, t / 60, n)), ""
    yield "minutes", rows("date,hour,minute,calls", lambda d, t, n: (d, *divmod(t, 60), n)), ""
    for title in ("calls per hour", "rate (/h)", "calls_per_hour", "time,n\n,(per hour)"):
        header = title if "," in title else f"time,{title}"
        yield title, rows(header, lambda d, t, n: (at(d, t), n * 60 / width)), ""
    named = rows("time,sales,other", lambda d, t, n: (at(d, t), n, 7))
    yield "a column a queue", named, 'count = "sales"'
    long = rows("time,queue,n", lambda d, t, n: (at(d, t), "a", f"{n}\n{at(d, t)},b,?"))
    yield "where", long, 'where = { queue = "A" }'
    halves = [(at(d, t), *it) for d, t, n in cells for it in (("a", n // 2), ("b", n - n // 2))]
    halves += [(at(d, t), "Total", n) for d, t, n in cells]
    yield "added up", csv(["time,queue,n"], *halves), 'where = { queue = "*" }'
    for label in ("", "Total", "Daily total"):
        sums = [(day, label, row.sum()) for day, row in zip(days, table)]  # noqa: B905
        lines = sorted([*sums, *((d, hhmm(t), n) for d, t, n in cells)])
        yield f"subtotals {label}", csv(["date,time,n"], *lines, ["Grand Total", "", 1]), ""
    times_across = csv(["date", *map(hhmm, starts)], *((d, *row) for d, row in zip(days, table)))  # noqa: B905
    yield "times across", times_across, ""
    for kind in ("xlsx", "ods"):
        typed = [(d, at(d, t).time(), n) for d, t, n in cells]
        book = workbook(kind, notes=[["none"]], calls=[["Report"], [], ["d", "t", "n"], *typed])
        yield kind, book, 'sheet = "Calls"'
        stamped = [(None, at(d, t), n) for d, t, n in cells]
        yield f"{kind}, stamps", workbook(kind, a=[[None, "time", "calls"], *stamped]), ""
    rng = np.random.default_rng(1)
    moments = [
        at(d, t + int(s) / 60) for d, t, n in cells for s in rng.integers(60 * width, size=n)
    ]
    log = csv(["id,arrived,talk"], *((k, it, 200 + k % 7) for k, it in enumerate(moments)))
    yield "log", log, f"interval = {width}"
    split = csv(["Date;Time"], *([f"{it:%d.%m.%Y;%H:%M:%S}"] for it in rng.permutation(moments)))
    yield "shuffled log", split, f"interval = {width}"


@pytest.mark.parametrize("seed", SEEDS)
def test_counts(tmp_path, seed):
    rng = np.random.default_rng(seed)
    width = int(rng.choice([15, 30, 60]))
    starts = int(rng.integers(0, 10)) * 60 + width * np.arange(rng.integers(4, 14))
    table = rng.integers(1, 30, (rng.integers(2, 5), len(starts)))
    first = date(2024, 1, 1) + timedelta(days=int(rng.integers(365)))
    edges = np.arange(0, 1440 * len(table) + 1, width)
    expected = np.zeros((len(table), 1440 // width))
    expected[:, starts // width] = table
    for name, content, keys in count_forms(first, starts, width, table):
        keys = f'servers = 1\narrivals = {{ {keys}{"," * bool(keys)} FILE, gaps = "zero" }}'
        model, said = read(tmp_path, keys, content)
        assert (name, said, model.clock.origin.date()) == (name, "", first)
        assert counts(model, edges) == pytest.approx(expected.ravel()), name


def roster_forms(shifts, level):
    """`shifts` has a weekday, a start, a length and a number of people."""
    changes = np.flatnonzero(level != np.roll(level, 1))
    steps = [(DAYS[k // 48], k % 48 * 30, level[k]) for k in changes]
    people = [(f"p{k}.{j}", *shift[:3]) for k, shift in enumerate(shifts) for j in range(shift[3])]
    for name, clock in CLOCKS.items():
        spans = [(DAYS[d], clock(t), clock(t + span), n) for d, t, span, n in shifts]
        yield f"start and end, {name}", csv(["day,start,end,agents"], *spans)
        ranges = [(n, f"{day} {start} - {end}") for day, start, end, n in spans]
        yield f"ranges, {name}", csv(["staff,shift"], *ranges)
        yield f"steps, {name}", csv(["day,from,agents"], *((d, clock(t), n) for d, t, n in steps))
        joined = [(f"{day} {clock(t)}", n) for day, t, n in steps]
        yield f"steps in one cell, {name}", csv(["from,agents"], *joined)
        each = [
            (1000 + k, who, DAYS[d], clock(t), clock(t + span), span / 60)
            for k, (who, d, t, span) in enumerate(people)
        ]
        off = (7, "p", "Mon", "OFF", "", 0)
        yield f"people, {name}", csv(["ID,Name,Day,In,Out,Hours"], *each, off)
        grid = [
            (who, *(f"{clock(t)}-{clock(t + span)}" if d == k else "off" for k in range(7)))
            for who, d, t, span in people
        ]
        yield f"a grid of people, {name}", csv(["name", *DAYS], *grid)
    across = [
        (hhmm(t), hhmm(t + span), *(n if d == k else "" for k in range(7)))
        for d, t, span, n in shifts
    ]
    yield "days across", csv(["start", "end", *DAYS], *across)
    lengths = [(DAYS[d], hhmm(t), span / 60, n) for d, t, span, n in shifts]
    yield "lengths", csv(["weekday,start,hours,people"], *lengths)
    monday = datetime(2024, 3, 4)
    dated = [
        (*(monday + timedelta(d, 60 * m) for m in (t, t + span)), n) for d, t, span, n in shifts
    ]
    yield "dated", csv(["start,end,agents"], *dated)
    for kind in ("xlsx", "ods"):
        typed = [(start.date(), start.time(), end.time(), n) for start, end, n in dated]
        yield kind, workbook(kind, roster=[["date", "start", "end", "agents"], *typed])


@pytest.mark.parametrize("seed", SEEDS)
def test_rosters(tmp_path, seed):
    rng = np.random.default_rng(seed)
    shifts = [(0, 7 * 60 + 30, 510, 2), (6, 22 * 60, 480, 1)]  # The second wraps round the week.
    shifts += (rng.integers([0, 0, 4, 1], [7, 48, 24, 4], (12, 4)) * [1, 30, 30, 1]).tolist()
    level = np.zeros(7 * 48, int)
    for day, start, span, people in shifts:
        level[(48 * day + np.arange(start, start + span, 30) // 30) % len(level)] += people
    for name, content in roster_forms(shifts, level):
        keys = 'arrival_rate = 1\nservers = { FILE, period = "1 week" }'
        model, said = read(tmp_path, keys, content)
        assert (name, said) == (name, "")
        found = model.rosters[0].at(30 * np.arange(2 * len(level)) + 1)
        assert found.tolist() == 2 * level.tolist(), name


@pytest.mark.parametrize("seed", SEEDS)
def test_routes_as_a_matrix(tmp_path, seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(["to", "1", "exit", "ward", "x ray"])[: rng.integers(2, 6)].tolist()
    size = len(names)
    percent = rng.integers(0, 20, (size, size)) * (rng.random((size, size)) < 0.7)
    percent[0, -1] = 7
    stations = csv(["name,servers,service_time"], *((name, 1, 1) for name in names))

    def labelled(corner, table):
        return [[corner, *names], *([name, *row] for name, row in zip(names, table, strict=True))]

    chances = (percent / 100).tolist()
    forms = [
        csv(*labelled("", chances)),
        csv(
            ["Routing"], *labelled("from \\ to", [[f"{n}%" * bool(n) for n in r] for r in percent])
        ),
        csv(*labelled("from (%)", percent)),
        csv(*labelled("to / from", np.transpose(chances))),
        csv(["", *names, "leave"], *([n, *r, 1 - sum(r)] for n, r in zip(names, chances))),  # noqa: B905
        csv(names, *chances),
        workbook("xlsx", stations=[["x"]], Routes=labelled(None, chances)),
    ]
    for routes in forms:
        text = 'stations = "s.csv"\nroutes = "r.csv"'
        model, said = load_noting(tmp_path, text, s=stations, r=routes)
        assert not said and model.routing.toarray() == pytest.approx(percent / 100), routes
