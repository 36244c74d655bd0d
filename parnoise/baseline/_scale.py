"""The transform of Box and Cox (1964), its Jacobian and its inverse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from parnoise._advice import Advice
from parnoise._checks import warn
from parnoise._typing import Array
from parnoise._words import counted
from parnoise.data._sample import Sample
from parnoise.exceptions import DataError, ParnoiseWarning

_NODES, _WEIGHTS = special.roots_hermitenorm(9)


def pivots_of(values: Array, powers: Array) -> Array:
    """Return each series' positive value with the smallest ``y**power``; 1 for a logarithm."""
    positive = np.where(values > 0, values, np.nan)
    low, high = (extreme.reduce(positive, axis=1) for extreme in (np.fmin, np.fmax))
    return np.nan_to_num(np.select([powers > 0, powers < 0], [low, high], 1), nan=1)


def least_of(values: Array, powers: Array | None) -> Array | None:
    """Return half the lowest reading of each transformed series, as for a limit of detection."""
    if powers is None:
        return None
    return np.where(np.isnan(powers), np.nan, np.fmin.reduce(values, axis=1) / 2)


@dataclass(frozen=True, kw_only=True)
class Scale:
    """Takes y to ``(y**power - pivot**power) / power``. A power of NaN leaves a series as it is.

    The standard transform has a pivot of 1. Subtracting 1 from very small powers of y would lose
    all their digits, so a value of the series is used instead.
    """

    powers: Array | None = None
    pivots: Array | None = None
    # Where the transform was chosen for the user, later readings of 0 or less are taken for this.
    least: Array | None = None

    def _each(self) -> list[tuple[int, float, float]]:
        """List the transformed series, with their powers and pivots."""
        powers = np.zeros(0) if self.powers is None else self.powers
        pivots = np.ones(len(powers)) if self.pivots is None else self.pivots
        return [(int(j), powers[j], pivots[j]) for j in np.flatnonzero(np.isfinite(powers))]

    def transforms(self, j: int) -> bool:
        """Say whether series j is transformed."""
        return self.powers is not None and bool(np.isfinite(self.powers[j]))

    def power(self, j: int) -> float | None:
        """Return the power of series j; None if it is not transformed."""
        return float(self.powers[j]) if self.powers is not None and self.transforms(j) else None

    def of(self, j: int) -> "Scale":
        """Return the scale of series j alone."""
        return Scale(**{k: v if v is None else v[j : j + 1] for k, v in vars(self).items()})

    @np.errstate(all="ignore")
    def bounds(self, values: Array) -> Array:
        """Return one series' bounds on the model's scale, where none lies at or under 0."""
        for _, power, pivot in self._each():
            return np.where(
                values > 0, pivot**power * special.boxcox(values / pivot, power), -np.inf
            )
        return values

    def usual(self, levels: Array) -> Array:
        """Convert seasonal means to the standard transform, whose pivot is 1, for a report."""
        levels = levels.copy()
        for j, power, pivot in self._each():
            levels[j] += special.boxcox(pivot, power)
        return levels

    def raised(self, values: Array) -> Array:
        """Return the values with `least` in place of those that are not positive."""
        if self.least is None:
            return values
        return np.where((values <= 0) & (self.least[:, None] > 0), self.least[:, None], values)

    def refuses(self, values: Array) -> Array:
        """Flag the values outside the domain of the transform."""
        refused, values = np.zeros(values.shape, bool), self.raised(values)
        for j, power, _ in self._each():
            refused[j] = values[j] < 0 if power > 0 else values[j] <= 0
        return refused

    def within_domain(self, sample: Sample) -> Sample:
        """Return the sample with gaps in place of the values that it `refuses`."""
        return sample.with_values(np.where(self.refuses(sample.values), np.nan, sample.values))

    def forward(self, sample: Sample) -> Array:
        """Return the values on the model's scale."""
        values = sample.values if self.powers is None else self.raised(sample.values).copy()
        refused = self.refuses(values)
        for j, power, pivot in self._each():
            if len(faulty := np.flatnonzero(refused[j, sample.rows])):
                rows = values[j, sample.rows]
                raise DataError(
                    (Advice("boxcox", float(power) if power % 1 else int(power)), " needs "),
                    "values of 0 or more" if power > 0 else "positive values",
                    f", and {sample.layout.subject(j)} is {rows[faulty[0]]:g} at ",
                    f"{sample.layout.row(faulty[0])}. Add a constant, make such values NaN, or ",
                    ("use ", Advice("boxcox", 0.5)) if np.nanmin(rows) == 0 else "leave it out",
                    ".",
                )
            values[j] = pivot**power * special.boxcox(values[j] / pivot, power)
        return values

    def log_jacobian(self, values: Array) -> Array:
        """Return the log Jacobian, which converts a log density to the data's scale; 0 in gaps."""
        slopes, values = np.zeros(values.shape), self.raised(values)
        for j, power, pivot in self._each():
            slopes[j] = (power - 1) * np.log(np.where(values[j] > 0, values[j], 1))
            # The derivative at 0 is 0 or infinite, so use its mean from 0 to the pivot.
            if power > 0:
                slopes[j, values[j] == 0] = (power - 1) * np.log(pivot) - np.log(power)
        return slopes

    def back(self, values: Array, out: Array | None = None) -> Array:
        """Take values to the data's scale; beyond the transform's range they are 0 or infinite."""
        out = values.copy() if out is None else out
        for j, power, pivot in self._each():
            _undo(values[j], power, pivot, out[j])
        return out

    def moments(
        self, mean: Array, variances: Sequence[Array], shares: Sequence[Array | float] = (1,)
    ) -> tuple[Array, Array]:
        """Return the mean and the standard deviation, on the data's scale, of a normal mixture."""
        parts = [self._normal_moments(mean, variance) for variance in variances]
        if len(parts) == 1:
            return parts[0][0], np.sqrt(parts[0][1])
        with np.errstate(invalid="ignore", over="ignore"):
            (means, spreads), weights = np.swapaxes(parts, 0, 1), np.array(shares)
            mean = means[0] + (weights * (means - means[0])).sum(axis=0)
            return mean, np.sqrt((weights * (spreads + (means - mean) ** 2)).sum(axis=0))

    def _normal_moments(self, mean: Array, variance: Array) -> tuple[Array, Array]:
        """Return the mean and variance of a back-transformed normal, by Gaussian quadrature."""
        if self.powers is not None:
            mean, variance = mean.copy(), variance.copy()
        for j, power, pivot in self._each():
            if power == 0:
                with np.errstate(over="ignore"):
                    mean[j] = np.exp(mean[j] + variance[j] / 2)
                    variance[j] = mean[j] ** 2 * np.expm1(variance[j])
                continue
            nodes = _undo(mean[j] + _NODES[:, None] * np.sqrt(variance[j]), power, pivot)
            # A negative power has no true mean, so the nodes past its pole are left out.
            finite = np.isfinite(nodes)
            weights, nodes = _WEIGHTS[:, None] * finite, np.where(finite, nodes, 0)
            with np.errstate(invalid="ignore"):
                weights /= weights.sum(axis=0)
            mean[j] = (weights * nodes).sum(axis=0)
            variance[j] = (weights * (nodes - mean[j]) ** 2).sum(axis=0)
        return mean, variance

    def warn_of_raised(self, sample: Sample) -> None:
        """Say which of the input's readings are taken for `least`."""
        rows = sample.values[:, sample.rows]
        if self.least is not None and (raised := self.raised(rows) > rows).any():
            j = int(raised.any(axis=1).argmax())
            warn(
                f"{sample.layout.subject(j)} has {counted(raised[j].sum(), 'reading')} of 0 or "
                "less. The model is on a scale that needs positive values, and takes those for "
                f"{self.least[j]:.3g}, half the lowest that it was fitted to.",
                ParnoiseWarning,
            )

    def warn_beyond(self, values: Array, sample: Sample, blank: Array) -> None:
        """Say where (series, ..., steps) values have left the range of a negative power."""
        for j, power, _ in self._each():
            beyond = ~np.isfinite(values[j]).reshape(-1, values.shape[-1]).all(axis=0) & ~blank[j]
            if power < 0 and beyond.any():
                warn(
                    (
                        f"A Box-Cox power of {power:g} has an upper bound, which the future of "
                        f"{sample.layout.subject(j)} can pass at "
                        f"{sample.layout.row(int(beyond.argmax()))}. What lies beyond it is "
                        "infinite or NaN. Ask for fewer steps, or use ",
                        (Advice("boxcox", 0), "."),
                    ),
                    ParnoiseWarning,
                )
                return


def _undo(values: Array, power: float, pivot: float, out: Array | None = None) -> Array:
    with np.errstate(all="ignore"):
        if power == 0:
            return np.exp(values, out=out)
        return np.power(np.maximum(pivot**power + power * values, 0), 1 / power, out=out)
