"""The test around estimators that a user has subclassed, frozen or routed."""

import threading

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import parnoise as pn
from tests.helpers import CASE

Y = CASE.simulate(900, random_state=2)


def run(estimator, X=Y):
    return pn.NoiseTest(estimator, n_resamples=39, random_state=0).fit(X)


@pytest.mark.slow
@pytest.mark.parametrize("parent", [pn.ClassicalYW, pn.AutoPAR])
def test_a_subclass_is_tested_as_its_parent(parent):
    class Child(parent):
        def fit(self, X, y=None, *, start=None):
            return super().fit(X, y, start=start)

    assert_allclose(run(Child(3, 2)).null_distribution_, run(parent(3, 2)).null_distribution_)


class Halved(pn.EIVJoint):
    def fit(self, X, y=None):
        super().fit(X).noise_variance_ /= 2
        return self


def test_a_subclass_with_its_own_estimate_is_tested_on_that():
    assert run(Halved(3, 2)).statistic_ == pytest.approx(run(pn.EIVJoint(3, 2)).statistic_ / 2)


@pytest.mark.slow
def test_the_test_does_not_read_the_display_table():
    model = pn.AutoPAR(3).fit(Y)
    expected = run(FrozenEstimator(model)).statistic_
    model.selection_table_ = model.selection_table_.iloc[::-1, :2]
    assert run(FrozenEstimator(model)).statistic_ == expected == run(pn.AutoPAR(3)).statistic_
    with pytest.raises(pn.DataError, match="FrozenEstimator"):
        run(FrozenEstimator(model), Y[::-1])


def test_start_is_routed():
    with sklearn.config_context(enable_metadata_routing=True):
        test = pn.NoiseTest(pn.EIVJoint(3, 2).set_fit_request(start=True), n_resamples=39)
        make_pipeline(StandardScaler(), test).fit(Y[1:, None], start=1)
    assert_allclose(test.estimator_.coef_, pn.EIVJoint(3, 2).fit(Y[1:], start=1).coef_, atol=1e-6)


def test_resampling_silences_its_own_thread_alone():
    def warns():
        pn.ClassicalYW(3).fit(Y).forecast(1, start=1)

    class Nosy(Halved):
        def fit(self, X, y=None):
            if not np.array_equal(X, Y) and not caught:
                warns()
                (other := threading.Thread(target=warns)).start()
                other.join()
            return super().fit(X)

    with pytest.warns(pn.AlignmentWarning) as caught:
        run(Nosy(3, 2))
    assert len(caught) == 1
