"""Find the frequency of a cycle that shows in any of several series, by summing harmonics."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, special

from parnoise.core._typing import Array

_PADDING = 4
_HARMONICS = (1, 2, 4, 8, 16, 32, 64)
_NEIGHBOURS = 501  # frequencies whose median is the background of the middle one
_BY_CHANCE = 1e-3


class Cycle(NamedTuple):
    """A frequency in turns a step, its standard error, and its chance of arising from nothing."""

    frequency: float
    error: float
    pvalue: float


def _log_tail(power: Array, count: int) -> Array:
    """Return the log chance that `count` ordinates of mere noise sum to `power` or more."""
    terms = special.xlogy(np.arange(count), power[..., None]) - special.gammaln(
        np.arange(count) + 1
    )
    return special.logsumexp(terms, axis=-1) - power


def background(power: Array, padding: int, width: int) -> Array:
    """Return the local mean of a padded periodogram, from medians of `width` ordinates."""
    medians = ndimage.median_filter(power[::padding], width, mode="mirror")
    return np.repeat(medians, padding)[: len(power)] / np.log(2) + 1e-300


class Spectra:
    """Periodograms of (series, steps), in units of their own backgrounds."""

    def __init__(self, series: Array) -> None:
        self._series, self._n = series, series.shape[1]
        self._size = _PADDING * fft.next_fast_len(self._n, real=True)
        power = abs(fft.rfft(series, self._size)) ** 2
        width = min(_NEIGHBOURS, self._n // 4 * 2 + 1)
        self._background = np.array([background(row, _PADDING, width) for row in power])
        # Sums of many harmonics would magnify the medians' small error in scale.
        clipped = np.minimum(power / self._background, 6).mean(axis=1, keepdims=True)
        self._background *= np.maximum(clipped, 0.1) / -np.expm1(-6)
        self._power = power / self._background

    def _peaks(self, low: float, high: float) -> Iterator[tuple[float, float, int]]:
        """Yield the best frequency for each number of harmonics, after its log p-value."""
        for count in _HARMONICS:
            top = min(high, 0.5 / count)
            if top < low:
                break
            grid = np.linspace(low, top, int((top - low) * self._size * count) + 2)
            sums = np.zeros((len(self._power), len(grid)))
            for harmonic in range(1, count + 1):
                sums += self._power[:, np.rint(harmonic * grid * self._size).astype(int)]
            trials = np.log(len(grid) * (len(sums) + 1) * len(_HARMONICS))
            for total, terms in [
                *((row, count) for row in sums),
                (np.sum(sums, axis=0), count * len(sums)),
            ]:
                yield float(_log_tail(total.max(), terms)) + trials, grid[total.argmax()], count

    def _ordinates(self, frequency: float, count: int) -> Array:
        """Return the power at exact harmonics, shape (series, count)."""
        turning = np.exp(-2j * np.pi * frequency * np.arange(self._n))
        wave, sums = np.ones(self._n), []
        for _ in range(count):
            wave = wave * turning
            sums.append(self._series @ wave.real + 1j * (self._series @ wave.imag))
        places = np.rint(np.arange(1, count + 1) * frequency * self._size).astype(int)
        return abs(np.transpose(sums)) ** 2 / np.take(self._background, places, axis=1, mode="clip")

    def strongest(self, low: float, high: float) -> Cycle:
        """Return the most significant cycle between two frequencies."""
        from scipy.optimize import minimize_scalar

        log_p, rough, count = min(self._peaks(low, high))
        power = self._ordinates(rough, count)
        weights = power / (power + 4)  # a harmonic that holds only noise should not steer
        reach = 2 / (self._size * count)
        best = minimize_scalar(
            lambda shift: -(weights * self._ordinates(rough + shift * reach, count)).sum(),
            bounds=(max((low - rough) / reach, -1), min((high - rough) / reach, 1)),
            options={"xatol": 1e-3},
        )
        frequency, harmonics = rough + best.x * reach, np.arange(1, count + 1)
        power = self._ordinates(frequency, count)
        information = (np.maximum(power - 1, 0) * weights * harmonics**2).sum()
        error = np.sqrt(6 / max(information, 1e-9)) / (2 * np.pi * self._n)
        # If only every k-th harmonic holds anything, this period is a multiple of the true one.
        for k in range(min(count, int(high / frequency)), 1, -1):
            rest = power[:, harmonics % k > 0]
            if rest.sum() < max(special.gammainccinv(rest.size, _BY_CHANCE), 0.01 * power.sum()):
                frequency, error = k * frequency, k * error
                break
        return Cycle(float(frequency), float(error), float(np.exp(min(log_p, 0))))
