"""Forecast intervals, scenarios, updates and smoothing."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.base import clone

import parnoise as pn
from tests.helpers import CASE, allow_repairs, data_file, dated

DAYS = pd.date_range("2020-01-01", periods=500)
RNG = np.random.default_rng(0)
HEAT = RNG.normal(size=500)
LOAD = np.exp(dated(DAYS) / 5 + 0.02 * RNG.normal(size=500).cumsum() + 0.1 * HEAT)
FRAME = pd.DataFrame({"y": LOAD.mask(np.arange(500) % 23 == 19), "heat": HEAT})
MODELS = [
    pn.EIVJoint(1, regressors="heat", trend="linear"),
    pn.MaximumLikelihood(order=2, harmonics=1, trend="local-linear", boxcox=0, regressors="heat"),
    pn.MaximumLikelihood(noise="outliers", cycles=["year"], boxcox=0.5, regressors="heat"),
    pn.MaximumLikelihood(9.4, harmonics=1, variance="seasonal", regressors="heat"),
    pn.MaximumLikelihood(lags=[1, 40], harmonics=0, noise=None, regressors="heat"),
    pn.NoiseTest(pn.AutoPAR(regressors="heat", boxcox=None), n_resamples="auto", random_state=0),
]


@pytest.fixture(params=MODELS, ids=range(len(MODELS)))
def model(request):
    return clone(request.param).fit(FRAME.iloc[:480])


def test_intervals_cover_on_three_years_of_months():
    series = pn.PARProcess([[0.6]] * 12).simulate(48, 600, random_state=0)
    forecast = pn.MaximumLikelihood(12, harmonics=0, noise=None).fit(series[:36]).forecast(12)
    lower, upper = (forecast.xs(name, axis=1, level=1) for name in ("lower", "upper"))
    assert 0.92 < ((lower <= series[36:]) & (series[36:] <= upper)).mean(axis=None) < 0.97


@pytest.mark.slow
@pytest.mark.parametrize("innovations", ["gaussian", "residual"])
def test_scenarios_have_the_forecasts_mean_and_spread(model, innovations):
    forecast = model.forecast(20, future=FRAME)
    paths = model.simulate(20, 20_000, future=FRAME, innovations=innovations, random_state=0)
    assert paths.index.equals(forecast.index)
    assert (abs(paths.mean(axis=1) - forecast["mean"]) < 4.5 * forecast["se"] / 20_000**0.5).all()
    assert_allclose(paths.std(axis=1), forecast["se"], rtol=0.04)


def test_resampled_scenarios_keep_the_innovations_shape():
    y = pn.PARProcess([[0.5]]).simulate(3000, random_state=0, innovations=stats.expon())
    paths = pn.ClassicalYW(1).fit(y).simulate(1, 20_000, innovations="residual", random_state=0)
    assert stats.skew(paths.iloc[0]) == pytest.approx(2, abs=0.3)


def by_month(frame):
    groups = frame.groupby(frame.index.month)
    lag = [part.corrwith(frame.shift().loc[part.index]) for _, part in groups]
    return groups.mean(), groups.std(), lag, groups.corr()


@pytest.mark.slow
@pytest.mark.parametrize(("innovations", "room"), [("gaussian", 0.03), ("residual", 0.06)])
def test_the_delaware_keeps_its_statistics(innovations, room):
    flows = np.log(
        pd.read_csv(data_file("delaware_flow_monthly.csv"), index_col=0, parse_dates=True)
    )
    model = pn.ClassicalYW(variance="seasonal").fit(flows)
    paths = model.simulate(240_000, 1, innovations=innovations, random_state=0).droplevel(1, axis=1)
    for ours, theirs in zip(by_month(paths), by_month(flows), strict=True):
        assert_allclose(ours, theirs, atol=room)


@allow_repairs
@pytest.mark.parametrize("innovations", ["gaussian", "residual"])
def test_twin_gauges_unequal_gaps_and_more_sites_than_years(innovations):
    rng, process = np.random.default_rng(0), pn.PARProcess([[0.6]] * 12)
    X = process.simulate(240, 1, random_state=1) + 0.6 * process.simulate(240, 30, random_state=2)
    X[:, 1] = X[:, 0] + 1e-6 * rng.normal(size=240)
    X[:, 2:][rng.random((240, 28)) < 0.1] = X[:100, 5] = X[130:, 6] = np.nan
    model = pn.MaximumLikelihood(12, harmonics=0, noise=None).fit(X)
    options = {"innovations": innovations, "random_state": 0}
    together = model.simulate(6000, 1, **options).corr().to_numpy()
    apart = model.simulate(6000, 1, correlated=False, **options).corr().to_numpy()
    assert together[0, 1] > 0.97
    assert np.median(together) == pytest.approx(pd.DataFrame(X).corr().median(axis=None), abs=0.08)
    assert abs(np.median(apart)) < 0.15


@pytest.mark.slow
def test_updates_equal_a_forecast_from_everything(model):
    for start, stop in [(480, 481), (481, 484), (483, 490)]:
        assert model.update(FRAME.iloc[start:stop]) is model
        expected = model.forecast(5, FRAME.iloc[:stop], future=FRAME)
        assert_frame_equal(model.forecast(5, future=FRAME), expected)
    copy = pickle.loads(pickle.dumps(model))
    assert_frame_equal(copy.forecast(5, future=FRAME), expected)
    assert_allclose(copy.predict(FRAME.iloc[490:]), copy.predict(FRAME).iloc[490:])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The new rows (replace|jump)")
@given(st.lists(st.tuples(st.integers(285, 320), st.integers(1, 6), st.booleans()), max_size=5))
def test_a_value_replaces_and_a_gap_does_not(updates):
    y = dated(DAYS[:300])
    model = pn.ClassicalYW(order=2).fit(y)
    for number, (start, count, blank) in enumerate(updates):
        new = dated(DAYS[start : start + count], seed=number)
        new.iloc[0] = np.nan if blank else new.iloc[0]
        y = new.combine_first(y)
        assert_allclose(model.update(new).forecast(3), model.forecast(3, y))


def test_undated_rows_follow_the_last():
    y = CASE.simulate(320, 2, random_state=0)
    model = pn.AutoPAR(3).fit(y[:300]).update(y[300:301]).update(y[301:310]).update(y[310:])
    assert_frame_equal(model.forecast(4), model.forecast(4, y))
    assert_allclose(model.best_estimator_[1].forecast(4), model.forecast(4)[1])


@pytest.mark.parametrize(
    "rows",
    [
        FRAME.iloc[480:].assign(y=-1.0),
        FRAME.iloc[480:].assign(heat=np.nan),
        FRAME.iloc[480:].shift(1, freq="h"),
        FRAME.shift(-1, freq="D"),
        FRAME[["y"]],
    ],
)
def test_a_refused_update_changes_nothing(rows):
    model = clone(MODELS[1]).fit(FRAME.iloc[:480])
    before = pickle.dumps(model)
    with pytest.raises(pn.DataError):
        model.update(rows)
    assert pickle.dumps(model) == before


@pytest.mark.parametrize("boxcox", [None, 0])
def test_smooth_covers_the_signal_in_rows_and_in_gaps(boxcox):
    y, signal = CASE.simulate(2400, 20, random_state=0, return_signal=True)
    gaps = np.random.default_rng(0).random(y.shape) < 0.1
    y, signal = (
        part if boxcox is None else np.exp(part / 4) for part in (np.where(gaps, np.nan, y), signal)
    )
    table = pn.MaximumLikelihood(3, 2, boxcox=boxcox).fit(y).smooth(y)
    lower, upper = (table.xs(name, axis=1, level=1).to_numpy() for name in ("lower", "upper"))
    inside = (lower <= signal) & (signal <= upper)
    assert_allclose([inside[gaps].mean(), inside[~gaps].mean()], 0.95, atol=0.015)


def test_outliers_on_a_log_scale_give_the_moments_of_the_scenarios():
    rng = np.random.default_rng(1)
    spikes = rng.normal(0, 1, 2000) * (rng.random(2000) < 0.08)
    y = np.exp(pn.PARProcess([[0.7]], 0.02).simulate(2000, random_state=1) + spikes)
    model = pn.MaximumLikelihood(1, noise="outliers", boxcox=0).fit(y)
    paths = model.simulate(1, 1_000_000, random_state=0).to_numpy()
    assert_allclose(model.forecast(1).iloc[0, :2], [paths.mean(), paths.std()], rtol=0.04)


@pytest.mark.parametrize("size", [1e2, 1e6, 1e30])
def test_gross_spikes_on_a_log_scale_stay_out_of_the_mean(size):
    y = np.exp(pn.PARProcess([[0.7]], 0.1).simulate(1000, random_state=1))
    clean = pn.MaximumLikelihood(1, boxcox=0).fit(y).forecast(3)
    y[[100, 400, 700]] *= size
    assert_allclose(pn.AutoPAR(1, boxcox=0).fit(y).forecast(3), clean, rtol=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(("period", "sites"), [(52, 140), (168, 4), (1, 4)])
def test_scenarios_keep_the_correlation_at_any_size(period, sites):
    common = pn.PARProcess([[0.95]], 1 - 0.95**2).simulate(2600, random_state=1)
    X = np.random.default_rng(0).normal(common[:, None], 1, (2600, sites))
    model = pn.ClassicalYW(period, 1).fit(X)
    paths = model.simulate(16, 400, random_state=0).to_numpy()[8:].reshape(8, sites, 400)
    errors = np.hstack(paths - paths.mean(axis=2, keepdims=True))
    pairs = np.triu_indices(sites, 1)
    assert_allclose(np.corrcoef(errors)[pairs].mean(), np.corrcoef(X.T)[pairs].mean(), atol=0.07)
