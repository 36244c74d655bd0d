import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import parnoise as pn
from tests import literal
from tests.helpers import CASE, COEF, PURE


def test_autocovariance_of_an_ar1_has_its_closed_form():
    gamma = pn.PARProcess([[0.5]], 3, 0.25).autocovariance(3)
    assert_allclose(gamma, [[4.25, 2, 1, 0.5]])


def test_autocovariance_agrees_with_brute_force():
    covariance = literal.signal_covariance(COEF, np.array([1, 2, 3]), np.arange(12) % 3)
    expected = [[covariance[9 + v, 9 + v - k] for k in range(7)] for v in range(3)]
    assert_allclose(pn.PARProcess(COEF, [1, 2, 3]).autocovariance(6), expected)


def test_stationarity_is_that_of_the_whole_cycle():
    assert pn.PARProcess([[2], [0.4]]).is_stationary
    assert not pn.PARProcess([[2], [0.5]]).is_stationary
    assert pn.PARProcess([[10]] * 400 + [[0.099]] * 400).spectral_radius == pytest.approx(0.99**400)
    with pytest.raises(pn.ParameterError, match="not stationary"):
        pn.PARProcess([[1.1]]).simulate(10)


@pytest.mark.parametrize("start", [0, 2])
def test_simulation_is_stationary_from_its_first_row(start):
    series = CASE.simulate(5, 200_000, random_state=0, start=start)
    expected = literal.signal_covariance(COEF, 1, (start + np.arange(5)) % 3) + 0.8 * np.eye(5)
    assert_allclose(np.cov(series), expected, rtol=0.02, atol=0.1)


@pytest.mark.parametrize(
    ("noise", "rate"), [("gaussian", 0), ("outliers", 0.008), ("mixed", 0.006)]
)
def test_the_papers_noises(noise, rate):
    series, signal = CASE.simulate(10**6, noise=noise, random_state=0, return_signal=True)
    error = series - signal
    spikes = abs(error) > 6
    assert error.var() == pytest.approx(0.8, rel=0.04)
    assert spikes.mean() == pytest.approx(rate, rel=0.05)
    assert_allclose(abs(error[spikes]), 10, atol=2.5)


def test_scipy_distributions_serve_as_noise_and_innovations():
    series, signal = PURE.simulate(
        999, noise=stats.uniform(2, 1), random_state=0, return_signal=True
    )
    assert 2 <= (series - signal).min() < (series - signal).max() <= 3
    shocks = pn.PARProcess([[0]], 4).simulate(10**5, innovations=stats.expon(), random_state=0)
    assert_allclose([shocks.mean(), shocks.var(), shocks.min()], [0, 4, -2], atol=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pn.PARProcess([0.5, 0.2]), "shape"),
        (lambda: pn.PARProcess([[np.nan]]), "finite"),
        (lambda: pn.PARProcess(COEF, [1, 2]), "3 of them"),
        (lambda: pn.PARProcess(COEF, 1, -1), "noise_variance"),
        (lambda: PURE.simulate(9, noise="outliers"), "which is 0"),
        (lambda: CASE.simulate(9, noise="pink"), "frozen"),
        (lambda: CASE.simulate(10**12), "limit"),
        (lambda: CASE.simulate(9, innovations=stats.cauchy()), "finite variance"),
    ],
)
def test_bad_parameters(call, message):
    with pytest.raises(pn.ParameterError, match=message):
        call()
