"""The screen in front of the models: to each of them, a fault is a gap."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from sklearn.base import clone

import parnoise as pn
from tests.helpers import CASE, data_file, dated, river

DAYS = pd.date_range("2021-01-04", periods=700)
Y = dated(DAYS, 30)
BAD = Y.copy()
BAD.iloc[[100, 300, 301]], BAD.iloc[400:430] = [-9999, 90, 95], 30.5
GAPS = Y.where(Y == BAD)
quiet = pytest.mark.filterwarnings("ignore:The screen set aside")


def flagged(model):
    return list(np.flatnonzero(model.results_.spike_probability > 0.5))


@pytest.mark.slow
@pytest.mark.parametrize(
    "model",
    [pn.AutoPAR(), pn.AutoPAR(boxcox=0), pn.MaximumLikelihood(screen="auto", trend="local")],
    ids=repr,
)
def test_the_fit_is_that_with_gaps_for_the_faults(model):
    found, expected = clone(model).fit(BAD), clone(model).set_params(screen=None).fit(GAPS)
    assert_frame_equal(found.forecast(7), expected.forecast(7))
    assert_series_equal(found.transform(BAD), expected.transform(GAPS))
    assert found.score(BAD) == pytest.approx(expected.score(GAPS))
    assert flagged(found) == [100, 300, 301]
    assert_series_equal(found.results_.observed, BAD)
    assert_series_equal(found.flags_.isin(["spike", "stuck"]), GAPS.isna())


def test_the_summary_and_the_verdict_say_how_many_and_which():
    test = pn.NoiseTest(pn.AutoPAR(), n_resamples=19, random_state=0).fit(BAD)
    text = " ".join(str(test.estimator_.summary()).split())
    assert "667 (0 missing, 33 set aside as faulty)" in text
    assert "-9999 at 2021-04-14 (spike)" in text
    assert "30 readings from 2022-02-08 (stuck)" in text
    assert "leaves out 33 faulty readings" in test.results_.verdict


@pytest.mark.slow
def test_a_screen_of_ones_own_is_cloned_and_none_keeps_everything():
    screen = pn.FaultScreen((None, 33))
    assert pn.AutoPAR(screen=screen).fit(Y.iloc[:600]).results_.nobs == (Y.iloc[:600] <= 33).sum()
    assert not hasattr(screen, "n_features_in_")
    assert pn.AutoPAR(screen=None).fit(BAD).results_.nobs == len(BAD)
    with pytest.raises(pn.ParameterError, match="screen must be"):
        pn.AutoPAR(screen=True).fit(Y)


@quiet
def test_a_refusal_says_what_the_screen_took():
    with pytest.raises(pn.DataError, match="set aside 700 faulty readings"):
        pn.AutoPAR(screen=pn.FaultScreen((100, 200))).fit(Y)


def test_a_gross_newest_reading_is_set_aside_until_it_lasts():
    model, later = pn.AutoPAR().fit(Y.iloc[:600]), Y.iloc[600:] + 100
    expected = model.forecast(2)["mean"].iloc[1]
    with pytest.warns(pn.ParnoiseWarning, match="2022-08-27.*If the newest lasts"):
        model.update(later.iloc[:1])
    assert model.forecast(1)["mean"].item() == pytest.approx(expected)
    with pytest.warns(pn.ParnoiseWarning, match="improbable"):
        assert model.update(later.iloc[1:10], force=True).forecast(1)["mean"].item() > 90


@pytest.mark.slow
def test_one_hour_at_a_tenth_of_the_load():
    y = pn.read_series(data_file("victoria_demand_hourly.csv")).iloc[:3000]
    model = pn.AutoPAR(boxcox=0).fit(y.iloc[:-2])
    with pytest.warns(pn.ParnoiseWarning, match="set aside 1 faulty reading"):
        model.update(y.iloc[-2:-1] / 10)
    assert model.forecast(1)["mean"].item() == pytest.approx(y.iloc[-1], rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("size", [-150, 500, 1e7])
@pytest.mark.parametrize("model", [pn.AutoPAR(1), pn.MaximumLikelihood(1, screen="auto")], ids=repr)
def test_the_spikes_go_and_the_floods_stay(model, size):
    rows, y = [300, 700, 701, 1500], river()
    spiked = y + size * np.isin(np.arange(len(y)), rows)
    assert flagged(clone(model).fit(spiked)) == rows
    floods = np.setdiff1d(np.argsort(y)[-20:], rows)
    assert_allclose(clone(model).fit_transform(spiked)[floods], y[floods], rtol=0.02)


@pytest.mark.slow
def test_the_papers_outliers_are_left_to_the_model():
    model = pn.AutoPAR(3).fit(CASE.simulate(2400, None, "outliers", 0))
    assert model.best_estimator_.noise == "outliers"
    assert np.mean(model.flags_ == "spike") < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_outliers_do_not_win_on_a_series_that_is_merely_skewed(seed):
    assert flagged(pn.AutoPAR().fit(np.exp(dated(DAYS, seed=seed) / 2.5))) == []


@pytest.mark.slow
def test_real_smog_is_not_erased():
    y = pn.read_series(data_file("beijing_pm10_daily.csv"), "Dongsi")
    model = pn.AutoPAR().fit(y)
    assert flagged(model) == []
    assert (model.transform(y)[y > 350] > 350).all()


def sensors():
    noise = np.random.default_rng(1).normal(0, 0.5, (len(Y), 3))
    whole = pd.DataFrame(Y.to_numpy()[:, None] + noise, DAYS, list("abc"))
    whole.iloc[200:220, 0] = np.nan
    bad = whole.copy()
    bad.iloc[210, 1], bad.iloc[500:540, 2] = -9999, 0
    return bad, whole.where(bad == whole)


def test_a_neighbours_fault_has_no_say_in_a_fill_and_stays_as_it_was():
    (bad, gaps), inner = sensors(), pn.MaximumLikelihood()
    with pytest.warns(pn.ParnoiseWarning, match="41 faulty readings: -9999 at .* in 'b'"):
        filler = pn.GapFiller(inner).fit(bad)
    expected = pn.GapFiller(inner, screen=None).fit_transform(gaps)
    assert_frame_equal(filler.transform(bad), bad.fillna(expected))
    assert filler.flags_["c"].iloc[520] == "stuck"


@quiet
def test_twins_leave_out_faults_in_the_fit_and_in_later_rows():
    (bad, gaps), inner = sensors(), pn.MaximumLikelihood()
    found = pn.Collocation(inner).fit(bad.iloc[:400])
    expected = pn.Collocation(inner, screen=None).fit(gaps.iloc[:400])
    assert_allclose(found.noise_variance_, expected.noise_variance_)
    assert_frame_equal(found.transform(bad.iloc[400:]), expected.transform(gaps.iloc[400:]))
    assert found.summary_frame()["faults"].tolist() == [0, 1, 0]
    assert "-9999 at 2021-08-02 in 'b'" in " ".join(str(found.summary()).split())
