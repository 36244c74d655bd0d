"""What every kind of model obeys, however it is built. Distances are in forecast deviations."""

import copy
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

import parnoise as pn
from tests.helpers import MOMENTS, dated, river

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")

CUT, DAYS = 560, pd.date_range("2019-09-02", periods=600)
WEEKLY = pn.PARProcess([[0.9], [0.8], [-0.5], [1.1], [0.9], [0.3], [0.9]], noise_variance=0.5)
NOISY = pd.Series(40 + WEEKLY.simulate(600, random_state=3), DAYS, name="y")
WALK = NOISY + np.random.default_rng(4).normal(0.02, 0.4, 600).cumsum()


def plus(y, rows, amount):
    y = y.copy()
    y.iloc[rows] += amount
    return y


KINDS = {
    "noisy": (pn.AutoPAR(), NOISY),
    "pure": (pn.AutoPAR(), dated(DAYS, 40)),
    "wandering": (pn.AutoPAR(), WALK),
    "faulty": (pn.AutoPAR(), plus(NOISY, [90, 91, 400], [300, 200, -1e4])),
    "floods": (pn.AutoPAR(), plus(pd.Series(river(1, 600), DAYS), [250], 900)),
    "logs": (pn.AutoPAR(boxcox=0), np.exp(NOISY / 5 - 6)),
    "rain": (pn.AutoPAR(), (NOISY - 40).clip(lower=0)),
    "closed on Sundays": (pn.AutoPAR(), NOISY.where(DAYS.day_of_week < 6, 0)),
    "logs with outliers": (
        pn.MaximumLikelihood(noise="outliers", boxcox=0),
        np.exp(plus(NOISY, [70, 330], -25) / 5 - 6),
    ),
    "level": (pn.MaximumLikelihood(trend="local"), WALK),
    "outliers": (pn.MaximumLikelihood(noise="outliers"), plus(NOISY, [50, 220, 410], 14)),
    "seasonal lags": (pn.MaximumLikelihood(lags=[1, 7, 35], harmonics=0, noise=None), NOISY),
    "fractional": (pn.MaximumLikelihood(7.3, harmonics=1), NOISY),
    **{cls.__name__: (cls(), NOISY) for cls in MOMENTS},
}


each_kind = pytest.mark.parametrize("kind", KINDS)


@cache
def _fitted(kind):
    return clone(KINDS[kind][0]).fit(KINDS[kind][1].iloc[:CUT])


def fitted(kind):
    return copy.deepcopy(_fitted(kind)), KINDS[kind][1]


def assert_agree(found, expected, tolerance=1e-4):
    deviation = (expected["upper"] - expected["lower"]).to_numpy() / 3.92
    for name in found.columns.intersection(["mean", "lower", "upper"]):
        distance = abs(found[name].to_numpy() - expected[name].to_numpy())
        assert (distance <= tolerance * deviation).all()


@each_kind
def test_a_prediction_knows_nothing_of_later_rows(kind):
    model, y = fitted(kind)
    rise = 100 * y.diff().abs().quantile(0.9)
    spike, shift = plus(y, 580, rise), plus(y, slice(580, None), rise)
    assert_allclose(model.predict(spike).iloc[:582], model.predict(shift).iloc[:582])
    assert_allclose(model.predict(spike).iloc[:581], model.predict(y).iloc[:581])


@pytest.mark.slow
@each_kind
def test_scores_add_up_across_a_cut_after_a_gross_reading(kind):
    model, y = fitted(kind)
    later = plus(y, slice(579, None), 500).iloc[CUT:]
    whole, head = model.score(later), model.score(later.iloc[:20])
    tail = model.update(later.iloc[:20]).score(later.iloc[20:])
    scored = (later != 0) | (kind != "closed on Sundays")
    counts = scored.iloc[:20].sum(), scored.iloc[20:].sum()
    assert np.average([head, tail], weights=counts) == pytest.approx(whole)


@pytest.mark.slow
@each_kind
def test_a_forecast_of_one_step_is_that_rows_prediction(kind):
    model, y = fitted(kind)
    rows = range(CUT, len(y), 5)
    ahead = pd.concat([model.forecast(1, y.iloc[:row]) for row in rows])
    assert_agree(model.predict(y).iloc[rows].to_frame("mean"), ahead, 0.05)


@pytest.mark.slow
@each_kind
def test_the_named_model_forecasts_as_the_search_does(kind):
    model, y = fitted(kind)
    named = clone(getattr(model, "best_estimator_", model)).fit(y.iloc[:CUT])
    assert_agree(named.forecast(14), model.forecast(14), 0.05)


@pytest.mark.slow
@each_kind
def test_rows_may_arrive_one_by_one_and_a_pickle_may_come_between(kind):
    model, y = fitted(kind)
    y = plus(plus(y, [570, 571], 800), [585, 586], np.nan)
    expected = model.forecast(10, y)
    for row in range(CUT, len(y)):
        model.update(y.iloc[[row]]).forecast(1)
        model = pickle.loads(pickle.dumps(model)) if row == 570 else model
    assert_agree(model.forecast(10), expected)


@pytest.mark.slow
@each_kind
def test_a_corrected_reading_is_forgotten(kind):
    model, y = fitted(kind)
    expected = model.forecast(5, y)
    model.update(plus(y, -3, 1e3).iloc[CUT:]).forecast(1)
    assert_agree(model.update(y.iloc[[-3]]).forecast(5), expected)


@pytest.mark.slow
@each_kind
def test_scenarios_follow_the_forecast(kind):
    model = fitted(kind)[0]
    table, paths = model.forecast(10), model.simulate(10, 20_000, random_state=0)
    assert (abs(paths.mean(axis=1) - table["mean"]) <= 0.05 * table["se"]).all()
    for limit, share in ("lower", 0.025), ("upper", 0.975):  # either may fall on an atom at 0
        assert paths.lt(table[limit], axis=0).mean(axis=1).max() < share + 0.01
        assert paths.le(table[limit], axis=0).mean(axis=1).min() > share - 0.01


@pytest.mark.slow
@each_kind
def test_the_estimator_and_its_results_give_one_answer(kind):
    model, y = fitted(kind)
    y, results = y.iloc[:CUT], model.results_
    assert_agree(results.forecast(30).iloc[:7], model.forecast(7))
    assert_allclose(results.fittedvalues, model.predict(y))
    assert_allclose(results.denoised, model.transform(y))
    assert_allclose(model.smooth(y)["mean"], model.transform(y))


@pytest.mark.slow
@each_kind
def test_the_unit_and_other_columns_change_nothing(kind):
    model, y = fitted(kind)
    X = pd.DataFrame({"other": dated(DAYS, 50, seed=9), "y": 1024 * y}).iloc[:CUT]
    assert_agree(clone(model).fit(X).forecast(10)["y"] / 1024, model.forecast(10), 0.02)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["noisy", "pure", "wandering", "floods", "logs"])
@pytest.mark.parametrize("row", [0, 280, -1])
def test_a_gross_reading_is_as_good_as_a_gap(kind, row):
    model, y = KINDS[kind]
    spiked, gapped = (clone(model).fit(plus(y, row, size)) for size in (1e4, np.nan))
    assert_agree(spiked.forecast(10), gapped.forecast(10))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [pn.AutoPAR(7), pn.MaximumLikelihood(7), pn.EIVJoint(7)], ids=repr
)
def test_intervals_cover(model):
    hits = []
    for seed in range(3):
        y = WEEKLY.simulate(1100, random_state=seed)
        table = pn.backtest(model, y, 4, 100).forecasts
        hits += list(table["actual"].between(table["lower"], table["upper"]))
    assert np.mean(hits) == pytest.approx(0.95, abs=0.025)
