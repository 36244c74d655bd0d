import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.stattools import acf, pacf

import parnoise as pn
from tests.helpers import CASE, data_file

AR = pn.PARProcess([[0.7]], noise_variance=0.5)


def test_pacf_matches_mcleods_table():
    published = json.loads(data_file("fraser_mcleod1994.json").read_text())
    table = pn.periodic_pacf(np.log(pn.read_series(data_file("fraser_flow_monthly.csv"))), 12, 6)
    assert_allclose(table.loc[published["months"]].T, published["pacf_by_lag_1_to_6"], atol=1e-4)


def test_period_one_agrees_with_statsmodels():
    y = AR.simulate(400, random_state=0)
    table, band = pn.periodic_acf(y, 1, 8, alpha=0.05)
    assert_allclose(table.iloc[0], acf(y, nlags=8)[1:])
    pairs = 400 - np.arange(1, 9)  # the band is that of Pearson's exact distribution
    assert_allclose(band.iloc[0], 2 * stats.beta.isf(0.025, pairs / 2 - 1, pairs / 2 - 1) - 1)
    assert_allclose(pn.periodic_pacf(y, 1, 8).iloc[0], pacf(y, 8, "ywm")[1:])


def test_pacf_with_gaps_is_that_of_a_regression_on_complete_rows():
    y = pn.PARProcess([[1.8, -0.82]]).simulate(3000, random_state=0)
    y[::37] = np.nan
    rows = np.lib.stride_tricks.sliding_window_view(y, 3)
    now, between, before = rows[np.isfinite(rows).all(axis=1)].T
    a, b = (part - between * (part @ between) / (between @ between) for part in (now, before))
    found = pn.periodic_pacf(y, 1, 2, center=None).loc[0, 2]
    assert found == pytest.approx(a @ b / np.sqrt((a @ a) * (b @ b)))


def test_too_many_lags_or_columns_are_refused():
    with pytest.raises(pn.DataError, match="at least"):
        pn.periodic_pacf(AR.simulate(60, random_state=0), 12, 6)
    with pytest.raises(pn.DataError, match="one series"):
        pn.periodic_acf(AR.simulate(60, 2, random_state=0), 2)


def test_innovation_tests_agree_with_ljung_box_and_scipy():
    results = pn.MaximumLikelihood(1).fit(AR.simulate(5000, random_state=0)).results_
    scores = results.standardized_resid
    reference = acorr_ljungbox(scores, [12], model_df=2).iloc[0]
    assert_allclose(
        results.test_whiteness(12).loc["overall"],
        [reference.iloc[0], 10, reference.iloc[1]],
        rtol=0.03,
    )
    found = results.test_normality().loc["overall"].iloc[[0, 2]]
    assert_allclose(found, stats.jarque_bera(scores), rtol=0.05)


@pytest.mark.slow
def test_the_tests_keep_their_size():
    model = pn.MaximumLikelihood(3).fit(AR.simulate(900, 200, random_state=0))
    pvalues = [
        [
            r.test_whiteness()["pvalue"].iloc[-1],
            r.test_normality()["pvalue"].iloc[0],
            r.test_periodicity()["pvalue"],
        ]
        for r in model.results_.values()
    ]
    assert_allclose(np.mean(np.array(pvalues) < 0.1, axis=0), 0.1, atol=0.055)


def test_the_tests_find_faults():
    y = CASE.simulate(2400, noise="mixed", random_state=0)
    results = pn.ClassicalYW(3, 2).fit(y).results_
    assert results.test_whiteness().loc["overall", "pvalue"] < 1e-4
    assert results.test_normality()["pvalue"].max() < 1e-6
    assert results.test_periodicity()["pvalue"] < 1e-6


def test_seasonal_variances_alone_are_not_periodic_coefficients():
    y = pn.PARProcess([[0.7]] * 3, [0.1, 1, 10]).simulate(3000, random_state=0)
    results = pn.ClassicalYW(3).fit(y).results_
    assert results.test_periodicity()["pvalue"] > 0.05
    assert "variance='seasonal'" in results.summary().as_text()
