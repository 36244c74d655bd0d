"""A simulated gearbox whose speed drifts."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

NOISE, BURST = 0.49, 0.3  # the noise's variance, and the burst's angle in turns


class Gearbox(NamedTuple):
    frame: pd.DataFrame  # "shake", and the true "turns"
    mean: np.ndarray
    signal: np.ndarray


def gearbox(drift, seed=0, n=40_000, period=430.15, tones=None, burst=3.0):
    """Tones at some harmonics, and a resonance that a tooth strikes once in each turn.

    The speed wanders smoothly, at most `drift` of itself from its mean.
    """
    rng, time = np.random.default_rng([27, seed]), np.arange(n) / n
    cycles = rng.uniform(0.5, 3, 3) * max(n / period / 100, 1)
    wander = np.sin(2 * np.pi * (np.outer(cycles, time) + rng.random((3, 1)))).sum(axis=0)
    wander -= wander.mean()
    turns = np.cumsum(1 + drift * wander / abs(wander).max()) / period
    tones = {1: 0.3, 23: 2.0, 46: 0.95} if tones is None else tones
    waves = (size * np.cos(2 * np.pi * (k * turns + rng.random())) for k, size in tones.items())
    mean = sum(waves, np.zeros(n))
    spread = 0.5 * np.sqrt(1 + burst * np.exp(10 * (np.cos(2 * np.pi * (turns - BURST)) - 1)))
    signal = mean + lfilter([1], [1, -1.2, 0.7], spread * rng.standard_normal(n))
    shake = signal + rng.normal(0, np.sqrt(NOISE), n)
    return Gearbox(pd.DataFrame({"shake": shake, "turns": turns}), mean, signal)
