"""Whiten a series without losing its waves, which an autoregression would learn to cancel."""

from typing import NamedTuple

import numpy as np
from scipy import fft, sparse

from parnoise._typing import Array
from parnoise.baseline._whitening import reflections, whitener
from parnoise.core.spectra._spectra import background, rotation

_MOST_LINES = 32
_MOST_LAGS = 40
_NEIGHBOURS = 41
_PLAIN = 100  # a peak this far above its neighbours is a wave, even if its phase wanders
_FEWEST_TURNS = 2


class _Line(NamedTuple):
    """A sinusoid, with its frequency in turns a step and its phase at the series' middle."""

    frequency: float
    amplitude: complex

    def wave(self, n: int) -> Array:
        return (
            self.amplitude * np.exp(-1j * np.pi * self.frequency * n) * rotation(self.frequency, n)
        )


class Whitened(NamedTuple):
    """The innovations around the waves, NaN in gaps, and the waves on their scale, unbroken."""

    errors: Array
    waves: Array


def _fit_line(rest: Array, frequency: float, rough: sparse.csr_array) -> _Line:
    """Fit a sinusoid near `frequency` by Gauss-Newton steps, weighted by the whitener `rough`."""
    n, target, level = len(rest), rough @ rest, rough @ np.ones(len(rest))
    for _ in range(8):
        wave = _Line(frequency, 1).wave(n)
        drift = wave * (np.arange(n) / n - 0.5)
        design = np.array(
            [*(rough @ part for z in (wave, drift) for part in (z.real, -z.imag)), level]
        )
        coef = np.linalg.lstsq(design @ design.T, design @ target, rcond=1e-6)[0]
        line = _Line(frequency, complex(*coef[:2]))
        turn = (complex(*coef[2:4]) / (line.amplitude or 1)).imag
        if abs(turn) < 1e-3:
            break
        frequency += np.clip(turn, -1, 1) / (2 * np.pi * n)
    return line


def _next_peak(white: Array) -> tuple[float, float]:
    """Return the frequency of the highest peak that stands out and by how much, or zeros."""
    n, size = len(white), 2 * fft.next_fast_len(len(white), real=True)
    power = abs(fft.rfft(white, size)) ** 2
    around = background(power, 2, _NEIGHBOURS)
    for place in range(1, min(_NEIGHBOURS, len(power))):  # a trend's power only falls: no peak
        around[place] = max(around[place], np.median(power[:place]))
    ratios = power / around
    ratios[(ratios < np.log(n) + 2) | (np.arange(len(power)) < _FEWEST_TURNS * size / n)] = 0
    best = np.argmax(power * (ratios > 0))
    return float(best / size), float(ratios[best])


def _errors(
    rest: Array, seen: Array, most_lags: int, lowest: float = -1
) -> tuple[Array, sparse.csr_array, Array]:
    """Return an autoregression's errors, 0 in gaps, its whitener and partial autocorrelations."""
    rest = rest - rest[seen].mean()
    partial = np.maximum(reflections(np.where(seen, rest, np.nan), most_lags), lowest)
    matrix, errors = whitener(partial, seen), np.zeros(len(rest))
    errors[seen] = matrix @ rest
    return errors, matrix, partial


def _criterion(rest: Array, seen: Array, most_lags: int) -> float:
    errors, matrix, partial = _errors(rest, seen, most_lags)
    scales, count = matrix.data[matrix.indptr[:-1]], seen.sum()
    return float(
        count * np.log(errors @ errors) - 2 * np.log(scales).sum() + len(partial) * np.log(count)
    )


def _find_lines(values: Array, seen: Array, most_lags: int) -> list[_Line]:
    """Take out sinusoids one by one, and return the set that best helps an autoregression."""
    n, rest = len(values), values.copy()
    lines: list[_Line] = []
    best, lowest = [], _criterion(rest, seen, most_lags)
    for count in range(1, _MOST_LINES + 1):
        # One positive coefficient tames a trend, and cancels no wave.
        white, rough, _ = _errors(rest, seen, 1, lowest=0)
        frequency, ratio = _next_peak(white)
        if not ratio:
            break
        lines.append(_Line(frequency, 0))
        # Each line pulls at the others' estimates, so all are fitted again now and then.
        for i in reversed(range(count) if count.bit_count() == 1 else [count - 1]):
            rest += lines[i].wave(n).real
            lines[i] = _fit_line(rest, lines[i].frequency, rough)
            rest -= lines[i].wave(n).real
        criterion = _criterion(rest, seen, most_lags) + count * (2 * np.log(n) + 8)
        if criterion < lowest or ratio > _PLAIN:
            best, lowest = list(lines), criterion
    return best


def _tamed(errors: Array) -> Array:
    """Clip spikes: a few of them always lie on some period. A longer series bears higher ones."""
    limit = max(3, np.sqrt(np.isfinite(errors).sum()) / 25)
    for _ in range(5):
        errors = errors - np.nanmean(errors)
        errors = np.clip(errors, -limit * np.nanstd(errors), limit * np.nanstd(errors))
    return errors - np.nanmean(errors)


def whiten(values: Array, retries: int = 2) -> Whitened:
    """Split one series with gaps into sinusoids and the innovations of the rest."""
    n, seen, steps = len(values), np.isfinite(values), np.arange(len(values))
    slope = np.polynomial.Polynomial.fit(steps[seen], values[seen], 1)
    values = np.nan_to_num(values - slope(steps))
    # Without any noise, rounding errors would be whitened into cycles of their own.
    floor = 1e-3 * np.diff(values[seen]).std() + 1e-12
    values += floor * np.random.default_rng(0).normal(size=n)
    most_lags = min(_MOST_LAGS, seen.sum() // 20)
    lines = _find_lines(values, seen, most_lags)
    rest = values - sum(line.wave(n).real for line in lines)
    errors, matrix, _ = _errors(rest, seen, most_lags)
    tamed, waves = _tamed(np.where(seen, errors, np.nan)), np.zeros(n)
    if retries and not lines and tamed[seen].std() < errors[seen].std() / 3:
        return whiten(tamed, retries - 1)  # the spikes misled the fit, so the rest is not white
    for line in lines:
        wave = line.wave(n)
        gain = np.vdot(wave[seen], matrix @ wave) / np.vdot(wave, wave)
        waves += (gain * wave).real
    return Whitened(tamed, waves)
