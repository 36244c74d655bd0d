import copy
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_series_equal

import parnoise as pn
from tests.helpers import dated

Y = dated(pd.date_range("2020", periods=500, name="day"))


def test_the_model_shows_and_draws_what_it_holds():
    model = pn.EIVJoint(1, 1).fit(Y.iloc[:400]).update(Y.iloc[410:])
    held = Y.mask(Y.index.isin(Y.index[400:410]))
    assert_series_equal(model.observed_, held, check_freq=False, check_index_type=False)
    past, ahead = pn.plots.plot_forecast(model, 5, last=20, ax=Figure().subplots()).lines
    assert_allclose(past.get_ydata(), Y.iloc[-20:])
    assert_allclose(ahead.get_ydata(), model.forecast(5)["mean"])


@pytest.mark.filterwarnings("ignore:The new rows replace")
def test_a_copy_has_a_history_of_its_own():
    frame = Y.to_frame().assign(heat=np.cos(np.arange(500) ** 2))
    model = pn.ClassicalYW(regressors="heat").fit(frame.iloc[:400]).update(frame.iloc[400:450])
    other, before = copy.copy(model), model.forecast(3, future=frame)
    model.update(frame.iloc[440:460] + 1)
    assert_allclose(other.forecast(3, future=frame), before)


@pytest.fixture
def restless_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    yield
    sys.setswitchinterval(interval)


@pytest.mark.usefixtures("restless_threads")
def test_threads_that_forecast_at_once_agree():
    model = pn.EIVJoint(1, 1).fit(Y.iloc[:460])
    with ThreadPoolExecutor(4) as pool:
        for stop in range(461, 500):
            model.update(Y.iloc[stop - 1 : stop])
            expected = model.forecast(1, Y.iloc[:stop])
            for found in pool.map(model.forecast, [1] * 4):
                assert_allclose(found, expected)
