import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn

HOURS = pd.date_range("2024", periods=24 * 150, freq="h")
BASE = pd.Series(pn.PARProcess([[0.7]]).simulate(len(HOURS), random_state=0), HOURS)
FREE = HOURS.day_of_year % 10 == 0
DIP = -4 * (1 - np.cos(2 * np.pi * HOURS.hour.to_numpy() / 24))


@pytest.mark.slow
def test_a_holiday_reshapes_its_day_and_a_plain_effect_stays_plain():
    heat = np.random.default_rng(1).normal(size=len(HOURS))
    X = pd.DataFrame({"y": BASE + FREE * DIP + 2 * heat, "free": FREE, "heat": heat})
    model = pn.AutoPAR(regressors=["free", "heat"]).fit(X.iloc[:-24])
    future = X.iloc[-24:].assign(heat=0)
    found = model.forecast(24, future=future) - model.forecast(24, future=future.assign(free=False))
    assert found["mean"].to_numpy() == pytest.approx(DIP[:24], abs=0.6)
    results = model.results_
    assert results.notes[0].startswith("The effect of free differs")
    assert abs(results.params["free"] + 4) < 3 * results.bse["free"] < 1
    assert results.components.sum(axis=1).to_numpy() == pytest.approx(X["y"].iloc[:-24])


@pytest.mark.parametrize("dtype", ["category", object, "string"])
def test_labels_act_as_their_dummies(dtype):
    kind = pd.Series(np.resize(list("aaaabbc"), len(HOURS)), HOURS, dtype)
    b, c = kind.isin(["b"]), kind.isin(["c"])
    X = pd.DataFrame({"y": BASE + 2.0 * b - 1.0 * c, "kind": kind})
    dummies = X[["y"]].assign(b=b, c=c)
    ours = pickle.loads(pickle.dumps(pn.ClassicalYW(regressors="kind").fit(X.iloc[:-9])))
    plain = pn.ClassicalYW(regressors=["b", "c"]).fit(dummies.iloc[:-9])
    assert ours.results_.params[["kind=b", "kind=c"]].tolist() == pytest.approx([2, -1], abs=0.15)
    assert_frame_equal(
        ours.update(X.iloc[-9:-3]).forecast(3, future=X["kind"].iloc[-3:]),
        plain.update(dummies.iloc[-9:-3]).forecast(3, future=dummies.iloc[-3:]),
    )
    with pytest.raises(pn.DataError, match="'z' at"):
        ours.forecast(3, future=X.iloc[-3:].assign(kind="z"))
