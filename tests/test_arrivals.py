"""Arrivals from data: the grid, the gaps, the periods and the random draws."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from qeuler_hpc import Arrivals, InputError, Network, QeulerWarning, Schedule
from qeuler_hpc.design.span_warnings import span_warnings
from qeuler_hpc.model.network import network_of, with_changes

pytestmark = pytest.mark.filterwarnings("error")

FALSE_ALARM = 1e-4


def model_of(arrivals, time_unit="hour"):
    return Network(arrival_rate=arrivals, service_rate=1, servers=1, time_unit=time_unit)._model


def resolved(*arguments, **options):
    return model_of(Arrivals(*arguments, **options)).profiles[0]


def office_days(*days):
    """Half hours from 09:00 to 10:30 in March 2024. A count tells its day and its slot."""
    stamps = [
        pd.Timestamp(2024, 3, day, 9) + k * pd.Timedelta("30min") for day in days for k in range(3)
    ]
    return pd.Series([10 * day + k for day in days for k in range(3)], stamps)


def test_every_form_of_the_times_gives_the_same_rate():
    series = office_days(4)
    forms = [
        (series,),
        (series[::-1],),
        (series.tz_localize("Asia/Tokyo"),),
        (series.to_period("30min"),),
        (series.astype("Int64"),),
        (series.to_numpy(), series.index.to_numpy()),
        (series.reset_index(drop=True), series.index.to_series()),
        (list(series), list(series.index.astype(str))),
        (list(series), ["09:00", "09:30", "10:00"]),
        (list(series), pd.to_timedelta([9, 9.5, 10], "h")),
        (list(series), [9, 9.5, 10]),
    ]
    for form in forms:
        rate = resolved(*form).rate
        assert rate.at([0, 8.9, 9, 9.5, 10.4, 10.5, 99]).tolist() == [0, 0, 80, 82, 84, 0, 0]


def test_time_zero_is_the_midnight_before_the_earliest_data():
    model = model_of([Arrivals(office_days(6)), Arrivals(office_days(4))], "minute")
    assert model.clock.format(0) == "2024-03-04 00:00"
    assert model.profiles[0].rate.breaks(1e4)[0] == (48 + 9) * 60


def test_gaps_keep_their_length_and_are_reported():
    report = r"2 gaps \(186 of 195 intervals\), the longest from 2024-03-01 10:30 to 2024-03-04 09"
    with pytest.warns(QeulerWarning, match=f"station 0: the arrival data has {report}"):
        rate = resolved(office_days(1, 4, 5)).rate
    assert rate.integrals(24 * np.arange(7)).tolist() == [33, 0, 0, 123, 153, 0]
    with pytest.raises(InputError, match=report):
        resolved(office_days(1, 4, 5), gaps="error")


@pytest.mark.parametrize(("rule", "filling"), [("zero", [0, 0]), ("interpolate", [4, 6])])
def test_gap_rules(rule, filling):
    arrivals = resolved([1, 2, None, 8], [0, 1, 2, 4], mode="replay", gaps=rule)
    assert arrivals.amounts(0, range(1), 0, 5).tolist() == [[1, 2, *filling, 8]]


def test_nobody_arrives_after_the_data_and_a_run_is_told():
    model = model_of(Arrivals(office_days(4), mode="replay"))
    (arrivals,) = model.profiles
    assert arrivals.edges(30).tolist() == [0, 9, 9.5, 10, 10.5, 30]
    assert arrivals.amounts(1, range(2), 0, 30).tolist() == [[0, 40, 41, 42, 0]] * 2
    assert arrivals.amounts(1, range(1), 0, 9.2).tolist() == [[0, 40]]
    assert arrivals.amounts(1, range(1), 0, 2).tolist() == [[0]]
    assert span_warnings(model, 10.5) == []
    assert "ends at 2024-03-04 10:30" in span_warnings(model, 11)[0]


def test_a_period_repeats_the_mean_of_the_whole_observed_periods():
    data = office_days(1, 4, 7, 8)[:-1]
    report = "3 periods .* left out: 4 without data, the partly observed one from 2024-03-08 00:00"
    with pytest.warns(QeulerWarning, match=report):
        rate = resolved(data, period="1 day", gaps="zero").rate
    assert rate.integrals(2400 + np.array([0, 9, 9.5, 10, 10.5, 24])).tolist() == [
        0,
        40,
        41,
        42,
        0,
    ]


def test_periods_keep_the_phase_of_the_intervals():
    arrivals = resolved([1, 2, 1, 2], 0.25 + np.arange(4), mode="resample", period=2)
    assert arrivals.edges(3).tolist() == [0, 0.25, 1.25, 2.25, 3.25]
    assert arrivals.amounts(0, range(1), 0, 3).tolist() == [[0, 1, 2, 1]]


def test_resampling_draws_whole_days_evenly_and_independently():
    arrivals = resolved(office_days(4, 5, 6), mode="resample", period="1 day", gaps="zero")
    days = arrivals.amounts(7, range(2000), 0, 48).reshape(2000, 2, 48)
    drawn = days[..., 18] // 10
    assert (days[..., 18:21] == 10 * drawn[..., None] + np.arange(3)).all()
    assert days.sum() == days[..., 18:21].sum()
    pairs = np.bincount(((drawn - 4) @ [3, 1]).astype(int), minlength=9)
    assert stats.chisquare(pairs).pvalue > FALSE_ALARM


def test_the_level_is_gamma_with_mean_one_and_the_given_variance():
    shape = Schedule(["00:00", "06:00"], [1, 5], "12 h")
    arrivals = model_of(Arrivals.from_rate(shape, level_variance=0.04)).profiles[0]
    assert arrivals.edges(30).tolist() == [0, 12, 24, 36]
    levels = arrivals.amounts(3, range(200), 0, 1200).ravel()
    assert stats.kstest(levels, stats.gamma(25, scale=0.04).cdf).pvalue > FALSE_ALARM
    assert stats.kstest(levels, stats.gamma(20, scale=0.05).cdf).pvalue < FALSE_ALARM


@pytest.mark.parametrize("options", [{"mode": "resample"}, {"level_variance": 0.1}])
def test_draws_depend_on_seed_replication_and_index_alone(options):
    model = model_of(Arrivals(range(40), interval=1, period=2, **options))
    draw = model.profiles[0].amounts
    whole = draw(2**64 - 1, range(6), 0, 50)
    part = pickle.loads(pickle.dumps(model)).profiles[0].amounts(2**64 - 1, range(4, 6), 0, 21)
    assert (part == whole[4:, : part.shape[1]]).all()
    for other in (draw(1, range(6), 0, 50), draw(2**64 - 1, range(6), 1, 50), whole[::-1]):
        assert (other != whole).mean() > 0.8


def test_only_the_same_object_shares_its_draws():
    busy, twin = (Arrivals.from_rate(5, level_variance=0.1) for _ in range(2))
    model = model_of([busy, twin, busy * 3])
    assert model.profile.tolist() == [0, 1, 0]
    assert with_changes(network_of(model), servers=2)._model.profile.tolist() == [0, 1, 0]


def test_exact_counts_cannot_be_scaled():
    replay = Arrivals([1, 2], interval=1, mode="replay")
    assert model_of(replay * [1, 0]).profile.tolist() == [0, -1]
    with pytest.raises(InputError, match="station 1: arrival_rate: the scale is 2, and must be 1"):
        model_of(replay * [1, 2])


def test_clock_changes_follow_the_wall_clock():
    def night(day):
        return pd.Series(1, pd.date_range(day, periods=5, freq="h", tz="Europe/Paris"))

    with pytest.warns(QeulerWarning, match="the clocks go back at 2024-10-27 02:00"):
        autumn = resolved(night("2024-10-27"))
    assert autumn.rate.integrals(range(6)).tolist() == [1, 1, 2, 1, 0]
    with pytest.warns(QeulerWarning, match="1 gap .* from 2024-03-31 02:00 to 2024-03-31 03:00"):
        resolved(night("2024-03-31"))
    with pytest.raises(InputError, match=r"several rows .* 2024-10-27 02:00.*time zone"):
        resolved(night("2024-10-27").tz_localize(None))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"counts": [1, -2, 3]}, r"counts\[1\] \(at 1\) is -2"),
        ({"counts": [1, 2.5, 3], "mode": "replay"}, "is 2.5, and must be a whole number"),
        ({"counts": [1, math.inf, 3]}, "is inf"),
        ({"counts": [1, "2", 3]}, "must be a number"),
        ({"counts": [math.nan] * 3}, "every count is missing"),
        ({"counts": pd.DataFrame({"calls": [1, 2, 3]})}, "must have one dimension"),
        ({"times": [0, 1]}, "3 counts and 2 times"),
        ({"times": None}, "need their times"),
        ({"times": [0, 1, 2.5]}, "the row at 2.5 is not a whole number of intervals"),
        ({"times": [0, 1, 1]}, "several rows"),
        ({"times": [0, 1, 1e12]}, "at most 20,000,000"),
        ({"times": pd.to_datetime(["2024-01-01", None, "2024-01-03"])}, r"times\[1\]"),
        ({"times": ["03/04/2024"] * 3}, "'03/04/2024', and must be"),
        ({"interval": 0}, "interval is 0"),
        ({"mode": "repaly"}, "did you mean 'replay'"),
        ({"mode": "resample"}, "needs a period"),
        ({"mode": "replay", "period": 1}, "takes no period"),
        ({"period": "90 min"}, r"period is 1.5 h, and must be a whole number of intervals \(1 h\)"),
        ({"gaps": "drop"}, "gaps is 'drop'"),
        ({"level_variance": -1}, "level_variance is -1"),
        ({"level_variance": 0.1, "mode": "replay"}, "for the mode 'rate'"),
        ({"level_variance": 0.1, "level_period": -1}, "level_period is -1"),
    ],
)
def test_bad_data_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        resolved(**{"counts": [1, 2, 3], "times": [0, 1, 2], **options})


def test_timestamps_need_a_time_unit():
    with pytest.raises(InputError, match="time_unit"):
        model_of(Arrivals(office_days(4)), None)
