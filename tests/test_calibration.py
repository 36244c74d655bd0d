"""A quick slice of benchmarks/calibration.py, and independent answers for its remedies."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.api import OLS
from statsmodels.tsa.stattools import adfuller

import parnoise as pn
from benchmarks import calibration
from benchmarks.calibration import CELLS
from benchmarks.common import quietly
from tests.helpers import CASE, PURE

COUNT = 60  # a true rate of 5% gives more than 9 of these once in 1,400


def measured(function, *args):
    rows = [quietly(function, seed, *args) for seed in range(COUNT)]
    return {key: np.hstack([row[key] for row in rows]) for key in rows[0]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "estimator"),
    [("4 years of weeks", "ClassicalYW"), ("10 years of months", "likelihood"), ("Case 1", "HOYW")],
)
def test_each_test_holds_its_level_and_has_power(cell, estimator):
    found = measured(calibration.tests, CELLS[cell], estimator)
    for name in ("whiteness", "normality", "periodicity", "unit root"):
        assert np.isfinite(found[name]).all() and (found[name] < 0.05).sum() <= 9, name
        assert (found[f"power: {name}"] < 0.05).mean() > 0.5, name


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "estimator"),
    [
        ("4 years of months", "likelihood"),
        ("with the paper's outliers", "likelihood"),
        ("with the paper's outliers", "EIVJoint"),
    ],
)
def test_each_interval_holds(cell, estimator):
    for name, held in measured(calibration.intervals, CELLS[cell], estimator).items():
        assert held.mean() > 0.85, name


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["lognormal noise", "noise by day only", "a loud last week"])
def test_the_ceiling_holds_the_mean_variance(kind):
    ratios = np.array([quietly(calibration.ceiling_ratio, seed, kind) for seed in range(COUNT)])
    assert (ratios < 1).sum() <= 6 and np.median(ratios) < 1.7


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["the same, with noise of variance 1", "beside a fitted year"])
def test_a_walk_does_not_seem_to_revert(kind):
    assert sum(quietly(calibration.walk_rejected, seed, kind) for seed in range(150)) <= 14


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
def test_at_period_one_the_unit_root_test_is_dickey_and_fuller_s():
    rng = np.random.default_rng(0)
    y = rng.normal(rng.normal(size=400).cumsum())
    found = quietly(pn.ClassicalYW(1, trend=None).fit, y).results_.test_unit_root()
    assert found["lags"] > 1
    reference = adfuller(y, maxlag=int(found["lags"]) - 1, autolag=None)[1]
    assert found["pvalue"] == pytest.approx(reference, abs=0.005)


def test_the_innovations_interval_is_a_regression_s():
    y = pn.PARProcess([[0.5]]).simulate(60, random_state=0)
    fit = OLS(y[1:], np.column_stack([np.ones(59), y[:-1]])).fit()
    limits = pn.ClassicalYW(1, center="intercept").fit(y).results_.conf_int()
    expected = fit.ssr / stats.chi2.isf([0.025, 0.975], fit.df_resid)
    assert_allclose(limits.loc["innovation_variance"], expected, rtol=0.03)


def test_a_short_record_gets_nan_and_the_reason():
    results = quietly(pn.ClassicalYW(4).fit, PURE.simulate(16, random_state=0)).results_
    found = results.test_unit_root()
    assert found.isna().all() and "too short" in found.attrs["reason"]
    assert results.test_whiteness()[:4].isna().all(axis=None)
    text = results.summary().as_text()
    assert "too few values for a test" in text and "nan" not in text


def test_short_seasons_get_few_lags():
    X = pn.PARProcess([[0.6]] * 12).simulate(120, 20, random_state=0)
    assert np.mean(np.array([pn.select_orders(y, 12, 6) for y in X.T]) == 1) > 0.9


def test_a_power_curve_takes_only_the_shape_of_a_distribution():
    def power(noise, variances=(0.4,)):
        options = {"n_series": 50, "n_resamples": 99, "random_state": 0}
        return pn.power_curve(CASE, pn.EIV(order=2), variances, 240, noise=noise, **options)

    assert power(stats.laplace(5, 0.01)).equals(power(stats.laplace()))
    with pytest.raises(pn.ParameterError, match="finite variance"):
        power(stats.cauchy())
    with pytest.raises(pn.ParameterError, match="empty"):
        power("gaussian", [])


def test_a_walk_too_short_for_complete_windows_is_still_fitted():
    y = np.random.default_rng(63).normal(size=36).cumsum()
    with pytest.warns(pn.ParnoiseWarning) as heard:
        pn.ClassicalYW(12, trend=None).fit(y)
    assert any("two ends" in str(warning.message) for warning in heard)
