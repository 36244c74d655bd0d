"""Take the seasonal means out of a series and of the columns that it is regressed on."""

import numpy as np
from scipy import linalg

from parnoise._typing import Array
from parnoise.baseline._whitening import reflections
from parnoise.core.likelihood._structure import SHORT_PERIOD
from parnoise.core.model._seasons import Seasons
from parnoise.data._sample import Sample

_SMOOTH_HARMONICS = 12


def needs_smooth_means(seasons: Seasons, counts: Array) -> bool:
    """Say whether the period is fractional, or free means would leave nothing for the terms."""
    return bool(seasons.cycle or (seasons.period > SHORT_PERIOD and counts.min() < 3))


class Projection:
    """Subtracts the seasonal means from any columns, on the observed steps of one series."""

    def __init__(self, sample: Sample, center: str | None) -> None:
        self.seen, self._seasons = np.isfinite(sample.values[0]), sample.seasons
        self._center, period = center, sample.seasons.period
        # The work is done on the observed steps alone, so a long gap costs nothing.
        self.steps: Array | slice = slice(None)
        if not self.seen.all():
            self.steps = np.flatnonzero(self.seen)
            self._seasons = Seasons.from_array(period, sample.seasons.array[self.steps])
        self._counts = self._seasons.counts
        self.harmonics, self._basis = period // 2 if center else 0, None
        if center and needs_smooth_means(sample.seasons, self._counts):
            self.harmonics = min(_SMOOTH_HARMONICS, (period - 2) // 2)
            turns = sample.seasons.turns[self.steps]
            angle = 2 * np.pi * np.outer(turns, np.arange(self.harmonics + 1))
            self._basis = linalg.orth(np.hstack([np.cos(angle), np.sin(angle)]))

    def __call__(self, columns: Array) -> Array:
        """Return (columns, steps) less their means, with 0 in the gaps."""
        return self.spread(self.of_observed(columns[:, self.steps]))

    def of_observed(self, columns: Array) -> Array:
        """Return (columns, observed steps) less their means."""
        if self._basis is not None:
            return columns - columns @ self._basis @ self._basis.T
        if self._center is None:
            return columns
        means = self._seasons.sums(columns) / np.maximum(self._counts, 1)
        return self._seasons.subtract(columns, means)

    def spread(self, columns: Array) -> Array:
        """Put (..., observed steps) on all steps, with 0 in the gaps."""
        if isinstance(self.steps, slice):
            return columns
        result = np.zeros((*columns.shape[:-1], len(self.seen)))
        result[..., self.steps] = columns
        return result

    def reflections(self, residuals: Array) -> Array:
        """Return the partial autocorrelations of the errors. Up to period 48 they span one."""
        period = self._seasons.period
        order = min(max(10, period + 2 if period <= 48 else 0), self.seen.sum() // 10)
        return reflections(np.where(self.seen, residuals, np.nan), order)
