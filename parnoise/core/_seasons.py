"""The season of each time step, and sums over seasons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from parnoise.core._typing import Array


@dataclass(frozen=True)
class Seasons:
    """The seasons of `length` consecutive steps.

    They are kept as runs, in which each step is one season after the last. A plain series is one
    run; a leap day or a clock change starts another. `runs` holds (first step, its season).
    """

    period: int
    length: int
    runs: tuple[tuple[int, int], ...] = ((0, 0),)

    @classmethod
    def regular(cls, period: int, length: int, first: int = 0) -> "Seasons":
        """Build a single run that begins in season `first`."""
        return cls(period, length, ((0, first % period),))

    @classmethod
    def from_array(cls, period: int, seasons: Array) -> "Seasons":
        """Find the runs in one season a step."""
        starts = [0, *(np.flatnonzero((np.diff(seasons) - 1) % period) + 1)]
        return cls(period, len(seasons), tuple((int(t), int(seasons[t])) for t in starts))

    @property
    def first(self) -> int:
        """The season of the first step."""
        return self.runs[0][1]

    def shifted(self, shift: int) -> "Seasons":
        """Move every step `shift` seasons on."""
        runs = tuple((start, (first + shift) % self.period) for start, first in self.runs)
        return Seasons(self.period, self.length, runs)

    def _spans(self) -> Iterator[tuple[int, int, int]]:
        stops = [start for start, _ in self.runs[1:]] + [self.length]
        for (start, first), stop in zip(self.runs, stops, strict=True):
            yield start, stop, first

    @cached_property
    def array(self) -> Array:
        """The season of each step."""
        steps = [np.arange(first, first + stop - start) for start, stop, first in self._spans()]
        return (np.concatenate(steps) % self.period).astype(np.int32)

    @cached_property
    def counts(self) -> Array:
        """The number of steps in each season."""
        counts = np.zeros(self.period)
        for start, stop, first in self._spans():
            cycles, rest = divmod(stop - start, self.period)
            counts += cycles + ((np.arange(self.period) - first) % self.period < rest)
        return counts

    @cached_property
    def table(self) -> Array:
        """The steps of each season, shape (period, most steps), padded with -1."""
        table = np.full((self.period, int(self.counts.max())), -1)
        table[np.arange(table.shape[1]) < self.counts[:, None]] = np.argsort(
            self.array, kind="stable"
        )
        return table

    def group(self, values: Array) -> Array:
        """Gather values by season: shape (series, period, most steps), padded with NaN."""
        grouped = np.take(values, self.table, axis=1)
        grouped[:, self.table < 0] = np.nan
        return grouped

    @cached_property
    def _width(self) -> int:
        # Rows of several cycles keep NumPy's inner loops long when the period is short.
        return self.period * math.ceil(min(math.sqrt(4 * self.length), 512) / self.period)

    def _blocks(self, skip: int = 0) -> Iterator[tuple[int, int, int, int]]:
        """Cut the steps from `skip` on into (start, stop, row width, first season)."""
        for begin, stop, first in self._spans():
            start = max(begin, skip)
            if start >= stop:
                continue
            season = (first + start - begin) % self.period
            rest = (stop - start) % self._width
            if stop - rest > start:
                yield start, stop - rest, self._width, season
            if rest:
                yield stop - rest, stop, rest, season

    def sums(self, values: Array, lag: int | None = None) -> Array:
        """Sum ``values[t]``, or ``values[t] * values[t - lag]``, by the season of t."""
        n_series = len(values)
        total = np.zeros((n_series, self._width + self.period))
        for start, stop, width, first in self._blocks(lag or 0):
            now = values[:, start:stop].reshape(n_series, -1, width)
            if lag is None:
                total[:, first : first + width] += np.einsum("brw->bw", now)
            else:
                before = values[:, start - lag : stop - lag].reshape(now.shape)
                total[:, first : first + width] += np.einsum("brw,brw->bw", now, before)
        return np.einsum("bcv->bv", total.reshape(n_series, -1, self.period))

    def subtract(self, values: Array, levels: Array) -> Array:
        """Return `values` less the level, shape (series, period), of each step's season."""
        result = np.empty(values.shape)
        tiled = np.tile(levels, self._width // self.period + 1)[:, None]
        for start, stop, width, first in self._blocks():
            shape = (len(values), -1, width)
            np.subtract(
                values[:, start:stop].reshape(shape),
                tiled[..., first : first + width],
                out=result[:, start:stop].reshape(shape),
            )
        return result
