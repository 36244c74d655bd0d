"""The command's data: a file or an example, with any regressors."""

from argparse import Namespace
from typing import NamedTuple

import numpy as np
import pandas as pd

import parnoise as pn


class Data(NamedTuple):
    """A series, where it is from, and its regressors on its own rows and after them."""

    series: pd.Series
    source: str
    regressors: pd.DataFrame | None = None
    future: pd.DataFrame | None = None
    noise_variance: pd.Series | None = None


def load(options: Namespace) -> Data:
    """Read the file, or make the example."""
    if options.example == "paper":
        options.period = 3 if options.period is None else options.period
        process = pn.PARProcess([[0.6, -0.8], [-0.9, 1.4], [-0.5, 0.7]], noise_variance=0.8)
        series = pd.Series(process.simulate(240, random_state=options.seed), name="Case 1")
        return Data(
            series=series,
            source="the paper's Case 1, simulated (period 3, order 2, noise variance 0.8)",
        )
    if options.file is None:
        from statsmodels.datasets import elnino

        table = elnino.load_pandas().data.set_index("YEAR")
        months = pd.date_range(f"{table.index[0]:.0f}-01", periods=table.size, freq="MS")
        series = pd.Series(table.to_numpy().ravel(), months, name="Sea temperature")
        return Data(
            series=series,
            source="monthly El Nino sea surface temperatures (NOAA, through statsmodels)",
        )

    series = _without_closed_times(_read(options, options.column), options.period)
    variance = None
    if isinstance(options.noise_variance, str):
        variance = _read(options, options.noise_variance).rename(options.noise_variance)
        if variance.reindex(series.index).equals(series):
            raise pn.ParameterError("--column and --noise-variance must name different columns.")
    if not options.regressor:
        return Data(series=series, source=options.file.name, noise_variance=variance)
    table = pd.concat([_read(options, name) for name in options.regressor], axis=1)
    table.columns = [
        str(column or asked) for column, asked in zip(table, options.regressor, strict=True)
    ]
    if series.name in table or table.columns.has_duplicates:
        raise pn.ParameterError("--column and each --regressor must name different columns.")
    series, last = series.loc[: series.last_valid_index()], series.last_valid_index()
    known = table.notna().all(axis=1).reindex(series.index, fill_value=False)
    if (series.notna() & ~known).any():
        time = (series.notna() & ~known).idxmax()
        raise pn.DataError(
            f"The regressor {table.loc[time].isna().idxmax()!r} has no value at {time}. Fill that "
            "cell, or delete its row."
        )
    future = table[table.index > last]
    future = future[future.notna().all(axis=1).cummin()]
    return Data(
        series=series[known],
        source=options.file.name,
        regressors=table.loc[series.index[known]],
        future=future,
        noise_variance=variance,
    )


def _read(options: Namespace, column: str | None) -> pd.Series:
    names = "dayfirst", "decimal", "timezone", "encoding", "sheet", "step"
    return pn.read_series(
        options.file,
        column,
        time=options.time and [name.strip() for item in options.time for name in _names(item)],
        where=dict(options.where or []),
        na_values=options.na,
        **{name: getattr(options, name) for name in names},
    )


def _without_closed_times(series: pd.Series, period: object) -> pd.Series:
    """Drop the hours or the weekdays that a file lists but always leaves blank."""
    index = series.index
    if period or not isinstance(index, pd.DatetimeIndex) or not series.hasnans:
        return series
    wall = index.tz_localize(None)
    slot = wall - wall.normalize() if (wall != wall.normalize()).any() else wall.day_of_week
    groups = series.groupby(slot.to_numpy())
    return series[(groups.transform("count") > 0) | (groups.transform("size") < 5)]


def _names(item: str) -> list[str]:
    return item.split(",") if item else []


def logarithm(series: pd.Series) -> pd.Series:
    """Return what --log models."""
    faulty = series[series <= 0]
    if len(faulty):
        raise pn.DataError(
            f"--log needs positive values, and {len(faulty)} are not: the first is "
            f"{faulty.iloc[0]:g} at {faulty.index[0]}. Leave --log out, or make such values gaps "
            f"with --na={faulty.iloc[0]:g}."
        )
    return np.log(series)
