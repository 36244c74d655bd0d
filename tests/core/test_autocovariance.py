import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from numpy.testing import assert_allclose

from parnoise.core._seasons import Seasons
from parnoise.core.moments._autocovariance import autocovariance, complete_moments, pairwise_moments
from parnoise.core.moments._gaps import correlated_pairs, gap_proof_moments
from tests.helpers import CASE


def irregular_seasons(rng, period, n):
    steps = np.where(rng.random(n) < 0.02, rng.integers(0, 3, n), 1)
    return steps.cumsum() % period


@given(
    period=st.integers(1, 30),
    n=st.integers(5, 700),
    lag=st.integers(0, 4),
    seed=st.integers(0, 999),
)
def test_sums_follow_seasons_that_repeat_or_skip(period, n, lag, seed):
    rng = np.random.default_rng(seed)
    season, values = irregular_seasons(rng, period, n), rng.normal(size=(2, n))
    seasons = Seasons.from_array(period, season)
    expected = [np.bincount(season[lag:], y[lag:] * y[: n - lag], period) for y in values]
    assert_allclose(seasons.sums(values, lag), expected, atol=1e-10)
    levels = rng.normal(size=(2, period))
    assert_allclose(seasons.subtract(values, levels), values - levels[:, season])
    assert_allclose(seasons.counts, np.bincount(season, minlength=period))


def test_complete_moments_average_over_gap_free_windows():
    rng = np.random.default_rng(0)
    y, season = rng.normal(size=300), irregular_seasons(rng, 4, 300)
    y[rng.random(300) < 0.1] = np.nan
    moments = complete_moments(y[None], Seasons.from_array(4, season), 3, 2)[0]
    for v in range(4):
        windows = np.array([y[t - 3 : t + 1][::-1] for t in range(3, 300) if season[t] == v])
        windows = windows[np.isfinite(windows).all(axis=1)]
        assert_allclose(moments[v], windows.T @ windows[:, :3] / len(windows))


def test_gaps_do_not_shrink_the_autocovariances():
    rng = np.random.default_rng(0)
    y = CASE.simulate(600_000, random_state=rng)
    y[rng.random(len(y)) < 0.2] = np.nan
    gamma = autocovariance(y[None], Seasons.regular(3, len(y)), 4)[0]
    assert_allclose(gamma, CASE.autocovariance(4), rtol=0.04, atol=0.1)


def test_the_expected_moments_are_those_of_a_literal_em():
    rng, (period, lags) = np.random.default_rng(0), (3, 3)
    y = CASE.simulate(200, random_state=rng)
    y[(rng.random(200) < 0.3) | (np.arange(200) // 10 == 7)] = np.nan
    seasons = Seasons.from_array(period, irregular_seasons(rng, period, 200))
    start = pairwise_moments(correlated_pairs(y[None], seasons, lags), lags)[0]
    windows = sliding_window_view(np.r_[[np.nan] * lags, y], lags + 1)[:, ::-1]
    for v, found in enumerate(gap_proof_moments(y[None], seasons, lags, 2)[0]):
        spread, axes = np.linalg.eigh(start[v])
        S = axes * abs(spread) @ axes.T
        for _ in range(4):
            products = []
            for w in windows[(seasons.array == v) & np.isfinite(windows).any(axis=1)]:
                seen = np.isfinite(w)
                gain = S[:, seen] @ np.linalg.inv(S[np.ix_(seen, seen)])
                products.append(np.outer(gain @ w[seen], gain @ w[seen]) + S - gain @ S[seen])
            S = np.mean(products, axis=0)
        assert_allclose(found, S[:, :3], rtol=1e-6)


def test_each_series_of_a_stack_gets_the_formula_that_it_gets_alone():
    values, seasons = CASE.simulate(600, 4, random_state=0).T.copy(), Seasons.regular(3, 600)
    values[1, :9] = values[2, 300:310] = values[3, ::7] = np.nan
    found = gap_proof_moments(values, seasons, 4, 2)
    for row, each in zip(values, found, strict=True):
        assert_allclose(each, gap_proof_moments(row[None], seasons, 4, 2)[0])
    assert_allclose(found[:2], pairwise_moments(autocovariance(values[:2], seasons, 4), 2))
    assert_allclose(found[2], complete_moments(values[2:3], seasons, 4, 2)[0])
