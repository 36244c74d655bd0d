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


@pytest.mark.parametrize("cls", [pn.ClassicalYW, pn.AutoPAR])
def test_auto_finds_each_columns_power(cls):
    frame = pd.DataFrame({"log": np.exp(Z), "root": (Z - 1) ** 2, "signed": Z - 3})
    model = cls(2, boxcox="auto").fit(frame)
    assert_allclose(model.boxcox_, [0, 0.5, np.nan])
    assert_allclose(*(model.forecast(2)["signed", name] for name in ("mean", "median")))


def test_a_value_that_is_not_positive_is_named():
    with pytest.raises(pn.DataError, match=r"positive values.*row 5"):
        pn.EIV(2, boxcox=0).fit(np.where(np.arange(1500) == 5, 0, Z))
