"""From draws of a series to the figures that people decide by."""

import re
from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from parnoise._checks import (
    check_choice,
    check_integer,
    check_limits,
    check_quantiles,
    check_real,
    warn,
)
from parnoise._typing import Array
from parnoise._words import chance_name, quantile_name
from parnoise.data._align import align_counts
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning

_REDUCERS = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}


def _unit(every: Any) -> Any:
    """Return the pandas frequency of a period, which may also be spelt as for `resample`."""
    try:
        name = re.sub(r"(?<=[MQY])[SE]$", "", every) if isinstance(every, str) else every
        return pd.PeriodDtype(name).freq
    except (ValueError, TypeError, AttributeError):
        raise ParameterError(
            f"every must be a number of rows, or a pandas period such as 'h', 'D', 'W', 'M' or "
            f"'Y'; got {every!r}."
        ) from None


def _periods(index: pd.Index, every: Any) -> tuple[Array, pd.Index, Array]:
    """Return the first row of each period, its start, and whether the rows cover it whole."""
    if isinstance(every, Integral):
        starts = np.arange(0, len(index), size := check_integer("every", every))
        return starts, index[starts], starts + size <= len(index)
    unit = _unit(every)
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(index) < 2:
        raise DataError(
            f"every={every!r} needs paths with two or more dates. Give every= a number of rows."
        )
    grid = align_counts(pd.Series(0.0, index))[0]
    # One more step on each side shows whether the first and the last period go on.
    stamps: Any = grid.calendar.clock.stamps(np.arange(grid.first - 1, grid.stop + 1))
    stamps = stamps.to_timestamp() if isinstance(stamps, pd.PeriodIndex) else stamps
    base, within_day = unit.base, unit.rule_code in ("h", "min", "s")
    numbers = stamps.tz_localize(None).to_period(base).asi8
    if np.median(np.diff(numbers)) > unit.n:
        raise ParameterError(f"every={every!r} is shorter than a step. Use a longer period.")
    keys = np.maximum.accumulate((numbers - numbers[1] * (not within_day)) // unit.n)
    rows = keys[grid.ticks - grid.first + 1]
    found, starts, counts = np.unique(rows, return_index=True, return_counts=True)
    whole = counts == np.searchsorted(keys, found, "right") - np.searchsorted(keys, found)
    if short := int((~whole[1:-1]).sum()):
        warn(
            f"The paths skip some times in {short:,} of the periods, so those are NaN. Give X a "
            "row for every step, with NaN in the gaps, as X.asfreq() does.",
            ParnoiseWarning,
        )
    ordinals = found * unit.n + numbers[1] * (not within_day)
    begins = pd.PeriodIndex.from_ordinals(ordinals, freq=base).to_timestamp().as_unit(stamps.unit)
    summer = np.ones(len(begins), bool)
    begins = begins.tz_localize(stamps.tz, ambiguous=summer, nonexistent="shift_forward")
    return starts, begins.rename(index.name), whole


def _reduced(values: Array, starts: Array, how: Any) -> Array:
    if callable(how):
        parts = np.split(values, starts[1:])
        return np.array([pd.DataFrame(part).apply(how).to_numpy(float) for part in parts])
    reduced = _REDUCERS[how].reduceat(values, starts, axis=0)
    return reduced / np.diff([*starts, len(values)])[:, None] if how == "mean" else reduced


def describe_paths(
    paths: Any,
    every: Any = None,
    how: str | Callable[[pd.Series], float] = "mean",
    *,
    alpha: float = 0.05,
    quantiles: Any = None,
    above: Any = None,
    below: Any = None,
) -> pd.DataFrame:
    """Reduce each path by day, month or year, and describe the results over the paths.

    Parameters
    ----------
    paths : DataFrame
        What ``simulate`` or ``sample`` gave: rows by paths, or by series and paths.
    every : str or int, optional
        A pandas period on the local clock, such as "D", "M", "Y" or "Y-SEP", or a number of rows.
        By default each row stands alone.
    how : {"mean", "sum", "max", "min"} or callable, default="mean"
        What is taken of a path in each period. A function gets its values as a Series.
    alpha : float, default=0.05
        One less the intervals' coverage.
    quantiles : list of float, optional
        Further columns: ``[0.1, 0.975]`` adds "10%" and "97.5%".
    above, below : float or list of float, optional
        Limits: ``above=50`` adds the column "P(>50)", and ``below=3`` adds "P(<3)".

    Returns
    -------
    DataFrame
        The columns ``mean, se, lower, upper``, by the start of each period; `se` is the deviation
        over the paths. A period that the paths cover only in part is NaN. With several series,
        ``table[column]`` is such a table.

    Examples
    --------
    >>> import pandas as pd, parnoise as pn
    >>> hours = pd.date_range("2024-03-01", periods=960, freq="h")
    >>> y = pd.Series(50 + pn.PARProcess([[0.9]]).simulate(960, random_state=0), hours)
    >>> paths = pn.AutoPAR().fit(y).simulate(48, random_state=0)
    >>> pn.describe_paths(paths, "D", "max", above=52).columns.tolist()
    ['mean', 'se', 'lower', 'upper', 'P(>52)']
    """
    alpha = check_real("alpha", alpha, below=1)
    how = how if callable(how) else check_choice("how", how, _REDUCERS)
    shares = {"lower": alpha / 2, "upper": 1 - alpha / 2}
    shares |= {quantile_name(share): share for share in check_quantiles(quantiles)}
    limits = check_limits(above, below)
    if np.ndim(paths) != 2 or not len(paths) or np.shape(paths)[1] < 2:
        raise DataError("paths must have rows, and two or more paths. Pass what simulate gave.")
    paths = pd.DataFrame(paths)
    if {"mean", "se", "lower", "upper"} <= set(paths.columns.get_level_values(-1)):
        raise DataError(
            "paths is a table of forecasts or fills. Pass what simulate or sample gave."
        )
    if every is not None and not paths.index.is_monotonic_increasing:
        paths = paths.sort_index()
    starts, index, whole = (
        (None, paths.index, True) if every is None else _periods(paths.index, every)
    )
    if not np.any(whole):
        raise DataError(f"The paths cover no whole period of every={every!r}. Use more steps.")

    def described(part: pd.DataFrame) -> pd.DataFrame:
        values = part.to_numpy(float)
        known = ~np.isnan(values).any(axis=1)
        if starts is not None:
            values, known = _reduced(values, starts, how), np.logical_and.reduceat(known, starts)
        table = {"mean": values.mean(axis=1), "se": (values - values[:, :1]).std(axis=1, ddof=1)}
        table |= zip(shares, np.quantile(values, list(shares.values()), axis=1), strict=True)
        for sign, limit in limits:
            table[chance_name(sign, limit)] = (sign * (values - limit) > 0).mean(axis=1)
        frame = pd.DataFrame(table, index)
        frame.iloc[~(known & whole)] = np.nan
        return frame

    if paths.columns.nlevels == 1:
        return described(paths)
    names = paths.columns.droplevel(-1).unique()
    return pd.concat({name: described(paths[name]) for name in names}, axis=1)
