from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import parnoise as pn
from parnoise.core._compile import cache_folder, compiled
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import covariance_of_sums, simulate_signal
from parnoise.core.filter._arguments import SLOW_PLACES
from parnoise.core.filter._filter import KalmanFilter, half_width
from parnoise.process._process import model_of
from parnoise.storage._old_rules import JumpsModel
from tests import literal
from tests.helpers import CASE, COEF, random_process

SPIKY = pn.PARProcess(COEF, [1, 2, 0.5], 2.3, outlier_rate=0.02, outlier_variance=100)
SLOW = {"level": [0.05, 0.97], "slope": [0.01, 0.9], "drift": [0.03, 0.95]}
PARTS = [[], ["level"], ["level", "slope"], ["drift"], ["level", "drift"], list(SLOW)]


@pytest.mark.parametrize("gaps", [[], [0, 17, 18, 19, 399]])
def test_period_one_agrees_with_sarimax(gaps):
    y = pn.PARProcess([[1.1, -0.5]], 1, 0.7).simulate(400, random_state=0)
    y[gaps] = np.nan
    model = pn.EIVJoint(1, 2, center=None).fit(y)
    process = model.process_
    sarimax = SARIMAX(y, order=(2, 0, 0), measurement_error=True, tolerance=0)
    reference = sarimax.smooth(
        [*process.coef[0], process.noise_variance, process.innovation_variance]
    )
    assert_allclose(model.predict(y), reference.fittedvalues, atol=1e-8)
    assert_allclose(model.transform(y), reference.smoothed_state[0], atol=1e-8)
    assert_allclose(model.results_.llf, reference.llf)
    assert_allclose(model.score(y), reference.llf / np.isfinite(y).sum())
    ahead = reference.get_forecast(9)
    expected = np.column_stack([ahead.predicted_mean, ahead.se_mean, ahead.conf_int(alpha=0.1)])
    assert_allclose(model.forecast(9, alpha=0.1, parameter_error=False), expected, atol=1e-8)


@pytest.mark.slow
@given(
    period=st.integers(1, 8),
    order=st.integers(1, 5),
    noise=st.sampled_from([0, 0.01, 2]),
    gap_rate=st.sampled_from([0, 0.02, 0.4]),
    seed=st.integers(0, 999),
)
def test_likelihood_and_smoother_agree_with_dense_algebra(period, order, noise, gap_rate, seed):
    rng = np.random.default_rng(seed)
    coef, variance = random_process(rng, period, order).coef, rng.uniform(0.5, 2, period)
    season = np.where(np.arange(150) == 90, 0, 1).cumsum() % period  # one season repeats
    y, seen = rng.normal(size=150), rng.random(150) >= gap_rate
    covariance = literal.signal_covariance(coef, variance, season)
    observed = covariance[seen][:, seen] + noise * np.eye(seen.sum())

    series = KalmanFilter(np.where(seen, y, np.nan)[None], Seasons.from_array(period, season))
    model = model_of(pn.PARProcess(coef, variance, noise))
    expected = stats.multivariate_normal(cov=observed).logpdf(y[seen])
    assert_allclose(series.predict(model).log_density.sum(), expected, rtol=1e-7)
    signal = covariance[:, seen] @ np.linalg.solve(observed, y[seen])
    assert_allclose(series.smooth(model)[0][0], signal, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "jumps"),
    [
        (CASE, None),
        (SPIKY, None),
        (SPIKY, np.array([True])),
        (pn.PARProcess([[0.5], [1.2], [0.1]], 1, 0.2), None),
    ],
)
@pytest.mark.parametrize("slow", PARTS, ids=" ".join)
@pytest.mark.parametrize(
    "seasons",
    [Seasons.regular(3, 900, 1), Seasons.fractional(2.7, 900, 0.2), Seasons.regular(3, 2200, 2)],
)
def test_gradient_agrees_with_finite_differences(process, jumps, slow, seasons):
    y = process.simulate(seasons.length, random_state=0)
    y[[0, 300, 301]], y[600], y[900:1450], y[1500:2101] = np.nan, 90, np.nan, np.nan
    model = model_of(process)
    model = model if jumps is None else JumpsModel(**vars(model), jumps=jumps)
    model = with_slow(model, [name for name in slow if name != "drift" or not seasons.cycle])
    model = replace(model, coef=model.coef / 2) if seasons.cycle else model
    moving = [0, 1, 2][: 3 if process.outlier_rate else 1]
    moving += [SLOW_PLACES[k].start + j for k in model.slow for j in range(2 - (k == "drift"))]
    check_gradient(differentiable(y, seasons, model), moving)


def differentiable(y, seasons, model, by_noise=True):
    lags = np.arange(model.coef.shape[-1]) + 1
    course = KalmanFilter(y[None], seasons).differentiable(model, lags, by_noise)
    course.differentiate(np.zeros(1, int))
    return course


def check_gradient(course, moving):
    """Move each scalar that counts, and the tables of all seasons in random directions."""
    rng, slopes = np.random.default_rng(0), [part.copy() for part in course.d[:3]]
    moves = [(k, rng.normal(size=slopes[k].shape)) for k in (0, 0, 0, 1, 1)]
    for k, move in moves + [(2, np.eye(slopes[2].size)[[j]]) for j in moving]:
        part, found = course.model[k], []
        for sign in (1, -2, 1):
            part += sign * 1e-7 * move
            course.differentiate(np.zeros(1, int))
            found.append(course.loglik[0])
        assert_allclose((slopes[k] * move).sum(), (found[0] - found[1]) / 2e-7, 1e-5, 1e-4)


@pytest.mark.parametrize("noise", [0, 0.3])
@pytest.mark.parametrize("slow", PARTS, ids=" ".join)
def test_a_leap_over_a_gap_lands_where_the_steps_do(slow, noise, monkeypatch):
    process = pn.PARProcess([[1.3, -0.3], [0.6, 0.397], [1.1, -0.1]], [1, 2, 0.5], noise)
    y, model = process.simulate(3000, random_state=0), with_slow(model_of(process), slow)
    y[50:700] = y[701:2400] = y[2450:] = np.nan  # the signal is remembered across each
    if model.level is not None:
        model.level[:, 1] = 0.9995
    if model.slope is not None:
        model.slope[:] = 1e-5, 0.998
    seasons = Seasons(period=3, length=3000, runs=((0, 1), (1500, 0)))
    leaping = differentiable(y, seasons, model, noise > 0)
    monkeypatch.setattr("parnoise.core.filter._filter._LONG_GAP", 9999)
    stepping = differentiable(y, seasons, model, noise > 0)
    assert (len(leaping.spans), len(stepping.spans)) == (6, 1)
    assert_allclose(leaping.loglik, stepping.loglik, rtol=1e-9)
    used = np.r_[noise > 0, False, False, stepping.d.scalars[0, 3:] != 0]
    for ours, theirs in zip(leaping.d[:2], stepping.d[:2], strict=True):
        assert_allclose(ours, theirs, rtol=1e-6, atol=1e-7)
    assert_allclose(leaping.d.scalars * used, stepping.d.scalars * used, rtol=1e-6, atol=1e-7)


@given(
    period=st.sampled_from([1, 4, 2.7]),
    order=st.integers(1, 6),
    gap_rate=st.sampled_from([0, 0.03, 0.15, 0.5]),
    seed=st.integers(0, 999),
)
def test_a_pure_models_gradient_is_the_same_without_that_by_the_noise(
    period, order, gap_rate, seed
):
    rng = np.random.default_rng(seed)
    seasons = Seasons.fractional(period, 200, 0.2) if period % 1 else Seasons.regular(period, 200)
    coef = rng.uniform(-0.6, 0.6, (seasons.period, order)) / order
    model = model_of(pn.PARProcess(coef, rng.uniform(0.5, 2, seasons.period)))
    y = np.where(rng.random(200) < gap_rate, np.nan, rng.normal(size=200))
    full, quick = (differentiable(y, seasons, model, k) for k in (True, False))
    for ours, theirs in zip((quick.loglik, *quick.d[:2]), (full.loglik, *full.d[:2]), strict=True):
        assert_allclose(ours, theirs, atol=1e-8)


def test_outlier_smoother_is_close_to_the_exact_mixture():
    process = pn.PARProcess([[0.9]], 1, 1.3, outlier_rate=0.02, outlier_variance=50)
    y = np.array([0.5, 1.2, 0.8, 1.0, 7.5, 1.4, 0.3, -0.2, 0.4])
    covariance = literal.signal_covariance(process.coef, 1, np.zeros(9, int))
    patterns = np.array(list(product([0, 1], repeat=9)))
    totals = [covariance + np.diag(0.3 + 50 * pattern) for pattern in patterns]
    weights = np.array([stats.multivariate_normal(cov=total).pdf(y) for total in totals])
    weights *= stats.bernoulli(0.02).pmf(patterns).prod(axis=1)
    means = np.array([covariance @ np.linalg.solve(total, y) for total in totals])

    signal, probability, *_ = KalmanFilter(y[None], Seasons.regular(1, 9)).smooth(model_of(process))
    assert_allclose(signal[0], weights @ means / weights.sum(), atol=0.05)
    assert_allclose(probability[0], weights @ patterns / weights.sum(), atol=0.01)


def test_intervals_with_outliers_are_quantiles_of_the_mixture():
    width = half_width(model_of(SPIKY), np.array([[1.0]]), 0.01)[0, 0]
    tail = 0.98 * stats.norm.sf(width, scale=1.3**0.5) + 0.02 * stats.norm.sf(
        width, scale=101.3**0.5
    )
    assert tail == pytest.approx(0.005)


def test_compiled_loops_are_cached_outside_the_package():
    pn.MaximumLikelihood(3).fit(CASE.simulate(90, random_state=0))
    assert any(cache_folder().rglob("*.nbi"))
    assert Path(pn.__file__).parent not in cache_folder().parents


def with_slow(model, names=tuple(SLOW)):
    return replace(model, **{name: np.array([SLOW[name]]) for name in names})


def slow_covariances(names, season):
    """Return each part's covariance with the readings, from its response to every past shock."""
    past, steps = 1500, np.arange(len(season))
    ages = steps[:, None] - np.arange(-past, len(steps))

    def response(name):
        variance, memory = SLOW[name]
        return (name in names) * np.where(ages >= 0, variance**0.5 * memory ** abs(ages), 0)

    level = response("level")
    slope = response("slope") / 0.9 * (ages > 0)  # that of the step before
    fed = (0.97 ** abs(ages) - 0.9 ** abs(ages)) / (0.97 - 0.9) * 0.1 * (ages > 0)
    fed *= "slope" in names
    return {
        "level": level @ level.T + fed @ fed.T,
        "slope": slope @ fed.T,
        "drift": response("drift") @ response("drift").T * (season[:, None] == season),
    }


@pytest.mark.slow
@given(
    period=st.integers(1, 5),
    order=st.integers(1, 4),
    noise=st.sampled_from([0, 0.5]),
    names=st.sampled_from(PARTS),
    gap_rate=st.sampled_from([0, 0.02, 0.4]),
    seed=st.integers(0, 999),
)
def test_slow_parts_and_smoothed_variance_agree_with_dense_algebra(
    period, order, noise, names, gap_rate, seed
):
    rng, steps = np.random.default_rng(seed), np.arange(150)
    coef, variance = random_process(rng, period, order).coef, rng.uniform(0.5, 2, period)
    y, seen = rng.normal(size=150), rng.random(150) >= gap_rate
    parts = slow_covariances(names, steps % period)
    slow = parts["level"] + parts["drift"]
    covariance = literal.signal_covariance(coef, variance, steps % period) + slow
    inverse = np.linalg.inv(covariance[seen][:, seen] + noise * np.eye(seen.sum()))

    series = KalmanFilter(np.where(seen, y, np.nan)[None], Seasons.regular(period, 150))
    model = with_slow(model_of(pn.PARProcess(coef, variance, noise)), names)
    expected = stats.multivariate_normal(cov=np.linalg.inv(inverse)).logpdf(y[seen])
    assert_allclose(series.predict(model).log_density.sum(), expected, rtol=1e-7)
    found, gain = series.smooth(model, variance=True), covariance[:, seen] @ inverse
    assert_allclose(found.mean[0], gain @ y[seen], atol=1e-6)
    for part, covariances in (
        (found.slow, slow),
        (found.slope, parts["slope"]),
        (found.drift, parts["drift"]),
    ):
        assert_allclose(part[0], covariances[:, seen] @ inverse @ y[seen], atol=1e-6)
    assert_allclose(found.variance[0], np.diag(covariance - gain @ covariance[seen]), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("names", PARTS, ids=" ".join)
def test_simulations_and_sums_have_the_covariance_of_the_slow_parts(names):
    rng, season = np.random.default_rng(0), np.delete(np.arange(41) % 3, 20)
    model, seasons = with_slow(model_of(pn.PARProcess(COEF)), names), Seasons.from_array(3, season)
    parts = slow_covariances(names, season)
    expected = (
        literal.signal_covariance(np.array(COEF), 1, season) + parts["level"] + parts["drift"]
    )
    assert_allclose(covariance_of_sums(model, seasons, np.eye(40)), expected, atol=1e-8)
    scores = (
        simulate_signal(model, seasons, 50_000, rng) @ np.linalg.inv(np.linalg.cholesky(expected)).T
    )
    assert_allclose(np.cov(scores.T), np.eye(40), atol=0.025)


@pytest.mark.parametrize("noise", [0, 0.3])
def test_long_sparse_lags_agree_with_dense_algebra(noise):
    coef = np.zeros((2, 41))
    coef[:, [0, 39, 40]] = [[0.5, 0.4, -0.2], [0.2, 0.5, -0.1]]
    process = pn.PARProcess(coef, [1, 2], noise)
    y, steps = process.simulate(260, random_state=0), np.arange(260)
    y[[3, 120, 121, 150]] = np.nan
    seen, lag = np.isfinite(y), abs(steps[:, None] - steps)
    covariance = process.autocovariance(260)[np.maximum.outer(steps, steps) % 2, lag]
    observed, series = covariance[seen][:, seen], KalmanFilter(y[None], Seasons.regular(2, 260))
    expected = stats.multivariate_normal(cov=observed).logpdf(y[seen])
    assert_allclose(series.predict(model_of(process)).log_density.sum(), expected, rtol=1e-7)
    filled = covariance[~seen][:, seen] @ np.linalg.solve(observed, y[seen])
    assert_allclose(series.smooth(model_of(process)).mean[0, ~seen], filled, atol=1e-6)


@pytest.mark.parametrize("process", [CASE, SPIKY, pn.PARProcess(COEF)])
@pytest.mark.parametrize("split", [1, 100, 398])
def test_a_state_carries_the_filter_on(process, split):
    y = process.simulate(400, 1, random_state=0).T
    y[0, [99, 250]] = np.nan
    for model in (model_of(process), with_slow(model_of(process))):
        whole = KalmanFilter(y, Seasons.regular(3, 400)).predict(model)
        state = KalmanFilter(y[:, :split], Seasons.regular(3, split)).predict(model).state
        rest = KalmanFilter(y[:, split:], Seasons.regular(3, 400 - split, split)).predict(
            model, state
        )
        assert_allclose(rest.mean, whole.mean[:, split:], atol=1e-9)
        assert_allclose(rest.variance, whole.variance[:, split:])


def test_a_cache_without_room_stops_nothing(monkeypatch, tmp_path):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr("parnoise.core._compile.cache_folder", lambda: tmp_path)
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile.save", full)
    assert compiled(lambda x: 2 * x)(4) == 8


def doubled(x):
    return 2 * x


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["nbc", "nbi"])
@pytest.mark.parametrize("damage", [b"", b"\0" * 99, b"cno\nsuch\n."])
def test_a_damaged_cache_is_rebuilt(monkeypatch, tmp_path, kind, damage):
    monkeypatch.setattr("parnoise.core._compile.cache_folder", lambda: tmp_path)
    compiled(doubled)(1)
    (file,) = tmp_path.rglob(f"*.{kind}")
    file.write_bytes(damage)
    assert compiled(doubled)(4) == 8 and file.read_bytes() != damage
