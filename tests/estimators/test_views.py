"""An estimator, its results, its test and its best estimator are views of one fitted model."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn
from tests.helpers import dated

DAYS = pd.date_range("2020", periods=320)
X = pd.DataFrame({"a": dated(DAYS), "b": dated(DAYS, 5, seed=1)})


@pytest.mark.parametrize("name", ["smooth", "sample", "forecast", "simulate"])
def test_a_method_has_one_signature(name):
    owners = pn.EIV, pn.FitResults, pn.NoiseTest, pn.Collocation
    assert len({inspect.signature(getattr(owner, name)) for owner in owners}) == 1


@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("updated", range(3))
def test_an_update_of_one_view_reaches_all(updated, stored):
    test = pn.NoiseTest(pn.AutoPAR(order=1), n_resamples=19, random_state=0).fit(X["a"][:300])
    test = pickle.loads(pickle.dumps(test)) if stored else test
    views = [test, test.estimator_, test.estimator_.best_estimator_, test.estimator_.results_]
    expected = test.forecast(3, X["a"]), test.smooth(X["a"])
    views[updated].update(X["a"][300:])
    for view in views:
        assert_frame_equal(view.forecast(3), expected[0])
        assert_frame_equal(view.smooth(), expected[1], check_freq=False)
    assert views[-1].nobs == 300


def test_the_model_of_one_column_shares_the_rows_of_its_search():
    search = pn.AutoPAR(order=1).fit(X[:300])
    best = search.best_estimator_
    best["a"].forecast(1)
    search.update(X[300:310])
    best["b"].update(X["b"][310:])
    expected = X.assign(a=X["a"][:310])
    assert np.array_equal(search.observed_, expected, equal_nan=True)
    for name, model in best.items():
        assert_frame_equal(model.forecast(2), search.forecast(2, expected)[name])
        assert_frame_equal(model.forecast(2), search.results_[name].forecast(2))


def test_few_frames_stand_between_fit_and_solve():
    frames, package = [], Path(pn.__file__).parent

    class Traced(pn.EIV):
        def solve(self, equations):
            frames.extend(
                f.function for f in inspect.stack(0) if package in Path(f.filename).parents
            )
            return super().solve(equations)

    Traced().fit(X)
    assert frames == ["_fit_batch", "run", "_estimate", "fit"]
