"""Intercepts, the test for a unit root, and series that grow."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.signal import lfilter
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import OLS
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.stattools import adfuller

import parnoise as pn
from parnoise.cli import main
from tests.helpers import CASE, allow_repairs, data_file

WALK = np.cumsum(0.01 + 0.014 * np.random.default_rng(0).normal(size=124))


def least_squares(order=2, period=4, **options):
    return pn.ClassicalYW(period, order, center="intercept", **options)


def test_german_gnp_gives_the_published_figures_and_a_true_summary():
    y = np.log(pn.read_series(data_file("germany_gnp_quarterly.csv")))
    default = pn.ClassicalYW(order=2).fit(y)
    assert default.results_.notes[0].endswith("with an intercept for each season.")
    assert len(default.results_.notes) == 1  # no logarithms of logarithms
    assert_allclose(default.forecast(4), least_squares().fit(y).forecast(4))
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


@pytest.mark.slow
@allow_repairs
@pytest.mark.filterwarnings("ignore::parnoise.SlowPartWarning")
@pytest.mark.parametrize("trend", ["auto", None])
def test_the_resamples_of_a_growing_series_grow_as_it_does(trend):
    walks = np.cumsum(1 + np.random.default_rng(0).normal(size=(124, 30)), axis=0)
    model = least_squares(1, trend=trend)
    test = pn.NoiseTest(model, n_resamples=39, random_state=0).fit(walks)
    assert test.reject_.sum() <= 3
    noisy = walks + np.random.default_rng(1).normal(size=walks.shape)
    test.set_params(estimator=pn.EIVJoint(4, center="intercept", trend=trend))
    assert test.fit(noisy).reject_.sum() >= 12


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


def test_any_model_can_be_tested_and_thin_seasons_are_pooled():
    y = CASE.simulate(600, random_state=0)
    for model in (pn.AutoPAR(3), pn.EIV(3, [2, 2, 1], variance="seasonal")):
        assert model.fit(y).results_.test_unit_root()["pvalue"] < 0.001
    assert pn.MaximumLikelihood(200, harmonics=0).fit(y).results_.test_unit_root()["pvalue"] < 0.01


def test_only_the_bare_formula_leaves_the_ends_to_a_warning():
    with pytest.warns(pn.SlowPartWarning, match="Use center='intercept'"):
        pn.ClassicalYW(4, trend=None, autocovariance="pairwise").fit(WALK)
    for center in ("mean", "median", None):
        model = pn.ClassicalYW(4, trend=None, center=center).fit(WALK)
        assert model.innovation_variance_ == pytest.approx(0.014**2, rel=0.3)


def test_the_command_mends_the_ends_and_says_so(tmp_path, capsys):
    np.savetxt(path := tmp_path / "walk.csv", WALK)
    options = "--period 4 --order 1 --method classical-yw --trend none"
    assert main([str(path), *options.split()]) == 0
    assert "fitted on complete windows" in " ".join(capsys.readouterr().out.split())


def growing(seed, root=1.0):
    return 100 + lfilter([1], [1, -root], np.random.default_rng(seed).normal(1, 1, 120))


@pytest.mark.parametrize(("seed", "root"), [(0, 1), (3, 1), (7, 1), (1, 1.01), (2, 1.04)])
@pytest.mark.parametrize("order", [1, 2])
def test_a_root_near_or_over_1_forecasts_as_autoreg_does(seed, root, order):
    y = growing(seed, root)
    model, theirs = least_squares(order, 1, trend=None).fit(y), AutoReg(y, order).fit()
    ahead, expected = model.forecast(30, parameter_error=False), theirs.get_prediction(120, 149)
    assert_allclose(ahead["mean"], expected.predicted_mean, rtol=1e-7)
    assert_allclose(ahead["se"], expected.se_mean, rtol=1e-3)
    assert_allclose(model.results_.resid, np.r_[[np.nan] * order, theirs.resid], atol=1e-5)
    assert model.score(y) == pytest.approx(theirs.llf / (120 - order))
    assert model.predict(y)[0] == pytest.approx(y[0], abs=4)
    assert model.process_.is_stationary
    assert ("do not level off" in " ".join(model.results_.notes)) == (min(abs(theirs.roots)) < 1)


@allow_repairs
def test_a_growing_signal_is_denoised_and_drawn_from_its_first_row_on():
    signal = growing(1, 1.01)
    y = np.random.default_rng(5).normal(signal, 2)
    y[[1, 60]] = np.nan
    model = pn.EIVJoint(1, s=3, center="intercept", trend=None).fit(y)
    table, draws = model.smooth(), model.sample(n_paths=4000, signal=True, random_state=0)
    assert model.coef_[0, 0] > 1
    assert abs(table["mean"] - signal).max() < 4
    assert_allclose(draws.mean(axis=1), table["mean"], atol=0.1)
    assert_allclose(draws.std(axis=1), table["se"], rtol=0.08)


def test_an_explosion_that_the_record_does_not_show_is_repaired():
    """On four cycles, least squares often finds a large root in white noise."""
    X = np.random.default_rng(0).normal(size=(22, 300))
    with pytest.warns(pn.InvalidModelWarning, match="explosive"):
        model = least_squares(2, trend=None).fit(X)
    radii = np.array([pn.PARProcess(coef).spectral_radius for coef in model.coef_])
    assert radii.max() > 2.5
    repaired = [bool(results.warnings) for results in model.results_.values()]
    assert np.array(repaired)[radii > 2.5].all()


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_the_criteria_rank_orders_alike_in_any_unit(criterion):
    y = 50 + pn.PARProcess([[0.5, 0.3]]).simulate(160, random_state=1)
    found = [
        [getattr(least_squares(order).fit(unit * y).results_, criterion) for order in (1, 2, 5)]
        for unit in (1, 1e6)
    ]
    assert_allclose(*np.diff(found), atol=1e-6)


def test_a_first_row_without_a_past_has_no_residual():
    walk = 100 + np.random.default_rng(0).normal(size=400).cumsum()
    for model in (pn.MaximumLikelihood(4, trend=None), pn.AutoPAR(4)):
        assert list(np.flatnonzero(np.isnan(model.fit(walk).results_.resid))) == [0]
    assert np.isfinite(pn.EIVJoint(3, 2).fit(CASE.simulate(600, random_state=0)).results_.resid[1])


def test_statsmodels_lays_results_side_by_side():
    y = CASE.simulate(600, random_state=0)
    results = [cls(3, 2).fit(y).results_ for cls in (pn.EIVJoint, pn.ClassicalYW)]
    table = summary_col(results, stars=False).tables[0]
    assert list(table.loc["1.L2"]) == [f"{each.params['1.L2']:.4f}" for each in results]
