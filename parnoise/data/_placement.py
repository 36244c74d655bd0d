"""Where later rows belong. `place` alone decides: for X, for `update` and for `future`."""

import datetime as dt
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from parnoise._advice import Either
from parnoise._checks import check_integer, warn
from parnoise._typing import Array
from parnoise._words import counted, listing
from parnoise.data._align import on_ticks, spread, times_of
from parnoise.data._clock import Clock, DatedClock, ElapsedClock
from parnoise.data._frequency import infer_clock, time_index
from parnoise.data._input import Layout, extract
from parnoise.data._regressors import check_known, check_phase, pick_future
from parnoise.data._sample import Calendar, Sample
from parnoise.data._zones import zone_for_offsets
from parnoise.exceptions import DataError, ParameterError, ParnoiseWarning

# After this many steps without data, the training data no longer bear on a prediction.
MEMORY = 100_000
_UPDATE_LOOKS_BACK = 1000  # steps of the training data, so that its cost does not grow with them

_CHANCE = 1e-6  # two series are taken for one if their agreement has a p-value under this
_COLUMNS = 8  # that are compared


class Rule(Enum):
    """What has placed some rows."""

    INDEX = auto()
    START = auto()
    REPEAT = auto()
    FOLLOW = auto()


class Placement(NamedTuple):
    """The tick of each row, the rule that gave it, and whether they repeat the rows held."""

    ticks: Array
    rule: Rule
    repeats: bool = False


def place(
    values: Array,
    index: pd.Index | None,
    held: Sample,
    *,
    stop: int,
    start: int | None = None,
    new: bool = False,
) -> Placement:
    """Place rows by the first of these rules that applies.

    1. An index that the model's clock can read gives the ticks.
    2. With `start`, they begin a series of their own.
    3. Rows that unmistakably repeat the `held` ones are those again, unless they are called `new`.
    4. They follow the tick before `stop`.
    """
    clock, period, count = held.calendar.clock, held.calendar.period, values.shape[1]
    if index is not None and _runs_on(index, clock):
        ticks = clock.ticks(index)
        if _is_dated(index) or ticks[0] != held.first:
            return Placement(ticks, Rule.INDEX)
        rows = held.values[:, held.rows][:, :MEMORY]
        return Placement(ticks, Rule.INDEX, is_repeat(values, rows, period))
    steps = np.arange(count)
    if index is not None and _is_dated(index) and count > 1:
        # The model knows no dates: these only order the rows and show the gaps.
        values, _, places = spread(values, infer_clock(index).ticks(index), index)
        steps = np.arange(values.shape[1])[places]
    if start is not None:
        return Placement(steps, Rule.START)
    # A bare copy of the held rows either leaves out the steps that they skipped, or has gaps there.
    for ticks in (held.ticks, np.arange(held.first, held.stop)):
        if is_repeat(values, held.values[:, ticks[:MEMORY] - held.first], period):
            if new:
                return Placement(stop + steps, Rule.FOLLOW, True)
            ticks = np.r_[ticks, held.stop : held.stop + values.shape[1]]
            return Placement(ticks[steps], Rule.REPEAT, True)
    return Placement(stop + steps, Rule.FOLLOW)


def align_later(X: Any, training: Sample, start: int | None, owner: str) -> tuple[Sample, int]:
    """Place later data, after the training data that come before them.

    So the filter's state carries on. From its first row on, X alone counts. Also return the number
    of last steps whose place was only assumed.
    """
    past, calendar = training.joined(), training.calendar
    values, layout = columns_of(X, past, owner)
    index = times_of(layout)
    ticks, rule, repeats = place(values, index, past, stop=past.stop, start=start)
    if rule is Rule.START:  # a new series without times shares no date with the old one
        calendar = Calendar(clock=Clock(), period=calendar.period, cycle=calendar.cycle)
    if start is not None:
        season = check_integer("start", start, 0, calendar.period - 1)
        calendar = calendar.starting(int(ticks.min()), season)
    sample = on_ticks(values, ticks, layout, calendar)
    assumed = max(sample.stop - past.stop, 0) if rule in (Rule.REPEAT, Rule.FOLLOW) else 0
    if rule is Rule.INDEX and start is None and _counts_rows(index) and not repeats:
        assumed = len(ticks)  # they may have been numbered afresh
    lead = sample.first - past.first
    if start is None and lead > 0 and sample.first - past.stop <= MEMORY:
        before, rows = past.between(past.first, sample.first).values, sample.rows
        rows = slice(lead, lead + rows.stop) if isinstance(rows, slice) else rows + lead
        values = np.concatenate([before, sample.values], axis=1)
        sample = replace(sample, values=values, first=past.first, rows=rows)
    return check_known(sample.split_like(training)), assumed


def with_skips(sample: Sample, skips: Array) -> Sample:
    """Insert so many empty steps before each of the last steps."""
    whole, length = sample.joined(), sample.values.shape[1]
    steps = np.arange(length) + np.pad(skips.cumsum(), (length - len(skips), 0))
    values = np.full((len(whole.values), steps[-1] + 1), np.nan)
    values[:, steps] = whole.values
    return replace(whole, values=values, rows=steps[sample.rows]).split_like(sample)


def moved_rows(sample: Sample, first: int | None = None) -> str | None:
    """Say where rows without times have been moved, if they have. The first was at tick `first`."""
    if isinstance(sample.rows, slice):
        return None
    ticks = np.sort(sample.ticks)
    skips = np.diff(ticks, prepend=(ticks[0] if first is None else first) - 1) - 1
    if not len(rows := np.flatnonzero(skips)):
        return None
    places = [f"{counted(skips[row], 'step')} before row {row}" for row in rows[:4]]
    places += [counted(len(rows) - 4, "other gap")] if len(rows) > 4 else []
    return (
        "The rows have no times, and their seasons show that some are missing. So gaps were put "
        f"in: {listing(places)}."
    )


def align_update(
    X: Any, training: Sample, stop: int, owner: str, force: bool
) -> tuple[Sample, bool]:
    """Place new rows, at a cost that follows their number, and say whether they merely follow.

    Undated ones follow tick `stop`.
    """
    reach = min(training.stop, training.first + _UPDATE_LOOKS_BACK)
    head, clock = training.between(training.first, reach).joined(), training.calendar.clock
    values, layout = columns_of(X, head, owner)
    index = times_of(layout)
    if index is not None and not (_runs_on(index, clock) or _counts_rows(index)):
        raise DataError("The new rows' times are not of the training data's kind. Make them alike.")
    if isinstance(index, pd.DatetimeIndex) and isinstance(clock, DatedClock):
        if zone := _zone_of_both(
            clock, np.linspace(training.first, stop - 1, 50).astype(int), index
        ):
            clock = replace(clock, tz=zone)
            training = replace(training, calendar=replace(training.calendar, clock=clock))
        # A file may list the times at which the series is never read, and leave them blank.
        listed: Any = np.isfinite(np.delete(values, training.positions, axis=0)).any(axis=0)
        if not listed.all():
            listed[~listed] = _on_grid(index[~listed], clock)
        if not listed.any():  # no row is new, so return one blank row at the last time
            values, index, listed = (
                np.nan * values[:, :1],
                clock.stamps(np.array([stop - 1])),
                [True],
            )
        values, index = values[:, listed], index[listed]
        layout = replace(layout, index=index)
    ticks, rule, repeats = place(values, index, head, stop=stop)
    if rule is Rule.INDEX and _counts_rows(index) and not repeats:
        raise DataError(
            "The rows of X are numbered from 0, but they are not the first rows of the series. ",
            Either(
                python="Give them their own index, or pass X.to_numpy() to append them.",
                command="A file without times must hold the whole record.",
            ),
        )
    if not training.first <= ticks.min() <= stop + MEMORY:
        raise DataError(
            f"The new rows begin at {clock.stamps(ticks.min(keepdims=True))[0]}: before the "
            f"training data, or more than {MEMORY:,} steps after the last row. Correct or drop "
            "that row, or fit again."
        )
    cycle = min(clock.default_period() or 1, training.calendar.period)
    if not force and len(ticks) > 1 and (apart := np.diff(np.sort(ticks)).min()) >= cycle > 1:
        raise DataError(
            f"The new rows are {apart:,} or more steps apart, as means of longer intervals are, "
            "and this model takes each row for the reading of one step. If they are such readings, "
            "list the blank rows between them too, or ",
            Either(python="pass force=True.", command="add --force."),
        )
    sample = on_ticks(values, ticks, layout, training.calendar)
    return check_known(sample.split_like(training), strict=False), rule is Rule.FOLLOW


def _zone_of_both(clock: DatedClock, ticks: Array, index: pd.DatetimeIndex) -> Any:
    """Return a zone with the rules of both, if a clock has a fixed offset and new times differ.

    So a model that was fitted to one season's offset follows the clocks when they change.
    """
    if not isinstance(clock.tz, dt.timezone) or clock.home or index.tz in (None, clock.tz):
        return None
    old: Any = clock.stamps(ticks)
    instants = old.tz_convert("UTC").append(index.tz_convert("UTC"))
    wall = old.tz_localize(None).append(index.tz_localize(None))
    if (offsets := wall - instants.tz_localize(None)).nunique() == 1:
        return None
    zone = index.tz
    if not (instants.tz_convert(zone).tz_localize(None) == wall).all():
        if not isinstance(zone, dt.timezone) or np.ptp(offsets) != pd.Timedelta(hours=1):
            return None  # the new times were only converted to another zone
        try:
            zone = zone_for_offsets(instants, offsets)
        except DataError:
            return None
    warn(
        "The new rows have another offset from UTC than the model's. Its seasons and its days "
        f"now follow the clocks of the time zone {zone}, which has both.",
        ParnoiseWarning,
    )
    return zone


def _on_grid(index: pd.Index, clock: Clock) -> Array:
    """Flag the times that a clock has. It refuses any set with another, so the set is halved."""
    try:
        clock.ticks(index)
    except DataError:
        halves = (index[: len(index) // 2], index[len(index) // 2 :]) if len(index) > 1 else ()
        return np.concatenate([_on_grid(half, clock) for half in halves] or [np.zeros(1, bool)])
    return np.ones(len(index), bool)


def ahead(sample: Sample, first: int, steps: int, future: Any, recent: Array | None) -> Sample:
    """Return `steps` empty steps from tick `first`, with their times and the regressors' values.

    Unless `future` has the phase, it carries on at the speed of the `recent` one.
    """
    index = sample.calendar.clock.stamps(np.arange(first, first + steps))
    if isinstance(index, pd.DatetimeIndex):
        index = pd.DatetimeIndex(index, freq="infer")
    if sample.layout.index is not None:
        index = index.rename(sample.layout.index.name)
    regressors = sample.inputs
    if (future is None) != (regressors is None) and (regressors or recent is None):
        raise ParameterError(
            f"The model needs the later values of {regressors.labels}. Pass them as future=, a "
            "row for each step."
            if regressors
            else "future= holds the later values of regressors, and the model has none. Drop it."
        )
    if future is not None:
        assert sample.regressors
        values, layout = extract(future, sample.layout.categories)
        regressors, times = pick_future(values, layout, sample), times_of(layout)
        values, count = regressors.values, values.shape[1]
        held = sample.with_values(sample.regressors.values[: len(values)])
        times = None if _counts_rows(times) and count <= first else times  # merely numbered
        # Regressors such as weekdays repeat their own past, so the rows count as the history only
        # if there are enough of them for both the history and the forecast.
        at, rule, repeats = place(
            values, times, held, stop=first, new=count < len(held.ticks) + steps
        )
        if rule is Rule.FOLLOW and repeats and count > steps:
            raise DataError(
                f"future has {count:,} rows without times and begins as the training data do, so "
                f"its first {steps:,} may be the past. Pass only the later rows, or an index."
            )
        known = np.full((len(values), steps), np.nan)
        inside = (at >= first) & (at < first + steps)
        known[:, at[inside] - first] = values[:, inside]
        if np.isnan(known).any():
            step, column = np.argwhere(np.isnan(known).T)[0]
            raise DataError(
                f"future has no value of {regressors.labels[column]!r} for {index[step]}, step "
                f"{step + 1} of {steps}. Add it, or ask for fewer steps."
            )
        regressors = replace(regressors, values=known)
    if recent is not None and not (regressors and regressors.with_phase):
        phase = recent[-1] + np.arange(1, steps + 1) * (recent[-1] - recent[0]) / (len(recent) - 1)
        parts = [*(regressors.values if regressors else ()), phase]
        regressors = replace(sample.regressors.head(phase=True), values=np.array(parts))  # type: ignore[union-attr, type-var]
    later = Sample(
        values=np.full((len(sample.values), steps), np.nan),
        first=first,
        rows=slice(0, steps),
        calendar=sample.calendar,
        layout=replace(sample.layout, index=index),
        regressors=regressors,
    )
    joined = later.between(first - 1, later.stop)
    if recent is not None and joined.phase is not None:
        joined.phase[0] = recent[-1]
        check_phase(joined)
    return later


def seasons_of(index: Any, sample: Sample) -> Array:
    """Return the season of each entry of an index."""
    index, calendar = time_index(pd.Index(index)), sample.calendar
    if not (len(index) and _runs_on(index, calendar.clock)):
        raise DataError("The index is empty, or not of the training data's kind. Make them alike.")
    ticks = calendar.clock.ticks(index)
    grid, first, rows = spread(np.zeros((1, len(ticks))), ticks, index)
    return sample.seasons_at(first, grid.shape[1]).array[rows]


def _counts_rows(index: pd.Index | None) -> bool:
    return isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)


def _is_dated(index: pd.Index | None) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _runs_on(index: pd.Index, clock: Clock) -> bool:
    """Say whether the clock can read the index. If not, the rows count as a bare array."""
    if isinstance(clock, DatedClock):
        return _is_dated(index)
    if isinstance(clock, ElapsedClock):
        timedeltas = isinstance(clock.step, np.timedelta64)
        counting = isinstance(index, pd.RangeIndex) and index.step == 1
        row_numbers = counting and (len(index) > 1 or not index.start)
        return timedeltas == (index.dtype.kind == "m") and not row_numbers
    return index.dtype.kind in "iu"


def columns_of(X: Any, training: Sample, owner: str) -> tuple[Array, Layout]:
    """Return the numbers in X, which must have the training data's columns."""
    (values, layout), expected = extract(X, training.layout.categories), len(training.values)
    if len(values) != expected:
        raise DataError(
            f"X has {len(values)} features, but {owner} is expecting {expected} features as "
            "input. Reshape your data to one column for each fitted series."
        )
    fitted = training.layout
    if not (layout.flat or fitted.flat) and layout.names and fitted.names:
        for name, wanted in zip(layout.names, fitted.names, strict=True):
            if name != wanted:
                raise DataError(
                    f"X has the column {name!r} where the model was fitted on {wanted!r}. "
                    "Pass the same columns in the same order."
                )
    return values, layout


def is_repeat(values: Array, held: Array, period: int) -> bool:
    """Say whether (series, rows) arrays are unmistakably one series, from their first rows on.

    They are if all that is held comes again, or if some run of rows agrees
    beyond chance. So a corrected value does not hide the history, and a dry spell does not pass
    for it.
    """
    held = held[:_COLUMNS]
    new, old = values[:_COLUMNS, : held.shape[1]], held[:, : values.shape[1]]
    high, low = (extreme.reduce(held, 1, keepdims=True) for extreme in (np.fmax, np.fmin))
    # A float32 copy passes, unless rounding is as large as the changes themselves.
    slack = np.minimum(2e-7 * abs(old), 1e-4 * (high - low))
    equal, differs = abs(new - old) <= slack, (abs(new - old) > slack).any(axis=0)
    if not equal.any():
        return False
    if new.shape == held.shape and not differs.any() and (equal == np.isfinite(old)).all():
        return True

    # An equal value counts as minus the log of its frequency in the series. It does not count if it
    # only repeats the last step or cycle.
    for lag in (1, period):
        equal[:, lag:] &= old[:, lag:] != old[:, :-lag]
    evidence = np.zeros(len(differs))
    for series, row, room, counts in zip(np.sort(held), old, slack, equal & ~differs, strict=True):
        ties = series.searchsorted(row + room, "right") - series.searchsorted(row - room)
        rarity = np.log(np.isfinite(series).sum() / ties[counts])
        evidence[counts] = np.maximum(evidence[counts], rarity)
    runs = np.bincount(differs.cumsum(), evidence)
    return bool(runs.max() > np.log(len(runs) / _CHANCE))
