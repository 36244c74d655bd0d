import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from parnoise.core.model._seasons import Seasons
from parnoise.core.moments._autocovariance import autocovariance, complete_moments, trend_share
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


@given(n=st.integers(20, 300), gaps=st.integers(0, 15), seed=st.integers(0, 999))
def test_the_trends_share_is_the_squared_correlation_with_time(n, gaps, seed):
    values = np.random.default_rng(seed).normal(size=(2, n)) + np.arange(n) / n
    values[1, 2 : 2 + gaps] = np.nan
    values -= np.nanmean(values, axis=1, keepdims=True)
    steps = [np.flatnonzero(np.isfinite(row)) for row in values]
    expected = [np.corrcoef(t, row[t])[0, 1] ** 2 for t, row in zip(steps, values, strict=True)]
    assert_allclose(trend_share(values), expected, atol=1e-12)
