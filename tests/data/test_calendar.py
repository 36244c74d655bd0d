import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal

import parnoise as pn
from tests.helpers import data_file, dated


def days(freq, n, start="2019-03-13", **options):
    return pd.date_range(start, periods=n, freq=freq, **options)


def leapless(index):
    return index.day_of_year - 1 - (index.is_leap_year & (index.day_of_year >= 60))


CALENDARS = {
    "daily": (days("D", 300), None, lambda i: i.day_of_week),
    "daily at noon": (days("D", 300, "2019-03-13 12:00"), None, lambda i: i.day_of_week),
    "daily, zoned": (days("D", 300, tz="Europe/Warsaw"), None, lambda i: i.day_of_week),
    "business": (days("B", 300), None, lambda i: i.day_of_week),
    "hourly": (days("h", 900, "2019-03-13 05:00"), None, lambda i: i.hour),
    "hourly, zoned": (days("h", 9000, tz="Australia/Melbourne"), None, lambda i: i.hour),
    "half-hour zone": (days("h", 900, tz="Asia/Kolkata"), None, lambda i: i.hour),
    "week of hours": (days("h", 5000), 168, lambda i: 24 * i.day_of_week + i.hour),
    "15 minutes": (
        days("15min", 3000, "2019-03-13 07:45"),
        96,
        lambda i: 4 * i.hour + i.minute // 15,
    ),
    "year of days": (days("D", 9000), 365, leapless),
    "month starts": (days("MS", 400), None, lambda i: i.month - 1),
    "month ends": (days("ME", 400), None, lambda i: i.month - 1),
    "last weekdays": (days("BME", 400), None, lambda i: i.month - 1),
    "mid-month": (days("MS", 400) + pd.Timedelta(days=14), None, lambda i: i.month - 1),
    "quarters": (days("QE", 200), None, lambda i: i.quarter - 1),
    "monthly periods": (
        pd.period_range("1990-05", periods=400, freq="M"),
        None,
        lambda i: i.month - 1,
    ),
    "daily periods": (
        pd.period_range("1990-05-02", periods=400, freq="D"),
        None,
        lambda i: i.day_of_week,
    ),
    "integers": (pd.RangeIndex(11, 400), 5, lambda i: i % 5),
}


@pytest.fixture(params=CALENDARS)
def calendar(request):
    """A series whose level is 100 times its season, so that any slip shows."""
    index, period, season = CALENDARS[request.param]
    return dated(index, 100 * season(index)), pn.ClassicalYW(period)


@pytest.mark.parametrize("cut", [0, 1, 5])
def test_seasons_follow_the_calendar_wherever_the_series_is_cut(calendar, cut):
    y, model = calendar
    model.fit(y.iloc[cut : -30 - cut])
    assert_allclose(model.seasonal_mean_, 100 * np.arange(model.period_), atol=3)
    forecast = model.forecast(30 + cut)
    assert_index_equal(forecast.index, y.index[-30 - cut :], exact=False)
    assert_allclose(forecast["mean"], y.iloc[-30 - cut :], atol=10)


@pytest.mark.slow
def test_skipped_and_unsorted_rows_equal_gaps(calendar):
    y, model = calendar
    rng = np.random.default_rng(0)
    keep = np.r_[True, rng.random(len(y) - 2) > 0.1, True]
    expected = model.fit(y.where(keep)).predict(y.where(keep))
    shuffled = y[keep].sample(frac=1, random_state=0)
    assert_series_equal(model.fit(shuffled).predict(shuffled), expected.loc[shuffled.index])


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1, 2])
def test_a_few_new_rows_continue_the_filter(calendar, rows):
    y, model = calendar
    model.fit(y.iloc[:-rows])
    assert_series_equal(model.predict(y.iloc[-rows:]), model.predict(y).iloc[-rows:])
    assert_frame_equal(model.forecast(3, y.iloc[-rows:]), model.forecast(3, y))


def test_other_periods_count_from_the_first_training_date():
    index = days("D", 300)
    y = dated(index, 100 * (np.arange(300) % 3))
    model = pn.ClassicalYW(3).fit(y.iloc[1:])
    assert_allclose(model.seasonal_mean_, [100, 200, 0], atol=2)
    assert_allclose(model.predict(y.iloc[50:60]), y.iloc[50:60], atol=10)


def test_the_frequency_is_not_guessed_again():
    y = dated(days("D", 300), 100 * days("D", 300).day_of_week)
    every_third = y.iloc[::3]
    assert_allclose(pn.ClassicalYW().fit(y).predict(every_third), every_third, atol=10)


def test_later_data_may_come_in_another_zone_but_not_without_one():
    index = days("h", 900, tz="America/New_York")
    y = dated(index, 100 * index.hour)
    model = pn.ClassicalYW().fit(y)
    assert_allclose(model.predict(y.tz_convert("UTC")), model.predict(y))
    with pytest.raises(pn.DataError, match="time zone"):
        model.predict(y.tz_localize(None))


@pytest.mark.parametrize("convert", [lambda i: i.astype(str), lambda i: pd.Index(list(i), object)])
def test_dates_as_text_or_objects_keep_their_local_clock(convert):
    index = days("h", 900, tz="Europe/Warsaw")
    y = dated(index, 100 * index.hour)
    expected = pn.ClassicalYW().fit(y).coef_
    assert_allclose(pn.ClassicalYW().fit(y.set_axis(convert(index))).coef_, expected)


@pytest.mark.parametrize("index", [np.arange(300) / 30, pd.to_timedelta(np.arange(300), "s")])
def test_elapsed_time_shows_gaps(index):
    y = dated(pd.Index(index), 100 * (np.arange(300) % 4))
    model = pn.ClassicalYW(4).fit(y.drop(y.index[[7, 50]]))
    assert_allclose(model.seasonal_mean_, [0, 100, 200, 300], atol=2)


def test_victoria_keeps_every_hour_and_gains_by_the_local_clock():
    y = np.log(pn.read_series(data_file("victoria_demand_hourly.csv")))
    model = pn.ClassicalYW(order=2, trend=None, cycles=None).fit(y)
    assert model.results_.nobs == len(y) == 26304
    assert_allclose(model.seasonal_mean_, y.groupby(y.index.hour).mean())
    elapsed = pn.ClassicalYW(order=2, trend=None, cycles=None).fit(y.tz_convert("UTC"))
    assert model.results_.resid.std() < 0.97 * elapsed.results_.resid.std()
