"""From draws of a series to the figures that people decide by."""

import re
from collections.abc import Callable
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from parnoise._advice import Advice
from parnoise._checks import (
    check_choice,
    check_integer,
    check_quantiles,
    check_real,
    check_thresholds,
    warn,
)
from parnoise._typing import Array
from parnoise._words import chance_name, quantile_name
from parnoise.data._align import align_counts
from parnoise.data._zones import home_zone
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning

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
    stamps: str | None = None,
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
    stamps : {"start", "end"}, optional
        Whether a time marks the start of its interval or the end. With "end", as for hours that
        are numbered 1 to 24, midnight counts in the day before it. By default it is "start", unless
        `read_series` marked the model's data as "end".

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
    stamps = getattr(paths, "attrs", {}).get("stamps", "start") if stamps is None else stamps
    limits, stamps = (
        check_thresholds(above, below),
        check_choice("stamps", stamps, ("start", "end")),
    )
    if np.ndim(paths) != 2 or not len(paths) or np.shape(paths)[1] < 2:
        raise DataError("paths must have rows, and two or more paths. Pass what simulate gave.")
    paths = paths if isinstance(paths, pd.DataFrame) else pd.DataFrame(paths)
    if {"mean", "se", "lower", "upper"} <= set(paths.columns.get_level_values(-1)):
        raise DataError(
            "paths is a table of forecasts or fills. Pass what simulate or sample gave."
        )
    if every is not None and not paths.index.is_monotonic_increasing:
        paths = paths.sort_index()
    periods = None if every is None else _periods_of(paths, every, stamps)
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


class Periods(NamedTuple):
    """Each period's start in time, its number of rows, and whether those are all its steps."""

    begins: pd.Index
    counts: Array
    whole: Array


def _offset(every: Any) -> Any:
    """Return the offset from the start of one period to that of the next.

    `every` is spelt as for `pandas.Period` ("Y-SEP") or for `resample` ("YE-SEP", "YS-OCT").
    """
    try:
        name = every if isinstance(every, str) else every.freqstr
        if re.match(r"\d*[MQY]S", name):
            offset = to_offset(name)
        else:
            period = pd.PeriodDtype(re.sub(r"(?<=[MQY])E", "", name)).freq
            start = pd.Period("2001-01-01", period.base).start_time
            kind = period.rule_code.split("-")[0]
            offset = {
                "W": pd.offsets.Week(period.n, weekday=start.day_of_week),
                "ME": pd.offsets.MonthBegin(period.n),
                "QE": pd.offsets.QuarterBegin(period.n, startingMonth=start.month),
                "YE": pd.offsets.YearBegin(period.n, month=start.month),
            }.get(kind, period)
        if offset.n > 0:
            return offset
    except (ValueError, TypeError, AttributeError, OverflowError):
        pass
    raise ParameterError(
        Advice("every"),
        " must be a number of rows, or a pandas period such as 'h', 'D', 'W', 'M', 'Y' or "
        f"'YS-OCT'; got {every!r}.",
    )


def _grid(paths: pd.DataFrame) -> tuple[pd.DatetimeIndex, Array]:
    """Return every step from one before the rows to one after them, and each row's place there."""
    index: Any = paths.index
    match paths.attrs.get("span"):
        case [before, first, last, after, count] if [first, last, count] == [
            str(index[0]),
            str(index[-1]),
            len(index),
        ]:
            ends = pd.to_datetime([before, after], format="ISO8601", utc=bool(index.tz))
            ends = (ends.tz_convert(index.tz) if index.tz else ends).as_unit(index.unit)
            return ends[:1].append([index, ends[1:]]), np.arange(1, len(index) + 1)
    sample = align_counts(pd.Series(0.0, index))[0]
    steps: Any = sample.calendar.clock.stamps(np.arange(sample.first - 1, sample.stop + 1))
    steps = steps.to_timestamp() if isinstance(steps, pd.PeriodIndex) else steps
    return steps, sample.ticks - sample.first + 1


def _binned(steps: pd.DatetimeIndex, offset: Any) -> tuple[pd.DatetimeIndex, Array]:
    """Return the periods' starts, and each step's period. The second step lies in the period 0.

    Days and longer periods follow the local clock. Shorter ones are of elapsed time.
    """

    def localised(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
        summer = np.ones(len(wall), bool)
        return wall.tz_localize(steps.tz, ambiguous=summer, nonexistent="shift_forward")

    wall = steps.tz_localize(None)
    elapsed = isinstance(offset, pd.offsets.Tick) and offset.rule_code != "D"
    times = steps.tz_convert("UTC") if elapsed and steps.tz else wall
    origin: Any = "start_day"
    if elapsed and steps.tz:
        origin = localised(wall[1:2].normalize()).tz_convert("UTC")[0]
    groups = pd.Series(0, times[[1, -1]]).resample(
        offset, closed="left", label="left", origin=origin
    )
    begins = groups.size().index
    numbers = np.maximum.accumulate(begins.searchsorted(times.as_unit(begins.unit), "right") - 1)
    return begins.tz_convert(steps.tz) if times.tz else localised(begins), numbers


def _periods_of(paths: pd.DataFrame, every: Any, stamps: str) -> Periods:
    """Group sorted rows. A period in which the series has no step, as a Sunday may be, is none."""
    index = paths.index
    if isinstance(every, Integral):
        size = min(check_integer("every", every), len(index) + 1)
        starts = np.arange(0, len(index), size)
        counts = np.diff(starts, append=len(index))
        return Periods(index[starts], counts, counts == size)
    offset = _offset(every)
    if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex) or len(index) < 2:
        dates = " needs paths with two or more dates. Give "
        raise DataError(Advice("every", every), dates, Advice("every"), " a number of rows.")
    steps, rows = _grid(paths)
    start = steps[0].tz_localize(None) + offset
    if start + offset - start < 0.85 * (steps[1:] - steps[:-1]).median():  # months differ in length
        raise ParameterError(
            Advice("every", every), " is shorter than a step. Use a longer period."
        )
    zone, home = steps.tz, home_zone(steps)
    if home:  # they are its midnights, converted to UTC
        steps = (steps if zone else steps.tz_localize("UTC")).tz_convert(home)
    if stamps == "end" and isinstance(index, pd.DatetimeIndex):
        steps -= pd.Timedelta(1, steps.unit)
    begins, numbers = _binned(steps, offset)
    found, sizes = np.unique(numbers, return_counts=True)
    inside = (found >= numbers[1]) & (found <= numbers[-2])
    found, counts = found[inside], np.bincount(numbers[rows])[found[inside]]
    whole = counts == sizes[inside]
    if short := int((~whole[1:-1]).sum()):
        warn(
            f"The paths skip some times in {short:,} of the periods, so those are NaN. Give X a "
            "row for every step, with NaN in the gaps, as X.asfreq() does.",
            ParnoiseWarning,
        )
    begins = begins[found].tz_convert(zone) if home else begins[found]
    return Periods(begins.rename(index.name), counts, whole)
