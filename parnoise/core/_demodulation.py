"""Lock the angle to a vibration's harmonics. Channels are (channels, steps), with 0 in gaps.

The channels are resampled by angle only to find that angle. No model sees them so.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from parnoise._typing import Array
from parnoise.core._pulses import angle_through

FEWEST_TURNS = 16
_RUNGS = (2, 8, 32, 128)  # the highest harmonic that each pass of the tracker may follow
_FRAMES = (4096, 1024, 256)  # steps: long for a faint tone, short for a fast change of speed
_LEAST_BLOCK = 32  # steps
_LOCKED = 10  # a line's power over the noise in its band, at which its phase does not slip
_NARROWEST = 2  # frequencies on each side of a line
_FLOOR = 0.01  # of the variance: the least noise, or a clean tone's leakage would pass for lines
CLEAR = 15  # a line with more power than this, over that of noise, is called clear

REACH = 0.15  # the largest log ratio of the speed to the rough speed
_PADDING, _HOPS = 4, 3  # points in one frequency; frames that overlap
_BAND = 16  # frequencies, whose median is their background
_LONGEST_MOVE = 6  # points, from one frame to the next


def _harmonics(period: float) -> Array:
    return np.arange(1, int(np.clip(period / 2 - 0.5, 1, _RUNGS[-1])) + 1)


def _resampled(channels: Array, angle: Array) -> Array:
    """Return (channels, turns, even angles) over the whole turns."""
    turns = int(angle[-1] - angle[0])
    count = fft.next_fast_len(math.ceil(len(angle) / turns), real=True)
    grid = angle[0] + np.arange(turns * count) / count
    return np.array([np.interp(grid, angle, row) for row in channels]).reshape(-1, turns, count)


class Blocks:
    """The amplitude of each harmonic in each block of turns, in deviations of the noise near it."""

    def __init__(self, channels: Array, angle: Array) -> None:
        self.angle, period = angle, len(angle) / (angle[-1] - angle[0])
        turns, self.harmonics = _resampled(channels, angle), _harmonics(period)
        size = max(min(math.ceil(_LEAST_BLOCK / period), turns.shape[1] // FEWEST_TURNS), 1)
        count = turns.shape[1] // size
        blocks = turns[:, : count * size].reshape(len(turns), count, size, -1).sum(axis=2)
        self._marks = angle[0] + size * (np.arange(count) + 0.5)
        amplitudes = fft.rfft(blocks)[..., self.harmonics].swapaxes(1, 2)
        # The taper keeps a strong line out of its own background.
        taper = np.hanning(count + 2)[1:-1]
        power = abs(fft.fft(amplitudes * taper)) ** 2 / (taper @ taper)
        noise = np.median(power, axis=2, keepdims=True) / np.log(2)
        floor = _FLOOR * turns.var(axis=(1, 2))[:, None, None] * size * turns.shape[2]
        self.amplitudes = amplitudes / np.sqrt(np.maximum(noise, floor) + 1e-300)

    @property
    def power(self) -> Array:
        """The power of each (channel, harmonic) over the whole record; that of noise is 1."""
        return abs(self.amplitudes.mean(axis=2)) ** 2 * len(self._marks)

    @property
    def _clear(self) -> Array:
        """The mean amplitude of each (channel, harmonic) that is clear, and 0 for the others."""
        return self.amplitudes.mean(axis=2) * (self.power > CLEAR)

    @property
    def evidence(self) -> float:
        """How well the angle fits: the sum of the logs of the clear lines' excess powers."""
        return float(np.log1p(np.maximum(self.power - CLEAR, 0)).sum())

    @property
    def strength(self) -> float:
        """The total power of the clear harmonics in one block; that of noise is 1."""
        return float(np.sum(abs(self._clear) ** 2))

    def first_lost(self) -> float | None:
        """Return the first step around which the clear harmonics lose two thirds of their size."""
        shape, strength = self._clear, self.strength + 1e-300
        size = np.einsum("ch,chb->b", shape.conj(), self.amplitudes).real / strength
        # Over so many blocks, noise moves the mean size by about 0.15.
        width = int(min(25 / strength, len(size))) + 1
        lost = np.flatnonzero(ndimage.uniform_filter1d(size, width) < 1 / 3)
        steps = np.arange(len(self.angle))
        return float(np.interp(self._marks[lost[0]], self.angle, steps)) if len(lost) else None

    def _moved(self, lead: Array) -> Array:
        """Return the angle of a shaft that is ahead by so many turns in each block."""
        steps = np.arange(len(self.angle))
        times = np.interp(self._marks, self.angle, steps)
        times -= lead * np.gradient(times, self._marks)
        return angle_through(times, self._marks, len(steps))

    def follow_line(self, highest: int) -> Array | None:
        """Demodulate the harmonic up to `highest` that gives the best angle, if any is clear."""
        count, harmonics = len(self._marks), self.harmonics[:highest]
        spectra, distance = (
            fft.fft(self.amplitudes[:, :highest]),
            abs(fft.fftfreq(count, 1 / count)),
        )
        best, most = None, 0.0
        for band in np.unique(np.geomspace(_NARROWEST, count / 3, 12).astype(int))[::-1]:
            inside = distance <= band
            excess = (abs(spectra[..., inside]) ** 2 / count - 1).sum(axis=2)
            worth = (excess > _LOCKED * inside.sum()) * excess * harmonics**2
            if worth.max() > 1.5 * most:  # a narrower band must bring a better line
                most, best = worth.max(), (np.unravel_index(worth.argmax(), worth.shape), band)
        if best is None:
            return None
        (line, band), harmonic = best, int(self.harmonics[best[0][1]])
        kernel = np.hanning(2 * round(count / band / 2) + 1)[1:-1]
        lead = np.unwrap(np.angle(np.convolve(self.amplitudes[line], kernel, "same")))
        return self._moved((lead - lead.mean()) / (2 * np.pi * harmonic))

    def follow_all(self) -> Array:
        """Take a Gauss-Newton step, in each block, towards the mean of all clear harmonics."""
        shape = self._clear
        slope = 2j * np.pi * self.harmonics * shape
        lead = np.einsum("ch,chb->b", slope.conj(), self.amplitudes).real
        return self._moved(lead / (np.sum(abs(slope) ** 2) + 1e-300))


def without_harmonics(series: Array, angle: Array) -> Array:
    """Take the harmonics of an angle out of a series, which may have NaN."""
    rest = series - np.nanmean(series)
    for harmonic in _harmonics(len(angle) / np.ptp(angle)):
        wave = np.exp(2j * np.pi * harmonic * angle)
        rest = rest - 2 * (np.nanmean(rest * wave.conj()) * wave).real
    return rest


def fit_of_speeds(channels: Array, angle: Array, factors: Array) -> Array:
    """Return the evidence that the shaft's angle is each of some factors times `angle`."""
    turns = _resampled(channels, angle)
    series, count = turns.reshape(len(turns), -1), turns.shape[1]
    size = 2 * fft.next_fast_len(series.shape[1], real=True)
    power = abs(fft.rfft((series * np.hanning(series.shape[1])).astype(np.float32), size)) ** 2
    width = min(2 * count, 256)
    bands = power[:, : power.shape[1] // width * width].reshape(len(power), -1, width)
    bands /= np.median(bands, axis=2, keepdims=True) / np.log(2) + 1e-30
    evidence = np.log1p(np.maximum(bands - CLEAR, 0)).sum(axis=0).ravel()
    places = np.outer(factors, _harmonics(len(angle) / count)) * size / turns.shape[2]
    return np.append(evidence, 0).take(np.rint(places).astype(int), mode="clip").sum(axis=1)


def _from_tones(channels: Array, period: float) -> Iterator[Array]:
    """Yield angles that follow the strongest tone.

    A tone gives the speed up to its harmonic number. That number is chosen by the other lines, and
    by its distance from `period`.
    """
    length = channels.shape[1]
    for frame in (frame for frame in _FRAMES if 4 * frame <= length):
        tone = Blocks(channels[:1], _tone_angle(channels[0], period, frame)).follow_line(1)
        if tone is not None:
            rough = np.ptp(tone) / length * period
            numbers = np.arange(1, 2 * rough + 1)
            apart = abs(np.log(numbers / rough))
            numbers, apart = numbers[apart < REACH], apart[apart < REACH]
            if len(numbers):
                tone = tone - tone[0]
                fits = fit_of_speeds(channels, tone / numbers[0], numbers[0] / numbers)
                yield tone / numbers[np.argmax(fits - 10 * apart)]


def track(channels: Array, period: float) -> Array | None:
    """Return each step's angle in turns from the first, or None if no line can be followed.

    One candidate follows the low harmonics and then higher ones. The others follow the strongest
    tone alone. The candidate with the most `evidence` is refined.
    """
    best = Blocks(channels, np.arange(channels.shape[1]) / period)
    for highest in _RUNGS[: 1 + np.searchsorted(_RUNGS, best.harmonics[-1])]:
        if (angle := best.follow_line(highest)) is not None:
            best = max(best, Blocks(channels, angle), key=lambda blocks: blocks.evidence)
    for angle in _from_tones(channels, period):
        blocks = Blocks(channels, angle)
        if blocks.evidence > best.evidence + 1:  # a smaller gain occurs by chance
            best = blocks
    if best.power.max() < _LOCKED * (2 * _NARROWEST + 1):
        return None
    angle = Blocks(channels, best.follow_all()).follow_all()
    return angle - angle[0]


def _evidence(series: Array, frame: int) -> Array:
    """Return (frames, points) of how far the power stands out, on a scale that saturates."""
    frames = sliding_window_view(series.astype(np.float32), frame)[:: frame // _HOPS]
    power = abs(fft.rfft(frames * np.hanning(frame).astype(np.float32), _PADDING * frame)) ** 2
    bands = power[:, :-1:_PADDING].reshape(len(power), -1, _BAND)
    centres = (np.arange(bands.shape[1]) + 0.5) * _BAND * _PADDING
    around = np.interp(np.arange(power.shape[1]), centres, np.median(bands, axis=2).mean(axis=0))
    return np.log1p(power / (around.astype(np.float32) + 1e-30))


def _tone_angle(series: Array, period: float, frame: int) -> Array:
    """Return the turns of the strongest tone that is no slower than the shaft, at each step.

    `frame` is a power of two. The ridge of the spectrogram is found by the Viterbi algorithm, with
    a quadratic penalty on changes of frequency.
    """
    evidence = _evidence(series, frame)
    lowest = max(int(np.exp(-REACH) * _PADDING * frame / period), 4 * _PADDING)
    peak = lowest + int(evidence[:, lowest:].mean(axis=0).argmax())
    first, stop = (round(peak * np.exp(side * 2 * REACH)) for side in (-1, 1))
    evidence, reach = evidence[:, first:stop], _LONGEST_MOVE
    costs = (np.arange(-reach, reach + 1) / 2) ** 2
    best = np.pad(np.zeros(evidence.shape[1]), reach, constant_values=-np.inf)
    earlier, moves = sliding_window_view(best, len(costs)), np.empty(evidence.shape, np.int32)
    for t, row in enumerate(evidence):
        totals = earlier - costs
        moves[t], best[reach:-reach] = totals.argmax(axis=1) - reach, totals.max(axis=1) + 3 * row
    path = [int(best[reach:-reach].argmax())]
    for row in moves[:0:-1]:
        path.append(path[-1] + row[path[-1]])
    centres = frame / 2 + frame // _HOPS * np.arange(len(path))
    speeds = (first + np.array(path[::-1])) / (_PADDING * frame)
    return np.cumsum(np.interp(np.arange(len(series)), centres, speeds))
