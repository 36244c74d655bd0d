"""Noise and spikes that are there get found, and the results tell one story about them."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import parnoise as pn
from tests.helpers import data_file, dated


def seasonal(n, lag, seed=0):
    """Return an AR with the lags 1, `lag` and `lag` + 1."""
    denominator = np.convolve([1, -0.8], np.r_[1, np.zeros(lag - 1), -0.7])
    return lfilter([1], denominator, np.random.default_rng(seed).normal(size=n + 1000))[1000:]


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [0, 0.03])
def test_noise_competes_beside_a_long_lag(gaps):
    rng, signal = np.random.default_rng(1), seasonal(4000, 48)
    y = np.where(rng.random(4000) < gaps, np.nan, rng.normal(signal, 3**0.5))
    model = pn.AutoPAR(48).fit(y)
    low, high = model.results_.noise_interval()
    assert model.order_ >= 49 and 2.4 < low < 3 < high < 4.5
    assert np.mean((model.transform(y) - signal) ** 2) < 1
    assert pn.AutoPAR(48).fit(signal).noise_variance_ == 0


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 1e3, 1e9])
def test_a_spike_of_any_size_leaves_the_model_as_it_was(size):
    y = seasonal(1200, 12)
    spiky = y + size * (np.arange(1200) == 700)
    model, clean = pn.AutoPAR(12).fit(spiky), pn.AutoPAR(12).fit(y)
    assert list(np.flatnonzero(model.results_.spike_probability > 0.5)) == [700]
    assert_allclose(model.transform(spiky), y, atol=3)
    assert_allclose(model.forecast(12)["mean"], clean.forecast(12)["mean"], atol=0.5)
    assert_allclose(model.seasonal_mean_, clean.seasonal_mean_, atol=0.35)


def test_floods_are_no_spikes():
    rng = np.random.default_rng(0)
    y = lfilter([1], [1, -0.8], rng.normal(size=2000) + 30 * (rng.random(2000) < 0.01))
    y[5] = np.nan
    chance = pn.AutoPAR(1).fit(y).results_.spike_probability
    assert (chance.isna().sum(), chance.max()) == (1, 0)


@pytest.mark.slow
def test_counts_around_a_slow_level_are_noisy():
    rng = np.random.default_rng(0)
    rate = 100 + lfilter([1], [1, -0.995], rng.normal(size=3000))
    counts = rng.poisson(rate)
    test = pn.NoiseTest(pn.AutoPAR(1), n_resamples=39, random_state=0).fit(counts)
    low, high = test.estimator_.results_.noise_interval()
    assert test.results_.conclusion == "noise" and 80 < low < np.var(counts - rate) < high < 120


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_interval_the_verdict_and_the_summary_agree(seed):
    y = dated(pd.date_range("2020", periods=700), seed=seed)
    test = pn.NoiseTest(pn.AutoPAR(), n_resamples=39, random_state=0).fit(y)
    model = test.estimator_
    low, high = model.results_.noise_interval()
    assert (low, high) == pn.AutoPAR().fit(y).results_.noise_interval()  # the test leaves it alone
    assert low <= model.noise_variance_ <= high == model.results_.noise_ceiling()
    assert np.allclose(model.transform(y), y) == (model.noise_variance_ == 0)

    def quoted(words):
        return [float(n) for n in re.findall(words + r" ([\d.]+\d)", test.results_.verdict)]

    detected = test.results_.conclusion == "noise"
    assert quoted("at most") == pytest.approx([high], rel=0.005)
    assert quoted("at least") == pytest.approx([low] if detected and low else [], rel=0.005)
    estimates = [model.noise_variance_] if model.noise_variance_ else []
    assert quoted("variance(?: at)?") == pytest.approx(estimates, rel=0.005)
    assert test.summary_frame()["noise_upper"].item() == high
    row = re.search("noise_variance.*", model.summary().as_text())[0].split()
    assert_allclose([float(cell) for cell in row[-2:]], [low, high], atol=1e-4)


@pytest.mark.slow
def test_a_clean_monitor_is_left_alone():
    y = pn.read_series(data_file("noise/iowa_pm25_daily.csv"), "a").dropna()
    assert_allclose(pn.AutoPAR().fit_transform(y), y)


@pytest.mark.slow
def test_noise_beside_a_near_unit_root_keeps_its_information_definite():
    line = data_file("m4_hourly_odd.csv").read_text().splitlines()[182]
    y = np.array([float(cell) for cell in line.split(",")[1:] if cell])
    forecast = pn.AutoPAR(24, cycles=[168], boxcox="auto").fit(y[:-48]).forecast(48)
    assert (forecast["lower"] < y[-48:]).mean() > 0.8


@pytest.mark.slow
def test_noise_that_was_not_chosen_still_widens_the_clean_signals_interval():
    shares, truth = [], pn.PARProcess([[0.8]], noise_variance=0.6)
    for seed in range(8):
        y, signal = truth.simulate(500, random_state=seed, return_signal=True)
        if not (model := pn.AutoPAR(7).fit(y)).noise_variance_:
            band = model.smooth(y)
            assert_allclose(band["mean"], y)
            shares.append(((band["lower"] < signal) & (signal < band["upper"])).mean())
    assert len(shares) > 2 and np.mean(shares) > 0.8


@pytest.mark.parametrize("trend", [None, "linear"])
def test_a_reading_of_great_known_noise_stays_out_of_the_baseline(trend):
    X = pd.DataFrame({"y": pn.PARProcess([[0.7]], 1, 0.5).simulate(400, random_state=0), "v": 0.5})
    wild, gap, model = X.copy(), X.copy(), pn.MaximumLikelihood(4, trend=trend, noise_variance="v")
    wild.iloc[300], gap.iloc[300] = [1e3, 1e6], np.nan
    assert_allclose(*(model.fit(x).forecast(8)["mean"] for x in (wild, gap)), atol=0.01)
