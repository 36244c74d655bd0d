"""Put training data on their grid of steps, and give each step its season."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from parnoise._advice import Advice, Either
from parnoise._checks import MAX_SKIPPED, check_integer, check_period
from parnoise._typing import Array
from parnoise.data._calendars import ScheduleClock
from parnoise.data._clock import Clock, DatedClock
from parnoise.data._frequency import infer_clock, repeated, time_index
from parnoise.data._input import Layout, categories_of, extract
from parnoise.data._regressors import check_known, locate, mean_period
from parnoise.data._sample import Calendar, Sample
from parnoise.exceptions import DataError, ParameterError

_MADE_UP = re.compile(r"(\w+__)*x\d+([ ^].*)?|(?P<stem>(\w+__)*[a-z]+)(?P<count>\d+)")
_FAR = 20  # a 20th of the rows, 20 times the span of the rest away from them, are strays
_NO_PERIOD = (
    "period is needed: it is taken from the index only for dates whose step divides a day or a "
    "year. Give the number of steps in one cycle, such as ",
    Advice("period", 96),
    " for a day of 15-minute steps. To look for it, ",
    Either(python="use find_period.", command=("give a range: ", Advice("period", "20:500"), ".")),
)


def align(
    X: Any,
    period: Any,
    start: int | None = None,
    regressors: Any = None,
    noise: Any = None,
    phase: Any = None,
) -> Sample:
    """Put training data on their grid, and settle the clock and the seasons."""
    return align_each(X, [period], start, regressors, noise, phase)[0]


def align_each(
    X: Any,
    periods: Sequence[Any],
    start: int | None = None,
    regressors: Any = None,
    noise: Any = None,
    phase: Any = None,
) -> list[Sample]:
    """Align the data for each period that their times allow.

    The period has a say in the clock: 8 counts a shop's opening hours, and 24 all hours.
    """
    periods = [None if period is None else check_period(period) for period in periods]
    values, layout = extract(X, categories_of(X, regressors))
    noise = noise if isinstance(noise, str) else None  # a number needs no column
    positions, index = locate(regressors, noise, phase, layout, len(values)), times_of(layout)
    samples: list[Sample] = []
    refusals = []
    for period in periods:
        try:
            clock = Clock() if index is None else infer_clock(index, period if phase is None else 1)
            if phase is None and not (period := period or clock.default_period()):
                raise ParameterError(_NO_PERIOD)
            sample = next((old for old in samples if old.calendar.clock.is_like(clock)), None)
            if sample is None:
                ticks = range(values.shape[1]) if index is None else clock.ticks(index)
                sample = on_ticks(values, ticks, layout, Calendar(clock=clock, period=1))
                sample = check_known(sample.split(positions, noise is not None, phase is not None))
            period = period if phase is None else mean_period(sample, period)
        except DataError as refusal:
            refusals.append(refusal)
        else:
            samples.append(_with_period(sample, period, start))
    if not samples:
        raise refusals[0]
    return samples


def align_counts(X: Any, regressors: Any = None) -> list[Sample]:
    """Align data whose period is unknown: on any schedule that they keep, and on the plain grid."""
    index = times_of(extract(X, categories_of(X, regressors))[1])
    usual = None if index is None else infer_clock(index)
    periods = [len(usual.slots), 1] if isinstance(usual, ScheduleClock) else [1]
    first, *others = (_with_period(s, 1, None) for s in align_each(X, periods, None, regressors))
    return [first, *(s for s in others if not s.calendar.clock.is_like(first.calendar.clock))]


def counts_alike(sample: Sample, period: float) -> bool:
    """Say whether training data would get the same clock with this period."""
    index = times_of(sample.layout)
    return index is None or infer_clock(index, period).is_like(sample.calendar.clock)


def _with_period(sample: Sample, period: Any, start: int | None) -> Sample:
    """Give training data their seasons; `start`, if given, is that of the first step."""
    clock = sample.calendar.clock
    calendar = Calendar(clock=clock, period=math.ceil(period), cycle=period if period % 1 else None)
    if start is not None:
        season = check_integer("start", start, 0, calendar.period - 1)
        calendar = calendar.starting(sample.first, season)
    elif isinstance(clock, DatedClock) and not calendar.named:
        calendar = calendar.starting(sample.first, 0)
    return replace(sample, calendar=calendar)


def times_of(layout: Layout) -> pd.Index | None:
    """Return the index as time, or None for a bare array."""
    return None if layout.index is None or _is_wrapped_array(layout) else time_index(layout.index)


def _is_wrapped_array(layout: Layout) -> bool:
    """Recognise a bare array to which scikit-learn has given the rows 0, 1... and its own names.

    Those are x0, x1... or a step's name with a count, such as pca0, after any ``step__`` prefix.
    """
    index = layout.index
    if layout.flat or index is None or not index.equals(pd.RangeIndex(len(index))):
        return False
    counts: Counter[str] = Counter()
    for name in layout.names or []:
        match = _MADE_UP.fullmatch(name) if isinstance(name, str) else None
        if not match or (match["stem"] and int(match["count"]) != counts[match["stem"]]):
            return False
        counts[match["stem"]] += 1
    return True


def on_ticks(values: Array, ticks: Array | range, layout: Layout, calendar: Calendar) -> Sample:
    """Return the sample whose rows are at these ticks."""
    first: int = ticks[0]
    rows: slice | Array = slice(0, len(ticks))
    if not isinstance(ticks, range):
        values, first, rows = spread(values, ticks, layout.index)
    return Sample(values=values, first=first, rows=rows, calendar=calendar, layout=layout)


def spread(
    values: Array, ticks: Array, index: pd.Index | None = None
) -> tuple[Array, int, slice | Array]:
    """Put rows at their ticks: the grid of values, its first tick and each row's step."""
    first, length = int(ticks.min()), int(ticks.max()) - int(ticks.min()) + 1
    if length == len(ticks) and (np.diff(ticks) == 1).all():
        return values, first, slice(0, length)
    order = np.argsort(ticks, kind="stable")
    jumps = np.diff(ticks[order])
    stamps = ticks if index is None else index
    if not jumps.all():
        raise repeated(stamps[order[jumps.argmin()]])
    place = int(jumps.argmax())
    before, after = (stamps[row] for row in order[place : place + 2])
    strays = min(place + 1, len(jumps) - place)
    if strays <= len(ticks) / _FAR and jumps[place] > _FAR * (length - jumps[place]):
        row = order[place + (strays != place + 1)]
        raise DataError(
            f"The row at {stamps[row]} is far from nearly all others, as after a reset of the "
            f"clock: the longest gap runs from {before} to {after}. Correct or drop the stray row",
            f", and the {strays - 1} beside it." if strays > 1 else ".",
        )
    if (length - len(ticks)) * len(values) > max(MAX_SKIPPED, values.size):
        raise DataError(
            f"The index skips {length - len(ticks):,} steps, above the limit of "
            f"{MAX_SKIPPED:,} skipped values. The longest gap runs from {before} to {after}: "
            "correct or drop the stray row."
        )
    grid = np.full((len(values), length), np.nan)
    rows: Array = (ticks - first).astype(np.int32 if length < 2**30 else np.int64)
    grid[:, rows] = values
    return grid, first, rows
