"""Group the rows of a table by hour, day, month or year."""

import re
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from parnoise._advice import Advice
from parnoise._checks import check_integer, warn
from parnoise._typing import Array
from parnoise.data._align import align_counts
from parnoise.data._zones import home_zone
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning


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


def periods_of(paths: pd.DataFrame, every: Any, stamps: str) -> Periods:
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
