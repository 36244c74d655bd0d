import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn
from tests.helpers import PURE


def test_power_rises_from_the_level_to_one():
    estimators = {"M3": pn.EIVJoint(order=2, center=None, autocovariance="complete")}
    curve = pn.power_curve(
        PURE, estimators, [0, 0.128, 0.8], 240, alpha=[0.05, 0.2], random_state=0
    )
    power = curve.pivot(index="noise_variance", columns="alpha", values="power")
    assert power.loc[0].tolist() == pytest.approx([0.05, 0.2], abs=0.04)
    assert power.loc[0.128, 0.05] == pytest.approx(0.64, abs=0.08)
    assert power.loc[0.8, 0.05] > 0.99


def test_workers_do_not_change_the_curve():
    options = {"noise": "mixed", "n_series": 150, "n_resamples": 150, "random_state": 0}
    curves = [
        pn.power_curve(PURE, [pn.EIV(), pn.EIV(order=2)], 0.3, 90, n_jobs=k, **options)
        for k in (1, 2)
    ]
    assert_frame_equal(*curves)
    assert curves[0]["estimator"].nunique() == 2


def test_bad_studies_are_refused():
    with pytest.raises(pn.ParameterError, match="best_estimator_"):
        pn.power_curve(PURE, pn.AutoPAR(), [0], 240)
    with pytest.raises(pn.DataError, match="too short"):
        pn.power_curve(PURE, pn.EIV(), [0], 5)
