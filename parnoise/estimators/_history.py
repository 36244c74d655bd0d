"""The rows that a model holds, the filter's state after them, and the checks of new rows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from threading import Lock

import numpy as np

from parnoise._checks import is_quiet
from parnoise._typing import Array
from parnoise._words import counted, rough
from parnoise.data._regressors import check_phase
from parnoise.data._sample import Sample
from parnoise.results._forecast_distribution import Origin
from parnoise.results._reconstruction import Reconstruction
from parnoise.results._record import BatchFit
from parnoise.screening._screen import Screen, Verdicts, differ, later_verdicts, look_back

_FAR_STEPS = 10  # a jump in time must skip more steps than this, and a week or 7 periods
_IMPROBABLE = 5  # standard errors of a forecast, which most readings of a block must exceed
_CONTEXT = 100  # steps beyond the lags, from which the filter forecasts a block


def _overlay(old: Sample, new: Sample | None) -> Sample:
    """Write new values over the old ones, in place. A new NaN leaves the old value."""
    if new is not None:
        first, stop = max(old.first, new.first), min(old.stop, new.stop)
        pairs = [(old.values, new.values)]
        if old.regressors and new.regressors:
            pairs.append((old.regressors.values, new.regressors.values))
        for target, source in pairs if first < stop else ():
            source = source[:, first - new.first : stop - new.first]
            target = target[:, first - old.first : stop - old.first]
            np.copyto(target, source, where=~np.isnan(source))
    return old


@dataclass(kw_only=True, eq=False)
class History:
    """The training data and the rows `added` since, as read. Any number of threads may use it."""

    training: Sample
    fit: BatchFit
    added: Sample | None = None
    screen: Screen | None = None
    checkpoint: Origin | None = None  # stored, so that a copy gives the same digits

    def __post_init__(self) -> None:
        self._lock = Lock()
        # `added` is a view of this buffer, which has spare steps so that it is seldom copied.
        self._buffer = self.added = self.added and self.added.between(
            self.added.first, self.added.stop
        )

    @property
    def stop(self) -> int:
        """The tick after the last row."""
        return max(self.training.stop, (self.added or self.training).stop)

    def add(self, new: Sample, checked: bool = True) -> tuple[Verdicts, Array]:
        """Add rows, in a time that is proportional to their number.

        Return the flags of the last rows, and which of their faults are new. If `checked`, a value
        outside the domain of the Box-Cox transform raises an error, and nothing changes.
        """
        with self._lock:
            rows = self._recent(min(new.first, self.stop), max(new.stop, self.stop))
            before = self._flagged(rows)
            after = self._flagged(_overlay(rows.between(rows.first, rows.stop), new))
            if new.phase is not None:  # the phase must continue from the rows on both sides
                check_phase(
                    _overlay(self._between(min(new.first, self.stop) - 1, new.stop + 1), new)
                )
            kept = after.kept
            changed = differ(before.kept.values, kept.values)
            fresh = self.fit.modelled(kept.with_values(np.where(changed, kept.values, np.nan)))
            if checked and self.fit.scale.refuses(fresh.values).any():
                self.fit.scale.forward(fresh.labelled())  # raises an error that names the row
            changed = differ(before.kept.joined().values, kept.joined().values)
            met = max(self.checkpoint.tick - rows.first, 0) if self.checkpoint else 0
            if self.fit.estimate.model.looks_ahead or changed[:, :met].any():
                self.checkpoint = None
            old, room = self.added or new, self._buffer
            first, stop = min(old.first, new.first), max(old.stop, new.stop)
            if room is None or first < room.first or stop > room.stop:
                room = self._buffer = old.between(first, stop + (stop - first) // 2)
            self.added = _overlay(room, new).head(stop - first)
            if new.calendar is not self.training.calendar:  # the same ticks, in a named time zone
                self.training, self.checkpoint = replace(self.training, calendar=new.calendar), None
            return after, after.fault & ~before.fault

    def whole(self) -> Sample:
        """Return all rows with their times, and with the columns of the training data."""
        with self._lock:
            whole = self._whole()
        index = whole.layout.index
        if index is None or whole is self.training:
            return whole
        index = whole.calendar.clock.stamps(whole.ticks).rename(index.name)
        return replace(whole, layout=replace(whole.layout, index=index))

    def before(self, steps: int) -> Sample:
        """Return the last steps, or all if there are fewer."""
        with self._lock:
            return self._between(max(self.stop - steps, self.training.first), self.stop)

    def with_rows(self, new: Sample, before: int) -> tuple[Sample, Sample]:
        """Return the span of new rows and some earlier steps: as stored, and with them added."""
        with self._lock:
            first = max(min(new.first, self.stop) - before, self.training.first)
            held = self._recent(first, new.stop)
            kept = self._flagged(_overlay(held.between(held.first, held.stop), new)).kept
            return held.between(first, new.stop), kept.between(first, new.stop)

    def origin(self) -> Origin:
        """Return the filter's state after the last row. Only rows since the checkpoint are run."""
        with self._lock:
            if self.checkpoint is None:
                origin = Origin.after(
                    Reconstruction(self._flagged(self._whole()).kept, self.fit), self.fit
                )
                self.checkpoint = replace(origin, like=self.training)
            elif self.checkpoint.tick < self.stop:
                tick = self.checkpoint.tick
                rows = self._flagged(self._recent(tick, self.stop)).kept.between(tick, self.stop)
                self.checkpoint = self.checkpoint.advanced(rows, self.fit)
            return self.checkpoint

    def _between(self, first: int, stop: int) -> Sample:
        return _overlay(self.training.between(first, stop), self.added)

    def _whole(self) -> Sample:
        training = self.training
        if self.added is None:
            return training
        rows = np.r_[training.ticks, training.stop : self.stop] - training.first
        return replace(self._between(training.first, self.stop), rows=rows, layout=training.layout)

    def _recent(self, first: int, stop: int) -> Sample:
        """Return these ticks, after as many earlier ones as the screen needs."""
        if self.screen:
            first = look_back(self._between, self.training.first, first)
        return self._between(first, stop)

    def _flagged(self, rows: Sample) -> Verdicts:
        return later_verdicts(self.screen, rows, self.training)


def _time(sample: Sample, tick: int) -> str:
    """Format a step's time. Formatting two steps keeps the hour at midnight in hourly data."""
    return str(sample.calendar.clock.stamps(np.array([tick, tick + 1])).astype(str)[0])


def _jump(new: Sample, stop: int) -> Iterator[str]:
    """Yield a warning if the new rows skip far ahead in time."""
    calendar, ticks = new.calendar, np.r_[stop - 1, np.sort(new.ticks[new.ticks >= stop])]
    skipped = np.diff(ticks, append=ticks[-1]) - 1
    far = max(_FAR_STEPS, min(calendar.steps_in("week") or np.inf, 7 * calendar.length))
    if skipped[k := skipped.argmax()] > far:
        yield (
            f"The new rows jump {skipped[k] + 1:,} steps, from {_time(new, ticks[k])} to "
            f"{_time(new, ticks[k + 1])}, and forecasts now follow them. Check their dates."
        )


def _replaced(new: Sample, held: Sample) -> Iterator[str]:
    """Yield a warning if the new rows change stored readings."""
    old = held.between(new.first, new.stop).values
    changed = np.isfinite(old + new.values) & ~np.isclose(old, new.values, rtol=1e-9, atol=0)
    if changed.any():
        j, step = np.argwhere(changed)[0]
        yield (
            f"The new rows replace {counted(changed.sum(), 'stored reading')}. The first is at "
            f"{_time(new, new.first + step)}, where {old[j, step]:g} became "
            f"{new.values[j, step]:g}. Check that they are of the same series."
        )


def _improbable(kept: Sample, history: History) -> Iterator[str]:
    """Yield a warning if most new readings lie far from their forecast from the stored rows."""
    fit, later = history.fit, np.arange(kept.first, kept.stop) >= history.stop
    kept = kept.with_values(np.where(fit.scale.refuses(kept.values), np.nan, kept.values))
    forecast = Reconstruction(kept.with_values(np.where(later, np.nan, kept.values)), fit)
    variance = forecast.prediction.near + fit.estimate.model.extra[:, None]
    errors = abs(fit.centred(kept) - forecast.prediction.mean) / np.sqrt(variance)
    far, seen = (flags[:, later].sum(axis=1) for flags in (errors > _IMPROBABLE, errors >= 0))
    for j in np.flatnonzero(2 * far > seen)[:1]:
        found, expected = (
            rough(np.nanmedian(values[j, later & (errors[j] >= 0)]))
            for values in (kept.values, forecast.predicted())
        )
        yield (
            f"The new rows of {kept.layout.subject(j)} are improbable under the model, with "
            f"{far[j]:,} of {counted(seen[j], 'reading')} over {_IMPROBABLE} standard errors from "
            f"the forecast. Their median is {found}, and the forecast's is {expected}. Check their "
            "unit and their source."
        )


def update_warnings(history: History, new: Sample) -> Iterator[str]:
    """Yield the warnings about new rows. It must be called before they are added."""
    if is_quiet():
        return
    held, kept = history.with_rows(new, _CONTEXT + history.fit.estimate.model.coef.shape[-1])
    yield from _jump(new, history.stop)
    yield from _replaced(new, held)
    if new.stop > history.stop:
        yield from _improbable(kept, history)
