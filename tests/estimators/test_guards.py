"""`update` refuses rows that are a mistake, names those that may be, and is silent on others."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import parnoise as pn
from tests.gallery import GALLERY
from tests.helpers import allow_repairs, data_file

Y = GALLERY["negative prices"].y + 50
OLD, DAY = Y.iloc[:-24], Y.iloc[-24:]


@pytest.mark.slow
@pytest.mark.parametrize("estimator", [pn.AutoPAR(), pn.ClassicalYW(boxcox=0)], ids=repr)
@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (DAY.shift(30, freq="D"), "jump 721 steps"),
        (DAY.rename({DAY.index[-1]: DAY.index[-1] + pd.Timedelta(days=9)}), "jump 217 steps"),
        (Y.iloc[-30:] + 0.5, "replace 6 stored readings"),
    ],
    ids=["month", "stray row", "revision"],
)
def test_a_doubt_is_named_and_the_rows_are_taken_in(estimator, rows, words):
    with pytest.warns(pn.ParnoiseWarning, match=words):
        model = estimator.fit(OLD).update(rows)
    assert model.observed_[rows.index].equals(rows)


MISTAKES = {
    "a thousandth": (DAY / 1000, "another unit"),
    "a thousandfold": (DAY * 1000, "another unit"),
    "the whole record's unit": (Y * 1000, "another unit"),
    "Fahrenheit": (1.8 * DAY + 100, "another unit"),
    "next year": (DAY.shift(365, freq="D"), "wrong year"),
    "another series": (
        OLD.iloc[-100:].sample(frac=1, random_state=0).set_axis(OLD.index[-100:]),
        "resemble",
    ),
    "daily means": (
        DAY.shift(2, freq="D").iloc[:1].combine_first(DAY.iloc[:1]),
        "48 or more steps",
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
@pytest.mark.parametrize("estimator", [pn.AutoPAR(), pn.ClassicalYW(boxcox=0)], ids=repr)
@pytest.mark.parametrize("name", MISTAKES)
def test_a_mistake_is_refused_unless_forced(estimator, name):
    (rows, words), model = MISTAKES[name], estimator.fit(OLD)
    with pytest.raises(pn.DataError, match=f"{words}.*force=True"):
        model.update(rows)
    assert model.observed_.equals(OLD)
    assert model.update(rows, force=True).observed_[rows.index].equals(rows)


@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
def test_a_shift_that_begins_among_the_new_rows_is_taken():
    rows = DAY + 1000 * (np.arange(24) > 5)
    assert pn.ClassicalYW().fit(OLD).update(rows).observed_[rows.index].equals(rows)


def test_rows_in_a_gap_are_judged_too():
    model = pn.ClassicalYW().fit(Y.iloc[:-48]).update(DAY)
    with pytest.raises(pn.DataError, match="another unit"):
        model.update(Y.iloc[-48:-24] * 1000)
    with pytest.raises(pn.DataError, match="another unit"):
        model.update(Y.iloc[[-30]] / 1000)


def test_one_row_of_last_year_is_refused_and_a_correction_is_not():
    y = pd.Series(np.random.default_rng(0).normal(size=800), pd.date_range("2021", periods=800))
    model = pn.ClassicalYW().fit(y)
    with pytest.raises(pn.DataError, match="wrong year"):
        model.update(y.iloc[[-365]] + 1)
    with pytest.warns(pn.ParnoiseWarning, match="replace 1 stored"):
        model.update(y.iloc[[-300]] + 1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::parnoise.ParnoiseWarning")
@pytest.mark.parametrize(
    ("file", "column", "size"),
    [("beijing_pm10_hourly.csv", "Dongsi", 24), ("delaware_flow_monthly.csv", "USGS-01440000", 1)],
)
def test_real_smog_and_floods_are_taken(file, column, size):
    y = pn.read_series(data_file(file), column).iloc[: 400 * size]
    model = pn.ClassicalYW().fit(y.iloc[: 60 * size])
    for start in range(60 * size, len(y), size):
        model.update(y.iloc[start : start + size])
    assert model.observed_.max() == y.max() > y.iloc[: 60 * size].max()


def test_a_lost_day_and_the_same_readings_again_are_no_cause_for_a_word():
    model = pn.AutoPAR().fit(Y.iloc[:-72]).update(Y.iloc[-48:-24]).update(Y)
    assert model.observed_.equals(Y)


def test_blank_rows_off_the_schedule_are_passed_over():
    y = GALLERY["opening hours"].y
    model = pn.ClassicalYW().fit(y.iloc[:-20]).update(y.iloc[-20:].asfreq("h"))
    assert model.observed_.equals(y)
    night = pd.Series(np.nan, y.index[-1] + pd.to_timedelta([2, 3], "h"))
    assert model.update(night).observed_.equals(y)


@pytest.mark.slow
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


def test_a_day_in_another_unit_is_refused_even_if_the_screen_would_drop_most_of_it():
    hours = pd.date_range("2024-01-01", periods=24 * 40, freq="h")
    y = pd.Series(
        np.exp(3 + pn.PARProcess([[0.9]], 0.2).simulate(len(hours), random_state=0)), hours
    )
    day = y[-24:].copy()
    day.iloc[3:9] = np.linspace(0.3, 0.4, 6)
    with pytest.raises(pn.DataError, match="another unit"):
        pn.AutoPAR(order=1).fit(y[:-24]).update(1000 * day)
