"""The upper limit on the noise holds whatever the signal is, and is near where it can be."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import parnoise as pn
from tests.helpers import CASE, allow_repairs


def ceilings(model, X):
    return np.array([results.noise_ceiling() for results in model.fit(X).results_.values()])


def with_gaps(X, share):
    return np.where(np.random.default_rng(1).random(X.shape) < share, np.nan, X)


@pytest.mark.slow
@pytest.mark.parametrize(("period", "gaps"), [(1, 0), (3, 0), (24, 0), (24, 0.4)])
def test_it_holds_and_is_near_where_the_noise_is_all(period, gaps):
    X = with_gaps(np.random.default_rng(0).normal(0, 2, (1200, 300)), gaps)
    found = ceilings(pn.ClassicalYW(period), X)
    assert np.mean(found < 4) <= 0.05 and np.median(found) < 4.8


def test_it_is_the_floor_of_an_ars_spectrum():
    y = pn.PARProcess([[0.9]], noise_variance=0.5).simulate(100_000, random_state=0)
    floor = 1 / 1.9**2 + 0.5
    assert floor < pn.ClassicalYW(1).fit(y).results_.noise_ceiling() < 1.1 * floor


@pytest.mark.slow
@allow_repairs
@pytest.mark.parametrize(("gaps", "most"), [(0, 1.7), (0.3, 2.3)])
def test_the_seasons_bring_it_near(gaps, most):
    X = with_gaps(CASE.simulate(2400, 40, random_state=0), gaps)
    seasonal, plain = (ceilings(pn.ClassicalYW(period), X) / 0.8 for period in (3, 1))
    assert seasonal.min() > 1 and np.median(seasonal) < most < 2.4 < np.median(plain)


@pytest.mark.parametrize("phase", [False, True])
def test_the_seasons_of_a_fractional_period_or_a_phase_help_too(phase):
    rng, steps = np.random.default_rng(0), np.arange(8000)
    turns = np.cumsum(1 + phase * np.sin(steps / 300) / 10) / 7.3
    signal = rng.normal(size=8000) * (1.1 + np.cos(2 * np.pi * turns))
    X = pd.DataFrame({"y": lfilter([1], [1, -0.2], signal) + rng.normal(size=8000), "turns": turns})
    model = pn.MaximumLikelihood(harmonics=1, phase="turns" if phase else None)
    model.set_params(period=None if phase else 7.3).fit(X if phase else X["y"])
    plain = pn.ClassicalYW(1).fit(X["y"]).results_.noise_ceiling()
    assert 1 < model.results_.noise_ceiling() < 1.05 * plain


def test_thin_seasons_leave_the_spectrums_limit():
    y = pn.PARProcess([[0.8]], noise_variance=0.5).simulate(1100, random_state=0)
    long, plain = (pn.MaximumLikelihood(period, harmonics=0, center=None) for period in (365, 1))
    assert long.fit(y).results_.noise_ceiling() == plain.fit(y).results_.noise_ceiling()


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_averaging_hides_is_within_the_limit_and_is_not_called_none(seed):
    """A mean over each step adds a moving average of +0.27 (Working, 1960), which noise cancels."""
    rng = np.random.default_rng(seed)
    y = lfilter([1, 0.27], [1, -0.5], rng.normal(size=3000)) + rng.normal(0, 0.55**0.5, 3000)
    test = pn.NoiseTest(pn.AutoPAR(1), n_resamples="auto", random_state=0).fit(y)
    assert test.estimator_.noise_variance_ == 0
    assert test.estimator_.results_.noise_interval()[1] > 0.55
    assert test.results_.conclusion == "undecided"
