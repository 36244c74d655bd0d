"""Spikes on a signal that jumps: the spikes go, and the floods stay."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from parnoise.core.filter._suspects import suspects
from scipy.signal import lfilter
from sklearn.base import clone

import parnoise as pn
from tests.helpers import data_file

SPIKES = [300, 700, 701, 1500]


def river(seed=0):
    rng = np.random.default_rng(seed)
    return lfilter([1], [1, -0.9], rng.normal(size=2000) + 30 * (rng.random(2000) < 0.02))


def spiked(y, size):
    return y + size * np.isin(np.arange(len(y)), SPIKES)


def flagged(results):
    return list(np.flatnonzero(results.spike_probability > 0.5))


@pytest.mark.parametrize("size", [-60, 500, 1e7])
def test_the_model_is_that_of_the_series_with_gaps_for_its_spikes(size):
    y, gaps = spiked(river(), size), river()
    gaps[SPIKES] = np.nan
    model, told = pn.AutoPAR(1).fit(y), pn.AutoPAR(1).fit(gaps)
    assert flagged(model.results_) == SPIKES
    assert_allclose(model.transform(y), told.transform(gaps), atol=1.5)
    assert_allclose(model.forecast(5)["mean"], told.forecast(5)["mean"], atol=1)
    assert flagged(clone(model.best_estimator_).fit(y).results_) == SPIKES


@pytest.mark.parametrize("log", [False, True])
def test_a_real_river_loses_its_spikes_and_keeps_its_floods(log):
    flow = pn.read_series(data_file("agency/usgs_01622000.txt")).iloc[-3000:]
    y = np.log(flow) if log else flow
    assert flagged(pn.AutoPAR(7).fit(y).results_) == []
    results = pn.AutoPAR(7).fit(spiked(y, 20 * y.diff().std())).results_
    assert set(SPIKES) <= set(flagged(results)) and len(flagged(results)) < 10
    floods = y.nlargest(20).index
    assert_allclose(results.denoised[floods], y[floods], rtol=0.01)


def test_the_verdict_counts_the_spikes():
    test = pn.NoiseTest(pn.AutoPAR(1), n_resamples=39, random_state=0).fit(spiked(river(), 100))
    assert test.results_.conclusion == "noise" and "in 4 rows" in test.results_.verdict


def test_later_rows_decide_whether_the_last_one_was_a_spike():
    y = spiked(river(), 200)
    model = pn.MaximumLikelihood(1, noise="outliers", jumps=True).fit(y)
    level = model.forecast(1)["mean"].item()

    def after(*rows):
        own = pickle.loads(pickle.dumps(model))
        return [own.update([y[-1] + row]).forecast(1)["mean"].item() - level for row in rows]

    assert after(25) == pytest.approx([22.5], abs=2)  # no larger than earlier floods
    assert after(200, 0) == pytest.approx([0, 0], abs=4)
    assert after(200, 180, 160, 145)[-1] == pytest.approx(130, abs=5)


def test_one_column_may_jump_and_another_not():
    X = np.c_[spiked(river(), 200), spiked(lfilter([1], [1, 0.7], river(1) % 3), 200)]
    model = pn.AutoPAR(1).fit(X)
    assert [best.jumps for best in model.best_estimator_.values()] == [True, False]
    alone = [pn.AutoPAR(1).fit_transform(column) for column in X.T]
    assert_allclose(model.transform(X).T, alone, atol=1e-3)


@given(st.lists(st.sampled_from([0, 1, 2, 3, 50, -50, np.nan]), max_size=20))
def test_suspects_depend_on_no_unit_direction_or_gap(values):
    y = np.array(values, float)
    found = suspects(y)
    assert list(found) == list(suspects(8 - 4 * y[::-1])[::-1])
    assert list(found[np.isfinite(y)]) == list(suspects(y[np.isfinite(y)]))
    assert not found[np.isnan(y)].any()
