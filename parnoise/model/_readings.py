"""The readings that a fitted model holds: its training data, and the rows added since."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from threading import RLock
from typing import Any

import numpy as np

from parnoise._typing import Array
from parnoise.data._regressors import check_phase
from parnoise.data._sample import Sample
from parnoise.screening._screen import (
    Flagged,
    Screen,
    later_flags,
    look_back,
    training_flags,
)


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
class Readings:
    """The training data and the rows `added` since, as read, and their screen.

    Any number of threads may use it.
    """

    training: Sample
    added: Sample | None = None
    screen: Screen | None = None

    def __post_init__(self) -> None:
        self._lock = RLock()
        # `added` is a view of this buffer, which has spare steps so that it is seldom copied.
        self._buffer = self.added = self.added and self.added.between(
            self.added.first, self.added.stop
        )

    def __reduce__(self) -> Any:  # for a worker, without the lock and the caches
        return partial(type(self), **{f.name: getattr(self, f.name) for f in fields(self)}), ()

    @cached_property
    def kept(self) -> Sample:
        """The training data, with gaps at their faults."""
        return training_flags(self.screen, self.training).kept

    @property
    def stop(self) -> int:
        """The tick after the last row."""
        return max(self.training.stop, (self.added or self.training).stop)

    def _tried(self, new: Sample) -> tuple[Flagged, Flagged]:
        """Return the flags of the last rows without new ones, and with them."""
        rows = self._recent(min(new.first, self.stop), max(new.stop, self.stop))
        if new.phase is not None:  # the phase must continue from the rows on both sides
            check_phase(_overlay(self._between(min(new.first, self.stop) - 1, new.stop + 1), new))
        return self._flagged(rows), self._flagged(
            _overlay(rows.between(rows.first, rows.stop), new)
        )

    def _append(self, new: Sample) -> None:
        """Store rows, in a time that is proportional to their number."""
        old, room = self.added or new, self._buffer
        first, stop = min(old.first, new.first), max(old.stop, new.stop)
        if room is None or first < room.first or stop > room.stop:
            room = self._buffer = old.between(first, stop + (stop - first) // 2)
        self.added = _overlay(room, new).head(stop - first)
        if new.calendar is not self.training.calendar:  # the same ticks, in a named time zone
            self.training = replace(self.training, calendar=new.calendar)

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

    def with_rows(self, new: Sample, before: int) -> tuple[Sample, Sample, Sample]:
        """Return the span of new rows and some earlier steps.

        It comes as stored, as the screen keeps it now, and as it would with the new rows.
        """
        with self._lock:
            first = max(min(new.first, self.stop) - before, self.training.first)
            held = self._recent(first, new.stop)
            now = self._flagged(held).kept
            then = self._flagged(_overlay(held.between(held.first, held.stop), new)).kept
        stop = new.stop
        return held.between(first, stop), now.between(first, stop), then.between(first, stop)

    @cached_property
    def extremes(self) -> Array:
        """Each series' lowest and highest sound training reading, and the nearest to 0 but 0."""
        values = self.kept.values
        nearest = np.where(abs(values) > 0, abs(values), np.inf).argmin(axis=1, keepdims=True)
        ends = np.nanmin(values, axis=1), np.nanmax(values, axis=1)
        return np.column_stack([*ends, np.nan_to_num(np.take_along_axis(values, nearest, 1))])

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

    def _flagged(self, rows: Sample) -> Flagged:
        return later_flags(self.screen, rows, self.training)
