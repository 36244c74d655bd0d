import numpy as np
from scipy import signal

from parnoise.baseline._spectral_lines import whiten
from parnoise.baseline._whitening import Whitening, whitener


def test_it_returns_the_innovations_and_the_sine_at_the_filter_s_gain():
    shocks = np.random.default_rng(0).normal(size=3000)
    sine = 50 * np.sin(0.31 * np.arange(3000))
    errors, waves = whiten(sine + signal.lfilter([1], [1, -0.7], shocks))
    assert np.corrcoef(errors, shocks)[0, 1] > 0.98
    expected = signal.lfilter([1, -0.7], [1], sine) / np.sqrt(1 - 0.7**2)
    assert np.std(waves - expected) < 0.1 * np.std(expected)


def test_an_autoregression_has_no_waves_and_keeps_its_gaps():
    y = signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=3000))
    y[100:120] = np.nan
    errors, waves = whiten(y)
    assert not waves.any()
    np.testing.assert_array_equal(np.isnan(errors), np.isnan(y))


def test_the_convolution_whitens_as_the_matrix_does():
    rng, partial = np.random.default_rng(0), np.array([0.8, -0.4, 0.2])
    seen, values = rng.random(200) > 0.2, rng.normal(size=200)
    errors = Whitening(partial, seen)(values)
    assert np.allclose(errors[seen], whitener(partial, seen) @ values)
    assert not errors[~seen].any()
