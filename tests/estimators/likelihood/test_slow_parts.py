"""A level with a damped slope, and seasons that drift."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from statsmodels.tsa.statespace.mlemodel import MLEModel

import parnoise as pn
from parnoise.core._seasons import Seasons
from parnoise.core.likelihood._likelihood import Likelihood
from parnoise.core.likelihood._structure import Structure

MOVING = {"trend": "damped", "seasonal_drift": True}


def wandering(seed, n=120):
    rng, months = np.random.default_rng(seed), pd.date_range("1900", periods=n, freq="MS")
    slope = np.cumsum(rng.normal(0, 0.05, n))
    swing = (3 + np.arange(n) / 30) * np.cos(np.pi * np.arange(n) / 6)
    return pd.Series(100 + np.cumsum(rng.normal(slope, 0.7)) + swing + rng.normal(size=n), months)


def test_the_reported_parameters_give_the_same_model_in_statsmodels():
    y = wandering(0).mask(np.arange(120) % 17 == 3)
    model = pn.MaximumLikelihood(order=1, harmonics=0, **MOVING).fit(y)
    p, season = model.results_.params, np.arange(132) % 12
    space = MLEModel(np.r_[y, [np.nan] * 12] - model.seasonal_mean_[season], k_states=15)
    decay = [p["Jan.L1"], p["level_autocorrelation"], p["slope_damping"], *[1 - 1 / 240] * 12]
    variances = ["innovation", "level", "slope", *["seasonal_drift"] * 12]
    space["transition"], space["selection"] = np.diag(decay), np.eye(15)
    space["transition", 1, 2], space["obs_cov", 0, 0] = 1, p["noise_variance"]
    space["state_cov"] = np.diag([p[f"{name}_variance"] for name in variances])
    space["design"] = np.vstack([np.tile([[1], [1], [0]], 132), np.eye(12)[:, season]])[None]
    space.initialize_stationary()
    expected = space.smooth([])
    assert model.results_.llf == pytest.approx(expected.llf)
    ahead, parts = model.forecast(12, parameter_error=False), model.results_.components
    assert_allclose(ahead["mean"], expected.fittedvalues[120:] + model.seasonal_mean_)
    assert_allclose(ahead["se"] ** 2, expected.forecasts_error_cov[0, 0, 120:], rtol=1e-6)
    assert_allclose(parts["level"] + parts["slope"], expected.smoothed_state[1, :120], atol=1e-6)
    assert_allclose(parts["slope"][1:], expected.smoothed_state[2, :119], atol=1e-6)
    assert_allclose(parts.sum(axis=1, skipna=False), y)


@pytest.mark.parametrize(("harmonics", "noise"), [(0, "gaussian"), (2, "outliers"), (None, None)])
def test_the_cost_and_its_gradient_agree(harmonics, noise):
    plain = Structure(period=12, order=2, harmonics=harmonics, seasonal=harmonics != 0, noise=noise)
    y = wandering(1).to_numpy()[None] - 100
    structure = replace(plain, level=True, damped=True, drift=True)
    likelihood = Likelihood(y, Seasons.regular(12, 120), structure)
    theta, cost = likelihood._start() + 0.1, likelihood._objective
    slopes = cost.slope(theta)[0]
    for axis, slope in zip(np.eye(len(slopes)), slopes, strict=True):
        up, down = (cost.cost(cost.scale.moved(theta, x * axis[None]))[0] for x in (1e-4, -1e-4))
        assert slope == pytest.approx((up - down) / 2e-4, abs=1e-4)


def test_a_long_record_gives_back_the_variances():
    rng, n = np.random.default_rng(0), 6000
    slope = pn.PARProcess([[0.95]], 0.004).simulate(n, random_state=rng)
    drift = pn.PARProcess([[1 - 1 / 80]], 0.02).simulate(n, 4, random_state=rng)
    y = (slope + rng.normal(0, 0.5, n)).cumsum() + drift[np.arange(n), np.arange(n) % 4]
    results = pn.MaximumLikelihood(4, 0, **MOVING).fit(y + rng.normal(size=n)).results_
    names = ["noise", "level", "slope", "seasonal_drift"]
    found = results.params[[f"{name}_variance" for name in names]]
    assert (abs(found - [1, 0.25, 0.004, 0.02]) < 3 * results.bse[found.index]).all()


@pytest.mark.slow
def test_the_choice_beats_a_stationary_model_and_equals_its_refit():
    errors = []
    for seed in range(10):
        y = wandering(seed)
        models = [pn.AutoPAR(trend=trend).fit(y.iloc[:-18]) for trend in ("auto", None)]
        errors.append([abs(model.forecast(18)["mean"] - y).mean() for model in models])
        refit = clone(models[0].best_estimator_).fit(y.iloc[:-18])
        assert_frame_equal(models[0].forecast(18), refit.forecast(18), rtol=1e-6)
    moving, stationary = np.mean(errors, axis=0)
    assert moving < 0.85 * stationary


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.6])
def test_a_long_stationary_record_drops_the_slow_parts(noise):
    X = pn.PARProcess([[0.8]], 1, noise).simulate(1500, 6, random_state=0)
    chosen = pn.AutoPAR(12).fit(X).best_estimator_.values()
    assert {(model.trend, model.seasonal_drift) for model in chosen} == {(None, False)}


def test_a_level_does_not_swallow_the_noise_around_it():
    rng = np.random.default_rng(0)
    model = pn.AutoPAR(7).fit(rng.normal(0, 0.2, 600).cumsum() + rng.normal(size=600))
    low, high = model.results_.noise_interval()
    assert model.order_ == 0 and not model.coef_.any() and 0.7 < low < 1 < high < 1.3
    assert "order 0" in model.summary().as_text()


def test_the_lowest_score_wins():
    table = pn.AutoPAR().fit(wandering(2)).selection_table_
    assert table["score"].idxmin() == 0 < table["bic"].idxmin()


@pytest.mark.slow
@pytest.mark.parametrize("boxcox", [None, 0])
def test_scenarios_of_mixed_models_have_the_law_of_the_forecast(boxcox):
    calm = 100 + pn.PARProcess([[-0.7]]).simulate(240, random_state=0)
    X = pd.DataFrame({"a": wandering(1, 240), "b": calm, "c": wandering(1, 240) + calm / 3})
    model = pn.AutoPAR(boxcox=boxcox).fit(X + 200)
    assert model.best_estimator_["a"].trend != model.best_estimator_["b"].trend
    expected, paths = model.forecast(30), model.simulate(30, 10_000, random_state=0)
    for name in X:
        table = expected[name]
        assert_frame_equal(table, model.best_estimator_[name].forecast(30), rtol=1e-6)
        assert (abs(paths[name].mean(axis=1) - table["mean"]) < 0.05 * table["se"]).all()
        assert_allclose(paths[name].std(axis=1), table["se"], rtol=0.04)
    assert np.corrcoef(paths["a"].iloc[-1], paths["c"].iloc[-1])[0, 1] > 0.5


def test_a_trend_leaves_no_sawtooth_in_the_seasonal_means():
    y = np.arange(96) + np.random.default_rng(0).normal(size=96)
    assert np.ptp(pn.MaximumLikelihood(12, 0, trend="damped").fit(y).seasonal_mean_) < 1


def test_a_lasting_shift_is_not_undone():
    y = pn.PARProcess([[0.5]]).simulate(500, random_state=3) - 20 * (np.arange(500) >= 470)
    assert pn.AutoPAR(7).fit(y).forecast(21)["mean"].max() < -14


@pytest.mark.parametrize(
    ("estimator", "words"),
    [
        (pn.MaximumLikelihood(12, 0), "trend='local'"),
        (pn.MaximumLikelihood(12, 0, trend="damped", noise=None), "with noise"),
        (pn.MaximumLikelihood(7.3, harmonics=1, seasonal_drift=True), "whole period"),
        (pn.AutoPAR(168, seasonal_drift=True), "seasonal lags"),
        (pn.AutoPAR(12, seasonal_drift="yes"), "True or False"),
        (pn.EIVJoint(12, trend="damped"), "needs the likelihood"),
    ],
)
def test_refusals(estimator, words):
    with pytest.raises(pn.ParameterError, match=words):
        estimator.fit(wandering(0, 700).to_numpy())
