"""Answers keep to the values that a series can take, and denoising keeps its peaks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import parnoise as pn
from tests.helpers import data_file

DAYS = pd.date_range("2021-01-04", periods=800)


def ar(coef=0.8, seed=0, n=800):
    return pn.PARProcess([[coef]]).simulate(n, random_state=seed)


def humidity():
    y = pd.Series(np.minimum(88 + 3 * ar(0.9), 100), DAYS)
    y.iloc[-3:] = 97, 98, 99
    return y


@pytest.mark.slow
@pytest.mark.parametrize("boxcox", [None, 0, 0.5])
@pytest.mark.parametrize("noise", [None, "outliers"])
def test_declared_limits_censor_the_forecast_distribution(boxcox, noise):
    y, screen = humidity(), pn.FaultScreen((70, 100))
    y = y.clip(lower=70)
    model = pn.MaximumLikelihood(1, boxcox=boxcox, noise=noise, screen=screen).fit(y)
    table, paths = model.forecast(9, above=100, below=70), model.simulate(9, 40_000, random_state=0)
    assert table["upper"].max() == paths.max(axis=None) == 100 and paths.min(axis=None) >= 70
    assert not table[["P(>100)", "P(<70)"]].any(axis=None)
    assert_allclose(paths.mean(axis=1), table["mean"], atol=0.1)
    assert_allclose(paths.std(axis=1), table["se"], rtol=0.03)


def test_censored_moments_are_those_of_the_closed_form():
    y = humidity()
    free, bound = (
        pn.ClassicalYW(1, screen=screen).fit(y).forecast(5)
        for screen in (None, pn.FaultScreen((None, 100)))
    )
    z = (100 - free["mean"]) / free["se"]
    assert_allclose(bound["mean"], 100 - free["se"] * (z * stats.norm.cdf(z) + stats.norm.pdf(z)))


@pytest.mark.slow
def test_declared_limits_bound_fills_draws_and_combined_sensors():
    rng, screen = np.random.default_rng(0), pn.FaultScreen((0, 100))
    X = pd.DataFrame({name: (humidity() + rng.normal(0, 1, 800)).clip(upper=100) for name in "ab"})
    assert pn.Collocation(screen=screen).fit(X).forecast(3)["upper"].max() == 100
    X.iloc[-2:] = np.nan
    filler, model = pn.GapFiller(screen=screen).fit(X), pn.EIV(1, screen=screen).fit(X)
    for table in filler.fill(X), filler.sample(X, 200), model.smooth(X), model.sample(X, 200):
        assert table.iloc[-2:].max(axis=None) == 100


@pytest.mark.slow
@pytest.mark.parametrize("mean", [1, 5, 40])
def test_counts_are_whole_and_more_than_k_means_k_plus_1_or_more(mean):
    y = 1.0 * np.random.default_rng(0).poisson(mean, 3000)
    model, law = pn.AutoPAR(1).fit(y), stats.poisson(mean)
    row = model.forecast(1, above=[mean, mean + 0.9], below=mean).iloc[0]
    assert row[f"P(>{mean})"] == row[f"P(>{mean + 0.9})"] == pytest.approx(law.sf(mean), abs=0.05)
    assert row[f"P(<{mean})"] == pytest.approx(law.cdf(mean - 1), abs=0.05)
    drawn = np.r_[model.simulate(5, 99).values, model.sample(np.r_[y, np.nan], 99).values]
    assert not (drawn % 1).any() and drawn.min() >= 0 and not row[["lower", "upper"]].mod(1).any()
    assert (model.update([mean + 0.25]).simulate(1) % 1).any(axis=None)


def test_a_skewed_series_is_not_drawn_below_0_until_it_has_been_there():
    model = pn.ClassicalYW(1).fit(np.exp(0.4 * ar()))
    assert model.simulate(30, random_state=0).min(axis=None) == 0
    assert model.update([-0.1]).simulate(30, random_state=0).min(axis=None) < 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_logarithms_are_taken_only_where_the_spread_follows_the_level(seed):
    rng, x = np.random.default_rng(seed), ar(seed=seed)
    spikes, driver = (rng.random(800) < 0.03) * rng.exponential(30, 800), rng.lognormal(0, 1, 800)
    search = pn.AutoPAR(1, 1, screen=None)
    for y in (
        9 + x + rng.normal(size=800),
        9 + x + spikes,
        9 + x + np.arange(800),
        300 * np.exp(np.arange(800) / 3000) + x / 9,
    ):
        assert search.fit(y).boxcox_ is None and "median" not in search.forecast(1)
    assert search.fit(np.exp(0.4 * x)).boxcox_ == 0
    assert search.set_params(noise_variance=0.01).fit(np.exp(0.4 * x)).boxcox_ is None
    explained = np.column_stack([9 + x + 20 * driver, driver])
    assert pn.AutoPAR(1, 1, regressors=[1]).fit(explained).boxcox_ is None


def test_a_later_zero_does_not_stop_a_model_that_chose_logarithms():
    y = pd.Series(np.exp(0.4 * ar()), DAYS)
    model = pickle.loads(pickle.dumps(pn.AutoPAR(order=1, noises=[None]).fit(y[:-1])))
    with pytest.warns(pn.ParnoiseWarning) as caught:
        expected = model.forecast(3, pd.concat([y[:-1], 0 * y[-1:] + y[:-1].min() / 2]))
        assert_allclose(model.update(0 * y[-1:]).forecast(3), expected)
        assert model.transform(model.observed_).iloc[-1] == 0
    assert any("1 reading of 0 or less" in str(each.message) for each in caught)


@pytest.mark.slow
def test_the_variance_of_logarithms_is_given_as_a_share_of_a_reading():
    y = np.exp(0.5 * ar(0.9, n=3000) + np.random.default_rng(1).normal(0, 0.5, 3000))
    test = pn.NoiseTest(pn.AutoPAR(1), n_resamples=39, random_state=0).fit(y)
    share = np.sqrt(np.expm1(test.estimator_.noise_variance_))
    assert f"in logarithms (a deviation of {share:.0%} of a reading)" in test.results_.verdict
    assert "Variances of the logarithms" in test.estimator_.summary().as_text()
    assert test.summary_frame()["model"].iloc[0].startswith("log ")


@pytest.mark.slow
def test_rain_keeps_its_dry_season():
    days, rng = pd.date_range("2016", periods=1461), np.random.default_rng(0)
    wet = np.sin(np.pi * days.day_of_year.to_numpy() / 365) ** 4
    rain = pd.Series((rng.random(1461) < 0.03 + 0.4 * wet) * rng.exponential(1 + 12 * wet), days)
    drawn = pn.AutoPAR().fit(rain).simulate(365, 200, random_state=0).mean(axis=1)
    winter, summer = (drawn[drawn.index.month.isin(m)].sum() for m in ([12, 1], [6, 7]))
    assert winter < summer / 10
    assert pn.AutoPAR().fit(pd.Series(ar(n=1461), days)).period_ == 7


@pytest.mark.parametrize("causal", [False, True])
def test_gaussian_noise_takes_at_most_four_deviations_of_a_peak(causal):
    y = ar() + np.random.default_rng(1).normal(size=800)
    model = pn.MaximumLikelihood(1, causal=causal).fit(y)
    y[400:404] += 10, 30, 20, 8
    moved = abs(model.transform(y) - y) / np.sqrt(model.noise_variance_)
    assert moved[401] == pytest.approx(4) == moved.max()
    drawn = model.sample(y, 2000, signal=True, random_state=0)
    assert_allclose(drawn.mean(axis=1)[398:406], model.smooth(y)["mean"][398:406], atol=0.1)


@pytest.mark.slow
def test_floods_that_are_like_the_wet_season_s_shocks_are_no_outliers():
    y = pn.read_series(data_file("funil_flow_monthly.csv"))
    floods = y.nlargest(20)
    assert (pn.AutoPAR().fit_transform(y)[floods.index] / floods).min() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("model", [pn.GapFiller(pn.ClassicalYW(1)), pn.ClassicalYW(1)], ids=str)
def test_stations_that_lack_a_row_together_are_drawn_together(model):
    truth = pd.DataFrame({k: ar(0.9) + 0.4 * ar(0.5, k + 1) for k in range(4)}).set_axis(DAYS)
    X, rows = truth.copy(), np.arange(5, 800, 5)
    X.iloc[rows, :3], X.iloc[rows[::2]] = np.nan, np.nan
    paths = model.fit(X).sample(X, 400, random_state=0)
    total = sum(paths[k] for k in X).iloc[rows]
    scores = (truth.sum(axis=1).iloc[rows] - total.mean(axis=1)) / total.std(axis=1)
    assert_allclose([scores[::2].std(), scores[1::2].std()], 1, atol=0.22)


def test_the_mark_of_hour_ending_times_reaches_the_paths():
    y = pd.Series(ar(n=480), pd.date_range("2024-01-01 01:00", periods=480, freq="h"))
    y.attrs["stamps"] = "end"
    model = pn.EIV().fit(pn.GapFiller(pn.EIV()).fit_transform(y))
    daily = pn.describe_paths(model.sample(y, 2), "D", "max")["mean"]
    assert_array_equal(daily, y.to_numpy().reshape(-1, 24).max(axis=1))
    assert pn.describe_paths(model.simulate(48, 9), "D").notna().to_numpy().sum() == 8


def test_a_trace_below_0_leaves_the_floor_in_place():
    y = np.exp(pn.PARProcess([[0.7]]).simulate(1000, random_state=0))
    y[[10, 990]] = -0.004
    model = pn.AutoPAR(1).fit(y[:900]).update(y[900:])
    assert model.forecast(9)["lower"].min() == 0
    y[10] = -2
    assert pn.AutoPAR(1).fit(y).forecast(9)["lower"].min() < 0
