from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest
import skops.io
import xarray as xr
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import parnoise as pn

DAYS = pd.date_range("2022-01-05", periods=400, name="time")
Y = pd.Series(pn.PARProcess([[0.7]]).simulate(400, random_state=0), DAYS, name="load")
OFF = np.asarray(DAYS.day == 9)
HEATED = Y.to_frame().assign(heat=np.sin(np.arange(400)))


@pytest.mark.slow
def test_xarray_keeps_its_dates():
    gappy, model = Y.drop(DAYS[50:53]), pn.ClassicalYW()
    assert_frame_equal(model.fit(gappy.to_xarray()).forecast(2), model.fit(gappy).forecast(2))
    by_row = xr.DataArray(HEATED.T.to_numpy(), {"name": list(HEATED), "time": DAYS})
    model = pn.MaximumLikelihood(regressors="heat")
    assert_allclose(model.fit_transform(by_row), model.fit_transform(HEATED))


def test_labels_in_polars_are_those_of_pandas():
    columns = {"load": Y.to_numpy() - 6 * OFF, "day": np.where(OFF, "off", "on")}
    model, ahead = pn.MaximumLikelihood(7, regressors=["day"]), {"day": ["off", "on"]}
    found, expected = (
        model.fit(kind(columns)).forecast(2, future=kind(ahead))
        for kind in (pl.DataFrame, pd.DataFrame)
    )
    assert_frame_equal(found, expected)
    assert pn.backtest(model, pl.DataFrame(columns), 5).summary_frame()["mae"].item() < 1.5


@pytest.mark.parametrize("labels", [["holiday"], ["holiday", "strike"]])
def test_blank_labels_get_a_remedy_that_works(labels):
    X = pd.DataFrame({"load": Y - 6 * OFF, "day": np.where(OFF, np.resize(labels, 400), None)})
    model = pn.MaximumLikelihood(regressors=["day"])
    with pytest.raises(pn.DataError, match=r"fillna\('none'\)"):
        model.fit(X)
    assert model.fit(X.fillna("none")).results_.params["day=holiday"] == pytest.approx(-6, abs=1.5)


def test_bins_are_stored_as_plain_data():
    X = HEATED.assign(heat=pd.cut(HEATED["heat"], 3))
    model = pn.MaximumLikelihood(regressors=["heat"]).fit(X)
    stored = skops.io.dumps(model)
    copy = skops.io.loads(stored, trusted=[pn.MaximumLikelihood])
    assert_frame_equal(copy.predict(X), model.predict(X))
    assert pn.NoiseTest(copy, n_resamples=19, prefit=True).fit(X).estimator_ is copy


@pytest.mark.parametrize("rows", [1, 5])
@pytest.mark.parametrize("year", ["1970", "2090"])
def test_the_rows_of_a_reset_clock_are_named(rows, year):
    times = pd.date_range(year, periods=rows).append(DAYS[rows:])
    with pytest.raises(pn.DataError, match=f"The row at {year}-01-0"):
        pn.AutoPAR().fit(Y.set_axis(times))


def test_an_update_passes_a_missing_regressor_and_keeps_the_reading():
    def fitted():
        return pn.MaximumLikelihood(regressors=["heat"]).fit(HEATED[:390])

    def ahead(model):
        return model.forecast(1, future=[0.0])

    new = HEATED[390:].copy()
    new.iloc[-1] = np.nan
    gap = ahead(fitted().update(new))
    assert_allclose(gap, ahead(fitted().update(new.fillna({"heat": 5}))))
    with pytest.warns(pn.ParnoiseWarning, match="counts as a gap"):
        model = fitted().update(new.assign(load=Y))
    assert_allclose(ahead(model), gap)
    model.update(HEATED[-1:].assign(load=np.nan))
    assert_allclose(ahead(model), ahead(fitted().update(HEATED[390:])))


@pytest.mark.parametrize("zone", ["Europe/Warsaw", ZoneInfo("Europe/Warsaw")], ids=repr)
def test_a_forecast_can_be_compared_with_the_later_readings(zone):
    hours = pd.date_range("2024-03-01", periods=24 * 32, freq="h", tz=zone)
    y = pd.Series(pn.PARProcess([[0.8]]).simulate(len(hours), random_state=0), hours)
    model = pn.ClassicalYW().fit(y.iloc[:-48])
    stored = skops.io.loads(skops.io.dumps(model), trusted=[pn.ClassicalYW])
    for fitted in model, stored:
        assert fitted.forecast(48).index.equals(hours[-48:])
