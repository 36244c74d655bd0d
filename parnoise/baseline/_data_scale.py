"""The one way from the model's scale to the data's: Box-Cox, the floor and constant seasons."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from parnoise._typing import Array
from parnoise.baseline._limits import Limits
from parnoise.baseline._scale import Scale
from parnoise.data._sample import Sample

_LEAST_MEAN = 0.15  # deviations above a floor; under it, a 95% interval would be a point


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


class DataScale:
    """A normal law at each step of a sample, or a mixture of them, as it is on the data's scale.

    A `predictive` law knows only the earlier rows. Where the law does not know the step's own
    reading, it is `lifted` above a floor with its moments kept. Elsewhere it may be as narrow as
    that reading, and is cut at the floor.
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
            if lifted[j] and not scale.transforms(j):  # a Box-Cox scale has a floor of its own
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
        """Take quantiles or draws of the law to the data's scale, in place."""
        for j, (steps, centre, gain) in self._moves.items():
            values[j][..., steps] = centre + gain * (values[j][..., steps] - self._centre[j, steps])
        return self._limit(self._scale.back(values, out=values))
