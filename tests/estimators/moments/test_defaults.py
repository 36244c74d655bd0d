"""The paper's estimators on ordinary series, with no option set."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import parnoise as pn
from tests.helpers import CASE, MOMENTS, allow_repairs, data_file

BARE = {"trend": None, "cycles": None, "autocovariance": "pairwise"}
WEEKLY = pn.PARProcess([[0.9], [0.9], [0.8], [0.9], [0.4], [-0.6], [1.2]])
DAYS, STEPS = pd.date_range("2021-01-04", periods=1460), np.arange(1460)
SLOPE, YEAR = STEPS / 200, 3 * np.sin(2 * np.pi * STEPS / 365.25)


def days(baseline=0, seed=0):
    return pd.Series(WEEKLY.simulate(1460, random_state=seed) + baseline, DAYS)


def with_gaps(values, share):
    return np.where(np.random.default_rng(1).random(values.shape) < share, np.nan, values)


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("noise", ["gaussian", "outliers", "mixed"])
@pytest.mark.parametrize("cls", MOMENTS)
def test_the_papers_data_get_the_papers_digits(cls, noise):
    X = CASE.simulate(240, 300, noise, 0)
    assert_array_equal(cls(3, 2).fit(X).coef_, cls(3, 2, **BARE).fit(X).coef_)


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("share", [0.05, 0.3])
@pytest.mark.parametrize(
    ("cls", "process"),
    [
        (pn.ClassicalYW, pn.PARProcess([[0.95, 0]] * 12)),
        (pn.ClassicalYW, pn.PARProcess([[0.99]] * 12)),
        (pn.EIVJoint, CASE),
    ],
)
def test_gaps_leave_the_coefficients_near_the_likelihoods(cls, process, share):
    X, shape = with_gaps(process.simulate(1200, 20, random_state=0), share), process.coef.shape
    best = pn.MaximumLikelihood(*shape, noise="gaussian" if process.noise_variance else None)
    errors = [np.mean((model.fit(X).coef_ - process.coef) ** 2) for model in (cls(*shape), best)]
    assert errors[0] < 2.5 * errors[1]


def test_correlations_and_orders_are_not_distorted_by_gaps_or_ends():
    y = pd.Series(with_gaps(pn.PARProcess([[0.97]]).simulate(1460, random_state=0), 0.25), DAYS)
    pairs = [y[DAYS.day_of_week == day].corr(y.shift()) for day in range(7)]
    assert_allclose(pn.periodic_acf(y, max_lag=1)[1], pairs, atol=0.003)
    assert pn.periodic_pacf(y, max_lag=8).loc[:, 2:].abs().max(axis=None) < 0.5
    assert pn.select_orders(y, None, 8) == [1] * 7
    rng = np.random.default_rng(0)
    walk = pn.PARProcess([[-0.8]]).simulate(400, random_state=rng).cumsum() + 3 * STEPS[:400]
    assert pn.periodic_acf(walk, 1, 1).iloc[0, 0] > 0.9999
    assert pn.select_orders(walk, 1, 2) == [2]


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.2])
@pytest.mark.parametrize("cls", [*MOMENTS, pn.MaximumLikelihood])
@allow_repairs
def test_each_column_loses_its_own_slope_and_year(cls, share):
    X = pd.concat({"a": days(), "b": days(SLOPE), "c": days(YEAR), "d": days(SLOPE + YEAR)}, axis=1)
    model = cls().fit(X + with_gaps(0.0 * STEPS, share)[:, None])
    assert_allclose(model.coef_[:, 5, 0], -0.6, atol=0.2)
    parts = [list(results.components)[1:-2] for results in model.results_.values()]
    assert parts == [[], ["trend"], ["year"], ["trend", "year"]]


def test_what_auto_finds_is_fitted_as_if_it_were_named_and_is_said():
    y = days(SLOPE + YEAR)
    model, named = pn.ClassicalYW().fit(y), pn.ClassicalYW(trend="linear", cycles="year").fit(y)
    assert_allclose(model.forecast(30), named.forecast(30))
    assert model.results_.notes == [
        "The series has a slope and a cycle of a year, which were taken out before the fit."
    ]
    assert "taken out before" in " ".join(model.summary().as_text().split())
    assert named.results_.notes == []
    assert list(pn.ClassicalYW(trend=None).fit(days(YEAR)).results_.components)[1] == "year"
    assert pn.ClassicalYW(**BARE).fit(y).coef_[5, 0] > 0


def test_weekends_are_taken_out_of_hours():
    hours = pd.date_range("2021-01-04", periods=24 * 140, freq="h")
    y = pn.PARProcess([[0.5]]).simulate(len(hours), random_state=0) + 3 * (hours.day_of_week > 4)
    for length in (24 * 28, len(y)):  # the longer one is judged by its daily means
        model = pn.ClassicalYW().fit(pd.Series(y, hours)[:length])
        assert "week" in model.results_.components
        assert model.coef_.mean() == pytest.approx(0.5, abs=0.1)


def test_a_regressor_that_explains_the_slope_leaves_none_to_find():
    X = pd.DataFrame({"y": days(SLOPE), "time": STEPS})
    assert "trend" not in pn.ClassicalYW(regressors="time").fit(X).results_.components


def test_spikes_hide_no_slope_from_a_robust_fit():
    y = days(SLOPE) + 1e4 * (STEPS % 301 == 7)
    for model in (
        pn.ClassicalYW(autocovariance="robust", center="median"),
        pn.MaximumLikelihood(noise="outliers"),
    ):
        assert model.fit(y).results_.params["slope"] == pytest.approx(1 / 200, rel=0.2)


def test_a_persistent_series_seldom_gets_a_slope():
    X = pn.PARProcess([[0.95]]).simulate(500, 200, random_state=0)
    fits = pn.ClassicalYW(7).fit(X).results_.values()
    assert sum("trend" in results.components for results in fits) <= 4


def test_a_swing_that_grows_with_the_level_is_left_to_the_autoregression():
    level = np.exp(np.random.default_rng(0).normal(0.008, 0.01, 240).cumsum())
    y = level * np.tile(1 + 0.6 * np.sin(np.arange(12) * np.pi / 6), 20)
    errors = [
        pn.MaximumLikelihood(12, noise=None, trend=trend).fit(y).results_.resid[12:].std()
        for trend in ("auto", "linear")
    ]
    assert errors[0] < 0.8 * errors[1]


@pytest.mark.slow
@pytest.mark.parametrize("baseline", [2 * STEPS / 1460, YEAR / 7], ids=["slope", "year"])
def test_the_test_holds_its_level_beside_a_term_too_weak_to_take_out(baseline, monkeypatch):
    monkeypatch.setattr("parnoise.baseline._evidence._LEVEL", 0)
    X = pd.DataFrame(pn.PARProcess([[0.5]]).simulate(1460, 60, random_state=0), DAYS)
    test = pn.NoiseTest(pn.EIVJoint(), n_resamples=39, random_state=0)
    with pytest.warns(pn.SlowPartWarning):
        bare = pn.NoiseTest(pn.EIVJoint(**BARE), n_resamples=39, random_state=0)
        bare.fit(X.add(1.5 * baseline, axis=0))
    assert test.fit(X.add(1.5 * baseline, axis=0)).reject_.sum() <= 6 < bare.reject_.sum() / 2
    assert_array_equal(test.statistic_, bare.statistic_)


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("cls", MOMENTS)
def test_no_station_is_forecast_far_wider_than_it_varies(cls):
    X = pn.read_series(data_file("vitoria_pm10_daily.csv"), ...)
    model = cls(order=2).fit(X)
    for name, results in model.results_.items():
        assert results.forecast(28)["se"].max() < 1.6 * X[name].std()
        assert results.resid.std() < X[name].std()


def test_a_wild_estimate_stays_in_the_attributes_and_out_of_the_forecast():
    class Wild(pn.MomentEstimator):
        def solve(self, equations):
            coef = np.ones(equations.low_target.shape) * [[30], [0.01]]
            return pn.Solution(coef, 0.1, 1.0)

    y = pn.PARProcess([[0.6]], 1, 0.1).simulate(2000, random_state=0)
    with pytest.warns(pn.InvalidModelWarning, match="varies far more"):
        model = Wild(2, variance="seasonal").fit(y)
    assert_array_equal(model.coef_, [[30], [0.01]])
    assert_allclose(model.process_.autocovariance(1), model.autocovariance_[:, :2])


def test_a_subclass_may_set_its_own_s():
    y, four = CASE.simulate(600, random_state=0), type("Four", (pn.EIVJoint,), {"s": 4})
    assert_array_equal(four(3, 2).fit(y).coef_, pn.EIVJoint(3, 2, s=4).fit(y).coef_)
    assert_array_equal(four(3, 2, s=3).fit(y).coef_, pn.EIVJoint(3, 2, s=3).fit(y).coef_)
