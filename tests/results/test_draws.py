"""Draws of the past, the chance of passing a limit, and the note on a model that does not fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import parnoise as pn
from tests import literal
from tests.helpers import CASE, data_file
from tests.test_laws import KINDS, fitted

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
GAPS = [*range(65, 73), 80, 89]


@pytest.mark.slow
@pytest.mark.parametrize("signal", [False, True])
@pytest.mark.parametrize("first", [0, 60])
def test_draws_have_the_mean_and_the_covariance_of_dense_algebra(signal, first):
    model = pn.MaximumLikelihood(3, 2, center=None).fit(CASE.simulate(6000, random_state=0))
    y = pd.Series(CASE.simulate(90, random_state=1)).mask(np.isin(np.arange(90), GAPS))
    process, seen = model.process_, y.notna().to_numpy()
    clean = literal.signal_covariance(process.coef, process.innovation_variance, np.arange(90) % 3)
    noisy = clean + process.noise_variance * np.eye(90)
    wanted = clean if signal else noisy
    gain = wanted[:, seen] @ np.linalg.inv(noisy[seen][:, seen])
    if first:  # the earlier rows are the model's own
        offset = y.set_axis(y.index + 60_000)
        paths = model.update(offset.iloc[:first]).sample(
            offset.iloc[first:], 40_000, signal=signal, random_state=0
        )
    else:
        paths = model.sample(y, 40_000, signal=signal, random_state=0, start=0)
    assert_allclose(paths.mean(axis=1), (gain @ y[seen])[first:], atol=0.04)
    assert_allclose(np.cov(paths), (wanted - gain @ wanted[seen])[first:, first:], atol=0.12)
    assert signal or (y[first:].dropna().to_numpy() == paths[seen[first:]].T).all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_draws_the_signal_that_it_smooths(kind):
    model, y = fitted(kind)
    y = y.iloc[540:].mask(np.arange(60) % 13 < 3)
    table, paths = model.smooth(y), model.sample(y, 4000, signal=True, random_state=0)
    assert paths.index.equals(y.index)
    if kind == "rain":  # a smoothed value is cut at the floor, and so is each draw
        assert paths.min(axis=None) == 0
    else:
        assert (abs(paths.mean(axis=1) - table["mean"]) <= 0.15 * table["se"] + 1e-9).all()
        assert_allclose(paths.std(axis=1), table["se"], rtol=0.2, atol=1e-9)


def test_drifting_seasons_and_a_slope_are_drawn_too():
    y = np.random.default_rng(0).normal(0.2, 1, 120).cumsum() + CASE.simulate(120, random_state=0)
    y[50:62] = np.nan
    model = pn.MaximumLikelihood(3, trend="damped", seasonal_drift=True).fit(y)
    paths, table = model.sample(y, 10_000, signal=True, random_state=0), model.smooth(y)
    assert_allclose(paths.std(axis=1), table["se"], rtol=0.04, atol=1e-9)


@pytest.mark.slow
def test_neighbours_narrow_a_gaps_mean_and_it_still_covers():
    rng, days = np.random.default_rng(0), pd.date_range("2020", periods=1600)
    local = pn.PARProcess([[0.8]], 0.1).simulate(1600, 3, random_state=rng)
    X = pd.DataFrame(local + pn.PARProcess([[0.9]]).simulate(1600, 1, random_state=rng), days)
    hidden = X.assign(**{"a": X.pop(0).mask(np.arange(1600) % 16 < 8)})
    truth = (local[:, 0] + X[1] - local[:, 1]).to_numpy().reshape(-1, 16).mean(axis=1)
    filler = pn.GapFiller().fit(hidden)
    paths = filler.sample(hidden, 600, random_state=0)["a"]
    helped = pn.describe_paths(paths, 16)
    alone = pn.describe_paths(pn.AutoPAR().fit(hidden["a"]).sample(hidden["a"], random_state=0), 16)
    assert 0.88 < ((helped["lower"] < truth) & (truth < helped["upper"])).mean() < 0.995
    assert helped["se"].mean() < 0.6 * alone["se"].mean()
    assert_allclose(paths.std(axis=1), filler.fill(hidden)["a"]["se"], rtol=0.15, atol=1e-9)


def test_twins_draw_their_one_signal():
    rng, signal = np.random.default_rng(0), pn.PARProcess([[0.9]]).simulate(500, random_state=0)
    X = rng.normal(signal, 0.7, (2, 500)).T
    twins = pn.Collocation(pn.MaximumLikelihood(1)).fit(X)
    paths = twins.sample(X, 2000, signal=True, random_state=0)
    assert_allclose(paths.std(axis=1), twins.smooth(X)["se"], rtol=0.1)


def test_a_chance_has_its_closed_form():
    model = pn.EIVJoint(3, 2).fit(CASE.simulate(300, random_state=0))
    table = model.forecast(6, parameter_error=False, above=[0, 2.5], below=-1)
    law = stats.norm(table["mean"], table["se"])
    expected = np.column_stack([law.sf(0), law.sf(2.5), law.cdf(-1)])
    assert_allclose(table[["P(>0)", "P(>2.5)", "P(<-1)"]], expected, atol=1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_chance_of_passing_a_quantile_is_its_share(kind):
    model = fitted(kind)[0]
    limit = model.forecast(3, quantiles=0.9)["90%"].iloc[0]
    chances = model.forecast(3, above=limit, below=limit).iloc[0, -2:]
    assert_allclose(chances, [0.1, 0.9], atol=1e-7)


def test_chances_at_a_floor_and_in_a_closed_season():
    rain = fitted("rain")[0]
    table, paths = (
        rain.forecast(5, above=[-1, 0], below=0),
        rain.simulate(5, 20_000, random_state=0),
    )
    assert_allclose(table["P(>0)"], (paths > 0).mean(axis=1), atol=0.015)
    assert (table["P(>-1)"] == 1).all() and (table["P(<0)"] == 0).all()
    week = fitted("closed on Sundays")[0].forecast(7, above=1)["P(>1)"]
    assert week.tolist() == (week.index.day_of_week < 6).tolist()
    with pytest.raises(pn.ParameterError, match="above must be a number"):
        rain.forecast(2, above="high")


def misfits(estimator, y):
    return [note for note in estimator.fit(y).results_.notes if "does not fit" in note]


@pytest.mark.slow
def test_a_river_is_sent_to_logs_which_settle_it():
    y = pn.read_series(data_file("agency/usgs_01622000.txt"), "144616_00060_00003").iloc[-3000:]
    assert "boxcox=0" in misfits(pn.AutoPAR(boxcox=None), y)[0]
    assert not misfits(pn.AutoPAR(), y)


def test_too_few_lags_get_a_line_and_a_slight_misfit_gets_none():
    y = pn.PARProcess([[1.3, -0.7]]).simulate(1000, random_state=0)
    assert "AutoPAR" in misfits(pn.ClassicalYW(1), y)[0] and not misfits(pn.AutoPAR(1), y)
    slight, model = pn.PARProcess([[0.5, 0.08]]).simulate(50_000, random_state=0), pn.ClassicalYW(1)
    assert not misfits(model, slight) and model.results_.test_whiteness()["pvalue"].max() < 1e-9
