"""From draws of a series to the figures that people decide by."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice
from parnoise._checks import check_choice, check_limits, check_quantiles, check_real
from parnoise._typing import Array
from parnoise._words import chance_name, quantile_name
from parnoise.evaluation._periods import periods_of
from parnoise.exceptions import DataError

_REDUCERS = {"mean": np.add, "sum": np.add, "max": np.maximum, "min": np.minimum}
_ROUNDING = 1e-12  # of the values' size; a sum that is nearer than that to a limit equals it


def _reduced(paths: pd.DataFrame, counts: Array, whole: Array, how: Any) -> Array:
    """Return (periods, paths). A period is NaN unless it is whole and has no NaN."""
    values, held = paths.to_numpy(float), counts > 0
    starts, result = counts.cumsum() - counts, np.full((len(counts), values.shape[1]), np.nan)
    whole = whole.copy()
    whole[held] &= ~np.logical_or.reduceat(np.isnan(values).any(axis=1), starts[held])
    if callable(how):
        for j in np.flatnonzero(whole):
            rows = slice(starts[j], starts[j] + counts[j])
            result[j] = pd.DataFrame(values[rows], paths.index[rows]).apply(how).to_numpy(float)
    else:
        result[held] = _REDUCERS[how].reduceat(values, starts[held], axis=0)
        result[held] /= counts[held, None] if how == "mean" else 1
        result[~whole] = np.nan
    return result


def describe_paths(
    paths: Any,
    every: Any = None,
    how: str | Callable[[pd.Series], float] = "mean",
    *,
    alpha: float = 0.05,
    quantiles: Any = None,
    above: Any = None,
    below: Any = None,
    stamps: str = "start",
) -> pd.DataFrame:
    """Aggregate each simulated path by day, month or year, and summarise the distribution.

    Parameters
    ----------
    paths : DataFrame
        The output of ``simulate`` or ``sample``.
    every : str or int, optional
        A pandas period, such as "h", "D", "M", "Y" or the water year "YS-OCT", or a number of rows.
        Days follow the local clock. By default each row stands alone.
    how : {"mean", "sum", "max", "min"} or callable, default="mean"
        The statistic of each path within each period. A function gets a Series, with its times.
    alpha : float, default=0.05
        The significance level: 0.05 gives 95% intervals.
    quantiles : list of float, optional
        Further columns: ``[0.1, 0.975]`` adds "10%" and "97.5%".
    above, below : float or list of float, optional
        Thresholds: ``above=50`` adds the column "P(>50)", and ``below=3`` adds "P(<3)". The
        inequalities are strict.
    stamps : {"start", "end"}, default="start"
        Whether a time marks the start of its interval or the end. With "end", as for hours that
        are numbered 1 to 24, midnight counts in the day before it.

    Returns
    -------
    DataFrame
        The columns ``mean, se, lower, upper``, by the start of each period; `se` is the standard
        deviation over the paths. A period that the paths cover only in part is NaN. With several
        series, ``table[column]`` is such a table.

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
    limits, stamps = check_limits(above, below), check_choice("stamps", stamps, ("start", "end"))
    if np.ndim(paths) != 2 or not len(paths) or np.shape(paths)[1] < 2:
        raise DataError("paths must have rows, and two or more paths. Pass what simulate gave.")
    paths = paths if isinstance(paths, pd.DataFrame) else pd.DataFrame(paths)
    if {"mean", "se", "lower", "upper"} <= set(paths.columns.get_level_values(-1)):
        raise DataError(
            "paths is a table of forecasts or fills. Pass what simulate or sample gave."
        )
    if every is not None and not paths.index.is_monotonic_increasing:
        paths = paths.sort_index()
    periods = None if every is None else periods_of(paths, every, stamps)
    if periods and not periods.whole.any():
        problem = "The paths cover no whole period of "
        raise DataError(problem, Advice("every", every), ". Use more steps.")

    def described(part: pd.DataFrame) -> pd.DataFrame:
        values = part.to_numpy(float)
        size = abs(values[:, :1])
        if periods:
            values = _reduced(part, periods.counts, periods.whole, how)
            size = _reduced(pd.DataFrame(size), periods.counts, periods.whole, "sum")
        table = {"mean": values.mean(axis=1), "se": (values - values[:, :1]).std(axis=1, ddof=1)}
        table |= zip(shares, np.quantile(values, list(shares.values()), axis=1), strict=True)
        for sign, limit in limits:
            passed = sign * (values - limit) > np.minimum(_ROUNDING * size, np.finfo(float).max)
            table[chance_name(sign, limit)] = passed.mean(axis=1)
        frame = pd.DataFrame(table, periods.begins if periods else part.index)
        frame.iloc[np.isnan(values).any(axis=1)] = np.nan
        return frame

    if paths.columns.nlevels == 1:
        return described(paths)
    names = paths.columns.droplevel(-1).unique()
    return pd.concat({name: described(paths[name]) for name in names}, axis=1)
