import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import parnoise as pn
from tests.helpers import CASE, dated

Y = CASE.simulate(900, random_state=1) + np.tile([0, 20, 40], 300)
MODEL = pn.EIVJoint(3, 2).fit(Y[:601])


def test_an_array_that_begins_alike_is_the_training_series():
    edited = Y.copy()
    edited[[0, 3]], edited[50] = np.nan, 0
    assert_allclose(MODEL.predict(Y)[:601], MODEL.results_.fittedvalues)
    assert_allclose(MODEL.predict(Y.astype(np.float32)), MODEL.predict(Y), atol=1e-4)
    assert_allclose(MODEL.predict(edited)[100:], MODEL.predict(Y)[100:], atol=1e-6)


def test_any_other_array_continues_it():
    assert_allclose(MODEL.predict(Y[601:]), MODEL.predict(Y)[601:])
    assert_allclose(MODEL.transform(Y[601:]), MODEL.transform(Y)[601:])
    assert list(MODEL.forecast(2, Y[601:]).index) == [900, 901]


def test_a_large_offset_does_not_make_all_arrays_alike():
    model = pn.EIVJoint(3, 2).fit(Y[:601] + 1e9)
    assert_allclose(model.predict(Y[601:] + 1e9) - 1e9, MODEL.predict(Y[601:]), atol=1e-3)


def test_start_marks_a_new_series():
    predicted = MODEL.predict(Y[302:], start=2)
    assert predicted[0] == MODEL.seasonal_mean_[2]
    assert_allclose(predicted[90:], MODEL.predict(pd.Series(Y)[302:])[90:])


def test_a_new_bare_series_does_not_inherit_dates_or_clock_changes():
    hours = pd.date_range("2024-03-25", periods=900, freq="h", tz="Europe/Warsaw")
    model = pn.ClassicalYW().fit(dated(hours, 100 * hours.hour))
    new = 100.0 * (np.arange(5, 905) % 24)
    assert_allclose(model.predict(new, start=5), new, atol=5)
    assert list(model.forecast(1, new, start=5).index) == [900]


def test_start_in_fit_names_the_first_season():
    model = pn.EIVJoint(3, 2).fit(Y[1:], start=1)
    assert_allclose(model.coef_, pn.EIVJoint(3, 2).fit(pd.Series(Y)[1:]).coef_)
    with pytest.raises(pn.ParameterError, match="start"):
        model.predict(Y, start=3)


def test_rows_in_the_wrong_seasons_are_moved_to_the_right_ones():
    with pytest.warns(pn.AlignmentWarning, match="1 step before row 0"):
        found = MODEL.predict(Y[302:])
    assert_allclose(found[90:], MODEL.predict(Y[302:], start=2)[90:])


def test_dates_show_gaps_to_a_model_that_knows_none():
    y = pd.Series(Y, pd.date_range("2020", periods=900))
    gappy = y.drop(y.index[700])
    assert_allclose(
        MODEL.predict(gappy), MODEL.predict(gappy.asfreq("D").to_numpy())[y.index != y.index[700]]
    )
