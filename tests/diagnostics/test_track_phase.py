import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parnoise as pn
from tests.gearbox import gearbox

SMALL = {"n": 6000, "period": 61.3, "tones": {1: 0.4, 9: 2.0}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("drift", "options", "most"),
    [
        (0, SMALL, 0.002),
        (0.05, SMALL, 0.003),
        (0.05, {"n": 20_000}, 0.002),
        (0.03, {"n": 20_000, "tones": {23: 2}, "burst": 0}, 0.002),
        (0.02, {"tones": {}}, 0.02),
    ],
    ids=["steady", "drifting", "mesh", "one high tone", "a burst alone"],
)
def test_it_follows_the_true_angle(drift, options, most):
    frame = gearbox(drift, **options).frame
    found = pn.track_phase(frame["shake"], options.get("period", 430))
    assert (found - frame["turns"]).std() < most
    assert found.iloc[0] == 0
    assert found.index.equals(frame.index)


def test_other_lines_settle_the_number_of_a_tone():
    frame = gearbox(0.03, n=20_000).frame
    assert (pn.track_phase(frame["shake"], 460) - frame["turns"]).std() < 0.002


def test_gaps_and_skipped_rows():
    frame = gearbox(0.02, **SMALL).frame
    shake = frame["shake"].mask(np.random.default_rng(0).random(6000) < 0.05).drop(range(900, 920))
    found = pn.track_phase(shake, 61)
    assert (found - frame["turns"][found.index]).std(skipna=False) < 0.004


@pytest.mark.parametrize("seed", range(4))
def test_a_resonance_is_nothing_to_follow(seed):
    shake = gearbox(0, seed, n=20_000, tones={}, burst=0).frame["shake"]
    with pytest.raises(pn.DataError, match="nothing to follow"):
        pn.track_phase(shake, 430)


def tachometer(turns, pulses, width=0.3):
    noise = np.random.default_rng(0).normal(0, 0.2, len(turns))
    return 5.0 * (turns * pulses % 1 < width) + noise


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(1, 12), st.floats(0, 0.1), st.floats(100, 300))
def test_pulses_give_the_angle_from_the_first(pulses, drift, period):
    turns = gearbox(drift, n=8000, period=period).frame["turns"].to_numpy()
    error = pn.track_phase(tachometer(turns, pulses), pulses=pulses) - turns
    assert np.median(abs(error + 1 / pulses)) < 1 / period


@pytest.mark.parametrize("slowest", [0.6, 0.3, 0.2])
@pytest.mark.parametrize("way", [1, -1], ids=["up", "down"])
def test_the_weak_pulses_of_a_slow_shaft_are_counted(slowest, way):
    speed = np.linspace(slowest, 1, 40_000)[::way]
    turns = np.cumsum(speed) / 150
    near = (turns % 1 - 0.5) / 0.03
    channel = np.random.default_rng(0).normal(-5 * speed * near * np.exp(-(near**2) / 2), 0.01)
    assert np.ptp((pn.track_phase(channel, pulses=1) - turns)[1500:-1500]) < 0.1


def test_missed_pulses_are_counted_and_false_ones_dropped():
    turns = gearbox(0.02, **SMALL).frame["turns"].to_numpy()
    channel = tachometer(turns, 1)
    channel[(turns > 39.9) & (turns < 41.5)] = 0
    assert (pn.track_phase(channel, pulses=1) - turns).std() < 0.01
    channel[np.argmax(turns > 70.6)] = 5
    with pytest.warns(pn.ParnoiseWarning, match="irregular in 1 place"):
        assert (pn.track_phase(channel, pulses=1) - turns).std() < 0.01


STEADY = 0.4 + np.cumsum(1 + 0.02 * np.sin(np.arange(12_000) / 2000)) / 150
A_WHILE = (STEADY > 20) & (STEADY < 28)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * ~(A_WHILE & (np.floor(STEADY) % 2 == 0)),
        *(lambda x, at=at: x + 5 * A_WHILE * ((STEADY - at) % 1 < 0.05) for at in (0.4, 0.5, 0.8)),
    ],
    ids=["every second missed", "doubled early", "doubled midway", "doubled late"],
)
def test_pulses_that_are_wrong_for_a_while_are_followed_and_reported(change):
    with pytest.warns(pn.ParnoiseWarning, match="irregular"):
        assert np.ptp(pn.track_phase(change(tachometer(STEADY, 1)), pulses=1) - STEADY) < 0.05


@pytest.mark.parametrize("sign", [1, -1])
def test_a_magnetic_pickup_and_glitches(sign):
    near = (STEADY % 1 - 0.5) / 0.02
    channel = sign * near * np.exp(-(near**2) / 2) + np.random.default_rng(0).normal(
        0, 0.01, 12_000
    )
    assert np.ptp(pn.track_phase(channel, pulses=1) - STEADY) < 0.02
    square = tachometer(STEADY, 1)
    square[np.flatnonzero(STEADY % 1 > 0.5)[[9, 700, 900, 2000, 2200, 4000, 5555]]] = -50
    assert np.ptp(pn.track_phase(square, pulses=1) - STEADY) < 0.02


@pytest.mark.parametrize("ramp", [0, 1500])
@pytest.mark.parametrize("place", [0, 1, 2], ids=["at first", "midway", "at last"])
def test_a_standstill_adds_no_turns(place, ramp):
    up, run, rest = np.linspace(0, 1, ramp), np.ones(4000), np.zeros(5000)
    speed = [(rest, up, run), (run, up[::-1], rest, up, run), (run, up[::-1], rest)][place]
    turns = 0.5 + np.cumsum(np.concatenate(speed)) / 100
    with pytest.warns(pn.ParnoiseWarning) as caught:
        found = pn.track_phase(tachometer(turns, 1), pulses=1)
    assert "stand still" in str(caught[0].message)
    assert np.ptp(found - turns) < 1.2 and (np.diff(found) >= 0).all()


def test_turns_in_a_gap_are_counted():
    channel = np.where(A_WHILE, np.nan, tachometer(STEADY, 1))
    assert np.ptp(pn.track_phase(channel, pulses=1) - STEADY) < 0.1


@pytest.mark.parametrize("harmonics", [[1], [3], [1, 2, 5]])
def test_tones_without_noise(harmonics):
    shake = sum(np.cos(2 * np.pi * k * STEADY) for k in harmonics)
    assert np.ptp(pn.track_phase(shake, 150) - STEADY) < 0.05


def test_a_hum_and_tones_that_fade_are_reported():
    rng, steps = np.random.default_rng(0), np.arange(12_000)
    tone, noise = np.cos(6 * np.pi * STEADY), rng.normal(0, 0.5, 12_000)
    with pytest.warns(pn.ParnoiseWarning, match="hum"):
        found = pn.track_phase(tone + noise + 3 * np.sin(2 * np.pi * steps / 79), 150)
    assert np.ptp(found - STEADY) < 0.1
    with pytest.warns(pn.ParnoiseWarning, match="fade"):
        pn.track_phase(tone * (abs(STEADY - 30) > 10) + noise, 150)


SHAKE = gearbox(0.02, **SMALL).frame["shake"]


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (SHAKE, {}, "rough period"),
        (SHAKE[:500], {"period": 61}, "16 turns"),
        (pd.concat([SHAKE, SHAKE.rename("b")], axis=1), {"period": 61}, "one channel"),
        (0 * SHAKE, {"period": 61}, "constant"),
        (SHAKE, {"pulses": 0}, "at least 1"),
        (np.random.default_rng(0).normal(size=3000), {"pulses": 1}, "tachometer"),
        (tachometer(np.arange(3000) / 50, 2), {"pulses": 1, "period": 50}, "Check pulses"),
    ],
)
def test_refusals(x, options, words):
    with pytest.raises(pn.ParnoiseError, match=words):
        pn.track_phase(x, **options)


@pytest.mark.slow
def test_a_drift_is_reported_and_a_steady_speed_is_not():
    model, steady = pn.MaximumLikelihood(61.3, harmonics=0), gearbox(0, **SMALL).frame["shake"]
    model.fit(steady)
    assert pn.find_period(steady, 55, 70) == pytest.approx(61.3, abs=0.01)
    timed = SHAKE.copy()
    timed.attrs["sample_rate"] = 1000
    for period, shake in (61.3, SHAKE), (61, timed):
        with pytest.raises(pn.DataError, match="track_phase"):
            model.set_params(period=period).fit(shake)
    with pytest.warns(pn.ParnoiseWarning, match="track_phase"):
        pn.find_period(SHAKE, 55, 70)


def test_a_slight_drift_that_smears_a_high_tone_is_refused():
    frame = gearbox(0.01).frame
    assert np.ptp(frame["turns"] - np.linspace(*frame["turns"].iloc[[0, -1]], len(frame))) < 0.25
    with pytest.raises(pn.DataError, match="track_phase"):
        pn.MaximumLikelihood(430.15, noise=None, harmonics=0).fit(frame["shake"])


@pytest.mark.parametrize("seed", [108, 135, 138])
def test_a_steady_shaft_is_not_taken_for_a_hum(seed):
    """In these records, the noise that the shaft's tones leave can be tracked as a faint line."""
    frame = gearbox(0, seed, period=37.3, n=8000, tones={1: 0.5, 7: 1.5}).frame
    assert (pn.track_phase(frame["shake"], 37.7) - frame["turns"]).std() < 0.01
