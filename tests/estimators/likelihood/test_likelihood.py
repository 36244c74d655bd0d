import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

import parnoise as pn
from tests.helpers import CASE, COEF, PURE, dated
from tests.reference import StateSpacePAR


def test_optimum_and_errors_agree_with_a_statsmodels_model():
    y = CASE.simulate(600, random_state=0)
    y[100:110] = np.nan
    results = pn.MaximumLikelihood(3, 2, center=None, penalty=0).fit(y).results_
    start = np.r_[COEF.ravel(), 1, 0.8]
    reference = StateSpacePAR(y, 3, 2).fit(
        start, disp=False, cov_type="approx", maxiter=200, factr=1e4
    )
    assert_allclose(results.params, reference.params, atol=1e-4)
    assert_allclose([results.llf, results.aic], [reference.llf, reference.aic])
    assert_allclose(results.bse, reference.bse, rtol=1e-2)


def test_no_harmonics_and_no_noise_is_a_plain_ar():
    y = pn.PARProcess([[0.5, 0.3]]).simulate(500, random_state=0)
    model = pn.MaximumLikelihood(7, 2, noise=None, harmonics=0, center=None, penalty=0).fit(y)
    reference = ARIMA(y, order=(2, 0, 0), trend="n").fit()
    assert_allclose(model.coef_, np.tile(reference.params[:2], (7, 1)), atol=1e-4)
    assert model.results_.bic == pytest.approx(reference.bic)
    assert model.noise_variance_ == 0


def test_the_noise_variance_reaches_zero_about_half_the_time():
    model = pn.MaximumLikelihood(3, 2).fit(PURE.simulate(1200, 200, random_state=0))
    assert model.converged_
    assert model.noise_variance_.min() == 0
    assert 0.4 < (model.noise_variance_ == 0).mean() < 0.7


def test_the_penalty_tames_short_fits():
    process = pn.PARProcess([[0.6, -0.1], [-0.9, 1.4], [-0.5, 0.7]], 1, 0.8)
    series = process.simulate(120, 300, random_state=0)
    with_prior, without = (pn.MaximumLikelihood(3, 2, penalty=k).fit(series) for k in (1, 0))
    errors = [np.mean((model.coef_ - process.coef) ** 2) for model in (with_prior, without)]
    assert errors[0] < 0.8 * errors[1]


def test_a_random_walk_gives_a_stationary_model():
    walk = np.random.default_rng(0).normal(size=900).cumsum()
    assert 0.9 < pn.MaximumLikelihood(3, 2).fit(walk).process_.spectral_radius < 1


@pytest.mark.filterwarnings("ignore::parnoise.ConvergenceWarning")
def test_an_exact_sinusoid_at_the_edge_of_stationarity_is_predicted():
    y = np.sin(0.7 * np.arange(108))
    model = pn.MaximumLikelihood(12, 2, harmonics=1, center=None, max_iter=100).fit(y)
    assert_allclose(model.predict(y)[5:], y[5:], atol=1e-3)
    assert np.isfinite(model.results_.test_periodicity()).all()


def test_running_out_of_iterations_is_reported():
    with pytest.warns(pn.ConvergenceWarning):
        model = pn.MaximumLikelihood(3, 2, max_iter=1).fit(CASE.simulate(300, random_state=0))
    assert not model.converged_
    assert "did not converge" in model.summary().as_text()


def test_outliers_are_found_and_discounted():
    y, signal = CASE.simulate(2400, noise="mixed", random_state=0, return_signal=True)
    model = pn.MaximumLikelihood(3, 2, noise="outliers").fit(y)
    assert list(model.results_.spike_probability > 0.5) == list(abs(y - signal) > 5)
    assert np.mean((model.transform(y) - signal) ** 2) < 0.16
    assert model.score(y) > pn.MaximumLikelihood(3, 2).fit(y).score(y) + 0.2


@pytest.mark.parametrize("size", [15, 1e3, 1e8])
def test_a_spike_throws_neither_fit_nor_forecast(size):
    y = CASE.simulate(1200, random_state=0)
    clean = pn.MaximumLikelihood(3, 2, noise="outliers").fit(y)
    spiked, missing = y.copy(), y.copy()
    spiked[-2], missing[-2] = y[-2] + size, np.nan
    assert_allclose(clean.forecast(3, spiked)["mean"], clean.forecast(3, missing)["mean"], atol=1)
    assert_allclose(clean.transform(spiked), clean.transform(missing), atol=1)
    refit = pn.MaximumLikelihood(3, 2, noise="outliers").fit(spiked)
    assert_allclose(refit.coef_, clean.coef_, atol=0.03)
    assert_allclose(refit.seasonal_mean_, clean.seasonal_mean_, atol=0.15)


@pytest.mark.parametrize("period", [168, 365, 431])
def test_harmonics_recover_a_long_period_from_few_cycles(period):
    angle = 2 * np.pi * np.arange(period) / period
    coef, variance, mean = 0.6 + 0.3 * np.sin(angle), np.exp(np.cos(angle)), 5 * np.cos(angle)
    y = pn.PARProcess(coef[:, None], variance, 0.1).simulate(12 * period, random_state=0)
    model = pn.MaximumLikelihood(period, harmonics=1, variance="seasonal").fit(
        y + np.tile(mean, 12)
    )
    assert_allclose(model.coef_[:, 0], coef, atol=0.1)
    assert_allclose(model.seasonal_innovation_variance_, variance, rtol=0.35)
    assert_allclose(model.seasonal_mean_, mean, atol=0.5)
    assert model.results_.df_model == 10


def test_the_mean_takes_the_harmonics_that_it_needs():
    index = pd.date_range("2024-01-01", periods=168 * 8, freq="h")
    daily = 5 * np.sin(2 * np.pi * index.hour / 24)
    model = pn.MaximumLikelihood(168, harmonics=0).fit(dated(index, daily))
    assert_allclose(model.seasonal_mean_, daily[:168], atol=1.5)


def test_harmonics_bridge_seasons_without_data():
    y = dated(pd.date_range("2020-01-01", periods=730))
    y[y.index.month == 7] = np.nan
    assert np.isfinite(pn.MaximumLikelihood(365, harmonics=1).fit_transform(y)).all()
    with pytest.raises(pn.DataError, match="harmonics"):
        pn.MaximumLikelihood(365).fit(y)
