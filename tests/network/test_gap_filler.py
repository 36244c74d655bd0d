import pickle

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import parnoise as pn
from parnoise.core._stations import _complete


def network(n=1200, count=4, seed=0):
    shared = pn.PARProcess([[0.7]]).simulate(n, random_state=seed)
    own = pn.PARProcess([[0.8]], 0.05, 0.05).simulate(n, count, random_state=seed + 1)
    truth = pd.DataFrame(own + shared[:, None], pd.date_range("2020", periods=n)).add_prefix("s")
    return truth, truth.mask(np.random.default_rng(seed).random(truth.shape) < 0.15)


def filler(**options):
    return pn.GapFiller(pn.MaximumLikelihood(1), **options)


@pytest.mark.slow
def test_it_beats_the_neighbours_alone_and_its_intervals_hold_the_readings():
    truth, X = network()
    model, gaps = filler().fit(X), X.isna().to_numpy()
    filled, table = model.transform(X), model.fill(X).swaplevel(axis=1)
    pd.testing.assert_frame_equal(filled.mask(gaps), X, check_exact=True)
    rival = X.T.fillna(X.mean(axis=1)).T
    errors = [np.nanmean((part - truth).to_numpy()[gaps] ** 2) for part in (filled, rival)]
    assert errors[0] < 0.8 * errors[1]
    inside = ((table["lower"] < truth) & (truth < table["upper"])).to_numpy()[gaps]
    assert 0.92 < inside.mean() < 0.975


def test_expectations_in_gaps_are_the_textbook_conditional_means():
    rng = np.random.default_rng(0)
    covariance = np.cov(rng.normal(size=(5, 9)))
    rows = np.where(rng.random((40, 5)) < 0.4, np.nan, rng.normal(size=(40, 5)))
    found = rows.copy()
    list(_complete(found, covariance))
    for row, own in zip(rows, found, strict=True):
        seen = np.isfinite(row)
        weights = np.linalg.solve(covariance[seen][:, seen], row[seen])
        assert own == pytest.approx(covariance[:, seen] @ weights, abs=1e-9)


def test_rows_without_any_station_and_a_station_that_starts_late():
    truth, X = network()
    X.iloc[500:510], X.iloc[:800, 0] = np.nan, np.nan
    table = filler().fit(X).fill(X)
    assert table.notna().all(axis=None)
    assert table["s1"]["se"].iloc[505] > 2 * table["s0"]["se"].iloc[:400].median()
    assert (table["s0"]["mean"] - truth["s0"]).iloc[:400].std() < 0.4 * truth["s0"].std()


def test_one_column_alone_is_smoothed_with_its_noise_added():
    y = network()[1]["s0"]
    model, table = pn.MaximumLikelihood(1).fit(y), filler().fit(y).fill(y)[y.isna()]
    smooth = model.smooth(y)[y.isna()]
    assert table["mean"].to_numpy() == pytest.approx(smooth["mean"].to_numpy())
    assert table["se"].to_numpy() ** 2 == pytest.approx(smooth["se"] ** 2 + model.noise_variance_)


@pytest.mark.slow
def test_more_stations_than_rows():
    truth, X = network(70, 80)
    filled = filler().fit_transform(X)
    assert (filled - truth)[X.isna()].stack().std() < 0.5 * truth.stack().std()


def test_a_scale_keeps_the_fill_positive():
    X = np.exp(network(400, 2)[1])
    table = pn.GapFiller(pn.MaximumLikelihood(1, boxcox=0)).fit(X).fill(X)
    assert (table.xs("lower", axis=1, level=1) > 0).all(axis=None)


def test_a_column_that_cannot_be_fitted_is_named():
    with pytest.raises(pn.DataError, match="'s2'"):
        filler().fit(network(300)[1].assign(s2=np.nan))


def test_workers_and_a_pickle_change_nothing():
    X = network(300, 3)[1]
    model = filler().fit(X)
    with parallel_config(backend="threading"):
        pd.testing.assert_frame_equal(filler(n_jobs=2).fit(X).fill(X), model.fill(X))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(model)).fill(X), model.fill(X))


def warm_stations():
    days, rng = pd.date_range("2020-01-06", periods=700), np.random.default_rng(0)
    air = 20 + pn.PARProcess([[0.9]]).simulate(700, random_state=0)
    return pd.DataFrame({name: rng.normal(air, 0.2) for name in "abc"}, days)


@pytest.mark.parametrize("rows", [slice(300, 303), slice(None)])
def test_a_frost_withdraws_the_floor(rows):
    warm = warm_stations()
    cold = warm - 25
    cold.iloc[rows, 0] = np.nan
    filled = pn.GapFiller(pn.MaximumLikelihood(), screen=None).fit(warm).fill(cold)["a"]
    assert filled["mean"].iloc[300:303].to_numpy() == pytest.approx(
        warm["a"].iloc[300:303] - 25, abs=1.5
    )
    assert (filled["upper"] > filled["lower"]).iloc[300:303].all()


@pytest.mark.slow
def test_a_weekday_on_which_a_station_never_reports_is_filled():
    whole = warm_stations()
    sundays = whole.index.day_of_week == 6
    filled = pn.GapFiller().fit_transform(whole.assign(a=whole["a"].mask(sundays)))
    assert filled["a"].to_numpy() == pytest.approx(whole["a"].to_numpy(), abs=0.8)


def test_a_frost_that_only_the_neighbours_saw():
    whole = warm_stations()
    whole.iloc[300:320] -= 25
    X = whole.assign(a=whole["a"].mask(whole["a"] < 5))
    filled = pn.GapFiller(pn.MaximumLikelihood()).fit_transform(X)
    assert filled["a"].to_numpy() == pytest.approx(whole["a"].to_numpy(), abs=1.5)


def test_a_gap_in_a_season_that_never_varies_has_no_spread():
    X = warm_stations()
    X[X.index.day_of_week == 6] = 0
    X.iloc[69, 0] = np.nan
    assert not pn.GapFiller(pn.MaximumLikelihood()).fit(X).fill(X)["a"].iloc[69].any()
