"""Rows without times go where one rule puts them, whatever their values."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import parnoise as pn
from tests.helpers import dated

Y = pn.PARProcess([[0.6]]).simulate(520, random_state=3)
RAIN = np.r_[np.zeros(20), np.maximum(Y[20:500], 0)]


def next_step(model, X=None, **options):
    return model.forecast(1, X, **options).index[0]


def test_a_dry_spell_follows_the_last_row():
    model = pn.ClassicalYW(2).fit(RAIN)
    assert next_step(model, np.zeros(15)) == 515
    assert next_step(model, np.zeros(15), start=0) == 15
    assert next_step(model.update(np.zeros(15))) == 515


def test_update_takes_only_the_new_rows_of_a_repeated_history():
    model = pn.ClassicalYW(2).fit(Y[:500])
    assert next_step(model.update(Y)) == 520
    assert next_step(pn.ClassicalYW(2).fit(Y[:500]).update(pd.Series(Y))) == 520


@pytest.mark.slow
@pytest.mark.parametrize("y", [Y, Y.round(1), (Y > 0) * 1.0], ids=["exact", "rounded", "binary"])
@settings(max_examples=10, deadline=None, derandomize=True)
@given(rows=st.sets(st.integers(0, 499), max_size=3))
def test_a_history_is_recognised_despite_corrections(y, rows):
    corrected = y.copy()
    corrected[list(rows)] += 1
    assert next_step(pn.ClassicalYW(2).fit(y[:500]), corrected) == 520


def test_a_steady_pattern_is_not_taken_for_the_history():
    y = np.tile([0.0, 4, 9, 2], 150)
    y[[101, 202, 303, 404]] += 1
    assert next_step(pn.ClassicalYW(4).fit(y[:500]), y[500:]) == 600


def test_start_without_rows_is_not_ignored_in_silence():
    with pytest.warns(pn.AlignmentWarning, match="Pass X"):
        pn.ClassicalYW(2).fit(Y).forecast(1, start=1)


def test_a_future_may_begin_with_the_history():
    frame = dated(pd.date_range("2020", periods=520), 2 * Y).to_frame().assign(heat=Y)
    model = pn.ClassicalYW(regressors="heat").fit(frame.iloc[:500])
    expected = model.forecast(20, future=frame)
    assert_allclose(model.forecast(20, future=Y), expected)
    assert_allclose(model.forecast(5, future=Y[500:]), expected.iloc[:5])
    with pytest.raises(pn.DataError, match="future has 510 rows"):
        model.forecast(20, future=Y[:510])


@pytest.mark.parametrize("labels", [["a", "b"], [7, 8]])
def test_the_remedy_for_a_long_frame_works(labels):
    days = pd.date_range("2020", periods=260)
    X = pd.DataFrame({"site": np.repeat(labels, 260), "day": days.append(days), "flow": Y})
    with pytest.raises(pn.DataError, match="long format") as refusal:
        pn.ClassicalYW().fit(X)
    wide = eval(str(refusal.value).split(": ")[-1].rstrip("."), {"X": X})
    assert list(pn.ClassicalYW().fit(wide).results_) == labels
