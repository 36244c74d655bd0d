"""The command's answers by day, month or year: for the record's gaps, and for what comes next."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import pandas as pd

import parnoise as pn
from parnoise._words import counted
from parnoise.cli._arguments import Options

_PATHS, _FEWEST_PATHS, _CELLS = 2000, 200, 20_000_000  # a long record gets fewer paths


class Periods(NamedTuple):
    """`describe_paths` of the record's whole periods, and of those that reach past its end."""

    record: pd.DataFrame
    ahead: pd.DataFrame

    @property
    def with_gaps(self) -> pd.DataFrame:
        """The record's periods that lack a reading."""
        return self.record[self.record["missing"] > 0]


def _whole(times: pd.Index, options: Options, values: Any = 0.0) -> pd.Series:
    """Sum values over each period; NaN where the times cover only a part of it."""
    twice = pd.DataFrame({0: values, 1: values}, times)
    return pn.describe_paths(twice, options.every, "sum", stamps=options.stamps or "start")["mean"]


def check_every(times: pd.Index, options: Options) -> None:
    """Refuse a period that does not suit these times."""
    if isinstance(options.every, str) and not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex):
        raise pn.ParameterError(f"--every {options.every} needs dates. Give it a number of rows.")
    if options.every is not None:
        with suppress(pn.DataError):  # the forecast may yet complete a period
            _whole(times, options)


def steps_ahead(model: Any, series: pd.Series, steps: int, options: Options) -> int:
    """Return the fewest steps, from `steps` on, that end a period and hold a whole one."""

    def rows(count: int) -> pd.Series:
        """Return how many of those steps fall in each whole period."""
        times = series.index.append(model.forecast(count).index)
        future = [0.0] * len(series) + [1.0] * count
        try:
            both = _whole(times, options, future), _whole(times, options, 1.0)
        except pn.DataError:  # no period is whole yet
            return pd.Series()
        return both[0].cumsum()[both[0] == both[1]]

    count = steps
    while not (ends := rows(count)).ge(steps).any():
        count *= 2
    return int(ends[ends >= steps].iloc[0])


def describe_periods(
    readings: pd.Series,
    past: Callable[..., pd.DataFrame],
    future: Callable[..., pd.DataFrame] | None,
    in_data_units: Callable[[Any], Any],
    options: Options,
) -> Periods:
    """Draw the gaps among the `readings` and the steps after them, and describe each period."""
    count = max(min(_PATHS, _CELLS // len(readings)), _FEWEST_PATHS)
    parts = [past(count, random_state=options.seed)]
    parts += [future(count, random_state=options.seed + 1)] if future else []
    paths = in_data_units(pd.concat(parts))
    asked = {"quantiles": options.quantile, "above": options.above, "below": options.below}
    table = pn.describe_paths(
        paths, options.every, options.how or "mean", stamps=options.stamps or "start", **asked
    )
    later = _whole(paths.index, options, 1.0 * ~paths.index.isin(readings.index))
    gaps = readings.isna().reindex(paths.index, fill_value=False)
    table["missing"] = _whole(paths.index, options, 1.0 * gaps)
    known = table["mean"].notna()
    if unknown := int((~known & later.notna()).sum()):
        warnings.warn(
            f"The table leaves out {counted(unknown, 'period')} with a gap that cannot be drawn. "
            "There a regressor is blank too, or the season has never had a reading.",
            pn.ParnoiseWarning,
            stacklevel=1,
        )
    table = table[known].astype({"missing": int})
    return Periods(record=table[later[known] == 0], ahead=table[later[known] > 0])
