import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from statsmodels.tsa.arima.model import ARIMA

import parnoise as pn
from tests.helpers import ALL, allow_repairs

DAYS = pd.date_range("2018-03-05", periods=1500)
TIME = np.arange(1500)
SIGNAL = pn.PARProcess([[0.7]]).simulate(1500, random_state=0)
HEAT = pn.PARProcess([[0.8]]).simulate(1500, random_state=1)
YEAR = 3 * np.cos(2 * np.pi * TIME / 365.2425)
FRAME = pd.DataFrame({"heat": HEAT, "load": 9 + TIME / 200 + YEAR + 2 * HEAT + SIGNAL}, DAYS)
PARTS = {"trend": "linear", "cycles": ["year"], "regressors": ["heat"]}

pytestmark = allow_repairs


@pytest.mark.slow
@pytest.mark.parametrize("cls", ALL)
def test_every_estimator_recovers_the_parts_and_carries_them_on(cls):
    train, later = FRAME.iloc[:1400].drop(DAYS[100:130]), FRAME.iloc[1400:]
    model = cls(**PARTS).fit(train.assign(load=train["load"].mask(np.arange(1370) % 17 == 0)))
    params, parts = model.results_.params, model.results_.components
    assert_allclose(params[["slope", "heat"]], [1 / 200, 2], rtol=0.06)
    assert_allclose(parts["year"], pd.Series(YEAR, DAYS)[parts.index], atol=0.4)
    assert_allclose(parts.sum(axis=1, skipna=False), model.results_.observed)
    assert (model.predict(later)["load"] - later["load"]).std() < 1.25
    forecast = model.forecast(100, future=later)
    assert_allclose(forecast["mean"][20:], (later["load"] - SIGNAL[1400:])[20:], atol=0.9)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).forecast(100, future=later), forecast)
    assert list(model.get_feature_names_out()) == list(model.transform(later)) == ["load"]


def test_estimates_and_errors_agree_with_statsmodels():
    frame = FRAME.assign(load=FRAME["load"] - YEAR)
    ours = (
        pn.MaximumLikelihood(1, noise=None, trend="linear", regressors="heat").fit(frame).results_
    )
    theirs = ARIMA(frame["load"].to_numpy(), HEAT, (1, 0, 0), trend="ct").fit(
        method="innovations_mle", cov_type="approx"
    )
    assert_allclose(ours.params[["slope", "heat"]], theirs.params[1:3], rtol=2e-3)
    assert_allclose(ours.bse[["slope", "heat"]], theirs.bse[1:3], rtol=0.03)
    assert "heat" in ours.summary().as_text()


@pytest.mark.parametrize(
    "estimator",
    [
        pn.EIVJoint(center="huber"),
        pn.EIVJoint(center="median"),
        pn.MaximumLikelihood(noise="outliers"),
    ],
)
def test_a_spike_does_not_move_robust_terms(estimator):
    spiked = FRAME.assign(load=FRAME["load"] + 1e5 * (TIME == 1490))
    weights = [
        estimator.set_params(**PARTS).fit(X).results_.params[["slope", "heat"]]
        for X in (FRAME, spiked)
    ]
    assert_allclose(*weights, rtol=0.03)


def test_a_longer_cycle_reshapes_the_profile():
    hours = pd.date_range("2024-01-01", periods=168 * 12, freq="h", tz="Europe/Warsaw")
    shape = 6 * (hours.day_of_week < 5) * np.sin(np.pi * hours.hour / 24) ** 2
    y = pd.Series(shape + np.random.default_rng(0).normal(size=len(hours)), hours)
    forecast = pn.ClassicalYW(cycles=["week"]).fit(y.iloc[:-168]).forecast(168)
    assert np.sqrt(np.mean((forecast["mean"] - shape[-168:]) ** 2)) < 0.3


def test_a_cycle_in_steps_need_not_be_whole():
    wave = 2 * np.sin(2 * np.pi * TIME / 29.53)
    model = pn.ClassicalYW(1, cycles=[29.53]).fit(SIGNAL + wave)
    assert_allclose(model.results_.components["cycle 29.53"], wave, atol=0.3)


@pytest.mark.slow
def test_several_columns_share_the_regressors():
    frame = FRAME.assign(other=SIGNAL[::-1] - HEAT)
    model = pn.AutoPAR(regressors=["heat"]).fit(frame.iloc[:-3])
    for name in ("load", "other"):
        alone = pn.AutoPAR(regressors=["heat"]).fit(frame[["heat", name]].iloc[:-3])
        assert_allclose(model.forecast(3, future=frame)[name], alone.forecast(3, future=frame))
        best = model.best_estimator_[name]
        assert_allclose(best.predict(frame[["heat", name]])[name], model.predict(frame)[name])


def test_regressors_pass_through_pipelines_and_splitters():
    model = pn.ClassicalYW(7, trend="linear", cycles=[365.2425], regressors=[0])
    scores = cross_val_score(model, FRAME.to_numpy(), cv=TimeSeriesSplit(2))
    assert_allclose(scores, -0.5 * np.log(2 * np.pi * np.e), atol=0.15)
    pipeline = make_pipeline(StandardScaler(), pn.ClassicalYW(**PARTS)).set_output(
        transform="pandas"
    )
    past, future = FRAME.iloc[:-5], FRAME[["heat"]].iloc[-5:]
    scaled = pn.NoiseTest(pipeline, n_resamples=19).fit(past).forecast(5, future=future)["mean"]
    plain = pn.ClassicalYW(**PARTS).fit(past).forecast(5, future=future)["mean"]
    assert_allclose(scaled * past["load"].std(ddof=0) + past["load"].mean(), plain)


def test_the_future_may_come_by_date_by_row_or_whole():
    model, heat = pn.ClassicalYW(**PARTS).fit(FRAME.iloc[:-4]), FRAME["heat"]
    expected = model.forecast(4, future=FRAME)
    for future in (heat[::-1], HEAT[-4:], FRAME.to_numpy()[-4:], FRAME[-4:].reset_index(drop=True)):
        assert_frame_equal(model.forecast(4, future=future), expected)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "future="),
        (FRAME.iloc[:-1], "no value of 'heat' for .*step 4"),
        (FRAME[["load"]], "a column for"),
    ],
)
def test_a_missing_future_is_named(future, message):
    with pytest.raises(pn.ParnoiseError, match=message):
        pn.ClassicalYW(**PARTS).fit(FRAME.iloc[:-4]).forecast(4, future=future)


@pytest.mark.parametrize(
    ("settings", "X", "message"),
    [
        ({}, FRAME.assign(heat=FRAME["heat"].mask(TIME == 3)), "'heat' is NaN at 2018-03-08"),
        (
            {"regressors": ["heat", "b"]},
            FRAME.assign(b=2 * HEAT + 1),
            "'b' is collinear with 'heat'",
        ),
        ({}, FRAME.assign(heat=DAYS.day_of_week), "collinear with the seasonal means"),
        ({}, FRAME.assign(heat=TIME), "collinear with 'slope'"),
        ({}, FRAME.assign(heat=FRAME["load"]), "copy"),
        ({"regressors": ["cold"]}, FRAME, "no column 'cold'"),
        ({"regressors": ["heat", "load"]}, FRAME, "Every column"),
        ({"period": 7}, FRAME.reset_index(drop=True), "needs dates"),
        ({}, FRAME.iloc[:200], "covers only 200"),
        ({"cycles": ["month"]}, FRAME, "Each of cycles"),
        ({"trend": "local"}, FRAME, "needs the likelihood"),
    ],
)
def test_faults_are_named(settings, X, message):
    with pytest.raises(pn.ParnoiseError, match=message):
        pn.EIV(**PARTS | settings).fit(X)


@pytest.mark.parametrize("column", [np.arange(360), np.arange(360) // 12], ids=["rows", "years"])
def test_a_search_takes_a_regressor_that_is_a_line(column):
    y = 0.1 * column + pn.PARProcess([[0.5]]).simulate(360, random_state=0)
    model = pn.AutoPAR(12, regressors=[1]).fit(np.column_stack([y, column]))
    assert model.results_.params["x1"] == pytest.approx(0.1, abs=0.03)
