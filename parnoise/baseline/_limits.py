"""What a record shows beyond any model: seasons that never vary or were never seen, and a floor."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import ndimage, special

from parnoise._typing import Array
from parnoise.core.likelihood._structure import SHORT_PERIOD
from parnoise.core.model._model import Batch
from parnoise.data._adequacy import season_counts
from parnoise.data._clock import CYCLE_DAYS
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

_BY_CHANCE = 0.01  # that any season is constant, were it like the others
_BINS, _NEAR = 48, 2  # a phase is unseen if no value lies within a 24th of its cycle
_LEAST_MEAN = 0.15  # deviations above a floor; under it, a 95% interval would be a point


def _phases(sample: Sample) -> dict[int, Array]:
    """Return each step's bin in the period, and in each cycle of the calendar, by their places."""
    calendar, ticks = sample.calendar, np.arange(sample.first, sample.stop)
    turns = {0: sample.seasons.turns}
    for place, cycle in enumerate(CYCLE_DAYS, 1):
        if (calendar.steps_in(cycle) or 0) >= 2:
            turns[place] = calendar.turns(cycle, ticks)
    return {place: np.rint(own * _BINS).astype(int) % _BINS for place, own in turns.items()}


def _constants(sample: Sample) -> Array:
    """Return the value of each season that is always the same, and else NaN."""
    grouped, counts = sample.seasons.group(sample.values), season_counts(sample)
    low, high = np.fmin.reduce(grouped, axis=-1), np.fmax.reduce(grouped, axis=-1)
    same, found = (low == high) & (counts > 1), np.full(low.shape, np.nan)
    for j in np.flatnonzero(same.any(axis=1)):
        others = grouped[j, low[j] < high[j]]
        others = others[np.isfinite(others)]
        if not len(others) and np.nanmin(low[j]) < np.nanmax(low[j]):
            raise DataError(
                f"{sample.layout.subject(int(j))} is constant in every season, so nothing random "
                "is left to model. Check that it is the right column."
            )
        for value in np.unique(low[j, same[j]]):
            usual = (np.sum(others == value) + 1) / (len(others) + 1)
            sure = len(low[j]) * usual ** (counts[j] - 1.0) < _BY_CHANCE
            found[j, same[j] & sure & (low[j] == value)] = value
    return found


@dataclass(frozen=True, kw_only=True)
class Limits(Batch):
    """The model has no say in a `skipped` season: that has its `constant`, or no number at all."""

    skipped: Array  # (series, period)
    constant: Array  # NaN in the other seasons
    unseen: Array  # (series, cycles, bins): phases that the record passed without a value
    floored: Array  # (series,): never negative, and more than once 0

    @classmethod
    def of(cls, sample: Sample, skips: bool) -> "Limits":
        """Look at training data. Only a method that `skips` can do without some seasons."""
        values, period = sample.values, sample.calendar.period
        constant = np.full((len(values), period), np.nan)
        skipped = np.zeros(constant.shape, bool)
        if skips and period > 1 and not sample.calendar.cycle:
            constant, counts = _constants(sample), season_counts(sample)
            # Long periods have smooth means. A short record is refused for being short.
            few = (counts < 2) & (counts.max(axis=1, keepdims=True) > 2) & (period <= SHORT_PERIOD)
            skipped = np.isfinite(constant) | few
        unseen = np.zeros((len(values), 1 + len(CYCLE_DAYS), _BINS), bool)
        gappy = np.flatnonzero(np.isnan(values.sum(axis=1)))
        for place, bins in _phases(sample).items() if len(gappy) else ():
            cycle = sample.calendar.steps_in(list(CYCLE_DAYS)[place - 1]) if place else period
            passed = np.bincount(bins, minlength=_BINS) > 0
            for j in gappy if (cycle or np.inf) <= len(bins) else ():
                seen = np.bincount(bins, np.isfinite(values[j]), _BINS) > 0
                unseen[j, place] = passed & ~ndimage.maximum_filter(
                    seen, 2 * _NEAR + 1, mode="wrap"
                )
        floored = np.fmin.reduce(values, axis=1) == 0
        floored[floored] = (values[floored] == 0).sum(axis=1) > 1
        return cls(skipped=skipped, constant=constant, unseen=unseen, floored=floored)

    def modelled(self, sample: Sample) -> Sample:
        """Return the sample with gaps in the skipped seasons."""
        if not self.skipped.any():
            return sample
        skipped = self.skipped[:, sample.seasons.array]
        return sample.with_values(np.where(skipped, np.nan, sample.values))

    def settle(self, values: Array, sample: Sample, spread: bool = False) -> Array:
        """Write the skipped seasons into (series, ..., steps) values, or into their `spread`."""
        for j in np.flatnonzero(self.skipped.any(axis=1)):
            steps = self.skipped[j, sample.seasons.array]
            values[j][..., steps] = self.constant[j, sample.seasons.array[steps]] * (not spread)
        return values

    def unknown(self, sample: Sample) -> Array:
        """Flag the (series, steps) at times of which the record knows nothing."""
        flags = (self.skipped & np.isnan(self.constant))[:, sample.seasons.array]
        for place, bins in _phases(sample).items() if self.unseen.any() else ():
            flags |= self.unseen[:, place, bins]
        return flags


@cache
def _censored() -> tuple[Array, Array, Array]:
    """Tabulate a, and the mean and deviation of ``max(a + Z, 0)`` for a standard normal Z."""
    a = np.linspace(-3, 6, 4001)
    mass, density = special.ndtr(a), np.exp(-a * a / 2) / np.sqrt(2 * np.pi)
    mean = a * mass + density
    return a, mean, np.sqrt(a * mean + mass - mean**2)


def above_zero(mean: Array, deviation: Array) -> tuple[Array, Array, Array]:
    """Return the mean, and the centre and gain of a normal law that has these moments once cut.

    Cutting the law itself at 0 would raise its mean, by half for daily rain.
    """
    a, means, deviations = _censored()
    mean = np.maximum(mean, _LEAST_MEAN * deviation)
    ratio, known = mean / deviation, means / deviations
    gain = 1 / np.interp(ratio, known, deviations)
    return mean, mean - gain * deviation * np.interp(ratio, known, means - a), gain
