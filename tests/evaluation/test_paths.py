import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import Binarizer, FunctionTransformer, StandardScaler

import parnoise as pn
from tests.helpers import CASE


def paths_on(index):
    return pd.DataFrame(np.random.default_rng(0).normal(size=(len(index), 30)), index)


@given(
    start=st.sampled_from(["2024-03-28", "2024-10-24"]),
    skip=st.integers(0, 30),
    count=st.integers(60, 130),
    how=st.sampled_from(["mean", "sum", "max", "min", np.ptp]),
)
def test_days_are_those_of_the_local_clock_and_only_whole_ones_count(start, skip, count, how):
    hours = pd.date_range(start, periods=200, freq="h", tz="Europe/Warsaw")
    paths = paths_on(hours[skip : skip + count])
    days = paths.resample("D")
    whole = days.size() == paths_on(hours).resample("D").size()[days.size().index]
    reduced = days.agg(how)[whole]
    table = pn.describe_paths(paths, "D", how, quantiles=0.3, above=0.1, below=0)
    assert table.index.equals(whole.index) and table[~whole].isna().all(axis=None)
    expected = [
        reduced.mean(axis=1),
        reduced.std(axis=1),
        *reduced.T.quantile([0.025, 0.975, 0.3]).to_numpy(),
    ]
    expected += [(reduced > 0.1).mean(axis=1), (reduced < 0).mean(axis=1)]
    assert_allclose(table[whole], np.transpose(expected))
    assert list(table)[4:] == ["30%", "P(>0.1)", "P(<0)"]


@pytest.mark.parametrize("freq", ["MS", "ME"])
@pytest.mark.parametrize(("every", "first"), [("Y", 10), ("YS", 10), ("Y-SEP", 7), ("Q", 1)])
def test_years_of_months(freq, every, first):
    paths = paths_on(pd.date_range("2020-03-01", periods=40, freq=freq))
    table = pn.describe_paths(paths, every, "sum")
    assert np.isnan(table["mean"].iloc[0])
    rows = paths.iloc[first : first + (3 if every == "Q" else 12)]
    assert table["mean"].iloc[1] == pytest.approx(rows.sum().mean())


def test_rows_series_and_skipped_times():
    paths = paths_on(pd.date_range("2024", periods=96, freq="h"))
    both = pn.describe_paths(pd.concat({"a": paths, "b": 2 * paths}, axis=1), 36)
    assert_frame_equal(both["b"], 2 * pn.describe_paths(paths, 36))
    assert both["a"]["mean"].isna().tolist() == [False, False, True]
    assert_allclose(pn.describe_paths(paths)["mean"], paths.mean(axis=1))
    assert_allclose(pn.describe_paths(paths, "8h"), pn.describe_paths(paths, 8))
    with pytest.warns(pn.ParnoiseWarning, match="asfreq"):
        table = pn.describe_paths(paths.drop(paths.index[30]), "D")
    assert table["mean"].isna().tolist() == [False, True, False, False]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"every": "fortnight"}, "pandas period"),
        ({"every": "min"}, "shorter than a step"),
        ({"every": "M"}, "no whole period"),
        ({"how": "median"}, "how must be"),
        ({"below": np.nan}, "below must be"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(pn.ParnoiseError, match=words):
        pn.describe_paths(paths_on(pd.date_range("2024", periods=96, freq="h")), **options)


Y = pd.Series(40 + CASE.simulate(900, random_state=0), pd.date_range("2020", periods=900), name="y")


def test_the_crps_and_the_pinball_loss_have_their_closed_forms():
    result = pn.backtest(pn.EIVJoint(3, 2), Y, 4, 30, quantiles=[0.1, 0.5])
    table, found = result.forecasts, result.summary_frame().iloc[0]
    z = (table["actual"] - table["mean"]) / table["se"]
    crps = table["se"] * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    assert found["crps"] == pytest.approx(crps.mean(), rel=0.005)
    errors = {q: table["actual"] - table[f"{100 * q:g}%"] for q in (0.1, 0.5)}
    losses = [np.maximum(q * e, (q - 1) * e).mean() for q, e in errors.items()]
    assert found["pinball"] == pytest.approx(np.mean(losses))
    assert list(table) == ["mean", "se", "lower", "upper", "10%", "50%", "actual", "naive"]


def test_hours_are_compared_with_last_week_on_the_local_clock():
    hours = pd.date_range("2024-02-01", "2024-04-05", freq="h", tz="Europe/Warsaw")
    pattern = 100.0 * hours.day_of_week + hours.hour
    y = pd.Series(pattern + np.random.default_rng(0).normal(0, 0.01, len(hours)), hours)
    result = pn.backtest(pn.MaximumLikelihood(harmonics=0, noise=None), y, 24, 10)
    assert result.period == 168 and result.summary_frame()["naive_mae"].item() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_a_pipeline_and_a_search_are_scored_in_the_datas_units(output):
    X = Y.to_frame().assign(x=np.cos(np.arange(900) / 3))
    model = pn.EIVJoint(3, 2, regressors=[1])
    expected = pn.backtest(model, X, 3, 4).forecasts
    scaled = make_pipeline(StandardScaler(), model).set_output(transform=output)
    search = GridSearchCV(scaled, {"eivjoint__order": [1, 2]}, cv=TimeSeriesSplit(2))
    for estimator in scaled, search:
        assert_frame_equal(pn.backtest(estimator, X, 3, 4).forecasts, expected, rtol=1e-6)


def test_a_pipeline_that_takes_logs_or_screens():
    logs = make_pipeline(FunctionTransformer(np.log, np.exp), pn.EIVJoint(3, 2))
    found, expected = (pn.backtest(e, Y, 3, 4) for e in (logs, pn.EIVJoint(3, 2, boxcox=0)))
    assert_frame_equal(found.scores, expected.scores, rtol=1e-5)
    screened = pn.backtest(make_pipeline(pn.FaultScreen(), pn.EIVJoint(3, 2)), Y, 3, 4)
    assert_frame_equal(screened.scores, pn.backtest(pn.EIVJoint(3, 2), Y, 3, 4).scores)
    with pytest.raises(pn.ParameterError, match="cannot be undone"):
        pn.backtest(make_pipeline(Binarizer(threshold=40), pn.ClassicalYW(3)), Y, 3, 4)


@pytest.mark.parametrize("every", ["30min", "h", "3h", "D", "2D", "MS"])
@pytest.mark.parametrize("zone", ["Europe/Warsaw", "Australia/Lord_Howe", None])
def test_periods_are_those_of_resample(every, zone):
    index = pd.date_range("2024-09-30", "2024-11-02", freq="15min", tz=zone, inclusive="left")
    paths = paths_on(index)
    expected = paths.mean(axis=1).resample(every).sum().iloc[1:-1]
    found = pn.describe_paths(paths, every, "sum")["mean"].iloc[1:-1]
    assert list(found.index) == list(expected.index)
    assert_allclose(found, expected)


@pytest.mark.parametrize("every", ["Y-SEP", "YE-SEP", "YS-OCT", pd.offsets.YearEnd(month=9)])
def test_water_years(every):
    paths = paths_on(pd.date_range("2019-10-01", "2021-09-30"))
    table = pn.describe_paths(paths, every)
    assert list(table.index.astype(str)) == ["2019-10-01", "2020-10-01"]
    assert table["mean"].iloc[0] == pytest.approx(paths[:"2020-09-30"].mean(axis=None))


def test_absent_days_ties_with_the_limit_and_the_times_that_a_function_sees():
    hours = pd.date_range("2024", periods=24 * 30, freq="h")
    tenths = np.random.default_rng(0).integers(-99, 99, (30, 12)) / 10
    values = 0.7 + np.hstack([tenths, -tenths[:, ::-1]]).ravel()
    paths = pd.DataFrame({0: values, 1: values}, hours)
    with pytest.warns(pn.ParnoiseWarning, match="skip some times in 2 of"):
        table = pn.describe_paths(paths.drop(hours[48:96]), "D", above=0.7, below=0.7)
    assert len(table) == 30 and table["mean"].isna().sum() == 2
    assert not table[["P(>0.7)", "P(<0.7)"]].any(axis=None)
    found = pn.describe_paths(paths, "D", lambda day: day.at_time("09:00").item())
    assert_allclose(found["mean"], values[9::24])


def test_local_midnights_in_utc_keep_their_months():
    days = pd.date_range("2023-01-01", "2023-12-31", tz="Europe/Warsaw")
    paths = pd.DataFrame({0: days.month, 1: days.month}, days.tz_convert("UTC"))
    assert pn.describe_paths(paths, "M")["mean"].tolist() == list(range(1, 13))


def differences(X):
    return np.diff(X, axis=0, prepend=0)


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (FunctionTransformer(np.log), "does not restore"),
        (FunctionTransformer(np.log, np.square, check_inverse=False), "does not restore"),
        (
            FunctionTransformer(differences, lambda X: X.cumsum(axis=0), check_inverse=False),
            "restore",
        ),
        (FunctionTransformer(np.square, np.sqrt), "outer quantiles"),
    ],
)
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_a_step_that_fails_the_round_trip_is_refused(step, words):
    with pytest.raises(pn.ParameterError, match=words):
        pn.backtest(make_pipeline(step, pn.ClassicalYW(3)), np.exp(Y / 3 - 13), 3, 4)


def test_a_pipeline_inside_a_pipeline():
    nested = make_pipeline(make_pipeline(StandardScaler(), pn.FaultScreen()), pn.EIVJoint(3, 2))
    assert_frame_equal(*(pn.backtest(e, Y, 3, 4).scores for e in (nested, pn.EIVJoint(3, 2))))


@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_the_periods_keep_the_unit_of_the_times(unit):
    y = Y.set_axis(Y.index.as_unit(unit))
    table = pn.describe_paths(pn.ClassicalYW(3).fit(y).sample(n_paths=2), "M")
    expected = y.resample("MS").mean().index
    assert (table.index.dtype, list(table.index)) == (expected.dtype, list(expected))
