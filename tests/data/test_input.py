import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.robust import norms, scale

import parnoise as pn
from tests.helpers import ALL, CASE, dated

Y = np.rint(100 * CASE.simulate(600, random_state=0))
GAPPY = np.where(np.arange(600) % 50 == 7, np.nan, Y)
DAYS = pd.date_range("2020-01-01", periods=600)


def coef(X):
    return pn.EIVJoint(3, 2).fit(X).coef_


@pytest.mark.parametrize(
    "X",
    [
        list(Y),
        Y.astype(np.int16),
        Y.astype(np.float32),
        Y[:, None],
        pl.DataFrame({"a": Y}),
        pl.Series(Y),
    ],
)
def test_containers_and_dtypes(X):
    assert_allclose(coef(X), coef(Y))


@pytest.mark.parametrize(
    "X",
    [
        pd.Series(GAPPY).astype("Int64"),
        pd.DataFrame({"a": GAPPY}).astype("Float32"),
        [pd.NA if np.isnan(value) else value for value in GAPPY],
        [None if np.isnan(value) else value for value in GAPPY],
        np.ma.masked_array(Y.astype(int), np.isnan(GAPPY)),
        pl.DataFrame({"a": GAPPY}).fill_nan(None).cast(pl.Int32),
        pd.Series(GAPPY).dropna(),
        np.r_[[np.nan] * 6, GAPPY, [np.nan] * 4],
    ],
)
def test_ways_to_write_a_gap(X):
    assert_allclose(coef(X), coef(GAPPY))


@pytest.mark.parametrize("cls", ALL)
def test_the_input_is_neither_changed_nor_kept(cls):
    X = GAPPY.copy()
    model = cls(3, 2).fit(X)
    model.transform(X)
    assert_array_equal(X, GAPPY)
    before = model.forecast(3)
    X[:] = 0
    assert_allclose(model.forecast(3), before)


def test_robust_centres_agree_with_pandas_and_statsmodels():
    groups = pd.Series(GAPPY).dropna().groupby(lambda t: t % 3)
    assert_allclose(pn.EIV(3, 2, center="median").fit(GAPPY).seasonal_mean_, groups.median())
    huber = [
        norms.estimate_location(g.values, scale.mad(g), norms.HuberT(), tol=1e-12)
        for _, g in groups
    ]
    assert_allclose(pn.EIV(3, 2, center="huber").fit(GAPPY).seasonal_mean_, huber, atol=1e-6)


def changed(values, row, value):
    values = np.array(values, dtype=object if isinstance(value, str) else None)
    values[row] = value
    return values


def stamped(row, stamp, index=DAYS):
    return pd.Series(Y, index.delete(row).insert(row, pd.Timestamp(stamp)))


BAD = {
    "short": (Y[:5], r"5 samples .* at least \d+"),
    "empty": ([], "no rows"),
    "all gaps": (np.full(99, np.nan), "0 samples"),
    "constant": (np.full(99, 0.1), "X is constant"),
    "constant column": (pd.DataFrame({"a": Y, "b": 1.0}), "Column 'b' is constant"),
    "constant season": (changed(Y, slice(1, None, 3), 0.1), "constant in season 1"),
    "empty season": (changed(Y, slice(2, None, 3), np.nan), "no data in season 2"),
    "log of zero": (pd.Series(changed(Y, 9, -np.inf), DAYS), "infinite.*2020-01-10.*logarithm"),
    "text": (pd.DataFrame({"a": Y, "b": changed(Y, 4, "n/a")}), "'b' holds text, 'n/a' at 4"),
    "dates": (DAYS, "holds times"),
    "date column": (pd.DataFrame({"day": DAYS, "a": Y}), "'day' holds times"),
    "polars dates": (pl.DataFrame({"day": DAYS.to_numpy(), "a": Y}), "'day' holds times"),
    "row numbers": (np.arange(600.0)[:, None], "equal steps"),
    "repeated": (stamped(5, "2020-01-05"), "2020-01-05.* is repeated"),
    "irregular": (stamped(5, "2020-01-06 07:00"), "irregular: 2020-01-06 07:00"),
    "irregular first": (stamped(0, "2020-01-01 07:00"), "irregular: 2020-01-01 07:00"),
    "no date": (stamped(5, pd.NaT), "Row 5 .* no timestamp"),
    "stray": (stamped(599, "2090-01-01", pd.date_range("2020", periods=600, freq="s")), "2090"),
    "labels": (pd.Series(Y, [f"r{i}" for i in range(600)]), "index of X is not time"),
    "cube": (np.zeros((9, 2, 2)), "3 dimensions"),
    "file name": ("data.csv", "read_series"),
    "overflow": (Y * 1e200, "change the unit"),
    "underflow": (Y * 1e-200, "change the unit"),
}


@pytest.mark.parametrize("cls", [pn.HOYW, pn.EIVJoint, pn.MaximumLikelihood, pn.AutoPAR])
@pytest.mark.parametrize("case", BAD)
def test_bad_series_get_a_clear_error(cls, case):
    X, message = BAD[case]
    if case.endswith("season") and cls in (pn.AutoPAR, pn.MaximumLikelihood):
        X, message = np.resize([1.0, 5.0, 2.0], 99), "constant in every season"
    with pytest.raises(pn.DataError, match=message):
        cls(3, 2).fit(X)


def test_the_stated_minimum_is_enough():
    with pytest.raises(pn.DataError, match="at least 12"):
        pn.ClassicalYW(3, 2).fit(Y[:11])
    assert np.isfinite(pn.ClassicalYW(3, 2).fit(Y[:12]).coef_).all()


def test_a_missing_weekday_is_named():
    y = dated(DAYS)
    with pytest.raises(pn.DataError, match=r"no data in season 6 \(Sun\)"):
        pn.EIV(7).fit(y[DAYS.day_of_week < 6])


def test_series_without_neighbours_or_without_randomness():
    with pytest.raises(pn.DataError, match="no two observations 1 step apart"):
        pn.EIV(3).fit(pd.Series(Y, 2 * np.arange(600)).reindex(range(1200)))
    with pytest.raises(pn.DataError, match="singular"):
        pn.EIV(1, 3, center=None, autocovariance="complete").fit(np.sin(np.arange(600.0)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (pn.EIV(), "period is needed"),
        (pn.EIV(365.25), "must be an integer.*resample"),
        (pn.EIV(0), "at least 1"),
        (pn.EIV(10**10), "limit"),
        (pn.EIV(3, 10**9), "limit"),
        (pn.EIV(3, 3, s=2), "s=2 is below order=3"),
        (pn.EIV(3, center="mode"), "'median'"),
        (pn.EIV(3, n_jobs=0), "n_jobs"),
        (pn.ConstrainedLS(3, tol=-1), "tol"),
        (pn.MaximumLikelihood(3, noise="t"), "'outliers'"),
        (pn.MaximumLikelihood(3, harmonics=-1), "harmonics"),
        (pn.AutoPAR(periods=7), "must list"),
        (pn.AutoPAR(3, criterion="hqic"), "'bic'"),
        (pn.NoiseTest(pn.EIV(3), n_resamples=10**12), "limit"),
        (pn.NoiseTest(pn.EIV(3), alpha=5), "alpha"),
        (pn.NoiseTest(pn.EIV(3), random_state="x"), "random_state"),
        (pn.NoiseTest(pn.EIV), "must be an estimator"),
    ],
)
def test_bad_parameters_get_a_clear_error(model, message):
    with pytest.raises(pn.ParameterError, match=message):
        model.fit(Y)
