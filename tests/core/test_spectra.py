import numpy as np
import pytest

from parnoise.core.spectra._spectra import Spectra, rotation


@pytest.mark.parametrize("n", [1, 15, 16, 1000])
def test_rotation_is_the_exponential(n):
    np.testing.assert_allclose(rotation(0.137, n), np.exp(2j * np.pi * 0.137 * np.arange(n)))


def test_noise_has_unit_power_and_a_sine_has_its_closed_form():
    n = 20_000
    noise = 3 * np.random.default_rng(0).normal(size=(1, n))
    assert Spectra(noise, 0 * noise).power.mean() == pytest.approx(1, abs=0.05)
    sine = 6 * np.cos(2 * np.pi * 0.137 * np.arange(n))[None]
    power = Spectra(noise, sine).ordinates(0.137, 1).item()
    assert power == pytest.approx(n * 6**2 / (4 * 3**2), rel=0.25)
