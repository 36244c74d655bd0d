import subprocess
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_index_equal
from sklearn.base import clone

import parnoise as pn
from tests.helpers import ALL, CASE, COEF, MOMENTS, allow_repairs

Y = CASE.simulate(1500, random_state=0)
MODELS = [cls(3, 2) for cls in ALL] + [
    pn.MaximumLikelihood(3, 2, noise="outliers", variance="seasonal"),
    pn.EIVJoint(3, 2, center="huber", autocovariance="complete", variance="seasonal"),
]


@pytest.fixture(params=MODELS, ids=repr)
def model(request):
    return clone(request.param)


def test_predictions_use_earlier_rows_alone(model):
    altered = np.r_[Y[:700], Y[700:] + 1]
    model.fit(Y)
    assert_allclose(model.predict(altered)[:701], model.predict(Y)[:701])
    assert model.predict(altered)[701] != model.predict(Y)[701]


@pytest.mark.slow
@allow_repairs
def test_columns_are_independent_series(model):
    frame = pd.DataFrame(CASE.simulate(600, 3, random_state=1), columns=list("abc"))
    frame.columns.name = "sensor"
    frame.loc[5:20, "b"], frame["c"] = np.nan, 1000 * frame["c"]
    model.fit(frame)
    denoised, forecast = model.transform(frame), model.forecast(4)
    assert_index_equal(denoised.columns, frame.columns)
    for j, name in enumerate(frame):
        alone = clone(model).fit(frame[name])
        assert_allclose(model.coef_[j], alone.coef_, rtol=1e-6)
        assert_allclose(model.noise_variance_[j], alone.noise_variance_, rtol=1e-6)
        assert_allclose(model.process_[name].coef, alone.process_.coef, rtol=1e-6)
        assert_allclose(model.results_[name].llf, alone.results_.llf)
        assert_allclose(denoised[name], alone.transform(frame[name]), rtol=1e-5)
        assert_allclose(forecast[name], alone.forecast(4), rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e9, 0), (1, 1e6)])
def test_units_change_neither_coefficients_nor_pvalue(model, factor, offset):
    y = pn.PARProcess(COEF, 1, 0.05).simulate(600, random_state=3)
    test = pn.NoiseTest(model, n_resamples=39, random_state=0)
    with warnings.catch_warnings(action="ignore", category=pn.ParnoiseWarning):
        plain, scaled = clone(test).fit(y), clone(test).fit(y * factor + offset)
    assert_allclose(scaled.estimator_.coef_, plain.estimator_.coef_, atol=1e-6)
    assert scaled.pvalue_ == plain.pvalue_


@pytest.mark.slow
@allow_repairs
def test_a_long_hole_and_open_ends_work_in_every_method(model):
    y = pd.Series(CASE.simulate(3000, random_state=2), pd.date_range("2001", periods=3000))
    y.iloc[:9] = y.iloc[1000:1933] = y.iloc[-5:] = np.nan
    test = pn.NoiseTest(model, n_resamples=19, random_state=0).fit(y)
    assert test.reject_
    assert np.isfinite([*test.predict(y), *test.transform(y), test.score(y)]).all()
    assert test.forecast(1).index[0] == y.index[-1] + pd.Timedelta(days=1)
    assert np.isfinite(test.estimator_.results_.bse).all()


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize(
    "cls", [pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.MaximumLikelihood]
)
def test_estimates_are_consistent_with_a_fifth_missing(cls):
    rng = np.random.default_rng(0)
    y = CASE.simulate(300_000, random_state=rng)
    y[rng.random(len(y)) < 0.2] = np.nan
    assert_allclose(cls(3, 2).fit(y).coef_, COEF, atol=0.06)


def test_denoising_comes_closer_to_the_signal():
    y, signal = CASE.simulate(2400, random_state=0, return_signal=True)
    assert np.mean((pn.EIVJoint(3, 2).fit_transform(y) - signal) ** 2) < 0.45


def test_an_invalid_estimate_is_kept_and_a_valid_process_used():
    series = pn.PARProcess([[0.6, -0.1], [-0.9, 1.4], [-0.5, 0.7]], 1, 0.8).simulate(
        240, 200, None, 0
    )
    with pytest.warns(pn.InvalidModelWarning, match="of 200 columns.*explosive.*MaximumLikelihood"):
        model = pn.HOYW(3, 2).fit(series)
    assert not all(pn.PARProcess(coef).is_stationary for coef in model.coef_)
    assert model.noise_variance_.min() < 0
    assert all(process.is_stationary for process in model.process_.values())
    assert np.isfinite(model.score(series))
    worst = model.results_[int(model.noise_variance_.argmin())]
    assert "noise variance is negative" in worst.summary().as_html()


@pytest.mark.parametrize("cls", MOMENTS[1:3])
def test_seasonal_variance_reaches_the_process(cls):
    y = pn.PARProcess(COEF, [0.5, 1, 4], 0.5).simulate(90_000, random_state=0)
    process = cls(3, 2, variance="seasonal").fit(y).process_
    assert_allclose(process.innovation_variance, [0.5, 1, 4], atol=0.15)


def test_other_columns_are_refused():
    frame = pd.DataFrame({"a": Y, "b": Y[::-1]})
    model = pn.ClassicalYW(3).fit(frame)
    with pytest.raises(pn.DataError, match="same order"):
        model.predict(frame[["b", "a"]])
    with pytest.raises(pn.DataError, match="expecting 2"):
        model.predict(Y)


@pytest.mark.slow
def test_the_papers_methods_are_fitted_and_tested_without_compilation():
    script = """
import sys, parnoise as pn
y = pn.PARProcess([[0.9], [-0.6]], 1, 1).simulate(500, random_state=0)
for cls in pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW:
    pn.NoiseTest(cls(2), n_resamples=50, innovations="residual").fit(y).pvalue_
print({"numba", "matplotlib"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
