"""Estimate the seasonal means, and take them out of a series and of its regressors."""

import numpy as np
from scipy import linalg
from scipy.ndimage import convolve1d

from parnoise._typing import Array
from parnoise.baseline._whitening import reflections
from parnoise.core._seasons import Seasons, fourier_waves
from parnoise.core.likelihood._least_squares import Windows
from parnoise.core.likelihood._structure import SHORT_PERIOD, Structure, fourier_basis
from parnoise.core.moments._autocovariance import split_gaps
from parnoise.data._sample import Sample

CENTERS = ("mean", "median", "huber", None)
HUBER = 1.345  # 95% efficient on Gaussian data
MAD_TO_SD = 1.482602218505602
_MOST_HARMONICS = 200  # a profile that needs more is as well served by free seasons
_SMOOTH_HARMONICS = 12


def seasonal_levels(values: Array, seasons: Seasons, center: str | None) -> Array:
    """Return each season's mean, median or Huber location; NaN for a season with no data."""
    if center is None:
        return np.zeros((len(values), seasons.period))
    if center == "mean":
        if not np.isnan(sums := seasons.sums(values)).any():
            return sums / seasons.counts
        filled, mask = split_gaps(values)
        return seasons.sums(filled) / (seasons.counts if mask is None else seasons.sums(mask))
    grouped = seasons.group(values)
    median = _median(grouped)
    if center == "median":
        return median
    return median + _huber(grouped - median[..., None])


def _median(grouped: Array) -> Array:
    # np.nanmedian loops in Python over long rows; sorting sends NaN to the end.
    count = np.isfinite(grouped).sum(axis=-1, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis=-1)
    return np.take_along_axis(np.sort(grouped), middle, axis=-1).mean(axis=-1)


def _huber(deviations: Array) -> Array:
    """Solve Huber's location equation by Newton's method, with the scale fixed at the MAD."""
    limit = HUBER * MAD_TO_SD * _median(abs(deviations))[..., None]
    location = np.zeros(limit.shape)
    for _ in range(50):
        left = deviations - location
        inside = np.maximum((abs(left) <= limit).sum(axis=-1, keepdims=True), 1)
        step = np.nansum(np.clip(left, -limit, limit), axis=-1, keepdims=True) / inside
        location += step
        if not (abs(step) > 1e-12 * limit).any():
            break
    return location[..., 0]


def shrunk_levels(values: Array, seasons: Seasons, levels: Array) -> Array:
    """Estimate the seasonal means under a trend, and shrink them as James and Stein (1961) do.

    A trend would leave a sawtooth in the plain means. It is removed as in the classical
    decomposition, by a centred moving average over one period.
    """
    period, seen = seasons.period, np.isfinite(values)
    window = np.convolve(np.ones(period), np.ones(2 - period % 2))
    weight, counts = convolve1d(1.0 * seen, window, mode="constant"), seasons.sums(1.0 * seen)
    for _ in range(2):
        rest = np.nan_to_num(seasons.subtract(values, levels))
        rest = seen * (rest - convolve1d(rest, window, mode="constant") / np.maximum(weight, 1))
        step = seasons.sums(rest) / np.maximum(counts, 1)
        levels = levels + step
    nobs, met = counts.sum(axis=1), (counts > 0).sum(axis=1)
    error = (np.vecdot(rest, rest) - np.vecdot(counts, step**2)) / np.maximum(
        nobs - met - nobs / met, 1
    )
    profile = levels - (np.vecdot(counts, levels) / nobs)[:, None]
    kept = np.maximum(1 - error * (met - 1) / (np.vecdot(counts, profile**2) + 1e-300), 0)
    return np.nanmean(values, axis=1, keepdims=True) + kept[:, None] * profile


def smooth_levels(
    values: Array, seasons: Seasons, levels: Array, harmonics: int
) -> tuple[Array, Array]:
    """Fit Fourier series to the seasonal means; also return each one's number of parameters.

    BIC chooses the number of harmonics, which is at least `harmonics`. The mean can need more than
    the coefficients do, as when a weekly period holds seven daily cycles.
    """
    counts = np.broadcast_to(seasons.sums(np.isfinite(values) * 1.0), levels.shape)
    wanted = np.maximum(_harmonics_by_bic(values, seasons, levels, counts), harmonics)
    if seasons.cycle:
        wanted = np.minimum(wanted, min((seasons.period - 2) // 2, _MOST_HARMONICS))
        return _at_exact_phases(values, seasons, wanted), 2 * wanted + 1
    smooth = np.empty(levels.shape)
    for row, (level, count) in enumerate(zip(np.nan_to_num(levels), counts, strict=True)):
        basis = fourier_basis(seasons.period, int(wanted[row]))
        if basis is None:
            smooth[row] = level
            continue
        weight, centre = np.sqrt(count), np.average(level, weights=count)
        fit = np.linalg.lstsq(basis * weight[:, None], (level - centre) * weight, rcond=1e-4)[0]
        smooth[row] = centre + basis @ fit
    return smooth, np.minimum(2 * wanted + 1, seasons.period)


def _at_exact_phases(values: Array, seasons: Seasons, harmonics: Array) -> Array:
    """Fit Fourier series at each step's own phase, and tabulate them by season."""
    levels = []
    for row, wanted in zip(values, harmonics, strict=True):
        basis, table = (fourier_waves(n, int(wanted)) for n in (seasons.n_phases, seasons.period))
        parts = np.nan_to_num(row), np.isfinite(row)
        sums, counts = (np.bincount(seasons.fine, part, len(basis)) for part in parts)
        normal = basis.T * counts @ basis
        levels.append(table @ np.linalg.lstsq(normal, sums @ basis, rcond=1e-8)[0])
    return np.array(levels)


def _harmonics_by_bic(values: Array, seasons: Seasons, levels: Array, counts: Array) -> Array:
    """Return the number of harmonics of the seasonal means that minimises BIC.

    Positive autocorrelation would make the low harmonics look too significant. So the means are
    first filtered by an AR that is fitted to the deviations from them.
    """
    period, order = seasons.period, 4
    wanted = np.zeros(len(values), dtype=int)
    rows = np.flatnonzero((counts.min(axis=1) >= 1) & (counts.sum(axis=1) >= 2 * period))
    if not len(rows):
        return wanted
    deviations = seasons.subtract(values[rows], levels[rows])
    windows = Windows.of(deviations, Seasons.regular(1, seasons.length), order, order)
    coef, variance = windows.least_squares(
        Structure(period=1, order=order, harmonics=None, seasonal=False, noise=None)
    )
    nobs = counts[rows].sum(axis=1, keepdims=True)
    variance = variance * nobs / (nobs - period)
    response = np.fft.rfft(np.hstack([np.ones((len(rows), 1)), -coef[:, 0]]), period)
    power = abs(np.fft.rfft(levels[rows]) * response / period)[:, 1:] ** 2
    gain = np.cumsum(2 * nobs * power / variance - 2 * np.log(nobs), axis=1)
    best = np.where(gain.max(axis=1) > 0, gain.argmax(axis=1) + 1, 0)
    wanted[rows] = np.where(best > _MOST_HARMONICS, period, best)
    return wanted


def needs_smooth_means(seasons: Seasons, counts: Array) -> bool:
    """Say whether the period is fractional, or free means would leave nothing for the terms."""
    return bool(seasons.cycle or (seasons.period > SHORT_PERIOD and counts.min() < 3))


class Projection:
    """Subtracts the seasonal means from any columns, on the observed steps of one series."""

    def __init__(self, sample: Sample, center: str | None) -> None:
        self.seen, self._seasons = np.isfinite(sample.values[0]), sample.seasons
        self._center, period = center, sample.seasons.period
        # The work is done on the observed steps alone, so a long gap costs nothing.
        self.steps: Array | slice = slice(None)
        if not self.seen.all():
            self.steps = np.flatnonzero(self.seen)
            self._seasons = Seasons.from_array(period, sample.seasons.array[self.steps])
        self._counts = self._seasons.counts
        self.harmonics, self._basis = period // 2 if center else 0, None
        if center and needs_smooth_means(sample.seasons, self._counts):
            self.harmonics = min(_SMOOTH_HARMONICS, (period - 2) // 2)
            turns = sample.seasons.turns[self.steps]
            angle = 2 * np.pi * np.outer(turns, np.arange(self.harmonics + 1))
            self._basis = linalg.orth(np.hstack([np.cos(angle), np.sin(angle)]))

    def __call__(self, columns: Array) -> Array:
        """Return (columns, steps) less their means, with 0 in the gaps."""
        return self.spread(self.of_observed(columns[:, self.steps]))

    def of_observed(self, columns: Array) -> Array:
        """Return (columns, observed steps) less their means."""
        if self._basis is not None:
            return columns - columns @ self._basis @ self._basis.T
        if self._center is None:
            return columns
        means = self._seasons.sums(columns) / np.maximum(self._counts, 1)
        return self._seasons.subtract(columns, means)

    def spread(self, columns: Array) -> Array:
        """Put (..., observed steps) on all steps, with 0 in the gaps."""
        if isinstance(self.steps, slice):
            return columns
        result = np.zeros((*columns.shape[:-1], len(self.seen)))
        result[..., self.steps] = columns
        return result

    def reflections(self, residuals: Array) -> Array:
        """Return the partial autocorrelations of the errors. Up to period 48 they span one."""
        period = self._seasons.period
        order = min(max(10, period + 2 if period <= 48 else 0), self.seen.sum() // 10)
        return reflections(np.where(self.seen, residuals, np.nan), order)
