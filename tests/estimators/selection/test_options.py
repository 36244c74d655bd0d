"""AutoPAR keeps whatever the user has fixed, alone and in any combination."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import parnoise as pn

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")

VALUES = {
    "order": [1, 3],
    "max_order": [1, 4],
    "criterion": ["aic", "bic"],
    "noises": [[None], ["gaussian"], ["outliers"], [None, "outliers"]],
    "noise_variance": [0.3],
    "penalty": [0.0, 5.0],
    "center": [None, "mean", "median"],
    "variance": ["constant", "seasonal"],
    "trend": [None, "linear", "local", "local-linear", "damped"],
    "seasonal_drift": [False, True],
    "cycles": [None, [30]],
    "lags": [None, [1, 12]],
    "boxcox": [0, 0.5, "auto"],
    "screen": [None, pn.FaultScreen()],
    "causal": [True],
    "n_jobs": [1],
}


def monthly(seed, n=132):
    """Return a positive series with seasons, noise and a level that wanders."""
    rng = np.random.default_rng(seed)
    y = pn.PARProcess([[0.6]], noise_variance=0.3).simulate(n, random_state=rng)
    return 50 + y + np.cumsum(rng.normal(0.05, 0.3, n)) + 3 * np.sin(np.pi * np.arange(n) / 6)


def assert_kept(model, options):
    best, table = model.best_estimator_, model.selection_table_
    assert np.isfinite(model.forecast(3).to_numpy()).all()
    for name in ("order", "variance", "trend", "seasonal_drift"):
        if name in options:
            assert getattr(best, name) == options[name]
            assert all(
                pd.isna(x) if options[name] is None else x == options[name] for x in table[name]
            )
    for name in ("lags", "center", "penalty", "noise_variance"):
        assert getattr(best, name) == options.get(name, getattr(best, name))
    assert best.noise in options.get("noises", [best.noise])
    assert set(best.cycles or ()) <= set(options.get("cycles") or ())
    assert table["order"].max() <= options.get("max_order", np.inf)
    assert options.get("boxcox", "auto") in ("auto", best.boxcox)


def test_the_values_cover_every_option():
    about_the_data = {"period", "periods", "regressors", "phase"}
    assert set(pn.AutoPAR().get_params()) == set(VALUES) | about_the_data


@pytest.mark.slow
@pytest.mark.parametrize("options", [{k: v} for k in VALUES for v in VALUES[k]], ids=str)
def test_each_value_of_each_option_is_kept(options):
    assert_kept(pn.AutoPAR(12, **options).fit(monthly(0)), options)


@pytest.mark.slow
@pytest.mark.parametrize("period", [1, 2, 7.5, 24])
@pytest.mark.parametrize("variance", VALUES["variance"])
def test_the_variance_is_kept_at_any_period(period, variance):
    options = {"variance": variance}
    assert_kept(pn.AutoPAR(period, **options).fit(monthly(1, 300)), options)


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    options=st.fixed_dictionaries(
        {},
        optional={
            name: st.sampled_from(VALUES[name])
            for name in ("order", "criterion", "noises", "variance", "trend", "seasonal_drift")
        },
    ),
)
def test_options_are_kept_together(seed, options):
    assert_kept(pn.AutoPAR(12, **options).fit(monthly(seed)), options)
