"""Small seeded series, one of each kind that a feature was built for. A new kind adds one row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter

DAYS = pd.date_range("2022-01-03", periods=420, name="time")
HOURS = pd.date_range("2023-05-01", periods=24 * 28, freq="h", name="time")


class Kind(NamedTuple):
    """A series, and what a user would tell the library and the command about it."""

    X: Any  # a Series, or a DataFrame whose first column is the series
    every: Any
    settings: dict = {}  # noqa: RUF012 - never changed
    flags: tuple = ()
    stamps: str = "start"

    @property
    def y(self):
        return self.X.iloc[:, 0] if self.X.ndim == 2 else self.X

    def blanked(self, rows):
        """Return X without the series' readings in some rows."""
        y = self.y.copy()
        y.iloc[rows] = np.nan
        return self.X.assign(y=y) if self.X.ndim == 2 else y

    def write(self, path, rows=slice(None)):
        """Save rows as a user's file has them."""
        table = pd.DataFrame(self.X.iloc[rows])
        if self.stamps == "end":
            starts = table.index - pd.Timedelta("1h")
            table.index = pd.MultiIndex.from_arrays(
                [starts.strftime("%Y-%m-%d"), starts.hour + 1], names=["date", "hour"]
            )
        table.to_csv(path)
        return path


def _wander(n, memory=0.7, seed=0):
    return lfilter([1], [1, -memory], np.random.default_rng(seed).standard_normal(n + 100))[100:]


def _on(index, values):
    return pd.Series(np.round(values, 2), index, name="y", dtype=float)


def _plain(index):
    """Return a level of 50, with a rhythm on the local clock."""
    rhythm = 4 * np.sin(np.pi * index.hour / 12) + index.day_of_week % 3
    return _on(index, 50 + rhythm + 2 * _wander(len(index)))


def _around(day):
    start = pd.Timestamp(day) - pd.Timedelta(days=26)
    return pd.date_range(start, periods=len(HOURS), freq="h", tz="Europe/Berlin", name="time")


def _kinds():
    rng, days, hours = np.random.default_rng(0), len(DAYS), len(HOURS)
    sun = np.sin(np.pi * (HOURS.hour.to_numpy() - 6) / 12).clip(0)
    on = np.isin(np.arange(hours), rng.choice(hours - 3, 30, replace=False)[:, None] + [0, 1, 2])
    heat = 3 * _wander(days, seed=1)
    heated = pd.DataFrame({"y": _plain(DAYS) + heat.round(2), "heat": heat.round(2)})
    heated.iloc[[100, 101, 250]] = np.nan
    turns = np.cumsum(1 + 0.02 * np.sin(np.arange(1000) / 200)) / 12.3
    shake = 2 * np.cos(2 * np.pi * turns) + _wander(1000, 0.5)
    shaft = pd.DataFrame({"y": shake.round(3), "turns": turns.round(6)}).rename_axis("sample")
    return {
        "rain": Kind(_on(DAYS, 9 * np.maximum(_wander(days, 0.4) - 0.4, 0) ** 1.5), "W"),
        "small counts": Kind(_on(DAYS, rng.poisson(0.6, days)), "W"),
        "solar nights": Kind(_on(HOURS, sun * (5 + 0.3 * _wander(hours, 0.9))), "D"),
        "shut on Sundays": Kind(_plain(DAYS) * (DAYS.day_of_week < 6), "W"),
        "opening hours": Kind(_plain(HOURS[(HOURS.hour >= 8) & (HOURS.hour < 18)]), "D"),
        "working days": Kind(_plain(DAYS[DAYS.day_of_week < 5]), "W"),
        "three days a week": Kind(_plain(DAYS[DAYS.day_of_week.isin([0, 2, 4])]), "W"),
        "clocks go forward": Kind(_plain(_around("2023-03-26")), "D"),
        "clocks go back": Kind(_plain(_around("2023-10-29")), "D"),
        "hour-ending stamps": Kind(_plain(HOURS + pd.Timedelta("1h")), "D", stamps="end"),
        "rests on 100": Kind(_on(HOURS, np.minimum(96 + 3 * _wander(hours, 0.8), 100)), "D"),
        "on/off load": Kind(_on(HOURS, 0.3 + 5 * on + rng.normal(0, 0.02, hours)), "D"),
        "negative prices": Kind(_plain(HOURS).sub(47).round(2), "D"),
        "long gaps": Kind(_plain(DAYS).mask(np.arange(days) // 60 % 3 == 1), "W"),
        "regressor with blanks": Kind(
            heated, "W", {"regressors": ["heat"]}, ("--column", "y", "--regressor", "heat")
        ),
        "shaft": Kind(shaft, 20, {"phase": "turns"}, ("--column", "y", "--phase", "turns")),
    }


GALLERY = _kinds()
