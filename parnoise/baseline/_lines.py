"""Whiten a series without losing its waves, which an autoregression would learn to cancel."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from parnoise._typing import Array
from parnoise.baseline._whitening import Whitening, reflections
from parnoise.core.spectra._spectra import background, rotation

_MOST_LINES = 32  # each one costs a spectrum and a regression
_MOST_LAGS = 40  # of the whitening; more would begin to cancel the waves
_NEIGHBOURS = 41  # ordinates, enough for a steady median
_PLAIN = 100  # a peak this far above its neighbours is a wave, even if its phase wanders
_FEWEST_TURNS = 2  # a slower wave cannot be told from a trend


class _Line(NamedTuple):
    """A sinusoid, with its frequency in turns a step and its phase at the series' middle."""

    frequency: float
    amplitude: complex

    def wave(self, n: int) -> Array:
        first = self.amplitude * np.exp(-1j * np.pi * self.frequency * n)
        return rotation(self.frequency, n, first)


class Whitened(NamedTuple):
    """The innovations around the waves, NaN in gaps, and the waves on their scale, unbroken."""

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
    """Return the frequency of the highest peak that stands out and by how much, or zeros."""
    n, size = len(white), 2 * fft.next_fast_len(len(white), real=True)
    power = abs(fft.rfft(white.astype(np.float32), size)) ** 2
    around = background(power, 2, _NEIGHBOURS)
    for place in range(1, min(_NEIGHBOURS, len(power))):  # a trend's power only falls: no peak
        around[place] = max(around[place], np.median(power[:place]))
    ratios = power / around
    # A lower peak could not pay what `_criterion` charges for a line.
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
    (errors, whitening), count = _errors(rest, seen, most_lags), seen.sum()
    charge = len(whitening.partial) * np.log(count) + n_lines * (2 * np.log(len(rest)) + 8)
    return float(count * np.log(errors @ errors) - 2 * whitening.log_scale + charge)


def _find_lines(values: Array, seen: Array, most_lags: int) -> tuple[list[_Line], Array]:
    """Take out sinusoids in turn; return those that best help an autoregression, and the rest."""
    n, rest = len(values), values
    lines: list[_Line] = []
    best: list[_Line] = []
    left, lowest = values, None
    for count in range(1, _MOST_LINES + 1):
        # One positive coefficient tames a trend, and cancels no wave.
        white, rough = _errors(rest, seen, 1, lowest=0)
        frequency, ratio = _next_peak(white)
        if not ratio:
            break
        lines.append(_Line(frequency, 0))
        # Each line pulls at the others' estimates, so all are fitted again now and then.
        for i in reversed(range(count) if count.bit_count() == 1 else [count - 1]):
            rest = rest + lines[i].wave(n).real if lines[i].amplitude else rest
            lines[i] = _fit_line(rest, lines[i].frequency, rough)
            rest = rest - lines[i].wave(n).real
        criterion = None
        if ratio <= _PLAIN:  # it is costly, and so waits until a line is in doubt
            lowest = _criterion(left, seen, most_lags, len(best)) if lowest is None else lowest
            if (criterion := _criterion(rest, seen, most_lags, count)) >= lowest:
                continue
        best, left, lowest = list(lines), rest, criterion
    return best, left


def _clip(errors: Array) -> Array:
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
    lines, rest = _find_lines(values, seen, most_lags)
    errors, whitening = _errors(rest, seen, most_lags)
    clipped, waves = _clip(np.where(seen, errors, np.nan)), np.zeros(n)
    if retries and not lines and clipped[seen].std() < errors[seen].std() / 3:
        return whiten(clipped, retries - 1)  # the spikes misled the fit, so the rest is not white
    for line in lines:
        wave = line.wave(n)
        waves += (whitening.gain(line.frequency) * wave).real
    return Whitened(clipped, waves)
