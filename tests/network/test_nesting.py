"""Meta-estimators inside each other, and columns that are no sensors."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn

DAYS, ML = pd.date_range("2020-01-06", periods=600), pn.MaximumLikelihood
AIR = 20 + pn.PARProcess([[0.9]]).simulate(600, random_state=0)
X = pd.DataFrame(np.random.default_rng(1).normal(AIR[:, None], [1, 0.4, 0.5]), DAYS, list("abc"))
GAPPY = X.assign(a=X["a"].mask((X.index >= DAYS[100]) & (X.index < DAYS[120])))


def in_test(estimator):
    return pn.NoiseTest(estimator, n_resamples=19, random_state=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "inner",
    [
        ML(),
        make_pipeline(StandardScaler().set_output(transform="pandas"), ML()),
        GridSearchCV(ML(), {"order": [1, 2]}, cv=TimeSeriesSplit(2)),
    ],
)
def test_a_test_changes_no_backtest(inner):
    scores = (pn.backtest(model, X[["a"]], 2, 3).scores for model in (inner, in_test(inner)))
    assert_frame_equal(*scores)


def test_a_test_changes_no_fill():
    assert_frame_equal(*(pn.GapFiller(m).fit_transform(GAPPY) for m in (ML(), in_test(ML()))))


def test_a_test_of_the_combined_sensors():
    twins = pn.Collocation(in_test(ML())).fit(X)
    assert twins.estimator_.results_.verdict[:40] in str(twins.summary())
    assert np.var(twins.transform(X)["signal"] - AIR) < 0.12


def test_the_power_may_be_chosen_or_come_from_numpy():
    dust = np.exp(X / 4)
    chosen = pn.Collocation(ML(boxcox="auto")).fit(dust)
    named = pn.Collocation(ML(boxcox=np.float32(chosen.estimator_.boxcox_))).fit(dust)
    assert_frame_equal(chosen.forecast(2), named.forecast(2))


def test_a_search_without_noise_is_told_none():
    assert pn.Collocation(pn.AutoPAR(noises=[None])).fit(X).estimator_.noise_variance_ == 0


@pytest.mark.slow
def test_a_backtest_scores_the_combined_readings():
    model = pn.Collocation(ML())
    result = pn.backtest(model, X, 1, 100)
    assert 0.88 < result.summary_frame().at["signal", "coverage"] < 1
    assert np.var(result.forecasts["actual"] - AIR[-100:]) < 0.15


def test_a_backtest_says_how_much_it_scored(capsys, monkeypatch):
    monkeypatch.setattr("parnoise.evaluation._backtest.PATIENCE", 0)
    summary = str(pn.backtest(ML(), GAPPY["a"][:121], 7, 3).summary())
    assert "20 of the 21 steps, so the scores rest on 1 value." in " ".join(summary.split())
    assert not capsys.readouterr().err


def test_later_rows_as_a_bare_array():
    model = pn.Collocation(ML()).fit(X[:590])
    assert_allclose(model.transform(X[590:].to_numpy()), model.transform(X[590:]))


def test_no_offset_takes_a_reading_under_the_floor():
    closed = X.assign(b=X["b"] + 3).where(pd.Series(DAYS.day_of_week < 6, DAYS), 0)
    closed.iloc[100:120, 0] = np.nan
    assert (pn.Collocation(ML()).fit(closed).forecast(7).loc["2021-08-29"] == 0).all()
    dust = np.exp((GAPPY - 20) / 2) * np.exp(np.random.default_rng(0).normal(0, 0.1, X.shape))
    dust["b"] = (10 + dust["b"]) * np.exp(np.random.default_rng(1).normal(0, 0.1, 600))
    assert (
        pn.Collocation(ML(boxcox=0), screen=None).fit_transform(dust[["a", "b"]]).min().item() > 0
    )


@pytest.mark.parametrize(
    "extra", [np.arange(600.0), (1.8 * X["b"] + 32).round(1), X["a"] + X["b"], X.mean(axis=1)]
)
def test_a_computed_column_is_no_sensor(extra):
    with pytest.raises(pn.DataError, match="'extra'"):
        pn.Collocation(ML()).fit(X.round(2).assign(extra=extra))


@pytest.mark.slow
@pytest.mark.parametrize("extra", [1.8 * X["b"] + 32, X["b"] + X["c"]])
def test_a_computed_column_changes_no_fill(extra):
    fills = (pn.GapFiller(ML()).fit_transform(x)["a"] for x in (GAPPY, GAPPY.assign(extra=extra)))
    assert_allclose(*fills, atol=0.05)


@pytest.mark.parametrize("columns", ["abc", "bc"])
def test_a_sensor_that_reports_every_third_day(columns):
    sensors = X[list(columns)].assign(c=(3 + 0.8 * X["c"])[::3])
    found = pn.Collocation(ML()).fit(sensors).summary_frame().loc["c"]
    assert found["gain"] == pytest.approx(0.8, abs=3 * found["gain_se"])
    assert found["gain_se"] < 0.05
    assert found["noise_variance"] == pytest.approx(0.16, abs=0.08)
