"""The built-in series, and the demonstration that the command adds when it is given no file."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import parnoise as pn
from parnoise._words import pvalue, rough


def paper_case(seed: int) -> tuple[pd.Series, str]:
    """Return a simulation of the paper's Case 1, and its description."""
    process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
    series = pd.Series(process.simulate(240, random_state=seed), name="Case 1")
    return series, "the paper's Case 1, simulated (period 3, order 2, noise variance 0.8)"


def el_nino() -> tuple[pd.Series, str]:
    """Return the sea temperatures that come with statsmodels, and their description."""
    from statsmodels.datasets import elnino  # statsmodels is slow to import

    table = elnino.load_pandas().data.set_index("YEAR")
    months = pd.date_range(f"{table.index[0]:.0f}-01", periods=table.size, freq="MS")
    series = pd.Series(table.to_numpy().ravel(), months, name="Sea temperature")
    return series, "monthly El Nino sea surface temperatures (NOAA, through statsmodels)"


def demonstration(model: Any, truth: pd.Series, seed: int) -> list[str]:
    """Add white noise of variance 1 to a series, and say in a few lines how well it is removed.

    The series' own `model` is fitted again with noise. A new search would often choose more lags
    in place of the noise, so its outcome would depend on the seed.
    """
    noisy = truth + np.random.default_rng(seed).standard_normal(len(truth))
    with_noise = clone(model).set_params(noise="gaussian")
    test = pn.NoiseTest(with_noise, n_resamples="auto", random_state=seed).fit(noisy)
    fitted, outcome = test.estimator_, "detects it" if test.reject_ else "does not detect it"
    low, high = map(rough, fitted.results_.noise_interval())
    before, after = (np.sqrt(((x - truth) ** 2).mean()) for x in (noisy, fitted.transform(noisy)))
    return [
        "With noise added: the same series and order, fitted again with noise allowed.",
        f"  Noise added:  variance 1, white and Gaussian (seed {seed}).",
        f"  Noise found:  variance {rough(fitted.noise_variance_)}, 95% interval {low} to {high}.",
        f"  Noise test:   it {outcome} ({pvalue(test.pvalue_, 'p')}).",
        f"  Denoised:     {1 - after / before:.0%} nearer the original temperatures. The root mean",
        f"                square error falls from {before:.2f} to {after:.2f} degrees.",
    ]
