"""Whittle's (1953) approximate likelihood of an AR with noise. Long lags do not slow it.

It ranks sets of lags for AutoPAR, and gives the exact likelihood its starting values and its
preconditioner.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from parnoise._typing import Array
from parnoise.core._seasons import Seasons
from parnoise.core._simulation import simulate_signal
from parnoise.core.filter._filter import KalmanFilter
from parnoise.core.likelihood._least_squares import fit_pure
from parnoise.core.likelihood._structure import Structure
from parnoise.core.spectra._spectra import periodogram

_LONGEST_SEGMENT = 16_384  # a longer series has its segments' periodograms averaged
_MOST_ITERATIONS, _TOLERANCE = 40, 0.05
_FILLING_ORDER = 12


class WhittleFit(NamedTuple):
    """An AR with noise, and the information on its noise, coefficients and log innovation."""

    noise: float
    coef: Array
    innovation: float
    deviance: float  # -2 log-likelihood, up to a constant
    information: Array


def _completed(centred: Array, lags: Sequence[int]) -> Array:
    """Fill one series' gaps with a conditional simulation from a non-periodic AR.

    Conditional means would be too smooth, and would hide the noise. The AR includes any long `lags`
    of the model, since otherwise its draws would look like noise to that model. The middle of a
    long gap is left out, so that draws do not outnumber the readings.
    """
    if (seen := np.isfinite(centred)).all():
        return centred
    centred = centred[maximum_filter1d(seen, 8 * max(_FILLING_ORDER, *lags, 0))]
    seasons = Seasons.regular(1, len(centred))
    order = int(np.clip(seen.sum() // 20, 1, _FILLING_ORDER))
    pure = fit_pure(
        centred[None], seasons, Structure.plain(np.array(sorted({*range(1, order + 1), *lags})))
    )
    drawn = simulate_signal(pure, seasons, 1, np.random.default_rng(0))
    return drawn[0] + KalmanFilter(centred - drawn, seasons).smooth(pure).mean[0]


class Whittle:
    """The periodogram of one centred series."""

    def __init__(self, centred: Array, lags: Sequence[int] = ()) -> None:
        values = _completed(centred, lags)
        count = -(-len(values) // _LONGEST_SEGMENT)
        self._length = len(values) // count
        self._power = periodogram(values[: count * self._length].reshape(count, -1)).mean(axis=0)
        self._weight = np.isfinite(centred).sum() / len(self._power)  # observations per ordinate
        self.floor = min(map(np.mean, np.array_split(self._power, min(8, len(self._power)))))

    def fit(self, lags: Array, noise: float | None = None) -> WhittleFit:
        """Fit these lags by Fisher's scoring, with the noise estimated unless it is given."""
        power, free = self._power, slice(noise is not None, None)
        angle = 2 * np.pi / self._length * np.outer(lags, np.arange(1, len(power) + 1))
        cos, sin = np.cos(angle), np.sin(angle)

        def at(theta: Array) -> tuple[float, Array, Array, Array, Array]:
            real, imaginary = 1 - theta[1:-1] @ cos, theta[1:-1] @ sin
            gain = real**2 + imaginary**2
            spread = np.exp(theta[-1]) + theta[0] * gain  # the spectrum of the AR's residuals
            # The log of `gain` sums to 0 if the AR is stationary; leaving it out keeps the AR so.
            deviance = self._weight * np.sum(np.log(spread) + power * gain / spread)
            return deviance, real, imaginary, gain, spread

        start = 0.5 * self.floor if noise is None else noise
        signal = np.maximum(power - min(start, 0.9 * self.floor), -0.5 * self.floor)
        moments, target = (cos * signal) @ cos.T + (sin * signal) @ sin.T, cos @ signal
        coef = np.linalg.lstsq(moments, target)[0]
        left = max(signal.sum() - coef @ target, 0.02 * self.floor * len(power)) / len(power)
        theta = np.r_[start, coef, np.log(left)]
        deviance, real, imaginary, gain, spread = at(theta)
        for _ in range(_MOST_ITERATIONS):
            share, misfit = np.exp(theta[-1]) / spread, power * gain / spread
            by_coef = 2 * (imaginary * sin - real * cos) / gain
            slopes = np.vstack([gain / spread, -by_coef * share, share])  # of the log spectrum
            information = self._weight / 2 * slopes @ slopes.T
            score = slopes @ (misfit - 1)
            score[1:-1] -= by_coef.sum(axis=1)
            score *= self._weight / 2
            size, step = np.sqrt(np.diag(information))[free] + 1e-300, np.zeros(len(theta))
            scaled = information[free, free] / np.outer(size, size) + 1e-9 * np.eye(len(size))
            step[free] = np.linalg.solve(scaled, score[free] / size) / size
            if theta[0] + step[0] < 0 and theta[0] < 0.02 * self.floor:
                return self.fit(lags, 0.0)
            if step @ score < _TOLERANCE:
                break
            step /= max(1, abs(step[-1]), -step[0] / (0.9 * theta[0] or 1))
            for _ in range(12):
                if (found := at(theta + step))[0] < deviance:
                    break
                step /= 2
            else:
                break
            theta, (deviance, real, imaginary, gain, spread) = theta + step, found
        return WhittleFit(
            noise=theta[0],
            coef=theta[1:-1],
            innovation=np.exp(theta[-1]),
            deviance=deviance,
            information=information,
        )
