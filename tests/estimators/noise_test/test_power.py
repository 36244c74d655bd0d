import numpy as np
import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn
from tests.helpers import CASE, PURE, allow_repairs


def test_power_rises_from_the_level_to_one():
    estimators = {"M3": pn.EIVJoint(order=2, center=None, autocovariance="complete")}
    curve = pn.power_curve(
        PURE, estimators, [0, 0.128, 0.8], 240, alpha=[0.05, 0.2], random_state=0
    )
    power = curve.pivot(index="noise_variance", columns="alpha", values="power")
    assert power.loc[0].tolist() == pytest.approx([0.05, 0.2], abs=0.04)
    assert power.loc[0.128, 0.05] == pytest.approx(0.64, abs=0.08)
    assert power.loc[0.8, 0.05] > 0.99


@pytest.mark.slow
@allow_repairs
@pytest.mark.filterwarnings("ignore::parnoise.SlowPartWarning")
@pytest.mark.parametrize(
    ("estimator", "noise", "options"),
    [
        (pn.EIV(3, 2), 0.2, {}),
        (pn.ConstrainedLS(3, 2), 0.8, {}),
        (pn.EIVJoint(3, 2), 0.2, {"alpha": 0.2, "alternative": "two-sided"}),
    ],
)
def test_the_power_of_a_test_is_that_of_running_it(estimator, noise, options):
    test = pn.NoiseTest(estimator, n_resamples=39, **options)
    series = pn.PARProcess(CASE.coef, 1, noise).simulate(240, 500, random_state=1).T
    full = np.mean([test.set_params(random_state=k).fit(y).reject_ for k, y in enumerate(series)])
    curve = pn.power_curve(PURE, test, noise, 240, n_series=600, random_state=0)
    assert curve["power"].item() == pytest.approx(full, abs=0.09)
    assert curve["alpha"].item() == test.alpha


@pytest.mark.slow
def test_a_short_series_keeps_the_level():
    """Without the correction of the null's variance for its parameters, 10% are rejected."""
    process, test = pn.PARProcess([[0.9], [-0.8], [0.8], [0.9]]), pn.NoiseTest(pn.EIVJoint())
    assert pn.power_curve(process, test, 0, 24, random_state=0)["power"].item() < 0.06


@pytest.mark.slow
def test_a_search_has_a_power_too_and_too_few_resamples_have_none():
    search = pn.NoiseTest(pn.AutoPAR(order=2, trend=None))
    tests = {"search": search, "few": pn.NoiseTest(pn.EIV(order=2), n_resamples=9)}
    curve = pn.power_curve(PURE, tests, [0, 0.8], 400, n_series=6, random_state=0)
    assert curve["power"].tolist() == pytest.approx([0, 1, 0, 0], abs=0.2)


def test_workers_do_not_change_the_curve():
    options = {"noise": "mixed", "n_series": 150, "n_resamples": 150, "random_state": 0}
    estimators = [pn.EIV(), pn.EIV(order=2), pn.NoiseTest(pn.EIV())]
    curves = [pn.power_curve(PURE, estimators, 0.3, 90, n_jobs=k, **options) for k in (1, 2)]
    assert_frame_equal(*curves)
    assert curves[0]["estimator"].nunique() == 3


def test_bad_studies_are_refused():
    with pytest.raises(pn.ParameterError, match="best_estimator_"):
        pn.power_curve(PURE, pn.AutoPAR(), [0], 240)
    with pytest.raises(pn.DataError, match="too short"):
        pn.power_curve(PURE, pn.EIV(), [0], 5)
