import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

import parnoise as pn

Z = pn.PARProcess([[0.8], [0.4]], 0.1, 0.03).simulate(1500, random_state=0) + 3


def test_the_logarithm_gives_log_normal_answers():
    model, plain = pn.MaximumLikelihood(2, boxcox=0).fit(np.exp(Z)), pn.MaximumLikelihood(2).fit(Z)
    ours, logs = model.forecast(3), plain.forecast(3)
    law = stats.lognorm(logs["se"], scale=np.exp(logs["mean"]))
    assert_allclose(model.coef_, plain.coef_, rtol=1e-6)
    assert_allclose(
        ours[["mean", "se", "median"]].T, [law.mean(), law.std(), law.median()], rtol=1e-6
    )
    assert_allclose(ours[["lower", "upper"]], np.exp(logs[["lower", "upper"]]), rtol=1e-6)
    assert model.score(np.exp(Z)) == pytest.approx(plain.score(Z) - Z.mean())
    assert_allclose(model.results_.components.sum(axis=1), Z)
    assert_allclose(model.transform(np.exp(Z)), model.smooth(np.exp(Z))["mean"])
    assert_allclose(model.predict(np.exp(Z)).mean(), np.exp(Z).mean(), rtol=0.01)


def test_the_square_root_has_its_closed_form_mean():
    ours = pn.EIVJoint(2, boxcox=0.5).fit(special.inv_boxcox(Z, 0.5)).forecast(3)
    roots = pn.EIVJoint(2).fit(Z).forecast(3)
    assert_allclose(ours["mean"], (1 + roots["mean"] / 2) ** 2 + roots["se"] ** 2 / 4)


@pytest.mark.slow
@pytest.mark.parametrize("cls", [pn.ClassicalYW, pn.AutoPAR])
def test_auto_finds_each_columns_power(cls):
    frame = pd.DataFrame({"log": np.exp(Z), "root": (Z - 1) ** 2, "signed": Z - 3})
    model = cls(2, boxcox="auto").fit(frame)
    assert_allclose(model.boxcox_, [0, 0.5, np.nan])
    assert_allclose(*(model.forecast(2)["signed", name] for name in ("mean", "median")))


def test_a_value_that_is_not_positive_is_named():
    with pytest.raises(pn.DataError, match=r"positive values.*row 5"):
        pn.EIV(2, boxcox=0).fit(np.where(np.arange(1500) == 5, 0, Z))


POSITIVE = 8 + pn.PARProcess([[0.6]]).simulate(400, random_state=0)


@pytest.mark.parametrize("power", [-1, -0.5, 0.5, 2])
@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_a_power_works_in_any_unit(power, unit):
    plain, scaled = (pn.ClassicalYW(2, boxcox=power).fit(POSITIVE * k) for k in (1, unit))
    assert_allclose(scaled.forecast(3) / unit, plain.forecast(3))
    assert scaled.results_.llf == pytest.approx(plain.results_.llf - 400 * np.log(unit))
    assert_allclose(plain.seasonal_mean_, special.boxcox(POSITIVE, power).reshape(-1, 2).mean(0))


def test_zeros_take_the_power_that_their_refusal_names():
    counts = np.random.default_rng(0).poisson(2, 400)
    with pytest.raises(pn.DataError, match=r"boxcox=0\.5"):
        pn.ClassicalYW(2, boxcox=0).fit(counts)
    model = pn.ClassicalYW(2, boxcox=0.5).fit(counts)
    assert np.isfinite(model.score(counts))
    assert model.forecast(5)["mean"].iloc[-1] == pytest.approx(counts[::2].mean(), rel=0.1)


@pytest.mark.parametrize("method", ["forecast", "simulate"])
def test_leaving_the_range_of_a_negative_power_is_said(method):
    model = pn.ClassicalYW(1, boxcox=-1, trend="linear").fit(1 / (POSITIVE + np.arange(400, 0, -1)))
    with pytest.warns(pn.ParnoiseWarning, match="upper bound"):
        getattr(model, method)(50)
