import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn

SIGNAL = pn.PARProcess([[0.9]]).simulate(6000, random_state=0)
HOURS = pd.date_range("2024-01-01", periods=len(SIGNAL), freq="h")


def sensors(gains=(1, 0.5), noises=(1, 0.5), seed=0):
    values = np.random.default_rng(seed).normal(np.outer(SIGNAL, gains), np.sqrt(noises))
    return pd.DataFrame(values + 3 * np.arange(len(gains)), HOURS, list("abc")[: len(gains)])


def fit(X):
    return pn.Collocation(pn.MaximumLikelihood(1)).fit(X)


@pytest.mark.parametrize(("gains", "noises"), [((1, 0.5), (1, 0.5)), ((1, -2, 0.7), (2, 1, 0.3))])
def test_gains_and_noises_lie_within_their_errors_of_the_truth(gains, noises):
    found = fit(sensors(gains, noises)).summary_frame()
    assert (abs(found["gain"] - list(gains)) <= 4 * found["gain_se"]).all()
    assert (abs(found["noise_variance"] - list(noises)) < 4 * found["noise_se"]).all()
    assert found["gain"].to_numpy() == pytest.approx(gains, rel=0.03)
    assert found["offset"].to_numpy() == pytest.approx(3 * np.arange(len(gains)), abs=0.1)
    assert not found["guessed"].any()


def test_drift_is_not_noise():
    X = sensors((1, 1), (0.5, 0.5))
    X["b"] += pn.PARProcess([[0.995]], 0.02).simulate(len(X), random_state=5)
    found = fit(X).summary_frame()
    assert found["noise_variance"].sum() == pytest.approx(1, rel=0.15)
    assert found["drift_variance"].sum() > 1


def test_the_split_of_a_small_noise_is_called_a_guess():
    model = fit(sensors((1, 1), (1e-4, 3e-4)))
    assert model.noise_variance_.sum() == pytest.approx(4e-4, rel=0.1)
    assert (model.noise_variance_ > 0).all()
    assert "is a guess" in " ".join(str(model.summary()).split())


def test_the_signal_is_that_of_a_state_space_with_both_readings():
    from statsmodels.tsa.statespace.mlemodel import MLEModel

    X = sensors().iloc[:1500]
    X = X.mask(np.random.default_rng(1).random(X.shape) < 0.2)
    model = fit(X)
    inner, mean = model.estimator_, model.estimator_.seasonal_mean_[0]
    joint = MLEModel((X - model.offset_ - model.gain_ * mean).to_numpy(), 1)
    joint["design"], joint["obs_cov"] = model.gain_[:, None], np.diag(model.noise_variance_)
    joint["transition"], joint["selection"] = inner.coef_, [[1.0]]
    joint["state_cov"] = [[inner.innovation_variance_]]
    joint.ssm.initialize_stationary()
    expected = joint.ssm.smooth().smoothed_state[0] + mean
    assert model.transform(X)["signal"].to_numpy() == pytest.approx(expected, abs=1e-6)
    assert model.smooth(X)["mean"].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_a_gross_spike_in_one_sensor_reaches_neither_its_noise_nor_the_signal():
    X = sensors().iloc[:1500].copy()
    X.iloc[700, 1] = 900
    model = pn.Collocation(pn.AutoPAR(1)).fit(X)
    assert model.noise_variance_ == pytest.approx([1, 0.5], rel=0.3)
    assert model.transform(X).iloc[700, 0] == pytest.approx(SIGNAL[700], abs=3)


@pytest.mark.slow
@settings(max_examples=8, deadline=None, derandomize=True)
@given(unit=st.floats(1e-6, 1e6), shift=st.floats(-100, 100))
def test_the_unit_of_the_second_sensor_changes_only_its_own_figures(unit, shift):
    X = sensors().iloc[:600]
    plain, other = fit(X), fit(X.assign(b=unit * (X["b"] + shift)))
    assert other.gain_ == pytest.approx(plain.gain_ * [1, unit], rel=1e-6)
    assert other.noise_variance_ == pytest.approx(plain.noise_variance_ * [1, unit**2], rel=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda X: X[["a"]], "two or more"),
        (lambda X: X.assign(b=4.0), "'b' is constant"),
        (lambda X: X.assign(b=2 * X["a"]), "'b' duplicates 'a'"),
        (lambda X: X.assign(a=X["a"].iloc[:300], b=X["b"].iloc[296:]), "too few rows"),
    ],
)
def test_what_cannot_be_sensors_is_refused(change, message):
    with pytest.raises(pn.DataError, match=message):
        fit(change(sensors()))


def test_a_clock_that_is_off_is_named_and_the_remedy_works():
    X = sensors(noises=(0.1, 0.1))
    X["b"] = X["b"].shift(1)
    with pytest.raises(pn.DataError, match=r"clock of 'b'.*shift\(-1\)"):
        fit(X)
    assert fit(X.assign(b=X["b"].shift(-1))).noise_variance_ == pytest.approx(0.1, rel=0.3)


def test_columns_that_share_no_signal():
    X = sensors().assign(b=pn.PARProcess([[0.5]]).simulate(len(SIGNAL), random_state=9))
    with pytest.warns(pn.ParnoiseWarning, match="share no signal"):
        fit(X)


def test_in_a_pipeline_and_a_pickle():
    X = sensors().iloc[:500]
    steps = make_pipeline(StandardScaler(), pn.Collocation(pn.MaximumLikelihood(1)))
    clean = steps.set_output(transform="pandas").fit_transform(X)
    assert list(clean) == ["signal"] and np.corrcoef(clean["signal"], SIGNAL[:500])[0, 1] > 0.95
    again = pickle.loads(pickle.dumps(steps))
    pd.testing.assert_frame_equal(again[-1].forecast(3), steps[-1].forecast(3))
    assert again[-1].forecast(3).index[0] == HOURS[500]
    assert str(again[-1].summary()) == str(steps[-1].summary())
