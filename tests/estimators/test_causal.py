"""Before a supervised step, a row's output never changes when later rows are added."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import parnoise as pn
from tests.gallery import GALLERY
from tests.helpers import CASE

pytestmark = pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")


def stations():
    """Return three noisy readings of one signal, with gaps and every kind of fault."""
    rng = np.random.default_rng(0)
    X = 12 + rng.normal(pn.PARProcess([[0.9]]).simulate(460, random_state=rng), 0.7, (3, 460)).T
    X[rng.random(X.shape) < 0.15] = np.nan
    X[404, 0], X[408:411, 1], X[412:432, 2] = 500, 90, 11.5
    X[440:, 0] += 60
    X[436] = -1
    return pd.DataFrame(X, pd.date_range("2022", periods=460), list("abc"))


def assert_causal(model, X, stops):
    whole = np.asarray(model.transform(X), float)
    for stop in stops:
        assert_allclose(np.asarray(model.transform(X[:stop]), float), whole[:stop], atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("bare", [False, True], ids=["dates", "array"])
@pytest.mark.parametrize(
    "step",
    [
        pn.EIVJoint(7),
        pn.MaximumLikelihood(7, noise="outliers"),
        pn.AutoPAR(7),
        pn.NoiseTest(pn.ClassicalYW(7, screen="auto"), n_resamples=19),
        pn.FaultScreen(),
        pn.GapFiller(pn.MaximumLikelihood(7)),
        pn.Collocation(pn.MaximumLikelihood(7)),
    ],
    ids=lambda step: type(step).__name__,
)
def test_later_rows_change_no_output(step, bare):
    X = stations().to_numpy() if bare else stations()
    model = clone(step).fit(X[:400], np.arange(400))
    assert_causal(model, X[400:], range(1, 60))
    assert_causal(model, X, [50, 399, 405, 441])
    with pytest.raises(AssertionError):
        assert_causal(clone(step).fit(X[:400]), X[400:], range(1, 60))


@pytest.mark.slow
@pytest.mark.parametrize("kind", GALLERY)
def test_the_law_holds_on_the_gallery(kind):
    kind = GALLERY[kind]
    X = kind.blanked([-20, -8, -7])
    model = pn.AutoPAR(causal=True, max_order=2, **kind.settings).fit(X.iloc[:-30])
    assert_causal(model, X.iloc[-30:], [1, 10, 11, 23, 24, 29])


def test_rows_that_are_moved_are_moved_by_earlier_rows_alone():
    y = CASE.simulate(1000, random_state=0)
    model, later = pn.EIVJoint(3, 2, causal=True).fit(y[:800]), np.delete(y, [800, 900])[800:]
    assert_causal(model, later, range(1, 198, 3))
    assert_allclose(model.transform(later)[-30:], model.transform(y)[-30:], atol=0.01)


@pytest.mark.parametrize("boxcox", [None, 0])
def test_the_filtered_value_is_the_smoothed_one_of_a_last_row(boxcox):
    y = 40 + CASE.simulate(300, random_state=0)
    y[[100, 101]] = np.nan
    model = pn.MaximumLikelihood(3, 2, boxcox=boxcox, causal=True).fit(y)
    expected = [model.smooth(y[: k + 1])["mean"].iloc[-1] for k in range(95, 110)]
    assert_allclose(model.transform(y)[95:110], expected)


def test_auto_is_causal_for_any_target_but_the_series_itself():
    y = pd.Series(CASE.simulate(300, random_state=0))
    smoothed, filtered = (pn.EIV(3, 2, causal=c).fit_transform(y) for c in (False, True))
    assert not np.allclose(smoothed, filtered)
    for target in (None, y, y.to_numpy()[:, None]):
        assert_allclose(pn.EIV(3, 2).fit_transform(y, target), smoothed)
    for target in (y.shift(-1), np.where(y > 0, "up", "down"), np.ones((300, 2))):
        assert_allclose(pn.EIV(3, 2).fit_transform(y, target), filtered)
    with pytest.raises(pn.ParameterError, match="causal"):
        pn.EIV(3, 2, causal="yes").fit(y)


def test_filtering_helps_a_regression():
    y = pn.PARProcess([[0.8]], noise_variance=2).simulate(6001, random_state=0)
    X, target = y[:-1, None], y[1:]
    scores = [
        model.fit(X[:3000], target[:3000]).score(X[3000:], target[3000:])
        for model in (make_pipeline(pn.EIVJoint(1), Ridge()), Ridge())
    ]
    assert 1.1 * scores[1] < scores[0] < 0.3  # the best possible is 0.26
