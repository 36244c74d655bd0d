import numpy as np
import pytest

import parnoise as pn
from tests.helpers import data_file


def cyclic(where, period, seed, n=20_000):
    rng = np.random.default_rng(seed)
    wave = np.cos(2 * np.pi * np.arange(n) / period + seed)
    coef = 0.3 + 0.4 * wave * (where == "correlation")
    x = rng.normal(size=n) * (1 + 0.4 * wave * (where == "variance"))
    x *= np.sqrt(1 - coef**2)  # so the variance shows nothing of the correlation
    for t in range(1, n):
        x[t] += coef[t] * x[t - 1]
    return x + 0.5 * wave * (where == "mean") + 3 * (wave > 0.9) * (where == "pulses")


@pytest.mark.parametrize("where", ["mean", "variance", "correlation", "pulses"])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_fundamental(where, seed):
    y = cyclic(where, 37.283, seed)
    y[np.random.default_rng(seed).random(len(y)) < 0.05 * seed] = np.nan
    assert pn.find_period(y, 5, 300) == pytest.approx(37.283, abs=0.004)


def test_a_whole_period_comes_out_whole():
    assert pn.find_period(cyclic("mean", 24, 0, 3000), 2, 200) == 24


@pytest.mark.parametrize("coef", [0, 0.5, 0.98])
def test_it_says_when_there_is_no_cycle(coef):
    said = 0
    for y in pn.PARProcess([[coef]]).simulate(2000, 50, random_state=0).T:
        try:
            pn.find_period(y, 2, 400)
        except pn.DataError as error:
            said += "no cycle" in str(error)
    assert said >= 47


def test_the_gearbox_turns_in_about_430_samples():
    y = pn.read_series(data_file("gearbox_vibration.csv"))
    assert pn.find_period(y.iloc[: int(0.7 * len(y))], 100, 1000) == pytest.approx(430.15, abs=0.05)
