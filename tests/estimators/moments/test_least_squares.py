"""Intercepts, the test for a unit root, and the warnings that lead to them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.stattools import adfuller

import parnoise as pn
from parnoise.cli import main
from tests.helpers import CASE, allow_repairs, data_file

WALK = np.cumsum(0.01 + 0.014 * np.random.default_rng(0).normal(size=124))


def least_squares(order=2, period=4, **options):
    return pn.ClassicalYW(period, order, center="intercept", **options)


def test_german_gnp_gives_the_published_figures_and_a_true_summary():
    y = np.log(pn.read_series(data_file("germany_gnp_quarterly.csv")))
    with pytest.warns(pn.SlowPartWarning, match="center='intercept'"):
        assert not pn.ClassicalYW(order=2).fit(y).results_.notes  # no logarithms of logarithms
    results = (model := least_squares().fit(y)).results_
    published = [[1.360, 0.279, 1.237, 0.637], [-0.375, 0.684, -0.320, 0.422]]
    assert_allclose(model.coef_.T, published, atol=5e-4)
    assert_allclose(results.test_unit_root().iloc[:3], [4.90, -2.21, 0.965], atol=5e-3)
    assert results.test_normality().loc["overall", "pvalue"] > 0.05


def test_intercepts_give_the_coefficients_and_forecast_of_least_squares_with_gaps():
    y = 30 + CASE.simulate(300, random_state=0)
    y[[7, 100]] = np.nan
    model = least_squares(period=3).fit(y)
    for season in (2, 1, 0):
        steps = np.arange(2, 300)[np.arange(2, 300) % 3 == season]
        fit = OLS(y[steps], np.c_[y[steps - 1], y[steps - 2], steps**0], "drop").fit()
        assert_allclose(model.coef_[season], fit.params[:2])
    assert_allclose(model.forecast(1)["mean"], fit.params @ [y[-1], y[-2], 1])


def test_the_noise_test_of_a_trending_series_starts_its_resamples_where_it_starts():
    walks = np.cumsum(1 + np.random.default_rng(0).normal(size=(124, 30)), axis=0)
    with pytest.warns(pn.InvalidModelWarning):  # some are explosive
        test = pn.NoiseTest(least_squares(1), n_resamples=39, random_state=0).fit(walks)
    assert 0.25 < np.median(test.pvalue_) < 0.75


@allow_repairs
@pytest.mark.filterwarnings("ignore:adfuller:FutureWarning")
@pytest.mark.parametrize(("trend", "regression"), [(None, "c"), ("linear", "ct")])
def test_with_one_season_it_is_the_dickey_fuller_test(trend, regression):
    y = pn.PARProcess([[1.2, -0.24]]).simulate(3000, random_state=0)[:500]
    found = least_squares(period=1, trend=trend).fit(y).results_.test_unit_root()
    t, pvalue, *_ = adfuller(y, 1, regression, autolag=None)
    assert_allclose(found["statistic"], 498 * np.log1p(t**2 / (496 - len(regression))))
    assert found["pvalue"] == pytest.approx(pvalue, abs=0.01)


@allow_repairs
def test_the_statistic_is_that_of_a_direct_restricted_fit():
    y = pn.PARProcess([[-1.5], [0.5], [-1.2]]).simulate(150, random_state=1)
    rows = np.c_[y[1:], y[:-1]]
    parts = [rows[np.arange(1, 150) % 3 == v] for v in range(3)]

    def squares(coef):
        return sum(len(p) * np.var(p[:, 0] - c * p[:, 1]) for p, c in zip(parts, coef, strict=True))

    model = least_squares(1, 3).fit(y)
    best = optimize.minimize(lambda c: squares([*c, 1 / c.prod()]), model.coef_[:2, 0])
    expected = 149 * np.log(best.fun / squares(model.coef_[:, 0]))
    assert model.results_.test_unit_root()["statistic"] == pytest.approx(expected, rel=1e-5)


def test_any_model_can_be_tested_but_thin_seasons_are_refused():
    y = CASE.simulate(600, random_state=0)
    for model in (pn.AutoPAR(3), pn.EIV(3, [2, 2, 1], variance="seasonal")):
        assert model.fit(y).results_.test_unit_root()["pvalue"] < 0.001
    with pytest.raises(pn.DataError, match="gap-free windows"):
        pn.MaximumLikelihood(200, harmonics=0).fit(y).results_.test_unit_root()


@allow_repairs
def test_each_warning_names_a_remedy_that_works():
    with pytest.warns(pn.SlowPartWarning, match="Use center='intercept'"):
        pn.ClassicalYW(4).fit(WALK)
    assert least_squares(1).fit(WALK).innovation_variance_ == pytest.approx(0.014**2, rel=0.3)
    rising = np.arange(1000) / 100 + np.random.default_rng(0).normal(size=1000)
    with pytest.warns(pn.SlowPartWarning, match="Set trend='linear'"):
        pn.ClassicalYW(4).fit(rising)
    assert abs(pn.ClassicalYW(4, trend="linear").fit(rising).coef_).max() < 0.2


def test_the_command_gives_the_warning_and_takes_its_remedy(tmp_path, capsys):
    np.savetxt(path := tmp_path / "walk.csv", WALK)
    command = [str(path), "--period", "4", "--order", "1", "--method", "classical-yw"]
    for extra, warned in ([], True), (["--center", "intercept"], False):
        assert main(command + extra) == 0
        assert ("--center intercept" in " ".join("".join(capsys.readouterr()).split())) == warned


def test_statsmodels_lays_results_side_by_side():
    y = CASE.simulate(600, random_state=0)
    results = [cls(3, 2).fit(y).results_ for cls in (pn.EIVJoint, pn.ClassicalYW)]
    table = summary_col(results, stars=False).tables[0]
    assert list(table.loc["1.L2"]) == [f"{each.params['1.L2']:.4f}" for each in results]
