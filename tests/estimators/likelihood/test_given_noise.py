"""Noise whose variance the user knows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

import parnoise as pn
from tests.helpers import PURE
from tests.reference import StateSpacePAR

RNG = np.random.default_rng(0)
VARIANCE = RNG.choice([0.0, 0.2, 2.5], 600)
X = pd.DataFrame(
    {"error": VARIANCE, "y": RNG.normal(PURE.simulate(600, None, random_state=0), VARIANCE**0.5)}
)
X.iloc[[5, 200, 201]] = np.nan
BARE = {"center": None, "penalty": 0}


class Uneven(StateSpacePAR):
    def update(self, params, **options):
        self["obs_cov"] = np.zeros((1, 1))
        super().update(np.r_[params, 0], **options)
        self["obs_cov"] = VARIANCE[None, None, :]


def test_it_agrees_with_statsmodels():
    model = pn.MaximumLikelihood(3, 2, noise_variance="error", **BARE).fit(X)
    params, theirs = model.results_.params.to_numpy()[:-1], Uneven(X["y"].to_numpy(), 3, 2)
    theirs.update(params)
    smoothed = theirs.ssm.smooth()
    assert model.results_.llf == pytest.approx(smoothed.llf)
    table = model.smooth(X)
    assert_allclose(table["mean"], smoothed.smoothed_state[0], atol=1e-7)
    assert_allclose(table["se"] ** 2, smoothed.smoothed_state_cov[0, 0], rtol=0.03, atol=1e-9)

    def cost(point):
        theirs.update(point)
        return -theirs.ssm.loglike()

    assert all(cost(params + step) > -smoothed.llf for step in np.r_[np.eye(7), -np.eye(7)] / 300)


@pytest.mark.parametrize("noise", ["gaussian", "outliers"])
def test_a_number_is_a_constant_column(noise):
    number = pn.MaximumLikelihood(3, 2, noise=noise, noise_variance=0.9).fit(X["y"])
    column = pn.MaximumLikelihood(3, 2, noise=noise, noise_variance="error").fit(
        X.assign(error=0.9)
    )
    assert_allclose(column.coef_, number.coef_, atol=1e-4)
    assert_allclose(column.results_.bse, number.results_.bse, rtol=1e-2, atol=1e-9)


def test_the_column_goes_through_a_search_updates_splitters_and_pickles():
    frame = X.assign(heat=np.cos(np.arange(600) ** 2))
    model = pn.AutoPAR(3, noise_variance="error", regressors="heat").fit(frame.iloc[:500])
    assert (model.order_, list(model.transform(frame))) == (2, ["y"])
    assert model.noise_variance_ == pytest.approx(X["error"][:500].mean())
    expected = model.forecast(2, frame, future=[0, 1])
    model = pickle.loads(pickle.dumps(model.update(frame.iloc[500:])))
    assert_allclose(model.forecast(2, future=[0, 1]), expected)
    told, untold = (
        cross_val_score(
            pn.MaximumLikelihood(3, 2, noise_variance=name), data, cv=TimeSeriesSplit(2)
        )
        for name, data in (("error", X), (None, X["y"]))
    )
    assert (told > untold).all()


@pytest.mark.parametrize("value", [np.nan, -1])
def test_an_observation_needs_a_variance(value):
    with pytest.raises(pn.DataError, match="at 7, beside an observed value"):
        pn.AutoPAR(3, noise_variance="error").fit(
            X.assign(error=X["error"].mask(X.index == 7, value))
        )


@pytest.mark.parametrize(
    ("estimator", "message"),
    [
        (pn.AutoPAR(3, noise_variance=-1), "0 or more"),
        (pn.AutoPAR(3, noise_variance=VARIANCE), "as a column"),
        (pn.AutoPAR(3, noise_variance="sigma"), "no column 'sigma'"),
        (pn.AutoPAR(3, noise_variance=1, boxcox="auto"), "Name the power"),
        (pn.MaximumLikelihood(3, noise=None, noise_variance=1), "without noise"),
        (pn.NoiseTest(pn.MaximumLikelihood(3, noise_variance=1)), "nothing to test"),
    ],
)
def test_refusals(estimator, message):
    with pytest.raises(pn.ParameterError, match=message):
        estimator.fit(X[["y"]])


def test_a_deviation_in_place_of_a_variance_is_noticed():
    with pytest.warns(pn.ParnoiseWarning, match=r"given is 0\.0095, .* at most 0\.000"):
        pn.MaximumLikelihood(3, 2, noise_variance=0.0095).fit(X["y"] / 100)
