"""Periodograms, tapered or in units of their backgrounds, and the places that stand out."""

from itertools import pairwise

import numpy as np
from scipy import fft, ndimage

from parnoise._typing import Array

_TAPERED = 0.1  # the share of a series that fades in or out
_PADDING = 4  # so that a peak between two ordinates is not missed
_FAR, _NEAR = 501, 61  # frequencies whose median is the background of the middle one
_CLIP = 6  # noise exceeds this power with probability exp(-6)
_STRONG = 20  # times the background: the side lobes of such a peak stand out too
_WANDER = 0.01  # of a cycle's frequency
_MOST_ALIASES = 128
_BLOCKS = 6  # stretches of the series, whose phases show whether a cycle wanders


def taper(length: int) -> Array:
    """Return Tukey's window, with a mean square of 1. It keeps strong frequencies from leaking."""
    edge = np.minimum(np.arange(length) + 0.5, np.arange(length, 0, -1) - 0.5)
    window = np.sin(np.pi / 2 * np.minimum(2 * edge / (_TAPERED * length), 1)) ** 2
    return window / np.sqrt(np.mean(window**2))


def periodogram(values: Array) -> Array:
    """Return the power at 1, 2... cycles in the last axis; that of white noise is its variance."""
    length = values.shape[-1]
    values = (values - values.mean(axis=-1, keepdims=True)) * taper(length)
    return abs(fft.rfft(values)[..., 1 : (length + 1) // 2]) ** 2 / length


def background(power: Array, padding: int, width: int) -> Array:
    """Return the local mean of a padded periodogram, from medians of `width` ordinates."""
    medians = ndimage.median_filter(power[::padding].astype(float), width, mode="mirror")
    return np.repeat(medians, padding)[: len(power)] / np.log(2) + 1e-300


def rotation(frequency: float, n: int, first: complex = 1) -> Array:
    """Return `first` exp(2 pi i frequency t) for n steps, from only 2 sqrt(n) exponentials."""
    side = np.arange(int(n**0.5) + 1)
    angles = 2j * np.pi * frequency * side
    return np.outer(first * np.exp(len(side) * angles), np.exp(angles)).ravel()[:n]


def _leaked(power: Array) -> Array:
    """Tell which ordinates may be only the side lobes or the skirt of a stronger peak."""
    peaks = (power > _STRONG) & (power == ndimage.maximum_filter1d(power, 2 * _PADDING + 1))
    leaked = np.zeros(len(power), bool)
    for peak in sorted(map(int, np.flatnonzero(peaks)), key=lambda place: -power[place]):
        if not leaked[peak]:
            reach = int(_PADDING * np.sqrt(power[peak]))
            near = np.arange(max(peak - reach, 0), min(peak + reach, len(power)))
            distance = abs(near - peak) / _PADDING
            leaked[near] |= (distance >= 1) & (power[near] * distance**2 < power[peak])
    return leaked


class Spectra:
    """Periodograms of `noise` plus `waves`, each (series, steps). Noise has a mean `power` of 1."""

    def __init__(self, noise: Array, waves: Array) -> None:
        series, self.n = noise + waves, noise.shape[1]
        # Each stretch is folded into a square, so that its sums are one product of matrices.
        starts = np.arange(_BLOCKS + 1) * self.n // _BLOCKS
        side, self._starts = int(np.sqrt(self.n / _BLOCKS + 1)) + 1, starts[:-1]
        squares = np.zeros((len(series), _BLOCKS, side**2))
        for block, (begin, end) in enumerate(pairwise(starts)):
            squares[:, block, : end - begin] = series[:, begin:end]
        self._squares = squares.reshape(len(series), _BLOCKS, side, side)
        self.size = _PADDING * fft.next_fast_len(self.n, real=True)
        power = abs(fft.rfft(noise.astype(np.float32), self.size)) ** 2
        far, near = (
            np.array([background(row, _PADDING, min(width, self.n // 4 * 2 + 1)) for row in power])
            for width in (_FAR, _NEAR)
        )
        # Sums of many harmonics would magnify the medians' small error in scale.
        clipped = np.minimum(power / far, _CLIP).mean(axis=1, keepdims=True)
        far *= np.maximum(clipped, 0.1) / -np.expm1(-_CLIP)
        # The near median is too rough to trust, except on a hump that the whitening left.
        self._background = np.maximum(far, near / 1.3)
        self.power = abs(fft.rfft(series, self.size)) ** 2 / self._background
        self._hidden = np.zeros(power.shape, bool)
        self.hide(np.array([_leaked(row) for row in self.power]))

    def hide(self, where: Array) -> None:
        """Bring the power down to that of noise, in the given places."""
        self._hidden |= where
        np.minimum(self.power, 1, out=self.power, where=self._hidden)

    def overlap(self) -> float:
        """Return the variance of the series' summed power, in units of that of unrelated ones."""
        power = np.minimum(self.power[:, ::_PADDING], _CLIP)
        return float(max(power.sum(axis=0).var() / power.var(axis=1).sum(), 1))

    def places(self, frequencies: Array) -> Array:
        """Return the ordinates at which frequencies show, folded back beyond half a turn."""
        return np.rint(abs(frequencies - np.rint(frequencies)) * self.size).astype(int)

    def amplitudes(self, frequency: float, count: int) -> Array:
        """Return each stretch's share of exact harmonics, shape (series, count, stretches)."""
        angles, side = (
            -2j * np.pi * frequency * np.arange(1, count + 1),
            np.arange(self._squares.shape[-1]),
        )
        rows = (self._squares @ np.exp(np.outer(side, angles)).view(float)).view(complex)
        sums = np.einsum("sbrh,rh->shb", rows, np.exp(np.outer(side * len(side), angles)))
        sums *= np.exp(np.outer(angles, self._starts))
        places = self.places(np.arange(1, count + 1) * frequency)
        sums /= np.sqrt(self._background[:, places, None])
        excess = np.maximum(abs(sums.sum(axis=2)) * self._hidden[:, places], 1)
        return sums / excess[..., None]

    def ordinates(self, frequency: float, count: int) -> Array:
        """Return the power at exact harmonics, shape (series, count)."""
        return abs(self.amplitudes(frequency, count).sum(axis=2)) ** 2

    def explained(self, frequency: float) -> Array:
        """Tell which ordinates a cycle accounts for, by its harmonics or their aliases."""
        turns = fft.rfftfreq(self.size) / frequency
        width = max(1 / (self.n * frequency), _WANDER)
        harmonic = (abs(turns - np.rint(turns)) < width) & (turns > 0.5)
        # A wave with a jump goes on beyond half a turn, with a power that falls as 1 / order ** 2.
        orders = np.arange(2, _MOST_ALIASES + 1)
        places, folded = self.places(orders * frequency), orders * frequency > 0.5
        high = ~folded & (orders * frequency > 0.15)
        signal = np.maximum(self.power[:, places[high]] - _CLIP, 0).sum(axis=0)
        jump = 3 * (signal * orders[high] ** 2).max(initial=0)
        bounds = np.zeros(len(turns))
        np.maximum.at(bounds, places[folded], jump / orders[folded] ** 2)
        return harmonic | (self.power < ndimage.maximum_filter1d(bounds, 2 * _PADDING + 1))
