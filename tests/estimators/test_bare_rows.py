"""Rows that have lost their index are placed by the evidence."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, cross_val_score

import parnoise as pn
from parnoise.core._slips import best_path, find_slips, forward
from tests.helpers import CASE, allow_repairs, data_file

Y = CASE.simulate(2000, random_state=0)
CUT = np.delete(Y, np.r_[800:1200])
moves = pytest.mark.filterwarnings("ignore::parnoise.AlignmentWarning")


@given(seed=st.integers(0, 999), cost=st.floats(0.1, 3))
def test_the_path_is_the_best_of_all(seed, cost):
    losses, first = np.random.default_rng(seed).exponential(size=(3, 6)), np.array([0, 0.1, 0.1])

    def total(path):
        return (
            first[path[0]] + losses[path, range(6)].sum() + cost * np.count_nonzero(np.diff(path))
        )

    path, least = best_path(losses, cost, first)
    assert_allclose([total(path), least], min(map(total, itertools.product(range(3), repeat=6))))


def test_a_long_path_is_viterbis():
    losses, totals, expected = np.random.default_rng(0).exponential(size=(4, 1500)), np.zeros(4), []
    for column in losses.T:
        totals = np.minimum(totals, totals.min() + 5) + column
        expected.append(totals.min())
    assert_allclose(forward(losses, 5)[0], expected)


@pytest.mark.parametrize("model", [pn.EIVJoint(3, 2), pn.AutoPAR(3)], ids=["moments", "search"])
def test_a_cut_becomes_a_gap_and_is_named(model):
    with pytest.warns(pn.AlignmentWarning, match=r"1 step before row (79\d|80\d)"):
        model.fit(CUT)
    assert_allclose(model.coef_, CASE.coef, atol=0.12)
    assert "gaps were put in" in model.results_.notes[0]
    assert model.transform(CUT).shape == model.results_.resid.shape == CUT.shape
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(CUT), model.results_.fittedvalues)


@allow_repairs
def test_a_start_or_an_index_is_trusted():
    kept = pn.EIVJoint(3, 2).fit(CUT, start=0)
    assert_allclose(kept.coef_, pn.EIVJoint(3, 2).fit(pd.Series(CUT)).coef_)
    assert kept.forecast(1).index[0] == 1600
    model = pn.EIVJoint(3, 2).fit(Y[:999])
    assert model.score(Y[1000:], start=0) < model.score(Y[1000:], start=1) - 0.5


@pytest.mark.slow
@moves
@allow_repairs
@pytest.mark.parametrize(("rise", "slack"), [(0, 0.03), (20, 0.5)])
def test_a_search_on_an_array_answers_as_on_a_frame(rise, slack):
    y, grid = Y + rise * np.arange(2000) / 2000, {"order": [1, 2]}
    search = GridSearchCV(pn.EIVJoint(3), grid, error_score="raise")
    expected = search.fit(pd.DataFrame({"y": y})).best_score_
    assert search.fit(y[:, None]).best_params_ == {"order": 2}
    assert search.best_score_ == pytest.approx(expected, abs=slack)


@moves
def test_skipped_days_in_several_columns_with_a_regressor_and_a_code():
    rng, means = np.random.default_rng(0), np.array([5, 6, 6, 5, 3, -9, -12])
    heat = rng.normal(size=700)
    X = (
        pn.PARProcess([[0.6]]).simulate(700, 2, random_state=0)
        + (means[np.arange(700) % 7] + heat)[:, None]
    )
    X[50, 0] = -9999
    X = np.delete(np.c_[X, heat], [100, 300, 301, 500], axis=0)
    model = pn.ClassicalYW(7, regressors=[2], screen="auto").fit(X)
    assert_allclose(model.seasonal_mean_, [means, means], atol=0.5)


@moves
def test_update_and_renumbered_rows_follow_the_same_rule():
    model = pn.EIVJoint(3, 2).fit(Y[:1500])
    expected = model.forecast(2, pd.Series(Y)[1502:])
    assert_allclose(model.forecast(2, pd.Series(Y[1502:])), expected)
    pd.testing.assert_frame_equal(model.forecast(2, Y[1502:]), expected)
    pd.testing.assert_frame_equal(model.update(Y[1502:]).forecast(2), expected)


@moves
def test_the_wrappers_place_their_rows_too():
    rng = np.random.default_rng(0)
    X = rng.normal(CUT + 0.0, 0.3, (2, 1600)).T
    twins = pn.Collocation(pn.MaximumLikelihood(3, 2)).fit(X)
    assert twins.estimator_.coef_[1, 1] > 0.8
    filler, holed = pn.GapFiller(pn.EIVJoint(3, 2)).fit(X), X.copy()
    holed[5::20] = np.nan
    assert np.std(filler.transform(holed)[5::20, 0] - X[5::20, 0]) < 0.6 * X.std()


def wave(period, n, seed, size=3):
    noise = pn.PARProcess([[0.5]]).simulate(n, random_state=seed)
    return size * np.sin(2 * np.pi * np.arange(n) / period) + noise


def late_weekends(seed):
    hours = np.arange(24 * 42)
    late = 2 * (hours // 24 % 7 > 4)
    return wave(24, len(hours), seed, 0) + 20 * np.exp(-((hours % 24 - 8 - late) ** 2) / 4)


def drifting(seed):
    drift = pn.PARProcess([[0.99]], 0.02).simulate(6000, 4, random_state=seed)
    return wave(4, 6000, seed, 0) + drift[np.arange(6000), np.arange(6000) % 4]


WHOLE = {
    "the paper's": (3, lambda seed: CASE.simulate(240, None, "outliers", seed)),
    "no seasons": (24, lambda seed: wave(24, 1500, seed, 0)),
    "heavy tails": (5, lambda seed: np.random.default_rng(seed).standard_t(2, 500)),
    "late weekends": (24, late_weekends),
    "a period that is a little wrong": (24, lambda seed: wave(23.7, 2400, seed, 6)),
    "drifting seasons": (4, drifting),
    "a change of level": (7, lambda seed: wave(7, 700, seed) + 30 * (np.arange(700) > 400)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", WHOLE)
def test_a_whole_series_is_left_as_it_is(kind):
    period, series = WHOLE[kind]
    assert [s for s in range(10) if find_slips(series(s)[None], period) is not None] == []


def test_later_rows_are_not_moved_for_a_weekend_or_a_new_level():
    y = late_weekends(0)
    model = pn.ClassicalYW(24).fit(y[:-48])
    assert model.forecast(1, y[-48:]).index[0] == len(y)
    y = wave(7, 700, 0, 6)
    assert pn.ClassicalYW(7).fit(y[:600]).forecast(1, y[600:] + 25).index[0] == 700


@moves
@allow_repairs
def test_real_folds_score_as_with_their_dates():
    y = np.log(pn.read_series(data_file("fraser_flow_monthly.csv")))
    scores = [cross_val_score(pn.ClassicalYW(12), X) for X in (y, y.to_numpy())]
    assert_allclose(*scores, atol=0.03)
