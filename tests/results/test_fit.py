import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal
from statsmodels.iolib.summary import Summary

import parnoise as pn
from tests.helpers import ALL, CASE, allow_repairs, data_file, dated

Y = pd.Series(CASE.simulate(1200, random_state=0), name="y")


@pytest.mark.slow
@pytest.mark.parametrize("cls", ALL)
def test_the_quantities_agree_with_each_other(cls):
    model = cls(3, 2).fit(Y)
    results = model.results_
    assert_allclose(results.params[:6], model.coef_.ravel())
    assert results.params["innovation_variance"] == model.innovation_variance_
    assert_allclose(np.diag(results.cov_params()), results.bse**2)
    limits = results.conf_int(0.1)
    assert_allclose(limits[1][:6], (results.params + 1.6448536 * results.bse)[:6])
    assert results.params.between(limits[0], limits[1]).all() and (limits[6:] >= 0).all(axis=None)
    if "noise_variance" in limits.index:
        assert tuple(limits.loc["noise_variance"]) == results.noise_interval(0.1)
    assert_series_equal(results.fittedvalues + results.resid, Y)
    assert results.llf == pytest.approx(1200 * model.score(Y))
    assert results.bic - results.aic == pytest.approx(
        (len(results.params) + 3) * (np.log(1200) - 2)
    )
    assert_series_equal(results.bse, cls(3, 2).fit(Y).results_.bse)


def test_changing_a_result_does_not_change_the_next():
    results = pn.EIVJoint(3, 2).fit(Y.to_numpy()).results_
    before = results.fittedvalues.copy()
    results.fittedvalues[:] = 0
    assert_allclose(results.fittedvalues, before)


@pytest.mark.slow
@pytest.mark.parametrize("n", [2400, 200_000])
def test_bootstrap_errors_of_an_ar1_have_their_closed_form(n):
    y = pn.PARProcess([[0.6]]).simulate(n, random_state=0)
    assert_allclose(pn.ClassicalYW(1).fit(y).results_.bse, np.sqrt([0.64 / n, 2 / n]), rtol=0.12)


def test_fraser_flows_give_mcleods_coefficients():
    published = json.loads(data_file("fraser_mcleod1994.json").read_text())
    y = np.log(pn.read_series(data_file("fraser_flow_monthly.csv")))
    fits = {order: pn.ClassicalYW(order=order, variance="seasonal").fit(y) for order in (1, 2, 3)}
    for v, (month, order) in enumerate(zip(published["months"], published["orders"], strict=True)):
        results = fits[order].results_
        for lag in range(1, order + 1):
            name = f"{month}.L{lag}"
            assert results.params[name] == pytest.approx(published[f"phi{lag}"][v], abs=1e-4)
            assert results.bse[name] == pytest.approx(published[f"se_phi{lag}"][v], rel=0.25)


@allow_repairs
def test_the_summary_names_seasons_and_shows_the_fit():
    model = pn.EIVJoint().fit(dated(pd.date_range("2020-01-01", periods=700)))
    summary = model.summary()
    assert isinstance(summary, Summary)
    for text in (summary.as_text(), summary.as_html(), summary.as_latex(), summary.as_csv()):
        for part in (
            "Sun.L1",
            f"{model.coef_[6, 0]:.4f}",
            f"{model.results_.bic:.3f}",
            "Jarque-Bera",
        ):
            assert part in text


def test_a_long_summary_says_what_it_leaves_out():
    model = pn.MaximumLikelihood(365, harmonics=1).fit(dated(pd.date_range("2020", periods=1000)))
    assert "200 of 365 rows" in model.summary().as_text()
    assert "31 Dec.L1" in model.summary(max_rows=None).as_text()


def test_users_text_stays_text():
    name = '=1+1,"<script>\\x{'
    test = pn.NoiseTest(pn.EIV(3, 2), n_resamples=19).fit(Y.rename(name))
    for summary in (test.summary(), test.estimator_.summary()):
        assert "<script>" not in summary._repr_html_()
        assert "&lt;script&gt;" in summary.as_html()
        assert r"\textbackslash{}x\{" in summary.as_latex()
        assert ["Series:", "'" + name] in csv.reader(io.StringIO(summary.as_csv()))


def test_many_columns_give_a_bounded_summary():
    text = pn.ClassicalYW(3).fit(CASE.simulate(90, 12, random_state=0)).summary().as_text()
    assert text.count("Log-likelihood") == 10
    assert "first 10 of 12 columns" in text


def test_names_are_text_in_every_table():
    X = pd.DataFrame(CASE.simulate(300, 2, random_state=0), columns=["<b>y", "rain\x1b[2J"])
    summary = pn.ClassicalYW(3, regressors=[1]).fit(X).summary()
    assert "\x1b" not in summary.as_text()
    assert not any("<b>y" in table.as_html() for table in summary.tables)
