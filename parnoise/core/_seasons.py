"""The season of each time step, and sums over seasons."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from parnoise._typing import Array

_PHASES = 4096  # the least number of phases to which a fractional period is interpolated


@lru_cache(maxsize=32)
def fourier_waves(period: int, harmonics: int) -> Array:
    """Return a constant, the cosines and the sines, as orthogonal columns of mean square 1."""
    angle = 2 * np.pi / period * np.outer(np.arange(period), np.arange(1, harmonics + 1))
    return np.hstack([np.ones((period, 1)), np.sqrt(2) * np.cos(angle), np.sqrt(2) * np.sin(angle)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Seasons:
    """The seasons of `length` consecutive steps.

    They are kept as runs, in which each step is one season after the last. A plain series is one
    run; a leap day or a clock change starts another. `runs` holds (first step, its season).

    A period that is no whole number has `cycle`, its mean length, and the `angle` of each step in
    turns. Then `period` is that length rounded up, a step's season is the nearest of so many even
    phases, and what varies by season is interpolated to the step's own phase.
    """

    period: int
    length: int
    runs: tuple[tuple[int, int], ...] = ((0, 0),)
    cycle: float | None = None
    angle: Array | None = None

    @classmethod
    def at_angles(cls, cycle: float, angle: Array) -> "Seasons":
        """Build the seasons of steps that are at these angles."""
        period = math.ceil(cycle)
        nearest = np.rint(angle * period).astype(np.int64) % period
        return replace(cls.from_array(period, nearest), cycle=cycle, angle=angle)

    @classmethod
    def fractional(cls, cycle: float, length: int, phase: float) -> "Seasons":
        """Build those of a steady speed, from the first step's angle."""
        return cls.at_angles(cycle, phase % 1 + np.arange(length) / cycle)

    @classmethod
    def regular(cls, period: int, length: int, first: int = 0) -> "Seasons":
        """Build a single run that begins in season `first`."""
        return cls(period=period, length=length, runs=((0, first % period),))

    @classmethod
    def from_array(cls, period: int, seasons: Array) -> "Seasons":
        """Find the runs in one season a step."""
        starts = [0, *(np.flatnonzero((np.diff(seasons) - 1) % period) + 1)]
        runs = tuple((int(t), int(seasons[t])) for t in starts)
        return cls(period=period, length=len(seasons), runs=runs)

    @property
    def first(self) -> int:
        """The season of the first step."""
        return self.runs[0][1]

    def shifted(self, shift: int) -> "Seasons":
        """Move every step `shift` seasons on."""
        runs = tuple((start, (first + shift) % self.period) for start, first in self.runs)
        angle = None if self.angle is None else self.angle + shift / self.period
        return replace(self, runs=runs, angle=angle)

    @property
    def n_phases(self) -> int:
        return self.period * max(math.ceil(_PHASES / self.period), 2)

    def _phases(self, angle: Array) -> Array:
        return (np.rint(angle * self.n_phases) % self.n_phases).astype(np.int32)

    @cached_property
    def fine(self) -> Array:
        """The row of each step in a table from `refine`."""
        return self.array if self.angle is None else self._phases(self.angle)

    @property
    def lead_in(self) -> Array:
        """`fine` for the period before the first step."""
        steps = np.arange(-self.period, 0, dtype=np.int32)
        if self.angle is None or self.cycle is None:
            return (steps + np.int32(self.first)) % self.period
        return self._phases(self.angle[0] + steps / self.cycle)

    @property
    def turns(self) -> Array:
        """The phase of each step, from 0 to 1."""
        return self.fine / (self.n_phases if self.cycle else self.period)

    def refine(self, table: Array) -> Array:
        """Interpolate (series, period, ...) by its Fourier series, if the period is fractional."""
        if not self.cycle:
            return table
        waves = fft.rfft(table, axis=1)[:, : (self.period + 1) // 2]
        return fft.irfft(waves, self.n_phases, axis=1) * (self.n_phases / self.period)

    def refine_variance(self, table: Array) -> Array:
        """Interpolate variances, through their logarithms."""
        return np.exp(self.refine(np.log(table))) if self.cycle else table

    @cached_property
    def _broken(self) -> bool:
        """Whether the runs are too short to be worth a block each."""
        return len(self.runs) > 20 + self.length / 500

    def _spans(self) -> Iterator[tuple[int, int, int]]:
        stops = [start for start, _ in self.runs[1:]] + [self.length]
        for (start, first), stop in zip(self.runs, stops, strict=True):
            yield start, stop, first

    @cached_property
    def array(self) -> Array:
        """The season of each step."""
        starts, firsts = np.array(self.runs).T
        offsets = np.repeat(firsts - starts, np.diff(starts, append=self.length))
        return ((np.arange(self.length) + offsets) % self.period).astype(np.int32)

    @cached_property
    def counts(self) -> Array:
        """The number of steps in each season."""
        if self._broken:
            return 1.0 * np.bincount(self.array, minlength=self.period)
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

    def sums(self, values: Array, lag: int | None = None, past: Array | None = None) -> Array:
        """Sum ``values[t]``, or ``values[t] * past[t - lag]``, by the season of t.

        `past` is by default `values`. Either may be one row that serves all series.
        """
        past = values if past is None else past
        n_series = max(len(values), len(past))
        if self._broken:
            terms = values if lag is None else values[:, lag:] * past[:, : -lag or None]
            seasons = self.array[lag or 0 :]
            return np.array([np.bincount(seasons, row, self.period) for row in terms])
        total = np.zeros((n_series, self._width + self.period))
        for start, stop, width, first in self._blocks(lag or 0):
            now = values[:, start:stop].reshape(len(values), -1, width)
            if lag is None:
                total[:, first : first + width] += np.einsum("brw->bw", now)
            else:
                before = past[:, start - lag : stop - lag].reshape(len(past), -1, width)
                total[:, first : first + width] += np.einsum("brw,brw->bw", now, before)
        return np.einsum("bcv->bv", total.reshape(n_series, -1, self.period))

    def subtract(self, values: Array, levels: Array) -> Array:
        """Return `values` less the level, shape (series, period), of each step's season."""
        if self.cycle or self._broken or values.size < _PHASES:
            return values - self.refine(levels)[:, self.fine]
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
