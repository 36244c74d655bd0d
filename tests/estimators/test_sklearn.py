import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import parnoise as pn
from tests.helpers import CASE, MOMENTS, allow_repairs

Y, SIGNAL = CASE.simulate(2403, random_state=0, return_signal=True)
X = Y[:, None]
SPLITS = TimeSeriesSplit(5)  # folds of 400 rows, which are not whole cycles
NOT_FOR_TIME_SERIES = {
    "check_methods_sample_order_invariance": "the order of the rows is the data",
    "check_methods_subset_invariance": "a row's result depends on its neighbours",
    "check_fit1d": "a 1-D array is one series",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
@parametrize_with_checks(
    [
        *(cls(period=2) for cls in [*MOMENTS, pn.MaximumLikelihood]),
        pn.AutoPAR(period=2, noises=(None,)),
        pn.NoiseTest(pn.EIVJoint(period=2), n_resamples=19),
        pn.FaultScreen(),
        pn.Collocation(pn.MaximumLikelihood(period=2)),
        pn.GapFiller(pn.MaximumLikelihood(period=2)),
    ],
    expected_failed_checks=lambda estimator: NOT_FOR_TIME_SERIES,
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@allow_repairs
@pytest.mark.parametrize("output", ["default", "pandas"])
def test_grid_search_scores_each_fold_in_its_seasons(output):
    pipeline = make_pipeline(StandardScaler(), pn.EIVJoint(period=3)).set_output(transform=output)
    grid = {"eivjoint__order": [1, 2], "eivjoint__s": [2, 4]}
    search = GridSearchCV(pipeline, grid, cv=SPLITS, error_score="raise").fit(X)
    assert search.best_params_["eivjoint__order"] == 2
    for fold, (train, test) in enumerate(SPLITS.split(X)):
        scaled = pd.Series((Y - Y[train].mean()) / Y[train].std())
        model = pn.EIVJoint(3, 2, s=search.best_params_["eivjoint__s"]).fit(scaled[train])
        found = search.cv_results_[f"split{fold}_test_score"][search.best_index_]
        assert found == pytest.approx(model.score(scaled[test]))


@allow_repairs
def test_grid_across_classes():
    grid = {"model": [pn.ClassicalYW(3, 2), pn.EIVJoint(3, 2), pn.MaximumLikelihood(3, 2)]}
    search = GridSearchCV(Pipeline([("model", pn.EIV())]), grid, cv=SPLITS).fit(X)
    assert search.cv_results_["rank_test_score"][0] == 3


@allow_repairs
def test_nested_parameters():
    test = pn.NoiseTest(pn.EIVJoint(3, 2), n_resamples=19, random_state=0)
    search = GridSearchCV(test, {"estimator__s": [2, 5]}, cv=SPLITS).fit(X)
    assert search.best_estimator_.estimator_.s == search.best_params_["estimator__s"]
    assert len(set(search.cv_results_["mean_test_score"])) == 2


def test_squared_error_scoring():
    scoring = "neg_mean_squared_error"
    search = GridSearchCV(pn.MaximumLikelihood(3), {"order": [1, 2]}, cv=SPLITS, scoring=scoring)
    assert search.fit(Y, Y).best_params_ == {"order": 2}
    assert -3.2 < search.best_score_ < -2


def test_kfold_on_indexed_data():
    y = pd.Series(Y, pd.date_range("2000-01-01", periods=len(Y)), name="y").to_frame()
    scores = cross_val_score(pn.MaximumLikelihood(3, 2), y, cv=KFold(4))
    assert_allclose(scores, pn.MaximumLikelihood(3, 2).fit(y).score(y), atol=0.08)


@pytest.mark.parametrize(
    "model", [pn.EIVJoint(3, 2), pn.NoiseTest(pn.EIVJoint(3, 2), n_resamples=19)]
)
def test_set_output(model):
    frame = model.set_output(transform="pandas").fit_transform(X)
    assert list(frame.columns) == ["x0"]
    assert_allclose(frame, pn.EIVJoint(3, 2).fit_transform(X))


def test_denoising_step_before_a_regression():
    noisy = LinearRegression().fit(X, SIGNAL).score(X, SIGNAL)
    pipeline = make_pipeline(pn.EIVJoint(3, 2, causal=False), LinearRegression()).fit(X, SIGNAL)
    assert 1 - pipeline.score(X, SIGNAL) < 0.6 * (1 - noisy)
    assert np.allclose(pipeline[-1].coef_, 1, atol=0.02)
