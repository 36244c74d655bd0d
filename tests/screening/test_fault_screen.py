"""The screen alone: what it finds, and what it leaves."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.pipeline import make_pipeline

import parnoise as pn
from tests.helpers import data_file, dated, river

HOURS = pd.date_range("2022-01-03", periods=2400, freq="h")
DAY = np.sin(2 * np.pi * np.arange(2400) / 24)
Y = dated(HOURS, 30 + 3 * DAY)
FAULTS = ["limit", "spike", "stuck", "apart"]


def put(y, rows, value):
    y = y.copy()
    y.iloc[rows] = value
    return y


def faults(y, **options):
    flags = np.asarray(pn.FaultScreen(**options).fit(y).flags(y))
    return {int(row): flags[row] for row in np.flatnonzero(np.isin(flags, FAULTS))}


def network(count=5):
    sky = dated(HOURS[:1000]) / 2
    own = {f"s{j}": dated(HOURS[:1000], seed=j + 1) / 25 for j in range(count)}
    return pd.DataFrame({name: 40 * np.exp(sky + part) for name, part in own.items()})


@pytest.mark.slow
@pytest.mark.parametrize("start", [0, 1000, 2394])
@pytest.mark.parametrize("length", [1, 2, 6])
@pytest.mark.parametrize("size", [-9999, 40, 1e12])
def test_spikes_and_bursts_anywhere(start, length, size):
    rows = np.arange(start, start + length)
    y = put(Y, rows, Y.iloc[rows] + size)
    assert faults(y).keys() == set(rows)


def test_a_stuck_run_is_one_stretch_across_a_gap():
    y = put(put(Y, slice(500, 572), Y.iloc[500]), slice(520, 523), np.nan)
    (row,) = pn.FaultScreen().fit(y).summary_frame().itertuples()
    assert (row.kind, row.first, row.last, row.rows) == ("stuck", HOURS[500], HOURS[571], 69)


def test_a_run_on_a_peak_that_the_series_only_visits_is_stuck():
    y = (4 * Y).round()
    peak = y.nlargest(6).iloc[-1]
    flags = pn.FaultScreen().fit(put(y, [100, 300, 700, *range(900, 972)], peak)).flags_
    assert (flags.iloc[900:972] == "stuck").all()


def test_a_code_that_stays_again_and_again_is_no_habit():
    rows = [row for start in range(100, 2400, 300) for row in range(start, start + 40)]
    assert faults(put(Y, rows, -9999)).keys() == set(rows)


def test_limits_by_column_leave_the_bound_itself():
    X = pd.DataFrame({"a": Y, "b": Y.to_numpy()[::-1]})
    bound = Y.nlargest(4).iloc[-1]
    flags = pn.FaultScreen({"a": (None, bound)}).fit(X).flags(X)
    assert_series_equal(flags["a"] == "limit", X["a"] > bound)
    assert (flags["b"] == "ok").all()


def test_a_suspect_reading_is_reported_and_kept():
    y = put(Y, 700, Y.iloc[699:702].mean() + 8)
    screen = pn.FaultScreen().fit(y)
    assert screen.flags(y).iloc[700] == "suspect"
    assert_series_equal(screen.transform(y), y)


def test_the_expected_value_lies_between_the_readings_on_both_sides():
    screen = pn.FaultScreen().fit(put(Y, 700, -9999))
    (row,) = screen.summary_frame().itertuples()
    assert (row.reading, row.expected) == (-9999, pytest.approx(Y.iloc[[699, 701]].mean()))
    assert all(part in str(screen.summary()) for part in ("spike", "-9999", str(HOURS[700])))


def sound_series(name, seed):
    rng, y = np.random.default_rng(seed), dated(HOURS, seed=seed)
    return {
        "rain": (y > 2.5) * rng.gamma(0.7, 3, len(y)).round(1),
        "floods": pd.Series(river(seed, len(y)), HOURS),
        "zeros at night": 500 * np.maximum(DAY, 0) / (1 + np.exp(-y)),
        "freezing water": np.maximum(8 * np.cos(np.arange(len(y)) / 380) + y / 8, 0).round(2),
        "coarse rounding": (y.rolling(30, 1).mean() / 1.5).round(),
        "a shift": y + 500 * (np.arange(len(y)) > 1500),
        "a steep ramp": y + 200 * HOURS.hour.isin([7, 8, 9]),
        "a weekly job": y + 200 * ((HOURS.hour == 3) & (HOURS.day_of_week == 6)),
        "a constant": 0 * y,
    }[name]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "name",
    [
        *("rain", "floods", "zeros at night", "freezing water", "coarse rounding"),
        *("a shift", "a steep ramp", "a weekly job", "a constant"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*too few times to be tested")
def test_what_is_no_fault(name, seed):
    assert faults(sound_series(name, seed)) == {}


def test_a_change_that_a_regressor_explains_is_no_fault():
    off = np.isin(np.arange(len(Y)), [200, 900, 1700])
    X = pd.DataFrame({"y": Y - 60 * off, "off": off})
    assert len(faults(X["y"])) == 3
    assert_frame_equal(pn.FaultScreen(regressors=["off"]).fit_transform(X), X, check_dtype=False)


def test_no_fault_hides_another():
    y = put(put(put(Y, slice(100, 2400, 50), 1e9), 1075, 70), slice(1210, 1240), 31.0)
    expected = dict.fromkeys([*range(100, 2400, 50), 1075], "spike")
    assert faults(y) == expected | dict.fromkeys(range(1210, 1240), "stuck")


def test_a_peak_that_the_neighbours_share_is_no_fault():
    X = network()
    X.iloc[400] = X.iloc[400] / X.iloc[400].mean() * 8 * X.max().max()
    assert faults(X["s0"]) == {400: "spike"}
    assert_frame_equal(pn.FaultScreen().fit_transform(X), X)
    assert pn.FaultScreen(neighbours=False).fit_transform(X).iloc[400].isna().all()


def test_a_code_in_every_column_is_no_shared_peak():
    X = put(network(), 400, 9999)
    assert (pn.FaultScreen().fit(X).flags_.iloc[400] == "spike").all()


def test_a_station_that_parts_from_its_neighbours():
    X = network()
    X.iloc[300:330, 2] = X.iloc[300:330, 2] * 6 + 300
    flags = pn.FaultScreen().fit(X).flags_
    assert (flags["s2"].iloc[300:330] == "apart").all()
    assert flags.isin(FAULTS).sum().sum() == 30


def test_columns_that_do_not_move_together_are_judged_alone():
    X = pd.DataFrame({j: dated(HOURS, seed=j).cumsum() for j in range(4)})
    assert_frame_equal(*(pn.FaultScreen(neighbours=n).fit(X).flags_ for n in (True, False)))


def test_a_newest_reading_is_taken_back_once_it_has_lasted():
    screen, y = pn.FaultScreen().fit(Y.iloc[:2000]), put(Y, slice(2100, None), Y.iloc[2100:] + 90)
    assert screen.flags(y.iloc[2000:2101]).iloc[-1] == "spike"
    assert (screen.flags(y.iloc[2000:]) == "ok").all()


def test_it_keeps_labels_and_goes_before_the_papers_estimators():
    y = put(Y, [5, 900], [np.nan, 1e4]).drop(HOURS[40:44])
    steps = pickle.loads(pickle.dumps(make_pipeline(pn.FaultScreen(), pn.EIVJoint(3)).fit(y)))
    assert_series_equal(steps[0].transform(y), y.mask(y > 100))
    assert steps[0].flags(y).value_counts()[["gap", "spike"]].tolist() == [1, 1]
    assert_array_equal(steps[1].coef_, pn.EIVJoint(3).fit(y.mask(y > 100)).coef_)


@pytest.mark.filterwarnings("ignore:.*too few times to be tested")
@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 0, 1, 2, 3, 5, 500, -500, np.nan]), min_size=2, max_size=80))
def test_only_faults_change_and_no_unit_or_sign_matters(values):
    y = np.array([*values, 1.0])
    screen = pn.FaultScreen().fit(y)
    assert_array_equal(screen.transform(y), np.where(np.isin(screen.flags_, FAULTS), np.nan, y))
    assert_array_equal(pn.FaultScreen().fit(-4 * y).flags_ == "spike", screen.flags_ == "spike")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"limits": 5}, "low, high"),
        ({"limits": (3, 1)}, "under the high one"),
        ({"limits": {"z": (0, 1)}}, "no series of X"),
        ({"neighbours": "yes"}, "True or False"),
    ],
)
def test_bad_settings(options, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.FaultScreen(**options).fit(Y)


@pytest.mark.parametrize(
    "file", ["beijing_pm10_daily.csv", "vitoria_pm10_daily.csv", "delaware_flow_monthly.csv"]
)
def test_real_peaks_are_left_alone(file):
    X = pn.read_series(data_file(file), ...)
    assert_frame_equal(pn.FaultScreen(neighbours=False).fit_transform(X), X)


def test_the_technicians_gross_corrections_are_found():
    X = pd.read_csv(data_file("logan_river_sonde.csv"), index_col=0, parse_dates=True)
    X, found = X.replace(-9999, np.nan), []
    for name in ("temp", "cond", "ph", "do"):
        change = X[name] - X[f"{name}_cor"]
        change -= change.rolling(97, center=True, min_periods=1).median()
        size = abs(change) / X[f"{name}_cor"].diff().abs().quantile(0.98)
        flags = pn.FaultScreen().fit(X[name]).flags_
        found += list(flags[size > 10].isin(FAULTS))
        assert (flags[size < 1] == "spike").mean() < 1 / 2000
    assert np.mean(found) >= 0.9
