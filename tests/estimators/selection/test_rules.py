"""Each rule of the search, on a series that needs it. tests/test_accuracy.py guards the others."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import parnoise as pn
from tests.helpers import CASE, PURE, data_file

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")


def with_stable_noise(seed):
    signal = PURE.simulate(600, random_state=seed)
    return signal, signal + stats.levy_stable(1.2, 0, scale=0.6).rvs(600, random_state=seed)


@pytest.mark.slow
def test_impulsive_noise_is_removed_nearly_as_by_the_right_model():
    right, ratios = pn.MaximumLikelihood(3, 2, noise="outliers"), []
    for signal, y in map(with_stable_noise, range(5)):
        ours, best = (np.std(m.fit_transform(y) - signal) for m in (pn.AutoPAR(3), right))
        ratios.append(ours / best)
    assert np.mean(ratios) < 1.2


def test_outliers_are_charged_once():
    table = pn.AutoPAR(3, trend=None).fit(with_stable_noise(0)[1]).selection_table_
    assert table["noise"][0] == "outliers"
    assert table["score"][0] == pytest.approx(table["bic"][0] + 10)


@pytest.mark.slow
def test_a_score_does_not_depend_on_the_rivals():
    y = with_stable_noise(1)[1]
    wide, narrow = (
        pn.AutoPAR(3, **options).fit(y).selection_table_
        for options in ({}, {"order": 2, "noises": [None, "outliers"], "trend": None})
    )
    keys = [name for name in wide if name in pn.MaximumLikelihood().get_params()]
    both = pd.merge(*(t.astype(dict.fromkeys(keys, "string")) for t in (wide, narrow)), on=keys)
    assert "outliers" in set(both["noise"].dropna()) and len(both) > 1
    assert_allclose(both["score_x"], both["score_y"], atol=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_heavy_tailed_shocks_are_no_outliers_even_if_they_fade_fast(seed):
    y = pn.PARProcess([[0.3]]).simulate(1500, random_state=seed, innovations=stats.t(3))
    assert pn.AutoPAR(1).fit(y).best_estimator_.noise != "outliers"


@pytest.mark.slow
@pytest.mark.parametrize("station", ["Changping", "Huairou", "Shunyi"])
def test_days_of_smog_are_no_outliers(station):
    y = pn.read_series(data_file("beijing_pm10_daily.csv"), station)
    assert pn.AutoPAR().fit(y).best_estimator_.noise != "outliers"


@pytest.mark.slow
def test_noise_is_found_beside_long_lags_that_cancel_over_the_seasons():
    coef = np.zeros((2, 12))
    coef[:, 0], coef[:, 11] = (0.3, -0.3), (0.6, -0.6)
    y = pn.PARProcess(coef, noise_variance=0.5).simulate(3000, random_state=0)
    assert pn.AutoPAR(2).fit(y).noise_variance_ == pytest.approx(0.5, abs=0.2)


def test_a_slope_needs_very_strong_evidence():
    y = pn.PARProcess([[0.3]]).simulate(3000, random_state=0)
    y += 0.38 * np.arange(3000) / 3000
    with_slope, without = (
        pn.MaximumLikelihood(1, noise=None, trend=trend).fit(y).results_.bic
        for trend in ("linear", None)
    )
    assert 0 < without - with_slope < 10
    assert pn.AutoPAR(1).fit(y).best_estimator_.trend not in ("linear", "local-linear")


@pytest.mark.slow
def test_a_low_order_with_noise_is_found_where_a_pure_model_needs_many_lags():
    y = pn.read_series(data_file("noise/kansas_neutron_triplet_hourly.csv"), "b")
    model = pn.AutoPAR(24).fit(y.iloc[-3000:])
    assert model.order_ <= 3 and model.noise_variance_ > 0


def test_a_short_trending_record_takes_few_fits():
    rng = np.random.default_rng(0)
    y = np.cumsum(rng.normal(0.3, 1, 100)) + 5 * np.sin(np.pi * np.arange(100) / 6)
    table = pn.AutoPAR(12).fit(y).selection_table_
    assert table["trend"][0] == "damped" and "local" not in set(table["trend"])


def test_no_short_model_with_a_trend_is_fitted_where_long_lags_lead_by_far():
    denominator = np.convolve([1, -0.5], np.r_[1, np.zeros(47), -0.8])
    y = lfilter([1], denominator, np.random.default_rng(0).normal(size=3000))
    assert "damped" not in set(pn.AutoPAR(48).fit(y).selection_table_["trend"])


def test_parameters_that_are_not_fitted_are_not_counted():
    y = pn.PARProcess([[0.7]], noise_variance=0.5).simulate(400, random_state=2)
    y[::3] = 0
    with pytest.warns(pn.ParnoiseWarning, match="Many values are equal"):
        tied = pn.MaximumLikelihood(1, noise="outliers").fit(y).results_
    assert tied.params["outlier_rate"] == 0
    assert tied.df_model == pn.MaximumLikelihood(1).fit(y).results_.df_model


@pytest.mark.slow
def test_gaps_that_leave_a_long_period_one_reading_in_a_season_do_not_favour_it():
    y = CASE.simulate(76, random_state=0) + np.resize([0, 4, 8], 76)
    y[[12, 31, 50]] = np.nan  # one season of the period 19
    assert pn.AutoPAR(periods=range(1, 25)).fit(y).period_ == 3


@pytest.mark.slow
def test_campaigns_far_apart_give_the_model_of_the_same_readings_closed_up():
    blocks = pn.PARProcess([[0.8]], noise_variance=0.5).simulate(200, 8, random_state=0).T
    near, far = (
        pn.AutoPAR(1).fit(np.pad(blocks, [(0, 0), (0, gap)], constant_values=np.nan).ravel())
        for gap in (50, 5000)
    )
    assert near.order_ == far.order_ == 1
    assert far.noise_variance_ == pytest.approx(near.noise_variance_, abs=0.05)


@pytest.mark.slow
def test_a_faint_signal_under_much_noise_is_not_taken_for_a_series_without_noise():
    X = pn.PARProcess([[0.6]], 1, 6).simulate(900, 12, random_state=0)
    assert np.mean(pn.AutoPAR(1).fit(X).noise_variance_ > 3) > 0.7
