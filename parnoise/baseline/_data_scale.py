"""The back-transform to the data's scale: inverse Box-Cox, a bound at 0 and constant seasons."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._limits import Limits
from parnoise.baseline._scale import Scale
from parnoise.data._sample import Sample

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

    A `predictive` distribution is conditional on earlier rows only. For a series that is bounded at
    0, a step whose reading is unknown is `lifted`: it gets the censored normal of `above_zero`,
    which keeps its moments. A step with a reading is simply censored at 0, since its distribution
    can be very narrow.
    """

    def __init__(
        self,
        scale: Scale,
        limits: Limits | None,
        sample: Sample,
        centre: Array,
        variances: Sequence[Array],
        shares: Sequence[Array | float] = (1,),
        *,
        predictive: bool = False,
        lifted: Array | bool = True,
    ) -> None:
        self._scale, self._centre = scale, centre
        self._constants = limits.constant_steps(sample, predictive) if limits else {}
        self._floors = limits.floored_steps(sample, predictive) if limits else {}
        self._moves: dict[int, tuple[Array, Array, Array]] = {}
        mean, self.se = scale.moments(centre, variances, shares)
        self.mean = mean.copy()
        lifted = np.broadcast_to(lifted, len(centre))
        for j, steps in self._floors.items():
            if lifted[j] and not scale.transforms(j):  # the inverse Box-Cox is never negative
                steps = (
                    steps if predictive else steps & np.isnan(sample.values[j]) & (self.se[j] > 0)
                )
                self.mean[j, steps], *moves = above_zero(mean[j, steps], self.se[j, steps])
                self._moves[j] = steps, moves[0], moves[1]
        self._limit(self.mean)
        for j, (steps, values) in self._constants.items():
            self.se[j, steps] = 0 * values

    def _limit(self, values: Array) -> Array:
        for j, steps in self._floors.items():
            np.maximum(values[j], 0, out=values[j], where=steps)
        for j, (steps, constants) in self._constants.items():
            values[j][..., steps] = constants
        return values

    def back(self, values: Array) -> Array:
        """Transform quantiles or draws to the data's scale, in place."""
        for j, (steps, centre, gain) in self._moves.items():
            values[j][..., steps] = centre + gain * (values[j][..., steps] - self._centre[j, steps])
        return self._limit(self._scale.back(values, out=values))
