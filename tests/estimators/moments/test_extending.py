"""A user's estimator, written with public names, gets all that the paper's five have."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from tests.helpers import CASE, MOMENTS, PURE, allow_repairs

Y = CASE.simulate(1200, random_state=0)


class Copy(pn.MomentEstimator):
    def solve(self, equations):
        coef = (np.linalg.pinv(equations.high) @ equations.high_target[..., None])[..., 0]
        excess = (equations.low[..., 0, :] * coef).sum(-1) - equations.low_target[..., 0]
        noise = excess / coef[..., 0]
        return pn.Solution(coef=coef, noise=noise, innovation=equations.innovation(coef, noise))


class Known(pn.MomentEstimator):
    noise = 80.0

    def solve(self, equations):
        equations.low -= self.noise * np.eye(equations.order)  # in place, which must do no harm
        coef = np.linalg.solve(equations.low, equations.low_target[..., None])[..., 0]
        noise = np.full(len(coef), self.noise)
        return pn.Solution(coef, noise, equations.innovation(coef, noise))


@allow_repairs
def test_a_copy_of_hoyw_answers_as_hoyw_does():
    tests = [
        pn.NoiseTest(cls(3, 2, s=3), n_resamples=50, random_state=0).fit(Y)
        for cls in (Copy, pn.HOYW)
    ]
    assert_allclose(*(test.null_distribution_ for test in tests))
    mine, theirs = pickle.loads(pickle.dumps(tests[0])).estimator_, tests[1].estimator_
    assert_allclose(mine.forecast(3), theirs.forecast(3))
    assert_allclose(mine.results_.bse, theirs.results_.bse)
    assert "Copy" in mine.summary().as_text()
    curve = pn.power_curve(PURE, [Copy(3, 2), pn.HOYW(3, 2)], 0.5, 240, n_series=50, random_state=0)
    assert curve["power"].nunique() == 1


@allow_repairs
def test_a_search_over_s_in_a_pipeline():
    pipeline, grid = make_pipeline(StandardScaler(), Copy(3, 2)), {"copy__s": [2, 3, 6]}
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3)).fit(Y[:, None])
    assert len(set(search.cv_results_["mean_test_score"])) == 3


def test_the_equations_are_in_the_datas_units_and_a_variance_may_be_one_for_each_series():
    X = 10 * CASE.simulate(20_000, 3, random_state=0)
    model = Known(3, 2).fit(X)
    assert_allclose(model.coef_, [CASE.coef] * 3, atol=0.06)
    assert_allclose(model.seasonal_noise_variance_, 80)
    assert_allclose(model.autocovariance_, pn.HOYW(3, 2).fit(X).autocovariance_)


def test_later_settings_do_not_change_a_fit():
    model, expected = pn.EIV(3, 2).fit(Y), pn.EIV(3, 2).fit(Y).results_.bse
    assert_allclose(model.set_params(autocovariance="complete").results_.bse, expected)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda found: found._replace(coef=found.coef[0]), r"coef of shape \(3, 2\).*\(1, 3, 2\)"),
        (lambda found: found._replace(noise=found.noise[0]), r"noise of shape \(3,\)"),
        (lambda found: found._replace(innovation=found.coef), "innovation of shape"),
        (lambda found: found._replace(coef=found.coef + 0j), "real numbers"),
        (tuple, "must return parnoise.Solution"),
    ],
)
def test_a_solution_of_the_wrong_shape_is_refused(change, message):
    class Wrong(Copy):
        def solve(self, equations):
            return change(super().solve(equations))

    with pytest.raises(pn.ParameterError, match=message):
        Wrong(3, 2).fit(Y)


def test_other_ways_to_extend_are_told_of_solve():
    class Bare(pn.BasePAR):
        def fit(self, X, y=None):
            self.coef_ = np.zeros((1, 1))
            return self

    for call in (pn.BasePAR().fit, pn.MomentEstimator(3).fit, Bare().fit(Y).predict):
        with pytest.raises(NotImplementedError, match="solve"):
            call(Y)
    changed = pn.EIV(3, 2).fit(Y)
    changed.coef_ *= 0
    with pytest.warns(pn.ParnoiseWarning, match="solve"):
        changed.forecast(1)


@pytest.mark.parametrize("cls", [*MOMENTS, pn.NoiseTest])
def test_a_docstring_has_the_equation_and_the_paper_and_no_setting_that_is_refused(cls):
    assert ".. math::" in cls.__doc__ and "arXiv:2302.07070" in cls.__doc__
    assert '"local"' not in cls.__doc__
