"""`update` names rows that may be a mistake, and is silent on all others."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn
from tests.gallery import GALLERY
from tests.helpers import allow_repairs

Y = GALLERY["negative prices"].y + 50
OLD, DAY = Y.iloc[:-24], Y.iloc[-24:]


@pytest.mark.parametrize("estimator", [pn.AutoPAR(), pn.ClassicalYW(boxcox=0)], ids=repr)
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (DAY.shift(30, freq="D"), "jump 721 steps"),
        (DAY.rename({DAY.index[-1]: DAY.index[-1] + pd.Timedelta(days=9)}), "jump 217 steps"),
        (DAY / 1000, "improbable.*24 of 24 readings"),
        (Y.iloc[-30:] + 0.5, "replace 6 stored readings"),
        (DAY.shift(2, freq="D").iloc[:1].combine_first(DAY.iloc[:1]), "48 or more steps apart"),
    ],
    ids=["month", "stray row", "unit", "revision", "longer step"],
)
def test_a_doubt_is_named_and_the_rows_are_taken_in(estimator, rows, words):
    with pytest.warns(pn.ParnoiseWarning, match=words):
        model = estimator.fit(OLD).update(rows)
    assert model.observed_[rows.index].equals(rows)


def test_a_lost_day_and_the_same_readings_again_are_no_cause_for_a_word():
    model = pn.AutoPAR().fit(Y.iloc[:-72]).update(Y.iloc[-48:-24]).update(Y)
    assert model.observed_.equals(Y)


def test_blank_rows_off_the_schedule_are_passed_over():
    y = GALLERY["opening hours"].y
    model = pn.ClassicalYW().fit(y.iloc[:-20]).update(y.iloc[-20:].asfreq("h"))
    assert model.observed_.equals(y)
    night = pd.Series(np.nan, y.index[-1] + pd.to_timedelta([2, 3], "h"))
    assert model.update(night).observed_.equals(y)


@pytest.mark.parametrize("name", ["clocks go forward", "clocks go back"])
@pytest.mark.parametrize("named", [True, False])
def test_a_model_of_one_offset_follows_the_clocks_when_they_change(name, named):
    y = GALLERY[name].y
    old, new = (part.tz_convert(f"{part.index[0]:%z}") for part in (y.iloc[:-72], y.iloc[-24:]))
    with pytest.warns(pn.ParnoiseWarning, match="time zone Europe/Berlin"):
        model = pn.AutoPAR().fit(old).update(y.iloc[-24:] if named else new)
    expected = pn.AutoPAR().fit(y.iloc[:-72]).update(new).forecast(24)
    for each in model, model.best_estimator_:
        assert_frame_equal(each.forecast(24).tz_convert("UTC"), expected.tz_convert("UTC"))


def test_rows_that_were_only_converted_leave_the_zone_alone():
    model = pn.ClassicalYW().fit(OLD.tz_localize("+01:00"))
    for rows, zone in (DAY.iloc[:12], "UTC"), (DAY.iloc[12:], "Asia/Tokyo"):
        model.update(rows.tz_localize("+01:00").tz_convert(zone))
    assert str(model.forecast(1).index[0]).endswith("+01:00")


@allow_repairs
def test_a_moment_estimator_screens_its_new_rows():
    day = DAY.mask(DAY.index.hour == 5, 9000)
    with pytest.warns(pn.ParnoiseWarning, match="9000"):
        model = pn.EIVJoint(screen="auto").fit(OLD).update(day)
    assert model.screen_.summary_frame().query("kind == 'spike'")["reading"].tolist() == [9000]
    expected = pn.EIVJoint().fit(OLD).smooth(Y.mask(Y.index == day.idxmax()))
    assert_frame_equal(model.smooth(), expected, check_freq=False)
