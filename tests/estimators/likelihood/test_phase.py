import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from tests.gearbox import BURST, NOISE, gearbox

SMALL = {"n": 8000, "period": 61.3, "tones": {1: 0.4, 9: 2.0}}
BOX = gearbox(0.05, **SMALL)
X, CUT = BOX.frame, 7000
SHAPE = {"order": 2, "harmonics": 0, "variance": "seasonal", "variance_harmonics": 4}
MODEL = pn.MaximumLikelihood(**SHAPE, phase="turns")


@pytest.fixture(scope="module")
def fitted():
    return clone(MODEL).fit(X[:CUT])


def test_a_steady_phase_is_the_fractional_period():
    y = gearbox(0, **SMALL).frame["shake"]
    given = clone(MODEL).fit(y.to_frame().assign(turns=y.index / 61.3))
    steady = pn.MaximumLikelihood(61.3, **SHAPE).fit(y)
    assert given.period_ == pytest.approx(61.3)
    assert given.results_.llf == pytest.approx(steady.results_.llf)
    assert_allclose(given.forecast(70), steady.forecast(70), atol=1e-5)


@pytest.mark.slow
def test_a_whole_mean_period_stays_smooth():
    frame = gearbox(0, **SMALL | {"period": 64}).frame
    model = pn.AutoPAR(order=2, phase="turns").fit(frame.assign(turns=frame.index / 64))
    assert model.period_ == pytest.approx(64)
    assert model.noise_variance_ == pytest.approx(NOISE, rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("tracked", [False, True])
def test_the_search_finds_the_noise_the_mean_and_the_burst(tracked):
    frame = X.assign(turns=pn.track_phase(X["shake"], 60)) if tracked else X
    model = pn.AutoPAR(phase="turns", max_order=4).fit(frame)
    assert model.noise_variance_ == pytest.approx(NOISE, rel=0.1)
    assert np.var(model.results_.components["seasonal mean"] - BOX.mean) < 0.03 * BOX.mean.var()
    assert model.results_.profile["signal_variance"].idxmax() == pytest.approx(BURST, abs=0.07)
    assert np.var(model.transform(frame)["shake"] - BOX.signal) < 0.6 * NOISE
    assert_allclose(clone(model.best_estimator_).fit(frame).forecast(3), model.forecast(3))


def test_a_forecast_takes_the_future_phase_or_carries_on(fitted):
    later = X[CUT : CUT + 200]
    told = fitted.forecast(200, future=later["turns"])["mean"]
    assert_allclose(told, fitted.predict(later.assign(shake=np.nan))["shake"])
    assert np.var(told[50:] - BOX.mean[CUT + 50 : CUT + 200]) < 0.1
    speed = X["turns"].diff()[CUT - 123 : CUT].mean()
    steady = X["turns"][CUT - 1] + speed * np.arange(1, 201)
    assert_allclose(fitted.forecast(200), fitted.forecast(200, future=steady))
    assert_allclose(fitted.forecast(9, X[:1]), fitted.forecast(9, X[:1], future=X[1:10]), atol=0.3)
    with pytest.raises(pn.DataError, match="backwards"):
        fitted.forecast(2, future=[1, 1.01])


def test_an_update_equals_the_whole_and_survives_a_pickle(fitted):
    model = copy.deepcopy(fitted)
    for first in range(CUT, CUT + 30, 10):
        model = pickle.loads(pickle.dumps(model.update(X[first : first + 10])))
        assert_allclose(model.forecast(80), fitted.forecast(80, X[: first + 10]))
    with pytest.raises(pn.DataError, match="backwards"):
        model.update(X[CUT + 30 : CUT + 40].assign(turns=np.arange(10) / 61))


def test_draws_agree_with_the_smoother(fitted):
    later = X[CUT : CUT + 100].copy()
    later.iloc[40:60, 0] = np.nan
    draws, table = fitted.sample(later, 4000, signal=True, random_state=0), fitted.smooth(later)
    assert (abs(draws.mean(axis=1) - table["mean"]) < 0.08 * table["se"]).all()
    assert_allclose(draws.std(axis=1), table["se"], rtol=0.06)


def test_it_travels_as_a_regressor_does():
    frame = X.assign(load=np.sin(X.index / 50))
    frame["shake"] += 3 * frame["load"]
    model = clone(MODEL).set_params(regressors=["load"])
    scale = make_column_transformer(
        (StandardScaler(), ["shake"]), remainder="passthrough", verbose_feature_names_out=False
    )
    pipeline = make_pipeline(scale, model).set_output(transform="pandas")
    assert np.ptp(cross_val_score(pipeline, frame, cv=TimeSeriesSplit(3))) < 0.1
    assert model.fit(frame).results_.params["load"] == pytest.approx(3, abs=0.1)
    assert len(model.forecast(2, future=pd.DataFrame({"load": [0, 0]}))) == 2
    by_place = clone(MODEL).set_params(phase=1).fit(X.to_numpy())
    assert by_place.noise_variance_ == pytest.approx(NOISE, rel=0.1)
    assert pn.backtest(MODEL, X, 61, 5).summary_frame()["rmse"].item() < 1.7


def test_the_test_finds_the_noise():
    assert pn.NoiseTest(MODEL, n_resamples=19, random_state=0).fit(X[:3000]).reject_


TURNS = X["turns"]


@pytest.mark.parametrize(
    ("turns", "words"),
    [
        (-TURNS, "backwards"),
        (TURNS.mask(X.index == 77), "NaN at 77"),
        (TURNS + 3 * (X.index > 500), "rows are missing"),
        (TURNS % 1, "turns that wrap"),
        (TURNS % 1 * 360, "degrees that wrap"),
        (TURNS % 1 * 2 * np.pi, "radians that wrap"),
        (TURNS * 360, "degrees"),
        (TURNS * 2 * np.pi, "looks like radians"),
        (TURNS / 100, "at least 4"),
    ],
)
def test_a_faulty_phase_is_refused(turns, words):
    with pytest.raises(pn.DataError, match=words):
        clone(MODEL).fit(X.assign(turns=turns))


def test_degrees_of_a_slow_shaft_are_told_by_the_data():
    frame = gearbox(0.01, n=30_000, period=1500.7).frame
    with pytest.raises(pn.DataError, match="looks like degrees"):
        pn.AutoPAR(phase="turns").fit(frame.assign(turns=360 * frame["turns"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [({"period": 24}, "Leave period out"), ({"phase": TURNS}, "names"), ({"phase": "a"}, "'a'")],
)
def test_faulty_parameters(options, words):
    with pytest.raises(pn.ParameterError, match=words):
        clone(MODEL).set_params(**options).fit(X)
