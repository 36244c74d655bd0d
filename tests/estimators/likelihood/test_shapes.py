"""The likelihood with a slow level, chosen lags, orders by season and a fractional period."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents

import parnoise as pn
from tests.helpers import MOMENTS, allow_repairs, data_file

RNG = np.random.default_rng(0)
WALK = 0.2 * RNG.normal(size=3000).cumsum()
NOISY = pn.PARProcess([[1.1, -0.6]], 1, 0.5).simulate(3000, random_state=RNG)


@pytest.mark.slow
@pytest.mark.parametrize("noise", ["gaussian", "outliers"])
def test_the_level_agrees_with_unobserved_components(noise):
    y = np.where(np.arange(3000) % 97 == 5, np.nan, WALK + NOISY)
    model = pn.MaximumLikelihood(1, 2, noise=noise, trend="local", penalty=0).fit(y)
    ours = model.results_
    theirs = UnobservedComponents(y, "llevel", autoregressive=2).fit(
        [0.5, 0.04, 1, 1.1, -0.6], disp=0
    )
    names = ["noise_variance", "level_variance", "innovation_variance", "0.L1", "0.L2"]
    assert (abs(ours.params[names] - theirs.params) < 0.8 * theirs.bse).all()
    assert_allclose(ours.bse[names], theirs.bse, rtol=0.3)
    level = ours.components[["seasonal mean", "level"]].sum(axis=1)
    assert_allclose(level, theirs.level.smoothed, atol=0.15)
    assert_allclose(
        model.transform(y),
        theirs.smoothed_state[:2].sum(axis=0),
        atol=0.15 if noise == "gaussian" else 0.6,
    )
    assert_allclose(model.forecast(5)["mean"], theirs.forecast(5), atol=0.15)


def test_the_slope_of_a_random_walk_has_its_closed_form_error():
    results = pn.MaximumLikelihood(1, 2, trend="local-linear").fit(5 * WALK + NOISY).results_
    assert results.bse["slope"] == pytest.approx(1 / np.sqrt(3000), rel=0.7)
    assert results.params["level_autocorrelation"] > 0.99


def test_the_level_stays_slow():
    y = pn.PARProcess([[0.8]], 1, 1).simulate(2000, random_state=0)
    results = pn.MaximumLikelihood(1, noise=None, trend="local").fit(y).results_
    assert 0.95 <= results.params["level_autocorrelation"] < 0.96


def seasonal(lag, noise_variance=0.0):
    coef = np.zeros((1, lag + 1))
    coef[0, [0, lag - 1, lag]] = 0.6, 0.5, -0.3
    return pn.PARProcess(coef, 1, noise_variance).simulate(3000, random_state=0)


def test_short_lags_with_noise_agree_with_sarimax():
    y = seasonal(7, 0.5)
    model = pn.MaximumLikelihood(1, lags=[1, 7, 8], center=None, penalty=0).fit(y)
    theirs = SARIMAX(y, order=([1, 7, 8], 0, 0), measurement_error=True).fit(disp=0)
    assert_allclose(model.results_.params, theirs.params[[0, 1, 2, 4, 3]], atol=5e-3)
    assert (model.coef_[0, 1:6] == 0).all()


def test_long_lags_agree_with_autoreg():
    y, lags = seasonal(168), [1, 168, 169]
    results = pn.MaximumLikelihood(1, lags=lags, noise=None, center=None).fit(y).results_
    theirs = AutoReg(y, lags, trend="n").fit()
    assert_allclose(results.params, [*theirs.params, theirs.sigma2], rtol=1e-3)
    assert_allclose(results.bse, [*theirs.bse, theirs.sigma2 * np.sqrt(2 / 3000)], rtol=0.05)
    assert_allclose(results.forecast(200)["mean"], theirs.forecast(200), atol=5e-3)
    assert "lags 1, 168, 169" in results.summary().as_text()


def test_one_step_towards_noise_is_near_the_likelihoods_interval():
    y = seasonal(40, 0.05)
    high = pn.MaximumLikelihood(1, lags=[1, 40, 41], noise=None).fit(y).results_.noise_interval()[1]
    exact = pn.MaximumLikelihood(1, lags=[1, 40, 41], tol=1e-3).fit(y[:3000]).results_
    assert high == pytest.approx(exact.noise_interval()[1], rel=0.3)


def test_only_the_periodic_lags_vary():
    model = pn.MaximumLikelihood(6, 3, harmonics=1, periodic_lags=1).fit(NOISY)
    assert list(np.ptp(model.coef_, axis=0) > 1e-12) == [True, False, False]
    assert model.results_.df_model == 6 + 5 + 2


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("cls", [*MOMENTS, pn.MaximumLikelihood])
def test_an_order_for_each_season(cls):
    coef = np.array([[0.9, 0], [-0.9, 1.2], [-0.7, 0]])
    y = pn.PARProcess(coef, 1, 0 if cls is pn.ClassicalYW else 0.5).simulate(60_000, random_state=0)
    model = cls(3, [1, 2, 1]).fit(y)
    # High-order equations alone cannot tell the two lags that follow a season of order 1.
    seasons = slice(1 if cls in (pn.HOYW, pn.ConstrainedLS) else 3)
    assert_allclose(model.coef_[seasons], coef[seasons], atol=0.04)
    assert (model.coef_[coef == 0] == 0).all()
    assert model.results_.df_model == cls(3, 2).fit(y).results_.df_model - 2
    test = pn.NoiseTest(model, n_resamples=39, random_state=0).fit(y[:1500])
    own, full = (cls(3, order).fit(y[:1500]).noise_variance_ for order in ([1, 2, 1], 2))
    if cls is not pn.ClassicalYW:
        assert test.statistic_ == pytest.approx(own) != full
    text = test.estimator_.summary().as_text()
    assert "1.L2" in text
    assert "0.L2" not in text


@allow_repairs
@pytest.mark.parametrize("cls", [*MOMENTS[:4], pn.MaximumLikelihood])
@pytest.mark.parametrize("noise", [0, 0.8])
def test_the_verdict_with_an_order_for_each_season(cls, noise):
    # High-order equations alone are singular wherever the order rises.
    orders = [1, 1, 1] if cls in (pn.HOYW, pn.ConstrainedLS) else [1, 2, 1]
    coef = [[0.9, 0], [-0.9, 1.2 * (orders[1] - 1)], [-0.9, 0]]
    y = pn.PARProcess(coef, 1, noise).simulate(3000, random_state=0)
    assert pn.NoiseTest(cls(3, orders), n_resamples=39, random_state=0).fit(y).reject_ == bool(
        noise
    )


def test_one_fit_gives_newaves_coefficients():
    published = json.loads(data_file("funil_newave.json").read_text())
    y = pn.read_series(data_file("funil_flow_monthly.csv"))
    model = pn.ClassicalYW(order=published["orders"], variance="seasonal").fit(y)
    for found, printed in zip(model.coef_, published["coef"].values(), strict=True):
        assert_allclose(found[: len(printed)], printed, rtol=0.006)


def test_bic_and_one_fit_give_mcleods_model():
    published = json.loads(data_file("fraser_mcleod1994.json").read_text())
    y = np.log(pn.read_series(data_file("fraser_flow_monthly.csv")))
    orders = pn.select_orders(y, 12, max_order=6)
    assert list(np.roll(orders, -2)) == published["orders"]
    coef = np.roll(pn.ClassicalYW(order=orders).fit(y).coef_, -2, axis=0)
    for v, order in enumerate(published["orders"]):
        assert_allclose(
            coef[v, :order], [published[f"phi{k + 1}"][v] for k in range(order)], atol=1e-4
        )


def test_the_hydrologists_rule_takes_the_last_significant_lag():
    y = pn.PARProcess([[0.5, 0, 0], [0.3, 0, 0.5]]).simulate(400, random_state=0)
    pacf, band = pn.periodic_pacf(y, 2, 6, alpha=0.05)
    expected = [max(row.index[row], default=1) for _, row in (pacf.abs() > band).iterrows()]
    assert pn.select_orders(y, 2, 6, "pacf") == expected
    assert expected[1] >= 3


@pytest.mark.slow
@pytest.mark.parametrize("period", [7.3, 37.283])
def test_a_fractional_period_follows_the_phase(period):
    rng, angle = np.random.default_rng(0), 2 * np.pi * np.arange(12_000) / period
    coef, variance, mean = 0.5 + 0.4 * np.sin(angle), np.exp(np.cos(angle)), 4 * np.cos(2 * angle)
    x = rng.normal(size=12_000) * np.sqrt(variance)
    for t in range(1, 12_000):
        x[t] += coef[t] * x[t - 1]
    y = pd.Series(x + mean, pd.date_range("2020", periods=12_000, freq="s"))
    model = pn.MaximumLikelihood(period, noise=None, harmonics=1, variance="seasonal").fit(y[:9000])
    model = pickle.loads(pickle.dumps(model))
    assert model.period_ == period
    assert_allclose(model.predict(y[9000:]), (mean + coef * np.roll(x, 1))[9000:], atol=0.3)
    assert model.forecast(1)["se"].iloc[0] == pytest.approx(np.sqrt(variance[9000]), rel=0.06)
    assert pn.AutoPAR(period, max_order=3).fit(y[:4000]).best_estimator_.harmonics == 1
    assert not pn.NoiseTest(model, n_resamples=19, random_state=0).fit(y[:2000]).reject_


def test_dry_days_are_not_taken_for_the_signal():
    rng = np.random.default_rng(1)
    rain = rng.exponential(6, 1200) * (rng.random(1200) < 0.4)
    with pytest.warns(pn.ParnoiseWarning, match="zeros"):
        model = pn.MaximumLikelihood(7, noise="outliers").fit(rain)
    assert model.forecast(7)["mean"].mean() == pytest.approx(rain.mean(), rel=0.15)
    assert "Gaussian noise was fitted" in " ".join(model.summary().as_text().split())
    assert pn.AutoPAR(7).fit(rain).best_estimator_.noise != "outliers"


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"period": 7.5}, "Set harmonics to at most 3"),
        ({"order": [1, 2]}, "2 orders.*3 seasons"),
        ({"order": [1, 2, 1], "harmonics": 0}, "neither lags nor harmonics"),
        ({"lags": [0, 1]}, "at least 1"),
        ({"periodic_lags": 1}, "smooth seasons"),
        ({"boxcox": "log"}, "0 is the logarithm"),
    ],
)
def test_faults_are_named(settings, message):
    with pytest.raises(pn.ParameterError, match=message):
        pn.MaximumLikelihood(**{"period": 3} | settings).fit(NOISY)
