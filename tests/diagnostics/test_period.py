import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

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


@pytest.mark.slow
@pytest.mark.parametrize("where", ["mean", "variance", "correlation", "pulses"])
@pytest.mark.parametrize("seed", range(3))
def test_it_finds_the_fundamental(where, seed):
    y = cyclic(where, 37.283, seed)
    y[np.random.default_rng(seed).random(len(y)) < 0.05 * seed] = np.nan
    assert pn.find_period(y, 5, 300) == pytest.approx(37.283, abs=0.004)


def test_a_whole_period_comes_out_whole():
    assert pn.find_period(cyclic("mean", 24, 0, 3000), 2, 200) == 24


@pytest.mark.slow
@pytest.mark.parametrize("coef", [0, 0.5, 0.98])
def test_it_says_when_there_is_no_cycle(coef):
    said = 0
    for y in pn.PARProcess([[coef]]).simulate(2000, 50, random_state=0).T:
        try:
            pn.find_period(y, 2, 400)
        except pn.DataError as error:
            said += "no cycle" in str(error)
    assert said >= 47


@pytest.mark.slow
def test_the_gearbox_turns_in_about_430_samples():
    y = pn.read_series(data_file("gearbox_vibration.csv"))
    assert pn.find_period(y.iloc[: int(0.7 * len(y))], 100, 1000) == pytest.approx(430.15, abs=0.05)


def red_noise(n, seed, coef=0.5):
    return signal.lfilter([1], [1, -coef], np.random.default_rng(seed).normal(size=n))


def angles(period, n=2000):
    return 2 * np.pi * np.arange(n) / period


def found(y, low, high):
    try:
        return pn.find_period(y, low, high)
    except pn.DataError as error:
        assert "no cycle" in str(error)
        return None


@pytest.mark.slow
@pytest.mark.parametrize("shape", [np.sin, signal.square, signal.sawtooth])
@pytest.mark.parametrize("height", [2, 30, 1e6])
def test_a_wave_is_found_however_strong(shape, height):
    y = height * shape(angles(23.71)) + red_noise(2000, 0)
    assert pn.find_period(y, 2, 200) == pytest.approx(23.71, abs=0.02)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(2.2, 90), st.floats(3, 1000), st.floats(-200, 200), st.integers(0, 99))
def test_neither_unit_nor_slope_nor_gaps_hide_a_sine(period, height, exponent, seed):
    y = height * np.sin(angles(period) + seed) + red_noise(2000, seed) + 0.05 * np.arange(2000)
    y[np.random.default_rng(seed).random(2000) < 0.1] = np.nan
    assert pn.find_period(y * 10**exponent, 2, 100) == pytest.approx(period, rel=0.005)


@pytest.mark.parametrize("profile", [[1, -1], [3, 1, 2], [5, 5, 5, 5, 5, 1, 0]])
def test_a_profile_that_repeats_exactly(profile):
    assert pn.find_period(np.resize(profile, 600), 2, 60) == len(profile)


@pytest.mark.slow
def test_seasons_that_differ_at_will_give_their_number_and_not_a_fraction_of_it():
    right = 0
    for period in range(5, 31):
        means = np.random.default_rng([1, period]).normal(size=period)
        right += pn.find_period(np.resize(means, 2000) + red_noise(2000, period), 2, 75) == period
    assert right >= 24


def test_a_sawtooth_of_half_an_odd_period_keeps_its_fraction():
    y = 5 * signal.sawtooth(angles(12.5) + 0.1) + red_noise(2000, 0)
    assert pn.find_period(y, 2, 75) == pytest.approx(12.5, abs=0.01)


def test_a_weak_fundamental_wins_over_its_strong_harmonic():
    y = np.sin(angles(41.3)) + 3 * np.sin(2 * angles(41.3)) + red_noise(2000, 0)
    assert pn.find_period(y, 2, 200) == pytest.approx(41.3, abs=0.05)


def test_the_range_picks_one_of_two_cycles():
    y = 4 * np.sin(angles(17.3)) + 2 * np.sin(angles(44.5)) + red_noise(2000, 0)
    assert pn.find_period(y, 2, 200) == pytest.approx(17.3, abs=0.02)
    assert pn.find_period(y, 30, 200) == pytest.approx(44.5, abs=0.1)


def test_a_cycle_outside_the_range_is_named_and_no_multiple_is_given():
    y = 3 * signal.sawtooth(angles(24) + 0.1) + red_noise(2000, 0)
    with pytest.raises(pn.DataError, match=r"no cycle.*one of about 24\. Widen the range"):
        pn.find_period(y, 30, 200)
    assert pn.find_period(y, 20, 200) == 24


def test_codes_for_missing_values_do_not_hide_a_cycle():
    y = 2 * np.sin(angles(23.71)) + red_noise(2000, 0)
    y[[100, 777, 1500]] = -9999
    assert pn.find_period(y, 2, 200) == pytest.approx(23.71, abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda seed: np.exp(0.6 * red_noise(1000, seed, 0.8)),
        lambda seed: np.exp(0.15 * red_noise(1000, 99 + seed, 0.97)) * red_noise(1000, seed),
        lambda seed: red_noise(1000, seed, 1),
        lambda seed: red_noise(1000, seed) + 1e4 * (np.arange(1000) > 100 + 20 * seed),
    ],
    ids=["lognormal", "bursts", "walk", "shift"],
)
def test_skew_bursts_and_trends_are_no_cycles(make):
    assert sum(found(make(seed), 2, 250) is not None for seed in range(30)) <= 3


def over_a_clock_change(minutes, days):
    middle = pd.Timestamp("2021-03-28", tz="Europe/Warsaw")
    start = middle - pd.Timedelta(days=days // 2)
    return pd.date_range(start, periods=days * 1440 // minutes, freq=f"{minutes}min")


@pytest.mark.slow
@pytest.mark.parametrize("minutes", [10, 30, 60])
@pytest.mark.parametrize("days", [1, 7])
def test_summer_time_leaves_a_day_and_a_week_whole(minutes, days):
    index, period = over_a_clock_change(minutes, 42), days * 1440 // minutes
    hours = index.day_of_week * 24 + index.hour + index.minute / 60
    y = 20 * np.sin(2 * np.pi * hours / (24 * days)) + red_noise(len(index), 0)
    assert pn.find_period(pd.Series(y, index), period / 2, period * 1.4) == period


def test_summer_time_leaves_a_tidal_day_fractional():
    index = over_a_clock_change(60, 42)
    y = 3 * np.sin(angles(24.84, len(index))) + red_noise(len(index), 0)
    assert pn.find_period(pd.Series(y, index), 10, 100) == pytest.approx(24.84, abs=0.05)


@pytest.mark.slow
def test_load_has_a_day_and_a_week():
    load = pn.read_series(data_file("victoria_demand_hourly.csv"))
    assert pn.find_period(load.iloc[:4000], 2, 100) == 24
    assert pn.find_period(load.iloc[:4000], 100, 200) == 168
    assert pn.find_period(load.resample("D").mean(), 2, 100) == 7


def test_ammonium_has_a_day_of_144_readings():
    y = pn.read_series(data_file("ammonium_10min.csv"), "with_gaps")
    assert pn.find_period(y, 2, 500) == 144


HOURS = pd.date_range("2021-02-01", periods=24 * 70, freq="h")
OPEN = HOURS[(HOURS.hour >= 7) & (HOURS.hour < 17)]
WEEKDAYS = pd.DatetimeIndex(pd.bdate_range("2015-01-05", periods=1200).to_numpy())
PLAIN = {"noises": [None], "max_order": 1, "trend": None, "cycles": None}


@pytest.mark.parametrize(("index", "cycle"), [(OPEN, 10), (WEEKDAYS, 14), (WEEKDAYS, 20)])
def test_a_period_that_is_found_can_be_fitted(index, cycle):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.normal(3 * np.sin(2 * np.pi * np.arange(len(index)) / cycle)), index)
    period = pn.find_period(y, 3, 40)
    assert period == pytest.approx(cycle, abs=0.05)
    assert pn.AutoPAR(period, **PLAIN).fit(y).results_.resid.var() < 1.15


def test_a_chosen_period_has_its_own_calendar():
    y = pd.Series(np.random.default_rng(0).normal(OPEN.hour), OPEN)
    model = pn.AutoPAR(periods=[5, 10], **PLAIN).fit(y)
    assert (model.period_, model.forecast(1).index[0].hour) == (10, 7)
