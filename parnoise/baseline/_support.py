"""The values that a series can take: a floor, a top, and whole numbers."""

from dataclasses import dataclass, replace

import numpy as np

from parnoise._typing import Array
from parnoise.core.model._model import Batch
from parnoise.data._sample import Sample

FAR = 6  # standard deviations; a bound that lies further off changes nothing
_LOPSIDED = 1.2  # the upper half's spread over the lower half's, where 0 hems a series in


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

    @classmethod
    def of(cls, sample: Sample, declared: Array | None = None) -> "Support":
        """Learn it from training data."""
        values, count = sample.values, len(sample.values)
        nonnegative = np.fmin.reduce(values, axis=1) >= 0
        nonnegative[nonnegative] = [_hemmed_in(series) for series in values[nonnegative]]
        return cls(
            declared=np.tile([-np.inf, np.inf], (count, 1)) if declared is None else declared,
            nonnegative=nonnegative,
            whole=_are_whole(values),
            reshapes=np.ones(count, bool),
        )

    @property
    def bounded(self) -> Array:
        """Flag the series that have a floor or a top."""
        return self.nonnegative | np.isfinite(self.declared).any(axis=1)

    def after(self, sample: Sample) -> "Support":
        """Return what still holds once these rows have been seen."""
        nonnegative = self.nonnegative.copy()
        nonnegative[nonnegative] = ~(sample.values[nonnegative] < 0).any(axis=1)
        return replace(self, nonnegative=nonnegative, whole=self.whole & _are_whole(sample.values))
