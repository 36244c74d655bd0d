"""Robust autocovariances, and those from a user's function."""

import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from statsmodels.robust.scale import qn_scale

import parnoise as pn
from parnoise.core.moments._qn import quartile_distances
from tests.helpers import CASE, MOMENTS, allow_repairs


def product(a, b):
    return np.mean(a * b)


def literal_qn(x):
    distances, half = np.sort(abs(x[:, None] - x)[np.triu_indices(len(x), 1)]), len(x) // 2 + 1
    factor = len(x) / (len(x) + (1.4 if len(x) % 2 else 3.8))
    return 2.219144 * factor * distances[half * (half - 1) // 2 - 1]


def test_the_robust_formula_is_the_literal_one():
    y = CASE.simulate(150, random_state=0)
    found = pn.ClassicalYW(3, 1, autocovariance="robust").fit(y).autocovariance_
    scales = [literal_qn(y[v::3]) for v in range(3)]
    now, before = y[1::3] / scales[1], y[0::3] / scales[0]
    plus, minus = literal_qn(now + before) ** 2, literal_qn(now - before) ** 2
    assert_allclose(found[:, 0], np.square(scales), rtol=1e-5)
    assert_allclose(found[1, 1], scales[0] * scales[1] * (plus - minus) / (plus + minus), rtol=1e-5)


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize("cls", MOMENTS)
def test_gross_outliers_hardly_move_a_robust_fit_with_gaps(cls):
    rng, y = np.random.default_rng(0), CASE.simulate(9000, random_state=0)
    y[rng.random(9000) < 0.1] = np.nan
    spiky = y + 1000 * (rng.random(9000) < 0.003)
    robust, plain = cls(3, 2, autocovariance="robust").fit(spiky), cls(3, 2).fit(y)
    assert_allclose(robust.coef_, plain.coef_, atol=0.15)
    assert robust.noise_variance_ < 1.2  # with the spikes it is 3,000


@pytest.mark.slow
def test_a_season_longer_than_statsmodels_can_take():
    y = pn.PARProcess([[0.6]]).simulate(100_000, random_state=0)
    assert_allclose(pn.ClassicalYW(1, autocovariance="robust").fit(y).coef_, 0.6, atol=0.01)


@pytest.mark.slow
def test_the_robust_test_sees_the_bulk_and_has_standard_errors():
    model = pn.EIVJoint(2, 1, autocovariance="robust", center="median")
    found = []
    for noise in (0, 1):
        y = pn.PARProcess([[0.9], [-0.9]], 1, noise).simulate(400, random_state=0)
        y[[50, 251]] += 100
        test = pn.NoiseTest(model, n_resamples=39, random_state=0).fit(y)
        found.append(test.reject_)
    assert found == [False, True]
    assert 0.02 < test.estimator_.results_.bse["0.L1"] < 0.2


def test_a_function_gets_centred_pairs_without_gaps():
    y = 50 + CASE.simulate(600, random_state=0)
    y[[4, 100]] = np.nan
    model = pickle.loads(pickle.dumps(pn.EIV(3, 2, autocovariance=product).fit(y)))
    centred = y - np.tile(model.seasonal_mean_, 200)
    assert_allclose(model.autocovariance_[2, 1], np.nanmean(centred[2::3] * centred[1::3]))
    assert "product(a, b)" in model.summary().as_text()


@pytest.mark.slow
@pytest.mark.parametrize("boxcox", [None, 0])
@pytest.mark.parametrize("step", [0.1, 0.3, 1])
def test_rounding_adds_only_its_own_noise_to_a_robust_fit(step, boxcox):
    y = 1000 + pn.PARProcess([[0.8]]).simulate(20_000, random_state=0)
    model = pn.EIVJoint(1, autocovariance="robust", center="median", boxcox=boxcox)
    unit = 1 if boxcox is None else 1e-6
    exact = model.fit(y).noise_variance_ / unit
    assert model.fit(step * np.round(y / step)).coef_[0, 0] == pytest.approx(0.8, abs=0.025)
    assert model.noise_variance_ / unit == pytest.approx(exact + step**2 / 12, abs=0.04)


@pytest.mark.slow
def test_a_robust_misfit_does_not_take_one_decimal_for_noise():
    X = pn.PARProcess([[0.8]]).simulate(600, 6, random_state=0).round(1)
    model = pn.ClassicalYW(1, autocovariance="robust")
    rough, exact = (
        pn.NoiseTest(model, n_resamples=19, random_state=0).fit(values).statistic_
        for values in (X, X + np.random.default_rng(0).uniform(-0.05, 0.05, 600)[:, None])
    )
    assert_allclose(rough, exact, rtol=0.3, atol=2e-5)


@pytest.mark.parametrize(("count", "factor"), [(4, 0.512), (5, 0.844), (8, 0.669), (9, 0.872)])
def test_few_values_get_croux_and_rousseeuws_factor(count, factor):
    y = np.random.default_rng(0).normal(size=12 * count)
    with warnings.catch_warnings(action="ignore", category=pn.InvalidModelWarning):
        model = pn.ClassicalYW(12, autocovariance="robust").fit(y)
    assert model.autocovariance_[0, 0] ** 0.5 == pytest.approx(factor * qn_scale(y[::12]))


@pytest.mark.parametrize(
    ("function", "cause"),
    [
        (np.cov, r"array of shape \(2, 2\)"),
        (lambda a, b: np.nan, "gave nan"),
        (lambda a, b: None, "gave None"),
        (lambda a, b: np.mean(a * np.sign(b)), "not symmetric"),
    ],
)
def test_a_function_that_is_no_covariance_is_refused(function, cause):
    with pytest.raises(pn.ParameterError, match=cause):
        pn.EIV(3, 2, autocovariance=function).fit(CASE.simulate(600, random_state=0))


def test_ties_and_intercepts_are_refused():
    rain = np.maximum(CASE.simulate(600, random_state=0) - 1, 0)
    with pytest.raises(pn.DataError, match="many values are equal"):
        pn.EIV(3, autocovariance="robust").fit(rain)
    with pytest.raises(pn.ParameterError, match="least squares"):
        pn.EIV(3, autocovariance="robust", center="intercept").fit(rain)


@given(st.integers(2, 300), st.sampled_from([0, 1, 9]), st.integers(0, 999))
def test_qn_is_a_quartile_of_all_distances(n, digits, seed):
    y = np.random.default_rng(seed).standard_cauchy(n).round(digits)
    found, half = np.empty(1), n // 2 + 1
    quartile_distances(np.sort(y)[None], np.array([n]), found)
    assert found[0] == np.sort(pdist(y[:, None], "cityblock"))[half * (half - 1) // 2 - 1]
