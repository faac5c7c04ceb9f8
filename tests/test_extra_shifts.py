"""A scenario's roster is the model's plus the shift, however long it is run."""

import math
import pickle

import numpy as np
import pytest
from judging import HALF_WIDTHS

import qeuler_hpc as qe
from qeuler_hpc.cli.main import main
from qeuler_hpc.model.network import network_of
from qeuler_hpc.model.time.curve import Curve
from qeuler_hpc.studies.scenario_files import check_same_run
from qeuler_hpc.studies.scenarios import Scenarios

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HORIZON = 30
HOURS = np.arange(2000) + 0.5
ROSTERS = {
    "constant": (6, lambda t: 6 + 0 * t),
    "daily": (qe.Schedule([8, 18], [10, 4], 24), lambda t: 4 + 6 * ((t - 8) % 24 < 10)),
    "weekly": (qe.Schedule([0, 120], [9, 3], 168), lambda t: 3 + 6 * (t % 168 < 120)),
    "ten hours": (qe.Schedule([0, 3], [7, 5], 10), lambda t: 5 + 2 * (t % 10 < 3)),
    "once": (qe.Schedule([0, 10, 99], [4, 7, 5]), lambda t: 4 + 3 * (t > 10) - 2 * (t > 99)),
    "endless": (qe.Schedule([0, 5], [math.inf, 4], 24), lambda t: np.where(t % 24 < 5, np.inf, 4)),
}
SHIFTS = {
    "09:00-13:00": lambda t: (t - 9) % 24 < 4,
    "22:00-06:00": lambda t: (t - 22) % 24 < 8,
    "07:00-07:00": lambda t: t > 0,
    "Mon 09:00-Wed 06:00": lambda t: (t - 9) % 168 < 45,
    "Mon 09:00-Mon 09:00": lambda t: t > 0,
    "2024-03-05 02:00..2024-03-06 13:00": lambda t: (t > 26) & (t < 61),
    "2024-03-05 04:00..03:00": lambda t: (t > 28) & (t < 51),
    "day 2 01:00-day 2 13:00": lambda t: (t > 25) & (t < 37),
    "day 2 05:00-13:00": lambda t: (t > 29) & (t < 37),
}
DATED = qe.Schedule(["2024-03-04 00:00"], [2])


def desk(servers, time_unit="hour"):
    return qe.Network(arrival_rate=DATED, service_rate=1, servers=servers, time_unit=time_unit)


def roster_of(network, vary, horizon=HORIZON):
    return network_of(Scenarios(network, vary, horizon).model(0)).servers[0]


def assert_hourly(roster, expected, hour=1):
    curve = Curve(roster)
    np.testing.assert_array_equal(curve.at(HOURS * hour), expected)
    np.testing.assert_allclose(curve.integrals(np.arange(2001) * hour), expected * hour)
    changes = np.flatnonzero(expected[1:] != expected[:-1]) + 1
    np.testing.assert_allclose(curve.breaks(1999.5 * hour), changes * hour)


@pytest.mark.parametrize("shift", SHIFTS)
@pytest.mark.parametrize("roster", ROSTERS)
def test_each_keeps_its_own_recurrence_past_the_horizon(roster, shift):
    servers, before = ROSTERS[roster]
    found = roster_of(desk(servers), {f"extra_servers@{shift}": 3})
    assert_hourly(found, before(HOURS) + 3 * SHIFTS[shift](HOURS))
    assert len(found.times) < 250


@pytest.mark.parametrize(("time_unit", "hour"), [("hour", 1), ("day", 1 / 24), ("week", 1 / 168)])
def test_shifts_add_up_in_any_unit(time_unit, hour):
    network = desk(qe.Schedule(["08:00", "18:00"], [10, 4], "1 day"), time_unit)
    vary = {f"extra_servers@{shift}": 2**k for k, shift in enumerate(reversed(SHIFTS))}
    found = roster_of(network, vary | {"extra_servers": -1}, HORIZON * hour)
    extra = sum(2**k * on(HOURS) for k, on in enumerate(reversed(SHIFTS.values())))
    expected = ROSTERS["daily"][1](HOURS) + extra - 1
    assert_hourly(found, expected, hour)
    scaled = pickle.loads(pickle.dumps(desk(found * 2, time_unit)))
    assert_hourly(scaled.servers[0], 2 * expected, hour)


def test_a_whole_week_is_a_shift_on_whatever_day_the_data_begins():
    midweek = qe.Schedule(["2024-03-06 00:00"], [2])
    network = qe.Network(arrival_rate=midweek, service_rate=1, servers=6, time_unit="hour")
    assert_hourly(roster_of(network, {"extra_servers@Mon 00:00-Sun 24:00": 3}), 9 + 0 * HOURS)


def test_periods_with_no_common_multiple_are_written_out():
    found = roster_of(desk(qe.Schedule([0, 1], [7, 5], math.pi)), {"extra_servers@09:00-13:00": 3})
    expected = 5 + 2 * (HOURS % math.pi < 1) + 3 * SHIFTS["09:00-13:00"](HOURS)
    np.testing.assert_array_equal(Curve(found).at(HOURS), expected)


def test_a_shift_may_be_infinite_or_take_away_all_that_there_is_later():
    on = SHIFTS["09:00-13:00"](HOURS)
    found = roster_of(desk(6), {"extra_servers@09:00-13:00": math.inf})
    assert_hourly(found, np.where(on, math.inf, 6))
    servers, before = ROSTERS["weekly"]
    found = roster_of(desk(servers), {"extra_servers@09:00-13:00": -5})
    assert_hourly(found, np.maximum(before(HOURS) - 5 * on, 0))


@pytest.mark.parametrize("shift", ["09:00-13:00", "2024-03-05 02:00..2024-03-06 13:00"])
def test_a_stored_scenario_is_run_again_for_longer(shift, tmp_path):
    servers, before = ROSTERS["daily"]
    options = {"interval": 1, "replications": 2, "seed": 1, "output": tmp_path}
    for _ in range(2):  # The second finds its own files.
        qe.sweep(desk(servers), HORIZON, {f"extra_servers@{shift}": [0, 3]}, **options)
    stored, longer = str(tmp_path / "scenario-1.h5"), str(tmp_path / "longer.h5")
    assert main(["run", stored, "--horizon", "200", "--output", longer]) == 0
    expected = before(HOURS) + 3 * SHIFTS[shift](HOURS)
    assert qe.load_result(longer).interval_summary().servers.tolist() == expected[:200].tolist()


@pytest.mark.parametrize("shift", ["09:00-13:00", "2024-03-05 02:00..2024-03-06 13:00"])
def test_waits_look_ahead_to_the_same_roster_as_when_it_is_written_out(shift):
    """The service level reads the shifts to come, which must not repeat a part that is past."""
    servers = qe.Schedule([8, 18], [3, 0], 24)
    hourly = 3 * ((HOURS - 8) % 24 < 10) + 4 * SHIFTS[shift](HOURS)
    rosters = (
        roster_of(desk(servers), {f"extra_servers@{shift}": 4}),
        qe.Schedule(HOURS - 0.5, hourly),
    )
    options = {"interval": 6, "wait_limit": 2, "replications": 400, "record": "totals", "seed": 1}
    found, truth = (qe.simulate(desk(each), 120, **options).interval_summary() for each in rosters)
    for column in ("service_level", "mean_wait"):
        noise = HALF_WIDTHS * np.hypot(found[f"{column}_ci"], truth[f"{column}_ci"])
        assert ((found[column] - truth[column]).abs() <= noise + 1e-9).all()


def test_a_roster_that_was_cut_off_at_the_horizon_is_the_same_scenario(tmp_path):
    """As release 1.0.0 stored it."""
    cut = qe.Schedule([0, 8, 9, 13, 18], [4, 10, 13, 10, 4])
    result = qe.simulate(desk(cut), HORIZON, seed=1, output=tmp_path / "cut.h5")
    options = result._records[0].options
    scenarios = Scenarios(desk(ROSTERS["daily"][0]), {"extra_servers@09:00-13:00": [3, 2]}, HORIZON)
    check_same_run(tmp_path / "cut.h5", scenarios.model(0), options)
    with pytest.raises(qe.InputError, match="another model"):
        check_same_run(tmp_path / "cut.h5", scenarios.model(1), options)
