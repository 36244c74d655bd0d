import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from tests.helpers import CASE, dated

DAYS = pd.date_range("2021-02-03", periods=900)
HALF_HOURS = pd.date_range("2021-02-03", periods=48 * 140, freq="30min", tz="America/Chicago")
MONTHS = pd.date_range("1995-01", periods=300, freq="MS")


def rounded(rate, unit, n=4000):
    return pd.to_timedelta(np.arange(n) / rate, "s").round(unit)


def only(index, keep):
    return index[keep(index)]


SHOP = only(HALF_HOURS, lambda i: i.hour.isin([9, 10, 11, 14, 15]) & (i.day_of_week < 6))
# Each index goes through its seasons in turn: the period to pass, and the one that it has.
CYCLES = {
    "Monday, Wednesday, Friday": (only(DAYS, lambda i: i.day_of_week.isin([0, 2, 4])), None, 3),
    "Monday to Thursday": (only(DAYS, lambda i: i.day_of_week < 4), None, 4),
    "Saturday to Wednesday": (only(DAYS, lambda i: ~i.day_of_week.isin([3, 4])), 5, 5),
    "six days": (only(DAYS, lambda i: i.day_of_week < 6), None, 6),
    "lunch break": (SHOP, None, 10),
    "its week": (SHOP, 60, 60),
    "short Saturdays": (only(SHOP, lambda i: (i.day_of_week < 5) | (i.hour < 12)), None, 56),
    "three readings a day": (
        only(HALF_HOURS, lambda i: i.strftime("%H%M").isin(["0700", "1330", "2100"])),
        None,
        3,
    ),
    "half months": (pd.date_range("2001", periods=400, freq="SME"), None, 24),
    "ten-day parts": (
        only(pd.date_range("2001", periods=5000), lambda i: i.day.isin([1, 11, 21])),
        None,
        36,
    ),
    "ten minutes": (pd.date_range("2001", periods=3000, freq="10min"), None, 144),
    "five years": (pd.Index(range(1003, 3003, 5)), 4, 4),
    "rounded milliseconds": (pd.Index(np.rint(np.arange(900) * 1000 / 30).astype(int)), 6, 6),
    "48 kHz": (rounded(48_000, "ns"), 8, 8),
    "300 Hz, dated": (pd.Timestamp("2024-05-01", tz="Asia/Tokyo") + rounded(300, "ms"), 8, 8),
    "Berlin's months in UTC": (MONTHS.tz_localize("Europe/Berlin").tz_convert("UTC"), None, 12),
    "Tokyo's months in UTC": (MONTHS.tz_localize("Asia/Tokyo").tz_convert("UTC"), None, 12),
    "Sydney's days in UTC": (DAYS.tz_localize("Australia/Sydney").tz_convert(None), None, 7),
}


@pytest.mark.parametrize("name", CYCLES)
def test_missed_slots_are_gaps_and_forecasts_land_on_the_schedule(name):
    index, period, expected = CYCLES[name]
    y = dated(index, 100 * (np.arange(len(index)) % expected))
    model = pn.ClassicalYW(period).fit(y.iloc[:-13].drop(index[[20, 21, 77]]))
    forecast = pickle.loads(pickle.dumps(model)).forecast(13)
    assert model.period_ == expected
    assert list(forecast.index) == list(index[-13:])
    assert_allclose(forecast["mean"], y.iloc[-13:], atol=8)
    assert_allclose(model.predict(y.iloc[-5:]), y.iloc[-5:], atol=8)


@pytest.mark.parametrize(
    ("index", "peak", "name"),
    [
        (SHOP, lambda i: (i.hour == 14) & (i.minute == 30), "14:30"),
        (MONTHS.tz_localize("Europe/Berlin").tz_convert("UTC"), lambda i: MONTHS.month == 7, "Jul"),
        (MONTHS[1::2], lambda i: i.month == 4, "Apr"),
        (MONTHS[2::3], lambda i: i.month == 12, "Dec"),
        (pd.period_range("1990Q1", periods=99, freq="Q-JUN"), lambda i: i.quarter == 2, "Q2"),
        (
            pd.date_range("1960", periods=3000, freq="W-WED"),
            lambda i: i.isocalendar().week == 30,
            "W30",
        ),
    ],
)
def test_seasons_have_their_own_names(index, peak, name):
    model = pn.ClassicalYW().fit(dated(index, 100 * np.asarray(peak(index), dtype=float)))
    assert model.results_.season_names[model.seasonal_mean_.argmax()] == name
    assert model.seasonal_mean_.max() == pytest.approx(100, abs=2)


def test_the_usual_periods_keep_skipped_days_as_gaps():
    hours = only(pd.date_range("2021", periods=2400, freq="h"), lambda i: i.day_of_week < 5)
    y = dated(hours)
    assert_allclose(pn.ClassicalYW().fit(y).coef_, pn.ClassicalYW(24).fit(y.asfreq("h")).coef_)


def test_business_days_keep_a_yearly_period():
    days = pd.bdate_range("2010", "2019")
    y = dated(days, 20 * np.cos(2 * np.pi * days.day_of_year / 365))
    means = pn.MaximumLikelihood(365, harmonics=1).fit(y).seasonal_mean_
    assert_allclose(means, 20 * np.cos(2 * np.pi * np.arange(1, 366) / 365), atol=1)


def test_uneven_stamps_on_a_finer_grid_are_that_grid():
    y = dated(pd.date_range("2021", periods=3000, freq="15min"))
    keep = np.r_[np.arange(0, 2000, 4), 2000:2200, np.arange(2201, 3000, 4)]
    assert pn.MaximumLikelihood(4).fit(y.iloc[keep]).forecast(3).index.freq == "15min"


@pytest.mark.parametrize("freq", ["YS", "7D", "B"])
def test_dates_go_on_past_2262(freq):
    index = pd.date_range(end="2261", periods=200, freq=freq, unit="ns")
    ahead = pn.ClassicalYW(1).fit(dated(index)).forecast(900).index
    assert list(ahead) == list(
        pd.date_range(index[-1].as_unit("us"), periods=901, freq=freq, unit="us")[1:]
    )


@pytest.mark.parametrize("zone", ["", ", tz=Europe/Oslo"])
def test_arrow_timestamps(zone):
    y = dated(pd.date_range("2021-03", periods=900, freq="h", tz=zone[5:] or None))
    arrow = y.set_axis(y.index.astype(f"timestamp[us{zone}][pyarrow]"))
    assert_allclose(pn.ClassicalYW().fit(arrow).coef_, pn.ClassicalYW().fit(y).coef_)


def test_rows_that_overlap_keep_the_history():
    y = dated(DAYS)
    model = pn.ClassicalYW(order=4).fit(y.iloc[:800])
    assert_allclose(model.predict(y.iloc[799:]), model.predict(y).iloc[799:])


def test_two_levels_of_column_names():
    frame = pd.DataFrame(CASE.simulate(300, 2, random_state=0), columns=[["a", "b"], ["x", "x"]])
    model = pickle.loads(pickle.dumps(pn.ClassicalYW(3).fit(frame)))
    assert model.transform(frame).columns.equals(frame.columns)
    assert_allclose(model.forecast(2)["b", "x"], pn.ClassicalYW(3).fit(frame["b", "x"]).forecast(2))


@pytest.mark.parametrize("step", [PCA(), make_column_transformer((StandardScaler(), [0]))])
def test_names_that_a_step_makes_up_leave_an_array_bare(step):
    X = CASE.simulate(600, 1, random_state=0) + 20 * (np.arange(600) % 3)[:, None]
    pipeline = make_pipeline(step, pn.ClassicalYW(3))
    plain, dressed = (
        pipeline.set_output(transform=kind).fit(X[:500]).score(X[500:])
        for kind in ("default", "pandas")
    )
    assert dressed == pytest.approx(plain)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_progress_on_a_backend_without_generators():
    y, test = CASE.simulate(9000, random_state=0), pn.NoiseTest(pn.EIV(3, 2), random_state=0)
    expected = test.fit(y).null_distribution_
    with joblib.parallel_config(backend="multiprocessing"):
        assert_allclose(test.set_params(n_jobs=2, verbose=True).fit(y).null_distribution_, expected)
