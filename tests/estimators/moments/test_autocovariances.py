"""Robust autocovariances, and those from a user's function."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import parnoise as pn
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


@allow_repairs
@pytest.mark.parametrize("cls", MOMENTS)
def test_gross_outliers_hardly_move_a_robust_fit_with_gaps(cls):
    rng, y = np.random.default_rng(0), CASE.simulate(9000, random_state=0)
    y[rng.random(9000) < 0.1] = np.nan
    spiky = y + 1000 * (rng.random(9000) < 0.003)
    robust, plain = cls(3, 2, autocovariance="robust").fit(spiky), cls(3, 2).fit(y)
    assert_allclose(robust.coef_, plain.coef_, atol=0.15)
    assert robust.noise_variance_ < 1.2  # with the spikes it is 3,000


def test_a_season_longer_than_statsmodels_can_take():
    y = pn.PARProcess([[0.6]]).simulate(100_000, random_state=0)
    assert_allclose(pn.ClassicalYW(1, autocovariance="robust").fit(y).coef_, 0.6, atol=0.01)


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


def test_ties_and_intercepts_are_refused():
    rain = np.maximum(CASE.simulate(600, random_state=0) - 1, 0)
    with pytest.raises(pn.DataError, match="many values are equal"):
        pn.EIV(3, autocovariance="robust").fit(rain)
    with pytest.raises(pn.ParameterError, match="least squares"):
        pn.EIV(3, autocovariance="robust", center="intercept").fit(rain)
