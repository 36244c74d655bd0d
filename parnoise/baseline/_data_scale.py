"""The back-transform to the data's scale: inverse Box-Cox, the support and constant seasons."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._scale import Scale
from parnoise.baseline._special_values import FAR, SpecialValues
from parnoise.data._sample import Sample

_NODES, _WEIGHTS = special.roots_legendre(32)
_LEAST_MEAN = 0.15  # in standard deviations above 0; at a lower mean a 95% interval is a point


@cache
def _censored() -> tuple[Array, Array, Array]:
    """Tabulate a, and the mean and deviation of ``max(a + Z, 0)`` for a standard normal Z."""
    a = np.linspace(-3, 6, 4001)
    mass, density = special.ndtr(a), np.exp(-a * a / 2) / np.sqrt(2 * np.pi)
    mean = a * mass + density
    return a, mean, np.sqrt(a * mean + mass - mean**2)


def above_zero(mean: Array, deviation: Array) -> tuple[Array, Array, Array]:
    """Find the normal distribution that has this mean and deviation once it is censored at 0.

    Return the mean, which is raised if it is too near 0, and the centre and the factor on the
    deviation of that normal. Censoring the original distribution would raise its mean, by half for
    daily rain.
    """
    a, means, deviations = _censored()
    mean = np.maximum(mean, _LEAST_MEAN * deviation)
    ratio, known = mean / deviation, means / deviations
    gain = 1 / np.interp(ratio, known, deviations)
    return mean, mean - gain * deviation * np.interp(ratio, known, means - a), gain


class DataScale:
    """The distribution on the data's scale of a normal, or a normal mixture, at each step.

    It is censored at the series' floor and top. A `predictive` distribution is conditional on
    earlier rows only. Where the readings show a floor of 0, a step whose reading is unknown is
    `lifted`: it gets the censored normal of `above_zero`, which keeps its moments.
    """

    def __init__(
        self,
        scale: Scale,
        limits: SpecialValues | None,
        sample: Sample,
        centre: Array,
        variances: Sequence[Array],
        shares: Sequence[Array | float] = (1,),
        *,
        predictive: bool = False,
        lifted: Array | bool = True,
    ) -> None:
        self._scale, self._centre = scale, centre
        self._support = support = limits.support if limits else None
        self._constants = limits.constant_steps(sample, predictive) if limits else {}
        self._bounds = limits.bounds(sample, predictive) if limits else {}
        self._moves: dict[int, tuple[Array, Array, Array]] = {}
        mean, self.se = scale.moments(centre, variances, shares)
        self.mean = mean.copy()
        lifted = np.broadcast_to(lifted, len(centre))
        for j, (low, _) in self._bounds.items():
            rests = limits and (limits.floored[j] or (support and support.nonnegative[j]))
            if rests and lifted[j] and not scale.transforms(j):  # Box-Cox is never negative
                steps = low == 0
                steps &= predictive or np.isnan(sample.values[j]) & (self.se[j] > 0)
                self.mean[j, steps], *moves = above_zero(mean[j, steps], self.se[j, steps])
                self._moves[j] = steps, moves[0], moves[1]
            if support and support.reshapes[j]:
                self._censor(j, bool(rests), variances, shares)
        self._limit(self.mean)
        for j, (steps, values) in self._constants.items():
            self.se[j, steps] = 0 * values

    @np.errstate(all="ignore")
    def _censor(
        self, j: int, rests: bool, variances: Sequence[Array], shares: Sequence[Array | float]
    ) -> None:
        """Give the steps near a bound the moments of their censored distribution.

        A floor of 0 that the readings have shown, on which the series `rests`, keeps the moments.
        """
        (low, high), centre, scale = self._bounds[j], self._centre[j].copy(), self._scale.of(j)
        deviations = np.sqrt([np.broadcast_to(v, self._centre.shape)[j] for v in variances])
        if j in self._moves:
            steps, centre[steps], gain = self._moves[j][0], *self._moves[j][1:]
            deviations[:, steps] *= gain
        ends = scale.bounds(np.array([low, np.full(len(low), high)]))
        scores = ((ends[:, None] - centre) / deviations).clip(-FAR, FAR)  # (2, parts, steps)
        near = ((scores[0] > -FAR) & ~(rests & (low == 0))) | (scores[1] < FAR)
        for at in np.array_split(np.flatnonzero(near.any(axis=0) & (deviations[0] > 0)), 16):
            first, last = scores[..., at]
            nodes = first + (last - first) * (_NODES[:, None, None] + 1) / 2
            weights = _WEIGHTS[:, None, None] * (last - first) * np.exp(-(nodes**2) / 2)
            tails = special.ndtr([first, -last])  # the point masses at the bounds
            weights *= (1 - tails.sum(axis=0)) / (weights.sum(axis=0) + 1e-300)
            weights = np.r_[weights, tails]
            weights *= np.array([np.broadcast_to(s, (len(self._centre), 1))[j] for s in shares])
            values = centre[at] + deviations[:, at] * np.r_[nodes, [first, last]]
            values = scale.back(values[None])[0].clip(low[at], high)
            self.mean[j, at] = mean = (weights * values).sum(axis=(0, 1))
            self.se[j, at] = np.sqrt((weights * (values - mean) ** 2).sum(axis=(0, 1)))

    def _limit(self, values: Array) -> Array:
        for j, (low, high) in self._bounds.items():
            np.clip(values[j], low, high, out=values[j])
        for j, (steps, constants) in self._constants.items():
            values[j][..., steps] = constants
        return values

    def back(self, values: Array) -> Array:
        """Transform quantiles or draws of the signal to the data's scale, in place."""
        for j, (steps, centre, gain) in self._moves.items():
            values[j][..., steps] = centre + gain * (values[j][..., steps] - self._centre[j, steps])
        return self._limit(self._scale.back(values, out=values))

    def readings(self, values: Array, chances: bool = False) -> Array:
        """Transform quantiles or draws of readings, in place. Those of counts are rounded."""
        values, support = self.back(values), self._support
        for j in np.flatnonzero(support.whole & (support.reshapes | chances)) if support else ():
            low, high = self._bounds.get(int(j), (-np.inf, np.inf))
            values[j] = np.rint(values[j]).clip(np.ceil(low), np.floor(high)) + 0.0  # never -0
        return values
