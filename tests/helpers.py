import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import parnoise as pn

ROOT = Path(__file__).resolve().parent.parent
COEF = np.array([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]])
CASE = pn.PARProcess(COEF, noise_variance=0.8)
PURE = pn.PARProcess(COEF)
MOMENTS = [pn.HOYW, pn.EIV, pn.EIVJoint, pn.ConstrainedLS, pn.ClassicalYW]
ALL = [*MOMENTS, pn.MaximumLikelihood, pn.AutoPAR]

allow_repairs = pytest.mark.filterwarnings("ignore::parnoise.InvalidModelWarning")


def data_file(name):
    path = Path(os.environ.get("PARNOISE_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        if "PARNOISE_DATA" in os.environ:
            pytest.fail(f"PARNOISE_DATA is set, but {path} is missing")
        pytest.skip("the real data are absent; set PARNOISE_DATA to their folder")
    return path


def random_process(rng, period, order, noise_variance=0.5):
    while True:
        coef = rng.uniform(-1, 1, (period, order)) / order**0.5
        process = pn.PARProcess(coef, noise_variance=noise_variance)
        if process.spectral_radius < 0.85:
            return process


def dated(index, level=None, seed=0):
    """Return a noisy AR(1) on `index`, plus `level`."""
    values = pn.PARProcess([[0.8]], noise_variance=0.3).simulate(len(index), random_state=seed)
    return pd.Series(values + (0 if level is None else np.asarray(level)), index, name="y")


def river(seed=0, n=2000):
    """Return a signal that jumps by 30 deviations now and then, and recedes slowly."""
    rng = np.random.default_rng(seed)
    return lfilter([1], [1, -0.9], rng.normal(size=n) + 30 * (rng.random(n) < 0.02))
