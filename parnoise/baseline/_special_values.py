"""What no Gaussian PAR has: constant or unobserved seasons, a floor, a top and whole numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from parnoise._typing import Array
from parnoise.baseline._terms import Terms
from parnoise.core._model import Batch
from parnoise.core.likelihood._structure import SHORT_PERIOD
from parnoise.data._adequacy import season_counts
from parnoise.data._clock import CYCLE_DAYS
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError

FAR = 6  # standard deviations; a bound that lies further off changes nothing
_LOPSIDED = 1.2  # the upper half's spread over the lower half's, where 0 hems a series in
_BY_CHANCE = 0.01  # a season is constant if ties explain its values with less than this chance
_TRACE = 1e-3  # of the largest readings; an instrument's zero wanders by about so much
_BINS, _NEAR = 48, 2  # a phase is unseen if no value lies within a 24th of its cycle


@np.errstate(all="ignore")
def _hemmed_in(series: Array) -> bool:
    """Say whether a series that is never negative lies near 0, and is skewed away from it."""
    if not np.nanmean(series) < FAR * np.nanstd(series):
        return False
    low, middle, high = np.nanquantile(series, [0.05, 0.5, 0.95])
    return bool(high - middle > _LOPSIDED * (middle - low))


def _are_whole(values: Array) -> Array:
    whole = ~np.asarray((values[:, :100] % 1 > 0).any(axis=1))  # most series fail at once
    whole[whole] = ~(values[whole] % 1 > 0).any(axis=1)
    return whole


@dataclass(frozen=True, kw_only=True)
class Support(Batch):
    """What the user declared of each series, and what its readings have shown so far."""

    declared: Array  # (series, low and high)
    nonnegative: Array
    whole: Array
    # If false, as for a model of an earlier release, forecasts keep their moments and their digits.
    reshapes: Array
    trace: Array | None = None  # how far below 0 a reading still counts as 0

    @classmethod
    def of(cls, sample: Sample, declared: Array | None = None) -> "Support":
        """Learn it from training data."""
        values, count = sample.values, len(sample.values)
        trace = _TRACE * np.fmax.reduce(abs(values[:, :: values.shape[1] // 10_000 + 1]), axis=1)
        # Most series that fail do so at once.
        nonnegative = ~np.asarray((values[:, :100] < -trace[:, None]).any(axis=1))
        nonnegative[nonnegative] = (
            np.fmin.reduce(values[nonnegative], axis=1) >= -trace[nonnegative]
        )
        nonnegative[nonnegative] = [_hemmed_in(series) for series in values[nonnegative]]
        return cls(
            declared=np.tile([-np.inf, np.inf], (count, 1)) if declared is None else declared,
            nonnegative=nonnegative,
            whole=_are_whole(values),
            reshapes=np.ones(count, bool),
            trace=trace,
        )

    @property
    def bounded(self) -> Array:
        """Flag the series that have a floor or a top."""
        return self.nonnegative | np.isfinite(self.declared).any(axis=1)

    def after(self, sample: Sample) -> "Support":
        """Return what still holds once these rows have been seen."""
        least = 0 if self.trace is None else -self.trace[:, None]
        nonnegative = self.nonnegative & ~(sample.values < least).any(axis=1)
        return replace(self, nonnegative=nonnegative, whole=self.whole & _are_whole(sample.values))


def _phases(sample: Sample) -> dict[int, Array]:
    """Return each step's phase bin in the period (key 0) and in each calendar cycle (1, 2...)."""
    calendar, ticks = sample.calendar, np.arange(sample.first, sample.stop)
    turns = {0: sample.seasons.turns}
    for place, cycle in enumerate(CYCLE_DAYS, 1):
        if (calendar.steps_in(cycle) or 0) >= 2:
            turns[place] = calendar.turns(cycle, ticks)
    return {place: np.rint(phase * _BINS).astype(int) % _BINS for place, phase in turns.items()}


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


def _near_values(series: Array, bins: Array) -> Array:
    """Flag the bins of a cycle in or near which a series has a value."""
    seen = np.bincount(bins, np.isfinite(series), _BINS) > 0
    return ndimage.maximum_filter(seen, 2 * _NEAR + 1, mode="wrap")


@dataclass(frozen=True, kw_only=True)
class SpecialValues(Batch):
    """The constant seasons, the unobserved phases and the lower bound of each series.

    The `skipped` seasons are left out of the fit, and are predicted by their `constant` value or by
    NaN. A later reading that differs from a constant, or is negative, ends that constant or the
    bound at 0 from its row on.
    """

    skipped: Array  # (series, period)
    constant: Array  # NaN in the other seasons
    withdrawn: Array  # (series, period): the constants that later readings have broken
    unseen: Array  # (series, cycles, bins): phases that the record passed without a value
    assumed: Array  # likewise, but no fitted term depends on them, so they are forecast as usual
    floored: Array  # (series,): never negative, and more than once 0
    keeps_moments: Array  # (series,): censoring at 0 keeps a prediction's mean and variance
    support: Support | None = None

    @classmethod
    def of(cls, sample: Sample, skips: bool, declared: Array | None = None) -> "SpecialValues":
        """Find these features in training data. Seasons are skipped only if the method `skips`."""
        values, period = sample.values, sample.calendar.period
        constant = np.full((len(values), period), np.nan)
        skipped = np.zeros(constant.shape, bool)
        if skips and period > 1 and not sample.calendar.cycle:
            constant, counts = _constants(sample), season_counts(sample)
            # Skip seasons with under two values, except at long periods, whose means are smooth,
            # and in series so short that `check_adequate` will refuse them.
            few = (counts < 2) & (counts.max(axis=1, keepdims=True) > 2) & (period <= SHORT_PERIOD)
            skipped = np.isfinite(constant) | few
        unseen = np.zeros((len(values), 1 + len(CYCLE_DAYS), _BINS), bool)
        least = values.min(axis=1)
        gappy = np.flatnonzero(np.isnan(least))
        least[gappy] = np.fmin.reduce(values[gappy], axis=1)
        for place, bins in _phases(sample).items() if len(gappy) else ():
            cycle = sample.calendar.steps_in(list(CYCLE_DAYS)[place - 1]) if place else period
            passed = np.bincount(bins, minlength=_BINS) > 0
            for j in gappy if (cycle or np.inf) <= len(bins) else ():
                unseen[j, place] = passed & ~_near_values(values[j], bins)
        floored = least == 0
        floored[floored] = (values[floored] == 0).sum(axis=1) > 1
        return cls(
            skipped=skipped,
            constant=constant,
            withdrawn=np.zeros_like(skipped),
            unseen=unseen,
            assumed=np.zeros_like(unseen),
            floored=floored,
            keeps_moments=np.ones_like(floored),
            support=Support.of(sample, declared),
        )

    def given_terms(self, terms: Sequence[Terms] | None, sample: Sample) -> "SpecialValues":
        """Keep as unseen only the phases of the period, and of the cycles that were fitted."""
        if not self.unseen.any():
            return self
        calendar = sample.calendar
        lengths = [calendar.length, *(calendar.steps_in(cycle) or np.nan for cycle in CYCLE_DAYS)]
        same = partial(np.isclose, lengths, rtol=1 / _BINS)
        fitted = np.tile(same(calendar.length), (len(self.unseen), 1))
        for row, series_terms in zip(fitted, terms or (), strict=False):
            for number in np.unique(series_terms.waves[series_terms.waves[:, 0] >= 0, 0]):
                cycle = series_terms.cycles[number]
                row |= same(calendar.steps_in(cycle) or np.nan if isinstance(cycle, str) else cycle)
        unseen = self.unseen & fitted[..., None]
        return replace(self, unseen=unseen, assumed=self.unseen & ~unseen)

    def _breaks(self, sample: Sample) -> Array:
        """Flag the readings that differ from their season's constant."""
        return abs(sample.values - self.constant[:, sample.seasons.array]) > 0

    def after(self, sample: Sample) -> "SpecialValues":
        """Return what still holds once these rows have been seen."""
        withdrawn, assumed = self.withdrawn, self.assumed.copy()
        if self.skipped.any():
            withdrawn, (series, steps) = withdrawn.copy(), np.nonzero(self._breaks(sample))
            withdrawn[series, sample.seasons.array[steps]] = True
        for j in np.flatnonzero(assumed.any(axis=(1, 2))):
            for place, bins in _phases(sample).items():
                assumed[j, place] &= ~_near_values(sample.values[j], bins)
        floored = self.floored.copy()
        floored[floored] = ~(sample.values[floored] < 0).any(axis=1)
        support = self.support and self.support.after(sample)
        return replace(self, withdrawn=withdrawn, assumed=assumed, floored=floored, support=support)

    def modelled(self, sample: Sample) -> Sample:
        """Return the sample with gaps in the skipped seasons, but for readings that break them."""
        if not self.skipped.any():
            return sample
        skipped = self.skipped[:, sample.seasons.array] & ~self._breaks(sample)
        return sample.with_values(np.where(skipped, np.nan, sample.values))

    def constant_steps(self, sample: Sample, predictive: bool) -> dict[int, tuple[Array, Array]]:
        """Return, by series, the steps that are predicted by a constant, and those constants."""
        if not self.skipped.any():
            return {}
        found, seasons, breaks = {}, sample.seasons.array, self._breaks(sample)
        for j in np.flatnonzero(self.skipped.any(axis=1)):
            ends = np.where(self.skipped[j] & ~self.withdrawn[j], len(seasons), 0)
            np.minimum.at(ends, seasons[breaks[j]], np.flatnonzero(breaks[j]) + predictive)
            steps = np.flatnonzero(np.arange(len(seasons)) < ends[seasons])
            found[int(j)] = steps, self.constant[j, seasons[steps]]
        return found

    @property
    def bounded(self) -> Array:
        """Flag the series that have a floor or a top."""
        return self.floored | (self.support.bounded if self.support else False)

    def bounds(self, sample: Sample, predictive: bool) -> dict[int, tuple[Array, float]]:
        """Return, for each bounded series, its floor at each step and its top."""
        found, support = {}, self.support
        for j in np.flatnonzero(self.bounded).tolist():
            low, high = support.declared[j] if support else (-np.inf, np.inf)
            negative = sample.values[j] < 0
            holds = np.cumsum(negative) == negative * predictive
            holds &= bool(self.floored[j] or (support and support.nonnegative[j]))
            found[j] = np.where(holds, max(low, 0), low), high
        return found

    def at_phases(self, phases: Array, sample: Sample) -> Array:
        """Flag the (series, steps) that fall in the `unseen` or the `assumed` phases."""
        flags = np.zeros(sample.values.shape, bool)
        for place, bins in _phases(sample).items() if phases.any() else ():
            flags |= phases[:, place, bins]
        return flags

    def unknown(self, sample: Sample) -> Array:
        """Flag the (series, steps) that get no prediction, since their phase was not observed."""
        flags = (self.skipped & np.isnan(self.constant))[:, sample.seasons.array]
        return flags | self.at_phases(self.unseen, sample)
