"""Prewhiten a series but keep its spectral lines, which an autoregression alone would cancel."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from parnoise._typing import Array
from parnoise.baseline._whitening import Whitening, reflections
from parnoise.core.spectra._spectra import background, rotation

_MOST_LINES = 32  # each one costs a spectrum and a regression
_MOST_LAGS = 40  # of the whitening; more would begin to cancel the waves
_NEIGHBOURS = 41  # ordinates, enough for a steady median
_PLAIN = 100  # a peak this many times its neighbours is kept, even if its phase wanders
_FEWEST_TURNS = 2  # a slower wave cannot be told from a trend


class _Line(NamedTuple):
    """A sinusoid, with its frequency in turns a step and its phase at the series' middle."""

    frequency: float
    amplitude: complex

    def wave(self, n: int) -> Array:
        first = self.amplitude * np.exp(-1j * np.pi * self.frequency * n)
        return rotation(self.frequency, n, first)


class Whitened(NamedTuple):
    """The innovations of the series without its sinusoids, and the filtered sinusoids.

    The innovations are NaN in gaps. The sinusoids have no gaps.
    """

    errors: Array
    waves: Array


def _fit_line(rest: Array, frequency: float, rough: Whitening) -> _Line:
    """Fit a sinusoid near `frequency` by Gauss-Newton steps, weighted by the whitener `rough`."""
    n = len(rest)
    design, ramp = np.empty((6, n)), np.linspace(-0.5, 0.5, n, endpoint=False)
    design[4], design[5] = rough(np.ones(n)), rough(rest)
    for _ in range(8):
        wave = _Line(frequency, 1).wave(n)
        design[0], design[1] = rough(wave.real), rough(-wave.imag)
        np.multiply(design[:2], ramp, out=design[2:4])  # what a change of frequency does
        gram = (design @ design.T)[:5]
        coef = np.linalg.lstsq(gram[:, :5], gram[:, 5], rcond=1e-6)[0]
        line = _Line(frequency, complex(*coef[:2]))
        turn = (complex(*coef[2:4]) / (line.amplitude or 1)).imag
        if abs(turn) < 1e-3:
            break
        frequency += np.clip(turn, -1, 1) / (2 * np.pi * n)
    return line


def _next_peak(white: Array) -> tuple[float, float]:
    """Return the frequency of the highest significant peak and its ratio to the background.

    Both are 0 if there is no such peak.
    """
    n, size = len(white), 2 * fft.next_fast_len(len(white), real=True)
    power = abs(fft.rfft(white.astype(np.float32), size)) ** 2
    around = background(power, 2, _NEIGHBOURS)
    for place in range(1, min(_NEIGHBOURS, len(power))):  # so that a trend makes no peak
        around[place] = max(around[place], np.median(power[:place]))
    ratios = power / around
    # A lower peak could not outweigh the penalty for a sinusoid in `_criterion`.
    ratios[(ratios < np.log(n) + 4) | (np.arange(len(power)) < _FEWEST_TURNS * size / n)] = 0
    best = np.argmax(power * (ratios > 0))
    return float(best / size), float(ratios[best])


def _errors(
    rest: Array, seen: Array, most_lags: int, lowest: float = -1
) -> tuple[Array, Whitening]:
    """Return an autoregression's errors, 0 in gaps, and its whitener."""
    rest = rest - rest.mean(where=seen)
    partial = np.maximum(reflections(np.where(seen, rest, np.nan), most_lags), lowest)
    whitening = Whitening(partial, seen)
    return whitening(rest), whitening


def _criterion(rest: Array, seen: Array, most_lags: int, n_lines: int) -> float:
    """Return BIC of an AR for the rest, plus a penalty for each sinusoid and its frequency."""
    (errors, whitening), count = _errors(rest, seen, most_lags), seen.sum()
    charge = len(whitening.partial) * np.log(count) + n_lines * (2 * np.log(len(rest)) + 8)
    return float(count * np.log(errors @ errors) - 2 * whitening.log_scale + charge)


def _find_lines(values: Array, seen: Array, most_lags: int) -> tuple[list[_Line], Array]:
    """Subtract sinusoids one by one; return the set with the best criterion, and the residuals."""
    n, rest = len(values), values
    lines: list[_Line] = []
    best: list[_Line] = []
    left, lowest = values, None
    for count in range(1, _MOST_LINES + 1):
        # An AR(1) filter with a positive coefficient removes a trend, and cannot cancel a sinusoid.
        white, rough = _errors(rest, seen, 1, lowest=0)
        frequency, ratio = _next_peak(white)
        if not ratio:
            break
        lines.append(_Line(frequency, 0))
        # The sinusoids bias each other's estimates, so all are refitted when their number doubles.
        for i in reversed(range(count) if count.bit_count() == 1 else [count - 1]):
            rest = rest + lines[i].wave(n).real if lines[i].amplitude else rest
            lines[i] = _fit_line(rest, lines[i].frequency, rough)
            rest = rest - lines[i].wave(n).real
        criterion = None
        if ratio <= _PLAIN:  # the criterion is slow, so it is computed only for weak peaks
            lowest = _criterion(left, seen, most_lags, len(best)) if lowest is None else lowest
            if (criterion := _criterion(rest, seen, most_lags, count)) >= lowest:
                continue
        best, left, lowest = list(lines), rest, criterion
    return best, left


def _clip(errors: Array) -> Array:
    """Winsorise the errors, since a few spikes always look periodic. The bound grows with n."""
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
    lines, rest = _find_lines(values, seen, most_lags)
    errors, whitening = _errors(rest, seen, most_lags)
    clipped, waves = _clip(np.where(seen, errors, np.nan)), np.zeros(n)
    if retries and not lines and clipped[seen].std() < errors[seen].std() / 3:
        return whiten(clipped, retries - 1)  # the spikes misled the fit, so the rest is not white
    for line in lines:
        wave = line.wave(n)
        waves += (whitening.gain(line.frequency) * wave).real
    return Whitened(clipped, waves)
