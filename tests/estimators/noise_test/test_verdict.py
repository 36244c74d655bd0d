"""The verdict on series with slow parts, and how much noise there can be."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.signal import lfilter
from statsmodels.tsa.statespace.sarimax import SARIMAX

import parnoise as pn
from tests.helpers import CASE, PURE, allow_repairs

DAYS, TIME = pd.date_range("2020-01-01", periods=1096), np.arange(1096)
YEAR = np.cos(2 * np.pi * TIME / 365.25)
SIGNAL = pd.Series(pn.PARProcess([[0.6]]).simulate(1096, random_state=1), DAYS)
WANDER = pn.PARProcess([[0.99]], 0.04).simulate(1096, random_state=2)
SLOW = {
    "cycles=['year']": (1.5 * YEAR, {"cycles": ["year"]}),
    "trend='linear'": (4 * TIME / 1096, {"trend": "linear"}),
    "trend='local'": (WANDER + 3 * (abs(TIME - 500) < 130), {"trend": "local"}),
}


def run(estimator, X, **options):
    return pn.NoiseTest(estimator, **{"n_resamples": 39, "random_state": 0} | options).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("setting", SLOW)
def test_autopar_takes_the_slow_part_and_finds_no_noise(setting):
    part, expected = SLOW[setting]
    test = run(pn.AutoPAR(), SIGNAL + part)
    best = test.estimator_.best_estimator_
    trend = "local" if best.trend == "damped" else best.trend  # its slope may be kept, and shrunk
    assert {"trend": trend, "cycles": best.cycles} == {"trend": None, "cycles": None} | expected
    assert (test.reject_, test.pvalue_, best.noise_variance_) == (False, 1, 0)
    assert "Slow parts" in test.estimator_.summary().as_text()


@pytest.mark.parametrize("setting", SLOW)
def test_a_named_estimator_warns_with_a_setting_that_works(setting):
    part, settings = SLOW[setting]
    with pytest.warns(pn.SlowPartWarning) as caught:
        test = run(pn.MaximumLikelihood(trend=None, cycles=None), SIGNAL + part)
    assert f"Set {setting}" in str(caught[0].message)
    assert setting in test.summary().as_text()
    assert not run(pn.MaximumLikelihood(**settings), SIGNAL + part).reject_


@pytest.mark.slow
def test_a_cycle_that_no_date_suggests_is_named_with_a_setting_that_works():
    y = pn.PARProcess([[0.3]]).simulate(1096, random_state=1) + np.sin(2 * np.pi * TIME / 29.53)
    with pytest.warns(pn.SlowPartWarning, match="steady cycle"):
        results = run(pn.AutoPAR(7, 1), y).results_
    steps = float(results.omitted.removeprefix("cycles=[").removesuffix("]"))
    assert steps == pytest.approx(29.53, abs=0.05)
    assert results.advice in results.verdict
    assert not run(pn.AutoPAR(7, 1, cycles=[steps]), y).reject_


@pytest.mark.slow
def test_a_sharp_resonance_under_noise_is_no_steady_cycle():
    y = pn.PARProcess([[1.85, -0.98]], 1, 9).simulate(1096, random_state=0)
    results = run(pn.AutoPAR(), pd.Series(y, DAYS)).results_
    assert (results.conclusion, results.omitted) == ("noise", None)


@pytest.mark.slow
@pytest.mark.parametrize("setting", SLOW)
def test_noise_is_found_beside_a_slow_part(setting):
    test = run(
        pn.AutoPAR(3), pd.Series(CASE.simulate(1096, random_state=0), DAYS) + SLOW[setting][0]
    )
    low, high = test.estimator_.results_.noise_interval()
    assert test.results_.conclusion == "noise"
    assert 0.55 < low < test.estimator_.noise_variance_ < 1.1 < high < 1.6
    assert pickle.loads(pickle.dumps(test.results_)).verdict == test.results_.verdict


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_drifting_variance_or_heavy_tails_are_no_noise(seed):
    drifting = pn.PARProcess([[0.5]]).simulate(1096, random_state=seed) * np.exp(0.8 * YEAR)
    heavy = pn.PARProcess([[0.5]]).simulate(1096, random_state=seed, innovations=stats.t(3))
    for y in (drifting, heavy):
        assert not run(pn.AutoPAR(), pd.Series(y, DAYS), n_resamples="auto").reject_


@pytest.mark.slow
def test_a_stormy_stretch_widens_the_null():
    """Storms leave few effective readings, so noise wins by chance far more often."""
    scale = np.where(abs(np.arange(600) - 300) < 50, 6, 1)
    y = lfilter([1], [1, -0.8], scale * np.random.default_rng(2).normal(size=600))
    search = pn.AutoPAR(1, 1, noises=(None, "gaussian"))
    assert np.mean(run(search, y, n_resamples=199).null_distribution_ > 0) > 0.03


def test_a_verdict_does_not_rest_on_a_model_that_fits_badly():
    y = np.exp(pn.PARProcess([[0.8]], 0.5).simulate(2000, random_state=2))
    results = run(pn.MaximumLikelihood(1), y).results_
    assert results.reject and results.conclusion == "undecided"
    assert "boxcox=0" in results.verdict and results.verdict.count("at most") == 1
    assert not run(pn.MaximumLikelihood(1, boxcox=0), y).reject_


@pytest.mark.slow
def test_true_outliers_are_noise():
    test = run(pn.AutoPAR(3), CASE.simulate(1200, noise="outliers", random_state=0))
    low, high = test.estimator_.results_.noise_interval()
    assert (test.reject_, test.estimator_.best_estimator_.noise) == (True, "outliers")
    assert 0 < low < 0.8 < high


def test_the_three_conclusions():
    def conclusion(process, n):
        y = process.simulate(n, random_state=0)
        return run(pn.MaximumLikelihood(process.period, process.order), y).results_

    smooth, rough = pn.PARProcess([[1.5, -0.7], [1.4, -0.6]]), pn.PARProcess([[0.3]])
    found = [conclusion(CASE, 900), conclusion(smooth, 900), conclusion(rough, 200)]
    assert [results.conclusion for results in found] == ["noise", "none", "undecided"]
    assert "at most" in found[1].verdict


@pytest.mark.parametrize("noise", [0, 0.6])
def test_the_interval_is_the_profile_of_statsmodels_likelihood(noise):
    y = pn.PARProcess([[0.8]], 1, noise).simulate(600, random_state=3)
    results = pn.MaximumLikelihood(1, center=None, penalty=0).fit(y).results_
    model = SARIMAX(y, order=(1, 0, 0), measurement_error=True)
    low, high = results.noise_interval(0.1)
    assert (low == 0) == (noise == 0)
    for limit in filter(None, (low, high)):
        best = optimize.minimize(
            lambda p, z=limit: -model.loglike([p[0], z, p[1]]), [0.8, 0.9], method="Nelder-Mead"
        )
        assert 2 * (results.llf + best.fun) == pytest.approx(stats.chi2(1).ppf(0.9), abs=0.1)


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("noise", [0, 0.1, 0.8])
def test_the_bootstrap_interval_covers(noise):
    series = pn.PARProcess(CASE.coef, 1, noise).simulate(600, 60, random_state=0)
    fits = pn.EIVJoint(3, 2).fit(series).results_.values()
    low, high = np.transpose([results.noise_interval() for results in fits])
    assert np.mean((low <= noise) & (noise <= high)) >= 0.9
    assert np.mean(high - low) < 0.6


def test_the_one_step_variance_has_its_closed_form():
    y = pn.PARProcess([[0.9]], 1, 0.5).simulate(500, random_state=0)
    for model in (pn.EIVJoint(1).fit(y), pn.MaximumLikelihood(1).fit(y)):
        phi, q, r = model.coef_.item(), model.innovation_variance_, model.noise_variance_
        total = q + r * (1 + phi**2)
        expected = (total + np.sqrt(total**2 - 4 * (r * phi) ** 2)) / 2
        assert model.results_.prediction_variance == pytest.approx(expected)


@pytest.mark.slow
def test_auto_resamples_stop_once_the_verdict_is_plain():
    noisy, pure = (process.simulate(600, random_state=2) for process in (CASE, PURE))
    tests = [run(pn.AutoPAR(3), y, n_resamples="auto") for y in (noisy, pure)]
    assert [(len(test.null_distribution_), test.pvalue_) for test in tests] == [
        (199, 0.005),
        (0, 1),
    ]
    assert len(run(pn.AutoPAR(3), pure, n_resamples=50).null_distribution_) == 50


def test_a_fitted_model_is_tested_as_it_stands():
    y = CASE.simulate(300, random_state=0)
    model = pn.EIVJoint(3, 2).fit(y)
    test = run(model, y, prefit=True)
    assert (test.estimator_, test.pvalue_) == (model, run(model, y).pvalue_)
    with pytest.raises(pn.DataError, match="prefit"):
        run(model, y + 1, prefit=True)
