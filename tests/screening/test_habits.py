"""What recurs dozens of times is kept, and what no test could judge is said."""

import numpy as np
import pandas as pd
import pytest

import parnoise as pn


def load(count, rows, n=6000, level=None, seed=0):
    """Return a standby with bursts of so many rows, and where they are."""
    rng = np.random.default_rng(seed)
    starts = rng.choice(np.arange(20, n - 20, 12), count, replace=False)
    on = np.isin(np.arange(n), starts[:, None] + np.arange(rows))
    running = rng.normal(900, 30, n) if level is None else level
    return np.where(on, running, rng.normal(40, 1, n)), on


@pytest.mark.parametrize(
    "options",
    [
        {"count": 30, "rows": 3},
        {"count": 30, "rows": 2, "level": 900},
        {"count": 90, "rows": 1},
        {"count": 200, "rows": 5},
    ],
    ids=str,
)
def test_a_load_that_recurs_is_kept_and_a_gross_fault_beside_it_is_not(options):
    y = load(**options)[0]
    y[10 + 12 * 200] = 50_000
    screen = pn.FaultScreen().fit(y)
    assert list(np.flatnonzero(np.isnan(screen.transform(y)))) == [10 + 12 * 200]
    assert screen.flags(np.array([40.5, 39.0, 905.0]))[-1] == "ok"


@pytest.mark.parametrize(
    "options",
    [
        {"count": 8, "rows": 3},
        {"count": 30, "rows": 1},
        *({"count": 40, "rows": 2, "level": code} for code in (-9999, 0, 999.9)),
    ],
    ids=str,
)
def test_few_bursts_rare_glitches_and_codes_stay_faults(options):
    y, on = load(**options)
    assert (np.isnan(pn.FaultScreen().fit_transform(y)) == on).all()


@pytest.mark.parametrize("y", [np.r_[1:7, 9999, 1:5], np.full(100, 3.0)], ids=["short", "flat"])
def test_readings_that_could_not_be_tested_are_named(y):
    with pytest.warns(pn.ParnoiseWarning, match="too few times to be tested"):
        screen = pn.FaultScreen().fit(y)
    assert "are flagged" in " ".join(screen.summary().as_text().split())


def calm(index, seed=0):
    return pd.Series(20 + pn.PARProcess([[0.8]]).simulate(len(index), random_state=seed), index)


HOURS = pd.date_range("2023-03-01", periods=24 * 90, freq="h")


@pytest.mark.parametrize("code", [-9999, 999.9, 6999, -200, -1])
def test_a_code_at_one_hour_of_many_nights_is_no_habit(code):
    y = calm(HOURS)
    coded = (HOURS.hour == 5) & (np.random.default_rng(0).random(len(y)) < 0.5)
    screen = pn.FaultScreen().fit(y.mask(coded, code)[:-240])
    assert (screen.transform(y.mask(coded, code)).isna() == coded).all()


@pytest.mark.parametrize(("hours", "height"), [([3], 20), ([3], -300), ([7, 19], 80)])
def test_a_daily_peak_is_kept_and_hides_no_spike_at_another_hour(hours, height):
    y = calm(HOURS) + height * HOURS.hour.isin(hours)
    y["2023-04-04 12:00"] += 40
    assert list(y.index[pn.FaultScreen().fit_transform(y).isna()]) == [
        pd.Timestamp("2023-04-04 12")
    ]


@pytest.mark.parametrize("date", ["01-01", "02-28", "03-01", "07-14", "12-25", "12-31"])
@pytest.mark.parametrize("first", ["2018", "2021"])
def test_a_date_keeps_its_habit_in_a_leap_year(date, first):
    days = pd.date_range(f"{first}-01-10", periods=1461)
    y = calm(days) + 40 * (days.strftime("%m-%d") == date)
    assert pn.FaultScreen().fit_transform(y).notna().all()


@pytest.mark.filterwarnings("ignore")
def test_readings_that_no_test_judged_are_untested_but_codes_are_set_aside():
    y = np.zeros(300)
    y[[10, 90, 200, 250]] = 4, -999, 7, 1
    model = pn.AutoPAR(1).fit(y)
    assert model.flags_[90] == "spike" and set(np.delete(model.flags_, 90)) <= {
        "untested",
        "suspect",
    }
    assert 0 <= model.update([0, 9999.0]).forecast(1)["mean"].iloc[0] < 1
    assert set(pn.EIV(1).fit(calm(HOURS)).flags_) == {"untested"}


@pytest.mark.filterwarnings("ignore")
def test_the_open_position_of_a_valve_is_no_code():
    y = 99.0 * (np.arange(600) // 20 % 2)
    assert not np.isnan(pn.FaultScreen().fit_transform(y)).any()
