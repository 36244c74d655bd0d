import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from statsmodels.tsa.statespace.structural import UnobservedComponents

import parnoise as pn
from parnoise.core.blend._companions import LEVEL, fit_companions
from parnoise.core.model._seasons import Seasons


def wandering(seed, n=120):
    rng, months = np.random.default_rng(seed), pd.date_range("2010", periods=n, freq="MS")
    slope = np.cumsum(rng.normal(0, 0.05, n))
    swing = (3 + np.arange(n) / 30) * np.cos(np.pi * np.arange(n) / 6)
    return pd.Series(100 + np.cumsum(rng.normal(slope, 0.7)) + swing + rng.normal(size=n), months)


def test_a_companion_is_statsmodels_structural_model():
    y = wandering(0).to_numpy()
    own = fit_companions(y, 0, Seasons.regular(1, len(y)), np.zeros(1), 0.0)[LEVEL]
    line = own.baseline(0, Seasons.regular(1, len(y) + 5))
    rival = UnobservedComponents(y - line[:-5], "random walk", autoregressive=1)
    values = own.model.level[0, 0], own.model.innovation[0, 0], own.model.coef[0, 0, 0]
    expected = rival.smooth(values).get_forecast(5)
    found = own.predict(np.r_[y, [np.nan] * 5], 0, Seasons.regular(1, len(y) + 5), None)
    assert found.mean[0, -5:] - line[-5:] == pytest.approx(expected.predicted_mean, abs=0.02)
    assert found.near[0, -5:] == pytest.approx(expected.var_pred_mean, rel=1e-3)


def test_a_blend_beats_the_chosen_model_on_wandering_series():
    errors = []
    for seed in range(15):
        y = wandering(seed)
        model = pn.AutoPAR().fit(y.iloc[:-18])
        alone = pn.MaximumLikelihood(**model.best_estimator_.get_params()).fit(y.iloc[:-18])
        errors.append([abs(m.forecast(18)["mean"] - y).mean() for m in (model, alone)])
        assert_frame_equal(model.results_.components, alone.results_.components, atol=0.05)
    blended, chosen = np.mean(errors, axis=0)
    assert blended < 0.9 * chosen


@pytest.mark.parametrize("boxcox", [None, 0])
def test_forecast_simulate_and_update_agree(boxcox):
    X = pd.DataFrame({"a": wandering(1), "b": wandering(1) + wandering(2) / 3})
    model = pn.AutoPAR(boxcox=boxcox).fit(X.iloc[:-10])
    assert "blend this model" in " ".join(str(model.summary()).split())
    expected = model.forecast(24, X, quantiles=[0.2])
    model.forecast(1)
    copy = pickle.loads(pickle.dumps(model.update(X.iloc[-10:-4]))).update(X.iloc[-4:])
    for own in (model.update(X.iloc[-4:]), copy):
        assert_frame_equal(own.forecast(24, quantiles=[0.2]), expected, rtol=1e-6)
    paths = model.simulate(24, 20_000, random_state=0)
    for name in X:
        own, table = paths[name], expected[name]
        assert (abs(own.mean(axis=1) - table["mean"]) < 0.04 * table["se"]).all()
        assert own.std(axis=1).to_numpy() == pytest.approx(table["se"], rel=0.03)
        assert (abs(own.quantile(0.2, axis=1) - table["20%"]) < 0.07 * table["se"]).all()
    assert np.corrcoef(paths["a"].iloc[-1], paths["b"].iloc[-1])[0, 1] > 0.5


def test_a_new_series_of_a_few_rows_gets_a_sane_interval():
    y = wandering(1).to_numpy()
    assert pn.AutoPAR(12).fit(y).forecast(12, y[:3], start=0)["se"].max() < 3 * y.std()


def test_far_ahead_the_chosen_model_is_alone():
    y = wandering(1)
    model = pn.AutoPAR().fit(y)
    alone = pn.MaximumLikelihood(**model.best_estimator_.get_params()).fit(y)
    assert_frame_equal(model.forecast(900).iloc[-5:], alone.forecast(900).iloc[-5:], rtol=0.02)


def test_a_lasting_shift_is_not_undone():
    y = pn.PARProcess([[0.5]]).simulate(500, random_state=3) - 20 * (np.arange(500) >= 470)
    assert pn.AutoPAR(7).fit(y).forecast(21)["mean"].max() < -14
